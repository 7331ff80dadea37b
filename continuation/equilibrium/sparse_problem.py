"""Branches of equilibria of a large model, with sparse matrices. The loop runs this problem in Python.

The test functions are the parameter's share of the tangent, the greatest real parts of the eigenvalues,
and three walls. The record holds those eigenvalues, and whether none that matters is missing.
"""

from typing import Any

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.compiled.sparse_system import LoopSystem
from continuation.engine.driver import Path
from continuation.engine.metric import parameter_metric, unit_of
from continuation.engine.problem import CONTINUE, INFINITY
from continuation.linalg.rightmost import Rightmost
from continuation.linalg.sparse_lu import Bordered, Factors

#: How many eigenvalues are watched and recorded.
WATCHED = 64
#: A state is beyond its limit when it is so by this share of its size.
SLACK = 1e-8


class LargeProblem:
    def __init__(self, system: LoopSystem, span: tuple[float, float], log: bool) -> None:
        self.system, self.span, self.size = system, span, system.size
        self.metric = parameter_metric(*span, log)[:, None]
        self.spectrum = Rightmost(system.size)
        self.floors = np.ones(len(system.families))

    def typical(self, *known: Floats) -> None:
        """Take the least size of each indexed state from these vectors."""
        sizes = np.max([self._magnitudes(u) for u in known], axis=0)
        present = sizes > 1e-14 * sizes.max()
        self.floors = 0.2 * np.where(present, sizes, sizes[present].min() if present.any() else 1.0)

    def _magnitudes(self, u: Floats) -> Floats:
        return np.sqrt([np.mean(u[slot] ** 2) for slot in self.system.families.values()])

    def sizes(self, u: Floats) -> Floats:
        """The size of each state, which all the entries of one indexed state share."""
        return np.repeat(np.hypot(self._magnitudes(u), self.floors), self._counts())

    def _counts(self) -> list[int]:
        return [slot.stop - slot.start for slot in self.system.families.values()]

    def units(self, u: Floats, jacobian: Any) -> Floats:
        """The sizes of the states, and then those of the sums."""
        units = np.zeros(self.system.extended)
        units[: self.size] = self.sizes(u)
        if len(units) > self.size:
            slopes = abs(jacobian)
            for slot in list(self.system.slots.values())[len(self.system.families) :]:
                units[slot] = (slopes @ units)[slot]
        return np.where(units > 0, units, 1.0)

    def cleaned(self, u: Floats, share: float = 1e-11) -> Floats:
        """With zero for an indexed state that is only rounding error throughout."""
        faint = np.repeat(self._magnitudes(u) < share * self.floors, self._counts())
        return np.where(np.append(faint, False), 0.0, u)

    def margin(self, u: Floats) -> float:
        """How far the states are within their limits."""
        (low, high), x = self.system.limits, u[:-1]
        return min(float((np.minimum(x - low, high - x) / self.sizes(u)).min()), 1e6)

    def layout(self) -> tuple[int, int, int, int]:
        return self.size + 1, WATCHED + 4, 3, 2 * WATCHED + 1

    def weigh(self, u: Floats, weights: Floats) -> None:
        """Lengths are root mean squares, so a finer mesh takes no more steps."""
        weights[:-1] = self.sizes(u) * np.repeat(np.sqrt(self._counts()), self._counts())
        weights[-1] = unit_of(u[-1], self.metric, 0)

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        """There is nothing to forget."""

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        residual[:-1], self._jacobian, column = self.system.linearise(u)
        if not all(np.isfinite(part).all() for part in (residual[:-1], self._jacobian.data, column)):
            return False
        self._units = self.units(u, self._jacobian)
        try:
            self._bordered = Bordered(Factors(self._jacobian, self.size, self._units), column, border.copy())
        except np.linalg.LinAlgError:
            return False
        return True

    def solve(self, vector: Floats) -> None:
        self._bordered.solve(vector)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        found = self.spectrum(self._jacobian, self._units)
        values = np.full(WATCHED, complex(np.nan, np.nan))
        values[: len(found.values)] = found.values[:WATCHED]
        record[:] = [*values.real, *values.imag, found.complete and not values[-1].real > 0]
        tests[0], noise[0] = tangent[-1] / weights[-1], 1e-9
        tests[1:-3], noise[1:-3] = np.fmax(values.real, -self.spectrum.depth), found.noise
        tests[-3:] = u[-1] - self.span[0], self.span[1] - u[-1], self.margin(u)
        noise[-3:] = 1e-11 * weights[-1], 1e-11 * weights[-1], SLACK

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        away = (self._magnitudes(u) > 1e6 * self.floors).any() and abs(tangent[-1]) < 1e-4 * weights[-1]
        return INFINITY if away else CONTINUE


def eigenvalues_of(path: Path) -> Complexes:
    """A row for each of the path's, padded with NaN."""
    return np.asarray(path.record[:, :WATCHED] + 1j * path.record[:, WATCHED:-1])


def signs_of(path: Path) -> Floats:
    """Of the real parts."""
    return np.asarray(np.sign(path.tests[:, 1:-3]))


def is_complete(path: Path) -> Floats:
    return path.record[:, -1]
