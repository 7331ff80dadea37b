"""The units in which steps are measured, and the walls at which curves end."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import EPSILON, Floats
from continuation.jit import inlined

#: The rows of a metric. An unknown's unit is its own size, but at least about FLOOR; and where it keeps
#: close to CENTRE, at most about SPREAD. Past LARGE it may be on its way to infinity.
#: An angle has NaN for its CENTRE, and its unit is nowhere above SPREAD.
FLOOR, CENTRE, SPREAD, LARGE = range(4)
#: The columns of a table of walls. SIDE is 1 for a lower bound, and -1 for an upper one.
POSITION, SIDE, BOUND = range(3)
#: A wall is crossed when the value is beyond it by this share of its unit.
WALL_TOLERANCE = 1e-11
#: What Newton's method leaves of a state that is zero, as a share of its unit.
LEFT_OF_ZERO = 1e-14
#: The unit of an eliminated state, as a share of the states that it is the difference of.
ELIMINATED_UNIT = 1e-3
#: LARGE is this many times the greatest known value; a state is huge from HUGE times LARGE.
BEYOND_KNOWN, HUGE = 1e6, 1e-4
#: The parameters' share of the tangent when they have all but stopped, and when they have to rounding.
CREEPING, STOPPED = 1e-4, 1e-10
#: Beyond this, the squares and cubes in a model overflow.
_OVERFLOWING = 1e100
#: The least unit of a parameter or a state, as a share of its extent: about fifty steps cross a range.
_LEAST_SHARE = 0.02
#: The floor of a state as a share of its median: if it never vanishes, is positive, or is signed.
_NEVER_ZERO, _POSITIVE, _SIGNED = 1e-30, 1e-3, 0.5
#: A unit is at least this many times the state's rounding error, so that the corrector can converge.
_ABOVE_ERROR = 1e9
#: Far from zero that would blur the curve, and this many times must do: the errors are upper bounds.
JUST_ABOVE_ERROR = 3e7


class Focus(NamedTuple):
    """A value of the parameter near which things happen on a scale far below the width of the range."""

    value: float
    size: float  # the least distance from it at which anything happens
    unit: float  # that, or as near to it as rounding allows


@inlined
def unit_of(value: float, metric: Floats, k: int) -> float:
    offset = 0.0 if math.isnan(metric[CENTRE, k]) else value - metric[CENTRE, k]
    return math.sqrt(min(value * value + metric[FLOOR, k] ** 2, offset * offset + metric[SPREAD, k] ** 2))


@inlined
def weigh_by(metric: Floats, u: Floats, weights: Floats) -> None:
    for k in range(weights.size):
        weights[k] = unit_of(u[k], metric, k)


def parameter_metric(low: float, high: float, log: bool, foci: Sequence[Focus] = ()) -> Floats:
    """One column of a metric, for a parameter with this range.

    It is logarithmic round a focus at zero, and round the finest of the others.
    """
    width, least = high - low, JUST_ABOVE_ERROR * EPSILON * min(abs(low), abs(high))
    floor = min([0.0 if log else _LEAST_SHARE * width, *(focus.unit for focus in foci if not focus.value)])
    others = ((focus.unit, focus.value) for focus in foci if focus.value)
    spread, centre = min([(width / 4, (low + high) / 2), *others])
    return np.array([floor, centre, max(spread, least), np.inf])


def state_metric(states: Floats, errors: Floats, scales: Floats, positive: Sequence[bool]) -> Floats:
    """The columns for the states, from rows of known equilibria and their errors; else from `scales`.

    A state that is `positive` on its branches is followed on a log scale, down to its least known value.
    """
    metric = np.empty((4, len(scales)))
    for k, scale in enumerate(scales):
        known = states[:, k] != 0
        if not known.any():
            metric[:, k] = scale, 0.0, scale, BEYOND_KNOWN * scale
            continue
        sizes = np.sort(np.abs(states[known, k]))
        middle = sizes[len(sizes) // 2]
        trusted = np.maximum(np.abs(states[known, k]), 10 * _ABOVE_ERROR * errors[known, k]).min()
        if positive[k] and known.all():
            floor = max(trusted, _NEVER_ZERO * middle)
        else:
            floor = max(min(trusted, 0.1 * middle), (_POSITIVE if positive[k] else _SIGNED) * middle)
        floor = max(floor, _ABOVE_ERROR * errors[known, k].min())
        low, high = states[:, k].min(), states[:, k].max()
        spread = max(high - low, _LEAST_SHARE * sizes[-1], floor if floor > sizes[-1] else 0.0)
        metric[:, k] = floor, (low + high) / 2, spread, BEYOND_KNOWN * max(sizes[-1], floor)
    return metric


def wall_table(limits: Floats, present: Sequence[bool]) -> Floats:
    """A row for each finite limit of the quantities that are present."""
    walls = [
        (k, side, bound)
        for k, pair in enumerate(limits.tolist())
        for side, bound in zip((1.0, -1.0), pair, strict=True)
        if present[k] and math.isfinite(bound)
    ]
    return np.array(walls, dtype=float).reshape(-1, 3)


@inlined
def watch_walls(
    walls: Floats, u: Floats, weights: Floats, rates: Floats, states: int, tests: Floats, noise: Floats
) -> None:
    """Fill the last test functions. Positions past `u` are eliminated states, which follow the `rates`."""
    first = tests.size - len(walls)
    for k in range(len(walls)):
        position = int(walls[k, POSITION])
        if position < u.size:
            value, unit = u[position], weights[position]
        else:
            value, unit = rates[states + position - u.size], 0.0
            for i in range(states):
                unit += ELIMINATED_UNIT * abs(u[i])
        tests[first + k] = walls[k, SIDE] * (value - walls[k, BOUND])
        noise[first + k] = WALL_TOLERANCE * unit


@inlined
def runs_away(u: Floats, tangent: Floats, weights: Floats, metric: Floats, states: int) -> bool:
    """Whether a state grows without bound while the parameters have all but stopped."""
    speed = 0.0
    for k in range(states, u.size):
        speed += abs(tangent[k]) / weights[k]
    for k in range(states):
        if u[k] * tangent[k] > 0.0:
            growth = abs(u[k]) / metric[LARGE, k]
            halted = (growth > 1.0 and speed < CREEPING) or (growth > HUGE and speed < STOPPED)
            if halted or abs(u[k]) > _OVERFLOWING:
                return True
    return False
