"""Panels beside a figure that magnify what is too crowded, or too small, to be seen in it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Rectangle
from matplotlib.transforms import Bbox

from continuation.arrays import Floats
from continuation.view.figures import style
from continuation.view.figures.placement import HIDING, heaps
from continuation.view.figures.sheet import Sheet

_NAMES = ("(a)", "(b)")
#: In inches: what the figure gains in width, and the panels' share of that, with a margin on their right.
_STRIP, _PANEL, _MARGIN = 2.5, 1.65, 0.15
#: For one panel and for two: the foot and the height of each, as shares of the axes' height.
_ROWS = (((0.2, 0.6),), ((0.6, 0.35), (0.0, 0.35)))
#: A window reaches this share of its contents' width past them.
_ROUND_ABOUT = 0.4
#: Points that differ by less than this share of the axis may differ only by their errors.
_SAME = 1e-9
#: The ticks lie about so far along a panel, and are rounded to this share of its width.
_TICKS, _ROUNDED = np.array([0.2, 0.8]), 0.3


def magnify_heaps(sheet: Sheet) -> list[Sheet]:
    """Close-ups of the largest heaps of bifurcations whose markers hide each other."""
    ax, windows = sheet.ax, []
    to_shares = ax.transScale + ax.transLimits
    shares = to_shares.transform(np.reshape(sheet.bifurcations, (-1, 2)))
    shares = shares[(np.abs(shares - 0.5) <= 0.5).all(axis=1)]
    in_points = shares * ax.bbox.size * 72 / ax.figure.dpi
    for heap in sorted(heaps(in_points, HIDING), key=len, reverse=True):
        low, high = shares[heap].min(axis=0), shares[heap].max(axis=0)
        across, up = high - low
        if max(across, up) > _SAME:
            # Points at a fold differ far less across than up, and the window keeps to that.
            sizes = np.array([across if across > _SAME else up, max(across, up)])
            windows.append(to_shares.inverted().transform(window_round((low + high) / 2, sizes).T).T)
    return magnify(sheet, windows)


def window_round(middle: Floats, sizes: Floats) -> Floats:
    """A range for each axis, which holds something of these sizes with room to spare."""
    return middle[:, None] + (0.5 + _ROUND_ABOUT) * np.outer(sizes, [-1, 1])


def magnify(sheet: Sheet, windows: Sequence[Floats]) -> list[Sheet]:
    """Widen the figure by a panel for each of the first two windows. A window has a range for each axis.

    The sheet must be alone on its figure. Its curves and marks show in the panels, which are returned.
    """
    ax, figure, windows = sheet.ax, sheet.ax.figure.figure, windows[: len(_NAMES)]
    engine, (width, height) = figure.get_layout_engine(), figure.get_size_inches()
    if not windows or not isinstance(engine, ConstrainedLayoutEngine):
        return []
    whole = width + _STRIP
    figure.set_size_inches(whole, height)
    engine.set(rect=(0, 0, width / whole, 1))
    panels = []
    for name, window, (foot, tall) in zip(_NAMES, windows, _ROWS[len(windows) - 1], strict=False):
        bounds = (1 - (_PANEL + _MARGIN) / whole, foot, _PANEL / whole, tall)
        inner = figure.add_axes(bounds, xlim=window[0], ylim=window[1])
        inner.set_axes_locator(partial(_level_with, ax, bounds))
        inner.set_title(name, loc="left", size=style.LABEL_SIZE, pad=3, usetex=False)
        inner.tick_params(labelsize=style.NOTE_SIZE)
        for axis, ends in zip((inner.xaxis, inner.yaxis), window, strict=True):
            _two_ticks(axis, *ends)
        frame = Rectangle(tuple(window[:, 0]), *np.ptp(window, axis=1), fill=False, zorder=2.9)
        ax.add_artist(frame).set(edgecolor=style.GREY, linewidth=0.6, in_layout=False)
        sheet.label(name, window[0].mean(), window[1].mean(), merges=True)
        panels.append(sheet.repeat_on(inner))
    figure.sca(ax)
    return panels


def _level_with(ax: Axes, bounds: tuple[float, float, float, float], *_: object) -> Bbox:
    """In shares of the figure, from bounds whose foot and height are shares of the axes."""
    (left, foot, width, height), beside = bounds, ax.get_position()
    return Bbox.from_bounds(left, beside.y0 + foot * beside.height, width, height * beside.height)


def _two_ticks(axis: Axis, low: float, high: float) -> None:
    """With the digits that tell them apart, and no offset: a narrow panel has room for no more."""
    decimals = -int(np.floor(np.log10(_ROUNDED * (high - low))))
    ticks = (low + _TICKS * (high - low)).round(decimals) + 0.0
    digits = max(1, decimals + 1 + int(np.floor(np.log10(np.abs(ticks).max()))))
    axis.set_ticks(ticks, [f"{tick:.{max(digits, 5)}g}".replace("-", "\N{MINUS SIGN}") for tick in ticks])
