"""Floquet multipliers, from the transfer matrix of each interval of the mesh.

Collocation gives those matrices for nothing, but it does not damp stiff modes. So on a stiff
interval the variational equation is integrated again by Radau's method. At every mesh point the
direction of the flow is split off. What is left has the non-trivial multipliers, and the product
along the flow, which should be 1, is the check.

On a canard a huge growth is set against a huge contraction, so both must be right. There the flow is
split off after every step of Radau's method, or rounding would hide the one and spoil the check by the other.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.cycles.field import Field, Y, evaluate
from continuation.cycles.mesh import DEGREE, slope_within, value_within
from continuation.jit import helper
from continuation.linalg import product
from continuation.linalg.lu import lu_factor, lu_solve
from continuation.linalg.product import product_eigenvalues

_STAGES = 4
_NODES = np.sort(np.roots(np.polyder(np.poly([0] * (_STAGES - 1) + [1] * _STAGES), _STAGES - 1)).real)
_POWERS = np.arange(1, _STAGES + 1)
_RADAU = _NODES[:, None] ** _POWERS / _POWERS @ np.linalg.inv(np.vander(_NODES, increasing=True))
#: The step times the size of the Jacobian: the most that one step is accurate for, and where damping is all.
_MILD, _STIFF = 1.0, 100.0
#: An orbit is treated as a canard if a state may grow along it by more than the exponential of this.
_CANARD = 30.0
#: The logs of the greatest factor within an interval: that a product can hold, and beside which another
#: direction keeps enough digits.
_LARGEST, _SWAMPING = 220.0, 25.0
#: The columns of `sizes`, each times the interval's duration: the size of the Jacobian on the face and off
#: it, its greatest diagonal entry, and its trace on the face.
_ON_FACE, _OFF_FACE, _GROWTH, _TRACE, _SIZES = range(5)


class Floquet(NamedTuple):
    transfers: Floats  # for each interval, a block for the face and one for the states off it
    flow: Floats  # at each mesh point, the reflection that takes the flow to the first axis
    sizes: Floats
    stages: Floats  # a matrix, with a spare row
    pivots: Integers
    products: Floats  # work arrays for the two blocks


def floquet_for(intervals: int, size: int) -> Floquet:
    products = np.zeros((2, product.MATRICES, size, size))
    products[:, product.BASIS] = np.eye(size)
    stages, pivots = np.zeros((_STAGES * size + 1, _STAGES * size)), np.zeros(_STAGES * size, dtype=np.int64)
    transfers, flow = np.zeros((intervals, size, size)), np.zeros((intervals, size))
    return Floquet(transfers, flow, np.zeros((intervals, _SIZES)), stages, pivots, products)


@helper
def _entry(slopes: Floats, jacobian: Floats, states: Integers, i: int, k: int) -> float:
    return slopes[i, k] if i < len(slopes) else jacobian[states[i], states[k]]


@helper
def _split(transfer: Floats, size: int, flow: Floats) -> None:
    """Keep the first column along the flow, and the others across it."""
    norm = 0.0
    for i in range(size):
        norm += flow[i] ** 2
    for k in range(size):
        overlap = 0.0
        for i in range(size):
            overlap += flow[i] * transfer[i, k] / norm
        for i in range(size):
            transfer[i, k] = transfer[i, k] - overlap * flow[i] if k else overlap * flow[i]


@helper
def _radau(
    work: Floquet,
    field: Field,
    u: Floats,
    units: Floats,
    interval: int,
    duration: float,
    steps: int,
    block: tuple[int, int],
    split: bool,
) -> None:
    """A diagonal block of the transfer matrix. With `split`, it is already reflected at its start."""
    (low, high), stages, pivots, transfer = block, work.stages, work.pivots, work.transfers[interval]
    size, count, column, mirror = high - low, field.logged.size, stages[len(stages) - 1], work.flow[interval]
    for i in range(low, high):
        for k in range(low, high):
            transfer[i, k] = (1.0 if i == k else 0.0) - (mirror[i] * mirror[k] if split else 0.0)
    for step in range(steps):
        if split and step:
            for i in range(count):
                column[i] = slope_within(u, count, interval, step / steps, i) / units[i]
            _split(transfer, count, column)
        for b in range(_STAGES):
            for i in range(count):
                field.vectors[Y, i] = value_within(u, count, interval, (step + _NODES[b]) / steps, i)
            evaluate(field, u[u.size - 1], units)
            for i in range(size):
                for k in range(size):
                    slope = (
                        _entry(field.slopes, field.jacobian, field.states, low + i, low + k)
                        * duration
                        / steps
                    )
                    for a in range(_STAGES):
                        stages[a * size + i, b * size + k] = (a == b and i == k) - _RADAU[a, b] * slope
        regular = lu_factor(stages, _STAGES * size, pivots)
        for k in range(low, high):
            for i in range(_STAGES * size):
                column[i] = transfer[low + i % size, k] if regular else np.nan
            if regular:
                lu_solve(stages, _STAGES * size, pivots, column)
            for i in range(size):
                transfer[low + i, k] = column[(_STAGES - 1) * size + i]


@helper
def _from_collocation(block: Floats, size: int, stages: Floats, pivots: Integers, transfer: Floats) -> None:
    inner, column = (DEGREE - 1) * size, stages[len(stages) - 1]
    for i in range(size):
        for k in range(size):
            stages[i, k] = block[inner + i, inner + size + k]
    regular = lu_factor(stages, size, pivots)
    for k in range(size):
        for i in range(size):
            column[i] = -block[inner + i, inner + k] if regular else np.nan
        if regular:
            lu_solve(stages, size, pivots, column)
        for i in range(size):
            transfer[i, k] = column[i]


@helper
def _reflect(transfer: Floats, size: int, before: Floats, after: Floats, begun: bool) -> None:
    for i in range(0 if begun else size):
        overlap = 0.0
        for k in range(size):
            overlap += transfer[i, k] * before[k]
        for k in range(size):
            transfer[i, k] -= overlap * before[k]
    for k in range(size):
        overlap = 0.0
        for i in range(size):
            overlap += after[i] * transfer[i, k]
        for i in range(size):
            transfer[i, k] -= overlap * after[i]


@helper
def _mirror(direction: Floats, size: int) -> None:
    """Turn a direction into v, such that 1 - v v' reflects it onto the first axis."""
    norm = 0.0
    for i in range(size):
        norm += direction[i] ** 2
    norm = math.copysign(math.sqrt(norm), direction[0])
    direction[0] += norm
    for i in range(size - 1, -1, -1):
        direction[i] /= math.sqrt(norm * direction[0])


