"""What the page shows before the user chooses: the sliders' values, the parameter, and its range."""

import math
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import continuation as ct
from continuation.arrays import Floats
from continuation.errors import ContinuationError
from continuation.model.conservation import Law, find_laws
from continuation.model.constants import constant

#: An end within this share of a last digit from a round number is that number.
_ROUND = 1e-9
_HINT = re.compile(r"#.*\bVary (\w+) over ([-+.\de]*\d):([-+.\de]*\d)")


class Hint(NamedTuple):
    """A comment such as "Vary r over 0:4"."""

    name: str
    low: str
    high: str


def hints(text: str) -> list[Hint]:
    return [Hint(*words) for words in _HINT.findall(text)]


def laws(model: ct.Model) -> tuple[Law, ...]:
    return () if model._sparse else find_laws(model.parsed)


def start_of(model: ct.Model) -> Floats:
    return np.array([model.start.get(name, 0.0) for name in model.states])


def adjustable(model: ct.Model) -> dict[str, float]:
    """The parameters, then the conserved totals."""
    values = dict(model.parameters)
    for law in laws(model):
        values.setdefault(law.name, float(np.array(law.weights, dtype=float) @ start_of(model)))
    return values


def first_parameter(text: str, names: list[str]) -> str | None:
    """The one in a hint, or else a transmission rate, or else the first."""
    hinted = [hint.name for hint in hints(text) if hint.name in names]
    return next(iter(hinted + [name for name in names if name.startswith(("beta", "β"))] + names), None)


def first_range(text: str, model: ct.Model, name: str) -> tuple[float, float]:
    """As a comment says, or else around R0 = 1, or else around the model's value."""
    for hinted, low, high in hints(text):
        if hinted == name:
            with suppress(ContinuationError):
                return float(constant(low, name)), float(constant(high, name))
    name = model._parameter(name)
    value = adjustable(model)[name]
    if model.infected and not model._sparse and (span := _around_threshold(model, name, value)):
        return _outwards(*span)
    if not value:
        return (0.0 if model.nonnegative else -1.0), 1.0
    return _outwards(*sorted((value / 5, 2 * value)))


def _around_threshold(model: ct.Model, name: str, value: float) -> tuple[float, float] | None:
    from continuation.compiled.system import System
    from continuation.epidemics.ranging import diagram_around_threshold

    with suppress(ContinuationError), np.errstate(all="ignore"):
        whole = diagram_around_threshold(System(model, [name]), value)
        if any(point.direction for point in whole.points):
            return whole.range
    return None


def _outwards(low: float, high: float) -> tuple[float, float]:
    """Rounded to two digits."""

    def unit(value: float) -> float:
        return 10.0 ** max(math.floor(math.log10(abs(value) or 1.0)) - 1, -300)

    low = math.floor(low / unit(low) + _ROUND) * unit(low)
    high = math.ceil(high / unit(high) - _ROUND) * unit(high)
    return float(f"{low:.3g}"), float(f"{high:.3g}")
