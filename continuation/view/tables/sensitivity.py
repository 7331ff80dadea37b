"""Sensitivities as a table and as a bar chart. Only the chart loads Matplotlib."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from continuation.results import Sensitivity
from continuation.results.kinds import KINDS
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.describe import describe, number, warning_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The chart has bars for so many parameters.
MOST_BARS = 30


def _ranked(result: Sensitivity) -> list[str]:
    """Largest index first. Rounding keeps equal ones in the model's order."""
    sizes = {name: -1.0 if math.isnan(x) else round(abs(x), 10) for name, x in result.indices.items()}
    return sorted(sizes, key=lambda name: -sizes[name])


def _place(result: Sensitivity) -> str:
    if result.point is None or result.quantity not in result.point.parameters:
        return ""
    return f" at the {KINDS[result.point.kind].name}{' point' * (result.point.kind == 'HB')}"


@describe.register
def _sensitivity(result: Sensitivity) -> Iterator[Block]:
    name = result.quantity
    yield Line(f"{result.provenance.name}: {name} = {number(result.value, 12)}{_place(result)}", "heading")
    rows = [
        [
            parameter,
            number(result.provenance.parameters[parameter]),
            *("none" if math.isnan(x) else number(x, 8) for x in (slope, result.indices[parameter])),
        ]
        for parameter in _ranked(result)
        for slope in [result.derivatives[parameter]]
    ]
    if rows:
        yield Table(f"Sensitivity of {name}", ["parameter", "value", "derivative", "index"], rows)
        yield Line(f"An index of 0.5 means that 1% more of the parameter gives 0.5% more {name}.", "aside")
    else:
        yield Line("The model has no other parameter.")
    yield from warning_lines(result.warnings)


def plot(result: Sensitivity, ax: Axes | None = None) -> Axes:
    """What `Sensitivity.plot` does."""
    from continuation.view.figures import style
    from continuation.view.figures.sheet import sheet_on

    names = _ranked(result)[:MOST_BARS]
    indices = [result.indices[name] for name in names]
    lengths = [0.0 if math.isnan(index) else index for index in indices]
    sheet = sheet_on(ax)
    axes = sheet.ax
    if ax is None:
        axes.figure.figure.set_figheight(max(2.2, 1.0 + 0.24 * len(names)))
    colors = [style.BLUE if length > 0 else style.VERMILION for length in lengths]
    bars = axes.barh(range(len(names)), lengths, height=0.68, color=colors)
    labels = ["none" if math.isnan(x) else number(round(x, 10), 3).replace("-", "−") for x in indices]
    axes.bar_label(bars, labels, padding=3, fontsize=style.LABEL_SIZE)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(names)), map(style.symbol, names), math_fontfamily=style.MATH_FONT)
    axes.tick_params(axis="y", length=0)
    low, high = min([0.0, *lengths]), max([0.0, *lengths])
    margin = 0.2 * (high - low or 1.0)
    axes.set_xlim(low - margin * (1 if low else 0.1), high + margin)
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)
    sheet.name_axes(f"sensitivity index of {style.symbol(result.quantity)}{_place(result)}", "")
    total = len(result.indices)
    return sheet.finish(
        result.warnings, [f"The largest {MOST_BARS} of {total} are drawn."] * (total > MOST_BARS)
    )
