"""What solutions settle on, at one value of the parameter.

A solution is followed in stretches of doubling length: roughly at first, and finely once it all but repeats.
It ends early within reach of a stable equilibrium, or when it covers the same range as an attractor found.
"""

import numpy as np

from continuation import progress
from continuation.arrays import Floats
from continuation.attractors.attractor import SAME_CYCLE, SAME_SET, Attractor, is_same_range, is_same_root
from continuation.attractors.delayed_solution import DelayedSolution, History
from continuation.attractors.oscillation import FADED, FEW_RETURNS, Oscillation, moving_states
from continuation.attractors.rosenbrock import Outcome
from continuation.attractors.solution import Box, Integrator, Solution, Stretch
from continuation.budget import Budget
from continuation.compiled.forcing import forcing_of
from continuation.compiled.interface import Guards
from continuation.compiled.turns import principal
from continuation.compiled.widths import linearised
from continuation.engine.stability import exponents_at, exponents_of
from continuation.equilibrium.search.newton import Verdict
from continuation.equilibrium.search.searcher import Searcher
from continuation.results import Behaviour

#: Tolerances of a step: for a transient, for an exponent, for a start that matters, and for a period.
ROUGH, _FOR_EXPONENT, CAREFUL, _FINE = 1e-4, 1e-5, 1e-6, 1e-7
#: The steps of the first stretch, and of the last; and of the last once so many solutions have not settled.
_FIRST_STRETCH, _LAST_STRETCH, _LAST_IF_SLOW, _PATIENCE = 256, 16_384, 2048, 2
#: What a stretch costs in Python, in the units of a `Budget`.
_STRETCH_WORK = 3e5
#: A solution has arrived within this share of an equilibrium's units, or of the way to the next one.
_REACH = 3e-3
#: A spiral leads into a focus if it shrinks at the focus's own rate, to within this share.
_LINEAR = 0.15
#: An oscillation is tested for chaos once a stretch has so many returns, or else in the last stretch.
_MANY_RETURNS = 60
#: A solution that ends this many times further out than it began has escaped.
_FAR_OUT = 1e6
#: A long stretch that adds less than this share to the time is caught at a pole or a jump.
_HEADWAY = 1e-6
#: A solution crawls if it has not moved since this share of its time, and a long stretch adds less than that.
_CRAWL = 0.1
#: A solution that takes this many times longer than its stretch began with to stop may only be slowing down.
_AGES = 1e9
#: Below this share of its range a state has died out, if that makes a rate 0/0. Products soon underflow.
_DIED_OUT = 1e-60
#: Below this share of its range a state is used up, if nothing has moved for ages.
_TRACE = 1e-9
#: Where such traces are all that a response lacks, a solution within this share of it is taken to get there.
_NEARING = 0.2
#: It is at a singularity or a jump if a guard has shrunk to this share of its value at the start.
_AT_GUARD = 1e-4
_SAME_RANGE = {Behaviour.CYCLE: SAME_CYCLE, Behaviour.TORUS: SAME_SET, Behaviour.CHAOS: SAME_SET}


