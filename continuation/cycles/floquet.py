"""Floquet multipliers on the face, from the transfer matrix of each interval of the mesh.

Collocation gives those matrices for nothing, but it does not damp stiff modes. So on a stiff
interval the variational equation is integrated again by Radau's method. At every mesh point the
direction of the flow is split off. What is left has the non-trivial multipliers, and the product
along the flow, which should be 1, is the check.

On a canard a huge growth is set against a huge contraction, so both must be right. There the flow is
split off after every step of Radau's method, or rounding would hide the one and spoil the check by the other.

Where there is a clock, that is split off instead. No jump or step maps the flow onto itself, so there is no
check.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.cycles.collocation import Collocation, parts_of
from continuation.cycles.field import POINT, Field, evaluate
from continuation.cycles.mesh import DEGREE, slope_within, value_within
from continuation.jit import helper, inlined, outlined
from continuation.linalg.eigenvalues import eigenvalues
from continuation.linalg.product import BASIS, MATRICES, product_eigenvalues
from continuation.linalg.quads import eliminate_padded, padded_zeros

_STAGES = 4
RADAU_NODES = np.sort(np.roots(np.polyder(np.poly([0] * (_STAGES - 1) + [1] * _STAGES), _STAGES - 1)).real)
_POWERS = np.arange(1, _STAGES + 1)
RADAU = RADAU_NODES[:, None] ** _POWERS / _POWERS @ np.linalg.inv(np.vander(RADAU_NODES, increasing=True))
#: The step times the size of the Jacobian: the most that one step is accurate for, and where damping is all.
MILD, _STIFF = 1.0, 100.0
#: An orbit is treated as a canard if a state may grow along it by more than the exponential of this.
_CANARD = 30.0
#: On a canard the flow is split off between these sizes. Past the second, no growth is counted either.
_SPLIT_FROM, _SPLIT_TO = 4.0 * MILD, 10.0 * _STIFF
#: Radau's method would damp a fast growth, so past this log of it an interval gets the steps that it needs.
_GROWING = 8.0
#: The most further steps within an interval: for accuracy, for a decay, and where damping is all.
_EXACT_STEPS, _DECAY_STEPS, _DAMPING_STEPS = 200.0, 16.0, 2.0
#: The image of the flow corrects it only if the square of their relative difference is less than this.
_SAME_FLOW = 0.01
#: The logs of the greatest factor within an interval: that a product can hold, and beside which another
#: direction keeps enough digits.
_LARGEST, SWAMPING = 220.0, 25.0
#: Each of these is times the interval's duration: the size of the Jacobian, its greatest diagonal entry,
#: and its trace.
_SIZES = np.dtype((np.record, [(name, "f8") for name in ("size", "growth", "trace")]))
#: An interval may end on a jump of the forcing, so the field is taken this share of it short of its ends.
_INSIDE = 1e-8


class Floquet(NamedTuple):
    transfers: Floats  # of each interval
    flow: Floats  # at each mesh point, the reflection that takes the flow to the first axis
    sizes: Any  # for each interval, a record of _SIZES
    stages: Floats  # a matrix with its right-hand sides, and a spare row
    pivots: Integers
    products: Floats  # work arrays for the states on the face, and for those off it
    members: Integers  # the states on the face, and then a group of those off it
    feeds: Floats  # among those off it; with a spare row
    spare: Floats  # a square matrix, and two more rows
    from_field: bool = False  # whether the blocks of collocation hold other equations, and must not be used


def floquet_for(intervals: int, size: int) -> Floquet:
    products = np.zeros((2, MATRICES, size, size))
    products[0, BASIS].flat[:: size + 1] = 1.0
    return Floquet(
        transfers=np.zeros((intervals, size, size)),
        flow=np.zeros((intervals, size)),
        sizes=np.zeros(intervals, _SIZES),
        stages=padded_zeros(_STAGES * size + 1, (_STAGES + 1) * size),
        pivots=np.zeros(_STAGES * size, dtype=np.int64),
        products=products,
        members=np.arange(size),
        feeds=np.zeros((size, size)),
        spare=np.zeros((size + 2, size)),
    )


@inlined
def entry(field: Field, i: int, k: int) -> float:
    """Of the Jacobian, between two states on the face or two off it."""
    if i < len(field.slopes):
        return float(field.slopes[np.uint64(i), np.uint64(k)])
    return float(field.jacobian[field.states[i], field.states[k]])


@helper
def evaluate_within(collocation: Collocation, u: Floats, interval: int, share: float) -> None:
    field, system, mesh, units, _, _ = collocation
    (nodes, scalars), count = parts_of(system, u), field.logged.size
    if field.clocked:
        share = 0.0 if field.discrete else min(max(share, _INSIDE), 1.0 - _INSIDE)
    place = mesh[interval] + share * (mesh[interval + 1] - mesh[interval])
    for i in range(count):
        field.vectors[POINT, i] = value_within(nodes, count, interval, share, i) + field.drift[i] * place
    evaluate(field, scalars[1:], units)


@helper
def fastest_growth(field: Field, members: Integers, spare: Floats) -> float:
    """The greatest real part of an eigenvalue of the Jacobian among these states."""
    for i in range(members.size):
        for k in range(members.size):
            spare[i, k] = entry(field, members[i], members[k])
    eigenvalues(spare, members.size, spare[-2, : members.size], spare[-1, : members.size])
    fastest = spare[-2, 0]
    for i in range(members.size):
        fastest = max(fastest, spare[-2, i])
    return float(fastest)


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
def _solve_for_last(stages: Floats, height: int, size: int, pivots: Integers, transfer: Floats) -> None:
    """The last `size` unknowns of a system, for each of as many right-hand sides beside it."""
    regular, first = eliminate_padded(stages, height, height + size, height, height, pivots), height - size
    for i in range(size - 1, -1, -1):
        row = stages[first + i]
        for k in range(np.uint64(size)):
            value = row[np.uint64(height) + k]
            for later in range(np.uint64(i + 1), np.uint64(size)):
                value -= row[np.uint64(first) + later] * transfer[later, k]
            transfer[i, k] = value * row[first + i] if regular else np.nan


@helper
def radau(
    work: Floquet,
    collocation: Collocation,
    u: Floats,
    interval: int,
    steps: int,
    members: Integers,
    split: bool,
    scaled: bool,
) -> float:
    """The transfer matrix among some states. With `split`, it is already reflected at its start.

    If it is `scaled`, the growth of the fastest mode is taken out of it, and the log of that is returned.
    """
    field, system, mesh, units, durations, _ = collocation
    nodes, size, length = parts_of(system, u)[0], members.size, durations[interval] / steps
    stages, transfer, mirror = work.stages, work.transfers[interval], work.flow[interval]
    height, column, taken = _STAGES * size, stages[-1], 0.0
    for i in range(size):
        for k in range(size):
            transfer[i, k] = (1.0 if i == k else 0.0) - (mirror[i] * mirror[k] if split else 0.0)
    for step in range(steps):
        if split and step:
            width = mesh[interval + 1] - mesh[interval]
            for i in range(size):
                change = slope_within(nodes, size, interval, step / steps, i) + field.drift[i] * width
                column[i] = change / units[i]
            _split(transfer, size, column)
        for b in range(_STAGES):
            evaluate_within(collocation, u, interval, (step + RADAU_NODES[b]) / steps)
            growth = fastest_growth(field, members, work.spare) if scaled else 0.0
            taken += RADAU[-1, b] * growth * length
            for i in range(size):
                for k in range(size):
                    slope = (entry(field, members[i], members[k]) - (growth if i == k else 0.0)) * length
                    for a in range(_STAGES):
                        stages[np.uint64(a * size + i), np.uint64(b * size + k)] = -RADAU[a, b] * slope
                    stages[np.uint64(b * size + i), np.uint64(height + k)] = transfer[i, k]
                stages[np.uint64(b * size + i), np.uint64(b * size + i)] += 1.0
        _solve_for_last(stages, height, size, work.pivots, transfer)
    return taken


@helper
def step_of_map(work: Floquet, collocation: Collocation, u: Floats, interval: int, members: Integers) -> None:
    """The transfer matrix among some states. Only on the face does the field hold changes."""
    field = collocation.field
    evaluate_within(collocation, u, interval, 0.0)
    for i in range(members.size):
        for k in range(members.size):
            work.transfers[interval, i, k] = entry(field, members[i], members[k])
        work.transfers[interval, i, i] += members[i] < field.logged.size


@helper
def _from_collocation(block: Floats, size: int, stages: Floats, pivots: Integers, transfer: Floats) -> None:
    """The mesh slides, so its duration lies between the two ends of an interval."""
    inner = (DEGREE - 1) * size
    for i in range(size):
        for k in range(size):
            stages[i, k] = block[inner + i, inner + size + 1 + k]
            stages[i, size + k] = -block[inner + i, inner + k]
    _solve_for_last(stages, size, size, pivots, transfer)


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
    field, system, mesh, units, durations, _ = collocation
    nodes, count, growth = parts_of(system, u)[0], field.logged.size, 0.0
    for j in range(mesh.size - 1):
        duration, sizes = durations[j], work.sizes[j]
        evaluate_within(collocation, u, j, 0.0)
        sizes.size = block_size(field, work.members[:count]) * duration
        sizes.growth = sizes.trace = 0.0
        for i in range(count):
            diagonal = field.slopes[i, i] * duration
            sizes.growth = max(sizes.growth, diagonal)
            sizes.trace += diagonal
        growth += sizes.growth if sizes.size < _SPLIT_TO else 0.0
        for i in range(count):
            work.flow[j, i] = field.slopes[i, count]
            if field.clocked:
                work.flow[j, i] = i == count - 1
            elif sizes.size > _STIFF:  # the rates magnify the orbit's error, so use its own slope
                change = slope_within(nodes, count, j, 0.0, i) + field.drift[i] * (mesh[j + 1] - mesh[j])
                work.flow[j, i] = change / (units[i] * duration)
    return growth > _CANARD and not field.clocked


@inlined
def block_size(field: Field, members: Integers) -> float:
    """A size of a diagonal block of the Jacobian that does not depend on the units of the states."""
    total = 0.0
    for i in members:
        for k in members:
            total += abs(entry(field, i, k) * entry(field, k, i))
    return math.sqrt(total)


@helper
def steps_for(size: float, exact: bool) -> int:
    enough = _DECAY_STEPS if size < _STIFF else _DAMPING_STEPS
    return int(min(size / MILD, _EXACT_STEPS if exact else enough)) + 1 if size < np.inf else 1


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


@outlined
def find_multipliers(
    work: Floquet, collocation: Collocation, u: Floats, logs: Floats, angles: Floats
) -> float:
    """Log moduli and angles. Returns the log of the trivial multiplier.

    That is infinite if the mesh is too coarse for the others to be trusted.
    """
    field = collocation.field
    blocks, count = collocation.system.blocks, field.logged.size
    intervals, members = len(blocks), work.members[:count]
    canard, flow = _measure(work, collocation, u), work.flow
    for j in range(intervals - 1, -1, -1):
        size, growing = work.sizes[j].size, work.sizes[j].growth > _GROWING
        if field.discrete:
            step_of_map(work, collocation, u, j, members)
        elif size <= MILD and not work.from_field:
            _from_collocation(blocks[j], count, work.stages, work.pivots, work.transfers[j])
        elif not _splits(size, canard):
            radau(work, collocation, u, j, steps_for(size, growing), members, False, False)
            if size > _STIFF and not field.clocked:
                _carry(work.transfers[j], count, flow[j], flow[(j + 1) % intervals], work.stages[0])
    for j in range(intervals):
        _mirror(flow[j], count)
    trivial, clipped = 0.0, False
    for j in range(intervals):
        sizes, transfer = work.sizes[j], work.transfers[j]
        if _splits(sizes.size, canard):
            radau(work, collocation, u, j, steps_for(sizes.size, True), members, True, False)
        else:
            _reflect(transfer.T, count, flow[j])
        _reflect(transfer, count, flow[(j + 1) % intervals])
        trivial += math.log(abs(transfer[0, 0]))
        clipped |= canard and count == 2 and sizes.trace < -_LARGEST
        largest = 0.0
        for i in range(1, count):
            for k in range(1, count):
                largest = max(largest, abs(transfer[i, k]))
        if not field.discrete and (sizes.trace > _LARGEST or (count > 2 and largest > math.exp(SWAMPING))):
            trivial = np.inf
    if count > 1:
        product_eigenvalues(work.transfers, 1, work.products[0], logs, angles)
    return np.inf if clipped and logs[0] > 0.0 else trivial
