"""An indexed model in all its states: each template is compiled once, and run in a loop.

Every sum s = g(x, s) is an unknown of the linear algebra, with the equation g - s = 0. So the Jacobian
stays sparse even where one total, such as a force of infection, couples all states with all.
The vector `z` holds the states and then the sums.

A jet has a row for each subset of k directions: the mixed derivative in those, with the value first.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from continuation.arrays import Array, Floats
from continuation.compiled.interface import Entries, Guards
from continuation.compiled.rows import run_kernel
from continuation.expressions.derivatives import NONSMOOTH, along, fresh, gradients, rounding_errors, vector
from continuation.expressions.kernel import compile_kernel
from continuation.expressions.singularities import guards, without_removable
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ZERO, Expr, names_in, ordered
from continuation.model.checking import TIME
from continuation.model.indexed.gathering import Rows
from continuation.model.indexed.templates import Template
from continuation.model.model import Model


class _Code:
    """All that follows from the form of one template. A row gives it the `entries`, then the `numbers`."""

    def __init__(self, typed: Expr, entries: tuple[str, ...], numbers: tuple[str, ...]) -> None:
        (self.body,), self.inputs = without_removable([typed]), (*entries, *numbers)
        self.constants = [name for name in names_in([typed]) if name not in self.inputs]
        self.entries, self._typed, self._numbers = entries, typed, set(numbers)
        self._jet_tapes: dict[tuple[int, tuple[str, ...], bool], Tape] = {}

    def _tape(self, roots: Sequence[Expr], further: Sequence[str] = ()) -> Tape:
        return Tape(roots, [*self.inputs, *further, *self.constants])

    def _slopes(self, plain: bool) -> list[Expr]:
        names = [*self.entries, *self.constants]
        (found,) = gradients([self.body], names, plain)
        return [found.get(k, ZERO) for k in range(len(names))]

    @cached_property
    def kernel(self) -> int:
        """Writes the value, its derivatives by the entries, and those by the constants."""
        results = dict(enumerate([self.body, *self._slopes(plain=True)]))
        return compile_kernel(self.inputs, self.constants, results, {})

    def jet_tape(self, length: int, free: tuple[str, ...], of_slopes: bool) -> Tape:
        """The jet of the value, or of all its slopes. The further inputs are the jets of what moves."""
        if (length, free, of_slopes) not in self._jet_tapes:
            roots, moving = self._slopes(plain=False) if of_slopes else [self.body], [*self.entries, *free]
            further: list[str] = []
            for order in range(length.bit_length() - 1):
                changes = fresh(f"#d{order}", len(moving) + len(further))
                roots += along(roots, dict(zip(moving + further, vector(changes), strict=True)))
                further += changes
            self._jet_tapes[length, free, of_slopes] = self._tape(roots, further)
        return self._jet_tapes[length, free, of_slopes]

    @cached_property
    def error_tape(self) -> Tape:
        return self._tape(rounding_errors([self.body]))

    def _moves(self, expressions: Iterable[Expr]) -> bool:
        """A test of indices alone, such as i == 1, makes no corner."""
        return not self._numbers.issuperset(names_in(expressions))

    @cached_property
    def guards(self) -> list[list[Expr]]:
        return [[guard for guard in kind if self._moves([guard])] for kind in guards([self._typed])]

    @cached_property
    def guard_tapes(self) -> list[Tape]:
        return [self._tape(kind) for kind in self.guards]

    @cached_property
    def smooth(self) -> bool:
        corners = (node for node in ordered([self._typed]) if node.op in NONSMOOTH)
        return not any(self._moves(node.args[:1] if node.op == "where" else node.args) for node in corners)


_code_for = lru_cache(maxsize=512)(_Code)


class Loop:
    """One template, with the places in `z` that its rows read."""

    def __init__(self, rows: Rows, slots: Mapping[str, slice], constants: Mapping[str, int]) -> None:
        self.rows, self.width = rows, len(rows.entries)
        self.code = _code_for(rows.template.body, tuple(rows.entries), tuple(rows.numbers))
        self.constants = np.array([constants[name] for name in self.code.constants], dtype=np.int64)
        places = [slots[name].start + place for name, place in rows.entries.values()]
        self.columns = np.array(places, dtype=np.int64).reshape(self.width, rows.count).T.copy()
        self._inputs = np.zeros((rows.count, len(self.code.inputs)))
        for k, values in enumerate(rows.numbers.values(), self.width):
            self._inputs[:, k] = values

    def _read(self, z: Floats) -> Floats:
        self._inputs[:, : self.width] = z[self.columns]
        return self._inputs

    def added(self, terms: Floats) -> Floats:
        if not self.rows.template.summed:
            return terms
        return np.asarray(np.bincount(self.rows.targets, terms, self.rows.results), dtype=float)

    def run(self, z: Floats, constants: Floats) -> Floats:
        """What the kernel writes, for each row."""
        results = np.empty((self.rows.count, 1 + self.width + len(self.constants)))
        run_kernel(self.code.kernel, self._read(z), constants[self.constants], results, results)
        return results

    def on_tape(self, tape: Tape, z: Floats, constants: Floats) -> Floats:
        return tape(self._read(z), constants[self.constants])

    def jets(self, z: Floats, constants: Floats, of_slopes: bool = False) -> Floats:
        """For each row of the template, from jets of `z` and of the constants."""
        own = constants[:, self.constants]
        moving, count = np.flatnonzero(own[1:].any(axis=0)), self.rows.count
        parts = [self._read(z[0])]
        for entries, changes in zip(z[1:], own[1:, moving], strict=True):
            parts += [entries[self.columns], np.broadcast_to(changes, (count, len(moving)))]
        tape = self.code.jet_tape(len(z), tuple(self.code.constants[k] for k in moving), of_slopes)
        return tape(np.hstack(parts), own[0])


class Linearised(NamedTuple):
    rates: Floats
    jacobian: Any  # sparse, of the rates and the sums' equations by `z`
    by_parameter: Floats  # likewise, with a column for each free parameter


class Loops:
    """The constants are time and the parameters. Each thread needs its own loops."""

    def __init__(self, model: Model, rates: Mapping[str, Rows] | None = None) -> None:
        """`rates` stand in for the model's, by indexed state. They use no other sums, and are else zero."""
        templates, every = model._templates, model._rows
        self.model, self.size = model, len(model.states)
        self._sums = {name: part for name, part in templates.parts.items() if isinstance(part, Template)}
        self.slots: dict[str, slice] = {}
        self.extended = 0
        for key, template in {**templates.templates["equations"], **self._sums}.items():
            self.slots[key] = slice(self.extended, self.extended + every[template].results)
            self.extended = self.slots[key].stop
        self.places = {name: k for k, name in enumerate(dict.fromkeys([TIME, *model.parameters]))}
        self.constants = np.array([model.parameters.get(name, np.nan) for name in self.places])
        self._made: dict[Rows, Loop] = {}
        self.rates = (
            self.table("equations") if rates is None else {n: self._loop(r) for n, r in rates.items()}
        )
        self.sums = self._sums_in([*self.table("equations").values(), *self.table("new_infections").values()])
        self.in_order = self.sums | self.rates
        self.smooth = all(loop.code.smooth for loop in self.in_order.values())

    def _loop(self, rows: Rows) -> Loop:
        if rows not in self._made:
            self._made[rows] = Loop(rows, self.slots, self.places)
        return self._made[rows]

    def table(self, name: str, indexed: bool = True) -> dict[str, Loop]:
        """The entries of one of the model's tables, with or without those that have an index."""
        templates = self.model._templates.templates[name].items()
        return {key: self._loop(self.model._rows[t]) for key, t in templates if indexed or not t.counters}

    def _sums_in(self, loops: Iterable[Loop]) -> dict[str, Loop]:
        """The sums that these need, inner ones first."""
        used = {name for loop in loops for name in loop.code.entries}
        for name, template in reversed(self._sums.items()):
            used.update(self.model._rows[template].entries if name in used else ())
        return {name: self._loop(self.model._rows[t]) for name, t in self._sums.items() if name in used}

    def constants_in(self, table: Mapping[str, Loop]) -> set[str]:
        loops = (*table.values(), *self._sums_in(table.values()).values())
        return {name for loop in loops for name in loop.code.constants}

    def sinks(self) -> set[int]:
        """The entries of the indexed states that change, and on which no rate depends."""
        used = {name for loop in self.in_order.values() for name, _ in loop.rows.entries.values()}
        changing = [name for name, loop in self.rates.items() if loop.code.body is not ZERO]
        names = () if used.isdisjoint(changing) else set(changing) - used
        return {k for name in names for k in range(self.size)[self.slots[name]]}

    def _padded(self, x: Array) -> Array:
        z = np.zeros((*x.shape[:-1], self.extended), x.dtype)
        z[..., : self.size] = x
        return z

    def extend(self, x: Floats, constants: Floats) -> Floats:
        """`z`, with the sums that the rates need."""
        z = self._padded(x)
        for name, loop in self.sums.items():
            z[self.slots[name]] = loop.added(loop.run(z, constants)[:, 0])
        return z

    def rates_at(self, x: Floats, constants: Floats) -> Floats:
        z, rates = self.extend(x, constants), np.zeros(self.size)
        for name, loop in self.rates.items():
            rates[self.slots[name]] = loop.run(z, constants)[:, 0]
        return rates

    def _extend_jets(self, sums: Mapping[str, Loop], x: Floats, constants: Floats) -> Floats:
        z = self._padded(x)
        for name, loop in sums.items():
            z[:, self.slots[name]] = [loop.added(terms) for terms in loop.jets(z, constants).T]
        return z

    def jets(self, table: Mapping[str, Loop], x: Floats, constants: Floats) -> dict[str, Floats]:
        """Of the entries of a table, from those of the states and the constants."""
        z = self._extend_jets(self._sums_in(table.values()), x, constants)
        return {name: loop.jets(z, constants).T for name, loop in table.items()}

    def state_jets(self, table: Mapping[str, Loop], x: Floats, constants: Floats) -> Floats:
        """For a table by indexed state. It is zero for any that it lacks."""
        found = np.zeros(x.shape)
        for name, jet in self.jets(table, x, constants).items():
            found[:, self.slots[name]] = jet
        return found

    def pull_back(
        self, table: Mapping[str, Loop], x: Floats, constants: Floats, weights: Array
    ) -> tuple[Array, Array]:
        """The gradient of a weighted sum over a table by indexed state: by the states, and by the constants.

        The arguments and the results are jets in one direction. One sweep backwards gives all.
        """
        sums = self._sums_in(table.values())
        z, by_z = self._extend_jets(sums, x, constants), np.zeros((2, self.extended), weights.dtype)
        by_constant = np.zeros(constants.shape, weights.dtype)
        for name, loop in reversed([*sums.items(), *table.items()]):
            weight, change = (by_z if name in sums else weights)[:, self.slots[name]][:, loop.rows.targets]
            slopes, bends = np.split(loop.jets(z, constants, of_slopes=True), 2, axis=1)
            for k, terms in enumerate(
                [_times(weight, slopes), _times(change, slopes) + _times(weight, bends)]
            ):
                np.add.at(by_z[k], loop.columns.ravel(), terms[:, : loop.width].ravel())
                by_constant[k, loop.constants] += terms[:, loop.width :].sum(axis=0)
        return by_z[:, : self.size], by_constant

    def terms(self, x: Floats, constants: Floats) -> Floats:
        """The size of the terms in each rate. Rounding leaves the rate wrong by this times the precision."""
        z, sizes = self.extend(x, constants), np.zeros(self.size)
        for name, loop in self.rates.items():
            sizes[self.slots[name]] = loop.on_tape(loop.code.error_tape, z, constants)[:, 0]
        return sizes

    def guards(self, x: Floats, constants: Floats, which: Guards) -> Floats:
        z, loops = self.extend(x, constants), self.in_order.values()
        return np.concatenate(
            [own.on_tape(own.code.guard_tapes[which], z, constants).ravel() for own in loops]
        )

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """The row and the column of each derivative that `_slopes` gives."""
        rows, columns = ([np.arange(self.size, self.extended)] for _ in range(2))
        for name, loop in self.in_order.items():
            rows.append(np.repeat(self.slots[name].start + loop.rows.targets, loop.width))
            columns.append(loop.columns.ravel())
        return np.concatenate(rows), np.concatenate(columns)

    @cached_property
    def _pattern(self) -> tuple[Array, Array, Array]:
        """For each derivative its place among the entries of a CSC matrix; and that matrix's layout."""
        (rows, columns), size = self._places, self.extended
        unique, inverse = np.unique(columns * size + rows, return_inverse=True)
        starts = np.searchsorted(unique // size, np.arange(size + 1))
        return inverse, (unique % size).astype(np.int32), starts.astype(np.int32)

    def _slopes(self, x: Floats, constants: Floats, free: Sequence[str]) -> tuple[Floats, Floats, Floats]:
        """The rates, the derivatives by `z`, and those by the free parameters."""
        z, rates, by_parameter = self._padded(x), np.zeros(self.size), np.zeros((self.extended, len(free)))
        slopes = [np.full(self.extended - self.size, -1.0)]
        for name, loop in self.in_order.items():
            slot, results, names = self.slots[name], loop.run(z, constants), loop.code.constants
            (z if name in self.sums else rates)[slot] = loop.added(results[:, 0])
            slopes.append(results[:, 1 : 1 + loop.width].ravel())
            for k, parameter in enumerate(free):
                if parameter in names:
                    by_parameter[slot, k] = loop.added(results[:, 1 + loop.width + names.index(parameter)])
        return rates, np.concatenate(slopes), by_parameter

    def entries(self, x: Floats, constants: Floats, parameter: str) -> Entries:
        """At rows of the states and of the constants."""
        found = (self._slopes(*point, [parameter]) for point in zip(x, constants, strict=True))
        rates, slopes, by_parameter = map(np.array, zip(*found, strict=True))
        return Entries(rates, self._places, slopes, by_parameter[..., 0])

    def linearise(self, x: Floats, constants: Floats, free: Sequence[str] = ()) -> Linearised:
        (rates, slopes, by_parameter), (inverse, rows, starts) = (
            self._slopes(x, constants, free),
            self._pattern,
        )
        entries = np.bincount(inverse, slopes, len(rows)).astype(float)
        jacobian = sparse.csc_array((entries, rows, starts), shape=(self.extended,) * 2, copy=True)
        jacobian.eliminate_zeros()
        return Linearised(rates, jacobian, by_parameter)


def _times(weights: Array, slopes: Floats) -> Array:
    """A row without weight counts for nothing, even where it has no derivative."""
    return np.where(weights[:, None] != 0, weights[:, None] * slopes, 0.0)
