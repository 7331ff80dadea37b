"""What the cycle problems share that the loop runs in Python: those of large models, and of delays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING
from weakref import ref

import numpy as np

from continuation.arrays import Floats
from continuation.cycles.mesh import DEGREE, interval_errors, mesh_of
from continuation.cycles.problem import ERROR, PARAMETER, PERIOD, MeshLife, layout_of, status_of
from continuation.cycles.sliding import weigh_sliding
from continuation.cycles.walls import OVERSHOOT, Wall, Walls, oscillation, remember_offsets
from continuation.engine.metric import WALL_TOLERANCE, unit_of

if TYPE_CHECKING:
    from continuation.cycles.coordinates import Coordinates, Profile

#: The rows of the mesh and the border touch many unknowns. Scaled so, they are the last pivots.
LAST_PIVOTS = 1e-6


class UncompiledCycleProblem(ABC):
    #: A branch keeps the problems of all its meshes, but only the last one that was used keeps its factors.
    _last_used: ref[UncompiledCycleProblem] | None = None

    def __init__(self, coordinates: Coordinates, profile: Profile, walls: Walls, life: MeshLife) -> None:
        self.coordinates, self.walls, self.life = coordinates, walls, life
        self.intervals, self.size = len(profile.mesh) - 1, int(coordinates.face.sum())
        self.units, self.errors = walls.units[: self.size], np.zeros(self.intervals)

    @abstractmethod
    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        """It begins with `take_over`."""

    @abstractmethod
    def solve(self, vector: Floats) -> None: ...

    @abstractmethod
    def release(self) -> None:
        """Drop the factors."""

    @abstractmethod
    def watch_multipliers(self, u: Floats, tests: Floats, noise: Floats, record: Floats) -> None:
        """Their tests and their part of the record."""

    def take_over(self) -> None:
        last = UncompiledCycleProblem._last_used and UncompiledCycleProblem._last_used()
        if last and last is not self:
            last.release()
        UncompiledCycleProblem._last_used = ref(self)

    def layout(self) -> tuple[int, int, int, int]:
        unknowns = self.intervals * (DEGREE * self.size + 1) + 2
        return layout_of(unknowns, 1 + self.coordinates.multipliers.in_all, len(self.walls.table))

    def parted(self, vector: Floats) -> tuple[Floats, Floats]:
        """Rows for the nodes, and the entries for the durations and the scalars."""
        first = DEGREE * self.intervals * self.size
        return vector[:first].reshape(-1, self.size), vector[first:]

    def weigh(self, u: Floats, weights: Floats) -> None:
        weigh_sliding(self.intervals, self.units, weights)
        weights[PERIOD:] = abs(u[PERIOD]), unit_of(u[PARAMETER], self.coordinates.domain.metric, -1)

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        remember_offsets(self.walls, False)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        (nodes, rest), first = self.parted(u), -len(self.walls.table)
        durations, units = np.exp(rest[:PERIOD]), self.units / self.coordinates.spread
        self.walls.times[:] = mesh_of(durations)
        self.watch_multipliers(u, tests, noise, record)
        record[ERROR] = interval_errors(durations, nodes.ravel(), units, self.errors)
        self._watch_walls(nodes, u[PARAMETER], weights[PARAMETER], tests[first:], noise[first:])

    def _watch_walls(
        self, nodes: Floats, parameter: float, unit: float, tests: Floats, noise: Floats
    ) -> None:
        walls, coordinates, system = self.walls, self.coordinates, self.coordinates.domain.system
        kinds, places, sides, bounds = (walls.table[name] for name in walls.table.dtype.names)
        places = np.where(kinds == Wall.RANGE, 0, places)  # theirs count the scalars
        rows = coordinates.decode(nodes, parameter)
        values = np.hstack([nodes, system.limited(rows)[:, system.size :]])
        tests[:], noise[:] = (
            (sides * (values[:, places] - bounds)).min(axis=0),
            OVERSHOOT * walls.units[places],
        )
        rare, ends = kinds == Wall.PRESENCE, kinds == Wall.RANGE
        tests[rare] = np.log(system.peaks(rows)[coordinates.face][places[rare]]) - bounds[rare]
        tests[ends], noise[ends] = sides[ends] * (parameter - bounds[ends]), WALL_TOLERANCE * unit
        for k in np.flatnonzero((kinds == Wall.AMPLITUDE) | (kinds == Wall.ASYMMETRY)):
            of_halves = bool(kinds[k] == Wall.ASYMMETRY)
            extent = oscillation(walls, walls.times, np.zeros(self.size), nodes.ravel(), of_halves)
            tests[k], noise[k] = extent - bounds[k], 0.0

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        remember_offsets(self.walls, True)
        return status_of(self.life, self.errors, u[PERIOD])
