"""Floquet multipliers, from the transfer matrix of each interval of the mesh.

Collocation gives those matrices for nothing, but it does not damp stiff modes. So on a stiff
interval the variational equation is integrated again by Radau's method. At every mesh point the
direction of the flow is split off. What is left has the non-trivial multipliers, and the product
along the flow, which should be 1, is the check.

On a canard a huge growth is set against a huge contraction, so both must be right. There the flow is
split off after every step of Radau's method, or rounding would hide the one and spoil the check by the other.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.cycles.collocation import Collocation, parts_of
from continuation.cycles.field import POINT, Field, evaluate
from continuation.cycles.mesh import DEGREE, slope_within, value_within
from continuation.jit import helper, inlined
from continuation.linalg.lu import lu_factor, lu_solve
from continuation.linalg.product import BASIS, MATRICES, product_eigenvalues

_STAGES = 4
_NODES = np.sort(np.roots(np.polyder(np.poly([0] * (_STAGES - 1) + [1] * _STAGES), _STAGES - 1)).real)
_POWERS = np.arange(1, _STAGES + 1)
_RADAU = _NODES[:, None] ** _POWERS / _POWERS @ np.linalg.inv(np.vander(_NODES, increasing=True))
#: The step times the size of the Jacobian: the most that one step is accurate for, and where damping is all.
_MILD, _STIFF = 1.0, 100.0
#: An orbit is treated as a canard if a state may grow along it by more than the exponential of this.
_CANARD = 30.0
#: On a canard the flow is split off between these sizes. Past the second, no growth is counted either.
_SPLIT_FROM, _SPLIT_TO = 4.0 * _MILD, 10.0 * _STIFF
#: Radau's method would damp a fast growth, so past this log of it an interval gets the steps that it needs.
_GROWING = 8.0
#: The most further steps within an interval: for accuracy, for a decay, and where damping is all.
_EXACT_STEPS, _DECAY_STEPS, _DAMPING_STEPS = 200.0, 16.0, 2.0
#: The image of the flow corrects it only if the square of their relative difference is less than this.
_SAME_FLOW = 0.01
#: The logs of the greatest factor within an interval: that a product can hold, and beside which another
#: direction keeps enough digits.
_LARGEST, _SWAMPING = 220.0, 25.0
#: Each of these is times the interval's duration: the size of the Jacobian on the face and off it,
#: its greatest diagonal entry, and its trace on the face.
_SIZES = np.dtype((np.record, [(name, "f8") for name in ("on_face", "off_face", "growth", "trace")]))


class Floquet(NamedTuple):
    transfers: Floats  # for each interval, a block for the face and one for the states off it
    flow: Floats  # at each mesh point, the reflection that takes the flow to the first axis
    sizes: Any  # for each interval, a record of _SIZES
    stages: Floats  # a matrix, with a spare row
    pivots: Integers
    products: Floats  # work arrays for the two blocks


def floquet_for(intervals: int, size: int) -> Floquet:
    products = np.zeros((2, MATRICES, size, size))
    products[:, BASIS] = np.eye(size)
    stages, pivots = np.zeros((_STAGES * size + 1, _STAGES * size)), np.zeros(_STAGES * size, dtype=np.int64)
    transfers, flow = np.zeros((intervals, size, size)), np.zeros((intervals, size))
    return Floquet(transfers, flow, np.zeros(intervals, _SIZES), stages, pivots, products)


@inlined
def _entry(field: Field, i: int, k: int) -> float:
    return field.slopes[i, k] if i < len(field.slopes) else field.jacobian[field.states[i], field.states[k]]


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
    work: Floquet, collocation: Collocation, u: Floats, interval: int, steps: int, on_face: bool, split: bool
) -> None:
    """A diagonal block of the transfer matrix. With `split`, it is already reflected at its start."""
    field, system, mesh, units = collocation
    nodes, scalars = parts_of(system, u)
    count, width = system.size, mesh[interval + 1] - mesh[interval]
    duration = width * scalars[0]
    low, high = (0, count) if on_face else (count, field.states.size)
    stages, pivots, transfer = work.stages, work.pivots, work.transfers[interval]
    size, column, mirror = high - low, stages[-1], work.flow[interval]
    for i in range(low, high):
        for k in range(low, high):
            transfer[i, k] = (1.0 if i == k else 0.0) - (mirror[i] * mirror[k] if split else 0.0)
    for step in range(steps):
        if split and step:
            for i in range(count):
                change = slope_within(nodes, count, interval, step / steps, i) + field.drift[i] * width
                column[i] = change / units[i]
            _split(transfer, count, column)
        for b in range(_STAGES):
            share = (step + _NODES[b]) / steps
            for i in range(count):
                gain = field.drift[i] * (mesh[interval] + share * width)
                field.vectors[POINT, i] = value_within(nodes, count, interval, share, i) + gain
            evaluate(field, scalars[1:], units)
            for i in range(size):
                for k in range(size):
                    slope = _entry(field, low + i, low + k) * duration / steps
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
    inner, column = (DEGREE - 1) * size, stages[-1]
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
def _reflect(transfer: Floats, size: int, mirror: Floats) -> None:
    """Multiply by 1 - v v' from the left."""
    for k in range(size):
        overlap = 0.0
        for i in range(size):
            overlap += mirror[i] * transfer[i, k]
        for i in range(size):
            transfer[i, k] -= overlap * mirror[i]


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
def _measure(work: Floquet, collocation: Collocation, u: Floats) -> bool:
    """Fill in the sizes, and the flow itself. Returns whether the orbit may be a canard."""
    field, system, mesh, units = collocation
    nodes, scalars = parts_of(system, u)
    count, total, growth = system.size, field.states.size, 0.0
    for j in range(mesh.size - 1):
        duration, sizes = (mesh[j + 1] - mesh[j]) * scalars[0], work.sizes[j]
        for i in range(count):
            field.vectors[POINT, i] = nodes[j * DEGREE * count + i] + field.drift[i] * mesh[j]
        evaluate(field, scalars[1:], units)
        sizes.on_face = _block_size(field, 0, count) * duration
        sizes.off_face = _block_size(field, count, total) * duration
        sizes.growth = sizes.trace = 0.0
        for i in range(total):
            diagonal = _entry(field, i, i) * duration
            sizes.growth = max(sizes.growth, diagonal)
            sizes.trace += diagonal if i < count else 0.0
        growth += sizes.growth if sizes.on_face < _SPLIT_TO else 0.0
        for i in range(count):
            work.flow[j, i] = field.slopes[i, count]
            if sizes.on_face > _STIFF:  # the rates magnify the orbit's error, so use its own slope
                change = slope_within(nodes, count, j, 0.0, i) + field.drift[i] * (mesh[j + 1] - mesh[j])
                work.flow[j, i] = change / (units[i] * duration)
    return growth > _CANARD


