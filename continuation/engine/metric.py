"""The units in which steps are measured, and the walls at which curves end."""

import math
from collections.abc import Sequence

import numpy as np

from continuation.arrays import Floats
from continuation.jit import inlined

#: The rows of a metric. An unknown's unit is its own size, but at least about FLOOR; and where it keeps
#: close to CENTRE, at most about SPREAD. Past LARGE it may be on its way to infinity.
FLOOR, CENTRE, SPREAD, LARGE = range(4)
#: A wall is crossed when the value is beyond it by this share of its unit.
WALL_TOLERANCE = 1e-11


@inlined
def unit_of(value: float, metric: Floats, k: int) -> float:
    offset = value - metric[CENTRE, k]
    return math.sqrt(min(value * value + metric[FLOOR, k] ** 2, offset * offset + metric[SPREAD, k] ** 2))


def parameter_metric(low: float, high: float, log: bool) -> Floats:
    """One column of a metric, for a parameter with this range."""
    width = high - low
    floor = 0.0 if log else 0.02 * width
    return np.array([floor, (low + high) / 2, width / 4, np.inf])


def state_metric(states: Floats, errors: Floats, scales: Floats, positive: Sequence[bool]) -> Floats:
    """The columns for the states, from rows of known equilibria and their errors; else from `scales`.

    A state that is `positive` on its branches is followed on a log scale, down to its least known value.
    """
    metric = np.empty((4, len(scales)))
    for k, scale in enumerate(scales):
        known = states[:, k] != 0
        if not known.any():
            metric[:, k] = scale, 0.0, scale, 1e6 * scale
            continue
        sizes = np.sort(np.abs(states[known, k]))
        middle = sizes[len(sizes) // 2]
        trusted = np.maximum(np.abs(states[known, k]), 1e10 * errors[known, k]).min()
        least = 1e-30 if positive[k] and known.all() else 1e-3 if positive[k] else 0.5
        low, high = states[:, k].min(), states[:, k].max()
        floor = max(trusted if least < 1e-3 else min(trusted, 0.1 * middle), least * middle)
        floor = max(floor, 1e9 * errors[known, k].min())
        spread = max(high - low, 0.02 * sizes[-1], floor if floor > sizes[-1] else 0.0)
        metric[:, k] = floor, (low + high) / 2, spread, 1e6 * max(sizes[-1], floor)
    return metric


def wall_table(limits: Floats, present: Sequence[bool]) -> Floats:
    """Rows of (position, side, bound) for the finite limits of the quantities that are present."""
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
        position = int(walls[k, 0])
        if position < u.size:
            value, unit = u[position], weights[position]
        else:
            value, unit = rates[states + position - u.size], 0.0
            for i in range(states):
                unit += 1e-3 * abs(u[i])
        tests[first + k] = walls[k, 1] * (value - walls[k, 2])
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
            if (growth > 1.0 and speed < 1e-4) or (growth > 1e-4 and speed < 1e-10) or abs(u[k]) > 1e100:
                return True
    return False
