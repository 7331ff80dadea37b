"""Figures of the state space: the phase portrait, and basins of attraction."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from contourpy import contour_generator  # Matplotlib's own
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from continuation.arguments import check_model
from continuation.arrays import Floats
from continuation.compiled.flow import DenseFlow
from continuation.compiled.system import System
from continuation.diagrams.listing import equilibria
from continuation.model.model import Model
from continuation.results import Basins, Equilibria
from continuation.results.simulations import ELSEWHERE, LOST, is_of_map
from continuation.simulation.failures import Stopped
from continuation.simulation.integration import quietly, steps
from continuation.simulation.runs import started
from continuation.simulation.skeleton import Skeleton
from continuation.simulation.start_plane import Plane, choose_axes, slowest_rate
from continuation.simulation.stroboscope import Stroboscope, strobed_system
from continuation.view.figures import style
from continuation.view.figures.close_ups import magnify, window_round
from continuation.view.figures.paths import draw_path, finish_phase, phase_axes
from continuation.view.figures.placement import heaps
from continuation.view.figures.sheet import sheet_on
from continuation.view.figures.skeleton import draw_skeleton, mark_equilibria
from continuation.view.figures.stepwise import cobweb, dotted_portrait
from continuation.view.tables.phrases import equations, number
from continuation.view.tables.simulations import set_title

#: The rates are sampled on a grid of so many points a side.
_GRID = 241
#: Where there are more than two states, so many solutions are drawn, each for at most so many steps.
_PATHS, _STEPS = 12, 1500
#: A solution is drawn for so many of the slowest time scale, and with this relative error in a step.
_TIME_SCALES, _TOLERANCE = 30, 1e-8
#: It is cut where it lies so many widths of the view from the middle.
_FARTHEST = 5
#: At a true zero, a rate is below this share of the smaller sample beside it, plus that of the larger.
_SHRINKS, _ROUNDING = 0.99, 1e-9
#: A separatrix that spirals is drawn for so many turns.
_LAPS = 4.0
#: As shares of the view: a cycle this narrow gets a close-up, and so do equilibria this near to each other.
_SMALL_CYCLE, _TOUCHING = 0.06, 0.04
#: The size of the ink there.
_IN_CLOSE_UP = 0.7
#: In inches, of a figure of the basins on a line.
_STRIP_HEIGHT = 2.2


def phase_portrait(
    model: Model,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    *,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    start: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the flow, nullclines, equilibria, separatrices and cycles in the plane of the states `x` and `y`.

    With more than two free states the figure shows the equilibria and the projections
    of some solutions, in three dimensions if `z` is given. The states that are not drawn begin at the
    model's start values, which `start` overrides. Returns the axes.

    The solutions of a map are drawn as points, and so are those of a forced model, once in each period.
    A map of one state is drawn as a cobweb.
    """
    check_model(model)._refuse_delays("so no phase plane", "Plot one state of a simulation against another.")
    system = strobed_system(started(model, start))
    if model._discrete or model._forced:
        return _stepwise(system, [x, y] if z is None else [x, y, z], ranges, ax)
    names = choose_axes(system, [x, y] if z is None else [x, y, z])
    found = equilibria(system.model)
    if system.size == 2:
        return _in_the_plane(system, found, names, ranges, ax)
    plane, ax = Plane(system, found, names, ranges), phase_axes(ax, names)
    until = _TIME_SCALES / slowest_rate(np.concatenate([[], *(e.eigenvalues for e in found)]))
    with quietly():
        _draw_solutions(ax, DenseFlow(system.model), plane, until)
    _set_view(ax, plane, ranges or ())
    mark_equilibria(ax, found, names)
    finish_phase(
        ax, names, found.warnings, f"A projection from {system.size} dimensions, so paths may cross."
    )
    return _legend_beside(ax) if z is None else ax


def _stepwise(
    system: System, axes: list[str | None], ranges: Mapping[str, Any] | None, ax: Axes | None
) -> Axes:
    as_cobweb = system.discrete and system.size == 1 and axes[1:] == [None]
    names = choose_axes(system, axes[:1] if as_cobweb else axes)
    found = equilibria(system.model) if system.discrete else None
    with quietly():
        scope = Stroboscope(system, np.zeros(1))
        if as_cobweb and found is not None:
            return _legend_beside(cobweb(scope, found, names[0], ranges, ax))
        ax, plane = dotted_portrait(scope, found, names, ranges, ax)
    _set_view(ax, plane, names)
    return _legend_beside(ax) if len(names) == 2 else ax


