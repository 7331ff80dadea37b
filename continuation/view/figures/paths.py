"""A solution against time, its path through the state space, and its crossings of a section."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from continuation.arrays import Floats
from continuation.errors import InputError
from continuation.results import Orbit, Section, Simulation
from continuation.results.simulations import is_of_map
from continuation.view.figures import style
from continuation.view.figures.sheet import sheet_on

_DASHES: tuple[Any, ...] = ("-", (0, (5, 2)), (0, (1, 1.3)), (0, (5, 1.5, 1, 1.5)))
_SHAPES = "os^D"
#: The steps of a map are joined if there are no more than the first, and are an image beyond the second.
_FEW_POINTS, _MANY_POINTS = 300, 5000
#: A legend names at most so many curves.
_NAMED = 12
#: Curves whose peaks differ by this factor are drawn on a log axis, or the lower ones would lie flat.
_DWARFED = 300.0
#: An orbit is drawn with so many points in each interval of its mesh, which has this many nodes.
_FINE, _NODES = 12, 4


def plot_series(
    result: Simulation | Orbit, y: str | Sequence[str] | None, ax: Axes | None, label: str | None
) -> Axes:
    result, warnings = _as_drawn(result)
    wanted = list(result.states) if y is None else y
    names: list[Any] = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
    series = columns_of(result, names)
    sheet = sheet_on(ax)
    colours, alone = len(style.PALETTE), len(names) == 1
    for k, (name, values) in enumerate(zip(names, series, strict=True)):
        # Runs of one quantity differ in colour. Several quantities keep theirs, and runs differ in dashes.
        turn, run = (sheet.results, 0) if alone else (k, sheet.results)
        dashes = _DASHES[(turn // colours + run) % len(_DASHES)]
        words = [] if alone else [style.symbol(name)]
        words += [] if label is None else [style.literal(str(label))]
        line = sheet.ax.plot(result.time, values, color=style.PALETTE[turn % colours], linestyle=dashes)[0]
        text = style.in_legend(", ".join(words)) if words and k < _NAMED else "_series"
        line.set(linewidth=1.6, label=text)
        if is_stepwise(result):  # the faint line only leads the eye from step to step
            width = 0.4 * (len(values) <= _FEW_POINTS)
            line.set(linewidth=width, marker=_SHAPES[run % len(_SHAPES)], markersize=_dot(len(values)), mew=0)
    peaks = [peak for values in series if 0 < (peak := values.max(initial=0.0)) < np.inf]
    if peaks and max(peaks) > _DWARFED * min(peaks) and np.min(series) >= 0 and not sheet.results:
        sheet.ax.set_yscale("log")
        sheet.ax.set_ylim(bottom=max(sheet.ax.get_ylim()[0], 1e-4 * min(peaks)), top=3 * max(peaks))
    sheet.name_axes("$t$", style.symbol(names[0]) if alone else "value")
    remark = f"The legend names the first {_NAMED} curves." if len(names) > _NAMED else ""
    sheet.finish(warnings, remark)
    if legend := sheet.ax.get_legend():
        for entry in legend.get_texts():
            entry.set_math_fontfamily(style.MATH_FONT)
    return sheet.ax


def plot_path(result: Simulation | Orbit, names: Sequence[str], ax: Axes | None, label: str | None) -> Axes:
    result, warnings = _as_drawn(result)
    path = np.column_stack(columns_of(result, names))
    text = "_path" if label is None else style.in_legend(style.literal(str(label)))
    ax = phase_axes(ax, names)
    turn = len(ax.lines) // 2 if len(names) == 3 else sheet_on(ax).results
    draw = draw_points if is_stepwise(result) else draw_path
    draw(ax, path, style.PALETTE[turn % len(style.PALETTE)], text)
    if draw is draw_points:
        ax.plot(*path[:1].T, "o", color="black", fillstyle="none", markersize=7, label="_start", zorder=2.5)
    return finish_phase(ax, names, warnings)


def plot_section(result: Section, x: str | None, y: str | None, ax: Axes | None, label: str | None) -> Axes:
    others = [name for name in result.states if name not in (result.quantity, x, y)]
    last_resort = (
        result.quantity if others and "period" not in result.provenance.options else next(iter(result.states))
    )
    spare = iter([*others, last_resort, last_resort])
    names = [next(spare) if name is None else name for name in (x, y)]
    across, up = columns_of(result, names)
    sheet = sheet_on(ax)
    text = "_section" if label is None else style.in_legend(style.literal(str(label)))
    sheet.ax.plot(across, up, ".", color=sheet.color, markersize=3.5, label=text)
    return finish_phase(sheet.ax, names, result.warnings)


def draw_path(ax: Axes, path: Floats, color: ColorType, label: str = "_path", width: float = 1.3) -> None:
    """A dot marks the start and, in the plane, an arrow the direction."""
    ax.plot(*path.T, color=color, linewidth=width, label=label, zorder=2.5)
    ax.plot(*path[:1].T, color=color, marker="o", markersize=3 * width, label="_start", zorder=2.5)
    if path.shape[1] == 2 and len(path) > 1 and np.isfinite(path).all():
        spans = np.ptp(path, axis=0)
        length = np.cumsum(np.hypot(*(np.diff(path, axis=0) / np.where(spans > 0, spans, 1.0)).T))
        if length[-1] > 0:
            k = int(np.searchsorted(length, min(length[-1] / 2, 1.0)))
            draw_arrow(ax, path[k], path[k + 1], color)


def draw_points(ax: Axes, points: Floats, color: ColorType, label: str) -> None:
    """Those that cannot be told apart count as one for the size of the dots, as on a periodic orbit."""
    finite = points[np.isfinite(points).all(axis=1)]
    spans = np.ptp(finite, axis=0) if len(finite) else 1.0
    apart = len(np.unique((finite / np.where(spans > 0, spans, 1.0)).round(3), axis=0))
    look: dict[str, Any] = {"markersize": _dot(apart), "rasterized": len(points) > _MANY_POINTS}
    ax.plot(*points.T, "o", color=color, markeredgewidth=0, label=label, zorder=2.5, **look)


def _dot(count: int) -> float:
    """The size of each of so many, in points: smaller as they crowd."""
    return float(np.clip(40 / np.sqrt(count or 1), 1.2, 4.5))


def is_stepwise(result: Simulation | Orbit) -> bool:
    """Whether it is of a map, and so has nothing between its rows."""
    if isinstance(result, Orbit):
        return result.multiple == len(result.time) - 1
    return is_of_map(result.provenance)


def draw_arrow(ax: Axes, tail: Floats, head: Floats, color: ColorType, size: float = 14.0) -> None:
    """An arrowhead half way between two places."""
    look = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
    behind, tip = (tuple(tail + share * (head - tail)) for share in (0.49, 0.5))
    ax.annotate("", tip, behind, arrowprops={**look, "mutation_scale": size}, zorder=2.6).set_in_layout(False)


def phase_axes(ax: Axes | None, names: Sequence[str]) -> Axes:
    """Axes for two quantities or for three. `finish_phase` ends the figure."""
    if len(names) == 2:
        return sheet_on(ax).ax
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(style.FIGURE_SIZE[0], 4.6)).add_axes((0, 0.1, 0.94, 0.9), projection="3d")
    elif not isinstance(ax, Axes) or ax.name != "3d":
        raise InputError('Three quantities need 3D axes, as from `figure.add_subplot(projection="3d")`.')
    for letter, name in zip("xyz", names, strict=True):
        axis = getattr(ax, f"{letter}axis")
        axis.set_rotate_label(False)
        axis.set_label_text(style.symbol(name), size=style.AXIS_SIZE, math_fontfamily=style.MATH_FONT)
    ax.locator_params(nbins=5)
    return ax


def finish_phase(ax: Any, names: Sequence[str], warnings: Sequence[str], *remarks: str) -> Axes:
    if len(names) == 2:
        sheet_on(ax).name_axes(*map(style.symbol, names))
        return sheet_on(ax).finish(warnings, *remarks)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=style.LABEL_SIZE, edgecolor="none", loc="upper left")
    if warnings:
        note = style.literal(f"Warning: {warnings[0]}")
        text = ax.text2D(0, -0.02, note, transform=ax.transAxes, va="top", wrap=True, size=style.NOTE_SIZE)
        text.set(color=style.WARNING, gid="note")
    return ax


def columns_of(result: Simulation | Orbit | Section, names: Sequence[Any]) -> list[Floats]:
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"Name the states or definitions to draw, such as '{next(iter(result.states))}'.")
    return [result[name] for name in names]


def _as_drawn(result: Simulation | Orbit) -> tuple[Simulation | Orbit, tuple[str, ...]]:
    """What to draw, and its warnings."""
    return (smooth(result), ()) if isinstance(result, Orbit) else (result, result.warnings)


def smooth(orbit: Orbit) -> Orbit:
    """With more times, from the polynomial on each interval of the mesh."""
    if is_stepwise(orbit):
        return orbit
    nodes = np.arange(0, len(orbit.time) - 1, _NODES)[:, None] + np.arange(_NODES + 1)
    powers = np.vander(np.arange(_FINE) / _FINE, _NODES + 1)
    weights = powers @ np.linalg.inv(np.vander(np.linspace(0, 1, _NODES + 1)))

    def fine(values: Floats) -> Floats:
        between = np.append(values[nodes] @ weights.T, values[-1])
        return np.maximum(between, values.min() / 2) if values.min() > 0 else between

    states = {name: fine(values) for name, values in orbit.states.items()}
    definitions = {name: fine(values) for name, values in orbit.definitions.items()}
    return replace(orbit, time=fine(orbit.time), states=states, definitions=definitions)
