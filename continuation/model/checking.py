"""From the tables that a user gives to checked expressions."""

import math
from collections.abc import Callable, Iterable, Mapping, Set
from contextlib import AbstractContextManager
from graphlib import CycleError, TopologicalSorter
from typing import Any

from continuation.errors import InputError
from continuation.expressions.names import Names, plain
from continuation.expressions.parse import parse
from continuation.expressions.tokens import tidy
from continuation.expressions.tree import Expr, names_in, substitute, symbol
from continuation.expressions.values import evaluate
from continuation.model.constants import exact, to_float
from continuation.model.discrete import change_of, without_steps
from continuation.model.entries import as_text, at, at_entry, key_name, undeclared
from continuation.model.parsed import Structure

TIME = "t"
#: States, parameters and definitions together.
MAX_NAMES = 100_000

_ROLES = {"parameters": "a parameter", "definitions": "a definition", "equations": "a state"}
_ROLES |= {"indices": "an index", "arrays": "an array"}


class Scope:
    """The names that a model declares, and the key under which each entry was given."""

    def __init__(self) -> None:
        self.tables: dict[str, str] = {}  # where each name is declared
        self._plain: dict[str, str] = {}
        self._keys: dict[tuple[str, str], str] = {}
        self._names = Names()
        self.ignores_case = False

    def ignore_case(self) -> None:
        self.ignores_case, self._names = True, Names(self.tables, ignore_case=True)

    def at(self, table: str, name: str) -> AbstractContextManager[None]:
        return at_entry(table, name, self._keys.get((table, name), name))

    def declare(self, table: str, entries: object) -> dict[str, Any]:
        """Add the keys of `entries` as new names, and return the values by name."""
        values = {}
        for key, value in _items(table, entries):
            with self.at(table, str(key)):
                name = key_name(table, key)
                if earlier := self._plain.get(plain(name)):
                    role = _ROLES[self.tables[earlier]]
                    as_start = self.tables[earlier] == "parameters" and table == "equations"
                    hint = " A state's initial value goes under [start]." if as_start else ""
                    raise InputError(f"'{name}' is defined twice: it is already {role}. Keep one.{hint}")
            self.tables[name], self._plain[plain(name)], self._keys[table, name] = table, name, str(key)
            values[name] = value
        if len(self.tables) > MAX_NAMES:
            raise InputError(f"the model has more than {MAX_NAMES:,} names, which is the limit. Reduce it.")
        self._names = Names(self.tables)
        return values

    def about_states(self, table: str, entries: object) -> dict[str, Any]:
        """The values of a table whose keys are states, by name. [bounds] may name definitions too."""
        values = {}
        for key, value in _items(table, entries):
            with self.at(table, str(key)):
                name = self.subject(table, key_name(table, key))
                if name in values:
                    raise InputError(f"'{name}' is given twice. Keep one.")
            self._keys.setdefault((table, name), str(key))
            values[name] = value
        return values

    def subject(self, table: str, name: str) -> str:
        """The declared spelling of what an entry of a table about states names."""
        is_definition = self.tables.get(self._names.find(name) or "") == "definitions"
        return self.member("definitions" if is_definition and table == "bounds" else "equations", name)

    def member(self, table: str, name: str) -> str:
        """The declared spelling of a name that must be one of `table`."""
        found = self._names.find(name)
        if found and self.tables[found] == table:
            return found
        hint = Names(n for n, home in self.tables.items() if home == table).suggest(name)
        if found:
            raise InputError(f"'{name}' is {_ROLES[self.tables[found]]}, not {_ROLES[table]}. {hint}")
        raise InputError(f"unknown {_ROLES[table].removeprefix('a ')} '{name}'. {hint}")

    def text(self, value: object) -> str:
        return as_text(value, self._names)

    def each(self, table: str, values: Mapping[str, Any], convert: Callable[[Any], Any]) -> dict[str, Any]:
        """Convert every value, and name its entry in any error."""
        converted = {}
        for name, value in values.items():
            with self.at(table, name):
                converted[name] = convert(value)
        return converted

    def texts(self, table: str, values: Mapping[str, Any]) -> dict[str, str]:
        return self.each(table, values, self.text)

    def stepless(self, table: str, texts: Mapping[str, str]) -> dict[str, str]:
        """In discrete time: with x for x(t) or x_n."""
        varying = [name for name, home in self.tables.items() if home != "parameters"]
        return self.each(table, texts, lambda text: without_steps(text, varying, self.tables))

    def expressions(self, table: str, texts: Mapping[str, str]) -> dict[str, Expr]:
        return self.each(table, texts, self.expression)

    def expression(self, text: str) -> Expr:
        return parse(text, self._lookup, self.has_arguments)

    def has_arguments(self, name: str) -> bool:
        return self.tables.get(self._names.find(name) or "") in ("definitions", "arrays")

    def constant(self, value: object, advice: str) -> Expr:
        """A value that may use no declared name; `advice` says what to do instead."""

        def lookup(name: str) -> Expr:
            if self._names.find(name):
                raise InputError(f"it must be a constant, but uses '{name}'. {advice}")
            return exact(name)

        return exact(self.text(value), lookup)

    def _lookup(self, name: str) -> Expr:
        if found := self._names.find(name):
            return symbol(found)
        if meaning := symbol(TIME) if name == TIME else undeclared(name):
            return meaning
        raise InputError(f"unknown name '{name}'. {self._advice(name)}")

    def _advice(self, name: str) -> str:
        if name == "e":
            return "Write exp(x) for e^x, or give e a value under [parameters]."
        for key in (f"d{name}", f"d{name}dt", f"d{name}_dt"):
            if self.tables.get(key) == "equations":
                return f"If '{key}' is the rate of {name}, write its key as d{name}/dt."
        for key in (f"{name}_next", f"{name}_new", f"Δ{name}"):
            if self.tables.get(key) == "equations":
                return f"For a map, give the next value of {name}, with the key {name}(t+1)."
        if factors := self._factors(name):
            return f"If it is a product, write {'*'.join(factors)}; if not, add it to [parameters]."
        hint = self._names.suggest(name)
        return hint if hint.startswith("Did") else "Give it a value under [parameters], or an equation."

    def _factors(self, word: str) -> list[str]:
        """Declared names that spell `word` when run together, as in βSI."""
        splits: dict[int, list[str]] = {0: []}
        for end in range(1, min(len(word), 40) + 1):
            for begin in list(splits):
                if word[begin:end] in self.tables:
                    splits.setdefault(end, [*splits[begin], word[begin:end]])
        return splits.get(len(word), [])


