"""Constant delays: x(t - tau).

At an equilibrium a past value is the present one. So a structure's own rates have their delays left out, and
serve the search, the invariant faces and R0 as they are. Its `lagged` twin has a symbol for each past value.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from continuation.errors import InputError
from continuation.expressions.identities import is_zero
from continuation.expressions.printing import to_text
from continuation.expressions.tree import (
    LAG,
    ZERO,
    Expr,
    apply,
    fold,
    names_in,
    ordered,
    rebuilt,
    substitute,
    symbol,
)
from continuation.expressions.values import evaluate
from continuation.model.parsed import Structure, past_name

#: Every delay adds a copy of each state to the Jacobian.
MOST_DELAYS = 100


def has_delays(roots: Sequence[Expr]) -> bool:
    return any(node.op == LAG for node in ordered(roots))


def on_names(expression: Expr, varying: Collection[str], time: str | None) -> Expr:
    """With each delay of a formula passed on to the `varying` names in it, as a model file writes them."""

    def earlier(subject: Expr, delay: Expr) -> Expr:
        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node.op == LAG:  # the two delays add up
                return apply(LAG, node.args[0], node.args[1] + delay)
            if node.op == "symbol" and (node.name in varying or node.name == time):
                return node - delay if node.name == time else apply(LAG, node, delay)
            return rebuilt(node, args)

        return fold([subject], visit)[0]

    return fold([expression], lambda node, args: earlier(*args) if node.op == LAG else rebuilt(node, args))[0]


class Lags:
    """Gives each past value its symbol, and collects the distinct delays."""

    def __init__(self, states: Sequence[str], time: str) -> None:
        self.states, self.time, self.delays = states, time, list[Expr]()
        self._origins = {name: (name, ZERO) for name in states}  # the state and the delay behind each symbol

    def resolved(self, expression: Expr) -> Expr:
        """Definitions must have been substituted."""
        return fold([expression], lambda n, args: self._earlier(*args) if n.op == LAG else rebuilt(n, args))[
            0
        ]

    def _earlier(self, subject: Expr, delay: Expr) -> Expr:
        for name in names_in([delay]):
            if name in self._origins or name == self.time:
                what = "time" if name == self.time else f"the state {self._origins[name][0]}"
                raise InputError(
                    f"a delay depends on {what}. Only constant delays are supported: numbers, or expressions "
                    "in the parameters."
                )
        if is_zero(delay):
            return subject
        own = [name for name in names_in([subject]) if name in self._origins]
        moved = {name: self._past(self._origins[name][0], self._origins[name][1] + delay) for name in own}
        return substitute([subject], {**moved, self.time: symbol(self.time) - delay})[0]

    def _past(self, state: str, delay: Expr) -> Expr:
        k = next((k for k, known in enumerate(self.delays) if is_zero(known - delay)), len(self.delays))
        if k == MOST_DELAYS:
            raise InputError(f"the model has more than {MOST_DELAYS} delays, which is the limit.")
        self.delays[k:] = self.delays[k:] or [delay]
        self._origins[name := past_name(state, k)] = state, delay
        return symbol(name)


def with_delays(lagged: Structure, delays: Sequence[Expr]) -> Structure:
    """From a structure whose expressions hold the symbols of past values."""
    if not delays:
        return lagged
    lagged = replace(lagged, delays=tuple(delays))
    return replace(lagged.substituted(present_values(lagged)), lagged=lagged)


def present_values(structure: Structure) -> dict[str, Expr]:
    """The state that stands for each past value at an equilibrium."""
    return {past: symbol(state) for past, (state, _) in structure.past_values.items()}


def check_delays(structure: Structure, values: Mapping[str, float], varied: Collection[str] = ()) -> None:
    for delay, value in zip(structure.delays, evaluate(structure.delays, values), strict=True):
        if value is not None and value < 0:
            own = [f"{name} = {values[name]:g}" for name in names_in([delay])]
            where = f" at {', '.join(own)}" if own else ""
            advice = "Choose a range in which it is not." if varied else "Write x(t - tau), with tau >= 0."
            raise InputError(
                f"the delay {to_text(delay)} is negative{where}, and negative delays are not supported. "
                f"{advice}"
            )
