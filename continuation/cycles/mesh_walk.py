"""A walk along a curve of orbits: when it needs a new mesh, and the ends that all such curves have."""

from abc import ABC, abstractmethod
from bisect import bisect_left

import numpy as np

from continuation import progress
from continuation.arrays import Floats
from continuation.budget import stopping
from continuation.cycles.coordinates import TOLERANCE
from continuation.cycles.membership import passes_through
from continuation.cycles.mesh import MOST_INTERVALS
from continuation.cycles.problem import ERROR, REMESH
from continuation.cycles.stations import coordinates_of, driver_of, profile_of, tangent_of
from continuation.engine.path import Path, Station
from continuation.engine.problem import CONTINUE, NEAR_START, STALL, WALL
from continuation.engine.walk import ENDS, Walk
from continuation.results import End

#: The mesh is made finer, down to this tolerance, while the trivial multiplier is further than this from 1.
FINEST, GOOD_TRIVIAL = 1e-3 * TOLERANCE, 1e-5
#: A mesh whose error is within this many tolerances can wait until a zero of a test function is passed.
_CAN_WAIT = 20
#: New meshes that are tried after stalls; and fewer, if one of them allows no step at all.
_MOST_STALLS, _MOST_DEAD_STALLS = 6, 2
#: A branch that gives up within this length of an end of the range has reached it.
_AT_RANGE_END = 1e-6
#: A branch has left the cycle that it began at after this length.
CLEAR_OF_START = 0.1
#: With a clock, cycles are told apart far more finely, and the loop of a narrow tongue is shorter than that.
_CLEAR_WITH_CLOCK = 2e-3
#: The walk looks whether it retraces itself each time that its rows have grown by this factor.
_LOOK_BACK = 1.5
#: A mesh brings the units of the states. With a clock it may never fail, so it serves for so many steps.
_CLOCKED_LEG = 40


class MeshWalk(Walk, ABC):
    def __init__(self, start: Station) -> None:
        super().__init__(start)
        self.coordinates = coordinates_of(start)
        self.tolerance, self.stalls = TOLERANCE, 0
        self.next_look = 0.0  # the rows that the path will have
        self.clear = CLEAR_OF_START
        if self.coordinates.multiple:
            self.longest_leg = _CLOCKED_LEG
            self.clear = _CLEAR_WITH_CLOCK if len(self.coordinates.domain.ranges) == 1 else self.clear

    def after_leg(self) -> int:
        return REMESH if self.coordinates.multiple and not stopping.is_set() else CONTINUE

    @abstractmethod
    def arrival(self, stuck: bool, giving_up: bool) -> End | None:
        """An end that the orbit has all but reached. Less will do if no step is possible, or affordable."""

    def lengths(self) -> Floats:
        """How far each row is from the start, by a measure in which its orbits can be told apart."""
        return self.path.arclength

    def holds(self, path: Path, station: Station) -> bool:
        return passes_through(path, station, same_way=station is self.start)

    def closes(self, status: int, since: int) -> bool:
        """The loop sees only the period and the parameter, and may have stopped for a new mesh instead."""
        clear = int(np.searchsorted(self.lengths(), self.clear))
        return self.stops_at(self.start, max(since, clear))

    def _close(self) -> End:
        """The last row is the start already, on a mesh and at a phase that suit the row before."""
        return End.CLOSED

    def _came_back(self) -> End | None:
        """Cut the path where it began to retrace itself, as it does after a missed start or junction."""
        path, lengths = self.path, self.lengths()

        def retraced(row: int) -> bool:
            earlier = int(np.searchsorted(lengths, lengths[row] - self.clear))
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
        progress.report(
            f"Following a cycle: {len(self.path)} steps, period {last.u[-self.driver.scalars]:.5g}"
        )
        if (
            status == WALL
            and self.wall() == End.HALVED
            and not self.coordinates.repeats(profile_of(last), [2])
        ):
            status = STALL  # its halves are close only because it has shrunk, so it needs new units
        if end := self.end_here(status, moved=bool(state["steps"])):
            return end
        # A new mesh shifts the test functions a little, so it is not brought in beside a zero of one.
        can_wait = status != STALL and last.record[ERROR] < _CAN_WAIT * self.tolerance
        beside_zero = state["step"] < 10 * self.driver.steps.hop or state["steps"] < 2
        if status != NEAR_START and not (can_wait and beside_zero):
            self._remesh(last, stalled=status == STALL)
        return None

    def _remesh(self, last: Station, stalled: bool) -> None:
        old, profile, trivial = self.work, profile_of(last), driver_of(last).doubt(last)
        if stalled or (not trivial < GOOD_TRIVIAL and len(profile.mesh) - 1 < MOST_INTERVALS / 5):
            self.tolerance = max(self.tolerance / 10, FINEST)
        elif trivial < GOOD_TRIVIAL / 1000:
            self.tolerance = min(self.tolerance * 3, TOLERANCE)
        guess = driver_of(last).remeshed(last, tangent_of(last), self.tolerance)
        self.resume(guess.driver, *guess.vectors)
        self.work.watches[:] = old.watches
        if not stalled:
            self.work.state["step"] = old.state["step"]

    def end_here(self, status: int, moved: bool) -> End | None:
        if len(self.path) >= self.next_look or status in (CONTINUE, STALL):
            self.next_look = _LOOK_BACK * len(self.path)
            if end := self._came_back():
                return end
        if status == WALL:
            return self.wall()
        self.stalls += status == STALL
        stuck = self.stalls > (_MOST_STALLS if moved else _MOST_DEAD_STALLS)
        giving_up = stuck or status == CONTINUE
        if (end := self.arrival(stuck, giving_up)) or not giving_up:
            return end
        last, ranges = self.path[-1], self.coordinates.domain.ranges
        values = self.coordinates.parameters(profile_of(last))
        gaps = (
            np.abs(values[:, None] - ranges).min(axis=1)
            / driver_of(last).scalar_units(last.u)[1:][: len(ranges)]
        )
        return End.RANGE if status == STALL and gaps.min() < _AT_RANGE_END else ENDS[status]

    def wall(self) -> End:
        crossed = self.path.tests[-1, -self.driver.walls :] < 0
        return driver_of(self.path[-1]).wall_ends[np.argmax(crossed)]
