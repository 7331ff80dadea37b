"""An indexed model with a sparse Jacobian: each template is compiled once, and run in a loop.

Every sum s = g(x, s) is an unknown of the linear algebra, with the equation g - s = 0. So the Jacobian
stays sparse even where one total, such as a force of infection, couples all states with all.
The vector `z` holds the states and then the sums.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from continuation.arrays import EPSILON, Array, Floats
from continuation.compiled.interface import NO_PARAMETER, CompiledModel, Guards, depends_on_time
from continuation.expressions.derivatives import NONSMOOTH, along, fresh, gradients, rounding_errors, vector
from continuation.expressions.kernel import call_kernel, compile_kernel
from continuation.expressions.singularities import guards
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ZERO, Expr, names_in, ordered
from continuation.jit import Compiled
from continuation.model.checking import TIME
from continuation.model.indexed.gathering import Rows
from continuation.model.indexed.templates import Template
from continuation.model.model import Model


@Compiled
def run_kernel(kernel: int, inputs: Floats, constants: Floats, results: Floats) -> None:
    for k in range(len(inputs)):
        call_kernel(kernel, inputs[k], constants, results[k], results[k])


class _Loop:
    """One template, with the places in `z` that its rows read."""

    def __init__(self, rows: Rows, slots: dict[str, slice], parameters: list[str], free: str) -> None:
        self.body = rows.template.body
        self._tapes: dict[int, Tape] = {}
        self.rows, self.parameters, self.free = rows, parameters, free
        self.names, self.width = [*rows.entries, *rows.numbers], len(rows.entries)
        places = [slots[name].start + place for name, place in rows.entries.values()]
        self.columns = np.array(places, dtype=np.int64).reshape(self.width, rows.count).T.copy()
        self.inputs = np.zeros((rows.count, len(self.names)))
        for k, values in enumerate(rows.numbers.values(), self.width):
            self.inputs[:, k] = values

    @cached_property
    def _kernel(self) -> int:
        slopes = gradients([self.body], [*self.rows.entries, self.free], plain=True)[0]
        results = [self.body, *(slopes.get(k, ZERO) for k in range(self.width + 1))]
        return compile_kernel(self.names, self.parameters, dict(enumerate(results)), {})

    def run(self, z: Floats, constants: Floats) -> Floats:
        """Rows of the value, its derivatives by the entries, and that by the free parameter."""
        self.inputs[:, : self.width] = z[self.columns]
        results = np.empty((self.rows.count, self.width + 2))
        run_kernel(self._kernel, self.inputs, constants, results)
        return results

    def added(self, terms: Floats) -> Floats:
        return np.asarray(np.bincount(self.rows.targets, terms, self.rows.results), dtype=float)

    def evaluate(self, jets: Floats, free: Floats, constants: Floats) -> Floats:
        """From jets of `z` and of the free parameter, those of the results.

        A jet has a row for each subset of k directions: the mixed derivative in those, with the value first.
        """
        self.inputs[:, : self.width] = jets[0, self.columns]
        moves = zip(jets[1:], free[1:], strict=True)
        changes = [np.insert(jet[self.columns], self.width, change, axis=1) for jet, change in moves]
        values = self._jet_tape(len(jets))(np.hstack([self.inputs, *changes]), constants)
        return np.array([self.added(column) for column in values.T])

    def _jet_tape(self, length: int) -> Tape:
        if length not in self._tapes:
            roots, moving = [self.body], [*self.rows.entries, self.free]
            while len(roots) < length:
                changes = fresh(f"#d{len(roots)}", len(moving))
                roots += along(roots, dict(zip(moving, vector(changes), strict=True)))
                moving += changes
            self._tapes[length] = Tape(roots, [*self.names, *moving[self.width + 1 :], *self.parameters])
        return self._tapes[length]

    def each_row(self, roots: list[Expr], z: Floats, constants: Floats) -> Floats:
        """Further expressions in the template's names."""
        self.inputs[:, : self.width] = z[self.columns]
        return Tape(roots, [*self.names, *self.parameters])(self.inputs, constants)


class Linearised(NamedTuple):
    rates: Floats
    jacobian: Any  # sparse, of the rates and the sums' equations by `z`
    by_parameter: Floats


