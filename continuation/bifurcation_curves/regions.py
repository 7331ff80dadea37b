"""The regions between the curves, each with its stable equilibria and cycles.

The curves cut the box into faces, and the slices say what is stable along their lines. So this is an audit
too: within one face they must agree. Places are shares (x, y) of the two axes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from continuation import budget
from continuation.arrays import Floats, Mask
from continuation.bifurcation_curves.arrangement import Arrangement
from continuation.bifurcation_curves.slices import Slice, Slices
from continuation.compiled.forcing import forcing_period
from continuation.diagrams.presence import Description, cycle_noun, describe
from continuation.diagrams.regimes import regime_of
from continuation.results import Behaviour, Curve, End, Finding, Regime, Region, Regions
from continuation.results.curves import deepest, dividing

CELLS = 400
#: Where further slices lie within their spacing: off round numbers, and off the first ones.
_EXTRA_PHASE = 0.4142
#: At most this many faces that no slice crosses get a search of their own.
_MOST_SEARCHES, _MOST_WITH_CYCLES = 40, 12
#: Slices with cycles are slow, so a rough edge gets only this many further ones each way.
_EXTRA_WITH_CYCLES = 4
#: Within so many cells of a curve, a slice may disagree: it knows the end of a branch less well than a point.
_BLURRED_CELLS = 2
#: Beside its example, a region is tried at these shares of its cells.
_OTHER_PLACES = np.array([0.19, 0.83])


class _Sighting(NamedTuple):
    """A stretch of a slice within one face, or a single place, at which the stable states are known."""

    ends: Floats  # two places
    regime: Regime
    face: int
    clearance: float  # of its middle from the curves; the face is certain if this is positive

    @property
    def place(self) -> Floats:
        return np.asarray(self.ends.mean(axis=0))

    @property
    def cells(self) -> tuple[slice, ...]:
        """The rows and the columns of those that it passes."""
        (low, high), held = CELLS * self.ends, self.ends[0] == self.ends[1]
        first = np.where(held, np.minimum(low, CELLS - 1), low + 0.5).astype(int)
        last = np.where(held, first + 1, high + 0.5).astype(int)
        return tuple(map(slice, first[::-1], last[::-1]))


class _Part(NamedTuple):
    """A region, before it has its number."""

    title: str
    place: Floats
    share: float
    face: int | None  # None if it is narrower than the curves are drawn


class _Survey:
    """What the slices have seen, face by face."""

    def __init__(self, slices: Slices, curves: Sequence[Curve], cycles: bool) -> None:
        self.slices, self.names, self.cycles = slices, slices.names, cycles
        self.warnings: list[str] = []
        lines = [slices.line_of(curve) for curve in curves if dividing(curve)]
        self.plane = plane = Arrangement(lines)
        centres = (np.arange(CELLS) + 0.5) / CELLS
        self.faces = plane.faces_at(np.stack(np.meshgrid(centres, centres), axis=-1))
        self.clear = ndimage.binary_erosion(_off(lines), iterations=_BLURRED_CELLS, border_value=1)
        middles = {
            int(face): plane.middle(face) for face in np.argsort(-plane.areas) if plane.areas[face] > 0
        }
        # The others are slivers between the chords of curves that touch or coincide.
        self.middles = {face: place for face, place in middles.items() if plane.clearance(place) > 0}
        self.known = np.full((CELLS, CELLS), -1, dtype=np.int16)  # positions in `kinds`, where it is clear
        self.kinds: dict[str, Regime] = {}  # by title
        self.sightings: list[_Sighting] = []  # those that are trusted
        self.findings: list[tuple[int, str, Finding]] = []  # each with its face and its regime's title
        self._read = 0

    def values(self, place: Floats) -> dict[str, float]:
        return {self.names[k]: float(self.slices.value_at(k, place[k])) for k in (0, 1)}

    def words(self, place: Floats) -> str:
        return ", ".join(f"{name} = {value:.4g}" for name, value in self.values(place).items())

    def _sight(self, ends: Floats, regime: Regime) -> None:
        place = ends.mean(axis=0)
        self.sightings.append(
            _Sighting(ends, regime, int(self.plane.faces_at(place)), self.plane.clearance(place))
        )
        self.kinds.setdefault(regime.title, regime)

    def read_slices(self) -> None:
        """Take in those that are new."""
        for piece in self.slices.taken[self._read :]:
            # Branches that stall may be cut short, or overlap.
            if not any(End.STALLED in branch.ends for branch in piece.diagram.branches):
                self._add(piece)
        self._read = len(self.slices.taken)
        if self.cycles:
            self._drop_the_blind()
        self.known[:], titles = -1, list(self.kinds)
        for sighting in self.sightings:
            self.known[sighting.cells] = titles.index(sighting.regime.title)
        self.known[~self.clear] = -1

    def _drop_the_blind(self) -> None:
        """A slice can miss a cycle that none of its own Hopf points leads to, but it cannot invent one.

        So where two slices cross, that which lists fewer stable states is wrong along its whole stretch.
        """
        most = np.zeros((CELLS, CELLS), dtype=np.int16)
        for sighting in self.sightings:
            most[sighting.cells] = np.maximum(most[sighting.cells], len(sighting.regime.stable))
        most *= self.clear
        self.sightings = [s for s in self.sightings if most[s.cells].max(initial=0) <= len(s.regime.stable)]

    def _add(self, piece: Slice) -> None:
        axis, share_of = piece.axis, self.slices.share_of
        held = float(share_of(1 - axis, piece.value))
        crossings = self.plane.crossings(axis, held)
        for regime in piece.diagram.regimes:
            low, high = share_of(axis, np.array([regime.low, regime.high]))
            for start, end in pairwise([low, *crossings[(low < crossings) & (crossings < high)], high]):
                self._sight(np.roll([[start, held], [end, held]], axis, axis=1), regime)
            for finding in regime.flow:
                values = {self.names[1 - axis]: piece.value, **finding.parameters}
                both = {name: values[name] for name in self.names}
                face = self.plane.faces_at(np.array([share_of(k, both[self.names[k]]) for k in (0, 1)]))
                self.findings.append((int(face), regime.title, replace(finding, parameters=both)))

    def conflict(self) -> Floats | None:
        """A place whose label differs from most in its face."""
        for face in np.unique(self.faces[self.known >= 0]):
            cells = (self.faces == face) & (self.known >= 0)
            odd = np.argwhere(cells & (self.known != np.bincount(self.known[cells]).argmax()))
            if len(odd):
                return np.asarray((odd[len(odd) // 2][::-1] + 0.5) / CELLS)
        return None

    def best_sighting(self, face: int) -> _Sighting | None:
        """None if there is none, or only near an edge, where a slice and a curve may differ."""
        best = max((s for s in self.sightings if s.face == face), key=lambda s: s.clearance, default=None)
        enough = min(self.plane.clearance(self.middles[face]) / 4, _BLURRED_CELLS / CELLS)
        return best if best and best.clearance > enough else None

    def _search_at(self, face: int, place: Floats) -> list[str]:
        """List the equilibria at one place. Returns the warnings."""
        values = self.values(place)
        found, flow, warnings = self.slices.equilibria(values)
        stable = [describe(self.slices.system, e.state) for e in found if e.stable]
        regime = regime_of(stable, any(e.stable is None for e in found))
        self._sight(np.array([place, place]), regime)
        self.findings += [(face, regime.title, replace(finding, parameters=values)) for finding in flow]
        return [f"In the region round {self.words(place)}: {warning}" for warning in warnings]

    def _slice_through(self, face: int, place: Floats) -> None:
        """Cycles must be followed: in a thin region they attract too weakly for the flow to tell."""
        for axis in (0, 1):
            if self.best_sighting(face) is None:
                self.slices.take(axis, self.values(place)[self.names[1 - axis]])
                self.read_slices()

    def search_the_unseen(self) -> None:
        """Find what is stable in the faces that no slice crosses, largest first."""
        unseen = (face for face in self.middles if self.best_sighting(face) is None)
        doubts: list[str] = []
        for face in islice(unseen, _MOST_WITH_CYCLES if self.cycles else _MOST_SEARCHES):
            if budget.stopping.is_set():
                return
            if self.cycles:
                self._slice_through(face, self.middles[face])
            else:
                doubts += self._search_at(face, self.middles[face])
        self.warnings += doubts[:1]  # the others are mostly the same
        if left := [face for face in self.middles if self.best_sighting(face) is None]:
            self.warnings.append(
                f"What is stable was not found in {len(left)} of the regions, the largest round "
                f"{self.words(self.middles[left[0]])}. They are shaded as their neighbours, and not listed."
            )

    def parts(self) -> Iterator[tuple[_Part, Mask]]:
        """Every region, with its cells."""
        titles, listed = list(self.kinds), set()
        for face, middle in self.middles.items():
            inside = self.faces == face
            codes = np.unique(self.known[inside & (self.known >= 0)])
            if len(codes) > 1:  # an edge that is no curve runs through it
                rough = _spread(np.where(inside, self.known, -1))
                for code in codes:
                    cells = inside & (rough == code)
                    place = deepest(cells, among=self.known == code)
                    listed.add(titles[code])
                    yield _Part(titles[code], place, float(cells.mean()), face), cells
            elif sighting := self.best_sighting(face):
                title = titles[codes[0]] if len(codes) else sighting.regime.title
                listed.add(title)
                yield _Part(title, middle, float(self.plane.areas[face]), face), inside
        for sighting in sorted(self.sightings, key=lambda sighting: -sighting.clearance):
            if (title := sighting.regime.title) not in listed:
                listed.add(title)
                yield _Part(title, sighting.place, 0.0, None), np.zeros_like(self.clear)

    def flow_in(self, part: _Part) -> tuple[Finding, ...]:
        """One finding of each kind. If nothing is stable and nothing was seen, solutions are followed now."""
        found = [f for face, title, f in self.findings if title == part.title and part.face in (face, None)]
        regime = self.kinds[part.title]
        if any("cycle" in words for words in regime.stable):  # a slow approach to it can pass for another
            found = [finding for finding in found if finding.kind != Behaviour.CYCLE]
        if not (found or regime.stable or budget.stopping.is_set()):
            values = self.values(part.place)
            found = [replace(finding, parameters=values) for finding in self.slices.equilibria(values)[1]]
        return tuple({finding.kind: finding for finding in found}.values())

    def checked(self, part: _Part, cells: Mask) -> _Part:
        """With a clock, slices miss many a tongue. Where they found nothing stable, the flow decides.

        One place may lie in a narrow window, so the others must agree.
        """
        system = self.slices.system
        if self.kinds[part.title].stable or not (self.cycles and (system.clocked or system.discrete)):
            return part
        regime, inner = self._by_the_flow(part.place), np.argwhere(cells & self.clear)[:, ::-1]
        others = (inner[(_OTHER_PLACES * len(inner)).astype(int)] + 0.5) / CELLS if len(inner) else []
        if not regime.stable or any(self._by_the_flow(place).title != regime.title for place in others):
            return part
        self.kinds.setdefault(regime.title, regime)
        return part._replace(title=regime.title)

    def _by_the_flow(self, place: Floats) -> Regime:
        """The cycles that solutions settle on."""
        system, values, stable = self.slices.system, self.values(place), set[Description]()
        unit = forcing_period(system.model.with_parameters(**values)) or 1.0
        for found in self.slices.equilibria(values)[1]:
            if found.kind == Behaviour.CYCLE and found.period:
                present = {name: found.maxima[name] or found.minima[name] for name in found.maxima}
                stable.add(describe(system, present, cycle_noun(round(found.period / unit))))
        return regime_of(list(stable), False)

    def regions(self) -> Regions | None:
        # Mirror images have the same share but for rounding.
        parts = sorted(self.parts(), key=lambda own: (-float(f"{own[0].share:.4g}"), *own[0].place))
        if not parts:
            return None
        parts[:_MOST_SEARCHES] = [
            (self.checked(part, cells), cells) for part, cells in parts[:_MOST_SEARCHES]
        ]
        titles, numbers = list(self.kinds), np.full((CELLS, CELLS), -1, dtype=np.int16)
        for k, (_, cells) in enumerate(parts):
            numbers[cells] = k
        numbers, kinds = _spread(numbers), self.kinds.values()
        numbered = tuple(
            Region(
                label=self.kinds[part.title].label,
                full_label=part.title,
                stable=len(self.kinds[part.title].stable),
                share=part.share,
                example=self.values(part.place),
                flow=self.flow_in(part),
            )
            for part, _ in parts
        )
        return Regions(
            labels=tuple(kind.label for kind in kinds),
            counts=tuple(len(kind.stable) for kind in kinds),
            cells=np.array([titles.index(part.title) for part, _ in parts], dtype=np.int16)[numbers],
            full_labels=tuple(titles) if any(kind.full_label for kind in kinds) else (),
            numbered=numbered,
            numbers=numbers + np.int16(1),
        )


def _off(lines: Sequence[Floats]) -> Mask:
    """The cells that no line passes through."""
    free = np.ones((CELLS, CELLS), dtype=bool)
    for line in lines:
        x, y = CELLS * line.T
        along = np.append(0, np.cumsum(np.hypot(np.diff(x), np.diff(y))))
        fine = np.append(np.arange(0, along[-1], 0.4), along[-1])
        columns, rows = (np.interp(fine, along, z).astype(int).clip(0, CELLS - 1) for z in (x, y))
        free[rows, columns] = False
    return free


def _spread(cells: np.ndarray) -> np.ndarray:
    """Give each cell without a label that of the nearest one with."""
    nearest = ndimage.distance_transform_edt(cells < 0, return_distances=False, return_indices=True)
    return cells[tuple(nearest)]


def find_regions(
    slices: Slices, curves: Sequence[Curve], cycles: bool = False
) -> tuple[Regions | None, list[str]]:
    """Also the warnings of all the searches that the regions rest on.

    With `cycles`, the slices follow cycles, and the stable ones count.
    """
    survey = _Survey(slices, curves, cycles)
    survey.read_slices()
    if survey.conflict() is not None:
        extra = _EXTRA_WITH_CYCLES if cycles else slices.extra
        slices.take_both_ways((np.arange(extra) + _EXTRA_PHASE) / extra)
        survey.read_slices()
    survey.search_the_unseen()
    if (place := survey.conflict()) is not None:
        what = "equilibrium or cycle" if cycles else "equilibrium"
        survey.warnings.insert(
            0,
            f"The region round {survey.words(place)} has an edge that is none of the curves, and is drawn "
            f"roughly. There a stable {what} leaves the feasible region or runs to infinity, or else a "
            "curve is missing.",
        )
    return survey.regions(), [*survey.warnings, *slices.warnings()]
