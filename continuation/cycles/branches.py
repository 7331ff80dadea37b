"""The branches of cycles in one parameter: from Hopf points and given orbits, and on at each branching."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation.arrays import Complexes, Floats, Mask
from continuation.cycles import points, starts, stations
from continuation.cycles.following import CycleWalk
from continuation.cycles.long_periods import GROWING, limit_of
from continuation.cycles.orbits import cycle_branch, orbit_point
from continuation.cycles.points import CyclePoint
from continuation.cycles.problem import MODULI, PARAMETER, PERIOD
from continuation.cycles.stations import coordinates_of, gap_between, profile_of, scalar_units
from continuation.engine.atlas import Atlas, Departure
from continuation.engine.brackets import Bracket, Change, clear_signs
from continuation.engine.family import NO_START, Family, NotStartedError, Seed
from continuation.engine.locating import at_value
from continuation.engine.path import Columns, Path, Station
from continuation.engine.stability import UNIT_CIRCLE
from continuation.engine.track import Event, Special, Track
from continuation.engine.walk import Walk
from continuation.equilibrium.survey import DenseBranches
from continuation.results import CycleBranch, End, Point

MOST_BRANCHES = 60
#: The noise bound is already wide, so a sign is believed at this many times it; and always at the second.
_CLEAR, _PLAIN = 10.0, 0.3
#: The mesh blurs a branch point, so two finds of one differ this many times more than those of a cycle.
_BLURRED = 10.0
#: A branch stops short of the point that it joins: by less than these, at a Hopf point and on a cycle.
_SHORT_OF_HOPF, _SHORT_OF_CYCLE = 0.1, 1e-2


class Cycles(Family):
    noun, member = "branch of cycles", "cycle"
    boundary, own_tests = UNIT_CIRCLE, MODULI
    longest_crossing = np.inf  # on a canard, a test function can be lost in noise for long and still cross

    def __init__(self, equilibria: DenseBranches, known: Sequence[Special], doublings: int) -> None:
        """`known` are the points of the equilibria."""
        self.equilibria, self.domain, self.doublings = equilibria, equilibria.domain, doublings
        self.hopfs = sorted((point for point in known if point.kind == "HB"), key=lambda point: point.u[-1])
        self.branch_points = [point.u for point in known if point.kind == "BP"]

    def atlas(self, given: Sequence[Station]) -> Atlas:
        seeds = [Seed(self, cycle.u, station=cycle) for cycle in given]
        departures = [Departure(self, hopf) for hopf in self.hopfs]
        return Atlas([*departures, *seeds], MOST_BRANCHES, "branches of cycles")

    def exponents(self, rows: Columns) -> Complexes:
        return points.exponents_of(rows)

    def feasible(self, u: Floats) -> bool:
        return bool(self.domain.span[0] <= u[PARAMETER] <= self.domain.span[1])

    def place(self, u: Floats) -> str:
        """Of a cycle with all its nodes, or of a Hopf point."""
        value = f"{self.domain.system.free[0]} = {u[PARAMETER]:.9g}"
        return self.domain.place(u) if len(u) == self.domain.width else f"{value} (period {u[PERIOD]:.6g})"

    def walk(self, start: Station, seed: Seed, level: int, known: Sequence[Special]) -> Walk:
        crossings = [p for p in known if isinstance(p, CyclePoint) and p.kind == "BPC" and not p.off_face]
        junctions = [point.u[PERIOD:] for point in crossings if seed.one_way == End.CYCLE]
        return CycleWalk(start, self.equilibria, np.array(junctions), self.branch_points)

    def on_wall(self, track: Track, side: int) -> Station:
        """Only the parameter's walls are met exactly. Past another, a hop makes no difference."""
        inner, outer = (track.path[row] for row in track.path.last_step(side))
        edge = float(np.clip(outer.u[PARAMETER], *self.domain.span))
        return outer if self.feasible(outer.u) else at_value(inner, outer, PARAMETER, edge)

    def covers(self, track: Track, seeds: Sequence[Seed]) -> Mask:
        return np.array([bool(s.station and stations.passes_through(track.path, s.station)) for s in seeds])

    def signs(self, path: Path) -> Floats:
        walls = path.driver.walls
        return clear_signs(path.tests[:, :-walls], np.minimum(_CLEAR * path.noise[:, :-walls], _PLAIN))

    def explain(self, event: Event) -> None:
        points.explain(event)

    def special(self, kind: str, station: Station, bracket: Bracket, **details: Any) -> Special:
        return points.cycle_point(kind, station, bracket)

    def review(self, track: Track, flats: list[Change]) -> None:
        path = track.path
        track.points += points.touches(path)
        track.points.sort(key=lambda point: point.bracket)
        if track.ends[1] == End.CYCLE and (cycle := starts.without_rare_states(path[-1])):
            track.seeds += self._seeds([cycle])
        # Close to a saddle the check always fails in the end, which the branch's end already says.
        poor, periods = points.trivial_errors(path) >= points.POOR_TRIVIAL, path.u[:, PERIOD]
        short = np.flatnonzero(periods < GROWING * periods.min())
        if track.ends[0] == End.PERIOD and not poor.all():
            poor[: short[0]] = False
        if track.ends[1] == End.PERIOD and not poor.all():
            poor[short[-1] + 1 :] = False
        if poor.any():
            first, last = (self.place(path[row].u) for row in np.flatnonzero(poor)[[0, -1]])
            track.notes.append(
                f"On a cycle from {first} to {last} the multipliers are inaccurate: the trivial one is not "
                "close to 1. Bifurcations there may be missing."
            )

    def connect(self, track: Track, known: Sequence[Special]) -> None:
        for side, end in enumerate(track.ends):
            last = track.path[-side]
            if track.joins[side] is None and end in (End.HALVED, End.CYCLE):
                track.joins[side] = self._point_at(last, "PD" if end == End.HALVED else "BPC", known)
            elif track.joins[side] is None and end == End.HOPF:
                track.joins[side] = self._hopf_at(last)
                if track.joins[side] is None:
                    place = self.place(last.u)
                    track.notes.append(f"A cycle shrinks to a point at {place}, but no Hopf point is listed.")

    def _hopf_at(self, cycle: Station) -> Special | None:
        centre = coordinates_of(cycle).decode(profile_of(cycle).nodes, cycle.u[PARAMETER]).mean(axis=0)

        def gap(hopf: Special) -> float:
            detuning = abs(hopf.details["frequency"] * cycle.u[PERIOD] / (2 * np.pi) - 1)
            return float(hopf.station.driver.distance(centre, hopf.u) + detuning)

        return min((hopf for hopf in self.hopfs if gap(hopf) < _SHORT_OF_HOPF), key=gap, default=None)

    def _point_at(self, cycle: Station, kind: str, known: Sequence[Special]) -> Special | None:
        def gap(point: Special) -> float:
            scalars = point.u[PERIOD:] * [2 if kind == "PD" else 1, 1]
            apart = float(np.abs((scalars - cycle.u[PERIOD:]) / scalar_units(self.domain, cycle.u)).sum())
            # Mirror images share their period and parameter, so the shape decides among those that are near.
            if apart > _SHORT_OF_CYCLE:
                return apart
            return apart + _SHORT_OF_CYCLE * gap_between(point.station, cycle)

        nearest = min((point for point in known if point.kind == kind), key=gap, default=None)
        return nearest if nearest and gap(nearest) <= _SHORT_OF_CYCLE else None

    def same(self, a: Special, b: Special) -> bool:
        return a.kind == "BPC" and stations.same_cycle(a.station, b.station, _BLURRED)

    def leave(self, point: Special, tracks: Sequence[Track]) -> list[Seed]:
        if point.kind != "BPC" and any(point in track.joins for track in tracks):
            return []
        if not isinstance(point, CyclePoint):
            if point.multiplicity > 1:
                raise NotStartedError("several pairs of eigenvalues cross together")
            cycles, end = starts.from_hopf(self.domain, point), End.HOPF
        elif point.kind == "PD" and coordinates_of(point.station).doublings < self.doublings:
            cycles, end = starts.from_doubling(point.station, point.off_face), End.HALVED
        elif point.kind == "BPC" and not _is_crossed(point, tracks):
            own = next(track.path for track in tracks if point in track.points)
            cycles, end = starts.from_branch_point(point.station, point.off_face), End.CYCLE
            cycles += starts.straight_on(point.station) if point.turned else []
            cycles = [cycle for cycle in cycles if not stations.passes_through(own, cycle)]
        else:
            return []
        if not cycles:
            raise NotStartedError(NO_START)
        return self._seeds(cycles, one_way=end, origin=point)

    def _seeds(self, cycles: list[Station], **origin: Any) -> list[Seed]:
        return [Seed(self, c.u, station=c, **origin) for c in cycles if self.feasible(c.u)]

    def point(self, special: Special) -> Point:
        return orbit_point(special)

    def result(self, track: Track, listed: dict[Special, Point]) -> CycleBranch | None:
        # Each half of the path runs outwards from the seed, as it did when its end was recognised.
        path, seed = track.path, int(np.abs(track.path.arclength).argmin())
        halves = path.take(slice(seed, None, -1)), path.take(slice(seed, None))
        unbounded = (half for half, end in zip(halves, track.ends, strict=True) if end == End.PERIOD)
        limits = (limit_of(half, self.equilibria, self.branch_points, giving_up=True) for half in unbounded)
        return cycle_branch(track, listed, tuple(filter(None, limits)))


def _is_crossed(point: CyclePoint, tracks: Sequence[Track]) -> bool:
    """Whether a second branch is known to pass straight through a branch point."""
    finds = (other for track in tracks for other in track.points if other.earlier is point)
    return any(isinstance(other, CyclePoint) and not other.turned for other in finds)
