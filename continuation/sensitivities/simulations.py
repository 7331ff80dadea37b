"""The derivatives of a simulation's peak, time of peak, final value and integral.

A time that is defined by h(t, x, p) = 0 moves by -dh / h', where h' is the derivative along the solution.
That serves the time of a smooth peak, where h is the pace of what peaks, and the time of a switch, where h is
its guard. While a switch is late, the rates from before it stand in for those after it.
"""

import math

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.errors import ComputationError
from continuation.quantities.course import TOGETHER, Course, sides
from continuation.quantities.names import Quantity
from continuation.quantities.observed import observe
from continuation.quantities.switches import switches_of
from continuation.sensitivities.adjoint import Adjoint
from continuation.sensitivities.slopes import (
    EQUAL_PEAKS,
    JUMP_ON_STATE,
    JUMPS_PART,
    NO_DERIVATIVE,
    ON_SWITCH,
    SWITCH_AT_END,
    Slopes,
)
from continuation.sensitivities.variations import product, variations_of
from continuation.simulation.integration import quietly

#: Of the integrators, for dense and for sparse flows. The first leaves the eight digits that a table shows.
#: The second has a method of lower order, for which that would take three times as long.
FINE, FINE_IF_SPARSE = 1e-12, 1e-10
#: A derivative is zero if its terms cancel to within so many tolerances, since errors add up over the steps.
_CANCELLED = 100
#: A value jumps if it changes so many times more across a switch than just before and just after it.
_ABRUPT = 10
#: A guard that changes so many times more than its pace explains has not passed through zero, but was thrown
#: past it by another: as mod(t, 7) - 5 is at t = 7.
_LEAP = 1e4
#: Two switches move as one if their derivatives agree to this share.
_ALIKE = 1e-6
#: The user is warned if one step's error can change the quantity by this share.
_UNSURE = 1e-6


def of_course(course: Course, quantity: Quantity, value: float) -> Slopes:
    work = _Differentiation(course, quantity, value)
    with quietly():
        try:
            work.run()
        except ComputationError as error:
            work.refuse(True, str(error))
    return work.found


