"""Boundary-value problems x' = T f(x, p) on [0, 1], by orthogonal collocation on one mesh.

`u` holds x at the nodes, and then the free scalars: the duration T, the parameters p of the field, and any
that only the conditions involve. The last node is x(1), unless the problem is periodic: then x(0) is both.

The problem that uses this brings the conditions, as many as leave a curve of solutions. Each is a value that
is to vanish, with its gradient by `u`. A boundary condition finds its entries with `ends_of`, and an integral
condition is summed with `at_point` and `spread`. A duration that is known is one more condition.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.cycles.field import POINT, Field, evaluate
from continuation.cycles.mesh import DEGREE, POINTS, SLOPES, VALUES, at_point
from continuation.jit import helper, inlined
from continuation.linalg.condensation import Condensation, condensation, condense, solve_condensed

#: The place of each node of an interval among the columns of its block, which begin with the inner ones.
_PLACES = np.array([DEGREE - 1, *range(DEGREE - 1), DEGREE])


class Collocation(NamedTuple):
    field: Field
    system: Condensation
    mesh: Floats
    units: Floats  # of the states, and of the scalars as they were last weighed


class Conditions(NamedTuple):
    values: Floats
    gradients: Floats


def discretise(
    field: Field, mesh: Floats, units: Floats, *, scalars: int, periodic: bool
) -> tuple[Collocation, Conditions]:
    """For states with these units. The conditions are blank, for the problem to fill."""
    system = condensation(len(mesh) - 1, DEGREE, len(units), scalars, periodic)
    count, unknowns = system.borders - 1, (len(mesh) - 1) * DEGREE * len(units) + system.borders
    blank = Conditions(np.zeros(count), np.zeros((count, unknowns)))
    return Collocation(field, system, mesh, np.append(units, np.ones(scalars))), blank


@inlined
def parts_of(system: Condensation, vector: Floats) -> tuple[Floats, Floats]:
    """The entries of `u`, or of a gradient, for the nodes and for the scalars."""
    return vector[: -system.scalars], vector[-system.scalars :]


@inlined
def ends_of(system: Condensation, vector: Floats) -> tuple[Floats, Floats]:
    """Likewise, those for x(0) and for x(1)."""
    end = (vector.size - system.borders) % (vector.size - system.scalars)
    return vector[: system.size], vector[end : end + system.size]


@helper
def weigh_nodes(mesh: Floats, units: Floats, weights: Floats) -> None:
    """Lengths are root mean squares over the duration."""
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
def _fill_equations(collocation: Collocation, u: Floats, residual: Floats) -> None:
    field, system, mesh, units = collocation
    nodes, scalars = parts_of(system, u)
    size, slopes = system.size, field.slopes
    for j in range(mesh.size - 1):
        width = mesh[j + 1] - mesh[j]
        duration = width * scalars[0]
        for c in range(DEGREE):
            first = (j * DEGREE + c) * size
            for i in range(size):
                value, change = at_point(nodes, size, j, c, i)
                field.vectors[POINT, i] = value + field.drift[i] * (mesh[j] + width * POINTS[c])
                residual[first + i] = change + field.drift[i] * width
            evaluate(field, scalars[1:], units)
            for i in range(size):
                row, rate = system.blocks[j, c * size + i], slopes[i, size]
                # The row of a fast state is scaled down, or as a pivot it would drown the others in rounding.
                scale = 1.0 / (1.0 + abs(duration * slopes[i, i]))
                residual[first + i] = scale * (residual[first + i] / units[i] - duration * rate)
                for k in range(DEGREE + 1):
                    column, factor = np.uint64(size * _PLACES[k]), -scale * duration * VALUES[c, k]
                    for other in range(np.uint64(size)):
                        row[column + other] = factor * slopes[i, other]
                    row[column + np.uint64(i)] += scale * SLOPES[c, k]
                row[DEGREE * size + size] = -scale * width * rate * units[size]
                for k in range(size + 1, units.size):
                    slope = slopes[i, k] if k < slopes.shape[1] else 0.0
                    row[DEGREE * size + k] = -scale * duration * slope * units[k]


@helper
def _fill_border(blocks: Floats, size: int, border: int, gradient: Floats, units: Floats) -> None:
    """A mesh point goes to the block that it begins. The last block takes all that follows its nodes."""
    stride = DEGREE * size
    for j in range(len(blocks)):
        row = blocks[j, stride + border]
        for k in range(DEGREE):
            for i in range(size):
                row[size * _PLACES[k] + i] = gradient[j * stride + k * size + i] * units[i]
        for i in range(stride, row.size):
            row[i] = 0.0
    for k in range(1, gradient.size - len(blocks) * stride + 1):
        blocks[-1, stride + border, -k] = gradient[-k] * units[-k]


@inlined
def collocate(
    own: Collocation, conditions: Conditions, u: Floats, border: Floats, weights: Floats, residual: Floats
) -> bool:
    """A problem's `linearise`, once it has brought the conditions up to date at `u`."""
    system, units, count = own.system, own.units, conditions.values.size
    for k in range(1, system.scalars + 1):
        units[-k] = weights[-k]
    _fill_equations(own, u, residual)
    for k in range(count):
        residual[u.size - system.borders + k] = conditions.values[k]
        _fill_border(system.blocks, system.size, k, conditions.gradients[k], units)
    _fill_border(system.blocks, system.size, count, border, units)
    return condense(system)


@helper
def solve_collocated(system: Condensation, units: Floats, vector: Floats) -> None:
    """A problem's `solve`."""
    solve_condensed(system, vector)
    for start in range(0, vector.size - system.scalars, system.size):
        for i in range(system.size):
            vector[start + i] *= units[i]
    for k in range(1, system.scalars + 1):
        vector[-k] *= units[-k]