@helper
def _measure(work: Floquet, field: Field, mesh: Floats, u: Floats, units: Floats) -> bool:
    """Fill in the sizes, and the flow itself. Returns whether the orbit may be a canard."""
    count, total, growth = field.logged.size, field.states.size, 0.0
    for j in range(mesh.size - 1):
        duration, sizes = (mesh[j + 1] - mesh[j]) * u[u.size - 2], work.sizes[j]
        for i in range(count):
            field.vectors[Y, i] = u[j * DEGREE * count + i]
        evaluate(field, u[u.size - 1], units)
        for k in range(_SIZES):
            sizes[k] = 0.0
        for i in range(total):
            diagonal = _entry(field.slopes, field.jacobian, field.states, i, i) * duration
            sizes[_GROWTH] = max(sizes[_GROWTH], diagonal)
            sizes[_TRACE] += diagonal if i < count else 0.0
            for k in range(0 if i < count else count, count if i < count else total):
                term = _entry(field.slopes, field.jacobian, field.states, i, k)
                term *= _entry(field.slopes, field.jacobian, field.states, k, i)
                sizes[_ON_FACE if i < count else _OFF_FACE] += abs(term)
        for k in (_ON_FACE, _OFF_FACE):
            sizes[k] = math.sqrt(sizes[k]) * duration
        growth += sizes[_GROWTH] if sizes[_ON_FACE] < 10.0 * _STIFF else 0.0
        for i in range(count):
            work.flow[j, i] = field.slopes[i, count + 1]
            if sizes[_ON_FACE] > _STIFF:  # the rates magnify the orbit's error, so use its own slope
                work.flow[j, i] = slope_within(u, count, j, 0.0, i) / (units[i] * duration)
    return growth > _CANARD


