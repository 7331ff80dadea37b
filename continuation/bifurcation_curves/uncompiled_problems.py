"""The minimally augmented systems of augmented.py and kinds/, in Python: for sparse models and for delays.

With borders b and c, the matrix M = J - λ, or the characteristic matrix, is singular where
g(λ) = -1/(c M⁻¹ b) vanishes. The vectors v = -g M⁻¹ b and w = -g c M⁻¹ give its derivative, -w M' v.
Tests and records are those of a dense model.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Array, Floats, Mask
from continuation.bifurcation_curves.augmented import COEFFICIENT, OTHERS, PAIRING, Record, parts_of
from continuation.compiled.widths import uneven
from continuation.equilibrium.domain import Span
from continuation.equilibrium.hopf import first_lyapunov
from continuation.equilibrium.on_face import TANGENT_NOISE, OnFace, WatchedDomain
from continuation.linalg.sparse_lu import Bordered

#: Rounds of inverse iteration that make borders from nothing.
_ROUNDS = 3
#: Within this share of its unit of zero, the conditions on kappa are extrapolated, as they would cancel.
_LEAST_KAPPA = 1e-8


class _Null(NamedTuple):
    g: complex
    v: Array
    w: Array


class Uncompiled(OnFace, ABC):
    critical = 1
    local: Any  # a sparse or a delayed linearisation

    def __init__(
        self, domain: WatchedDomain, face: Mask, block: Mask, further: Sequence[tuple[float, Span]] = ()
    ) -> None:
        """M is made of the states in `block`."""
        super().__init__(domain, face, further)
        self.block, self.size = block, len(face)
        self.watched = domain.watched if domain.system.lagged else min(domain.watched, len(face))
        self.unsure: Floats | None = None  # a place at which eigenvalues may be missing

    def layout(self) -> tuple[int, int, int, int]:
        walls = len(self.walls)
        return (
            len(self.present),
            OTHERS + self.watched - self.critical + walls,
            walls,
            4 * max(self.size, self.watched) + 1,
        )

    def eigenvalue(self, u: Floats) -> complex:
        """The critical one."""
        return 0.0

    @abstractmethod
    def conditions(self, u: Floats) -> Floats:
        """A row for each: its value, and its derivatives by `u`. Sets `null`."""

    @abstractmethod
    def watch(self, u: Floats, weights: Floats, tests: Floats, own: Record) -> None:
        """The problem's own tests and record."""

    def find_null(self, shift: complex) -> _Null:
        factors = self._on_block.factors(shift)
        if factors is None:
            raise np.linalg.LinAlgError("singular")
        right, left = factors.solve(self.column)[: self.size], factors.solve(self.row, True)[: self.size]
        return _Null(
            (-1 / (self.row @ right)).item(), right / (self.row @ right), left / (left @ self.column)
        )

    def _move_to(self, u: Floats) -> None:
        self.local = self.domain.linearise(u)
        self._on_block = self.local.on(self.block)

    def renew(self, tangent: Floats, weights: Floats) -> None:
        """Make the borders the null vectors last found, which keeps g far from its poles."""
        v, w = _most_real(self.null.v / weights[: self.size]), _most_real(self.null.w * self.rate_units)
        self.row, self.column = v / weights[: self.size], w * self.rate_units

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        self._move_to(u)
        guess, self.rate_units = self.block * uneven(self.size), self.local.rows
        self.null = _Null(0.0, guess * weights[: self.size], guess / self.rate_units)
        self.renew(tangent, weights)
        for _ in range(_ROUNDS if self._on_block.factors(self.eigenvalue(u)) else 0):
            self.null = self.find_null(self.eigenvalue(u))
            self.renew(tangent, weights)

    def unfolded(self, u: Floats, local: Any) -> tuple[Floats, Floats]:
        """The residual of the rates, and its derivatives by all that follows the states in `u`."""
        return local.rates, np.pad(local.by_parameter, [(0, 0), (0, len(u) - len(local.u))])

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        self._move_to(u)
        if not self.holds(self.local):
            return False
        size, local = self.size, self.local.on(self.face)
        try:
            conditions = self.conditions(u)
            (residual[:size], columns), residual[size:-1] = self.unfolded(u, local), conditions[:, 0]
            rows = np.vstack([conditions[:, 1:], border]) * self.present
            if not np.isfinite(rows).all():
                return False
            self._whole = local.bordered(columns, rows, weights[size:])
        except np.linalg.LinAlgError:
            return False
        return True

    def solve(self, vector: Floats) -> None:
        vector[:] = self._whole.solve(vector) * self.present

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        (values, complete, error, depth), held = self.spectrum(self.local, self.watched), self.eigenvalue(u)
        if not complete and self.domain.feasible(u):
            self.unsure = u.copy()
        critical = []
        for value in (held, -held)[: self.critical]:
            nearest = int(np.nan_to_num(np.abs(values - value), nan=np.inf).argmin())
            critical.append(values[nearest])
            values, error = np.delete(values, nearest), np.delete(error, nearest)
        record[:], tests[:OTHERS], noise[:OTHERS] = np.nan, 0.0, TANGENT_NOISE
        own, others, every = (
            parts_of(record),
            slice(OTHERS, OTHERS + len(values)),
            np.append(values, critical),
        )
        own.real[: self.watched], own.imaginary[: self.watched] = every.real, every.imag
        tests[others] = np.fmax(values.real, -depth)
        # An eigenvalue is known no better than the critical ones.
        noise[others] = error + np.nan_to_num(abs(abs(critical[0].real) - abs(held.real)))
        self.watch(u, weights, tests, own)
        self.domain.watch_walls(self.walls, u, weights, tests, noise)

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        self.renew(tangent, weights)
        return self.status(u, tangent, weights)


