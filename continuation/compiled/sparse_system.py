"""A large model as the numerical layers use it: each template is compiled once, and run in a loop.

Every sum s = g(x, s) is an unknown of the linear algebra, with the equation g - s = 0. So the Jacobian
stays sparse even where one total, such as a force of infection, couples all states with all.
The vector `u` holds the states and then the free parameter; `z` holds the states and then the sums.
"""

from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from continuation.arrays import Array, Floats
from continuation.errors import InputError
from continuation.expressions.derivatives import along, fresh, gradients, vector
from continuation.expressions.kernel import call_kernel, compile_kernel
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ZERO, names_in
from continuation.jit import Compiled
from continuation.model.checking import TIME
from continuation.model.indexed.gathering import Rows
from continuation.model.indexed.templates import Template
from continuation.model.model import Model


@Compiled
def _run_kernel(kernel: int, inputs: Floats, constants: Floats, results: Floats) -> None:
    for k in range(len(inputs)):
        call_kernel(kernel, inputs[k], constants, results[k], results[k])


class _Loop:
    """One template, with the places in `z` that its rows read."""

    def __init__(self, rows: Rows, slots: dict[str, slice], parameters: list[str], free: str | None) -> None:
        self.rows, self.parameters, self.free = rows, parameters, free
        self.names, self.width = [*rows.entries, *rows.numbers], len(rows.entries)
        places = [slots[name].start + place for name, place in rows.entries.values()]
        self.columns = np.array(places, dtype=np.int64).reshape(self.width, rows.count).T.copy()
        self.inputs = np.zeros((rows.count, len(self.names)))
        for k, values in enumerate(rows.numbers.values(), self.width):
            self.inputs[:, k] = values

    @cached_property
    def _kernel(self) -> int:
        body = self.rows.template.body
        slopes = gradients([body], [*self.rows.entries, self.free or ""])[0]
        results = [body, *(slopes.get(k, ZERO) for k in range(self.width + 1))]
        return compile_kernel(self.names, self.parameters, dict(enumerate(results)), {})

    def run(self, z: Floats, constants: Floats) -> Floats:
        """Rows of the value, its derivatives by the entries, and that by the free parameter."""
        self.inputs[:, : self.width] = z[self.columns]
        results = np.empty((self.rows.count, self.width + 2))
        _run_kernel(self._kernel, self.inputs, constants, results)
        return results

    def added(self, terms: Floats) -> Floats:
        return np.asarray(np.bincount(self.rows.targets, terms, self.rows.results), dtype=float)

    def form(self, z: Floats, constants: Floats, *directions: Floats) -> Floats:
        """The derivative in these directions; with none, the value. It runs on a tape."""
        roots, names = [self.rows.template.body], list(self.names)
        for order in range(len(directions)):
            names += (changes := fresh(f"#d{order}", self.width))
            roots = along(roots, dict(zip(self.rows.entries, vector(changes), strict=True)))
        self.inputs[:, : self.width] = z[self.columns]
        inputs = np.hstack([self.inputs, *(direction[self.columns] for direction in directions)])
        return self.added(Tape(roots, [*names, *self.parameters])(inputs, constants)[:, 0])


class Linearised(NamedTuple):
    rates: Floats
    jacobian: Any  # sparse, of the rates and the sums' equations by `z`
    by_parameter: Floats


