"""The atlas follows each seed that lies on no known curve, then the curves that leave the points found."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from continuation import progress
from continuation.arrays import Mask
from continuation.budget import Budget, present_effort
from continuation.engine.driver import paid_from, payer
from continuation.engine.family import NO_START, Departure, Family, NotStartedError, Seed
from continuation.engine.path import Station
from continuation.engine.track import Special, Track
from continuation.engine.walk import COMPARISON_WORK
from continuation.results import End, Point
from continuation.results.kinds import KINDS

#: The budget of an atlas of equilibria, in one parameter or in two.
WORK = 5e9
#: What Python does for a track, beside the work of its drivers.
_TRACK_WORK = 1e6
#: Asking whether a seed lies on a track costs so many comparisons of points.
_FOR_EACH_TRACK = 4
#: The places that a warning names, of many.
_NAMED = 3


class Atlas:
    """After construction, `tracks` holds each curve once. A point met again names its `earlier` find."""

    def __init__(
        self, tasks: Iterable[Seed | Departure], most: int, plural: str, budgets: Sequence[Budget] = ()
    ) -> None:
        """It holds at `most` so many tracks, which warnings call by the word `plural`.

        `budgets` are the whole one, and then a part of it for the tasks of each rank.
        """
        self.budget, *self._parts = budgets or [Budget(WORK)] * 2
        self.tracks: list[Track] = []
        self._most, self._plural = int(most * present_effort()), plural
        self._waiting: list[Seed | Departure] = []  # in the end, those that could not be afforded
        self._seeds: list[Seed] = []  # all that there have been
        self._known: list[Special] = []
        self._lost: list[Seed] = []
        self._unleft: list[tuple[Family, Special, str]] = []  # points that could not be left, and why
        self._notes: list[str] = []
        self._level = 0  # once one track has needed finer hops, those that it crowds need them too
        self.extend(tasks)

    def extend(self, tasks: Iterable[Seed | Departure]) -> None:
        """Follow what these lead to, unless it is known."""
        tasks = list(tasks)
        self._waiting += tasks
        self._seeds += [task for task in tasks if isinstance(task, Seed)]
        with paid_from(self.budget):
            for track in self.tracks:
                self._skip_those_on(track)
            self._work()
            while not self.budget.spent and self._refine():
                self._work()

    def add_marks(self, position: int, values: Iterable[float]) -> None:
        """Add a point wherever one unknown, counted from the last, has one of these values."""
        for value in values:
            for track in self.tracks:
                track.family.mark(track, position, value)

    def specials(self) -> dict[Special, Family]:
        """Each feasible point once."""
        found: dict[Special, Family] = {}
        for track in self.tracks:  # the family that found a point first knows how to read it
            found |= {point.original: track.family for point in track.points if point.original not in found}
        return {point: family for point, family in found.items() if family.feasible(point.u)}

    def points(self) -> dict[Special, Point]:
        return {special: family.point(special) for special, family in self.specials().items()}

    def warnings(self) -> list[str]:
        found, lost = list(self._notes), self._uncovered(self._lost)
        unleft = [*self._unleft, *((seed.family, seed.origin, NO_START) for seed in lost if seed.origin)]
        unleft = list(dict.fromkeys(unleft))
        found += [self._not_followed(*failure) for failure in unleft[:_NAMED]]
        if others := [family.place(point.u) for family, point, _ in unleft[_NAMED:]]:
            found.append(f"Nor were the {self._plural} followed that leave the points at {_some(others)}.")
        if lost := [seed for seed in lost if not seed.origin]:
            family, more = lost[0].family, f", nor through {len(lost) - 1} more" if len(lost) > 1 else ""
            found.append(
                f"No {family.noun} could be followed through the {family.member} at {family.place(lost[0].u)}"
                f"{more}. Such a point is multiple, degenerate or at a corner of the equations."
            )
        own = (warning for track in self.tracks for warning in track.warnings())
        return [
            *self._unfinished(),
            *found,
            *_few_of_each(w for w in own if End.STEP_LIMIT.explanation not in w),
        ]

    def _unfinished(self) -> list[str]:
        """One warning for all that the budget did not allow."""
        cut = [track.family.place(end.u) for track in self.tracks for end in _loose_ends(track)]
        seeds = [task.family.place(task.u) for task in self._waiting if isinstance(task, Seed)]
        departures = (task for task in self._waiting if isinstance(task, Departure))
        points = [f.place(point.u) for f, point in departures if f.may_leave(point, self.tracks)]
        left = [f"They stop short at {_some(cut)}."] if cut else []
        if seeds or points:
            left.append(f"None was followed from {_some(seeds + points)}.")
        if not left:
            return []
        left.append("Points and stable states may be missing.")
        return [self.budget.warning(f"The work on the {self._plural}", " ".join(left))]

    def _work(self) -> None:
        for rank, task in iter(self._next, None):
            with paid_from(self._parts[rank]):
                if isinstance(task, Departure):
                    self._waiting[:0] = self._new(self._leave(*task))
                elif len(self.tracks) >= self._most:
                    self._waiting.clear()
                    self._notes.append(
                        f"The diagram stops at {self._most} {self._plural}, and more exist. "
                        "Give [bounds] or a smaller range, to say which region matters."
                    )
                else:
                    self._follow(task)

    def _next(self) -> tuple[int, Seed | Departure] | None:
        """Take the first task of the lowest rank that has work left."""
        for rank in (rank for rank, part in enumerate(self._parts) if not part.spent):
            for k, task in enumerate(self._waiting):
                if task.family.rank(task) == rank:
                    return rank, self._waiting.pop(k)
        return None

    def _follow(self, seed: Seed) -> None:
        if seed.station is None:
            if (station := seed.family.start(seed)) is None:
                return self._lost.append(seed)
            seed = replace(seed, u=station.u[: len(seed.u)], station=station)
            if not self._uncovered([seed]):
                return None
        progress.report(f"Following {seed.family.noun} {len(self.tracks) + 1}")
        return self._add(Track(seed, self._level, self._known))

    def _leave(self, family: Family, point: Special) -> list[Seed]:
        try:
            return family.leave(point, self.tracks) if family.may_leave(point, self.tracks) else []
        except NotStartedError as reason:
            self._unleft.append((family, point, str(reason)))
            return []

    def _not_followed(self, family: Family, point: Special, reason: str) -> str:
        return (
            f"The {self._plural} that leave the point {point.kind} ({KINDS[point.kind].name}) at "
            f"{family.place(point.u)} were not followed: {reason}."
        )

    def _new(self, seeds: list[Seed]) -> list[Seed]:
        self._seeds += seeds
        return self._uncovered(seeds)

    def _uncovered(self, seeds: list[Seed]) -> list[Seed]:
        for track in self.tracks:
            seeds = [seed for seed, covered in zip(seeds, _on(track, seeds), strict=True) if not covered]
        return seeds

    def _add(self, track: Track) -> None:
        family = track.family
        self.tracks = [*(old for old in self.tracks if not family.supersedes(track, old)), track]
        comparisons = len(track.points) * len(self._known) + _FOR_EACH_TRACK * len(self.tracks)
        payer().spend(_TRACK_WORK + COMPARISON_WORK * comparisons)
        family.loose_ends = [end for own in self.tracks if own.family is family for end in _loose_ends(own)]
        self._skip_those_on(track)
        for point in track.points:
            alike = (other for other in self._known if other.kind == point.kind)
            point.earlier = point.earlier or next((o for o in alike if family.same(point, o)), None)
            if point.earlier is None:
                self._known.append(point)
                self._waiting.append(Departure(family, point))
        family.connect(track, self._known)
        self._waiting[:0] = self._new(track.seeds)

    def _skip_those_on(self, track: Track) -> None:
        covered = _on(track, self._waiting)
        self._waiting = [task for task, done in zip(self._waiting, covered, strict=True) if not done]

    def _drop(self, track: Track) -> None:
        self.tracks.remove(track)
        own = [self._seeds[k] for k in np.flatnonzero(_on(track, self._seeds))]
        self._waiting += self._uncovered(own)

    def _refine(self) -> bool:
        """Follow one track with something unexplained again, more finely. False if none is left."""
        for doubtful in (track for track in self.tracks if track.unexplained):
            doubtful.family.connect(doubtful, self._known)
        track = next((track for track in self.tracks if _can_refine(track)), None)
        if track is None:
            return False
        sound = (other for other in self.tracks if other.level > track.level and not other.unexplained)
        if any(_on(other, [track.seed])[0] for other in sound):
            self._drop(track)
        elif finer := _finer(track, self._known):
            self._drop(track)
            self._add(finer)
            self._level = max(self._level, 0 if finer.unexplained else finer.level)
        return True


def follow_alone(seed: Seed) -> Track:
    """The one curve through a seed that has a station, as finely as it needs."""
    track = Track(seed)
    while _can_refine(track):
        track = _finer(track, ()) or track
    return track


def _loose_ends(track: Track) -> list[Station]:
    cut = (side for side in (0, 1) if track.ends[side] == End.STEP_LIMIT and not track.stands_still)
    return [track.path[-side] for side in cut]


def _some(places: Sequence[str]) -> str:
    places = list(dict.fromkeys(places))
    more = f"; and {len(places) - _NAMED} more" if len(places) > _NAMED else ""
    return "; ".join(places[:_NAMED]) + more


def _few_of_each(warnings: Iterable[str]) -> list[str]:
    """Of many that differ only in their numbers, the first stand for all."""
    alike: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        alike.setdefault(re.sub(r"-?\d[\d.]*(e[-+]?\d+)?", "", warning), []).append(warning)
    for own in (own for own in alike.values() if len(own) > _NAMED):
        own[_NAMED - 1 :] = [f"{own[_NAMED - 1]} Of this kind there are {len(own)} in all."]
    return [warning for own in alike.values() for warning in own]


def _can_refine(track: Track) -> bool:
    return bool(track.unexplained) and track.level + 1 < len(track.family.refinements)


def _finer(track: Track, known: Sequence[Special]) -> Track | None:
    """The same curve at the next level, unless it comes out worse there."""
    track.level += 1
    finer = Track(track.seed, track.level, known)
    track.family.connect(finer, known)
    worse = len(finer.warnings()) > len(track.warnings()) or len(finer.remarks()) > len(track.remarks())
    shorter = len(_loose_ends(finer)) > len(_loose_ends(track))
    return None if worse or shorter else finer


def _on(track: Track, tasks: Sequence[Seed | Departure]) -> Mask:
    """Which of the tasks are seeds that lie on the track."""
    own = {k: task for k, task in enumerate(tasks) if isinstance(task, Seed) and task.family is track.family}
    covered = np.zeros(len(tasks), dtype=bool)
    if own:
        covered[list(own)] = track.family.covers(track, list(own.values()))
    return covered
