"""The rightmost roots of det(z - A_0 - sum of A_k exp(-z tau_k)) = 0.

A root z is an eigenvalue of A_0 + sum of A_k w_k, with |w_k| = exp(-Re(z) tau_k). So the eigenvalues for w
on circles bound the roots right of a line (Wu and Michiels, 2012), however stiff A_0 is. That bound sets the
degree of a Chebyshev collocation of the past (Breda, Maset and Vermiglio, 2005), whose eigenvalues Newton's
method then polishes.
"""

from functools import cached_property, lru_cache

import numpy as np

from continuation.arrays import EPSILON, Array, Complexes, Floats, Mask
from continuation.compiled.delays import Lagged
from continuation.linalg.linearisation import Found

#: All roots are found that decay by less than the exponential of this within the longest delay.
_DEPTH = 0.5
#: The angles on the circles: for one delay, and for each further one. Two delays get a grid of them.
_ANGLES, _FURTHER_ANGLES = 7, 24
#: The degree for the greatest phase across a state's longest delay: the lesser of these two lines. Half of
#: the phase is the least that holds a wave; the rest gives starts that are good to about 1e-4.
_DEGREES = (5.0, 0.9), (8.0, 0.65)
#: Up to this phase, a rough bound on the frequencies costs less than a close one saves.
_SMALL_PHASE = 5.0
#: Beyond so many rows, one set of eigenvalues takes about a second.
_MOST_ROWS = 1000
#: A delay below this share of the fastest time scale has no roots of its own that matter, and collocation
#: across it would lose the others in rounding.
_SHORT = 1e-4
#: Left of the line, so many more roots are kept if they can be polished.
_FURTHER = 6
#: Newton's method takes at most so many steps, and has converged once a step is this share of the root.
#: The error left is about its square.
_ITERATIONS, _CONVERGED = 8, 1e-8
#: It has left for another root if it moves a start by this share of the way to the next start.
_ASTRAY = 0.4
#: Starts within this share of each other stand for one multiple root.
_MULTIPLE = 1e-6
#: The matrix is taken this share of a root beside it, which keeps it regular; or at the second from a
#: multiple one, which is clear of how rounding has split it.
_NUDGE, _NUDGE_IF_MULTIPLE = 1e-14, 3e-6


