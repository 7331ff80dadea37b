"""The signs of expressions that follow from the signs of their symbols alone.

A sign is -1, 0 or 1, or NaN where it is open. A symbol may have an array of them, to try many cases.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from continuation.arrays import Floats
from continuation.expressions.tree import Expr, fold


def signs_of(roots: Sequence[Expr], known: Mapping[str, ArrayLike]) -> list[Floats]:
    """Wherever the expressions are defined. A symbol that is not `known` may have any sign."""

    def visit(node: Expr, args: list[Floats]) -> Floats:
        if node.op == "symbol":
            return np.asarray(known.get(node.name, np.nan), dtype=float)
        if node.op == "number":
            return np.array(float((node.value > 0) - (node.value < 0)))
        return np.asarray(_of_operation(node.op, *args), dtype=float)

    return fold(roots, visit)


def _of_operation(op: str, *args: Floats) -> ArrayLike:
    if op in ("exp", "erfc", "pi"):
        return 1.0
    if op == "erf":
        return args[0]
    if op == "gamma":
        return np.where(args[0] > 0, 1.0, np.nan)
    if op == "neg":
        return -args[0]
    if op in ("add", "sub"):
        a, b = args[0], args[1] if op == "add" else -args[1]
        return np.where(a == 0, b, np.where((b == 0) | (a == b), a, np.nan))
    if op in ("mul", "div"):
        a, b = args
        product = np.where((a == 0) | (b == 0), 0.0, a * b)
        return product if op == "mul" else np.where(b == 0, np.nan, product)
    if op == "pow":
        base, exponent = args
        return np.where(base > 0, 1.0, np.where((base == 0) & (exponent > 0), 0.0, np.nan))
    return np.nan
