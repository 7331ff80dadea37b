"""Where along a parameter the disease can persist, read from a diagram."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from continuation.arrays import Mask
from continuation.results import Branch, CycleBranch, Diagram, End
from continuation.results.thresholds import Onset, Window

#: Values of the parameter that agree to this share are one point, reached twice with different rounding.
_SAME_POINT = 1e-11
_same = partial(math.isclose, rel_tol=_SAME_POINT)
#: An endemic branch that ends so may go on unseen.
_UNFINISHED = (End.STALLED, End.STEP_LIMIT)


class Elimination(NamedTuple):
    value: float
    side: str  # "below" or "above"
    until: float  # where the interval without the disease ends


def r0_at(whole: Diagram, value: float, disease: str | None = None) -> float | None:
    """R0, or the number of one disease, at a value of the parameter. It is exact at a point."""
    for point in whole.points:
        if _same(point[whole.parameter], value) and point.r0 is not None:
            return point._number(disease)
    if whole.r0 is None or not whole.r0[0, 0] <= value <= whole.r0[-1, 0]:
        return None
    return float(np.interp(value, *whole._numbers(disease).T))


def bistable_windows(whole: Diagram) -> tuple[Window, ...]:
    """From the stability of the branches: a Hopf point can lie between the fold and R0 = 1."""
    spans: list[tuple[float, float]] = []
    for regime in whole.regimes:
        if all(any(kind in words for words in regime.stable) for kind in ("disease-free", "endemic")):
            joins = spans and spans[-1][1] == regime.low
            spans.append((spans.pop()[0] if joins else regime.low, regime.high))

    def kind(value: float) -> str:
        kinds = (point.kind for point in whole.points if _same(point[whole.parameter], value))
        return next(kinds, "range" if value in whole.range else "other")

    ends = (((a, b), (r0_at(whole, a), r0_at(whole, b))) for a, b in spans)
    return tuple(Window(low=a, high=b, R0=numbers, ends=(kind(a), kind(b))) for (a, b), numbers in ends)


def presence(whole: Diagram, states: Sequence[str]) -> Iterator[tuple[Branch | CycleBranch, Mask]]:
    """Each branch of equilibria, or of a forced model's responses, with its rows that have any such state."""
    for branch in whole.branches:
        yield branch, np.any([branch[name] != 0 for name in states], axis=0)
    for cycles in whole.cycles if whole._forced else ():
        yield cycles, np.any([cycles.maxima[name] != 0 for name in states], axis=0)


def endemic_spans(whole: Diagram) -> Iterator[tuple[float, float]]:
    """The least and greatest value of the parameter on each endemic branch."""
    for branch, present in presence(whole, whole.provenance.infected):
        if present.any():
            reached = np.convolve(present, [1, 1, 1])[1:-1] > 0  # with the branch points at its ends
            values = branch[whole.parameter][reached]
            yield float(values.min()), float(values.max())


def _clear_spans(whole: Diagram, onsets: list[Onset]) -> Iterator[tuple[float, float]]:
    """The intervals over which R0 < 1 and there is no endemic equilibrium."""
    endemic = list(endemic_spans(whole))
    edges = sorted({*whole.range, *(end for span in endemic for end in span), *(o.value for o in onsets)})
    for low, high in pairwise(edges):
        middle = (low + high) / 2
        if _same(low, high) or any(a < middle < b for a, b in endemic):
            continue
        if (number := r0_at(whole, middle)) is not None and number < 1:
            yield low, high


def find_elimination(whole: Diagram, onsets: list[Onset], own: float) -> Elimination | None:
    """The edge of an interval without the disease that is nearest to `own`, the model's value."""
    edges = [
        edge
        for low, high in _clear_spans(whole, onsets)
        for edge in (Elimination(low, "above", high), Elimination(high, "below", low))
        if not any(_same(edge.value, end) for end in whole.range)
    ]
    nearest = min(edges, key=lambda edge: abs(edge.value - own), default=None)
    ends = ((branch, side) for branch, _ in presence(whole, whole.provenance.infected) for side in (0, 1))
    lost = [float(b[whole.parameter][-side]) for b, side in ends if b.ends[side] in _UNFINISHED]
    return None if nearest is None or any(_same(nearest.value, value) for value in lost) else nearest
