"""Boundary-value problems x' = T f(x, p) on [0, 1], by orthogonal collocation on one mesh.

`u` holds x at the nodes, and then the free scalars: the duration T, the parameters p of the field, and any
that only the conditions involve. The last node is x(1), unless the problem is periodic: then x(0) is both.

The problem that uses this brings the conditions, as many as leave a curve of solutions. Each is a value that
is to vanish, with its gradient by `u`. A boundary condition finds its entries with `ends_of`, and an integral
condition is summed with `at_point` and `spread`. A duration that is known is one more condition.

The mesh of a periodic problem may slide. The log of each interval's duration is then an unknown too, between
the nodes and the scalars, and `sliding.py` has the equations for them.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.cycles.field import POINT, Field, evaluate, felt_at
from continuation.cycles.mesh import DEGREE, FELT_POINTS, FELT_VALUES, SLOPES, at_point
from continuation.cycles.sliding import NO_PINS, Pins, fill_pins, fill_sliding
from continuation.jit import helper, inlined, outlined
from continuation.linalg.condensation import Condensation, condensation, condense, solve_condensed


class Collocation(NamedTuple):
    field: Field
    system: Condensation
    mesh: Floats  # one that slides began as this, and the field's drift is still shared out by it
    units: Floats  # of the states, and of the scalars as they were last weighed
    durations: Floats  # of the intervals, where it was last linearised
    scratch: Floats  # as long as `u`


class Conditions(NamedTuple):
    values: Floats
    gradients: Floats
    pins: Pins


def discretise(
    field: Field, mesh: Floats, units: Floats, *, scalars: int, periodic: bool, sliding: bool = False
) -> tuple[Collocation, Conditions]:
    """For states with these units. The conditions are blank, for the problem to fill."""
    intervals, size = len(mesh) - 1, len(units)
    system = condensation(intervals, (DEGREE - 1) * size, size + sliding, scalars, periodic)
    count, unknowns = system.borders - 1, intervals * (system.inner + system.size) + system.borders
    blank = Conditions(np.zeros(count), np.zeros((count, unknowns)), NO_PINS)
    units = np.concatenate([units, [1.0] * scalars])
    return Collocation(field, system, mesh, units, np.zeros(intervals), np.zeros(unknowns)), blank


@inlined
def states_of(system: Condensation) -> int:
    return system.inner // (DEGREE - 1)


@inlined
def parts_of(system: Condensation, vector: Floats) -> tuple[Floats, Floats]:
    """The entries of `u`, or of a gradient, for the nodes and for the scalars."""
    sliding = (system.size - states_of(system)) * len(system.blocks)
    return vector[: -system.scalars - sliding], vector[-system.scalars :]


@inlined
def ends_of(system: Condensation, vector: Floats) -> tuple[Floats, Floats]:
    """Likewise, those for x(0) and for x(1)."""
    end = (vector.size - system.borders) % (vector.size - system.scalars)
    return vector[: system.size], vector[end : end + system.size]


@helper
def weigh_nodes(mesh: Floats, units: Floats, weights: Floats) -> None:
    """On a fixed mesh, lengths are root mean squares over the duration."""
    index = 0
    for j in range(mesh.size - 1):
        factor = math.sqrt(DEGREE / (mesh[j + 1] - mesh[j]))
        for _ in range(DEGREE):
            for unit in units:
                weights[index] = unit * factor
                index += 1
    for last in range(index, weights.size):
        weights[last] = weights[last - units.size]


@helper
def fill_equations(collocation: Collocation, u: Floats, weights: Floats, residual: Floats) -> None:
    """Those of collocation. The blocks count states and scalars in their units."""
    field, system, mesh, units, durations, _ = collocation
    for k in range(1, system.scalars + 1):
        units[-k] = weights[-k]
    nodes, scalars = parts_of(system, u)
    size, slopes, parameters = states_of(system), field.slopes, scalars[1:]
    slides, first_scalar = system.size > size, system.inner + 2 * system.size
    for j in range(mesh.size - 1):
        width, block = mesh[j + 1] - mesh[j], system.blocks[j]
        duration = durations[j] = math.exp(u[nodes.size + j]) if slides else width * scalars[0]
        for c in range(DEGREE):
            first, felt = np.uint64((j * DEGREE + c) * size), felt_at(field, c)
            for i in range(size):
                value, change = at_point(nodes, size, j, c, i)
                value = nodes[j * DEGREE * size + i] if field.discrete else value
                field.vectors[POINT, i] = value + field.drift[i] * (mesh[j] + width * FELT_POINTS[felt])
                residual[first + np.uint64(i)] = change + field.drift[i] * width
            evaluate(field, parameters, units)
            for i in range(np.uint64(size)):
                row, rate = np.uint64(c * size) + i, slopes[i, size]
                scale = row_scale(duration * slopes[i, i])
                residual[first + i] = scale * (residual[first + i] / units[i] - duration * rate)
                for other in range(np.uint64(size)):
                    slope = -scale * duration * slopes[i, other]
                    for k in range(DEGREE + 1):
                        block[row, column_of(system, size, k) + other] = slope * FELT_VALUES[felt, k]
                for k in range(DEGREE + 1):
                    block[row, column_of(system, size, k) + i] += scale * SLOPES[c, k]
                block[row, np.uint64(first_scalar)] = 0.0 if slides else -scale * width * rate * units[size]
                if slides:
                    block[row, np.uint64(DEGREE * size)] = -scale * duration * rate
                    block[row, np.uint64(first_scalar - 1)] = 0.0
                for k in range(size + 1, units.size):
                    slope = slopes[i, k] if k < slopes.shape[1] else 0.0
                    block[row, np.uint64(first_scalar + k - size)] = -scale * duration * slope * units[k]


@inlined
def row_scale(stiffness: float) -> float:
    """The row of a fast state is scaled down, or as a pivot it would drown the others in rounding."""
    return 1.0 / (1.0 + abs(stiffness))


@inlined
def column_of(system: Condensation, size: int, node: int) -> np.uint64:
    """Where a node of an interval begins in its block, which has the inner ones first."""
    end = system.inner + (system.size if node else 0)
    return np.uint64((node - 1) * size if 0 < node < DEGREE else end)


@helper
def _fill_border(system: Condensation, border: int, gradient: Floats, units: Floats) -> None:
    """A mesh point goes to the block that it begins. The last block takes all that follows its nodes."""
    blocks, size = system.blocks, states_of(system)
    stride, row = DEGREE * size, np.uint64(system.inner + system.size + border)
    width = system.inner + 2 * system.size + system.scalars
    for j in range(len(blocks)):
        block = blocks[j]
        for i in range(np.uint64(size)):
            for k in range(DEGREE):
                entry = gradient[np.uint64(j * stride + k * size) + i]
                block[row, column_of(system, size, k) + i] = entry * units[i]
        for i in range(np.uint64(stride), np.uint64(width)):
            block[row, i] = 0.0
        if system.size > size:
            block[row, stride] = gradient[len(blocks) * stride + j]
    for k in range(1, system.borders + 1):
        blocks[-1, row, width - k] = gradient[-k] * units[-k]


@inlined
def collocate(
    own: Collocation, conditions: Conditions, u: Floats, border: Floats, weights: Floats, residual: Floats
) -> bool:
    """A problem's `linearise`, once it has brought the conditions up to date at `u`."""
    fill_equations(own, u, weights, residual)
    return complete(own, conditions, u, border, residual)


