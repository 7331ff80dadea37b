"""A track as results show it: with a row for each special point, and ending exactly on its walls."""

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation.arrays import Floats, Integers
from continuation.engine.brackets import CLEAR
from continuation.engine.path import Path
from continuation.engine.stability import stability_of
from continuation.engine.track import Special, Track
from continuation.results import Point, Stability
from continuation.results.kinds import KINDS

#: A bifurcation within this share of a hop of a wall lies on it, and is the last row. A mark must be on it.
ON_WALL = 1e-3
#: A row within this length of a point is that point. So is an inner row within the accuracy of the point.
_SAME_ROW = 1e-13
#: Finds of one point within this length along a track are one passage through it, blurred by rounding.
_ONE_PASSAGE = 1e-2
#: A test function below this share of its change over a step is at its zero, as well as a row is located.
_AT_ZERO = 1e-6


class Trimmed(NamedTuple):
    path: Path
    sources: Integers  # for each row, that of the track which it lies beside
    points: dict[int, Special]  # by rising row
    stability: NDArray[np.int8]


def trimmed(track: Track, listed: Container[Special]) -> Trimmed:
    """With rows for those of the track's points whose originals are `listed`."""
    path, points = track.path, list[Special]()
    for point in track.points:
        finds = (other.station.arclength for other in points if other.original is point.original)
        if point.original in listed and all(abs(point.station.arclength - s) >= _ONE_PASSAGE for s in finds):
            points.append(point)
    stations, beside = [point.station for point in points], [point.bracket.first for point in points]
    lengths = np.array([float(station.arclength) for station in stations])
    reaches = np.where(
        [KINDS[p.kind].codimension for p in points], ON_WALL * path.driver.steps.hop, _SAME_ROW
    )
    limits = [-np.inf if track.joins[0] else path.arclength[0], path.arclength[-1]]
    for side in (0, 1):
        inner, outer = path.last_step(side)
        if len(path) < 2 or not (path.tests[outer, -path.driver.walls :] < 0).any():
            continue
        wall = track.family.on_wall(track, side)
        limits[side] = float(wall.arclength)
        on_wall = np.flatnonzero(np.abs(lengths - limits[side]) < reaches)
        for k in on_wall:
            beside[k] = inner
        if len(on_wall):
            limits[side] = lengths[on_wall].max() if side else lengths[on_wall].min()
        else:
            stations.append(wall)
            beside.append(inner)
    added = np.array([float(station.arclength) for station in stations])
    gaps = np.abs(path.arclength[:, None] - added)
    gaps[1:-1, : len(points)] -= [point.accuracy for point in points]
    kept = np.flatnonzero(~(gaps < _SAME_ROW).any(axis=1))
    whole = Path.joined(*map(Path.through, stations), path.take(kept))
    order = np.argsort(whole.arclength, kind="stable")
    order = order[(limits[0] <= whole.arclength[order]) & (whole.arclength[order] <= limits[1])]
    sources = np.append(beside, kept).astype(np.int64)[order]
    by_row = {row: points[order[row]] for row in np.flatnonzero(order < len(points)).tolist()}
    whole = whole.take(order)
    stability = stability_of(signs_along(track, whole)[:, track.family.own_tests :])
    bifurcations = {row: point for row, point in by_row.items() if KINDS[point.kind].codimension}
    for point in (*bifurcations.values(), *track.unlisted):  # a mark or a wall may lie on one
        near = np.abs(whole.arclength - point.station.arclength) <= point.accuracy
        stability[near & (order < len(stations))] = stability_at(point.original)
    for row, point in bifurcations.items():
        stability[row] = stability_at(point.original)
    return Trimmed(whole, sources, by_row, stability)


def spaced_rows(path: Path, gap: float) -> Integers:
    """The first and the last, and between them one in each stretch of this length."""
    stretches = np.floor(path.arclength / gap)
    return np.union1d([0, len(path) - 1], 1 + np.flatnonzero(np.diff(stretches)))


def thinned(track: Track, whole: Trimmed, gap: float) -> Trimmed:
    """Without the rows that only closed in on a point or a wall."""
    spaced = np.isin(whole.path.arclength, track.path.arclength[spaced_rows(track.path, gap)])
    rows = np.union1d(np.flatnonzero(spaced), [0, len(whole.path) - 1, *whole.points])
    points = {int(np.searchsorted(rows, row)): point for row, point in whole.points.items()}
    return Trimmed(whole.path.take(rows), whole.sources[rows], points, whole.stability[rows])


def signs_along(track: Track, rows: Path) -> Floats:
    """For a track's rows, and rows added between them: each one's own, where the track bears them out.

    That is where a neighbour has the same sign; or where the sign is clear, and a neighbour has one at all.
    """
    lengths, count = track.path.arclength, track.signs.shape[1]
    after = np.searchsorted(lengths, rows.arclength).clip(max=len(lengths) - 1)
    signs, added = track.signs[after], np.flatnonzero(lengths[after] != rows.arclength)
    neighbours = np.array([(after[added] - 1).clip(0), after[added]])
    beside, (old, new) = track.signs[neighbours], track.path.tests[neighbours, :count]
    tests, noise = rows.tests[added, :count], rows.noise[added, :count]
    own = np.where(np.abs(tests) < _AT_ZERO * np.abs(new - old), 0.0, np.sign(tests))
    borne_out = (beside == own).any(axis=0) | ((np.abs(tests) > CLEAR * noise) & beside.any(axis=0))
    signs[added] = np.where(borne_out, own, 0.0)
    return signs


def stability_at(bifurcation: Special) -> Stability:
    return Stability.UNSTABLE if bifurcation.other_unstable else Stability.UNDECIDED


def each_once(specials: Iterable[Special], points: Mapping[Special, Point]) -> tuple[Point, ...]:
    return tuple(points[original] for original in dict.fromkeys(special.original for special in specials))


def by_parameter(points: Iterable[Point]) -> tuple[Point, ...]:
    """Mirror images, whose values differ only by rounding, are ordered by their states."""

    def key(point: Point) -> tuple[float, ...]:
        return *(float(f"{value:.13g}") for value in point.parameters.values()), *point.state.values()

    return tuple(sorted(points, key=key))
