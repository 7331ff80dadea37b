"""A template laid out in rows: which entries each row reads, and which result it adds to."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.errors import InputError
from continuation.expressions.tree import ARITHMETIC, COMPARISONS, Expr, fold, names_in
from continuation.model.indexed.templates import Reference, Template, Templates

#: Terms of one sum, over all the values of its other indices.
MAX_TERMS = 5_000_000
_OPERATIONS: dict[str, Any] = {
    **ARITHMETIC,
    **{op: getattr(np, op) for op in ("abs", "floor", "mod", "where")},
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    **dict(zip(COMPARISONS, (np.less, np.less_equal, np.equal, np.not_equal), strict=True)),
}


class Rows:
    """One row for each result of a template; for a sum, one for each of its terms."""

    def __init__(self, model: Templates, template: Template) -> None:
        self.model, self.template = model, template
        self.results = math.prod(model.counters[name] for name in template.counters)
        self.numbers: dict[str, Floats] = {}  # for counters and entries of arrays
        self.entries: dict[str, tuple[str, Integers]] = {}  # for states and sums: which, and where in it
        with model.at(*template.place), np.errstate(all="ignore"):
            self._enumerate()
            self.targets = self._place(template.counters)
            for name in names_in([template.body]):
                part = model.parts.get(name)
                if name in model.counters:
                    self.numbers[name] = self._counters[name].astype(float)
                elif isinstance(part, Template):
                    self.entries[name] = name, self._place(part.counters)
                elif part and part.name in model.arrays:
                    self.numbers[name] = model.arrays[part.name].at(self._look_up(part))
                elif part:
                    self.entries[name] = part.name, self._look_up(part)

    def _enumerate(self) -> None:
        """A sum with a matrix as a factor runs over that matrix's nonzero entries alone."""
        model, template = self.model, self.template
        self._counters: dict[str, Integers] = {}
        self.count = 1
        for factor in _factors(template.body) if template.summed else ():
            part = model.parts.get(factor.name)
            if isinstance(part, Reference) and (array := model.arrays.get(part.name)):
                names = [k.name for k in part.subscripts]
                if len(set(names)) == 2 and tuple(map(model.counters.get, names)) == array.shape:
                    places = np.unravel_index(array.places, array.shape)
                    self._counters = {name: k + 1 for name, k in zip(names, places, strict=True)}
                    self.count = len(array.places)
                    break
        rest = [name for name in (*template.counters, template.summed) if name and name not in self._counters]
        if (terms := self.count * math.prod(model.counters[name] for name in rest)) > MAX_TERMS:
            raise InputError(
                f"it has {terms:,} terms in all, and the limit is {MAX_TERMS:,}. In a sum, take out what "
                "does not depend on its index, or make a sparse matrix from [arrays] a factor of the term."
            )
        for name in rest:
            size = model.counters[name]
            self._counters = {other: np.repeat(values, size) for other, values in self._counters.items()}
            self._counters[name] = np.tile(np.arange(1, size + 1), self.count)
            self.count *= size

    def _place(self, counters: tuple[str, ...]) -> Integers:
        place = np.zeros(self.count, dtype=np.int64)
        for name in counters:
            place = place * self.model.counters[name] + self._counters[name] - 1
        return place

    def _look_up(self, reference: Reference) -> Integers:
        def visit(node: Expr, args: list[Any]) -> Any:
            if node.op in ("number", "symbol"):
                return self._counters[node.name] if node.name else np.float64(node.value)
            if node.op not in _OPERATIONS:
                raise InputError(f"a subscript cannot use {node.op}. Use arithmetic, mod, floor, min or max.")
            return 1.0 * _OPERATIONS[node.op](*args)

        name, place = reference.name, np.zeros(self.count, dtype=np.int64)
        for found, size in zip(fold(reference.subscripts, visit), self.model.shape(name), strict=True):
            k = np.broadcast_to(found, self.count)
            if (wrong := k[k % 1 != 0]).size:
                raise InputError(f"a subscript of {name} is {wrong[0]:g}. Make it a whole number.")
            if (wrong := k[(k < 1) | (k > size)]).size:
                raise InputError(
                    f"a subscript of {name} reaches {wrong[0]:g}, outside 1 to {size}. Say what lies there "
                    f'under [edges]: {name} = "periodic", "reflecting", or an expression such as "0".'
                )
            place = place * size + k.astype(np.int64) - 1
        return place


def all_rows(model: Templates) -> dict[Template, Rows]:
    """Of every sum, and of every entry of the model's tables."""
    every = [*model.parts.values(), *(t for table in model.templates.values() for t in table.values())]
    return {part: Rows(model, part) for part in every if isinstance(part, Template)}


def _factors(product: Expr) -> Iterator[Expr]:
    stack = [product]
    while stack:
        node = stack.pop()
        yield node
        if node.op in ("mul", "neg", "div"):
            stack += node.args[:1] if node.op == "div" else node.args
