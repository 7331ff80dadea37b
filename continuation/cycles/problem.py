"""Branches of periodic orbits: periodic collocation, on a mesh that slides.

`u` holds the states at the nodes, the logs of the intervals' durations, the period and the parameter.
The curves in two parameters build on it, with further scalars and a condition for each.
The test functions are those named below, and then the walls.
The record holds the log moduli of the non-trivial multipliers, their angles, the log of the trivial
multiplier and the estimated error of the orbit.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.cycles.collocation import Collocation, Conditions, collocate, parts_of, solve_collocated
from continuation.cycles.floquet import Floquet, find_multipliers
from continuation.cycles.mesh import estimate_errors
from continuation.cycles.sliding import weigh_sliding
from continuation.cycles.transverse import find_transverse
from continuation.cycles.walls import Walls, remember_offsets, watch_walls
from continuation.engine.metric import unit_of
from continuation.engine.problem import CONTINUE, OWN, Problem, linearise, solve, weigh
from continuation.jit import Compiled, helper, inlined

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


class MeshLife(NamedTuple):
    """A mesh serves within these ranges."""

    error: tuple[float, float]
    period: tuple[float, float]


def layout_of(unknowns: int, states: int, walls: int) -> tuple[int, int, int, int]:
    return unknowns, MODULI + states - 1 + walls, walls, 2 * states


@helper
def status_of(life: MeshLife, errors: Floats, period: float) -> int:
    error = 0.0
    for value in errors:
        error = max(error, value)
    fits = life.error[0] <= error <= life.error[1]
    return CONTINUE if fits and life.period[0] <= period <= life.period[1] else REMESH


class CycleProblem(NamedTuple):
    collocation: Collocation
    conditions: Conditions  # the first is that the durations add up to the period
    floquet: Floquet
    walls: Walls
    metric: Floats  # a column for each parameter
    errors: Floats  # of each interval
    life: MeshLife

    def layout(self) -> tuple[int, int, int, int]:
        return layout_of(
            self.collocation.scratch.size, self.collocation.field.states.size, len(self.walls.table)
        )

    def weigh(self, u: Floats, weights: Floats) -> None:
        period = -self.collocation.system.scalars
        weigh_sliding(self.errors.size, self.collocation.units[:period], weights)
        weights[period] = abs(u[period])
        for k in range(-period - 1):
            place = period + 1 + k
            weights[place] = unit_of(u[place], self.metric, k) if k < self.metric.shape[1] else 1.0

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        remember_offsets(self.walls, False)

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        return add_durations(self, u) and collocate(
            self.collocation, self.conditions, u, border, weights, residual
        )

    def solve(self, vector: Floats) -> None:
        solve_collocated(self.collocation.system, self.collocation.units, self.collocation.scratch, vector)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        logs, angles = measure(self, u, record)
        on_face = self.collocation.field.logged.size - 1
        watch_multipliers(logs, angles, on_face, record[TRIVIAL], tests, noise)
        watch_walls(self.walls, self.collocation, u, tests, noise)

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        remember_offsets(self.walls, True)
        return status_of(self.life, self.errors, u[-self.collocation.system.scalars])


@inlined
def add_durations(problem: CycleProblem, u: Floats) -> bool:
    """Bring the first condition up to date. False if the period is not positive."""
    period = u.size - problem.collocation.system.scalars
    total, gradient = 0.0, problem.conditions.gradients[0]
    for k in range(period - problem.errors.size, period):
        gradient[k] = math.exp(u[k]) / u[period]
        total += gradient[k]
    problem.conditions.values[0], gradient[period] = total - 1.0, -1.0 / u[period]
    return bool(u[period] > 0.0)


@inlined
def measure(problem: CycleProblem, u: Floats, record: Floats) -> tuple[Floats, Floats]:
    """Record the multipliers and the errors. Returns the record's logs and angles."""
    collocation = problem.collocation
    field, system, _, units, durations, _ = collocation
    others, on_face = field.states.size - 1, field.logged.size - 1
    logs, angles = record[:others], record[others : 2 * others]
    record[TRIVIAL] = find_multipliers(problem.floquet, collocation, u, logs[:on_face], angles[:on_face])
    if others > on_face:
        find_transverse(problem.floquet, collocation, u, logs[on_face:], angles[on_face:])
    record[ERROR] = estimate_errors(durations, parts_of(system, u)[0], units[: on_face + 1], problem.errors)
    return logs, angles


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
def watch_multipliers(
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
def inverse_iteration(problem: Problem, u: Floats, border: Floats, nodes: int, vectors: Floats) -> bool:
    """At a branch point, turn the first row of `vectors` towards the null vector normal to `border`.

    `nodes` counts the entries of `u` that hold them.
    """
    vector, weights, residual = vectors[0], vectors[1], vectors[2]
    weigh(problem, u, weights)
    if not linearise(problem, u, border, weights, residual):
        return False
    for k in range(nodes, u.size):
        vector[k] = 0.0  # for the equations of the mesh, and the border
    solve(problem, vector)
    return True
