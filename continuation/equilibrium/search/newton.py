"""Newton's method for f(x) = 0 from a poor start, in several styles, and the test that accepts a root.

A state's size is its distance from the solver's `origin`, which is zero unless the roots lie far from there.
"""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from continuation.arrays import EPSILON, Floats, Integers, Mask
from continuation.compiled.turns import within_half
from continuation.expressions.kernel import call_kernel
from continuation.expressions.tape import Program, run
from continuation.jit import helper, inlined
from continuation.linalg.lu import equilibrate, lu_factor, lu_solve

ROUNDING = 4 * EPSILON  # a rate counts as zero within this many times its first-order rounding error
NEAR = 1e-7  # a relative step this short ends an approach, which leaves a root about so far off
_ARRIVED = 1e-15  # the same for TRANSIENT, whose steps are short far from a root too
_HOPEFUL = 1e-4  # an approach that runs out of steps is worth settling if its last one was shorter
_APPROACH_STEPS, _SETTLE_STEPS = 50, 70  # at a multiple root, Newton's method converges only linearly
_LONGEST, _LONGEST_DAMPED = 30.0, 0.7  # steps, in units of a state's size plus its scale
_LEAST_SIZE, _LEAST_SIGNED_SIZE = 1e-8, 0.1  # shares of its scale; a signed state is near zero by chance
_MOST_RETREATS, _MOST_FOR_LIMITS = 16, 12  # steps back from where rates fail, or eliminated states stray
_MOST_BLOCKED = 7  # more steps running into a bound head for a root beyond it
_VANISHED, _CANCELLED = 1e-14, 1e-3  # a state may be zero below these shares of its scale, and of its step
#: Newton's method can circle a focus for ever. So in these iterations DAMPED takes this share of a step that
#: has not halved, and so keeps to the path on which all rates fall in proportion.
_CAUTIOUS_FROM, _CAUTIOUS_TO, _CAUTION = 15, 35, 0.2
_VAGUE = 1e-3  # a root that rounding leaves open by this share is DOUBTFUL


class Style(IntEnum):
    """Each reaches roots that the others miss."""

    PLAIN = auto()  # whole steps
    PER_CAPITA = auto()  # the rate of a state that can vanish is divided by it: no roots on smaller faces
    DAMPED = auto()  # the same, with short steps on a log scale
    TRANSIENT = auto()  # implicit steps in a growing pseudo-time, which head for stable equilibria


class Verdict(IntEnum):
    NO_ROOT = auto()
    ROOT = auto()
    DOUBTFUL = auto()  # the Jacobian is singular to working precision
    INFEASIBLE = auto()  # kept only to repel later starts
    CONTINUUM = auto()  # a doubtful root that has others beside it


class Solver(NamedTuple):
    kernel: int
    constants: Floats
    error_bound: Program
    limits: Floats  # as `System.limits`
    states: (
        int  # the rows of `limits` that are states. Only those steer a start, for zero need not meet the rest
    )
    vanishing: Mask  # the states that are absent from some face
    origin: Floats
    turns: Floats  # as `System.turns`
    evaluations: Integers  # one number: the calls of the kernel so far
    rates: Floats
    jacobian: Floats
    matrix: Floats
    pivots: Integers
    vectors: Floats


_STEP, _WEIGHTS, _ROW_SCALES, _NOISE, _BEFORE, VECTORS = range(6)


@inlined
def _evaluate(solver: Solver, u: Floats) -> None:
    call_kernel(solver.kernel, u, solver.constants, solver.rates, solver.jacobian)
    solver.evaluations[0] += 1


@inlined
def _finite(rates: Floats, face: Mask) -> bool:
    fine = True
    for i in range(face.size):
        fine &= abs(rates[i]) < np.inf if face[i] else rates[i] == 0.0
    return fine


