"""The derivatives of ln Γ in elementary operations, since C's math library lacks them.

The recurrence moves the argument to where Stirling's series is exact in doubles, and a negative argument is
reflected first. Trees keep `POLYGAMMA` until they are evaluated, so that their derivatives stay exact.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from math import comb, factorial

from continuation.expressions.tree import PI, POLYGAMMA, Expr, apply, fold, ordered, polynomial, rebuilt

#: From this far beyond the order on, so many terms of Stirling's series leave less than a rounding error.
_FAR, _TERMS = 10, 10
#: A model may use this order at most, which leaves room for the derivatives that the toolkit takes.
HIGHEST_ORDER = 10


@cache
def _bernoulli(m: int) -> Fraction:
    return (
        -sum((comb(m + 1, k) * _bernoulli(k) for k in range(m)), Fraction()) / (m + 1) if m else Fraction(1)
    )


def _of_positive(order: int, x: Expr) -> Expr:
    steps = _FAR + order
    inverse = 1 / (x + steps)
    terms = [_bernoulli(k) * factorial(k + order - 1) / factorial(k) for k in range(2, 2 * _TERMS + 1, 2)]
    value = inverse**order * (inverse * factorial(order) / 2 + polynomial([0, *terms], inverse**2))
    value += factorial(order - 1) * inverse**order if order else apply("log", inverse)
    for k in reversed(range(steps)):
        value += factorial(order) * (1 / (x + k)) ** (order + 1)
    return value if order % 2 else -value


def _of_cotangent(order: int, x: Expr) -> Expr:
    """The derivative of this order of π cot(π x), which is a polynomial in the cotangent."""
    powers = [0, 1]
    for _ in range(order):
        slopes = [k * coefficient for k, coefficient in enumerate(powers)][1:]
        powers = [-a - b for a, b in zip([*slopes, 0, 0], [0, 0, *slopes], strict=True)]
    near = x - apply("floor", x + Fraction(1, 2))
    return PI ** (order + 1) * polynomial(powers, 1 / apply("tan", PI * near))


def polygamma(order: int, x: Expr) -> Expr:
    negative = apply("lt", x, 0)
    value = _of_positive(order, apply("where", negative, 1 - x, x))
    return apply("where", negative, (-1) ** order * value - _of_cotangent(order, x), value)


def _written_out(node: Expr, args: list[Expr]) -> Expr:
    return polygamma(int(args[0].value), args[1]) if node.op == POLYGAMMA else rebuilt(node, args)


def runnable(roots: Sequence[Expr]) -> tuple[Sequence[Expr], list[Expr]]:
    """The roots in the operations that kernels and tapes have, and their nodes in order."""
    nodes = ordered(roots)
    if any(node.op == POLYGAMMA for node in nodes):
        roots = fold(roots, _written_out)
        nodes = ordered(roots)
    return roots, nodes