class SparseSystem(CompiledModel):
    """The sparse back end. It knows no conservation laws and no faces."""

    def __init__(self, model: Model, free: str | None = None) -> None:
        self.model, self.size = model, len(model.states)
        name = NO_PARAMETER if free is None else model._parameter(free)
        self._templates = templates = model._templates
        self._sums = {name: part for name, part in templates.parts.items() if isinstance(part, Template)}
        self.unknowns, self.parameters = (*model.states, name), dict(model.parameters)
        if TIME not in templates.scope.tables and TIME in names_in(template.body for template in model._rows):
            raise depends_on_time(model, TIME)
        self._parts = {**templates.templates["equations"], **self._sums}
        self.slots: dict[str, slice] = {}
        self.extended = 0
        for key, template in self._parts.items():
            self.slots[key] = slice(self.extended, self.extended + model._rows[template].results)
            self.extended = self.slots[key].stop
        self.indexed_states = {key: self.slots[key] for key in templates.members}
        self.sums = {key: self.slots[key] for key in self._sums}
        self._loops = {t: _Loop(r, self.slots, [*self.parameters], name) for t, r in model._rows.items()}
        self.smooth = not any(node.op in NONSMOOTH for node in ordered([t.body for t in model._rows]))
        self._rates = templates.templates["equations"]
        self._needed = self._sums_in(list(self._rates.values()))
        self._definitions = {n: t for n, t in templates.templates["definitions"].items() if not t.counters}
        self.definition_names = list(self._definitions)
        self.limits = np.tile([-np.inf, np.inf], (self.size, 1))
        for key, ends in model._limits.items():
            self.limits[self.slots[key]] = ends
        if model.nonnegative:
            self.limits[:, 0] = np.maximum(self.limits[:, 0], 0.0)

    def _sums_in(self, templates: list[Template]) -> list[str]:
        """The sums that these need, inner ones first."""
        used = set(names_in(template.body for template in templates))
        for name, template in reversed(self._sums.items()):
            used.update(names_in([template.body]) if name in used else ())
        return [name for name in self._sums if name in used]

    def _constants(self, u: Floats) -> Floats:
        return np.array([u[-1] if name == self.free[0] else x for name, x in self.parameters.items()])

    def _extend(self, jets: Floats, sums: list[str]) -> Floats:
        """From jets of `u` to those of `z`, with these sums filled in."""
        z = np.pad(jets[:, : self.size], [(0, 0), (0, self.extended - self.size)])
        constants = self._constants(jets[0])
        for name in sums:
            z[:, self.slots[name]] = self._loops[self._sums[name]].evaluate(z, jets[:, -1], constants)
        return z

    def _evaluate(self, templates: dict[str, Template], jets: Floats) -> list[Floats]:
        """The last row of each template's jet: its value, or its derivative in all the directions."""
        z, constants = self._extend(jets, self._sums_in(list(templates.values()))), self._constants(jets[0])
        return [self._loops[t].evaluate(z, jets[:, -1], constants)[-1] for t in templates.values()]

    def definitions(self, u: Floats) -> Floats:
        """Those that have no index."""
        if u.ndim > 1:
            return np.array([self.definitions(row) for row in u])
        return np.concatenate(self._evaluate(self._definitions, u[None]))

    def form(self, u: Floats, directions: Floats) -> Floats:
        results, order = [], directions.shape[1]
        for chosen in directions:
            jets = np.zeros((2**order, len(u)))
            jets[0], jets[2 ** np.arange(order)] = u, chosen
            results.append(np.concatenate(self._evaluate(self._rates, jets)))
        return np.array(results)

    def rounding(self, u: Floats) -> Floats:
        z, fixed = self._extend(u[None], self._needed)[0], self._constants(u)
        loops = [self._loops[template] for template in self._rates.values()]
        errors = [loop.added(loop.each_row(rounding_errors([loop.body]), z, fixed)[:, 0]) for loop in loops]
        return EPSILON * np.concatenate(errors)

    def guards(self, u: Floats, which: Guards) -> Floats:
        if u.ndim > 1:
            return np.array([self.guards(row, which) for row in u])
        z, constants = self._extend(u[None], self._needed)[0], self._constants(u)
        loops = (self._loops[self._parts[name]] for name in (*self._needed, *self.indexed_states))
        values = [loop.each_row(guards([loop.body])[which], z, constants).ravel() for loop in loops]
        return np.concatenate(values)

    @cached_property
    def _pattern(self) -> tuple[Array, Array, Array]:
        """For each derivative its place among the entries of a CSC matrix; and that matrix's layout."""
        size = self.extended
        places = [np.arange(self.size, size) * (size + 1)]
        for name in (*self._needed, *self.indexed_states):
            loop = self._loops[self._parts[name]]
            rows = self.slots[name].start + loop.rows.targets
            places.append((loop.columns * size + rows[:, None]).ravel())
        unique, inverse = np.unique(np.concatenate(places), return_inverse=True)
        return inverse, unique % size, np.searchsorted(unique // size, np.arange(size + 1))

    def linearise(self, u: Floats) -> Linearised:
        z, constants = self._extend(u[None], [])[0], self._constants(u)
        rates, by_parameter = np.empty(self.size), np.zeros(self.extended)
        slopes = [np.full(self.extended - self.size, -1.0)]
        for name in (*self._needed, *self.indexed_states):
            loop, slot = self._loops[self._parts[name]], self.slots[name]
            results = loop.run(z, constants)
            (z if name in self._sums else rates)[slot] = loop.added(results[:, 0])
            by_parameter[slot] = loop.added(results[:, -1])
            slopes.append(results[:, 1:-1].ravel())
        inverse, rows, starts = self._pattern
        entries = np.bincount(inverse, np.concatenate(slopes), len(rows)).astype(float)
        jacobian = sparse.csc_array((entries, rows, starts), shape=(self.extended,) * 2, copy=True)
        jacobian.eliminate_zeros()
        return Linearised(rates, jacobian, by_parameter)