class Landscape:
    """`attractors` holds each once. It begins with what is listed, and grows with what solutions reach."""

    def __init__(
        self, searcher: Searcher, integrator: Integrator, budget: Budget, bounded: bool = True
    ) -> None:
        """Unless it is `bounded`, what lies beyond the model's bounds is an attractor like any other."""
        self.searcher, self.integrator, self.budget, self._bounded = searcher, integrator, budget, bounded
        self.system, self.attractors, self.steps = searcher.system, list[Attractor](), 0
        self._goals, self._stable = np.zeros((0, 2, self.system.size)), list[Attractor]()
        self._unsettled: list[Attractor] = []

    def add_equilibria(self, listed: list[Attractor], stable: list[bool], units: list[Floats]) -> None:
        """With the units of the states at each."""
        self.attractors += listed
        places = np.array([a.u[:-1] for a in self.attractors if a.kind == Behaviour.EQUILIBRIUM])
        for equilibrium, attracts, unit in zip(listed, stable, units, strict=True):
            if attracts:
                x = equilibrium.u[:-1]
                gaps = (np.abs(principal(places - x, self.system.turns)) / unit).max(axis=1)
                reach = _REACH * gaps.min(where=gaps > 0, initial=1.0) * unit
                self._goals = np.append(self._goals, [[x, reach]], axis=0)
                self._stable.append(equilibrium)

    def follow(self, u: Floats, tolerance: float = ROUGH, history: History | None = None) -> Attractor:
        """Where the solution from `u` ends: one of `attractors`, unless it is UNSETTLED."""
        solution = (
            DelayedSolution(self.integrator, u, tolerance, history)
            if self.system.lagged
            else Solution(self.integrator, u, tolerance)
        )
        self._begin, self._covered = u[:-1], np.zeros(self.system.size)
        self._busy_until = 0.0  # the last time at which it was far from where it is now
        longest = _LAST_STRETCH if len(self._unsettled) < _PATIENCE else _LAST_IF_SLOW
        steps, with_twin, clock = _FIRST_STRETCH, False, solution.clock
        while True:
            stretch = solution.advance(steps, self._goals, with_twin)
            self.steps += len(stretch.time)
            self.budget.spend(len(stretch.time) * (1 + with_twin) * self.integrator.step_work + _STRETCH_WORK)
            if solution.outcome == Outcome.ARRIVED:
                return self._stable[int(clock["goal"])]
            self._covered = np.maximum(self._covered, stretch.box.swing)
            moved = (np.abs(stretch.states - stretch.states[-1]) > _REACH * self._covered).any(axis=1)
            self._busy_until = stretch.time[1:][moved[:-1]].max(initial=self._busy_until)
            if solution.outcome != Outcome.FULL:
                return self._ended(solution, stretch)
            progress.report(f"Following solutions in time: {self.steps} steps")
            if found := self._known(solution.u, stretch) or self._closing_in(solution.u, stretch):
                return found
            motion = self._motion(solution.u, stretch)
            last = steps >= longest or self.budget.spent
            if found := motion.cycle(last) if clock["tolerance"] <= _FINE else None:
                return self._add(found)
            if found := motion.irregular() if with_twin else None:
                return self._add(found)
            # A start that matters may lead far beyond the states' sizes, and still settle.
            lost = tolerance > CAREFUL and self._is_far_out(solution.u)
            hopeless = lost or _is_caught(stretch) or self._has_stood_for_ages(stretch)
            if last or (steps >= _LAST_IF_SLOW and hopeless):
                return self._given_up(motion)
            steps *= 2
            with_twin = len(motion.returns) >= (FEW_RETURNS if steps >= longest else _MANY_RETURNS)
            if motion.almost or with_twin:
                clock["tolerance"] = min(clock["tolerance"], _FINE if motion.almost else _FOR_EXPONENT)

    def _motion(self, u: Floats, stretch: Stretch) -> Oscillation:
        return Oscillation(u, stretch, self._covered, self.searcher.sizes(u), self.system)

    def _ended(self, solution: Solution | DelayedSolution, stretch: Stretch) -> Attractor:
        if solution.outcome == Outcome.NEGATIVE:
            return self._once(Behaviour.OUTSIDE, solution.u)
        halted = solution.outcome != Outcome.ESCAPED and not self._still_drifts(stretch)
        if halted and (found := self._root_near(solution.u) or self._used_up(solution.u, stretch)):
            unstable = found.kind == Behaviour.EQUILIBRIUM and found not in self._stable
            lost = unstable and self._could_invade(found.u[None], np.ones(1))
            return self._once(Behaviour.TROUGH, solution.u) if lost else found
        return self._stopped_at(solution.u, stretch) or Attractor.at(Behaviour.UNSETTLED, solution.u)

    def _still_drifts(self, stretch: Stretch) -> bool:
        """Whether a solution whose rates have sunk into rounding moved on in the last half of its time."""
        if len(stretch.time) < 2 or stretch.time[-1] < _AGES * stretch.time[0]:
            return False
        before = stretch.states[max(np.searchsorted(stretch.time, stretch.time[-1] / 2) - 1, 0)]
        last, covered = stretch.states[-1], self._covered
        return bool(((np.abs(last - before) > _REACH * covered) & (np.abs(last) > np.abs(before))).any())

    def _could_invade(self, rows: Floats, durations: Floats) -> bool:
        """Whether states are zero along these rows of `u` only because doubles ran out: they would grow."""
        lost = (self._begin > 0) & ~rows[:, :-1].any(axis=0) & self.integrator.vanishing
        if not lost.any():
            return False
        jacobians = np.nan_to_num(linearised(self.system, rows)[1], posinf=0.0, neginf=0.0)
        mean = np.average(jacobians, axis=0, weights=durations)
        return bool(exponents_of(self.system, mean[np.ix_(lost, lost)]).real.max() > 0)

    def _stopped_at(self, u: Floats, stretch: Stretch) -> Attractor | None:
        """Why a solution makes no headway here, if the place shows it."""
        if self._is_far_out(u) and stretch.time[-1] <= 2 * self._busy_until:
            return self._once(Behaviour.ESCAPE, u)
        places = np.array([np.append(self._begin, u[-1]), u])
        first, last = np.abs(np.hstack([self.system.guards(places, which) for which in Guards]))
        return self._once(Behaviour.SINGULAR, u) if (last <= _AT_GUARD * first).any() else None

    def _given_up(self, motion: Oscillation) -> Attractor:
        """A steady oscillation round no stable equilibrium will go on, though its kind is not yet clear."""
        u, late = motion.u, motion.late
        if (self._is_far_out(u) or _is_caught(motion.stretch)) and (
            found := self._stopped_at(u, motion.stretch)
        ):
            return found
        found = None if any(self._surrounds(late, focus) for focus in self._stable) else motion.roughly()
        if found and self.system.lagged and not motion.is_level:
            found = None  # delays keep waves going for long, while they ride on a slow drift
        if self.system.clocked and not (found and found.turn):
            found = motion.last_period(forcing_of(self.system).period(u[-1:]))
        self._unsettled.append(
            self._add(found) if found else Attractor(Behaviour.UNSETTLED, u, late.box, late)
        )
        return self._unsettled[-1]

    def _surrounds(self, stretch: Stretch, equilibrium: Attractor) -> bool:
        (low, high), moving = stretch.box, moving_states(stretch, self._covered)
        offsets = principal(equilibrium.u[:-1] - (low + high) / 2, self.system.turns)
        return bool((2 * np.abs(offsets) <= high - low)[moving].all())

    def _is_far_out(self, u: Floats) -> bool:
        far = np.abs(u[:-1]) > _FAR_OUT * (np.abs(self._begin) + self.integrator.sizes)
        return bool(far[self.system.turns == 0].any())

    def _once(self, kind: Behaviour, u: Floats) -> Attractor:
        """For the kinds of which one example says all."""
        return next((a for a in self.attractors if a.kind == kind), None) or self._add(Attractor.at(kind, u))

    def _add(self, attractor: Attractor) -> Attractor:
        if attractor.kind not in (Behaviour.OUTSIDE, Behaviour.ESCAPE) and not self._is_inside(attractor):
            return self._once(Behaviour.OUTSIDE, attractor.u)
        if stretch := attractor.stretch:
            rows = np.column_stack([stretch.states[1:], np.full(len(stretch.time) - 1, attractor.u[-1])])
            if self._could_invade(rows, np.diff(stretch.time)):
                return Attractor(Behaviour.UNSETTLED, attractor.u, stretch.box, stretch)
        self.attractors.append(attractor)
        return attractor

    def _is_inside(self, attractor: Attractor) -> bool:
        """Allowing for the error of a solution."""
        system, x = self.system, attractor.stretch.states if attractor.stretch else attractor.u[None, :-1]
        states = system.limited(np.column_stack([x, np.full(len(x), attractor.u[-1])]))
        slack = ROUGH * np.append(self._covered, [self._covered.sum()] * (len(system.limits) - system.size))
        low, high = system.limits.T
        return not self._bounded or bool(((states >= low - slack) & (states <= high + slack)).all())

    def _known(self, u: Floats, stretch: Stretch) -> Attractor | None:
        """What an earlier solution ended on, if this one has come to cover the same range."""
        (early, late), slack = (half.box for half in stretch.halves()), FADED * self._covered
        turns = self.system.turns
        if self.system.clocked:  # a state that hardly swings arrives as it would at an equilibrium
            slack = np.maximum(slack, _REACH * np.minimum(*np.abs(late)) * (turns == 0))
        for known in self.attractors:
            if known.listed and self.system.clocked and self._dies_out_towards(known.box, early, late):
                return known
            share = _SAME_RANGE.get(known.kind)
            alike = share and is_same_range(late, known.box, share, slack, turns)
            if alike and not self._has_other_period(u, stretch, known):
                return known
        return next(
            (a for a in self._unsettled if is_same_range(late, a.box, SAME_SET / 2, slack, turns)), None
        )

    def _has_other_period(self, u: Floats, stretch: Stretch, known: Attractor) -> bool:
        """With delays, cycles that coexist often cover the same range."""
        if not (self.system.lagged and known.period):
            return False
        turn = self._motion(u, stretch).returns.first_within(SAME_CYCLE)
        return turn is None or abs((turn.end - turn.begin) / known.period - 1) > SAME_CYCLE

    def _dies_out_towards(self, goal: Box, early: Box, late: Box) -> bool:
        """Whether the states that a stable response lacks have all but died out, and the others near it.

        Forcing keeps the steps short, so the last of such an approach would take most of the work.
        """
        absent = self.integrator.vanishing & (goal.high == 0) & (goal.low == 0)
        gone = (late.high <= _TRACE * self._covered) & (late.high <= early.high)
        before, now = (np.abs(np.array(box) - goal).max(axis=0) for box in (early, late))
        near = (now <= _NEARING * np.abs(goal).max(axis=0)) & (now <= before + FADED * self._covered)
        return bool(absent.any() and np.where(absent, gone, near | (self.system.turns > 0)).all())

    def _closing_in(self, u: Floats, stretch: Stretch) -> Attractor | None:
        """The equilibrium that a solution has all but reached, or that it is slowly spiralling into."""
        early, late = stretch.halves()
        (low, high), moving = late.box, moving_states(late, self._covered)
        halted = (high - low <= _REACH * self._covered).all()
        gone = np.append(np.where(np.abs(u[:-1]) < _DIED_OUT * self._covered, 0.0, u[:-1]), u[-1])
        if halted and not np.isfinite(self.system.linearise(gone)[0]).all():
            return self._once(Behaviour.SINGULAR, gone)
        reach = _REACH * (self._covered + self.searcher.sizes(u))
        if halted and (found := self._root_near(u, reach) or self._used_up(u, stretch, reach)):
            return found
        if not moving.any() or (high - low >= early.box.swing)[moving].any():
            return None
        if not self._stable:
            self._root_near(np.append((low + high) / 2, u[-1]), high - low + self._covered)
        shrinking = np.log((high - low) / early.box.swing)[moving] / (late.time[0] - early.time[0])
        for focus in self._stable:
            rate = np.nan if focus.eigenvalues is None else focus.eigenvalues.real.max()
            if self._surrounds(late, focus) and (np.abs(shrinking / rate - 1) < _LINEAR).all():
                return focus
        return None

    def _has_stood_for_ages(self, stretch: Stretch) -> bool:
        """Or for long, and rounding errors now keep its steps too short to get any further."""
        now, long = stretch.time[-1], len(stretch.time) > _LAST_IF_SLOW
        crawls = long and np.ptp(stretch.time) < _CRAWL * now and _CRAWL * now > self._busy_until
        return bool(crawls or now > _AGES * self._busy_until)

    def _used_up(self, u: Floats, stretch: Stretch, reach: Floats | None = None) -> Attractor | None:
        """Where a solution rests once states that have dwindled for ages are zero, as in a closed vessel."""
        traces = (u[:-1] != 0) & (np.abs(u[:-1]) < _TRACE * self._covered)
        if not traces.any() or (reach is not None and not self._has_stood_for_ages(stretch)):
            return None
        return self._root_near(np.append(np.where(traces, 0.0, u[:-1]), u[-1]), reach)

    def _root_near(self, u: Floats, within: Floats | None = None) -> Attractor | None:
        """What Newton's method finds: from a solution at rest, or else if it is stable and `within` reach."""
        (verdict, root, errors), turns = self.searcher.root_near(u, within is None), self.system.turns
        moved = np.abs(principal(root[:-1] - u[:-1], turns))
        if verdict == Verdict.NO_ROOT or (within is not None and (moved > within).any()):
            return None
        if verdict == Verdict.CONTINUUM:
            return None if within is not None and self._is_far_out(root) else self._once(Behaviour.LINE, root)
        units = np.minimum(np.abs(root[:-1]) + _REACH * self.integrator.sizes, self.searcher.sizes(root))
        for known in self.attractors:
            if known.kind == Behaviour.EQUILIBRIUM and is_same_root(known.u, root, errors, units, turns):
                return known if within is None or known in self._stable else None
        jacobian = np.nan_to_num(self.system.linearise(root)[1][:, :-1], posinf=0.0, neginf=0.0)
        found = Attractor.at(Behaviour.EQUILIBRIUM, root)
        found.errors, found.eigenvalues = errors, exponents_at(self.system, root, jacobian)
        stable = bool(found.eigenvalues.real.max() < 0)
        if within is not None and not stable:
            return None
        if verdict == Verdict.INFEASIBLE and self._bounded:
            return self._once(Behaviour.OUTSIDE, root)
        self.add_equilibria([found], [stable], [units])
        return found


def _is_caught(stretch: Stretch) -> bool:
    return bool(np.ptp(stretch.time) < _HEADWAY * stretch.time[-1])
