"""Periodic orbits as the collocation problem holds them, and how they move to a new mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.cycles import problem
from continuation.cycles.field import field_on
from continuation.cycles.floquet import floquet_for
from continuation.cycles.mesh import (
    DEGREE,
    FEWEST_INTERVALS,
    MOST_INTERVALS,
    estimate_errors,
    even_mesh,
    node_times,
    sample,
)
from continuation.cycles.problem import CycleProblem
from continuation.equilibrium.tracks import Setting
from continuation.jit import Compiled
from continuation.linalg.condensation import condensation

#: The greatest error within an interval, as a share of each state's swing. At the mesh points, and so in the
#: period and the multipliers, the error is far smaller.
TOLERANCE = 3e-7
#: A branch ends when its amplitude, the difference between its halves, or a state that can vanish is this
#: small. It starts a few times further out.
SMALL_AMPLITUDE, SMALL_ASYMMETRY, SMALL_PRESENCE = 4e-4, 1e-3, 1e-6

_estimate = Compiled(estimate_errors)


class Profile(NamedTuple):
    """An orbit, or a change of one."""

    mesh: Floats
    u: Floats

    @property
    def nodes(self) -> Floats:
        return self.u[:-2].reshape(DEGREE * (len(self.mesh) - 1), -1)

    def on(self, mesh: Floats) -> Profile:
        return Profile(mesh, np.append(sample(self.mesh, self.nodes, node_times(mesh)), self.u[-2:]))

    def doubled(self) -> Profile:
        mesh = np.append(self.mesh[:-1], 1 + self.mesh) / 2
        return Profile(mesh, np.concatenate([self.u[:-2], self.u[:-2], [2 * self.u[-2], self.u[-1]]]))


@dataclass(frozen=True)
class Coordinates:
    """The coordinates of a branch of cycles. The arrays have an entry for each state of the system."""

    setting: Setting
    face: Mask
    logged: Mask
    sizes: Floats  # in the model's units
    doublings: int = 0

    def encode(self, states: Floats) -> Floats:
        """From rows of the system's states to rows of nodes."""
        return np.where(self.logged, np.log(np.where(self.logged, states, 1.0)), states)[:, self.face]

    def decode(self, nodes: Floats, parameter: Floats | float) -> Floats:
        """From rows of nodes to rows of the system's `u`."""
        u = np.zeros((len(nodes), len(self.face) + 1))
        u[:, :-1][:, self.face] = np.where(self.logged[self.face], np.exp(np.minimum(nodes, 700)), nodes)
        u[:, -1] = parameter
        return u

    def scales(self, shape: Profile) -> tuple[Floats, Floats]:
        """The units along this orbit of the states on the face, and their sizes, in its coordinates."""
        logged, sizes, nodes = self.logged[self.face], self.sizes[self.face], shape.nodes
        sizes = np.where(logged, np.minimum(1.0, sizes / np.exp(nodes.max(axis=0).clip(-700, 700))), sizes)
        return np.ptp(nodes, axis=0) + 0.2 * sizes, sizes

    def walls(self) -> Floats:
        setting, (low, high) = self.setting, self.setting.span
        walls = [
            (problem.PARAMETER, 0, 1, low),
            (problem.PARAMETER, 0, -1, high),
            (problem.AMPLITUDE, 0, 1, SMALL_AMPLITUDE),
        ]
        walls += [(problem.ASYMMETRY, 0, 1, SMALL_ASYMMETRY)] * bool(self.doublings)
        for i, state in enumerate(np.flatnonzero(self.face)):
            limits = setting.system.limits[state]
            for side, bound in zip((1, -1), np.log(limits) if self.logged[state] else limits, strict=True):
                walls += [(problem.EXTREME, i, side, bound)] * bool(np.isfinite(bound))
            if self.logged[state] and setting.vanishing[state]:
                walls.append((problem.PRESENCE, i, 1, np.log(SMALL_PRESENCE * setting.metric[0, state])))
        return np.array(walls, dtype=float)

    def problem(self, shape: Profile, tolerance: float = TOLERANCE) -> CycleProblem:
        system, intervals, size = self.setting.system, len(shape.mesh) - 1, int(self.face.sum())
        scales = np.zeros((3, size + 2))
        scales[problem.UNITS, :size], scales[problem.SIZES, :size] = self.scales(shape)
        least = tolerance / 300 if intervals > FEWEST_INTERVALS + 4 else 0.0
        most = tolerance if intervals < MOST_INTERVALS else 1e4 * tolerance
        scales[problem.LIMITS, :4] = least, most, shape.u[-2] / 1.15, shape.u[-2] * 1.15
        return CycleProblem(
            field=field_on(system, self.face, self.logged),
            system=condensation(intervals, DEGREE, size),
            floquet=floquet_for(intervals, system.size),
            mesh=shape.mesh,
            scales=scales,
            metric=self.setting.metric[:, -1:].copy(),
            walls=self.walls(),
            previous=np.zeros((2, len(shape.u))),
            errors=np.zeros(intervals),
        )

    def better_mesh(self, shape: Profile, tolerance: float = TOLERANCE) -> Floats:
        errors = np.zeros(len(shape.mesh) - 1)
        _estimate(shape.mesh, np.ascontiguousarray(shape.u), self.scales(shape)[0], errors)
        return even_mesh(shape.mesh, errors, tolerance / 8)


def coordinates_for(setting: Setting, states: Floats, parameter: float) -> Coordinates:
    """For an orbit through these rows of states. A positive state that cannot cross zero is logged."""
    system, face = setting.system, setting.faces.closure((states != 0).any(axis=0))
    rows = np.column_stack([states, np.full(len(states), parameter)])
    logged = face & (system.limits[: system.size, 0] >= 0) & (states > 0).all(axis=0)
    for state in np.flatnonzero(logged):
        rates = system.equations.face_tape(rows * (np.arange(system.size + 1) != state), system.constants)
        logged[state] = not (rates[:, state] < 0).any()
    return Coordinates(
        setting, face, logged, setting.tracer(face).weights(np.append(states.mean(axis=0), parameter))[:-1]
    )


def doubled_coordinates(frame: Coordinates) -> Coordinates:
    return replace(frame, doublings=frame.doublings + 1)
