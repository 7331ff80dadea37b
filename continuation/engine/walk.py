"""A walk along a curve to its end, over corners of the equations and from mesh to mesh."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from continuation.arrays import Floats
from continuation.budget import present_effort
from continuation.engine import loop
from continuation.engine.driver import Driver, paid_from, payer
from continuation.engine.locating import at_value
from continuation.engine.path import Path, Station
from continuation.engine.problem import CONTINUE, INFINITY, NEAR_START, STALL, WALL
from continuation.results import End

#: What the loop's statuses say of an end. A family may know more: which wall it was, or why it stalled.
ENDS = {CONTINUE: End.STEP_LIMIT, WALL: End.BOUNDARY, STALL: End.STALLED, INFINITY: End.INFINITY}
#: The leap over a corner: far longer than the step at which the loop stalls, and shorter than a hop.
LEAP = 1e-6
#: A unit tangent within this of the reverse of another leads back along the same curve.
_BACKWARDS = 1e-4
#: So that an endless curve starves no other, a walk gets only this share of what its budget has left. It gets
#: at least the second share of what was granted, so that the last curves are more than stubs.
_SHARE, _LEAST_SHARE = 0.6, 0.1
#: A change of sign is paid for as it is passed: its point must be located, and compared with each before it.
_EVENT_WORK, COMPARISON_WORK = 1e6, 2e4
#: That is done at least once in so many steps.
_LONGEST_LEG = 2000
#: The loop does not see a curve come round by whole turns, so that is looked for after so many.
_LEG_WITH_ANGLES = 200


class Walk:
    """One way from one station. `ways_on` gives the directions in which to look beyond a corner."""

    longest_leg = _LONGEST_LEG

    def __init__(self, start: Station, ways_on: Callable[[Station], Iterable[Floats]] | None = None) -> None:
        self.start, self.driver, self._ways_on = start, start.driver, ways_on
        self.work = self.driver.begin(start.u, start.tangent)
        self.path, whole = Path.through(start), payer()
        self.budget = whole.part(max(_SHARE * whole.available, _LEAST_SHARE * whole.granted))
        self._events = 0

    def to_end(self, loose_ends: Sequence[Station] = ()) -> Path:
        """At `loose_ends`, other walks were cut short. This one stops there too, or it would retrace them."""
        end = None
        with paid_from(self.budget):
            while end is None:
                before, status = len(self.path) - 1, self._go_on()
                if any(self.stops_at(loose, before) for loose in loose_ends):
                    end = End.STEP_LIMIT
                elif self.closes(status, before):
                    end = self._close()
                else:
                    end = self.end_or_go_on(status)
        # Noise that the loop met late on the path was there before it, too.
        path, loudest = self.path, self.work.watches[loop.LOUDEST]
        if loudest.any():
            np.maximum(path.noise, np.where(np.abs(path.tests) <= loudest, loudest, 0.0), out=path.noise)
        path.ends = (end if end == End.CLOSED else End.START, end)
        return path

    def _go_on(self) -> int:
        """Add the rows up to the loop's next status, which is CONTINUE if no more can be afforded."""
        status, longest = CONTINUE, self.longest_leg if self.driver.turns is None else _LEG_WITH_ANGLES
        while status == CONTINUE and (steps := min(self._steps_left(), longest)) > 0:
            fresh = not self.work.state["steps"][0]
            leg, status = self.driver.run(self.work, steps + fresh)
            if len(leg):
                # A loop that is started anew first finds its own start again, which replaces the last row.
                kept = self.path.take(slice(len(self.path) - fresh))
                self.path = Path.joined(kept, leg) if len(kept) else leg
                events = int((leg.tests[:-1] * leg.tests[1:] < 0).any(axis=1).sum())
                self._events += events
                self.budget.spend(events * (_EVENT_WORK + COMPARISON_WORK * self._events))
                if self._comes_round(len(kept)):
                    return NEAR_START
                status = self.after_leg() if status == CONTINUE else status
        return status

    def after_leg(self) -> int:
        """A status of its own, for a walk that must stop although the loop could go on."""
        return CONTINUE

    def _comes_round(self, since: int) -> bool:
        """Cut the path just past its start, if the rows `since` have met that again, whole turns away."""
        path, driver, start = self.path, self.driver, self.path.u[0]
        if driver.turns is None:
            return False
        rows = np.arange(max(since, 1), len(path))
        images, weights = driver.image(start, path.u[rows]), driver.weights(path.u[-1])
        gaps, steps = (
            np.linalg.norm((path.u[rows] - other) / weights, axis=1) for other in (images, path.u[rows - 1])
        )
        for row in rows[(images != start).any(axis=1) & (gaps < 2 * steps)].tolist():
            if self._passes_start(path.take(slice(row - 1, row + 1))):
                self.path = path.take(slice(row + 1))
                return True
        return False

    def _steps_left(self) -> int:
        most, taken = self.driver.steps.max_steps, len(self.path) - 1
        if self.budget.spent:
            return 0
        if self.budget.granted == np.inf:
            return most - taken
        return int(min(most * present_effort() - taken, self.budget.available / self.driver.step_work))

    def holds(self, path: Path, station: Station) -> bool:
        """Whether a part of this walk passes through a solution of another."""
        return bool(self.driver.covers(path, station.u[None])[0])

    def stops_at(self, station: Station, first: int) -> bool:
        """Cut the path at a station, if it has passed through it since the row `first`."""
        path = self.path

        def passed(row: int) -> bool:
            return self.holds(path.take(slice(first, row + 1)), station)

        if len(path) < first + 2 or not passed(len(path) - 1):
            return False
        row = bisect_left(range(len(path)), True, first + 1, key=passed)
        last = at_value(path[row - 1], path[row], -1, station.u[-1])
        self.path = Path.joined(path.take(slice(row)), Path.through(last))
        return True

    def closes(self, status: int, since: int) -> bool:
        """Whether the path now ends just past its start, going the same way. The rows `since` are new."""
        return status == NEAR_START and self._passes_start(self.path.take(slice(-2, None)))

    def _passes_start(self, step: Path) -> bool:
        first, last = self.path[0], step[-1]
        heading = first.tangent * last.tangent / self.driver.weights(first.u) ** 2
        return bool(heading.sum() > 0 and self.driver.covers(step, first.u[None]))

    def end_or_go_on(self, status: int) -> End | None:
        """Why the curve ends where the loop has stopped; or None, with the loop ready for more."""
        if status == STALL and self.work.state["steps"][0] > 3 and (beyond := self._beyond_corner()):
            last = self.path[-1]
            beyond.arclength[...] = last.arclength + self.driver.distance(last.u, beyond.u)
            self.path = Path.joined(self.path, Path.through(beyond))
            self.resume(self.driver, beyond.u, beyond.tangent)
            return None
        return ENDS.get(status)

    def resume(self, driver: Driver, u: Floats, tangent: Floats) -> None:
        """Start the loop anew from the last row, as it is on this driver's mesh."""
        self.driver, self.work = driver, driver.begin(u, tangent)
        self.work.vectors[loop.ANCHOR, -driver.scalars :] = self.start.u[-driver.scalars :]
        self.work.state["travelled"] = self.path.arclength[-1]

    def _beyond_corner(self) -> Station | None:
        corner = self.path[-1]
        weights = self.driver.weights(corner.u)
        for way in self._ways_on(corner) if self._ways_on else ():
            beyond = self.driver.land(corner.u + LEAP * way, way)
            if beyond and self.driver.distance(corner.u, beyond.u) < 10 * LEAP:
                backwards = np.linalg.norm((beyond.tangent + corner.tangent) / weights) < _BACKWARDS
                if not backwards and (beyond.u - corner.u) / weights**2 @ beyond.tangent > 0:
                    return beyond
        return None

    def _close(self) -> End:
        """Let the last step end exactly on the start."""
        before, first = self.path[-2], self.path[0].copy()
        first.u[:] = self.driver.image(first.u, before.u)
        first.arclength[...] = before.arclength + self.driver.distance(before.u, first.u)
        self.path = Path.joined(self.path.take(slice(-1)), Path.through(first))
        return End.CLOSED


def both_ways(walk: Callable[[Station], Walk], start: Station, loose_ends: Sequence[Station] = ()) -> Path:
    """The whole curve through a station."""
    forward = walk(start).to_end(loose_ends)
    if forward.ends[1] == End.CLOSED:
        return forward
    backward = walk(forward[0].turned()).to_end(loose_ends)
    if backward.ends[1] == End.CLOSED:  # the other way was cut short
        return backward
    backward.turn_round()
    whole = Path.joined(backward.take(slice(None, 0, -1)), forward)
    whole.ends = backward.ends[1], forward.ends[1]
    return whole
