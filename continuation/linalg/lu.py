"""LU decomposition of the leading block of a matrix, in place.

At the sizes that most models have, a call into LAPACK costs more than the arithmetic.
"""

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.jit import helper, inlined


@inlined
def eliminate(matrix: Floats, shape: tuple[int, ...], count: int, eligible: int, pivots: Integers) -> bool:
    """Gaussian elimination of `count` columns of a block, with pivots from its first `eligible` rows."""
    height, width = shape
    for k in range(count):
        best, largest = k, abs(matrix[k, k])
        for i in range(k + 1, eligible):
            if abs(matrix[i, k]) > largest:
                best, largest = i, abs(matrix[i, k])
        if not 0.0 < largest < np.inf:
            return False
        pivots[k], pivot, other = best, np.uint64(k), np.uint64(best)  # unsigned indices need no wrapping
        if best != k:
            for j in range(np.uint64(width)):
                matrix[pivot, j], matrix[other, j] = matrix[other, j], matrix[pivot, j]
        inverse = 1.0 / matrix[k, k]
        matrix[k, k] = inverse
        for row in range(np.uint64(k + 1), np.uint64(height)):
            if matrix[row, pivot] != 0.0:
                factor = matrix[row, pivot] * inverse
                matrix[row, pivot] = factor
                for j in range(np.uint64(k + 1), np.uint64(width)):
                    matrix[row, j] -= factor * matrix[pivot, j]
    return True


@inlined
def substitute_forward(matrix: Floats, height: int, count: int, pivots: Integers, vector: Floats) -> None:
    """Do to a right-hand side what `eliminate` did to the rows."""
    for i in range(height):
        source = pivots[i] if i < count else i
        value = vector[source]
        vector[source] = vector[i]
        for j in range(np.uint64(min(i, count))):
            value -= matrix[i, j] * vector[j]
        vector[i] = value


@inlined
def substitute_forward_transposed(
    matrix: Floats, height: int, count: int, pivots: Integers, vector: Floats
) -> None:
    """From the weights of the rows as `eliminate` left them, to those of the rows before."""
    for i in range(height - 1, -1, -1):
        for j in range(np.uint64(min(i, count))):
            vector[j] -= matrix[i, j] * vector[i]
    for i in range(count - 1, -1, -1):
        vector[i], vector[pivots[i]] = vector[pivots[i]], vector[i]


@inlined
def substitute_back(matrix: Floats, width: int, count: int, vector: Floats) -> None:
    """The eliminated unknowns, in place of their right-hand sides. The rest of `vector` holds the others."""
    for i in range(count - 1, -1, -1):
        value = vector[i]
        for j in range(np.uint64(i + 1), np.uint64(width)):
            value -= matrix[i, j] * vector[j]
        vector[i] = value * matrix[i, i]


@helper
def lu_factor(matrix: Floats, size: int, pivots: Integers) -> bool:
    """Decompose with partial pivoting. False if the block is singular or not finite."""
    return eliminate(matrix, (size, size), size, size, pivots)


@helper
def lu_solve(matrix: Floats, size: int, pivots: Integers, vector: Floats) -> None:
    """Overwrite `vector` with the solution."""
    substitute_forward(matrix, size, size, pivots, vector)
    substitute_back(matrix, size, size, vector)


@helper
def lu_solve_transposed(matrix: Floats, size: int, pivots: Integers, vector: Floats) -> None:
    """The same for the transpose of the matrix that was decomposed."""
    for i in range(size):
        vector[i] *= matrix[i, i]
        for j in range(np.uint64(i + 1), np.uint64(size)):
            vector[j] -= matrix[i, j] * vector[i]
    substitute_forward_transposed(matrix, size, size, pivots, vector)


@helper
def equilibrate(matrix: Floats, size: int, weights: Floats, scales: Floats) -> None:
    """Scale each row so that its largest entry, in units of `weights`, is 1. Keep the factors in `scales`."""
    for i in range(size):
        largest = 0.0
        for j in range(size):
            largest = max(largest, abs(matrix[i, j]) * weights[j])
        scales[i] = 1.0 / largest if largest > 0.0 else 1.0
        for j in range(size):
            matrix[i, j] *= scales[i]
