"""Cycles as users get them: orbits, the points on them, and whole branches."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from continuation.arrays import Complexes, Floats, Integers
from continuation.cycles.coordinates import Coordinates, Profile
from continuation.cycles.delayed_field import points_along
from continuation.cycles.extremes import at_extremes
from continuation.cycles.mesh import DEGREE, node_times
from continuation.cycles.normal_forms import criticality
from continuation.cycles.points import CyclePoint, exponents_of
from continuation.cycles.problem import PERIOD, TRIVIAL
from continuation.cycles.stations import coordinates_of, profile_of
from continuation.engine.path import Columns
from continuation.engine.stability import LARGEST_LOG, UNIT_CIRCLE, is_stable, stability_of
from continuation.engine.track import Special, Track
from continuation.engine.trimming import stability_at, trimmed
from continuation.results import CycleBranch, Limit, Orbit, Point, Stability
from continuation.results.kinds import KINDS

_PICKS = np.minimum, np.maximum


class _Row(NamedTuple):
    coordinates: Coordinates
    profile: Profile
    multipliers: Complexes  # the trivial one, then the others by falling modulus
    stability: int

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


def multipliers_of(rows: Columns) -> Complexes:
    trivial = np.exp(np.minimum(rows.record[..., TRIVIAL, None], LARGEST_LOG))
    values = np.concatenate([trivial, UNIT_CIRCLE.values(exponents_of(rows))], axis=-1)
    if coordinates_of(rows).domain.system.lagged:  # without the columns that are only padding
        return values[..., : max(2, np.count_nonzero(values, axis=-1).max())]
    return values


class Samples(NamedTuple):
    """Orbits in the same coordinates, one after the other, and each closed by its first node again."""

    coordinates: Coordinates
    offsets: Integers
    nodes: Floats
    shares: Floats  # of the period
    parameter: Floats  # a column for each
    time: Floats
    profiles: Sequence[Profile]

    @staticmethod
    def of(coordinates: Coordinates, profiles: Sequence[Profile]) -> "Samples":
        every = DEGREE if coordinates.domain.system.discrete else 1  # a map has values only at its steps
        own = [profile.nodes[::every] for profile in profiles]
        nodes = np.concatenate([part for rows in own for part in (rows, rows[:1])])
        shares = np.concatenate(
            [part for p in profiles for part in (node_times(p.mesh)[::every], p.mesh[-1:])]
        )
        counts = [len(rows) + 1 for rows in own]
        periods = np.repeat([p.period for p in profiles], counts)
        values = np.repeat([coordinates.parameters(p) for p in profiles], counts, axis=0)
        time = periods * shares if every == 1 else np.rint(periods * shares)
        return Samples(coordinates, np.cumsum([0, *counts]), nodes, shares, values, time, profiles)

    def named(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The states and the definitions."""
        if (system := self.coordinates.domain.system).lagged:
            own = zip(self.profiles, np.split(self.shares, self.offsets[1:-1]), strict=True)
            return system.lagged.named(np.vstack([points_along(self.coordinates, *orbit) for orbit in own]))
        return self.coordinates.domain.system.named(
            self.coordinates.decode(self.nodes, self.parameter, self.shares)
        )

    def extremes(self, named: dict[str, Floats]) -> tuple[Floats, Floats]:
        """A row for each name, and a column for each orbit. A rotating angle spans its turns about zero."""
        coordinates, system, firsts = self.coordinates, self.coordinates.domain.system, self.offsets[:-1]
        at_nodes = [np.array([pick.reduceat(x, firsts) for x in named.values()]) for pick in _PICKS]
        if system.discrete:
            return at_nodes[0], at_nodes[1]
        between, kept = np.empty((len(named), len(firsts), 2)), system.order[: system.size - system.clocked]
        found = at_extremes(self.nodes.T, self.offsets, np.zeros((0, 0))).reshape(len(firsts), -1, 2)
        u = coordinates.decode(found.transpose(0, 2, 1).reshape(2 * len(firsts), -1), self.parameter[0])
        between[kept] = u[:, : len(kept)].T.reshape(len(kept), -1, 2)
        if len(derived := np.delete(np.arange(len(named)), kept)):
            between[derived] = self._derived_extremes(np.array([*named.values()])[derived], derived)
        least, greatest = (
            pick(pick.reduce(between, axis=2), own) for pick, own in zip(_PICKS, at_nodes, strict=True)
        )
        if coordinates.rotates:
            gains = np.abs(
                system.states(u[0] + np.append(coordinates.drift, 0 * self.parameter[0]))
                - system.states(u[0])
            )
            rotating = np.flatnonzero(gains[: len(gains) - system.clocked])
            least[rotating], greatest[rotating] = -gains[rotating, None] / 2, gains[rotating, None] / 2
        return least, greatest

    def _derived_extremes(self, columns: Floats, places: Integers) -> Floats:
        """Where each is extreme is read off its polynomials. What it is there comes from the model."""
        found = at_extremes(columns, self.offsets, np.vstack([self.shares, self.nodes.T]))
        if self.coordinates.domain.system.lagged:  # the model would need the past there
            return np.asarray(found[:, :, 0].reshape(len(found), -1, 2).swapaxes(0, 1))
        rows, values = found.reshape(-1, found.shape[2]), self.parameter[self.offsets[:-1]]
        u = self.coordinates.decode(rows[:, 2:], np.repeat(values, found.shape[1], axis=0), rows[:, 1])
        named = [column for table in self.coordinates.domain.system.named(u) for column in table.values()]
        return np.array([named[place].reshape(len(found), -1, 2)[:, k] for k, place in enumerate(places)])


