"""A mesh that moves with the orbit.

On a fixed mesh, a sharp jump that moves along the period changes the nodes greatly, and allows only tiny
steps. So the log q of each interval's duration h is an unknown. Each mesh point is then free to slide along
the orbit, and does so such that the change is least: the sum over the mesh of |dx|^2 + r dq^2, for a
rigidity r. With f the velocity at the point between intervals j and k, that is

    f . dx + r (dq_j / h_j - dq_k / h_k) = 0.

The sum of these is the usual phase condition. They bind only changes, which are the tangent and Newton's
corrections, so they have no residual and need no orbit to refer to.

Where there is a clock, some mesh points are pinned instead: to a whole or half turn of it, or to a zero of
a guard.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.cycles.field import Field, call_at_time
from continuation.cycles.mesh import DEGREE
from continuation.jit import helper
from continuation.linalg.condensation import Condensation

#: The rigidity is this over the number of intervals. With more, a fine mesh lags behind a moving jump. With
#: less, a coarse one slides where nothing is gained, and that bends the branch and shortens its steps.
RIGIDITY = 40.0
#: In a length, the square of dq counts this much beside that of dx.
_STRETCH_WEIGHT = 0.1

FREE, WHOLE = -2, -1


class Pins(NamedTuple):
    held: Integers  # for each mesh point: FREE, WHOLE, or its guard. It is empty if there is no clock
    kernel: int  # of the guards
    values: Floats
    slopes: Floats  # of each guard, by the clock and by the parameters


NO_PINS = Pins(np.zeros(0, dtype=np.int64), 0, np.zeros(0), np.zeros((0, 0)))


@helper
def weigh_sliding(intervals: int, units: Floats, weights: Floats) -> None:
    """Of the nodes and then the durations. Each interval counts alike, so a jump counts however brief."""
    index, factor = 0, math.sqrt(DEGREE * intervals)
    for _ in range(DEGREE * intervals):
        for unit in units:
            weights[index] = unit * factor
            index += 1
    for j in range(intervals):
        weights[index + j] = math.sqrt(intervals / _STRETCH_WEIGHT)


@helper
def fill_sliding(
    system: Condensation,
    mesh: Floats,
    drift: Floats,
    durations: Floats,
    units: Floats,
    u: Floats,
    residual: Floats,
) -> None:
    """Each block gets the equation of the mesh point that ends it, below those of collocation."""
    size, intervals = drift.size, durations.size
    stride, right, rigidity = DEGREE * size, system.inner + system.size, RIGIDITY / intervals
    for j in range(intervals):
        k, row = j + 1 if j + 1 < intervals else 0, system.blocks[j, stride]
        for i in range(row.size):
            row[i] = 0.0
        # The rates would magnify the error of a fast state, so the velocity is that between nearest nodes.
        shorter, widths = min(durations[j], durations[k]), mesh[j + 1] - mesh[j] + mesh[k + 1] - mesh[k]
        factor = shorter / (durations[j] + durations[k])
        for i in range(size):
            change = DEGREE * (u[k * stride + size + i] - u[(j + 1) * stride - size + i]) + drift[i] * widths
            row[right + i] = factor * change / units[i]
        row[right - 1] = rigidity * shorter / durations[j]
        row[right + size] = -rigidity * shorter / durations[k]
        residual[intervals * stride + j] = 0.0


@helper
def fill_pins(
    system: Condensation, field: Field, pins: Pins, mesh: Floats, units: Floats, u: Floats, residual: Floats
) -> None:
    """Replace the equations of the mesh points that are pinned. Each says by how much its clock is off."""
    size, intervals = field.drift.size, pins.held.size
    stride, clock, first_scalar = DEGREE * size, size - 1, system.inner + 2 * system.size
    for j in range(intervals):
        k, row = j + 1 if j + 1 < intervals else 0, system.blocks[j, stride]
        guard = pins.held[k]
        if guard == FREE:
            continue
        for i in range(row.size):
            row[i] = 0.0
        row[system.inner + system.size + clock] = 1.0
        time = u[k * stride + clock] + field.drift[clock] * mesh[k]
        lead = time - np.rint(2.0 * time) / 2.0
        if guard != WHOLE:
            call_at_time(field, pins.kernel, time, u[u.size - system.scalars + 1 :], pins.values, pins.slopes)
            pace = pins.slopes[guard, 0]
            lead = pins.values[guard] / pace
            for m in range(1, pins.slopes.shape[1]):
                row[first_scalar + m] = pins.slopes[guard, m] / pace * units[size + m] / units[clock]
        residual[intervals * stride + j] = lead / units[clock]
