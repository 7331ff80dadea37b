"""The distributions of a hypercube's sides. Each turns shares from 0 to 1 into values."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from continuation.arguments import check_range, finite_number, positive_number
from continuation.arrays import Floats
from continuation.errors import InputError

#: A cut at zero that was not asked for is warned of if it takes more than this share of a distribution.
_NOTICED = 1e-3
_FORMS = (
    '(low, high), (low, high, "log"), (low, mode, high, "triangular"), (mean, deviation, "normal"), '
    '(mean, deviation, low, high, "normal") or a percentage such as "20%"'
)


class Distribution(NamedTuple):
    quantiles: Callable[[Floats], Floats]
    words: str
    is_range: bool = False  # whether it is given by its two ends alone
    warning: str = ""


def spread(name: str, span: Any, shares: Floats) -> Floats:
    """The values at these shares of (low, high), or of (low, high, "log")."""
    log = _kind(span) == "log" and len(span) == 3
    low, high = check_range(name, span[:2] if log else span)
    if not log:
        return low * (1 - shares) + high * shares
    if min(low, high) <= 0:
        raise InputError(f"A log scale needs a positive range, but {name} reaches {min(low, high):g}.")
    return np.asarray(low ** (1 - shares) * high**shares)


def distribution(name: str, given: Any, own: Callable[[], float]) -> Distribution:
    """What `given` means for a parameter. `own` finds its value in the model."""
    if isinstance(given, str) and given.strip().endswith("%"):
        return _round_about(name, given, own())
    kind = _kind(given)
    if kind == "triangular" and len(given) == 4:
        return _triangular(name, *given[:3])
    if kind == "normal" and len(given) in (3, 5):
        return _normal(name, given[0], given[1], given[2:-1])
    if isinstance(given, str) or (kind and (kind, len(given)) != ("log", 3)):
        raise InputError(f"The distribution of {name} must be {_FORMS}, not {given!r}.")
    low, high = check_range(name, given[:2] if kind else given)
    words = f"{'log-' if kind else ''}uniform from {low:g} to {high:g}"
    return Distribution(partial(spread, name, given if kind else (low, high)), words, is_range=True)


def _kind(given: Any) -> str:
    """The word that follows two or more numbers."""
    return given[-1] if isinstance(given, tuple | list) and given[2:] and isinstance(given[-1], str) else ""


def _round_about(name: str, text: str, value: float) -> Distribution:
    percent = positive_number(text.strip().removesuffix("%"), f"The percentage for {name}")
    if percent > 100:
        raise InputError(f"{text} round its value would change the sign of {name}. Give a range instead.")
    if not value:
        raise InputError(f"{name} is 0 in the model, so {text} round its value is no range. Give two ends.")
    low, high = sorted((value * (1 - percent / 100), value * (1 + percent / 100)))
    words = f"uniform from {low:g} to {high:g}, within {percent:g}% of {value:g}"
    return Distribution(partial(spread, name, (low, high)), words)


def _triangular(name: str, first: Any, middle: Any, last: Any) -> Distribution:
    from scipy.stats import triang

    (low, high), mode = check_range(name, (first, last)), finite_number(middle, f"The mode of {name}")
    if not low <= mode <= high:
        raise InputError(
            f"The triangular distribution of {name} needs its low end, mode and high end in rising order, "
            f"not {low:g}, {mode:g}, {high:g}."
        )
    shape = triang((mode - low) / (high - low), low, high - low)
    return Distribution(shape.ppf, f"triangular from {low:g} to {high:g}, with mode {mode:g}")


def _normal(name: str, centre: Any, width: Any, cuts: Sequence[Any]) -> Distribution:
    """Without `cuts` it is cut off at zero, since a negative rate would be another model."""
    from scipy.stats import norm, truncnorm

    mean = finite_number(centre, f"The mean of {name}")
    deviation = positive_number(width, f"The standard deviation of {name}")
    words, warning = f"normal with mean {mean:g} and standard deviation {deviation:g}", ""
    if cuts:
        low, high = sorted(check_range(name, cuts))
        words += f", cut off at {low:g} and {high:g}"
    else:
        low, high = (0.0 if mean > 0 else -math.inf), (0.0 if mean < 0 else math.inf)
        words += ", cut off at 0" if mean else ""
        if mean and (lost := norm.sf(abs(mean) / deviation)) > _NOTICED:
            warning = (
                f"The normal distribution of {name} is cut off at 0, which takes away {lost:.1%} of it and "
                "moves its mean. To cut it elsewhere, give two ends after the standard deviation."
            )
    shape = truncnorm((low - mean) / deviation, (high - mean) / deviation, mean, deviation)
    return Distribution(shape.ppf, words, warning=warning)
