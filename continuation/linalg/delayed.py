"""The linearisation of a model with delays. The characteristic matrix takes the place of J - shift.

At a shift of zero the two are the same, and so are folds and branch points.
"""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import EPSILON, Array, Floats, Mask
from continuation.compiled.system import System
from continuation.linalg.characteristic import Characteristic
from continuation.linalg.dense import DenseLinearisation
from continuation.linalg.linearisation import Mode


class DenseFactors:
    """The LU decomposition of a matrix whose unknowns have these units. Raises `LinAlgError` on failure."""

    def __init__(self, matrix: Array, units: Floats) -> None:
        scaled = matrix * units
        sizes = np.abs(scaled).max(axis=1)
        if not np.isfinite(sizes).all():
            raise np.linalg.LinAlgError("not finite")
        self.size = len(units)
        self._units, self._rows = units, 1 / np.where(sizes > 0, sizes, 1.0)
        factor, self._solve = lapack.get_lapack_funcs(("getrf", "getrs"), (scaled,))
        self._lu, self._pivots, singular = factor(scaled * self._rows[:, None])
        if singular:  # a bordered system can use the factors of a singular matrix
            np.fill_diagonal(self._lu, np.where(self._lu.diagonal() == 0, EPSILON**2, self._lu.diagonal()))

    def solve(self, right: Array, transposed: bool = False) -> Array:
        before, after = (self._units, self._rows) if transposed else (self._rows, self._units)
        return np.asarray(
            self._solve(self._lu, self._pivots, right * before, trans=int(transposed))[0] * after
        )


class DelayedLinearisation(DenseLinearisation):
    """It also has what the problems that run in Python ask of a sparse linearisation."""

    def __init__(self, system: System, u: Floats, weights: Floats) -> None:
        super().__init__(system, u, weights)
        assert system.lagged
        self.lagged, self.units, self._face = system.lagged, weights[: self.size], np.ones(self.size, bool)

    @cached_property
    def _matrices(self) -> Floats:
        return np.asarray(self.lagged.linearise(self.lagged.at_rest(self.u)[None])[1][0])

    @cached_property
    def _lags(self) -> Floats:
        """The delay of each of those matrices."""
        return np.append(0.0, self.lagged.delays(self.u[self.size :]))

    @cached_property
    def characteristic(self) -> Characteristic:
        return Characteristic(self._matrices, self._lags[1:])

    @property
    def by_parameter(self) -> Floats:
        return np.asarray(self.jacobian[:, self.size :] * self._face[:, None])

    def on(self, face: Mask) -> "DelayedLinearisation":
        """With the other states cut off, for solves."""
        if face.all():
            return self
        local = copy(self)
        local.rates, local._face = self.rates * face, face
        return local

    def minus(self, shift: complex) -> Array:
        matrix = self.characteristic.shifted(shift) if shift else self.jacobian[:, : self.size]
        if self._face.all():
            return np.asarray(matrix)
        return np.where(np.outer(self._face, self._face), matrix, np.diag(self.rows / self.units))

    def factors(self, shift: complex) -> DenseFactors | None:
        try:
            return DenseFactors(self.minus(shift), self.units)
        except np.linalg.LinAlgError:
            return None

    def bordered(self, columns: Floats, rows: Floats, further_units: Floats) -> DenseFactors:
        matrix = np.vstack([np.hstack([self.minus(0.0), columns]), rows])
        return DenseFactors(matrix, np.append(self.units, further_units))

    def pairing(self, w: Array, v: Array, value: complex = 0.0) -> Any:
        return w @ self.characteristic.slope(value) @ v

    def on_modes(self, *modes: Mode) -> Array:
        spread = [np.outer(np.exp(-value * self._lags), vector).ravel() for vector, value in modes]
        return self.lagged.form(self.lagged.at_rest(self.u), spread)

    def unfolding(self, w: Floats) -> Floats:
        return np.asarray(w @ self.jacobian[:, self.size :])

    def gradient(self, w: Array, direction: Array, shift: complex = 0.0) -> Array:
        if len(direction) > self.size:  # it moves the parameters too, which only a zero root does
            pairs = np.array([(axis, direction) for axis in np.eye(len(self.u))])
            return np.asarray(self.system.form(self.u, pairs) @ w)
        places, tape = self.lagged.equations.curvature
        factors, (rates, columns, unknowns) = np.exp(-shift * self._lags), places.T
        terms = w[rates] * np.outer(factors, direction).ravel()[columns]
        gradient = np.zeros(len(self.u), terms.dtype)
        np.add.at(gradient, unknowns, np.where(terms == 0, 0.0, terms * tape(self.u, self.lagged.constants)))
        by_delays = -shift * factors[1:] * (w @ self._matrices[1:] @ direction)
        gradient[self.size :] += by_delays @ self.lagged.delay_slopes(self.u[self.size :])
        return gradient
