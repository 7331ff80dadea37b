"""Sparse LU decomposition, and bordered solves.

A Jacobian here is [[A, B], [C, D]], whose first `size` unknowns are states and whose others are algebraic.
It stands for J = A - B D^-1 C, which may be dense and is not formed. D + 1 is nilpotent: no algebraic
unknown depends on itself.
"""

from typing import Any

import numpy as np
from scipy import sparse

from continuation.arrays import Array, Floats, Integers, Mask
from continuation.compiled.superlu import decompose
from continuation.linalg.krylov import Operator
from continuation.linalg.triangular import Triangles

_PIVOT = 0.1  # a diagonal entry of this share of its column's largest is the pivot, which limits fill
_MOST_FILL = 1000  # entries of J that one algebraic unknown may add, if it is to be multiplied out


def columns_of(matrix: Any) -> Integers:
    """The column of each entry of a CSC matrix."""
    return np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))


def _shifted(jacobian: Any, size: int, shift: complex) -> Any:
    """A copy in CSC form, less `shift` on the states."""
    matrix = jacobian.tocsc(copy=True)
    if not shift:
        return matrix
    diagonal = np.flatnonzero((matrix.indices == columns_of(matrix)) & (matrix.indices < size))
    if not np.array_equal(matrix.indices[diagonal], np.arange(size)):  # the pattern must grow
        return matrix - sparse.diags_array(shift * (np.arange(matrix.shape[0]) < size), format="csc")
    matrix.data = matrix.data.astype(np.result_type(matrix.data, shift), copy=False)
    matrix.data[diagonal] -= shift
    return matrix


def condensed(jacobian: Any, size: int) -> tuple[Any, Any, Any]:
    """J as S + B C, with sparse factors. B C holds only what would fill S."""
    if jacobian.shape[0] == size:
        return jacobian, sparse.csc_array((size, 0)), sparse.csr_array((0, size))
    whole = jacobian.tocsc()
    rows, columns, count = whole.indices, columns_of(whole), whole.shape[0] - size
    below, right = rows >= size, columns >= size

    def block(chosen: Mask, top: int, left: int, shape: tuple[int, int]) -> Any:
        starts = np.append(0, np.bincount(columns[chosen] - left, minlength=shape[1]).cumsum())
        return sparse.csc_array((whole.data[chosen], rows[chosen] - top, starts.astype(rows.dtype)), shape)

    a, b = block(~below & ~right, 0, 0, (size, size)), block(~below & right, 0, size, (size, count))
    term = c = block(below & ~right, size, 0, (count, size))
    if (nested := below & right & (rows != columns)).any():
        inner = block(nested, size, size, (count, count))
        while (term := inner @ term).nnz:
            c = c + term
    c = c.tocsr()
    thin = np.diff(b.indptr).astype(np.int64) * np.diff(c.indptr) <= _MOST_FILL
    return (a + b[:, thin] @ c[thin], b[:, ~thin], c[~thin]) if thin.any() else (a, b, c)


class Factors:
    """The LU decomposition of a Jacobian, less `shift` on the states. Raises `LinAlgError` on failure."""

    def __init__(self, jacobian: Any, size: int, units: Floats, shift: complex = 0.0) -> None:
        self.size, self._units = size, units
        matrix = _shifted(jacobian, size, shift)
        scales = units[columns_of(matrix)]
        sizes = np.bincount(matrix.indices, np.abs(matrix.data) * scales, len(units))
        self._rows = 1 / np.where(sizes > 0, sizes, 1.0)
        matrix.data *= self._rows[matrix.indices] * scales
        # A bordered system can use the factors of a singular matrix.
        if (lu := decompose(matrix, diag_pivot_thresh=_PIVOT, panel_size=2, relax=1)) is None:
            raise np.linalg.LinAlgError("singular")
        self._lu = Triangles(lu)

    def solve(self, right: Array, transposed: bool = False) -> Array:
        """A right side may leave out the algebraic equations. The solution has all the unknowns."""
        before, after = (self._units, self._rows) if transposed else (self._rows, self._units)
        return np.asarray(self._lu.solve(right * before[: len(right)], len(after), transposed) * after)

    def inverse(self) -> Operator:
        """`solve` from the states to the states, both in their units."""
        before = (self._rows * self._units)[: self.size]
        return lambda right: self._lu.solve(right * before, self.size)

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
