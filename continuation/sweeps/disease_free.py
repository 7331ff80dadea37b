"""The disease-free states of many samples, by Newton's method on all of them together.

Rates of degrees d1, d2, ... have at most d1*d2*... isolated roots (Bézout). Where so many regular ones are
found there is no other, so the choice among them is the one that a search would make. Most models are affine
without the disease, and have one root; each population with logistic growth doubles that.
"""

import math
from copy import copy
from itertools import compress

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.system import System
from continuation.diagrams.listing import STARTS
from continuation.engine.stability import boundary_of
from continuation.epidemics.disease_free import _ROUNDINGS
from continuation.equilibrium.search.searcher import Searcher
from continuation.expressions.degrees import are_affine
from continuation.expressions.derivatives import jacobian_entries
from continuation.next_generation.matrices import _jacobian_tape

_MOST_STEPS = 50
#: Newton's method has converged once a step changes no state by more than this share of it.
_CONVERGED = 1e-9
#: On its way to a root at zero it may halt below this, which must not count as a second root.
_UNDERFLOWING = 1e-290
#: Roots are distinct if some state differs by more than this share.
_DISTINCT = 1e-4
#: An eigenvalue is clearly not zero above the first share of the greatest, and clearly zero below the second.
_NOT_ZERO, _ZERO = 1e-9, 1e-14
#: A state that a total gives may pass its limit by this share of all the states, which is rounding.
_SLACK = 1e-14
#: From so many times a typical state, either way, Newton's method reaches a quadratic's root on that side.
_BEYOND = 1e4


