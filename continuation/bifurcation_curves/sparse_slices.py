"""The slices across the box of a sparse model, from which its curves start."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.arrays import Floats
from continuation.bifurcation_curves.family import CurveFamily
from continuation.bifurcation_curves.slices import Box, Listing, Slices
from continuation.bifurcation_curves.uncompiled_families import uncompiled_families
from continuation.budget import present_effort
from continuation.compiled.sparse_system import SparseSystem
from continuation.cycles.given_orbits import Given
from continuation.diagrams.audited import diagram_of
from continuation.equilibrium.sparse_problem import SparseDomain
from continuation.equilibrium.sparse_survey import sparse_survey
from continuation.errors import ComputationError
from continuation.model.model import Model
from continuation.results import Diagram

#: Each slice takes seconds. So there are few across the box, and few more where the curves leave a doubt.
_INNER_SLICES, _EXTRA_SLICES = 2, 3


class SparseSlices(Slices):
    system: SparseSystem

    def __init__(self, system: SparseSystem, box: Box, log: Sequence[bool]) -> None:
        super().__init__(system, box, log)
        self.inner, self.extra = (int(count * present_effort()) for count in (_INNER_SLICES, _EXTRA_SLICES))

    def survey(
        self, model: Model, axis: int, given: Sequence[Given] = ()
    ) -> tuple[Diagram, dict[str, Floats]]:
        """It is searched only at its ends. One warning of that serves for all. No curve reads its R0."""
        system, log = SparseSystem(model, [self.names[axis]], self.system), self.log[axis]
        survey = sparse_survey(system, self.box[axis], log, values=2)
        whole, domain = diagram_of(survey, log, [], with_r0=False), survey.family.domain
        assert isinstance(domain, SparseDomain)
        warnings = tuple(warning for warning in whole.warnings if warning not in survey.notes)
        return replace(whole, warnings=warnings), dict(
            zip(model._templates.members, domain.floors, strict=True)
        )

    def equilibria(self, values: dict[str, float]) -> Listing:
        try:
            found, flow, warnings = super().equilibria(values)
        except ComputationError:  # none was reached
            return (), (), ()
        return found, flow, warnings[1:]  # the first is that of the search

    def warnings(self) -> list[str]:
        return [
            *super().warnings(),
            f"With {len(self.system.model.states):,} states, the curves were sought in only "
            "a few diagrams, each searched by the flow alone. A curve that crosses none of "
            "their branches is missing.",
        ]

    def families(self) -> dict[str, CurveFamily]:
        domain: Any = SparseDomain(self.system, self.box, self.log)
        if self.taken:
            domain.floors = np.median([list(piece.metric.values()) for piece in self.taken], axis=0)
        return uncompiled_families(domain)
