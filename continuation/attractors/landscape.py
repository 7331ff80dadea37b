"""What solutions settle on, at one value of the parameter.

A solution is followed in stretches of doubling length: roughly at first, and finely once it all but repeats.
It ends early within reach of a stable equilibrium, or when it covers the same range as an attractor found.
"""

from dataclasses import dataclass

import numpy as np

from continuation import progress
from continuation.arrays import Complexes, Floats, Mask
from continuation.attractors.returns import Returns, Turn
from continuation.attractors.rosenbrock import Outcome
from continuation.attractors.solution import Box, Integrator, Solution, Stretch
from continuation.budget import Budget
from continuation.equilibrium.search.newton import Verdict
from continuation.equilibrium.search.searcher import Searcher
from continuation.results import Behaviour

#: Tolerances of a step: for a transient, for an exponent or a start that matters, and for a period.
ROUGH, CAREFUL, _FINE = 1e-4, 1e-6, 1e-7
#: The steps of the first stretch, and of the last; and of the last once two solutions have not settled.
_FIRST_STRETCH, _LAST_STRETCH, _LAST_IF_SLOW = 256, 16_384, 2048
#: What a stretch costs in Python, in the units of a `Budget`.
_STRETCH_WORK = 3e5
#: A solution has arrived within this share of an equilibrium's units, or of the way to the next one.
_REACH = 3e-3
#: Returns within the first share of the ranges are worth following finely. Within the second, they repeat.
_ALMOST, _REPEATS = 5e-3, 2e-5
#: Ranges that agree to these shares are those of one cycle, and of one torus or chaotic attractor.
_SAME_CYCLE, _SAME_SET = 0.02, 0.2
#: A state counts as moving if its range is more than this share of all that it has covered, or of its size.
_MOVES = 1e-7
#: A spiral leads into a focus if it shrinks at the focus's own rate, to within this share.
_LINEAR = 0.15
#: An oscillation is tested for chaos once a stretch has so many returns; for the last, the second will do.
_MANY_RETURNS, _FEW_RETURNS = 60, 15
#: It is chaos if neighbours part by the exponential of this in each half of a stretch. Shear gives less.
_PARTING = 4.0
#: On a torus, the returns in each half of a stretch spread alike to within this share.
_STEADY = 0.05
#: A solution that is this many times further out than it began, and still moving out, is escaping.
_FAR_OUT = 1e6
#: A long stretch that adds less than this share to the time is caught at a pole or a jump.
_HEADWAY = 1e-6


@dataclass(eq=False)
class Attractor:
    """Where a solution ended. `kind` is EQUILIBRIUM for every isolated one, whether listed or not."""

    kind: Behaviour
    u: Floats  # a point on it
    box: Box
    stretch: Stretch | None = None  # along it
    turn: Turn | None = None
    exponent: float | None = None
    errors: Floats | None = None  # of the states of an equilibrium
    eigenvalues: Complexes | None = None
    listed: bool = False

    @staticmethod
    def at(kind: Behaviour, u: Floats) -> "Attractor":
        return Attractor(kind, u.copy(), Box(u[:-1].copy(), u[:-1].copy()))


