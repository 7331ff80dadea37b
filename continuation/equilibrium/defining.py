"""The regular systems of equations that define special points, as expressions.

Being expressions, they can be evaluated in any kind of number. Each begins with the model's
rates as residuals, and with `u` as unknowns.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeGuard

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.equations import Equations
from continuation.expressions.derivatives import along, fresh, jacobian_entries, total, vector
from continuation.expressions.tape import Tape
from continuation.expressions.tree import Expr
from continuation.linalg.dense import DenseLinearisation
from continuation.linalg.linearisation import Linearisation, graininess

#: Newton's method has converged at a relative step below the first. If it stagnates, the second will do.
_CONVERGED, _STAGNANT = 1e-13, 1e-9
#: Its first steps may be as long as the first of these. Then each must be shorter, by the second.
_LONGEST, _CONTRACTION = 10.0, 0.9


class DefiningSystem:
    """`residuals` = 0 in the `unknowns`. `given` names further constants, which normalise vectors."""

    def __init__(
        self, equations: Equations, residuals: Sequence[Expr], further: Sequence[str], given: Sequence[str]
    ) -> None:
        self.equations, self.residuals = equations, list(residuals)
        self.unknowns, self.given = (*equations.unknowns, *further), tuple(given)

    @cached_property
    def _tape(self) -> Tape:
        changes = fresh("change", len(self.unknowns))
        slopes = along(self.residuals, dict(zip(self.unknowns, vector(changes), strict=True)))
        inputs = [*changes, *self.unknowns, *self.given, *self.equations.constants]
        return Tape(self.residuals + slopes, inputs)

    @cached_property
    def _constant_tape(self) -> Tape:
        names = self.equations.constants
        return Tape(jacobian_entries(self.residuals, names), [*self.unknowns, *self.given, *names])

    def slopes(self, solution: Floats, weights: Floats, given: Floats, constants: Floats) -> Floats:
        """The derivatives of a regular solution: a row for each unknown, a column for each constant."""
        count, values = len(self.residuals), np.concatenate([solution, given, constants])
        if not len(constants):
            return np.zeros((count, 0))
        matrix = self._tape(np.diag(weights), values)[:, count:].T
        sizes = np.abs(matrix).max(axis=1, keepdims=True)
        forcing = self._constant_tape(values).reshape(count, -1)
        return np.asarray(-np.linalg.solve(matrix / sizes, forcing / sizes) * weights[:, None])

    def solve(
        self, guess: Floats, weights: Floats, given: Floats, constants: Floats, face: Mask | None = None
    ) -> Floats | None:
        """Newton's method to working precision; None if it fails. States off the `face` stay as they are."""
        count = len(self.residuals)
        free = np.ones(count, dtype=bool)
        if face is not None:
            free[: len(face)] = face
        solution, directions, last = guess.copy(), np.diag(weights)[free], np.inf
        for iteration in range(30):
            values = self._tape(directions, np.concatenate([solution, given, constants]))
            residual, matrix = values[0, :count][free], values[:, count:].T[free]
            sizes = np.abs(matrix).max(axis=1)
            if not (np.isfinite(sizes).all() and sizes.all()):
                return None
            try:
                step = np.linalg.solve(matrix / sizes[:, None], residual / sizes)
            except np.linalg.LinAlgError:
                return None
            size = np.abs(step).max()
            if not size < (_CONTRACTION * last if iteration > 2 else _LONGEST):
                return solution if last < max(_STAGNANT, graininess(guess, weights)) else None
            solution -= step @ directions
            if size < _CONVERGED:
                return solution
            last = size
        return None


def can_polish(local: Linearisation) -> TypeGuard[DenseLinearisation]:
    """Defining systems are written out state by state, so a sparse model has none."""
    return isinstance(local, DenseLinearisation) and local.finite


def dot(a: Sequence[str], b: Sequence[str]) -> Expr:
    return total([x * y for x, y in zip(vector(a), vector(b), strict=True)])


def jacobian_times(equations: Equations, names: Sequence[str]) -> list[Expr]:
    return along(equations.rates, dict(zip(equations.states, vector(names), strict=True)))
