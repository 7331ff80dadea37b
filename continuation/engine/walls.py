"""The ends of a path: why it ends, and its rows cut back to the feasible region."""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.compiled.system import System
from continuation.engine.brackets import Bracket
from continuation.engine.driver import CLOSED, EXHAUSTED, STARTED, Path, Tracer
from continuation.engine.metric import LARGE
from continuation.engine.problem import INFINITY, WALL
from continuation.results import End

#: The end of a fold curve that was cut where it met a curve of branch points.
BRANCH_CURVE = -4
PLAIN_ENDS = {
    BRANCH_CURVE: End.BRANCH_CURVE,
    CLOSED: End.CLOSED,
    EXHAUSTED: End.STEP_LIMIT,
    STARTED: End.START,
    INFINITY: End.INFINITY,
}
#: The two sets of `Equations.guard_tapes`.
SINGULAR, SWITCHING = range(2)


def feasible(system: System, u: Floats, weights: Floats, ranges: Sequence[Sequence[float]]) -> bool:
    """Whether `u` is within the ranges and the limits, each judged on its own scale."""
    limits, values, slack = np.vstack([system.limits[: system.size], ranges]), u, 1e-10 * weights
    if system.laws:
        states = dict(zip(system.model.states, system.states(u), strict=True))
        values = np.append(u, [states[name] for name in system.equations.eliminated])
        limits = np.vstack([limits, system.limits[system.size :]])
        slack = np.append(slack, [1e-13 * np.abs(u[: system.size]).sum()] * len(system.laws))
    return bool(((limits[:, 0] - slack <= values) & (values <= limits[:, 1] + slack)).all())


def vanishing_guard(system: System, path: Path, rows: list[int], which: int, reach: float) -> int | None:
    """A guard with a zero between two rows, or within `reach` beyond the second."""
    u = path.u[rows, : len(system.equations.unknowns)]
    old, new = system.equations.guard_tapes[which](u, system.constants)
    step = abs(path.arclength[rows[1]] - path.arclength[rows[0]])
    hits = np.flatnonzero((old * new < 0) | (np.abs(new) * step < reach * np.abs(new - old)))
    return int(hits[0]) if len(hits) else None


def end_reason(system: System, tracer: Tracer, path: Path, row: int, parameters: Container[int]) -> End:
    """Why the path ends at its first (0) or last (-1) row. `parameters` are their positions in `u`."""
    status, problem = path.ends[row], _problem(tracer)
    if status in PLAIN_ENDS:
        return PLAIN_ENDS[status]
    rows = [min(3, len(path) - 1), 0] if row == 0 else [max(len(path) - 4, 0), -1]
    margins = path.tests[row, -tracer.walls :] / path.noise[row, -tracer.walls :].clip(1e-300)
    at_wall = margins.min() < 1e4
    if at_wall and int(problem.walls[margins.argmin(), 0]) in parameters:
        return End.RANGE
    if vanishing_guard(system, path, rows, SINGULAR, 0.0 if status == WALL else 1e-4) is not None:
        return End.SINGULARITY
    if at_wall:
        return End.BOUNDARY
    if vanishing_guard(system, path, rows, SWITCHING, 1e-6) is not None and _jumps(system, tracer, path, row):
        return End.SINGULARITY
    speed = np.abs(path.tangents[row] / tracer.weights(path.u[row]))[
        system.size : len(system.equations.unknowns)
    ]
    large = (np.abs(path.u[row]) > 1e-4 * problem.metric[LARGE]).any()
    return End.INFINITY if large and speed.sum() < 1e-2 else End.STALLED


def _jumps(system: System, tracer: Tracer, path: Path, row: int) -> bool:
    """Whether the rates are far from zero just beyond an end. At a mere corner they are not."""
    width = len(system.equations.unknowns)
    u, weights = path.u[row, :width], tracer.weights(path.u[row])[:width]
    beyond = system.linearise(u + (1e-6 if row else -1e-6) * path.tangents[row, :width])[0]
    return not (np.abs(beyond) < 1e-5 * system.row_sizes(u, weights)).all()


def _problem(tracer: Tracer) -> Any:
    """A problem with `walls` and a `metric`, as problems/units.py describes them."""
    return tracer.problem


def _row_of(tracer: Tracer, path: Path, bracket: Bracket, u: Floats) -> Floats:
    """A row for a point within a bracket. All but `u`, which may lack the last unknown, is interpolated."""
    first, last, size = *path.rows[list(bracket)], len(u)
    chord = (last[:size] - first[:size]) / tracer.weights(first[: path.size])[:size] ** 2
    share = chord @ (u - first[:size]) / (chord @ (last[:size] - first[:size]))
    row = first + share * (last - first)
    row[:size] = u
    return np.asarray(row)


def _wall_row(tracer: Tracer, path: Path, inner: int, outer: int) -> Floats:
    """The row where the path meets the wall that it has just crossed."""
    a, b, first = path.take([inner]), path.take([outer]), path.count - tracer.walls
    crossed = first + np.flatnonzero(b.tests[0, first:] < 0)
    column = crossed[(a.tests[0, crossed] / (a.tests[0, crossed] - b.tests[0, crossed])).argmin()]
    position, _, bound = _problem(tracer).walls[column - first]
    if position < path.size:
        point = tracer.at_value(a, b, int(position), bound)
    else:
        point = tracer.locate(a, b, lambda p: float(p.tests[0, column]))
    if point.tangents[0] / tracer.weights(a.u[0]) ** 2 @ a.tangents[0] < 0:
        point.tangents[:] *= -1
    return np.append(point.rows[0, :-1], _row_of(tracer, path, Bracket(inner, outer), point.u[0])[-1])


def trimmed(
    tracer: Tracer, path: Path, points: Sequence[tuple[Bracket, Floats]]
) -> tuple[Path, Integers, list[int]]:
    """The path with a row for each point, and ending exactly on its walls.

    Also, for each row, the row of the original that it lies beside; and for each point its row, or -1.
    """
    extra = [_row_of(tracer, path, bracket, u) for bracket, u in points]
    beside = [bracket.first for bracket, _ in points]
    marks, limits = np.array([row[-1] for row in extra]), [path.arclength[0], path.arclength[-1]]
    for end, (inner, outer) in enumerate([(1, 0), (len(path) - 2, len(path) - 1)]):
        if path.ends[end] == WALL and len(path) > 1 and (path.tests[outer, -tracer.walls :] < 0).any():
            row = _wall_row(tracer, path, inner, outer)
            at_wall = np.flatnonzero(np.abs(marks - row[-1]) < 1e-3 * tracer.steps.hop)
            limits[end] = (marks[at_wall].max() if end else marks[at_wall].min()) if len(at_wall) else row[-1]
            for k in at_wall:
                beside[k] = inner
            if not len(at_wall):
                extra.append(row)
                beside.append(inner)
    added = np.array([row[-1] for row in extra])
    kept = np.flatnonzero(~(np.abs(path.arclength[:, None] - added) < 1e-13).any(axis=1))
    rows, sources = np.vstack([*extra, path.rows[kept]]), np.append(beside, kept).astype(np.int64)
    order = np.argsort(rows[:, -1], kind="stable")
    order = order[(limits[0] <= rows[order, -1]) & (rows[order, -1] <= limits[1])]
    places = np.full(len(rows), -1)
    places[order] = np.arange(len(order))
    return Path(rows[order], path.size, path.count, path.ends), sources[order], places[: len(points)].tolist()
