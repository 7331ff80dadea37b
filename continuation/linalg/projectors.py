"""Projectors onto the invariant subspaces of a small matrix, from its sign function."""

import math

from continuation.arrays import Floats, Integers
from continuation.jit import helper
from continuation.linalg.lu import lu_factor, lu_solve

#: Newton's iteration for the sign has converged once it changes by this share, since the error is its square.
_CONVERGED, _MOST_ITERATIONS = 1e-7, 60


@helper
def project_right_of(matrix: Floats, shift: float, projector: Floats, work: Floats, pivots: Integers) -> bool:
    """Onto the subspace of the eigenvalues with real parts above `shift`, along that of the others.

    `work` holds two more matrices. False if an eigenvalue lies on the line between them.
    """
    size, sign, factors, inverse = len(projector), projector, work[0], work[1]
    for i in range(size):
        for k in range(size):
            sign[i, k] = matrix[i, k] - (shift if i == k else 0.0)
    for _ in range(_MOST_ITERATIONS):
        for i in range(size):
            for k in range(size):
                factors[i, k], inverse[i, k] = sign[k, i], 1.0 if i == k else 0.0
        if not lu_factor(factors, size, pivots):
            return False
        log = 0.0
        for i in range(size):
            lu_solve(factors, size, pivots, inverse[i])
            log += math.log(abs(factors[i, i])) / size  # the diagonal holds the pivots' reciprocals
        scale, change, norm = math.exp(log), 0.0, 0.0
        for i in range(size):
            for k in range(size):
                new = 0.5 * (scale * sign[i, k] + inverse[i, k] / scale)
                change, norm, sign[i, k] = change + abs(new - sign[i, k]), norm + abs(new), new
        if change < _CONVERGED * norm:
            for i in range(size):
                for k in range(size):
                    projector[i, k] = 0.5 * (sign[i, k] + (1.0 if i == k else 0.0))
            return True
    return False
