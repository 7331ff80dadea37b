"""The regions of a two-parameter diagram in a figure: their shades and their numbers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_hex, to_rgb

from continuation.arrays import Floats
from continuation.bifurcation_curves.lookup import arrangement_of, numbers_at
from continuation.results import Curves, Regions
from continuation.view.figures import style
from continuation.view.figures.plane import Plane
from continuation.view.figures.sheet import Sheet

#: Regions with no stable equilibrium are grey.
_GREYS = ("#e4e4e4", "#c8c8c8")
_TINTS = ("#d3e8f7", "#fbe3b0", "#bfe5d3", "#f0cfe1", "#f8f5b8", "#cdc8ea", "#e2cdbb", "#a8d4e0")
#: Deeper ones, for regions with several stable equilibria. So those stand out in grey print too.
_SHADES = ("#f2a88f", "#b3a2dc", "#86cdb4", "#d6d46e", "#8fb8e6", "#e39bc0", "#c2a585", "#6fc3d0")
#: So that these look the same on every diagram.
_USUAL = ("stable: disease-free", "stable: endemic", "bistable: disease-free, endemic")
#: A close-up is shaded on a grid of so many cells a side.
_CLOSE_CELLS = 200
#: A region with less than this share of the box may have no room for its number.
_SMALL = 0.02
#: More numbers would hide the curves.
_MOST_NUMBERS = 18
#: One that is narrower than this share of the box lies under its edges. A close-up holds so many widths.
_THIN, _WIDTHS_IN_VIEW = 0.01, 3


def shade(ax: Axes, regions: Regions, plane: Plane) -> None:
    """Also list the shades in the legend."""
    colors = _paint(ax, regions, *plane.cells(regions.cells))
    for k in shown_kinds(regions):
        label = style.literal(regions.titles[k])
        ax.fill([], [], facecolor=colors[k], edgecolor=style.GUIDE, linewidth=0.5, label=label)


def shown_kinds(regions: Regions) -> list[int]:
    """Positions among the labels, in a legend's order. A region may be too thin to fill any cell."""
    shown = {*np.unique(regions.cells).tolist(), *_kinds(regions)}
    return sorted(shown, key=lambda k: (regions.counts[k], regions.titles[k]))


def hidden_shades(result: Curves) -> Iterator[tuple[Floats, Floats]]:
    """For each shade that only thin regions have: the middle of one, and the sizes of a view that shows it.

    Both are shares of the two parameters' axes.
    """
    regions = result.regions.numbered if result.regions else ()
    plane = arrangement_of(result)
    for title in dict.fromkeys(region.full_label for region in regions):
        places = [result._shares(region.example) for region in regions if region.full_label == title]
        width, place = max(((2 * plane.clearance(place), place) for place in places), key=lambda own: own[0])
        if 0 < width < _THIN:
            yield place, np.full(2, _WIDTHS_IN_VIEW * width)


def shade_close_up(ax: Axes, result: Curves, names: tuple[str, str]) -> None:
    """On axes that show these two parameters, more finely than the result's cells could."""
    assert result.regions
    edges = [np.linspace(*ends, _CLOSE_CELLS + 1) for ends in (ax.get_xlim(), ax.get_ylim())]
    centres = np.meshgrid(*((own[1:] + own[:-1]) / 2 for own in edges))
    numbers = numbers_at(result, dict(zip(names, centres, strict=True)))
    cells = np.ma.masked_array(np.array(_kinds(result.regions))[numbers - 1], numbers == 0)
    _paint(ax, result.regions, edges, cells)


def _paint(ax: Axes, regions: Regions, edges: list[Floats], cells: np.ndarray) -> list[str]:
    colors = region_colors(regions.titles, regions.counts)
    palette, top = ListedColormap(colors), len(colors) - 0.5
    ax.pcolormesh(*edges, cells, cmap=palette, vmin=-0.5, vmax=top, rasterized=True, zorder=0)
    return colors


def _kinds(regions: Regions) -> list[int]:
    """For each numbered region, its position among the labels."""
    return [regions.titles.index(region.full_label) for region in regions.numbered]


def badge(regions: Regions, number: int) -> dict[str, Any]:
    """The look of a region's number. It has the region's shade, which a thin region has no room to show."""
    color = region_colors(regions.titles, regions.counts)[_kinds(regions)[number - 1]]
    frame = {"boxstyle": "circle,pad=0.18", "facecolor": color, "edgecolor": style.GREY, "linewidth": 0.6}
    return {"bbox": frame, "size": style.LABEL_SIZE, "color": "black", "usetex": False, "gid": "region"}


def numbers_shown(regions: Regions) -> list[int]:
    """Those of the largest regions, and of the largest with each shade."""
    kinds = _kinds(regions)
    return [k + 1 for k, kind in enumerate(kinds) if k < _MOST_NUMBERS or kinds.index(kind) == k]


def write_numbers(sheets: Sequence[Sheet], regions: Regions, places: Floats) -> None:
    """The first sheet is the whole diagram. A small region in one of the close-ups is numbered there."""
    whole, *panels = sheets
    for number in numbers_shown(regions):
        (x, y), small = places[number - 1], regions.numbered[number - 1].share < _SMALL
        holding = (panel for panel in panels if small and panel.ax.viewLim.contains(x, y))
        if np.isfinite(x + y):
            next(holding, whole).label(str(number), x, y, of_area=True).set(**badge(regions, number))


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
