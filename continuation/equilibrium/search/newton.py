"""Newton's method for f(x) = 0 from a poor start, in several styles, and the test that accepts a root."""

from typing import NamedTuple

import numpy as np

from continuation.arrays import EPSILON, Floats, Integers, Mask
from continuation.expressions.kernel import call_kernel
from continuation.expressions.tape import Program, run
from continuation.jit import helper, inlined
from continuation.linalg.lu import equilibrate, lu_factor, lu_solve

#: Each style reaches roots that the others miss.
#: PLAIN takes whole steps. PER_CAPITA divides the rate of a state that can vanish by that state, which
#: removes the roots on smaller faces. DAMPED does so too, with short steps on a log scale.
#: TRANSIENT takes implicit steps in a growing pseudo-time, and so heads for stable equilibria.
PLAIN, PER_CAPITA, DAMPED, TRANSIENT = range(4)
#: What `settle` finds. At a DOUBTFUL root the Jacobian is singular to working precision.
NO_ROOT, ROOT, DOUBTFUL = range(3)
#: A rate counts as zero within this many times its first-order rounding error.
ROUNDING = 4 * EPSILON


class Solver(NamedTuple):
    kernel: int
    constants: Floats
    error_bound: Program
    limits: Floats  # as `System.limits`
    vanishing: Mask  # the states that are absent from some face
    rates: Floats
    jacobian: Floats
    matrix: Floats
    pivots: Integers
    vectors: Floats


_STEP, _WEIGHTS, _ROW_SCALES, _ERRORS, _BEFORE, VECTORS = range(6)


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
            matrix[i, j] = solver.jacobian[i, j] if face[i] and face[j] else 1.0 if i == j else 0.0
        if per_capita and solver.vanishing[i] and u[i] != 0.0:
            matrix[i, i] -= solver.rates[i] / u[i]
    equilibrate(matrix, size, weights, solver.vectors[_ROW_SCALES])
    for i in range(size if shift > 0.0 else 0):
        if face[i]:
            matrix[i, i] -= shift / weights[i]
    return lu_factor(matrix, size, solver.pivots)


@inlined
def _newton_step(solver: Solver, size: int) -> None:
    step = solver.vectors[_STEP]
    for i in range(size):
        step[i] = -solver.rates[i] * solver.vectors[_ROW_SCALES, i]
    lu_solve(solver.matrix, size, solver.pivots, step)


@inlined
def _deflation(u: Floats, step: Floats, scales: Floats, known: Floats) -> float:
    """The factor on Newton's step that repels it from the known roots (Farrell et al., 2015)."""
    slope = 0.0
    for k in range(len(known)):
        squared = along = 0.0
        for i in range(scales.size):
            unit = 1.0 / (abs(known[k, i]) + scales[i])
            offset = (u[i] - known[k, i]) * unit
            squared += offset * offset
            along += offset * step[i] * unit
        slope += 2.0 * along / (squared * (1.0 + squared))
    return 1.0 / (1.0 + slope)


@helper
def approach(solver: Solver, u: Floats, face: Mask, scales: Floats, style: int, known: Floats) -> bool:
    """Move `u` towards a root on the face, away from the `known` ones. True if it may be near one."""
    size, limits = face.size, solver.limits
    weights, before, step = solver.vectors[_WEIGHTS], solver.vectors[_BEFORE], solver.vectors[_STEP]
    shift, blocked, retreats, change = 1.0 if style == TRANSIENT else 0.0, 0, 0, np.inf
    for i in range(size):
        before[i] = max(limits[i, 0], 0.0) if face[i] else 0.0
    for iteration in range(50):
        call_kernel(solver.kernel, u, solver.constants, solver.rates, solver.jacobian)
        outside = style != PLAIN and retreats < 12 and not within(solver.rates, limits, size, 0.0)
        if outside or not _finite(solver.rates, face):
            retreats += 1
            if retreats > 16:
                return False
            for i in range(size):
                u[i] = before[i] + 0.3 * (u[i] - before[i])
            continue
        for i in range(size):
            weights[i] = abs(u[i]) + (1e-8 if limits[i, 0] >= 0.0 else 0.1) * scales[i]
        if not _decompose(solver, u, face, style != PLAIN, shift):
            return True
        _newton_step(solver, size)
        change = reach = 0.0
        for i in range(size):
            change = max(change, abs(step[i]) / (abs(u[i]) + 1e-8 * scales[i]))
            reach = max(reach, abs(step[i]) / (abs(u[i]) + scales[i]))
        if change < (1e-15 if style == TRANSIENT else 1e-7):
            return True
        factor = _deflation(u, step, scales, known)
        longest = 0.7 if style == DAMPED else 30.0
        if not abs(factor) * reach <= longest:
            factor = np.copysign(longest / reach, factor)
        stopped = False
        for i in range(size):
            before[i] = u[i]
            if style == DAMPED and limits[i, 0] == 0.0 and factor * step[i] < -0.3 * u[i] < 0.0:
                u[i] *= np.exp(max(factor * step[i] / u[i], -2.0))
            else:
                u[i] += factor * step[i]
            if not limits[i, 0] <= u[i] <= limits[i, 1]:
                wall = limits[i, 0] if u[i] < limits[i, 0] else limits[i, 1]
                u[i], stopped = wall + (before[i] - wall) * 0.1 ** (1 + blocked), True
        blocked = blocked + 1 if stopped else 0
        if blocked > 7 or not reach < np.inf:
            return False
        shift = max(shift * (0.6 if iteration < 12 else 0.1), 1e-9) if style == TRANSIENT else 0.0
    return change < 1e-4


@helper
def settle(solver: Solver, u: Floats, face: Mask, scales: Floats, uncertainty: Floats) -> int:
    """Iterate until the rates are zero to rounding, and find how far that leaves each state open."""
    size = face.size
    weights, errors, step = solver.vectors[_WEIGHTS], solver.vectors[_ERRORS], solver.vectors[_STEP]
    for iteration in range(70):
        call_kernel(solver.kernel, u, solver.constants, solver.rates, solver.jacobian)
        if not _finite(solver.rates, face):
            return NO_ROOT
        run(solver.error_bound, u, errors)
        zero = True
        for i in range(size):
            errors[i] = ROUNDING * errors[i] if face[i] and errors[i] < np.inf else 0.0
            zero &= abs(solver.rates[i]) <= errors[i]
            weights[i], uncertainty[i] = abs(u[i]) + 1e-8 * scales[i], 0.0
        if not _decompose(solver, u, face, False, 0.0):
            return DOUBTFUL if zero else NO_ROOT
        if zero:
            break
        _newton_step(solver, size)
        for i in range(size):
            u[i] += step[i]
            # A root with a state at zero has rates that vanish only when that state is exactly zero.
            if abs(u[i]) < 1e-14 * scales[i] and (abs(u[i]) < 1e-3 * abs(step[i]) or iteration % 5 == 4):
                u[i] = 0.0
    else:
        return NO_ROOT
    for j in range(size):
        for i in range(size):
            step[i] = errors[j] * solver.vectors[_ROW_SCALES, j] if i == j else 0.0
        lu_solve(solver.matrix, size, solver.pivots, step)
        for i in range(size):
            uncertainty[i] += abs(step[i])
    for i in range(size):
        if not uncertainty[i] < 1e-3 * (abs(u[i]) + scales[i]):
            return DOUBTFUL
    _newton_step(solver, size)
    for i in range(size):
        u[i] += step[i]
        if abs(u[i]) <= uncertainty[i]:
            u[i] = 0.0
    return ROOT
