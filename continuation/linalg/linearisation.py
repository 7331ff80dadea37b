"""A model near one point: solves with its Jacobian J, null vectors, and multilinear forms.

Vectors that go in and come out are in the model's own units. The back ends are dense.py, sparse.py and
delayed.py.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import EPSILON, Array, Complexes, Floats
from continuation.compiled.forms import real_parts
from continuation.compiled.interface import CompiledModel

#: A solution is open by this many rounding errors of its unknowns, which shows where they are far from zero.
_GRAINS = 300


#: A vector, and the eigenvalue at which it grows.
Mode = tuple[Array, complex]


class Found(NamedTuple):
    """The rightmost eigenvalues."""

    values: Complexes  # by falling real part
    complete: bool  # whether none right of -depth is missing
    noise: Floats  # of each
    depth: float


def graininess(u: Floats, weights: Floats) -> float:
    """The least length, in units of `weights`, that can be resolved near `u`."""
    return float(_GRAINS * EPSILON * np.abs(u / weights).max())


class Linearisation(ABC):
    #: A scaled coefficient below this cannot be told from zero, as accurately as points are located.
    precision: float
    rates: Floats
    finite: bool  # whether the Jacobian exists

    def __init__(self, system: CompiledModel, u: Floats, weights: Floats) -> None:
        """`weights` are the units of the entries of `u`."""
        self.system, self.u, self.weights, self.size = system, u, weights, system.size

    @property
    @abstractmethod
    def rows(self) -> Floats:
        """The unit of each rate."""

    @abstractmethod
    def eigenvectors(self, value: complex = 0.0) -> tuple[Array, Array]:
        """v and w with J v = value v and w J = value w. The largest entry of v, in its units, is 1."""

    @abstractmethod
    def solve(self, shift: complex, right: Array) -> Array:
        """x with (J - shift) x = right; NaN if there is none."""

    @abstractmethod
    def solve_singular(self, shift: complex, right: Array, transposed: bool = False) -> Array:
        """A solution of (J - shift) x = right, or of x (J - shift) = right, where the rank is one short."""

    @abstractmethod
    def null_space(self, defect: int) -> tuple[Floats, Floats]:
        """Rows that span the right and left null spaces of [J, f_p], if its rank falls short by `defect`.

        They are orthonormal in the units of `weights` and of `rows`.
        """

    def derivative(self, *directions: Array) -> Array:
        """The multilinear form of the rates in these directions, of the states or of all of `u`."""
        factors, real_directions = real_parts(directions, len(self.u))
        return np.asarray(factors @ self.system.form(self.u, real_directions))

    def on_modes(self, *modes: Mode) -> Array:
        """That form on solutions that grow or turn. Only delays make their eigenvalues matter."""
        return self.derivative(*(vector for vector, _ in modes))

    def pairing(self, w: Array, v: Array, value: complex = 0.0) -> Any:
        """Of a left and a right eigenvector. It is zero where the eigenvalue is defective."""
        return w @ v

    def model_direction(self, direction: Array) -> Array:
        """A change of the states in `u`, as a change of all the model's states."""
        padded = np.zeros((1, len(self.u)), dtype=direction.dtype)
        padded[0, : len(direction)] = direction
        return np.asarray(self.system.expand(self.u[None], padded)[0])

    def unit_eigenvectors(self, value: complex = 0.0) -> tuple[Array, Array]:
        """As `eigenvectors`, but v has unit length in the model's states, as normal forms take it."""
        v, w = self.eigenvectors(value)
        return v / np.linalg.norm(self.model_direction(v)), w
