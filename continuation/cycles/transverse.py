"""The multipliers of the states that are absent from a cycle: by how much each could grow in one period.

A rare state may fall and rise by hundreds of decades within an interval, which no integrator follows in a few
steps. But these states fall into groups, of those that feed each other, and each group has its own
multipliers. That of a state by itself is the exponential of the integral of its rate per head. In a larger
group, the growth of the fastest mode is integrated in that way, and only the rest by Radau's method.
"""

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.cycles.collocation import Collocation
from continuation.cycles.floquet import (
    MILD,
    Floquet,
    block_size,
    entry,
    evaluate_within,
    fastest_growth,
    radau,
    step_of_map,
    steps_for,
)
from continuation.cycles.mesh import DEGREE, POINTS, QUADRATURE
from continuation.jit import helper, outlined
from continuation.linalg.product import BASIS, product_eigenvalues
from continuation.linalg.spectrum import sort_eigenvalues


@helper
def _survey(collocation: Collocation, u: Floats, feeds: Floats, integrals: Floats) -> None:
    """Which absent state feeds which, also by way of others; and the integral of each one's rate per head."""
    field, count, first = collocation.field, integrals.size, collocation.field.logged.size
    for i in range(count):
        integrals[i] = 0.0
        for k in range(count):
            feeds[i, k] = i == k
    for j in range(collocation.durations.size):
        for c in range(DEGREE):
            evaluate_within(collocation, u, j, POINTS[c])
            for i in range(count):
                integrals[i] += collocation.durations[j] * QUADRATURE[c] * entry(field, first + i, first + i)
                for k in range(count):
                    if entry(field, first + i, first + k) != 0.0:
                        feeds[i, k] = 1.0
    for between in range(count):
        for i in range(count):
            for k in range(count):
                feeds[i, k] = max(feeds[i, k], feeds[i, between] * feeds[between, k])


@helper
def _of_group(
    work: Floquet, collocation: Collocation, u: Floats, members: Integers, logs: Floats, angles: Floats
) -> None:
    field, taken = collocation.field, 0.0
    for j in range(collocation.durations.size):
        if field.discrete:
            step_of_map(work, collocation, u, j, members)
            continue
        evaluate_within(collocation, u, j, 0.5)
        size = block_size(field, members) * collocation.durations[j]
        growth = fastest_growth(field, members, work.spare) * collocation.durations[j] if size > MILD else 0.0
        steps = steps_for(size, growth > MILD)
        taken += radau(work, collocation, u, j, steps, members, False, abs(growth) > MILD)
    for i in range(members.size):
        for k in range(members.size):
            work.products[1, BASIS, i, k] = i == k
    product_eigenvalues(work.transfers, 0, work.products[1], logs, angles)
    for i in range(members.size):
        logs[i] += taken


@outlined
def find_transverse(work: Floquet, collocation: Collocation, u: Floats, logs: Floats, angles: Floats) -> None:
    """Log moduli, falling, and angles. It overwrites the transfer matrices."""
    count, first, done = logs.size, collocation.field.logged.size, 0
    feeds, integrals = work.feeds, work.feeds[-1, :count]
    _survey(collocation, u, feeds, integrals)
    for i in range(count):
        size = 0
        for k in range(count):
            if feeds[i, k] and feeds[k, i]:
                work.members[first + size] = first + k
                size += 1
        members, own = work.members[first : first + size], slice(done, done + size)
        if members[0] == first + i:  # each group is taken at its first member
            if size == 1 and not collocation.field.discrete:
                logs[done], angles[done] = integrals[i] if abs(integrals[i]) < np.inf else np.nan, 0.0
            else:
                _of_group(work, collocation, u, members, logs[own], angles[own])
            done += size
    sort_eigenvalues(logs, angles, integrals, False)
