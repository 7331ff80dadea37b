"""A walk along a curve to its end, over corners of the equations and from mesh to mesh."""

from collections.abc import Callable, Iterable

import numpy as np

from continuation.arrays import Floats
from continuation.engine import loop
from continuation.engine.driver import Driver
from continuation.engine.path import Path, Station
from continuation.engine.problem import CONTINUE, INFINITY, NEAR_START, STALL, WALL
from continuation.results import End

#: What the loop's statuses say of an end. A family may know more: which wall it was, or why it stalled.
ENDS = {CONTINUE: End.STEP_LIMIT, WALL: End.BOUNDARY, STALL: End.STALLED, INFINITY: End.INFINITY}
#: The leap over a corner: far longer than the step at which the loop stalls, and shorter than a hop.
LEAP = 1e-6
#: A unit tangent within this of the reverse of another leads back along the same curve.
_BACKWARDS = 1e-4


class Walk:
    """One way from one station. `ways_on` gives the directions in which to look beyond a corner."""

    def __init__(self, start: Station, ways_on: Callable[[Station], Iterable[Floats]] | None = None) -> None:
        self.start, self.driver, self._ways_on = start, start.driver, ways_on
        self.work = self.driver.begin(start.u, start.tangent)
        self.path = Path.through(start)

    def to_end(self) -> Path:
        end = None
        while end is None:
            fresh = not self.work.state["steps"][0]
            leg, status = self.driver.run(self.work, self.driver.steps.max_steps + 1 - len(self.path) + fresh)
            if len(leg):
                # A loop that is started anew first finds its own start again, which replaces the last row.
                kept = self.path.take(slice(len(self.path) - fresh))
                self.path = Path.joined(kept, leg) if len(kept) else leg
            end = self._close() if status == NEAR_START and self.closes() else self.end_or_go_on(status)
        # Noise that the loop met late on the path was there before it, too.
        path, loudest = self.path, self.work.watches[loop.LOUDEST]
        if loudest.any():
            np.maximum(path.noise, np.where(np.abs(path.tests) <= loudest, loudest, 0.0), out=path.noise)
        path.ends = (end if end == End.CLOSED else End.START, end)
        return path

    def closes(self) -> bool:
        """Whether the last step passed through the start, and the same way."""
        first, last = self.path[0], self.path[-1]
        heading = first.tangent * last.tangent / self.driver.weights(first.u) ** 2
        return bool(heading.sum() > 0 and self.driver.covers(self.path.take(slice(-2, None)), first.u[None]))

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
        first.arclength[...] = before.arclength + self.driver.distance(before.u, self.driver.adopt(first).u)
        self.path = Path.joined(self.path.take(slice(-1)), Path.through(first))
        return End.CLOSED


def both_ways(walk: Callable[[Station], Walk], start: Station) -> Path:
    """The whole curve through a station."""
    forward = walk(start).to_end()
    if forward.ends[1] == End.CLOSED:
        return forward
    backward = walk(forward[0].turned()).to_end()
    backward.turn_round()
    whole = Path.joined(backward.take(slice(None, 0, -1)), forward)
    whole.ends = backward.ends[1], forward.ends[1]
    return whole
