"""A solution so far, as cubic pieces. Each is held by its values at its start and at Radau's points."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from continuation.arrays import Floats

NODES = np.array([0.0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
#: Column k holds the coefficients of the cubic that is 1 at node k and 0 at the others.
BASIS = np.linalg.inv(np.vander(NODES, increasing=True))
#: The pieces that there is room for at first.
_ROOM = 1024
#: A history is cut into so many pieces at first, and at most into the second number.
_FIRST_PIECES, _MOST_PIECES = 16, 2**17
#: Where a piece of a history is compared with its formula: about where a cubic's error is greatest.
_CHECKED = np.array([0.06, 0.4, 0.86])
#: A history is read this share of a piece inside it, so that a jump at its end belongs to the next.
_INSIDE = 1e-13


def _shares(places: Floats, slopes: bool = False) -> Floats:
    powers = np.vander(places, len(NODES), increasing=True)
    return (powers[:, :-1] * np.arange(1, len(NODES))) @ BASIS[1:] if slopes else powers @ BASIS


class Past:
    """The first `count` of `values` are pieces, between successive `knots`. The rest is room for more."""

    def __init__(self, knots: Floats, values: Floats) -> None:
        self.knots, self.values, self.count = knots, values, len(values)
        self.make_room(-np.inf)

    @staticmethod
    def constant(x: Floats, length: float) -> "Past":
        return Past(np.array([-length or -1.0, 0.0]), np.tile(x, (1, len(NODES), 1)))

    @staticmethod
    def of(history: Callable[[Floats], Floats], cuts: Floats, tolerance: float) -> tuple["Past", bool]:
        """From a function that is smooth between these times. Also returns whether it met the tolerance."""
        knots = np.unique(np.concatenate([np.linspace(*ends, _FIRST_PIECES + 1) for ends in pairwise(cuts)]))
        while True:
            values, exact = (
                history((knots[:-1, None] + np.outer(np.diff(knots), places)).ravel())
                for places in (NODES.clip(_INSIDE, 1 - _INSIDE), _CHECKED)
            )
            values = values.reshape(len(knots) - 1, len(NODES), -1)
            errors = np.abs(_shares(_CHECKED) @ values - exact.reshape(len(values), len(_CHECKED), -1))
            rough = (errors > tolerance * np.abs(values).max(axis=(0, 1))).any(axis=(1, 2))
            finer = np.union1d(knots, (knots[:-1] + knots[1:])[rough] / 2)
            if len(finer) == len(knots) or len(finer) > _MOST_PIECES:
                return Past(knots, values), len(finer) == len(knots)
            knots = finer

    @property
    def is_full(self) -> bool:
        return self.count + 1 >= len(self.values)

    def make_room(self, needed_from: float) -> None:
        """Drop what lies before a time, and leave as much room as is taken."""
        first = max(int(np.searchsorted(self.knots[: self.count], needed_from)) - 2, 0)
        knots, values, self.count = self.knots[first:], self.values[first:], self.count - first
        room = max(2 * self.count, _ROOM)
        self.knots, self.values = np.zeros(room + 1), np.zeros((room, *values.shape[1:]))
        self.knots[: self.count + 1], self.values[: self.count] = (
            knots[: self.count + 1],
            values[: self.count],
        )

    def at(self, times: Floats, slopes: bool = False) -> Floats:
        """A row for each time. At a knot it is the later piece's."""
        pieces = np.searchsorted(self.knots[1 : self.count], times, side="right")
        widths = self.knots[pieces + 1] - self.knots[pieces]
        shares, values = _shares((times - self.knots[pieces]) / widths, slopes), self.values[pieces]
        changes = np.einsum("tk,tki->ti", shares, values - values[:, :1])
        return np.asarray(changes / widths[:, None] if slopes else values[:, 0] + changes)
