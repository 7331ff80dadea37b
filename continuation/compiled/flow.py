"""A model as integrators use it: x' = f(t, x) in all its states, with the exact Jacobian."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from continuation.arrays import Floats
from continuation.expressions.derivatives import NONSMOOTH, gradients, rounding_errors
from continuation.expressions.kernel import _C_FUNCTION, compile_kernel
from continuation.expressions.singularities import guards, without_removable
from continuation.expressions.tape import Tape
from continuation.expressions.tree import names_in, ordered
from continuation.model.model import Model
from continuation.model.parsed import Structure


class _Field:
    """What follows from the form of the equations. Its unknowns are the states, and then time."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.unknowns = (*structure.states, structure.time or "time#")
        self.inputs = (*self.unknowns, *structure.parameters)
        self.rates = without_removable(structure.rates)
        self.smooth = not any(node.op in NONSMOOTH for node in ordered(structure.rates))

    @cached_property
    def rate_kernel(self) -> int:
        return compile_kernel(self.unknowns, self.structure.parameters, dict(enumerate(self.rates)), {})

    @cached_property
    def jacobian_kernel(self) -> int:
        rows = gradients(self.rates, self.structure.states)
        entries = {i * len(rows) + j: entry for i, row in enumerate(rows) for j, entry in row.items()}
        return compile_kernel(self.unknowns, self.structure.parameters, {}, entries)

    @cached_property
    def rate_tape(self) -> Tape:
        return Tape(self.rates, self.inputs)

    @cached_property
    def term_tape(self) -> Tape:
        return Tape(rounding_errors(self.rates), self.inputs)

    @cached_property
    def definition_tape(self) -> Tape:
        return Tape(without_removable([term for _, term in self.structure.definitions]), self.inputs)

    @cached_property
    def switch_tapes(self) -> list[Tape]:
        states, time = set(self.structure.states), self.structure.time
        used = {guard: set(names_in([guard])) for guard in guards(self.structure.rates)[1]}
        return [Tape([g], self.inputs) for g, names in used.items() if time in names and not names & states]


_field = lru_cache(maxsize=64)(_Field)


class Flow:
    """`rates` and `jacobian` have the signatures that SciPy expects. Each thread needs its own flow.

    `changes` overrides parameters, without the cost of making another model.
    """

    def __init__(self, model: Model, changes: Mapping[str, float] | None = None) -> None:
        structure = model.parsed.structure
        values = {**model.parameters, **(changes or {})}
        self.model, self.size = model, len(model.states)
        self.field = _field(structure)
        self.autonomous = not any(name == structure.time for name in names_in(structure.rates))
        self.constants = np.array([values[name] for name in structure.parameters], dtype=float)
        self._point, self._rates = np.zeros(self.size + 1), np.zeros(self.size)
        self._state, self._jacobian = self._point[:-1], np.zeros((self.size, self.size))
        # Looking up an array's address costs more than a small model's kernel, so it is done once.
        self._addresses = [a.ctypes.data for a in (self._point, self.constants, self._rates, self._jacobian)]
        self._write_rates = _C_FUNCTION(self.field.rate_kernel)
        self._write_jacobian = _C_FUNCTION(self.field.jacobian_kernel)

    def rates(self, t: float, x: Floats) -> Floats:
        self._state[:], self._point[-1] = x, t
        self._write_rates(*self._addresses)
        return self._rates.copy()

    def jacobian(self, t: float, x: Floats) -> Floats:
        self._state[:], self._point[-1] = x, t
        self._write_jacobian(*self._addresses)
        return self._jacobian.copy()

    def all_rates(self, t: ArrayLike, x: Floats) -> Floats:
        """The rates at rows of states."""
        return self.field.rate_tape(_points(t, x), self.constants)

    def terms(self, t: ArrayLike, x: Floats) -> Floats:
        """The size of the terms in each rate. Rounding leaves the rate wrong by this times the precision."""
        sizes = self.field.term_tape(_points(t, x), self.constants)
        return np.where(np.isfinite(sizes), sizes, 0.0)

    def definitions(self, t: ArrayLike, x: Floats) -> dict[str, Floats]:
        """The model's definitions at rows of states."""
        names = [name for name, _ in self.field.structure.definitions]
        if not names:
            return {}
        values = self.field.definition_tape(_points(t, x), self.constants)
        return dict(zip(names, values.T.copy(), strict=True))

    def switches(self, until: float, samples: int = 1 << 17) -> Floats:
        """The times in (0, until) at which a forcing jumps or has a corner, by bisection from a grid."""
        found: list[Floats] = [np.zeros(0)]
        for tape in self.field.switch_tapes:
            # The uneven grid keeps clear of round times, and cannot keep step with a period.
            marks = (np.arange(samples) + 0.5 * (np.arange(samples) * 0.618034 % 1)) * (until / samples)
            grid = np.append(marks, until).astype(float)
            signs = self._signs(tape, grid)
            at = np.flatnonzero(signs[:-1] != signs[1:])
            low, high = grid[at], grid[at + 1]
            for _ in range(64 if len(at) else 0):
                middle = (low + high) / 2
                before = self._signs(tape, middle) == signs[at]
                low, high = np.where(before, middle, low), np.where(before, high, middle)
            found.append(high)
        times = np.unique(np.concatenate(found))
        times = times[np.diff(times, prepend=0.0) > 1e-12 * times]
        return np.asarray(times[(times > 1e-20 * until) & (times < until * (1 - 1e-12))])

    def _signs(self, tape: Tape, times: Floats) -> Floats:
        pieces = np.array_split(times, 1 + len(times) * self.size // 1_000_000)
        values = [tape(_points(t, np.zeros((len(t), self.size))), self.constants)[:, 0] for t in pieces]
        return np.asarray(np.concatenate(values) > 0, dtype=float)


def _points(t: ArrayLike, x: Floats) -> Floats:
    points = np.empty((*x.shape[:-1], x.shape[-1] + 1))
    points[..., :-1], points[..., -1] = x, t
    return points
