"""Branches of periodic orbits: periodic collocation, with an integral phase condition.

`u` holds the states at the nodes, the period and the parameter. The test functions are those named
below, and then the walls. The record holds the log moduli of the non-trivial multipliers, their angles,
the log of the trivial multiplier and the estimated error of the orbit.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.cycles.collocation import Collocation, Conditions, collocate, solve_collocated, weigh_nodes
from continuation.cycles.floquet import Floquet, find_multipliers
from continuation.cycles.mesh import DEGREE, QUADRATURE, at_point, estimate_errors, spread
from continuation.cycles.walls import Walls, watch_walls
from continuation.engine.metric import unit_of
from continuation.engine.problem import CONTINUE, OWN, linearise, restart, solve, weigh
from continuation.jit import Compiled, helper

#: Places in `u`, and in the record.
PERIOD, PARAMETER = TRIVIAL, ERROR = -2, -1
#: Signed distances from 1 and from -1 of the multipliers on the face and of those off it; then each modulus.
FOLD, FLIP, FOLD_OFF_FACE, FLIP_OFF_FACE, MODULI = range(1, 6)
#: `adapt` asks for a new mesh.
REMESH = OWN
#: The noise of a multiplier: at least the first, and the second times the error of the trivial one.
_LEAST_NOISE, _NOISE_FACTOR = 1e-9, 3.0
#: Log moduli are cut off here: tiny multipliers must not hold up the steps, nor huge ones overflow.
_LEAST_LOG, _MOST_LOG = -12.0, 30.0


class CycleProblem(NamedTuple):
    collocation: Collocation
    phase: Conditions  # the change from the reference is orthogonal to its velocity
    reference: Floats  # the nodes of the last orbit
    floquet: Floquet
    walls: Walls
    metric: Floats  # one column, for the parameter
    errors: Floats  # of each interval
    error_range: tuple[float, float]  # the mesh serves within this range and the next
    period_range: tuple[float, float]

    def layout(self) -> tuple[int, int, int, int]:
        others, walls = self.collocation.field.states.size - 1, len(self.walls.table)
        return self.reference.size + 2, MODULI + others + walls, walls, 2 * others + 2

    def weigh(self, u: Floats, weights: Floats) -> None:
        weigh_nodes(self.collocation.mesh, self.collocation.units[:PERIOD], weights[:PERIOD])
        weights[PERIOD], weights[PARAMETER] = abs(u[PERIOD]), unit_of(u[PARAMETER], self.metric, 0)

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        _refer(self.collocation, u[:PERIOD], self.reference, self.phase.gradients[0])

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        shift = 0.0
        for k in range(self.reference.size):
            shift += self.phase.gradients[0, k] * (u[k] - self.reference[k])
        self.phase.values[0] = shift
        return u[PERIOD] > 0.0 and collocate(self.collocation, self.phase, u, border, weights, residual)

    def solve(self, vector: Floats) -> None:
        solve_collocated(self.collocation.system, self.collocation.units, vector)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        field, system, mesh, units = self.collocation
        others = field.states.size - 1
        logs, angles = record[:others], record[others : 2 * others]
        record[TRIVIAL] = find_multipliers(self.floquet, self.collocation, u, logs, angles)
        record[ERROR] = estimate_errors(mesh, u[:PERIOD], units[:PERIOD], self.errors)
        _watch_multipliers(logs, angles, system.size - 1, record[TRIVIAL], tests, noise)
        watch_walls(self.walls, self.collocation, self.reference, u, tests, noise)

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        _refer(self.collocation, u[:PERIOD], self.reference, self.phase.gradients[0])
        error = 0.0
        for value in self.errors:
            error = max(error, value)
        fits = self.error_range[0] <= error <= self.error_range[1]
        return CONTINUE if fits and self.period_range[0] <= u[PERIOD] <= self.period_range[1] else REMESH


@helper
def _refer(collocation: Collocation, nodes: Floats, reference: Floats, gradient: Floats) -> None:
    """Make this orbit the reference of the phase condition."""
    field, system, mesh, units = collocation
    size, gradient = system.size, gradient[: nodes.size]
    for k in range(nodes.size):
        reference[k], gradient[k] = nodes[k], 0.0
    for j in range(nodes.size // (DEGREE * size)):
        for i in range(size):
            for c in range(DEGREE):
                slope = at_point(nodes, size, j, c, i)[1] + field.drift[i] * (mesh[j + 1] - mesh[j])
                spread(gradient, size, j, c, i, slope * QUADRATURE[c] / units[i] ** 2)


@helper
def _distance_from(target: float, logs: Floats, angles: Floats) -> float:
    """That of the nearest multiplier, with a sign that turns when a real one passes the target."""
    distance = 1.0
    for k in range(logs.size):
        modulus = math.exp(min(logs[k], _MOST_LOG))
        real, imaginary = modulus * math.cos(angles[k]) - target, modulus * math.sin(angles[k])
        gap = min(abs(distance), math.hypot(real, imaginary) / (modulus + 1.0))
        distance = math.copysign(gap, distance * real * -target)
    return distance


@helper
def _watch_multipliers(
    logs: Floats, angles: Floats, on_face: int, trivial: float, tests: Floats, noise: Floats
) -> None:
    """A multiplier can go from 1 through 0 to -1 unseen by the moduli, so those values are watched too."""
    error = np.inf if math.isnan(trivial) else _LEAST_NOISE + _NOISE_FACTOR * abs(trivial)
    for k in range(MODULI):
        tests[k], noise[k] = 0.0, error
    for on, off, target in ((FOLD, FOLD_OFF_FACE, 1.0), (FLIP, FLIP_OFF_FACE, -1.0)):
        tests[on] = _distance_from(target, logs[:on_face], angles[:on_face])
        tests[off] = _distance_from(target, logs[on_face:], angles[on_face:])
    for k in range(logs.size):
        tests[MODULI + k] = np.nan if math.isnan(logs[k]) else math.asinh(max(logs[k], _LEAST_LOG))
        noise[MODULI + k] = math.asinh(error)


@Compiled
def inverse_iteration(problem: CycleProblem, u: Floats, border: Floats, vectors: Floats) -> bool:
    """At a branch point, turn the first row of `vectors` towards the null vector normal to `border`."""
    vector, weights, residual = vectors[0], vectors[1], vectors[2]
    weigh(problem, u, weights)
    restart(problem, u, vector, weights)
    if not linearise(problem, u, border, weights, residual):
        return False
    vector[-2] = vector[-1] = 0.0  # the phase condition and the border
    solve(problem, vector)
    return True
