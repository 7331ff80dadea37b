"""The expression tree that every model format parses into.

Nodes are interned: equal expressions are one object, so a tree is really a graph with its
common parts shared, and ``is`` compares expressions. Numbers are exact rationals. Build nodes
with `number`, `symbol`, `apply` and the arithmetic operators, which fold constants, zeros and ones.
"""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

#: Functions of one argument that have the same name in Python's `math`.
ELEMENTARY = (
    *("exp", "log", "sqrt", "floor"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    *("erf", "erfc", "gamma", "lgamma"),
)
#: Comparisons give 1 or 0.
COMPARISONS = ("lt", "le", "eq", "ne")
#: Every operation with its number of arguments. ``where(c, a, b)`` is a if c is not zero, else b;
#: ``heav(0)`` is 1; ``mod(a, b)`` is a - b floor(a/b).
ARITY = {
    "pi": 0,
    **dict.fromkeys(("neg", "abs", "sign", "heav", "log10", *ELEMENTARY), 1),
    **dict.fromkeys(("add", "sub", "mul", "div", "pow", "min", "max", "mod", "atan2", *COMPARISONS), 2),
    "where": 3,
}
#: A product that is zero if either factor is, even where the other is infinite or NaN. No model can write it.
#: Derivatives use it, so that a direction ignores what it does not touch. "mul" follows IEEE 754.
STRONG_MUL = "strong_mul"
#: ``polygamma(n, x)`` is derivative n + 1 of lgamma(x). Its n is always a whole number, written as one.
POLYGAMMA = "polygamma"
#: ``lag(x, d)`` is x at the time t - d. It stands only in what was parsed: a model gives it a symbol.
LAG = "lag"
#: The operations that every kind of number takes as Python's operators. On finite ones, all products agree.
ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg")},
    "div": operator.truediv,
    STRONG_MUL: operator.mul,
}
#: Constants are folded only while the result needs fewer bits than this, which keeps 9^9^9 cheap.
FOLDED_BITS = 4096


def _operators(op: str) -> tuple[Callable[[Expr, Operand], Expr], Callable[[Expr, Operand], Expr]]:
    """The methods for a node on the left of the sign, and on its right."""
    return lambda node, other: apply(op, node, other), lambda node, other: apply(op, other, node)


class Expr:
    """One node. `op` is "number" (see `value`), "symbol" (see `name`), or an operation named above."""

    __slots__ = ("__weakref__", "args", "name", "op", "value")
    op: str
    args: tuple[Expr, ...]
    name: str
    value: Fraction

    __add__, __radd__ = _operators("add")
    __sub__, __rsub__ = _operators("sub")
    __mul__, __rmul__ = _operators("mul")
    __truediv__, __rtruediv__ = _operators("div")
    __pow__, __rpow__ = _operators("pow")

    def __neg__(self) -> Expr:
        return apply("neg", self)

    def __repr__(self) -> str:
        return f"<Expr {self.name or (self.value if self.op == 'number' else self.op)}>"


Operand = Expr | int | Fraction

_nodes: WeakValueDictionary[tuple[object, ...], Expr] = WeakValueDictionary()
_creating = threading.Lock()
_NO_VALUE = Fraction(0)


def _node(op: str, args: tuple[Expr, ...] = (), name: str = "", value: Fraction = _NO_VALUE) -> Expr:
    key = (op, *map(id, args)) if args else (op, name, value.numerator, value.denominator)
    with _creating:
        node = _nodes.get(key)
        if node is None:
            node = _nodes[key] = Expr()
            node.op, node.args, node.name, node.value = op, args, name, value
    return node


def number(value: int | Fraction) -> Expr:
    """An exact constant."""
    return _node("number", value=Fraction(value))


def symbol(name: str) -> Expr:
    """A state, a parameter or any other named quantity."""
    return _node("symbol", name=name)


ZERO, ONE, PI = number(0), number(1), _node("pi")


def apply(op: str, *operands: Operand) -> Expr:
    """The operation `op` of `ARITY` on the operands."""
    args = tuple([a if isinstance(a, Expr) else number(a) for a in operands])
    if args and args[0].op == args[-1].op == "number" and all(a.op == "number" for a in args):
        folded = _fold(op, args[0].value, args[-1].value)
        if folded is not None:
            return number(folded)
    return _shortcut(op, args) or _node(op, args)


def _fold(op: str, a: Fraction, b: Fraction) -> Fraction | None:
    bits = max(a.numerator.bit_length(), a.denominator.bit_length())
    if bits + max(b.numerator.bit_length(), b.denominator.bit_length()) > FOLDED_BITS:
        return None
    match op:
        case "neg":
            return -a
        case "add" | "sub" | "mul":
            return ARITHMETIC[op](a, b)
        case "div" if b:
            return a / b
        case "pow" if b.denominator == 1 and bits * abs(b) <= FOLDED_BITS and (a or b >= 0):
            return a**b.numerator
    return None


def _shortcut(op: str, args: tuple[Expr, ...]) -> Expr | None:
    if not args:
        return None
    a, b = args[0], args[-1]
    match op:
        case "add" | "sub" if b is ZERO:
            return a
        case "add" if a is ZERO:
            return b
        case "sub" if a is ZERO:
            return -b
        case "sub" if a is b:
            return ZERO
        case "mul" if ZERO in args:
            return ZERO
        case "mul" if a is ONE:
            return b
        case "mul" | "div" | "pow" if b is ONE:
            return a
        case "strong_mul" if "number" in (a.op, b.op):
            return a * b
        case "div" if a is ZERO and b is not ZERO:
            return ZERO
        case "pow" if b is ZERO:
            return ONE
        case "neg" if a.op == "neg":
            return a.args[0]
        case "where" if a is ZERO or args[1] is b:
            return b
        case "where" if a.op == "number":
            return args[1]
    return None


def truth(node: Expr) -> Expr:
    """1 where the node is not zero, and else 0."""
    return node if node.op in COMPARISONS else apply("ne", node, 0)


def polynomial(coefficients: Sequence[Operand], x: Expr) -> Expr:
    """By Horner's rule. The constant term comes first."""
    value = ZERO
    for coefficient in reversed(coefficients):
        value = value * x + coefficient
    return value


def ordered(roots: Iterable[Expr]) -> list[Expr]:
    """Every node under `roots` once, each after its arguments. No recursion, so depth is no limit."""
    seen: set[Expr] = set()
    order: list[Expr] = []
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return order


def fold(roots: Sequence[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """Evaluate in any domain: `visit` gets each node once, with the values of its arguments."""
    values: dict[Expr, T] = {}
    for node in ordered(roots):
        values[node] = visit(node, [values[arg] for arg in node.args])
    return [values[root] for root in roots]


def names_in(roots: Iterable[Expr]) -> list[str]:
    """The symbols used, in order of first use."""
    return [node.name for node in ordered(roots) if node.op == "symbol"]


def substitute(roots: Sequence[Expr], replacements: Mapping[str, Expr]) -> list[Expr]:
    """Replace symbols by expressions, all at once."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "symbol":
            return replacements.get(node.name, node)
        return rebuilt(node, args)

    return fold(roots, visit)


def rebuilt(node: Expr, args: Sequence[Expr]) -> Expr:
    """The node's operation on other arguments."""
    return node if tuple(args) == node.args else apply(node.op, *args)
