"""SymPy expressions as our own. Imported only when one is given."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial, reduce
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from continuation.errors import InputError
from continuation.expressions.names import Names
from continuation.expressions.parse import FUNCTIONS, RECIPROCALS, compare
from continuation.expressions.tree import ONE, PI, ZERO, Expr, apply, number, symbol


def _folded(op: str) -> Callable[..., Expr]:
    return lambda *args: reduce(partial(apply, op), args)


#: What each of SymPy's functions does to expressions, by its name in lower case.
_RULES: dict[str, Callable[..., Expr]] = {
    **{name: partial(apply, op) for name, op in FUNCTIONS.items()},
    **{name: lambda x, op=op: ONE / apply(op, x) for name, op in RECIPROCALS.items()},
    **{name: _folded(op) for name, op in {"min": "min", "max": "max", "and": "mul", "or": "max"}.items()},
    "heaviside": lambda x, at_zero: apply("where", apply("eq", x, 0), at_zero, apply("heav", x)),
    "loggamma": partial(apply, "lgamma"),
    "factorial": lambda x: apply("gamma", x + 1),
    "ceiling": lambda x: -apply("floor", -x),
    "not": lambda x: apply("eq", x, 0),
    "log": lambda x, base=None: apply("log", x) / (apply("log", base) if base else ONE),
}
_DOUBLE_BITS = 53


def sympy_key(key: Any) -> str:
    """The name in x, x(t) or x(t).diff(t), or else nothing."""
    if isinstance(key, sympy.Derivative) and key.derivative_count == 1:
        key = key.expr
    return str(key.name) if isinstance(key, sympy.Symbol | AppliedUndef) else ""


def from_sympy(expression: Any, declared: Names) -> Expr:
    @cache
    def convert(node: Any) -> Expr:
        if node is sympy.I or (node is sympy.E and declared.find("E")):
            raise InputError(f"{node} here is SymPy's constant. For a name, use sympy.Symbol('{node}').")
        if isinstance(node, sympy.Symbol) or _is_function_of_time(node):
            return symbol(node.name)
        if node.is_Atom:
            return _constant(node)
        if node.is_Add:
            total = ZERO
            for term in node.args:
                total = total - convert(-term) if term.could_extract_minus_sign() else total + convert(term)
            return total
        if node.is_Mul and node.args[0] is sympy.S.NegativeOne:
            return -product(node.args[1:])
        if node.is_Mul or node.is_Pow:
            return product(sympy.Mul.make_args(node))
        if isinstance(node, sympy.Piecewise):
            if node.args[-1].cond is not sympy.true:
                raise InputError("a Piecewise does not cover every case. End it with (value, True).")
            value = convert(node.args[-1].expr)
            for piece in node.args[-2::-1]:
                value = apply("where", convert(piece.cond), convert(piece.expr), value)
            return value
        if node.is_Relational:
            return compare(node.rel_op, *map(convert, node.args))
        name = type(node).__name__
        if name.lower() not in _RULES or isinstance(node, AppliedUndef):
            raise InputError(f"SymPy's {name} is not supported. Write it with: {', '.join(FUNCTIONS)}.")
        return _RULES[name.lower()](*map(convert, node.args))

    def product(factors: tuple[Any, ...]) -> Expr:
        """Negative powers become a denominator, as they would be typed."""
        above = below = ONE
        for factor in factors:
            base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
            inverse = power.is_Number and power.is_negative
            power = -power if inverse else power
            value = apply("sqrt", convert(base)) if power is sympy.S.Half else convert(base) ** convert(power)
            above, below = (above, below * value) if inverse else (above * value, below)
        return above / below

    try:
        return convert(expression)
    except RecursionError:
        raise InputError("the expression is nested too deeply. Name inner parts as definitions.") from None
    except TypeError:  # a matrix, which has no hash
        raise InputError("this is not a single expression. Give one for each state.") from None


def _is_function_of_time(node: Any) -> bool:
    return isinstance(node, AppliedUndef) and [str(arg) for arg in node.args] == ["t"]


def _constant(node: Any) -> Expr:
    if node.is_Rational:
        return number(Fraction(int(node.p), int(node.q)))
    if node.is_Float:
        if node and not 1e-308 < abs(node) < 1.79e308:
            raise InputError("a number is out of range: numbers run from 1e-308 to 1e308. Change the units.")
        return number(Fraction(repr(float(node)) if node._prec <= _DOUBLE_BITS else str(node)))
    known = {sympy.pi: PI, sympy.E: apply("exp", 1), sympy.true: ONE, sympy.false: ZERO}
    if node not in known:
        raise InputError(f"{node} is not a finite number that a model can hold. Give one.")
    return known[node]