@helper
def _steps(size: float, exact: bool) -> int:
    most = 200.0 if exact else 16.0 if size < _STIFF else 2.0
    return int(min(size / _MILD, most)) + 1 if size < np.inf else 1


@helper
def _splits(size: float, canard: bool) -> bool:
    return canard and 4.0 * _MILD < size < 10.0 * _STIFF


@helper
def _carry(transfer: Floats, size: int, before: Floats, after: Floats, carried: Floats) -> None:
    """Replace the flow after a stiff interval by the image of that before, which has no fast error."""
    change = norm = 0.0
    for i in range(size):
        carried[i] = 0.0
        for k in range(size):
            carried[i] += transfer[i, k] * before[k]
        change, norm = change + (carried[i] - after[i]) ** 2, norm + after[i] ** 2
    for i in range(size if change < 0.01 * norm else 0):
        after[i] = carried[i]


@helper
def find_multipliers(
    work: Floquet,
    field: Field,
    blocks: Floats,
    mesh: Floats,
    u: Floats,
    units: Floats,
    logs: Floats,
    angles: Floats,
) -> float:
    """Log moduli and angles: on the face, then off it. Returns the log of the trivial multiplier.

    That is infinite if the mesh is too coarse for the others to be trusted.
    """
    count, total, intervals = field.logged.size, field.states.size, len(blocks)
    canard, flow = _measure(work, field, mesh, u, units), work.flow
    for j in range(intervals - 1, -1, -1):
        duration, sizes = (mesh[j + 1] - mesh[j]) * u[u.size - 2], work.sizes[j]
        size, growing = sizes[_ON_FACE], sizes[_GROWTH] > 8.0
        if total > count:
            steps = _steps(sizes[_OFF_FACE], growing)
            _radau(work, field, u, units, j, duration, steps, (count, total), False)
        if size <= _MILD:
            _from_collocation(blocks[j], count, work.stages, work.pivots, work.transfers[j])
        elif not _splits(size, canard):
            _radau(work, field, u, units, j, duration, _steps(size, growing), (0, count), False)
            if size > _STIFF:
                _carry(work.transfers[j], count, flow[j], flow[(j + 1) % intervals], work.stages[0])
    for j in range(intervals):
        _mirror(flow[j], count)
    trivial, clipped = 0.0, False
    for j in range(intervals):
        size, transfer = work.sizes[j, _ON_FACE], work.transfers[j]
        split = _splits(size, canard)
        if split:
            duration = (mesh[j + 1] - mesh[j]) * u[u.size - 2]
            _radau(work, field, u, units, j, duration, _steps(size, True), (0, count), True)
        _reflect(transfer, count, flow[j], flow[(j + 1) % intervals], split)
        trivial += math.log(abs(transfer[0, 0]))
        clipped |= canard and count == 2 and work.sizes[j, _TRACE] < -_LARGEST
        largest = 0.0
        for i in range(1, count if count > 2 else 0):
            for k in range(1, count):
                largest = max(largest, abs(transfer[i, k]))
        if work.sizes[j, _TRACE] > _LARGEST or largest > math.exp(_SWAMPING):
            trivial = np.inf
    for side, (low, high) in enumerate(((1, count), (count, total))):
        if high > low:
            product_eigenvalues(
                work.transfers, low, work.products[side], logs[low - 1 : high - 1], angles[low - 1 : high - 1]
            )
    return np.inf if clipped and logs[0] > 0.0 else trivial
