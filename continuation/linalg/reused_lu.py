"""Solves with a run of like sparse matrices. The factors of one precondition GMRES for the next ones."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres, splu

from continuation.arrays import Floats

#: GMRES gets about as many iterations as cost a quarter of a decomposition.
_ITERATIONS = 25
#: The share of the right side that it may leave. Newton's method corrects that, and a tangent needs no more.
_RESIDUAL = 1e-9
#: A diagonal entry of this share of its column's largest is the pivot. Dense last rows then cause no fill.
_PIVOT = 0.01


class ReusedFactors:
    def __init__(self) -> None:
        self._factors: Any = None
        self._decomposed: Any = None

    def solve(self, matrix: Any, right: Floats) -> Floats:
        """NaN if the matrix is singular."""
        if matrix is not self._decomposed:
            if self._factors and (found := self._iterated(matrix, right)) is not None:
                return found
            try:
                self._factors = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=_PIVOT)
            except RuntimeError:
                return right * np.nan
            self._decomposed = matrix
        found = self._factors.solve(right)
        return np.asarray(found + self._factors.solve(right - matrix @ found))

    def _iterated(self, matrix: Any, right: Floats) -> Floats | None:
        """Preconditioned from the left, so that the residual measures the error of the solution."""
        near_identity = LinearOperator(matrix.shape, lambda x: self._factors.solve(matrix @ x), dtype=float)
        guess = self._factors.solve(right)
        found, failed = gmres(near_identity, guess, rtol=_RESIDUAL, restart=_ITERATIONS, maxiter=1)
        return None if failed else np.asarray(found)
