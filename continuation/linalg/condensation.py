"""The linear system of a periodic boundary-value problem, solved at a cost linear in the mesh.

Each interval has a block whose columns are its inner unknowns, its left end, its right end and two
parameters. The last two rows are its share of two dense border equations. First the inner unknowns
are eliminated, and then the mesh points one by one, in blocks of the same layout.
"""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.jit import helper
from continuation.linalg.lu import lu_factor, lu_solve


class Condensation(NamedTuple):
    blocks: Floats
    links: Floats  # link j eliminates mesh point j; link 0 holds the last, small system
    pivots: Integers  # for each interval: those of its block, then those of its link
    sides: Floats  # likewise, right-hand sides


def condensation(intervals: int, degree: int, size: int) -> Condensation:
    height = degree * size + 2
    blocks, links = (
        np.zeros((intervals, height, height + size)),
        np.zeros((intervals, 2 * size + 2, 3 * size + 2)),
    )
    shape = intervals, height + 2 * size + 2
    return Condensation(blocks, links, np.zeros(shape, dtype=np.int64), np.zeros(shape))


@helper
def _eliminate(block: Floats, count: int, pivots: Integers) -> bool:
    """Gaussian elimination of the first columns. The border rows are never pivots."""
    height, width = block.shape
    for k in range(count):
        best, largest = k, abs(block[k, k])
        for i in range(k + 1, height - 2):
            if abs(block[i, k]) > largest:
                best, largest = i, abs(block[i, k])
        if not 0.0 < largest < np.inf:
            return False
        pivots[k], pivot = best, np.uint64(k)
        if best != k:
            for j in range(np.uint64(width)):
                block[pivot, j], block[np.uint64(best), j] = block[np.uint64(best), j], block[pivot, j]
        inverse = 1.0 / block[k, k]
        block[k, k] = inverse
        for row in range(np.uint64(k + 1), np.uint64(height)):
            if block[row, pivot] != 0.0:
                factor = block[row, pivot] * inverse
                block[row, pivot] = factor
                for j in range(np.uint64(k + 1), np.uint64(width)):
                    block[row, j] -= factor * block[pivot, j]
    return True


@helper
def _forward(block: Floats, count: int, pivots: Integers, side: Floats) -> None:
    for k in range(count):
        side[k], side[pivots[k]] = side[pivots[k]], side[k]
    for i in range(np.uint64(len(block))):
        value = side[i]
        for k in range(i if i < np.uint64(count) else np.uint64(count)):
            value -= block[i, k] * side[k]
        side[i] = value


@helper
def _backward(
    block: Floats, count: int, side: Floats, left: Floats, right: Floats, parameters: Floats
) -> None:
    """The eliminated unknowns, in place of their right-hand sides."""
    size = left.size
    for i in range(count - 1, -1, -1):
        row = block[i]
        value = side[i] - row[row.size - 2] * parameters[0] - row[row.size - 1] * parameters[1]
        for k in range(size):
            value -= row[np.uint64(count + k)] * left[k] + row[np.uint64(count + size + k)] * right[k]
        for j in range(np.uint64(i + 1), np.uint64(count)):
            value -= row[j] * side[j]
        side[i] = value * row[i]


@helper
def condense(blocks: Floats, links: Floats, pivots: Integers) -> bool:
    """Decompose the filled blocks. The ends of each interval stay tied by the rows below its inner ones."""
    height, size = blocks.shape[1], links.shape[1] // 2 - 1
    inner = height - 2 - size
    for j in range(len(blocks)):
        if not _eliminate(blocks[j], inner, pivots[j]):
            return False
    for j in range(1, len(blocks) + 1):
        before, skip = (blocks[0], inner) if j == 1 else (links[j - 1], size)
        if j == len(blocks):
            last = links[0]
            for i in range(size + 2):
                for k in range(size + 2):
                    last[i, k] = before[skip + i, skip + size + k] + (
                        before[skip + i, skip + k] if k < size else 0.0
                    )
            return lu_factor(last, size + 2, pivots[0, height:])
        link, block = links[j], blocks[j]
        for i in range(2 * size + 2):
            for k in range(3 * size + 2):
                link[i, k] = 0.0
        for i in range(size + 2):
            old, new = i if i < size else size + i, size + i
            for k in range(size):
                link[old, k] += before[skip + i, skip + size + k]
                link[old, size + k] = before[skip + i, skip + k]
                link[new, k] += block[inner + i, inner + k]
                link[new, 2 * size + k] = block[inner + i, inner + size + k]
            for k in range(2):
                link[old, 3 * size + k] += before[skip + i, skip + 2 * size + k]
                link[new, 3 * size + k] += block[inner + i, inner + 2 * size + k]
        if not _eliminate(link, size, pivots[j, height:]):
            return False
    return False


@helper
def solve_condensed(blocks: Floats, links: Floats, pivots: Integers, sides: Floats, vector: Floats) -> None:
    """In place. The unknowns run interval by interval, each with its left end first; then the parameters."""
    intervals, height, size = len(blocks), blocks.shape[1], links.shape[1] // 2 - 1
    inner, stride = height - 2 - size, height - 2
    for j in range(intervals):
        for i in range(stride):
            sides[j, i] = vector[j * stride + i]
        for k in range(2):
            sides[j, stride + k] = vector[intervals * stride + k] if j == 0 else 0.0
        _forward(blocks[j], inner, pivots[j], sides[j])
    for j in range(1, intervals + 1):
        before = sides[0, inner:height] if j == 1 else sides[j - 1, height + size :]
        side = sides[j % intervals, height:]
        for i in range(size + 2):
            if j == intervals or i < size:
                side[i] = before[i]
            if j < intervals:
                side[size + i] = sides[j, inner + i] + (before[i] if i >= size else 0.0)
        if j < intervals:
            _forward(links[j], size, pivots[j, height:], side)
    ends = sides[0, height:]
    lu_solve(links[0], size + 2, pivots[0, height:], ends)
    start, parameters = ends[:size], ends[size : size + 2]
    for j in range(intervals - 1, -1, -1):
        left, right = sides[j, height : height + size], sides[(j + 1) % intervals, height : height + size]
        if j > 0:
            _backward(links[j], size, left, start, right, parameters)
        _backward(blocks[j], inner, sides[j], left, right, parameters)
        for i in range(stride):
            vector[j * stride + i] = left[i] if i < size else sides[j, i - size]
    vector[intervals * stride], vector[intervals * stride + 1] = parameters[0], parameters[1]
