"""Periodic orbits as the collocation problem holds them, and how they move to a new mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.turns import whole_turns
from continuation.cycles.collocation import discretise
from continuation.cycles.field import field_on
from continuation.cycles.floquet import floquet_for
from continuation.cycles.mesh import DEGREE, FEWEST_INTERVALS, MOST_INTERVALS, even_mesh, node_times, sample
from continuation.cycles.problem import PARAMETER, PERIOD, CycleProblem
from continuation.cycles.walls import SMALL_AMPLITUDE, SMALL_ASYMMETRY, SMALL_PRESENCE, WALL, Wall, Walls
from continuation.engine.metric import FLOOR
from continuation.engine.stability import LARGEST_LOG
from continuation.equilibrium.domain import DenseDomain

#: The greatest error within an interval, as a share of each state's swing. At the mesh points, and so in the
#: period and the multipliers, the error is far smaller.
TOLERANCE = 3e-7
#: A new mesh aims this many times below the tolerance, so that it lasts. Further below, it is wasteful.
_AIM, _WASTEFUL = 8, 300
#: Unless it has at most this many intervals, and so can hardly shrink.
_SMALL_MESH = FEWEST_INTERVALS + 4
#: A mesh that cannot grow serves up to this many times the tolerance.
_STRAINED = 1e4
#: The walk looks for an unbounded period between meshes, so one serves for only this factor in it.
_PERIOD_FACTOR = 1.15
#: A state's unit is its swing plus this share of its size, so that a steady state has one too.
_SIZE_SHARE = 0.2
#: Turns are alike if they differ by less than this share of the amplitude.
_LIKE_TURNS = 0.15


class Profile(NamedTuple):
    """An orbit, or a change of one."""

    mesh: Floats
    u: Floats

    @property
    def nodes(self) -> Floats:
        return self.u[:PERIOD].reshape(DEGREE * (len(self.mesh) - 1), -1)

    def on(self, mesh: Floats) -> Profile:
        return Profile(mesh, np.append(sample(self.mesh, self.nodes, node_times(mesh)), self.u[PERIOD:]))

    def doubled(self) -> Profile:
        mesh = np.append(self.mesh[:-1], 1 + self.mesh) / 2
        return Profile(mesh, np.append([self.nodes, self.nodes], [2 * self.u[PERIOD], self.u[PARAMETER]]))

    def first_of(self, turns: int) -> Profile:
        """One turn of an orbit that about repeats itself so many times."""
        intervals = np.interp(1 / turns, self.mesh, np.arange(len(self.mesh)))
        places = np.linspace(0, intervals, max(round(intervals), FEWEST_INTERVALS) + 1)
        mesh = np.interp(places, np.arange(len(self.mesh)), self.mesh)
        nodes = sample(self.mesh, self.nodes, node_times(mesh))
        return Profile(mesh / mesh[-1], np.append(nodes, [self.u[PERIOD] / turns, self.u[PARAMETER]]))


@dataclass(frozen=True)
class Coordinates:
    """The coordinates of a branch of cycles. The arrays have an entry for each state of the system."""

    domain: DenseDomain
    face: Mask
    logged: Mask
    sizes: Floats  # in the model's units
    drift: Floats  # the whole turns that an angle gains in one period, which the nodes leave out

    @property
    def rotates(self) -> bool:
        return bool(self.drift.any())

    @property
    def can_cycle(self) -> bool:
        """One state alone comes back only by going round."""
        return bool(self.face.sum() > 1) or self.rotates

    def repeated(self, times: float) -> Coordinates:
        """For an orbit that goes so many times round one of these."""
        return replace(self, drift=whole_turns(times * self.drift, self.domain.system.turns))

    def divides(self, parts: int) -> bool:
        """Whether each of so many like parts of an orbit would gain whole turns."""
        return not whole_turns(
            parts * self.repeated(1 / parts).drift - self.drift, self.domain.system.turns
        ).any()

    def encode(self, states: Floats, times: Floats | None = None) -> Floats:
        """From rows of the system's states to rows of nodes. With their `times`, the drift is taken off."""
        states = states if times is None else states - np.outer(times, self.drift)
        return np.where(self.logged, np.log(np.where(self.logged, states, 1.0)), states)[:, self.face]

    def decode(self, nodes: Floats, parameter: Floats | float, times: Floats | None = None) -> Floats:
        """From rows of nodes to rows of the system's `u`. With their `times`, the drift is put back."""
        u = np.zeros((len(nodes), len(self.face) + 1))
        u[:, :-1][:, self.face] = np.where(self.logged[self.face], np.exp(nodes.clip(max=LARGEST_LOG)), nodes)
        u[:, -1] = parameter
        if times is not None and self.rotates:
            u[:, :-1] += np.outer(times, self.drift)
        return u

    def rows(self, profile: Profile, times: Floats | None = None) -> Floats:
        """The system's `u` at these shares of the period, or else at the nodes."""
        if times is None:
            return self.decode(profile.nodes, profile.u[PARAMETER], node_times(profile.mesh))
        return self.decode(sample(profile.mesh, profile.nodes, times), profile.u[PARAMETER], times)

    def scales(self, profile: Profile) -> tuple[Floats, Floats]:
        """The units along this orbit of the states on the face, and their sizes, in its coordinates."""
        logged, sizes, nodes = self.logged[self.face], self.sizes[self.face], profile.nodes
        peaks = np.exp(nodes.max(axis=0).clip(-LARGEST_LOG, LARGEST_LOG))
        sizes = np.where(logged, np.minimum(1.0, sizes / peaks), sizes)
        return np.maximum(np.ptp(nodes, axis=0), np.abs(self.drift[self.face])) + _SIZE_SHARE * sizes, sizes

    def repeats(self, profile: Profile, turns: int, within: float = np.inf) -> bool:
        """Whether an orbit consists of so many like turns, which differ by less than a length."""
        mesh, nodes, units = profile.mesh, profile.nodes, self.scales(profile)[0]
        widths = np.repeat(np.diff(mesh), DEGREE) / DEGREE
        others = sample(mesh, nodes, node_times(mesh) + 1 / turns), widths @ nodes
        gap, amplitude = (np.sqrt(widths @ (((nodes - other) / units) ** 2).sum(axis=1)) for other in others)
        amplitude = np.hypot(amplitude, np.linalg.norm(self.drift[self.face] / units) / turns / np.sqrt(12))
        return bool(gap < min(within, _LIKE_TURNS * amplitude)) and self.divides(turns)

    def walls(self) -> list[tuple[Wall, int, int, float]]:
        """The rows of the table of walls."""
        domain, system, (low, high) = self.domain, self.domain.system, self.domain.span
        walls = [(Wall.RANGE, 1, 1, low), (Wall.RANGE, 1, -1, high)]
        if not self.rotates:
            walls.append((Wall.AMPLITUDE, 0, 1, SMALL_AMPLITUDE))
        if self.divides(2):
            walls.append((Wall.ASYMMETRY, 0, 1, SMALL_ASYMMETRY))
        for i, state in enumerate([*np.flatnonzero(self.face), *range(system.size, len(system.limits))]):
            logged = state < system.size and self.logged[state]
            lower, upper = np.log(system.limits[state]) if logged else system.limits[state]
            walls += [(Wall.LIMIT, i, 1, lower), (Wall.LIMIT, i, -1, upper)]
            if logged and domain.vanishing[state]:
                walls.append((Wall.PRESENCE, i, 1, np.log(SMALL_PRESENCE * domain.metric[FLOOR, state])))
        return [(kind, index, side, bound) for kind, index, side, bound in walls if np.isfinite(bound)]

    def _eliminated_units(self, profile: Profile, units: Floats) -> Floats:
        """A state that conservation eliminates takes on the errors of those that it is made of."""
        system, count = self.domain.system, len(units)
        peaks = self.decode(np.tile(profile.nodes.max(axis=0), (count, 1)), profile.u[PARAMETER])
        changes = np.eye(system.size + 1)[:-1][self.face] * units[:, None]
        changes[:, :-1] *= np.where(self.logged, peaks[:, :-1], 1.0)
        columns = [system.model.states.index(name) for name in system.equations.eliminated]
        return np.abs(system.expand(peaks, changes)).sum(axis=0)[columns]

    def problem(self, profile: Profile, tolerance: float = TOLERANCE) -> CycleProblem:
        system, intervals, period = self.domain.system, len(profile.mesh) - 1, profile.u[PERIOD]
        (units, sizes), field = self.scales(profile), field_on(system, self.face, self.logged, self.drift)
        collocation, phase = discretise(field, profile.mesh, units, scalars=2, periodic=True)
        if system.laws:
            units = np.append(units, self._eliminated_units(profile, units))
        least = tolerance / _WASTEFUL if intervals > _SMALL_MESH else 0.0
        most = tolerance if intervals < MOST_INTERVALS else _STRAINED * tolerance
        return CycleProblem(
            collocation=collocation,
            phase=phase,
            reference=np.zeros(profile.nodes.size),
            floquet=floquet_for(intervals, system.size),
            walls=Walls(np.array(self.walls(), WALL), units, sizes),
            metric=self.domain.metric[:, -1:].copy(),
            errors=np.zeros(intervals),
            error_range=(float(least), float(most)),
            period_range=(float(period / _PERIOD_FACTOR), float(period * _PERIOD_FACTOR)),
        )

    def better_mesh(self, profile: Profile, tolerance: float = TOLERANCE) -> Floats:
        return even_mesh(profile.mesh, profile.nodes, self.scales(profile)[0], tolerance / _AIM)


def coordinates_for(
    domain: DenseDomain, states: Floats, parameter: float, drift: Floats | None = None
) -> Coordinates:
    """For an orbit through these rows of states. A positive state that cannot cross zero is logged."""
    system, face = domain.system, domain.faces.closure((states != 0).any(axis=0))
    rows = np.column_stack([states, np.full(len(states), parameter)])
    logged = face & (system.limits[: system.size, 0] >= 0) & (states > 0).all(axis=0)
    for state in np.flatnonzero(logged):
        rates = system.equations.face_tape(rows * (np.arange(system.size + 1) != state), system.constants)
        logged[state] = not (rates[:, state] < 0).any()
    sizes = domain.weights(np.append(states.mean(axis=0), parameter))[:-1]
    return Coordinates(domain, face, logged, sizes, np.zeros(system.size) if drift is None else drift)