class Characteristic:
    """`matrices` has A_0 and then one for each of the `delays`."""

    def __init__(self, matrices: Floats, delays: Floats) -> None:
        acting = matrices[1:].any(axis=(1, 2))
        self.present, self.past, self.delays = matrices[0], matrices[1:][acting], delays[acting]
        self.size, self.longest = len(self.present), float(self.delays.max(initial=0.0))
        self.finite = bool(np.isfinite(matrices).all() and np.isfinite(delays).all())
        # The line must not jump where a matrix happens to vanish, so it goes by all the delays.
        self._reach = float(delays.max(initial=0.0))

    def _weighed(self, factors: Array) -> Array:
        """The sum of the past matrices, for each row of factors."""
        flat = self.past.reshape(len(self.past), self.size**2)
        return np.asarray((factors @ flat).reshape(*factors.shape[:-1], self.size, self.size))

    def shifted(self, z: complex) -> Array:
        """What J - z is without delays: singular at a root."""
        return np.asarray(self.present + self._weighed(np.exp(-z * self.delays)) - z * np.eye(self.size))

    def slope(self, z: complex) -> Array:
        """Minus its derivative, which without delays is the identity."""
        return np.asarray(np.eye(self.size) + self._weighed(self.delays * np.exp(-z * self.delays)))

    @cached_property
    def pace(self) -> float:
        """No root right of the axis is greater, in any units of the states."""
        return float(np.abs(np.linalg.eigvals(np.abs(self.present) + np.abs(self.past).sum(axis=0))).max())

    @cached_property
    def depth(self) -> float:
        """The line lies so far left of the axis."""
        if not (self.finite and self.pace):
            return 1.0
        return _DEPTH / (self._reach + 1 / self.pace)

    @cached_property
    def greatest_frequency(self) -> float:
        """About that of the roots right of the line."""
        radii = np.exp(self.depth * self.delays)
        # The diagonal of A_0 is real, so only the other entries can move a root off the real axis.
        others = np.abs(self.present) * (1 - np.eye(self.size)) + np.tensordot(radii, np.abs(self.past), 1)
        if (rough := float(np.abs(np.linalg.eigvals(others)).max())) * self.longest < _SMALL_PHASE:
            return rough
        values = np.linalg.eigvals(self.present + self._weighed(radii * _circles(len(radii))))
        # One just left of the line may stand for others between the angles that are right of it.
        near = values.real > -self.depth - np.abs(values.imag)
        return min(rough, float(np.abs(values.imag)[near].max(initial=0.0)))

    def roots(self) -> Found:
        """All that are right of the line, and a few more."""
        if not self.finite:
            return Found(np.full(self.size, complex(np.nan, np.nan)), True, np.zeros(self.size), self.depth)
        starts, resolved = self._starts()
        starts = starts[starts.imag >= 0]
        starts = starts[np.argsort(-starts.real)]
        wanted = int((starts.real > -self.depth).sum())
        roots, errors = self._polished(starts[: wanted + _FURTHER], starts)
        found = np.isfinite(roots)
        complete = resolved and (found[:wanted] | (starts[:wanted].real < -self.depth / 2)).all()
        roots, errors, upper = roots[found], errors[found], starts[: len(found)][found].imag > 0
        roots, errors = np.append(roots, roots[upper].conj()), np.append(errors, errors[upper])
        order = np.lexsort((-roots.imag, -roots.real))
        return Found(roots[order], bool(complete), errors[order] + EPSILON**2 * self.depth, self.depth)

    def leading(self, units: Floats) -> tuple[Complexes, Complexes]:
        """The roots, and the vector of the first. Where there is no Jacobian, they are zero."""
        if not (self.finite and len(roots := self.roots().values)):
            return np.zeros(1, complex), units.astype(complex)
        return roots, np.linalg.svd(self.shifted(roots[0]) * units / units[:, None])[2][-1].conj() * units

    def _starts(self) -> tuple[Complexes, bool]:
        """Eigenvalues near the roots, and whether the degree was as high as it should be."""
        if self.longest * self.pace < _SHORT:
            return np.linalg.eigvals(self.shifted(0.0)).astype(complex), True
        acting = self.past.any(axis=1) & (self.delays * self.pace >= _SHORT)[:, None]
        lengths = np.where(acting, self.delays[:, None], 0.0).max(axis=0)  # of the past that each state needs
        kept = np.flatnonzero(lengths)
        wanted = np.min(
            [least + share * self.greatest_frequency * lengths[kept] for least, share in _DEGREES], axis=0
        )
        degrees = (wanted * min(1.0, _MOST_ROWS / wanted.sum())).astype(int).clip(2)
        # The unknowns are the present states, and then the earlier nodes of one state after another.
        size, first = self.size, self.size
        matrix = np.zeros((size + degrees.sum(),) * 2)
        matrix[:size, :size] = self.present + self.past.sum(axis=0) * (lengths == 0)
        for state, degree in zip(kept.tolist(), degrees.tolist(), strict=True):
            (nodes, weights, derivative), own = _chebyshev(degree), slice(first, first + degree)
            places = (self.delays / lengths[state]).clip(0, 1)
            effects = self.past[:, :, state].T @ _interpolation(nodes, weights, places)
            moves, first = derivative[1:] / -lengths[state], own.stop
            matrix[:size, state] += effects[:, 0]
            matrix[:size, own], matrix[own, state], matrix[own, own] = (
                effects[:, 1:],
                moves[:, 0],
                moves[:, 1:],
            )
        return np.linalg.eigvals(matrix).astype(complex), bool(wanted.sum() <= _MOST_ROWS)

    def _polished(self, starts: Complexes, others: Complexes) -> tuple[Complexes, Floats]:
        """The roots and their errors. NaN where a start leads to no root of its own."""
        gaps = np.abs(starts[:, None] - np.append(others, others[others.imag > 0].conj()))
        scales = np.abs(starts) + EPSILON * self.depth
        together = gaps <= _MULTIPLE * scales[:, None]
        counts, spreads = together.sum(axis=1), gaps.max(axis=1, where=together, initial=0.0)
        reach = _ASTRAY * gaps.min(axis=1, where=~together, initial=np.inf)
        nudges = 1j * scales * np.where(counts > 1, _NUDGE_IF_MULTIPLE, _NUDGE)
        roots, errors, moving = starts.copy(), np.zeros(len(starts)), np.arange(len(starts))
        for _ in range(_ITERATIONS):
            steps, errors[moving] = self._newton(roots[moving] + nudges[moving])
            steps = counts[moving] * steps - nudges[moving]
            roots[moving] -= steps
            roots[~(np.abs(roots - starts) <= reach + errors)] = np.nan
            goes_on = np.abs(steps) > (_CONVERGED * scales + errors + spreads)[moving]
            if not len(moving := moving[goes_on & np.isfinite(roots[moving])]):
                break
        roots[moving] = np.nan
        errors += spreads + (counts > 1) * _NUDGE_IF_MULTIPLE**2 * scales
        return np.where(starts.imag == 0, roots.real, roots), errors

    def _newton(self, z: Complexes) -> tuple[Complexes, Floats]:
        """The steps to a simple zero of the determinant, and what rounding does to a root there."""
        factors, eye = np.exp(-np.outer(z, self.delays)), np.eye(self.size)
        try:
            inverse = np.linalg.inv(z[:, None, None] * eye - self.present - self._weighed(factors))
        except np.linalg.LinAlgError:
            return z * np.nan, z.real * np.nan
        slopes = np.einsum("rij,rji->r", inverse, eye + self._weighed(factors * self.delays))
        terms = np.abs(self.present) + np.einsum("rk,kij->rij", np.abs(factors), np.abs(self.past))
        errors = EPSILON * (np.abs(z) + np.einsum("rij,rji->r", np.abs(inverse), terms) / np.abs(slopes))
        return 1 / slopes, errors


