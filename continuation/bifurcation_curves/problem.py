"""Curves of folds, Hopf points and branch points in two parameters, by minimally augmented systems.

`u` holds the states, the two parameters and one further number. On a Hopf curve that is kappa, the
square of the frequency. On a curve of branch points off any face it is mu in f + mu b = 0, which
stays zero if the branch point persists. Otherwise it is zero.

The test functions are those named below, the real parts of the eigenvalues that are not critical,
and the walls. The record holds all eigenvalues (critical ones last), and then: on a Hopf curve,
l1 and q; on the others, how strongly the parameters unfold the point, and v in units of the weights.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers, Mask
from continuation.bifurcation_curves.bordered import (
    CROSSING,
    HOPF,
    SINGULAR,
    Bordered,
    arbitrary_null_vectors,
    bordered,
    find_null_vectors,
    renew_borders,
    shape,
)
from continuation.bifurcation_curves.lyapunov import Forms, Q, forms_for, lyapunov_terms
from continuation.compiled.forms import curvature_kernel
from continuation.compiled.system import System
from continuation.engine.metric import runs_away, unit_of, wall_table, watch_walls
from continuation.engine.problem import CONTINUE, INFINITY
from continuation.equilibrium.problem import jacobian_pattern
from continuation.expressions.kernel import call_kernel
from continuation.jit import helper, inlined
from continuation.linalg.lu import equilibrate, lu_factor, lu_solve
from continuation.linalg.spectrum import Spectrum, find_spectrum, sort_eigenvalues, spectrum_for

#: COEFFICIENT has the sign of w.B(v, v), or of l1. PAIRING has that of w.v, which vanishes at a BT point.
COEFFICIENT, PAIRING, OTHERS = 1, 2, 3


class BifurcationProblem(NamedTuple):
    kernel: int
    curvature: int
    constants: Floats
    present: Mask
    metric: Floats
    walls: Floats
    border: Bordered
    forms: Forms
    spectrum: Spectrum
    rates: Floats
    jacobian: Floats
    rate_units: Floats
    pack: Floats  # the unknowns of the curvature kernel
    gradient: Floats
    matrix: Floats
    scratch: Floats  # rows: the scales of the matrix's rows, and room for three vectors
    pivots: Integers

    def layout(self) -> tuple[int, int, int, int]:
        count = len(self.jacobian)
        others = count - (2 if self.border.form == HOPF else 1)
        return count + 3, OTHERS + others + len(self.walls), len(self.walls), 4 * count + 1

    def weigh(self, u: Floats, weights: Floats) -> None:
        for k in range(u.size):
            weights[k] = unit_of(u[k], self.metric, k)

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        _restart(self, u, tangent, weights)

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        return _linearise(self, u, border, weights, residual)

    def solve(self, vector: Floats) -> None:
        for i in range(vector.size):
            vector[i] *= self.scratch[0, i]
        lu_solve(self.matrix, vector.size, self.pivots, vector)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        count = u.size - 3
        _watch_others(self, u, weights, tests, noise, record)
        for k in range(OTHERS):
            tests[k], noise[k] = 0.0, 1e-11
        if self.border.form != HOPF:
            tests[COEFFICIENT], tests[PAIRING] = _zero_tests(self, u, weights)
            record[2 * count] = _unfolding(self.border, self.jacobian, self.rate_units, weights)
            for i in range(count):
                record[2 * count + 1 + i] = self.scratch[1, i] / weights[i]
        elif u[-1] > 0.0:
            record[2 * count], size = lyapunov_terms(self.forms, self.border, self.jacobian, u)
            unit = size  # alone it would leave a mere sign where l1 has a single term
            for i in range(count):
                value = self.forms.vectors[Q, i]
                record[2 * count + 1 + i], record[3 * count + 1 + i] = value.real, value.imag
                unit += (value.real**2 + value.imag**2) / weights[i] ** 2
            if size > 0.0:
                tests[COEFFICIENT] = record[2 * count] / unit
                noise[COEFFICIENT] *= size / unit
        watch_walls(self.walls, u, weights, self.rates, count, tests, noise)

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        _renew(self, u, tangent, weights)
        return INFINITY if runs_away(u[:-1], tangent, weights, self.metric, u.size - 3) else CONTINUE


@inlined
def _renew(problem: BifurcationProblem, u: Floats, tangent: Floats, weights: Floats) -> None:
    count, border = u.size - 3, problem.border
    first, second = tangent[count] / weights[count], tangent[count + 1] / weights[count + 1]
    speed = np.hypot(first, second)
    if speed > 0.0:
        side = (
            -1.0
            if second * border.across[0] / weights[count] < first * border.across[1] / weights[count + 1]
            else 1.0
        )
        border.across[0] = side * second / speed * weights[count]
        border.across[1] = -side * first / speed * weights[count + 1]
    renew_borders(border, weights, problem.rate_units, np.sqrt(weights[-1]))


@helper
def _restart(problem: BifurcationProblem, u: Floats, tangent: Floats, weights: Floats) -> None:
    """Borders from nothing, by inverse iteration."""
    count, border, nearby = u.size - 3, problem.border, problem.scratch[1]
    for j in range(u.size):
        nearby[j] = u[j] + weights[j] * (0.05 + 0.1 * (j * 0.618034 % 1.0))
    for side in range(2):  # as `System.row_sizes`
        call_kernel(problem.kernel, u if side else nearby, problem.constants, problem.rates, problem.jacobian)
        for i in range(count):
            size = problem.rate_units[i] if side else 1e-150
            for j in range(count + 2):
                slope = abs(problem.jacobian[i, j]) * weights[j]
                size = slope if size < slope < np.inf else size
            problem.rate_units[i] = size
    border.across[0], border.across[1] = 0.8 * weights[count], 0.6 * weights[count + 1]
    arbitrary_null_vectors(border, weights, problem.rate_units)
    for attempt in range(3):
        _renew(problem, u, tangent, weights)
        if attempt < 2 and not find_null_vectors(border, problem.jacobian, u[-1]):
            return


@inlined
def _curvature(
    problem: BifurcationProblem, u: Floats, right: Floats, left: Floats, parameters: float
) -> None:
    """The gradient of w.M v, for vectors over the critical states. `parameters` is v's entry for d."""
    count, pack, border = u.size - 3, problem.pack, problem.border
    width = count + 2
    for j in range(pack.size):
        pack[j] = u[j] if j < width else 0.0
    for i in range(border.critical.size):
        pack[width + border.critical[i]], pack[2 * width + border.critical[i]] = right[i], left[i]
    pack[2 * width - 2], pack[2 * width - 1] = parameters * border.across[0], parameters * border.across[1]
    call_kernel(problem.curvature, pack, problem.constants, problem.gradient, problem.gradient)


