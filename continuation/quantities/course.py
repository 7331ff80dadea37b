"""One solution as a function of time, with the peak, the final value and the integral of what is observed.

All are taken from the integrator's own polynomials, so they are as accurate between its steps as at them.
"""

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.errors import ComputationError
from continuation.quantities.observed import Observed
from continuation.simulation.integration import _FEWEST_ROWS, Stopped, quietly, steps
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


class Peak(NamedTuple):
    time: float  # where the value jumps, this lies on the higher side
    value: float
    at_end: bool = False  # of the run: the first or the last time
    again: float | None = None  # another time at which it is as high, after a fall


class Course:
    """Raises `ComputationError` if the solution does not reach the end time."""

    def __init__(self, run: Run) -> None:
        self.run, self.flow, self.until = run, run.flow, run.until
        self._pieces: list[Any] = []
        self._ends: list[float] = []
        self._sampled: dict[str, tuple[Floats, Floats]] = {}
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

    def _samples(self, observed: Observed) -> tuple[Floats, Floats]:
        """Times and values, with a row for each step: at its beginning, and then at Gauss's nodes."""
        if observed.name not in self._sampled:
            times = self.time[:-1, None] + np.diff(self.time)[:, None] * np.append(0.0, NODES)
            values = [observed.values(t, piece(t).T) for t, piece in zip(times, self._pieces, strict=True)]
            self._sampled[observed.name] = times, np.array(values)
        return self._sampled[observed.name]

    def integral(self, observed: Observed) -> float:
        return float(np.diff(self.time) @ self._samples(observed)[1][:, 1:] @ WEIGHTS)

    def peak(self, observed: Observed) -> Peak:
        """The greatest value of the whole run. Of equal ones it is the first, unless they last to the end."""
        if observed.name not in self._peaks:
            self._peaks[observed.name] = self._find_peak(observed)
        return self._peaks[observed.name]

    def _find_peak(self, observed: Observed) -> Peak:
        times, values = (table.ravel() for table in self._samples(observed))
        times, values = np.append(times, self.until), np.append(values, self.value(observed, self.until))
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
