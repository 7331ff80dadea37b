"""The branches of cycles in one parameter: from Hopf points and given orbits, and on at each branching."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from continuation import jit
from continuation.arrays import Complexes, Floats, Mask
from continuation.budget import Budget, present_effort
from continuation.cycles import points, starts, stations
from continuation.cycles.following import CycleWalk
from continuation.cycles.long_periods import GROWING, equilibrium_at, limit_of
from continuation.cycles.loops import loop_near, loop_point
from continuation.cycles.membership import passes_through
from continuation.cycles.mirrors import mirrored_through
from continuation.cycles.orbits import cycle_branch, orbit_point
from continuation.cycles.points import CyclePoint
from continuation.cycles.problem import FLIP, FOLD, MODULI, PARAMETER, PERIOD
from continuation.cycles.stations import coordinates_of, gap_between, profile_of, scalar_units
from continuation.engine.atlas import Atlas
from continuation.engine.brackets import LONGEST_CROSSING, Bracket, Change
from continuation.engine.family import NO_START, Departure, Family, NotStartedError, Seed
from continuation.engine.locating import at_value
from continuation.engine.path import Columns, Path, Station
from continuation.engine.stability import UNIT_CIRCLE, stability_of
from continuation.engine.track import Event, Special, Track
from continuation.engine.walk import Walk
from continuation.equilibrium.branches import Branches
from continuation.equilibrium.domain import Domain
from continuation.results import CycleBranch, End, Limit, Point, Stability

MOST_BRANCHES = 400
#: The budget of an atlas of cycles, and the share of it that is kept for given cycles.
WORK, _KEPT = 18e9, 0.25
#: The most of it that each `Rank` may take.
SHARES = 0.4, 0.3, 1.0, 0.55
#: A point is of rank STABLE if the cycles beside it are stable for this share of the range.
_WIDE_WINDOW = 1e-3
#: The mesh blurs a branch point, so two finds of one differ this many times more than those of a cycle.
_BLURRED = 10.0
#: A branch stops short of the point that it joins: by less than these, at a Hopf point and on a cycle.
_SHORT_OF_HOPF, _SHORT_OF_CYCLE = 0.1, 1e-2
#: At a point that it joins, it has that point's shape to within this share of the swing.
_LIKE_SHAPE = 0.1
#: The homoclinic orbit at the end of a branch lies within this length of the limit that its cycles show.
_AT_LIMIT = 1e-4
#: So many stretches of a branch with inaccurate multipliers are named. More are warned of as one.
_NAMED_STRETCHES = 2
#: The longest response and the longest orbit of a map that are followed, unless the doublings ask for more.
#: Beyond, there are very many, and each is stable over next to nothing.
_MOST_PERIODS, _MOST_STEPS = 24, 48


class Rank(IntEnum):
    """Given cycles wait for the branches that they may lie on, which must leave them part of the budget."""

    PRIMARY = 0  # from a Hopf point
    STABLE = 1  # from a point at which cycles lose their stability
    GIVEN = 2
    OTHER = 3


class LongEnd(NamedTuple):
    """An end of a branch where the period grows without bound."""

    last: Station
    limit: Limit
    loop: Station | None  # the homoclinic orbit there


class Cycles(Family):
    noun, member = "branch of cycles", "cycle"
    boundary, own_tests = UNIT_CIRCLE, MODULI
    longest_crossing = np.inf  # on a canard, a test function can be lost in noise for long and still cross

    def __init__(
        self,
        domain: Domain,
        doublings: int,
        equilibria: Branches | None = None,
        known: Sequence[Special] = (),
    ) -> None:
        """`known` are the points of the equilibria. A clocked model has neither."""
        self.equilibria, self.domain, self.doublings = equilibria, domain, doublings
        self.longest = _MOST_STEPS if domain.system.discrete else _MOST_PERIODS
        self.births = list[Special]()  # further points that branches leave
        self.hopfs = sorted((point for point in known if point.kind == "HB"), key=lambda point: point.u[-1])
        self.branch_points = [point.u for point in known if point.kind == "BP"]
        self.tracks: list[Track] = []
        self._held_back = Budget(0.0)
        self._points: dict[Special, Point] = {}
        self._results: dict[tuple[object, ...], CycleBranch | None] = {}
        self._homes: dict[Special, Track] = {}
        self._long_ends: dict[Track, list[LongEnd]] = {}
        self._ranks: dict[Special | None, Rank] = {
            None: Rank.GIVEN,
            **dict.fromkeys(self.hopfs, Rank.PRIMARY),
        }

    def atlas(self, given: Sequence[Station], share: float = 1.0) -> Atlas:
        """With a `share` of the usual budget. Branches of the last rank wait for `complete`."""
        seeds = [Seed(self, cycle.u, station=cycle) for cycle in given]
        departures = [Departure(self, point) for point in (*self.hopfs, *self.births)]
        whole = Budget(share * WORK)
        rest = whole.part((1 - _KEPT) * whole.granted)
        parts = [(whole if rank == Rank.GIVEN else rest).part(SHARES[rank] * whole.granted) for rank in Rank]
        self._held_back = parts[Rank.OTHER]
        self._held_back.left = 0.0
        return Atlas([*departures, *seeds], MOST_BRANCHES, "branches of cycles", [whole, *parts])

    def complete(self, atlas: Atlas, found: Sequence[Station]) -> None:
        """Follow the cycles that the flow has found, and then all that has waited."""
        self._held_back.left = self._held_back.granted
        self.extend(atlas, [Seed(self, cycle.u, station=cycle) for cycle in found])

    def extend(self, atlas: Atlas, seeds: Sequence[Seed]) -> None:
        """With a clock, all that one seed leads to comes first, since the next may lie on a side branch."""
        for batch in [[seed] for seed in seeds] if self.domain.system.clocked and seeds else [list(seeds)]:
            atlas.extend(batch)

    def rank(self, task: Seed | Departure) -> Rank:
        return self._ranks[task.origin if isinstance(task, Seed) else task.point]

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

    def follow(self, seed: Seed, level: int, known: Sequence[Special]) -> Path:
        assert seed.station is not None
        twins = (track.path for track in self.tracks if _starts_alike(track.seed, seed))
        images = (mirrored_through(twin, seed.station) for twin in twins)
        path = next(filter(None, images), None) or super().follow(seed, level, known)
        if points.is_neutral(path):  # what the parameter has moved is error
            for rows in (path, *(path.stations or ())):
                rows.u[..., PARAMETER] = (seed.origin or seed).u[PARAMETER]
        return path

    def stands_still(self, path: Path) -> bool:
        return points.is_neutral(path)

    def on_wall(self, track: Track, side: int) -> Station:
        """Only the parameter's walls are met exactly. Past another, a hop makes no difference."""
        inner, outer = (track.path[row] for row in track.path.last_step(side))
        edge = float(np.clip(outer.u[PARAMETER], *self.domain.span))
        return outer if self.feasible(outer.u) else at_value(inner, outer, PARAMETER, edge)

    def covers(self, track: Track, seeds: Sequence[Seed]) -> Mask:
        cycles = (seed.station for seed in seeds)
        return np.array([bool(c and (passes_through(track.path, c) or _at_join(track, c))) for c in cycles])

    def signs(self, path: Path) -> Floats:
        return points.signs_of(path)

    def explain(self, event: Event) -> None:
        points.explain(event)

    def special(self, kind: str, station: Station, bracket: Bracket, **details: Any) -> Special:
        return points.cycle_point(kind, station, bracket)

    def review(self, track: Track, flats: list[Change]) -> None:
        path = track.path
        if track.stands_still:
            track.notes.append(
                f"At {self.domain.system.free[0]} = {path.u[0, PARAMETER]:.9g} the cycles are not isolated: "
                "they fill a surface, as in a conservative system. They are neutral, and none attracts."
            )
            return
        track.points += points.touches(path)
        track.points.sort(key=lambda point: point.bracket)
        if track.ends[1] == End.CYCLE and (cycle := starts.without_rare_states(path[-1])):
            track.seeds += self._seeds([cycle])
        for side in (k for k in (0, 1) if track.ends[k] == End.HALVED and track.signs[-k, FLIP] < 0):
            track.notes.append(
                f"At {self.place(path[-side].u)} a {self.member} has doubled twice within less than can be "
                "resolved. The second doubling is not listed, nor are any stable cycles beside it."
            )
        # Close to a saddle the check always fails in the end, which the branch's end already says.
        poor, periods = points.trivial_errors(path) >= points.POOR_TRIVIAL, path.u[:, PERIOD]
        short = np.flatnonzero(periods < GROWING * periods.min())
        if track.ends[0] == End.PERIOD and not poor.all():
            poor[: short[0]] = False
        if track.ends[1] == End.PERIOD and not poor.all():
            poor[short[-1] + 1 :] = False
        neutral = ~track.signs[:, MODULI:].all(axis=1) & ~(track.signs[:, MODULI:] > 0).any(axis=1)
        if neutral.all() and not poor.all() and np.ptp(path.arclength) > LONGEST_CROSSING:
            track.notes.append(
                f"On the cycles from {self.place(path[0].u)} to {self.place(path[-1].u)} a "
                "multiplier stays on the unit circle, so their stability is undecided."
            )
        edges = np.flatnonzero(np.diff(poor, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
        if len(edges) > _NAMED_STRETCHES:
            edges = edges[[0, -1], [0, 1]][None]
        for first, last in edges.tolist():
            track.notes.append(
                f"On a cycle from {self.place(path[first].u)} to {self.place(path[last].u)} the multipliers "
                "are inaccurate: the trivial one is not close to 1. Bifurcations there may be missing."
            )

    def connect(self, track: Track, known: Sequence[Special]) -> None:
        if track in self.tracks:
            return
        self.tracks.append(track)
        for point in track.points:
            self._homes[point] = track
            own = Rank.STABLE if self._borders_stability(track, point) else Rank.OTHER
            self._ranks[point] = max(own, self.rank(track.seed))
        for side, end in enumerate(track.ends):
            last = track.path[-side]
            if track.joins[side] is None and end == End.CYCLE:
                track.joins[side] = self._point_at(last, "BPC", known)
            elif track.joins[side] is None and end == End.HOPF:
                track.joins[side] = self._hopf_at(last)
                if track.joins[side] is None:
                    place = self.place(last.u)
                    track.notes.append(f"A cycle shrinks to a point at {place}, but no Hopf point is listed.")
            elif track.joins[side] is None and end == End.HALVED:
                track.joins[side] = self._point_at(last, "PD", known)
                if track.joins[side] is None:
                    self._go_on_halved(track, last)
        for other in self.tracks:  # a doubled branch may have been followed before the one that it leaves
            for side in (k for k in (0, 1) if other.ends[k] == End.HALVED and other.joins[k] is None):
                other.joins[side] = self._point_at(other.path[-side], "PD", track.points)

    def _go_on_halved(self, track: Track, last: Station) -> None:
        if cycle := starts.halved(last):
            track.seeds += self._seeds([cycle])
        else:
            place = self.place(last.u)
            track.notes.append(f"The cycles of half the period at {place} were not followed: {NO_START}.")

    def _borders_stability(self, track: Track, point: Special) -> bool:
        unstable = np.flatnonzero(stability_of(track.signs[:, MODULI:]) == Stability.UNSTABLE)
        first, last = point.bracket
        low, high = (
            unstable[unstable <= first].max(initial=0),
            unstable[unstable >= last].min(initial=len(track.path)),
        )
        return bool(np.ptp(track.path.u[low : high + 1, PARAMETER]) > _WIDE_WINDOW * np.ptp(self.domain.span))

    def doublings_of(self, track: Track, passed: Sequence[Track] = ()) -> int:
        """How many lie between a track and the first branch that it descends from."""
        if track.seed.one_way:
            parent = track.seed.origin
        else:
            parent = next((point for point in track.joins if point and point.kind == "PD"), None)
        if parent is None or track in passed:
            return 0
        return (parent.kind == "PD") + self._depth(parent, [*passed, track])

    def _depth(self, point: Special, passed: Sequence[Track] = ()) -> int:
        """The doublings of the track that a point lies on; none, if it lies on no branch of cycles."""
        return self.doublings_of(self._homes[point], passed) if point in self._homes else 0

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
            shape = gap_between(point.station, cycle)
            return np.inf if kind == "PD" and shape > _LIKE_SHAPE else apart + _SHORT_OF_CYCLE * shape

        nearest = min((point for point in known if point.kind == kind), key=gap, default=None)
        return nearest if nearest and gap(nearest) <= _SHORT_OF_CYCLE else None

    def same(self, a: Special, b: Special) -> bool:
        return a.kind == "BPC" and stations.same_cycle(a.station, b.station, _BLURRED)

    def mark(self, track: Track, position: int, value: float) -> None:
        super().mark(track, position, value)
        for last, limit, _ in self.long_ends(track):
            if (last.u[PARAMETER] - value) * (value - limit.value) > 0:
                track.notes.append(
                    f"The cycle at the mark {value:.9g} is not listed. Its period is very long, and its "
                    f"branch was followed only to {self.place(last.u)}."
                )

    def is_short(self, multiple: float) -> bool:
        """Whether an orbit of so many periods of the forcing, or steps of a map, is to be followed."""
        return bool(multiple <= max(self.longest * present_effort(), 2**self.doublings))

    def may_leave(self, point: Special, tracks: Sequence[Track]) -> bool:
        if isinstance(point, CyclePoint) and point.kind == "BPC":
            return self.feasible(point.u) and not _is_crossed(point, tracks)
        doubles = point.kind == "PD" and self._depth(point) < self.doublings
        doubles = doubles and self.is_short(2 * (coordinates_of(point.station).multiple or 0))
        joined = (point in track.joins for track in tracks)
        return (doubles or point.kind == "HB") and self.feasible(point.u) and not any(joined)

    def leave(self, point: Special, tracks: Sequence[Track]) -> list[Seed]:
        if not isinstance(point, CyclePoint):
            if point.multiplicity > 1:
                raise NotStartedError("several pairs of eigenvalues cross together")
            cycles, end = starts.from_hopf(self.domain, point), End.HOPF
        elif point.kind == "PD":
            cycles, end = starts.from_doubling(point.station, point.off_face), End.HALVED
        else:
            own = self._homes[point].path
            if (beside := starts.from_branch_point(point.station, point.off_face)) is None:
                return []
            cycles, end = beside, End.CYCLE
            if point.turned:  # its tangent is then only roughly that of a branch, so a second is tried
                flat = points.flattest_near(own, point.bracket.first)
                cycles += starts.from_branch_point(flat, point.off_face) or []
                cycles += chain(*map(starts.straight_on, (point.station, flat, flat.turned())))
                cycles.sort(key=lambda cycle: abs(cycle.tests[FOLD]))  # the nearest covers those beyond it
            cycles = [cycle for cycle in cycles if not passes_through(own, cycle)]
        if not cycles:
            raise NotStartedError(NO_START)
        return self._seeds(cycles, one_way=end, origin=point)

    def _seeds(self, cycles: list[Station], **origin: Any) -> list[Seed]:
        return [Seed(self, c.u, station=c, **origin) for c in cycles if self.feasible(c.u)]

    def point(self, special: Special) -> Point:
        if special not in self._points:
            self._points[special] = orbit_point(special)
        return self._points[special]

    def result(self, track: Track, listed: dict[Special, Point]) -> CycleBranch | None:
        """It is asked for again whenever the atlas has grown, and made again only if that has changed it."""
        doublings = self.doublings_of(track)
        key = (track, doublings, *track.joins, *(point.original in listed for point in track.points))
        if key not in self._results:
            limits = tuple(end.limit for end in self.long_ends(track))
            self._results[key] = cycle_branch(track, listed, limits, doublings)
        return self._results[key]

    def long_ends(self, track: Track) -> list[LongEnd]:
        if track not in self._long_ends:
            self._long_ends[track] = [self._with_loop(*end) for end in self._limits(track)]
        return self._long_ends[track]

    def _with_loop(self, last: Station, limit: Limit) -> LongEnd:
        assert self.equilibria is not None
        rest = None if coordinates_of(last).is_sparse else equilibrium_at(limit, last, self.equilibria)
        if rest is not None:
            jit.expect("loops")
            loop, unit = loop_near(last, rest, limit.kind == "saddle-node"), scalar_units(self.domain, last.u)
            if loop and abs(loop.u[PARAMETER] - limit.value) < _AT_LIMIT * unit[PARAMETER]:
                return LongEnd(last, Limit(kind=limit.kind, value=float(loop.u[PARAMETER])), loop)
        return LongEnd(last, limit, None)

    def loop_points(self, tracks: Sequence[Track]) -> list[Point]:
        """The homoclinic orbits at which branches end, each once."""
        found: list[tuple[str, Station]] = []
        for _, limit, loop in chain(*map(self.long_ends, tracks)):
            if (
                loop
                and self.feasible(loop.u)
                and not any(stations.same_cycle(loop, o, _BLURRED) for _, o in found)
            ):
                found.append(("HOM" if limit.kind == "saddle" else "SNIC", loop))
        return [loop_point(kind, loop) for kind, loop in found]

    def _limits(self, track: Track) -> Iterator[tuple[Station, Limit]]:
        """The last cycle at each end where the period grows without bound, and the limit beyond it."""
        # Each half of the path runs outwards from the seed, as it did when its end was recognised.
        path, seed = track.path, int(np.abs(track.path.arclength).argmin())
        halves = path.take(slice(seed, None, -1)), path.take(slice(seed, None))
        for half in (half for half, end in zip(halves, track.ends, strict=True) if end == End.PERIOD):
            assert self.equilibria is not None
            limit = limit_of(half, self.equilibria, self.branch_points, giving_up=True)
            yield half[-1], limit or Limit(kind="unknown", value=float(half.u[-1, PARAMETER]))


def _starts_alike(a: Seed, b: Seed) -> bool:
    """Whether the mirror image of the branch from one seed would begin as that from the other must."""
    if a.station is None or a.origin is None or b.origin is None:
        return a.origin is b.origin
    units = scalar_units(coordinates_of(a.station).domain, a.u)
    apart = abs(a.origin.u[PARAMETER] - b.origin.u[PARAMETER]) / units[PARAMETER]
    return bool(a.one_way == b.one_way and apart < _BLURRED * stations.SAME_SCALARS)


def _at_join(track: Track, cycle: Station) -> bool:
    """With a clock: whether a cycle lies on the stretch by which a branch stops short of a point."""
    multiple = coordinates_of(cycle).multiple
    for side, point in enumerate(
        track.joins if multiple and multiple == coordinates_of(track.path).multiple else ()
    ):
        last, value = track.path[-side], cycle.u[PARAMETER]
        between = point and (last.u[PARAMETER] - value) * (value - point.u[PARAMETER]) >= 0
        if (
            point
            and between
            and stations.gap_between(cycle, last) < stations.gap_between(point.station, last)
        ):
            return True
    return False


def _is_crossed(point: CyclePoint, tracks: Sequence[Track]) -> bool:
    """Whether a second branch is known to pass straight through a branch point."""
    finds = (other for track in tracks for other in track.points if other.earlier is point)
    return any(isinstance(other, CyclePoint) and not other.turned for other in finds)
