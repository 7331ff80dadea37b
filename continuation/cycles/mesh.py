"""Periodic piecewise polynomials on a mesh of [0, 1], given by their values at equally spaced nodes."""

import math

import numpy as np
from numpy.polynomial import legendre

from continuation.arrays import Floats
from continuation.jit import helper

DEGREE = 4
FEWEST_INTERVALS, MOST_INTERVALS = 16, 1500
#: Column k holds the coefficients of the polynomial that is 1 at node k and 0 at the others.
LAGRANGE = np.linalg.inv(np.vander(np.linspace(0, 1, DEGREE + 1), increasing=True))
#: Gauss's points, moved a fiftieth of the way to Radau's. At Gauss's own, an error in a very fast state is
#: carried round the cycle undamped, and the system is all but singular.
_GAUSS = (legendre.legroots([0] * (DEGREE - 1) + [-0.02, 1]) + 1) / 2
#: From the nodes to the values, and to the slopes, at those points; and their weights.
VALUES = np.vander(_GAUSS, DEGREE + 1, increasing=True) @ LAGRANGE
SLOPES = np.vander(_GAUSS, DEGREE, increasing=True) * np.arange(1, DEGREE + 1) @ LAGRANGE[1:]
QUADRATURE = np.linalg.solve(np.vander(_GAUSS, increasing=True).T, 1 / np.arange(1, DEGREE + 1))
#: The greatest error of collocation within an interval is this times h^(DEGREE + 1) times that derivative.
_ERROR = np.abs(np.polyval(np.polyint(np.poly(_GAUSS)), _GAUSS)).max() / math.factorial(DEGREE)
_TOP = math.factorial(DEGREE) * LAGRANGE[-1]


def node_times(mesh: Floats) -> Floats:
    return np.asarray((mesh[:-1, None] + np.diff(mesh)[:, None] * np.arange(DEGREE) / DEGREE).ravel())


def sample(mesh: Floats, nodes: Floats, times: Floats) -> Floats:
    """The values at any times. `nodes` has a row for each node."""
    times = times % 1.0
    interval = (np.searchsorted(mesh, times, side="right") - 1).clip(0, len(mesh) - 2)
    share = (times - mesh[interval]) / (mesh[interval + 1] - mesh[interval])
    rows = (DEGREE * interval[:, None] + np.arange(DEGREE + 1)) % len(nodes)
    return np.einsum("tk,tki->ti", np.vander(share, DEGREE + 1, increasing=True) @ LAGRANGE, nodes[rows])


@helper
def value_within(u: Floats, size: int, interval: int, share: float, state: int) -> float:
    """One state of the flat vector `u`, which ends with two parameters."""
    value = 0.0
    for k in range(DEGREE + 1):
        basis = 0.0
        for power in range(DEGREE, -1, -1):
            basis = basis * share + LAGRANGE[power, k]
        value += basis * u[((interval * DEGREE + k) * size + state) % (u.size - 2)]
    return value


@helper
def slope_within(u: Floats, size: int, interval: int, share: float, state: int) -> float:
    """The derivative of `value_within` by the share."""
    slope, first = 0.0, u[interval * DEGREE * size + state]
    for k in range(1, DEGREE + 1):
        basis = 0.0
        for power in range(DEGREE, 0, -1):
            basis = basis * share + power * LAGRANGE[power, k]
        slope += basis * (u[((interval * DEGREE + k) * size + state) % (u.size - 2)] - first)
    return slope


@helper
def estimate_errors(mesh: Floats, u: Floats, units: Floats, errors: Floats) -> float:
    """Each interval's error, from the jumps in the highest derivative. Returns the greatest."""
    count, size, worst = errors.size, units.size, 0.0
    for j in range(count):
        errors[j] = 0.0
    for i in range(size):
        before = width_before = 0.0
        for j in range(count - 1, 2 * count):
            here, top = j % count, 0.0
            width = mesh[here + 1] - mesh[here]
            for k in range(DEGREE + 1):
                top += _TOP[k] * u[((here * DEGREE + k) * size + i) % (u.size - 2)]
            top /= width**DEGREE * units[i]
            if j >= count:
                derivative = _ERROR * abs(top - before) * 2.0 / (width + width_before)
                errors[here] = max(errors[here], derivative * width ** (DEGREE + 1))
                errors[here - 1] = max(errors[here - 1], derivative * width_before ** (DEGREE + 1))
                worst = max(worst, errors[here], errors[here - 1])
            before, width_before = top, width
    return worst


def even_mesh(mesh: Floats, errors: Floats, target: float) -> Floats:
    """A mesh on which each interval should have about the target error."""
    widths = np.diff(mesh)
    wanted = (errors / target) ** (1 / (DEGREE + 1))
    # Neighbours must not differ too much in width, and no interval may grow much at once.
    density = np.maximum(wanted, 0.4) / widths
    density = np.maximum(density, 0.6 * np.maximum(np.roll(density, 1), np.roll(density, -1)))
    wanted = np.minimum(np.maximum(density, FEWEST_INTERVALS / 2) * widths, 6.0)
    total = np.append(0.0, np.cumsum(wanted))
    count = int(np.clip(np.ceil(total[-1]), FEWEST_INTERVALS, MOST_INTERVALS))
    return np.interp(np.linspace(0, total[-1], count + 1), total, mesh)
