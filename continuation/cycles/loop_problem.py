"""Homoclinic orbits, by projection boundary conditions (Beyn 1990).

The orbit is cut off near its equilibrium at both ends, and one more interval closes it. Its middle
node is the equilibrium, and its equations are the boundary conditions: the orbit starts without a part in the
stable subspace, and ends without one in the unstable subspace. So all that serves a cycle's mesh serves here.
The closing interval keeps its duration, which leaves the mesh of the tails as it is.

At a saddle-node, the centre direction is free at both ends, and a zero eigenvalue is the missing condition.

The test functions are walls: those of a cycle, and then the four named below. The record holds the real and
imaginary parts of the equilibrium's eigenvalues on the face, and then what is named below.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.cycles.collocation import column_of, complete, fill_equations, parts_of
from continuation.cycles.field import POINT, evaluate
from continuation.cycles.mesh import DEGREE, estimate_errors
from continuation.cycles.problem import ERROR, REMESH, TRIVIAL, CycleProblem, add_durations
from continuation.cycles.walls import watch_walls
from continuation.engine.problem import adapt, restart, solve, weigh
from continuation.jit import helper, inlined, outlined
from continuation.linalg.condensation import solve_adjoint
from continuation.linalg.eigenvalues import eigenvalues
from continuation.linalg.projectors import project_right_of
from continuation.linalg.spectrum import sort_eigenvalues

#: The leading eigenvalues keep to their sides; and at a saddle-node, so do the two tails.
EXPANDING, CONTRACTING, LEAVING, ARRIVING = OWN_WALLS = range(-4, 0)
#: In the record: the greater ratio of a tail's distance to that which is wanted; and a number whose sign
#: says whether the loop is twisted.
SHORTFALL, TWIST = TRIVIAL - 1, TRIVIAL - 2
#: The node of the closing interval that is the equilibrium.
MIDDLE = DEGREE // 2
#: A tail is cut where that shifts the parameters by about this, but no nearer or farther than the other two.
_TRUNCATION, _NEAREST, _FARTHEST = 1e-10, 1e-5, 1e-3
#: The gradient of a zero eigenvalue is a difference over this length. Only Newton's matrix holds it.
_DIFFERENCE = 3e-8

_JACOBIAN, _UNSTABLE, _STABLE, _WORK = range(4)
_REAL, _IMAGINARY, _START, _END, _RIGHT, _LEFT, _SPARE, _VECTORS = range(8)


class LoopProblem(NamedTuple):
    cycle: CycleProblem
    unstable: int  # eigenvalues on the face
    central: int  # 1 at a saddle-node, and else 0
    matrices: Floats
    vectors: Floats
    gradient: Floats  # of the zero eigenvalue, with a place for each column of the field's slopes
    pivots: Integers

    def layout(self) -> tuple[int, int, int, int]:
        walls = len(self.cycle.walls.table) + len(OWN_WALLS)
        return self.cycle.collocation.scratch.size, 1 + walls, walls, 2 * self.pivots.size - TWIST

    def weigh(self, u: Floats, weights: Floats) -> None:
        weigh(self.cycle, u, weights)

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        restart(self.cycle, u, tangent, weights)

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        cycle = self.cycle
        fill_equations(cycle.collocation, u, weights, residual)
        if not (add_durations(cycle, u) and _close(self, u, residual)):
            return False
        return complete(cycle.collocation, cycle.conditions, u, border, residual)

    def solve(self, vector: Floats) -> None:
        solve(self.cycle, vector)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        cycle, size = self.cycle, self.pivots.size
        _, system, _, units, durations, _ = cycle.collocation
        for i in range(size):
            record[i], record[size + i] = self.vectors[_REAL, i], self.vectors[_IMAGINARY, i]
        nodes = parts_of(system, u)[0][: -(DEGREE - 1) * size]
        record[ERROR] = estimate_errors(durations[:-1], nodes, units[:size], cycle.errors[:-1])
        record[TRIVIAL], record[SHORTFALL] = 0.0, _shortfall(self)
        record[TWIST] = _twist(self, tangent, weights) if size > 2 and not self.central else 1.0
        for k in range(tests.size):
            tests[k] = noise[k] = 0.0
        watch_walls(cycle.walls, cycle.collocation, u, tests[:EXPANDING], noise[:EXPANDING])
        _watch_equilibrium(self, tests)

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        return adapt(self.cycle, u, tangent, weights) if _shortfall(self) <= 1.0 else REMESH


def loop_problem(cycle: CycleProblem, unstable: int, central: bool) -> LoopProblem:
    """In one parameter it lacks the last condition, and has only the curve on which that duration changes."""
    size, columns = cycle.collocation.field.slopes.shape
    cycle.conditions.gradients[1:, -1 - cycle.collocation.system.scalars] = 1.0
    matrices, vectors = np.zeros((_WORK + 2, size, size)), np.zeros((_VECTORS, size))
    return LoopProblem(
        cycle, unstable, int(central), matrices, vectors, np.zeros(columns), np.zeros(size, np.int64)
    )


@helper
def reach(own: float, other: float) -> float:
    """How far from the equilibrium a tail may be cut, from the leading rates on its side and on the other.

    The subspace is off by the square of that distance, and the other rate then damps the error.
    """
    power = own / (2.0 * own + other) if own > 0.0 else 0.0
    return float(min(max(_TRUNCATION**power, _NEAREST), _FARTHEST))


@inlined
def leading_rates(real: Floats, unstable: int, central: int) -> tuple[float, float]:
    """At which an orbit leaves, and arrives. The real parts are falling."""
    return (0.0, 0.0) if central else (float(real[unstable - 1]), float(-real[unstable]))


@inlined
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@helper
def _shortfall(problem: LoopProblem) -> float:
    start, end = problem.vectors[_START], problem.vectors[_END]
    out, back = leading_rates(problem.vectors[_REAL], problem.unstable, problem.central)
    return math.sqrt(max(_dot(start, start) / reach(out, back) ** 2, _dot(end, end) / reach(back, out) ** 2))


@helper
def _watch_equilibrium(problem: LoopProblem, tests: Floats) -> None:
    vectors, real, first_stable = problem.vectors, problem.vectors[_REAL], problem.unstable + problem.central
    tests[EXPANDING] = real[problem.unstable - 1] if problem.unstable else 1.0
    tests[CONTRACTING] = -real[first_stable] if first_stable < real.size else 1.0
    tests[LEAVING] = tests[ARRIVING] = 1.0
    if problem.central:
        quadratic = math.copysign(1.0, _dot(vectors[_RIGHT], problem.gradient))
        tests[LEAVING] = quadratic * _dot(vectors[_LEFT], vectors[_START])
        tests[ARRIVING] = -quadratic * _dot(vectors[_LEFT], vectors[_END])


@helper
def _twist(problem: LoopProblem, tangent: Floats, weights: Floats) -> float:
    """The bounded adjoint solution at each end, against the orbit's direction at the other."""
    _, system, _, _, _, adjoint = problem.cycle.collocation
    size, vectors = problem.pivots.size, problem.vectors
    adjoint[-2], adjoint[-1] = tangent[-1] / weights[-1], -tangent[-2] / weights[-2]  # across the curve
    adjoint[-3] = 0.0
    solve_adjoint(system, adjoint)
    first = (len(system.blocks) - 1) * (system.inner + system.size) + system.inner
    at_start = at_end = 0.0
    for i in range(size):
        at_start += adjoint[first + i] * _dot(problem.matrices[_STABLE, i], vectors[_END])
        at_end -= adjoint[first + i] * _dot(problem.matrices[_UNSTABLE, i], vectors[_START])
    return at_start * at_end


