"""Solves with SuperLU's factors as plain sparse triangles.

SuperLU's own solve is made for wide supernodes. Where nearly all are single columns, it takes up to twenty
times as long.
"""

from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.jit import Compiled, inlined

#: A CSC matrix: its entries, their rows, and where each column starts. Unsigned indices need no wrapping.
_Triangle = tuple[Array, Array, Array]


@inlined
def _eliminate(x: Array, triangle: _Triangle, j: int, reciprocal: complex, transposed: bool) -> None:
    """Solve for one unknown. The entry on the diagonal is among the others, and is made to do no harm."""
    (entries, rows, starts), value = triangle, x[j]
    if transposed:
        x[j] = 0.0
        for k in range(starts[j], starts[j + 1]):
            value -= entries[k] * x[rows[k]]
        value *= reciprocal
    else:
        value *= reciprocal
        for k in range(starts[j], starts[j + 1]):
            x[rows[k]] -= entries[k] * value
    x[j] = value


@Compiled
def substitute(x: Array, lower: _Triangle, upper: _Triangle, reciprocals: Array, transposed: bool) -> None:
    """In place. `reciprocals` are those of the upper diagonal; the lower one holds ones."""
    if transposed:
        for j in range(x.size):
            _eliminate(x, upper, j, reciprocals[j], True)
        for j in range(x.size - 1, -1, -1):
            _eliminate(x, lower, j, 1.0, True)
    else:
        for j in range(x.size):
            _eliminate(x, lower, j, 1.0, False)
        for j in range(x.size - 1, -1, -1):
            _eliminate(x, upper, j, reciprocals[j], False)


def _triangle(matrix: Any) -> _Triangle:
    return matrix.data, matrix.indices.astype(np.uint32), matrix.indptr.astype(np.uint32)


class Triangles:
    def __init__(self, lu: Any) -> None:
        """`lu` is what `splu` returns."""
        lower, upper = lu.L, lu.U
        self._factors = _triangle(lower), _triangle(upper), 1 / upper.diagonal()
        self._orders, self._kind = (lu.perm_r.astype(np.int64), lu.perm_c.astype(np.int64)), upper.dtype

    def solve(self, right: Array, count: int, transposed: bool = False) -> Array:
        """The first `count` unknowns. A short right side goes on with zeros."""
        if right.dtype.kind == "c" != self._kind.kind:
            return self.solve(right.real, count, transposed) + 1j * self.solve(right.imag, count, transposed)
        rows, columns = self._orders[::-1] if transposed else self._orders
        x = np.zeros(len(rows), self._kind)
        x[rows[: len(right)]] = right
        substitute(x, *self._factors, transposed)
        return np.asarray(x[columns[:count]])
