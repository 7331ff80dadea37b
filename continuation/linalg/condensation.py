"""The linear system of a boundary-value problem, solved at a cost linear in the mesh.

Each interval has a block whose columns are its inner unknowns, its left end, its right end and the
scalars. Its last rows are its share of the borders: equations that may involve any unknown. First the
inner unknowns are eliminated, and then the mesh points one by one, in links of the same layout.
That leaves a small system in the two ends and the scalars.

The unknowns run interval by interval, each with its left end first; then come the last right end and the
scalars, with a border for each. In a periodic system that end is the first unknowns again, and is left out.
"""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.jit import helper, inlined, outlined
from continuation.linalg.lu import (
    lu_factor,
    lu_solve,
    lu_solve_transposed,
    substitute_back,
    substitute_forward,
    substitute_forward_transposed,
)
from continuation.linalg.quads import eliminate_padded, padded_zeros

_BLOCK, _LINK = range(2)


class Condensation(NamedTuple):
    blocks: Floats  # like the links, with rows that are padded to whole quads
    links: Floats  # link j eliminates mesh point j; link 0 holds the last, small system
    pivots: Integers  # by _BLOCK or _LINK, and by interval
    sides: Floats  # likewise, right-hand sides
    size: int  # of a mesh point
    inner: int  # the unknowns within an interval
    scalars: int
    borders: int


def condensation(intervals: int, inner: int, size: int, scalars: int, periodic: bool) -> Condensation:
    borders = scalars if periodic else size + scalars
    blocks = padded_zeros(intervals, inner + size + borders, inner + 2 * size + scalars)
    links = padded_zeros(intervals, 2 * size + borders, 3 * size + scalars)
    sides = np.zeros((2, intervals, blocks.shape[2]))
    return Condensation(blocks, links, np.zeros(sides.shape, np.int64), sides, size, inner, scalars, borders)


@inlined
def _join(
    before: Floats, skip: int, block: Floats, inner: int, link: Floats, size: int, scalars: int
) -> None:
    """Fill a link from what is left of the one before, past `skip` rows and columns, and of a block."""
    one, two, three = np.uint64(size), np.uint64(2 * size), np.uint64(3 * size)
    old, new = np.uint64(skip), np.uint64(inner)
    for i in range(one):
        for k in range(one):
            link[i, k], link[i, one + k] = before[old + i, old + one + k], before[old + i, old + k]
            link[one + i, k], link[one + i, two + k] = block[new + i, new + k], block[new + i, new + one + k]
            link[i, two + k] = link[one + i, one + k] = 0.0
        for k in range(np.uint64(scalars)):
            link[i, three + k] = before[old + i, old + two + k]
            link[one + i, three + k] = block[new + i, new + two + k]
    for i in range(one, np.uint64(len(link) - size)):  # the two shares of a border are added
        for k in range(one):
            link[one + i, k] = before[old + i, old + one + k] + block[new + i, new + k]
            link[one + i, one + k] = before[old + i, old + k]
            link[one + i, two + k] = block[new + i, new + one + k]
        for k in range(np.uint64(scalars)):
            link[one + i, three + k] = before[old + i, old + two + k] + block[new + i, new + two + k]


@outlined
def condense(system: Condensation) -> bool:
    """Decompose the filled blocks. The ends of each interval stay tied by the rows below its inner ones."""
    blocks, links, pivots, _, size, inner, scalars, borders = system
    height, width = blocks.shape[1:]
    for j in range(len(blocks)):
        if not eliminate_padded(blocks[j], height, width, inner, inner + size, pivots[_BLOCK, j]):
            return False
    before, skip = blocks[0], inner
    for j in range(1, len(blocks)):
        link, block = links[j], blocks[j]
        _join(before, skip, block, inner, link, size, scalars)
        if not eliminate_padded(link, len(link), link.shape[1], size, 2 * size, pivots[_LINK, j]):
            return False
        before, skip = link, size
    shared = size if borders == scalars else 0  # the columns of two ends that are one are added
    for i in range(size + borders):
        for k in range(size + borders):
            links[0, i, k] = before[skip + i, skip + shared + k]
        for k in range(shared):
            links[0, i, k] += before[skip + i, skip + k]
    return lu_factor(links[0], size + borders, pivots[_LINK, 0])


