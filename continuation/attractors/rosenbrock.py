"""A compiled integrator for stiff models: Hairer and Wanner's Rosenbrock method RODAS, of order four.

It needs no sizes for the states. The error of each is held against the range that it has lately covered,
so neither units nor a shift matter, and that of a positive state against its own size too. A state that can
die out takes its steps on a log scale. So a trough keeps its digits, and an extinction costs few steps.
"""

import math
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import EPSILON, Floats, Integers, Mask
from continuation.compiled.turns import within_half
from continuation.expressions.kernel import call_kernel
from continuation.expressions.tape import Program, run
from continuation.jit import Compiled, helper, inlined
from continuation.linalg.lu import equilibrate, lu_factor, lu_solve

#: A step moves an angle by at most this share of a turn.
_MOST_OF_A_TURN = 0.1
#: Stage i solves (1/(GAMMA h) - J) k_i = f(x + A_i.k) + C_i.k/h. The last row of A gives the step, and the
#: last stage is its error.
_GAMMA, STAGES = 0.25, 6
_A, _C = np.zeros((2, STAGES + 1, STAGES))
_A[1, :1] = 1.544
_A[2, :2] = 0.9466785280815826, 0.2557011698983284
_A[3, :3] = 3.314825187068521, 2.896124015972201, 0.9986419139977817
_A[4:, :4] = 1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950
_A[5:, 4] = _A[6, 5] = 1.0
_C[1, :1] = -5.6688
_C[2, :2] = -2.430093356833875, -0.2063599157091915
_C[3, :3] = -0.1073529058151375, -9.594562251023355, -20.47028614809616
_C[4, :4] = 7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160
_C[5, :5] = 8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054

#: The first step is this share of the fastest time scale.
_FIRST_STEP = 1e-4
#: A step aims at this share of the allowed length, and changes by a factor between the other two.
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.9, 0.2, 6.0
#: After so many refusals in a row, the step has shrunk by 1e-40.
_MOST_REFUSALS = 60
#: A state below the first is zero. The second is the least error that is allowed.
EXTINCT, _NEGLIGIBLE = 1e-250, 1e-240
#: A state that hardly moves is taken to cover this share of its size.
_LEAST_SWING = 1e-4
#: The rounding error of a rate, as a share of its terms.
ROUNDING = 32 * EPSILON
#: A state has a logarithm if it is this many times the rounding error that it inherits.
_CLEAR = 10.0
#: That error counts up to this share of the state's size. Very long steps would otherwise excuse anything.
_MOST_INHERITED = 1e-9
#: A state has escaped at this many times its size. Nothing finite is so far from that.
FAR = 1e30
#: A state that leaves zero has no size to measure its error by. That step is at most this share of the time.
_WAKING = 1e-4
#: The rates are compared with their rounding errors after a step that moved less than so many tolerances.
_QUIET = 10.0
#: A solution that is still there after so many first steps has come to rest.
_FOREVER = 1e200
#: The twin keeps this share of the states' ranges away: near enough to be linear, and clear of rounding.
TWIN_GAP = 1e-7
#: A step ends this share of a period before a jump of the forcing, and the next begins as far after it.
_BESIDE_JUMP = 1e-10


class Outcome(IntEnum):
    FULL = auto()  # it has written all its rows
    ARRIVED = auto()  # within reach of a goal
    REST = auto()  # the rates are zero to rounding
    UNTIL = auto()
    ESCAPED = auto()
    NEGATIVE = auto()  # a positive state is driven below zero
    STALLED = auto()


class Role(IntEnum):
    """How a state takes part in one step."""

    LINEAR = auto()
    LOGGED = auto()
    ABSENT = auto()  # it and its rate are zero, so it is cut off from the others' rounding errors


_TIMES = ("time", "step", "first_step", "until", "tolerance", "parting", "period")
CLOCK = np.dtype((np.record, [*((name, "f8") for name in _TIMES), ("written", "i8"), ("goal", "i8")]))


class Stepper(NamedTuple):
    clock: Any  # one record of CLOCK
    points: Floats  # rows of `u`, named by HERE, TWIN and TRIAL
    vectors: Floats  # rows named by LOW, HIGH, ...
    sizes: Floats  # typical of the states, and no less than their start values
    kernel: int
    constants: Floats
    error_bound: Program
    positive: Mask
    logged_below: Floats  # a state takes its steps on a log scale between zero and this
    turns: Floats  # as `System.turns`
    jumps: Floats  # as `Forcing.stops`. The clock is the last state
    stages: Floats
    roles: Integers
    rates: Floats
    jacobian: Floats
    matrix: Floats
    pivots: Integers


