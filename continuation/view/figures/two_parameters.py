"""The map of two parameters: curves of bifurcations, their points, and the shaded regions between."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_hex, to_rgb

from continuation.arrays import Floats
from continuation.results import Curve, Curves
from continuation.view.figures import style
from continuation.view.figures.sheet import Sheet, sheet_on
from continuation.view.figures.style import Stroke

#: In inches, with room for the legend beside the axes.
FIGURE_SIZE = (7.2, 4.0)
_DASHED, _DOTTED, _DASH_DOT = (0, (4, 2)), (0, (1, 1.4)), (0, (6, 1.5, 1, 1.5))
#: By the kind of curve and `_sides`, in the legend's order. A saddle-node curve often runs very close
#: to another, so it is the narrower and lies on top.
_STROKES = {
    ("LP", 0): Stroke("saddle-node", "#000000", "-", 1.3, 2.4),
    ("HB", -1): Stroke("Hopf, supercritical", style.VERMILION, "-", 2.4, 2.3),
    ("HB", 1): Stroke("Hopf, subcritical", style.VERMILION, _DASHED, 2.4, 2.3),
    ("HB", 0): Stroke("Hopf, undecided", style.VERMILION, _DOTTED, 2.4, 2.3),
    ("BP", -1): Stroke("$R_0 = 1$, forward", style.BLUE, "-", 2.4, 2.1),
    ("BP", 1): Stroke("$R_0 = 1$, backward", style.BLUE, _DASHED, 2.4, 2.1),
    ("BP", 0): Stroke("branch point", style.BLUE, _DASH_DOT, 2.0, 2.1),
}
_THIN = Stroke("thin: unstable on both sides", style.GREY, "-", 0.6, 2.35)
_NO_LINE = np.full((2, 2), np.nan)
#: Regions with no stable equilibrium are grey.
_GREYS = ("#e4e4e4", "#c8c8c8")
_TINTS = ("#d3e8f7", "#fbe3b0", "#bfe5d3", "#f0cfe1", "#f8f5b8", "#cdc8ea", "#e2cdbb", "#a8d4e0")
#: So that these look the same on every map.
_USUAL = ("stable: disease-free", "stable: endemic", "bistable: disease-free, endemic")


def plot(result: Curves, *, ax: Axes | None = None) -> Axes:
    """What `Curves.plot` does."""
    sheet = sheet_on(ax)
    if ax is None:
        sheet.ax.figure.figure.set_size_inches(FIGURE_SIZE)
    x, y = result.ranges
    if not sheet.results:
        for name, set_scale in ((x, sheet.ax.set_xscale), (y, sheet.ax.set_yscale)):
            if result.log[name]:
                set_scale("log")
        _shade(sheet.ax, result)
    sheet.name_axes(style.symbol(x), style.symbol(y))
    sheet.ax.margins(0)
    sheet.show(result.ranges[x], result.ranges[y])
    _draw_curves(sheet, result)
    for point in result.points:
        sheet.mark(point, point[x], point[y])
    remarks = [] if result.branches else ["No curve of bifurcations was found in this box."]
    if result.regions is None:
        remarks.append("Only the curves that are connected to one point were followed.")
    sheet.finish(result.warnings, remarks)
    if (legend := sheet.ax.get_legend()) and sheet.ax.figure.figure.get_layout_engine():
        legend.set_loc("upper left")  # inside, it would hide a region
        legend.set_bbox_to_anchor((1, 1))
    return sheet.ax


def _draw_curves(sheet: Sheet, result: Curves) -> None:
    pieces = [piece for curve in result.branches for piece in _pieces(curve, *result.ranges)]
    for stroke in _STROKES.values():
        if any(stroke is own for own, _, _ in pieces):
            sheet.curve(_NO_LINE, stroke)  # its key, even if it is thin throughout
    if any(thin for _, thin, _ in pieces):
        sheet.curve(_NO_LINE, _THIN)
    for stroke, thin, xy in pieces:
        sheet.curve(xy, stroke._replace(width=_THIN.width, layer=_THIN.layer) if thin else stroke)


def _sides(curve: Curve) -> Floats:
    """For each row: 1 if subcritical or backward, -1 if supercritical or forward, and else 0."""
    if curve.lyapunov is not None:
        return np.asarray(np.sign(np.nan_to_num(curve.lyapunov)))
    if curve.backward is not None:
        return np.select([curve.backward == 1, curve.backward == 0], [1.0, -1.0])
    return np.zeros(len(curve))


def _pieces(curve: Curve, x: str, y: str) -> Iterator[tuple[Stroke, bool, Floats]]:
    """The stretches of one look. A special point's own row is on neither side, so its neighbours decide."""
    xy = np.column_stack([curve[x], curve[y]])
    special = np.zeros(len(xy), dtype=bool)
    for point in curve.points:
        special |= (xy == (point[x], point[y])).all(axis=1)
    first = np.arange(max(1, len(xy) - 1))
    second = np.minimum(first + 1, len(xy) - 1)
    sides = np.where(special, 0, _sides(curve))
    side = np.where(sides[first] != 0, sides[first], sides[second]).astype(int)
    thin = curve.other_unstable[np.where(special[first], second, first)] > 0
    changes = np.flatnonzero((np.diff(side) != 0) | np.diff(thin)) + 1
    for start, end in pairwise([0, *changes, len(first)]):
        yield _STROKES[curve.kind, side[start]], bool(thin[start]), xy[start : end + 1]


def _shade(ax: Axes, result: Curves) -> None:
    regions = result.regions
    if regions is None:
        return
    colors = _colors(regions.labels, regions.counts)
    edges = [result._grid(k, np.arange(n + 1) / n) for k, n in enumerate(regions.cells.shape[::-1])]
    palette = ListedColormap(colors)
    ax.pcolormesh(
        *edges, regions.cells, cmap=palette, vmin=-0.5, vmax=len(colors) - 0.5, rasterized=True, zorder=0
    )
    for k in sorted(np.unique(regions.cells), key=lambda k: (regions.counts[k], regions.labels[k])):
        label = style.literal(regions.labels[k])
        ax.fill([], [], facecolor=colors[k], edgecolor=style.GUIDE, linewidth=0.5, label=label)


def _colors(labels: tuple[str, ...], counts: tuple[int, ...]) -> list[str]:
    chosen = {text: _TINTS[k] for k, text in enumerate(_USUAL) if text in labels}
    empty = sorted(text for text, count in zip(labels, counts, strict=True) if not count)
    chosen |= dict(zip(empty, _GREYS, strict=False))
    rest = [text for _, text in sorted(zip(counts, labels, strict=True)) if text not in chosen]
    free = [tint for tint in _TINTS if tint not in chosen.values()]
    if len(rest) > len(free):
        hues = colormaps["turbo"](np.linspace(0, 1, len(rest)))
        free = [to_hex(tuple(0.55 + 0.45 * np.array(to_rgb(hue)))) for hue in hues]
    chosen |= dict(zip(rest, free, strict=False))
    return [chosen[text] for text in labels]
