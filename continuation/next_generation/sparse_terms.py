"""Which terms of an indexed model's templates are new infections.

The rules of terms.py are applied to a model of two average classes. In the rates of one, an entry with the
rate's own subscripts belongs to the same class, and any other entry belongs to the class elsewhere.
"""

import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from continuation.arrays import GOLDEN, Floats
from continuation.compiled.sparse_system import SparseSystem
from continuation.expressions.derivatives import total
from continuation.expressions.printing import to_text
from continuation.expressions.tape import Tape
from continuation.expressions.tree import (
    COMPARISONS,
    ONE,
    ZERO,
    Expr,
    apply,
    fold,
    names_in,
    number,
    rebuilt,
    substitute,
    symbol,
)
from continuation.model.indexed.templates import Reference, Template, Templates
from continuation.next_generation.summands import Term, summands
from continuation.next_generation.terms import Splitter

_ELSEWHERE = " elsewhere"


class TemplateSplit(NamedTuple):
    new_infections: dict[str, Template]  # by indexed state
    doubts: list[str]
    undecided: list[str]  # the states with a sum that holds both new infections and other terms


class _Averager:
    def __init__(self, system: SparseSystem, u: Floats) -> None:
        self.model = model = system.model._templates
        self.doubts, self.undecided = list[str](), list[str]()
        states, rates, self._values = system.states(u), {}, dict(system.parameters)
        for name, template in model.templates["equations"].items():
            for own in ("", _ELSEWHERE) if template.counters else ("",):
                rates[name + own] = self.average(template.body, own)
                self._values[name + own] = float(states[system.loops.slots[name]].mean())
        infected = [name for name in rates if name.removesuffix(_ELSEWHERE) in system.model._infected]
        self.splitter = Splitter(rates, infected, self._value)

    def _value(self, expression: Expr) -> float:
        names = names_in([expression])
        return float(Tape([expression], names)([self._values[name] for name in names])[0])

    def _is_fixed(self, expression: Expr) -> bool:
        """Whether it uses only indices and arrays."""
        model = self.model
        parts = ((name, model.parts.get(name)) for name in names_in([expression]))
        return all(
            n in model.counters or (isinstance(p, Reference) and p.name in model.arrays) for n, p in parts
        )

    def _average_symbol(self, node: Expr, own: str) -> Expr:
        model, part = self.model, self.model.parts.get(node.name)
        if node.name in model.counters:  # off the middle, at which a formula may vanish
            return number(Fraction(1 + GOLDEN % 1 * (model.counters[node.name] - 1)))
        if part is None:
            return node
        if isinstance(part, Template):
            return self.average(part.body, own)
        if array := model.arrays.get(part.name):
            count = array.shape[0] if len(array.shape) == 1 else max(len(array.values), 1)
            return number(Fraction(float(np.sum(array.values)) / count))
        is_own = all(k.name.endswith("#0") for k in part.subscripts)
        return symbol(part.name + (_ELSEWHERE if part.subscripts and is_own == bool(own) else ""))

    def average(self, expression: Expr, own: str = "") -> Expr:
        """In the class `own`. Whatever holds for only some values of the indices counts as present."""

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.op == "symbol":
                return self._average_symbol(node, own)
            if node.op == "where" and self._is_fixed(node.args[0]):
                return args[1] + args[2]
            found = rebuilt(node, args)
            is_switch = node.op in (*COMPARISONS, "heav") or (found is ZERO and bool(args))
            return ONE if is_switch and self._is_fixed(node) else found

        return fold([expression], visit)[0]

    def new_in(self, name: str, rate: Expr) -> Expr:
        return total([self._new_in_term(name, term) for term in summands(rate)])

    def _new_in_term(self, name: str, term: Term) -> Expr:
        splitter = self.splitter
        parts = splitter.terms_of(name, self.average(term.expression))
        parts = [part for part in parts if splitter.sources(part)] or parts
        new = [part for part in parts if splitter.is_new(name, part)]
        if len(new) in (0, len(parts)):
            self.doubts += [doubt for part in new for doubt in splitter.doubts(name, part)]
            return term.expression if new else ZERO
        choices = [f for f, power in term.powers.items() if power == 1 and self._can_open(f)]
        if not choices:
            self.undecided.append(name)
            return ZERO
        factor = max(choices, key=lambda f: substitute([self.average(f)], splitter.healthy)[0] is ZERO)
        rest = Term(term.coefficient, {f: power for f, power in term.powers.items() if f is not factor})
        if factor.op == "where":
            return apply(
                "where", factor.args[0], *(self.new_in(name, rest.expression * a) for a in factor.args[1:])
            )
        return total([self.new_in(name, rest.expression * part.expression) for part in summands(factor)])

    def _can_open(self, factor: Expr) -> bool:
        return factor.op in ("add", "sub", "where") and len(summands(self.average(factor))) > 1


def split_templates(system: SparseSystem, u: Floats) -> TemplateSplit:
    """The model's own [new_infections] if it has any, else those inferred at the disease-free `u`."""
    tables = system.model._templates.templates
    if tables["new_infections"]:
        return TemplateSplit(dict(tables["new_infections"]), [], [])
    averager, rates = _Averager(system, u), tables["equations"]
    new = {n: rates[n]._replace(body=averager.new_in(n, rates[n].body)) for n in system.model._infected}
    return TemplateSplit(new, list(dict.fromkeys(averager.doubts)), list(dict.fromkeys(averager.undecided)))


def template_text(model: Templates, expression: Expr) -> str:
    """With its subscripts and sums, as a model file has it."""

    def written(name: str) -> str:
        part = model.parts.get(name)
        if isinstance(part, Template):
            return f"sum({written(part.summed or '')}, {template_text(model, part.body)})"
        if part and part.subscripts:
            return f"{part.name}[{','.join(template_text(model, k) for k in part.subscripts)}]"
        return part.name if part else name.partition("#")[0]

    names = names_in([expression])
    (numbered,) = substitute([expression], {name: symbol(f"_{k}") for k, name in enumerate(names)})
    return re.sub(r"\b_(\d+)\b", lambda match: written(names[int(match[1])]), to_text(numbered))