@inlined
def within(values: Floats, limits: Floats, first: int, slack: float) -> bool:
    """Whether the values from `first` on are within their limits."""
    inside = True
    for i in range(first, len(limits)):
        inside &= limits[i, 0] - slack <= values[i] <= limits[i, 1] + slack
    return inside


@inlined
def _decompose(solver: Solver, u: Floats, face: Mask, per_capita: bool, shift: float) -> bool:
    size, matrix, weights = face.size, solver.matrix, solver.vectors[_WEIGHTS]
    for i in range(size):
        for j in range(size):
            matrix[i, j] = solver.jacobian[i, j] if face[i] and face[j] else 0.0
        if not face[i]:
            matrix[i, i] = 1.0
        if per_capita and solver.vanishing[i] and u[i] != 0.0 and solver.origin[i] == 0.0:
            matrix[i, i] -= solver.rates[i] / u[i]
    equilibrate(matrix, size, weights, solver.vectors[_ROW_SCALES])
    for i in range(size):
        if shift > 0.0 and face[i]:
            matrix[i, i] -= shift / weights[i]
    return lu_factor(matrix, size, solver.pivots)


@inlined
def _newton_step(solver: Solver, size: int) -> None:
    step = solver.vectors[_STEP]
    for i in range(size):
        step[i] = -solver.rates[i] * solver.vectors[_ROW_SCALES, i]
    lu_solve(solver.matrix, size, solver.pivots, step)


@inlined
def _deflation(solver: Solver, u: Floats, step: Floats, scales: Floats, known: Floats) -> float:
    """The factor on Newton's step that repels it from the known roots (Farrell et al., 2015)."""
    slope = 0.0
    for k in range(len(known)):
        squared = along = 0.0
        for i in range(scales.size):
            unit = 1.0 / (abs(known[k, i] - solver.origin[i]) + scales[i])
            offset = within_half(u[i] - known[k, i], solver.turns[i]) * unit
            squared += offset * offset
            along += offset * step[i] * unit
        slope += 2.0 * along / (squared * (1.0 + squared))
    return 1.0 / (1.0 + slope)


@helper
def approach(solver: Solver, u: Floats, face: Mask, scales: Floats, style: Style, known: Floats) -> bool:
    """Move `u` towards a root on the face, away from the `known` ones. True if it may be near one."""
    size, limits, origin = face.size, solver.limits[: solver.states], solver.origin
    weights, before, step = solver.vectors[_WEIGHTS], solver.vectors[_BEFORE], solver.vectors[_STEP]
    plain, damped, transient = style == Style.PLAIN, style == Style.DAMPED, style == Style.TRANSIENT
    shift = 1.0 if transient else 0.0  # the reciprocal of the step in pseudo-time
    blocked, retreats, change, reach = 0, 0, np.inf, np.inf
    for i in range(size):
        before[i] = max(limits[i, 0], origin[i]) if face[i] else 0.0
    for iteration in range(_APPROACH_STEPS):
        _evaluate(solver, u)
        outside = not plain and retreats < _MOST_FOR_LIMITS and not within(solver.rates, limits, size, 0.0)
        if outside or not _finite(solver.rates, face):
            retreats += 1
            if retreats > _MOST_RETREATS:
                return False
            for i in range(size):
                u[i] = before[i] + 0.3 * (u[i] - before[i])
            continue
        for i in range(size):
            least = _LEAST_SIZE if limits[i, 0] >= origin[i] else _LEAST_SIGNED_SIZE
            weights[i] = abs(u[i] - origin[i]) + least * scales[i]
        if not _decompose(solver, u, face, not plain, shift):
            return True
        _newton_step(solver, size)
        last_reach, change, reach = reach, 0.0, 0.0
        for i in range(size):
            offset, beyond_rounding = abs(u[i] - origin[i]), abs(step[i]) - ROUNDING * abs(origin[i])
            change = max(change, beyond_rounding / (offset + _LEAST_SIZE * scales[i]))
            reach = max(reach, abs(step[i]) / (offset + scales[i]))
        if change < (_ARRIVED if transient else NEAR):
            return True
        factor = _deflation(solver, u, step, scales, known)
        if damped and _CAUTIOUS_FROM <= iteration < _CAUTIOUS_TO and reach > 0.5 * last_reach:
            factor *= _CAUTION
        longest = _LONGEST_DAMPED if damped else _LONGEST
        if not abs(factor) * reach <= longest:
            factor = np.copysign(longest / reach, factor)
        stopped = False
        for i in range(size):
            before[i] = u[i]
            steep = -0.3 * u[i]  # a greater fall is taken on a log scale
            if damped and limits[i, 0] == origin[i] == 0.0 and steep < 0.0 and factor * step[i] < steep:
                u[i] *= np.exp(max(factor * step[i] / u[i], -2.0))
            else:
                u[i] += factor * step[i]
            if not limits[i, 0] <= u[i] <= limits[i, 1]:
                wall = limits[i, 0] if u[i] < limits[i, 0] else limits[i, 1]
                u[i], stopped = wall + (before[i] - wall) * 0.1 ** (1 + blocked), True
            if solver.turns[i] > 0.0 and abs(u[i] - origin[i]) > solver.turns[i] / 2:
                inside = origin[i] + within_half(u[i] - origin[i], solver.turns[i])
                u[i], before[i] = inside, before[i] + inside - u[i]
        blocked = blocked + 1 if stopped else 0
        if blocked > _MOST_BLOCKED or not reach < np.inf:
            return False
        shift = max(shift * (0.6 if iteration < 12 else 0.1), 1e-9) if transient else 0.0
    return change < _HOPEFUL


