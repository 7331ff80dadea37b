"""Sparse LU decomposition, and bordered solves.

A Jacobian here is [[A, B], [C, D]], whose first `size` unknowns are states and whose others are algebraic.
It stands for J = A - B D^-1 C, which may be dense and is not formed. D + 1 is nilpotent.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from continuation.arrays import EPSILON, Array, Floats

_NUDGE = 4 * EPSILON  # added to the diagonal of an exactly singular matrix, which a bordered system can use
_PIVOT = 0.1  # a diagonal entry of this share of its column's largest is the pivot, which limits fill
_MOST_FILL = 1000  # entries of J that one algebraic unknown may add, if it is to be multiplied out


def condensed(jacobian: Any, size: int) -> tuple[Any, Any, Any]:
    """J as S + B C, with sparse factors. B C holds only what would fill S."""
    if jacobian.shape[0] == size:
        return jacobian, sparse.csc_array((size, 0)), sparse.csr_array((0, size))
    b, c = jacobian[:size, size:].tocsc(), jacobian[size:, :size].tocsr()
    inner, term = (jacobian[size:, size:] + sparse.eye_array(c.shape[0])).tocsr(), c
    inner.eliminate_zeros()
    while (term := inner @ term).nnz:
        c = c + term
    thin = np.diff(b.indptr).astype(np.int64) * np.diff(c.indptr) <= _MOST_FILL
    return jacobian[:size, :size] + b[:, thin] @ c[thin], b[:, ~thin], c[~thin]


class Factors:
    """The LU decomposition of a Jacobian, less `shift` on the states. Raises `LinAlgError` on failure."""

    def __init__(self, jacobian: Any, size: int, units: Floats, shift: complex = 0.0) -> None:
        self.size, self._units = size, units
        on_states = np.arange(len(units)) < size
        matrix = jacobian - sparse.diags_array(shift * on_states) if shift else jacobian
        sizes, self._is_real = abs(matrix) @ units, not np.iscomplexobj(matrix.data)
        self._rows = 1 / np.where(sizes > 0, sizes, 1.0)
        matrix = sparse.csc_array(matrix, copy=True)
        matrix.data *= self._rows[matrix.indices] * np.repeat(units, np.diff(matrix.indptr))
        for nudge in (0.0, _NUDGE):
            with suppress(RuntimeError):
                nudged = matrix + nudge * sparse.eye_array(len(units), format="csc") if nudge else matrix
                self._lu = splu(nudged, diag_pivot_thresh=_PIVOT, panel_size=2, relax=1)
                return
        raise np.linalg.LinAlgError("singular")

    def solve(self, right: Array, transposed: bool = False) -> Array:
        """A right side may leave out the algebraic equations. The solution has all the unknowns."""
        if np.iscomplexobj(right) and self._is_real:
            return self.solve(right.real, transposed) + 1j * self.solve(right.imag, transposed)
        before, after = (self._units, self._rows) if transposed else (self._rows, self._units)
        scaled = np.zeros(len(before), right.dtype)
        scaled[: len(right)] = right * before[: len(right)]
        return np.asarray(self._lu.solve(scaled, "T" if transposed else "N") * after)

    def null_vector(self, transposed: bool = False, seed: int = 0) -> Array:
        """The eigenvector nearest the shift, by inverse iteration. Its states have length 1."""
        units = self._units[: self.size]
        found = np.random.default_rng(seed).normal(size=self.size) * (1 / units if transposed else units)
        for _ in range(3):
            found = self.solve(found[: self.size], transposed)
            found /= np.linalg.norm(found[: self.size])
        return found


class Bordered:
    """Solves with [[J, column], [row]] by Govaerts's mixed block elimination, stable at a singular J."""

    def __init__(self, factors: Factors, column: Array, row: Array, transposed: bool = False) -> None:
        """`column` is a right side of `Factors.solve`. If `transposed`, so is J."""
        self.factors, self.column, self.row, self.corner = factors, column, row[:-1], row[-1]
        self.transposed, self.right = transposed, factors.solve(column, transposed)[: factors.size]
        self.left = factors.solve(self.row, not transposed)[: len(column)]
        self.pivots = self.corner - self.left @ column, self.corner - self.row @ self.right

    def solve(self, vector: Array) -> None:
        size = self.factors.size
        first = (vector[-1] - self.left[:size] @ vector[:-1]) / self.pivots[0]
        rest = -first * self.column
        rest[:size] += vector[:-1]
        x = self.factors.solve(rest, self.transposed)[:size]
        second = (vector[-1] - self.corner * first - self.row @ x) / self.pivots[1]
        vector[:-1], vector[-1] = x - second * self.right, first + second
