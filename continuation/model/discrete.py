"""Discrete time: each equation gives the next value of its state.

The rate of a state is then its change in one step. So a fixed point is an equilibrium, and conservation laws,
invariant faces and the terms of R0 mean what they do in continuous time.
"""

import re
from collections.abc import Iterable, Mapping

from continuation.errors import InputError
from continuation.expressions.names import NAME
from continuation.expressions.tokens import tidy
from continuation.expressions.tree import ZERO, Expr, apply
from continuation.model.entries import NEXT_VALUE, at, at_entry

CONTINUOUS, DISCRETE = "continuous", "discrete"

#: A name at some step, as in x(t), x_{n-1}, x[n] or x_n.
_AT_A_STEP = re.compile(
    rf"(?<![\w.])({NAME}?)"
    rf"(?:(?:\s*[(\[]|_[{{(])\s*[tnk]\s*(?P<shift>[-+]\s*\d+\s*)?[)\]}}]|(?:_[tnk]|[ₜₙₖ])\b)"
)


def is_discrete(time: object, equations: object) -> bool:
    """Going by the setting, or else by the keys of the equations."""
    with at("time", ("", "time")):
        word = time.strip().lower() if isinstance(time, str) else time
        if word not in (None, CONTINUOUS, DISCRETE):
            raise InputError(f'it must be "{CONTINUOUS}" or "{DISCRETE}".')
    keys = [key for key in equations if isinstance(key, str)] if isinstance(equations, Mapping) else []
    steps = [key for key in keys if re.fullmatch(NEXT_VALUE, tidy(key).strip())]
    if steps and word == CONTINUOUS:
        with at_entry("equations", steps[0], steps[0]):
            raise InputError(f'this is a next value, but time is "{CONTINUOUS}". Remove that setting.')
    # A prime marks the next value too, as in genetics, but only where the setting says so.
    rates = [key for key in keys if re.search("/" if word else "[/'’′´]", key)]
    if rates and (steps or word == DISCRETE):
        with at_entry("equations", rates[0], rates[0]):
            raise InputError("this is a rate, but time is discrete. Give the next value, as in x(t+1) = ...")
    return bool(steps) or word == DISCRETE


def without_steps(text: str, varying: Iterable[str], declared: Iterable[str]) -> str:
    """With plain names in place of x(t), x_n and the like. `varying` are the states and the definitions."""
    varying, declared = set(varying), set(declared)

    def plain(match: re.Match[str]) -> str:
        name, shift = match[1], "".join((match["shift"] or "").split())
        if name not in varying or match[0] in declared:
            return match[0]
        if shift.startswith("-"):
            raise InputError(
                f"{match[0]} is an earlier value. Add a state that holds it: {name}_old(t+1) = {name}."
            )
        if shift:
            raise InputError(
                f"{match[0]} is a later value. Name its formula under [definitions], and use that."
            )
        return name

    return _AT_A_STEP.sub(plain, text)


def change_of(state: Expr, next_value: Expr) -> Expr:
    """Where the next value is the state plus other terms, the state cancels exactly."""
    terms, node = [], next_value
    while node.op in ("add", "sub") and not (node.op == "add" and node.args[1] is state):
        terms.append((node.op, node.args[1]))
        node = node.args[0]
    if node is not state and node.op != "add":
        return next_value - state
    change = ZERO if node is state else node.args[0]
    for op, term in reversed(terms):
        change = apply(op, change, term)
    return change
