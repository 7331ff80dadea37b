"""A model written out state by state, with its conservation laws taken out and a dense Jacobian."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from operator import or_

import numpy as np
from numpy.typing import ArrayLike

from continuation.arrays import EPSILON, GOLDEN, Array, Floats
from continuation.compiled.equations import Equations, equations_for
from continuation.compiled.feasible import margins, state_limits
from continuation.compiled.forms import form_tape
from continuation.compiled.interface import (
    NO_PARAMETER,
    CompiledModel,
    Entries,
    Guards,
    depends_on_time,
    total_is_open,
)
from continuation.compiled.rows import run_kernel
from continuation.errors import InputError
from continuation.expressions.derivatives import gradients, jacobian_entries, total
from continuation.expressions.printing import to_text
from continuation.expressions.singularities import without_removable
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ZERO, Expr, fold, names_in, substitute, symbol
from continuation.expressions.values import evaluate
from continuation.model.angles import common_multiple, joint_period, wrapped_names
from continuation.model.conservation import Law, find_laws, solved_for
from continuation.model.model import Model
from continuation.model.outputs import sinks_of
from continuation.model.parsed import Structure

#: A Jacobian with more entries that are not zero takes gigabytes to compile, and many minutes to search with.
_MOST_ENTRIES = 100_000
#: Rates sampled at random that are dependent to within this may have a conservation law.
_DEPENDENT = 1e-6

#: The states at which to see whether the rate of an output changes sign.
_SAMPLES = 200
_MAY_REST = (
    "{0} feeds no rate, so its own rate is given for it. But it can fall as well as rise. Where that rate is "
    "zero, the equilibria are not isolated, and only a simulation gives the value that {0} keeps."
)

#: A joint turn is cut this share of it past the half, on which symmetric models have equilibria.
_OFF_HALF = 1e-3


@lru_cache(maxsize=64)
def _structure_tape(structure: Structure) -> Tape:
    return Tape(structure.rates, structure.states + structure.parameters)


def _may_conserve(model: Model) -> bool:
    """A quick test in floating point, which spares most models the exact one."""
    structure = model.parsed.structure
    count = len(structure.states)
    samples = np.random.default_rng(0).uniform(0.1, 1.0, (count + 4, count))
    rates = _structure_tape(structure)(samples, [model.parameters[name] for name in structure.parameters])
    sizes = np.abs(rates).max(axis=0)
    if not (np.isfinite(sizes).all() and sizes.all()):
        return True
    return bool(np.linalg.svd(rates / sizes, compute_uv=False)[-1] < _DEPENDENT)


def _check_fill(model: Model) -> None:
    """Count the states in each rate, as sets of bits."""
    if len(model.states) ** 2 <= _MOST_ENTRIES:
        return
    bits = {name: 1 << k for k, name in enumerate(model.states)}
    used: list[int] = fold(
        model.parsed.structure.rates, lambda n, args: reduce(or_, args, bits.get(n.name, 0))
    )
    if (entries := sum(map(int.bit_count, used))) > _MOST_ENTRIES:
        advice = (
            "Make the [indices] smaller."
            if model._sparse
            else "With [indices] and sum(...), it stays sparse."
        )
        raise InputError(
            f"{model.name}: written out, the Jacobian has {entries:,} nonzero entries; the limit is "
            f"{_MOST_ENTRIES:,}. {advice}"
        )


class System(CompiledModel):
    """The dense back end."""

    def __init__(
        self, model: Model, free: Sequence[str] = (), *, reduced: bool = True, like: "System | None" = None
    ) -> None:
        """Unless it is `reduced`, it keeps every state, and has neither laws nor outputs.

        A model that is derived from that of another system may have further laws. It is reduced `like` that.
        """
        model._check_dense()
        structure = model.parsed.structure
        if structure.time is not None:
            raise depends_on_time(model, structure.time)
        _check_fill(model)
        free = tuple(model._parameter(name) for name in free)
        self.model = model
        self.laws: tuple[Law, ...] = ()
        if like:
            padding = (Fraction(0),) * (len(model.states) - len(like.model.states))  # for a clock
            self.laws = tuple(law._replace(weights=law.weights + padding) for law in like.laws)
        elif reduced and _may_conserve(model):
            self.laws = find_laws(model.parsed, free)
        totals = self._totals = {law.name: self._total(law, free) for law in self.laws}
        exact = Tape(list(totals.values()), structure.parameters)
        values = exact([model.parameters[name] for name in structure.parameters]).tolist() if totals else []
        self.parameters = {**model.parameters, **dict(zip(totals, values, strict=True))}
        for name in free:
            if name not in self.parameters:
                raise InputError(f"{model.name}: '{name}' is not conserved while the other parameter varies.")
        # A total whose start values depend on a free parameter moves with that parameter.
        moving = {name: value for name, value in totals.items() if set(names_in([value])) & set(free)}
        unknown = free or (NO_PARAMETER,)
        self.outputs = like.outputs if like else self._outputs() if reduced else ()
        tied = self._eliminate(moving)
        rates = dict(zip(structure.states, structure.rates, strict=True))
        stand_ins = substitute(without_removable([rates[name] for name in self.outputs]), dict(tied))
        tied += tuple(zip(self.outputs, stand_ins, strict=True))
        self.equations = equations_for(structure, unknown, tuple(totals), tied, margins(model, self.outputs))
        self.size = len(self.equations.states)
        if not self.size:
            raise InputError(f"{model.name}: every rate is zero, so every state is an equilibrium.")
        self.unknowns, self.smooth = self.equations.unknowns, self.equations.smooth
        self.totals = {law.name: to_text(law.formula(model.states)) for law in self.laws}
        self.definition_names = [name for name, _ in structure.definitions]
        names = (*self.equations.states, *self.equations.eliminated)
        self.limits, self.groups = self._limits(names), np.arange(len(names))
        self.order = np.array([model.states.index(name) for name in names])
        self.constants = np.array([self.parameters[name] for name in self.equations.constants], dtype=float)

    def backward(self) -> "System":
        """The same with time reversed, so that what repels attracts. Its `model` still runs forward."""
        other = copy(self)
        other.equations = self._with_rates(tuple(-rate for rate in self.equations.structure.rates))
        return other

    @property
    def stepping(self) -> Equations:
        """What takes a solution on: the rates; or a map's next values, which keep their digits if tiny."""
        return self._with_rates(self.equations.structure.lifted) if self.discrete else self.equations

    def _with_rates(self, rates: tuple[Expr, ...]) -> Equations:
        own = self.equations
        structure = replace(own.structure, rates=rates)
        eliminated = tuple(own.eliminated.items())
        return equations_for(structure, own.free, tuple(self._totals), eliminated, own.margins)

    def exact_values(self, names: Sequence[str]) -> list[Expr]:
        """Parameters or totals, as constant expressions with exact numbers."""
        terms = [self._totals.get(name, symbol(name)) for name in names]
        return substitute(terms, self.model.parsed.parameters)

    def _outputs(self) -> tuple[str, ...]:
        model, sinks = self.model, sinks_of(self.model.parsed.structure)
        free = (name for k, name in enumerate(model.states) if not any(law.weights[k] for law in self.laws))
        return tuple(name for name in free if name in sinks and name not in model._angles)

    @property
    def remarks(self) -> tuple[str, ...]:
        if not self.outputs:
            return super().remarks
        rates = zip(self.outputs, self._sampled()[:, -len(self.outputs) :].T, strict=True)
        both_ways = (name for name, own in rates if (own > 0).any() and (own < 0).any())
        return (*super().remarks, *(_MAY_REST.format(name) for name in both_ways))

    def _sampled(self) -> Floats:
        """Feasible rows round the start, of the states and then those that are eliminated."""
        random, states = np.random.default_rng(0), self.equations.states
        sizes = [abs(self.model.start.get(name, 0.0)) or 1.0 for name in states]
        x = sizes * 10 ** random.uniform(-2, 2, (_SAMPLES, self.size))
        x *= np.where(self.limits[: self.size, 0] < 0, random.choice([-1, 1], x.shape), 1)
        values = [self.parameters.get(name, 0.0) for name in self.unknowns[self.size :]]
        rows = self.limited(np.hstack([x, np.tile(values, (_SAMPLES, 1))]))
        inside = ((self.limits[:, 0] <= rows) & (rows <= self.limits[:, 1])).all(axis=1)
        return rows[inside, : len(self.order)]

    def _total(self, law: Law, free: Sequence[str]) -> Expr:
        model = self.model
        if law.name in model.parameters:
            return symbol(law.name)
        members = [state for state, weight in zip(model.states, law.weights, strict=True) if weight]
        if not any(state in model.start for state in members):
            if law.name in free:
                return ZERO
            raise total_is_open(model, law.name, members)
        start = {state: model.parsed.start.get(state, ZERO) for state in members}
        return substitute([law.formula(model.states)], start)[0]

    def _eliminate(self, moving: dict[str, Expr]) -> tuple[tuple[str, Expr], ...]:
        """Each law gives one state. Large, uninfected ones lose no digits and hide no invariant face."""
        model, count = self.model, len(self.laws)
        rank = [(name in model.infected, -abs(model.start.get(name, 0.0))) for name in model.states]
        rows = [(*law.weights, *(-(k == j) for j in range(count))) for k, law in enumerate(self.laws)]
        terms = [*map(symbol, model.states), *(moving.get(law.name, symbol(law.name)) for law in self.laws)]
        solved = solved_for(rows, sorted(range(len(rank)), key=rank.__getitem__))  # type: ignore[arg-type]
        return tuple(
            (model.states[own], total([-a * terms[k] for k, a in reversed(list(enumerate(row))) if k != own]))
            for own, row in sorted(solved.items())
        )

    def _limits(self, names: Sequence[str]) -> Floats:
        limits = state_limits(self.model, names)
        limits[len(names) - len(self.outputs) :] = -np.inf, np.inf
        if self.joint_turn:
            (first, *_), period = self.joint_turn
            limits[names.index(first)] = period * (np.array([-0.5, 0.5]) + _OFF_HALF)
        return np.vstack([limits, *([0.0, np.inf] for _ in self.equations.margins)])

    @cached_property
    def joint_turn(self) -> tuple[list[str], float] | None:
        """States that are no angles, though the rates repeat when all move on together; and by how much."""
        model, rates = self.model, self.model.parsed.structure.rates
        wrapped = wrapped_names(rates)
        names = [name for name in model.states if name in wrapped and not model._turn(name, self.free)]
        if len(names) < 2 or model.nonnegative or self.laws or any(name in model.bounds for name in names):
            return None
        fixed = {name: value for name, value in model.parameters.items() if name not in self.free}
        period = joint_period(rates, names, fixed)
        return (names, period) if period else None

    @cached_property
    def turns(self) -> Floats:
        """A turn moves the states that conservation ties to the angle, so it must be whole for them too."""
        model, states = self.model, self.equations.states
        tied = {name: value for name, value in self.equations.eliminated.items() if name not in self.outputs}
        turns = np.array([model._turn(name, self.free) for name in states])
        if turns.any():
            for name, row in zip(tied, gradients(list(tied.values()), states, plain=True), strict=True):
                own = model._turn(name, self.free)
                for k, weight in zip(row, evaluate(list(row.values()), {}), strict=True):
                    if weight and turns[k]:
                        turns[k] = (own and common_multiple([turns[k], own / abs(weight)])) or 0.0
        return turns

    def linearise(self, u: Floats) -> tuple[Floats, Floats]:
        """The rates, and their Jacobian by all of `u`."""
        rates, jacobians = self.linearise_rows(u[None])
        return rates[0], jacobians[0]

    def linearise_rows(self, rows: Floats) -> tuple[Floats, Floats]:
        count, width = rows.shape
        rates, jacobians = np.zeros((count, len(self.limits))), np.zeros((count, self.size, width))
        flat = jacobians.reshape(count, self.size * width)
        run_kernel(self.equations.kernel, np.array(rows, float, order="C"), self.constants, rates, flat)
        return rates[:, : self.size], jacobians

    def entries(self, u: Floats) -> Entries:
        rates, jacobians = self.linearise_rows(u)
        i, j = np.nonzero(jacobians[:, :, : self.size].any(axis=0))
        return Entries(rates, (i, j), jacobians[:, i, j], jacobians[:, :, self.size])

    def rates(self, u: Floats) -> Floats:
        return self.equations.rate_tape(u, self.constants)

    def rates_on_face(self, u: Floats) -> Floats:
        return self.equations.face_tape(u, self.constants)

    def form(self, u: Floats, directions: Floats) -> Floats:
        tape = form_tape(self.equations, directions.shape[1])
        return tape(directions.reshape(len(directions), -1), np.concatenate([u, self.constants]))

    def rounding(self, u: ArrayLike) -> Floats:
        return EPSILON * self.equations.error_tape(u, self.constants)

    def row_sizes(self, u: Floats, weights: Floats, jacobian: Floats | None = None) -> Floats:
        """How much each rate changes over `weights`: a unit that stays fair where a row vanishes."""
        nearby = u + weights * (0.05 + 0.1 * (np.arange(len(u)) * GOLDEN % 1))
        slopes = np.abs([self.linearise(u)[1] if jacobian is None else jacobian, self.linearise(nearby)[1]])
        sizes = (np.where(np.isfinite(slopes), slopes, 0.0) * weights).max(axis=(0, 2))
        return np.where(sizes > 0, sizes, 1.0)

    def states(self, u: Floats) -> Floats:
        return (
            self.equations.state_tape(u, self.constants) if self.equations.eliminated else super().states(u)
        )

    def limited(self, u: Floats) -> Floats:
        if len(self.limits) == self.size:
            return u[..., : self.size]
        return self.equations.limited_tape(u, self.constants)

    def definitions(self, u: ArrayLike) -> Floats:
        """One that uses an output has no value."""
        values = self.equations.definition_tape(u, self.constants)
        return np.where(self._using_outputs, np.nan, values) if self.outputs else values

    @cached_property
    def _using_outputs(self) -> list[bool]:
        definitions = self.model.parsed.structure.definitions
        return [not set(self.outputs).isdisjoint(names_in([term])) for _, term in definitions]

    def guards(self, u: Floats, which: Guards) -> Floats:
        return self.equations.guard_tapes[which](u, self.constants)

    def expand(self, u: Floats, directions: Array) -> Array:
        if not self.equations.eliminated:
            return super().expand(u, directions)
        slopes = _expansion_slopes(self.equations)(u, self.constants)
        return np.einsum("rij,rj->ri", slopes.reshape(len(u), len(self.model.states), -1), directions)


@lru_cache(maxsize=64)
def _expansion_slopes(equations: Equations) -> Tape:
    states = equations.reduce([symbol(name) for name in equations.structure.states])
    return equations.tape(jacobian_entries(states, equations.unknowns))
