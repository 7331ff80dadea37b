"""Exact derivatives, as expressions. Every derivative in the toolkit comes from `_partials`."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from continuation.expressions.tree import ONE, ZERO, Expr, apply, fold, number, symbol

#: Operations with a corner or a jump.
NONSMOOTH = frozenset({"abs", "sign", "heav", "floor", "mod", "min", "max", "where", "lt", "le", "eq", "ne"})


def _partials(node: Expr) -> tuple[Expr, ...]:
    """The derivative of a smooth or piecewise constant operation by each of its arguments."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "mul":
            return b, a
        case "div":
            return ONE / b, -(node / b)
        case "pow" if b.op == "number":
            return b * a ** (b - 1), ZERO
        case "pow":
            by_base = apply("where", b, b * a ** (b - 1), ZERO)
            return by_base, apply("where", node, node * apply("log", a), ZERO)
        case "exp":
            return (node,)
        case "log":
            return (ONE / a,)
        case "log10":
            return (ONE / (a * apply("log", 10)),)
        case "sqrt":
            return (Fraction(1, 2) / node,)
        case "sin":
            return (apply("cos", a),)
        case "cos":
            return (-apply("sin", a),)
        case "tan":
            return (1 + node**2,)
        case "asin":
            return (1 / apply("sqrt", 1 - a**2),)
        case "acos":
            return (-1 / apply("sqrt", 1 - a**2),)
        case "atan":
            return (1 / (1 + a**2),)
        case "atan2":
            return b / (a**2 + b**2), -a / (a**2 + b**2)
        case "sinh":
            return (apply("cosh", a),)
        case "cosh":
            return (apply("sinh", a),)
        case "tanh":
            return (1 - node**2,)
        case "asinh":
            return (1 / apply("sqrt", a**2 + 1),)
        case "acosh":
            return (1 / apply("sqrt", a**2 - 1),)
        case "atanh":
            return (1 / (1 - a**2),)
        case "abs":
            return (apply("sign", a),)
        case "mod":
            return ONE, -apply("floor", a / b)
    return (ZERO,) * len(node.args)


def _chain(node: Expr, changes: Sequence[Expr]) -> Expr:
    """The change in a node, given the changes in its arguments."""
    if all(change is ZERO for change in changes):
        return ZERO
    match node.op:
        case "add" | "sub" | "neg":
            return apply(node.op, *changes)
        case "where":
            return apply("where", node.args[0], *changes[1:])
        case "min":
            return apply("where", apply("le", *node.args), *changes)
        case "max":
            return apply("where", apply("le", *node.args), *reversed(changes))
    return total([partial * change for partial, change in zip(_partials(node), changes, strict=True)])


def total(terms: Sequence[Expr]) -> Expr:
    """The sum of the terms."""
    return sum(terms, ZERO)


def along(roots: Sequence[Expr], direction: Mapping[str, Expr]) -> list[Expr]:
    """The directional derivatives, where each named symbol changes at the given rate."""

    def visit(node: Expr, changes: list[Expr]) -> Expr:
        return direction.get(node.name, ZERO) if node.op == "symbol" else _chain(node, changes)

    return fold(roots, visit)


def gradients(roots: Sequence[Expr], names: Sequence[str]) -> list[dict[int, Expr]]:
    """For each root, its derivatives that are not zero, keyed by the position in `names`."""
    position = {name: k for k, name in enumerate(names)}

    def visit(node: Expr, parts: list[dict[int, Expr]]) -> dict[int, Expr]:
        if node.op == "symbol":
            return {position[node.name]: ONE} if node.name in position else {}
        keys = sorted({k for part in parts for k in part})
        found = {k: _chain(node, [part.get(k, ZERO) for part in parts]) for k in keys}
        return {k: value for k, value in found.items() if value is not ZERO}

    return fold(roots, visit)


def rounding_errors(roots: Sequence[Expr]) -> list[Expr]:
    """First-order bounds on the error of evaluating each root, in units of the machine's precision.

    Every input and every operation is taken to be wrong in its last place.
    """

    def visit(node: Expr, errors: list[Expr]) -> Expr:
        if node.op == "number":
            return ZERO if node.value.denominator == 1 else number(abs(node.value))
        if node.op in ("neg", "abs"):
            return errors[0]
        if node.op in ("where", "min", "max"):
            return _chain(node, errors)
        own = apply("abs", node)
        if not errors or node.op in ("add", "sub"):
            return own + total(errors)
        return own + total([apply("abs", p) * e for p, e in zip(_partials(node), errors, strict=True)])

    return fold(roots, visit)


def fresh(stem: str, count: int) -> list[str]:
    """Names for helper symbols. They are no identifiers, so no model can clash with them."""
    return [f"{stem}#{k}" for k in range(count)]


def vector(names: Sequence[str]) -> list[Expr]:
    """The symbols with these names."""
    return [symbol(name) for name in names]
