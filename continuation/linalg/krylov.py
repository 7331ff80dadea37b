"""One pass of Arnoldi's method, without restarts.

Unlike ARPACK's, it can be made longer after a look at its eigenvalues, and forms only the vectors asked for.
"""

from collections.abc import Callable

import numpy as np

from continuation.arrays import EPSILON, Array, Complexes, Floats, Mask

Operator = Callable[[Array], Array]

#: A vector that keeps less than this share of its length is made orthogonal again (Daniel, Gragg, Kaufman
#: and Stewart's rule).
_KEPT = 0.717
#: One that keeps less than this is rounding error: the space is invariant, and a random vector carries on.
_INVARIANT = 4 * EPSILON


class Krylov:
    def __init__(self, operator: Operator, start: Array, most: int) -> None:
        """The pass may take `most` steps, which must be fewer than the unknowns when it does."""
        self._operator, self._steps = operator, 0
        self._basis = np.empty((most + 1, len(start)), start.dtype)
        self._hessenberg = np.zeros((most + 1, most), start.dtype)
        first = operator(start)
        self._basis[0] = first / np.linalg.norm(first)

    def _orthogonalise(self, vector: Array, count: int) -> tuple[Array, float]:
        """To the first vectors of the basis, in place. Returns its parts along them, and its length."""
        basis, parts, length = self._basis[:count], np.zeros(count, vector.dtype), _length(vector)
        for _ in range(2):
            along = (basis @ vector.conj()).conj()
            vector -= along @ basis
            parts, before, length = parts + along, length, _length(vector)
            if length > _KEPT * before:
                break
        return parts, length

    def largest(self, steps: int, count: int) -> tuple[Complexes, Floats]:
        """After so many steps in all: the largest Ritz values, and their residuals as shares of them.

        No conjugate pair is split. Raises `LinAlgError` if the operator's results are not finite.
        """
        for k in range(self._steps, steps):
            vector = self._operator(self._basis[k])
            parts, length = self._orthogonalise(vector, k + 1)
            self._hessenberg[: k + 1, k], self._hessenberg[k + 1, k] = parts, length
            if length <= _INVARIANT * _length(parts):
                vector = np.random.default_rng(k + 1).normal(size=len(vector)).astype(vector.dtype)
                self._hessenberg[k + 1, k], length = 0.0, self._orthogonalise(vector, k + 1)[1]
            np.multiply(vector, 1 / length, out=self._basis[k + 1])
        self._steps = steps
        values, vectors = np.linalg.eig(self._hessenberg[:steps, :steps])
        sizes = np.abs(values)
        chosen = sizes >= np.sort(sizes)[-count]
        self._ritz = vectors[:, chosen]
        errors = np.abs(self._hessenberg[steps, steps - 1] * self._ritz[-1]) / sizes[chosen]
        return values[chosen].astype(complex), errors

    def vectors(self, chosen: Mask) -> Array:
        """As columns, for some of the values last returned."""
        return np.asarray((self._ritz[:, chosen].T @ self._basis[: self._steps]).T)


def _length(vector: Array) -> float:
    return float(np.sqrt(np.vdot(vector, vector).real))
