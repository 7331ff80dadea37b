"""The limit cycles of two states, at one set of values.

In the plane, a cycle attracts in one direction of time, so solutions find it: from beside whatever repels.
One that attracts too weakly for that, as near a Hopf point, a Bautin point or a fold of cycles, is a zero of
the drift of one turn along a ray from an equilibrium. Collocation then solves for each.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from continuation import jit
from continuation.arrays import Floats
from continuation.attractors.attractor import SAME_CYCLE, is_same_range
from continuation.attractors.landscape import CAREFUL
from continuation.attractors.returns import AROUND, crossings
from continuation.attractors.solution import Box, Stretch
from continuation.cycles.given_orbits import cycle_along
from continuation.cycles.points import exponents_of
from continuation.cycles.stations import outline
from continuation.engine.driver import Steps
from continuation.equilibrium.dense_branches import DenseBranches
from continuation.equilibrium.domain import Span
from continuation.equilibrium.search.searcher import Roots
from continuation.results import Behaviour
from continuation.simulation.phase_plane import WAYS, PhasePlane, with_parameter

#: Solutions leave an equilibrium from this share of its room away, and a cycle from this share of its swing.
_BESIDE = 1e-2
#: Solutions come in from so many times the states' sizes.
_OUTSIDE = 3.0
#: The search stops at so many cycles, since some models have no end of them.
_MOST_CYCLES = 12
#: A ray begins at this share of its equilibrium's room. Each start on it is this factor further out.
_NEAREST, _SPACING = 1e-3, 1.4
#: The relative error of a step in one turn; and the least drift, as a share of the radius, that is no error.
_EXACT, _LEAST_DRIFT = 1e-9, 2e-7
#: A zero of the drift is placed to this share of the radius. If the second is left, it is a jump instead.
_PLACED, _JUMP = 1e-6, 1e-4
#: The gap to a start that does not return is halved so often: a cycle may lie just inside a saddle's loop.
_HALVINGS = 10
#: No cycle goes twice round anything, so a solution that does has missed the ray.
_ASTRAY = 2.0
#: Below this log of its multiplier, a turn that repeats is no proof of a limit cycle: it may circle a centre.
_WEAK = 0.05
#: Ranges that agree to this share are those of one solved cycle, which has so many rows to an interval.
_SAME_SOLVED, _ROWS = 1e-3, 16


class PlaneCycle(NamedTuple):
    states: Floats  # once round, forward in time
    stable: bool

    @property
    def box(self) -> Box:
        return Box(self.states.min(axis=0), self.states.max(axis=0))


class CycleSearch:
    """`cycles` are those found, and `warnings` say if there may be more. `start` is one more to try."""

    def __init__(self, plane: PhasePlane, start: Floats) -> None:
        self.plane, self.cycles = plane, list[PlaneCycle]()
        known = Roots(with_parameter(plane.places), np.zeros_like(plane.places))
        self._domain = DenseBranches(plane.searcher, known, (-1.0, 1.0), False, Steps()).domain
        self._waiting = [*self._first_starts(), *((start, way) for way in WAYS)]
        self._follow_waiting()
        for hub in np.flatnonzero(plane.hubs).tolist():
            for stretch, period in _Ray(plane, hub).closed_turns() if self._goes_on() else ():
                if self._goes_on():
                    self._add(self._solved(stretch, (0.0, period), 1))
        self._follow_waiting()

    @property
    def warnings(self) -> Iterator[str]:
        plane = self.plane
        if len(self.cycles) >= _MOST_CYCLES:
            yield f"The search for cycles stopped after {_MOST_CYCLES}. There may be more."
        elif plane.budget.spent:
            yield plane.budget.warning("The search for cycles", "Some may be missing.")
        if not plane.system.smooth and any(
            a.kind == Behaviour.SINGULAR for a in plane.landscapes[1].attractors
        ):
            yield "Some solutions are caught at a jump of the rates. No cycle that slides on it is drawn."

    def _goes_on(self) -> bool:
        return len(self.cycles) < _MOST_CYCLES and not self.plane.budget.spent

    def _first_starts(self) -> Iterator[tuple[Floats, int]]:
        plane = self.plane
        for k in np.flatnonzero(plane.hubs).tolist():
            if (stable := plane.found[k].stable) is not None:
                yield plane.places[k] + _BESIDE * plane.room[k], -1 if stable else 1
        for _, start, way in plane.off_saddles():
            yield start, way
        low, high = plane.system.limits[:2].T
        for side in (_OUTSIDE, -_OUTSIDE):
            far = np.clip(side * plane.sizes, low + _BESIDE * plane.sizes, high - _BESIDE * plane.sizes)
            yield from ((far, way) for way in WAYS)

    def _follow_waiting(self) -> None:
        met = set()
        while self._waiting and self._goes_on():
            start, way = self._waiting.pop(0)
            if not self.plane.feasible(start[None])[0]:
                continue
            end = self.plane.landscapes[way].follow(np.append(start, 0.0), CAREFUL)
            if end.kind != Behaviour.CYCLE or end in met or not (end.stretch and end.turn):
                continue
            met.add(end)
            turn = end.turn.begin, end.turn.end
            seen = self._as_seen(end.stretch, turn, way)
            if seen and not self._has(seen, SAME_CYCLE):
                # Collocation fails on a cycle that crosses a jump of the rates. One that repeats is there.
                self._add(self._solved(end.stretch, turn, way) or (seen if end.period else None))

    def _as_seen(self, stretch: Stretch, turn: Span, way: int) -> PlaneCycle | None:
        """None if it is weak, by Liouville's formula, and no rotation: then it is left to the rays."""
        first, last = np.searchsorted(stretch.time, turn)
        time, states = stretch.time[first - 1 : last + 1], stretch.states[first - 1 : last + 1]
        jacobians = self.plane.system.linearise_rows(with_parameter(states))[1]
        growth = np.trapezoid(np.nan_to_num(jacobians[:, 0, 0] + jacobians[:, 1, 1]), time.clip(*turn))
        return PlaneCycle(states[::way], way > 0) if abs(growth) > _WEAK else None

    def _solved(self, stretch: Stretch, turn: Span, way: int) -> PlaneCycle | None:
        jit.expect("cycles")
        begin, end = sorted(way * time for time in turn)
        cycle = cycle_along(self._domain, way * stretch.time[::way], stretch.states[::way], (begin, end), 0.0)
        return PlaneCycle(outline(cycle, _ROWS), bool(exponents_of(cycle)[0].real < 0)) if cycle else None

    def _has(self, cycle: PlaneCycle, share: float) -> bool:
        alike = (known.box for known in self.cycles if known.stable == cycle.stable)
        return any(
            is_same_range(cycle.box, box, share, np.zeros(2), self.plane.system.turns) for box in alike
        )

    def _add(self, cycle: PlaneCycle | None) -> None:
        """With a start on each side of it, where it is fastest: there its neighbours are furthest off."""
        if cycle is None or self._has(cycle, _SAME_SOLVED) or not self.plane.feasible(cycle.states).all():
            return
        self.cycles.append(cycle)
        swing = np.where(cycle.box.swing > 0, cycle.box.swing, self.plane.sizes)
        rates = self.plane.system.rates(with_parameter(cycle.states)) / swing
        k = np.nan_to_num(np.hypot(*rates.T)).argmax()
        push = _BESIDE * swing * rates[k, ::-1] * [1, -1] / np.hypot(*rates[k])
        self._waiting += [(cycle.states[k] + side, -1 if cycle.stable else 1) for side in (push, -push)]