def orbit_of(
    coordinates: Coordinates, profile: Profile, multipliers: Complexes, stable: bool | None
) -> Orbit:
    samples, names = Samples.of(coordinates, [profile]), coordinates.domain.system.free
    states, definitions = samples.named()
    return Orbit(
        parameters=dict(zip(names, coordinates.parameters(profile).tolist(), strict=True)),
        period=float(samples.time[-1]),
        multiple=coordinates.multiple,
        time=samples.time,
        states=states,
        definitions=definitions,
        multipliers=multipliers,
        stable=stable,
    )


def orbit_point(special: Special) -> Point:
    signs = np.nan_to_num(np.sign(special.exponents.real))
    stability = stability_at(special) if KINDS[special.kind].codimension else int(stability_of(signs))
    cycle = special.station
    orbit = orbit_of(coordinates_of(cycle), profile_of(cycle), multipliers_of(cycle), is_stable(stability))
    return Point(
        kind=special.kind,
        parameters=orbit.parameters,
        state={name: float(values[0]) for name, values in orbit.states.items()},
        definitions={name: float(values[0]) for name, values in orbit.definitions.items()},
        eigenvalues=orbit.multipliers,
        other_unstable=special.other_unstable,
        period=orbit.period,
        orbit=orbit,
        **special.details | criticality(special),
    )


def cycle_branch(
    track: Track, points: Mapping[Special, Point], limits: tuple[Limit, ...], doublings: int
) -> CycleBranch | None:
    """A point that two branches share is listed on the first. None if no part is within the range."""
    path, _, specials, stability = trimmed(track, points)
    coordinates, multipliers = coordinates_of(path), multipliers_of(path)
    feasible = (k for k, u in enumerate(path.u) if track.family.feasible(u))
    rows = [_Row(coordinates, profile_of(path[k]), multipliers[k], stability[k]) for k in feasible]
    if not rows:
        return None
    if track.joins[0]:
        rows.insert(0, rows[0].junction(track.joins[0]))
    if track.joins[1]:
        rows.append(rows[-1].junction(track.joins[1]))
    runs = [list(run) for _, run in groupby(rows, lambda row: id(row.coordinates))]
    parts = [Samples.of(run[0].coordinates, [row.profile for row in run]) for run in runs]
    states, definitions = zip(*(part.named() for part in parts), strict=True)
    extremes = [part.extremes(a | b) for part, a, b in zip(parts, states, definitions, strict=True)]
    names, (least, greatest) = [*states[0], *definitions[0]], np.concatenate(extremes, axis=2)
    period, values = np.transpose([row.profile.u[PERIOD:] for row in rows]).copy()
    return CycleBranch(
        parameters={coordinates.domain.system.free[0]: values},
        period=np.rint(period) if coordinates.domain.system.discrete else period,
        multiple=coordinates.multiple,
        minima=dict(zip(names, least, strict=True)),
        maxima=dict(zip(names, greatest, strict=True)),
        multipliers=np.array([row.multipliers for row in rows]),
        stability=np.array([row.stability for row in rows], dtype=np.int8),
        points=tuple(points[special] for special in specials.values() if special.earlier is None),
        ends=(track.ends[0], track.ends[1]),
        limits=limits,
        doublings=doublings,
        offsets=np.cumsum(np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])),
        time=np.concatenate([part.time for part in parts]),
        states={name: np.concatenate([own[name] for own in states]) for name in states[0]},
        definitions={name: np.concatenate([own[name] for own in definitions]) for name in definitions[0]},
    )
