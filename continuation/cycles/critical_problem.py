"""Cycles with critical multipliers: the problem of curves of folds of cycles, doublings and torus points.

Let v be a solution of the variational equation, taken on a section after each turn. At a fold v(1) - v(0) = 0
has a solution, at a doubling v(1) + v(0) = 0, and at a torus point v(2) - 2 kappa v(1) + v(0) = 0 has two,
where the further unknown kappa is the cosine of the multipliers' angle. Each turn may last a little longer,
so the trivial multiplier takes no part. That system is bordered, which gives one condition g = 0 for each
turn (Doedel, Govaerts and Kuznetsov 2003). Its adjoint solution w gives the gradient of g.

In the plane, Liouville's formula serves instead: at a fold the divergence has the integral zero. That stays
well conditioned on a canard and beside a saddle, where v spans more decades than a double holds.

Where absent states invade, the cycle's own equations are singular. So those states are held at zero by
equations of decay, once the variational equation has been solved with their true ones.

The test functions are those of a branch. At a fold, TURN is the speed of the parameters, with a sign that
changes where they turn back at a cusp. The record is that of a branch too, but with the critical multipliers
last; and before the trivial one it has the borders, the heading, and by how much the multipliers miss.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.cycles.collocation import column_of, complete, fill_equations, parts_of, row_scale
from continuation.cycles.field import POINT, evaluate, felt_at
from continuation.cycles.mesh import DEGREE, FELT_POINTS, POINTS, QUADRATURE, SLOPES, VALUES, at_point, spread
from continuation.cycles.problem import (
    TRIVIAL,
    CycleProblem,
    add_durations,
    measure,
    watch_multipliers,
)
from continuation.cycles.walls import watch_walls
from continuation.engine.path import TURN
from continuation.engine.problem import adapt, restart, solve, weigh
from continuation.jit import helper, inlined, outlined
from continuation.linalg.condensation import (
    Condensation,
    condensation,
    condense,
    solve_adjoint,
    solve_condensed,
)

#: In the record.
MISS = TRIVIAL - 1
HEADING = MISS - 2
RIGHT, LEFT = range(2)
#: The gradient's second derivatives are differences over this length. Only Newton's matrix holds them.
_DIFFERENCE = 3e-8
#: That leaves this error in the unit tangent.
_SPEED_NOISE = 1e-6
#: A second multiplier within this of a real critical one shares its error, as two near a double root do.
_DOUBLE = 0.1
#: The log of the product of all the multipliers is good to this.
_VOLUME_ERROR = 1e-6
#: Logs beyond this are far from any critical multiplier.
_FAR = 30.0


class CriticalProblem(NamedTuple):
    cycle: CycleProblem
    target: float  # the critical multiplier, 1 or -1; or 0 for a pair
    variational: Condensation  # over one turn or two. Its scalars are their stretches, and then g
    borders: Floats  # RIGHT and LEFT: for each turn, a vector in the units of the states
    solutions: Floats  # likewise: v, and w
    slopes: Floats  # room for those of the field, and a row for v at a point
    heading: Floats  # a unit vector along the curve in the plane of the parameters, which no cusp turns round
    absent: Mask  # the states that are held at zero

    def layout(self) -> tuple[int, int, int, int]:
        unknowns, tests, walls, recorded = self.cycle.layout()
        return unknowns, tests - self.borders.shape[1], walls, recorded + self.borders.size + 3

    def weigh(self, u: Floats, weights: Floats) -> None:
        weigh(self.cycle, u, weights)

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        restart(self.cycle, u, tangent, weights)
        if not _is_planar(self):
            fill_equations(self.cycle.collocation, u, weights, self.cycle.collocation.scratch)
            if _solve_variational(self, u):
                _renew_borders(self)

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        cycle = self.cycle
        fill_equations(cycle.collocation, u, weights, residual)
        if not add_durations(cycle, u):
            return False
        if _is_planar(self):
            _fill_divergence(self, u)
        elif _solve_variational(self, u):
            _fill_conditions(self, u)
        else:
            return False
        _hold_absent(self, u, residual)
        return complete(cycle.collocation, cycle.conditions, u, border, residual)

    def solve(self, vector: Floats) -> None:
        solve(self.cycle, vector)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        cycle, (_, turns, size) = self.cycle, self.borders.shape
        logs, angles = measure(cycle, u, record)
        angle = math.acos(min(max(self.target or u[-1], -1.0), 1.0))
        volume = record[TRIVIAL]
        for k in range(size - 1):
            volume += logs[k]
        record[MISS] = _set_aside(logs, angles, size - 1, angle, turns)
        error = abs(record[TRIVIAL]) + record[MISS]
        # The product of all is accurate, however sensitive each one is. In a flow it is positive.
        if size == turns + 2 and not cycle.collocation.field.discrete:
            logs[0], angles[0], error = volume, angle if turns == 1 else 0.0, min(error, _VOLUME_ERROR)
        watch_multipliers(logs[:-turns], angles[:-turns], size - 1 - turns, error, tests, noise)
        speed = _speed(self, tangent, weights, record[HEADING:])
        tests[TURN], noise[TURN] = (
            speed if self.target > 0.0 and not cycle.floquet.from_field else 0.0,
            _SPEED_NOISE,
        )
        _record_borders(self, record[2 * logs.size :])
        watch_walls(cycle.walls, cycle.collocation, u, tests, noise)

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        _speed(self, tangent, weights, self.heading)
        if not _is_planar(self):
            _renew_borders(self)
        return adapt(self.cycle, u, tangent, weights)


@inlined
def _is_planar(problem: CriticalProblem) -> bool:
    plain = not (problem.cycle.collocation.field.discrete or problem.cycle.floquet.from_field)
    return bool(problem.target > 0.0 and problem.borders.shape[2] == 2 and plain)


def critical_problem(cycle: CycleProblem, target: float, absent: Mask) -> CriticalProblem:
    """With arbitrary borders, and an arbitrary heading."""
    turns, intervals, slopes = 1 if target else 2, cycle.errors.size, cycle.collocation.field.slopes
    size = len(slopes)
    return CriticalProblem(
        cycle=cycle._replace(floquet=cycle.floquet._replace(from_field=bool(absent.any()))),
        absent=absent,
        target=target,
        variational=condensation(turns * intervals, (DEGREE - 1) * size, size, 2 * turns, periodic=False),
        borders=np.random.default_rng(0).normal(size=(2, turns, size)),
        solutions=np.zeros((2, turns, (turns * intervals * DEGREE + 1) * size + 2 * turns)),
        slopes=np.zeros((size + 1, slopes.shape[1])),
        heading=np.array([0.6, 0.8]),
    )


@outlined
def _hold_absent(problem: CriticalProblem, u: Floats, residual: Floats) -> None:
    """Put x' = -x, in shares of the period, in the place of their equations."""
    _, system, mesh, units, _, _ = problem.cycle.collocation
    nodes, size = parts_of(system, u)[0], problem.absent.size
    for i in range(size):
        for point in range(DEGREE * (mesh.size - 1) if problem.absent[i] else 0):
            j, c = point // DEGREE, point % DEGREE
            row, width = system.blocks[j, c * size + i], mesh[j + 1] - mesh[j]
            for k in range(row.size):
                row[k] = 0.0
            for k in range(DEGREE + 1):
                row[column_of(system, size, k) + np.uint64(i)] = SLOPES[c, k] + width * VALUES[c, k]
            value, change = at_point(nodes, size, j, c, i)
            residual[point * size + i] = (change + width * value) / units[i]


