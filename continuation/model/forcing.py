"""Periodic forcing: the period of a model's dependence on time, as a formula in its parameters."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from continuation.errors import InputError
from continuation.expressions.derivatives import gradients
from continuation.expressions.tree import ONE, PI, Expr, apply, names_in, number, substitute, symbol
from continuation.expressions.values import evaluate
from continuation.model.angles import MOST_STEPS, is_multiple, least_period, repeating_nodes
from continuation.model.checking import Scope
from continuation.model.entries import at
from continuation.model.parsed import Structure

#: Periods agree if they do to this share: one may have been written with ten digits.
_SAME_PERIOD = 1e-9


def _timed(structure: Structure) -> tuple[Expr, ...]:
    """The rates; or the definitions, if time is only in those."""
    in_rates = structure.time in names_in(structure.rates)
    return structure.rates if in_rates else tuple(term for _, term in structure.definitions)


def _least(structure: Structure, values: Mapping[str, float]) -> float | None:
    return least_period(_timed(structure), structure.time or "", values)


def _value(formula: Expr, values: Mapping[str, float]) -> float:
    try:
        (value,) = evaluate([formula], values)
    except InputError:
        return math.nan
    return math.nan if value is None else value


def with_period(scope: Scope, structure: Structure, text: str, values: Mapping[str, float]) -> Structure:
    """With a period that the model gives. Unless the rates are seen to have one, time is taken modulo it."""
    with at("period", ("", "period")):
        if structure.discrete:
            raise InputError("only a model in continuous time has one. Remove this setting.")
        if structure.time is None:
            raise InputError(
                "nothing depends on the time t. Write the forcing with t, or remove this setting."
            )
        formula = substitute([scope.expression(text)], dict(structure.definitions))[0]
        if any(scope.tables.get(name) != "parameters" for name in names_in([formula])):
            raise InputError("it may use only numbers and parameters. Write it with those.")
        if not (period := _value(formula, values)) > 0:
            raise InputError(f"it is {period:g}. Give a positive one.")
        if (least := _least(structure, values)) and not is_multiple(period, least, _SAME_PERIOD):
            raise InputError(
                f"the rates repeat after {least:.12g}, and so not after {period:.12g}. "
                "Give a multiple of that, or leave the setting out."
            )
    if least is None:
        structure = structure.substituted({structure.time: apply("mod", symbol(structure.time), formula)})
    return replace(structure, period=formula)


def period_of(structure: Structure, values: Mapping[str, float]) -> Expr:
    """The one that the model gives, or else the least that its sines, cosines and remainders show."""
    if structure.period is not None:
        return structure.period
    time, least = structure.time or "", _least(structure, values)
    for node in repeating_nodes(_timed(structure)) if least else ():
        pace = gradients([node.args[0]], [time], plain=True)[0].get(0)
        if pace is None or time in names_in([pace]):
            continue
        step = (node.args[1] if node.op == "mod" else 1 if node.op == "floor" else PI) / pace
        if least and 0 < abs(length := _value(step, values)) < math.inf:
            return _plainest(step * Fraction(least / length).limit_denominator(MOST_STEPS))
    if least == 0:
        raise InputError("at these values the forcing stands still, and has no period. Give it a frequency.")
    raise InputError(
        f"the equations depend on time ('{time}'), but not periodically, so they can only be simulated. "
        f'If the forcing is meant to repeat, give its period, as in period = "365".'
    )


def _plainest(formula: Expr) -> Expr:
    """A product with its numbers gathered, and with like factors cancelled."""
    powers, waiting, factor = Counter[Expr](), [(formula, 1)], Fraction(1)
    while waiting:
        node, power = waiting.pop()
        if node.op in ("mul", "div"):
            waiting += [(node.args[1], power if node.op == "mul" else -power), (node.args[0], power)]
        elif node.op == "neg":
            factor, waiting = -factor, [*waiting, (node.args[0], power)]
        elif node.op == "number":
            factor *= node.value**power
        else:
            powers[node] += power
    above = math.prod((node**power for node, power in powers.items() if power > 0), start=number(factor))
    return above / math.prod((node**-power for node, power in powers.items() if power < 0), start=ONE)


def check_period(structure: Structure, period: Expr, values: Mapping[str, float], varied: str) -> None:
    """Whether the formula is still a period at other values of the parameters."""
    length, least = _value(period, values), _least(structure, values)
    where = f"at {varied} = {values[varied]:.6g}"
    if not 0 < length < math.inf:
        raise InputError(f"{where} the forcing has no positive, finite period. Keep {varied} clear of that.")
    if least is None or (least and not is_multiple(length, least, _SAME_PERIOD)):
        raise InputError(
            f"{where} the parts of the forcing do not keep their common period. "
            f"Write all its frequencies, and any setting 'period', in terms of {varied}."
        )
