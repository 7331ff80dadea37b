"""Arrays of intervals with double-precision ends, for testing many wide boxes at once.

IEEE 754 rounds + - * / correctly, so one step outwards encloses the true result. Every other
function comes from Arb. Where a function is not defined throughout, the result is the whole line.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from continuation.expressions.tree import ARITHMETIC, Expr, fold
from continuation.proofs.balls import (
    Ball,
    constant,
    is_whole,
    log_gamma,
    outward,
    polygamma,
    real_power,
    whole_power,
)

_MONOTONE = (
    *("exp", "log", "sqrt", "erf", "erfc"),
    *("asin", "acos", "atan", "sinh", "tanh", "asinh", "acosh", "atanh"),
)
#: On the positive axis the gamma function has one turn, which lies between these.
_LEAST_GAMMA = (1.46163, 1.46164)


class Intervals:
    __slots__ = ("high", "low")
    __array_ufunc__ = None

    def __init__(self, low: Any, high: Any = None) -> None:
        self.low = np.asarray(low, dtype=float)
        self.high = np.asarray(low if high is None else high, dtype=float)

    def __getitem__(self, index: Any) -> Intervals:
        return Intervals(self.low[index], self.high[index])

    def __neg__(self) -> Intervals:
        return Intervals(-self.high, -self.low)

    def __add__(self, other: Intervals) -> Intervals:
        low, high = self.low + other.low, self.high + other.high
        return _rounded(low, high, low == 0, high == 0)  # a sum that is computed as zero is exact

    def __sub__(self, other: Intervals) -> Intervals:
        return self + -other

    def __mul__(self, other: Intervals) -> Intervals:
        return self._corners(other, np.multiply)

    def __truediv__(self, other: Intervals) -> Intervals:
        return _whole_where(other.holds_zero, self._corners(other, np.divide))

    def _corners(self, other: Intervals, operation: Callable[[Any, Any], Any]) -> Intervals:
        pairs = [(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        values = np.array(np.broadcast_arrays(*(operation(a, b) for a, b in pairs)))
        # A zero end is exact if the signs of the operands rule out the other side.
        rising, falling = self.low >= 0, self.high <= 0
        positive = (rising & (other.low >= 0)) | (falling & (other.high <= 0))
        negative = (rising & (other.high <= 0)) | (falling & (other.low >= 0))
        low, high = values.min(axis=0), values.max(axis=0)
        return _rounded(low, high, positive & (low == 0), negative & (high == 0))

    def __abs__(self) -> Intervals:
        return Intervals(np.maximum(np.maximum(self.low, -self.high), 0), self.magnitude)

    @property
    def magnitude(self) -> Any:
        return np.maximum(-self.low, self.high)

    @property
    def middle(self) -> Any:
        return self.low / 2 + self.high / 2

    @property
    def holds_zero(self) -> Any:
        return (self.low <= 0) & (self.high >= 0)


def _rounded(low: Any, high: Any, low_exact: Any, high_exact: Any) -> Intervals:
    below = np.where(low_exact, low, np.nextafter(low, -np.inf))
    above = np.where(high_exact, high, np.nextafter(high, np.inf))
    return _whole_where(np.isnan(low) | np.isnan(high), Intervals(below, above))


def _whole_where(unknown: Any, intervals: Intervals) -> Intervals:
    return Intervals(np.where(unknown, -np.inf, intervals.low), np.where(unknown, np.inf, intervals.high))


def _at_points(function: Callable[[Ball], Ball], points: Any) -> Intervals:
    distinct, places = np.unique(points, return_inverse=True)
    ends = np.array([outward(function(arb(x))) for x in distinct.tolist()]).reshape(-1, 2)
    return Intervals(ends[places, 0].reshape(points.shape), ends[places, 1].reshape(points.shape))


def _monotone(function: Callable[[Ball], Ball], a: Intervals) -> Intervals:
    """For a monotone function whose domain is an interval."""
    first, second = _at_points(function, a.low), _at_points(function, a.high)
    return Intervals(np.minimum(first.low, second.low), np.maximum(first.high, second.high))


def _in_balls(function: Callable[[Ball], Ball], a: Intervals) -> Intervals:
    pairs = zip(a.low.ravel().tolist(), a.high.ravel().tolist(), strict=True)
    ends = np.array([outward(function(arb(low).union(arb(high)))) for low, high in pairs]).reshape(-1, 2)
    return Intervals(ends[:, 0].reshape(a.low.shape), ends[:, 1].reshape(a.low.shape))


def _monotone_where(monotone: Any, function: Callable[[Ball], Ball], a: Intervals) -> Intervals:
    """Balls serve elsewhere. They are far from sharp when wide, and not finite round a pole."""
    ends = _monotone(function, a)
    if np.all(monotone):
        return ends
    balls = _in_balls(function, a)
    return Intervals(np.where(monotone, ends.low, balls.low), np.where(monotone, ends.high, balls.high))


def _power(a: Intervals, exponent: Expr, b: Intervals) -> Intervals:
    if is_whole(exponent):
        return whole_power(a, int(exponent.value), Intervals(1.0), lambda x: abs(x) * abs(x))
    if b.low.ndim:
        # A negative base has a value, of either sign, wherever the exponent is whole.
        return _whole_where(a.low < 0, _monotone(arb.exp, b * _monotone(arb.log, a)))
    power = arb(float(b.low)).union(arb(float(b.high)))
    return _whole_where(a.low < 0, _monotone(lambda x: real_power(x, power), a))


def _step(a: Intervals) -> Intervals:
    """Encloses 1 for a positive argument, 0 for a negative one, and either at zero."""
    return Intervals(a.low > 0, a.high >= 0)


def evaluate(roots: Sequence[Expr], values: Mapping[str, Intervals]) -> list[Intervals]:
    def visit(node: Expr, args: list[Intervals]) -> Intervals:
        if not args:
            return values[node.name] if node.op == "symbol" else Intervals(*outward(constant(node)))
        a, b = args[0], args[-1]
        if node.op in ARITHMETIC:
            return ARITHMETIC[node.op](*args)
        match node.op:
            case "abs":
                return abs(a)
            case "pow":
                return _power(a, node.args[1], b)
            case "min" | "max":
                pick = np.minimum if node.op == "min" else np.maximum
                return Intervals(pick(a.low, b.low), pick(a.high, b.high))
            case "sign" | "floor":
                return Intervals(*(getattr(np, node.op)(end) for end in (a.low, a.high)))
            case "heav" | "lt" | "le":
                return _step(a if node.op == "heav" else b - a)
            case "eq":
                return Intervals(np.zeros_like((a - b).low), (a - b).holds_zero)
            case "ne":
                return Intervals(~(a - b).holds_zero, np.ones_like((a - b).low))
            case "where":
                yes, no = a.magnitude > 0, a.holds_zero
                low = np.minimum(np.where(yes, args[1].low, np.inf), np.where(no, b.low, np.inf))
                high = np.maximum(np.where(yes, args[1].high, -np.inf), np.where(no, b.high, -np.inf))
                return Intervals(low, high)
            case "mod":
                ratio = a / b
                return a - b * Intervals(np.floor(ratio.low), np.floor(ratio.high))
            case "log10":
                return _monotone(lambda x: x.log() / arb(10).log(), a)
            case "cosh":
                return _monotone(arb.cosh, abs(a))
            case "gamma" | "lgamma":
                one_side = (a.low > _LEAST_GAMMA[1]) | ((a.low > 0) & (a.high < _LEAST_GAMMA[0]))
                return _monotone_where(one_side, arb.gamma if node.op == "gamma" else log_gamma, a)
            case "polygamma":
                return _monotone_where(b.low > 0, partial(polygamma, int(node.args[0].value)), b)
            case "sin" | "cos" | "tan":
                return _in_balls(getattr(arb, node.op), a)
        if node.op in _MONOTONE:
            return _monotone(getattr(arb, node.op), a)
        return _whole_where(np.ones_like((a + b).low, dtype=bool), a + b)  # atan2, which has a cut

    return fold(roots, visit)
