"""The linearisation of a small model, by singular values, in units that make it well conditioned."""

from functools import cached_property

import numpy as np

from continuation.arrays import Array, Floats
from continuation.compiled.system import System
from continuation.linalg.linearisation import Linearisation, graininess

#: Points are polished to working precision, which leaves this much room for ill conditioning.
NEGLIGIBLE = 1e-10


class DenseLinearisation(Linearisation):
    system: System

    def __init__(self, system: System, u: Floats, weights: Floats) -> None:
        super().__init__(system, u, weights)
        self.precision = max(NEGLIGIBLE, graininess(u, weights))
        self.rates, self.jacobian = system.linearise(u)
        self.finite = bool(np.isfinite(self.jacobian).all())

    @cached_property
    def rows(self) -> Floats:
        return self.system.row_sizes(self.u, self.weights, self.jacobian)

    def minus(self, shift: complex) -> Array:
        """J - shift."""
        return np.asarray(self.jacobian[:, : self.size] - shift * np.eye(self.size))

    def _shifted(self, shift: complex) -> tuple[Array, Floats]:
        """That, scaled, and the units of its rows."""
        weights = self.weights[: self.size]
        rows = np.maximum(self.rows, abs(shift) * weights)
        return self.minus(shift) * weights / rows[:, None], rows

    def eigenvectors(self, value: complex = 0.0) -> tuple[Array, Array]:
        matrix, rows = self._shifted(value)
        left, _, right = np.linalg.svd(matrix)
        v = right[-1].conj()
        return v / v[np.abs(v).argmax()] * self.weights[: self.size], left[:, -1].conj() / rows

    def solve(self, shift: complex, right: Array) -> Array:
        matrix, rows = self._shifted(shift)
        try:
            return np.asarray(np.linalg.solve(matrix, right / rows) * self.weights[: self.size])
        except np.linalg.LinAlgError:
            return np.asarray(right * np.nan)

    def solve_singular(self, shift: complex, right: Array, transposed: bool = False) -> Array:
        (matrix, rows), weights = self._shifted(shift), self.weights[: self.size]
        left, values, basis = np.linalg.svd(matrix)
        inverse = (basis[:-1].conj().T / values[:-1]) @ left[:, :-1].conj().T * weights[:, None] / rows
        return np.asarray(right @ inverse if transposed else inverse @ right)

    def null_space(self, defect: int) -> tuple[Floats, Floats]:
        left, _, right = np.linalg.svd(self.jacobian * self.weights / self.rows[:, None])
        rank = self.size - defect
        return right[rank:] * self.weights, left.T[rank:] / self.rows
