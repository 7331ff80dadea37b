"""A forced model or a map with one more state: an angle that counts the periods, or the steps.

That makes it autonomous. Each periodic response, and each periodic point, is then a rotation, which all the
code for cycles can follow. Results lose the clock again before users get them.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from continuation.errors import InputError
from continuation.expressions.tree import ONE, ZERO, Expr, symbol
from continuation.model.entries import at
from continuation.model.forcing import check_period, period_of
from continuation.model.model import Model
from continuation.model.parsed import Parsed, Structure

#: No model can use this name. It is always the last of the states.
CLOCK = "clock#"
#: The period is checked at these shares of a range: its ends, and one at which no ratio is round.
_CHECKED = np.array([0.0, 0.381966011, 1.0])


class Clocked(Model):
    """Its text, and so the provenance of its results, is that of the `original`."""

    original: Model

    def with_parameters(self, /, **values: Any) -> Model:
        return _with_clock(self.original.with_parameters(**values), self.parsed.structure.period or ONE)

    def _turn(self, state: str, free: Collection[str] = ()) -> float:
        return 1.0 if state == CLOCK else self.original._turn(state, free)

    def _source(self) -> dict[str, Any]:
        return self.original._source()


def clocked(model: Model, ranges: Mapping[str, tuple[float, float]] | None = None) -> Clocked:
    """The period must hold throughout the `ranges` of any parameters that will vary."""
    if isinstance(model, Clocked):
        return model
    model._refuse_delays("is forced, so it can only be simulated", "Replace the forcing by its mean.")
    structure = model.parsed.structure
    with at(model.name):
        if structure.discrete and structure.time:
            raise InputError(
                f"the map depends on the step ('{structure.time}'), so it can only be simulated. "
                "If it repeats, write the steps of one period as one map."
            )
        values = dict(model.parameters)
        for name, (low, high) in (ranges or {}).items():  # the model's own value may lie outside
            values[name] = values[name] if low <= values.get(name, -np.inf) <= high else high
        period = ONE if structure.discrete else period_of(structure, values)
        for name, (low, high) in (ranges or {}).items() if structure.time else ():
            for value in low + _CHECKED * (high - low):
                check_period(structure, period, {**values, name: float(value)}, name)
    return _with_clock(model, period)


def _with_clock(model: Model, period: Expr) -> Clocked:
    parsed, other = model.parsed, object.__new__(Clocked)
    structure = _structure(parsed.structure, period)
    other._set(**vars(model))
    other._set(original=model, states=structure.states, _angles={**model._angles, CLOCK: "1"})
    other._set(parsed=Parsed(structure, parsed.parameters, {**parsed.start, CLOCK: ZERO}))
    return other


@lru_cache(maxsize=64)
def _structure(structure: Structure, period: Expr) -> Structure:
    clock = symbol(CLOCK)
    timeless = structure.substituted({structure.time: period * clock}) if structure.time else structure
    return replace(
        timeless,
        states=(*structure.states, CLOCK),
        rates=(*timeless.rates, 1 / period),
        next_values=(*structure.next_values, clock + 1) if structure.discrete else (),
        time=None,
        period=period,
    )
