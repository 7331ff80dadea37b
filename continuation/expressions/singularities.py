"""Removable singularities are taken out of the equations; the true ones are listed.

In x/(1 - exp(-x/k)) the denominator is v h(v), with v = -x/k and h(0) not zero. The v cancels
against the numerator, and near zero h is its Taylor series. So the rate and all its derivatives
keep their digits at and near the singularity.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import factorial
from typing import NamedTuple

from continuation.expressions.derivatives import along
from continuation.expressions.identities import factors, is_zero, product
from continuation.expressions.tree import (
    ONE,
    PI,
    ZERO,
    Expr,
    apply,
    fold,
    names_in,
    ordered,
    polynomial,
    rebuilt,
)

#: The series have this many terms, and serve where |v| is below the radius.
TERMS, RADIUS = 24, Fraction(1, 8)


class _Vanishing(NamedTuple):
    """A factor that equals v^order h(v)."""

    v: Expr
    order: int
    h: Expr


def _sine(k: int) -> Fraction:
    return Fraction(0 if k % 2 else (-1) ** (k // 2), factorial(k + 1))


def _split(factor: Expr, v: Expr, order: int, coefficient: Callable[[int], Fraction]) -> _Vanishing:
    return _joined(factor, v, order, polynomial([coefficient(k) for k in range(TERMS)], v))


def _joined(factor: Expr, v: Expr, order: int, near: Expr) -> _Vanishing:
    """h is `near` within the radius, and the plain quotient beyond it."""
    return _Vanishing(v, order, apply("where", apply("lt", apply("abs", v), RADIUS), near, factor / v**order))


def _vanishing(factor: Expr) -> _Vanishing | None:
    v = factor.args[0] if factor.args else ZERO
    match factor.op:
        case "sin":
            return _split(factor, v, 1, _sine)
        case "sinh":
            return _split(factor, v, 1, lambda k: abs(_sine(k)))
        case "tan" | "tanh":
            sine = _vanishing(apply(factor.op.replace("tan", "sin"), v))
            assert sine is not None
            return _joined(factor, v, 1, sine.h / apply(factor.op.replace("tan", "cos"), v))
        case "atan":
            return _split(factor, v, 1, lambda k: _sine(k) * factorial(k))
        case "erf":
            series = polynomial([_sine(k) * factorial(k) / factorial(k // 2) for k in range(TERMS)], v)
            return _joined(factor, v, 1, 2 / apply("sqrt", PI) * series)
        case "log":
            excess = next((a for a in v.args if v.op == "add" and is_zero(v - 1 - a)), v - 1)
            return _split(factor, excess, 1, lambda k: Fraction((-1) ** k, k + 1))
        case "add" | "sub":
            for part in (a.args[0] if a.op == "neg" else a for a in factor.args):
                for sign in (1, -1):
                    if part.op in ("exp", "cos") and is_zero(factor - sign * (part - 1)):
                        return _less_one(factor, part, sign)
    return None


def _less_one(factor: Expr, part: Expr, sign: int) -> _Vanishing:
    if part.op == "exp":
        return _split(factor, part.args[0], 1, lambda k: Fraction(sign, factorial(k + 1)))
    return _split(factor, part.args[0], 2, lambda k: -sign * _sine(k) / (k + 2))


def _ratio(above: Expr, below: Expr) -> Expr | None:
    """above/below with their common zero cancelled, if they are multiples of one linear form."""
    if above is below:
        return ONE
    for name in names_in([below]):
        slopes = along([above, below], {name: ONE}, plain=True)
        linear = ZERO not in slopes and name not in names_in(slopes)
        if linear and is_zero(above * slopes[1] - below * slopes[0]):
            return slopes[0] / slopes[1]
    return None


def _cancel(node: Expr) -> Expr:
    coefficient, powers = factors(node)
    changed = False
    for factor in list(powers):
        parts = _vanishing(factor) if powers[factor] else None
        if parts is None:
            continue
        side = 1 if powers[factor] > 0 else -1
        uncancelled = parts.order * abs(powers[factor])
        rest = {other: power for other, power in powers.items() if other is not factor}
        for other, power in list(rest.items()):
            if power * side >= 0 or not uncancelled:
                continue
            ratio = _ratio(parts.v, other) if side > 0 else _ratio(other, parts.v)
            if ratio is not None:
                count = min(uncancelled, abs(power))
                uncancelled -= count
                rest[other] += side * count
                rest[ratio] = rest.get(ratio, 0) + count
        if uncancelled < parts.order * abs(powers[factor]):
            rest[parts.v] = rest.get(parts.v, 0) + side * uncancelled
            rest[parts.h] = rest.get(parts.h, 0) + powers[factor]
            powers, changed = dict.fromkeys(powers, 0) | rest, True
    return product(coefficient, powers) if changed else node


def without_removable(roots: Sequence[Expr]) -> list[Expr]:
    """The same functions, with the removable singularities that are recognised filled in."""
    relevant = {"sin", "sinh", "tan", "tanh", "atan", "erf", "log", "exp", "cos"}
    if not any(node.op in relevant for node in ordered(roots)):
        return list(roots)

    def visit(node: Expr, args: list[Expr]) -> Expr:
        node = rebuilt(node, args)
        return _cancel(node) if node.op in ("mul", "strong_mul", "div") else node

    return fold(roots, visit)


def guards(roots: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
    """Expressions that vanish where a root is singular; and those that vanish at a corner or a jump."""
    singular, switching = [], []
    for node in ordered(roots):
        a, b = (node.args[0], node.args[-1]) if node.args else (ZERO, ZERO)
        match node.op:
            case "div":
                singular.append(b)
            case "pow" if b.op != "number" or b.value < 0 or b.value.denominator > 1:
                singular.append(a)
            case "log" | "log10" | "sqrt":
                singular.append(a)
            case "tan":
                singular.append(apply("cos", a))
            case "asin" | "acos" | "acosh" | "atanh":
                singular.append(a**2 - 1)
            case "gamma" | "lgamma" | "polygamma":
                singular.append(apply("sin", PI * apply("min", b, Fraction(1, 2))))
            case "abs" | "sign" | "heav":
                switching.append(a)
            case "min" | "max" | "lt" | "le" | "eq" | "ne":
                switching.append(a - b)
            case "floor" | "mod":
                switching.append(apply("sin", PI * a / (b if node.op == "mod" else ONE)))
    return list(dict.fromkeys(singular)), list(dict.fromkeys(switching))
