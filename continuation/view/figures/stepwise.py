"""The state space of a map or a forced model: cobwebs, and solutions seen once in each step or period."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation.arrays import Floats
from continuation.compiled.turns import principal
from continuation.errors import ComputationError
from continuation.results import Equilibria
from continuation.simulation.ends import Ends
from continuation.simulation.iterates import next_values
from continuation.simulation.start_plane import Plane
from continuation.simulation.stroboscope import Stroboscope
from continuation.view.figures import style
from continuation.view.figures.paths import draw_arrow, draw_points, finish_phase, phase_axes
from continuation.view.figures.sheet import sheet_on
from continuation.view.figures.skeleton import mark_equilibria
from continuation.view.tables.simulations import set_title

#: A cobweb has so many steps, and its graph so many points.
_WEB_STEPS, _GRAPH_POINTS = 60, 2001
#: The graph jumps where neighbouring points differ by this share of the view.
_JUMP = 0.1
#: So many solutions are drawn beside that from the start, each for so many steps, or periods.
_OTHERS, _STEPS, _PERIODS = 24, 400, 120
#: The solution from the start is drawn for so many times as long.
_LONGER = 10
#: Of the periodic orbits that attract.
_SHAPES = "s^vP*X"


def _from_start(scope: Stroboscope, count: int) -> tuple[Floats, list[Floats]]:
    """The solution in all the states; and rows that the view should hold, which are none if it escapes."""
    rows, box = scope.looks(scope.first, 0.0, count)
    path = scope.all_states(np.vstack([principal(scope.first, scope.turns), rows]))
    return path, [] if box is None else [path, scope.all_states(np.array(box))]


def cobweb(
    scope: Stroboscope, found: Equilibria, name: str, ranges: Mapping[str, Any] | None, ax: Axes | None
) -> Axes:
    """The graph of a map of one state, the diagonal, and the steps from the start between the two."""
    path, held = _from_start(scope, _WEB_STEPS)
    plane = Plane(scope.system, found, [name], ranges, held)
    (column,), ((low, high),) = plane.columns, plane.ranges
    turn = np.array([scope.system.model._turn(name)])
    if turn[0] and not ranges:
        low, high = -turn[0] / 2, turn[0] / 2
    grid, ax = np.linspace(low, high, _GRAPH_POINTS), sheet_on(ax).ax
    images = next_values(scope.system.model).all_rates(0.0, plane.states(grid[:, None]))[:, [column]]
    graph = np.column_stack([grid, principal(images, turn)])
    jumps = np.flatnonzero(np.abs(np.diff(graph[:, 1])) > _JUMP * (high - low)) + 1
    ax.plot(
        *np.insert(graph, jumps, np.nan, axis=0).T,
        color=style.BLUE,
        linewidth=1.9,
        label="the map",
        zorder=2.6,
    )
    ax.plot([low, high], [low, high], color=style.GREY, linewidth=0.8, label="_diagonal")
    twice = path[:, column].repeat(2)
    web = np.column_stack([twice[:-1], twice[1:]])
    ax.plot(*web.T, color=style.ORANGE, linewidth=0.8, label="steps from the start")
    ax.plot(*web[:1].T, color=style.ORANGE, marker="o", markersize=4, label="_start")
    if len(web) > 1 and (web[0] != web[1]).any():
        draw_arrow(ax, web[0], web[1], style.ORANGE)
    mark_equilibria(ax, found, [name, name])
    view = (low - 0.02 * (high - low), high + 0.02 * (high - low))
    ax.set(xlim=view, ylim=view)
    sheet_on(ax).name_axes(f"{style.symbol(name)}$(t)$", f"{style.symbol(name)}$(t + 1)$")
    return sheet_on(ax).finish(found.warnings)


def dotted_portrait(
    scope: Stroboscope,
    found: Equilibria | None,
    names: Sequence[str],
    ranges: Mapping[str, Any] | None,
    ax: Axes | None,
) -> tuple[Axes, Plane]:
    """The points of some solutions, and the fixed points that were `found` of a map."""
    count, ends = (
        _STEPS if scope.system.discrete else _PERIODS,
        Ends(scope, [e for e in found or () if e.stable]),
    )
    path, held = _from_start(scope, _LONGER * count)
    with suppress(ComputationError):  # nothing attracts
        held += ends.surroundings()
    plane, ax = Plane(scope.system, found or (), names, ranges, held), phase_axes(ax, names)
    others = [scope.looks(scope.kept(x), 0.0, count)[0] for x in plane.scattered(_OTHERS)]
    with suppress(ComputationError):
        for rows in filter(len, others):
            ends.fate(scope.all_states(rows[-1:])[0])
    places = scope.all_states(np.vstack([scope.first[None][:0], *others]))[:, plane.columns]
    for points, colour, label in (
        (places, style.SKY, "from other starts"),
        (path[:, plane.columns], style.VERMILION, "from the start"),
    ):
        draw_points(ax, points[plane.shows(points)], colour, "_points")
        ax.plot(*[[]] * len(names), "o", color=colour, markersize=3, label=label)
    for own, shape in zip((own for own in ends.sets() if own.multiple), cycle(_SHAPES), strict=False):
        label = f"stable, {set_title(own, scope.system.discrete)}"
        ax.plot(*(own[name] for name in names), shape, color="black", markersize=5, label=label, zorder=3)
    mark_equilibria(ax, found or (), names)
    remarks = ["" if scope.system.discrete else style.STROBED]
    if scope.size > len(names):
        remarks.append(f"A projection from {scope.size} dimensions.")
    return finish_phase(ax, names, found.warnings if found is not None else (), *remarks), plane
