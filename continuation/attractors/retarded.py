"""A compiled integrator for models with delays: collocation at Radau's three points, as in RADAR5.

It copes with stiff models, and with steps longer than a delay, since the step's own cubic is then the past.
The error is Hairer and Wanner's estimate, which bounds that of the cubic between the steps too. As in
`rosenbrock.py`, it is held against the range that a state has lately covered, and against its size.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers, Mask
from continuation.attractors.rosenbrock import EXTINCT, FAR, ROUNDING, Outcome, goal_within_reach
from continuation.compiled.past import BASIS, NODES
from continuation.expressions.kernel import call_kernel
from continuation.jit import Compiled, helper, inlined
from continuation.linalg.lu import equilibrate, lu_factor, lu_solve

STAGES = len(NODES) - 1
#: From the values at the nodes to the slopes there.
_SLOPES = np.vander(NODES, STAGES, increasing=True) * np.arange(1, STAGES + 1) @ BASIS[1:]
#: The weight of the defect in the estimate of the error.
_GAMMA = 0.2748888295956773
#: Newton's method takes at most so many steps, and stops at this share of the error that is allowed.
_ITERATIONS, _SOLVED = 8, 0.02
#: A step aims at this share of the allowed length, and changes by a factor between the other two.
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.85, 0.2, 5.0
#: After so many refusals in a row, the step has shrunk by 1e-40.
_MOST_REFUSALS = 60
#: Where only the ends of solutions matter, their errors at the steps count. The estimate is for those between
#: the steps, which are at least so many times greater.
_FOR_ENDS = 5.0
#: The least error that is allowed.
_NEGLIGIBLE = 1e-240
#: A state that hardly moves is taken to cover this share of its size.
_LEAST_SWING = 1e-4
#: A positive state is negative below this share of its size, which is more than the error of a rough step.
_NEGATIVE = 1e-3
#: A time is read this share of itself to one side, so that a jump there falls on the right side of it.
_BESIDE = 2 * ROUNDING
#: A solution that is still there after so many of its time scales has come to rest.
_FOREVER = 1e100
#: The twin is scaled back when its mean square has changed by this factor.
_RESCALE = 1e50

_NUMBERS = (
    "time",
    "step",
    "scale",
    "until",
    "longest",
    "tolerance",
    "parting",
    "square",
    "rescaled",
    "since",
)
_COUNTS = ("written", "goal", "pieces", "stop", "fresh")
#: `scale` is the fastest time scale at the start, `since` the time of coming within reach of the goal, `stop`
#: the place of the next among the stops, and `fresh` whether the last piece is no guide to the next.
CLOCK = np.dtype((np.record, [*((name, "f8") for name in _NUMBERS), *((name, "i8") for name in _COUNTS)]))

#: LOW and HIGH are the extremes in this stretch, and SWING was their difference in the one before.
HERE, TWIN, LOW, HIGH, SWING, _ALLOWED, _ERROR, _WEIGHTS, _ROW_SCALES, VECTORS = range(10)
_RESIDUAL, _STAGE_WEIGHTS, _STAGE_SCALES, STAGE_VECTORS = range(4)


class DelayStepper(NamedTuple):
    clock: Any  # one record of CLOCK
    vectors: Floats
    sizes: Floats
    kernel: int
    constants: Floats
    delays: Floats
    timed: bool  # whether the kernel's last unknown is time. Otherwise it stays as it is in `point`
    positive: Mask  # if the kernel is not timed, a solution ends where one of these turns negative
    turns: Floats
    stops: Floats  # the rising times at which a step must end. The last is infinite
    knots: Floats
    values: Floats  # as in `Past`. Any columns beyond the states' are those of the twin
    point: Floats
    rates: Floats
    jacobians: Floats  # at each node
    pieces: Integers  # for each node and delay, the piece that its past lies in
    shares: Floats  # and the shares of that piece's values
    stage_vectors: Floats
    matrix: Floats
    pivots: Integers
    small_matrix: Floats
    small_pivots: Integers


@inlined
def _fill_shares(shares: Floats, place: float) -> None:
    for k in range(STAGES + 1):
        shares[k] = BASIS[0, k] + place * (BASIS[1, k] + place * (BASIS[2, k] + place * BASIS[3, k]))


@inlined
def _mixed(values: Floats, shares: Floats, column: int) -> float:
    total = first = values[0, column]
    for k in range(1, STAGES + 1):
        total += shares[k] * (values[k, column] - first)
    return float(total)


@helper
def _lay_out(stepper: DelayStepper, h: float) -> None:
    """Guess the new piece, and find where the past of each of its nodes lies."""
    clock, knots, values = stepper.clock[0], stepper.knots, stepper.values
    last, shares = clock.pieces, stepper.shares[0, 0]
    knots[last + 1] = clock.time + h
    for node in range(STAGES + 1):
        _fill_shares(shares, 1.0 + NODES[node] * h / (knots[last] - knots[last - 1]))
        for i in range(stepper.sizes.size):
            here = stepper.vectors[HERE, i]
            is_guide = node > 0 and here != 0.0 and not clock.fresh
            values[last, node, i] = _mixed(values[last - 1], shares, i) if is_guide else here
    for node in range(STAGES + 1):
        for k in range(stepper.delays.size):
            time, low, high = clock.time + NODES[node] * h - stepper.delays[k], 0, last
            beside = time + (-_BESIDE if node else _BESIDE) * (clock.time + h + stepper.delays[k])
            while low < high:
                middle = (low + high + 1) // 2
                low, high = (middle, high) if knots[middle] <= beside else (low, middle - 1)
            stepper.pieces[node, k] = low
            place = (time - knots[low]) / (knots[low + 1] - knots[low])
            _fill_shares(stepper.shares[node, k], min(max(place, 0.0), 1.0))


@helper
def _defect(stepper: DelayStepper, node: int, h: float, defect: Floats) -> None:
    """The rates at a node of the new piece, less its slope."""
    clock, point, size = stepper.clock[0], stepper.point, stepper.sizes.size
    piece = stepper.values[clock.pieces]
    for i in range(size):
        point[i] = piece[node, i]
        for k in range(stepper.delays.size):
            earlier = stepper.values[stepper.pieces[node, k]]
            point[(k + 1) * size + i] = _mixed(earlier, stepper.shares[node, k], i)
    if stepper.timed:
        point[-1] = (clock.time + NODES[node] * h) * (1.0 + (-_BESIDE if node else _BESIDE))
    call_kernel(stepper.kernel, point, stepper.constants, stepper.rates, stepper.jacobians[node])
    for i in range(size):
        defect[i] = stepper.rates[i] - (_mixed(piece, _SLOPES[node], i) - piece[0, i]) / h


@inlined
def _slope(stepper: DelayStepper, node: int, i: int, column: int) -> float:
    slope = stepper.jacobians[node, i, column]
    return float(slope) if abs(slope) < np.inf else 0.0


@helper
def _decompose(stepper: DelayStepper, h: float) -> bool:
    """The derivatives of minus the defects by the new values.

    A state that is zero and stays so is left out of the others' rows, where it could spoil the pivots.
    """
    size, matrix, work = stepper.sizes.size, stepper.matrix, stepper.stage_vectors
    weights = stepper.vectors[_WEIGHTS]
    for i in range(size):
        weights[i] = abs(stepper.vectors[HERE, i]) + _NEGLIGIBLE
        for node in range(STAGES):
            weights[i] = max(weights[i], abs(work[_RESIDUAL, node * size + i]) * h)
    for node in range(1, STAGES + 1):
        for i in range(size):
            row = (node - 1) * size + i
            work[_STAGE_WEIGHTS, row] = weights[i]
            for other in range(1, STAGES + 1):
                for j in range(size):
                    entry = _SLOPES[node, other] / h if i == j else 0.0
                    entry -= _slope(stepper, node, i, j) if other == node else 0.0
                    for k in range(stepper.delays.size):
                        if stepper.pieces[node, k] == stepper.clock[0].pieces:
                            entry -= (
                                _slope(stepper, node, i, (k + 1) * size + j) * stepper.shares[node, k, other]
                            )
                    matrix[row, (other - 1) * size + j] = entry if i == j or weights[j] > _NEGLIGIBLE else 0.0
    equilibrate(matrix, len(matrix), work[_STAGE_WEIGHTS], work[_STAGE_SCALES])
    return lu_factor(matrix, len(matrix), stepper.pivots)


@inlined
def _solve(stepper: DelayStepper) -> None:
    residual = stepper.stage_vectors[_RESIDUAL]
    for row in range(residual.size):
        residual[row] *= stepper.stage_vectors[_STAGE_SCALES, row]
    lu_solve(stepper.matrix, residual.size, stepper.pivots, residual)


@helper
def _find_allowed(stepper: DelayStepper, h: float) -> None:
    """The error that each state may have. The model was last evaluated at the end of the step."""
    clock, vectors = stepper.clock[0], stepper.vectors
    for i in range(stepper.sizes.size):
        old, new, terms = vectors[HERE, i], stepper.values[clock.pieces, STAGES, i], 0.0
        for j in range(stepper.point.size - 1):
            terms += abs(_slope(stepper, STAGES, i, j) * stepper.point[j])
        size = max(abs(old), abs(new))
        swing = max(vectors[SWING, i], max(vectors[HIGH, i], new) - min(vectors[LOW, i], new))
        unit = max(swing, _LEAST_SWING * size)
        unit = min(unit, size if stepper.positive[i] else stepper.turns[i] if stepper.turns[i] else np.inf)
        # Rounding adds to a state for as long as it remembers, and time itself has only so many digits.
        memory = h / max(1.0, h * abs(_slope(stepper, STAGES, i, i)))
        noise = ROUNDING * (size + terms * memory + (clock.time + h) * abs(new - old) / h)
        vectors[_ALLOWED, i] = (
            (1.0 if stepper.timed else _FOR_ENDS) * clock.tolerance * unit + noise + _NEGLIGIBLE
        )


@inlined
def _brief(stepper: DelayStepper) -> float:
    """A state that leaves zero has no size to measure its error by. In a step this long it needs none."""
    clock = stepper.clock[0]
    return float(clock.tolerance * (clock.time + clock.scale))


@helper
def _try_step(stepper: DelayStepper, h: float) -> bool:
    """Solve for the new piece."""
    size, residual = stepper.sizes.size, stepper.stage_vectors[_RESIDUAL]
    piece, before = stepper.values[stepper.clock[0].pieces], np.inf
    _lay_out(stepper, h)
    for iteration in range(_ITERATIONS):
        for node in range(1, STAGES + 1):
            _defect(stepper, node, h, residual[(node - 1) * size :])
        if iteration == 0 and not _decompose(stepper, h):
            return False
        _solve(stepper)
        for row in range(residual.size):
            piece[1 + row // size, row % size] += residual[row]
        _find_allowed(stepper, h)
        change = 0.0
        for row in range(residual.size):
            share = abs(residual[row]) / stepper.vectors[_ALLOWED, row % size]
            counts = stepper.vectors[HERE, row % size] != 0.0 or h > _brief(stepper)
            change = max(change, share * counts) if share < np.inf else np.inf
        if change < _SOLVED or (iteration > 0 and change * change < _SOLVED * (before - change)):
            return True
        if not change < before:
            return change < 1.0
        before = change
    return False


@helper
def _error_of_step(stepper: DelayStepper, h: float) -> float:
    """As a multiple of the error that is allowed."""
    vectors, matrix = stepper.vectors, stepper.small_matrix
    size, errors, worst = len(matrix), stepper.vectors[_ERROR], 0.0
    _defect(stepper, 0, h, errors)
    for i in range(size):
        for j in range(size):
            matrix[i, j] = -_slope(stepper, 0, i, j) if i == j or vectors[_WEIGHTS, j] > _NEGLIGIBLE else 0.0
        matrix[i, i] += 1.0 / (_GAMMA * h)
    equilibrate(matrix, size, vectors[_WEIGHTS], vectors[_ROW_SCALES])
    if not lu_factor(matrix, size, stepper.small_pivots):
        return np.inf
    for i in range(size):
        errors[i] *= vectors[_ROW_SCALES, i]
    lu_solve(matrix, size, stepper.small_pivots, errors)
    for i in range(size):
        share = abs(errors[i]) / vectors[_ALLOWED, i]
        share = min(share, (h / _brief(stepper)) ** 4) if vectors[HERE, i] == 0.0 else share
        worst = max(worst, share) if share < np.inf else np.inf
    return worst


@helper
def _step_twin(stepper: DelayStepper, h: float) -> None:
    """Solve the variational equation over the same step, and bring the twin's mean square up to date."""
    clock, values, size = stepper.clock[0], stepper.values, stepper.sizes.size
    piece, residual, twin = values[clock.pieces], stepper.stage_vectors[_RESIDUAL], stepper.vectors[TWIN]
    for node in range(STAGES + 1):
        for i in range(size):
            piece[node, size + i] = twin[i]
    for row in range(residual.size):
        node, residual[row] = 1 + row // size, 0.0
        for j in range(size):
            residual[row] += _slope(stepper, node, row % size, j) * twin[j]
            for k in range(stepper.delays.size):
                earlier = _mixed(values[stepper.pieces[node, k]], stepper.shares[node, k], size + j)
                residual[row] += _slope(stepper, node, row % size, (k + 1) * size + j) * earlier
    _solve(stepper)
    for row in range(residual.size):
        piece[1 + row // size, size + row % size] += residual[row]
    square, memory = 0.0, h
    for i in range(size):
        twin[i] = piece[STAGES, size + i]
        square += (twin[i] / stepper.vectors[SWING, i]) ** 2 if stepper.vectors[SWING, i] > 0.0 else 0.0
    for delay in stepper.delays:
        memory = max(memory, delay)
    clock.square += (square - clock.square) * 0.5 * h / memory
    clock.parting = clock.rescaled + 0.5 * math.log(clock.square)
    if clock.square > _RESCALE or 0.0 < clock.square < 1.0 / _RESCALE:
        factor, clock.rescaled, clock.square = 1.0 / math.sqrt(clock.square), clock.parting, 1.0
        for i in range(size):
            twin[i] *= factor
            for j in range(clock.pieces + 1):
                for node in range(STAGES + 1):
                    values[j, node, size + i] *= factor


@inlined
def _has_arrived(stepper: DelayStepper, goals: Floats) -> bool:
    """Whether all of the past that matters lies within reach of one goal."""
    clock = stepper.clock[0]
    goal = goal_within_reach(stepper.vectors[HERE], goals, stepper.turns)
    if goal != clock.goal:
        clock.goal, clock.since = goal, clock.time
    arrived = goal >= 0 and clock.time > clock.since
    for delay in stepper.delays:
        arrived &= clock.time - clock.since > delay
    return bool(arrived)


@Compiled
def march_delayed(stepper: DelayStepper, goals: Floats, rows: Floats, with_twin: bool) -> int:
    """As `rosenbrock.march`. It also returns when the past has no room left."""
    clock, vectors, size = stepper.clock[0], stepper.vectors, stepper.sizes.size
    clock.written, refusals = 0, 0
    while clock.written < len(rows) and clock.pieces + 1 < len(stepper.values):
        stop, wanted = min(stepper.stops[clock.stop], clock.until), min(clock.step, clock.longest)
        reaches = clock.time + wanted / _SAFETY >= stop and not (refusals and clock.time + wanted < stop)
        end = stop if reaches else clock.time + wanted
        h = end - clock.time
        if refusals > _MOST_REFUSALS or not h > 0.0:
            return Outcome.STALLED.value
        error = _error_of_step(stepper, h) if _try_step(stepper, h) else np.inf
        factor = _SAFETY / math.sqrt(math.sqrt(error))
        clock.step = h * min(max(factor, _MOST_SHRINKING), 1.0 if refusals else _MOST_GROWTH)
        if error > 1.0:
            refusals, clock.fresh = refusals + 1, refusals > 0 or clock.fresh
            continue
        if with_twin:
            _step_twin(stepper, h)
        row, refusals, escaped, negative = rows[clock.written], 0, False, False
        for i in range(size):
            new = stepper.values[clock.pieces, STAGES, i]
            vectors[HERE, i] = row[i] = new if abs(new) > EXTINCT else 0.0
            vectors[LOW, i], vectors[HIGH, i] = min(vectors[LOW, i], new), max(vectors[HIGH, i], new)
            escaped |= abs(new) > FAR * stepper.sizes[i]
            negative |= stepper.positive[i] and new < -_NEGATIVE * stepper.sizes[i] and not stepper.timed
        clock.time = stepper.knots[clock.pieces + 1] = end
        clock.step = max(clock.step, wanted) if reaches else clock.step
        clock.fresh, clock.pieces, clock.written = reaches, clock.pieces + 1, clock.written + 1
        clock.stop += stepper.stops[clock.stop] <= end
        row[size], row[size + 1] = clock.time, clock.parting
        if escaped or negative:
            return (Outcome.ESCAPED if escaped else Outcome.NEGATIVE).value
        if _has_arrived(stepper, goals):
            return Outcome.ARRIVED.value
        if clock.time == clock.until or clock.time > _FOREVER * clock.scale:
            return (Outcome.UNTIL if clock.time == clock.until else Outcome.REST).value
    return Outcome.FULL.value
