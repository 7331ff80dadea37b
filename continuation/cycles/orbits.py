"""Cycles as users get them: orbits, the points on them, and whole branches."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.cycles.coordinates import Coordinates, Profile
from continuation.cycles.mesh import DEGREE, LAGRANGE, node_times
from continuation.cycles.points import CyclePoint, exponents_of
from continuation.cycles.problem import PARAMETER, PERIOD, TRIVIAL
from continuation.cycles.stations import coordinates_of, profile_of
from continuation.engine.path import Station
from continuation.engine.stability import LARGEST_LOG, UNIT_CIRCLE, is_stable, stability_of
from continuation.engine.track import Special, Track
from continuation.engine.trimming import stability_at, trimmed
from continuation.results import CycleBranch, Limit, Orbit, Point, Stability
from continuation.results.kinds import KINDS

#: The shares of an interval at which extremes are looked for, and from its nodes to the values there.
_SHARES = np.arange(24) / 24
_FINE = np.vander(_SHARES, DEGREE + 1, increasing=True) @ LAGRANGE


class _Row(NamedTuple):
    coordinates: Coordinates
    profile: Profile
    multipliers: Complexes  # the trivial one, then the others by falling modulus
    stability: int

    @staticmethod
    def of(cycle: Station, stability: int) -> "_Row":
        trivial = np.exp(min(cycle.record[TRIVIAL], LARGEST_LOG))
        multipliers = np.append(trivial, UNIT_CIRCLE.values(exponents_of(cycle)))
        return _Row(coordinates_of(cycle), profile_of(cycle), multipliers, stability)

    def orbit(self) -> Orbit:
        system, nodes, u = self.coordinates.domain.system, self.profile.nodes, self.profile.u
        times = np.append(node_times(self.profile.mesh), 1.0)
        closed = self.coordinates.decode(np.vstack([nodes, nodes[0]]), u[PARAMETER], times)
        states, definitions = system.named(closed)
        return Orbit(
            parameters={system.free[0]: float(u[PARAMETER])},
            period=float(u[PERIOD]),
            time=u[PERIOD] * times,
            states=states,
            definitions=definitions,
            multipliers=self.multipliers,
            stable=is_stable(self.stability),
        )

    def extremes(self) -> tuple[Floats, Floats]:
        """Of the states and then the definitions. A rotating angle spans its turns, evenly about zero."""
        system, nodes = self.coordinates.domain.system, self.profile.nodes
        pieces = nodes[(np.arange(0, len(nodes), DEGREE)[:, None] + np.arange(DEGREE + 1)) % len(nodes)]
        mesh, fine = self.profile.mesh, (_FINE @ pieces).reshape(-1, nodes.shape[1])
        times = (mesh[:-1, None] + np.diff(mesh)[:, None] * _SHARES).ravel()
        u = self.coordinates.decode(fine, self.profile.u[PARAMETER], times)
        values = np.column_stack([column for table in system.named(u) for column in table.values()])
        least, greatest = values.min(axis=0), values.max(axis=0)
        if self.coordinates.rotates:
            gains = np.abs(system.states(u[0] + np.append(self.coordinates.drift, 0.0)) - system.states(u[0]))
            rotating = np.flatnonzero(gains)
            least[rotating], greatest[rotating] = -gains[rotating] / 2, gains[rotating] / 2
        return least, greatest

    def junction(self, point: Special) -> "_Row":
        """The point at which a branch ends beyond this row, as an orbit with the same multipliers."""
        if isinstance(point, CyclePoint):
            coordinates, profile = coordinates_of(point.station), profile_of(point.station)
            if point.kind == "PD":
                coordinates, profile = coordinates.repeated(2), profile.doubled()
        else:
            coordinates, centre = self.coordinates, self.coordinates.encode(point.u[None, :-1])
            scalars = [2 * np.pi / point.details["frequency"], point.u[-1]]
            profile = Profile(self.profile.mesh, np.append(centre + 0 * self.profile.nodes, scalars))
        stability = Stability.UNSTABLE if self.stability == Stability.UNSTABLE else Stability.UNDECIDED
        return _Row(coordinates, profile, self.multipliers, stability)


def orbit_point(special: Special) -> Point:
    signs = np.nan_to_num(np.sign(special.exponents.real))
    stability = stability_at(special) if KINDS[special.kind].codimension else int(stability_of(signs))
    orbit = _Row.of(special.station, stability).orbit()
    return Point(
        kind=special.kind,
        parameters=orbit.parameters,
        state={name: float(values[0]) for name, values in orbit.states.items()},
        definitions={name: float(values[0]) for name, values in orbit.definitions.items()},
        eigenvalues=orbit.multipliers,
        other_unstable=special.other_unstable,
        period=orbit.period,
        orbit=orbit,
    )


def cycle_branch(
    track: Track, points: Mapping[Special, Point], limits: tuple[Limit, ...], doublings: int
) -> CycleBranch | None:
    """A point that two branches share is listed on the first. None if no part is within the range."""
    path, _, specials, stability = trimmed(track, points)
    rows = [_Row.of(path[k], stability[k]) for k in range(len(path)) if track.family.feasible(path.u[k])]
    if not rows:
        return None
    if track.joins[0]:
        rows.insert(0, rows[0].junction(track.joins[0]))
    if track.joins[1]:
        rows.append(rows[-1].junction(track.joins[1]))
    orbits = [row.orbit() for row in rows]
    first = orbits[0]
    (parameter,), names = first.parameters, [*first.states, *first.definitions]
    least, greatest = np.array([row.extremes() for row in rows]).transpose(1, 2, 0)
    return CycleBranch(
        parameters={parameter: np.array([orbit.parameters[parameter] for orbit in orbits])},
        period=np.array([orbit.period for orbit in orbits]),
        minima=dict(zip(names, least.copy(), strict=True)),
        maxima=dict(zip(names, greatest.copy(), strict=True)),
        multipliers=np.array([row.multipliers for row in rows]),
        stability=np.array([row.stability for row in rows], dtype=np.int8),
        points=tuple(points[special] for special in specials.values() if special.earlier is None),
        ends=(track.ends[0], track.ends[1]),
        limits=limits,
        doublings=doublings,
        offsets=np.cumsum([0, *(len(orbit.time) for orbit in orbits)]),
        time=np.concatenate([orbit.time for orbit in orbits]),
        states={name: np.concatenate([orbit[name] for orbit in orbits]) for name in first.states},
        definitions={name: np.concatenate([orbit[name] for orbit in orbits]) for name in first.definitions},
    )
