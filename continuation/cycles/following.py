"""Following one branch of cycles from mesh to mesh, to its end."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from continuation import progress
from continuation.arrays import Floats
from continuation.cycles.coordinates import TOLERANCE, Coordinates, Profile
from continuation.cycles.mesh import MOST_INTERVALS, sample
from continuation.cycles.stations import STEPS, Placed, tracer_for
from continuation.engine import loop
from continuation.engine.driver import EXHAUSTED, Path
from continuation.engine.problem import NEAR_START, STALL, WALL
from continuation.equilibrium.fold import polish_fold
from continuation.results import End

#: The mesh is made finer, down to this tolerance, while the trivial multiplier is further than this from 1.
FINEST, GOOD_TRIVIAL = 1e-3 * TOLERANCE, 1e-5


@dataclass(eq=False)
class CycleTrack:
    """The rows of a branch. Its last one is just beyond any wall that it reached."""

    frame: Coordinates
    rows: list[Placed] = field(default_factory=list)  # one each
    ends: list[End] = field(default_factory=lambda: [End.START, End.START])
    #: At an end where the period is unbounded: what the orbit nears, and the value of the parameter.
    limits: list[tuple[str, float] | None] = field(default_factory=lambda: [None, None])

    def column(self, part: Callable[[Path], Floats]) -> Floats:
        return np.concatenate([part(row.path) for row in self.rows])

    @property
    def scalars(self) -> Floats:
        """Rows of the period and the parameter."""
        return self.column(lambda path: path.u[:, -2:])

    def pair(self, first: int, last: int) -> tuple[Placed, Placed] | None:
        """Two near rows on one mesh."""
        a, b = self.rows[first], self.rows[last]
        if a.tracer is b.tracer:
            return a, b
        point = a.tracer.land(b.shape().on(a.mesh).u, b.tangent().on(a.mesh).u)
        return None if point is None else (a, a._replace(path=point))

    def at_value(self, first: int, value: float) -> Placed | None:
        """The orbit between a row and the next at which the parameter has this value."""
        pair = self.pair(first, first + 1)
        return pair and pair[0]._replace(path=pair[0].tracer.at_value(pair[0].path, pair[1].path, -1, value))

    def covers(self, orbit: Placed) -> bool:
        """Whether the branch passes through this orbit, whatever its phase."""
        period, value = orbit.path.u[0, -2:]
        if ((orbit.frame.face != self.frame.face) & (orbit.frame.logged | self.frame.logged)).any():
            return False
        periods, values = self.scalars.T
        slack = 1e-8 * orbit.tracer.weights(orbit.path.u[0])[-1]
        near = (np.minimum(values[:-1], values[1:]) - slack <= value) & (
            value <= np.maximum(values[:-1], values[1:]) + slack
        )
        for k in np.flatnonzero(near & (np.abs(periods[:-1] / period - 1) < 0.3)):
            found = [self.at_value(int(k), value)]
            if (periods[k] - period) * (periods[k + 1] - period) <= 0 and (
                pair := self.pair(int(k), int(k) + 1)
            ):
                found.append(
                    pair[0]._replace(path=pair[0].tracer.at_value(pair[0].path, pair[1].path, -2, period))
                )
            if any(other and same_orbit(other, orbit) for other in found):
                return True
        return False


def _outline(orbit: Placed, parts: int) -> Floats:
    """The states at times that cut each interval into parts, once round and back to the first."""
    shape = orbit.shape()
    count = len(shape.mesh) - 1
    times = np.interp(np.arange(count * parts + 1) / parts, np.arange(count + 1), shape.mesh)
    return orbit.frame.decode(sample(shape.mesh, shape.nodes, times), 0.0)[:, :-1]


def gap_between(a: Placed, b: Placed) -> float:
    """How far `a` strays from the curve `b`, whatever their phases, as a share of each state's swing."""
    points, curve = _outline(a, 1), _outline(b, 16)
    units = np.ptp(curve, axis=0) + 1e-2 * b.frame.sizes
    offsets = (points[:: len(points) // 8, None] - curve[:-1]) / units
    chords = np.diff(curve, axis=0) / units
    shares = ((offsets * chords).sum(axis=2) / ((chords**2).sum(axis=1) + 1e-300)).clip(0, 1)
    return float(np.linalg.norm(offsets - shares[..., None] * chords, axis=2).min(axis=1).max())


def same_orbit(a: Placed, b: Placed, slack: float = 1.0) -> bool:
    close = np.abs(a.path.u[0, -2:] - b.path.u[0, -2:]) < 1e-5 * slack * a.tracer.weights(a.path.u[0])[-2:]
    return bool(close.all()) and gap_between(a, b) < 5e-4 * slack


class _Follower:
    """One way from one orbit."""

    def __init__(self, start: Placed, junctions: Sequence[Floats], branch_points: Sequence[Floats]) -> None:
        self.branch_points = branch_points
        self.track, self.start, self.junctions = CycleTrack(start.frame), start, junctions
        self.tolerance, self.stalls, self.checked = TOLERANCE, 0, 0
        self.scalars: list[Floats] = []

    def follow(self) -> CycleTrack:
        track, place = self.track, self.start
        work = place.tracer.begin(place.path.u[0], place.path.tangents[0])
        while True:
            fresh = work.state["steps"][0] == 0
            rows, status = place.tracer.run(work, STEPS.max_steps - len(track.rows))
            if fresh and len(rows) and track.rows:  # the same orbit, on the better mesh
                del track.rows[-1], self.scalars[-1]
            whole = place._replace(path=Path(rows, place.tracer.size, place.tracer.count))
            track.rows += [whole.take(slice(k, k + 1)) for k in range(len(rows))]
            self.scalars += list(whole.path.u[:, -2:])
            if not track.rows:
                track.rows, track.ends[1] = [self.start], End.STALLED
                return track
            progress.report(f"Following a cycle: {len(track.rows)} steps, period {self.scalars[-1][0]:.5g}")
            if end := self._end(status, len(rows)):
                track.ends[1] = end
                return track
            last, step = track.rows[-1], float(work.state["step"][0])
            # A new mesh shifts the test functions a little, so it is not brought in beside a zero of one.
            mild = status != STALL and last.path.record[0, -1] < 20 * self.tolerance
            if status == NEAR_START or (mild and (step < 10 * STEPS.hop or work.state["steps"][0] < 2)):
                continue
            place, work = self._remesh(last, work, status)

    def _remesh(self, last: Placed, old: loop.Work, status: int) -> tuple[Placed, loop.Work]:
        trivial, intervals = abs(last.path.record[0, -2]), len(last.mesh) - 1
        if status == STALL or (not trivial < GOOD_TRIVIAL and intervals < MOST_INTERVALS / 5):
            self.tolerance = max(self.tolerance / 10, FINEST)
        elif trivial < 1e-3 * GOOD_TRIVIAL:
            self.tolerance = min(self.tolerance * 3, TOLERANCE)
        mesh = last.frame.better_mesh(last.shape(), self.tolerance)
        shape = last.shape().on(mesh)
        tracer = tracer_for(last.frame, shape, self.tolerance)
        work = tracer.begin(shape.u, last.tangent().on(mesh).u)
        work.state["travelled"], work.watches[:] = old.state["travelled"], old.watches
        work.vectors[loop.ANCHOR, -2:] = self.start.path.u[0, -2:]
        if status != STALL:
            work.state["step"] = old.state["step"]
        return last._replace(tracer=tracer, mesh=mesh), work

    def _end(self, status: int, written: int) -> End | None:
        track, last = self.track, self.track.rows[-1]
        if self._reached_junction():
            return End.CYCLE
        if status == WALL:
            crossed = int(np.argmax(last.path.tests[0, -last.tracer.walls :] < 0))
            return track.frame.wall_ends()[crossed]
        if (
            status == NEAR_START
            and len(track.rows) > 10
            and CycleTrack(track.frame, track.rows[-2:]).covers(self.start)
        ):
            track.rows[-1] = self.start
            return End.CLOSED
        self.stalls += status == STALL
        giving_up = (
            status == EXHAUSTED or self.stalls > 6 or (status == STALL and not written and self.stalls > 2)
        )
        if limit := self._limit(giving_up):
            track.limits[1] = limit
            return End.PERIOD
        if not giving_up:
            return None
        low, high = track.frame.setting.span
        value, unit = self.scalars[-1][1], last.tracer.weights(last.path.u[0])[-1]
        return (
            End.STEP_LIMIT
            if status == EXHAUSTED
            else End.RANGE
            if min(value - low, high - value) < 1e-6 * unit
            else End.STALLED
        )

    def _reached_junction(self) -> bool:
        """Cut the track where it comes back to a known branch point, at which it could change branches."""
        for k in range(self.checked, len(self.scalars)):
            row = self.track.rows[k]
            units = row.tracer.weights(row.path.u[0])[-2:] if len(self.junctions) else 1.0
            near = any((np.abs(self.scalars[k] - known) < 1e-5 * units).all() for known in self.junctions)
            if near and row.path.arclength[0] > 0.1:
                del self.track.rows[k + 1 :]
                return True
        self.checked = len(self.scalars) - 1
        return False

    def _limit(self, giving_up: bool) -> tuple[str, float] | None:
        """What the orbit tends to, and where, once it is clear that the period grows without bound."""
        periods, values = np.array(self.scalars).T
        growth, earlier = periods[-1] / periods.min(), np.flatnonzero(periods < periods[-1] / 1.2)
        if growth < 1.5:
            return None
        last = self.track.rows[-1]
        setting, shape = last.frame.setting, last.shape()
        unit = last.tracer.weights(shape.u)[-1]
        drift = np.ptp(values[earlier[-1] :]) / unit
        if drift > 1e-3 and growth < 1e3:
            return None
        slow = _slowest(last.frame, shape)
        tracer = setting.tracer(last.frame.face)
        fold = polish_fold(setting.local(slow), last.frame.face)
        if fold is not None and tracer.distance(slow, fold) < 0.02 and abs(fold[-1] - slow[-1]) < 1e-4 * unit:
            law = np.abs(values[[earlier[-1], -1]] - fold[-1]) * periods[[earlier[-1], -1]] ** 2
            if abs(law[1] / law[0] - 1) < 0.1 and growth > 10:  # the period goes as 1/sqrt(p - fold)
                return "saddle-node", float(fold[-1])
        for point in self.branch_points:  # a saddle whose unstable eigenvalue vanishes there
            if tracer.distance(point, slow) < 0.02 and abs(point[-1] - slow[-1]) < 1e-3 * unit:
                law = np.abs(values[[earlier[-1], -1]] - point[-1]) * periods[[earlier[-1], -1]]
                if abs(law[1] / law[0] - 1) < 0.05 and growth > 1e3:  # the period goes as 1/(p - point)
                    return "branch point", float(point[-1])
        saddle = tracer.land(slow, np.eye(len(slow))[-1])
        if (
            saddle
            and tracer.distance(slow, saddle.u[0]) < 1e-3
            and drift < (1e-4 if giving_up or growth > 1e3 else 1e-7)
        ):
            return "saddle", float(values[-1])
        return ("unknown", float(values[-1])) if growth > 1e3 and (drift < 1e-2 or giving_up) else None


def _slowest(frame: Coordinates, shape: Profile) -> Floats:
    system, rows = frame.setting.system, frame.decode(shape.nodes, shape.u[-1])
    swing = np.ptp(rows[:, :-1], axis=0)
    speeds = np.abs(system.equations.rate_tape(rows, system.constants)) / np.where(swing > 0, swing, 1.0)
    return np.asarray(rows[speeds.sum(axis=1).argmin()])


def follow_cycles(
    start: Placed, origin: End, junctions: Sequence[Floats], branch_points: Sequence[Floats]
) -> CycleTrack:
    """The branch that leaves a point of the kind `origin`; both ways if that is START.

    `junctions` are the period and parameter at known branch points of cycles, at which it is to stop.
    `branch_points` are those of the equilibria.
    """
    track = _Follower(start, junctions, branch_points).follow()
    track.ends[0] = End.CLOSED if track.ends[1] == End.CLOSED else origin
    if track.ends[0] == End.START:
        turned = start.take([0])
        turned.path.tangents[:] *= -1
        back = _Follower(turned, junctions, branch_points).follow()
        for row in back.rows:
            row.path.tangents[:] *= -1
            row.path.arclength[:] *= -1
        track.rows[:0] = back.rows[:0:-1]
        track.ends[0], track.limits[0] = back.ends[1], back.limits[1]
    return track
