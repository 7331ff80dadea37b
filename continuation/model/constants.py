"""Numbers as people give them: 0.33, "1/730", "2*pi"."""

import re
from collections.abc import Iterator, Mapping
from typing import cast

from continuation.errors import InputError
from continuation.expressions.parse import Lookup, parse
from continuation.expressions.tree import Expr
from continuation.expressions.values import evaluate
from continuation.model.entries import as_text, at, undeclared

_YEAR, _DAY = r"(?:19|20)[0-9]{2}", r"(?:0?[1-9]|[12][0-9]|3[01])"
_LIKE_A_DATE = re.compile(rf"{_YEAR}([-/]){_DAY}\1{_DAY}|{_DAY}([-/]){_DAY}\2{_YEAR}")


def constant(value: object, place: str) -> float:
    """The nearest double to a number or a constant expression. `place` opens any error message."""
    with at(place):
        return to_float(exact(value))


def exact(value: object, lookup: Lookup | None = None) -> Expr:
    """A number or a constant expression, unrounded."""
    return parse(as_text(value), lookup or _no_names)


def to_float(expression: Expr) -> float:
    return cast(float, evaluate([expression], {})[0])


def date_remarks(*tables: Mapping[str, str]) -> Iterator[str]:
    """A value such as 12/10/2020 is valid arithmetic, but may not be meant so."""
    for name, text in (entry for table in tables for entry in table.items()):
        if _LIKE_A_DATE.fullmatch(text):
            yield (
                f"{name} = {text} looks like a date, but is read as arithmetic: {constant(text, name):.6g}. "
                "Give a number, or put spaces round the signs if that is meant."
            )


def _no_names(name: str) -> Expr:
    if meaning := undeclared(name):
        return meaning
    raise InputError(f"'{name}' is not a number. Give one such as 0.25, 1e-3 or 1/730.")