class _Differentiation:
    """Gradients are by the states, time and the parameters."""

    def __init__(self, course: Course, quantity: Quantity, value: float) -> None:
        self.course, self.quantity, self.flow = course, quantity, course.flow
        self.observed = observe(self.flow, quantity.subject)
        self.switches = switches_of(self.flow, quantity.subject)
        self.integrand = self.observed if quantity.kind == "cumulative" else None
        self.found = Slopes(value, dict.fromkeys(self.flow.model.parameters, math.nan))
        self._parameters = slice(self.flow.size + 1, None)

    def refuse(self, which: Mask | bool, cause: str) -> None:
        """`which` is a mask of the parameters."""
        for name, refused in zip(self.found.by, np.broadcast_to(which, len(self.found.by)), strict=True):
            if refused:
                self.found.missing.setdefault(name, cause)

    def run(self) -> None:
        course, crossings = self.course, self.course.crossings(self.switches)
        end, gradient = self._last_term(crossings)
        if not np.isfinite(gradient[: self.flow.size]).all():
            raise ComputationError(NO_DERIVATIVE)
        self._check_ends(end)
        adjoint = Adjoint(course, end, gradient, abs(self.found.value), self.integrand)
        for crossing in reversed(crossings):
            if crossing < end:
                adjoint.go_back(crossing)
                adjoint.add(self._term_of_jump(crossing, adjoint.weights))
        adjoint.finish()
        tolerance = course.run.tolerance
        slopes = np.where(
            np.abs(adjoint.slopes) < _CANCELLED * tolerance * adjoint.terms, 0.0, adjoint.slopes
        )
        self.found.by = dict(zip(self.found.by, slopes.tolist(), strict=True))
        if tolerance * adjoint.leverage > _UNSURE * adjoint.size:
            self.found.warnings.append(
                f"The solution magnifies errors {adjoint.leverage / adjoint.size:.0e} times, as in chaos, so "
                f"{self.quantity.name} and its derivatives may be far off. End the run earlier."
            )

    def _place(self, t: float) -> tuple[float, Floats]:
        return t, self.course.at(t)

    def _pace(self, gradient: Floats, t: float) -> float:
        """The derivative in time of what has this gradient, with the rates at `t`."""
        motion = np.append(self.flow.rates(*self._place(t)), 1.0)
        return float(product(gradient[: len(motion)], motion).sum())

    def _last_term(self, crossings: list[float]) -> tuple[float, Floats]:
        """The latest time that the quantity depends on, and its gradient there."""
        course, observed, kind = self.course, self.observed, self.quantity.kind
        nothing = np.zeros(self.flow.size + 1 + len(self.found.by))
        if kind in ("final", "cumulative"):
            return course.until, observed.gradient(*self._place(course.until)) if kind == "final" else nothing
        peak = course.peak(observed)
        if peak.again is not None:
            raise ComputationError(EQUAL_PEAKS)
        if peak.at_end:
            return (
                (peak.time, observed.gradient(*self._place(peak.time))) if kind == "peak" else (0.0, nothing)
            )
        for crossing in crossings:
            if abs(peak.time - crossing) <= 2 * TOGETHER * crossing:
                delay = self._delay(crossing)
                higher = max(sides(crossing), key=lambda t: course.value(observed, t))
                gradient = observed.gradient(*self._place(higher))
                moved = gradient + self._pace(gradient, sides(crossing)[0]) * delay
                return crossing, moved if kind == "peak" else delay
        if kind == "peak":
            return peak.time, observed.gradient(*self._place(peak.time))
        gradient = observed.gradient_of_pace(*self._place(peak.time))
        return peak.time, -gradient / self._pace(gradient, peak.time)

    def _around(self, t: float) -> tuple[Floats, Floats]:
        """Two times just before `t` and two just after, with the states. Beyond the run, on its tangent."""
        course = self.course
        times = t + TOGETHER * (t or course.time[1]) * np.array([-3.0, -1.0, 1.0, 3.0])
        if 0 < t < course.until:
            return times, course.rows_at(times)
        return times, course.at(t) + np.outer(times - t, self.flow.rates(*self._place(t)))

    def _falls(self, t: float) -> tuple[Floats, float]:
        """How far the rates, and what is observed, fall at this time. It is 0 at a mere corner."""
        places = self._around(t)
        values = np.column_stack([self.flow.all_rates(*places), self.observed.values(*places)])
        sizes = np.append(self.flow.terms(*places).max(axis=0), np.abs(values[:, -1]).max())
        before, across, after = -np.diff(values, axis=0)
        passing = _ABRUPT * (np.abs(before) + np.abs(after)) + _CANCELLED * self.course.run.tolerance * sizes
        falls = np.where(np.abs(across) > passing, across, 0.0)
        return falls[:-1], float(falls[-1])

    def _delays(self, t: float) -> list[Floats]:
        """The gradient of this time, by each guard that passes through zero at it."""
        times, states = self._around(t)
        (before, after), found = self.switches.values(times[1:3], states[1:3]), []
        for guard in np.flatnonzero((before > 0) != (after > 0)).tolist():
            if (gradient := self.switches.gradient(guard, *self._place(max(times[1], 0.0)))) is None:
                raise ComputationError(JUMP_ON_STATE)
            pace = self._pace(gradient, times[1])
            if abs(after[guard] - before[guard]) < _LEAP * abs(pace) * (times[2] - times[1]):
                found.append(-gradient / pace)
        return found

    def _delay(self, t: float) -> Floats:
        """The gradient of the time of a crossing."""
        if not (delays := self._delays(t)):
            raise ComputationError(f"the solution only touches a switch at t = {t:.6g}")
        apart = np.ptp(delays, axis=0) > _ALIKE * np.abs(delays).max(axis=0)
        self.refuse(apart[self._parameters] | apart[: self.flow.size].any(), JUMPS_PART)
        return delays[0]

    def _term_of_jump(self, t: float, weights: Floats) -> Floats:
        """What the quantity gains as a switch comes later."""
        fall, own = self._falls(t)
        if gain := weights @ fall + (own if self.integrand else 0.0):
            return np.asarray(gain * self._delay(t))
        return np.zeros(self.flow.size + 1 + len(self.found.by))

    def _check_ends(self, end: float) -> None:
        """Refuse the parameters that move a switch which the solution lies on, but does not cross."""
        course, switches = self.course, self.switches
        if not switches.count:
            return
        times = np.linspace(0.0, course.until, 5)
        stays = ~switches.values(times, course.rows_at(times)).any(axis=0)
        for guard in np.flatnonzero(stays).tolist():
            if (gradient := switches.gradient(guard, *self._place(times[2]))) is not None:
                self.refuse(gradient[self._parameters] != 0, ON_SWITCH)
        for t in {0.0, end} & {0.0, course.until}:
            fall, own = self._falls(t)
            for delay in self._delays(t) if fall.any() or own else ():
                by_state, moves = delay[: self.flow.size], delay[self._parameters]
                if t == 0:
                    moves = moves + variations_of(self.flow).of_start(by_state)
                self.refuse((moves != 0) | (t > 0 and by_state.any()), SWITCH_AT_END)