@helper
def _linearise(
    problem: BifurcationProblem, u: Floats, last_row: Floats, weights: Floats, residual: Floats
) -> bool:
    count, size, matrix, border, present = u.size - 3, u.size, problem.matrix, problem.border, problem.present
    call_kernel(problem.kernel, u, problem.constants, problem.rates, problem.jacobian)
    if not find_null_vectors(border, problem.jacobian, u[-1]):
        return False
    for i in range(count):
        unfolding = border.columns[0, i] if border.form == CROSSING else 0.0
        residual[i], matrix[i, size - 1] = problem.rates[i] + u[-1] * unfolding, unfolding
        if not (abs(residual[i]) < np.inf if present[i] else residual[i] == 0.0):
            return False
        for j in range(size - 1):
            matrix[i, j] = problem.jacobian[i, j] if present[i] and present[j] else 1.0 if i == j else 0.0
    critical, width = border.critical.size, shape(border)[1]
    for k in range(2):
        row = count + k
        for j in range(size):
            matrix[row, j] = 0.0
        if border.form == SINGULAR and k == 1:
            residual[row], matrix[row, size - 1] = u[-1], 1.0
            continue
        right, left = border.right[k * (border.form == CROSSING)], border.left[k * (border.form == HOPF)]
        residual[row] = right[width + k * (border.form == HOPF)]
        for offset in range(0, 2 * critical if border.form == HOPF else critical, critical):
            _curvature(problem, u, right[offset:], left[offset:], right[critical] * (border.form == CROSSING))
            for j in range(size - 1):
                matrix[row, j] -= problem.gradient[j] if present[j] else 0.0
        for i in range(critical if border.form == HOPF else 0):
            matrix[row, size - 1] -= left[critical + i] * right[i]
    for j in range(size):
        matrix[size - 1, j] = last_row[j] if present[j] else 0.0
    equilibrate(matrix, size, weights, problem.scratch[0])
    return lu_factor(matrix, size, problem.pivots)


@inlined
def _unfolding(border: Bordered, jacobian: Floats, rate_units: Floats, weights: Floats) -> float:
    """The size of w.f_p, which is zero at a branch point."""
    count, first, second, unit = len(jacobian), 0.0, 0.0, 0.0
    for i in range(border.critical.size):
        first += border.left[0, i] * jacobian[border.critical[i], count] * weights[count]
        second += border.left[0, i] * jacobian[border.critical[i], count + 1] * weights[count + 1]
        unit += abs(border.left[0, i]) * rate_units[border.critical[i]]
    return (abs(first) + abs(second)) / unit


