"""Partial rank correlation: that of two columns' ranks, less what a linear fit to the others explains."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Floats

#: Computed values that differ by less than this share are tied. Ranks would blow rounding up to a trend.
_TIED = 1e-11
#: If the fit leaves less than this share of a column's ranks, the rest is rounding.
_EXPLAINED = 1e-10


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
    if len(output) < len(inputs) + 2:
        return [float("nan")] * len(inputs)
    ranks = np.column_stack([*(_centred_ranks(x, 0.0) for x in inputs), _centred_ranks(output, _TIED)])
    found = []
    for k in range(len(inputs)):
        pair, others = ranks[:, [k, -1]], np.delete(ranks, [k, -1], axis=1)
        rest = pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]
        sizes = np.linalg.norm(rest, axis=0)
        decided = (sizes > _EXPLAINED * np.linalg.norm(pair, axis=0)).all()
        found.append(float(np.clip(rest[:, 0] @ rest[:, 1] / sizes.prod(), -1, 1) if decided else np.nan))
    return found
