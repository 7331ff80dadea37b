"""Puts each point's label where it covers no other label, marker or legend, and if it can no curve.

That happens in the coordinates of the page, each time the axes are drawn, so the labels stay clear when
the user zooms, resizes the figure or adds to it. Points that lie in a heap share one label.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from continuation.arrays import Floats

#: In points, from a marker's centre to its label's edge. Beyond the second, a line joins them.
_GAPS = (5.0, 8.0, 15.0, 24.0, 36.0, 52.0)
#: The label of an area lies on its place, or else a line joins them.
_AREA_GAPS = (0.0, *_GAPS[2:])
#: Later labels and leaders keep off a leader, which is sampled at these shares of its length.
_ALONG_LEADER = np.linspace(0.15, 1, 24)
#: In degrees, by preference.
_ANGLES = np.radians([45, 135, 90, 0, 180, 315, 225, 270, 20, 160, 70, 110, 340, 200, 290, 250])
#: In points: half a marker's width, and the distance within which two hide each other.
_MARKER_RADIUS, HIDING = 3.5, 6.0
#: In points. Each is tried if the one before leaves a label out, or more than so many on a leader or a curve.
_HEAP_RADII, _MOST_AWKWARD = (HIDING, 12.0, 24.0), 4
#: So it is if the labels cover more than this share of the axes.
_MOST_COVERED = 0.2
#: A heap reaches at most so many radii from its first point, and its label has so many names in a line.
_CHAIN, _IN_A_LINE = 4, 3
#: In points. The halo sets a label off from a curve that it has to cover.
_PADDING, _LEGEND_MARGIN, _HALO = 1.0, 4.0, 2.5


class Label(NamedTuple):
    text: str
    annotation: Annotation
    merges: bool = False  # with others that lie in one heap
    of_area: bool = False  # its place has no marker, and it has a round frame


class _Place(NamedTuple):
    gap: float
    offset: Floats
    clear: bool  # of curves
    share: float  # of the axes that it covers
    of_area: bool


def place_labels(ax: Axes, labels: list[Label], renderer: RendererBase) -> None:
    """A heap of points has one label, as in "HB ×2, LP". Heaps grow wider while the labels are crowded."""
    for radius in _HEAP_RADII:
        places = _placed(ax, labels, radius, renderer)
        awkward = sum((p.gap > _GAPS[1]) + (not p.clear) for p in places if p and not p.of_area)
        covered = sum(place.share for place in places if place)
        if all(places) and awkward <= _MOST_AWKWARD and covered <= _MOST_COVERED:
            return


def _placed(ax: Axes, labels: list[Label], radius: float, renderer: RendererBase) -> list[_Place | None]:
    """One with no free place is left out."""
    point, places = float(np.asarray(renderer.points_to_pixels(1.0))), []
    for label in labels:
        label.annotation.set_visible(False)
    segments, markers = _ink(ax.lines)
    marked = [_box(centre, np.full(2, _MARKER_RADIUS * point)) for centre in markers]
    others = (ax.get_legend(), *ax.texts)
    written = [artist.get_window_extent(renderer) for artist in others if artist and artist.get_visible()]
    by_size = sorted(_merged(ax, labels, radius * point), key=lambda heap: -len(heap[3]))
    for (_, annotation, _, of_area), text, anchor, members in by_size:
        annotation.set(text=text, visible=True)
        words = Text.get_window_extent(annotation, renderer)  # without the leader
        half = np.array(words.size) / 2 + _PADDING * point
        half = np.full(2, half.max() + _PADDING * point) if of_area else half
        rivals = markers[_distances(markers, members).min(axis=1) > _MARKER_RADIUS * point]
        reach = _box(anchor, 2 * half + (_GAPS[-1] + 1) * point)
        near = segments[((segments.min(axis=1) < reach.max) & (reach.min < segments.max(axis=1))).all(axis=1)]
        free = partial(
            _free_place, anchor, half, point, ax.bbox, segments=near, rivals=rivals, of_area=of_area
        )
        # Nothing else shows an area, so its line may cross others if it must.
        places.append(place := free(marked, written) or (free(marked + written, []) if of_area else None))
        if place is None:
            annotation.set_visible(False)
            continue
        annotation.xyann = tuple(place.offset / point)
        halo = withStroke(linewidth=_HALO, foreground=ax.get_facecolor())
        annotation.set_path_effects([] if place.clear or of_area else [halo])
        if leader := annotation.arrow_patch:
            leader.set_visible(place.gap > _GAPS[1])
        if place.gap > _GAPS[1]:
            written += [_box(anchor + share * place.offset, np.full(2, point)) for share in _ALONG_LEADER]
        written.append(_box(anchor + place.offset, half))
    return places


def place_legend(ax: Axes, legend: Legend) -> None:
    """Keep Matplotlib's choice if it is clear. Else take the outermost clear place, or go beside the axes."""
    segments, markers = _ink(line for line in ax.lines if line.get_transform() == ax.transData)
    margin = _LEGEND_MARGIN * ax.figure.dpi / 72

    def is_clear(box: Bbox) -> bool:
        return not (_crosses(segments, box.padded(margin)) or box.padded(3 * margin).count_contains(markers))

    box = legend.get_window_extent()
    if is_clear(box):
        return
    half, room = np.array(box.size) / 2, (np.array(ax.bbox.size) - box.size) / 2 - margin
    shares = np.linspace(1, -1, 9)
    for share in sorted(product(shares, shares), key=lambda share: -np.hypot(*share)):
        centre = ax.bbox.get_points().mean(axis=0) + room * share
        if room.min() > 0 and is_clear(_box(centre, half)):
            legend.set_loc("center")
            legend.set_bbox_to_anchor(tuple(ax.transAxes.inverted().transform(centre)))
            return
    if ax.figure.figure.get_layout_engine():  # which makes room for it
        legend.set_loc("upper left")
        legend.set_bbox_to_anchor((1, 1))