@inlined
def _block_size(field: Field, low: int, high: int) -> float:
    """A size of a diagonal block of the Jacobian that does not depend on the units of the states."""
    total = 0.0
    for i in range(low, high):
        for k in range(low, high):
            total += abs(_entry(field, i, k) * _entry(field, k, i))
    return math.sqrt(total)


@helper
def _steps(size: float, exact: bool) -> int:
    enough = _DECAY_STEPS if size < _STIFF else _DAMPING_STEPS
    return int(min(size / _MILD, _EXACT_STEPS if exact else enough)) + 1 if size < np.inf else 1


@helper
def _splits(size: float, canard: bool) -> bool:
    return canard and _SPLIT_FROM < size < _SPLIT_TO


@helper
def _carry(transfer: Floats, size: int, before: Floats, after: Floats, carried: Floats) -> None:
    """Replace the flow after a stiff interval by the image of that before, which has no fast error."""
    change = norm = 0.0
    for i in range(size):
        carried[i] = 0.0
        for k in range(size):
            carried[i] += transfer[i, k] * before[k]
        change, norm = change + (carried[i] - after[i]) ** 2, norm + after[i] ** 2
    if change < _SAME_FLOW * norm:
        for i in range(size):
            after[i] = carried[i]


@helper
def find_multipliers(
    work: Floquet, collocation: Collocation, u: Floats, logs: Floats, angles: Floats
) -> float:
    """Log moduli and angles: on the face, then off it. Returns the log of the trivial multiplier.

    That is infinite if the mesh is too coarse for the others to be trusted.
    """
    blocks, count = collocation.system.blocks, collocation.system.size
    total, intervals = collocation.field.states.size, len(blocks)
    canard, flow = _measure(work, collocation, u), work.flow
    for j in range(intervals - 1, -1, -1):
        size, growing = work.sizes[j].on_face, work.sizes[j].growth > _GROWING
        if total > count:
            _radau(work, collocation, u, j, _steps(work.sizes[j].off_face, growing), False, False)
        if size <= _MILD:
            _from_collocation(blocks[j], count, work.stages, work.pivots, work.transfers[j])
        elif not _splits(size, canard):
            _radau(work, collocation, u, j, _steps(size, growing), True, False)
            if size > _STIFF:
                _carry(work.transfers[j], count, flow[j], flow[(j + 1) % intervals], work.stages[0])
    for j in range(intervals):
        _mirror(flow[j], count)
    trivial, clipped = 0.0, False
    for j in range(intervals):
        sizes, transfer = work.sizes[j], work.transfers[j]
        if _splits(sizes.on_face, canard):
            _radau(work, collocation, u, j, _steps(sizes.on_face, True), True, True)
        else:
            _reflect(transfer.T, count, flow[j])
        _reflect(transfer, count, flow[(j + 1) % intervals])
        trivial += math.log(abs(transfer[0, 0]))
        clipped |= canard and count == 2 and sizes.trace < -_LARGEST
        largest = 0.0
        for i in range(1, count):
            for k in range(1, count):
                largest = max(largest, abs(transfer[i, k]))
        if sizes.trace > _LARGEST or (count > 2 and largest > math.exp(_SWAMPING)):
            trivial = np.inf
    for side, (low, high) in enumerate(((1, count), (count, total))):
        if high > low:
            own = slice(low - 1, high - 1)
            product_eigenvalues(work.transfers, low, work.products[side], logs[own], angles[own])
    return np.inf if clipped and logs[0] > 0.0 else trivial
