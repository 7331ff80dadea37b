"""Equilibria whose Jacobian is singular: multiple roots, and those that fill a curve or a surface.

Newton's method fails at them. Least squares still converges, if slowly, and the rates say when it has.
"""

import numpy as np

from continuation.arrays import EPSILON, Floats, Mask
from continuation.compiled.system import System
from continuation.engine.metric import LEFT_OF_ZERO
from continuation.linalg.dense import DenseLinearisation

#: A rate is zero within so many rounding errors; or, where those vanish too, within this share of its unit.
_ROUNDINGS, _NO_RATE = 16, 1e-18
#: Enough to reach a root of order five, at which an iteration gains only a fifth.
_ITERATIONS = 60
#: A probe for a continuum converges fast, or halves its distance at each.
_PROBE_ITERATIONS = 40
#: A scaled singular value below this may be zero: on a continuum, and at a less exact multiple root.
_NULL, _NULL_IF_MULTIPLE = 1e-8, 1e-4
#: A continuum has roots at all these distances. A multiple root fails the first. One beside a continuum fails
#: the others, as does one far from zero, round which huge terms soon hide every residual.
_PROBES = (1e-2, 1e-4, 1e-6)
#: It may leave at an angle to the probe, and so be met this many times further off.
_OBLIQUE = 10.0
#: Towards a multiple root, slope^2/(rate*curvature) tends to at most 2. At a simple one it has no bound.
_MULTIPLE = 8.0


class Root:
    """An equilibrium that may be degenerate, seen from within one face."""

    def __init__(self, system: System, u: Floats, weights: Floats, face: Mask) -> None:
        self.local, self.face = DenseLinearisation(system, u, weights), face
        self.values, self.left, self.right = np.ones(1), np.zeros((1, len(face))), np.zeros((1, len(u)))
        if self.local.finite and face.any():
            rows, free = self.local.rows[face], np.flatnonzero(face)
            left, self.values, right = np.linalg.svd(self._scaled(self.local.jacobian)[:, free])
            self.left, self.right = np.zeros((len(free), len(face))), np.zeros((len(free), len(u)))
            self.left[:, free], self.right[:, free] = left.T / rows, right * weights[free]

    @property
    def null_vector(self) -> Floats:
        return np.asarray(self.right[-1])

    @property
    def singular(self) -> bool:
        return bool(self.values[-1] < _NULL)

    @property
    def defect(self) -> int:
        """How far the rank falls short, if it is a multiple root."""
        return max(1, int((self.values < _NULL).sum()))

    @property
    def multiple(self) -> bool:
        """Whether the slope along the null vector is lost within the error of the root."""
        local, v, w = self.local, self.null_vector, self.left[-1]
        if self.values[-1] > _NULL_IF_MULTIPLE:
            return False
        rate = abs(w @ local.rates) + np.abs(w) @ local.system.rounding(local.u)
        slope = max(self.values[-1] - _ROUNDINGS * EPSILON, 0.0)
        return bool(slope**2 <= _MULTIPLE * rate * abs(w @ local.derivative(v, v)))

    @property
    def isolated(self) -> bool:
        """Whether no curve of equilibria passes through it at its own values of the parameters."""
        nulls = self.right[self.values < _NULL_IF_MULTIPLE]
        ways = (side * way for way in nulls for side in (1, -1))
        return not any(all(self._meets(way, reach) for reach in _PROBES) for way in ways)

    def _meets(self, way: Floats, reach: float) -> bool:
        local, states = self.local, slice(len(self.face))
        found = self.nearest(local.u + reach * way, way, with_parameters=False)
        if found is None:
            return False
        return bool(np.linalg.norm((found - local.u)[states] / local.weights[states]) < _OBLIQUE * reach)

    def nearest(self, guess: Floats, normal: Floats, with_parameters: bool = True) -> Floats | None:
        """An equilibrium in the hyperplane through a guess that is near this one."""
        system, weights, face, u = self.local.system, self.local.weights, self.face, guess.copy()
        free = np.append(face, np.full(len(u) - len(face), with_parameters))
        across = np.linalg.svd((normal[free] / weights[free])[None])[2][1:].T
        for _ in range(_ITERATIONS if with_parameters else _PROBE_ITERATIONS):
            rates, jacobian = system.linearise(u)
            # Far from zero the units of the rates can be vast, so a probe goes by the slopes where it is.
            left_over = LEFT_OF_ZERO * np.nan_to_num(np.abs(jacobian[:, free]), posinf=0.0) @ weights[free]
            negligible = _NO_RATE * self.local.rows if with_parameters else left_over
            if (np.abs(rates) <= _ROUNDINGS * system.rounding(u) + negligible).all():
                return u if np.isfinite(rates).all() else None
            matrix, residual = self._scaled(jacobian)[:, free] @ across, (rates / self.local.rows)[face]
            if not (matrix.size and np.isfinite(matrix).all() and np.isfinite(residual).all()):
                return None
            step = across @ np.linalg.lstsq(matrix, residual, rcond=None)[0]
            if np.linalg.norm(matrix @ (across.T @ step)) < _NULL * np.linalg.norm(residual):
                return None  # the least residual is not zero
            u[free] -= step * weights[free]
            u[free & (self.local.u == 0) & (np.abs(u) < LEFT_OF_ZERO * weights)] = 0.0
        return None

    def _scaled(self, jacobian: Floats) -> Floats:
        return np.asarray((jacobian * self.local.weights / self.local.rows[:, None])[self.face])