@inlined
def _node(problem: LoopProblem, nodes: Floats, node: int, state: int) -> float:
    """Of the closing interval, with the drift."""
    field, _, mesh, _, _, _ = problem.cycle.collocation
    place = mesh[-2] + (1.0 - mesh[-2]) * node / DEGREE
    return float(nodes[(node - DEGREE) * field.drift.size + state] + field.drift[state] * place)


@helper
def _split_spectrum(problem: LoopProblem) -> bool:
    """The eigenvalues of the Jacobian, and the projectors. The cuts lie halfway across the gaps."""
    matrices, vectors, size = problem.matrices, problem.vectors, problem.pivots.size
    real, jacobian, work = vectors[_REAL], matrices[_JACOBIAN], matrices[_WORK:]
    for i in range(size):
        for k in range(size):
            work[0, i, k] = jacobian[i, k]
    eigenvalues(work[0], size, real, vectors[_IMAGINARY])
    sort_eigenvalues(real, vectors[_IMAGINARY], vectors[_SPARE], False)
    for row, above in ((_UNSTABLE, problem.unstable), (_STABLE, problem.unstable + problem.central)):
        projector = matrices[row]
        if 0 < above < size:
            cut = 0.5 * (real[above - 1] + real[above])
            if not project_right_of(jacobian, cut, projector, work, problem.pivots):
                return False
        for i in range(size):
            for k in range(size):
                value = projector[i, k] if 0 < above < size else 1.0 if above and i == k else 0.0
                projector[i, k] = (1.0 if i == k else 0.0) - value if row == _STABLE else value
    return True


