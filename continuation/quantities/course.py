"""One solution as a function of time, with the peak, the final value and the integral of what is observed.

All are taken from the integrator's own polynomials, so they are as accurate between its steps as at them.
"""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.errors import ComputationError
from continuation.quantities.observed import Observed
from continuation.quantities.switches import Switches, switches_of
from continuation.simulation.failures import Stopped
from continuation.simulation.integration import _FEWEST_ROWS, quietly, steps
from continuation.simulation.runs import Run

#: Gauss's rule on (0, 1). With steps as short as the tolerance makes them, its error is far below that.
NODES, WEIGHTS = (np.polynomial.legendre.leggauss(4) + np.array([[1.0], [0.0]])) / 2
#: The steps times the states that are held, where a step's own record counts as so many states more.
_MOST_HELD, _RECORD = 20_000_000, 50
#: Errors add up over the steps, so values are level if they differ by less than so many tolerances.
_LEVEL = 100
#: A top among the samples is located if it comes within this share of their range of the highest;
#: but only so many are, since a solution at rest has one at every rounding error.
_RIVAL, _MOST_RIVALS = 1e-3, 8
#: Guards that change sign within this share of the time do so together. It is above the jitter that the
#: solution's own errors give to a crossing.
TOGETHER = 1e-10
#: So many halvings take a step down to rounding.
_HALVINGS = 60
#: The crossings times the states that are located, where a crossing's own work counts as `_RECORD` more.
_MOST_CROSSED = 500_000


def sides(time: float) -> tuple[float, float]:
    """The times just before a crossing and just after."""
    return time * (1 - TOGETHER), time * (1 + TOGETHER)


class Peak(NamedTuple):
    time: float  # where the value jumps, this lies on the higher side
    value: float
    at_end: bool = False  # of the run: the first or the last time
    again: float | None = None  # another time at which it is as high, after a fall


def gauss_rule(cuts: Floats) -> tuple[Floats, Floats]:
    """The nodes and weights for a function that is smooth between these times."""
    widths = np.diff(cuts)[:, None]
    return (cuts[:-1, None] + widths * NODES).ravel(), (widths * WEIGHTS).ravel()


