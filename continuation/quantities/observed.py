"""A state or a definition g(t, x) along a flow, with its exact derivatives.

A gradient is by the states, then time, then the model's parameters in their order.
"""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, cast

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.delayed_flow import DelayedFlow
from continuation.compiled.equations import Equations
from continuation.compiled.flow import DenseFlow, Flow
from continuation.expressions.derivatives import along, jacobian_entries
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ONE, Expr, symbol
from continuation.model.checking import TIME

if TYPE_CHECKING:
    from continuation.compiled.loops import Loop
    from continuation.compiled.sparse_flow import SparseFlow


class Observed(ABC):
    name: str

    @abstractmethod
    def values(self, t: Floats, x: Floats) -> Floats:
        """At rows of states."""

    @abstractmethod
    def pace(self, t: float, x: Floats) -> float:
        """Its derivative in time, along the solution."""

    @abstractmethod
    def gradient(self, t: float, x: Floats) -> Floats: ...

    @abstractmethod
    def gradient_of_pace(self, t: float, x: Floats) -> Floats: ...


def observe(flow: Flow, name: str) -> Observed:
    if isinstance(flow, DelayedFlow):
        return DelayedObserved(flow, name)
    if isinstance(flow, DenseFlow):
        return DenseObserved(flow, name)
    return SparseObserved(cast("SparseFlow", flow), name)


def expression_of(equations: Equations, name: str) -> Expr:
    """A state or a definition, in the unknowns and constants of these equations."""
    return equations.reduce([dict(equations.structure.definitions).get(name, symbol(name))])[0]


@lru_cache(maxsize=256)
def _tape(equations: Equations, name: str, of_pace: bool, by: tuple[str, ...] = ()) -> Tape:
    roots = [expression_of(equations, name)]
    if of_pace:
        roots = along(roots, dict(zip(equations.unknowns, [*equations.rates, ONE], strict=True)))
    return equations.tape(jacobian_entries(roots, by) if by else roots)


class DenseObserved(Observed):
    def __init__(self, flow: DenseFlow, name: str) -> None:
        self.name, self._equations, self._constants = name, flow.equations, flow.constants
        self._flow, self._by = flow, (*flow.equations.unknowns, *flow.model.parameters)

    def values(self, t: Floats, x: Floats) -> Floats:
        return _tape(self._equations, self.name, False)(self._flow.points(t, x), self._constants)[:, 0]

    def pace(self, t: float, x: Floats) -> float:
        return float(_tape(self._equations, self.name, True)(np.append(x, t), self._constants)[0])

    def gradient(self, t: float, x: Floats) -> Floats:
        return _tape(self._equations, self.name, False, self._by)(np.append(x, t), self._constants)

    def gradient_of_pace(self, t: float, x: Floats) -> Floats:
        return _tape(self._equations, self.name, True, self._by)(np.append(x, t), self._constants)


class DelayedObserved(DenseObserved):
    """It has no gradients, since sensitivities of solutions with delays are refused."""

    _flow: DelayedFlow

    def pace(self, t: float, x: Floats) -> float:
        tape = _tape(self._equations, self.name, False, self._equations.unknowns)
        return float(tape(self._flow.points(t, x), self._constants) @ self._flow.velocity(t, x))


class SparseObserved(Observed):
    """The loops differentiate tables by indexed state, so a definition stands in for the first rate."""

    def __init__(self, flow: "SparseFlow", name: str) -> None:
        self.name, self._flow, self._loops = name, flow, flow.loops
        definition = flow._definitions.get(name)
        self.table = {} if definition is None else {next(iter(flow.loops.slots)): definition}
        self._row = 0 if self.table else flow.model.states.index(name)

    @cached_property
    def _weights(self) -> Floats:
        weights = np.zeros((2, self._flow.size))
        weights[0, self._row] = 1.0
        return weights

    def _moving(self, t: float, x: Floats) -> tuple[Floats, Floats]:
        """The jets of the states and of the constants, along the solution."""
        constants = np.array([self._flow._at(t), np.zeros(len(self._loops.places))])
        constants[1, self._loops.places[TIME]] = self._flow._has_time
        return np.array([x, self._flow.rates(t, x)]), constants

    def values(self, t: Floats, x: Floats) -> Floats:
        return self._flow.definitions(t, x)[self.name] if self.table else x[:, self._row]

    def pace(self, t: float, x: Floats) -> float:
        if not self.table:
            return float(self._flow.rates(t, x)[self._row])
        (jet,) = self._loops.jets(self.table, *self._moving(t, x)).values()
        return float(jet[1, 0])

    def gradient(self, t: float, x: Floats) -> Floats:
        if not self.table:
            return np.pad(self._weights[0], (0, 1 + len(self._flow.model.parameters)))
        return pulled_back(self._flow, self.table, t, x, self._weights[0])

    def gradient_of_pace(self, t: float, x: Floats) -> Floats:
        flow = self._flow
        through_rates = pulled_back(flow, self._loops.rates, t, x, self.gradient(t, x)[: flow.size])
        if not self.table:
            return through_rates
        by_state, by_constant = self._loops.pull_back(self.table, *self._moving(t, x), self._weights)
        return through_rates + as_gradient(flow, by_state[1], by_constant[1])


def as_gradient(flow: "SparseFlow", by_state: Floats, by_constant: Floats) -> Floats:
    """From derivatives by the constants of the loops, among which t is either time or a parameter."""
    places = flow.loops.places
    by_time = by_constant[places[TIME]] if flow._has_time else 0.0
    return np.concatenate([by_state, [by_time], by_constant[[places[n] for n in flow.model.parameters]]])


def pulled_back(flow: "SparseFlow", table: dict[str, "Loop"], t: float, x: Floats, weights: Floats) -> Floats:
    """The gradient of a weighted sum over a table by indexed state."""
    jets = (np.array([value, np.zeros_like(value)]) for value in (x, flow._at(t), weights))
    by_state, by_constant = flow.loops.pull_back(table, *jets)
    return as_gradient(flow, by_state[0], by_constant[0])
