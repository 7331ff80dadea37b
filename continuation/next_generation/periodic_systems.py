"""Linear systems y' = A(t) y + b(t) with periodic coefficients, by Radau's collocation on a grid of phases.

An array has an axis for the intervals and one for their stages. Coefficients come multiplied by the duration
of their interval. Solutions may fall and rise by hundreds of decades, so sizes are kept as logarithms.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from continuation.arrays import Floats

#: The order is 11, so one halving of a grid that resolves the solution gains three digits.
STAGES = 6
NODES = np.append((legendre.legroots([0] * (STAGES - 1) + [-1, 1])[:-1] + 1) / 2, 1.0)
#: Row i integrates, from 0 to node i, the polynomial through values at the nodes.
INTEGRALS = (np.vander(NODES, STAGES + 1, increasing=True)[:, 1:] / np.arange(1, STAGES + 1)) @ np.linalg.inv(
    np.vander(NODES, increasing=True)
)


def at_stages(edges: Floats) -> Floats:
    """From values at the ends of the intervals, linearly."""
    return np.asarray(edges[:-1, None] + np.diff(edges, axis=0)[:, None] * _along_stages(NODES, edges.ndim))


def _along_stages(values: Floats, axes: int) -> Floats:
    return values.reshape(-1, *[1] * (axes - 1))


def integrated(slopes: Floats) -> Floats:
    """From the beginning of each interval to each of its stages."""
    return np.asarray(np.einsum("ic,jc...->ji...", INTEGRALS, slopes))


class Mode(NamedTuple):
    """The solution that grows fastest. A change dA changes the growth by the sum of left . dA right."""

    left: Floats
    right: Floats  # scaled anew in each interval
    sizes: Floats  # of each interval, by which `right` is the solution itself; the greatest is 1


class PeriodicSystem:
    def __init__(self, matrices: Floats) -> None:
        self.count, _, self.size, _ = matrices.shape
        width = STAGES * self.size
        blocks = np.einsum("ic,jcab->jiacb", INTEGRALS, matrices).reshape(self.count, width, width)
        self._collocation = np.eye(width) - blocks
        #: From the beginning of an interval to its stages.
        self._spread = self._solve(np.tile(np.eye(self.size), (self.count, STAGES, 1, 1)))
        self._transfers = self._spread[:, -1]

    def _solve(self, columns: Floats, transposed: bool = False) -> Floats:
        matrices = self._collocation.swapaxes(1, 2) if transposed else self._collocation
        flat = columns.reshape(self.count, STAGES * self.size, columns.shape[-1])
        return np.linalg.solve(matrices, flat).reshape(columns.shape)

    @cached_property
    def _monodromy(self) -> tuple[Floats, float]:
        """Scaled, and the logarithm of its scale."""
        factors, scale = self._transfers, 0.0
        while len(factors) > 1:
            paired = len(factors) // 2 * 2
            factors = np.concatenate([factors[1:paired:2] @ factors[:paired:2], factors[paired:]])
            sizes = np.abs(factors).max(axis=(1, 2), keepdims=True, initial=np.finfo(float).tiny)
            factors, scale = factors / sizes, scale + float(np.log(sizes).sum())
        return factors[0], scale

    def growth(self) -> float:
        """The logarithm of the greatest modulus of a Floquet multiplier."""
        matrix, scale = self._monodromy
        if not np.isfinite(matrix).all():
            return np.nan
        return float(np.log(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0)) + scale)

    def response(self, integrals: Floats) -> Floats:
        """The periodic solutions, for the `integrated` b of each column."""
        within, (matrix, scale) = self._solve(integrals), self._monodromy
        y = np.zeros(within.shape[2:])
        for transfer, gain in zip(self._transfers, within[:, -1], strict=True):
            y = transfer @ y + gain
        starts = [np.linalg.solve(np.eye(self.size) - np.exp(scale) * matrix, y)]
        for transfer, gain in zip(self._transfers[:-1], within[:-1, -1], strict=True):
            starts.append(transfer @ starts[-1] + gain)
        return np.asarray(within + self._spread @ np.array(starts)[:, None])

    def mode(self) -> Mode:
        """Of a system that keeps positive solutions so."""
        matrix = self._monodromy[0]
        right, logs = _carried(matrix, self._transfers)
        left = _carried(matrix.T, self._transfers[::-1].swapaxes(1, 2))[0][::-1]
        stages = np.einsum("jcab,jb->jca", self._spread, right)
        ends = np.zeros((self.count, STAGES, self.size, 1))
        ends[:, -1, :, 0] = left / (left * stages[:, -1]).sum(axis=1, keepdims=True)
        weights = np.einsum("ic,jia->jca", INTEGRALS, self._solve(ends, transposed=True)[..., 0])
        return Mode(weights, stages, np.exp(logs - logs.max()))


def _carried(monodromy: Floats, transfers: Floats) -> tuple[Floats, Floats]:
    """The leading eigenvector before each transfer, scaled; and the logarithms of its sizes."""
    values, vectors = np.linalg.eig(monodromy)
    rows, logs = [np.abs(vectors[:, values.real.argmax()])], [0.0]
    for transfer in transfers[:-1]:
        size = np.abs(moved := transfer @ rows[-1]).max()
        rows.append(moved / size)
        logs.append(logs[-1] + np.log(size))
    return np.array(rows), np.array(logs)
