"""What the problems share that the loop runs in Python: those of sparse models, and of models with delays.

They watch only the rightmost eigenvalues.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.engine.path import TURN, Columns
from continuation.engine.problem import CONTINUE, INFINITY
from continuation.equilibrium.domain import Domain, Span
from continuation.linalg.linearisation import Found

#: The rounding error of the tangent, which is that of a solve with a large matrix.
TANGENT_NOISE = 1e-9


class WatchedDomain(Domain):
    watched: int  # how many eigenvalues are watched and recorded

    @abstractmethod
    def finder(self) -> Callable[[Any], Found]:
        """From a linearisation to its rightmost eigenvalues. It may remember what the last ones took."""

    @abstractmethod
    def walls(self, present: Mask, further: Sequence[Span]) -> Floats:
        """Their table, for a problem with these unknowns. The last have the `further` limits."""

    @abstractmethod
    def watch_walls(self, walls: Floats, u: Floats, weights: Floats, tests: Floats, noise: Floats) -> None:
        """Fill the last test functions."""

    @abstractmethod
    def growth(self, u: Floats) -> float:
        """As in a metric: past 1, a state may be on its way to infinity."""

    @property
    def unsure(self) -> str:
        """What to say where eigenvalues may be missing."""
        return (
            "not all eigenvalues near or right of the imaginary axis could be found (at most "
            f"{self.watched} are watched). So stability is not confirmed there, and bifurcations may be "
            "missing."
        )


class OnFace:
    """In one parameter and in two: units, eigenvalues and walls."""

    def __init__(self, domain: WatchedDomain, face: Mask, further: Sequence[tuple[float, Span]] = ()) -> None:
        """`further` has the unit and the limits of each unknown beyond the states and the parameters."""
        self.domain, self.face, self._find = domain, face, domain.finder()
        self.present = np.append(face, np.ones(len(domain.ranges) + len(further), dtype=bool))
        self._further = [unit for unit, _ in further]
        self.walls = domain.walls(self.present, [span for _, span in further])

    def weigh(self, u: Floats, weights: Floats) -> None:
        weights[:] = np.append(self.domain.weights(u), np.hypot(u[self.domain.width :], self._further))

    def holds(self, local: Any) -> bool:
        """Whether the rates and their derivatives exist, and keep to the face."""
        return bool(local.finite and np.isfinite(local.rates).all() and not local.rates[~self.face].any())

    def spectrum(self, local: Any, count: int | None = None) -> Found:
        """With so many values, padded with NaN."""
        found, count = self._find(local), count or self.domain.watched
        values, noise = np.full(count, complex(np.nan, np.nan)), np.zeros(count)
        values[: len(found.values)], noise[: len(found.values)] = found.values[:count], found.noise[:count]
        all_seen = not (found.values[count:].real > 0).any() and (
            count == local.size or not values[-1].real > 0
        )
        return found._replace(values=values, noise=noise, complete=found.complete and all_seen)

    def status(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        """The floors may come from one faint equilibrium, so a curve must have stopped to rounding."""
        free = slice(len(self.face), self.domain.width)
        stopped = (np.abs(tangent[free]) < TANGENT_NOISE * weights[free]).all()
        return INFINITY if stopped and self.domain.growth(u) > 1 else CONTINUE


class BranchProblem(OnFace):
    """Branches of equilibria. A subclass brings `linearise`, which keeps the linearisation, and `solve`.

    The test functions are the parameter's share of the tangent, the greatest real parts of the eigenvalues,
    and the walls. The record holds those eigenvalues, and whether none that matters is missing.
    """

    local: Any

    def layout(self) -> tuple[int, int, int, int]:
        watched, walls = self.domain.watched, len(self.walls)
        return len(self.present), 1 + watched + walls, walls, 2 * watched + 1

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        """There is nothing to forget."""

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        found, own = self.spectrum(self.local), slice(1, 1 + self.domain.watched)
        record[:] = np.concatenate([found.values.real, found.values.imag, [found.complete]])
        tests[TURN], noise[TURN] = tangent[-1] / weights[-1], TANGENT_NOISE
        tests[own], noise[own] = np.fmax(found.values.real, -found.depth), found.noise
        self.domain.watch_walls(self.walls, u, weights, tests, noise)

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        return self.status(u, tangent, weights)


def is_unsure(rows: Columns) -> Mask:
    """Of the rows of a branch, where eigenvalues that matter may be missing."""
    return np.asarray(rows.record[..., -1] == 0)
