"""Piecewise polynomials on a mesh of [0, 1], given by their values at equally spaced nodes.

A periodic one has no node at 1. Compiled functions take the nodes flat, with `size` states to each.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from continuation.arrays import Floats
from continuation.jit import Compiled, helper, inlined

DEGREE = 4
FEWEST_INTERVALS, MOST_INTERVALS = 16, 1500
_NODES = np.arange(DEGREE) / DEGREE
#: Column k holds the coefficients of the polynomial that is 1 at node k and 0 at the others.
LAGRANGE = np.linalg.inv(np.vander(np.linspace(0, 1, DEGREE + 1), increasing=True))
#: Gauss's points, moved a fiftieth of the way to Radau's. At Gauss's own, an error in a very fast state is
#: carried round the cycle undamped, and the system is all but singular.
POINTS = (legendre.legroots([0] * (DEGREE - 1) + [-0.02, 1]) + 1) / 2
#: From the nodes to the values, and to the slopes, at those points; and their weights.
VALUES = np.vander(POINTS, DEGREE + 1, increasing=True) @ LAGRANGE
SLOPES = np.vander(POINTS, DEGREE, increasing=True) * np.arange(1, DEGREE + 1) @ LAGRANGE[1:]
QUADRATURE = np.linalg.solve(np.vander(POINTS, increasing=True).T, 1 / np.arange(1, DEGREE + 1))
#: A map is Euler's method for its changes, so its field is felt not at those points but at the FIRST_NODE.
#: These tables have a further row for that.
FIRST_NODE = DEGREE
FELT_POINTS, FELT_VALUES = np.append(POINTS, 0.0), np.vstack([VALUES, LAGRANGE[0]])
_FELT_SLOPES = np.vstack([SLOPES, LAGRANGE[1]])
#: The greatest error of collocation within an interval is this times h^(DEGREE + 1) times that derivative.
_ERROR = np.abs(np.polyval(np.polyint(np.poly(POINTS)), POINTS)).max() / math.factorial(DEGREE)
_TOP = math.factorial(DEGREE) * LAGRANGE[-1]
#: The estimate of the error holds only near its mesh, so an interval becomes at least and at most this many.
_FEWEST_PARTS, _MOST_PARTS = 0.4, 6.0
#: The mesh is at least this share as dense as beside it, so that neighbours do not differ too much in width.
_GRADING = 0.6
#: The halves of an orbit may be alike if a mesh that suits both is at most so many times longer.
_LIKE_HALVES = 1.3


def widths_of(mesh: Floats) -> Floats:
    return mesh[1:] - mesh[:-1]


def mesh_of(durations: Floats) -> Floats:
    """With intervals in these proportions."""
    mesh = np.zeros(len(durations) + 1)
    durations.cumsum(out=mesh[1:])
    return np.asarray(mesh / mesh[-1])


def node_times(mesh: Floats) -> Floats:
    return np.asarray((mesh[:-1, None] + widths_of(mesh)[:, None] * _NODES).ravel())


def sample(mesh: Floats, nodes: Floats, times: Floats) -> Floats:
    """The values at any times. `nodes` has a row for each node."""
    values = np.empty((len(times), nodes.shape[1]))
    _sample(np.ascontiguousarray(mesh), nodes.ravel(), np.ascontiguousarray(times), values)
    return values


@inlined
def _index(nodes: Floats, size: int, interval: int, node: int, state: int) -> np.uint64:
    index = (interval * DEGREE + node) * size + state
    return np.uint64(state if node == DEGREE and index >= nodes.size else index)


@inlined
def at_point(nodes: Floats, size: int, interval: int, point: int, state: int) -> tuple[float, float]:
    """A state at a collocation point, and its derivative by the share of the interval."""
    first = nodes[_index(nodes, size, interval, 0, state)]
    value, slope = first, 0.0
    for k in range(1, DEGREE + 1):
        change = nodes[_index(nodes, size, interval, k, state)] - first
        value, slope = value + FELT_VALUES[point, k] * change, slope + _FELT_SLOPES[point, k] * change
    return value, slope


@inlined
def spread(gradient: Floats, size: int, interval: int, point: int, state: int, derivative: float) -> None:
    """Add a derivative by a state at a collocation point to a gradient by the nodes."""
    for k in range(DEGREE + 1):
        gradient[_index(gradient, size, interval, k, state)] += derivative * FELT_VALUES[point, k]


@inlined
def value_within(nodes: Floats, size: int, interval: int, share: float, state: int) -> float:
    value = 0.0
    for k in range(DEGREE + 1):
        basis = 0.0
        for power in range(DEGREE, -1, -1):
            basis = basis * share + LAGRANGE[power, k]
        value += basis * nodes[_index(nodes, size, interval, k, state)]
    return value


@helper
def slope_within(nodes: Floats, size: int, interval: int, share: float, state: int) -> float:
    """The derivative of `value_within` by the share."""
    slope, first = 0.0, nodes[interval * DEGREE * size + state]
    for k in range(1, DEGREE + 1):
        basis = 0.0
        for power in range(DEGREE, 0, -1):
            basis = basis * share + power * LAGRANGE[power, k]
        slope += basis * (nodes[_index(nodes, size, interval, k, state)] - first)
    return slope


@inlined
def interval_at(mesh: Floats, time: float, near: int) -> int:
    while near > 0 and time < mesh[near]:
        near -= 1
    while near < mesh.size - 2 and time >= mesh[near + 1]:
        near += 1
    return near


@Compiled
def _sample(mesh: Floats, nodes: Floats, times: Floats, values: Floats) -> None:
    size, j = values.shape[1], 0
    periodic = nodes.size == (mesh.size - 1) * DEGREE * size
    for k in range(times.size):
        time = times[k] - np.floor(times[k]) if periodic else times[k]
        j = interval_at(mesh, time, j)
        share = (time - mesh[j]) / (mesh[j + 1] - mesh[j])
        for i in range(size):
            values[k, i] = value_within(nodes, size, j, share, i)


@helper
def estimate_errors(widths: Floats, nodes: Floats, units: Floats, errors: Floats) -> float:
    """Each interval's error, from the jumps in the highest derivative. Returns the greatest."""
    count, size, worst = errors.size, units.size, 0.0
    first = -1 if nodes.size == count * DEGREE * size else 0  # if periodic, the last interval is a neighbour
    for j in range(count):
        errors[j] = 0.0
    for i in range(size):
        before = width_before = 0.0
        for j in range(first, count):
            here, top = j if j >= 0 else count - 1, 0.0
            width = widths[here]
            for k in range(DEGREE + 1):
                top += _TOP[k] * nodes[_index(nodes, size, here, k, i)]
            top /= width**DEGREE * units[i]
            if j > first:
                derivative = _ERROR * abs(top - before) * 2.0 / (width + width_before)
                errors[j] = max(errors[j], derivative * width ** (DEGREE + 1))
                errors[j - 1] = max(errors[j - 1], derivative * width_before ** (DEGREE + 1))
                worst = max(worst, errors[j], errors[j - 1])
            before, width_before = top, width
    return worst


