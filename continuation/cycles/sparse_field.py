"""The vector field of a large model at many points at once, with one sparse matrix for all their Jacobians.

As in `field.py`, positive states are replaced by their logarithms. A point's unknowns are some of the states,
and then the model's algebraic unknowns, such as its sums.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from continuation.arrays import Floats, Mask
from continuation.compiled.interface import CompiledModel


class Slopes(NamedTuple):
    """In the field's units."""

    rates: Floats  # a row for each point; those of the algebraic unknowns are zero
    jacobian: Any  # block diagonal
    by_parameter: Floats  # like the rates


class SparseField:
    def __init__(self, system: CompiledModel, members: Mask, logged: Mask, units: Floats) -> None:
        """For the states that are `members`. `units` has theirs, and then those of the algebraic unknowns."""
        self.system, self.units, self.size = system, units, int(members.sum())
        self._members, self._logged = np.flatnonzero(members), logged[members]
        self._kept = np.append(members, np.ones(len(units) - self.size, dtype=bool))
        self._places = self._kept.cumsum() - 1
        self.is_state = np.arange(len(units)) < self.size

    def at(self, rows: Floats) -> Slopes:
        """At rows of the system's `u`."""
        count, width, size = len(rows), len(self.units), self.size
        own, (i, j), values, by_parameter = self.system.entries(rows)
        rates, scales = np.zeros((count, width)), np.tile(self.units, (count, 1))
        rates[:, :size] = own[:, self._members]
        scales[:, :size] *= np.where(self._logged, rows[:, self._members], 1.0)
        rates /= scales
        kept, logged = self._kept[i] & self._kept[j], np.flatnonzero(self._logged)
        i, j = self._places[i[kept]], self._places[j[kept]]
        values = np.hstack([values[:, kept] * scales[:, j] / scales[:, i], -(rates * self.units)[:, logged]])
        i, j = (np.add.outer(width * np.arange(count), np.append(own, logged)).ravel() for own in (i, j))
        jacobian = sparse.csr_array((values.ravel(), (i, j)), (count * width,) * 2)
        return Slopes(rates, jacobian, by_parameter[:, self._kept] / scales)

    def for_states(self, matrix: Any) -> Any:
        """A matrix that combines points, as one that combines their states."""
        return _kron(matrix, self.is_state)

    def for_others(self, points: int) -> Any:
        """The identity on the algebraic unknowns of so many points."""
        return _kron(sparse.eye_array(points), ~self.is_state)


def _kron(matrix: Any, chosen: Mask) -> Any:
    product = sparse.kron(matrix, sparse.diags_array(1.0 * chosen), format="csr")
    product.eliminate_zeros()
    return product
