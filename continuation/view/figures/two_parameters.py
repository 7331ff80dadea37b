"""The two-parameter diagram: curves of bifurcations, their points, and the shaded regions between."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from continuation.arrays import Floats
from continuation.results import Curve, Curves
from continuation.results.kinds import KINDS, Stroke, kind_of
from continuation.results.simulations import is_of_map
from continuation.view.figures import style
from continuation.view.figures.close_ups import magnify, magnify_heaps, window_round
from continuation.view.figures.placement import heaps
from continuation.view.figures.plane import Plane
from continuation.view.figures.regions import (
    hidden_shades,
    numbers_shown,
    shade,
    shade_close_up,
    write_numbers,
)
from continuation.view.figures.sheet import Sheet, sheet_on
from continuation.view.tables.phrases import counted

#: In inches, with room for the legend beside the axes.
FIGURE_SIZE = (7.2, 4.0)
#: In inches: what the ticks, the name of the axis and a note need under a long legend.
_FOOT = 1.3
THIN = Stroke("thin: unstable on both sides", style.GREY, "-", 0.6, 2.35)
EDGE = Stroke("edge of the box", style.GUIDE, "-", 0.8, 1.2)
#: As shares of the axes. Between points as near as the first, curves and regions cannot be told apart.
#: Those as near as the second may differ only by their errors.
_CROWDED, _ONE_PLACE = 0.05, 1e-6
#: The least ratio of a window's two sides, again as shares of the axes.
_FLATTEST = 0.05
_NO_LINE = np.full((2, 2), np.nan)


def plot_map(result: Curves, x: str | None, y: str | None, ax: Axes | None) -> Axes:
    """What `Curves.plot` does."""
    plane, sheet = Plane(result, x, y), sheet_on(ax)
    regions = None if sheet.results else result.regions  # a later result would hide the first
    if ax is None:
        sheet.ax.figure.figure.set_size_inches(FIGURE_SIZE)
    if not sheet.results:
        for log, set_scale in zip(plane.log, (sheet.ax.set_xscale, sheet.ax.set_yscale), strict=True):
            if log:
                set_scale("log")
        if regions:
            shade(sheet.ax, regions, plane)
    sheet.name_axes(*map(style.symbol, plane.names))
    sheet.ax.margins(0)
    sheet.show(*plane.ranges)
    points = _columns(result, [point.parameters for point in result.points])
    examples = _columns(result, [region.example for region in regions.numbered] if regions else [])
    *lines, places, insides = plane.along(
        [*(curve.parameters for curve in result.branches), points, examples]
    )
    _draw_curves(sheet, result, lines)
    for point, place in zip(result.points, places, strict=True):
        sheet.mark(point, *place)
    remarks = [] if result.branches else ["No curve of bifurcations was found in this box."]
    for axis, name in zip("xy", plane.names, strict=True):
        if name in plane.numbers:
            sheet.guide(axis, 1.0)
    if np.isnan(plane.mesh).any():
        remarks.append(f"Left out where {' or '.join(plane.numbers)} is not defined.")
    elif not plane.fills_the_axes:
        sheet.curve(plane.outline(), EDGE)
    if not result.slices:
        remarks.append("Only the curves that are connected to one point were followed.")
    if regions and (left_out := len(regions.numbered) - len(numbers_shown(regions))):
        remarks.append(f"The table lists {counted(left_out, 'further small region')}.")
    sheet.finish([*result.warnings, *plane.warnings], *remarks)
    if (legend := sheet.ax.get_legend()) and sheet.ax.figure.figure.get_layout_engine():
        legend.set_loc("upper left")  # inside, it would hide a region
        legend.set_bbox_to_anchor((1, 1))
        if ax is None:
            figure = sheet.ax.figure.figure
            figure.set_figheight(max(FIGURE_SIZE[1], legend.get_window_extent().height / figure.dpi + _FOOT))
    panels = _close_ups(sheet, result, plane) if ax is None else []
    if regions:
        write_numbers([sheet, *panels], regions, insides)
    return sheet.ax


def _close_ups(sheet: Sheet, result: Curves, plane: Plane) -> list[Sheet]:
    """Of crowded points, and then of shades that are too thin to see."""
    if plane.numbers:  # a window on such axes is no box of the parameters, and cannot be shaded
        return magnify_heaps(sheet)
    points = [point.parameters for point in result.points if not kind_of(point.kind).is_mark]
    places = result._shares(_columns(result, points))
    crowds = (places[heap] for heap in sorted(heaps(places, _CROWDED), key=len, reverse=True))
    spans = [((own.min(axis=0) + own.max(axis=0)) / 2, np.ptp(own, axis=0)) for own in crowds]
    spans = [
        (middle, sizes.clip(_FLATTEST * sizes.max())) for middle, sizes in spans if sizes.max() > _ONE_PLACE
    ]
    windows = []
    for middle, sizes in (*spans, *hidden_shades(result)):
        shares = window_round(middle, sizes).clip(0, 1)
        ends = {name: result._grid(k, shares[k]) for k, name in enumerate(result.ranges)}
        windows.append(np.array([ends[name] for name in plane.names]))
    panels = magnify(sheet, windows)
    for panel in panels if result.regions and result.regions.numbered else ():
        shade_close_up(panel.ax, result, plane.names)
    return panels


def _columns(result: Curves, places: list[dict[str, float]]) -> dict[str, Floats]:
    return {name: np.array([place[name] for place in places]) for name in result.ranges}


def _draw_curves(sheet: Sheet, result: Curves, lines: list[Floats]) -> None:
    def named(stroke: Stroke) -> Stroke:
        """A map has no torus, but an invariant circle."""
        of_map = is_of_map(result.provenance)
        return stroke._replace(name=stroke.name.replace("torus", "Neimark-Sacker")) if of_map else stroke

    parts = [piece for curve, xy in zip(result.branches, lines, strict=True) for piece in _pieces(curve, xy)]
    looks = [kind.curve for kind in KINDS.values() if kind.curve]
    for look in sorted(looks, key=lambda look: -look.plain.layer):  # the legend starts with the topmost
        for stroke in (look.soft, look.hard, look.plain):
            if stroke and any(stroke is own for own, _, _ in parts):
                sheet.curve(_NO_LINE, named(stroke))  # its key, even if it is thin throughout
    if any(thin for _, thin, _ in parts):
        sheet.curve(_NO_LINE, THIN)
    for stroke, thin, xy in parts:
        sheet.curve(xy, named(stroke._replace(width=THIN.width, layer=THIN.layer) if thin else stroke))


def pieces(curve: Curve, x: str, y: str) -> Iterator[tuple[Stroke, bool, Floats]]:
    """The stretches of one look, in the plane of two parameters."""
    return _pieces(curve, np.column_stack([curve[x], curve[y]]))


def _pieces(curve: Curve, xy: Floats) -> Iterator[tuple[Stroke, bool, Floats]]:
    """A special point's own row is on neither side, so its neighbours decide."""
    look = KINDS[curve.kind].curve
    assert look is not None, f"the kind {curve.kind} has no look as a curve"
    strokes = {-1: look.soft, 1: look.hard}
    special, sides = curve._special(), curve._sides()
    first = np.arange(max(1, len(xy) - 1))
    second = np.minimum(first + 1, len(xy) - 1)
    side = np.where(sides[first] != 0, sides[first], sides[second])
    thin = curve.other_unstable[np.where(special[first], second, first)] > 0
    changes = np.flatnonzero((np.diff(side) != 0) | np.diff(thin)) + 1
    for start, end in pairwise([0, *changes, len(first)]):
        yield strokes.get(side[start]) or look.plain, bool(thin[start]), xy[start : end + 1]
