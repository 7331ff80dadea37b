"""The walk along a branch of cycles: where it ends."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Floats
from continuation.budget import present_effort
from continuation.cycles import stations
from continuation.cycles.long_periods import ARRIVED, limit_of
from continuation.cycles.mesh_walk import CLEAR_OF_START, MeshWalk
from continuation.cycles.points import is_neutral
from continuation.cycles.problem import PARAMETER
from continuation.cycles.stations import profile_of, scalar_units
from continuation.engine.metric import CREEPING
from continuation.engine.path import Station
from continuation.equilibrium.branches import Branches
from continuation.results import End, Limit

#: Once the limit of a growing period is known, this much more work goes into getting near it.
_APPROACH_WORK = 3e8
#: A swing of this many times a state's size is on its way to infinity. A canard, on which the parameter stops
#: too, stays far below it. Neutral cycles are no canards, and lose their accuracy as they grow.
_HUGE, _HUGE_NEUTRAL = 1e9, 100.0


class CycleWalk(MeshWalk):
    def __init__(
        self, start: Station, equilibria: Branches | None, junctions: Floats, branch_points: Sequence[Floats]
    ) -> None:
        """`junctions` are the period and parameter at known branch points of cycles, at which to stop.

        `branch_points` are those of the equilibria. A clocked model has neither.
        """
        super().__init__(start)
        self.equilibria, self.junctions, self.branch_points = equilibria, junctions, branch_points
        self.checked = 0  # the rows that were compared with the junctions
        self.approach_until: float | None = None  # what the budget will have left

    def end_here(self, status: int, moved: bool) -> End | None:
        return End.CYCLE if self._reached_junction() else super().end_here(status, moved)

    def arrival(self, stuck: bool, giving_up: bool) -> End | None:
        limit = self.equilibria and limit_of(self.path, self.equilibria, self.branch_points, stuck)
        if limit and (giving_up or self._has_neared(limit)):
            return End.PERIOD
        return End.INFINITY if self._escapes() else None

    def _has_neared(self, limit: Limit) -> bool:
        if self.approach_until is None:
            self.approach_until = self.budget.left - _APPROACH_WORK * present_effort()
        last, domain = self.path.u[-1], self.coordinates.domain
        arrived = abs(limit.value - last[PARAMETER]) < ARRIVED * scalar_units(domain, last)[PARAMETER]
        return bool(arrived or self.budget.left <= self.approach_until)

    def _escapes(self) -> bool:
        """Whether the orbit grows without bound while the parameter has all but stopped."""
        last, domain = self.path[-1], self.coordinates.domain
        if abs(last.tangent[PARAMETER]) > CREEPING * scalar_units(domain, last.u)[PARAMETER]:
            return False
        states = self.coordinates.decode(profile_of(last).nodes, last.u[PARAMETER])[:, :-1]
        extents = np.abs(states).max(axis=0) if self.coordinates.multiple else np.ptp(states, axis=0)
        growth = (extents / self.coordinates.sizes).max()
        return bool(growth > (_HUGE_NEUTRAL if is_neutral(self.path) else _HUGE))

    def _reached_junction(self) -> bool:
        """Cut the path where it comes back to a known branch point, at which it could change branches."""
        for row in range(self.checked, len(self.path)) if len(self.junctions) else ():
            scalars, domain = self.path.u[row], self.coordinates.domain
            near = np.abs(scalars - self.junctions) < stations.SAME_SCALARS * scalar_units(domain, scalars)
            if near.all(axis=1).any() and self.path.arclength[row] > CLEAR_OF_START:
                self.path = self.path.take(slice(row + 1))
                return True
        self.checked = len(self.path) - 1
        return False