@inlined
def complete(own: Collocation, conditions: Conditions, u: Floats, border: Floats, residual: Floats) -> bool:
    """The rest of it, for a problem that reads or changes the equations first."""
    system, units, count = own.system, own.units, conditions.values.size
    if system.size > states_of(system):
        fill_sliding(system, own.mesh, own.field.drift, own.durations, units, u, residual)
        fill_pins(system, own.field, conditions.pins, own.mesh, units, u, residual)
    for k in range(count):
        residual[u.size - system.borders + k] = conditions.values[k]
        _fill_border(system, k, conditions.gradients[k], units)
    _fill_border(system, count, border, units)
    return condense(system)


@outlined
def solve_collocated(system: Condensation, units: Floats, scratch: Floats, vector: Floats) -> None:
    """A problem's `solve`. Condensation keeps each duration, and its equation, with its interval."""
    intervals, size = len(system.blocks), states_of(system)
    stride, sliding = DEGREE * size, system.size - size
    for j in range(intervals):
        own, among = np.uint64(j * stride), np.uint64(j * (stride + sliding))
        for i in range(np.uint64(stride)):
            scratch[among + i] = vector[own + i]
        if sliding:
            scratch[among + np.uint64(stride)] = vector[intervals * stride + j]
    for k in range(1, system.borders + 1):
        scratch[-k] = vector[-k]
    solve_condensed(system, scratch)
    for j in range(intervals):
        own, among = np.uint64(j * stride), np.uint64(j * (stride + sliding))
        for i in range(np.uint64(size)):
            for k in range(DEGREE):
                place = np.uint64(k * size) + i
                vector[own + place] = scratch[among + place + np.uint64(sliding if k else 0)] * units[i]
        if sliding:
            vector[intervals * stride + j] = scratch[among + np.uint64(size)]
    for k in range(1, system.borders + 1):
        vector[-k] = scratch[-k] * units[-k]
