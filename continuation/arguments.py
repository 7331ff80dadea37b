"""Checks of the arguments that the public functions share."""

import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any

from continuation.errors import InputError
from continuation.model.model import Model

#: A range whose ends differ by this factor is searched and drawn on a log axis.
LOG_RATIO = 1000.0
#: The ends of a range differ by more than this share of their size, so that doubles can tell steps apart.
_NARROWEST = 1e-10
#: A range or a run is longer than the first and shorter than the second, so that its cube is a double.
SHORTEST, LONGEST = 1e-100, 1e100


def check_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise InputError(
            f"The first argument must be a Model, not {type(model).__name__}. "
            "Use load_model(...) for a file or a bundled name."
        )
    return model


def finite_number(value: Any, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a number, not {value!r}.") from None
    if not math.isfinite(number):
        raise InputError(f"{what} must be finite, not {number}.")
    return number


def positive_number(value: Any, what: str) -> float:
    if (number := finite_number(value, what)) <= 0:
        raise InputError(f"{what} must be positive, not {number:g}.")
    return number


def whole_number(value: Any, what: str, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"from {least} " + ("up" if most == math.inf else f"to {most:,}")
        raise InputError(f"{what} must be a whole number {span}, not {value!r}.")
    return int(value)


def check_resolution(value: Any) -> int:
    return whole_number(value, "The resolution", 2, 2049)


def check_range(parameter: Any, ends: Any) -> tuple[float, float]:
    """The ends of a range, in the order given."""
    if not isinstance(parameter, str):
        raise InputError(f"Name the parameter to vary in quotes; got {parameter!r}.")
    pair = list(ends) if isinstance(ends, Iterable) and not isinstance(ends, str) else []
    if len(pair) != 2:
        raise InputError(f"The range of {parameter} must be a pair (low, high), not {ends!r}.")
    first, second = (finite_number(end, f"An end of the range of {parameter}") for end in pair)
    width = abs(second - first)
    if max(_NARROWEST * abs(first), _NARROWEST * abs(second), SHORTEST) < width < LONGEST:
        return first, second
    fault = "too wide" if width > 1 else "too narrow"
    raise InputError(
        f"The range of {parameter}, {first!r} to {second!r}, is {fault if width else 'empty'}. "
        "Give two ends that differ within their first ten digits, and by less than 1e100."
    )


def is_log(parameter: str, span: tuple[float, float], log: bool | None) -> bool:
    low, high = span
    if log and low <= 0:
        raise InputError(f"A log axis needs a positive range, but {parameter} starts at {low:g}.")
    return (low > 0 and high >= LOG_RATIO * low) if log is None else bool(log)


def check_marks(parameter: str, marks: Any, span: tuple[float, float]) -> list[float]:
    given = marks if isinstance(marks, Iterable) and not isinstance(marks, str) else [marks]
    values = sorted({finite_number(mark, "A mark") for mark in given})
    return [check_within("A mark", parameter, value, span) for value in values]


def check_within(what: str, name: str, value: float, span: tuple[float, float]) -> float:
    if not span[0] <= value <= span[1]:
        raise InputError(f"{what}, at {name} = {value:g}, is outside the range {span[0]:g} to {span[1]:g}.")
    return value
