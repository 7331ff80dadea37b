"""The branches of equilibria in one parameter, whether the model is dense or sparse."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.engine.brackets import Bracket, Change
from continuation.engine.driver import Driver
from continuation.engine.family import NO_START, NotStartedError, Seed
from continuation.engine.locating import blend, cubic
from continuation.engine.metric import LEFT_OF_ZERO
from continuation.engine.path import TURN, Path, Station
from continuation.engine.track import Event, Special, Track
from continuation.engine.trimming import Trimmed, each_once, trimmed
from continuation.engine.walk import LEAP, Walk
from continuation.equilibrium.domain import DenseDomain
from continuation.equilibrium.family import EquilibriumFamily, face_of, on_its_face
from continuation.equilibrium.multiple import MultipleRoots, SecantWalk, degenerate_start
from continuation.equilibrium.points import BranchPoint, Explanation, Spectrum
from continuation.equilibrium.search.searcher import Searcher
from continuation.linalg.linearisation import Linearisation
from continuation.results import Branch, End, Point, Provenance

#: A seed that Newton's method moves further than this has gone over to another branch.
_ON_BRANCH = 1e-4
#: The distances from a branch point at which to pick up another branch: clear of it, or else a few hops off.
_CLEAR_OF_POINT, BESIDE_POINT = 2e-3, 1e-4
#: How far a guess may lie from its branch, as a share of that distance: along a tangent, and at random.
_ALONG_TANGENT, _AT_RANDOM = 0.1, 5.0
#: The most directions that are tried at random.
_MOST_DIRECTIONS = 400
#: Within this length of a degenerate point, the eigenvalues are so flat that a touch is rounding noise.
_BESIDE_DEGENERATE = 1e-3
#: A seed whose parameter is within this of a branch point's may have the same: the corrector's tolerance.
_UNMOVED = 1e-8
#: A branch stalls nearer than this to a corner, so a state below it there has reached zero.
_ON_FACE = 1e-7


class Branches(EquilibriumFamily):
    noun, member = "branch", "equilibrium"
    refinements = (1.0, 1e-2, 1e-4)
    searcher: Searcher  # only of a dense model

    @abstractmethod
    def driver(self, face: Mask, level: int = 0) -> Driver: ...

    @abstractmethod
    def spectrum(self, driver: Driver, u: Floats) -> Spectrum:
        """At any `u`, in the order of the test functions."""

    def degenerate_start(self, u: Floats) -> Station | None:
        if not isinstance(self.domain, DenseDomain):
            return None
        return degenerate_start(self.domain, u, self.searcher.scales)

    def start(self, seed: Seed) -> Station | None:
        if station := self.degenerate_start(seed.u):
            return station
        if seed.direction is not None:
            return self.land(seed.u, seed.direction, _ALONG_TANGENT * BESIDE_POINT)
        return self.land(seed.u, np.append(np.zeros(self.system.size), 1.0), _ON_BRANCH)

    def land(self, u: Floats, normal: Floats, reach: float = np.inf) -> Station | None:
        return self.driver(self.domain.face_of(u)).land_near(u, normal, reach)

    def follow(self, seed: Seed, level: int, known: Sequence[Special]) -> Path:
        """An equilibrium that is not isolated is no branch, and stays a path of one row."""
        start = seed.station
        if start and isinstance(start.driver, MultipleRoots) and not start.driver.root(start.u).isolated:
            return Path.through(start)
        return super().follow(seed, level, known)

    def stands_still(self, path: Path) -> bool:
        return path.ends == (End.START, End.START) or super().stands_still(path)

    def walk(self, start: Station, seed: Seed, level: int, known: Sequence[Special]) -> Walk:
        if isinstance(start.driver, MultipleRoots):
            return SecantWalk(start)
        driver = self.driver(face_of(start, self.system.size), level)
        return super().walk(Station(driver, start.rows), seed, level, known)

    def ways_on(self, corner: Station) -> Iterable[Floats]:
        ahead = self.domain.linearise(corner.u + LEAP * corner.tangent)
        if not ahead.finite:
            return []
        tangent = ahead.null_space(0)[0][0] * np.append(self.domain.face_of(corner.u), True)
        onward = self.domain.face_of(self.domain.cleaned(corner.u + tangent, _ON_FACE))
        # What goes on within a smaller face is a branch of that face.
        return [tangent, -tangent] if onward.sum() >= face_of(corner, self.system.size).sum() else []

    def explain(self, event: Event) -> None:
        track = event.track
        touches = not (event.changed.any() or event.crossings)
        fades = touches and End.INFINITY in track.ends and self.domain.is_huge(event.first.u)
        if fades or isinstance(track.path.driver, MultipleRoots):  # `review` warns of the latter
            event.dismiss()
        else:
            Explanation(self.domain, event, self.spectrum).give()

    def review(self, track: Track, flats: list[Change]) -> None:
        path = track.path
        if origin := track.joins[0]:
            station = path[0].copy()
            station.arclength[...] = -path.driver.distance(station.u, origin.u)
            station.u[:] = path.driver.image(origin.u, station.u)
            track.points.insert(0, replace(origin, station=station, bracket=Bracket(0, 0), earlier=origin))
        if track.stands_still:
            self._note_continuum(track, path.u[0])
        self._review_edges(track)
        for (first, last), column, _ in flats:
            from_start, to_end = first == 0, last == len(path) - 1
            escapes = track.ends[0 if from_start else 1] == End.INFINITY and from_start != to_end
            if column == TURN or escapes:  # on the way to infinity, an eigenvalue may only tend to zero
                continue
            if np.isfinite(path.tests[first + 1 : max(last, first + 2), column]).any():
                self.note_stretch(track, path.u[first : last + 1, -1], _ON_AXIS.format(self.boundary))
            else:
                self.note_stretch(track, path.u[first : last + 1, -1], _NO_JACOBIAN)

    def _review_edges(self, track: Track) -> None:
        """No point is listed on an end of the range at which the model degenerates."""
        for point in list(track.points):
            if point.details.get("type") == "degenerate":
                point.u[:] = self.domain.zeroed(point.u, LEFT_OF_ZERO)
            if (edge := self.degenerate_edge(point.u, point.accuracy)) is not None:
                track.points.remove(point)
                track.unlisted.append(point)
                self._note_continuum(track, edge)
                event = Event(track, [Change(point.bracket, TURN, crosses=False)])
                inside = [self.feasible(end.u) for end in (event.first, event.last)]
                if any(count < point.other_unstable for count in compress(event.unstable, inside)):
                    track.unexplained.append(event)  # a true point hides in the same hop
        for event in track.unexplained:
            if (edge := self._edge_in(event)) is not None:
                self._note_continuum(track, edge)

    def _edge_in(self, event: Event) -> Floats | None:
        reach = event.length + event.track.path.driver.steps.hop
        return self.degenerate_edge(cubic(event.first, event.last)(0.5), reach)

    @property
    def _met_continuum(self) -> bool:
        """Whether the search has warned of equilibria that are not isolated."""
        return isinstance(self.domain, DenseDomain) and self.searcher.met_continuum

    def _note_continuum(self, track: Track, u: Floats) -> None:
        if not self._met_continuum:
            track.notes.append(f"At {self.domain.parameters(u)} {_NOT_ISOLATED}.")

    def note_stretch(self, track: Track, values: Floats, what: str) -> None:
        low, high = np.clip([values.min(), values.max()], *self.domain.span)
        track.notes.append(f"On a branch, for {self.system.free[0]} from {low:.6g} to {high:.6g}, {what}")

    def connect(self, track: Track, known: Sequence[Special]) -> None:
        """A branch that passes a multiple or degenerate branch point may show too little to locate it."""
        for event in list(track.unexplained):
            centre, driver = cubic(event.first, event.last)(0.5), track.path.driver
            reach = event.length + driver.steps.hop
            touches = not (event.changed[TURN] or event.crossings)
            # Until the finest hops have been tried, a true point may hide beside such an edge.
            finest = driver.steps.hop <= self.domain.steps.hop * self.refinements[-1]
            if finest and self._edge_in(event) is not None:
                track.unexplained.remove(event)
                continue
            for point in known:
                gap, form = driver.distance(centre, point.u), point.details.get("type")
                if point.kind == "BP" and form != "transcritical" and gap <= reach:
                    station = blend(event.first, event.last, driver.image(point.u, centre))
                    track.points.append(replace(point, station=station, bracket=event.bracket, earlier=point))
                elif not (touches and form == "degenerate" and gap < _BESIDE_DEGENERATE):
                    continue
                track.unexplained.remove(event)
                break

    def leave(self, point: Special, tracks: Sequence[Track]) -> list[Seed]:
        if not isinstance(point, BranchPoint):
            return []
        root = self.root(point.u) if point.branching.type == "degenerate" else None
        if not root or root.isolated:  # a continuum can still be born here, as a circle is from its centre
            return [
                s for s in self._leaving(point) if not (root and self._met_continuum and self._singular(s))
            ]
        for track in tracks:
            if point in track.points:
                self._note_continuum(track, point.u)
        try:
            landed = [seed for seed in self._leaving(point) if not seed.origin]
        except NotStartedError:  # the continuum is all that leaves it
            return []
        unmoved = _UNMOVED * self.domain.weights(point.u)[-1]
        return [
            seed for seed in landed if abs(seed.u[-1] - point.u[-1]) > unmoved and not self._singular(seed)
        ]

    def _singular(self, seed: Seed) -> bool:
        return bool((root := self.root(seed.u)) and root.singular)

    def _leaving(self, point: BranchPoint) -> list[Seed]:
        local = self.domain.linearise(point.u)
        if point.branching.tangents:
            ways = [side * on_its_face(t, local) for t in point.branching.tangents for side in (1, -1)]
            guesses = [(way, self._beside(local, way, _ALONG_TANGENT)) for way in ways]
            # A guess that could not be put on its branch stays a seed, so that its loss is warned of.
            seeds = [seed or Seed(self, point.u + BESIDE_POINT * w, w, origin=point) for w, seed in guesses]
            return [seed for seed in seeds if self.feasible(seed.u)]
        if not local.finite:
            raise NotStartedError("the equations have no Jacobian there")
        basis, _ = local.null_space(point.multiplicity)
        count = min(20 * 2**point.multiplicity, _MOST_DIRECTIONS)
        mixes = np.random.default_rng(0).normal(size=(count, len(basis)))
        ways = [on_its_face(mix / np.linalg.norm(mix) @ basis, local) for mix in mixes]
        found = [seed for way in ways if (seed := self._beside(local, way, _AT_RANDOM))]
        if not found:
            raise NotStartedError(NO_START)
        return [seed for seed in found if self.feasible(seed.u)]

    def _beside(self, local: Linearisation, way: Floats, error: float) -> Seed | None:
        """A point of the branch that leaves this way: a feasible one, if there is one."""
        seed = None
        for reach in (_CLEAR_OF_POINT, BESIDE_POINT):
            if station := self.land(local.u + reach * way, way, error * reach):
                u = np.where(np.abs(station.u) < LEFT_OF_ZERO * local.weights, 0.0, station.u)
                seed = Seed(self, u, station.tangent)
                if self.feasible(u):
                    break
        return seed

    def point(self, special: Special) -> Point:
        point = super().point(special)
        if isinstance(special, BranchPoint) and not point.other_unstable:
            return replace(point, direction=special.direction(self.domain))
        return point

    def trimmed(self, track: Track, points: Mapping[Special, Point]) -> Trimmed:
        return trimmed(track, points)

    def results(self, track: Track, points: Mapping[Special, Point], origin: Provenance) -> list[Branch]:
        """The feasible part of a track, with a row for each of its `points`. Singularities cut it up."""
        if track.stands_still and (len(track.path) == 1 or track.seed.direction is not None):
            return []  # a continuum is shown only to those who ask to follow it
        whole, _, specials, stability = self.trimmed(track, points)
        edges = [-np.inf, *(track.path.arclength[row] for cut in track.cuts for row in cut), np.inf]
        ends = [track.ends[0], *[End.SINGULARITY] * (2 * len(track.cuts)), track.ends[1]]
        branches = []
        for k in range(0, len(edges), 2):
            first = int(np.searchsorted(whole.arclength, edges[k]))
            last = int(np.searchsorted(whole.arclength, edges[k + 1], side="right"))
            if first == last:
                continue
            path = whole.take(slice(first, last))
            own = {row - first: special for row, special in specials.items() if first <= row < last}
            tangents = np.column_stack([self.system.expand(path.u, path.tangent), path.tangent[:, -1]])
            tangents /= np.abs(tangents).max(axis=1, keepdims=True)  # or their squares could overflow
            branch = Branch(
                **self.columns(path, own),
                stability=stability[first:last],
                tangents=tangents / np.linalg.norm(tangents, axis=1, keepdims=True),
                points=each_once(own.values(), points),
                ends=(ends[k], ends[k + 1]),
                warnings=tuple(track.warnings()),
                provenance=origin,
            )
            branches.append(branch)
        return branches


_NOT_ISOLATED = "the equilibria are not isolated: they fill a curve or a surface"
_NO_JACOBIAN = "the Jacobian does not exist. Stability and bifurcations there are unknown."
_ON_AXIS = (
    "{0.member}s stay on the {0.name}. "
    "So they do not decide stability there, and bifurcations there are not listed."
)