def _items(table: str, entries: object) -> Iterable[tuple[Any, Any]]:
    if entries is None:
        return ()
    if not isinstance(entries, Mapping):
        advice = " For a Python function, use Model.from_function." if callable(entries) else ""
        with at(table):
            raise InputError(f"a table of names and values is needed, such as {{'x': ...}}.{advice}")
    return entries.items()


def build_structure(
    scope: Scope,
    equations: Mapping[str, str],
    definitions: Mapping[str, str],
    infections: Mapping[str, str],
    discrete: bool = False,
) -> Structure:
    terms = _untangle(scope, "definitions", scope.expressions("definitions", definitions))
    finite_values(scope, "definitions", terms, {})
    rates = _expand(scope, "equations", equations, terms)
    gains = _expand(scope, "new_infections", infections, terms)
    used = names_in([*rates.values(), *terms.values(), *gains.values()])
    return Structure(
        states=tuple(rates),
        parameters=tuple(name for name, table in scope.tables.items() if table == "parameters"),
        rates=tuple(change_of(symbol(name), rate) if discrete else rate for name, rate in rates.items()),
        definitions=tuple(terms.items()),
        new_infections=tuple(gains.items()),
        time=TIME if TIME in used and TIME not in scope.tables else None,
        next_values=tuple(rates.values()) if discrete else (),
    )


def build_start(scope: Scope, structure: Structure, texts: Mapping[str, str]) -> dict[str, Expr]:
    """Start values in terms of the parameters alone. One may use another, as in S = N - I."""
    start = _untangle(scope, "start", _expand(scope, "start", texts, dict(structure.definitions)))
    for state, expression in start.items():
        for name in names_in([expression]):
            if scope.tables.get(name) != "parameters":
                with scope.at("start", state):
                    raise InputError(f"it uses '{name}', which has no start value. Give a number.")
    return start


