"""The linearisation of a large model, by sparse LU decomposition and inverse iteration."""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from continuation.arrays import Array, Floats, Mask
from continuation.compiled.sparse_system import SparseSystem
from continuation.linalg.linearisation import Linearisation
from continuation.linalg.sparse_lu import Bordered, Factors, columns_of


class _WithBorders(NamedTuple):
    factors: Factors
    inner: int  # the states and the algebraic unknowns

    def solve(self, right: Floats) -> Floats:
        """Neither vector has the algebraic unknowns."""
        size = self.factors.size
        found = self.factors.solve(np.concatenate([right[:size], np.zeros(self.inner - size), right[size:]]))
        return np.append(found[:size], found[self.inner :])


class SparseLinearisation(Linearisation):
    """`jacobian`, `by_parameter` and `units` cover the algebraic unknowns too. Nothing else shows them."""

    system: SparseSystem
    precision = 1e-5  # points are interpolated within a hop, not polished

    def __init__(self, system: SparseSystem, u: Floats, weights: Floats, sizes: Floats) -> None:
        """`sizes` are those of the single states."""
        super().__init__(system, u, weights)
        self.rates, self.jacobian, self.by_parameter = system.linearise(u)
        self.finite = bool(np.isfinite(self.jacobian.data).all() and np.isfinite(self.by_parameter).all())
        self.units, slopes = np.zeros(len(self.by_parameter)), abs(self.jacobian)
        self.units[: self.size] = sizes
        for level in (level for level in system.levels if level.start < level.stop):
            self.units[level] = (slopes @ self.units)[level]
        self.units[~(self.units > 0)] = 1.0
        self._factors: dict[complex, Factors | None] = {}

    def on(self, face: Mask) -> "SparseLinearisation":
        """With the other states cut off: they only decay, faster than any on the face does by itself."""
        if face.all():
            return self
        local, kept = copy(self), np.append(face, np.ones(len(self.units) - self.size, dtype=bool))
        jacobian, pace = self.jacobian.copy(), np.abs(self.jacobian.diagonal()[: self.size]).max() or 1.0
        jacobian.data[~(kept[jacobian.indices] & kept[columns_of(jacobian)])] = 0.0
        places = np.arange(len(kept) + 1, dtype=jacobian.indices.dtype)
        local.jacobian = jacobian - sparse.csc_array((2 * pace * ~kept, places[:-1], places), jacobian.shape)
        local.rates, local.by_parameter = self.rates * face, self.by_parameter * kept[:, None]
        local._factors = {}
        return local

    def factors(self, shift: complex) -> Factors | None:
        """Of J - shift, unless that cannot be decomposed."""
        if shift not in self._factors:
            try:
                factors = Factors(self.jacobian, self.size, self.units, shift) if self.finite else None
            except np.linalg.LinAlgError:
                factors = None
            self._factors = {shift: factors}  # they are large, so only the last are kept
        return self._factors[shift]

    def bordered(self, columns: Floats, rows: Floats, further_units: Floats) -> _WithBorders:
        """The factors of J with further columns, and further rows under both. Raises `LinAlgError`."""
        below = np.pad(rows[:, : self.size], [(0, 0), (0, len(self.units) - self.size)])
        blocks = [[self.jacobian, columns], [below, rows[:, self.size :]]]
        matrix = sparse.block_array([[sparse.csc_array(b) for b in row] for row in blocks], format="csc")
        return _WithBorders(Factors(matrix, self.size, np.append(self.units, further_units)), len(self.units))

    def unfolding(self, w: Floats) -> Floats:
        """The derivatives of w.f by the parameters."""
        return np.asarray(self.system.gradients(self.u, w)[0].by_unknown[self.size :])

    def gradient(self, w: Array, direction: Array, shift: complex = 0.0) -> Array:
        """That of w.[J - shift, f_p] direction, by the states and the parameters."""
        if np.iscomplexobj(direction):
            return self.gradient(w, direction.real) + 1j * self.gradient(w, direction.imag)
        return self.system.gradients(self.u, w, direction)[1].by_unknown

    @cached_property
    def rows(self) -> Floats:
        free = self.weights[self.size :]
        sizes = (abs(self.jacobian) @ self.units + np.abs(self.by_parameter) @ free)[: self.size]
        # At a branch point a whole row can vanish, so a point nearby has a say, as in a dense model.
        nearby = self.u + np.append(self.units[: self.size], free) / 10
        sizes = np.fmax(sizes, np.abs(self.system.form(nearby, (10 * (nearby - self.u))[None, None])[0]))
        return np.where(sizes > 0, sizes, 1.0)

    def eigenvectors(self, value: complex = 0.0) -> tuple[Array, Array]:
        if (factors := self.factors(value)) is None:
            return np.full(self.size, np.nan), np.full(self.size, np.nan)
        v, w = (factors.null_vector(transposed)[: self.size] for transposed in (False, True))
        scaled = v / self.weights[: self.size]
        return v / scaled[np.abs(scaled).argmax()], w

    def solve(self, shift: complex, right: Array) -> Array:
        factors = self.factors(shift)
        return factors.solve(right)[: self.size] if factors else right * np.nan

    def solve_singular(self, shift: complex, right: Array, transposed: bool = False) -> Array:
        (v, w), factors = self.eigenvectors(shift), self.factors(shift)
        if factors is None:
            return right * np.nan
        duals = (w * self.rows**2).conj(), (v / self.weights[: self.size] ** 2).conj()
        column, row = duals[::-1] if transposed else duals
        solution = np.append(right, 0.0).astype(np.result_type(right, v))
        Bordered(factors, column, np.append(row, 0.0), transposed).solve(solution)
        return solution[:-1]

    def null_space(self, defect: int) -> tuple[Floats, Floats]:
        """Only for a defect of 0 or 1, as at a simple branch point."""
        forcing = -self.derivative(np.append(np.zeros(self.size), 1.0))
        if not defect:
            tangent = np.append(self.solve(0.0, forcing), 1.0)
            return tangent[None] / np.linalg.norm(tangent / self.weights), np.zeros((0, self.size))
        (v, w), drift = self.eigenvectors(), self.solve_singular(0.0, forcing)  # at right angles to v
        basis = np.array([np.append(v, 0.0), np.append(drift, 1.0)])
        lengths = np.linalg.norm(basis / self.weights, axis=1, keepdims=True)
        return basis / lengths, w[None] / np.linalg.norm(w * self.rows)
