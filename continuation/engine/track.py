"""A track is a followed curve with its special points. Each change of sign is explained, or warned of."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.engine.brackets import Bracket, Change, find_changes, grouped
from continuation.engine.locating import at_value
from continuation.engine.path import TURN, Path, Station
from continuation.engine.stability import Crossing, Way, other_unstable
from continuation.results import End
from continuation.results.kinds import KINDS

if TYPE_CHECKING:
    from continuation.engine.family import Family, Seed


@dataclass(eq=False)
class Special:
    """A special point on one track, before it becomes a `Point`."""

    kind: str
    station: Station
    bracket: Bracket
    exponents: Complexes
    multiplicity: int = 1
    details: dict[str, Any] = field(default_factory=dict)  # the optional fields of a `Point`
    accuracy: float = 0.0  # another find of its kind within this distance is the same point
    earlier: Special | None = None  # the same point, as it was found first

    @property
    def u(self) -> Floats:
        return self.station.u

    @property
    def original(self) -> Special:
        return self.earlier or self

    @property
    def other_unstable(self) -> int:
        """A mark in two parameters has the critical exponents of its curve."""
        return other_unstable(self.exponents, KINDS[self.details.get("curve", self.kind)], self.multiplicity)


class Event:
    """Changes that lie close together on a track, and the account that its family gives of them."""

    def __init__(self, track: Track, changes: list[Change]) -> None:
        family, self.track, self.changes = track.family, track, changes
        self.bracket = Bracket(changes[0].bracket.first, max(change.bracket.last for change in changes))
        self.first, self.last = track.path[self.bracket.first], track.path[self.bracket.last]
        self.length = float(self.last.arclength - self.first.arclength)
        before, after = track.signs[list(self.bracket)]
        self.changed = before * after < 0  # for each test function
        self.signs = before[family.own_tests :], after[family.own_tests :]  # of the exponents
        self.unstable = [int((signs > 0).sum()) for signs in self.signs]
        old, new = (family.exponents(end)[: len(self.signs[0])] for end in (self.first, self.last))
        self.crossings = family.boundary.crossings(old, new, *self.signs)
        self.points: list[Special] = []
        self._failed = False
        self._open = len(self.crossings) + len(self.crossing(Way.PAIR))  # exponents not yet accounted for

    def crossing(self, way: Way) -> list[Crossing]:
        return [crossing for crossing in self.crossings if crossing.way == way]

    def explain(self, point: Special | None) -> None:
        """Add a point that was looked for. None says that it was not found."""
        if point is None:
            self._failed = True
        else:
            self.points.append(point)
            self._open -= KINDS[point.kind].critical * point.multiplicity - self.track.family.critical

    def excuse(self, count: int) -> None:
        """So many exponents cross for a known reason, at which no point is listed."""
        self._open -= count

    def dismiss(self) -> None:
        """All that happens here is known, and needs no further point."""
        self._failed, self._open = False, 0

    @property
    def explained(self) -> bool:
        return not self._failed and self._open <= 0

    def warning(self) -> str:
        family, (before, after) = self.track.family, self.unstable
        if before != after:
            what = f"the number of unstable {family.boundary.member}s changes from {before} to {after}"
        elif self.changed[TURN]:
            what = f"the {family.noun} turns back"
        elif self.changed.any():
            what = "a test function changes sign"
        else:
            what = f"one {family.boundary.member} touches the {family.boundary.name}"
        return (
            f"On a {family.noun} near {family.place(self.first.u)} {what}, and no located point explains it. "
            "The point may be degenerate, or several may lie closer together than can be resolved."
        )


def _clear_of_the_seam(path: Path, signs: Floats) -> Station | None:
    """A better start for a closed curve that began on the zero of a test function, and so would lose it."""
    if path.ends[1] != End.CLOSED or not ((signs[[0, -1]] == 0) & signs.any(axis=0)).any():
        return None
    clear = (signs != 0)[:, signs.any(axis=0)].all(axis=1)
    steps = np.diff(path.arclength) * (clear[:-1] & clear[1:])
    return path[int(steps.argmax())].copy() if steps.any() else None


class Track:
    """A curve as the loop wrote it, so with a last row just beyond any wall that it reached."""

    def __init__(self, seed: Seed, level: int = 0, known: Sequence[Special] = ()) -> None:
        """Follow a seed that has a station, at a level of refinement. `known` are the atlas's points."""
        family = seed.family
        self.family: Family = family
        self.seed, self.level = seed, level
        self.path = family.follow(seed, level, known)
        self.signs = family.signs(self.path)
        if start := None if seed.one_way else _clear_of_the_seam(self.path, self.signs):
            again = family.follow(replace(seed, station=start), level, known)
            if again.ends[1] == End.CLOSED:
                self.path, self.signs = again, family.signs(again)
        self.ends = [family.end(self.path, side) for side in (0, 1)]
        self.joins: list[Special | None] = [None, None]  # the point of another track at which it ends
        if seed.one_way and self.ends[0] != End.CLOSED:
            self.ends[0], self.joins[0] = seed.one_way, seed.origin
        self.points: list[Special] = []
        self.unlisted: list[Special] = []  # where eigenvalues vanish only as the model degenerates
        self.unexplained: list[Event] = []
        self.cuts: list[Bracket] = []  # where it passes through a singularity
        self.seeds: list[Seed] = []  # of curves that meet it where no point is listed
        self.notes: list[str] = []
        self._marks: set[tuple[int, float]] = set()
        self.stands_still = family.stands_still(self.path)
        changes, flats = find_changes(self.path, self.signs, family.longest_crossing)
        if self.stands_still:
            changes, flats = [], []
        for group in grouped(self.path, changes):
            event = Event(self, group)
            family.explain(event)
            self.points += event.points
            if not event.explained:
                self.unexplained.append(event)
        family.review(self, flats)

    def remarks(self) -> list[str]:
        """The notes, and the ends at which it gave up."""
        sides = [k for k in (0, 1) if self.ends[k] in (End.STALLED, End.STEP_LIMIT) and not self.stands_still]
        ends = (f"{self.ends[side].explanation} at {self.family.place(self.path[-side].u)}" for side in sides)
        return self.notes + [f"A {self.family.noun} {end}. Points beyond it may be missing." for end in ends]

    def warnings(self) -> list[str]:
        feasible = self.family.feasible
        events = (event for event in self.unexplained if feasible(event.first.u) or feasible(event.last.u))
        return list(dict.fromkeys([*self.remarks(), *(event.warning() for event in events)]))

    def add_zeros(
        self, values: Floats, locate: Callable[[Station, Station], Station], kind: str, **details: Any
    ) -> None:
        """Add a point wherever `values`, one for each row, pass through zero."""
        passes = (values[:-1] * values[1:] < 0) | ((values[1:] == 0) & (values[:-1] != 0))
        if len(passes) and values[0] == 0 and values[1] != 0 and self.ends[0] != End.CLOSED:
            passes[0] = True
        for row in np.flatnonzero(passes).tolist():
            if not any(first <= row < last for first, last in self.cuts):
                station = locate(self.path[row], self.path[row + 1])
                self.points.append(self.family.special(kind, station, Bracket(row, row + 1), **details))

    def add_mark(self, position: int, value: float, **details: Any) -> None:
        if (position, value) in self._marks:
            return
        self._marks.add((position, value))
        offsets = self.path.u[:, position] - value
        self.add_zeros(offsets, lambda a, b: at_value(a, b, position, value), "UZ", **details)