@outlined
def _solve_variational(problem: CriticalProblem, u: Floats) -> bool:
    """The blocks of the cycle's equations are those of the variational one, with a stretch as a scalar."""
    field, own, mesh, units, _, _ = problem.cycle.collocation
    system, (_, turns, size) = problem.variational, problem.borders.shape
    blocks, intervals, stride = system.blocks, len(own.blocks), DEGREE * size
    first_scalar = stride + size
    for j in range(len(blocks)):
        block, source, turn = blocks[j], own.blocks[j % intervals], j // intervals
        for i in range(stride + system.borders):
            for k in range(first_scalar + system.scalars):
                block[i, k] = source[i, k + (k >= stride)] if i < stride and k < first_scalar else 0.0
        for i in range(stride):
            block[i, first_scalar + turn] = source[i, stride]

    nodes, start, end = parts_of(own, u)[0], column_of(system, size, 0), column_of(system, size, DEGREE)
    beside = (1.0 + mesh[1] - mesh[-2]) / DEGREE
    for i in range(size):
        row, place = stride + i, np.uint64(i)
        blocks[0, row, start + place] = -problem.target if problem.target else 1.0
        blocks[-1, row, end + place] = 1.0
        if turns == 2:
            blocks[intervals, row, start + place] = -2.0 * u[-1]
        flow = (nodes[size + i] - nodes[i - size] + field.drift[i] * beside) / units[i]
        if field.clocked:
            flow = 1.0 if i == size - 1 else 0.0
        for turn in range(turns):
            blocks[-1, row, first_scalar + turns + turn] = problem.borders[LEFT, turn, i]
            blocks[turn * intervals, first_scalar + turn, start + place] = flow
            blocks[0, first_scalar + turns + turn, start + place] = problem.borders[RIGHT, turn, i]
    if not condense(system):
        return False
    for turn in range(turns):
        v, w = problem.solutions[RIGHT, turn], problem.solutions[LEFT, turn]
        for i in range(v.size):
            v[i] = w[i] = 1.0 if i == v.size - turns + turn else 0.0
        solve_condensed(system, v)
        solve_adjoint(system, w)
    return True


