"""Periodic orbits as the collocation problem holds them, and how they move to a new mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.system import System
from continuation.compiled.turns import whole_turns
from continuation.cycles.collocation import discretise
from continuation.cycles.field import Field, field_on
from continuation.cycles.floquet import floquet_for
from continuation.cycles.mesh import (
    DEGREE,
    FEWEST_INTERVALS,
    MOST_INTERVALS,
    even_mesh,
    mesh_of,
    node_times,
    sample,
    widths_of,
)
from continuation.cycles.problem import CycleProblem, MeshLife
from continuation.cycles.timetable import Timetable, timetable_of
from continuation.cycles.walls import SMALL_AMPLITUDE, SMALL_ASYMMETRY, SMALL_PRESENCE, WALL, Wall, Walls
from continuation.engine.problem import Problem
from continuation.engine.stability import LARGEST_LOG
from continuation.equilibrium.domain import Domain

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
#: The size of a state on a given orbit is within this factor of its swing.
_SIZE_TO_SWING = 30.0
#: No mesh blurs the orbit of a map, so its halves are told apart this much more finely.
_FINER_IN_MAPS = 0.05
#: Turns are alike if they differ by less than this share of the amplitude.
_LIKE_TURNS = 0.15
#: One node in so many is enough to show that most turns are not.
_SCREENING = 15
#: A model that is written out gets sparse collocation beyond so many states, where that is the faster, unless
#: a rate depends on more than the second number of them on average.
MANY_STATES, _FEW_INPUTS = 50, 10
#: The states of a large model add up to the lengths of so many, or a finer grid would need more steps.
_COUNTED_STATES = 4


class Profile(NamedTuple):
    """An orbit, or a change of one. `u` holds the nodes, and then so many `scalars`.

    Those are the period, the free parameters, and any further unknown.
    """

    mesh: Floats
    u: Floats
    stretch: Floats | None = None  # of a change: that of the log of each interval's duration
    scalars: int = 2

    @property
    def nodes(self) -> Floats:
        return self.u[: -self.scalars].reshape(DEGREE * (len(self.mesh) - 1), -1)

    @property
    def tail(self) -> Floats:
        """The scalars."""
        return self.u[-self.scalars :]

    @property
    def period(self) -> float:
        return float(self.u[-self.scalars])

    def through(self, mesh: Floats, nodes: Floats, longer: float = 1.0) -> Profile:
        """With the same scalars, but for a period that is so many times `longer`."""
        u = np.concatenate([np.ravel(nodes), [longer * self.period], self.tail[1:]])
        return Profile(mesh, u, scalars=self.scalars)

    def with_scalars(self, further: Sequence[float]) -> Profile:
        return self._replace(u=np.append(self.u, further), scalars=self.scalars + len(further))

    def on(self, mesh: Floats) -> Profile:
        moved = self.through(mesh, sample(self.mesh, self.nodes, node_times(mesh)))
        if self.stretch is None:
            return moved
        delays = np.zeros(len(self.mesh))
        (self.stretch * widths_of(self.mesh)).cumsum(out=delays[1:])
        return moved._replace(stretch=widths_of(np.interp(mesh, self.mesh, delays)) / widths_of(mesh))

    def reversed(self) -> Profile:
        """The opposite change."""
        return self._replace(u=-self.u, stretch=None if self.stretch is None else -self.stretch)

    def doubled(self) -> Profile:
        mesh = np.append(self.mesh[:-1], 1 + self.mesh) / 2
        twice = self.through(mesh, np.vstack([self.nodes, self.nodes]), 2.0)
        return twice._replace(stretch=None if self.stretch is None else np.tile(self.stretch, 2))

    def first_of(self, turns: int) -> Profile:
        """One turn of an orbit that about repeats itself so many times."""
        intervals = np.interp(1 / turns, self.mesh, np.arange(len(self.mesh)))
        places = np.linspace(0, intervals, max(round(intervals), FEWEST_INTERVALS) + 1)
        mesh = np.interp(places, np.arange(len(self.mesh)), self.mesh)
        nodes = sample(self.mesh, self.nodes, node_times(mesh))
        return self.through(mesh / mesh[-1], nodes, 1 / turns)


@dataclass(frozen=True)
class Coordinates:
    """The coordinates of a branch of cycles. The arrays have an entry for each state of the system."""

    domain: Domain
    face: Mask
    logged: Mask
    sizes: Floats  # in the model's units
    drift: Floats  # the whole turns that an angle gains in one period, which the nodes leave out

    @cached_property
    def rotates(self) -> bool:
        return bool(self.drift.any())

    @property
    def multiple(self) -> int | None:
        """The periods of the forcing, or the steps of a map, in one period of the orbit."""
        return round(self.drift[-1]) if self.domain.system.clocked else None

    @property
    def least_asymmetry(self) -> float:
        """Between the halves of an orbit that has doubled."""
        return SMALL_ASYMMETRY * (_FINER_IN_MAPS if self.domain.system.discrete else 1.0)

    @cached_property
    def timetable(self) -> Timetable:
        return timetable_of(self.domain.system)

    @cached_property
    def is_sparse(self) -> bool:
        """Whether collocation is."""
        system = self.domain.system
        if not isinstance(system, System):
            return True
        if system.size <= MANY_STATES or self.rotates:
            return False
        u = np.append(self.sizes * np.linspace(1, 2, system.size), np.mean(self.domain.ranges, axis=1))
        return bool(np.count_nonzero(system.linearise(u)[1]) <= _FEW_INPUTS * system.size)

    @cached_property
    def spread(self) -> float:
        """The factor on the units of the states, wherever a length sums over them."""
        return max(1.0, float(np.sqrt(self.face.sum() / _COUNTED_STATES))) if self.is_sparse else 1.0

    @property
    def can_cycle(self) -> bool:
        """One state alone comes back only by going round."""
        return bool(self.face.sum() > 1) or self.rotates

    def repeated(self, times: float) -> Coordinates:
        """For an orbit that goes so many times round one of these."""
        return replace(self, drift=whole_turns(times * self.drift, self.domain.system.turns))

    def first_of(self, profile: Profile, turns: int) -> tuple[Coordinates, Profile]:
        """One turn of an orbit that about repeats itself so many times."""
        single = self.repeated(1 / turns)
        if not (steps := self.domain.system.discrete and single.multiple):
            return single, single.on_time(profile.first_of(turns))
        return single, profile.through(
            np.linspace(0, 1, steps + 1), profile.nodes[: DEGREE * steps], 1 / turns
        )

    def on_time(self, guess: Profile) -> Profile:
        """With a clock: the orbit from time zero on, with its exact period, on a mesh that suits."""
        if not (multiple := self.multiple):
            return guess
        values, shift = self.parameters(guess), -guess.nodes[0, -1] % 1 / multiple
        twice, count = np.append(guess.mesh, 1 + guess.mesh[1:]), len(guess.mesh)
        places = np.arange(len(twice))
        moved = np.interp(np.interp(shift, twice, places) + places[:count], places, twice)
        mesh = self.timetable.fitted(mesh_of(widths_of(moved)), multiple, values)
        nodes = sample(guess.mesh, guess.nodes, node_times(mesh) + shift) + shift * self.drift[self.face]
        nodes[:, -1] = 0.0
        return guess.through(mesh, nodes, multiple * self.timetable.period(values) / guess.period)

    def suited_to(self, swings: Floats) -> Coordinates:
        """The equilibria may say nothing of an orbit's sizes, so these are kept near its own swings."""
        sizes = np.maximum(self.sizes, swings / _SIZE_TO_SWING)
        if self.multiple:  # a response need not swing at all
            return replace(self, sizes=sizes)
        return replace(self, sizes=sizes * min(1.0, _SIZE_TO_SWING * (swings / sizes).max() or 1.0))

    def widened(self, *profiles: Profile) -> tuple[Coordinates, list[Profile]]:
        """With the states that are off the face too; and orbits, or changes of them, in those coordinates."""
        rows = np.eye(len(self.face))[self.face]
        wide = [profile._replace(u=np.append(profile.nodes @ rows, profile.tail)) for profile in profiles]
        return replace(self, face=np.ones_like(self.face)), wide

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
        u, size = np.zeros((len(nodes), self.domain.width)), len(self.face)
        states = u[:, :size]
        states[:, self.face] = np.where(self.logged[self.face], np.exp(nodes.clip(max=LARGEST_LOG)), nodes)
        u[:, size:] = np.reshape(parameter, (-1, len(self.domain.ranges)))
        if times is not None and self.rotates:
            states += np.outer(times, self.drift)
        return u

    def parameters(self, profile: Profile) -> Floats:
        return profile.tail[1 : 1 + len(self.domain.ranges)]

    def rows(self, profile: Profile, times: Floats | None = None) -> Floats:
        """The system's `u` at these shares of the period, or else at the nodes."""
        if times is None:
            return self.decode(profile.nodes, self.parameters(profile), node_times(profile.mesh))
        return self.decode(sample(profile.mesh, profile.nodes, times), self.parameters(profile), times)

    def redrifted(self, u: Floats, old: Floats, new: Floats) -> Floats:
        """A profile's `u`, if its nodes leave out the drift at the times of a new mesh and not of the old."""
        if not self.rotates:
            return u
        shifts = np.outer(node_times(old) - node_times(new), self.drift[self.face]).ravel()
        return u + np.pad(shifts, (0, len(u) - len(shifts)))

    def moved(self, profile: Profile, change: Profile, length: float) -> Profile:
        u = profile.u + length * change.u
        if change.stretch is None:
            return profile._replace(u=u)
        mesh = mesh_of(widths_of(profile.mesh) * np.exp(length * change.stretch))
        return profile._replace(mesh=mesh, u=self.redrifted(u, profile.mesh, mesh))

    def scales(self, profile: Profile) -> tuple[Floats, Floats]:
        """The units along this orbit of the states on the face, and their sizes, in its coordinates."""
        states, sizes = profile.nodes.T.copy(), self.sizes[self.face]  # NumPy is far faster along rows
        least, greatest = states.min(axis=1), states.max(axis=1)
        if self.multiple:  # a response may move far and never swing, so its sizes follow it as at rest
            sizes = self.domain.sizes(self.decode(greatest[None], self.parameters(profile))[0])[self.face]
        if self.logged.any():
            peaks, most = (
                np.exp(greatest.clip(-LARGEST_LOG, LARGEST_LOG)),
                1 / _SIZE_SHARE if self.multiple else 1.0,
            )
            sizes = np.where(self.logged[self.face], np.minimum(most, sizes / peaks), sizes)
        one_turn = np.minimum(np.abs(self.drift), self.domain.system.turns)[self.face]
        units = np.maximum(greatest - least, one_turn) + _SIZE_SHARE * sizes
        return self.spread * units, self.spread * sizes

    def asymmetries(self, profile: Profile, turns: Sequence[int], every: int = 1) -> Floats:
        """How far an orbit is from consisting of so many like turns. Fewer nodes give a lower bound."""
        mesh, nodes = profile.mesh, profile.nodes / self.scales(profile)[0]
        widths, times = np.repeat(widths_of(mesh), DEGREE)[::every] / DEGREE, node_times(mesh)[::every]
        later = sample(mesh, nodes, (times + 1 / np.array(turns)[:, None]).ravel())
        offsets = later.reshape(len(turns), len(times), -1) - nodes[::every]
        return np.asarray(np.sqrt(np.einsum("kti,kti,t->k", offsets, offsets, widths)))

    def repeats(self, profile: Profile, turns: Sequence[int], within: float = np.inf) -> list[int]:
        """The counts for which an orbit consists of so many like turns, that differ by less than a length."""
        units, widths = self.scales(profile)[0], np.repeat(widths_of(profile.mesh), DEGREE) / DEGREE
        amplitude = np.sqrt((widths @ ((profile.nodes - widths @ profile.nodes) / units) ** 2).sum())
        gain = np.linalg.norm(self.drift[self.face] / units) / np.sqrt(12)
        counts = list(turns)
        for every in (_SCREENING, 1):
            if counts:
                limits = np.minimum(within, _LIKE_TURNS * np.hypot(amplitude, gain / np.array(counts)))
                counts = list(compress(counts, self.asymmetries(profile, counts, every) < limits))
        return [count for count in counts if self.divides(count)]

    @cached_property
    def _field(self) -> Field:
        """It holds only work arrays, so all meshes share it."""
        assert isinstance(self.domain.system, System)
        return field_on(self.domain.system, self.face, self.logged, self.drift)

    @cached_property
    def walls(self) -> Any:
        """Records of WALL."""
        domain, system, ranges = self.domain, self.domain.system, enumerate(self.domain.ranges, 1)
        walls = [
            (Wall.RANGE, k, side, end) for k, span in ranges for side, end in zip((1, -1), span, strict=True)
        ]
        # An orbit of a map whose period is even meets its half before it can shrink to a fixed point.
        steps = self.multiple if system.discrete and not self.drift[:-1].any() else None
        if not self.rotates or (steps and steps > 1 and steps % 2):
            walls.append((Wall.AMPLITUDE, 0, 1, SMALL_AMPLITUDE))
        if self.divides(2):
            walls.append((Wall.ASYMMETRY, 0, 1, self.least_asymmetry))
        for i, state in enumerate([*np.flatnonzero(self.face), *range(system.size, len(system.limits))]):
            logged = state < system.size and self.logged[state]
            lower, upper = np.log(system.limits[state]) if logged else system.limits[state]
            walls += [(Wall.LIMIT, i, 1, lower), (Wall.LIMIT, i, -1, upper)]
            if logged and domain.vanishing[state]:
                walls.append((Wall.PRESENCE, i, 1, np.log(SMALL_PRESENCE * domain.least_sizes[state])))
        return np.array([wall for wall in walls if np.isfinite(wall[-1])], WALL)

    def _eliminated_units(self, profile: Profile, units: Floats) -> Floats:
        """A state that conservation eliminates takes on the errors of those that it is made of.

        The margin of a definition, which comes after those, may take on any state's.
        """
        system, count = self.domain.system, len(units)
        peaks = self.decode(np.tile(profile.nodes.max(axis=0), (count, 1)), self.parameters(profile))
        changes = np.eye(system.size, self.domain.width)[self.face] * units[:, None]
        changes[:, : system.size] *= np.where(self.logged, peaks[:, : system.size], 1.0)
        of_states = np.abs(system.expand(peaks, changes)).sum(axis=0)[system.order]
        greatest = of_states[: system.size - system.clocked].max()
        return np.append(of_states[system.size :], [greatest] * (len(system.limits) - len(of_states)))

    def problem(self, profile: Profile, tolerance: float = TOLERANCE) -> Problem:
        """With more than two scalars, it lacks a condition for each further one."""
        system, intervals, period = self.domain.system, len(profile.mesh) - 1, profile.period
        units, sizes = self.scales(profile)
        of_all = (
            np.append(units, self._eliminated_units(profile, units))
            if len(system.limits) > system.size
            else units
        )
        walls = Walls(
            self.walls, of_all, sizes, np.zeros(intervals + 1), np.zeros((2, 2, intervals, len(sizes)))
        )
        multiple, values = self.multiple, self.parameters(profile)
        fewest = _SMALL_MESH + (self.timetable.fewest_intervals(multiple, values) if multiple else 0)
        least = tolerance / _WASTEFUL if intervals > fewest else 0.0
        most = tolerance if intervals < MOST_INTERVALS else _STRAINED * tolerance
        periods = float(period / _PERIOD_FACTOR), float(period * _PERIOD_FACTOR)
        if multiple:
            most, periods = np.inf if system.discrete else most, (0.0, np.inf)
        life = MeshLife((float(least), float(most)), periods)
        if self.is_sparse:
            from continuation.cycles.sparse_problem import SparseCycleProblem  # loads SciPy's sparse solvers

            return SparseCycleProblem(self, profile, walls, life)
        collocation, conditions = discretise(
            self._field, profile.mesh, units, scalars=profile.scalars, periodic=True, sliding=True
        )
        if multiple:
            conditions = conditions._replace(pins=self.timetable.pins(profile.mesh, multiple, values))
        return CycleProblem(
            collocation=collocation,
            conditions=conditions,
            floquet=floquet_for(intervals, system.size),
            walls=walls,
            metric=self.domain.metric[:, -len(self.domain.ranges) :].copy(),
            errors=np.zeros(intervals),
            life=life,
        )

    def better_mesh(self, profile: Profile, tolerance: float = TOLERANCE) -> Floats:
        mesh = mesh_for(profile.mesh, profile.nodes, self.scales(profile)[0] / self.spread, tolerance)
        return self.timetable.fitted(mesh, self.multiple, self.parameters(profile)) if self.multiple else mesh


def mesh_for(mesh: Floats, nodes: Floats, units: Floats, tolerance: float) -> Floats:
    """One that will meet the tolerance for a while."""
    return even_mesh(mesh, nodes, units, tolerance / _AIM)


def coordinates_for(
    domain: Domain, states: Floats, parameter: Floats | float, drift: Floats | None = None
) -> Coordinates:
    """For an orbit through these rows of states. A positive state that cannot cross zero is logged."""
    system, face = domain.system, domain.face_of((states != 0).any(axis=0))
    rows = np.hstack([states, np.tile(parameter, (len(states), 1))])
    logged = face & (system.limits[: system.size, 0] >= 0) & (states > 0).all(axis=0)
    groups = system.groups[: system.size]
    for group in np.unique(groups[logged]):
        own = groups == group
        logged[own] &= ~(
            system.rates_on_face(rows * np.append(~own, [True] * len(domain.ranges)))[:, own] < 0
        ).any(axis=0)
    sizes = domain.sizes(np.append(states.mean(axis=0), parameter))
    return Coordinates(domain, face, logged, sizes, np.zeros(system.size) if drift is None else drift)
