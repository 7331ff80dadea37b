"""From tracks and special points to the results that users get."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from continuation.arrays import Complexes, Floats
from continuation.engine.brackets import Bracket
from continuation.engine.driver import Path
from continuation.engine.stability import stability_of
from continuation.engine.walls import trimmed
from continuation.equilibrium.events import Special, eigenvalues_of
from continuation.equilibrium.tracks import Setting, Track
from continuation.results import Branch, End, Point, Provenance, Stability


def by_real_part(eigenvalues: Complexes) -> Complexes:
    return np.take_along_axis(eigenvalues, np.argsort(-eigenvalues.real, axis=-1, kind="stable"), axis=-1)


def _other_unstable(special: Special) -> int:
    values, frequency = special.eigenvalues, special.details.get("frequency", 0.0)
    critical = {"LP": 1, "BP": 1, "HB": 2}.get(special.kind, 0) * special.multiplicity
    others = values[np.argsort(np.abs(values.real + 1j * (np.abs(values.imag) - frequency)))[critical:]]
    return int((others.real > 1e-12 * np.abs(others)).sum())


def make_point(setting: Setting, special: Special, r0: float | None = None) -> Point:
    system, details = setting.system, dict(special.details)
    state, definitions = system.named(special.u)
    others = _other_unstable(special)
    if not others and (direction := _direction(setting, special, state)):
        details["direction"] = direction
    return Point(
        kind=special.kind,
        parameters={setting.parameter: float(special.u[-1])},
        state=state,
        definitions=definitions,
        eigenvalues=by_real_part(special.eigenvalues),
        multiplicity=special.multiplicity,
        other_unstable=others,
        r0=r0,
        **details,
    )


def _direction(setting: Setting, special: Special, state: dict[str, float]) -> str | None:
    """Forward or backward, at the point where the disease-free state loses its stability to infection."""
    model, crossing = setting.system.model, special.crossing
    if not model.infected or any(state[name] for name in model.infected):
        return None
    if crossing is None or crossing.null_vector is None or not crossing.backwardness:
        return None
    relative = crossing.null_vector / setting.local(special.u).weights[:-1]
    infected = relative[[name in model.infected for name in setting.system.equations.states]]
    if not np.abs(infected).sum() > 1e-12 * np.abs(relative).max():
        return None
    side = np.sign(infected.sum()) if crossing.type == "transcritical" else 1.0
    return "backward" if side * crossing.backwardness > 0 else "forward"


def add_zeros(
    track: Track, values: Floats, locate: Callable[[Path, Path], Path], kind: str, **details: Any
) -> None:
    """Add a point wherever `values`, one for each row, pass through zero."""
    path = track.path
    rows = np.flatnonzero((values[:-1] * values[1:] < 0) | ((values[1:] == 0) & (values[:-1] != 0))).tolist()
    if len(path) > 1 and values[0] == 0 != values[1] and track.ends[0] != End.CLOSED:
        rows.append(0)
    for k in rows:
        if not any(first <= k < last for first, last in track.cuts):
            point = locate(path.take([k]), path.take([k + 1]))
            special = Special(kind, point.u[0].copy(), eigenvalues_of(point)[0], details=details)
            track.points.append((Bracket(k, k + 1), special))


def add_mark(track: Track, value: float) -> None:
    add_zeros(track, track.path.u[:, -1] - value, lambda a, b: track.tracer.at_value(a, b, -1, value), "UZ")


def make_branches(track: Track, points: dict[Special, Point], origin: Provenance) -> list[Branch]:
    """The feasible part of a track, with a row for each of its `points`. Singularities cut it up."""
    path = track.path
    marked: list[tuple[Bracket, Special]] = []
    for bracket, special in track.points:
        earlier = [path.arclength[b.first] for b, other in marked if other is special]
        if special in points and not any(abs(s - path.arclength[bracket.first]) < 1e-2 for s in earlier):
            marked.append((bracket, special))
    whole, sources, marks = trimmed(track.tracer, path, [(bracket, special.u) for bracket, special in marked])
    flags = stability_of(track.signs[sources, 1:])
    for row, (_, special) in zip(marks, marked, strict=True):
        if row >= 0:
            whole.record[row] = np.concatenate([special.eigenvalues.real, special.eigenvalues.imag])
            if special.kind not in ("UZ", "TF"):
                flags[row] = Stability.UNSTABLE if points[special].other_unstable else Stability.UNDECIDED

    edges = [-np.inf, *(path.arclength[k] for cut in track.cuts for k in cut), np.inf]
    reasons = [track.ends[0], *[End.SINGULARITY] * (2 * len(track.cuts)), track.ends[1]]
    branches = []
    for k in range(0, len(edges), 2):
        inside = np.flatnonzero((edges[k] <= whole.arclength) & (whole.arclength <= edges[k + 1])).tolist()
        if inside:
            own = [points[marked[j][1]] for j in np.argsort(marks) if inside[0] <= marks[j] <= inside[-1]]
            ends = reasons[k], reasons[k + 1]
            branches.append(_branch(track, whole.take(inside), flags[inside], own, ends, origin))
    return branches


def _branch(
    track: Track,
    path: Path,
    stability: NDArray[np.int8],
    points: list[Point],
    ends: tuple[End, End],
    origin: Provenance,
) -> Branch:
    system = track.setting.system
    states, definitions = system.named(path.u)
    tangents = np.column_stack([system.expand(path.u, path.tangents), path.tangents[:, -1]])
    tangents /= np.abs(tangents).max(axis=1, keepdims=True)
    return Branch(
        parameters={track.setting.parameter: path.u[:, -1].copy()},
        states=states,
        definitions=definitions,
        eigenvalues=by_real_part(eigenvalues_of(path)),
        stability=stability,
        tangents=tangents / np.linalg.norm(tangents, axis=1, keepdims=True),
        points=tuple({id(point): point for point in points}.values()),
        ends=ends,
        warnings=tuple(track.warnings()),
        provenance=origin,
    )


def point_order(point: Point) -> tuple[float, ...]:
    """By parameter; mirror images, whose values differ only by rounding, by their states."""
    return *(float(f"{value:.13g}") for value in point.parameters.values()), *point.state.values()
