"""What the atlas asks of a kind of curve. A family is all the curves of that kind in one domain."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from continuation.arrays import Complexes, Floats, Mask
from continuation.engine.brackets import CLEAR, LONGEST_CROSSING, Bracket, Change, clear_signs
from continuation.engine.path import Columns, Path, Station
from continuation.engine.stability import IMAGINARY_AXIS
from continuation.engine.track import Event, Special, Track
from continuation.engine.walk import Walk, both_ways
from continuation.results import End, Point


@dataclass(eq=False)
class Seed:
    """A solution from which to follow a curve."""

    family: Family
    u: Floats
    direction: Floats | None = None  # about that of the curve, if it is known
    station: Station | None = None  # once it has been put on its curve
    one_way: End | None = None  # if it is followed only forwards: why the track ends where it begins
    origin: Special | None = None  # the point that it leaves


class Departure(NamedTuple):
    """A point at which a family is yet to look for further curves."""

    family: Family
    point: Special


NO_START = "no start on them was found"


class NotStartedError(Exception):
    """Why the curves that leave a point cannot be followed. It becomes a warning."""


class Family(ABC):
    noun: str  # one curve, as in "a branch stalls"
    member: str  # one solution on it
    boundary = IMAGINARY_AXIS
    own_tests = 1  # the test functions before those of the exponents
    critical = 0  # the exponents that stay on the boundary all along a curve
    longest_crossing = LONGEST_CROSSING
    #: A track with something unexplained is followed again, with hops shorter by each further factor.
    refinements: Sequence[float] = (1.0,)
    #: Where the atlas has had to cut curves short.
    loose_ends: Sequence[Station] = ()

    # Solutions

    @abstractmethod
    def exponents(self, rows: Columns) -> Complexes:
        """From the record, in the order of the test functions; the critical ones last."""

    @abstractmethod
    def feasible(self, u: Floats) -> bool: ...

    @abstractmethod
    def place(self, u: Floats) -> str:
        """In words."""

    # Curves

    def start(self, seed: Seed) -> Station | None:
        """Put a seed on its curve."""
        return seed.station

    @abstractmethod
    def walk(self, start: Station, seed: Seed, level: int, known: Sequence[Special]) -> Walk: ...

    def follow(self, seed: Seed, level: int, known: Sequence[Special]) -> Path:
        assert seed.station is not None
        if seed.one_way:
            return self.walk(seed.station, seed, level, known).to_end(self.loose_ends)
        return both_ways(lambda start: self.walk(start, seed, level, known), seed.station, self.loose_ends)

    def rank(self, task: Seed | Departure) -> int:
        """The atlas takes low ranks first, and has a share of its budget for each."""
        return 0

    def end(self, path: Path, side: int) -> End:
        return path.ends[side]

    @abstractmethod
    def on_wall(self, track: Track, side: int) -> Station:
        """Where a track meets the wall that its last step on this side has crossed."""

    def stands_still(self, path: Path) -> bool:
        """Whether the solutions fill a curve at one set of parameter values. It then has no points."""
        return False

    @abstractmethod
    def covers(self, track: Track, seeds: Sequence[Seed]) -> Mask:
        """Which of these seeds of the family lie on the track."""

    def supersedes(self, new: Track, old: Track) -> bool:
        """Whether the old track is only a part of the new one."""
        return False

    # Points

    def signs(self, path: Path) -> Floats:
        """Of the test functions that are no walls; zero where rounding leaves them in doubt."""
        walls = path.driver.walls
        return clear_signs(path.tests[:, :-walls], CLEAR * path.noise[:, :-walls])

    @abstractmethod
    def explain(self, event: Event) -> None:
        """Locate the points that account for an event. What is left of it becomes a warning."""

    @abstractmethod
    def review(self, track: Track, flats: list[Change]) -> None:
        """Note what concerns a whole track, such as the stretches on which a test function stays at zero."""

    def connect(self, track: Track, known: Sequence[Special]) -> None:  # noqa: B027
        """Relate a track to the points of the others. It is called again while something is unexplained."""

    def special(self, kind: str, station: Station, bracket: Bracket, **details: Any) -> Special:
        return Special(kind, station, bracket, self.exponents(station), details=details)

    @abstractmethod
    def same(self, a: Special, b: Special) -> bool:
        """Whether two finds of one kind are one point."""

    def mark(self, track: Track, position: int, value: float) -> None:
        """Add a point wherever one unknown has this value."""
        track.add_mark(position, value)

    def may_leave(self, point: Special, tracks: Sequence[Track]) -> bool:
        """False where it is plain, with no work, that no new curve leaves a point."""
        return self.feasible(point.u)

    @abstractmethod
    def leave(self, point: Special, tracks: Sequence[Track]) -> list[Seed]:
        """Seeds of the curves that meet at a feasible point. Raises `NotStartedError` if it gives up."""

    @abstractmethod
    def point(self, special: Special) -> Point:
        """As users get it."""
