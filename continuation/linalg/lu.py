"""LU decomposition of the leading block of a matrix, in place.

At the sizes that most models have, a call into LAPACK costs more than the arithmetic.
"""

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.jit import helper


@helper
def lu_factor(matrix: Floats, size: int, pivots: Integers) -> bool:
    """Decompose with partial pivoting. False if the block is singular or not finite."""
    for k in range(size):
        best, largest = k, abs(matrix[k, k])
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > largest:
                best, largest = i, abs(matrix[i, k])
        if not 0.0 < largest < np.inf:
            return False
        pivots[k] = best
        if best != k:
            for j in range(size):
                matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        inverse = 1.0 / matrix[k, k]
        matrix[k, k] = inverse
        for i in range(k + 1, size):
            if matrix[i, k] != 0.0:
                factor = matrix[i, k] * inverse
                matrix[i, k] = factor
                for j in range(np.uint64(k + 1), np.uint64(size)):
                    matrix[i, j] -= factor * matrix[k, j]
    return True


@helper
def lu_solve(matrix: Floats, size: int, pivots: Integers, vector: Floats) -> None:
    """Overwrite `vector` with the solution."""
    for i in range(size):
        value = vector[pivots[i]]
        vector[pivots[i]] = vector[i]
        for j in range(i):
            value -= matrix[i, j] * vector[j]
        vector[i] = value
    for i in range(size - 1, -1, -1):
        value = vector[i]
        for j in range(np.uint64(i + 1), np.uint64(size)):
            value -= matrix[i, j] * vector[j]
        vector[i] = value * matrix[i, i]


@helper
def lu_solve_transposed(matrix: Floats, size: int, pivots: Integers, vector: Floats) -> None:
    """The same for the transpose of the matrix that was decomposed."""
    for i in range(size):
        vector[i] *= matrix[i, i]
        for j in range(np.uint64(i + 1), np.uint64(size)):
            vector[j] -= matrix[i, j] * vector[i]
    for i in range(size - 1, -1, -1):
        for j in range(i):
            vector[j] -= matrix[i, j] * vector[i]
    for i in range(size - 1, -1, -1):
        vector[i], vector[pivots[i]] = vector[pivots[i]], vector[i]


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
