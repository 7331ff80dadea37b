"""The guards of a flow and of what is observed along it: each vanishes at a corner or a jump.

Gradients are as in `observed.py`.
"""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.compiled.equations import Equations
from continuation.compiled.flow import DenseFlow, Flow
from continuation.compiled.interface import Guards
from continuation.expressions.derivatives import jacobian_entries
from continuation.expressions.singularities import guards
from continuation.expressions.tape import Tape
from continuation.expressions.tree import Expr, names_in
from continuation.quantities.observed import as_gradient, expression_of

if TYPE_CHECKING:
    from continuation.compiled.loops import Loop
    from continuation.compiled.sparse_flow import SparseFlow


class Switches(ABC):
    count: int
    observed_is_smooth: bool

    @abstractmethod
    def values(self, t: Floats, x: Floats) -> Floats:
        """At rows of states, with a column for each guard."""

    @abstractmethod
    def gradient(self, guard: int, t: float, x: Floats) -> Floats | None:
        """None where it is not known: for a guard on the states of a sparse flow."""


def switches_of(flow: Flow, observed: str) -> Switches:
    if isinstance(flow, DenseFlow):
        return _Dense(flow, observed)
    return _Sparse(cast("SparseFlow", flow), observed)


@lru_cache(maxsize=64)
def _dense_guards(equations: Equations, observed: str) -> tuple[list[Expr], Tape, bool]:
    own = guards([expression_of(equations, observed)])[1]
    every = list(dict.fromkeys([*guards(equations.rates)[1], *own]))
    return every, equations.tape(every), not own


class _Dense(Switches):
    def __init__(self, flow: DenseFlow, observed: str) -> None:
        self._guards, self._tape, self.observed_is_smooth = _dense_guards(flow.equations, observed)
        self._flow, self.count = flow, len(self._guards)
        self._slopes: dict[int, Tape] = {}

    def values(self, t: Floats, x: Floats) -> Floats:
        return self._tape(self._flow.points(t, x), self._flow.constants)

    def gradient(self, guard: int, t: float, x: Floats) -> Floats:
        flow = self._flow
        if guard not in self._slopes:
            names = (*flow.equations.unknowns, *flow.model.parameters)
            self._slopes[guard] = flow.equations.tape(jacobian_entries([self._guards[guard]], names))
        return self._slopes[guard](np.append(x, t), flow.constants)


class _Group(NamedTuple):
    """One guard of a template, at those of its rows in which it differs."""

    loop: "Loop"
    rows: Integers
    value: Tape
    slopes: Tape | None  # by the loop's constants, unless it depends on the states


class _Sparse(Switches):
    def __init__(self, flow: "SparseFlow", observed: str) -> None:
        loops, self._flow = flow.loops, flow
        own = [flow._definitions[observed]] if observed in flow._definitions else []
        self._sums = loops._sums_in([*loops.rates.values(), *own])
        self.observed_is_smooth = all(one.code.smooth for one in (*own, *loops._sums_in(own).values()))
        self._groups = [
            _group(loop, guard)
            for loop in (*self._sums.values(), *loops.rates.values(), *own)
            for guard in loop.code.guards[Guards.SWITCHING]
        ]
        self._firsts = np.cumsum([0, *(len(group.rows) for group in self._groups)])
        self.count = int(self._firsts[-1])

    def _place(self, t: float, x: Floats) -> tuple[Floats, Floats]:
        constants = self._flow._at(t)
        return self._flow.loops._extend_jets(self._sums, x[None], constants[None])[0], constants

    def values(self, t: Floats, x: Floats) -> Floats:
        return np.array(
            [
                np.concatenate([g.loop.on_tape(g.value, *place)[g.rows, 0] for g in self._groups])
                for place in map(self._place, t.tolist(), x)
            ]
        )

    def gradient(self, guard: int, t: float, x: Floats) -> Floats | None:
        k = int(np.searchsorted(self._firsts, guard, side="right")) - 1
        loop, rows, _, slopes = self._groups[k]
        if slopes is None:
            return None
        by_constant = np.zeros(len(self._flow.loops.places))
        by_constant[loop.constants] = loop.on_tape(slopes, *self._place(t, x))[rows[guard - self._firsts[k]]]
        return as_gradient(self._flow, np.zeros(len(x)), by_constant)


def _group(loop: "Loop", guard: Expr) -> _Group:
    code, names = loop.code, names_in([guard])
    if not set(code.entries).isdisjoint(names):
        return _Group(loop, np.arange(loop.rows.count), code._tape([guard]), None)
    used = [np.broadcast_to(x, loop.rows.count) for name, x in loop.rows.numbers.items() if name in names]
    rows = np.unique(np.column_stack([np.zeros(loop.rows.count), *used]), axis=0, return_index=True)[1]
    return _Group(loop, rows, code._tape([guard]), code._tape(jacobian_entries([guard], code.constants)))
