"""R0 of a forced model (Wang and Zhao 2008; Bacaër and Guernaoui 2006).

Along the disease-free periodic solution, F and V are periodic. R0 is the number by which F must be divided
for y' = (F/R0 - V) y to have 1 as its greatest Floquet multiplier. The solution is polished, and R0 found, on
grids that are halved until two agree.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.equations import Equations
from continuation.compiled.system import System
from continuation.equilibrium.hopf import CANCELLED
from continuation.errors import ComputationError
from continuation.expressions.derivatives import jacobian_entries
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ONE, Expr, fold, rebuilt, substitute, symbol
from continuation.model.checking import TIME
from continuation.model.clock import CLOCK
from continuation.next_generation.diseases import diseases_of
from continuation.next_generation.matrices import (
    DenseGeneration,
    _jacobian_tape,
    _matrix_tape,
    _written,
    broken_conditions,
    matrix_entries,
)
from continuation.next_generation.periodic_systems import (
    INTEGRALS,
    STAGES,
    PeriodicSystem,
    at_stages,
    integrated,
)
from continuation.next_generation.summands import Split
from continuation.next_generation.terms import split_over_time

#: Two grids agree if their numbers do to this share. The finer one is then good to about twelve digits.
_AGREED = 1e-10
#: No grid has more intervals, or more entries in all its matrices.
_MOST_INTERVALS, _MOST_ENTRIES = 1 << 13, 5e7
#: Jumps within a billionth of a period count as one, so the rates before a jump are taken this much earlier.
_BEFORE_JUMP = 2e-9
#: Radau's method damps what grows by much more than the exponential of this within one interval.
_FOLLOWED_GROWTH = 3.0
#: Newton's method has converged after a step of this share of each state's peak. It may take so many.
_CONVERGED, _NEWTON_STEPS = 1e-8, 12
#: A state is at rest if its rate is within so many rounding errors.
_ROUNDINGS = 64
#: The secant method works on the logarithm of R0: its first step, its longest, and the one that ends it.
_FIRST_STEP, _LONGEST_STEP, _LAST_STEP, _SECANT_STEPS = 1e-4, 1.0, 1e-11, 60


class PeriodicSolution:
    """One of a clocked system without the disease. `rows` holds its `u` at the stages of each interval."""

    def __init__(self, system: System, edges: Floats, jumps: Floats, guess: Floats) -> None:
        """`guess` has rows of `u` by rising phase. The `jumps` are among the `edges` of the intervals."""
        self.system, self.edges, self.jumps, clock = system, edges, jumps, system.size - 1
        phases = at_stages(edges)
        if not system.smooth:
            phases[np.isin(edges[1:], [*jumps, 1.0]), -1] -= _BEFORE_JUMP
        self.rows = np.stack([np.interp(phases, guess[:, clock], column) for column in guess.T], axis=-1)
        self.rows[..., clock] = phases
        self.healthy = np.append(~system.infected[:-1], False)
        self.period = float(1 / system.rates(self.rows[0, 0])[-1])
        self.durations = self.period * np.diff(edges)

    @property
    def flat(self) -> Floats:
        return self.rows.reshape(-1, self.rows.shape[-1])

    def along(self, tape: Tape, *shape: int) -> Floats:
        return tape(self.flat, self.system.constants).reshape(*self.rows.shape[:2], *shape)

    def scaled(self, values: Floats) -> Floats:
        """Times the duration of each interval."""
        return np.asarray((values.T * self.durations).T)

    def mean(self, values: Floats) -> Floats:
        return np.asarray(np.einsum("j,c,jc...->...", np.diff(self.edges), INTEGRALS[-1], values))

    def jacobians(self, rows: Mask, columns: Mask) -> Floats:
        size = self.system.size
        return self.along(_jacobian_tape(self.system.equations), size, size)[:, :, rows][..., columns]

    def linearised(self, states: Mask) -> PeriodicSystem:
        return PeriodicSystem(self.scaled(self.jacobians(states, states)))

    def polish(self) -> bool:
        """By Newton's method. States that are absent stay so. Returns whether it converged."""
        system, equations = self.system, self.system.equations
        for _ in range(_NEWTON_STEPS):
            rates, states = self.along(equations.rate_tape, system.size), self.rows[..., : system.size]
            at_rest = np.abs(rates) <= _ROUNDINGS * system.rounding(self.flat).reshape(rates.shape)
            if (at_rest & (states == states[0, 0]))[..., :-1].all():
                return True
            if not np.isfinite(rates).all() or not at_rest[..., system.infected].all():
                return False
            present = self.healthy & (states.any(axis=(0, 1)) | rates.any(axis=(0, 1)))
            defects = np.roll(states[:, -1:], 1, axis=0) + integrated(self.scaled(rates)) - states
            try:
                step = self.linearised(present).response(defects[:, :, present, None])[..., 0]
            except np.linalg.LinAlgError:
                return False
            states[..., present] += step
            if (np.abs(step) <= _CONVERGED * np.abs(states[..., present]).max(axis=(0, 1))).all():
                return True
        return False

    def halved(self) -> "PeriodicSolution":
        edges = np.sort(np.append(self.edges, (self.edges[:-1] + self.edges[1:]) / 2))
        if len(edges) > min(_MOST_INTERVALS, _MOST_ENTRIES / (STAGES * self.system.size) ** 2):
            raise self._gave_up(f"it had not settled with {len(self.edges) - 1:,} steps to a period")
        finer = PeriodicSolution(self.system, edges, self.jumps, self.flat)
        if not finer.polish():
            raise self._gave_up("the disease-free periodic solution was lost on a finer grid")
        return finer

    def _gave_up(self, reason: str) -> ComputationError:
        return ComputationError(
            f"{self.system.model.name}: the seasonal R0 was given up, because {reason}. "
            "The rates may be very fast for this period, or jump at times that depend on the states."
        )

    def is_stable(self) -> bool:
        """As long as no one is infected."""
        jacobians = self.jacobians(self.healthy, self.healthy)
        if not np.isfinite(jacobians).all():
            return False
        if np.linalg.eigvals(self.scaled(jacobians)[:, 0]).real.max(initial=0.0) > _FOLLOWED_GROWTH:
            return self.halved().is_stable()
        return not self.healthy.any() or PeriodicSystem(self.scaled(jacobians)).growth() < 0


