"""The steps of a map, in the place of the integrator's. The stepper's kernel then gives the next values."""

import math

import numpy as np

from continuation.arrays import Floats
from continuation.attractors.rosenbrock import (
    EXTINCT,
    FAR,
    HERE,
    HIGH,
    LOW,
    ROUNDING,
    TRIAL,
    TWIN,
    Outcome,
    Stepper,
    draw_twin_back,
    goal_within_reach,
)
from continuation.expressions.kernel import call_kernel
from continuation.jit import Compiled, inlined

#: Below this share of its size a state is a trace. Rounding wipes that out in a term such as 1 - exp(-a*P),
#: so traces take their steps by the Jacobian.
_TRACE = 1e-10


@inlined
def _step(stepper: Stepper, u: Floats) -> None:
    """Write to TRIAL the image of `u`."""
    call_kernel(stepper.kernel, u, stepper.constants, stepper.rates, stepper.jacobian)
    for i in range(stepper.roles.size):
        new, linear = stepper.rates[i], 0.0
        if stepper.positive[i] and abs(new) < _TRACE * stepper.sizes[i]:
            for j in range(stepper.roles.size):
                linear += stepper.jacobian[i, j] * u[j] if 0.0 < u[j] < _TRACE * stepper.sizes[j] else 0.0
        lost = linear > 0.0 and abs(new - linear) < ROUNDING * stepper.sizes[i]
        stepper.points[TRIAL, i] = linear if lost else new


@Compiled
def iterate(stepper: Stepper, goals: Floats, rows: Floats, with_twin: bool) -> int:
    """As `rosenbrock.march`."""
    clock, vectors, here, size = stepper.clock[0], stepper.vectors, stepper.points[HERE], stepper.roles.size
    clock.written = 0
    while clock.written < len(rows):
        _step(stepper, here)
        row, resting, escaped, all_present = rows[clock.written], True, False, True
        for i in range(size):
            new = stepper.points[TRIAL, i]
            if math.isnan(new):
                return Outcome.STALLED.value
            if stepper.positive[i] and new < -ROUNDING * stepper.sizes[i]:
                return Outcome.NEGATIVE.value
            resting &= abs(new - here[i]) <= ROUNDING * abs(here[i]) or max(abs(new), abs(here[i])) <= EXTINCT
            all_present &= here[i] != 0.0
            escaped |= abs(new) > FAR * stepper.sizes[i]
        for i in range(size):
            new, most = stepper.points[TRIAL, i], 2.0 * FAR * stepper.sizes[i]
            new = min(max(new, 0.0 if stepper.positive[i] else -most), most)
            # A map can divide a population by 1e50 in each step, and it must still be able to come back.
            least = EXTINCT if stepper.positive[i] and (new > 0.0 or all_present) else 0.0
            here[i] = row[i] = new if abs(new) > EXTINCT else least
            vectors[LOW, i], vectors[HIGH, i] = min(vectors[LOW, i], new), max(vectors[HIGH, i], new)
        if with_twin and clock.parting > -np.inf:  # a map may bring the two together exactly
            _step(stepper, stepper.points[TWIN])
            draw_twin_back(stepper, True)
        clock.time += 1.0
        row[size], row[size + 1] = clock.time, clock.parting
        clock.written += 1
        clock.goal = goal_within_reach(here, goals, stepper.turns)
        if clock.goal >= 0 or escaped:
            return (Outcome.ESCAPED if escaped else Outcome.ARRIVED).value
        if resting or clock.time >= clock.until:
            return (Outcome.REST if resting else Outcome.UNTIL).value
    return Outcome.FULL.value
