"""What the problems of minimally augmented systems share: f = 0 in two parameters, and conditions g = 0.

`u` holds the states, both parameters and any further unknown. The test functions are those named below, the
real parts of the eigenvalues that are not critical, and the walls. The record holds all the eigenvalues, the
critical ones last, and then one number and two vectors of the problem's own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import GOLDEN, Floats, Integers, Mask
from continuation.bifurcation_curves.bordered import Bordered, arbitrary_null_vectors
from continuation.compiled.forms import curvature_kernel
from continuation.engine.metric import runs_away, wall_table, watch_walls
from continuation.engine.problem import CONTINUE, INFINITY
from continuation.equilibrium.domain import DenseDomain, Span
from continuation.equilibrium.problem import jacobian_pattern
from continuation.expressions.kernel import call_kernel
from continuation.jit import helper, inlined
from continuation.linalg.lu import equilibrate, lu_factor, lu_solve
from continuation.linalg.spectrum import Spectrum, find_spectrum, growth_test, sort_eigenvalues, spectrum_for

#: COEFFICIENT has the sign of w.B(v, v), or of l1. PAIRING has that of w.v, which vanishes at a BT point.
COEFFICIENT, PAIRING, OTHERS = 1, 2, 3
#: The rounding error of those two, which are shares of their greatest possible size.
_TEST_NOISE = 1e-11
#: The unit of a rate that nothing changes: its square is still a double.
_NO_RATE = 1e-150


class Augmented(NamedTuple):
    kernel: int
    curvature: int
    constants: Floats
    present: Mask
    metric: Floats
    walls: Floats
    border: Bordered
    spectrum: Spectrum
    rates: Floats
    jacobian: Floats
    rate_units: Floats
    inputs: Floats  # of the curvature kernel
    gradient: Floats
    matrix: Floats
    row_scales: Floats
    pivots: Integers
    spare: Floats  # room for two vectors


class Record(NamedTuple):
    real: Floats
    imaginary: Floats
    number: Floats
    first: Floats
    second: Floats


def augmented(
    domain: DenseDomain, face: Mask, border: Bordered, further: Sequence[tuple[float, Span]] = ()
) -> Augmented:
    """`further` has the unit and the limits of each further unknown."""
    system, count, size = domain.system, domain.system.size, domain.width + len(further)
    limits = np.vstack([domain.limits, *(span for _, span in further), system.limits[count:]])
    present = np.concatenate([face, np.ones(len(limits) - count, dtype=bool)])
    metric = np.column_stack([domain.metric, *([unit, 0.0, unit, np.inf] for unit, _ in further)])
    return Augmented(
        kernel=system.equations.kernel,
        curvature=curvature_kernel(system.equations),
        constants=system.constants,
        present=present[:size],
        metric=np.ascontiguousarray(metric),
        walls=wall_table(limits, present.tolist()),
        border=border,
        spectrum=spectrum_for(jacobian_pattern(system, face), system.discrete),
        rates=np.zeros(len(system.limits)),
        jacobian=np.zeros((count, domain.width)),
        rate_units=np.ones(count),
        inputs=np.zeros(2 * domain.width + count),
        gradient=np.zeros(domain.width),
        matrix=np.zeros((size, size)),
        row_scales=np.zeros(size),
        pivots=np.zeros(size, dtype=np.int64),
        spare=np.zeros((2, size)),
    )


def layout_of(core: Augmented, critical: int) -> tuple[int, int, int, int]:
    count, walls = len(core.jacobian), len(core.walls)
    return len(core.matrix), OTHERS + count - critical + walls, walls, 4 * count + 1


@inlined
def parts_of(record: Floats) -> Record:
    """Of one record, or of the columns of many."""
    count = len(record) // 4
    own = record[2 * count :]
    return Record(record[:count], record[count : 2 * count], own[:1], own[1 : 1 + count], own[1 + count :])


@inlined
def evaluate(core: Augmented, u: Floats) -> None:
    call_kernel(core.kernel, u, core.constants, core.rates, core.jacobian)


@helper
def begin_anew(core: Augmented, u: Floats, weights: Floats) -> None:
    """Find the units of the rates, as `System.row_sizes` does, and guess at the null vectors."""
    nearby = core.spare[0]
    for j in range(u.size):
        nearby[j] = u[j] + weights[j] * (0.05 + 0.1 * (j * GOLDEN % 1.0))
    for again in range(2):
        evaluate(core, u if again else nearby)
        for i in range(len(core.jacobian)):
            size = core.rate_units[i] if again else _NO_RATE
            for j in range(core.gradient.size):
                slope = abs(core.jacobian[i, j]) * weights[j]
                size = slope if size < slope < np.inf else size
            core.rate_units[i] = size
    arbitrary_null_vectors(core.border, weights, core.rate_units)


@inlined
def fill_rates(core: Augmented, last_row: Floats, residual: Floats) -> bool:
    """Write f with its rows, and the last row. Those of the conditions are left at zero."""
    (count, width), size, present = core.jacobian.shape, residual.size, core.present
    for i in range(count):
        residual[i] = core.rates[i]
        if not (abs(residual[i]) < np.inf if present[i] else residual[i] == 0.0):
            return False
    for j in range(size):
        for i in range(size - 1):
            inside = i < count and j < width and present[i] and present[j]
            core.matrix[i, j] = core.jacobian[i, j] if inside else 1.0 if i == j and i < count else 0.0
        core.matrix[size - 1, j] = last_row[j] if present[j] else 0.0
    return True


@inlined
def find_curvature(
    core: Augmented, u: Floats, right: Floats, left: Floats, first: float, second: float
) -> None:
    """The gradient of w.[J, f_p] v. The vectors are over the critical states; v goes on with two numbers."""
    width, inputs, critical = core.gradient.size, core.inputs, core.border.critical
    for j in range(inputs.size):
        inputs[j] = u[j] if j < width else 0.0
    for i in range(critical.size):
        inputs[width + critical[i]], inputs[2 * width + critical[i]] = right[i], left[i]
    inputs[2 * width - 2], inputs[2 * width - 1] = first, second
    call_kernel(core.curvature, inputs, core.constants, core.gradient, core.gradient)


@inlined
def subtract_gradient(core: Augmented, row: int) -> None:
    for j in range(core.gradient.size):
        core.matrix[row, j] -= core.gradient[j] if core.present[j] else 0.0


@inlined
def decompose(core: Augmented, weights: Floats) -> bool:
    equilibrate(core.matrix, weights.size, weights, core.row_scales)
    return lu_factor(core.matrix, weights.size, core.pivots)


@inlined
def solve_decomposed(core: Augmented, vector: Floats) -> None:
    for i in range(vector.size):
        vector[i] *= core.row_scales[i]
    lu_solve(core.matrix, vector.size, core.pivots, vector)


@helper
def watch(
    core: Augmented, u: Floats, weights: Floats, held: complex, tests: Floats, noise: Floats, record: Floats
) -> None:
    """All but the problem's own tests and record. The critical eigenvalues are plus and minus `held`."""
    count = others = len(core.jacobian)
    for k in range(record.size):
        record[k] = np.nan
    real, imaginary, errors = record[:count], record[count : 2 * count], core.spare[0, :count]
    find_spectrum(core.spectrum, core.jacobian, weights, real, imaginary, errors)
    while OTHERS + others + len(core.walls) > tests.size:
        best = 0
        for k in range(1, others):
            gap = abs(complex(real[k], imaginary[k]) - held)
            if gap < abs(complex(real[best], imaginary[best]) - held):
                best = k
        others, held = others - 1, -held
        for values in (real, imaginary, errors):
            values[best], values[others] = values[others], values[best]
    sort_eigenvalues(real[:others], imaginary[:others], errors[:others], False)
    for k in range(OTHERS):
        tests[k], noise[k] = 0.0, _TEST_NOISE
    for k in range(others):  # an eigenvalue is known no better than the critical ones
        tests[OTHERS + k] = growth_test(core.spectrum, real[k])
        noise[OTHERS + k] = errors[k] + abs(abs(real[count - 1]) - abs(held.real))
    watch_walls(core.walls, u, weights, core.rates, count, tests, noise)


@inlined
def status_of(core: Augmented, u: Floats, tangent: Floats, weights: Floats) -> int:
    count, width = core.jacobian.shape
    return INFINITY if runs_away(u[:width], tangent, weights, core.metric, count) else CONTINUE
