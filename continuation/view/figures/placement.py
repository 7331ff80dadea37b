"""Puts each point's label where it covers no other label, marker or legend, and if it can no curve.

That happens in the coordinates of the page, each time the axes are drawn, so the labels stay clear when
the user zooms, resizes the figure or adds to it.
"""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from continuation.arrays import Floats

#: In points, from a marker's centre to its label's edge. Beyond the second, a line joins them.
_GAPS = (5.0, 8.0, 15.0, 24.0, 36.0)
#: In degrees, by preference.
_ANGLES = np.radians([45, 135, 90, 0, 180, 315, 225, 270, 20, 160, 70, 110, 340, 200, 290, 250])
#: In points. Markers nearer than this hide each other.
_MARKER_RADIUS = 3.5
_PADDING, _LEGEND_MARGIN = 1.0, 4.0


class Label(NamedTuple):
    text: str
    annotation: Annotation


def place_labels(ax: Axes, labels: list[Label], renderer: RendererBase) -> None:
    """Labels of coinciding markers merge, as in "HB ×2". One with no free place is left out."""
    point = float(np.asarray(renderer.points_to_pixels(1.0)))
    for label in labels:
        label.annotation.set_visible(False)
    segments, markers = _ink(ax.lines)
    taken = [_box(centre, np.full(2, _MARKER_RADIUS * point)) for centre in markers]
    others = (ax.get_legend(), *ax.texts)
    taken += [artist.get_window_extent(renderer) for artist in others if artist and artist.get_visible()]
    for label, anchor, count in _merged(ax, labels, _MARKER_RADIUS * point):
        annotation, leader = label.annotation, label.annotation.arrow_patch
        annotation.set(text=f"{label.text} ×{count}" if count > 1 else label.text, visible=True)
        words = Text.get_window_extent(annotation, renderer)  # without the leader
        half = np.array(words.size) / 2 + _PADDING * point
        rivals = markers[np.hypot(*(markers - anchor).T) > _MARKER_RADIUS * point]
        found = _free_place(anchor, half, point, ax.bbox, taken, segments, rivals)
        if found is None:
            annotation.set_visible(False)
            continue
        gap, offset = found
        annotation.xyann = tuple(offset / point)
        if leader:
            leader.set_visible(gap > _GAPS[1])
        taken.append(_box(anchor + offset, half))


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


def _merged(ax: Axes, labels: list[Label], radius: float) -> Iterator[tuple[Label, Floats, int]]:
    """The labels in view, each with its anchor and the number of like points that lie under its marker."""
    anchored = [(label, ax.transData.transform(label.annotation.xy)) for label in labels]
    waiting = [(label, anchor) for label, anchor in anchored if ax.bbox.padded(1).contains(*anchor)]
    while waiting:
        first, here = waiting[0]
        rest = [(k, at) for k, at in waiting if k.text != first.text or np.hypot(*(at - here)) > radius]
        yield first, here, len(waiting) - len(rest)
        waiting = rest


def _free_place(
    anchor: Floats,
    half: Floats,
    point: float,
    frame: Bbox,
    taken: list[Bbox],
    segments: Floats,
    rivals: Floats,
) -> tuple[float, Floats] | None:
    """The gap and offset of the nearest place that is clear; or else of one that covers only a curve.

    With no line to its marker, a label must be clearly nearer to it than to the `rivals`.
    """
    fallback = None
    for gap in _GAPS:
        for angle in _ANGLES:
            direction = np.array([np.cos(angle), np.sin(angle)])
            offset = gap * point * direction + half * direction / abs(direction).max()
            box = _box(anchor + offset, half)
            if not (frame.contains(*box.min) and frame.contains(*box.max)) or box.count_overlaps(taken):
                continue
            nearest = np.hypot(*(rivals - anchor - offset).T).min(initial=np.inf)
            if gap <= _GAPS[1] and nearest < np.hypot(*offset) + point:
                continue
            if not _crosses(segments, box.padded(point)):
                return gap, offset
            fallback = fallback or (gap, offset)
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
