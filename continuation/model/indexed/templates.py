"""Indexed equations as templates: ordinary expressions with a symbol for each reference and each sum.

Definitions and edges are substituted as they are read. What remains refers only to parameters, to
counters (the running indices), to entries of states and arrays, and to sums.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from continuation.errors import InputError
from continuation.expressions.parse import _Parser
from continuation.expressions.tokens import tidy
from continuation.expressions.tree import Expr, apply, names_in, number, symbol
from continuation.model import checking
from continuation.model.constants import to_float
from continuation.model.entries import at_entry
from continuation.model.indexed.indices import MAX_STATES, index_size, member_names, read_array, split_key

T = TypeVar("T")

#: An indexed model with more states keeps its templates, and is written out only for what needs that.
MOST_EXPANDED = 100
_RULES = ("periodic", "reflecting")
_DEEPEST = 20  # definitions within definitions


class Reference(NamedTuple):
    """An entry of a state or an array. Subscripts count from 1, and use only counters."""

    name: str
    subscripts: tuple[Expr, ...]


class Template(NamedTuple):
    """An expression for each value of the `counters`. In a sum, it is added up over `summed`."""

    body: Expr
    counters: tuple[str, ...]
    place: tuple[str, str]  # the table and the name, for messages
    summed: str | None = None


class Templates:
    """The checked tables of an indexed model."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        self.scope = scope = checking.Scope()
        self.sizes: dict[str, int] = {}
        self.indices: dict[str, tuple[str, ...]] = {}  # of each state, definition and array
        self._keys: dict[tuple[str, str], str] = {}
        for name, value in scope.declare("indices", tables.get("indices")).items():
            with self.at("indices", name):
                self.sizes[name] = index_size(value, self.sizes)
        self.parameters = scope.texts("parameters", scope.declare("parameters", tables.get("parameters")))
        given = {t: self._declare(t, tables.get(t)) for t in ("arrays", "definitions", "equations")}
        self.size = sum(math.prod(self.shape(name)) for name in given["equations"])
        if self.size > MAX_STATES:
            raise InputError(f"the model has {self.size:,} states; the limit is {MAX_STATES:,}. Reduce it.")
        self.members = {n: member_names(n, self.shape(n)) for n in given["equations"]}
        self.single_starts: dict[str, str] = {}  # of single entries, such as u_3, which override the others
        tables = {**tables, "start": self._take_single_starts(tables.get("start"))}
        given |= {t: self._about(t, tables.get(t)) for t in ("edges", "start", "bounds", "new_infections")}
        self.bounds = given["bounds"]

        def each(table: str, convert: Callable[[str, Any], T]) -> dict[str, T]:
            converted = {}
            for name, value in given[table].items():
                with self.at(table, name):
                    converted[name] = convert(name, value)
            return converted

        self.arrays = each("arrays", lambda name, value: read_array(value, self.shape(name)))
        self.edges = each("edges", self._edge)
        self.counters: dict[str, int] = {}  # the size of each
        self.parts: dict[str, Reference | Template] = {}  # a sum comes after the sums within it
        self._symbols: dict[object, str] = {}
        formulas = ("definitions", "equations", "new_infections", "start")
        self.texts = {table: each(table, lambda _, value: scope.text(value)) for table in formulas}
        self.templates = {t: {n: self._template(t, n) for n in texts} for t, texts in self.texts.items()}
        self._check_names()

    @cached_property
    def positions(self) -> dict[str, int]:
        """Of every entry of every state."""
        return {name: k for k, name in enumerate(self.members_of(self.members))}

    def is_entry(self, name: object) -> bool:
        """Whether this names a single entry of an indexed state."""
        if not isinstance(name, str) or name in self.scope.tables or not name[-1:].isdigit():
            return False
        return name in self.positions

    def single_start(self, name: str) -> float:
        advice = "Give a number, or a formula for the whole indexed state."
        with self.at("start", name):
            return to_float(self.scope.constant(self.single_starts[name], advice))

    def _take_single_starts(self, entries: Any) -> dict[Any, Any]:
        """Returns the other entries."""
        given = dict(checking._items("start", entries))
        for name in [name for name in given if self.is_entry(name)]:
            with self.at("start", name):
                self.single_starts[name] = self.scope.text(given.pop(name))
            self.single_start(name)
        return given

    def at(self, table: str, name: str) -> AbstractContextManager[None]:
        key = self._keys.get((table, name), name)
        return at_entry(table, key, key)

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.sizes[index] for index in self.indices[name])

    def key(self, name: str) -> str:
        return f"{name}[{','.join(self.indices[name])}]" if self.indices[name] else name

    def keyed(self, table: Mapping[str, Any]) -> dict[str, Any]:
        return {self.key(name): value for name, value in table.items()}

    def members_of(self, states: Iterable[str]) -> tuple[str, ...]:
        return tuple(member for name in states for member in self.members[name])

    def by_member(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """For a table about states or definitions."""
        names = {name: self.members.get(name) or member_names(name, self.shape(name)) for name in table}
        return {member: value for name, value in table.items() for member in names[name]}

    def source(self) -> dict[str, Any]:
        """The tables that only an indexed model has, as plain data."""
        arrays = self.keyed({name: array.source() for name, array in self.arrays.items()})
        indices = {name: str(size) for name, size in self.sizes.items()}
        return {"indices": indices, "arrays": arrays, "edges": dict(self.edges)}

    def _entries(self, table: str, entries: Any) -> Iterator[tuple[str, tuple[str, ...], Any]]:
        for key, value in checking._items(table, entries):
            with self.at(table, str(key)):
                name, indices = split_key(table, key, self.sizes)
                if (table, name) in self._keys:
                    raise InputError(f"'{name}' is given twice. Keep one.")
            self._keys[table, name] = str(key)
            yield name, indices, value

    def _declare(self, table: str, entries: Any) -> dict[str, Any]:
        values = {}
        for name, indices, value in self._entries(table, entries):
            self.indices[name], values[name] = indices, value
        return self.scope.declare(table, values)

    def _about(self, table: str, entries: Any) -> dict[str, Any]:
        values = {}
        for given, indices, value in self._entries(table, entries):
            with self.at(table, given):
                is_array = table == "edges" and self.scope.tables.get(given) == "arrays"
                name = given if is_array else self.scope.subject(table, given)
                if indices and indices != self.indices[name]:
                    raise InputError(f"the indices differ from those declared. Write {self.key(name)}.")
            values[name] = value
        return values

    def _edge(self, name: str, value: Any) -> tuple[str, str]:
        pair = value if isinstance(value, list | tuple) else [value] * 2
        sides = [self.scope.text(side) for side in pair]
        if not self.indices[name]:
            raise InputError(f"{name} has no index, and so no edges. Remove this entry.")
        if len(sides) != 2 or sides.count("periodic") == 1:
            raise InputError(
                'give "periodic", "reflecting", an expression, or a pair such as ["reflecting", "0"]. '
                "Only both sides together can be periodic."
            )
        return sides[0], sides[1]

    def _check_names(self) -> None:
        seen = set(self.scope.tables)
        for name, indices in self.indices.items():
            if indices and name not in self.arrays:
                members = self.members.get(name) or member_names(name, self.shape(name))
                if clash := seen.intersection(members):
                    with self.at(self.scope.tables[name], name):
                        raise InputError(f"its entry {min(clash)} has a name that is in use. Rename one.")
                seen.update(members)

    def counter(self, index: str, depth: int) -> Expr:
        self.counters[f"{index}#{depth}"] = self.sizes[index]
        return symbol(f"{index}#{depth}")

    def _template(self, table: str, name: str) -> Template:
        bound = {index: self.counter(index, 0) for index in self.indices[name]}
        context = _Context(self, (table, name), bound, 0, ())
        counters = tuple(counter.name for counter in bound.values())
        return Template(context.read(table, name, bound), counters, context.place)

    def symbol_for(self, part: Reference | Template) -> Expr:
        identity = part if isinstance(part, Reference) else (part.body, part.summed)
        name = self._symbols.setdefault(identity, f"#{len(self._symbols)}")
        self.parts.setdefault(name, part)
        return symbol(name)

    def counters_in(self, roots: Iterable[Expr]) -> set[str]:
        found = set()
        for name in names_in(roots):
            if (part := self.parts.get(name)) is None:
                found |= {name} & self.counters.keys()
            elif isinstance(part, Reference):
                found |= self.counters_in(part.subscripts)
            else:
                found |= set(part.counters)
        return found

    def infected(self, infected: Any) -> tuple[str, ...]:
        """The names of the infected states, without their indices."""
        if isinstance(infected, list | tuple):
            infected = [name.partition("[")[0] if isinstance(name, str) else name for name in infected]
        return checking.build_states(self.scope, "infected", infected)


class _Context(NamedTuple):
    """Where an expression is being read, and what its indices stand for."""

    model: Templates
    place: tuple[str, str]
    bound: Mapping[str, Expr]
    depth: int  # of sums
    within: tuple[tuple[str, str], ...]

    def read(self, table: str, name: str, bound: Mapping[str, Expr], text: str | None = None) -> Expr:
        with self.model.at(table, name):
            if (table, name) in self.within:
                circle = " -> ".join([*(n for _, n in self.within), name])
                raise InputError(f"it is circular: {circle}. Write one of these without the others.")
            if len(self.within) > _DEEPEST:
                raise InputError(f"definitions are nested more than {_DEEPEST} deep. Merge some.")
            inner = self._replace(bound=bound, within=(*self.within, (table, name)))
            return _IndexedParser(self.model.texts[table][name] if text is None else text, inner).whole()

    def named(self, word: str, subscripts: tuple[Expr, ...] = ()) -> Expr:
        model = self.model
        meaning = model.scope._lookup(word)
        name, table = meaning.name, model.scope.tables.get(meaning.name)
        indices = model.indices.get(name, ())
        if len(subscripts) != len(indices):
            if not indices:
                raise InputError(f"{word} has no index. For a product, write {word}*(...).")
            raise InputError(f"{name} needs its indices. Write {model.key(name)}.")
        if table == "indices":
            if name not in self.bound:
                raise InputError(
                    f"the index {name} has no value here. Put it in the key or a sum({name}, ...)."
                )
            return self.bound[name]
        if table == "definitions":
            return self.read(table, name, dict(zip(indices, subscripts, strict=True)))
        return self._with_edges(name, subscripts) if table in ("equations", "arrays") else meaning

    def _entry(self, name: str, subscripts: tuple[Expr, ...]) -> Expr:
        if self.place[0] != "start" or name in self.model.arrays:
            return self.model.symbol_for(Reference(name, subscripts))
        if name not in self.model.texts["start"]:
            raise InputError(f"it uses '{name}', which has no start value. Give a number.")
        return self.read("start", name, dict(zip(self.model.indices[name], subscripts, strict=True)))

    def _with_edges(self, name: str, subscripts: tuple[Expr, ...]) -> Expr:
        model = self.model
        if name not in model.edges or ("edges", name) in self.within:
            return self._entry(name, subscripts)
        low, high = model.edges[name]
        inside, beyond = [], []
        for k, size in zip(subscripts, model.shape(name), strict=True):
            if model.counters.get(k.name, math.inf) <= size or (k.op == "number" and 1 <= k.value <= size):
                inside.append(k)
            elif low == "periodic":
                inside.append(apply("mod", k - 1, size) + 1)
            else:
                before, after = apply("lt", k, 1), apply("lt", size, k)
                first = 1 - k if low in _RULES else 1
                last = 2 * size + 1 - k if high in _RULES else size
                inside.append(apply("where", before, first, apply("where", after, last, k)))
                sides = (before, low), (after, high)
                beyond += [(side, text) for side, text in sides if text not in _RULES]
        value, bound = self._entry(name, tuple(inside)), dict(zip(model.indices[name], inside, strict=True))
        for side, text in reversed(beyond):
            value = apply("where", side, self.read("edges", name, bound, text), value)
        return value


class _IndexedParser(_Parser):
    """Adds the atoms name[subscripts], sum(index, term) and size(index)."""

    def __init__(self, text: str, context: _Context) -> None:
        super().__init__(tidy(text), lambda name: self.context.named(name), context.model.scope.has_arguments)
        self.context = context

    def name(self, name: str) -> Expr:
        if self.next.kind != "[":
            return super().name(name)
        subscripts: list[Expr] = []
        while not subscripts or self.next.kind == ",":
            self.take()
            subscripts.append(self.comparison())
        self.expect("]")
        if not set(names_in(subscripts)) <= self.context.model.counters.keys():
            raise InputError(f"a subscript of {name} may use only indices, numbers and size(...).")
        return self.context.named(name, tuple(subscripts))

    def call(self, name: str) -> Expr:
        if name not in ("sum", "size"):
            return super().call(name)
        outer, model = self.context, self.context.model
        self.take()
        index = self.take().text
        if index not in model.sizes or self.next.kind != ("," if name == "sum" else ")"):
            usage = "sum(j, C[i,j]*x[j])" if name == "sum" else "size(i)"
            raise InputError(f"{name} starts with a name from [indices], as in {usage}.")
        self.take()
        if name == "size":
            return number(model.sizes[index])
        counter = model.counter(index, outer.depth + 1)
        self.context = outer._replace(bound={**outer.bound, index: counter}, depth=outer.depth + 1)
        body = self.comparison()
        self.context = outer
        self.expect(")")
        free = tuple(sorted(model.counters_in([body]) - {counter.name}))
        return model.symbol_for(Template(body, free, outer.place, counter.name))
