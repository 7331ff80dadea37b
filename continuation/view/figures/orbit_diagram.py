"""The orbit diagram: the points on which solutions settle, with the branches that explain them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation.arguments import check_resolution
from continuation.arrays import Floats
from continuation.errors import InputError
from continuation.formats.toml import read_model
from continuation.results import Diagram
from continuation.simulation.runs import started
from continuation.simulation.settled_points import settled_points
from continuation.simulation.stroboscope import Stroboscope, strobed_system
from continuation.view.figures import geometry, style
from continuation.view.figures.diagram import draw, frame
from continuation.view.figures.quantities import Quantity, quantities
from continuation.view.figures.sheet import Sheet, sheet_on
from continuation.view.figures.strands import with_strands
from continuation.view.tables.phrases import counted, from_to

#: The values of the parameter: for a map, and for a forced model, whose every period costs a hundred steps.
_OF_MAPS, _OF_FLOWS = 600, 200
#: In points: the dots of neighbouring values about touch, if there are as many values as a map has.
_DOT = 0.5
#: Not black, so that the markers of points show against the dots.
_INK = "#585858"
#: In inches: wide, for the windows in chaos and for a legend beside the axes.
_FIGURE_SIZE = (7.2, 4.2)
#: The view reaches at most so many times the span of the dots beyond them, for the branches' sake.
_BEYOND = 0.5
#: A log axis reaches down to this share of the highest dot. A state that is mostly below that has died out.
_DIED_OUT = 1e-12


@np.errstate(all="ignore")
def orbit_diagram(
    diagram: Diagram,
    y: str | None = None,
    *,
    start: Mapping[str, Any] | None = None,
    resolution: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the diagram of a map or a forced model together with the points on which solutions settle.

    So chaos shows, and any attractor that is on no branch. A forced model is seen once in each period, from
    time 0. Solutions begin at and round the model's start values, which `start` overrides, at `resolution`
    values of the parameter: by default 600 for a map, and 200 for a forced model. Returns the axes.
    """
    if not isinstance(diagram, Diagram):
        raise InputError(
            f"An orbit diagram is drawn over a Diagram, not a {type(diagram).__name__}. "
            "Give it the result of diagram(model, parameter, range)."
        )
    model = started(read_model(diagram.provenance.model, diagram.provenance.name), start)
    if not (model._discrete or model._forced):
        raise InputError(
            f"{model.name}: an orbit diagram needs a map or a forced model, so use hysteresis for this one."
        )
    default = _OF_MAPS if model._discrete else _OF_FLOWS
    count = check_resolution(default if resolution is None else resolution)
    drawn, multiples = with_strands(diagram)
    across, up = quantities(drawn, diagram.parameter, y if drawn.branches else y or model.states[0])
    if up.name not in (*model.states, *model.definitions):
        raise InputError(f"An orbit diagram shows a state or a definition, and '{up.name}' is neither.")

    system = strobed_system(model, {diagram.parameter: diagram.range})
    values = (np.geomspace if diagram.log else np.linspace)(*diagram.range, count)
    points = settled_points(Stroboscope(system, values), values, diagram)
    rows = np.vstack(points)
    states, definitions = system.named(rows)
    heights = np.asarray((states | definitions)[up.name])

    sheet = sheet_on(ax)
    if ax is None:
        sheet.ax.figure.figure.set_size_inches(_FIGURE_SIZE)
    frame(sheet, across, _with_dots(up, heights, [len(own) for own in points]))
    _draw_dots(sheet, rows[:, -1], heights, _DOT * (_OF_MAPS / count) ** 0.5)
    draw(sheet, drawn, across, up, None, len(diagram.branches), multiples, under_dots=True)
    remarks = [] if model._discrete else [style.STROBED]
    if len(lost := values[[not len(own) for own in points]]):
        where = f"{counted(len(lost), 'value')} of {from_to(diagram.parameter, lost[0], lost[-1], 4)}"
        remarks.append(f"Every solution escaped or left the feasible region at {where}.")
    return sheet.finish(diagram.warnings, *remarks)


def _with_dots(up: Quantity, heights: Floats, counts: list[int]) -> Quantity:
    """The view holds all the dots, and the branches as far as they do not flatten those."""
    shown = heights[np.isfinite(heights)]
    if not len(shown):
        return up
    typical = np.array([np.median(own) for own in np.split(heights, np.cumsum(counts)) if len(own)])
    log = (
        geometry.spans_decades(shown)
        and geometry.spans_decades(typical, 1.0)
        and bool(typical.min() > _DIED_OUT * shown.max())
    )
    low, high = float(shown.min()), float(shown.max())
    if log:
        low = max(low, _DIED_OUT * high)
    elif up.extent:
        reach = np.inf if geometry.is_flat((low, high)) else _BEYOND * (high - low)
        low, high = (
            float(np.clip(up.extent[0], low - reach, low)),
            float(np.clip(up.extent[1], high, high + reach)),
        )
    return Quantity(up.name, up.on_branches, up.on_points, (low, high), log)


def _draw_dots(sheet: Sheet, along: Floats, heights: Floats, size: float) -> None:
    """As an image even in a vector file, which so many dots would bloat."""
    look: dict[str, Any] = {"linestyle": "none", "marker": "o", "color": _INK, "markeredgewidth": 0}
    limits = sheet.ax.dataLim.get_points().copy()
    layer = style.DOTS_LAYER
    sheet.ax.plot(
        along,
        heights,
        markersize=size,
        rasterized=True,
        zorder=layer,
        label="_settled",
        scalex=False,
        scaley=False,
        **look,
    )
    sheet.ax.dataLim.set_points(limits)
    sheet.ax.plot([], [], markersize=2.5, label="solutions", **look)
