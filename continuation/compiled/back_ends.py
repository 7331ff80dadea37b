"""The back end that suits a model. The sparse one is loaded only when it is needed, with SciPy's solvers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from continuation.compiled.delayed_flow import DelayedFlow
from continuation.compiled.flow import DenseFlow, Flow
from continuation.compiled.system import System
from continuation.model.model import Model

if TYPE_CHECKING:
    from continuation.compiled.sparse_system import SparseSystem


def system_for(model: Model, free: Sequence[str] = ()) -> System | SparseSystem:
    if not model._sparse:
        return System(model, free)
    from continuation.compiled.sparse_system import SparseSystem

    return SparseSystem(model, free)


def system_at_start(model: Model, free: Sequence[str] = ()) -> System | SparseSystem:
    """For a state that is given and not sought. Laws would only blur it, and may hold parameters."""
    return system_for(model, free) if model._sparse else System(model, free, reduced=False)


def flow_for(model: Model) -> Flow:
    if model._delayed:
        return DelayedFlow(model)
    if not model._sparse:
        return DenseFlow(model)
    from continuation.compiled.sparse_flow import SparseFlow

    return SparseFlow(model)
