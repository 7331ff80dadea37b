"""Points that a wide range crowds onto zero, or onto one of its ends, are given room."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.scale import FuncScale
from matplotlib.ticker import FixedFormatter, FixedLocator

from continuation.arrays import Floats
from continuation.results import Branch, Diagram
from continuation.results.kinds import kind_of
from continuation.view.figures.quantities import Quantity
from continuation.view.tables.phrases import number

#: A point within this share of the axis of an anchor cannot be told from it: that is about a line's width.
_CROWDED = 4e-3
#: The most ticks on either side of the anchor.
_TICKS = 4


class Crowding(NamedTuple):
    anchor: float
    size: float  # a power of ten, within which the axis is linear

    def forward(self, x: Any) -> Floats:
        return np.asarray(np.arcsinh((x - self.anchor) / self.size))

    def inverse(self, x: Any) -> Floats:
        return np.asarray(self.anchor + self.size * np.sinh(np.clip(x, -700, 700)))


def crowding(result: Diagram | Branch, across: Quantity) -> Crowding | None:
    """A point that is off the anchor only by rounding has no steps of a branch between the two."""
    if across.log or across.extent is None or not across.on_branches:
        return None
    (low, high), rows = across.extent, np.concatenate(across.on_branches)
    places = zip(result.points, across.on_points, strict=True)
    points = [x for point, x in places if not kind_of(point.kind).is_mark]
    reach = _CROWDED * (high - low)
    for anchor in (0.0, low, high) if low - reach <= 0 <= high + reach else (low, high):
        gaps = [
            abs(x - anchor)
            for x in points
            if ((abs(rows - x) > 0) & (abs(rows - x) < abs(x - anchor) / 2)).any()
        ]
        if gaps and min(gaps) < reach:
            return Crowding(anchor, 10.0 ** np.floor(np.log10(min(gaps) / 2)))
    return None


def spread_out(ax: Axes, crowded: Crowding, extent: tuple[float, float], name: str) -> str:
    """Make the horizontal axis logarithmic in the distance from the anchor. Returns a remark that says so."""
    anchor, size = crowded
    ax.set_xscale(FuncScale(ax.xaxis, (crowded.forward, crowded.inverse)))
    ticks, least = {anchor: number(anchor)}, round(np.log10(size)) + 1
    both = extent[0] < anchor - 10 * size and anchor + 10 * size < extent[1]
    for sign, end in zip((-1, 1), extent, strict=True):
        if sign * (end - anchor) >= 10 * size:
            most = int(np.floor(np.log10(abs(end - anchor))))
            step = -((least - most - 1) * (1 + both) // _TICKS)
            for power in range(most, least - 1, -step):
                mark = "-" if sign < 0 else "+" if anchor else ""
                ticks[anchor + sign * 10.0**power] = f"${mark}10^{{{power}}}$"
    ax.xaxis.set_major_locator(FixedLocator(list(ticks)))
    ax.xaxis.set_major_formatter(FixedFormatter(list(ticks.values())))
    return (
        f"The axis is logarithmic in the distance from {name} = {number(anchor)}, to show the points near it."
    )
