"""Exact derivatives, as expressions. Every derivative in the toolkit comes from `_partials`.

The chain rule multiplies with `STRONG_MUL`, so x sqrt(y) has a derivative along x at y = 0. With `plain` it
uses the ordinary product: for Jacobian kernels, where speed counts, and for formulas that stand in a model.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from continuation.expressions.tree import (
    ONE,
    PI,
    POLYGAMMA,
    STRONG_MUL,
    ZERO,
    Expr,
    apply,
    fold,
    number,
    ordered,
    rebuilt,
    symbol,
)

#: Operations with a corner or a jump.
NONSMOOTH = frozenset({"abs", "sign", "heav", "floor", "mod", "min", "max", "where", "lt", "le", "eq", "ne"})
#: The derivative of each function of one argument, from that argument and the function's value.
_DERIVATIVES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda x, value: value,
    "log": lambda x, value: 1 / x,
    "log10": lambda x, value: 1 / (x * apply("log", 10)),
    "sqrt": lambda x, value: Fraction(1, 2) / value,
    "sin": lambda x, value: apply("cos", x),
    "cos": lambda x, value: -apply("sin", x),
    "tan": lambda x, value: 1 + value**2,
    "asin": lambda x, value: 1 / apply("sqrt", 1 - x**2),
    "acos": lambda x, value: -1 / apply("sqrt", 1 - x**2),
    "atan": lambda x, value: 1 / (1 + x**2),
    "sinh": lambda x, value: apply("cosh", x),
    "cosh": lambda x, value: apply("sinh", x),
    "tanh": lambda x, value: 1 - value**2,
    "asinh": lambda x, value: 1 / apply("sqrt", x**2 + 1),
    "acosh": lambda x, value: 1 / apply("sqrt", x**2 - 1),
    "atanh": lambda x, value: 1 / (1 - x**2),
    "erf": lambda x, value: 2 / apply("sqrt", PI) * apply("exp", -(x**2)),
    "erfc": lambda x, value: -2 / apply("sqrt", PI) * apply("exp", -(x**2)),
    "gamma": lambda x, value: value * apply(POLYGAMMA, 0, x),
    "lgamma": lambda x, value: apply(POLYGAMMA, 0, x),
    "abs": lambda x, value: apply("sign", x),
}


def _partials(node: Expr) -> tuple[Expr, ...]:
    """The derivative of a smooth or piecewise constant operation by each of its arguments."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "mul" | "strong_mul":
            return b, a
        case "div":
            return ONE / b, -(node / b)
        case "pow" if b.op == "number":
            return b * a ** (b - 1), ZERO
        case "pow":
            by_base = apply("where", b, b * a ** (b - 1), ZERO)
            return by_base, apply("where", node, node * apply("log", a), ZERO)
        case "atan2":
            return b / (a**2 + b**2), -a / (a**2 + b**2)
        case "polygamma":
            return ZERO, apply(POLYGAMMA, a + 1, b)
        case "mod":
            return ONE, -apply("floor", a / b)
        case op if op in _DERIVATIVES:
            return (_DERIVATIVES[op](a, node),)
    return (ZERO,) * len(node.args)


def _chain(node: Expr, changes: Sequence[Expr], plain: bool = False) -> Expr:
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
    return _paired(_partials(node), changes, "mul" if plain else STRONG_MUL)


def _paired(partials: Sequence[Expr], changes: Sequence[Expr], product: str) -> Expr:
    pairs = zip(partials, changes, strict=True)
    return total([apply(product, partial, change) for partial, change in pairs if change is not ZERO])


def total(terms: Sequence[Expr]) -> Expr:
    """The sum of the terms."""
    return sum(terms[1:], terms[0]) if terms else ZERO


def along(roots: Sequence[Expr], direction: Mapping[str, Expr], plain: bool = False) -> list[Expr]:
    """The directional derivatives, where each named symbol changes at the given rate."""

    def visit(node: Expr, changes: list[Expr]) -> Expr:
        return direction.get(node.name, ZERO) if node.op == "symbol" else _chain(node, changes, plain)

    return fold(roots, visit)


def gradients(roots: Sequence[Expr], names: Sequence[str], plain: bool = False) -> list[dict[int, Expr]]:
    """For each root, its derivatives that are not zero, keyed by the position in `names`."""
    position = {name: k for k, name in enumerate(names)}

    nodes, found = ordered(roots), dict[Expr, dict[int, Expr]]()
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    for node in nodes:
        parts = [found[arg] for arg in node.args]
        if node.op == "symbol":
            found[node] = {position[node.name]: ONE} if node.name in position else {}
            continue
        if node.op in ("add", "sub"):  # a long sum grows one table, or its cost would be quadratic
            own, keys = parts[0] if uses[node.args[0]] == 1 else dict(parts[0]), set(parts[1])
        else:
            own, keys = {}, {k for part in parts for k in part}
        chained = dict[tuple[Expr, ...], Expr]()  # the states in a sum mostly change a node alike
        for k in keys:
            if (changes := tuple([part.get(k, ZERO) for part in parts])) not in chained:
                chained[changes] = _chain(node, changes, plain)
            own[k] = chained[changes]
            if own[k] is ZERO:
                del own[k]
        found[node] = own
        for arg in node.args:
            uses[arg] -= 1
            if not uses[arg]:
                del found[arg]
    return [dict(sorted(found[root].items())) for root in roots]


def jacobian_entries(roots: Sequence[Expr], names: Sequence[str], plain: bool = False) -> list[Expr]:
    """Every derivative of every root, row by row."""
    return [row.get(k, ZERO) for row in gradients(roots, names, plain) for k in range(len(names))]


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
        return own + _paired([apply("abs", partial) for partial in _partials(node)], errors, STRONG_MUL)

    return fold(roots, visit)


def with_strong_zeros(roots: Sequence[Expr]) -> list[Expr]:
    """The roots with `STRONG_MUL` for every product, so that x log(x) is zero at x = 0."""
    return fold(roots, lambda n, args: apply(STRONG_MUL, *args) if n.op == "mul" else rebuilt(n, args))


def fresh(stem: str, count: int) -> list[str]:
    """Names for helper symbols. They are no identifiers, so no model can clash with them."""
    return [f"{stem}#{k}" for k in range(count)]


def vector(names: Sequence[str]) -> list[Expr]:
    """The symbols with these names."""
    return [symbol(name) for name in names]
