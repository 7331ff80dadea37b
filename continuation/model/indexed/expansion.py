"""An indexed model written out, state by state, as the dense back end needs it."""

import operator
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from continuation.expressions.tree import COMPARISONS, ZERO, Expr, fold, number, rebuilt, symbol
from continuation.model.indexed.gathering import Rows
from continuation.model.indexed.indices import member_names
from continuation.model.indexed.templates import Template, Templates

#: No model is written out to more names, numbers and operations. Reading so many takes some seconds.
MOST_WRITTEN = 500_000


def written_length(model: Templates, every: Mapping[Template, Rows]) -> int:
    """The names, numbers and operations in the tables that `expand` would give."""
    sums: dict[str, float] = {}

    def visit(node: Expr, args: list[float]) -> float:
        return sums.get(node.name, 1.0 + sum(args))

    def length(template: Template) -> float:
        """Of all its results together."""
        return (fold([template.body], visit)[0] + 1) * every[template].count

    for name, part in model.parts.items():
        if isinstance(part, Template):
            sums[name] = length(part) / every[part].results
    return int(sum(length(template) for table in model.templates.values() for template in table.values()))


def expand(model: Templates, every: Mapping[Template, Rows]) -> dict[str, Any]:
    """The tables of an ordinary `Model`."""
    known = {name: [symbol(member) for member in members] for name, members in model.members.items()}
    for name, part in model.parts.items():
        if isinstance(part, Template):
            known[name] = _results(every[part], known)
    tables: dict[str, Any] = {"parameters": model.parameters, "bounds": model.by_member(model.bounds)}
    for table, templates in model.templates.items():
        tables[table] = {}
        for name, template in templates.items():
            results = _results(every[template], known)
            tables[table].update(zip(member_names(name, model.shape(name)), results, strict=True))
    tables["start"] |= model.single_starts
    return tables


def _results(rows: Rows, known: dict[str, list[Expr]]) -> list[Expr]:
    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.name in rows.numbers:
            return number(Fraction(repr(float(rows.numbers[node.name][row]))))
        if node.name in rows.entries:
            name, places = rows.entries[node.name]
            return known[name][places[row]]
        if node.op in COMPARISONS and all(arg.op == "number" for arg in args):
            return number(int(getattr(operator, node.op)(args[0].value, args[1].value)))
        return rebuilt(node, args)

    results = [ZERO] * rows.results
    for row in range(rows.count):
        results[rows.targets[row]] += fold([rows.template.body], visit)[0]
    return results
