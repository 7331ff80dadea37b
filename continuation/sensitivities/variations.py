"""How a flow's rates and start values vary with its states and parameters, for either back end."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy.integrate import BDF, LSODA

from continuation.arrays import Floats
from continuation.compiled.equations import Equations
from continuation.compiled.flow import DenseFlow, Flow
from continuation.expressions.derivatives import gradients, jacobian_entries
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ZERO
from continuation.quantities.observed import pulled_back

if TYPE_CHECKING:
    from continuation.compiled.sparse_flow import SparseFlow

#: From a solver's own time to the time and the states of the solution.
Place = Callable[[float], tuple[float, Floats]]


class Variations(ABC):
    """Each method differentiates a weighted sum, with a weight for each state."""

    @abstractmethod
    def by_state(self, t: float, x: Floats, weights: Floats) -> Floats:
        """Of the rates."""

    @abstractmethod
    def by_parameter(self, t: Floats, x: Floats, weights: Floats) -> Floats:
        """Of the rates, at rows of all three."""

    @abstractmethod
    def of_start(self, weights: Floats) -> Floats:
        """Of the start values, by the parameters."""

    @abstractmethod
    def solver(self, place: Place, *problem: Any, **options: Any) -> Any:
        """SciPy's, for equations whose Jacobian is the transpose of the flow's at `place`."""


def variations_of(flow: Flow) -> Variations:
    return _Dense(flow) if isinstance(flow, DenseFlow) else _Sparse(cast("SparseFlow", flow))


@lru_cache(maxsize=16)
def _forcing_tape(equations: Equations, parameters: tuple[str, ...]) -> tuple[Tape, Any, Any]:
    """The derivatives of the rates that are not zero, with their rows and columns."""
    found = gradients(equations.rates, parameters)
    places = np.array([(i, j) for i, row in enumerate(found) for j in row], dtype=int).reshape(-1, 2)
    return equations.tape([entry for row in found for entry in row.values()]), places[:, 0], places[:, 1]


class _Dense(Variations):
    def __init__(self, flow: DenseFlow) -> None:
        self._flow, self._names = flow, tuple(flow.model.parameters)

    def by_state(self, t: float, x: Floats, weights: Floats) -> Floats:
        used = weights != 0  # a rate without weight counts for nothing, even where it has no derivative
        return np.asarray(weights[used] @ self._flow.jacobian(t, x)[used])

    def by_parameter(self, t: Floats, x: Floats, weights: Floats) -> Floats:
        tape, rows, columns = _forcing_tape(self._flow.equations, self._names)
        found, slopes = (
            np.zeros((len(t), len(self._names))),
            tape(np.column_stack([x, t]), self._flow.constants),
        )
        np.add.at(found.T, columns, product(weights[:, rows], slopes).T)
        return found

    def of_start(self, weights: Floats) -> Floats:
        model = self._flow.model
        start = [model.parsed.start.get(name, ZERO) for name in model.states]
        slopes = Tape(jacobian_entries(start, self._names), self._names)(list(model.parameters.values()))
        return np.asarray(product(weights[:, None], slopes.reshape(len(start), len(self._names))).sum(axis=0))

    def solver(self, place: Place, *problem: Any, **options: Any) -> Any:
        def matrix(s: float, _: Floats) -> Floats:
            return np.nan_to_num(self._flow.jacobian(*place(s)).T, posinf=0.0, neginf=0.0)

        return LSODA(*problem, jac=matrix, **options)


class _Sparse(Variations):
    def __init__(self, flow: "SparseFlow") -> None:
        self._flow, self._loops, self._names = flow, flow.loops, list(flow.model.parameters)
        self._time, self._slopes = np.nan, np.zeros(0)

    def _pulled(self, slopes: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The derivatives by the states; and the weights with those that the sums gain, outer ones first."""
        loops, (rows, columns), size = self._loops, self._loops._places, len(weights)
        extended = np.zeros(loops.extended)
        extended[:size] = weights
        for _ in range(len(loops.sums) + 1):
            pulled = np.bincount(columns, product(extended[rows], slopes), loops.extended).astype(float)
            extended[size:] += pulled[size:]
        return pulled[:size], extended

    def by_state(self, t: float, x: Floats, weights: Floats) -> Floats:
        if t != self._time:  # Newton's method asks again at one time, and so at one place on the solution
            self._time, self._slopes = t, self._loops._slopes(x, self._flow._at(t), ())[1]
        return self._pulled(self._slopes, weights)[0]

    def by_parameter(self, t: Floats, x: Floats, weights: Floats) -> Floats:
        found = []
        for time, states, own in zip(t.tolist(), x, weights, strict=True):
            _, slopes, forcing = self._loops._slopes(states, self._flow._at(time), self._names)
            found.append(product(self._pulled(slopes, own)[1][:, None], forcing).sum(axis=0))
        return np.array(found)

    def of_start(self, weights: Floats) -> Floats:
        flow, singles = self._flow, self._flow.model._templates.single_starts
        weights = weights * [name not in singles for name in flow.model.states]
        return pulled_back(flow, self._loops.table("start"), 0.0, np.zeros(flow.size), weights)[
            flow.size + 1 :
        ]

    def solver(self, place: Place, *problem: Any, **options: Any) -> Any:
        from continuation.simulation.sparse_solvers import sparse_solver

        def matrix(s: float, _: Floats) -> Any:
            t, x = place(s)
            jacobian = self._loops.linearise(x, self._flow._at(t)).jacobian.T.tocsc()
            jacobian.data[~np.isfinite(jacobian.data)] = 0.0
            return jacobian

        transposed: Any = SimpleNamespace(size=self._flow.size, loops=self._loops, jacobian=matrix)
        return sparse_solver(BDF, transposed, *problem, **options)


def product(a: Any, b: Any) -> Floats:
    """In which a zero wins over what is not finite."""
    return np.asarray(np.where((a != 0) & (b != 0), a * b, 0.0))
