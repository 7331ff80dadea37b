"""Solutions in time, and what is made of one or of many."""

import numpy as np
from numpy.typing import NDArray

from continuation import services
from continuation.arrays import Floats
from continuation.results.base import Axes, Provenance, _by_name, _Data, _Result, _Solution
from continuation.results.branches import Diagram, Equilibrium

#: The fate of a start whose solution reached no attractor, or could not be continued, or that is infeasible.
ELSEWHERE, LOST, INFEASIBLE = -1, -2, -3


def is_of_map(origin: Provenance) -> bool:
    """Whether a result's model is in discrete time."""
    return 'time = "discrete"' in origin.model.splitlines()


class Simulation(_Solution, _Result):
    """One solution. Every array has a row for each entry of `time`."""

    time: Floats
    states: dict[str, Floats]
    definitions: dict[str, Floats]
    steps: int  # that the method took
    complete: bool  # whether the end time was reached; if not, a warning says why

    def __len__(self) -> int:
        return len(self.time)


class Section(_Result):
    """A Poincaré section. Every array has a row for each time at which `quantity` passes `level`.

    In a stroboscopic one that is the time itself, which passes the level once in each period of the forcing.
    """

    quantity: str
    level: float
    direction: int  # 1 for rising, -1 for falling, 0 for both
    time: Floats
    states: dict[str, Floats]
    definitions: dict[str, Floats]
    complete: bool  # whether the end time was reached; if not, a warning says why

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(_by_name(name, self.states, self.definitions))

    def plot(
        self, x: str | None = None, y: str | None = None, *, ax: Axes | None = None, label: str | None = None
    ) -> Axes:
        """Draw the crossings, by default in the first two other states. Returns the axes."""
        return services.plot_section(self, x, y, ax, label)


class Exponents(_Result):
    """Lyapunov exponents, per unit of time or per step of a map, from the largest down."""

    values: Floats
    errors: Floats  # from the scatter among parts of the run; no bound


class AttractingSet(_Data):
    """An attractor of a map or of a forced model, seen once in each step, or period of the forcing."""

    multiple: int | None  # the steps or periods after which it repeats; None if it does not, as in chaos
    states: dict[str, Floats]  # its points in turn; if it does not repeat, a sample of them

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(_by_name(name, self.states))


class Basins(_Result):
    """Where the solutions from a plane of starts end. On a line of them, `fate` has one row."""

    axes: dict[str, Floats]  # the grid's values of the horizontal state, and then of the vertical one
    fixed: dict[str, float]  # the start values of the other states, but for those that keep a total
    #: For each [vertical, horizontal], an index into `attractors` and then `sets`; or -1 where the solution
    #: reached none of them, -2 where it could not be continued, and -3 where the start is infeasible.
    fate: NDArray[np.int64]
    attractors: tuple[Equilibrium, ...]  # the stable equilibria
    others: tuple[Equilibrium, ...]
    sets: tuple[
        AttractingSet, ...
    ] = ()  # of a map or a forced model: the attractors that are no fixed points

    @property
    def shares(self) -> Floats:
        """The share of the feasible starts that ends at each of `attractors`, and then of `sets`."""
        counts = np.bincount(self.fate[self.fate >= 0], minlength=len(self.attractors) + len(self.sets))
        return np.asarray(counts / max(1, int(np.count_nonzero(self.fate != INFEASIBLE))))

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each basin in its own colour, and return the axes."""
        return services.plot_basins(self, ax)


class Leg(_Data):
    """One way of a slow sweep. Every array has a row for each of the parameter's `values`, in turn."""

    values: Floats
    quantities: dict[str, Floats]  # each state and definition at rest, or else its mean over time
    least: dict[str, Floats]
    greatest: dict[str, Floats]
    at_rest: NDArray[np.bool_]
    jumps: Floats  # rows of the two values between which the state jumped

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(_by_name(name, self.quantities))


class Hysteresis(_Result):
    """A slow sweep of a parameter, up and down."""

    parameter: str
    up: Leg
    down: Leg
    windows: Floats  # rows of the first and last value of each stretch over which the legs differ
    diagram: Diagram

    @property
    def _forced(self) -> bool:
        """Then the greatest values of the legs are shown, since the means of two responses may be alike."""
        return any(cycle.multiple for cycle in self.diagram.cycles) and not is_of_map(self.provenance)

    def plot(self, y: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw both legs over the bifurcation diagram, and return the axes."""
        return services.plot_hysteresis(self, y, ax)
