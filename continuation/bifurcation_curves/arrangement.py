"""The faces into which some lines cut the unit square, however thin.

Level cuts through every corner and every crossing divide the plane into slabs. Within a slab no two segments
cross, so they are walls between trapezoids. A face is a set of trapezoids that touch from slab to slab. All
this is done in a turned frame, in which no curve along a parameter's axis is level.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from continuation.arrays import Floats, Integers

_ANGLE = 0.3719
_TURN = np.array([[np.cos(_ANGLE), np.sin(_ANGLE)], [-np.sin(_ANGLE), np.cos(_ANGLE)]])
_SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.0, 0.0]])
#: The turned square is narrower than this, so slab * _STRIDE + x sorts by slab and then by x.
_STRIDE = 4.0
#: An opening or a crossing of less than this is rounding, in those sums.
_ROUNDING = 1e-10
#: Ends within this distance are one, as accurately as points of codimension two are located.
_SAME_END = 1e-6
#: Successive corners in one cell of this size are one.
_STILL = 1e-7
#: A curve may hold a point if its chords pass within this distance.
BESIDE = 2e-3
#: A line that stops within this distance of another would meet it, but for a singularity of its equations.
_REACH = 0.01
#: Further cuts, so that a wide face has trapezoids in its middle.
_LEVELS = 200
#: The middle of a face is chosen among so many of its trapezoids.
_CANDIDATES = 64
#: Each round of cuts uncrosses all neighbours, so a few are enough.
_MOST_ROUNDS = 20


class Arrangement:
    """Faces are numbered from 0. One of them is the `outside`."""

    def __init__(self, lines: Sequence[Floats]) -> None:
        """Each line has a row (x, y) for each of its corners."""
        lines = [_distinct(_without_noise(line.clip(0, 1))) for line in lines]
        lines = [line for line in lines if len(line) > 1]
        segments = [*map(_segments, lines), _segments(_SQUARE)]
        slack = [*map(_sag, lines), np.zeros(4)]
        for join in list(_joins(lines, segments)):
            segments.append(join[None])
            slack.append(np.hypot(*np.diff(join, axis=0).T))
        self._segments, self._slack = np.concatenate(segments), np.concatenate(slack)
        self._cut(self._segments @ _TURN)
        self._faces = self._connect()
        self.outside = int(self._faces[-1])
        self._widths = np.append(np.diff(self._bottom + self._top) / 2, 0).clip(0) * ~self._last
        self._areas = self._widths * np.diff(self._levels)[self._slab]
        self.areas = np.bincount(self._faces, self._areas)
        middles = (self._bottom + self._top) / 2 + self._widths / 2
        heights = (self._levels[self._slab] + self._levels[self._slab + 1]) / 2
        self._centres = np.column_stack([middles, heights]) @ _TURN.T

    def _cut(self, segments: Floats) -> None:
        """Find the walls, by slab and then from left to right. Trapezoid k lies to the right of wall k."""
        (x0, y0), (x1, y1) = segments.transpose(1, 2, 0)
        low, high = np.minimum(y0, y1), np.maximum(y0, y1)
        crossings = np.linspace(low.min(), high.max(), _LEVELS)
        levels = np.append(low, high)
        for _ in range(_MOST_ROUNDS):
            levels = np.unique(np.append(levels, crossings))
            first = np.searchsorted(levels, low)
            counts = np.searchsorted(levels, high) - first
            own = np.repeat(np.arange(len(segments)), counts)
            slab = first[own] + np.arange(len(own)) - np.repeat(np.cumsum(counts) - counts, counts)
            shares = (levels[[slab, slab + 1]] - y0[own]) / (y1 - y0)[own]
            bottom, top = x0[own] + shares * (x1 - x0)[own]
            order = np.lexsort((bottom + top, slab))
            slab, bottom, top = slab[order], bottom[order], top[order]
            below, above = np.diff(bottom), np.diff(top)
            k = np.flatnonzero((np.diff(slab) == 0) & (np.minimum(below, above) < -_ROUNDING))
            crossings = levels[slab[k]] + np.diff(levels)[slab[k]] * below[k] / (below[k] - above[k])
            if np.isin(crossings, levels).all():
                break
        self._levels, self._slab, self._bottom, self._top = levels, slab, bottom, top
        self._last = np.append(np.diff(slab) > 0, True)  # those with the outside to their right

    def _connect(self) -> Integers:
        """The face of each trapezoid."""
        from_below = np.maximum.accumulate((self._slab + 1) * _STRIDE + self._top)
        from_above = np.maximum.accumulate(self._slab * _STRIDE + self._bottom)
        posts = np.sort(np.append(from_below, from_above))
        openings = (posts[1:] + posts[:-1])[np.diff(posts) > _ROUNDING] / 2
        count, outer = len(self._slab), np.flatnonzero(self._last)
        under, over = ((np.searchsorted(keys, openings) - 1) % count for keys in (from_below, from_above))
        pairs = np.append(under, outer), np.append(over, np.full(len(outer), count - 1))
        graph = coo_array((np.ones(len(pairs[0])), pairs), shape=(count, count))
        return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)

    def faces_at(self, places: Floats) -> Integers:
        """For places (x, y) along the last axis."""
        x, y = np.moveaxis(places @ _TURN, -1, 0)
        slab = (np.searchsorted(self._levels, y) - 1).clip(0, len(self._levels) - 2)
        share = (y - self._levels[slab]) / np.diff(self._levels)[slab]
        starts = np.searchsorted(self._slab, np.arange(len(self._levels)))
        left, right = starts[slab] - 1, starts[slab + 1]
        while (undecided := right - left > 1).any():
            wall = (left + right) // 2
            beyond = x > self._bottom[wall] + share * (self._top[wall] - self._bottom[wall])
            left, right = np.where(undecided & beyond, wall, left), np.where(undecided & ~beyond, wall, right)
        return np.asarray(self._faces[left])

    def clearance(self, place: Floats) -> float:
        """How far a place is from every curve that the lines stand for. Negative if that is in doubt."""
        return float((np.hypot(*_offsets(place, self._segments).T) - self._slack).min())

    def middle(self, face: int) -> Floats:
        """A place well inside a face."""
        own = np.flatnonzero(self._faces == face)
        shares = np.cumsum(self._areas[own])
        count = _CANDIDATES if shares[-1] > _ROUNDING else 1
        chosen = own[np.unique(np.searchsorted(shares, (np.arange(count) + 0.5) / count * shares[-1]))]
        return np.asarray(max(self._centres[chosen], key=self.clearance))

    def crossings(self, axis: int, held: float) -> Floats:
        """Where the lines cross a way along one axis, with the other held. Its two ends are among them."""
        along, beside = self._segments[..., axis].T, self._segments[..., 1 - axis].T - held
        met = (beside[0] > 0) != (beside[1] > 0)
        (start, end), (before, after) = along[:, met], beside[:, met]
        return np.unique(np.append(start + (end - start) * before / (before - after), [0.0, 1.0]))


def distance_to(line: Floats, place: Floats) -> float:
    return float(np.hypot(*_offsets(place, _segments(_distinct(line))).T).min(initial=np.inf))


def _without_noise(line: Floats) -> Floats:
    """Where its states run off, a curve stands all but still in the plane, and its steps cross each other."""
    moves = np.asarray(np.diff(np.round(line / _STILL), axis=0).any(axis=1))
    return line[np.append(np.append(True, moves[:-1]), True)[: len(line)]]


def _distinct(line: Floats) -> Floats:
    """Without the corners that repeat the one before."""
    return line[np.append(True, np.hypot(*np.diff(line, axis=0).T) > 0)]


def _segments(line: Floats) -> Floats:
    return np.stack([line[:-1], line[1:]], axis=1)


def _sag(line: Floats) -> Floats:
    """How far the curve may be from each segment: twice as far as an arc that bends like its sharper end."""
    steps = np.diff(line, axis=0) @ [1, 1j]
    lengths = np.abs(steps)
    curvature = np.pad(2 * np.abs(np.angle(steps[1:] / steps[:-1])) / (lengths[1:] + lengths[:-1]), 1)
    return np.asarray(np.maximum(curvature[1:], curvature[:-1]) * lengths**2 / 4 + 10 * _ROUNDING)


def _offsets(place: Floats, segments: Floats) -> Floats:
    """From a place to the nearest point of each segment."""
    start, step = segments[:, 0] - place, segments[:, 1] - segments[:, 0]
    shares = -np.einsum("ij,ij->i", start, step) / np.einsum("ij,ij->i", step, step)
    return np.asarray(start + shares.clip(0, 1)[:, None] * step)


def _joins(lines: Sequence[Floats], segments: Sequence[Floats]) -> Iterator[Floats]:
    """Segments that close the gaps at the lines' ends: to ends beside them, and across the nearest line."""
    ends = np.reshape([line[[0, -1]] for line in lines], (-1, 2))
    owners = np.repeat(np.arange(len(segments)), [len(own) for own in segments])
    every = np.concatenate(segments)
    for k, end in enumerate(ends):
        together = np.flatnonzero(np.hypot(*(ends - end).T) < _SAME_END)
        if together[0] < k:
            yield from _segments(_distinct(ends[[k, together[0]]]))
            continue
        yield from _across(end, every[~np.isin(owners, together // 2)], _REACH)
    for k, line in enumerate(lines):  # one may also turn back just where it touches another
        steps = np.diff(line, axis=0)
        for tip in line[1:-1][np.einsum("ij,ij->i", steps[:-1], steps[1:]) < 0]:
            yield from _across(tip, every[owners != k], _SAME_END)


def _across(place: Floats, segments: Floats, reach: float) -> Iterator[Floats]:
    """A segment from a place to just beyond the nearest of these, if that is within reach."""
    offsets = _offsets(place, segments)
    gaps = np.hypot(*offsets.T)
    if 0 < gaps.min() < reach:
        yield np.array([place, place + offsets[gaps.argmin()] * (1 + 10 * _ROUNDING / gaps.min())])
