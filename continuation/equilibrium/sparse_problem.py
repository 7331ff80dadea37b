"""Branches of equilibria with sparse matrices. The loop runs this problem in Python.

The test functions are the parameter's share of the tangent, the greatest real parts of the eigenvalues,
and three walls. The record holds those eigenvalues, and whether none that matters is missing.
"""

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.sparse_system import SparseSystem
from continuation.engine.driver import Steps
from continuation.engine.metric import BEYOND_KNOWN, HUGE, WALL_TOLERANCE, parameter_metric, unit_of
from continuation.engine.path import TURN
from continuation.engine.problem import CONTINUE, INFINITY
from continuation.equilibrium.domain import Domain, Span, within
from continuation.linalg.rightmost import Found, Rightmost
from continuation.linalg.sparse import SparseLinearisation
from continuation.linalg.sparse_lu import Bordered

#: Every step costs eigenvalues, so the hop is longer than in a dense model.
STEPS = Steps(
    max_step=0.1, first_step=5e-3, min_step=1e-7, hop=1e-3, tolerance=1e-7, negligible=1e-12, max_steps=1500
)
#: How many eigenvalues are watched and recorded.
WATCHED = 64
#: No state is held at exactly zero, so one is beyond its limit only when it is so by this share of its size.
SLACK = 1e-8
#: An indexed state below this share of its floor is only rounding error.
FAINT = 1e-11
#: In a known vector, an indexed state below this share of the greatest says nothing of its size.
_ABSENT = 1e-14
#: The rounding error of the tangent, which is that of a solve with a large matrix.
_TANGENT_NOISE = 1e-9


class SparseDomain(Domain):
    """All the entries of one indexed state share a unit."""

    system: SparseSystem

    def __init__(self, system: SparseSystem, span: Span, log: bool) -> None:
        super().__init__(system, [span], STEPS)
        self.metric = parameter_metric(*span, log)[:, None]
        self.counts = [slot.stop - slot.start for slot in system.indexed_states.values()]
        self.floors = np.ones(len(self.counts))

    def take_sizes(self, *known: Floats) -> None:
        """Take the least size of each indexed state from these vectors."""
        sizes = np.max([self._magnitudes(u) for u in known], axis=0)
        present = sizes > _ABSENT * sizes.max()
        self.floors = 0.2 * np.where(present, sizes, sizes[present].min() if present.any() else 1.0)

    def _magnitudes(self, u: Floats) -> Floats:
        return np.sqrt([np.mean(u[slot] ** 2) for slot in self.system.indexed_states.values()])

    def sizes(self, u: Floats) -> Floats:
        return np.repeat(np.hypot(self._magnitudes(u), self.floors), self.counts)

    def growth(self, u: Floats) -> float:
        """As in a metric: past 1, a state may be on its way to infinity."""
        return float((self._magnitudes(u) / (BEYOND_KNOWN * self.floors)).max())

    def margin(self, u: Floats) -> float:
        """How far the states are within their limits. Those that rest on one would hide the others."""
        (low, high), x = self.system.limits.T, u[:-1]
        margins = np.minimum(x - low, high - x) / self.sizes(u)
        return float(margins[~(np.abs(margins) < FAINT)].min(initial=BEYOND_KNOWN))

    def weights(self, u: Floats) -> Floats:
        """Lengths are root mean squares, so a finer mesh takes no more steps."""
        states = self.sizes(u) * np.repeat(np.sqrt(self.counts), self.counts)
        return np.append(states, unit_of(u[-1], self.metric, 0))

    def linearise(self, u: Floats) -> SparseLinearisation:
        return SparseLinearisation(self.system, u.copy(), self.weights(u), self.sizes(u))

    def feasible(self, u: Floats) -> bool:
        return within(u, self.limits, SLACK * np.append(self.sizes(u), self.weights(u)[-1]))

    def cleaned(self, u: Floats, tolerance: float) -> Floats:
        faint = np.repeat(self._magnitudes(u) < tolerance * self.floors, self.counts)
        return np.where(np.append(faint, False), 0.0, u)

    def is_huge(self, u: Floats) -> bool:
        return self.growth(u) > HUGE


class SparseProblem:
    def __init__(self, domain: SparseDomain) -> None:
        self.domain, size, (low, high) = domain, domain.system.size, domain.span
        self.rightmost, self.present = Rightmost(size), np.ones(size + 1, dtype=bool)
        self.walls = np.array([(size, 1, low), (size, -1, high), (size + 1, 1, 0)])  # the last is the margin

    def layout(self) -> tuple[int, int, int, int]:
        return len(self.present), 1 + WATCHED + len(self.walls), len(self.walls), 2 * WATCHED + 1

    def weigh(self, u: Floats, weights: Floats) -> None:
        weights[:] = self.domain.weights(u)

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        """There is nothing to forget."""

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        local = self._local = self.domain.linearise(u)
        residual[:-1] = local.rates
        if not (local.finite and np.isfinite(local.rates).all() and (factors := local.factors(0.0))):
            return False
        self._bordered = Bordered(factors, local.by_parameter, border.copy())
        return True

    def solve(self, vector: Floats) -> None:
        self._bordered.solve(vector)

    def spectrum(self, local: SparseLinearisation) -> Found:
        """With WATCHED values, padded with NaN."""
        found, values = self.rightmost(local.jacobian, local.units), np.full(WATCHED, complex(np.nan, np.nan))
        values[: len(found.values)] = found.values[:WATCHED]
        return Found(values, found.complete and not values[-1].real > 0, found.noise)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        (values, complete, error), (low, high) = self.spectrum(self._local), self.domain.span
        record[:] = [*values.real, *values.imag, complete]
        tests[TURN], noise[TURN] = tangent[-1] / weights[-1], _TANGENT_NOISE
        tests[1:-3], noise[1:-3] = np.fmax(values.real, -self.rightmost.depth), error
        tests[-3:] = u[-1] - low, high - u[-1], self.domain.margin(u)
        noise[-3:] = WALL_TOLERANCE * weights[-1], WALL_TOLERANCE * weights[-1], SLACK

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        """The floors may come from one faint equilibrium, so a branch must have stopped to rounding."""
        stopped = abs(tangent[-1]) < _TANGENT_NOISE * weights[-1]
        return INFINITY if stopped and self.domain.growth(u) > 1 else CONTINUE
