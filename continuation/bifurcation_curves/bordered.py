"""The bordered matrices of minimally augmented systems (Govaerts, 2000).

A matrix M is singular where the g in [M B; C' 0] [v; g] = [0; e] vanishes. With w from the
transposed system, the derivative of g is -w M' v. Everything here is in the model's own units.
"""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.jit import helper, inlined
from continuation.linalg.lu import equilibrate, lu_factor, lu_solve, lu_solve_transposed


class Bordered(NamedTuple):
    critical: Integers  # the states that M is made of
    height: int  # of M
    width: int
    size: int  # with its borders
    columns: Floats  # B, a row for each border
    rows: Floats  # C
    right: Floats  # v, then g; a row for each of C
    left: Floats  # w; a row for each of B
    units: Floats  # of the entries of v
    matrix: Floats
    row_scales: Floats
    pivots: Integers


def bordered(critical: Integers, height: int, width: int, defect: int, states: int) -> Bordered:
    """For an M whose rank falls short of its height by `defect`. There is room to solve with all `states`."""
    room = 2 * states + 2
    columns, rows, right, left = np.zeros((4, 2, room))
    work = np.ones(room), np.zeros((room, room)), np.ones(room), np.zeros(room, dtype=np.int64)
    return Bordered(critical, height, width, width + defect, columns, rows, right, left, *work)


@inlined
def fill_block(matrix: Floats, jacobian: Floats, states: Integers, offset: int) -> None:
    for i in range(states.size):
        for j in range(states.size):
            matrix[offset + i, offset + j] = jacobian[states[i], states[j]]


@inlined
def fill_oscillator(matrix: Floats, jacobian: Floats, states: Integers, kappa: float) -> None:
    """[J -I; kappa J]."""
    count = states.size
    fill_block(matrix, jacobian, states, 0)
    fill_block(matrix, jacobian, states, count)
    for i in range(count):
        for j in range(count):
            matrix[i, count + j] = -1.0 if i == j else 0.0
            matrix[count + i, j] = kappa if i == j else 0.0


@helper
def find_null_vectors(border: Bordered) -> bool:
    """With M in `matrix`, solve for v and g with each border, and for w."""
    matrix, height, width, size = border.matrix, border.height, border.width, border.size
    for k in range(size - width):
        for i in range(size):
            matrix[i, width + k] = border.columns[k, i] if i < height else 0.0
    for k in range(size - height):
        for j in range(width):
            matrix[height + k, j] = border.rows[k, j]
    equilibrate(matrix, size, border.units, border.row_scales)
    if not lu_factor(matrix, size, border.pivots):
        return False
    for k in range(size - height):
        for i in range(size):
            border.right[k, i] = border.row_scales[i] if i == height + k else 0.0
        lu_solve(matrix, size, border.pivots, border.right[k])
    for k in range(size - width):
        for i in range(size):
            border.left[k, i] = 1.0 if i == width + k else 0.0
        lu_solve_transposed(matrix, size, border.pivots, border.left[k])
        for i in range(size):
            border.left[k, i] *= border.row_scales[i]
    return True


@helper
def solve_in_place(border: Bordered, size: int, units: Floats, column: Floats) -> None:
    """Solve with any other matrix that has been put in `matrix`. The solution is NaN if that is singular."""
    equilibrate(border.matrix, size, units, border.row_scales)
    regular = lu_factor(border.matrix, size, border.pivots)
    for i in range(size):
        column[i] *= border.row_scales[i] if regular else np.nan
    if regular:
        lu_solve(border.matrix, size, border.pivots, column)


@inlined
def dualise(
    vectors: Floats, count: int, units: Floats, left: bool, first: int, last: int, duals: Floats
) -> None:
    """Orthonormalise the entries first..last of the vectors in their units, and write their dual vectors."""
    for k in range(count):
        for i in range(first, last):
            duals[k, i] = vectors[k, i] * units[i] if left else vectors[k, i] / units[i]
        overlap = norm = 0.0
        for i in range(first, last if k else first):
            overlap += duals[0, i] * duals[1, i]
        for i in range(first, last):
            duals[k, i] -= overlap * duals[0, i]
            norm += duals[k, i] ** 2
        for i in range(first, last):
            duals[k, i] /= np.sqrt(norm)
    for k in range(count):
        for i in range(first, last):
            duals[k, i] = duals[k, i] * units[i] if left else duals[k, i] / units[i]


@helper
def renew_borders(border: Bordered, weights: Floats, rate_units: Floats) -> None:
    """Make the borders the null vectors last found, which keeps the bordered matrix far from singular."""
    for i in range(border.critical.size):
        border.units[i], border.row_scales[i] = weights[border.critical[i]], rate_units[border.critical[i]]
    dualise(border.right, border.size - border.height, border.units, False, 0, border.width, border.rows)
    dualise(border.left, 1, border.row_scales, True, 0, border.height, border.columns)


@inlined
def arbitrary(k: int, shift: float) -> float:
    """A sequence from 0.3 to 1.3 with no pattern that a model could share."""
    return 0.3 + (0.754878 * k + 0.569840 * shift) % 1.0


@helper
def arbitrary_null_vectors(border: Bordered, weights: Floats, rate_units: Floats) -> None:
    """A start that is the same every time, so that test functions get the same signs."""
    count = border.critical.size
    beyond_states = 1.0 if border.width > border.height else 0.0
    for k in range(2):
        for i in range(border.units.size):
            entry = arbitrary((i + 1) * (k + 1), k) * (-1.0 if k and i % 2 else 1.0)
            state = border.critical[i % count]
            border.right[k, i] = entry * (weights[state] if i < count else beyond_states)
            border.left[k, i] = entry / rate_units[state]
