"""Figures of cycles: the period along the parameter, orbits, and Floquet multipliers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from continuation.arrays import Floats
from continuation.errors import InputError
from continuation.results import CycleBranch, Diagram, Orbit, Stability
from continuation.results.kinds import kind_of
from continuation.view.figures import style
from continuation.view.figures.close_ups import magnify_heaps
from continuation.view.figures.diagram import draw, frame
from continuation.view.figures.envelopes import as_branches
from continuation.view.figures.paths import columns_of, finish_phase, is_stepwise, phase_axes, smooth
from continuation.view.figures.quantities import Quantity, quantity
from continuation.view.figures.sheet import Sheet, sheet_on

#: A family is drawn by so many of its orbits.
_ORBITS = 14
#: Periods that differ by this factor get a log axis.
_WIDE = 20.0
#: Periods that differ by less than this share are drawn as one, so that their error is not magnified.
_SAME_PERIOD = 1e-7
#: An orbit that spans less than this share of its family is a Hopf point, and would be no line.
_POINT_LIKE = 1e-12
#: Multipliers are drawn up to this modulus.
_FARTHEST = 3.0


def plot_period(diagram: Diagram, ax: Axes | None) -> Axes:
    """What `Diagram.plot_period` does."""
    if not diagram.cycles:
        raise InputError("This diagram has no cycles to draw. Compute it with cycles=True, or --cycles.")
    branches = as_branches(diagram, lambda cycle: {"#": cycle.period})
    drawn = replace(diagram, branches=branches, points=tuple(p for b in branches for p in b.points))
    periods = [cycle.period for cycle in diagram.cycles]
    low, high = min(map(np.min, periods)), max(map(np.max, periods))
    span = (low, low) if high - low < _SAME_PERIOD * high else (low, high)
    up = Quantity("period", periods, [point["#"] for point in drawn.points], span, bool(high > _WIDE * low))
    across = quantity(drawn, diagram.parameter, "x")
    along = np.concatenate(list(across.on_branches))
    across = replace(across, extent=(along.min(), along.max()))
    sheet = sheet_on(ax)
    color = sheet.color if sheet.results else None
    frame(sheet, across, up)
    draw(sheet, drawn, across, up, color, 0)
    for limit in (limit for cycle in diagram.cycles for limit in cycle.limits):
        sheet.guide("x", limit.value)
    sheet.finish(diagram.warnings)
    if ax is None:
        magnify_heaps(sheet)
    return sheet.ax


def plot_family(branch: CycleBranch, names: Sequence[str], ax: Axes | None) -> Axes:
    """What `CycleBranch.plot_phase` does. The orbits are chosen to differ evenly in their extremes."""
    columns_of(branch.orbit(0), names)
    extremes = np.array([side[name] for side in (branch.minima, branch.maxima) for name in names])
    spans = np.ptp(extremes, axis=1, keepdims=True)
    changes = np.linalg.norm(np.diff(extremes / np.where(spans > 0, spans, 1.0)), axis=0)
    length = np.append(0.0, np.cumsum(np.nan_to_num(changes)))
    rows = np.unique(np.searchsorted(length, np.linspace(0, length[-1], _ORBITS)).clip(max=len(branch) - 1))
    least, greatest = np.split(extremes[:, rows], 2)
    moving = abs(greatest - least).max(axis=0) > _POINT_LIKE * spans.max()
    rows = rows[moving] if moving.any() else rows
    ax = phase_axes(ax, names)
    (colours, values), stepwise = _colour_bar(branch, ax), is_stepwise(branch.orbit(0))
    for row in rows:
        path = np.column_stack(columns_of(smooth(branch.orbit(row)), names))
        look = _look(Stability(int(branch.stability[row])), stepwise)
        ax.plot(*path.T, color=colours.to_rgba(values[row]), label="_orbit", **look)
    for kind in sorted(set(branch.stability[rows].tolist()), reverse=True):
        name = style.CYCLE_STROKES[Stability(kind)].name
        ax.plot(*[[]] * len(names), color="black", label=name, **_look(Stability(kind), stepwise))
    return finish_phase(ax, names, ())


def _look(kind: Stability, stepwise: bool) -> dict[str, Any]:
    if stepwise:
        fill = "full" if kind == Stability.STABLE else "none"
        return {"linestyle": "none", "marker": "o", "markersize": 4, "fillstyle": fill}
    return {"linestyle": style.CYCLE_STROKES[kind].dashes, "linewidth": 1.1}


def plot_multipliers(cycle: Orbit | CycleBranch, ax: Axes | None) -> Axes:
    """What `plot_multipliers` does, of an orbit and of a branch."""
    sheet = sheet_on(ax)
    values = np.atleast_2d(cycle.multipliers)[:, 1:]
    near = abs(values) <= _FARTHEST
    _unit_circle(sheet, max(1.0, abs(values[near]).max(initial=0.0)))
    if (cycle if isinstance(cycle, Orbit) else cycle.orbit(0)).multiple is None:  # or it is only the clock's
        sheet.ax.plot([1.0], [0.0], "+", color="black", markersize=9, label="trivial", zorder=3.2)
    if isinstance(cycle, Orbit):
        for kind, chosen in ((Stability.STABLE, abs(values) <= 1), (Stability.UNSTABLE, abs(values) > 1)):
            if (shown := values[chosen & near]).size:
                shape, label = ("o", "inside") if kind == Stability.STABLE else ("s", "outside")
                sheet.ax.plot(shown.real, shown.imag, shape, color=style.STROKES[kind].color, label=label)
        far = ", ".join(f"{modulus:.3g}" for modulus in abs(values[~near])[:6])
        return sheet.finish((), f"Not drawn: multipliers of modulus {far}." if far else "")
    colours, along = _colour_bar(cycle, sheet.ax)
    shades = colours.to_rgba(np.broadcast_to(along[:, None], values.shape)[near])
    sheet.ax.scatter(values[near].real, values[near].imag, s=9, c=shades, linewidths=0, zorder=2.5)
    for point in cycle.points:
        if not kind_of(point.kind).is_mark:
            critical = min(point.eigenvalues[1:], key=lambda value: abs(abs(value) - 1))
            sheet.mark(point, critical.real, abs(critical.imag))
    return sheet.finish((), "" if near.all() else f"Not drawn: multipliers of modulus above {_FARTHEST:g}.")


def _unit_circle(sheet: Sheet, radius: float) -> None:
    angles = np.linspace(0, 2 * np.pi, 361)
    sheet.ax.plot(np.cos(angles), np.sin(angles), color=style.GREY, linewidth=0.8, label="_circle")
    for axis in "xy":
        sheet.guide(axis, 0.0)
    sheet.name_axes(r"$\mathrm{Re}\,\mu$", r"$\mathrm{Im}\,\mu$")
    sheet.show((-1.05 * radius, 1.05 * radius), (-1.05 * radius, 1.05 * radius))
    sheet.ax.set_aspect("equal", adjustable="datalim")


def _colour_bar(branch: CycleBranch, ax: Axes) -> tuple[ScalarMappable, Floats]:
    ((name, values),) = branch.parameters.items()
    colours = ScalarMappable(Normalize(values.min(), values.max()), "viridis")
    room = {"shrink": 0.6, "pad": 0.12} if ax.name == "3d" else {}
    bar = ax.figure.colorbar(colours, ax=ax, **room)  # type: ignore[arg-type]
    bar.ax.set_title(style.symbol(name), size=style.AXIS_SIZE, math_fontfamily=style.MATH_FONT)
    return colours, values