@helper
def settle(solver: Solver, u: Floats, face: Mask, scales: Floats, errors: Floats) -> Verdict:
    """Iterate until the rates are zero to rounding, and find how far that leaves each state open."""
    size = face.size
    weights, noise, step = solver.vectors[_WEIGHTS], solver.vectors[_NOISE], solver.vectors[_STEP]
    for iteration in range(_SETTLE_STEPS):
        _evaluate(solver, u)
        if not _finite(solver.rates, face):
            return Verdict.NO_ROOT
        run(solver.error_bound, u, noise)
        zero = True
        for i in range(size):
            noise[i] = ROUNDING * noise[i] if face[i] and noise[i] < np.inf else 0.0
            zero &= abs(solver.rates[i]) <= noise[i]
            weights[i], errors[i] = abs(u[i] - solver.origin[i]) + _LEAST_SIZE * scales[i], 0.0
        if not _decompose(solver, u, face, False, 0.0):
            return Verdict.DOUBTFUL if zero else Verdict.NO_ROOT
        if zero:
            break
        _newton_step(solver, size)
        for i in range(size):
            u[i] += step[i]
            # A root with a state at zero has rates that vanish only when that state is exactly zero.
            worth_trying = abs(u[i]) < _CANCELLED * abs(step[i]) or iteration % 5 == 4
            if abs(u[i]) < _VANISHED * scales[i] and worth_trying:
                u[i] = 0.0
    else:
        return Verdict.NO_ROOT
    for j in range(size):
        for i in range(size):
            step[i] = noise[j] * solver.vectors[_ROW_SCALES, j] if i == j else 0.0
        lu_solve(solver.matrix, size, solver.pivots, step)
        for i in range(size):
            errors[i] += abs(step[i])
    for i in range(size):
        if not errors[i] < _VAGUE * (abs(u[i] - solver.origin[i]) + scales[i]):
            return Verdict.DOUBTFUL
    _newton_step(solver, size)
    for i in range(size):
        # Where exactly zero has passed the test, the step holds only the rounding errors of the solve.
        u[i] = 0.0 if u[i] == 0.0 or abs(u[i] + step[i]) <= errors[i] else u[i] + step[i]
    return Verdict.ROOT
