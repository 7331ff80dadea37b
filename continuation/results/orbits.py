"""One periodic orbit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from continuation import services
from continuation.arrays import Floats
from continuation.results.base import Axes, _by_name, _Data


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Orbit(_Data):
    """One period of a cycle. Every fourth time is a mesh point, and the last state repeats the first."""

    parameters: dict[str, float]  # the varied one
    period: float
    time: Floats
    states: dict[str, Floats]
    definitions: dict[str, Floats]
    multipliers: NDArray[np.complex128]  # first the trivial one, which should be 1; then by falling modulus
    stable: bool | None

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(_by_name(name, self.states, self.definitions))

    def __repr__(self) -> str:
        return f"Orbit(parameters={self.parameters}, period={self.period}, stable={self.stable})"

    def plot(
        self, y: str | Sequence[str] | None = None, *, ax: Axes | None = None, label: str | None = None
    ) -> Axes:
        """Draw the states, or the states and definitions named in `y`, over one period. Returns the axes."""
        return services.plot_series(services.smooth(self), y, ax, label)

    def plot_phase(
        self, x: str, y: str, z: str | None = None, ax: Axes | None = None, *, label: str | None = None
    ) -> Axes:
        """Draw the orbit in the plane or the space of these states or definitions. Returns the axes."""
        return services.plot_path(services.smooth(self), [x, y] if z is None else [x, y, z], ax, label)

    def plot_multipliers(self, ax: Axes | None = None) -> Axes:
        """Draw the Floquet multipliers and the unit circle. Returns the axes."""
        return services.plot_multipliers(self, ax)


@dataclass(frozen=True, eq=False, kw_only=True)
class Limit(_Data):
    """Where a branch's period grows without bound, and what the orbit nears there."""

    kind: str  # saddle, saddle-node, branch point or unknown
    value: float  # of the parameter