def _most_real(vector: Array) -> Floats:
    """The real part, of unit length, in the phase that makes it longest. A real vector keeps its sign."""
    real = (vector * np.exp(-0.5j * np.angle(vector @ vector))).real
    return np.asarray(real / np.linalg.norm(real))


class FoldProblem(Uncompiled):
    """For a fold, M is the block of the states on the face. For an invasion, it is that of those off it."""

    def conditions(self, u: Floats) -> Floats:
        self.null = self.find_null(0.0)
        self._slope = -self.local.gradient(self.null.w, self.null.v)
        return np.append(self.null.g, self._slope)[None]

    def watch(self, u: Floats, weights: Floats, tests: Floats, own: Record) -> None:
        """As `watch_null_vector`."""
        local, size, (_, v, w) = self.local, self.size, self.null
        by_parameter = local.unfolding(w)
        own.number[0] = np.abs(by_parameter) @ local.weights[size:] / (np.abs(w) @ self.rate_units)
        residents = np.zeros(size)
        if not (self.block & self.face).any():
            residents = -local.on(self.face).solve(0.0, local.derivative(v) * self.face)
        own.first[:size] = (v + residents) / weights[:size]
        length, steepness = np.linalg.norm(own.first[:size]), np.linalg.norm(self._slope * local.weights)
        tests[COEFFICIENT] = np.nan_to_num(-self._slope[:size] @ (v + 2 * residents) / (length * steepness))
        tests[PAIRING] = np.nan_to_num(local.pairing(w, v) / (length * np.linalg.norm(w * weights[:size])))


class CrossingProblem(FoldProblem):
    """Branch points within a face: f + mu b = 0, and [J, f_p d] short of its rank, for d across the curve."""

    def __init__(self, domain: WatchedDomain) -> None:
        whole = np.ones(domain.system.size, dtype=bool)
        super().__init__(domain, whole, whole, [(1.0, (-np.inf, np.inf))])

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        self._across = np.array([0.8, 0.6]) * weights[-3:-1]
        super().restart(u, tangent, weights)

    def renew(self, tangent: Floats, weights: Floats) -> None:
        super().renew(tangent, weights)
        first, second = tangent[-3:-1] / weights[-3:-1]
        if speed := np.hypot(first, second):
            self._across = np.array([second, -first]) / speed * weights[-3:-1]

    def unfolded(self, u: Floats, local: Any) -> tuple[Floats, Floats]:
        rates, columns = super().unfolded(u, local)
        columns[: self.size, -1] = self.column
        return rates + u[-1] * self.column, columns

    def conditions(self, u: Floats) -> Floats:
        (first,), factors = super().conditions(u), self._on_block.factors(0.0)
        assert factors is not None
        second = np.append(-self.local.derivative(np.append(np.zeros(self.size), self._across)), 0.0)
        Bordered(factors, self.column, np.append(self.row, 0.0)).solve(second)
        slope = -self.local.gradient(self.null.w, np.append(second[:-1], self._across))
        return np.array([[*first, 0.0], [second[-1], *slope, 0.0]])


class HopfProblem(Uncompiled):
    """With λ² = -kappa, the conditions are the even part of g(λ), and its odd part over λ.

    Both are smooth in kappa, also through zero, at a Bogdanov-Takens point.
    """

    critical = 2

    def eigenvalue(self, u: Floats) -> complex:
        kappa = self._kappa(u)
        return 1j * kappa**0.5 if kappa > 0 else (-kappa) ** 0.5

    def _kappa(self, u: Floats) -> float:
        least = _LEAST_KAPPA * self._further[0]
        return float(u[-1]) if abs(u[-1]) > least else least

    def _row(self, value: complex) -> Array:
        g, v, w = self.null = self.find_null(value)
        return np.concatenate(
            [[g], -self.local.gradient(w, v, value), [-self.local.pairing(w, v, value) / (2 * value)]]
        )

    def conditions(self, u: Floats) -> Floats:
        kappa, value = self._kappa(u), self.eigenvalue(u)
        minus = self._row(-value)
        plus = minus.conj() if kappa > 0 else self._row(value)
        rows = np.array([(plus + minus) / 2, (plus - minus) / (2 * value)]).real
        rows[1, -1] -= rows[1, 0] / (2 * kappa)
        rows[:, 0] += rows[:, -1] * (u[-1] - kappa)
        return rows

    def watch(self, u: Floats, weights: Floats, tests: Floats, own: Record) -> None:
        """The record has l1, and its eigenvector of unit length."""
        if u[-1] > 0:
            frequency = float(np.sqrt(u[-1]))
            q = self.local.unit_eigenvectors(1j * frequency)[0]
            own.number[0], criticality = first_lyapunov(self.local, frequency)
            own.first[: self.size], own.second[: self.size] = q.real, q.imag
            if criticality != "degenerate":  # a share, so that it stays finite at a pole
                unit = np.linalg.norm(q / weights[: self.size]) ** 2
                tests[COEFFICIENT] = own.number[0] / (abs(own.number[0]) + unit)