def _in_the_plane(
    system: System, found: Equilibria, names: Sequence[str], ranges: Mapping[str, Any] | None, ax: Axes | None
) -> Axes:
    def draw(on: Axes, view: Floats, scale: float) -> None:
        _draw_field(on, flow, skeleton.plane, view, scale)
        draw_skeleton(on, skeleton, scale)
        mark_equilibria(on, found, names, scale)

    sheet, flow = sheet_on(ax), DenseFlow(system.model)
    with quietly():
        skeleton = Skeleton(system, found, names, ranges, _LAPS)
        _set_view(sheet.ax, skeleton.plane, names)
        draw(sheet.ax, skeleton.plane.ranges, 1.0)
        _legend_beside(finish_phase(sheet.ax, names, skeleton.warnings))
        for panel in magnify(sheet, _too_small(skeleton)) if ax is None else ():
            draw(panel.ax, np.array([panel.ax.get_xlim(), panel.ax.get_ylim()]), _IN_CLOSE_UP)
    return sheet.ax


def _too_small(skeleton: Skeleton) -> list[Floats]:
    """Windows on the cycles in view that can hardly be seen, and on equilibria that hide each other."""
    plane = skeleton.plane
    low, width = plane.ranges[:, 0], np.ptp(plane.ranges, axis=1)
    places = (plane.equilibria[:, plane.columns] - low) / width
    cycles = [(path - low) / width for path, _ in skeleton.cycles]
    parts = [path for path in cycles if np.ptp(path, axis=0).min() < _SMALL_CYCLE]
    parts += [places[heap] for heap in heaps(places, _TOUCHING) if len(heap) > 1]
    windows: list[Floats] = []
    for part in sorted(parts, key=lambda part: -np.ptp(part, axis=0).max()):
        middle, sizes = (part.min(axis=0) + part.max(axis=0)) / 2, np.ptp(part, axis=0)
        shown = any(
            (
                (near[:, 0] < middle) & (middle < near[:, 1]) & (sizes >= _SMALL_CYCLE * np.ptp(near, axis=1))
            ).all()
            for near in windows
        )
        if not shown and np.abs(middle - 0.5).max() <= 0.5:
            windows.append(window_round(middle, np.where(sizes > 0, sizes, sizes.max())))
    return [low[:, None] + width[:, None] * window for window in windows]


def _set_view(ax: Axes, plane: Plane, names: Collection[str]) -> None:
    """Of the axes that show these states. The margin keeps a nullcline off the frame."""
    for letter, name, (low, high) in zip("xyz", plane.names, plane.ranges, strict=False):
        if name in names:
            ax.set(**{f"{letter}lim": (low - 0.02 * (high - low), high + 0.02 * (high - low))})


def _draw_field(ax: Axes, flow: DenseFlow, plane: Plane, view: Floats, scale: float) -> None:
    (left, right), (bottom, top) = view
    # The grid reaches just past the view, so that a nullcline along its edge lies between two samples.
    share = (np.arange(_GRID) - 0.5) / (_GRID - 2)
    across, up = left + (right - left) * share, bottom + (top - bottom) * share
    places = np.stack(np.meshgrid(across, up), axis=-1)
    states = plane.states(places.reshape(-1, 2))
    rates = flow.all_rates(0.0, states)[:, plane.columns].reshape(_GRID, _GRID, 2)
    slack = np.abs(plane.states(np.array([places[0, 0], places[0, 1], places[1, 0]])) - states[0]).sum(axis=0)
    outside = ((states < plane.limits[:, 0] - slack) | (states > plane.limits[:, 1] + slack)).any(axis=1)
    rates[outside.reshape(_GRID, _GRID) | ~np.isfinite(rates).all(axis=2)] = np.nan
    u, v = (np.ma.masked_invalid(rates[..., k]) for k in range(2))
    ax.streamplot(
        across,
        up,
        u,
        v,
        color=style.GUIDE,
        linewidth=0.6,
        arrowsize=0.8 * scale,
        density=scale**2,
        zorder=1.2,
    )
    for k, (name, colour) in enumerate(zip(plane.names, (style.ORANGE, style.SKY), strict=True)):
        look: dict[str, Any] = {
            "color": colour,
            "linewidth": 1.1 * scale,
            "linestyle": ("-", (0, (5, 1.5)))[k],
        }
        contours = contour_generator(across, up, np.ma.masked_invalid(rates[..., k]), line_type="Separate")
        for line in map(np.asarray, contours.lines(0.0)):
            # A rate changes sign at a pole or a jump too, but there it does not shrink between the samples.
            here = np.abs(flow.all_rates(0.0, plane.states(line))[:, plane.columns[k]])
            i = np.interp(line[:, 1], up, np.arange(_GRID)).round(9)
            j = np.interp(line[:, 0], across, np.arange(_GRID)).round(9)
            ends = np.abs([rates[way(i).astype(int), way(j).astype(int), k] for way in (np.floor, np.ceil)])
            true = here <= _SHRINKS * ends.min(axis=0) + _ROUNDING * ends.max(axis=0)
            true[1:-1] |= true[:-2] & true[2:]  # a zero that lies all but on a sample
            ax.plot(*np.where(true[:, None], line, np.nan).T, label=f"_nullcline {name}", **look)
        ax.plot([], [], label=f"{style.symbol(name)} nullcline".lstrip("_"), **look)


