"""Where the solutions of a map or of a forced model end, seen once in each step or period.

An end is known by its points, and not by its range as in a `Landscape`, so that a periodic orbit is told from
the chaos around it. Rows of states are the system's, without the clock and the parameter.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from continuation.arrays import Floats
from continuation.attractors.landscape import CAREFUL
from continuation.attractors.rosenbrock import Outcome
from continuation.attractors.solution import Box, Integrator, Solution
from continuation.compiled.system import System
from continuation.compiled.turns import principal
from continuation.cycles.timetable import timetable_of
from continuation.equilibrium.search.searcher import Searcher
from continuation.model.clock import clocked
from continuation.model.model import Model

#: The looks in the first stretch, and in the last; each stretch has twice those of the one before.
_OF_MAPS, _OF_FLOWS = (64, 4096), (8, 256)
#: The integrator is asked for so many steps at once, and gives a period up after so many times that.
_STEPS, _MOST_CALLS = 512, 200
#: Points repeat within this share of the orbit's range, which is well above the error of a period.
_REPEATS = 1e-4
#: A longer period counts as none.
_LONGEST = 64
#: A state that hardly moves is taken to cover this share of its size.
_LEAST_SWING = 1e-2
#: A solution has arrived within this share of the units of a periodic orbit that attracts.
_REACH = 3e-3
#: It has arrived on any other set once so many points in a row lie as near to the set as its own points do.
_IN_A_ROW = 48
#: Shares of a state's size: a nudge, and the trace that stands in for an absent state.
_NUDGE, _TRACE = 1e-2, 1e-8
#: The halves of a stretch on an attractor spread alike to within this share.
_STEADY = 0.1


def strobed_system(model: Model, ranges: dict[str, tuple[float, float]] | None = None) -> System:
    """With the parameters of `ranges` free, and with a clock if the model is forced."""
    return System(clocked(model, ranges) if model._forced else model, list(ranges or ()))


class Limit:
    """Successive `points` on which a solution ended: one period of them, or many if it has none."""

    def __init__(self, points: Floats, period: int | None, box: Box, units: Floats, turns: Floats) -> None:
        """`box` holds the solution between the points too, and `units` measure distances from them."""
        self.points, self.period, self.box, self._units, self._turns = points, period, box, units, turns

    def holds(self, rows: Floats) -> bool:
        """Whether a solution with these last points has ended here."""
        if self.period:
            gaps = np.abs(principal(rows[-1] - self.points, self._turns)) / self._units
            return bool(gaps.max(axis=1).min() < _REACH)
        tree, reach = self._cloud
        distances = tree.query(rows[-_IN_A_ROW:] / self._units, distance_upper_bound=reach)[0]
        return len(rows) >= _IN_A_ROW and bool(np.isfinite(distances).all())

    @cached_property
    def _cloud(self) -> tuple[Any, float]:
        from scipy.spatial import KDTree

        early, late = np.array_split(self.points / self._units, 2)
        return KDTree(self.points / self._units), max(_REACH, KDTree(early).query(late)[0].max())

    @property
    def is_steady(self) -> bool:
        """Whether it has stopped shrinking or growing, in the states that move."""
        if self.period:
            return True
        early, late = (np.ptp(half / self._units, axis=0) for half in np.array_split(self.points, 2))
        return bool((np.abs(late - early) <= _STEADY * late.max()).all())


class Stroboscope:
    def __init__(self, system: System, values: Floats) -> None:
        """`system` comes from `strobed_system`, and its parameter will take the `values`."""
        self.system, self.size = system, system.size - system.clocked
        searcher, own = Searcher(system, values), slice(self.size)
        self._integrator = Integrator(system, searcher.faces, searcher.scales)
        self.scales, self.turns = searcher.scales[own], system.turns[own]
        self._low, self._high = system.limits[own].T
        self._vanishing = self._integrator.vanishing[own]
        self._random = np.random.default_rng(0)
        names, given = system.equations.states[own], system.model.start
        #: The model's start; or typical sizes, if it has none.
        self.first = np.array([given.get(name, 0.0) for name in names]) if given else self.scales

    def unknowns(self, rows: Floats, value: float) -> Floats:
        """Rows of the system's `u`, at time zero."""
        return np.hstack([rows, np.tile([0.0] * self.system.clocked + [value], (len(rows), 1))])

    def all_states(self, rows: Floats) -> Floats:
        """Those of the model, for a system with no free parameter. `kept` undoes it."""
        return self.system.states(self.unknowns(rows, 0.0))

    def kept(self, states: Floats) -> Floats:
        return states[..., self.system.order[: self.size]]

    def nudged(self, x: Floats, share: float = _NUDGE) -> Floats:
        """A feasible state nearby, which is on no invariant face and shares no symmetry."""
        positive = self._low >= 0
        x = np.where(positive, np.maximum(x, _TRACE * self.scales), x)
        shifts = share * self._random.uniform(-1, 1, self.size)
        moved = np.where(positive, x * np.exp(shifts), x + shifts * self._sizes(x))
        return np.where((self._low < moved) & (moved < self._high), moved, x)

    def _sizes(self, x: Floats) -> Floats:
        return np.where(self.turns > 0, self.turns / 2, np.maximum(np.abs(x), self.scales))

    def looks(self, x: Floats, value: float, count: int) -> tuple[Floats, Box | None]:
        """The next so many points, and the range of the solution in the later half of that time.

        If it escapes or cannot be continued, there are fewer points, and no range.
        """
        solution = Solution(self._integrator, self.unknowns(x[None], value)[0], CAREFUL)
        if self.system.discrete:
            rows = solution.advance(count).states[1:]
            if solution.outcome == Outcome.REST:
                rows = rows[np.minimum(np.arange(count), len(rows) - 1)]
            rows = principal(rows, self.turns)
            passed = rows[count // 2 :] if solution.outcome in (Outcome.FULL, Outcome.REST) else None
        else:
            rows, passed = self._periods(solution, value, count)
        return rows, None if passed is None else Box(passed.min(axis=0), passed.max(axis=0))

    def _periods(self, solution: Solution, value: float, count: int) -> tuple[Floats, Floats | None]:
        """The points, and every step in the later half of the time."""
        period, rows, passed = timetable_of(self.system).period(np.array([value])), [], []
        for k in range(count):
            solution.clock["until"] = (k + 1) * period
            for _ in range(_MOST_CALLS):
                states = solution.advance(_STEPS).states[:, :-1]
                passed += [states] if k >= count // 2 else []
                if solution.outcome != Outcome.FULL:
                    break
            if solution.outcome != Outcome.UNTIL:
                passed = []
                break
            rows.append(states[-1].copy())
        points = principal(np.reshape(rows, (-1, self.size)), self.turns)
        return points, principal(np.vstack(passed), self.turns) if passed else None

    def limit_at(self, points: Floats, period: int | None, box: Box) -> Limit:
        return Limit(points, period, box, self._units(points, box), self.turns)

    def _units(self, points: Floats, box: Box) -> Floats:
        return np.asarray(np.maximum(box.swing, _LEAST_SWING * self._sizes(points[-1])))

    def follow(self, x: Floats, value: float, known: Sequence[Limit] = ()) -> Limit | None:
        """Where the solution ends: one of those `known`, if it can. None if it cannot be continued."""
        count, most = _OF_MAPS if self.system.discrete else _OF_FLOWS
        while True:
            rows, box = self.looks(x, value, count)
            if box is None:
                return None
            if not self._invades(rows):
                for limit in sorted(known, key=lambda limit: not limit.period):
                    if limit.holds(rows):
                        return limit
                if period := self._period(rows, box, count >= most):
                    return self.limit_at(rows[-period:], period, box)
            if count >= most:
                return self.limit_at(rows, None, box)
            x, count = rows[-1], 2 * count

    def _invades(self, rows: Floats) -> bool:
        """Whether a state that is too rare to show is on its way up, so that the rest only seem settled."""
        early, late = (half.max(axis=0) for half in np.array_split(rows, 2))
        return bool((self._vanishing & (late < _REACH * self.scales) & (late > (1 + _STEADY) * early)).any())

    def _period(self, rows: Floats, box: Box, any_will_do: bool) -> int | None:
        """The least after which the later half of the points repeat.

        A multiplier near -1 lets two periods repeat before one does, so by default that is waited for.
        """
        half, units = len(rows) // 2, self._units(rows, box)
        gaps = np.abs(principal(rows[-2::-1][: min(_LONGEST, half)] - rows[-1], self.turns)) / units
        lag = int(np.argmax(gaps.max(axis=1) < (_REPEATS if any_will_do else _REACH))) + 1
        changes = principal(rows[-half:] - rows[-half - lag : -lag], self.turns)
        return lag if (np.abs(changes) < _REPEATS * units).all() else None

    def attracts(self, limit: Limit, value: float) -> bool:
        """Whether it is steady, and a solution that is nudged off it comes back."""
        tries = (self.nudged(limit.points[-1], share) for share in (_NUDGE, _NUDGE / 10))
        return limit.is_steady and any(self.follow(x, value, [limit]) is limit for x in tries)
