"""Numbers as people give them: 0.33, "1/730", "2*pi"."""

from typing import cast

from continuation.errors import InputError
from continuation.expressions.parse import Lookup, parse
from continuation.expressions.tree import Expr
from continuation.expressions.values import evaluate
from continuation.model.entries import as_text, at, undeclared


def constant(value: object, place: str) -> float:
    """The nearest double to a number or a constant expression. `place` opens any error message."""
    with at(place):
        return to_float(exact(value))


def exact(value: object, lookup: Lookup | None = None) -> Expr:
    """A number or a constant expression, unrounded."""
    return parse(as_text(value), lookup or _no_names)


def to_float(expression: Expr) -> float:
    return cast(float, evaluate([expression], {})[0])


def _no_names(name: str) -> Expr:
    if meaning := undeclared(name):
        return meaning
    raise InputError(f"'{name}' is not a number. Give one such as 0.25, 1e-3 or 1/730.")
