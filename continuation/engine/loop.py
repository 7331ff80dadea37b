"""The pseudo-arclength loop: predict, correct, check, and size the next step.

No step may cover more than a part of the predicted distance to a zero of a test function, and a
test function may change sign only within a hop, which is a very short step. So two zeros are
told apart down to the length of a hop, and each comes tightly bracketed.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.engine.problem import (
    CONTINUE,
    NEAR_START,
    STALL,
    WALL,
    Problem,
    adapt,
    linearise,
    monitor,
    restart,
    solve,
    weigh,
)
from continuation.jit import Compiled, helper, inlined

TARGET_ANGLE, LARGEST_ANGLE = 0.08, 0.2  # between successive tangents
GROWTH = 2.0
APPROACH = 0.7  # the share of the predicted distance to a zero that one step may cover
SURPRISE = 0.4  # how far a test function may stray from its extrapolation, as a share of its size
FLICKER = 8  # this many changes of sign within a run of tiny steps are rounding noise
_TINY = 100.0  # a step is tiny up to this many hops
_MUTING, _UNMUTING = 4.0, 1e3  # a flicker is muted at this multiple of its peak, until it is so much louder
_COLLAPSE = 0.15  # a test function that falls to this share of its value may have touched zero
_NOISE_MARGIN = 10.0  # the noise of a test function is an estimate, so it counts this many times
_GOAL, _FINEST_GOAL = 1e-3, 1e-13  # a step is corrected to this share of its length, if rounding allows
_FIRST_CORRECTION, _FIRST_AT_START = 0.2, 0.5  # the longest: as a share of the step; or where there is none
_ITERATIONS, _ITERATIONS_AT_START = 9, 40  # a step that fails can be halved, but a start cannot
_SLOW = 5  # a step that took this many iterations does not grow
_STAGNANT, _STAGNANT_SHARE = 100.0, 0.02  # corrections may stall below so many tolerances and this of a step
_DETOUR = 1.02  # a point is on a step if the way through it is at most so much longer than the chord
_DEPARTURE = 3  # the first steps are near the start without having come back to it

_LENGTHS = ("step", "previous", "travelled", "max_step", "min_step", "hop", "tolerance", "negligible")
_COUNTS = ("steps", "written", "walls", "anchored")
STATE = np.dtype((np.record, [*((name, "f8") for name in _LENGTHS), *((name, "i8") for name in _COUNTS)]))


class Work(NamedTuple):
    """Where the loop stands. With `steps` zero, it first corrects `u` at right angles to `tangent`."""

    state: Any  # one record of STATE
    vectors: Floats  # rows named by U, TANGENT, ...
    watches: Floats  # a column per test function; rows named by VALUE, SLOPE, ...


U, TANGENT, BEND, WEIGHTS, BORDER, DELTA, ANCHOR, VECTORS = range(8)
VALUE, SLOPE, MUTE, LOUDEST, FLIPS, PEAK, WATCHES = range(7)


@inlined
def length(vector: Floats, weights: Floats) -> float:
    total = 0.0
    for i in range(vector.size):
        total += (vector[i] / weights[i]) ** 2
    return math.sqrt(total)


@inlined
def distance(a: Floats, b: Floats, weights: Floats, first: int) -> float:
    total = 0.0
    for i in range(first, a.size):
        total += ((a[i] - b[i]) / weights[i]) ** 2
    return math.sqrt(total)


@inlined
def _passes(start: Floats, end: Floats, point: Floats, weights: Floats, first: int, step: float) -> bool:
    """Whether the point lies about on the chord of a step."""
    for i in range(first, point.size):
        if abs(point[i] - end[i]) > 2.0 * step * weights[i]:
            return False
    detour = distance(start, point, weights, first) + distance(end, point, weights, first)
    return detour < _DETOUR * distance(start, end, weights, first)


@inlined
def _rescale(vector: Floats, factor: float) -> None:
    for i in range(vector.size):
        vector[i] *= factor


@inlined
def _subtract(vector: Floats, change: Floats) -> None:
    for i in range(vector.size):
        vector[i] -= change[i]


@inlined
def _along_last(vector: Floats) -> None:
    for i in range(vector.size):
        vector[i] = 0.0
    vector[-1] = 1.0


@inlined
def _predict(vectors: Floats, step: float, trial: Floats) -> None:
    """The point a step ahead. BORDER becomes the normal of the hyperplane in which it is corrected."""
    u, tangent, bend, weights = vectors[U], vectors[TANGENT], vectors[BEND], vectors[WEIGHTS]
    for i in range(u.size):
        vectors[BORDER, i] = tangent[i] / (weights[i] * weights[i])
        trial[i] = u[i] + step * (tangent[i] + 0.5 * step * bend[i])


@inlined
def _move(vectors: Floats, trial: Floats, heading: Floats, per_step: float) -> None:
    u, tangent, bend = vectors[U], vectors[TANGENT], vectors[BEND]
    for i in range(u.size):
        bend[i] = (heading[i] - tangent[i]) * per_step
        u[i], tangent[i] = trial[i], heading[i]


@inlined
def correct(
    problem: Problem, u: Floats, vectors: Floats, tolerance: float, negligible: float, step: float
) -> int:
    """Newton's method in the hyperplane normal to BORDER. Returns the iterations, or -1 on failure.

    After a step the corrections must be small and shrink fast, or they may lead to another branch.
    On success the problem is linearised at `u`.
    """
    weights, delta = vectors[WEIGHTS], vectors[DELTA]
    goal = min(tolerance, max(_GOAL * step, _FINEST_GOAL)) if step > 0.0 else tolerance
    allowed = _FIRST_CORRECTION * step + 10.0 * goal if step > 0.0 else _FIRST_AT_START
    size = np.inf
    for iteration in range(_ITERATIONS if step > 0.0 else _ITERATIONS_AT_START):
        if not linearise(problem, u, vectors[BORDER], weights, delta):
            return -1
        if size <= goal:
            return iteration
        delta[-1] = 0.0
        solve(problem, delta)
        size = length(delta, weights)
        if size <= negligible:
            return iteration
        small = size < _STAGNANT * tolerance
        if not size <= allowed:
            at_noise_level = iteration > 0 and small and (size < _STAGNANT_SHARE * step or step == 0.0)
            return iteration if at_noise_level else -1
        allowed = 0.5 * size if step > 0.0 or small else 2.0 * size
        _subtract(u, delta)
    return -1


@helper
def _plausible(state: Any, watches: Floats, tests: Floats, noise: Floats) -> bool:
    """Whether the test functions show that no zero was stepped over."""
    magnified = _NOISE_MARGIN * (1.0 + state.step / state.previous) if state.previous > 0.0 else 0.0
    for k in range(tests.size):
        old, new = watches[VALUE, k], tests[k]
        if (new < 0.0 < old) or (old < 0.0 < new) or (new < 0.0 and k >= tests.size - state.walls):
            return False
        if abs(new) < _COLLAPSE * abs(old) - _NOISE_MARGIN * noise[k]:
            return False
        if state.previous > 0.0:
            slack = SURPRISE * max(abs(old), abs(new)) + magnified * noise[k]
            if abs(new - old - watches[SLOPE, k] * state.step) > slack:
                return False
    return True


@helper
def _watch(state: Any, watches: Floats, tests: Floats, step: float) -> float:
    """Take in the test functions after a step. Returns the longest step that they allow next."""
    nearest, per_step = 2.0 * state.max_step + state.hop, 1.0 / step if step > 0.0 else 0.0
    for k in range(tests.size):
        old, new = watches[VALUE, k], tests[k]
        slope = (new - old) * per_step
        if abs(new) < nearest * abs(slope) and new != 0.0 and (new > 0.0) != (slope > 0.0):
            nearest = -new / slope
        watches[VALUE, k], watches[SLOPE, k] = new, slope
        if step > _TINY * state.hop or step == 0.0:
            watches[FLIPS, k] = watches[PEAK, k] = 0.0
        elif (new > 0.0) != (old > 0.0) or (new < 0.0) != (old < 0.0):
            watches[FLIPS, k] += 1.0
            watches[PEAK, k] = max(watches[PEAK, k], abs(new), abs(old))
            if watches[FLIPS, k] >= FLICKER:
                watches[MUTE, k] = _MUTING * watches[PEAK, k]
                watches[LOUDEST, k] = max(watches[LOUDEST, k], watches[MUTE, k])
                watches[FLIPS, k] = 0.0
        if abs(new) > _UNMUTING * watches[MUTE, k]:
            watches[MUTE, k] = 0.0
    return state.hop if nearest < 0.5 * state.hop else APPROACH * nearest


#: The passes over the unknowns and the test functions. They do not involve the problem.
PASSES = (length, distance, _passes, _rescale, _subtract, _along_last, _predict, _move, _plausible, _watch)


@Compiled
def advance(problem: Problem, work: Work, rows: Floats) -> int:
    """Take steps until `rows` is full or the curve ends, and say which.

    A row holds u, the unit tangent, the test functions, their noise, the problem's record and the arclength.
    """
    state, vectors, watches = work.state[0], work.vectors, work.watches
    u, tangent, bend, weights = vectors[U], vectors[TANGENT], vectors[BEND], vectors[WEIGHTS]
    size, count = u.size, watches.shape[1]
    state.written = 0
    while state.written < len(rows):
        row = rows[state.written]
        trial, heading = row[:size], row[size : 2 * size]
        tests, noise = row[2 * size : 2 * size + count], row[2 * size + count : 2 * (size + count)]
        step = state.step if state.steps > 0 else 0.0
        weigh(problem, u, weights)
        if state.steps == 0:
            restart(problem, u, tangent, weights)
        _rescale(tangent, 1.0 / length(tangent, weights))
        _predict(vectors, step, trial)

        iterations = correct(problem, trial, vectors, state.tolerance, state.negligible, step)
        accepted, angle = iterations >= 0, 0.0
        if accepted:
            _along_last(heading)
            solve(problem, heading)
            _rescale(heading, 1.0 / length(heading, weights))
            angle = distance(heading, tangent, weights, 0)
            accepted = angle <= (LARGEST_ANGLE if step > 0.0 else 2.0)
        if accepted:
            monitor(problem, trial, heading, weights, tests, noise, row[2 * (size + count) : -1])
            for k in range(count):
                noise[k] = max(noise[k], watches[MUTE, k])
                if abs(tests[k]) <= noise[k]:
                    tests[k] = 0.0
            accepted = step <= state.hop or _plausible(state, watches, tests, noise)
        if not accepted:
            if step < state.min_step:
                return STALL
            state.step = 0.5 * step
            _rescale(bend, 0.5)
            continue

        first, per_step = size - state.anchored, 1.0 / step if step > 0.0 else 0.0
        near_start = state.steps > _DEPARTURE and _passes(u, trial, vectors[ANCHOR], weights, first, step)
        _move(vectors, trial, heading, per_step)
        longest = _watch(state, watches, tests, step)
        if step > 0.0:
            growth = min(GROWTH if iterations < _SLOW else 1.0, TARGET_ANGLE / max(angle, 1e-3))
            state.step = min(step * growth, longest, state.max_step)
        state.previous = step
        state.travelled += step
        row[-1] = state.travelled
        state.steps += 1
        state.written += 1

        for k in range(count - state.walls, count):
            if tests[k] < 0.0:
                return WALL
        status = adapt(problem, u, tangent, weights)
        if status != CONTINUE:
            return int(status)
        if near_start:
            return NEAR_START
        if step > 0.0 and state.step < state.min_step:
            return STALL
    return CONTINUE
