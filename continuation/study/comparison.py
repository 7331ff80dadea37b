"""One row of a study's table: a computed value beside the analytic one, and beside what a paper printed."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from continuation.errors import InputError

Item = complex | str | bool | None
Value = Item | Sequence[Any] | np.ndarray
#: Round-off must not decide whether 0.25 reads as "0.3", or 0.3 as "0.2".
_SLACK = 1e-6


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A single value is a tuple of one item. `error` is None where nothing is a number."""

    quantity: str
    computed: tuple[Item, ...]
    analytic: tuple[Item, ...]
    error: float | None
    tolerance: float
    agrees: bool
    printed: tuple[str, ...] | None
    printed_agrees: bool | None
    why: str | None

    @property
    def passed(self) -> bool:
        """A printed value may differ, but only for a stated reason."""
        return self.agrees and (self.printed_agrees is not False or bool(self.why))


def compare(
    quantity: str,
    computed: Value,
    analytic: Value,
    tolerance: float,
    printed: str | Sequence[str] | None,
    why: str | None,
) -> Comparison:
    if not 0 <= tolerance < 1:
        raise InputError(f"The tolerance of '{quantity}' is {tolerance}. Give a relative one, such as 1e-9.")
    got, want = _items(computed), _items(analytic)
    error = _relative_error(got, want)
    texts = None if printed is None else _printed(printed)
    return Comparison(
        quantity=quantity,
        computed=got,
        analytic=want,
        error=error,
        tolerance=tolerance,
        agrees=len(got) == len(want) and all(map(_same, got, want)) if error is None else error <= tolerance,
        printed=texts,
        printed_agrees=None if texts is None else len(texts) == len(got) and all(map(_reads_as, texts, got)),
        why=why,
    )


def _items(value: Any) -> tuple[Item, ...]:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(item for part in value for item in _items(part))
    if value is None or isinstance(value, str | bool):
        return (value,)
    if isinstance(value, numbers.Number) or hasattr(value, "__float__"):
        z = complex(value)
        return (z if z.imag else z.real,)
    raise InputError(f"A {type(value).__name__} cannot be compared. Give numbers, text, None or lists.")


def _printed(printed: str | Sequence[str]) -> tuple[str, ...]:
    texts = tuple(printed) if isinstance(printed, list | tuple) else (printed,)
    if not all(isinstance(text, str) for text in texts):
        raise InputError('Give a printed value as text, such as printed="0.950": its last digit matters.')
    return tuple(map(str, texts))


def _relative_error(got: tuple[Item, ...], want: tuple[Item, ...]) -> float | None:
    """The worst over the items. An analytic zero is judged against the largest beside it, or else 1."""
    sizes = [abs(w) for w in want if isinstance(w, float | complex)]
    if not sizes or len(got) != len(want):
        return None
    errors = []
    for g, w in zip(got, want, strict=True):
        if isinstance(g, float | complex) and isinstance(w, float | complex):
            errors.append(abs(g - w) / (abs(w) or max(sizes) or 1.0))
        else:
            errors.append(0.0 if _same(g, w) else math.inf)
    return max(math.inf if math.isnan(error) else error for error in errors)


def _same(a: Item, b: Item) -> bool:
    return type(a) is type(b) and a == b  # True is not 1


def _reads_as(text: str, item: Item) -> bool:
    """A printed number may be rounded or cut at its last digit."""
    if not isinstance(item, float):
        return text.lower() == str(item).lower()
    try:
        number = Decimal(text.replace("−", "-"))
    except InvalidOperation:
        return False
    exponent = number.as_tuple().exponent
    if not isinstance(exponent, int):
        return False
    excess = (item - float(number)) * math.copysign(1, number) / 10.0**exponent  # in units of the last digit
    return -0.5 - _SLACK <= excess < 1 - _SLACK