def _draw_solutions(ax: Axes, flow: DenseFlow, plane: Plane, until: float) -> None:
    low, high = plane.ranges.T
    for start in plane.scattered(_PATHS):
        path = [start[plane.columns]]
        with suppress(Stopped):
            for solver in islice(steps(flow, start, until, _TOLERANCE), _STEPS):
                if (np.abs(solver.y[plane.columns] - (low + high) / 2) > _FARTHEST * (high - low)).any():
                    break
                path.append(solver.y[plane.columns])
        draw_path(ax, np.array(path), style.SKY, width=0.8)


def _legend_beside(ax: Axes) -> Axes:
    """These figures fill their axes, so the legend goes above them where the layout will make room."""
    if ax.get_legend():
        handles, labels = ax.get_legend_handles_labels()
        look: dict[str, Any] = {"fontsize": style.LABEL_SIZE, "edgecolor": "none", "framealpha": 0.9}
        if ax.figure.figure.get_layout_engine() and not ax.get_title():
            columns = 2 if max(map(len, labels)) > 20 else 3
            look |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": columns}
        for text in ax.legend(handles, labels, **look).get_texts():
            text.set(math_fontfamily=style.MATH_FONT, usetex=False)
    return ax


def plot_basins(result: Basins, ax: Axes | None) -> Axes:
    sheet, names = sheet_on(ax), list(result.axes)
    image = np.ones((*result.fate.shape, 3))
    of_map = is_of_map(result.provenance)
    none = "no attractor" if of_map or not result.attractors else "no stable equilibrium"
    fates = {ELSEWHERE: (none, style.GUIDE), LOST: ("not continued", "#404040")}
    colours = (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.VERMILION, style.SKY)
    for k, attractor in enumerate(result.attractors):
        place = ", ".join(f"{style.symbol(name)} = {number(attractor[name], 4)}" for name in names)
        fates[k] = (f"to {place}", colours[k % len(colours)])
    for k, own in enumerate(result.sets, len(result.attractors)):
        fates[k] = (set_title(own, of_map), colours[k % len(colours)])
        points = np.column_stack([*(own[name] for name in names), 0 * own[names[0]]])[:, :2]
        look: dict[str, Any] = (
            {"markersize": 5, "markeredgecolor": "black"} if own.multiple else {"markersize": 1, "mew": 0}
        )
        sheet.ax.plot(*points.T, "o", color=0.7 * np.array(to_rgb(fates[k][1])), label="_set", **look)
    for code, (label, colour) in fates.items():
        if (result.fate == code).any():
            image[result.fate == code] = tint = 0.55 + 0.45 * np.array(to_rgb(colour))
            sheet.ax.plot([], [], color=tint, linewidth=8, solid_capstyle="butt", label=label)
    xs, ys, *_ = (*result.axes.values(), np.array([-1.0, 1.0]))  # a line of starts is drawn as a strip
    dx, dy = (xs[1] - xs[0]) / 2, (ys[1] - ys[0]) / 2
    left, right, bottom, top = xs[0] - dx, xs[-1] + dx, ys[0] - dy, ys[-1] + dy
    sheet.ax.imshow(image, origin="lower", extent=(left, right, bottom, top), aspect="auto", zorder=0)
    across, up = 0.02 * (right - left), 0.02 * (top - bottom)
    sheet.ax.set(xlim=(left - across, right + across), ylim=(bottom - up, top + up))
    listed = [*result.attractors, *result.others]
    if len(names) == 1:
        mark_equilibria(sheet.ax, listed, names, moved=lambda places: np.hstack([places, 0 * places]))
        sheet.name_axes(style.symbol(names[0]), "")
        sheet.ax.set_yticks([])
        if ax is None:
            sheet.ax.figure.figure.set_figheight(_STRIP_HEIGHT)
    else:
        mark_equilibria(sheet.ax, listed, names)
        sheet.name_axes(*map(style.symbol, names))
    marked = "attractors" if result.sets else "equilibria"
    remark = f"Every start has {equations(result.fixed)}. The {marked} are projected on this plane."
    strobed = style.STROBED if result.sets and not of_map else ""
    return _legend_beside(sheet.finish(result.warnings, remark if result.fixed else "", strobed))