interval_errors = Compiled(estimate_errors)


@Compiled
def _count_parts(widths: Floats, nodes: Floats, units: Floats, target: float, work: Floats) -> None:
    """In the first row of `work`, how many new intervals should come before each mesh point."""
    count, total, density = widths.size, work[0], work[1, :-1]
    estimate_errors(widths, nodes, units, density)
    for j in range(count):
        density[j] = max((density[j] / target) ** (1 / (DEGREE + 1)), _FEWEST_PARTS) / widths[j]
    for j in range(count):
        beside = _GRADING * max(density[j - 1], density[j + 1 - count])
        total[j + 1] = total[j] + min(max(density[j], beside, FEWEST_INTERVALS / 2) * widths[j], _MOST_PARTS)


def even_mesh(mesh: Floats, nodes: Floats, units: Floats, target: float) -> Floats:
    """A mesh on which each interval should have about the target error."""
    work = np.zeros((2, len(mesh)))
    _count_parts(widths_of(mesh), nodes.ravel(), units, target, work)
    count = min(max(math.ceil(work[0, -1]), FEWEST_INTERVALS), MOST_INTERVALS)
    return np.interp(np.arange(count + 1) / count * work[0, -1], work[0], mesh)


def with_like_halves(mesh: Floats) -> Floats:
    """One that is nowhere coarser and repeats after half a period; or the same, if that would be much longer.

    An orbit whose second half mirrors its first keeps that symmetry only on such a mesh. On any other, a
    pitchfork that breaks the symmetry falls apart into two curves that do not meet.
    """
    cuts = np.union1d(mesh % 0.5, [0.5])
    first, second = (np.diff(np.interp(cuts + shift, mesh, np.arange(len(mesh)))) for shift in (0.0, 0.5))
    total = np.append(0.0, np.maximum(first, second).cumsum())
    if 2 * total[-1] > _LIKE_HALVES * (len(mesh) - 1):
        return mesh
    count = min(math.ceil(total[-1]), MOST_INTERVALS // 2)
    half = np.interp(np.linspace(0, total[-1], count + 1), total, cuts)
    return np.append(half[:-1], 0.5 + half)