def heaps(places: Floats, radius: float) -> Iterator[list[int]]:
    """The rows of each chain of places that lie within the radius of each other. A long chain is cut."""
    distances, free = _distances(places, places), np.ones(len(places), dtype=bool)
    while free.any():
        heap = [int(free.argmax())]
        free[heap] = False
        for row in heap:
            near = np.flatnonzero(free & (distances[row] <= radius) & (distances[heap[0]] <= _CHAIN * radius))
            free[near] = False
            heap += near.tolist()
        yield sorted(heap)


def _distances(these: Floats, those: Floats) -> Floats:
    return np.asarray(np.linalg.norm(these[:, None] - those, axis=2))


def _merged(ax: Axes, labels: list[Label], radius: float) -> Iterator[tuple[Label, str, Floats, Floats]]:
    """For each heap in view: the label in its middle, its text, that anchor, and all its anchors."""
    for merges in (True, False):
        own = [label for label in labels if label.merges == merges]
        anchors = ax.transData.transform(np.reshape([label.annotation.xy for label in own], (-1, 2)))
        rows = np.flatnonzero([ax.bbox.padded(1).contains(*anchor) for anchor in anchors])
        for heap in (rows[heap] for heap in heaps(anchors[rows], radius if merges else -1.0)):
            middle = heap[_distances(anchors[heap], anchors[heap]).sum(axis=1).argmin()]
            counts = Counter(own[row].text for row in heap)
            names = [f"{name} ×{count}" if count > 1 else name for name, count in counts.items()]
            lines = (", ".join(names[k : k + _IN_A_LINE]) for k in range(0, len(names), _IN_A_LINE))
            text = ",\n".join(lines).replace(", (", " (").replace(",\n(", " (")  # the name of a close-up
            yield own[middle], text, anchors[middle], anchors[heap]


def _free_place(
    anchor: Floats,
    half: Floats,
    point: float,
    frame: Bbox,
    marked: list[Bbox],
    written: list[Bbox],
    segments: Floats,
    rivals: Floats,
    of_area: bool,
) -> _Place | None:
    """The nearest place that is clear; or else of one that covers only a curve.

    With no line to its marker, a label must be clearly nearer to it than to the `rivals`. A line
    crosses nothing that is `written`.
    """
    fallback, taken = None, np.reshape([box.get_points() for box in (*marked, *written)], (-1, 2, 2))
    spine = np.array([max(half[0] - half[1], 0.0), 0.0])  # a long label is as near as its nearer end
    share = float(4 * half.prod() / (frame.width * frame.height))
    for gap in _AREA_GAPS if of_area else _GAPS:
        for angle in _ANGLES if gap else _ANGLES[:1]:
            direction = np.array([np.cos(angle), np.sin(angle)])
            offset = gap * point * direction + bool(gap) * half * direction / abs(direction).max()
            box = _box(anchor + offset, half)
            covers = ((taken[:, 0] < box.max) & (box.min < taken[:, 1])).all(axis=1).any()
            if covers or not (frame.contains(*box.min) and frame.contains(*box.max)):
                continue
            apart = np.hypot(*(np.abs(np.vstack([anchor, rivals]) - anchor - offset) - spine).clip(0).T)
            if 0 < gap <= _GAPS[1] and apart[1:].min(initial=np.inf) < apart[0] + point:
                continue
            leader = np.array([[anchor, anchor + offset]])
            if gap > _GAPS[1] and any(_crosses(leader, other) for other in written):
                continue
            if not _crosses(segments, box.padded(point)):
                return _Place(gap, offset, True, share, of_area)
            fallback = fallback or (_Place(gap, offset, False, share, of_area) if gap else None)
    return fallback


def _box(centre: Floats, half: Floats) -> Bbox:
    return Bbox(np.array([centre - half, centre + half]))


def _ink(lines: Iterable[Line2D]) -> tuple[Floats, Floats]:
    """Every segment as (start, end), and the centre of every marker."""
    segments, markers = [np.empty((0, 2, 2))], [np.empty((0, 2))]
    for line in lines:
        if line.get_visible():
            xy = line.get_transform().transform(line.get_xydata())
            if line.get_linestyle() == "None":
                markers.append(xy[np.isfinite(xy).all(axis=1)])
            else:
                segments.append(np.stack([xy[:-1], xy[1:]], axis=1))
    return np.concatenate(segments), np.concatenate(markers)


def _crosses(segments: Floats, box: Bbox) -> bool:
    """Whether a segment meets the box: whether its spans of time inside the two slabs overlap."""
    start, step = segments[:, 0], segments[:, 1] - segments[:, 0]
    with np.errstate(all="ignore"):
        low, high = (box.min - start) / step, (box.max - start) / step
    enter, leave = np.minimum(low, high).max(axis=1), np.maximum(low, high).min(axis=1)
    return bool((np.maximum(enter, 0) <= np.minimum(leave, 1)).any())