@outlined
def _fill_conditions(problem: CriticalProblem, u: Floats) -> None:
    """g for the first solution v, with the gradient -w.(dL) v."""
    (field, system, mesh, units, durations, _), conditions = (
        problem.cycle.collocation,
        problem.cycle.conditions,
    )
    (nodes, scalars), (_, turns, size) = parts_of(system, u), problem.borders.shape
    v, slopes, here = problem.solutions[RIGHT, 0], problem.slopes, problem.slopes[size]
    intervals, stride, columns = durations.size, DEGREE * size, field.slopes.shape[1]
    for k in range(turns):
        conditions.values[1 + k] = v[k - turns]
        for i in range(u.size):
            conditions.gradients[1 + k, i] = 0.0
        for i in range(size if turns == 2 else 0):
            adjoint = problem.solutions[LEFT, k, turns * intervals * stride + i]
            conditions.gradients[1 + k, -1] += 2.0 * adjoint * v[intervals * stride + i]
    for point in range(intervals * DEGREE):
        j, c = point // DEGREE, felt_at(field, point % DEGREE)
        place = mesh[j] + (mesh[j + 1] - mesh[j]) * FELT_POINTS[c]
        for turn in range(-1, turns):  # first the field itself, and then a short way along each turn of v
            largest = 1e-300
            for i in range(size):
                here[i] = at_point(v, size, turn * intervals + j, c, i)[0] if turn >= 0 else 0.0
                largest = max(largest, abs(here[i]))
            for i in range(size):
                shift = here[i] / largest * _DIFFERENCE * units[i]
                field.vectors[POINT, i] = at_point(nodes, size, j, c, i)[0] + field.drift[i] * place + shift
            evaluate(field, scalars[1:], units)
            if turn < 0:
                for i in range(size):
                    for m in range(columns):
                        slopes[i, m] = field.slopes[i, m]
                continue
            stretch, first = v[turn - 2 * turns], (turn * intervals * DEGREE + point) * size
            for k in range(turns):
                gradient, w = conditions.gradients[1 + k], problem.solutions[LEFT, k]
                for m in range(columns):
                    total = 0.0
                    for i in range(size):
                        change = (field.slopes[i, m] - slopes[i, m]) * largest / _DIFFERENCE
                        weight = w[first + i] * row_scale(durations[j] * slopes[i, i])
                        total += weight * durations[j] * (change + stretch * slopes[i, m])
                    if m < size:
                        spread(gradient[: nodes.size], size, j, c, m, total / units[m])
                    else:  # by the log of the duration, which multiplies the rate; and by the parameters
                        gradient[nodes.size + j if m == size else m - size - scalars.size] += total


@outlined
def _fill_divergence(problem: CriticalProblem, u: Floats) -> None:
    """The condition in the plane."""
    cycle = problem.cycle
    field, system, mesh, units, durations, _ = cycle.collocation
    (nodes, scalars), gradient, values = parts_of(system, u), cycle.conditions.gradients[1], problem.slopes[0]
    for i in range(u.size):
        gradient[i] = 0.0
    total = 0.0
    for point in range(durations.size * DEGREE):
        j, c, divergence = point // DEGREE, point % DEGREE, 0.0
        place, weight = mesh[j] + (mesh[j + 1] - mesh[j]) * POINTS[c], durations[j] * QUADRATURE[c]
        for moved in range(-1, 4):  # nothing, and then each state and each parameter
            for i in range(2):
                shift = _DIFFERENCE * units[i] if moved == i else 0.0
                field.vectors[POINT, i] = at_point(nodes, 2, j, c, i)[0] + field.drift[i] * place + shift
                values[i] = scalars[1 + i] + (_DIFFERENCE * units[3 + i] if moved == 2 + i else 0.0)
            evaluate(field, values, units)
            term = weight * (field.slopes[0, 0] + field.slopes[1, 1])
            if moved < 0:
                divergence, total = term, total + term
                gradient[nodes.size + j] += term
            elif moved < 2:
                spread(
                    gradient[: nodes.size], 2, j, c, moved, (term - divergence) / _DIFFERENCE / units[moved]
                )
            else:
                gradient[moved - 4] += (term - divergence) / _DIFFERENCE / units[1 + moved]
    cycle.conditions.values[1] = total


