"""The bordered matrices of minimally augmented systems (Govaerts, 2000).

A matrix M is singular where the g in [M B; C' 0] [v; g] = [0; e] vanishes. With w from the
transposed system, the derivative of g is -w M' v. Everything here is in the model's own units.

SINGULAR    M is a block of the Jacobian: the states on the face for a fold, those off it for a branch point.
HOPF        M is [J -I; kappa J], which is singular with J^2 + kappa but does not square a stiff Jacobian.
CROSSING    M is [J, f_p d], for the direction d across the curve. It loses rank at any branch point.
"""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.jit import helper, inlined
from continuation.linalg.lu import equilibrate, lu_factor, lu_solve, lu_solve_transposed

SINGULAR, HOPF, CROSSING = range(3)


class Bordered(NamedTuple):
    form: int
    critical: Integers  # the states that M is made of
    across: Floats  # d
    columns: Floats  # B, a row for each border
    rows: Floats  # C
    right: Floats  # v, then g
    left: Floats  # w
    units: Floats  # of the entries of v
    matrix: Floats
    row_scales: Floats
    pivots: Integers


def bordered(form: int, critical: Integers, states: int) -> Bordered:
    size = 2 * states + 2
    columns, rows, right, left = np.zeros((4, 2, size))
    matrix, pivots = np.zeros((size, size)), np.zeros(size, dtype=np.int64)
    return Bordered(
        form, critical, np.zeros(2), columns, rows, right, left, np.ones(size), matrix, np.ones(size), pivots
    )


@inlined
def shape(border: Bordered) -> tuple[int, int]:
    """The rows and the columns of M."""
    count = border.critical.size
    return (2 * count, 2 * count) if border.form == HOPF else (count, count + (border.form == CROSSING))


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
def find_null_vectors(border: Bordered, jacobian: Floats, kappa: float) -> bool:
    """Solve for v and g with each border, and for w."""
    matrix, states = border.matrix, border.critical
    height, width = shape(border)
    rights = 1 if border.form == SINGULAR else 2
    size = height + rights
    if border.form == HOPF:
        fill_oscillator(matrix, jacobian, states, kappa)
    else:
        fill_block(matrix, jacobian, states, 0)
    for i in range(height if border.form == CROSSING else 0):
        matrix[i, height] = (
            jacobian[i, height] * border.across[0] + jacobian[i, height + 1] * border.across[1]
        )
    for k in range(size - width):
        for i in range(size):
            matrix[i, width + k] = border.columns[k, i] if i < height else 0.0
    for k in range(rights):
        for j in range(width):
            matrix[height + k, j] = border.rows[k, j]
    equilibrate(matrix, size, border.units, border.row_scales)
    if not lu_factor(matrix, size, border.pivots):
        return False
    for k in range(rights):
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


@inlined
def _dual(
    vectors: Floats, count: int, units: Floats, power: float, first: int, last: int, duals: Floats
) -> None:
    """Orthonormalise the entries first..last of the vectors, in units^power, and write their dual vectors."""
    for k in range(count):
        for i in range(first, last):
            duals[k, i] = vectors[k, i] / units[i] if power > 0 else vectors[k, i] * units[i]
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
            duals[k, i] = duals[k, i] / units[i] if power > 0 else duals[k, i] * units[i]


@helper
def renew_borders(border: Bordered, weights: Floats, rate_units: Floats, frequency: float) -> None:
    """Make the borders the null vectors last found, which keeps the bordered matrix far from singular."""
    count, units, scales = border.critical.size, border.units, border.row_scales
    height, width = shape(border)
    for i in range(units.size):
        units[i] = 1.0
    for i in range(count):
        units[i] = weights[border.critical[i]]
        scales[height - count + i] = rate_units[border.critical[i]]
        if border.form == HOPF:
            units[count + i] = frequency * units[i]
            scales[count + i] *= frequency
    if border.form != HOPF:
        _dual(border.right, 1 + (border.form == CROSSING), units, 1.0, 0, width, border.rows)
        _dual(border.left, 1, scales, -1.0, 0, height, border.columns)
        return
    # One column of g stands for all four only if its v is no eigenvector, as it may be at a Bogdanov-Takens
    # point. So lead with the mixture of the two that J moves most.
    first = second = mixed = 0.0
    for i in range(count, 2 * count):
        a, b = border.right[0, i] / units[i], border.right[1, i] / units[i]
        first, second, mixed = first + a * a, second + b * b, mixed + a * b
    angle = 0.5 * np.arctan2(2.0 * mixed, first - second)
    cosine, sine = np.cos(angle), np.sin(angle)
    for i in range(count):
        a, b = border.right[0, i], border.right[1, i]
        border.right[0, i], border.right[1, i] = cosine * a + sine * b, cosine * b - sine * a
    _dual(border.right, 2, units, 1.0, 0, count, border.rows)
    _dual(border.left, 2, scales, -1.0, count, 2 * count, border.columns)


@helper
def arbitrary_null_vectors(border: Bordered, weights: Floats, rate_units: Floats) -> None:
    """A start that is the same every time, so that test functions get the same signs."""
    count = border.critical.size
    for k in range(2):
        for i in range(border.units.size):
            size, state = (
                0.3 + (0.754878 * (i + 1) * (k + 1) + 0.569840 * k) % 1.0,
                border.critical[i % count],
            )
            sign = -1.0 if k and i % 2 else 1.0
            border.right[k, i] = (
                sign * size * (weights[state] if i < count else 1.0 * (border.form == CROSSING))
            )
            border.left[k, i] = sign * size / rate_units[state]
