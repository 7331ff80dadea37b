"""The value of an expression in doubles, for constants and start values. Kernels do the heavy work."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from continuation.errors import InputError
from continuation.expressions.polygamma import polygamma
from continuation.expressions.tree import (
    ARITHMETIC,
    COMPARISONS,
    ELEMENTARY,
    LAG,
    STRONG_MUL,
    ZERO,
    Expr,
    fold,
    symbol,
)

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **ARITHMETIC,
    **{op: getattr(math, op) for op in (*ELEMENTARY, "log10", "atan2", "pow")},
    **{op: getattr(operator, op) for op in ("abs", *COMPARISONS)},
    "mod": lambda a, b: a - b * math.floor(a / b),
    "min": min,
    "max": max,
    "pi": lambda: math.pi,
    "sign": lambda x: (x > 0) - (x < 0),
    "heav": lambda x: x >= 0,
    "polygamma": lambda order, x: evaluate([polygamma(int(order), symbol("x"))], {"x": x})[0],
}
_TOO_LARGE = "a number is too large: the limit is about 1e308. Check the powers, or change the units."
_TOO_SMALL = "a number is too small: the limit is about 1e-308. Write 0, or change the units."
_DIVISION = "there is a division by zero. Check the denominators."

#: A number; None if it depends on a name without a value; or a sentence that says why there is none.
_Value = float | str | None


def evaluate(roots: Sequence[Expr], values: Mapping[str, float]) -> list[float | None]:
    """Each root's value, or None if it uses a name outside `values`.

    Raises `InputError` if a part that can be worked out is not a finite real number.
    """

    def visit(node: Expr, args: list[_Value]) -> _Value:
        value = values.get(node.name) if node.op == "symbol" else _value(node, args)
        return _TOO_LARGE if isinstance(value, float) and not math.isfinite(value) else value

    results: list[float | None] = []
    for result in fold(roots, visit):
        if isinstance(result, str):
            raise InputError(result)
        results.append(result)
    return results


def _value(node: Expr, args: list[_Value]) -> _Value:
    if node.op == "where" and isinstance(args[0], float):
        return args[1] if args[0] else args[2]
    if node.op == STRONG_MUL and 0 in args:
        return 0.0
    for arg in args:
        if isinstance(arg, str):
            return arg
    if node.op in ("div", "mod") and args[1] == 0:
        return _DIVISION
    if None in args or node.op == LAG:
        return None
    try:
        value = float(node.value if node.op == "number" else _OPERATIONS[node.op](*args))
    except OverflowError:
        return _TOO_LARGE
    except ValueError:  # also an InputError from within polygamma
        shown = f"({args[0]:g})^({args[1]:g})" if node.op == "pow" else f"{node.op}({args[-1]:g})"
        return f"{shown} is not a real number. Check the signs and brackets."
    return _TOO_SMALL if node.op == "number" and value == 0 and node is not ZERO else value