class Course:
    """Raises `ComputationError` if the solution does not reach the end time."""

    def __init__(self, run: Run) -> None:
        self.run, self.flow, self.until = run, run.flow, run.until
        self._pieces: list[Any] = []
        self._ends: list[float] = []
        self._sampled: dict[str, Floats] = {}
        self._peaks: dict[str, Peak] = {}
        rows = [run.first]
        with quietly():
            try:
                for solver in steps(run.flow, run.first, run.until, run.tolerance, run.until / _FEWEST_ROWS):
                    self._pieces.append(solver.dense_output())
                    self._ends.append(solver.t)
                    rows.append(solver.y.copy())
                    if len(rows) * (run.flow.size + _RECORD) > _MOST_HELD:
                        raise Stopped(
                            f"By t = {solver.t:.6g} the simulation has taken {len(rows):,} steps, which is "
                            f"all that can be held of {run.flow.size:,} states. Choose an earlier end time."
                        )
            except Stopped as stop:
                raise ComputationError(str(stop)) from None
        #: The times that bound the steps, and the states there.
        self.time, self.states = np.array([0.0, *self._ends]), np.array(rows)

    def at(self, t: float) -> Floats:
        if t <= 0:
            return self.run.first
        return np.asarray(self._pieces[min(bisect_left(self._ends, t), len(self._ends) - 1)](t))

    def value(self, observed: Observed, t: float) -> float:
        return float(observed.values(np.array([t]), self.at(t)[None])[0])

    def rows_at(self, times: Floats) -> Floats:
        """The states at rising times."""
        owners = np.searchsorted(self.time[1:-1], times)
        parts = np.split(times, firsts := np.flatnonzero(np.diff(owners)) + 1)
        pieces = (self._pieces[k] for k in owners[np.append(0, firsts)])
        return np.vstack([piece(part).T for piece, part in zip(pieces, parts, strict=True)])

    @cached_property
    def _sample_times(self) -> Floats:
        """A row for each step: its beginning, and then Gauss's nodes."""
        return np.asarray(self.time[:-1, None] + np.diff(self.time)[:, None] * np.append(0.0, NODES))

    def _samples(self, observed: Observed) -> Floats:
        if observed.name not in self._sampled:
            pieces = zip(self._sample_times, self._pieces, strict=True)
            self._sampled[observed.name] = np.array([observed.values(t, piece(t).T) for t, piece in pieces])
        return self._sampled[observed.name]

    def integral(self, observed: Observed) -> float:
        """The integrator knows nothing of a definition's own switches, so steps are cut at those."""
        parts = np.diff(self.time) * (self._samples(observed)[:, 1:] @ WEIGHTS)
        if not (switches := switches_of(self.flow, observed.name)).observed_is_smooth:
            cuts = np.array(self.crossings(switches))
            owners = np.searchsorted(self.time[1:-1], cuts)
            for k in np.unique(owners):
                times, weights = gauss_rule(np.array([self.time[k], *cuts[owners == k], self.time[k + 1]]))
                parts[k] = weights @ observed.values(times, self.rows_at(times))
        return float(parts.sum())

    def crossings(self, switches: Switches) -> list[float]:
        """The rising times at which the solution passes a corner or a jump, but for the ends of the run."""
        found = []
        for time in self._changes_of_sign(switches) if switches.count else ():
            if time < self.until * (1 - TOGETHER):
                found.append(time)
            if len(found) * (self.flow.size + _RECORD) > _MOST_CROSSED:
                raise ComputationError(
                    f"By t = {time:.6g} the solution has passed {len(found):,} corners or jumps, which is "
                    "all that can be located. Smooth them, or choose an earlier end time."
                )
        return found

    def _signs(self, switches: Switches, t: float) -> Mask:
        return np.asarray(switches.values(np.array([t]), self.at(t)[None])[0] > 0)

    def _changes_of_sign(self, switches: Switches) -> Iterator[float]:
        low = TOGETHER * self.time[1]
        signs = self._signs(switches, low)
        for (begin, end), piece in zip(pairwise(self.time), self._pieces, strict=True):
            times = np.append(begin + (end - begin) * NODES, end)
            for time, there in zip(times.tolist(), switches.values(times, piece(times).T) > 0, strict=True):
                while low < time and (there != signs).any():
                    high = time
                    for _ in range(_HALVINGS):
                        if (middle := (low + high) / 2) in (low, high):
                            break
                        same = (self._signs(switches, middle) == signs).all()
                        low, high = (middle, high) if same else (low, middle)
                    yield high
                    signs = self._signs(switches, low := high * (1 + TOGETHER))
                low = max(low, time)

    def peak(self, observed: Observed) -> Peak:
        """The greatest value of the whole run. Of equal ones it is the first, unless they last to the end."""
        if observed.name not in self._peaks:
            self._peaks[observed.name] = self._find_peak(observed)
        return self._peaks[observed.name]

    def _find_peak(self, observed: Observed) -> Peak:
        times = np.append(self._sample_times, self.until)
        values = np.append(self._samples(observed), self.value(observed, self.until))
        values[0] = self.value(observed, 0.0)
        if not np.isfinite(values).all():
            return Peak(np.nan, np.nan)
        slack = _LEVEL * self.run.tolerance * abs(values.max())
        level = values >= values.max() - slack
        if level[0] and (level.all() or not observed.pace(0.0, self.run.first) > 0):
            return Peak(0.0, float(values[0]), at_end=True)
        if level[level.argmax() :].all() and self._levels_off(observed, times[level.argmax()], slack):
            return Peak(self.until, float(values[-1]), at_end=True)
        padded = np.pad(values, 1, constant_values=-np.inf)
        tops = (values > padded[:-2]) & (values >= padded[2:])
        rows = np.flatnonzero(tops & (values >= values.max() - _RIVAL * np.ptp(values)))
        rows = np.sort(rows[np.argsort(-values[rows], kind="stable")[:_MOST_RIVALS]])
        found = [self._climb(observed, times, row, values[row] - slack) for row in rows.tolist()]
        highest = max(peak.value for peak in found)
        first, *others = (peak for peak in found if peak.value >= highest - slack)
        for other in others:
            if (values[(first.time < times) & (times < other.time)] < highest - 2 * slack).any():
                return first._replace(again=other.time)
        return first

    def _levels_off(self, observed: Observed, since: float, slack: float) -> bool:
        """Whether a value that is level from this time on never turns down, but for its errors."""
        return observed.pace(self.until, self.states[-1]) * (self.until - since) >= -slack

    def _climb(self, observed: Observed, times: Floats, row: int, floor: float) -> Peak:
        """Bisect between a sample and the next one uphill, to where the rise ends: smoothly or at a jump."""
        inner = times[row]
        rising = observed.pace(inner, self.at(inner)) > 0
        outer = times[min(row + 1, len(times) - 1) if rising else max(row - 1, 0)]
        while (middle := (inner + outer) / 2) not in (inner, outer):
            uphill = (observed.pace(middle, self.at(middle)) > 0) == rising
            if uphill and self.value(observed, middle) >= floor:
                inner = middle
            else:
                outer = middle
        return Peak(float(inner), self.value(observed, inner), at_end=inner in (0.0, self.until))