def build_bounds(scope: Scope, bounds: object, nonnegative: bool) -> dict[str, tuple[float, float]]:
    def interval(pair: object) -> tuple[float, float]:
        ends = _ends(pair)
        if len(ends) != 2:
            hint = " Write decimals with a point, not a decimal comma." if len(ends) > 2 else ""
            raise InputError(f"two ends are needed, as in [0, 200].{hint}")
        low, high = _end(scope, ends[0], -math.inf), _end(scope, ends[1], math.inf)
        if not low < high:
            raise InputError(f"the range from {low:g} to {high:g} is empty. Put the lower end first.")
        return low, high

    limits: dict[str, tuple[float, float]] = scope.each(
        "bounds", scope.about_states("bounds", bounds), interval
    )
    for name, (_, high) in limits.items():
        if nonnegative and high <= 0 and scope.tables[name] == "equations":
            with scope.at("bounds", name):
                raise InputError("the range has no positive value. Widen it, or drop nonnegative.")
    return limits


def _ends(pair: object) -> list[Any]:
    """The items of a list, or of text such as "(0, 200)" or "0:200"."""
    if not isinstance(pair, str):
        return list(pair) if isinstance(pair, Iterable) and not isinstance(pair, Mapping | Set) else []
    if ":" in pair:
        return pair.split(":")
    return pair[1:-1].split(",") if pair[:1] + pair[-1:] in ("()", "[]") else pair.split(", ")


def _end(scope: Scope, value: object, open_end: float) -> float:
    if value is None:
        return open_end
    word = tidy(str(value)).lower().replace(" ", "") if not isinstance(value, int) else ""
    if word.lstrip("+-") in ("inf", "infinity", "∞", "oo"):
        return -math.inf if word.startswith("-") else math.inf
    return to_float(scope.constant(value, "Give a number that is wide enough, or inf."))


def listed(entries: object) -> list[Any]:
    """The entries of a setting that lists states."""
    if isinstance(entries, str | None):
        return (entries or "").replace(",", " ").split()
    if not isinstance(entries, Iterable):
        raise InputError('a list of states is needed, such as ["E", "I"].')
    return list(entries)


def build_states(scope: Scope, setting: str, entries: object) -> tuple[str, ...]:
    with at(setting, ("", setting)):
        names = [scope.member("equations", key_name(setting, key)) for key in listed(entries)]
        if len(set(names)) < len(names):
            raise InputError(f"'{max(names, key=names.count)}' is listed twice. Keep one.")
    return tuple(names)


def _expand(scope: Scope, table: str, texts: Mapping[str, str], terms: Mapping[str, Expr]) -> dict[str, Expr]:
    expressions = scope.expressions(table, texts)
    if terms:
        expressions = dict(zip(expressions, substitute(list(expressions.values()), terms), strict=True))
        finite_values(scope, table, expressions, {})
    return expressions


def _untangle(scope: Scope, table: str, expressions: Mapping[str, Expr]) -> dict[str, Expr]:
    """Substitute entries that use one another, in whatever order they were given."""
    uses = {name: [n for n in names_in([e]) if n in expressions] for name, e in expressions.items()}
    done: dict[str, Expr] = {}
    try:
        for name in TopologicalSorter(uses).static_order():
            done[name] = substitute([expressions[name]], done)[0]
    except CycleError as error:
        circle = error.args[1][::-1]
        shown = " -> ".join(circle if len(circle) <= 10 else [*circle[:8], "...", circle[-1]])
        with scope.at(table, circle[0]):
            raise InputError(f"it is circular: {shown}. Write one of these without the others.") from None
    return {name: done[name] for name in expressions}


def finite_values(
    scope: Scope, table: str, expressions: Mapping[str, Expr], values: Mapping[str, float]
) -> dict[str, float]:
    """The values of the entries that have one. An entry that is not finite is refused."""
    names, roots = list(expressions), list(expressions.values())
    try:
        found = evaluate(roots, values)
    except InputError:
        good, bad = 0, len(roots)  # bisect, since the entries may share most of their nodes
        while bad - good > 1:
            middle = (good + bad) // 2
            try:
                evaluate(roots[good:middle], values)
                good = middle
            except InputError:
                bad = middle
        with scope.at(table, names[good]):
            evaluate(roots[good:], values)
        raise
    return {name: value for name, value in zip(names, found, strict=True) if value is not None}
