"""Where along a path the test functions change sign, touch zero or stay there."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.engine.path import TURN, Path

#: A test function that is zero for longer than this stays at zero; it does not pass through.
LONGEST_CROSSING = 0.2
#: A run of one sign is believed only if it rises this far above its rounding error.
CLEAR = 30.0
#: A least value counts as a touch if it halves within this many hops: the loop slows down only near a zero.
_DIP_HOPS = 8


class Bracket(NamedTuple):
    """Two rows of a path, with something to explain between them."""

    first: int
    last: int


class Change(NamedTuple):
    """What one test function does within a bracket: it crosses zero, or else it keeps to one side."""

    bracket: Bracket
    column: int
    crosses: bool


def clear_signs(tests: Floats, clearance: Floats) -> Floats:
    """The signs of test functions; zero where they do not exist, and in a run that never rises clear."""
    signs = (tests > 0).astype(float) - (tests < 0)
    faint = np.abs(tests) < clearance
    for k in np.flatnonzero(faint.any(axis=0)):
        runs = np.cumsum(np.diff(signs[:, k], prepend=2) != 0)
        signs[np.bincount(runs, ~faint[:, k])[runs] == 0, k] = 0
    return signs


def find_changes(path: Path, signs: Floats, longest_crossing: float) -> tuple[list[Change], list[Change]]:
    """The crossings and touches, in order; and apart from them, the long stretches at zero."""
    lengths, last_row = path.arclength, len(path) - 1
    changes, flats = list(_dips(path, signs)), []
    for column in np.flatnonzero((signs != signs[0]).any(axis=0) | (signs[0] == 0)).tolist():
        known = np.concatenate([[-1], np.flatnonzero(signs[:, column]), [len(path)]])
        beside = np.concatenate([[0], signs[known[1:-1], column], [0]])
        products = beside[:-1] * beside[1:]  # zero where the stretch reaches an end of the path
        for gap in np.flatnonzero((np.diff(known) > 1) | (products < 0)):
            first, last = max(int(known[gap]), 0), min(int(known[gap + 1]), last_row)
            change = Change(Bracket(first, last), column, bool(products[gap] < 0))
            at_zero = lengths[last - 1] - lengths[first + 1] if last - first > 2 else 0.0
            if at_zero > (longest_crossing if change.crosses else LONGEST_CROSSING) or not beside.any():
                flats.append(change)
            elif change.crosses or (products[gap] > 0 and column != TURN):
                changes.append(change)
    return sorted(changes), flats


def _dips(path: Path, signs: Floats) -> Iterator[Change]:
    sizes, lengths = np.abs(path.tests[:, : signs.shape[1]]), path.arclength
    before, middle, after = sizes[:-2], sizes[1:-1], sizes[2:]
    dips = (middle <= np.minimum(before, after)) & (middle < 0.5 * np.maximum(before, after))
    dips &= (signs[:-2] == signs[2:]) & (signs[1:-1] == signs[2:]) & (signs[2:] != 0)
    dips[lengths[2:] - lengths[:-2] >= _DIP_HOPS * path.driver.steps.hop] = False
    for row, column in np.argwhere(dips).tolist():
        if column != TURN:
            yield Change(Bracket(row, row + 2), column, crosses=False)


def grouped(path: Path, changes: list[Change]) -> list[list[Change]]:
    """Changes within two hops of each other belong to one event."""
    groups: list[list[Change]] = []
    reach = -np.inf
    for change in changes:
        if path.arclength[change.bracket.first] >= reach:
            groups.append([])
        groups[-1].append(change)
        reach = max(reach, path.arclength[change.bracket.last] + 2 * path.driver.steps.hop)
    return groups
