"""The rates of a model with delays, as a function of its present and its past states."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from continuation.arrays import Array, Floats
from continuation.compiled.equations import Equations
from continuation.compiled.forms import form_tape, real_parts
from continuation.compiled.rows import run_kernel
from continuation.expressions.derivatives import gradients, jacobian_entries
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ZERO, Expr, names_in, substitute, symbol
from continuation.model.delays import present_values
from continuation.model.parsed import past_name


class LaggedEquations(Equations):
    """The unknowns are the states, the same at each delay in turn, and then the free ones of `plain`."""

    def __init__(self, plain: Equations, outputs: tuple[str, ...] = ()) -> None:
        structure = plain.structure.lagged
        assert structure is not None
        self.plain, lags = plain, range(len(structure.delays))
        own = {name: value for name, value in plain.eliminated.items() if name not in outputs}
        tied = dict(own)
        for k in lags:
            moved = substitute(list(own.values()), {n: symbol(past_name(n, k)) for n in plain.states})
            tied |= {past_name(name, k): value for name, value in zip(own, moved, strict=True)}
        rates = dict(zip(structure.states, structure.rates, strict=True))
        tied |= zip(outputs, substitute([rates[name] for name in outputs], tied), strict=True)
        self.outputs = {*outputs, *(past_name(name, k) for k in lags for name in outputs)}
        tied |= dict.fromkeys(sorted(self.outputs - set(outputs)), ZERO)
        pasts = tuple(past_name(name, k) for k in lags for name in plain.states)
        super().__init__(structure, pasts + plain.free, plain.constants, tuple(tied.items()))

    def at_rest(self, expressions: Sequence[Expr]) -> list[Expr]:
        """Where every past value is the present one, as expressions of the `plain` equations."""
        return substitute(expressions, present_values(self.structure))

    @cached_property
    def delayed(self) -> set[str]:
        """The definitions and the outputs whose values need the past."""
        structure, pasts = self.structure, self.structure.past_values.keys()
        terms = [
            *structure.definitions,
            *(item for item in self.eliminated.items() if item[0] in self.outputs),
        ]
        return {name for name, term in terms if not pasts.isdisjoint(names_in([term]))}

    @cached_property
    def delay_tape(self) -> Tape:
        """Of the free unknowns: the delays, and then their derivatives."""
        delays, free = self.structure.delays, self.plain.free
        return Tape([*delays, *jacobian_entries(delays, free)], [*free, *self.constants])

    @cached_property
    def curvature(self) -> tuple[Array, Tape]:
        """The derivatives of the Jacobian at rest: a row of rate, column and unknown for each, and a tape."""
        width = len(self.unknowns) - len(self.plain.free)
        entries = {(i, j): e for i, row in enumerate(self.jacobian) for j, e in row.items() if j < width}
        slopes = gradients(self.at_rest(list(entries.values())), self.plain.unknowns)
        found = {(*at, k): e for at, row in zip(entries, slopes, strict=True) for k, e in row.items()}
        return np.array(list(found), dtype=int).reshape(-1, 3), self.plain.tape(list(found.values()))


lagged_equations = lru_cache(maxsize=64)(LaggedEquations)


class Lagged:
    """Those equations with their numbers. A point holds all their unknowns."""

    def __init__(self, equations: LaggedEquations, constants: Floats) -> None:
        self.equations, self.constants = equations, constants
        self.size, self.count = len(equations.states), len(equations.structure.delays)
        #: The entries of a point that are states, present or past.
        self.width = self.size * (1 + self.count)

    def delays(self, free: Floats) -> Floats:
        return self.equations.delay_tape(free, self.constants)[: self.count]

    def delay_slopes(self, free: Floats) -> Floats:
        """A row for each delay, and a column for each free unknown."""
        return self.equations.delay_tape(free, self.constants)[self.count :].reshape(self.count, -1)

    def at_rest(self, u: Floats) -> Floats:
        """The point of an equilibrium."""
        return np.concatenate([u[: self.size]] * self.count + [u])

    def linearise(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """At rows of points: the rates, their derivatives by the states, and those by the free unknowns.

        The second has the axes point, time (the present first), rate and state.
        """
        count, size, equations = len(points), self.size, self.equations
        rates = np.zeros((count, size + len(equations.derived)))
        flat = np.zeros((count, size * points.shape[1]))
        run_kernel(equations.kernel, np.ascontiguousarray(points), self.constants, rates, flat)
        slopes = flat.reshape(count, size, -1)
        by_states = slopes[:, :, : self.width].reshape(count, size, -1, size).swapaxes(1, 2)
        return rates[:, :size], by_states, slopes[:, :, self.width :]

    def named(self, points: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The states and the definitions by name. A definition that uses an output has no value."""
        equations, structure = self.equations, self.equations.structure
        states, terms = (
            tape(points, self.constants).T for tape in (equations.state_tape, equations.definition_tape)
        )
        definitions = {
            name: values if equations.outputs.isdisjoint(names_in([term])) else values * np.nan
            for (name, term), values in zip(structure.definitions, terms.copy(), strict=True)
        }
        return dict(zip(structure.states, states.copy(), strict=True)), definitions

    def form(self, point: Floats, directions: Sequence[Array]) -> Array:
        """A derivative of the rates, in directions of the present and past states."""
        factors, real = real_parts(directions, len(point))
        tape = form_tape(self.equations, len(directions))
        return np.asarray(factors @ tape(real.reshape(len(real), -1), np.append(point, self.constants)))