@helper
def _centre(problem: LoopProblem, parameters: Floats) -> None:
    """The vectors of the central eigenvalue, from the projector that the others leave; and its gradient."""
    field, _, _, units, _, _ = problem.cycle.collocation
    matrices, size, gradient = problem.matrices, problem.pivots.size, problem.gradient
    centre, v, w, best = matrices[_WORK], problem.vectors[_RIGHT], problem.vectors[_LEFT], 0
    for i in range(size):
        for k in range(size):
            centre[i, k] = (1.0 if i == k else 0.0) - matrices[_UNSTABLE, i, k] - matrices[_STABLE, i, k]
        best = i if abs(centre[i, i]) > abs(centre[best, best]) else best
    for i in range(size):
        v[i] = centre[i, best]
    norm = math.sqrt(_dot(v, v))
    for i in range(size):
        v[i], w[i] = v[i] / norm, centre[best, i] / centre[best, best] * norm
    for side in (-1.0, 1.0):
        for m in range(gradient.size):
            gradient[m] = 0.0 if side < 0.0 else gradient[m]
            for i in range(size):
                gradient[m] += side * w[i] * field.slopes[i, m] / _DIFFERENCE
        if side < 0.0:
            for i in range(size):
                field.vectors[POINT, i] += _DIFFERENCE * v[i] * units[i]
            evaluate(field, parameters, units)


@outlined
def _close(problem: LoopProblem, u: Floats, residual: Floats) -> bool:
    """Replace the equations of the last interval.

    The projectors are taken as constant, since their changes only multiply the short ends of the tails.
    """
    field, system, _, units, _, _ = problem.cycle.collocation
    (nodes, scalars), size, vectors = parts_of(system, u), problem.pivots.size, problem.vectors
    block, values = system.blocks[-1], residual[nodes.size - DEGREE * size : nodes.size]
    first_scalar, columns = system.inner + 2 * system.size, field.slopes.shape[1]
    for i in range(size):
        field.vectors[POINT, i] = here = _node(problem, nodes, MIDDLE, i)
        vectors[_START, i] = (_node(problem, nodes, DEGREE, i) - here) / units[i]
        vectors[_END, i] = (_node(problem, nodes, 0, i) - here) / units[i]
    evaluate(field, scalars[1:], units)
    for row in range(DEGREE * size):
        values[row] = 0.0
        for k in range(block.shape[1]):
            block[row, k] = 0.0

    for i in range(size):
        for node in (1, DEGREE - 1):  # these only lie between their neighbours
            for other, weight in ((node - 1, -0.5), (node, 1.0), (node + 1, -0.5)):
                block[(node - 1) * size + i, column_of(system, size, other) + np.uint64(i)] = weight
                values[(node - 1) * size + i] += weight * _node(problem, nodes, other, i) / units[i]
        row, largest = (MIDDLE - 1) * size + i, 1e-300
        for k in range(size):
            problem.matrices[_JACOBIAN, i, k] = field.slopes[i, k]
            largest = max(largest, abs(field.slopes[i, k]))
        values[row] = field.slopes[i, size] / largest
        for m in range(columns):
            _add(problem, row, m, field.slopes[i, m] / largest, first_scalar)
    if not _split_spectrum(problem):
        return False
    if problem.central:
        _centre(problem, scalars[1:])

    steepness = math.sqrt(_dot(problem.gradient[:size], problem.gradient))
    for i in range(size):
        row = system.inner + i
        for k in range(size):
            stable, unstable = problem.matrices[_STABLE, i, k], problem.matrices[_UNSTABLE, i, k]
            values[row] += stable * vectors[_START, k] + unstable * vectors[_END, k]
            block[row, column_of(system, size, DEGREE) + np.uint64(k)] = stable
            block[row, column_of(system, size, 0) + np.uint64(k)] = unstable
            _add(problem, row, k, -stable - unstable, first_scalar)
        if problem.central:
            values[row] += vectors[_RIGHT, i] * vectors[_REAL, problem.unstable] / steepness
            for m in range(columns):
                _add(problem, row, m, vectors[_RIGHT, i] * problem.gradient[m] / steepness, first_scalar)
    return True


@inlined
def _add(problem: LoopProblem, row: int, column: int, slope: float, first_scalar: int) -> None:
    """To the closing block, for a column of the field's slopes at the equilibrium."""
    _, system, _, units, _, _ = problem.cycle.collocation
    size = problem.pivots.size
    if column < size:
        system.blocks[-1, row, (MIDDLE - 1) * size + column] += slope
    elif column > size:
        system.blocks[-1, row, first_scalar + column - size] += slope * units[column]
