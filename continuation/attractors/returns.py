"""Whether a solution repeats itself, going by its returns to a section."""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers

#: The section lies at this share of a state's range: off the middle, where symmetric orbits cross themselves.
_LEVEL = 0.6
#: Returns within this share of the ranges almost repeat: they give a period, and are worth following finely.
ALMOST = 5e-3
#: A turn may hold up to this many returns: enough for a period that has doubled five times, or a long burst.
_MOST_RETURNS = 48
#: The past of a return is compared at so many times. A slow drift does not show at a wave's front alone.
_PAST_TIMES = 7
#: A crossing is interpolated from these rows, counted from the one before it.
AROUND = np.arange(-2, 4)


class Turn(NamedTuple):
    begin: float
    end: float
    gap: float  # between its ends, and between its length and that of the turn before, as shares


class Returns:
    """The upward crossings of one level, the latest first, by the state that has the fewest.

    `states` holds only those that move, in units of their ranges. Of a map, every step is a return.
    """

    def __init__(self, time: Floats, states: Floats, discrete: bool = False) -> None:
        if not states.size:
            states = np.zeros((len(time), 1))
        if discrete:
            self.times, self.places = time[::-1], states[::-1]
            return
        heights = states - (states[len(states) // 2 :].min(axis=0) + _LEVEL)
        rising = (heights[2:-3] < 0) & (heights[3:-2] >= 0)
        counts = rising.sum(axis=0)
        chosen = int(np.where(counts > 2, counts, len(time)).argmin())
        before = 2 + np.flatnonzero(rising[:, chosen])[::-1]
        self.times, self.places = crossings(time, states, heights[:, chosen], before)

    def add_past(self, time: Floats, states: Floats, longest_delay: float) -> None:
        """With delays, a return repeats only if its past does. Those whose past is not known are dropped."""
        known = self.times - longest_delay > time[min(2, len(time) - 1)]
        self.times = self.times[known]
        lags = np.linspace(longest_delay, 0, _PAST_TIMES, endpoint=False)
        past = _interpolated(time, states, np.subtract.outer(self.times, lags).ravel())
        self.places = np.hstack([self.places[known], past.reshape(len(self), len(lags) * states.shape[1])])

    def __len__(self) -> int:
        return len(self.times)

    def turns(self) -> list[Turn]:
        """What the last turn would be if it held one return, two, and so on."""
        counts = np.arange(1, min((len(self) + 1) // 2, _MOST_RETURNS + 1))
        if not len(counts):
            return []
        end, begins = self.times[0], self.times[counts]
        apart = np.abs(self.places[counts] - self.places[0]).max(axis=1)
        slowing = np.abs((begins - self.times[2 * counts]) / (end - begins) - 1)
        gaps = np.maximum(apart, slowing)
        return [
            Turn(begin, float(end), gap) for begin, gap in zip(begins.tolist(), gaps.tolist(), strict=True)
        ]

    def first_within(self, gap: float) -> Turn | None:
        return next((turn for turn in self.turns() if turn.gap < gap), None)


def crossings(time: Floats, states: Floats, heights: Floats, before: Integers) -> tuple[Floats, Floats]:
    """When and where the heights are zero, just after each of these rows. It needs the rows `AROUND` each."""
    rows = before[:, None] + AROUND
    near = time[rows] - time[before, None]
    first, last = heights[before], heights[before + 1]
    slopes, delays = (last - first) / near[:, 3], near[:, 3] * first / (first - last)
    for _ in range(4):  # the chord method, on the polynomial through the rows
        weights = _lagrange(near, delays)
        delays = (delays - (weights * heights[rows]).sum(axis=1) / slopes).clip(0, near[:, 3])
    return time[before] + delays, np.einsum("rk,rki->ri", _lagrange(near, delays), states[rows])


def _interpolated(time: Floats, states: Floats, moments: Floats) -> Floats:
    before = np.searchsorted(time, moments) - 1
    rows = before[:, None] + AROUND
    weights = _lagrange(time[rows] - time[before, None], moments - time[before])
    return np.asarray(np.einsum("rk,rki->ri", weights, states[rows]))


def _lagrange(nodes: Floats, at: Floats) -> Floats:
    """For each row of nodes, the weights that interpolate at one place."""
    own = np.eye(nodes.shape[1], dtype=bool)
    factors = (at[:, None, None] - nodes[:, None, :]) / (nodes[:, :, None] - nodes[:, None, :] + own)
    return np.asarray(np.where(own, 1.0, factors).prod(axis=2))
