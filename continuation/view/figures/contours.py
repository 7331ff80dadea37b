"""The contours of a sweep's quantity over a grid of two parameters, with the lines where R0 = 1."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.contour import ContourSet
from matplotlib.ticker import LogLocator, MaxNLocator

from continuation.arguments import finite_number
from continuation.arrays import Floats, Mask
from continuation.errors import InputError
from continuation.results.kinds import Stroke
from continuation.results.sweeps import Sweep
from continuation.view.figures import style
from continuation.view.figures.bars import ONE_VALUE, WIDE, first_quantity, title_of
from continuation.view.figures.sheet import Sheet, sheet_on
from continuation.view.tables.phrases import number

#: In inches, with room for the scale of colours.
FIGURE_SIZE = (5.6, 4.2)
#: The most bands that are chosen.
_BANDS = 10
#: The part of the colour map on which black lines and numbers can be read.
_LIGHT = (0.06, 0.62)
#: The colours and dashes of the lines where a reproduction number is 1.
_THRESHOLDS = ((style.VERMILION, "-"), ("black", (0, (4, 2))), (style.PURPLE, "-."), (style.ORANGE, ":"))
#: Steps that differ by less than this share are even.
_EVEN = 1e-6
#: The width of a digit, in shares of the axes.
_CHARACTER = 0.02
#: A stretch of a line can carry a number if its chord is this share of its length.
_STRAIGHT = 0.97
#: In shares of the axes: so far from all else, a number is clear, and prefers the middle of its line.
_CLEAR = 0.1
#: So many places along a line are tried for its number.
_PLACES = 41


def plot_contours(result: Sweep, of: str | None, ax: Axes | None, levels: Sequence[float] | None) -> Axes:
    """What `Sweep.plot` does on a grid."""
    axes = result._axes()
    if len(axes) != 2:
        raise InputError(
            "Contours need a grid of two parameters, each with two or more values, as from "
            "--grid a=1:2:41 --grid b=0:1:41."
        )
    of = of or first_quantity(result)
    (x, across), (y, up) = axes.items()
    heights = _on_grid(result, of)
    if heights.mask.all():
        raise InputError(f"No sample has a value of {of}, so there is nothing to draw. See the warnings.")
    chosen = _levels(heights.compressed()) if levels is None else _checked(levels)
    sheet = sheet_on(ax)
    if ax is None:
        sheet.ax.figure.figure.set_size_inches(FIGURE_SIZE)
    for ticks, set_scale in ((across, sheet.ax.set_xscale), (up, sheet.ax.set_yscale)):
        if _is_logarithmic(ticks):
            set_scale("log")
    sheet.name_axes(style.symbol(x), style.symbol(y))
    sheet.ax.set(xlim=across[[0, -1]], ylim=up[[0, -1]])
    numbers = result._reproduction_numbers()
    marked = [of] if of in result.components else [name for name in numbers if name != "R0"] or numbers
    thresholds, remarks = _mark_thresholds(sheet, result, marked)
    if len(chosen):
        _fill(sheet.ax, across, up, heights, chosen, title_of(result, of))
        thin = [v for v in chosen if heights.min() < v < heights.max() and (v != 1 or of not in numbers)]
        if thin:
            _label(
                sheet.ax, sheet.ax.contour(across, up, heights, thin, colors="k", linewidths=0.5), thresholds
            )
    else:
        remarks.append(f"{of} is {number(heights.max())} wherever it has a value.")
    if heights.mask.any():
        remarks.append(f"Blank where {of} has no value.")
    sheet.finish(result.warnings, *remarks)
    if (legend := sheet.ax.get_legend()) and sheet.ax.figure.figure.get_layout_engine():
        look: dict[str, Any] = {
            "fontsize": style.LABEL_SIZE,
            "frameon": False,
            "borderaxespad": 0.1,
            "ncols": 4,
        }
        sheet.ax.legend(handles=legend.legend_handles, loc="lower left", bbox_to_anchor=(0, 1), **look)
    return sheet.ax


def _on_grid(result: Sweep, name: str) -> "np.ma.MaskedArray[Any, Any]":
    """A row for each value of the second parameter."""
    axes = result._axes()
    column, row = (np.searchsorted(ticks, result.samples[by]) for by, ticks in axes.items())
    heights = np.empty((row.max() + 1, column.max() + 1))
    heights[row, column] = result[name]
    return np.ma.masked_array(heights, ~np.isfinite(heights))


def _is_logarithmic(ticks: Floats) -> bool:
    """Whether the values have even ratios; or span decades, and are more even in ratios than in steps."""
    if ticks[0] <= 0 or len(ticks) < 3:
        return False
    steps, ratios = (np.ptp(gaps) / gaps.mean() for gaps in (np.diff(ticks), np.diff(np.log(ticks))))
    return bool(ratios < steps and (ratios < _EVEN or ticks[-1] >= WIDE * ticks[0]))


def _levels(values: Floats) -> Floats:
    """Round numbers that span the values; none if those are all one."""
    least, greatest = values.min(), values.max()
    if greatest - least <= ONE_VALUE * abs(greatest):
        return np.empty(0)
    if (
        least > 0 and greatest > WIDE * least and np.median(values) < greatest / _BANDS
    ):  # else one band has most
        steps = (1, 2, 5) if greatest < WIDE**2 * least else (1,)
        ticks = np.asarray(LogLocator(subs=steps, numticks=2 * _BANDS).tick_values(least, greatest))
        return ticks[
            max(np.searchsorted(ticks, least, "right") - 1, 0) : np.searchsorted(ticks, greatest) + 1
        ]
    return np.array(
        [
            float(f"{x:.14g}")
            for x in MaxNLocator(_BANDS, steps=[1, 2, 2.5, 5, 10]).tick_values(least, greatest)
        ]
    )


def _checked(levels: Any) -> Floats:
    listed = isinstance(levels, Iterable) and not isinstance(levels, str)
    found = np.unique([finite_number(level, "A contour's level") for level in (levels if listed else ())])
    if len(found) < 2:
        raise InputError(f"The contours must be True, False or a list of two or more levels, not {levels!r}.")
    return found


def _written(level: float) -> str:
    return (
        f"{level:,.0f}" if 1e4 <= abs(level) < 1e10 and level.is_integer() else number(level, 10)
    ).replace("-", "−")


def _fill(ax: Axes, across: Floats, up: Floats, heights: Floats, levels: Floats, title: str) -> None:
    """The bands between the levels, and their scale."""
    below, above = bool(heights.min() < levels[0]), bool(heights.max() > levels[-1])
    extend: Any = ("neither", "min", "max", "both")[below + 2 * above]
    colors = ListedColormap(colormaps["GnBu"](np.linspace(*_LIGHT, len(levels) - 1 + below + above)))
    norm = BoundaryNorm(levels, colors.N, extend=extend)
    bands = ax.contourf(across, up, heights, levels, cmap=colors, norm=norm, extend=extend, zorder=0)
    scale = ax.figure.colorbar(bands, ax=ax, pad=0.03, aspect=25)
    scale.set_ticks(levels.tolist(), labels=list(map(_written, levels.tolist())))
    scale.minorticks_off()
    scale.set_label(title, size=style.AXIS_SIZE, math_fontfamily=style.MATH_FONT)


def _mark_thresholds(sheet: Sheet, result: Sweep, names: list[str]) -> tuple[list[Floats], list[str]]:
    """Draw where each number is 1. Returns those lines, and remarks on the numbers that are nowhere 1."""
    drawn, remarks = [], []
    for name, (color, dashes) in zip(names, cycle(_THRESHOLDS)):
        heights = _on_grid(result, name)
        lines = []
        if heights.count() and heights.min() < 1 < heights.max():
            found = sheet.ax.contour(*result._axes().values(), heights, [1.0])
            lines = [line for line in found.allsegs[0] if len(line) > 1]
            found.remove()  # the sheet draws them, with their key
        elif heights.count():
            remarks.append(f"{name} is nowhere {'below' if heights.min() >= 1 else 'above'} 1.")
        for line in lines:
            sheet.curve(line, Stroke(f"{title_of(result, name)} = 1", color, dashes, 2.0, 2.5))
        drawn += lines
    return drawn, remarks


def _label(ax: Axes, contours: ContourSet, others: list[Floats]) -> None:
    """Give each line its number, clear of the frame, the `others` and the numbers before it."""
    to_shares = ax.transScale + ax.transLimits
    taken = np.vstack([np.empty((0, 2)), *(_evenly(to_shares.transform(line))[0] for line in others)])
    places = []
    for level, lines in zip(contours.levels, contours.allsegs, strict=True):
        half = _CHARACTER * len(_written(float(level))) / 2
        for line in (line for line in lines if len(line) > 1):
            tried, length = _evenly(to_shares.transform(line))
            room = np.linalg.norm(tried[:, None] - taken, axis=2).min(axis=1, initial=_CLEAR)
            covered = np.abs(np.subtract.outer(*2 * [np.linspace(0, length, _PLACES)])) <= half
            room = np.where(covered, room, np.inf).min(axis=1)
            room = np.minimum(room, np.minimum(tried, 1 - tried).min(axis=1) - half / 2)
            room[_is_bent(tried, length, half + _CHARACTER)] = 0.0
            best = np.lexsort((np.abs(np.linspace(-1, 1, _PLACES)), -room))[0]
            if room[best] > _CLEAR / 4:
                places.append(to_shares.inverted().transform(tried[best]))
                taken = np.vstack([taken, tried[covered[best]]])
    if places:
        ax.clabel(
            contours, manual=places, fmt=lambda level: _written(float(level)), fontsize=style.LABEL_SIZE
        )


def _evenly(line: Floats) -> tuple[Floats, float]:
    """Places at even distances along a line, and its length."""
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    wanted = np.linspace(0, along[-1], _PLACES)
    return np.column_stack([np.interp(wanted, along, side) for side in line.T]), float(along[-1])


def _is_bent(places: Floats, length: float, reach: float) -> Mask:
    """Whether a line turns or ends within `reach` of each of its even places."""
    steps = int(np.ceil(reach / max(length, reach) * (len(places) - 1)))
    padded = np.pad(places, ((steps, steps), (0, 0)), constant_values=np.nan)
    chords = np.linalg.norm(padded[2 * steps :] - padded[: -2 * steps], axis=1)
    return ~(chords > _STRAIGHT * 2 * steps * length / (len(places) - 1))
