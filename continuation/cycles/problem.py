"""Branches of periodic orbits, by orthogonal collocation on one mesh, with an integral phase condition.

`u` holds the states at the nodes, the period and the parameter. The test functions are those named
below, the log modulus of each non-trivial multiplier, and the walls. The record holds the log moduli,
the angles, the log of the trivial multiplier and the estimated error of the orbit.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.cycles.field import Field, Y, evaluate
from continuation.cycles.floquet import Floquet, find_multipliers
from continuation.cycles.mesh import DEGREE, QUADRATURE, SLOPES, VALUES, estimate_errors, value_within
from continuation.engine.metric import WALL_TOLERANCE, unit_of
from continuation.engine.problem import CONTINUE, OWN, linearise, restart, solve, weigh
from continuation.jit import Compiled, helper
from continuation.linalg.condensation import Condensation, condense, solve_condensed

#: Signed distances of the multipliers from 1 and from -1: on the face, and two places on, off it.
FOLD, FLIP, OFF_FACE, MODULI = 1, 2, 2, 5
#: The kinds of wall. Each row of the table is a kind, a state, a side and a bound.
PARAMETER, EXTREME, PRESENCE, AMPLITUDE, ASYMMETRY = range(5)
#: `adapt` asks for a new mesh.
REMESH = OWN
#: The rows of `scales`: the unit of each state (then those of the period and the parameter); the size of
#: each state, against which amplitudes are small; and the limits, named below, that a mesh serves within.
UNITS, SIZES, LIMITS = range(3)
LEAST_ERROR, MOST_ERROR, LEAST_PERIOD, MOST_PERIOD = range(4)
_REFERENCE, _PHASE = range(2)


class CycleProblem(NamedTuple):
    field: Field
    system: Condensation
    floquet: Floquet
    mesh: Floats
    scales: Floats
    metric: Floats  # one column, for the parameter
    walls: Floats
    previous: Floats  # rows: the last orbit, and the gradient of the phase condition
    errors: Floats

    def layout(self) -> tuple[int, int, int, int]:
        others = self.field.states.size - 1
        return self.previous.shape[1], MODULI + others + len(self.walls), len(self.walls), 2 * others + 2

    def weigh(self, u: Floats, weights: Floats) -> None:
        _weigh(self.mesh, self.scales[UNITS, : self.field.logged.size], weights)
        weights[-2], weights[-1] = abs(u[-2]), unit_of(u[-1], self.metric, 0)

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        _refer(u, self.scales[UNITS, : self.field.logged.size], self.previous)

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        units, system = self.scales[UNITS], self.system
        units[self.field.logged.size], units[self.field.logged.size + 1] = weights[-2], weights[-1]
        _fill(self.field, system.blocks, self.mesh, units, self.previous, u, border, residual)
        return u[-2] > 0.0 and condense(system.blocks, system.links, system.pivots)

    def solve(self, vector: Floats) -> None:
        system, size = self.system, self.field.logged.size
        solve_condensed(system.blocks, system.links, system.pivots, system.sides, vector)
        _unscale(vector, self.scales[UNITS], size)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        size, others = self.field.logged.size, self.field.states.size - 1
        units, logs, angles = self.scales[UNITS, :size], record[:others], record[others : 2 * others]
        record[-2] = find_multipliers(
            self.floquet, self.field, self.system.blocks, self.mesh, u, units, logs, angles
        )
        record[-1] = estimate_errors(self.mesh, u, units, self.errors)
        _watch_multipliers(logs, angles, size - 1, record[-2], tests, noise)
        first = MODULI + others
        _watch_walls(
            self.walls,
            self.mesh,
            self.scales,
            size,
            self.previous[_REFERENCE],
            u,
            tests[first:],
            noise[first:],
        )

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        _refer(u, self.scales[UNITS, : self.field.logged.size], self.previous)
        limits, error = self.scales[LIMITS], 0.0
        for value in self.errors:
            error = max(error, value)
        fits = limits[LEAST_ERROR] <= error <= limits[MOST_ERROR]
        return CONTINUE if fits and limits[LEAST_PERIOD] <= u[-2] <= limits[MOST_PERIOD] else REMESH


@helper
def _weigh(mesh: Floats, units: Floats, weights: Floats) -> None:
    """Lengths are root mean squares over the period."""
    index = 0
    for j in range(mesh.size - 1):
        factor = math.sqrt(DEGREE / (mesh[j + 1] - mesh[j]))
        for _ in range(DEGREE):
            for unit in units:
                weights[index] = unit * factor
                index += 1


@helper
def _unscale(vector: Floats, units: Floats, size: int) -> None:
    for start in range(0, vector.size - 2, size):
        for i in range(size):
            vector[start + i] *= units[i]
    vector[-2] *= units[size]
    vector[-1] *= units[size + 1]


@helper
def _refer(u: Floats, units: Floats, previous: Floats) -> None:
    """The phase condition: the change from this orbit is orthogonal to its velocity."""
    size, length, phase = units.size, u.size - 2, previous[_PHASE]
    for k in range(u.size):
        previous[_REFERENCE, k], phase[k] = u[k], 0.0
    for start in range(0, length, DEGREE * size):
        for i in range(size):
            last = (start + DEGREE * size) % length + i
            for c in range(DEGREE):
                slope = SLOPES[c, DEGREE] * u[last]
                for k in range(DEGREE):
                    slope += SLOPES[c, k] * u[start + k * size + i]
                slope *= QUADRATURE[c] / units[i] ** 2
                phase[last] += slope * VALUES[c, DEGREE]
                for k in range(DEGREE):
                    phase[start + k * size + i] += slope * VALUES[c, k]


@helper
def _fill(
    field: Field,
    blocks: Floats,
    mesh: Floats,
    units: Floats,
    previous: Floats,
    u: Floats,
    border: Floats,
    residual: Floats,
) -> None:
    size, length, slopes = field.logged.size, u.size - 2, field.slopes
    stride, shift = DEGREE * size, 0.0
    for j in range(len(blocks)):
        block, start, duration = blocks[j], j * stride, (mesh[j + 1] - mesh[j]) * u[length]
        end = (start + stride) % length
        for c in range(DEGREE):
            for i in range(size):
                value, slope = u[start + i], 0.0
                for k in range(1, DEGREE + 1):
                    change = u[(start + k * size if k < DEGREE else end) + i] - u[start + i]
                    value, slope = value + VALUES[c, k] * change, slope + SLOPES[c, k] * change
                field.vectors[Y, i], residual[start + c * size + i] = value, slope / units[i]
            evaluate(field, u[length + 1], units)
            for i in range(size):
                row = block[c * size + i]
                residual[start + c * size + i] -= duration * slopes[i, size + 1]
                for k in range(DEGREE + 1):
                    column = np.uint64(size * (DEGREE - 1 if k == 0 else DEGREE if k == DEGREE else k - 1))
                    factor = -duration * VALUES[c, k]
                    for other in range(np.uint64(size)):
                        row[column + other] = factor * slopes[i, other]
                    row[column + np.uint64(i)] += SLOPES[c, k]
                row[stride + size] = -duration / u[length] * slopes[i, size + 1] * units[size]
                row[stride + size + 1] = -duration * slopes[i, size] * units[size + 1]
        for k in range(DEGREE):
            for i in range(size):
                index, place = start + k * size + i, size * (k - 1 if k else DEGREE - 1) + i
                block[stride, place], block[stride + 1, place] = (
                    previous[_PHASE, index] * units[i],
                    border[index] * units[i],
                )
                shift += previous[_PHASE, index] * (u[index] - previous[_REFERENCE, index])
        for i in range(size + 2):
            block[stride, stride + i] = 0.0
            block[stride + 1, stride + i] = (
                border[length + i - size] * units[i] if j == 0 and i >= size else 0.0
            )
    residual[length] = shift


@helper
def _watch_multipliers(
    logs: Floats, angles: Floats, on_face: int, trivial: float, tests: Floats, noise: Floats
) -> None:
    """A multiplier can go from 1 through 0 to -1 unseen by the moduli, so those values are watched too."""
    for k in range(MODULI + logs.size):
        tests[k], noise[k] = 1.0 if k else 0.0, 1e-9 + (3.0 * abs(trivial) if trivial == trivial else np.inf)
    for k in range(logs.size):
        tests[MODULI + k] = math.asinh(max(logs[k], -12.0)) if logs[k] == logs[k] else np.nan
        noise[MODULI + k] = math.asinh(noise[MODULI + k])
        modulus = math.exp(min(logs[k], 30.0))
        for column, target in ((FOLD, 1.0), (FLIP, -1.0)):
            column += OFF_FACE * (k >= on_face)
            real, imaginary = modulus * math.cos(angles[k]) - target, modulus * math.sin(angles[k])
            gap = min(abs(tests[column]), math.hypot(real, imaginary) / (modulus + 1.0))
            tests[column] = math.copysign(gap, tests[column] * real * -target)


@helper
def _oscillation(mesh: Floats, scales: Floats, size: int, reference: Floats, u: Floats, kind: int) -> float:
    """The amplitude, or the difference between the two halves, with a sign that turns as it passes zero."""
    overlap = norm = 0.0
    for i in range(size):
        mean = mean_before = 0.0
        for j in range(mesh.size - 1):
            mean += (mesh[j + 1] - mesh[j]) * u[j * DEGREE * size + i]
            mean_before += (mesh[j + 1] - mesh[j]) * reference[j * DEGREE * size + i]
        other = 0
        for j in range(mesh.size - 1):
            if kind == ASYMMETRY:
                time = (mesh[j] + 0.5) % 1.0
                while not mesh[other] <= time <= mesh[other + 1]:
                    other = (other + 1) % (mesh.size - 1)
                share = (time - mesh[other]) / (mesh[other + 1] - mesh[other])
                mean, mean_before = (
                    value_within(u, size, other, share, i),
                    value_within(reference, size, other, share, i),
                )
            now, before = u[j * DEGREE * size + i] - mean, reference[j * DEGREE * size + i] - mean_before
            weight = (mesh[j + 1] - mesh[j]) / scales[UNITS if kind == ASYMMETRY else SIZES, i] ** 2
            overlap, norm = overlap + weight * now * before, norm + weight * now * now
    return math.copysign(math.sqrt(norm), overlap)


@helper
def _watch_walls(
    walls: Floats,
    mesh: Floats,
    scales: Floats,
    size: int,
    reference: Floats,
    u: Floats,
    tests: Floats,
    noise: Floats,
) -> None:
    for k in range(len(walls)):
        kind, state, side, bound = int(walls[k, 0]), int(walls[k, 1]), walls[k, 2], walls[k, 3]
        if kind == PARAMETER:
            tests[k], noise[k] = side * (u[-1] - bound), WALL_TOLERANCE * scales[UNITS, size + 1]
        elif kind >= AMPLITUDE:
            tests[k], noise[k] = _oscillation(mesh, scales, size, reference, u, kind) - bound, 0.0
        else:
            margin = side * (u[state] - bound)
            for index in range(state, u.size - 2, size):
                value = side * (u[index] - bound)
                margin = min(margin, value) if kind == EXTREME else max(margin, value)
            # An orbit may run along a limit, and then passes it by its own error.
            tests[k], noise[k] = margin, 1e-5 * scales[UNITS, state]


@Compiled
def inverse_iteration(problem: CycleProblem, u: Floats, border: Floats, vectors: Floats) -> bool:
    """At a branch point, turn the first row of `vectors` towards the null vector normal to `border`."""
    weights, vector = vectors[1], vectors[0]
    weigh(problem, u, weights)
    restart(problem, u, vector, weights)
    if not linearise(problem, u, border, weights, vectors[2]):
        return False
    vector[-2] = vector[-1] = 0.0
    solve(problem, vector)
    return True
