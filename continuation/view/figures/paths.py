"""A solution against time, and its path through the state space."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from continuation.arrays import Floats
from continuation.errors import InputError
from continuation.results import Orbit, Section, Simulation
from continuation.view.figures import style
from continuation.view.figures.sheet import sheet_on

_DASHES: tuple[Any, ...] = ("-", (0, (5, 2)), (0, (1, 1.3)), (0, (5, 1.5, 1, 1.5)))
#: A legend names at most so many curves.
_NAMED = 12
#: Curves whose peaks differ by this factor are drawn on a log axis, or the lower ones would lie flat.
_DWARFED = 300.0


def plot_series(
    result: Simulation | Orbit, y: str | Sequence[str] | None, ax: Axes | None, label: str | None
) -> Axes:
    names: list[Any] = list(result.states) if y is None else list(y) if isinstance(y, list | tuple) else [y]
    series = _series(result, names)
    sheet = sheet_on(ax)
    colours, alone = len(style.PALETTE), len(names) == 1
    for k, (name, values) in enumerate(zip(names, series, strict=True)):
        # Runs of one quantity differ in colour. Several quantities keep theirs, and runs differ in dashes.
        turn = k + sheet.results * alone
        dashes = _DASHES[(turn // colours + sheet.results * (not alone)) % len(_DASHES)]
        words = [style.symbol(name)] * (not alone) + ([] if label is None else [style.literal(str(label))])
        line = sheet.ax.plot(result.time, values, color=style.PALETTE[turn % colours], linestyle=dashes)[0]
        line.set(linewidth=1.6, label=_shown(", ".join(words)) if words and k < _NAMED else "_series")
    peaks = [peak for values in series if 0 < (peak := values.max(initial=0.0)) < np.inf]
    if peaks and max(peaks) > _DWARFED * min(peaks) and np.min(series) >= 0 and not sheet.results:
        sheet.ax.set_yscale("log")
        sheet.ax.set_ylim(bottom=max(sheet.ax.get_ylim()[0], 1e-4 * min(peaks)), top=3 * max(peaks))
    sheet.name_axes("$t$", style.symbol(names[0]) if alone else "value")
    sheet.finish(_warnings(result), [f"The legend names the first {_NAMED} curves."] * (len(names) > _NAMED))
    if legend := sheet.ax.get_legend():
        for text in legend.get_texts():
            text.set_math_fontfamily(style.MATH_FONT)
    return sheet.ax


def plot_path(result: Simulation | Orbit, names: Sequence[str], ax: Axes | None, label: str | None) -> Axes:
    path = np.column_stack(_series(result, names))
    text = "_path" if label is None else _shown(style.literal(str(label)))
    if len(names) == 3:
        space = space_on(ax, names)
        draw_path(space, path, style.PALETTE[len(space.lines) // 2 % len(style.PALETTE)], text)
        finish_space(space, _warnings(result))
        return space
    sheet = sheet_on(ax)
    draw_path(sheet.ax, path, style.PALETTE[sheet.results % len(style.PALETTE)], text)
    sheet.name_axes(*map(style.symbol, names))
    return sheet.finish(_warnings(result))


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


def draw_arrow(ax: Axes, tail: Floats, head: Floats, color: ColorType) -> None:
    """An arrowhead half way between two places."""
    look = {"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0, "linewidth": 0}
    behind, tip = (tuple(tail + share * (head - tail)) for share in (0.49, 0.5))
    ax.annotate("", tip, behind, arrowprops={**look, "mutation_scale": 14}, zorder=2.6).set_in_layout(False)


def space_on(ax: Axes | None, names: Sequence[str]) -> Axes:
    """Axes in three dimensions, named."""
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


def finish_space(ax: Any, warnings: Sequence[str]) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=style.LABEL_SIZE, edgecolor="none", loc="upper left")
    if warnings:
        note = style.literal(f"Warning: {warnings[0]}")
        ax.text2D(0, -0.02, note, transform=ax.transAxes, va="top", wrap=True, size=style.NOTE_SIZE).set(
            color=style.WARNING, gid="note"
        )


def _series(result: Simulation | Orbit | Section, names: Sequence[Any]) -> list[Floats]:
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"Name the states or definitions to draw, such as '{next(iter(result.states))}'.")
    return [result[name] for name in names]


def _warnings(result: Simulation | Orbit) -> tuple[str, ...]:
    return result.warnings if isinstance(result, Simulation) else ()


def _shown(label: str) -> str:
    """Matplotlib leaves out a label that starts with an underscore."""
    return "\N{ZERO WIDTH SPACE}" * label.startswith("_") + label
