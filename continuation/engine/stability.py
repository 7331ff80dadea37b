"""The stability boundary: what is stable, and in what way a spectrum crosses it.

A spectrum is held as exponents: eigenvalues as they are, and multipliers as their logarithms. So the real
part always decides, and the two boundaries differ only in that an exponent's angle comes round again.
"""

from enum import Enum, auto
from sys import float_info
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation.arrays import Complexes, Floats, Mask
from continuation.compiled.interface import CompiledModel
from continuation.linalg.characteristic import characteristic_at
from continuation.results import Stability
from continuation.results.kinds import Kind

#: Rounding splits a double real exponent into a pair. A crossing is that of a true pair only if its imaginary
#: part is more than this share of the way that the real part moves, whatever the other frequencies are.
_SPLIT = 1e-3
#: Beside a special point's own exponents, one is unstable if its real part is more than this share of it.
_ON_BOUNDARY = 1e-12
#: An angle within this of 0 or pi is that of a real multiplier.
_REAL_ANGLE = 1e-15
#: The exponential of this is about the greatest double.
LARGEST_LOG = 700.0


class Way(Enum):
    STEADY = auto()  # an eigenvalue through 0, or a multiplier through 1
    FLIP = auto()  # a multiplier through -1
    PAIR = auto()


class Crossing(NamedTuple):
    """A real exponent, or the upper one of a pair, on either side of the boundary."""

    way: Way
    old: complex
    new: complex
    position: int  # of `old` in its spectrum


class Boundary(NamedTuple):
    name: str
    member: str  # what an entry of the spectrum is called
    is_circle: bool

    def values(self, exponents: Complexes) -> Complexes:
        """The eigenvalues or multipliers of each row, the least stable first."""
        ordered = np.take_along_axis(exponents, np.argsort(-exponents.real, axis=-1, kind="stable"), axis=-1)
        if not self.is_circle:
            return ordered
        angles, moduli = ordered.imag, np.exp(ordered.real.clip(-LARGEST_LOG, LARGEST_LOG))
        moduli[ordered.real <= -LARGEST_LOG] = 0.0
        return moduli * np.where(np.abs(np.sin(angles)) < _REAL_ANGLE, np.cos(angles), np.exp(1j * angles))

    def exponents(self, eigenvalues: Complexes) -> Complexes:
        """From those of the rates' Jacobian. The rates of a map are its changes in one step."""
        if not self.is_circle:
            return eigenvalues
        multipliers = 1 + eigenvalues.astype(complex)
        return np.asarray(np.log(np.where(multipliers == 0, np.exp(-LARGEST_LOG), multipliers)))

    def way(self, old: complex, new: complex) -> Way:
        turn = min(abs(np.sin(z.imag) if self.is_circle else z.imag) for z in (old, new))
        if turn > _SPLIT * min(abs(old.real - new.real), 1.0 if self.is_circle else np.inf):
            return Way.PAIR
        return Way.FLIP if self.is_circle and np.cos(old.imag) < 0 else Way.STEADY

    def crossings(self, old: Complexes, new: Complexes, before: Floats, after: Floats) -> list[Crossing]:
        """Between two near spectra, whose real parts have the signs `before` and `after`."""
        crossed = [(i, j) for i, j in matched(old, new) if before[i] * after[j] < 0]
        in_place = [(k, k) for k in np.flatnonzero(before * after < 0).tolist()]
        if len(in_place) > len(crossed):  # two have passed each other, and each lies where the other was
            crossed = in_place
        found = [Crossing(self.way(old[i], new[j]), old[i], new[j], i) for i, j in crossed]
        return [crossing for crossing in found if crossing.way != Way.PAIR or crossing.old.imag > 0]


IMAGINARY_AXIS = Boundary("imaginary axis", "eigenvalue", is_circle=False)
UNIT_CIRCLE = Boundary("unit circle", "multiplier", is_circle=True)


def boundary_of(system: CompiledModel) -> Boundary:
    """For its equilibria, or its fixed points."""
    return UNIT_CIRCLE if system.discrete else IMAGINARY_AXIS


def exponents_of(system: CompiledModel, jacobian: Floats) -> Complexes:
    return boundary_of(system).exponents(np.linalg.eigvals(jacobian).astype(complex))


def exponents_at(system: CompiledModel, u: Floats, jacobian: Floats, among: Mask | None = None) -> Complexes:
    """At an equilibrium with this Jacobian by the states; or only for changes `among` some of them."""
    block = np.ix_(*[np.ones(system.size, dtype=bool) if among is None else among] * 2)
    if not system.lagged:
        return exponents_of(system, jacobian[block])
    return characteristic_at(system.lagged, u, among).roots().values


def stability_of(signs: Floats) -> NDArray[np.int8]:
    """From rows of the signs of the real parts, which are zero where rounding leaves them in doubt."""
    decided = np.where(signs.all(axis=-1), Stability.STABLE, Stability.UNDECIDED)
    return np.where((signs > 0).any(axis=-1), Stability.UNSTABLE, decided).astype(np.int8)


def is_stable(stability: int) -> bool | None:
    return None if stability == Stability.UNDECIDED else bool(stability)


def other_unstable(exponents: Complexes, kind: Kind, multiplicity: int = 1) -> int:
    """How many exponents are unstable at a special point, beside its critical ones."""
    others = exponents[np.argsort(np.abs(exponents))[kind.steady * multiplicity :]]
    others = others[np.argsort(np.abs(others.real))[(kind.critical - kind.steady) * multiplicity :]]
    return int((others.real > _ON_BOUNDARY * np.abs(others)).sum())


def matched(old: Complexes, new: Complexes) -> list[tuple[int, int]]:
    """The position of each old exponent, and of the new one that it has become: the nearest two first.

    Every diagram with a point comes here, and loading SciPy's `linear_sum_assignment` would add a sixth to
    the time of the command.
    """
    gaps = np.fmin(np.abs(old[:, None] - new[None, :]), float_info.max)  # where one is NaN, too
    pairs = []
    for _ in old:
        i, j = divmod(int(gaps.argmin()), len(new))
        pairs.append((i, j))
        gaps[i, :] = gaps[:, j] = np.inf
    return pairs
