"""A slow sweep, drawn over the bifurcation diagram."""

import numpy as np
from matplotlib.axes import Axes

from continuation.results import Hysteresis
from continuation.view.figures import style
from continuation.view.figures.envelopes import with_envelopes
from continuation.view.figures.paths import draw_arrow
from continuation.view.figures.quantities import quantities
from continuation.view.figures.sheet import sheet_on


def plot_hysteresis(result: Hysteresis, y: str | None, ax: Axes | None) -> Axes:
    if y is None:
        y = quantities(with_envelopes(result.diagram), result.parameter, None)[1].name
    heights = [leg[y] for leg in (result.up, result.down)]
    if result._forced:
        heights = [leg.greatest[y] for leg in (result.up, result.down)]
    sheet = sheet_on(result.diagram.plot(y, ax=ax))
    looks = ((result.up, "sweep up", style.GREEN, ">"), (result.down, "sweep down", style.PURPLE, "<"))
    for turn, (leg, label, colour, shape) in enumerate(looks):
        height = heights[turn]
        every = max(2, len(height) // 12)  # the legs take turns, so that both show where they coincide
        line = sheet.ax.plot(leg.values, height, color=colour, linewidth=1.0, label=label, zorder=2.5)[0]
        line.set(marker=shape, markersize=5, markevery=(every // 4 + turn * every // 2, every))
        if not leg.at_rest.all():
            sheet.ax.fill_between(leg.values, leg.least[y], leg.greatest[y], color=colour, alpha=0.15, lw=0)
        for before in leg.jumps[:, 0]:
            k = int(np.flatnonzero(leg.values == before)[0])
            tail, head = np.column_stack([leg.values, height])[k : k + 2]
            draw_arrow(sheet.ax, tail, head, colour)
    moving = not (result.up.at_rest.all() and result.down.at_rest.all())
    return sheet.finish(result.warnings, "A band spans the least and greatest values." if moving else "")