class LoopSystem:
    """A large model, with the parameter `free` as an unknown."""

    def __init__(self, model: Model, free: str | None = None) -> None:
        self.model, self.size = model, len(model.states)
        self.free = None if free is None else model._parameter(free)
        self._templates = templates = model._templates
        self._sums = {name: part for name, part in templates.parts.items() if isinstance(part, Template)}
        if TIME not in templates.scope.tables and TIME in names_in(template.body for template in model._rows):
            raise InputError(
                f"{model.name}: the equations depend on time ('{TIME}'), so they have no equilibria. "
                f"Replace the forcing by a constant, or make '{TIME}' a parameter."
            )
        self._parts = {**templates.templates["equations"], **self._sums}
        self.slots: dict[str, slice] = {}
        self.extended = 0
        for name, template in self._parts.items():
            self.slots[name] = slice(self.extended, self.extended + model._rows[template].results)
            self.extended = self.slots[name].stop
        self.families = {name: self.slots[name] for name in templates.members}
        self._loops = {
            t: _Loop(r, self.slots, list(model.parameters), self.free) for t, r in model._rows.items()
        }
        self._needed = self._sums_in(list(templates.templates["equations"].values()))
        self.limits = np.tile([[-np.inf], [np.inf]], self.size)
        for name, (low, high) in model._limits.items():
            self.limits[:, self.slots[name]] = [[low], [high]]
        if model.nonnegative:
            self.limits[0] = np.maximum(self.limits[0], 0.0)

    def _sums_in(self, templates: list[Template]) -> list[str]:
        """The sums that these need, inner ones first."""
        used = set(names_in(template.body for template in templates))
        for name, template in reversed(self._sums.items()):
            used.update(names_in([template.body]) if name in used else ())
        return [name for name in self._sums if name in used]

    def _constants(self, u: Floats) -> Floats:
        return np.array([u[-1] if name == self.free else x for name, x in self.model.parameters.items()])

    def _extend(self, u: Floats, sums: list[str]) -> Floats:
        z, constants = np.pad(u[: self.size], (0, self.extended - self.size)), self._constants(u)
        for name in sums:
            z[self.slots[name]] = self._loops[self._sums[name]].form(z, constants)
        return z

    def _evaluate(self, templates: dict[str, Template], u: Floats) -> dict[str, Floats]:
        z = self._extend(u, self._sums_in(list(templates.values())))
        return {name: self._loops[t].form(z, self._constants(u)) for name, t in templates.items()}

    def start(self, value: float = 0.0) -> Floats:
        """The start values, with the free parameter at `value`. A state that has none starts at 0."""
        u = np.append(np.zeros(self.size), value)
        for name, values in self._evaluate(self._templates.templates["start"], u).items():
            u[self.slots[name]] = values
        if not np.isfinite(u).all():
            name = self.model.states[int(np.isfinite(u).argmin())]
            raise InputError(
                f"{self.model.name}, start of {name}: it is not a finite number. Check its formula."
            )
        return u[:-1]

    def definitions(self, u: Floats) -> dict[str, float]:
        """Those that have no index."""
        scalars = {n: t for n, t in self._templates.templates["definitions"].items() if not t.counters}
        return {name: float(values[0]) for name, values in self._evaluate(scalars, u).items()}

    @cached_property
    def _pattern(self) -> tuple[Array, Array, Array]:
        """For each derivative its place among the entries of a CSC matrix; and that matrix's layout."""
        size = self.extended
        places = [np.arange(self.size, size) * (size + 1)]
        for name in (*self._needed, *self.families):
            loop = self._loops[self._parts[name]]
            places.append(
                (loop.columns * size + (self.slots[name].start + loop.rows.targets)[:, None]).ravel()
            )
        unique, inverse = np.unique(np.concatenate(places), return_inverse=True)
        return inverse, unique % size, np.searchsorted(unique // size, np.arange(size + 1))

    def linearise(self, u: Floats) -> Linearised:
        z, constants = self._extend(u, []), self._constants(u)
        rates, by_parameter = np.empty(self.size), np.zeros(self.extended)
        slopes = [np.full(self.extended - self.size, -1.0)]
        for name in (*self._needed, *self.families):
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

    def derivative(self, u: Floats, *directions: Array) -> Array:
        """A multilinear form of order two or more, in real or complex directions of `z`."""
        z, constants, total = (
            self._extend(u, self._needed),
            self._constants(u),
            np.zeros(self.extended, complex),
        )
        for choice in product(*([(1, d.real), (1j, d.imag)][: 1 + np.iscomplexobj(d)] for d in directions)):
            factors, parts = zip(*choice, strict=True)
            for name in (*self._needed, *self.families):
                form = self._loops[self._parts[name]].form(z, constants, *parts)
                total[self.slots[name]] += np.prod(factors) * form
        return total