class HealthyFace:
    """The states of a system without the disease. A row holds a `u`, and then the constants."""

    def __init__(self, system: System, u: Floats, outbreak: bool) -> None:
        """`u` is the system's own disease-free state, which before an `outbreak` is its start."""
        self._own, self._outbreak, self._healthy = np.append(u, system.constants), outbreak, ~system.infected
        self._system = copy(system)
        self._system.constants = np.empty(0)  # so that its tapes take them from the rows
        self._count, self._guesses = _most_roots(system), [u]
        if 1 < self._count < math.inf and not outbreak:
            searcher = Searcher(system, np.zeros(1))
            roots = searcher.find(np.zeros(1), STARTS, absent=system.infected).u
            faces = [face for face in searcher.searched[::-1] if not (face & system.infected).any()]
            typical = [*roots, *(np.append(searcher.scales * face, 0.0) for face in faces)]
            self._guesses = [*roots, *(side * _BEYOND * guess for guess in typical for side in (1, -1))]

    def states(self, starts: Floats, constants: Floats) -> Floats:
        """A row for each sample, which is NaN where there is any doubt."""
        rows = np.column_stack([starts, np.zeros(len(starts)), constants])
        if self._outbreak:
            sure = self._is_like_the_start(rows) & (self._count == 1)
        elif self._count < math.inf:
            rows, sure = self._stable_root(constants)
        else:
            sure = np.zeros(len(rows), dtype=bool)
        return np.where(sure[:, None], rows, np.nan)

    def _stable_root(self, constants: Floats) -> tuple[Floats, Mask]:
        size, samples = self._system.size, len(constants)
        chosen = np.full((samples, len(self._own)), np.nan)
        roots: list[Floats] = []
        counted, stable = np.zeros((2, samples), dtype=int)
        for guess in self._guesses:
            if (counted >= self._count).all():
                break
            rows = self._newton(guess, constants, counted < self._count)
            values = self._eigenvalues(rows)
            growth = boundary_of(self._system).exponents(values).real.max(axis=1, initial=-np.inf)
            unit = np.abs(values).max(axis=1, initial=0.0)
            new = np.minimum(np.abs(growth), np.abs(values).min(axis=1, initial=np.inf)) > _NOT_ZERO * unit
            new &= ~self._moving(rows).any(axis=1)
            for root in roots:
                new &= ~(np.abs(rows - root) <= _DISTINCT * np.abs(root))[:, :size].all(axis=1)
            roots.append(np.where(new[:, None], rows, np.nan))
            counted, stable = counted + new, stable + (new & (growth < 0))
            chosen[new & (growth < 0)] = rows[new & (growth < 0)]
        return chosen, (counted == self._count) & (stable == 1) & self._is_feasible(chosen)

    def _newton(self, guess: Floats, constants: Floats, wanted: Mask) -> Floats:
        """The states that are zero in the guess stay so. A row that does not converge is NaN."""
        rows = np.column_stack([np.tile(guess, (len(constants), 1)), constants])
        present, active = np.flatnonzero(guess[:-1]), np.flatnonzero(wanted)
        converged = np.zeros(len(rows), dtype=bool)
        for _ in range(_MOST_STEPS):
            slopes = self._jacobians(rows[active])[:, present[:, None], present]
            regular = np.isfinite(np.linalg.slogdet(slopes)[1])
            if not len(active := active[regular]):
                break
            steps = np.linalg.solve(slopes[regular], self._system.rates(rows[active])[:, present, None])[
                ..., 0
            ]
            rows[np.ix_(active, present)] -= steps
            converged[active] = (np.abs(steps) <= _CONVERGED * np.abs(rows[np.ix_(active, present)])).all(
                axis=1
            )
            active = active[~converged[active]]
        rows[:, present] *= np.abs(rows[:, present]) > _UNDERFLOWING
        return np.where(converged[:, None], rows, np.nan)

    def _is_like_the_start(self, rows: Floats) -> Mask:
        """Whether affine rates have a continuum of roots, and the same states move as in the system's own."""
        moving, sizes = self._moving(rows), np.abs(self._eigenvalues(rows))
        alike = np.array((moving == self._moving(self._own[None])).all(axis=1))
        alike &= sizes.min(axis=1, initial=np.inf) <= _ZERO * sizes.max(axis=1, initial=0.0)
        if (away := alike & moving.any(axis=1)).any():
            slopes, rates = self._jacobians(rows[away])[..., self._healthy], self._system.rates(rows[away])
            rest = rates - (slopes @ np.linalg.pinv(slopes) @ rates[..., None])[..., 0]
            alike[away] = np.abs(rest).max(axis=1) <= _CONVERGED * np.abs(rates).max(axis=1)
        return alike

    def _jacobians(self, rows: Floats) -> Floats:
        size = self._system.size
        return _jacobian_tape(self._system.equations)(rows).reshape(-1, size, size)

    def _eigenvalues(self, rows: Floats) -> np.ndarray:
        """Without the disease; NaN where a row is."""
        blocks = self._jacobians(rows)[:, self._healthy][:, :, self._healthy]
        finite = np.isfinite(blocks).all(axis=(1, 2)) & np.isfinite(rows).all(axis=1)
        values = np.full(blocks.shape[:2], np.nan, dtype=complex)
        values[finite] = np.linalg.eigvals(blocks[finite])
        return values

    def _moving(self, rows: Floats) -> Mask:
        return ~(np.abs(self._system.rates(rows)) <= _ROUNDINGS * self._system.rounding(rows))

    def _is_feasible(self, rows: Floats) -> Mask:
        system, states = self._system, self._system.equations.limited_tape(rows)
        given = np.arange(states.shape[1]) >= system.size
        slack = _SLACK * np.abs(states).sum(axis=1, keepdims=True) * given
        within = (system.limits[:, 0] - slack <= states) & (states <= system.limits[:, 1] + slack)
        return np.asarray(within.all(axis=1) & np.isfinite(rows).all(axis=1))


def _most_roots(system: System) -> float:
    """Bézout's bound without the disease. It is infinite unless every rate is affine or quadratic there."""
    equations, absent = system.equations, system.model.infected
    healthy, count = list(compress(equations.states, ~system.infected)), 1.0
    for rate in compress(equations.rates, ~system.infected):
        if not are_affine([rate], healthy, absent):
            slopes = jacobian_entries([rate], healthy, plain=True)
            count *= 2 if equations.smooth and are_affine(slopes, healthy, absent) else math.inf
    return math.inf if system.turns.any() else count
