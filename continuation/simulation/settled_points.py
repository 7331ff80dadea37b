"""The points of an orbit diagram: where solutions end, at each of many values of a parameter.

The values are passed upwards and then downwards. Each end is carried on to the next value, and fresh starts
join them, as do the diagram's stable orbits. So an attractor that is met once is kept, in both directions,
for as long as it lasts: beyond the last doubling that was followed, too.
"""

from collections.abc import Iterator

import numpy as np

from continuation import progress
from continuation.arrays import Floats
from continuation.results import Diagram
from continuation.simulation.stroboscope import Limit, Stroboscope

#: So many ends are carried on, and so many points of one that has no period are kept.
_MOST_CARRIED, _MOST_POINTS = 6, 400
#: Each way has about so many values with a fresh start: for a map, and for a forced model, which costs more.
_FRESH_OF_MAPS, _FRESH_OF_FLOWS = 100, 15
#: Shares of a state's size: the nudge that frees a carried end if it has turned unstable; and how far the
#: fresh starts of the way down are scattered round the model's own.
_NUDGE, _SCATTER = 1e-3, 1.5
#: What seems to be chaos beside another attractor is often a long transient, and must last so many more runs.
_FURTHER_RUNS = 3


def settled_points(scope: Stroboscope, values: Floats, diagram: Diagram) -> list[Floats]:
    """For each value, rows of the system's `u`. There are none where every solution was lost."""
    ends: list[list[Limit]] = [[] for _ in values]
    stride = max(1, len(values) // (_FRESH_OF_MAPS if scope.system.discrete else _FRESH_OF_FLOWS))
    seeds = _seeds(scope, values, diagram)
    for order, scatter in ((range(len(values)), _NUDGE), (range(len(values))[::-1], _SCATTER)):
        carried: list[Limit] = []
        for k in order:
            progress.report(f"Orbit diagram: {scope.system.free[0]} = {values[k]:.6g}")
            starts = [scope.nudged(limit.points[-1], _NUDGE) for limit in carried[:_MOST_CARRIED]]
            if not (carried or ends[k]) or k % stride == 0:
                starts.append(scope.nudged(scope.first, scatter))
            starts += seeds.pop(k, [])
            reached = list(_reached(scope, starts, float(values[k]), ends[k]))
            carried = list(dict.fromkeys([*reached, *ends[k]]))
    return [
        scope.unknowns(
            np.vstack([scope.first[None][:0], *(end.points[-_MOST_POINTS:] for end in own)]), value
        )
        for own, value in zip(ends, values.tolist(), strict=True)
    ]


def _seeds(scope: Stroboscope, values: Floats, diagram: Diagram) -> dict[int, list[Floats]]:
    """A start beside each stable stretch of a branch of orbits, by the index of a value near its middle."""
    seeds: dict[int, list[Floats]] = {}
    names = scope.system.equations.states[: scope.size]
    for cycle in diagram.cycles:
        for first, past in np.flatnonzero(np.diff([0, *cycle.stable, 0])).reshape(-1, 2):
            along = cycle[diagram.parameter][first:past]
            k = int(np.abs(values - (along.min() + along.max()) / 2).argmin())
            orbit = cycle.orbit(first + np.abs(along - values[k]).argmin())
            seeds.setdefault(k, []).append(scope.nudged(np.array([orbit[n][0] for n in names]), _NUDGE))
    return seeds


def _reached(scope: Stroboscope, starts: list[Floats], value: float, known: list[Limit]) -> Iterator[Limit]:
    """The end of each start. A new one joins those `known`; if it still drifts, only as the first."""
    for x in starts:
        end = scope.follow(x, value, known)
        for _ in range(_FURTHER_RUNS):
            if end and known and not end.period and end not in known:
                end = scope.follow(end.points[-1], value, known)
        if end:
            if end not in known and (end.is_steady or not known):
                known.append(end)
            yield end