class Landscape:
    """`attractors` holds each once. It begins with what is listed, and grows with what solutions reach."""

    def __init__(
        self, searcher: Searcher, integrator: Integrator, budget: Budget, bounded: bool = True
    ) -> None:
        """Unless it is `bounded`, what lies beyond the model's bounds is an attractor like any other."""
        self._bounded, self._unsettled = bounded, 0
        self.searcher, self.integrator, self.budget = searcher, integrator, budget
        self.system, self.attractors, self.steps = searcher.system, list[Attractor](), 0
        self._goals, self._stable = np.zeros((0, 2, self.system.size)), list[Attractor]()

    def add_equilibria(self, listed: list[Attractor], stable: list[bool], units: list[Floats]) -> None:
        """With the units of the states at each."""
        self.attractors += listed
        places = np.array([a.u[:-1] for a in self.attractors if a.kind == Behaviour.EQUILIBRIUM])
        for equilibrium, attracts, unit in zip(listed, stable, units, strict=True):
            if attracts:
                x = equilibrium.u[:-1]
                gaps = (np.abs(places - x) / unit).max(axis=1)
                reach = _REACH * gaps.min(where=gaps > 0, initial=1.0) * unit
                self._goals = np.append(self._goals, [[x - reach, x + reach]], axis=0)
                self._stable.append(equilibrium)

    def follow(self, u: Floats, tolerance: float = ROUGH) -> Attractor:
        """Where the solution from `u` ends: one of `attractors`, unless it is UNSETTLED."""
        solution = Solution(self.integrator, u, tolerance)
        self._begin, self._covered = u[:-1], np.zeros(self.system.size)
        steps, with_twin = _FIRST_STRETCH, False
        while True:
            stretch = solution.advance(steps, self._goals, with_twin)
            self.steps += len(stretch.time)
            self.budget.spend(len(stretch.time) * (1 + with_twin) * self.integrator.step_work + _STRETCH_WORK)
            if solution.outcome != Outcome.FULL:
                return self._ended(solution)
            progress.report(f"Following solutions in time: {self.steps} steps")
            self._covered = np.maximum(self._covered, stretch.box.swing)
            last = steps >= (_LAST_STRETCH if self._unsettled < 2 else _LAST_IF_SLOW) or self.budget.spent
            if found := self._known(stretch) or self._at_rest(solution.u, stretch):
                return found
            returns = self._returns(stretch)
            if found := self._periodic(solution, stretch, returns, last):
                return found
            if with_twin and (found := self._irregular(solution.u, stretch, returns)):
                return found
            if last or (steps > 4 * _FIRST_STRETCH and np.ptp(stretch.time) < _HEADWAY * stretch.time[-1]):
                return self._given_up(solution.u, stretch)
            steps *= 2
            with_twin = len(returns) >= (_FEW_RETURNS if steps >= _LAST_STRETCH else _MANY_RETURNS)
            if with_twin:
                solution.clock["tolerance"] = min(solution.clock["tolerance"], 10 * CAREFUL)

    def _ended(self, solution: Solution) -> Attractor:
        if solution.outcome == Outcome.ARRIVED:
            return self._stable[solution.clock["goal"]]
        if solution.outcome == Outcome.NEGATIVE:
            return self._once(Behaviour.OUTSIDE, solution.u)
        if found := self._root_near(solution.u):
            return found
        return self._once(
            Behaviour.ESCAPE if self._is_far_out(solution.u) else Behaviour.SINGULAR, solution.u
        )

    def _is_far_out(self, u: Floats) -> bool:
        return bool((np.abs(u[:-1]) > _FAR_OUT * (np.abs(self._begin) + self.integrator.sizes)).any())

    def _once(self, kind: Behaviour, u: Floats) -> Attractor:
        """For the kinds of which one example says all."""
        return next((a for a in self.attractors if a.kind == kind), None) or self._add(Attractor.at(kind, u))

    def _add(self, attractor: Attractor) -> Attractor:
        if attractor.kind not in (Behaviour.OUTSIDE, Behaviour.ESCAPE) and not self._is_inside(attractor):
            return self._once(Behaviour.OUTSIDE, attractor.u)
        self.attractors.append(attractor)
        return attractor

    def _is_inside(self, attractor: Attractor) -> bool:
        """Going by the limits of the states in `u`, and allowing for the error of a solution."""
        (low, high), box = self.system.limits[: self.system.size].T, attractor.box
        slack = ROUGH * self._covered
        return not self._bounded or bool(((box.low >= low - slack) & (box.high <= high + slack)).all())

    def _root_near(self, u: Floats, within: Floats | None = None) -> Attractor | None:
        """What Newton's method finds: from a solution at rest, or else if it is stable and `within` reach."""
        verdict, root, errors = self.searcher.root_near(u)
        if verdict == Verdict.NO_ROOT or (within is not None and (np.abs(root - u)[:-1] > within).any()):
            return None
        if verdict == Verdict.CONTINUUM:
            return None if self._is_far_out(root) else self._once(Behaviour.LINE, root)
        units = np.minimum(np.abs(root[:-1]) + _REACH * self.integrator.sizes, self.searcher.sizes(root))
        for known in self.attractors:
            if known.kind == Behaviour.EQUILIBRIUM and is_same_root(known.u, root, errors, units):
                return known if within is None or known in self._stable else None
        jacobian = self.system.linearise(root)[1][:, :-1]
        eigenvalues = np.linalg.eigvals(np.nan_to_num(jacobian, posinf=0.0, neginf=0.0)).astype(complex)
        stable = bool(eigenvalues.real.max() < 0)
        if within is not None and not stable:
            return None
        if verdict == Verdict.INFEASIBLE and self._bounded:
            return self._once(Behaviour.OUTSIDE, root)
        found = Attractor.at(Behaviour.EQUILIBRIUM, root)
        found.errors, found.eigenvalues = errors, eigenvalues
        self.add_equilibria(
            [found], [stable], [np.minimum(units, np.abs(self._begin - root[:-1]) + _REACH * units)]
        )
        return found

    def _at_rest(self, u: Floats, stretch: Stretch) -> Attractor | None:
        """The equilibrium that a solution is slowly closing in on."""
        early, late = stretch.halves()
        moving = self._moving(late)
        if (late.box.swing <= _REACH * self._covered).all():
            return self._root_near(u, _REACH * (self._covered + np.abs(u[:-1])))
        if not moving.any() or (late.box.swing >= early.box.swing)[moving].any():
            return None
        if not self._stable:
            self._root_near(
                np.append((late.box.low + late.box.high) / 2, u[-1]), late.box.swing + self._covered
            )
        shrinking = np.log(late.box.swing / early.box.swing)[moving] / (late.time[0] - early.time[0])
        for focus in self._stable:
            x, rates = focus.u[:-1], focus.eigenvalues
            surrounded = ((late.box.low <= x) & (x <= late.box.high))[moving].all()
            if (
                surrounded
                and rates is not None
                and (np.abs(shrinking / rates.real.max() - 1) < _LINEAR).all()
            ):
                return focus
        return None

    def _moving(self, stretch: Stretch) -> Mask:
        low, high = stretch.box
        return np.asarray(high - low > _MOVES * np.maximum(self._covered, np.abs(high)))

    def _known(self, stretch: Stretch) -> Attractor | None:
        """The attractor whose range the solution has come to cover."""
        late = stretch.halves()[1].box
        for known in self.attractors:
            if known.kind in (Behaviour.CYCLE, Behaviour.TORUS, Behaviour.CHAOS):
                share = _SAME_CYCLE if known.kind == Behaviour.CYCLE else _SAME_SET
                slack = share * known.box.swing + ROUGH * self._covered
                if (np.abs(np.array(late) - known.box) <= slack).all():
                    return known
        return None

    def _returns(self, stretch: Stretch) -> Returns:
        late = stretch.halves()[1]
        moving = self._moving(late)
        return Returns(stretch.time, stretch.states[:, moving] / late.box.swing[moving])

    def _periodic(
        self, solution: Solution, stretch: Stretch, returns: Returns, last: bool
    ) -> Attractor | None:
        almost = returns.first_within(_ALMOST)
        if almost and solution.clock["tolerance"] > _FINE:
            solution.clock["tolerance"] = _FINE
        elif almost and (turn := returns.first_within(_REPEATS)) and (turn == almost or last):
            rows = stretch.rows[max(int(np.searchsorted(stretch.time, turn.begin)) - 4, 0) :]
            return self._add(
                Attractor(Behaviour.CYCLE, solution.u.copy(), Stretch(rows).box, Stretch(rows), turn)
            )
        return None

    def _irregular(self, u: Floats, stretch: Stretch, returns: Returns) -> Attractor | None:
        early, late = stretch.halves()
        slack = _SAME_SET * stretch.box.swing + ROUGH * self._covered
        if len(returns) < _FEW_RETURNS or (np.abs(np.array(early.box) - late.box) > slack).any():
            return None
        found = Attractor(Behaviour.CHAOS, u.copy(), stretch.box, stretch)
        if all(half.parting[-1] - half.parting[0] > _PARTING for half in (early, late)):
            found.exponent = float((stretch.parting[-1] - stretch.parting[0]) / np.ptp(stretch.time))
            return self._add(found)
        later, earlier = (np.ptp(half, axis=0).max() for half in np.array_split(returns.places, 2))
        distances = np.abs(returns.places[len(returns) // 2 :] - returns.places[0]).max(axis=1)
        comes_back = later > _ALMOST and distances.min() < _SAME_SET * later
        neutral = abs(stretch.parting[-1] - stretch.parting[0]) < 2 * _PARTING
        if (
            comes_back
            and neutral
            and abs(later / earlier - 1) < _STEADY
            and not returns.first_within(_REPEATS)
        ):
            found.kind = Behaviour.TORUS
            return self._add(found)
        return None

    def _given_up(self, u: Floats, stretch: Stretch) -> Attractor:
        if self._is_far_out(u):
            return self._once(Behaviour.ESCAPE, u)
        if np.ptp(stretch.time) < _HEADWAY * stretch.time[-1]:
            return self._once(Behaviour.SINGULAR, u)
        late, self._unsettled = stretch.halves()[1], self._unsettled + 1
        return Attractor(Behaviour.UNSETTLED, u.copy(), late.box, late)


#: Two finds of a regular root agree far better than this share of its units; a multiple root about so well.
_SAME_ROOT = 1e-6


def is_same_root(a: Floats, b: Floats, errors: Floats, units: Floats) -> bool:
    return bool((np.abs(a - b)[:-1] <= _SAME_ROOT * units + 10 * errors).all())


def is_same_cycle(found: Attractor, box: Box, period: float) -> bool:
    """Going by ranges and periods, which may have been interpolated."""
    slack = _SAME_CYCLE * box.swing + ROUGH * np.abs(box.high)
    in_step = found.turn is not None and abs((found.turn.end - found.turn.begin) / period - 1) < _SAME_CYCLE
    return in_step and bool((np.abs(np.array(found.box) - box) <= slack).all())