@lru_cache(maxsize=64)
def _slope_tape(
    equations: Equations, infected: tuple[str, ...], new_infections: tuple[Expr, ...], by: tuple[str, ...]
) -> Tape:
    return equations.tape(jacobian_entries(matrix_entries(equations, infected, new_infections), by))


class SeasonalGeneration(DenseGeneration):
    """It is that of one periodic solution, for which any rows stand. `u` is that solution at time zero."""

    def __init__(self, solution: PeriodicSolution, split: Split | None = None) -> None:
        system = self.system = solution.system
        equations, self.names, self.solution = system.equations, system.model.infected, solution
        self.is_given = bool(equations.structure.new_infections)
        self.split = split or split_over_time(
            equations.structure,
            self.names,
            lambda term: solution.along(equations.tape(equations.reduce([term]))).ravel(),
        )
        self.new_infections, self.doubts = self.split
        self._tape = _matrix_tape(equations, self.names, tuple(self.new_infections))
        self._numbers = self._settled_numbers()
        self.u = self.solution.rows[-1, -1].copy()
        self.u[system.size - 1] = 0.0

    def written(self) -> dict[str, str]:
        """In time, and not in the phase of the clock."""
        period, time = self.system.equations.structure.period or ONE, symbol(TIME)
        elapsed = period * symbol(CLOCK)
        timed = fold(self.new_infections, lambda node, args: time if node is elapsed else rebuilt(node, args))
        return dict(zip(self.names, map(_written, substitute(timed, {CLOCK: time / period})), strict=True))

    def _in_time(self, states: Sequence[str] | None = None) -> tuple[Floats, Floats]:
        """F and V at the stages."""
        own, count = self.positions(states), len(self.names)
        both = self.solution.along(self._tape, 2, count, count)[..., own[:, None], own]
        return both[:, :, 0], both[:, :, 0] - both[:, :, 1]

    def _settled_numbers(self) -> dict[tuple[str, ...], float]:
        groups = list(diseases_of(self.system.model).values())
        if not np.isfinite(self._in_time()).all() or not self._dies_out():
            return dict.fromkeys(groups, np.nan)
        numbers = [self._on_grid(states, np.nan) for states in groups]
        while True:
            self.solution, before = self.solution.halved(), numbers
            numbers = [self._on_grid(*pair) for pair in zip(groups, before, strict=True)]
            if np.allclose(numbers, before, rtol=_AGREED, atol=0):
                return dict(zip(groups, numbers, strict=True))

    def _dies_out(self) -> bool:
        """Without new infections."""
        transitions = self._in_time()[1]
        regular = np.linalg.slogdet(self.solution.mean(transitions))[0] != 0
        return bool(regular and PeriodicSystem(self.solution.scaled(-transitions)).growth() < 0)

    def _on_grid(self, states: Sequence[str], guess: float) -> float:
        """The growth is a convex, falling function of the logarithm. NaN if the grid is too coarse."""
        new, transitions = map(self.solution.scaled, self._in_time(states))
        if not guess > 0:
            sums = transitions.sum(axis=(0, 1)), new.sum(axis=(0, 1))
            if not (guess := np.abs(np.linalg.eigvals(np.linalg.solve(*sums))).max()):
                return 0.0

        def growth(log: float) -> float:
            return PeriodicSystem(new * np.exp(-log) - transitions).growth()

        log, step = np.log(guess), _FIRST_STEP
        before = growth(log)
        for _ in range(_SECANT_STEPS):
            here = growth(log := log + step)
            if not (slope := (here - before) / step) < 0:
                break
            step, before = np.clip(-here / slope, -_LONGEST_STEP, _LONGEST_STEP), here
            if abs(step) < _LAST_STEP:
                return float(np.exp(log + step))
        return np.nan

    def number(self, states: Sequence[str] | None = None) -> float:
        """R0, or the number of the disease with these states. NaN if the infected have no way out."""
        return self._numbers.get(tuple(states or ()), float(np.max(list(self._numbers.values()))))

    def numbers(self, rows: Floats, states: Sequence[str] | None = None) -> Floats:
        return np.full(len(rows), self.number(states))

    def matrices(self, rows: Floats) -> tuple[Floats, Floats]:
        """Their means over the period."""
        new, transitions = (np.tile(self.solution.mean(x), (len(rows), 1, 1)) for x in self._in_time())
        return new, transitions

    def broken(self, u: Floats) -> list[str]:
        return broken_conditions(*self._in_time(), np.arange(len(self.names)), self._dies_out())

    def critical(self, states: Sequence[str], number: float) -> tuple[Floats, Floats]:
        """F/number, and that less V, at the stages."""
        new, transitions = self._in_time(states)
        return new / number, new / number - transitions

    def slopes(self, states: Sequence[str], number: float, by: Sequence[str]) -> Floats:
        """Of F/number - V at the stages, with a last axis for these names."""
        own = self.positions(states)
        names, terms = tuple(self.names[k] for k in own), tuple(self.new_infections[k] for k in own)
        tape = _slope_tape(self.system.equations, names, terms, tuple(by))
        both = self.solution.along(tape, 2, len(own), len(own), len(by))
        return np.asarray(both[:, :, 1] + (1 / number - 1) * both[:, :, 0])

    @cached_property
    def _nearest_to_one(self) -> list[str]:
        """The infected states, but for those of diseases whose numbers are further from 1."""
        _, *others = sorted(self._numbers, key=lambda states: abs(self._numbers[states] - 1))
        return [name for name in self.names if not any(name in states for states in others)]

    def direction(self) -> str | None:
        """Where R0 = 1: backward if a little of the disease makes it grow faster, by the second-order terms.

        This is the sign of the coefficient a of Castillo-Chavez and Song, summed over the period.
        """
        solution, states, names = self.solution, self._nearest_to_one, self.system.equations.states
        left, right, sizes = PeriodicSystem(solution.scaled(self.critical(states, 1.0)[1])).mode()
        change = np.zeros((*right.shape[:2], len(names)))
        change[..., [names.index(name) for name in states]] = right * sizes[:, None, None]
        if (healthy := solution.healthy).any():
            drain = solution.scaled(solution.jacobians(healthy, ~healthy) @ change[:, :, ~healthy, None])
            change[..., healthy] = 2 * solution.linearised(healthy).response(integrated(drain))[..., 0]
        slopes = solution.scaled(self.slopes(states, 1.0, names[:-1]))
        terms = np.einsum("jca,jcabk,jcb,jck->ak", left, slopes, right, change[..., :-1], optimize=True)
        if not abs(terms.sum()) > CANCELLED * np.abs(terms).sum():
            return None
        return "backward" if terms.sum() > 0 else "forward"
