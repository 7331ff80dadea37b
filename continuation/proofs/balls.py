"""Expressions in Arb's ball arithmetic. Every result encloses the true value, or is not finite."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from flint import acb, acb_mat, arb, fmpq

from continuation.expressions.tree import ARITHMETIC, Expr, fold

Ball = Any  # arb, or acb for a direction
Values = dict[str, Ball]
#: Bits of working precision.
PRECISION = 256
#: Each costs a division. Further below zero, the gamma function underflows in doubles anyway.
_MOST_SHIFTS = 200


class UndecidedError(Exception):
    """Neither a proof nor a refutation was reached. The message says why."""


class RefutedError(Exception):
    """The claim is proved false. The message says how."""


def constant(node: Expr) -> Ball:
    return arb.pi() if node.op == "pi" else arb(fmpq(node.value.numerator, node.value.denominator))


def bound(value: float) -> Ball:
    """A model keeps its bounds as doubles. The ball holds the number that was written, such as 1/3."""
    whole = value.is_integer() and abs(value) < 2**53
    return arb(value) if whole or math.isinf(value) else arb(value, 2 * math.ulp(value))


def sign_of(ball: Ball) -> int:
    """1 or -1 if the sign is certain; else 0."""
    return int(ball > 0) - int(ball < 0)


def outward(ball: Ball) -> tuple[float, float]:
    """Doubles that enclose the ball."""
    if not ball.is_finite():
        return -math.inf, math.inf
    low, high = float(ball.lower()), float(ball.upper())
    while math.isfinite(low) and not arb(low) <= ball.lower():
        low = math.nextafter(low, -math.inf)
    while math.isfinite(high) and not arb(high) >= ball.upper():
        high = math.nextafter(high, math.inf)
    return min(low, 1.7e308), max(high, -1.7e308)


def whole_power(base: Any, power: int, one: Any, squared: Callable[[Any], Any]) -> Any:
    """By repeated squaring, for balls and intervals. Arb's own is not finite for a ball that holds zero."""
    result, count = one, abs(power)
    while count:
        if count % 2:
            result = result * base
        base, count = squared(base), count // 2
    return result if power > 0 else one / result


def real_power(base: Ball, power: Ball) -> Ball:
    return arb(0) if base.is_zero() and power > 0 else base**power


def log_gamma(ball: Ball) -> Ball:
    return ball.lgamma() if ball > 0 else abs(ball.gamma()).log()


def polygamma(order: int, ball: Ball) -> Ball:
    """Arb's own meets the cut of a logarithm on the negative axis, which the recurrence avoids."""
    if not ball > -_MOST_SHIFTS:
        return arb.nan()
    shifts = max(0, math.ceil(1 - float(ball.lower())))
    passed = sum((-1 / (ball + k)) ** (order + 1) for k in range(shifts))
    value = acb(ball + shifts).polygamma(order) + math.factorial(order) * passed
    return value.real if value.is_finite() else arb.nan()


def is_whole(node: Expr) -> bool:
    return node.op == "number" and node.value.denominator == 1


def _piecewise(op: str, a: Ball, b: Ball) -> Ball:
    """Not finite at a corner or a jump, so that nothing is proved about derivatives there."""
    side = sign_of(a if op in ("abs", "sign", "heav") else a - b)
    if not side:
        return arb.nan()
    match op:
        case "abs":
            return side * a
        case "sign":
            return arb(side)
        case "min" | "max":
            return a if (side < 0) == (op == "min") else b
    return arb(int({"heav": side > 0, "lt": side < 0, "le": side < 0, "eq": False, "ne": True}[op]))


def _floor(ball: Ball) -> Ball:
    whole = ball.floor()
    return whole if whole.is_exact() and ball > whole else arb.nan()


def evaluate(roots: Sequence[Expr], values: Mapping[str, Ball]) -> list[Ball]:
    def visit(node: Expr, args: list[Ball]) -> Ball:
        if not args:
            return values[node.name] if node.op == "symbol" else constant(node)
        a, b = args[0], args[-1]
        if node.op in ARITHMETIC:  # a strong product too: zero times infinity proves nothing
            return ARITHMETIC[node.op](*args)
        match node.op:
            case "pow" if is_whole(node.args[1]):
                return whole_power(a, int(node.args[1].value), arb(1), lambda x: x * x)
            case "pow":
                return real_power(a, b)
            case "where" if a.is_zero():
                return b
            case "where":
                return args[1] if sign_of(a) else arb.nan()
            case "log10":
                return a.log() / arb(10).log()
            case "lgamma":
                return log_gamma(a)
            case "polygamma":
                return polygamma(int(node.args[0].value), b)
            case "floor":
                return _floor(a)
            case "mod":
                return a - b * _floor(a / b)
            case "atan2":
                return arb.atan2(a, b) if b > 0 or sign_of(a) else arb.nan()
            case "abs" | "sign" | "heav" | "min" | "max" | "lt" | "le" | "eq" | "ne":
                return _piecewise(node.op, a, b)
        # Arb bounds sin and its like even where the argument does not exist.
        return getattr(a, node.op)() if a.is_finite() else arb.nan()

    return fold(roots, visit)


def eigenvalues(matrix: Sequence[Sequence[Ball]]) -> list[Ball] | None:
    """Balls that hold the eigenvalues of every matrix in the ball, each as often as it occurs."""
    if not all(entry.is_finite() for row in matrix for entry in row):
        return None
    if len(matrix) < 2:
        return [acb_mat(matrix)[0, 0]] if matrix else []
    try:
        found = list(acb_mat(matrix).eig(multiple=True))
    except ValueError:
        return None
    return found if all(value.is_finite() for value in found) else None
