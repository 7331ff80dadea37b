"""Branches of equilibria in one parameter: f(x, p) = 0, on one invariant face.

The test functions are the parameter's share of the tangent, the real part of each eigenvalue,
and the walls. The record holds the real parts and then the imaginary parts. In discrete time, the logarithms
of the multipliers take the place of the eigenvalues.
"""

from typing import NamedTuple

import numpy as np

from continuation.arrays import EPSILON, Complexes, Floats, Integers, Mask
from continuation.compiled.system import System
from continuation.engine.brackets import CLEAR
from continuation.engine.metric import runs_away, wall_table, watch_walls, weigh_by
from continuation.engine.problem import CONTINUE, INFINITY
from continuation.equilibrium.domain import Span, weights_at
from continuation.expressions.kernel import call_kernel
from continuation.jit import Compiled
from continuation.linalg.lu import equilibrate, lu_factor, lu_solve
from continuation.linalg.spectrum import Spectrum, find_spectrum, growth_test, spectrum_for

#: The rounding error of the tangent: that of a solve with a small, equilibrated matrix.
_TANGENT_NOISE = 1e-13
#: Inputs are shaken by up to this many of their errors, and a sign must survive the second times that.
_SHAKE, _SAFETY = 8, 4


class EquilibriumProblem(NamedTuple):
    kernel: int
    constants: Floats
    present: Mask  # the other states stay exactly zero
    metric: Floats
    walls: Floats
    rates: Floats
    jacobian: Floats
    matrix: Floats
    row_scales: Floats
    pivots: Integers
    spectrum: Spectrum

    def layout(self) -> tuple[int, int, int, int]:
        size = len(self.matrix)
        return size, size + len(self.walls), len(self.walls), 2 * (size - 1)

    def weigh(self, u: Floats, weights: Floats) -> None:
        weigh_by(self.metric, u, weights)

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        """There is nothing to forget."""

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        call_kernel(self.kernel, u, self.constants, self.rates, self.jacobian)
        size, matrix, present = u.size, self.matrix, self.present
        for i in range(size - 1):
            residual[i] = self.rates[i]
            if not (abs(residual[i]) < np.inf if present[i] else residual[i] == 0.0):
                return False
            for j in range(size):
                matrix[i, j] = self.jacobian[i, j] if present[i] and present[j] else 1.0 if i == j else 0.0
        for j in range(size):
            matrix[size - 1, j] = border[j] if present[j] else 0.0
        equilibrate(matrix, size, weights, self.row_scales)
        return lu_factor(matrix, size, self.pivots)

    def solve(self, vector: Floats) -> None:
        for i in range(vector.size):
            vector[i] *= self.row_scales[i]
        lu_solve(self.matrix, vector.size, self.pivots, vector)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        count = u.size - 1
        tests[0], noise[0] = tangent[count] / weights[count], _TANGENT_NOISE
        find_spectrum(self.spectrum, self.jacobian, weights, record[:count], record[count:], noise[1:])
        for k in range(count):
            tests[1 + k] = growth_test(self.spectrum, record[k])
        watch_walls(self.walls, u, weights, self.rates, count, tests, noise)

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        return INFINITY if runs_away(u, tangent, weights, self.metric, u.size - 1) else CONTINUE


@Compiled
def _spectrum_at(problem: EquilibriumProblem, u: Floats, weights: Floats, results: Floats) -> None:
    call_kernel(problem.kernel, u, problem.constants, problem.rates, problem.jacobian)
    find_spectrum(problem.spectrum, problem.jacobian, weights, results[0], results[1], results[2])


def spectrum_at(problem: EquilibriumProblem, u: Floats) -> tuple[Complexes, Floats]:
    """The eigenvalues at any `u`, in the order of the test functions, and their rounding errors."""
    weights, results = weights_at(problem.metric, u), np.empty((3, len(u) - 1))
    _spectrum_at(problem, np.ascontiguousarray(u), weights, results)
    return results[0] + 1j * results[1], results[2]


def certain_signs(problem: EquilibriumProblem, u: Floats, errors: Floats | float = 0.0) -> Floats:
    """The signs of the real parts; zero unless they survive a shaking of the inputs by their errors."""
    as_test = np.tanh if problem.spectrum.of_map else np.asarray  # as in `growth_test`
    eigenvalues, noise = spectrum_at(problem, u)
    growths, random = as_test(eigenvalues.real), np.random.default_rng(0)
    doubt, constants = CLEAR * noise, problem.constants
    for _ in range(4):
        shares = EPSILON * random.uniform(-_SHAKE, _SHAKE, len(constants))
        shaken = problem._replace(constants=constants * (1 + shares))
        moved = u + (errors + EPSILON * np.abs(u)) * random.uniform(-_SHAKE, _SHAKE, len(u))
        doubt = np.fmax(doubt, _SAFETY * np.abs(as_test(spectrum_at(shaken, moved)[0].real) - growths))
    return np.where(np.abs(growths) > doubt, np.sign(growths), 0.0)


def judge(system: System, u: Floats, errors: Floats, face: Mask, scales: Floats) -> tuple[Complexes, Floats]:
    """The eigenvalues at a root, and the signs of their real parts where rounding leaves them certain."""
    sizes = np.append(np.where(u[:-1] != 0, np.abs(u[:-1]), scales), 1.0)
    problem = equilibrium_problem(system, face, np.array([sizes, u, sizes, sizes]), (-1.0, 1.0))
    return spectrum_at(problem, u)[0], certain_signs(problem, u, np.append(errors, 0.0))


def jacobian_pattern(system: System, face: Mask) -> Mask:
    """Where the Jacobian by the states may differ from zero, on the face."""
    pattern = np.zeros((system.size, len(system.equations.unknowns)), dtype=bool)
    for i, row in enumerate(system.equations.jacobian):
        pattern[i, list(row)] = True
    return np.asarray(pattern[:, : system.size] & ~np.outer(~face, face))


def equilibrium_problem(system: System, face: Mask, metric: Floats, span: Span) -> EquilibriumProblem:
    """The problem for the branches on one face, with the parameter within `span`."""
    count, size = system.size, system.size + 1
    limits = np.vstack([system.limits[:count], [span], system.limits[count:]])
    present = np.concatenate([face, np.ones(len(limits) - count, dtype=bool)])
    return EquilibriumProblem(
        kernel=system.equations.kernel,
        constants=system.constants,
        present=present[:size],
        metric=np.ascontiguousarray(metric),
        walls=wall_table(limits, present.tolist()),
        rates=np.zeros(len(system.limits)),
        jacobian=np.zeros((count, size)),
        matrix=np.zeros((size, size)),
        row_scales=np.zeros(size),
        pivots=np.zeros(size, dtype=np.int64),
        spectrum=spectrum_for(jacobian_pattern(system, face), system.discrete),
    )
