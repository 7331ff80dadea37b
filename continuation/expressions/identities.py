"""Exact tests of identities, by evaluating at random points modulo a large prime.

A rational function that is not zero vanishes at such a point with negligible probability.
Any other function counts as an unknown function of its arguments.
"""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import isqrt

from continuation.expressions.tree import ARITHMETIC, ONE, Expr, fold

PRIME = 2**521 - 1
#: An exponent whose residue lies within this of zero is a whole number; a fraction's lies anywhere.
_WHOLE = 2**32
#: A fraction is recovered only with this many bits to spare, so that a random residue gives none.
_SPARE_BITS = 20
#: A product is taken apart up to so many nodes and such a power, since shared parts can make both explode.
_MOST_NODES, _HIGHEST_POWER = 1000, 64


def _arbitrary(*key: object) -> int:
    return int.from_bytes(hashlib.sha512(repr(key).encode()).digest())


def _inverse(value: int) -> int:
    return pow(value, -1, PRIME) if value else _arbitrary("1/0")


def residues(roots: Sequence[Expr], sample: int, known: Mapping[str, int] | None = None) -> list[int]:
    """The values at the random point numbered `sample`, but for the symbols that are `known`."""

    def visit(node: Expr, args: list[int]) -> int:
        match node.op:
            case "number":
                return node.value.numerator * _inverse(node.value.denominator % PRIME) % PRIME
            case "symbol":
                return known[node.name] if known and node.name in known else _arbitrary(node.name, sample)
            case "add" | "sub" | "neg" | "mul" | "strong_mul":
                return ARITHMETIC[node.op](*args) % PRIME
            case "div":
                return args[0] * _inverse(args[1]) % PRIME
            case "pow" if args[1] < _WHOLE:
                return pow(args[0], args[1], PRIME)
            case "pow" if PRIME - args[1] < _WHOLE:
                return pow(_inverse(args[0]), PRIME - args[1], PRIME)
        return _arbitrary(node.op, args)

    return fold(roots, visit)


def is_zero(expression: Expr) -> bool:
    """Whether the expression vanishes for all values of its symbols."""
    return residues([expression], 0) == [0]


def rational(residue: int) -> Fraction | None:
    """The fraction with a small numerator and denominator that has this residue, if there is one."""
    limit = isqrt(PRIME) >> _SPARE_BITS
    (r0, r1), (s0, s1) = (PRIME, residue), (0, 1)
    while r1 > limit:
        quotient = r0 // r1
        (r0, r1), (s0, s1) = (r1, r0 - quotient * r1), (s1, s0 - quotient * s1)
    return Fraction(r1, s1) if abs(s1) <= limit else None


def factors(expression: Expr) -> tuple[Fraction, dict[Expr, int]]:
    """A product as its numerical coefficient, and the whole power of each other factor."""
    coefficient, powers, stack = Fraction(1), Counter[Expr](), [(expression, 1)]
    budget = _MOST_NODES
    while stack:
        node, power = stack.pop()
        budget -= 1
        if budget < 0 or abs(power) > _HIGHEST_POWER:
            powers[node] += power
        elif node.op == "number" and node.value:
            coefficient *= node.value**power
        elif node.op == "neg":
            coefficient *= (-1) ** (power % 2)
            stack.append((node.args[0], power))
        elif node.op in ("mul", "strong_mul", "div"):
            stack += [(node.args[1], -power if node.op == "div" else power), (node.args[0], power)]
        elif node.op == "pow" and node.args[1].op == "number" and node.args[1].value.denominator == 1:
            stack.append((node.args[0], power * node.args[1].value.numerator))
        else:
            powers[node] += power
    return coefficient, {node: power for node, power in powers.items() if power}


def product(coefficient: Fraction, powers: Mapping[Expr, int]) -> Expr:
    """The inverse of `factors`."""
    above, below = ONE * abs(coefficient), ONE
    for node, power in powers.items():
        if power > 0:
            above *= node**power
        elif power < 0:
            below *= node**-power
    return above / below if coefficient >= 0 else -(above / below)
