"""Floquet multipliers of a large model, from its monodromy matrix.

Radau's method carries a basis round the orbit, with sparse solves. Directions that have decayed to rounding
error are dropped on the way, so that few are left where the model diffuses or ages. Their multipliers are 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.sparse.linalg import splu

from continuation.arrays import Floats
from continuation.cycles.floquet import RADAU, RADAU_NODES, SWAMPING
from continuation.cycles.mesh import widths_of
from continuation.cycles.sparse_field import SparseField
from continuation.engine.stability import LARGEST_LOG

#: A direction that has shrunk to this share of the greatest is rounding error.
_DECAYED = 1e-14
#: One step is accurate to about 1e-5 while a mode turns by this angle, or grows or decays by this log.
_REACH = 1.5
#: The most steps within an interval. They cover a change by more than 40 decades.
_MOST_STEPS = 64


class Orbit(NamedTuple):
    mesh: Floats
    period: float
    rows: Callable[[Floats], Floats]  # the system's `u` at shares of the period


class _Radau:
    """Solves the variational equation among the states of a field."""

    def __init__(self, field: SparseField, orbit: Orbit) -> None:
        self.field, self.orbit, stages = field, orbit, len(RADAU)
        self._identity, self._mixing = field.for_states(np.eye(stages)), field.for_states(RADAU)
        self._others = field.for_others(stages)
        self._paces = self._pace(orbit.mesh[:-1] + widths_of(orbit.mesh) / 2)

    def across(self, interval: int, vectors: Floats) -> Floats:
        """The images of the columns. Steps are added while the greatest changes too fast for them."""
        begin, width = self.orbit.mesh[interval], widths_of(self.orbit.mesh)[interval]
        change, steps = self._paces[interval] * width * self.orbit.period, 0
        while steps < _MOST_STEPS and not change < _REACH * steps:
            steps = int(np.fmin(max(change / _REACH + 1, 2 * steps), _MOST_STEPS))
            images = vectors
            for step in range(steps):
                images = self._step(begin + step * width / steps, width / steps, images)
            change = abs(np.log(np.abs(images).max() / np.abs(vectors).max()))
        return images

    def _pace(self, times: Floats) -> Floats:
        """How fast a state grows by itself, or turns with others. A long step would damp either unseen."""
        states = np.flatnonzero(np.tile(self.field.is_state, len(times)))
        jacobian = self.field.at(self.orbit.rows(times)).jacobian[states][:, states]
        turning = (-jacobian.multiply(jacobian.T)).maximum(0).sqrt().sum(axis=1)
        return np.asarray(np.maximum(turning, jacobian.diagonal()).reshape(len(times), -1).max(axis=1))

    def _step(self, begin: float, width: float, vectors: Floats) -> Floats:
        jacobian = self.field.at(self.orbit.rows(begin + width * RADAU_NODES)).jacobian
        matrix = self._identity - (width * self.orbit.period * self._mixing + self._others) @ jacobian
        sides = np.zeros((len(RADAU), len(self.field.units), vectors.shape[1]))
        sides[:, : len(vectors)] = vectors
        try:
            factors = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A")
        except RuntimeError:
            return vectors * np.nan
        stages = factors.solve(sides.reshape(-1, vectors.shape[1])).reshape(sides.shape)
        return np.asarray(stages[-1, : len(vectors)])


def _monodromy(radau: _Radau) -> tuple[Floats, Floats, float]:
    """Two thin factors of it, and the log of a third that is a number."""
    left, right, log = np.eye(radau.field.size), np.eye(radau.field.size), 0.0
    for interval in range(len(radau.orbit.mesh) - 1):
        left = radau.across(interval, left)
        if not 0 < (largest := np.abs(left).max()) < np.inf:
            return left, right, np.nan
        turn, triangle, order = qr(left.T / largest, mode="economic", pivoting=True)
        kept = np.abs(triangle.diagonal()) > _DECAYED
        left, right = triangle[kept][:, np.argsort(order)].T, turn[:, kept].T @ right
        log += np.log(largest)
    return left, right, log


def _write(matrix: Floats, log: float, logs: Floats, angles: Floats) -> None:
    """The greatest eigenvalues of a matrix times exp(log), the upper one of a pair first."""
    values = np.linalg.eigvals(matrix)
    values = values[np.lexsort((-values.imag, -np.abs(values)))][: len(logs)]
    logs[:], angles[:] = -LARGEST_LOG, 0.0
    logs[: len(values)] = np.fmax(np.log(np.abs(values)) + log, -LARGEST_LOG)
    angles[: len(values)] = np.angle(values)


def multipliers_on_face(field: SparseField, orbit: Orbit, logs: Floats, angles: Floats) -> float:
    """Log moduli and angles. Returns the log of the trivial multiplier, or infinity if that is swamped."""
    left, right, log = _monodromy(radau := _Radau(field, orbit))
    # The rates magnify the orbit's error in fast states, and an interval takes that out again.
    flow = field.at(orbit.rows(orbit.mesh[-2:-1])).rates[:, : field.size].T
    flow = radau.across(len(orbit.mesh) - 2, flow)[:, 0]
    flow /= np.linalg.norm(flow)
    if not np.isfinite(log + flow.sum()):
        logs[:] = angles[:] = np.nan
        return np.nan
    before, after = right @ flow, flow @ left
    _write(right @ left - np.outer(before, after), log, logs, angles)
    return float(np.log(abs(after @ before)) + log) if log < SWAMPING else np.inf


def multipliers_off_face(field: SparseField, orbit: Orbit, logs: Floats, angles: Floats) -> bool:
    """Returns whether those near the unit circle have kept their digits beside the greatest."""
    left, right, log = _monodromy(_Radau(field, orbit))
    if np.isnan(log):
        logs[:] = angles[:] = np.nan
        return False
    _write(right @ left, log, logs, angles)
    return bool(log < SWAMPING or len(logs) == 1)