HERE, TWIN, TRIAL, POINTS = range(4)
#: LOW and HIGH are the extremes in this call, and SWING was their difference in the call before.
LOW, HIGH, SWING, _NOISE, _RATE_NOISE, _INHERITED, _WEIGHTS, _ROW_SCALES, VECTORS = range(9)


@inlined
def _swing(vectors: Floats, i: int, x: float) -> float:
    return float(max(vectors[SWING, i], max(vectors[HIGH, i], x) - min(vectors[LOW, i], x)))


@inlined
def _decompose(stepper: Stepper, u: Floats, h: float) -> bool:
    """With the model evaluated at `u`, choose the roles, and decompose 1/(GAMMA h) - J in them."""
    roles, jacobian, matrix, vectors = stepper.roles, stepper.jacobian, stepper.matrix, stepper.vectors
    for i in range(roles.size):
        x, rate, terms = u[i], stepper.rates[i], 0.0
        for j in range(roles.size):
            jacobian[i, j] = jacobian[i, j] if abs(jacobian[i, j]) < np.inf else 0.0
            terms += abs(jacobian[i, j] * u[j])
        # Rounding adds to a state for as long as it remembers; to a sum of fast ones, for the whole step.
        added = ROUNDING * terms * h
        damped = added / max(1.0, h * abs(jacobian[i, i]))
        vectors[_NOISE, i] = max(damped, min(added, stepper.clock[0].tolerance * abs(x))) + _NEGLIGIBLE
        may_cross_zero = 2.0 * h * (jacobian[i, i] * x - rate) > x
        logged = _CLEAR * vectors[_INHERITED, i] < x < stepper.logged_below[i] and not may_cross_zero
        vectors[_RATE_NOISE, i] = ROUNDING * terms / (x if logged else 1.0)
        roles[i] = Role.ABSENT if x == 0.0 and rate == 0.0 else Role.LOGGED if logged else Role.LINEAR
        vectors[_WEIGHTS, i] = 1.0 if logged else abs(x) + _swing(vectors, i, x) + _NEGLIGIBLE
    for i in range(roles.size):
        across = 0.0 if roles[i] == Role.ABSENT else 1.0 / u[i] if roles[i] == Role.LOGGED else 1.0
        for j in range(roles.size):
            down = 0.0 if roles[j] == Role.ABSENT else u[j] if roles[j] == Role.LOGGED else 1.0
            matrix[i, j] = -jacobian[i, j] * down * across
        matrix[i, i] += 1.0 / (_GAMMA * h) + (stepper.rates[i] * across if roles[i] == Role.LOGGED else 0.0)
    equilibrate(matrix, roles.size, vectors[_WEIGHTS], vectors[_ROW_SCALES])
    return lu_factor(matrix, roles.size, stepper.pivots)


@inlined
def _pass_on_noise(stepper: Stepper) -> None:
    """Find what rounding in all the rates does to each state in the step just tried.

    A used-up state that a total gives is only rounding error, and so then are all that it feeds.
    """
    vectors, roles, noise = stepper.vectors, stepper.roles, stepper.vectors[_INHERITED]
    for i in range(roles.size):
        noise[i] = vectors[_RATE_NOISE, i] * vectors[_ROW_SCALES, i]
    lu_solve(stepper.matrix, roles.size, stepper.pivots, noise)
    for i in range(roles.size):
        size = abs(noise[i]) * (stepper.points[HERE, i] if roles[i] == Role.LOGGED else 1.0)
        noise[i] = min(size, _MOST_INHERITED * stepper.sizes[i]) if size < np.inf else 0.0


@helper
def _try_step(stepper: Stepper, u: Floats, h: float) -> bool:
    """Write to TRIAL the point one step on from `u`. False if there is none."""
    roles, stages, trial = stepper.roles, stepper.stages, stepper.points[TRIAL]
    for i in range(u.size):
        trial[i] = u[i]
    for stage in range(STAGES):
        call_kernel(stepper.kernel, trial, stepper.constants, stepper.rates, stepper.jacobian)
        if stage == 0 and not _decompose(stepper, u, h):
            return False
        for i in range(roles.size):
            slope = stepper.rates[i] / trial[i] if roles[i] == Role.LOGGED else stepper.rates[i]
            for earlier in range(stage):
                slope += _C[stage, earlier] / h * stages[earlier, i]
            stages[stage, i] = slope * stepper.vectors[_ROW_SCALES, i]
        lu_solve(stepper.matrix, roles.size, stepper.pivots, stages[stage])
        for i in range(roles.size):
            change = 0.0
            for earlier in range(stage + 1):
                change += _A[stage + 1, earlier] * stages[earlier, i]
            if not abs(change) < np.inf:
                return False
            if roles[i] == Role.LOGGED:
                trial[i] = max(u[i] * math.exp(change), 0.1 * EXTINCT)
            else:
                trial[i] = max(u[i] + change, 0.0) if stepper.positive[i] else u[i] + change
    return True


