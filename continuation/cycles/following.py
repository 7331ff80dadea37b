"""The walk along a branch of cycles: when it needs a new mesh, and where it ends."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from continuation import progress
from continuation.arrays import Floats
from continuation.budget import present_effort
from continuation.cycles import stations, walls
from continuation.cycles.coordinates import TOLERANCE
from continuation.cycles.long_periods import ARRIVED, limit_of
from continuation.cycles.mesh import MOST_INTERVALS
from continuation.cycles.points import is_neutral
from continuation.cycles.problem import ERROR, PARAMETER, PERIOD, TRIVIAL
from continuation.cycles.stations import coordinates_of, passes_through, profile_of, scalar_units, tangent_of
from continuation.engine.metric import CREEPING
from continuation.engine.path import Path, Station
from continuation.engine.problem import CONTINUE, NEAR_START, STALL, WALL
from continuation.engine.walk import ENDS, Walk
from continuation.equilibrium.branches import Branches
from continuation.results import End, Limit

#: The mesh is made finer, down to this tolerance, while the trivial multiplier is further than this from 1.
FINEST, GOOD_TRIVIAL = 1e-3 * TOLERANCE, 1e-5
#: A mesh whose error is within this many tolerances can wait until a zero of a test function is passed.
_CAN_WAIT = 20
#: New meshes that are tried after stalls; and fewer, if one of them allows no step at all.
_MOST_STALLS, _MOST_DEAD_STALLS = 6, 2
#: A branch that gives up within this length of an end of the range has reached it.
_AT_RANGE_END = 1e-6
#: A branch has left the cycle that it began at after this length.
_CLEAR_OF_START = 0.1
#: The walk looks whether it retraces itself each time that its rows have grown by this factor.
_LOOK_BACK = 1.5
#: Once the limit of a growing period is known, this much more work goes into getting near it.
_APPROACH_WORK = 3e8
#: A swing of this many times a state's size is on its way to infinity. A canard, on which the parameter stops
#: too, stays far below it. Neutral cycles are no canards, and lose their accuracy as they grow.
_HUGE, _HUGE_NEUTRAL = 1e9, 100.0


class CycleWalk(Walk):
    def __init__(
        self, start: Station, equilibria: Branches, junctions: Floats, branch_points: Sequence[Floats]
    ) -> None:
        """`junctions` are the period and parameter at known branch points of cycles, at which to stop.

        `branch_points` are those of the equilibria.
        """
        super().__init__(start)
        self.equilibria, self.junctions, self.branch_points = equilibria, junctions, branch_points
        self.coordinates = coordinates_of(start)
        self.tolerance, self.stalls, self.checked = TOLERANCE, 0, 0
        self.next_look = 0.0  # the rows that the path will have
        self.approach_until: float | None = None  # what the budget will have left

    def holds(self, path: Path, station: Station) -> bool:
        return passes_through(path, station, same_way=station is self.start)

    def closes(self, status: int, since: int) -> bool:
        """The loop sees only the period and the parameter, and may have stopped for a new mesh instead."""
        clear = int(np.searchsorted(self.path.arclength, _CLEAR_OF_START))
        return self.stops_at(self.start, max(since, clear))

    def _close(self) -> End:
        """The last row is the start already, on a mesh and at a phase that suit the row before."""
        return End.CLOSED

    def _came_back(self) -> End | None:
        """Cut the path where it began to retrace itself, as it does after a missed start or junction."""
        path = self.path

        def retraced(row: int) -> bool:
            earlier = int(np.searchsorted(path.arclength, path.arclength[row] - _CLEAR_OF_START))
            return earlier > 1 and passes_through(path.take(slice(earlier)), path[row], same_way=True)

        if not retraced(len(path) - 1):
            return None
        row = bisect_left(range(len(path)), True, key=retraced)
        self.path, step = path.take(slice(row + 1)), path.arclength[row] - path.arclength[row - 1]
        opening = path.take(slice(int(np.searchsorted(path.arclength, 2 * step)) + 1))
        if len(opening) < row and passes_through(opening, path[row]):
            return End.CLOSED
        return End.CYCLE

    def end_or_go_on(self, status: int) -> End | None:
        last, state = self.path[-1], self.work.state[0]
        progress.report(f"Following a cycle: {len(self.path)} steps, period {last.u[PERIOD]:.5g}")
        if (
            status == WALL
            and self._wall() == End.HALVED
            and not self.coordinates.repeats(profile_of(last), [2])
        ):
            status = STALL  # its halves are close only because it has shrunk, so it needs new units
        if end := self._end(status, moved=bool(state["steps"])):
            return end
        # A new mesh shifts the test functions a little, so it is not brought in beside a zero of one.
        can_wait = status != STALL and last.record[ERROR] < _CAN_WAIT * self.tolerance
        beside_zero = state["step"] < 10 * self.driver.steps.hop or state["steps"] < 2
        if status != NEAR_START and not (can_wait and beside_zero):
            self._remesh(last, stalled=status == STALL)
        return None

    def _remesh(self, last: Station, stalled: bool) -> None:
        old, profile, trivial = self.work, profile_of(last), abs(last.record[TRIVIAL])
        if stalled or (not trivial < GOOD_TRIVIAL and len(profile.mesh) - 1 < MOST_INTERVALS / 5):
            self.tolerance = max(self.tolerance / 10, FINEST)
        elif trivial < GOOD_TRIVIAL / 1000:
            self.tolerance = min(self.tolerance * 3, TOLERANCE)
        guess = stations.driver_of(last).remeshed(last, tangent_of(last), self.tolerance)
        self.resume(guess.driver, *guess.vectors)
        self.work.watches[:] = old.watches
        if not stalled:
            self.work.state["step"] = old.state["step"]

    def _end(self, status: int, moved: bool) -> End | None:
        if self._reached_junction():
            return End.CYCLE
        if len(self.path) >= self.next_look or status in (CONTINUE, STALL):
            self.next_look = _LOOK_BACK * len(self.path)
            if end := self._came_back():
                return end
        last, domain = self.path[-1], self.coordinates.domain
        if status == WALL:
            return self._wall()
        self.stalls += status == STALL
        stuck = self.stalls > (_MOST_STALLS if moved else _MOST_DEAD_STALLS)
        giving_up = stuck or status == CONTINUE
        limit = limit_of(self.path, self.equilibria, self.branch_points, stuck)
        if limit and (giving_up or self._has_neared(limit)):
            return End.PERIOD
        if self._escapes():
            return End.INFINITY
        if not giving_up:
            return None
        gap = min(last.u[PARAMETER] - domain.span[0], domain.span[1] - last.u[PARAMETER])
        at_range_end = gap < _AT_RANGE_END * scalar_units(domain, last.u)[PARAMETER]
        return End.RANGE if status == STALL and at_range_end else ENDS[status]

    def _wall(self) -> End:
        crossed = self.path.tests[-1, -self.driver.walls :] < 0
        return walls.ENDS[self.coordinates.walls["kind"][np.argmax(crossed)]]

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
        growth = (np.ptp(states, axis=0) / self.coordinates.sizes).max()
        return bool(growth > (_HUGE_NEUTRAL if is_neutral(self.path) else _HUGE))

    def _reached_junction(self) -> bool:
        """Cut the path where it comes back to a known branch point, at which it could change branches."""
        for row in range(self.checked, len(self.path)) if len(self.junctions) else ():
            scalars, domain = self.path.u[row], self.coordinates.domain
            near = np.abs(scalars - self.junctions) < stations.SAME_SCALARS * scalar_units(domain, scalars)
            if near.all(axis=1).any() and self.path.arclength[row] > _CLEAR_OF_START:
                self.path = self.path.take(slice(row + 1))
                return True
        self.checked = len(self.path) - 1
        return False