@inlined
def _recover(block: Floats, side: Floats, left: Floats, right: Floats, scalars: Floats, own: Floats) -> None:
    """The unknowns that a block eliminated, from those that it kept."""
    count, size = own.size, left.size
    for k in range(size):
        side[count + k], side[count + size + k] = left[k], right[k]
    for k in range(scalars.size):
        side[count + 2 * size + k] = scalars[k]
    substitute_back(block, count + 2 * size + scalars.size, count, side)
    for k in range(count):
        own[k] = side[k]


@helper
def solve_condensed(system: Condensation, vector: Floats) -> None:
    """In place. The right-hand sides run interval by interval, and end with those of the borders."""
    blocks, links, pivots, sides, size, inner, scalars, borders = system
    intervals, stride, length = len(blocks), inner + size, vector.size - scalars
    for j in range(intervals):
        for i in range(stride + borders):
            sides[_BLOCK, j, i] = vector[j * stride + i] if i < stride or j == intervals - 1 else 0.0
        substitute_forward(blocks[j], stride + borders, inner, pivots[_BLOCK, j], sides[_BLOCK, j])
    before = sides[_BLOCK, 0, inner:]
    for j in range(1, intervals):
        side = sides[_LINK, j]
        for i in range(size + borders):
            side[size + i] = sides[_BLOCK, j, inner + i] + (before[i] if i >= size else 0.0)
        for i in range(size):
            side[i] = before[i]
        substitute_forward(links[j], 2 * size + borders, size, pivots[_LINK, j], side)
        before = side[size:]
    lu_solve(links[0], size + borders, pivots[_LINK, 0], before)
    for i in range(size + borders):
        vector[i if i < size else intervals * stride + i - size] = before[i]
    for j in range(intervals - 1, -1, -1):
        own, end = vector[j * stride : (j + 1) * stride], (j + 1) * stride % length
        right = vector[end : end + size]
        if j > 0:
            _recover(links[j], sides[_LINK, j], vector[:size], right, vector[length:], own[:size])
        _recover(blocks[j], sides[_BLOCK, j], own[:size], right, vector[length:], own[size:])


@helper
def solve_adjoint(system: Condensation, vector: Floats) -> None:
    """The weights of the equations whose sum is a given combination of the scalars.

    That combination comes in the last entries of `vector`. The weights are ordered like right-hand sides.
    """
    blocks, links, pivots, sides, size, inner, scalars, borders = system
    intervals, stride, last = len(blocks), inner + size, sides[_LINK, 0]
    for i in range(size + borders):
        last[i] = vector[i - size - borders] if i >= size + borders - scalars else 0.0
    lu_solve_transposed(links[0], size + borders, pivots[_LINK, 0], last)
    for i in range(borders):
        vector[i - borders] = last[size + i]
    for j in range(intervals - 1, -1, -1):
        link, side = sides[_LINK, j], sides[_BLOCK, j]
        if j > 0:
            for i in range(2 * size + borders):
                link[i] = last[i - size] if i >= size else 0.0
            substitute_forward_transposed(links[j], 2 * size + borders, size, pivots[_LINK, j], link)
            for i in range(size):
                last[i] = link[i]
        for i in range(stride + borders):
            side[i] = link[i - inner + (size if j > 0 else 0)] if i >= inner else 0.0
        substitute_forward_transposed(blocks[j], stride + borders, inner, pivots[_BLOCK, j], side)
        for i in range(stride):
            vector[j * stride + i] = side[i]
