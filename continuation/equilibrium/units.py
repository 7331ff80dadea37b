"""The units in which the states of a branch are measured, from the equilibria that the search has found."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import EPSILON, Floats, Mask
from continuation.compiled.widths import coupled_widths
from continuation.engine.metric import (
    BEYOND_KNOWN,
    CENTRE,
    FLOOR,
    JUST_ABOVE_ERROR,
    LARGE,
    SPREAD,
    Focus,
    state_metric,
)
from continuation.equilibrium.domain import weights_at
from continuation.equilibrium.search.foci import EXTENT
from continuation.equilibrium.search.searcher import Roots, Searcher

#: A root is far from the foci beyond this share of the greatest distance.
_FAR = 0.01
#: The bound on a root's error takes the rates' errors as independent. Where they share a steep term it is far
#: too great, so no more than this share of a state is believed.
_MOST_ERROR = 1e3 * EPSILON
#: The greatest unit of an angle, as a share of its turn.
_OF_A_TURN = 0.25


def state_units(searcher: Searcher, known: Roots, foci: Sequence[Focus]) -> Floats:
    """The columns of a metric for the states."""
    system, scales = searcher.system, searcher.scales
    positive = (system.limits[: system.size, 0] >= 0).tolist()
    known = _without_noise(known, ~np.array(positive, dtype=bool))
    metric = state_metric(known.u[:, :-1], known.errors, scales, positive)
    groups = [known.take(np.abs(known.u[:, -1] - focus.value) < EXTENT**0.5 * focus.size) for focus in foci]
    # The roots round a focus are many, and may outnumber those of the rest of the range.
    gaps = np.abs(known.u[:, -1:] - [focus.value for focus in foci]).min(axis=1, initial=np.inf)
    far = [known.take(gaps > _FAR * gaps.max(initial=0.0))] if foci else []
    for near in (*groups, *far):
        floors = state_metric(near.u[:, :-1], near.errors, metric[FLOOR], positive)[FLOOR]
        metric[FLOOR] = np.minimum(metric[FLOOR], floors)
    angles = system.turns > 0
    metric[CENTRE, angles], metric[LARGE, angles] = np.nan, np.inf
    metric[SPREAD, angles] = _OF_A_TURN * system.turns[angles]
    for group in (known, *groups):
        for frame in searcher.frames:
            if len((held := group.take(frame.holds(group.u))).u):
                _centre(metric, held, frame.origin != 0, frame.widths)
    # A state that is zero at every equilibrium, though no face holds it there, has no size of its own.
    sized = np.asarray(known.u[:, :-1].any(axis=0))
    resting = ~sized & ~angles & searcher.faces.closure(np.zeros(system.size, dtype=bool))
    if resting.any() and sized.any():
        typical = known.u[known.u[:, :-1].any(axis=1)][0]
        widths = coupled_widths(system, typical, weights_at(metric, typical), sized)[resting]
        metric[:, resting] = np.outer([1.0, 0.0, 1.0, BEYOND_KNOWN], widths)
    return metric


def _without_noise(known: Roots, signed: Mask) -> Roots:
    """A value within its own error says nothing of a state's size, nor does one that is always that small."""
    u, sizes = known.u.copy(), np.abs(known.u[:, :-1])
    if len(u):
        always = sizes.max(axis=0) <= np.median(known.errors, axis=0)
        u[:, :-1][signed & (always | (sizes <= known.errors))] = 0.0
    return Roots(u, known.errors)


def _centre(metric: Floats, held: Roots, shifted: Mask, widths: Floats) -> None:
    """Measure the `shifted` states from the middle of the roots in a frame, where that is finer."""
    low, high = np.quantile(held.u[:, :-1], [0.1, 0.9], axis=0)
    errors = np.minimum(np.median(held.errors, axis=0), _MOST_ERROR * np.abs(low))
    spread = np.max([high - low, widths, JUST_ABOVE_ERROR * errors], axis=0)
    finer = shifted & (spread < metric[SPREAD] / 2)
    metric[CENTRE, finer], metric[SPREAD, finer] = (low + high)[finer] / 2, spread[finer]
