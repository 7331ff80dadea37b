"""The problem of `problem.py` for a large model, with one sparse matrix. The loop runs it in Python.

The matrix has the unknowns of a point of the field for each node. Its algebraic ones belong to the
collocation point before that node, whose equations take the same rows. The durations and the scalars follow.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from continuation.arrays import Floats
from continuation.cycles import sparse_floquet
from continuation.cycles.mesh import DEGREE, POINTS, SLOPES, VALUES, sample
from continuation.cycles.problem import (
    PARAMETER,
    PERIOD,
    TRIVIAL,
    MeshLife,
    watch_multipliers,
)
from continuation.cycles.sliding import RIGIDITY
from continuation.cycles.sparse_field import SparseField
from continuation.cycles.uncompiled_problem import LAST_PIVOTS, UncompiledCycleProblem
from continuation.cycles.walls import Walls
from continuation.linalg.reused_lu import ReusedFactors

if TYPE_CHECKING:
    from continuation.cycles.coordinates import Coordinates, Profile


class SparseCycleProblem(UncompiledCycleProblem):
    def __init__(self, coordinates: Coordinates, profile: Profile, walls: Walls, life: MeshLife) -> None:
        domain, face = coordinates.domain, coordinates.face
        super().__init__(coordinates, profile, walls, life)
        algebraic = domain.algebraic_units(coordinates.rows(profile).mean(axis=0))
        self.field, self._absent = (
            SparseField(domain.system, members, coordinates.logged, np.append(units, algebraic))
            for members, units in ((face, self.units), (~face, coordinates.sizes[~face]))
        )
        self._values, self._slopes = (_from_nodes(table, self.intervals) for table in (VALUES, SLOPES))
        self._points = self.field.for_states(self._values) + self.field.for_others(DEGREE * self.intervals)
        self._changes = self.field.for_states(self._slopes)
        self._factors = ReusedFactors()
        self._matrix: Any = None

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        self.take_over()
        field, (nodes, rest) = self.field, self.parted(u)
        durations, ended = np.exp(rest[:PERIOD]), np.roll(nodes, -1, axis=0)
        self._scales = np.append(np.ones(self.intervals), weights[PERIOD:])
        rates, jacobian, by_parameter = field.at(self.coordinates.decode(self._values @ ended, u[PARAMETER]))
        lengths = np.where(field.is_state, np.repeat(durations, DEGREE)[:, None], 1.0)
        by_nodes = self._changes - sparse.diags_array(lengths.ravel()) @ jacobian @ self._points
        own = np.arange(rates.size)
        by_duration = sparse.csr_array((-(lengths * rates).ravel(), (own, own // (DEGREE * rates.shape[1]))))
        by_scalars = np.outer(-lengths * by_parameter, [0.0, weights[PARAMETER]])
        equations = sparse.hstack([by_nodes, by_duration, sparse.csr_array(by_scalars)], format="csr")
        further = self._further_rows(nodes, durations, u[PERIOD], border)
        sizes = np.append(abs(by_nodes).sum(axis=1), abs(further).max(axis=1).toarray() / LAST_PIVOTS)
        self._rows = 1 / sizes
        self._matrix = sparse.diags_array(self._rows) @ sparse.vstack([equations, further], format="csr")
        of_nodes, of_rest = self.parted(residual)
        changes = self._slopes @ (ended - nodes[0]) / self.units
        of_nodes[:] = changes - (lengths * rates)[:, : self.size]
        of_rest[:], of_rest[PERIOD] = 0.0, durations.sum() / u[PERIOD] - 1
        return bool(u[PERIOD] > 0 and np.isfinite(self._matrix.data).all() and np.isfinite(residual).all())

    def _further_rows(self, nodes: Floats, durations: Floats, period: float, border: Floats) -> Any:
        """Those of `sliding.py`, that for the sum of the durations, and the border."""
        count, width = self.intervals, len(self.field.units)
        own, following = np.arange(count), np.roll(np.arange(count), -1)
        shorter = np.minimum(durations, durations[following])
        changes = DEGREE * (nodes[DEGREE * following + 1] - nodes[DEGREE * following - 1]) / self.units
        velocities = (shorter / (durations + durations[following]))[:, None] * changes
        columns = ((DEGREE * (own + 1) - 1) * width)[:, None] + np.arange(self.size)
        entries = velocities.ravel(), (np.repeat(own, self.size), columns.ravel())
        by_nodes = sparse.csr_array(entries, shape=(count + 1, len(nodes) * width))
        by_rest = np.zeros((count + 1, count + 2))
        by_rest[own, own] = RIGIDITY / count * shorter / durations
        by_rest[own, following] = -RIGIDITY / count * shorter / durations[following]
        by_rest[count, :PARAMETER] = *durations / period, -1.0
        on_nodes, on_rest = self.parted(border)
        last = np.append(self._padded(np.roll(on_nodes, -1, axis=0) * self.units), on_rest * self._scales)
        return sparse.vstack([sparse.hstack([by_nodes, sparse.csr_array(by_rest)]), last[None]], format="csr")

    def _padded(self, rows: Floats) -> Floats:
        return np.pad(rows, [(0, 0), (0, len(self.field.units) - self.size)])

    def solve(self, vector: Floats) -> None:
        nodes, rest = self.parted(vector)
        found = self._factors.solve(self._matrix, self._rows * np.append(self._padded(nodes), rest))
        ended = found[: -len(rest)].reshape(len(nodes), -1)[:, : self.size]
        nodes[:], rest[:] = np.roll(ended, 1, axis=0) * self.units, found[-len(rest) :] * self._scales

    def release(self) -> None:
        self._factors, self._matrix = ReusedFactors(), None

    def watch_multipliers(self, u: Floats, tests: Floats, noise: Floats, record: Floats) -> None:
        (on_face, others), mesh, nodes = self.coordinates.multipliers, self.walls.times, self.parted(u)[0]
        logs, angles = record[:others], record[others : 2 * others]
        orbit = sparse_floquet.Orbit(mesh, u[PERIOD], partial(self._rows_at, mesh, nodes, u[PARAMETER]))
        record[TRIVIAL] = sparse_floquet.multipliers_on_face(
            self.field, orbit, logs[:on_face], angles[:on_face]
        )
        off_face = logs[on_face:], angles[on_face:]
        if others > on_face and not sparse_floquet.multipliers_off_face(self._absent, orbit, *off_face):
            record[TRIVIAL] = np.inf
        watch_multipliers(logs, angles, on_face, record[TRIVIAL], tests, noise)

    def _rows_at(self, mesh: Floats, nodes: Floats, parameter: float, times: Floats) -> Floats:
        return self.coordinates.decode(sample(mesh, nodes, times), parameter)


def _from_nodes(table: Floats, intervals: int) -> Any:
    """To the collocation points. The nodes are counted from the second, so the first of all comes last."""
    interval, point, node = np.indices((intervals, len(POINTS), DEGREE + 1)).reshape(3, -1)
    columns = (DEGREE * interval + node - 1) % (DEGREE * intervals)
    return sparse.csr_array((table[point, node], (DEGREE * interval + point, columns)))
