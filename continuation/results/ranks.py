"""Partial rank correlation: that of two columns' ranks, less what a linear fit to the others explains.

With n rows and k other inputs, r sqrt((n - 2 - k)/(1 - r^2)) is tested against Student's t, as in Marino,
Hogue, Ray and Kirschner (2008). The interval takes atanh(r) as normal, with variance 1/(n - 3 - k).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import EPSILON, Floats

#: Computed values that differ by less than this share are tied. Ranks would blow rounding up to a trend.
_TIED = 1e-11
#: If the fit leaves less than this share of a column's ranks, the rest is rounding.
_EXPLAINED = 1e-10


class Correlation(NamedTuple):
    """A partial rank correlation. What the samples do not decide is NaN."""

    value: float
    p: float  # the chance of one so far from zero, were there none
    low: float  # the ends of its confidence interval
    high: float


def _centred_ranks(values: Floats, tied: float) -> Floats:
    order = np.argsort(values)
    rising = values[order]
    groups = np.cumsum(np.append(False, np.diff(rising) > tied * np.abs(rising[1:])))
    sizes = np.bincount(groups)
    ranks = np.empty(len(values))
    ranks[order] = (np.cumsum(sizes) - sizes / 2)[groups]
    return ranks - len(values) / 2


def partial_rank_correlations(inputs: Sequence[Floats], output: Floats) -> list[float]:
    """One for each input. It is NaN if nothing is left to correlate, or if there are too few rows."""
    return [value for value, _ in _with_freedom(inputs, output)]


def tested_correlations(inputs: Sequence[Floats], output: Floats, confidence: float) -> list[Correlation]:
    """The same, each with its p-value and its interval."""
    from scipy.special import ndtri, stdtr

    found = []
    for value, freedom in _with_freedom(inputs, output):
        with np.errstate(all="ignore"):  # a perfect correlation has an infinite t and z
            t, z = abs(value) * np.sqrt(np.divide(freedom, 1 - value**2)), np.arctanh(value)
        reach = ndtri((1 + confidence) / 2) / np.sqrt(freedom - 1) if freedom > 1 else np.nan
        low, high = np.tanh([z - reach, z + reach]).tolist()
        found.append(Correlation(value, float(2 * stdtr(freedom, -t)), low, high))
    return found


def _with_freedom(inputs: Sequence[Floats], output: Floats) -> list[tuple[float, int]]:
    """Each correlation, and its degrees of freedom."""
    if len(output) < len(inputs) + 2:
        return [(float("nan"), 0)] * len(inputs)
    ranks = np.column_stack([*(_centred_ranks(x, 0.0) for x in inputs), _centred_ranks(output, _TIED)])
    ranks = np.asarray(np.linalg.qr(ranks, mode="r"))  # the same lengths and angles, in few rows
    found = []
    for k in range(len(inputs)):
        pair, others = ranks[:, [k, -1]], np.delete(ranks, [k, -1], axis=1)
        fit, _, discounted, _ = np.linalg.lstsq(others, pair, rcond=EPSILON * len(output))
        rest = pair - others @ fit
        sizes = np.linalg.norm(rest, axis=0)
        decided = (sizes > _EXPLAINED * np.linalg.norm(pair, axis=0)).all()
        value = float(np.clip(rest[:, 0] @ rest[:, 1] / sizes.prod(), -1, 1) if decided else np.nan)
        found.append((value, len(output) - 2 - int(discounted)))
    return found