@lru_cache(maxsize=16)
def _circles(count: int) -> Complexes:
    """Rows of points on so many unit circles. The conjugates of the rows would add nothing."""
    half = np.linspace(0, np.pi, _ANGLES)
    if count < 2:
        return np.exp(1j * half)[:, None][:, :count]
    if count == 2:
        return np.exp(1j * np.array([(a, b) for a in half for b in np.append(half, -half[1:-1])]))
    angles = np.random.default_rng(0).uniform(-np.pi, np.pi, (_FURTHER_ANGLES * count, count))
    return np.exp(1j * np.vstack([angles, np.outer(half, np.ones(count))]))


@lru_cache(maxsize=256)
def _chebyshev(degree: int) -> tuple[Floats, Floats, Floats]:
    """The nodes from 0 to 1, their barycentric weights, and the matrix of the derivative."""
    nodes = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    weights = (-1.0) ** np.arange(degree + 1)
    weights[[0, -1]] /= 2
    derivative = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(degree + 1))
    return nodes, weights.astype(float), derivative - np.diag(derivative.sum(axis=1))


def _interpolation(nodes: Floats, weights: Floats, places: Floats) -> Floats:
    """For each place, the shares of the values at the nodes."""
    offsets = places[:, None] - nodes
    shares = weights / np.where(offsets == 0, EPSILON**2, offsets)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def characteristic_at(lagged: Lagged, u: Floats, among: Mask | None = None) -> Characteristic:
    """At an equilibrium; or only for changes `among` some states."""
    matrices = lagged.linearise(lagged.at_rest(u)[None])[1][0]
    matrices = matrices if among is None else matrices[:, among][:, :, among]
    return Characteristic(matrices, lagged.delays(u[lagged.size :]))
