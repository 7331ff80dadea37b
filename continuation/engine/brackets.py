"""Where along a path the test functions change sign, touch zero or stay there."""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.engine.driver import Path

#: A test function that is zero for longer than this stays at zero; it does not pass through.
LONGEST_CROSSING = 0.2
#: A run of one sign is believed only if it rises this far above its rounding error.
CLEAR = 30.0


class Bracket(NamedTuple):
    """Two rows of a path, with something to explain between them."""

    first: int
    last: int


def clear_signs(path: Path, columns: int) -> Floats:
    """The signs of the first test functions; zero where they are lost in rounding or do not exist."""
    tests = path.tests[:, :columns]
    signs = (tests > 0).astype(float) - (tests < 0)
    faint = np.abs(tests) < CLEAR * path.noise[:, :columns]
    for k in np.flatnonzero(faint.any(axis=0)):
        runs = np.cumsum(np.diff(signs[:, k], prepend=2) != 0)
        signs[~np.isin(runs, runs[~faint[:, k]]), k] = 0
    return signs


def find_brackets(path: Path, signs: Floats, hop: float) -> tuple[list[Bracket], list[tuple[int, Bracket]]]:
    """The places to explain, merged where they are within a hop or two; and each column's long zero runs."""
    s, sizes = path.arclength, np.abs(path.tests[:, : signs.shape[1]])
    found, flat = [], []
    for k in np.flatnonzero((signs != signs[0]).any(axis=0) | (signs[0] == 0)):
        known = np.concatenate([[-1], np.flatnonzero(signs[:, k]), [len(path)]])
        inner = signs[known[1:-1], k]
        turns = np.concatenate([[False], inner[1:] != inner[:-1], [False]])[: len(known) - 1]
        for gap in np.flatnonzero((np.diff(known) > 1) | turns):
            a, b = max(int(known[gap]), 0), min(int(known[gap + 1]), len(path) - 1)
            if (b - a > 2 and s[b - 1] - s[a + 1] > LONGEST_CROSSING) or not len(inner):
                flat.append((int(k), Bracket(a, b)))
            elif turns[gap] or (k > 0 and 0 < gap < len(known) - 2):
                found.append(Bracket(a, b))
    middle, beside = sizes[1:-1, 1:], np.stack([sizes[:-2, 1:], sizes[2:, 1:]])
    dips = (middle <= beside.min(axis=0)) & (middle < 0.5 * beside.max(axis=0)) & (signs[1:-1, 1:] != 0)
    dips &= (signs[:-2, 1:] == signs[2:, 1:]) & (signs[1:-1, 1:] == signs[2:, 1:])
    for row in np.flatnonzero(dips.any(axis=1) & (s[2:] - s[:-2] < 8 * hop)):
        found.append(Bracket(int(row), int(row) + 2))
    merged: list[Bracket] = []
    for bracket in sorted(found):
        if merged and s[bracket.first] - s[merged[-1].last] < 2 * hop:
            merged[-1] = Bracket(merged[-1].first, max(merged[-1].last, bracket.last))
        else:
            merged.append(bracket)
    return merged, flat


def interpolate(path: Path, bracket: Bracket, share: float) -> Floats:
    """A point on the cubic through a bracket's ends. It needs no solve, which a branch point spoils."""
    a, b = bracket
    span = path.arclength[b] - path.arclength[a]
    start, chord = path.u[a], path.u[b] - path.u[a]
    bow = (1 - share) * (span * path.tangents[a] - chord) - share * (span * path.tangents[b] - chord)
    return np.asarray(start + share * (chord + (1 - share) * bow))