@inlined
def _judge_step(stepper: Stepper, h: float) -> tuple[float, float]:
    """The error of the step to TRIAL and its length, each as a multiple of the error that is allowed."""
    clock, vectors, worst, moved = stepper.clock[0], stepper.vectors, 0.0, 0.0
    _pass_on_noise(stepper)
    for i in range(stepper.roles.size):
        old, new = stepper.points[HERE, i], stepper.points[TRIAL, i]
        size, error = max(abs(old), abs(new)), abs(stepper.stages[STAGES - 1, i])
        unit = max(_swing(vectors, i, new), _LEAST_SWING * size)
        unit = min(
            unit, size if stepper.positive[i] and old else stepper.turns[i] if stepper.turns[i] else np.inf
        )
        allowed = clock.tolerance * unit + vectors[_NOISE, i] + vectors[_INHERITED, i]
        if old != 0.0 or _swing(vectors, i, old) > 0.0:
            worst = max(worst, error * (size if stepper.roles[i] == Role.LOGGED else 1.0) / allowed)
        elif size > _NEGLIGIBLE:
            worst = max(worst, h / max(_WAKING * clock.time, 2.0 * clock.first_step))
        if stepper.turns[i]:  # an even rotation has no error, but its turns must be seen
            worst = max(worst, (abs(new - old) / (_MOST_OF_A_TURN * stepper.turns[i])) ** 4)
        moved = max(moved, abs(new - old) / allowed if size < np.inf else np.inf)
    return (worst if moved < np.inf else np.inf), moved


@inlined
def _when_quiet(stepper: Stepper) -> Outcome:
    """FULL, unless the solution has come to an end."""
    here, terms, outcome = stepper.points[HERE], stepper.vectors[_WEIGHTS], Outcome.REST
    call_kernel(stepper.kernel, here, stepper.constants, stepper.rates, stepper.jacobian)
    run(stepper.error_bound, here, terms)
    for i in range(terms.size):
        rate = stepper.rates[i]
        if stepper.positive[i] and here[i] == 0.0 and rate < 0.0:
            noise = _NEGLIGIBLE + (ROUNDING * terms[i] if terms[i] < np.inf else 0.0)
            for j in range(terms.size):
                push = abs(stepper.jacobian[i, j]) * max(stepper.sizes[j], abs(here[j]))
                noise += _MOST_INHERITED * push if j != i and push < np.inf else 0.0
            if not rate >= -noise:
                return Outcome.NEGATIVE
        elif not abs(rate) <= ROUNDING * (terms[i] if terms[i] < np.inf else 0.0):
            outcome = Outcome.FULL
    return outcome


@inlined
def draw_twin_back(stepper: Stepper, stepped: bool) -> None:
    """The twin has taken the same step, to TRIAL. Draw it back to its distance from the new HERE."""
    here, twin, trial, vectors = (
        stepper.points[HERE],
        stepper.points[TWIN],
        stepper.points[TRIAL],
        stepper.vectors,
    )
    gap = 0.0 if stepped else np.nan
    for i in range(stepper.roles.size):
        if vectors[SWING, i] > 0.0:
            gap += ((trial[i] - here[i]) / vectors[SWING, i]) ** 2
    growth = math.sqrt(gap) / TWIN_GAP
    stepper.clock[0].parting += math.log(growth)
    for i in range(stepper.roles.size):
        twin[i] = here[i] + (trial[i] - here[i]) / growth
    if stepper.clock[0].period:  # the two keep the same time, or the forcing would seem to part them
        twin[stepper.roles.size - 1] = here[stepper.roles.size - 1]


@inlined
def goal_within_reach(here: Floats, goals: Floats, turns: Floats) -> int:
    for k in range(len(goals)):
        near = True
        for i in range(turns.size):
            gap = here[i] - goals[k, 0, i]
            near &= abs(within_half(gap, turns[i])) <= goals[k, 1, i]
        if near:
            return k
    return -1


