"""What organises a phase portrait: the equilibria, the separatrices and the cycles, and a view of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.compiled.turns import principal
from continuation.results import Equilibria
from continuation.simulation.phase_plane import PhasePlane, with_parameter
from continuation.simulation.plane_cycles import CycleSearch
from continuation.simulation.start_plane import Plane


class Skeleton:
    """Of a system of two states. Its paths are rows of places on the axes `names`, forward in time.

    `cycles` holds each path with whether it is stable, and `separatrices` with whether it leads into its
    saddle. A separatrix that spirals is cut after `laps` turns.
    """

    def __init__(
        self,
        system: System,
        found: Equilibria,
        names: Sequence[str],
        ranges: Mapping[str, Any] | None,
        laps: float,
    ) -> None:
        self.flow, self.plane = PhasePlane(system, found), Plane(system, found, names, ranges)
        search = CycleSearch(self.flow, self.plane.base[system.order[:2]])
        separatrices = self.flow.separatrices(laps)
        self.cycles = [(self.drawn(cycle.states), cycle.stable) for cycle in search.cycles]
        self.separatrices = [(self.drawn(s.states[:: s.way]), s.way < 0) for s in separatrices]
        self.warnings = (*found.warnings, *search.warnings)
        held = [*(c.states for c in search.cycles), *(s.states for s in separatrices if s.bounded)]
        self.plane = Plane(system, found, names, ranges, [self._all_states(states) for states in held])

    def _all_states(self, states: Floats) -> Floats:
        system = self.flow.system
        return system.states(with_parameter(principal(states, system.turns)))

    def drawn(self, states: Floats) -> Floats:
        """From rows of the system's states. An angle keeps to one turn, with a row of NaN at each jump."""
        turns = self.flow.system.turns
        jumps = (np.abs(np.diff(principal(states, turns), axis=0)) > turns / 2)[:, turns > 0].any(axis=1)
        return np.insert(
            self._all_states(states)[:, self.plane.columns], np.flatnonzero(jumps) + 1, np.nan, axis=0
        )

    def through(self, place: Floats, laps: float) -> tuple[Floats, Floats]:
        """The paths that lead to a feasible place on the axes and on from it, each for so many turns."""
        (states,) = self.plane.states(place[None])
        past, future = (self.flow.path(states[self.flow.system.order[:2]], way, laps)[0] for way in (-1, 1))
        return self.drawn(past.states[::-1]), self.drawn(future.states)