@helper
def _speed(problem: CriticalProblem, tangent: Floats, weights: Floats, heading: Floats) -> float:
    """That of the parameters along the problem's heading. `heading` becomes their own, in the same sense."""
    first, second = tangent[-2] / weights[-2], tangent[-1] / weights[-1]
    old_first, old_second = problem.heading[0], problem.heading[1]
    speed = math.copysign(math.hypot(first, second), first * old_first + second * old_second)
    clear = abs(speed) > _SPEED_NOISE
    heading[0], heading[1] = first / speed if clear else old_first, second / speed if clear else old_second
    return speed


@helper
def _renew_borders(problem: CriticalProblem) -> None:
    """From v where it starts, and from w on the boundary conditions; each set orthonormal."""
    borders, (_, turns, size) = problem.borders, problem.borders.shape
    lap = problem.cycle.errors.size * DEGREE * size
    for turn in range(turns):
        for i in range(size):
            borders[RIGHT, turn, i] = problem.solutions[RIGHT, turn, i]
            borders[LEFT, turn, i] = problem.solutions[LEFT, turn, turns * lap + i]
    if turns == 2:
        _lead_with_the_most_turned(problem.solutions[RIGHT], lap, borders[RIGHT])
    for side in range(2):
        for turn in range(turns):
            vector, overlap, norm = borders[side, turn], 0.0, 0.0
            for i in range(size if turn else 0):
                overlap += vector[i] * borders[side, 0, i]
            for i in range(size):
                vector[i] -= overlap * borders[side, 0, i]
                norm += vector[i] ** 2
            for i in range(size):
                vector[i] /= math.sqrt(norm)


@inlined
def _lead_with_the_most_turned(solutions: Floats, lap: int, starts: Floats) -> None:
    """One column of g stands for all four only if its v is no eigenvector, as it may be at a resonance."""
    size, mean, first, second, mixed = starts.shape[1], 0.0, 0.0, 0.0, 0.0
    for i in range(size):
        mean += 0.5 * (solutions[0, lap + i] * starts[0, i] + solutions[1, lap + i] * starts[1, i])
    for i in range(size):
        a, b = solutions[0, lap + i] - mean * starts[0, i], solutions[1, lap + i] - mean * starts[1, i]
        first, second, mixed = first + a * a, second + b * b, mixed + a * b
    angle = 0.5 * math.atan2(2.0 * mixed, first - second)
    cosine, sine = math.cos(angle), math.sin(angle)
    for i in range(size):
        a, b = starts[0, i], starts[1, i]
        starts[0, i], starts[1, i] = cosine * a + sine * b, cosine * b - sine * a


@inlined
def _record_borders(problem: CriticalProblem, record: Floats) -> None:
    """In the orbit's coordinates, so that they serve on any mesh."""
    units, (_, turns, size) = problem.cycle.collocation.units, problem.borders.shape
    for turn in range(turns):
        for i in range(size):
            record[turn * size + i] = problem.borders[RIGHT, turn, i] * units[i]
            record[(turns + turn) * size + i] = problem.borders[LEFT, turn, i] * units[i]


@inlined
def _multiplier(logs: Floats, angles: Floats, k: int) -> complex:
    return cmath.rect(math.exp(min(logs[k], _FAR)), angles[k])


@helper
def _nearest(logs: Floats, angles: Floats, count: int, target: complex) -> int:
    best = 0
    for k in range(1, count):
        if abs(_multiplier(logs, angles, k) - target) < abs(_multiplier(logs, angles, best) - target):
            best = k
    return best


@helper
def _set_aside(logs: Floats, angles: Floats, on_face: int, angle: float, turns: int) -> float:
    """Move the critical multipliers to the end, with their exact values. Returns by how much they miss those.

    Near a double root each has an error that the other undoes, and only their product is accurate.
    """
    product = 1.0 + 0j
    for turn in range(turns):
        target = cmath.rect(1.0, -angle if turn else angle)
        best = _nearest(logs, angles, on_face - turn, target)
        found = _multiplier(logs, angles, best)
        product *= found / target
        for k in range(best, logs.size - 1):
            logs[k], angles[k] = logs[k + 1], angles[k + 1]
        logs[-1], angles[-1] = 0.0, -angle if turn else angle
        if turns == 1 and on_face > 1:
            twin = _nearest(logs, angles, on_face - 1, target)
            other = _multiplier(logs, angles, twin)
            if abs(other - target) < _DOUBLE:
                logs[twin], angles[twin] = math.log(abs(other * product)), angle
                return abs((found - target) * (other - target))
    return abs(product - 1.0)
