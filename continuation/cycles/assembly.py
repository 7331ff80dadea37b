"""From families of cycles to the results that users get."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.cycles.branches import Family
from continuation.cycles.coordinates import Profile
from continuation.cycles.mesh import DEGREE, LAGRANGE, node_times
from continuation.cycles.points import CyclePoint
from continuation.cycles.problem import MODULI
from continuation.cycles.stations import Placed
from continuation.engine.driver import Path
from continuation.engine.stability import stability_of
from continuation.equilibrium.events import Special
from continuation.results import CycleBranch, End, Limit, Orbit, Point, Stability

#: From an interval's nodes to the times at which extremes are looked for.
_FINE = np.vander(np.arange(24) / 24, DEGREE + 1, increasing=True) @ LAGRANGE
_CRITICAL = {"UZ": 0, "NS": 2}


def _multipliers(row: Placed) -> Complexes:
    """The trivial one, then the others by falling modulus."""
    (logs,), (angles,) = row.multipliers()
    order, real = np.argsort(-logs, kind="stable"), np.abs(np.sin(angles)) < 1e-15
    values = np.exp(logs.clip(-700, 700)) * np.where(real, np.cos(angles), np.exp(1j * angles))
    return np.append(np.exp(min(row.path.record[0, -2], 700)), values[order])


def _signs(row: Placed) -> Floats:
    return np.nan_to_num(np.sign(row.path.tests[0, MODULI : MODULI + len(row.frame.face) - 1]))


def _orbit(row: Placed, stability: int) -> Orbit:
    setting, shape = row.frame.setting, row.shape()
    states, definitions = setting.system.named(
        row.frame.decode(np.vstack([shape.nodes, shape.nodes[0]]), shape.u[-1])
    )
    return Orbit(
        parameters={setting.parameter: float(shape.u[-1])},
        period=float(shape.u[-2]),
        time=shape.u[-2] * np.append(node_times(shape.mesh), 1.0),
        states=states,
        definitions=definitions,
        multipliers=_multipliers(row),
        stable=None if stability == Stability.UNDECIDED else bool(stability),
    )


def _point(point: CyclePoint) -> tuple[Point, int]:
    logs = point.orbit.multipliers()[0][0]
    others = np.argsort(np.abs(logs))[_CRITICAL.get(point.kind, 1) :]
    unstable = int((_signs(point.orbit)[others] > 0).sum())
    stability = int(stability_of(_signs(point.orbit))) if point.kind == "UZ" else 0 if unstable else -1
    orbit = _orbit(point.orbit, stability)
    return Point(
        kind=point.kind,
        parameters=orbit.parameters,
        state={name: float(values[0]) for name, values in orbit.states.items()},
        definitions={name: float(values[0]) for name, values in orbit.definitions.items()},
        eigenvalues=orbit.multipliers,
        other_unstable=unstable,
        period=orbit.period,
        orbit=orbit,
    ), stability


def _extremes(row: Placed) -> tuple[Floats, Floats]:
    """Of the states and then the definitions."""
    shape, system = row.shape(), row.frame.setting.system
    nodes = shape.nodes
    pieces = nodes[(np.arange(0, len(nodes), DEGREE)[:, None] + np.arange(DEGREE + 1)) % len(nodes)]
    u = row.frame.decode((_FINE @ pieces).reshape(-1, nodes.shape[1]), shape.u[-1])
    values = (
        np.hstack([system.states(u), system.definitions(u)]) if system.model.definitions else system.states(u)
    )
    return values.min(axis=0), values.max(axis=0)


def _junction(row: Placed, point: Special | CyclePoint) -> Placed:
    """The point at which a branch ends, as one of its orbits, with the multipliers of its neighbour `row`."""
    if isinstance(point, CyclePoint):
        shape = point.orbit.shape().doubled() if point.kind == "PD" else point.orbit.shape()
        rows = np.concatenate([shape.u, 0 * shape.u, row.path.rows[0, 2 * row.path.size :]])[None]
        return point.orbit._replace(mesh=shape.mesh, path=Path(rows, len(shape.u), row.path.count))
    rest, nodes = row.take([0]), Profile(row.mesh, row.path.u[0]).nodes
    centre = row.frame.encode(point.u[None, :-1]) + 0 * nodes
    rest.path.u[0] = np.append(centre, [2 * np.pi / point.details["frequency"], point.u[-1]])
    return rest


def make_cycle_branch(family: Family, marks: Sequence[float]) -> CycleBranch | None:
    track, setting = family.track, family.track.frame.setting
    (low, high), values, found = setting.span, track.scalars[:, 1], list(family.points)
    for value in marks:
        for k in np.flatnonzero((values[:-1] > value) != (values[1:] > value)).tolist():
            found += [CyclePoint("UZ", orbit, k) for orbit in [track.at_value(k, value)] if orbit]
    entries: list[tuple[float, Placed, int, Point | None]] = []
    for k, row in enumerate(track.rows):
        stability = int(stability_of(_signs(row)))
        if not low <= values[k] <= high:
            edge = (
                track.at_value(k - 1 if k else 0, float(np.clip(values[k], low, high)))
                if len(values) > 1
                else None
            )
            entries += [(k, edge, stability, None)] if edge and k in (0, len(values) - 1) else []
        else:
            entries.append((k, row, stability, None))
    for special in found:
        if low <= special.orbit.path.u[0, -1] <= high:
            point, stability = _point(special)
            listed = None if special.repeated else point
            beside = track.rows[special.after]
            share = beside.tracer.distance(beside.path.u[0], special.orbit.path.u[0])
            entries.append((special.after + share / (1 + share), special.orbit, stability, listed))
    if not entries:
        return None
    entries.sort(key=lambda entry: entry[0])
    for side, end in enumerate(family.joins):
        if end is not None:
            _, row, stability, _ = entries[-side]
            entries.insert(side * len(entries), (0, _junction(row, end), -abs(stability), None))

    orbits = [_orbit(row, stability) for _, row, stability, _ in entries]
    names = [*orbits[0].states, *orbits[0].definitions]
    least, greatest = np.array([_extremes(row) for _, row, _, _ in entries]).transpose(1, 2, 0)
    return CycleBranch(
        parameters={setting.parameter: np.array([orbit.parameters[setting.parameter] for orbit in orbits])},
        period=np.array([orbit.period for orbit in orbits]),
        minima=dict(zip(names, least.copy(), strict=True)),
        maxima=dict(zip(names, greatest.copy(), strict=True)),
        multipliers=np.array([orbit.multipliers for orbit in orbits]),
        stability=np.array([stability for _, _, stability, _ in entries], dtype=np.int8),
        points=tuple(point for *_, point in entries if point),
        ends=(End(track.ends[0]), End(track.ends[1])),
        limits=tuple(Limit(kind=kind, value=value) for kind, value in filter(None, track.limits)),
        doublings=track.frame.doublings,
        offsets=np.cumsum([0, *(len(orbit.time) for orbit in orbits)]),
        time=np.concatenate([orbit.time for orbit in orbits]),
        states={name: np.concatenate([orbit.states[name] for orbit in orbits]) for name in orbits[0].states},
        definitions={
            n: np.concatenate([orbit.definitions[n] for orbit in orbits]) for n in orbits[0].definitions
        },
    )
