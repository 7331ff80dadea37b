"""A mesh that moves with the orbit.

On a fixed mesh, a sharp jump that moves along the period changes the nodes greatly, and allows only tiny
steps. So the log q of each interval's duration h is an unknown. Each mesh point is then free to slide along
the orbit, and does so such that the change is least: the sum over the mesh of |dx|^2 + r dq^2, for a
rigidity r. With f the velocity at the point between intervals j and k, that is

    f . dx + r (dq_j / h_j - dq_k / h_k) = 0.

The sum of these is the usual phase condition. They bind only changes, which are the tangent and Newton's
corrections, so they have no residual and need no orbit to refer to.
"""

import math

from continuation.arrays import Floats
from continuation.cycles.mesh import DEGREE
from continuation.jit import helper
from continuation.linalg.condensation import Condensation

#: The rigidity is this over the number of intervals. With more, a fine mesh lags behind a moving jump. With
#: less, a coarse one slides where nothing is gained, and that bends the branch and shortens its steps.
RIGIDITY = 40.0
#: In a length, the square of dq counts this much beside that of dx.
_STRETCH_WEIGHT = 0.1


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
