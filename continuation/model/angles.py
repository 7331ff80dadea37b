"""Angles: states in which all the rates are periodic.

As a function of one state x, each node of the rates is s x + p(x) with a constant slope s and a periodic p,
or else x is no angle. A sine, a remainder or a floor of such a node repeats after a step that follows from s.
The least common multiple of these steps changes at most the signs of the sines. It is the period if the signs
cancel, as in sin(x) cos(x), and else half of it. Any deeper identity goes unseen, which gives a multiple of
the least period.
"""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache

from continuation.errors import InputError
from continuation.expressions.tree import Expr, names_in, ordered
from continuation.expressions.values import evaluate
from continuation.model.checking import Scope, listed
from continuation.model.entries import at
from continuation.model.parsed import Structure

#: Numbers that differ by less than this share differ by rounding.
_SAME = 1e-12
#: Two steps have a common multiple if their ratio is a fraction with at most this denominator.
MOST_STEPS = 1000
#: How far the argument of each function moves until the value repeats, but for its sign or a whole number.
_REPEATS = {"sin": math.pi, "cos": math.pi, "tan": math.pi, "floor": 1.0}
_ODD = ("neg", "sign", "sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh", "erf")
_EVEN = ("abs", "cos", "cosh")


class _NotPeriodic(Exception):
    pass


def least_period(rates: tuple[Expr, ...], state: str, values: Mapping[str, float]) -> float | None:
    """It holds whatever the names outside `values` are. None if there is none, and 0 if any will do."""
    return joint_period(rates, {state}, values)


def joint_period(
    rates: tuple[Expr, ...], states: Collection[str], values: Mapping[str, float]
) -> float | None:
    """The same, for states that all move on together."""
    slopes: dict[Expr, float] = {}  # of the nodes that depend on the state
    steps = []
    try:
        for node in _nodes(rates):
            if node.name in states:
                slopes[node] = 1.0
            elif any(arg in slopes for arg in node.args):
                inner = [slopes.get(arg, 0.0) for arg in node.args]
                slopes[node] = _slope(node, inner, values) if any(inner) else 0.0
                if inner[0] and (node.op in _REPEATS or node.op == "mod"):
                    steps.append(abs((_REPEATS.get(node.op) or _constant(node.args[1], values)) / inner[0]))
    except _NotPeriodic:
        return None
    if any(slopes.get(rate) for rate in rates):
        return None
    step = common_multiple(steps) if steps else 0.0
    return 2 * step if step and not _signs_cancel(rates, slopes, step) else step


def is_multiple(period: float, least: float, within: float = _SAME) -> bool:
    return period > 0 and math.isclose(round(period / least) * least, period, rel_tol=within)


def common_multiple(steps: Sequence[float]) -> float | None:
    """The least, of positive numbers."""
    longest, count = max(steps), 1
    for step in set(steps):
        ratio = Fraction(longest / step).limit_denominator(MOST_STEPS)
        if not math.isclose(ratio, longest / step, rel_tol=_SAME):
            return None
        count = math.lcm(count, ratio.denominator)
    return longest * count


@lru_cache(maxsize=16)
def _nodes(rates: tuple[Expr, ...]) -> list[Expr]:
    return ordered(rates)


def _constant(node: Expr, values: Mapping[str, float]) -> float:
    try:
        (value,) = evaluate([node], values)
    except InputError:
        value = None
    if value is None:
        raise _NotPeriodic
    return value


def _slope(node: Expr, inner: list[float], values: Mapping[str, float]) -> float:
    """From the slopes of the arguments, of which one at least is not zero."""
    a, b = inner[0], inner[-1]
    match node.op:
        case "add" | "sub":
            total = a + b if node.op == "add" else a - b
            return total if abs(total) > _SAME * abs(a) else 0.0
        case "neg":
            return -a
        case "floor":
            return a
        case "mul":
            return a * _constant(node.args[1], values) if a else b * _constant(node.args[0], values)
        case "div" | "mod" if divisor := _constant(node.args[1], values):
            return a / divisor if node.op == "div" else 0.0
        case "sin" | "cos" | "tan":
            return 0.0
        case "where" if not a and inner[1] == b:
            return b
    raise _NotPeriodic


