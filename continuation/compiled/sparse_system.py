"""An indexed model with its conservation laws taken out, and a sparse Jacobian.

A state that a law gives is an algebraic unknown, as a sum is. So the unknowns of the linear algebra are the
states in `u`, then the eliminated ones, and then the sums.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from continuation.arrays import EPSILON, Array, Floats
from continuation.compiled.interface import (
    NO_PARAMETER,
    CompiledModel,
    Entries,
    Guards,
    depends_on_time,
    total_is_open,
)
from continuation.compiled.loops import Linearised, Loops
from continuation.compiled.sparse_laws import Laws, find_sparse_laws, samples
from continuation.errors import InputError, suggest
from continuation.model.checking import TIME
from continuation.model.indexed.gathering import Rows
from continuation.model.model import Model

#: The formula of a total shows so many terms.
_SHOWN = 12
#: A parameter keeps the laws if it changes their totals' rates by less than this share of what it might.
_KEEPS_LAWS = 1e-9


class Gradient(NamedTuple):
    """Of one number: by the entries of `u`, and by each of the system's `parameters`."""

    by_unknown: Array
    by_parameter: Array


class SparseSystem(CompiledModel):
    """The sparse back end."""

    def __init__(self, model: Model, free: Sequence[str] = (), within: "SparseSystem | None" = None) -> None:
        """`within` has the same equations, with these free parameters and more. Its laws are taken over."""
        self.model, self.loops = model, (loops := Loops(model))
        names, self.parameters = tuple(map(model._parameter, free)), dict(model.parameters)
        self._definitions, self._start = loops.table("definitions", indexed=False), loops.table("start")
        used = loops.constants_in(loops.rates) | loops.constants_in(self._definitions)
        if TIME not in model._templates.scope.tables and TIME in used:
            raise depends_on_time(model, TIME)
        self.smooth, self.definition_names = loops.smooth, list(self._definitions)
        self.laws: Laws | None = within.laws if within else find_sparse_laws(loops, names)
        eliminated = self.laws.eliminated if self.laws else np.zeros(0, dtype=int)
        self._kept = np.delete(np.arange(loops.size), eliminated)
        self.size, self.order = len(self._kept), np.append(self._kept, eliminated)
        if not self.size:
            raise InputError(f"{model.name}: every rate is zero, so every state is an equilibrium.")
        self.unknowns = (*(model.states[k] for k in self._kept.tolist()), *(names or [NO_PARAMETER]))
        self._free = [(k, loops.places[name]) for k, name in enumerate(names) if name in loops.places]
        if self.laws:
            self._take_totals(self.laws, used)
        self._check_totals(used | loops.constants_in(self._start))
        #: The algebraic unknowns, in runs that each depend only on earlier ones.
        self.levels = [slice(self.size, loops.size), *(loops.slots[name] for name in loops.sums)]
        limits, groups = np.tile([-np.inf, np.inf], (loops.size, 1)), np.empty(loops.size, dtype=int)
        for k, name in enumerate(model._templates.members):
            groups[loops.slots[name]], limits[loops.slots[name]] = (
                k,
                model._limits.get(name, (-np.inf, np.inf)),
            )
        if model.nonnegative:
            limits[:, 0] = np.maximum(limits[:, 0], 0.0)
        if self.laws:
            self.outputs = tuple(model.states[k] for k in self.laws.outputs.tolist())
            limits[self.laws.outputs] = -np.inf, np.inf
        #: The indexed state of each row of `limits`.
        self.groups, self.limits = groups[self.order], limits[self.order]

    def with_rates(self, rates: Mapping[str, Rows]) -> "SparseSystem":
        """The same unknowns with other rates, as `Loops` takes them."""
        other = copy(self)
        other.loops = Loops(self.model, rates)
        return other

    # Conserved totals

    def _take_totals(self, laws: Laws, used: set[str]) -> None:
        model, formulas = self.model, {}
        for row, owner in enumerate(laws.owners):
            name = f"total_{model.states[owner]}"
            while name in used or model._templates.scope.tables.get(name, "parameters") != "parameters":
                name += "_"
            part = slice(*laws.weights.indptr[row : row + 2])
            members = [model.states[k] for k in laws.weights.indices[part].tolist()]
            if not (name in model.parameters or name in self.free or any(m in model.start for m in members)):
                raise total_is_open(model, name, members)
            formulas[name] = _formula(members, laws.weights.data[part].tolist())
        self.totals = formulas
        self.parameters |= dict(zip(formulas, (laws.weights @ model._start_state()).tolist(), strict=True))
        self.parameters |= model.parameters
        self._total_values = np.array([self.parameters[name] for name in formulas])
        self._follow_start = np.array(
            [n not in model.parameters and n not in self.free for n in formulas], bool
        )
        self._free_totals = [(k, list(formulas).index(n)) for k, n in enumerate(self.free) if n in formulas]
        self._moving = bool(self.loops.constants_in(self._start) & set(self.free))
        self._by_formula = np.array([name not in model._templates.single_starts for name in model.states])

    def _check_totals(self, used: set[str]) -> None:
        """A model takes the name of any state's total on trust."""
        for name in (*self.model.parameters, *self.free):
            is_total = name.startswith("total_") and name[len("total_") :] in self.model._templates.positions
            if is_total and name not in self.totals and name not in used:
                hint = suggest(name, self.totals) if self.totals else "Nothing is conserved here."
                raise InputError(f"{self.model.name}: '{name}' is no conserved total. {hint}")

    def _constants(self, u: Floats) -> Floats:
        """Their jets, from those of `u`."""
        constants = np.zeros((len(u), len(self.loops.constants)))
        constants[0] = self.loops.constants
        for k, place in self._free:
            constants[:, place] = u[:, self.size + k]
        return constants

    def _totals(self, laws: Laws, u: Floats) -> Floats:
        """Their jets. A total whose start values depend on a free parameter moves with that parameter."""
        totals = np.zeros((len(u), len(self._total_values)))
        totals[0] = self._total_values
        if self._moving:
            start = self.loops.state_jets(
                self._start, np.zeros((len(u), self.loops.size)), self._constants(u)
            )
            start *= self._by_formula
            start[0] += self._single_starts
            totals[:, self._follow_start] = (laws.weights @ start.T).T[:, self._follow_start]
        for k, place in self._free_totals:
            totals[:, place] = u[:, self.size + k]
        return totals

    @cached_property
    def _single_starts(self) -> Floats:
        return np.where(self._by_formula, 0.0, self.model._start_state())

    def _states(self, u: Floats) -> Floats:
        """The jets of all the states, from those of `u`."""
        if not (laws := self.laws):
            return u[:, : self.size]
        x = np.zeros((len(u), self.loops.size))
        x[:, self._kept] = u[:, : self.size]
        x[:, laws.eliminated] = (laws.mixing @ self._totals(laws, u).T - laws.solved @ x.T).T
        return x

    def _shown(self, u: Floats) -> Floats:
        """Likewise, with the rates of the outputs in their place."""
        x = self._states(u)
        if self.laws and self.outputs:
            x[:, self.laws.outputs] = self.loops.state_jets(self.loops.rates, x, self._constants(u))[
                :, self.laws.outputs
            ]
        return x

    def _place(self, u: Floats) -> tuple[Floats, Floats]:
        """All the states and the constants, at one `u`."""
        return self._states(u[None])[0], self._constants(u[None])[0]

    def breaking_laws(self) -> list[str]:
        """The parameters of which any change breaks a conservation law."""
        if not self.laws:
            return []
        loops, random = self.loops, np.random.default_rng(0)
        x, constants = (np.array([value, np.zeros_like(value)]) for value in samples(loops, self.free)[0])
        weights = random.uniform(1, 2, len(self.totals)) @ self.laws.weights
        kept, broken = (
            np.abs(loops.pull_back(loops.rates, x, constants, np.array([w, 0 * w]))[1][0])
            for w in (weights, weights * random.uniform(1, 2, loops.size))
        )
        return [name for name, k in loops.places.items() if kept[k] > _KEEPS_LAWS * broken[k]]

    # The interface

    def start_at(self, values: Sequence[float]) -> Floats:
        """The model's start values as a `u`, at these values of the free parameters."""
        changes = {self.free[k]: values[k] for k, _ in self._free}
        return np.append(self.model._start_state(changes)[self._kept], values)

    def states(self, u: Floats) -> Floats:
        if not self.laws:
            return super().states(u)
        return np.array([self.states(row) for row in u]) if u.ndim > 1 else self._shown(u[None])[0]

    def rates(self, u: Floats) -> Floats:
        return np.array([self.loops.rates_at(*self._place(row))[self._kept] for row in u])

    def entries(self, u: Floats) -> Entries:
        x, constants = map(np.array, zip(*map(self._place, u), strict=True))
        rates, (i, j), values, by_parameter = whole = self.loops.entries(x, constants, self.free[0])
        if not (laws := self.laws):
            return whole
        rows, _, of_laws = self._reduction
        by_parameter, own = by_parameter @ rows.T, of_laws.tocoo()
        for k, row in enumerate(u) if self._moving or self._free_totals else ():
            jets = np.array([row, np.arange(len(row)) == self.size])
            by_parameter[k, self.levels[0]] = laws.mixing @ self._totals(laws, jets)[1]
        places = np.append(np.argsort(self.order), np.arange(self.loops.size, self.loops.extended))
        kept = ~np.isin(i, laws.eliminated)
        i, j = np.append(places[i[kept]], own.row), np.append(places[j[kept]], own.col)
        values = np.hstack([values[:, kept], np.tile(own.data, (len(u), 1))])
        return Entries(rates[:, self._kept], (i, j), values, by_parameter)

    def expand(self, u: Floats, directions: Array) -> Array:
        if not self.laws:
            return super().expand(u, directions)
        if np.iscomplexobj(directions):
            return self.expand(u, directions.real) + 1j * self.expand(u, directions.imag)
        return np.array([self._shown(np.array(jet))[1] for jet in zip(u, directions, strict=True)])

    def definitions(self, u: Floats) -> Floats:
        """Those that have no index. One that uses an output has no value."""
        if u.ndim > 1:
            return np.array([self.definitions(row) for row in u])
        x = self._states(u[None]).copy()
        x[:, self.order[len(self.order) - len(self.outputs) :]] = np.nan
        jets = self.loops.jets(self._definitions, x, self._constants(u[None]))
        return np.concatenate([jet[0] for jet in jets.values()])

    def form(self, u: Floats, directions: Floats) -> Floats:
        results, order, loops = [], directions.shape[1], self.loops
        for chosen in directions:
            jets = np.zeros((2**order, len(u)))
            jets[0], jets[2 ** np.arange(order)] = u, chosen
            results.append(loops.state_jets(loops.rates, self._states(jets), self._constants(jets))[-1])
        return np.array(results)[:, self._kept]

    def gradients(self, u: Floats, w: Array, direction: Floats | None = None) -> tuple[Gradient, Gradient]:
        """Of w.f, and of its derivative in a direction: one of the states, or of all of `u`."""
        loops, jets = self.loops, np.array([u, 0 * u])
        if direction is not None:
            jets[1, : len(direction)] = direction
        weights, constants = np.zeros((2, loops.size), w.dtype), self._constants(jets)
        weights[0, self._kept] = w
        by_state, by_constant = loops.pull_back(loops.rates, self._states(jets), constants, weights)
        places = {name: k for k, name in enumerate(self.parameters)}
        by_parameter = np.zeros((2, len(places) + 1), w.dtype)  # the last is for a name that is none
        if laws := self.laws:
            by_total = by_state[:, laws.eliminated] @ laws.mixing
            by_state = by_state - by_state[:, laws.eliminated] @ laws.solved
            by_parameter[:, [places[name] for name in self.totals]] = by_total
            by_start = (by_total * self._follow_start) @ laws.weights * self._by_formula
            by_constant += loops.pull_back(self._start, np.zeros(weights.shape), constants, by_start)[1]
        by_parameter[:, [places.get(name, -1) for name in loops.places]] += by_constant
        by_parameter[:, -1] = 0.0
        by_free = by_parameter[:, [places.get(name, -1) for name in self.free]]
        first, second = map(Gradient, np.hstack([by_state[:, self._kept], by_free]), by_parameter[:, :-1])
        return first, second

    def rounding(self, u: Floats) -> Floats:
        return EPSILON * self.loops.terms(*self._place(u))[self._kept]

    def guards(self, u: Floats, which: Guards) -> Floats:
        if u.ndim > 1:
            return np.array([self.guards(row, which) for row in u])
        return self.loops.guards(*self._place(u), which)

    def linearise(self, u: Floats) -> Linearised:
        whole = self.loops.linearise(*self._place(u), self.free)
        if not (laws := self.laws):
            return whole
        rows, columns, of_laws = self._reduction
        by_parameter = rows @ whole.by_parameter
        for k, change in enumerate(np.eye(len(self.free)) if self._moving or self._free_totals else ()):
            jets = np.array([u, np.append(np.zeros(self.size), change)])
            by_parameter[self.levels[0], k] = laws.mixing @ self._totals(laws, jets)[1]
        jacobian = rows @ whole.jacobian @ columns + of_laws
        return Linearised(whole.rates[self._kept], jacobian, by_parameter)

    @cached_property
    def _reduction(self) -> tuple[Any, Any, Any]:
        """Matrices that reorder the loops' equations and unknowns, and the laws' own equations."""
        assert self.laws
        states, extended = self.loops.size, self.loops.extended
        order = sparse.eye_array(extended, format="csr")[np.append(self.order, np.arange(states, extended))]
        is_law = (self.size <= np.arange(extended)) & (np.arange(extended) < states)
        solved = self.laws.solved[:, self.order].tocoo()
        others = sparse.csc_array((solved.data, (self.size + solved.row, solved.col)), shape=order.shape)
        rows = sparse.diags_array(1.0 * ~is_law) @ order
        return rows.tocsc(), order.T.tocsc(), (-others - sparse.diags_array(1.0 * is_law)).tocsc()


def _formula(members: Sequence[str], weights: Sequence[float]) -> str:
    def term(k: int) -> str:
        factor = "" if abs(weights[k]) == 1 else f"{abs(weights[k]):.10g}*"
        return f"{'-' if weights[k] < 0 else '+'} {factor}{members[k]}"

    short = len(members) <= _SHOWN
    terms = map(term, range(len(members))) if short else [term(0), term(1), "+ ...", term(-1)]
    return " ".join(terms).removeprefix("+ ")
