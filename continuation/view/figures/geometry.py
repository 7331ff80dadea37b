"""The geometry of a drawn branch: its pieces of one kind, and how much of it the view should hold."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from continuation.arrays import Floats
from continuation.results import Branch, End, Stability
from continuation.results.kinds import kind_of

#: Of a branch that runs off, the view holds all but this share at each extreme, measured along the parameter.
_TAIL = 0.08
#: A spread below this share of the values' size is round-off.
_ROUND_OFF = 1e-10
#: Values that span so many decades may get a log axis.
_DECADES = 3
#: Steps were even on a log axis if more than this share lies below the geometric middle of the range.
_LOWER_HALF = 0.3


def pieces(xy: Floats, kinds: NDArray[np.integer]) -> Iterator[tuple[int, Floats]]:
    """Cut a line, whose segments have `kinds`, where the kind changes and where the line turns back."""
    with np.errstate(invalid="ignore"):
        heading = np.sign(np.diff(xy[:, 0]))
    cuts = np.flatnonzero((kinds[1:] != kinds[:-1]) | (heading[1:] * heading[:-1] < 0)) + 1
    for first, last in pairwise([0, *cuts, len(kinds)]):
        yield int(kinds[first]), xy[first : last + 1]


def by_stability(branch: Branch, xy: Floats) -> Iterator[tuple[Stability, Floats]]:
    """The pieces of a branch whose rows lie at `xy`.

    A bifurcation's own row decides nothing, so the style changes exactly there. A change with no point
    is drawn halfway between its two rows.
    """
    if len(branch) == 1:
        yield Stability(branch.stability[0]), np.repeat(xy, 2, axis=0)
        return
    kinds = branch.stability.copy()
    for point in branch.points:
        if not kind_of(point.kind).is_mark and not point.other_unstable:
            kinds[branch._rows_of(point)] = Stability.UNDECIDED
    before, after = kinds[:-1], kinds[1:]
    segments = np.where(before == Stability.UNDECIDED, after, before)
    halved = np.flatnonzero((segments != after) & (after != Stability.UNDECIDED))
    xy = np.insert(xy, halved + 1, (xy[halved] + xy[halved + 1]) / 2, axis=0)
    for kind, piece in pieces(xy, np.insert(segments, halved + 1, after[halved])):
        yield Stability(kind), piece


def varied(branch: Branch) -> Floats:
    return next(iter(branch.parameters.values()))


def runs_off(branch: Branch) -> bool:
    return bool({End.INFINITY, End.SINGULARITY, End.STALLED, End.STEP_LIMIT} & set(branch.ends))


def spans_decades(values: Floats, decades: float = _DECADES) -> bool:
    values = values[np.isfinite(values)]
    return bool(values.size and values.min() > 0 and values.max() >= 10**decades * values.min())


def is_logarithmic(branch: Branch) -> bool:
    """As the branch's options say, or else whether its steps are spread over several decades."""
    if isinstance(log := branch.provenance.options.get("log"), bool):
        return log
    values = varied(branch)
    middle = np.sqrt(abs(values.min())) * np.sqrt(abs(values.max()))
    return not runs_off(branch) and spans_decades(values) and bool(np.mean(values < middle) > _LOWER_HALF)


def extent(
    branches: Sequence[Branch], values: Sequence[Floats], keep: Sequence[float], log: bool
) -> tuple[float, float] | None:
    """The interval of a quantity to show, given its `values` on each branch. It always holds `keep`.

    That is all of it, unless a branch that runs off would flatten the rest. `log` says how the parameter
    is measured.
    """
    whole = _span(keep, *values)
    bodies = [_body(b, v, log) if runs_off(b) else v for b, v in zip(branches, values, strict=True)]
    body = _span(keep, *bodies)
    if whole is None or body is None:
        return whole
    if is_flat(whole):
        return whole[0], whole[0]
    size = (max(abs(body[0]), abs(body[1])) or 1.0) if is_flat(body) else body[1] - body[0]
    low = whole[0] if body[0] - whole[0] < size else body[0] - size / 4
    high = whole[1] if whole[1] - body[1] < size else body[1] + size / 4
    return low, high


def is_flat(span: tuple[float, float]) -> bool:
    return span[1] - span[0] <= _ROUND_OFF * max(abs(span[0]), abs(span[1]))


def is_noise(branches: Sequence[Branch], values: Sequence[Floats]) -> bool:
    """Whether a quantity is zero but for round-off: tiny beside the states, and jagged from step to step.

    Size alone would not do, since a real state may be 1e-12 beside another of 1e12.
    """
    slope, bend = (sum(np.nansum(abs(np.diff(v, order))) for v in values) for order in (1, 2))
    if bend <= slope:
        return False
    largest = max(np.median(abs(state)) for branch in branches for state in branch.states.values())
    return bool(np.nanmax(abs(np.concatenate(values))) < _ROUND_OFF * largest)


def _span(*parts: Sequence[float] | Floats) -> tuple[float, float] | None:
    values = np.concatenate(parts)
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else None


def _body(branch: Branch, values: Floats, log: bool) -> Floats:
    """The values without the extremes that take up little of the parameter's range."""
    finite = np.isfinite(values)
    along = varied(branch)[finite]
    travelled = np.cumsum(abs(np.diff(np.log(along) if log else along)))
    if not travelled.size or not travelled[-1] > 0:
        return values[finite][np.argsort(abs(values[finite]))[:1]]
    even = np.interp(np.linspace(0, travelled[-1], 201), [0, *travelled], values[finite])
    return np.asarray(np.quantile(even, [_TAIL, 1 - _TAIL]))