@helper
def _zero_tests(problem: BifurcationProblem, u: Floats, weights: Floats) -> tuple[float, float]:
    """w.B(v, v) and w.v at a zero eigenvalue, each as a share of its greatest possible size."""
    count, border, jacobian = u.size - 3, problem.border, problem.jacobian
    states, v, part = border.critical, problem.scratch[1], problem.scratch[2]
    for i in range(count):
        v[i] = 0.0
    for i in range(states.size):
        part[i] = border.right[0, i]
        if border.form == CROSSING:  # the mixture in which the parameters stand still
            part[i] = (
                border.right[0, i] * border.right[1, count] - border.right[1, i] * border.right[0, count]
            )
        v[states[i]] = part[i]
    _curvature(problem, u, part, border.left[0], 0.0)
    invading = not problem.present[states[0]]
    if invading:  # invaders change the residents too
        for i in range(count):
            part[i] = 0.0
            for j in range(count):
                inside = problem.present[i] and problem.present[j]
                border.matrix[i, j] = jacobian[i, j] if inside else 1.0 if i == j else 0.0
                part[i] -= jacobian[i, j] * v[j] if problem.present[i] and v[j] != 0.0 else 0.0
        equilibrate(border.matrix, count, weights, border.row_scales)
        if not lu_factor(border.matrix, count, border.pivots):
            return 0.0, 0.0
        for i in range(count):
            part[i] *= border.row_scales[i]
        lu_solve(border.matrix, count, border.pivots, part)
        for i in range(count):
            v[i] += part[i]
    quadratic = length = steepness = pairing = left = 0.0
    for j in range(count + 2):
        steepness += (problem.gradient[j] * weights[j]) ** 2
        if j < count:
            # The gradient is along the invaders' part of v, so their terms with residents count twice.
            quadratic += problem.gradient[j] * v[j] * (1.0 + (problem.present[j] and invading))
            length += (v[j] / weights[j]) ** 2
    for i in range(states.size):
        pairing += border.left[0, i] * v[states[i]]
        left += (border.left[0, i] * weights[states[i]]) ** 2
    return quadratic / np.sqrt(length * steepness), pairing / np.sqrt(length * left)


@helper
def _watch_others(
    problem: BifurcationProblem, u: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
) -> None:
    count, hopf = u.size - 3, problem.border.form == HOPF
    real, imaginary, errors = record[:count], record[count : 2 * count], problem.scratch[3, :count]
    for k in range(2 * count, record.size):
        record[k] = np.nan
    find_spectrum(problem.spectrum, problem.jacobian, weights, real, imaginary, errors)
    others = count
    for side in range(2 if hopf else 1):
        target = (1 - 2 * side) * np.sqrt(complex(-u[-1])) if hopf else 0.0j
        best = 0
        for k in range(1, others):
            if abs(complex(real[k], imaginary[k]) - target) < abs(
                complex(real[best], imaginary[best]) - target
            ):
                best = k
        others -= 1
        for values in (real, imaginary, errors):
            values[best], values[others] = values[others], values[best]
    sort_eigenvalues(real[:others], imaginary[:others], errors[:others], False)
    for k in range(others):
        tests[OTHERS + k], noise[OTHERS + k] = real[k], errors[k] + abs(real[count - 1]) * (u[-1] >= 0.0)


def bifurcation_problem(
    system: System, form: int, face: Mask, critical: Mask, metric: Floats, box: Sequence[Sequence[float]]
) -> BifurcationProblem:
    """The problem for one form of curve on one face. `critical` marks the states of the bordered matrix."""
    count, size = system.size, system.size + 3
    further = (0.0 if form == HOPF else -np.inf, np.inf)
    limits = np.vstack([system.limits[:count], box, further, system.limits[count:]])
    present = np.concatenate([face, np.ones(len(limits) - count, dtype=bool)])
    return BifurcationProblem(
        kernel=system.equations.kernel,
        curvature=curvature_kernel(system.equations),
        constants=system.constants,
        present=present[:size],
        metric=np.ascontiguousarray(metric),
        walls=wall_table(limits, present.tolist()),
        border=bordered(form, np.flatnonzero(critical), count),
        forms=forms_for(system, form == HOPF),
        spectrum=spectrum_for(jacobian_pattern(system, face)),
        rates=np.zeros(len(system.model.states)),
        jacobian=np.zeros((count, count + 2)),
        rate_units=np.ones(count),
        pack=np.zeros(3 * count + 4),
        gradient=np.zeros(count + 2),
        matrix=np.zeros((size, size)),
        scratch=np.zeros((4, size)),
        pivots=np.zeros(size, dtype=np.int64),
    )
