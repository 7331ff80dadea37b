"""Branches of equilibria with sparse matrices. The loop runs this problem in Python."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from continuation.arrays import Floats, Mask
from continuation.compiled.sparse_system import SparseSystem
from continuation.engine.driver import Steps
from continuation.engine.metric import BEYOND_KNOWN, HUGE, WALL_TOLERANCE, parameter_metric, unit_of
from continuation.equilibrium.domain import Span, within
from continuation.equilibrium.on_face import BranchProblem, WatchedDomain
from continuation.linalg.linearisation import Found
from continuation.linalg.rightmost import Rightmost
from continuation.linalg.sparse import SparseLinearisation
from continuation.linalg.sparse_lu import Bordered

#: Every step costs eigenvalues, so the hop is longer than in a dense model.
STEPS = Steps(
    max_step=0.1, first_step=5e-3, min_step=1e-7, hop=1e-3, tolerance=1e-7, negligible=1e-12, max_steps=1500
)
#: How many eigenvalues are watched and recorded.
WATCHED = 64
#: A solve with a large matrix leaves errors, so a state is beyond its limit only by this share of its size.
SLACK = 1e-8
#: An indexed state below this share of its floor is only rounding error.
FAINT = 1e-11
#: In a known vector, an indexed state below this share of the greatest says nothing of its size.
_ABSENT = 1e-14
#: The floor of an indexed state, as a share of its greatest known size.
FLOOR = 0.2
#: A face is tested at so many points. Piecewise rates need more, to meet every piece.
_SAMPLES, _SAMPLES_PIECEWISE = 3, 16


class SparseDomain(WatchedDomain):
    """All the entries of one indexed state share a unit."""

    system: SparseSystem
    watched = WATCHED

    def __init__(
        self, system: SparseSystem, ranges: Sequence[Span], log: Sequence[bool], steps: Steps = STEPS
    ) -> None:
        super().__init__(system, ranges, steps)
        self.metric = np.column_stack([parameter_metric(*s, own) for s, own in zip(ranges, log, strict=True)])
        self.counts, self._groups = np.bincount(system.groups), system.groups[: system.size]
        self.floors = np.ones(len(self.counts))
        self._faces: dict[bytes, Mask] = {}
        self._last: tuple[bytes, Floats] = b"", np.zeros(0)

    @classmethod
    def around(cls, system: SparseSystem, u: Floats) -> "SparseDomain":
        """For work at one point, whose values give the units."""
        spans = [(x - (abs(x) or 1.0), x + (abs(x) or 1.0)) for x in u[system.size :].tolist()]
        domain = cls(system, spans, [False] * len(spans))
        domain.take_sizes(u)
        return domain

    def take_sizes(self, *known: Floats) -> None:
        """Take the least size of each indexed state from these vectors."""
        sizes = np.max([self._magnitudes(u) for u in known], axis=0)
        present = sizes > _ABSENT * sizes.max()
        self.floors = FLOOR * np.where(present, sizes, sizes[present].min() if present.any() else 1.0)

    def _limited(self, u: Floats) -> Floats:
        """A step asks for those of one point many times."""
        if (key := u[: self.width].tobytes()) != self._last[0]:
            self._last = key, self.system.limited(u[: self.width].copy())
        return self._last[1]

    def _magnitudes(self, u: Floats) -> Floats:
        squares = np.bincount(self.system.groups, self._limited(u) ** 2)
        return np.asarray(np.sqrt(squares / self.counts))

    def _group_sizes(self, u: Floats) -> Floats:
        return np.asarray(np.hypot(self._magnitudes(u), self.floors))

    def sizes(self, u: Floats) -> Floats:
        return self._group_sizes(u)[self._groups]

    @property
    def least_sizes(self) -> Floats:
        return self.floors[self._groups]

    def algebraic_units(self, u: Floats) -> Floats:
        return self.linearise(u).units[self.system.size :]

    def finder(self) -> Callable[[Any], Found]:
        rightmost = Rightmost(self.system.size)
        return lambda local: rightmost(local.jacobian, local.units)

    def growth(self, u: Floats) -> float:
        return float((self._magnitudes(u) / (BEYOND_KNOWN * self.floors)).max())

    def walls(self, present: Mask, further: Sequence[Span]) -> Floats:
        """All the limits of the states make one wall, the last."""
        spans = enumerate([*self.ranges, *further], self.system.size)
        walls = [(k, side, end) for k, span in spans for side, end in zip((1, -1), span, strict=True)]
        return np.array([*(wall for wall in walls if np.isfinite(wall[2])), (len(present), 1, 0)])

    def watch_walls(self, walls: Floats, u: Floats, weights: Floats, tests: Floats, noise: Floats) -> None:
        (places, sides, bounds), first = walls[:-1].T, -len(walls)
        tests[first:] = *sides * (u[places.astype(int)] - bounds), self.margin(u)
        noise[first:] = *WALL_TOLERANCE * weights[places.astype(int)], SLACK

    def margin(self, u: Floats) -> float:
        """How far the states are within their limits. Those that rest on one would hide the others."""
        (low, high), x = self.system.limits.T, self._limited(u)
        margins = np.minimum(x - low, high - x) / self._group_sizes(u)[self.system.groups]
        return float(margins[~(np.abs(margins) < FAINT)].min(initial=BEYOND_KNOWN))

    def weights(self, u: Floats) -> Floats:
        """Lengths are root mean squares, so a finer mesh takes no more steps."""
        free = [unit_of(value, self.metric, k) for k, value in enumerate(u[self.system.size : self.width])]
        return np.append((self._group_sizes(u) * np.sqrt(self.counts))[self._groups], free)

    def linearise(self, u: Floats) -> SparseLinearisation:
        return SparseLinearisation(self.system, u[: self.width].copy(), self.weights(u), self.sizes(u))

    def feasible(self, u: Floats) -> bool:
        free = slice(self.system.size, self.width)
        return self.margin(u) >= -SLACK and within(u[free], self.limits[free], SLACK * self.weights(u)[free])

    def cleaned(self, u: Floats, tolerance: float) -> Floats:
        result = u.copy()
        result[: self.system.size][(self._magnitudes(u) < tolerance * self.floors)[self._groups]] = 0.0
        return result

    def is_huge(self, u: Floats) -> bool:
        return self.growth(u) > HUGE

    def face_of(self, u: Floats | Mask) -> Mask:
        present = u[: self.system.size] != 0
        if (key := present.tobytes()) not in self._faces:
            while not present.all() and (produced := self._produced(present)).any():
                present |= produced
            self._faces[key] = present
        return self._faces[key]

    def _produced(self, face: Mask) -> Mask:
        """Absent states that do not stay so. The Jacobian's graph gives a whole chain of them at once."""
        system, random = self.system, np.random.default_rng(1)
        count, (low, high) = _SAMPLES if system.smooth else _SAMPLES_PIECEWISE, np.transpose(self.ranges)
        for k in range(count):
            decades = random.uniform(-1, 1, len(self.floors)) * 3 * k / count
            signs = np.where(system.limits[: system.size, 0] < 0, random.choice([1, -1 if k else 1]), 1)
            x = face * signs * (self.floors * 10**decades)[self._groups] * random.uniform(1, 2, system.size)
            rates, graph, _ = system.linearise(
                np.append(x, low + (high - low) * (k + random.random()) / count)
            )
            if (fed := (np.abs(rates) > 0) & ~face).any():  # 0/0 produces nothing
                graph.data = 1.0 * (np.abs(graph.data) > 0)
                graph.eliminate_zeros()
                steps = dijkstra(graph.T, indices=np.flatnonzero(fed), min_only=True)
                return np.asarray(np.isfinite(steps[: system.size]) & ~face)
        return np.zeros_like(face)


class SparseProblem(BranchProblem):
    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        self.local = self.domain.linearise(u)
        local = self.local.on(self.face)
        residual[:-1] = local.rates
        if not (self.holds(self.local) and (factors := local.factors(0.0))):
            return False
        self._bordered = Bordered(factors, local.by_parameter[:, 0], border.copy())
        return True

    def solve(self, vector: Floats) -> None:
        self._bordered.solve(vector)
