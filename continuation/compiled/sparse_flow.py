"""An indexed model as integrators use it, with a sparse Jacobian."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from continuation.arrays import Complexes, Floats
from continuation.compiled.flow import Flow
from continuation.compiled.interface import Guards
from continuation.compiled.loops import Loops
from continuation.expressions.tape import Tape
from continuation.expressions.tree import names_in
from continuation.model.checking import TIME
from continuation.model.model import Model

#: The fastest eigenvalues are needed only to this share: they say whether a fixed step is stable.
_ROUGHLY = 1e-2
#: Up to so many states, Arnoldi's method has no room to work.
_FEW = 30


class SparseFlow(Flow):
    def __init__(self, model: Model) -> None:
        self.model, self.size, self.loops = model, len(model.states), (loops := Loops(model))
        self._constants, self._definitions = loops.constants.copy(), loops.table("definitions", indexed=False)
        self._has_time = TIME not in model._templates.scope.tables
        self.autonomous = not (self._has_time and TIME in loops.constants_in(loops.rates))
        self.smooth, self.definition_names = loops.smooth, list(self._definitions)
        self.forcings = [] if self.autonomous else list(self._find_forcings())
        self._empty = model._start_state() == 0
        self._counts = [len(entries) for entries in model._templates.members.values()]

    def _find_forcings(self) -> Iterator[Callable[[Floats], Floats]]:
        """One for each different row of the indices and arrays that a switch uses."""
        for loop in self.loops.in_order.values():
            for guard in loop.code.guards[Guards.SWITCHING]:
                names = names_in([guard])
                if TIME in names and loop.rows.entries.keys().isdisjoint(names):
                    names.remove(TIME)
                    known: dict[str, Any] = {**self.model.parameters, **loop.rows.numbers}
                    table = np.array([np.broadcast_to(known[name], loop.rows.count) for name in names])
                    tape = Tape([guard], [TIME, *names])
                    yield from (
                        partial(_at_times, tape, row)
                        for row in (np.unique(table.T, axis=0) if names else [()])
                    )

    def _at(self, t: float) -> Floats:
        if self._has_time:
            self._constants[self.loops.places[TIME]] = t
        return self._constants

    def _each(self, function: Callable[[Floats, Floats], Floats], t: ArrayLike, x: Floats) -> Floats:
        rows = zip(np.broadcast_to(t, x.shape[:-1]).ravel().tolist(), np.atleast_2d(x), strict=True)
        found = np.array([function(row, self._at(time)) for time, row in rows])
        return found if x.ndim > 1 else found[0]

    def rates(self, t: float, x: Floats) -> Floats:
        return self.loops.rates_at(x, self._at(t))

    def all_rates(self, t: ArrayLike, x: Floats) -> Floats:
        return self._each(self.loops.rates_at, t, x)

    def terms(self, t: ArrayLike, x: Floats) -> Floats:
        sizes = self._each(self.loops.terms, t, x)
        return np.where(np.isfinite(sizes), sizes, 0.0)

    def definitions(self, t: ArrayLike, x: Floats) -> dict[str, Floats]:
        """Those that have no index."""

        def values(row: Floats, constants: Floats) -> Floats:
            return np.ravel(list(self.loops.jets(self._definitions, row[None], constants[None]).values()))

        if not self._definitions:
            return {}
        table = self._each(values, t, x).reshape(-1, len(self._definitions))
        return dict(zip(self._definitions, table.T.copy(), strict=True))

    def jacobian(self, t: float, x: Floats) -> Any:
        """By the states and the sums, as `Loops` has it. It is zero where it does not exist.

        Absent states are cut off, so that pivoting cannot leak rounding errors into them.
        """
        rates, jacobian, _ = self.loops.linearise(x, self._at(t))
        absent = np.pad((x == 0) & (rates == 0), (0, self.loops.extended - self.size))
        cut = absent[jacobian.indices] | np.repeat(absent, np.diff(jacobian.indptr))
        jacobian.data[cut | ~np.isfinite(jacobian.data)] = 0.0
        return jacobian

    def slopes(self, t: float, x: Floats) -> Any:
        return self.loops.linearise(x, self._at(t)).jacobian[: self.size, : self.size]

    def diagonal(self, t: float, x: Floats) -> Floats:
        """Without what a state adds to its own rate by way of a sum."""
        return np.asarray(self.loops.linearise(x, self._at(t)).jacobian.diagonal()[: self.size])

    def fastest(self, t: float, x: Floats) -> Complexes:
        jacobian, size = self.jacobian(t, x), self.size

        def times(v: Floats) -> Floats:
            z = np.pad(v.ravel(), (0, self.loops.extended - size))
            for name in self.loops.sums:
                z[self.loops.slots[name]] = (jacobian @ z)[self.loops.slots[name]]
            return np.asarray(jacobian @ z)[:size]

        if size <= _FEW:
            return np.linalg.eigvals([times(v) for v in np.eye(size)]).astype(complex)
        operator, first = (
            LinearOperator((size, size), times, dtype=float),
            np.random.default_rng(0).normal(size=size),
        )
        try:
            return np.asarray(
                eigs(operator, 2, v0=first, tol=_ROUGHLY, maxiter=50, return_eigenvectors=False)
            )
        except ArpackError:
            return self.diagonal(t, x).astype(complex)

    def guards(self, t: float, x: Floats, which: Guards) -> Floats:
        return self.loops.guards(x, self._at(t), which)

    def pooled(self, sizes: Floats) -> Floats:
        """An entry that starts at zero has the size of the largest entry of its indexed state.

        Ahead of a front, entries pass through hundreds of decades, which would take all the steps.
        """
        largest = np.maximum.reduceat(sizes, np.cumsum([0, *self._counts[:-1]]))
        return np.where(self._empty, np.repeat(largest, self._counts), sizes)


def _at_times(tape: Tape, fixed: ArrayLike, times: Floats) -> Floats:
    return tape(times[:, None], fixed)[:, 0]
