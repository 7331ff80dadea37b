"""One periodic orbit."""

import numpy as np
from numpy.typing import NDArray

from continuation import services
from continuation.arrays import Floats
from continuation.results.base import Axes, _Data, _Solution


class Orbit(_Solution, _Data):
    """One period of a cycle. Every fourth time is a mesh point; but a map has a row for each step.

    The last state repeats the first, but for the whole turns that angles gain on a rotation.
    """

    parameters: dict[str, float]  # the varied one
    period: float
    time: Floats
    states: dict[str, Floats]
    definitions: dict[str, Floats]
    multipliers: NDArray[np.complex128]  # first the trivial one, which should be 1; then by falling modulus
    stable: bool | None
    multiple: int | None = None  # the periods of the forcing, or the steps of a map, in one of its own

    def __repr__(self) -> str:
        return f"Orbit(parameters={self.parameters}, period={self.period}, stable={self.stable})"

    def plot_multipliers(self, ax: Axes | None = None) -> Axes:
        """Draw the Floquet multipliers and the unit circle. Returns the axes."""
        return services.plot_multipliers(self, ax)


class Limit(_Data):
    """Where a branch's period grows without bound, and what the orbit nears there."""

    kind: str  # saddle, saddle-node, branch point or unknown
    value: float  # of the parameter
