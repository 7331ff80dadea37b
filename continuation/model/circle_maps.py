"""Maps of an angle, as they are usually written: with the next value taken modulo a turn."""

from collections.abc import Container, Mapping
from dataclasses import replace

from continuation.expressions.tree import Expr, names_in, symbol
from continuation.expressions.values import evaluate
from continuation.model.angles import is_multiple, least_period
from continuation.model.discrete import change_of
from continuation.model.parsed import Structure


def with_angles(
    structure: Structure, values: Mapping[str, float], bounded: Container[str]
) -> tuple[Structure, dict[str, Expr]]:
    """Where a next value is taken modulo a turn in which all changes repeat, its change leaves that out.

    The state is then an angle, and nothing jumps. Also returns the turn of each such state.
    """
    rates, turns = list(structure.rates), {}
    for k, (name, value) in enumerate(zip(structure.states, structure.next_values, strict=True)):
        if value.op == "mod" and name not in bounded and set(names_in(value.args[1:])) <= set(values):
            smooth = (*rates[:k], change_of(symbol(name), value.args[0]), *rates[k + 1 :])
            (turn,), least = evaluate(value.args[1:], values), least_period(smooth, name, values)
            if turn and least is not None and is_multiple(turn, least or turn):
                rates[k], turns[name] = smooth[k], value.args[1]
    return replace(structure, rates=tuple(rates)), turns
