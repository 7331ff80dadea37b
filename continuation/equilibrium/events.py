"""From a bracket on a branch of equilibria to the special points that explain it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from continuation.arrays import Complexes, Floats, Mask
from continuation.compiled.system import System
from continuation.engine.brackets import Bracket, interpolate
from continuation.engine.driver import Path, Tracer
from continuation.equilibrium.branch_point import Crossing, classify_crossing, polish_branch_point
from continuation.equilibrium.fold import polish_fold
from continuation.equilibrium.hopf import first_lyapunov, polish_hopf
from continuation.equilibrium.problem import EquilibriumProblem, spectrum_at
from continuation.linalg.dense import DenseLinearisation


@dataclass(eq=False)
class Special:
    """A special point, before it becomes a `Point`. `details` holds that class's optional fields."""

    kind: str
    u: Floats
    eigenvalues: Complexes
    multiplicity: int = 1
    details: dict[str, Any] = field(default_factory=dict)
    crossing: Crossing | None = None


def eigenvalues_of(path: Path) -> Complexes:
    count = path.size - 1
    return np.asarray(path.record[:, :count] + 1j * path.record[:, count:])


class Event:
    """One bracket. The eigenvalues at its ends, and the turning of the branch, say what to look for."""

    def __init__(
        self, system: System, tracer: Tracer, face: Mask, path: Path, signs: Floats, bracket: Bracket
    ) -> None:
        assert isinstance(tracer.problem, EquilibriumProblem)
        self.system, self.tracer, self.problem, self.face = system, tracer, tracer.problem, face
        self.path, self.bracket, self.ends = path, bracket, path.take(list(bracket))
        before, after = signs[list(bracket)]
        self.turns = bool(before[0] * after[0] < 0)
        self.unstable = int((before[1:] > 0).sum()), int((after[1:] > 0).sum())
        self.on_axis = not (before[1:].all() and after[1:].all())
        self.centre = interpolate(path, bracket, 0.5)
        self.reach = float(np.diff(self.ends.arclength)[0]) + tracer.steps.hop
        old, new = eigenvalues_of(self.ends)
        self.real: list[tuple[complex, complex]] = []
        self.pairs: list[tuple[complex, complex]] = []
        for i, j in _matched(old, new):
            if before[1 + i] * after[1 + j] < 0:
                if min(abs(old[i].imag), abs(new[j].imag)) <= 1e-3 * abs(old[i].real - new[j].real):
                    self.real.append((old[i], new[j]))
                elif old[i].imag > 0:
                    self.pairs.append((old[i], new[j]))

    def holds(self, u: Floats) -> bool:
        return self.tracer.distance(self.centre, u) <= self.reach

    def explain(self) -> tuple[list[Special], bool]:
        """The points found, and whether they account for all that changes."""
        found: list[Special | None] = []
        waiting = list(self.pairs)
        while waiting:
            frequency = waiting[0][0].imag
            alike = [pair for pair in waiting if abs(pair[0].imag - frequency) < 1e-6 * frequency]
            waiting = [pair for pair in waiting if pair not in alike]
            found.append(self._hopf(alike))
        if self.real or self.turns or not self.pairs:
            found.append(self._zero())
        return [point for point in found if point], None not in found

    def _local(self, u: Floats) -> DenseLinearisation:
        return DenseLinearisation(self.system, u, self.tracer.weights(u))

    def _guess(self, crossing: list[tuple[complex, complex]]) -> DenseLinearisation:
        old, new = crossing[0] if crossing else self.ends.tests[:, 0] if self.turns else (-1.0, 1.0)
        return self._local(interpolate(self.path, self.bracket, old.real / (old.real - new.real)))

    def _special(self, kind: str, u: Floats, multiplicity: int = 1, **details: Any) -> Special:
        u = np.append(np.where(self.face, u[:-1], 0.0), u[-1])
        return Special(kind, u, spectrum_at(self.problem, u)[0], multiplicity, details)

    def _hopf(self, crossing: list[tuple[complex, complex]]) -> Special | None:
        frequency = (crossing[0][0].imag + crossing[0][1].imag) / 2
        polished = polish_hopf(self._guess(crossing), self.face, frequency) if len(crossing) == 1 else None
        if polished and self.holds(polished[0]):
            u, frequency = polished
        elif located := self._bisect(crossing):
            u, frequency = located[0], located[1].imag
        else:
            return None
        lyapunov, criticality = first_lyapunov(self._local(u), frequency)
        if len(crossing) > 1 or not np.isfinite(lyapunov):
            return self._special("HB", u, len(crossing), frequency=frequency, criticality="degenerate")
        return self._special("HB", u, frequency=frequency, lyapunov=lyapunov, criticality=criticality)

    def _zero(self) -> Special | None:
        count = len(self.real)
        guess = self._guess(self.real)
        is_fold = self.turns and (count == 1 or (count == 0 and self.on_axis))
        if count <= 1 and not (self.turns and count == 1):
            polished = polish_branch_point(guess)
            if polished and self.holds(polished[0]):
                return self._branch_point(polished[0]) if polished[1] else None
        if is_fold and (u := polish_fold(guess, self.face)) is not None and self.holds(u):
            return self._special("LP", u)
        located = self._bisect(self.real) if count else None
        if located is None:
            return None
        if is_fold:
            return self._special("LP", located[0])
        point = self._special("BP", located[0], count, type="degenerate")
        if count == 1:
            point.crossing = classify_crossing(self._local(point.u))
            point.details["type"] = point.crossing.type
        return point

    def _branch_point(self, u: Floats) -> Special | None:
        crossing = classify_crossing(self._local(u))
        if crossing.type == "transcritical" and not self.real:
            return None  # a fold is hiding beside it
        point = self._special("BP", u, type=crossing.type)
        point.crossing = crossing
        return point

    def _bisect(self, crossing: list[tuple[complex, complex]]) -> tuple[Floats, complex] | None:
        """Where eigenvalues cross the axis together, for points that have no regular defining system."""
        old, new = np.array(crossing).T
        flips = np.sign(new.real)

        def critical(share: float) -> tuple[Complexes, Floats]:
            values, noise = spectrum_at(self.problem, interpolate(self.path, self.bracket, share))
            nearest = [j for _, j in sorted(_matched(old + share * (new - old), values))]
            return values[nearest], noise[nearest]

        share = _root(lambda share: float(critical(share)[0].real @ flips))
        values, noise = critical(share)
        # At a jump or a pole the real part changes sign without passing through zero.
        if not (np.abs(values.real) <= 1e-4 * np.abs(new.real - old.real) + 30 * noise).all():
            return None
        return interpolate(self.path, self.bracket, share), complex(values[0])


def _matched(old: Complexes, new: Complexes) -> list[tuple[int, int]]:
    """Each old eigenvalue with the new one that it has become."""
    gaps = np.nan_to_num(np.abs(old[:, None] - new[None, :]), nan=1e300)
    pairs = []
    for _ in old:
        i, j = divmod(int(gaps.argmin()), len(new))
        pairs.append((i, j))
        gaps[i, :] = gaps[:, j] = np.inf
    return pairs


def _root(function: Callable[[float], float]) -> float:
    """The zero of a function that rises through it between 0 and 1."""
    low, high = 0.0, 1.0
    for _ in range(44):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return (low + high) / 2
