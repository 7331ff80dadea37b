"""Where piecewise polynomials are least and greatest, for all the orbits of a branch at once."""

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.cycles.mesh import DEGREE, LAGRANGE
from continuation.jit import Compiled, helper, inlined

#: From the nodes of an interval to its values at the shares at which extremes are looked for.
_FINE = np.vander(np.arange(24) / 24, DEGREE + 1, increasing=True) @ LAGRANGE
#: Between its nodes, a polynomial passes them by at most this share of their range.
_OVERSHOOT = float((np.abs(_FINE).sum(axis=1).max() - 1) / 2)


@inlined
def _value(nodes: Floats, first: int, share: int) -> float:
    value = 0.0
    for k in range(DEGREE + 1):
        value += _FINE[share, k] * nodes[np.uint64(first + k)]
    return value


@helper
def _peak(nodes: Floats, sign: float) -> tuple[int, int]:
    """The first node of the interval, and the share, at which the polynomials times the sign are greatest."""
    highest, best, place = -np.inf, -np.inf, (0, 0)
    for node in nodes:
        highest = max(highest, sign * node)
    for first in range(0, nodes.size - 1, DEGREE):
        low = high = sign * nodes[first]
        for k in range(1, DEGREE + 1):
            low, high = min(low, sign * nodes[first + k]), max(high, sign * nodes[first + k])
        for share in range(len(_FINE) if high + _OVERSHOOT * (high - low) > highest else 0):
            value = sign * _value(nodes, first, share)
            if value > best:
                best, place = value, (first, share)
    return place


@Compiled
def _fill(columns: Floats, offsets: Integers, others: Floats, found: Floats) -> None:
    for orbit in range(len(found)):
        begin, end = offsets[orbit], offsets[orbit + 1]
        for extreme in range(found.shape[1]):
            own = columns[extreme // 2]
            first, share = _peak(own[begin:end], 1.0 if extreme % 2 else -1.0)
            found[orbit, extreme, 0] = _value(own, begin + first, share)
            for k in range(len(others)):
                found[orbit, extreme, 1 + k] = _value(others[k], begin + first, share)


def at_extremes(columns: Floats, offsets: Integers, others: Floats) -> Floats:
    """For each orbit, the least and the greatest of each column, each with the values there of `others`.

    A column holds the nodes of one orbit after another, from the `offsets` on. Each orbit has its last too.
    """
    found = np.empty((len(offsets) - 1, 2 * len(columns), 1 + len(others)))
    _fill(np.ascontiguousarray(columns), offsets, np.ascontiguousarray(others), found)
    return found