def _signs_cancel(rates: Iterable[Expr], slopes: Mapping[Expr, float], step: float) -> bool:
    signs: dict[Expr, int] = {}  # what the step multiplies each periodic part by; 0 if it does something else
    for node in slopes:
        inner = [signs.get(arg, 1) for arg in node.args]
        if node.op in ("sin", "cos") and inner == [1]:
            sign = -1 if round(slopes[node.args[0]] * step / math.pi) % 2 else 1
        elif node.op in ("mul", "div", *_ODD):
            sign = math.prod(inner)
        elif node.op in _EVEN:
            sign = abs(inner[0])
        elif node.op in ("add", "sub") and inner[0] == inner[1]:
            sign = inner[0]
        elif node.op == "pow" and inner[0] == -1 and node.args[1].op == "number":
            sign = {0: 1, 1: -1}.get(node.args[1].value % 2, 0)  # type: ignore[call-overload]
        else:
            sign = int(all(factor == 1 for factor in inner))
        signs[node] = sign
    return all(signs.get(rate, 1) == 1 for rate in rates)


@lru_cache(maxsize=16)
def wrapped_names(rates: tuple[Expr, ...]) -> frozenset[str]:
    """The names inside a function that repeats. No other is found to be an angle."""
    return frozenset(names_in(repeating_nodes(rates)))


def repeating_nodes(rates: tuple[Expr, ...]) -> list[Expr]:
    return [node for node in _nodes(rates) if node.op in _REPEATS or node.op == "mod"]


def split_angles(angles: object) -> list[tuple[object, str]]:
    """Each entry of `angles`, as its state and the text of any period, which "x mod 1" gives."""
    with at("angles", ("", "angles")):
        if isinstance(angles, Mapping):
            raise InputError('a list is needed, such as ["x"], or ["x mod 1"] with a period.')
        entries = [angles] if isinstance(angles, str) and " mod " in angles else listed(angles)
        parts = [re.split(r"\s+mod\s+", e, maxsplit=1) if isinstance(e, str) else [e] for e in entries]
    return [(state, "".join(period)) for state, *period in parts]


def declared_period(
    scope: Scope, structure: Structure, state: str, given: str, values: Mapping[str, float]
) -> float | None:
    """The one given, else the least, else 2 pi. None if the rates do not have it."""
    least = least_period(structure.rates, state, values)
    if least is None or not given:
        return None if least is None else least or math.tau
    formula = scope.expression(given)
    if any(scope.tables.get(name) != "parameters" for name in names_in([formula])):
        raise InputError(f"the period of {state} may use only numbers and parameters. Write it with those.")
    (period,) = evaluate([formula], values)
    if period is not None and period <= 0:
        raise InputError(f"the period of {state} is {period:g}. Give a positive one.")
    if period is None or (least and not is_multiple(period, least)):
        return None
    return period


def check_angle(
    scope: Scope, structure: Structure, state: str, given: str, values: Mapping[str, float]
) -> None:
    with at("angles", ("", "angles")):
        if declared_period(scope, structure, state, given, values):
            return
        if least := least_period(structure.rates, state, values):
            raise InputError(
                f"the rates repeat in {state} after {least:.12g}, and so not after {given}. "
                f'Give a multiple of that, or write just "{state}".'
            )
        rates = zip(structure.states, structure.rates, strict=True)
        culprit = next((name for name, rate in rates if least_period((rate,), state, values) is None), None)
        cause = f"the rate of {culprit} is not periodic" if culprit else "the rates have no common period"
        raise InputError(
            f"{cause} in {state}, so that is no angle. "
            f"Use it only as in sin({state}) or mod({state}, 2*pi), or take it off the list."
        )