@inlined
def _first_step(stepper: Stepper) -> float:
    call_kernel(stepper.kernel, stepper.points[HERE], stepper.constants, stepper.rates, stepper.jacobian)
    fastest = 0.0
    for i in range(stepper.sizes.size):
        pace = abs(stepper.rates[i])
        for j in range(stepper.sizes.size):
            pace += abs(stepper.jacobian[i, j]) * stepper.sizes[j]
        fastest = max(fastest, pace / stepper.sizes[i]) if pace < np.inf else fastest
    return _FIRST_STEP / (fastest if fastest > 0.0 else 1.0)


@inlined
def _time_to_jump(stepper: Stepper) -> float:
    """Until the next of the forcing. One that the solution has reached is hopped over first."""
    last = stepper.roles.size - 1
    now = stepper.points[HERE, last]
    whole = np.floor(now)
    for turn in range(2):
        for phase in stepper.jumps:
            ahead = whole + turn + phase - now
            if ahead > 2.0 * _BESIDE_JUMP:
                return float((ahead - _BESIDE_JUMP) * stepper.clock[0].period)
            if ahead > -_BESIDE_JUMP:
                now = stepper.points[HERE, last] = stepper.points[TWIN, last] = now + ahead + _BESIDE_JUMP
    return np.inf


@Compiled
def begin_stretch(stepper: Stepper, rows: Floats) -> None:
    """Take whole turns off, start the extremes anew, and write the first row."""
    clock, vectors, here, turns = stepper.clock[0], stepper.vectors, stepper.points[HERE], stepper.turns
    if clock.first_step == 0.0:
        clock.step = clock.first_step = _first_step(stepper)
    for i in range(turns.size):
        swing = vectors[HIGH, i] - vectors[LOW, i]
        vectors[SWING, i] = min(swing, turns[i]) if turns[i] else swing
        here[i] = vectors[LOW, i] = vectors[HIGH, i] = rows[0, i] = within_half(here[i], turns[i])
    rows[0, turns.size], rows[0, turns.size + 1] = clock.time, clock.parting


@Compiled
def march(stepper: Stepper, goals: Floats, rows: Floats, with_twin: bool) -> int:
    """Take a step for each row, and return the `Outcome`. A goal is a place, and a reach round it.

    A row holds the states, the time, and the log of the factor by which the twin has parted so far.
    """
    clock, vectors, here, size = stepper.clock[0], stepper.vectors, stepper.points[HERE], stepper.roles.size
    clock.written, refusals = 0, 0
    while clock.written < len(rows):
        wanted, room = clock.step, _time_to_jump(stepper)
        h = min(wanted, room, clock.until - clock.time)
        error, moved = _judge_step(stepper, h) if _try_step(stepper, here, h) else (np.inf, np.inf)
        factor = _SAFETY / math.sqrt(math.sqrt(error))
        factor = 0.0 if refusals and error > 1.0 else factor  # then the error does not follow its law
        clock.step = h * min(max(factor, _MOST_SHRINKING), 1.0 if refusals else _MOST_GROWTH)
        if error > 1.0:
            refusals += 1
            if refusals > _MOST_REFUSALS:
                return Outcome.STALLED.value
            continue
        clock.step = max(clock.step, wanted) if h == room else clock.step
        row, refusals, escaped, at_zero = rows[clock.written], 0, False, False
        for i in range(size):
            new = stepper.points[TRIAL, i]
            here[i] = row[i] = new if abs(new) > EXTINCT else 0.0
            vectors[LOW, i], vectors[HIGH, i] = min(vectors[LOW, i], new), max(vectors[HIGH, i], new)
            escaped |= abs(new) > FAR * stepper.sizes[i]
            at_zero |= new == 0.0 and stepper.roles[i] != Role.ABSENT
        if with_twin:
            draw_twin_back(stepper, _try_step(stepper, stepper.points[TWIN], h))
        clock.time = clock.until if h == clock.until - clock.time else clock.time + h
        row[size], row[size + 1] = clock.time, clock.parting
        clock.written += 1
        clock.goal = goal_within_reach(here, goals, stepper.turns)
        if clock.goal >= 0 or escaped:
            return (Outcome.ESCAPED if escaped else Outcome.ARRIVED).value
        if clock.time == clock.until or clock.time > _FOREVER * clock.first_step:
            return (Outcome.UNTIL if clock.time == clock.until else Outcome.REST).value
        outcome = _when_quiet(stepper) if moved < _QUIET or at_zero else Outcome.FULL
        if outcome != Outcome.FULL:
            return outcome.value
    return Outcome.FULL.value