class _NoReturn(Exception):
    pass


class _Ray:
    """From a hub, along the first state. A start on it is given by the log of its distance from the hub."""

    def __init__(self, plane: PhasePlane, hub: int) -> None:
        self.plane, self.centre, self.room = plane, plane.places[hub], plane.room[hub, 0]
        self._column = int(plane.hubs[:hub].sum())
        self._laps = np.full(plane.windings(self.centre[None]).shape[1], _ASTRAY)
        self._laps[self._column] = 1.0
        self._turn = cache(self._once_round)

    def _once_round(self, at: float) -> tuple[Stretch, float, float] | None:
        """The solution, the time of its return, and its drift outwards as a share of the radius."""
        stretch, _ = self.plane.path(self.centre + np.array([np.exp(at), 0.0]), 1, self._laps, _EXACT)
        offsets, before = stretch.states - self.centre, len(stretch.time) - AROUND[-1] - 2
        if before < -AROUND[0] or self.plane.windings(stretch.states)[before + 1, self._column] < 1:
            return None
        (time,), (place,) = crossings(stretch.time, offsets, offsets[:, 1], np.array([before]))
        return stretch, float(time), float(place[0] / np.exp(at) - 1)

    def _drift(self, at: float) -> float:
        if (turn := self._turn(at)) is None:
            raise _NoReturn
        return turn[2]

    def _starts(self) -> list[float]:
        """Evenly spaced, and closer where solutions cease to return."""
        reach = _OUTSIDE * self.plane.sizes[0]
        starts = np.arange(np.log(_NEAREST * self.room), np.log(reach), np.log(_SPACING)).tolist()
        for inner, outer in list(pairwise(starts)):
            if bool(self._turn(inner)) != bool(self._turn(outer)):
                for _ in range(_HALVINGS):
                    starts.append(middle := (inner + outer) / 2)
                    like_inner = bool(self._turn(middle)) == bool(self._turn(inner))
                    inner, outer = (middle, outer) if like_inner else (inner, middle)
        return sorted(starts)

    def _dips(self, starts: list[float]) -> Iterator[float]:
        """Where the drift comes nearest to the other sign: two cycles may lie between neighbouring starts."""
        from scipy.optimize import minimize_scalar

        for three in zip(starts, starts[1:], starts[2:], strict=False):
            with suppress(_NoReturn):
                sign = np.sign(self._drift(three[1]))
                inner, middle, outer = (sign * self._drift(at) for at in three)
                if middle + _LEAST_DRIFT < min(inner, outer):
                    options = {"xatol": _SAME_SOLVED}
                    yield minimize_scalar(
                        lambda at, sign=sign: sign * self._drift(at), bounds=three[::2], options=options
                    ).x

    def closed_turns(self) -> Iterator[tuple[Stretch, float]]:
        """Solutions that come back to their start, each with its period."""
        from scipy.optimize import brentq

        starts = self._starts()
        turns = {at: self._turn(at) for at in sorted([*starts, *self._dips(starts)])}
        clear = [at for at, turn in turns.items() if turn is None or abs(turn[2]) > _LEAST_DRIFT]
        for inner, outer in pairwise(clear):
            with suppress(_NoReturn):
                if self._drift(inner) * self._drift(outer) < 0:
                    turn = self._turn(brentq(self._drift, inner, outer, xtol=_PLACED))
                    if turn and abs(turn[2]) < _JUMP:
                        yield turn[:2]
