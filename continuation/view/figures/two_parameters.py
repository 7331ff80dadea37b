"""The two-parameter diagram: curves of bifurcations, their points, and the shaded regions between."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_hex, to_rgb

from continuation.arrays import Floats
from continuation.results import Curve, Curves
from continuation.results.kinds import KINDS, Stroke
from continuation.view.figures import style
from continuation.view.figures.plane import Plane
from continuation.view.figures.sheet import Sheet, sheet_on

#: In inches, with room for the legend beside the axes.
FIGURE_SIZE = (7.2, 4.0)
THIN = Stroke("thin: unstable on both sides", style.GREY, "-", 0.6, 2.35)
EDGE = Stroke("edge of the box", style.GUIDE, "-", 0.8, 1.2)
_NO_LINE = np.full((2, 2), np.nan)
#: Regions with no stable equilibrium are grey.
_GREYS = ("#e4e4e4", "#c8c8c8")
_TINTS = ("#d3e8f7", "#fbe3b0", "#bfe5d3", "#f0cfe1", "#f8f5b8", "#cdc8ea", "#e2cdbb", "#a8d4e0")
#: Deeper ones, for regions with several stable equilibria. So those stand out in grey print too.
_SHADES = ("#f2a88f", "#86cdb4", "#b3a2dc", "#d6d46e", "#8fb8e6", "#e39bc0", "#c2a585", "#6fc3d0")
#: So that these look the same on every diagram.
_USUAL = ("stable: disease-free", "stable: endemic", "bistable: disease-free, endemic")


def plot_map(result: Curves, x: str | None, y: str | None, ax: Axes | None) -> Axes:
    """What `Curves.plot` does."""
    plane, sheet = Plane(result, x, y), sheet_on(ax)
    if ax is None:
        sheet.ax.figure.figure.set_size_inches(FIGURE_SIZE)
    if not sheet.results:
        for log, set_scale in zip(plane.log, (sheet.ax.set_xscale, sheet.ax.set_yscale), strict=True):
            if log:
                set_scale("log")
        _shade(sheet.ax, result, plane)
    sheet.name_axes(*map(style.symbol, plane.names))
    sheet.ax.margins(0)
    sheet.show(*plane.ranges)
    *lines, places = plane.along([*(curve.parameters for curve in result.branches), _places(result)])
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
    sheet.finish([*result.warnings, *plane.warnings], *remarks)
    if (legend := sheet.ax.get_legend()) and sheet.ax.figure.figure.get_layout_engine():
        legend.set_loc("upper left")  # inside, it would hide a region
        legend.set_bbox_to_anchor((1, 1))
    return sheet.ax


def _places(result: Curves) -> dict[str, Floats]:
    return {name: np.array([point[name] for point in result.points]) for name in result.ranges}


def _draw_curves(sheet: Sheet, result: Curves, lines: list[Floats]) -> None:
    parts = [piece for curve, xy in zip(result.branches, lines, strict=True) for piece in _pieces(curve, xy)]
    looks = [kind.curve for kind in KINDS.values() if kind.curve]
    for look in sorted(looks, key=lambda look: -look.plain.layer):  # the legend starts with the topmost
        for stroke in (look.soft, look.hard, look.plain):
            if stroke and any(stroke is own for own, _, _ in parts):
                sheet.curve(_NO_LINE, stroke)  # its key, even if it is thin throughout
    if any(thin for _, thin, _ in parts):
        sheet.curve(_NO_LINE, THIN)
    for stroke, thin, xy in parts:
        sheet.curve(xy, stroke._replace(width=THIN.width, layer=THIN.layer) if thin else stroke)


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


def _shade(ax: Axes, result: Curves, plane: Plane) -> None:
    regions = result.regions
    if regions is None:
        return
    colors = region_colors(regions.titles, regions.counts)
    edges, cells = plane.cells(regions.cells)
    palette, top = ListedColormap(colors), len(colors) - 0.5
    ax.pcolormesh(*edges, cells, cmap=palette, vmin=-0.5, vmax=top, rasterized=True, zorder=0)
    for k in sorted(np.unique(regions.cells), key=lambda k: (regions.counts[k], regions.titles[k])):
        label = style.literal(regions.titles[k])
        ax.fill([], [], facecolor=colors[k], edgecolor=style.GUIDE, linewidth=0.5, label=label)


def region_colors(labels: tuple[str, ...], counts: tuple[int, ...]) -> list[str]:
    chosen = {text: _TINTS[k] for k, text in enumerate(_USUAL) if text in labels}
    empty = sorted(text for text, count in zip(labels, counts, strict=True) if not count)
    chosen |= dict(zip(empty, _GREYS, strict=False))
    rest = [text for _, text in sorted(zip(counts, labels, strict=True)) if text not in chosen]
    tints = [tint for tint in _TINTS if tint not in chosen.values()]
    single = sum(counts[labels.index(text)] < 2 for text in rest)
    free = [*tints[:single], *_SHADES, *tints[single:]]
    if len(rest) > len(free):
        hues = colormaps["turbo"](np.linspace(0, 1, len(rest)))
        free = [to_hex(tuple(0.55 + 0.45 * np.array(to_rgb(hue)))) for hue in hues]
    chosen |= dict(zip(rest, free, strict=False))
    return [chosen[text] for text in labels]
