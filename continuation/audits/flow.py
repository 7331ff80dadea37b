"""The audit by the flow: every solution must end on something that the result lists."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from continuation.arrays import Floats
from continuation.attractors.attractor import SAME_CYCLE, Attractor, is_same_range
from continuation.attractors.delayed_solution import History
from continuation.attractors.landscape import CAREFUL, ROUGH, Landscape
from continuation.attractors.oscillation import REPEATS
from continuation.attractors.returns import Turn
from continuation.audits.cuts import Cut, ListedCycle
from continuation.audits.histories import past_of
from continuation.audits.starts import HALF_PERIODS, Starts
from continuation.compiled.system import System
from continuation.compiled.turns import centred, principal
from continuation.results import Behaviour, Finding, Stability
from continuation.results.audits import OSCILLATIONS

#: The extremes of a finding's definitions are taken from at most so many of its steps.
_MOST_ROWS = 1000
#: With delays, so many random starts have a constant history: one of each sort.
_CONSTANT_TURNS = 2


class Probe:
    """The solutions that are followed at one value of the parameter."""

    def __init__(self, cut: Cut, landscape: Landscape, starts: Starts) -> None:
        self.cut, self.landscape, self._starts = cut, landscape, starts
        self.solutions, self.unsettled, self.done = 0, list[Attractor](), False
        self.natural: list[Attractor] = []  # reached from the model's start, or from beside an equilibrium
        self.brief = False  # whether it is to follow only one solution
        self.own: list[Attractor] = []  # from the first of those
        listed = [Attractor.at(Behaviour.EQUILIBRIUM, e.u) for e in cut.equilibria]
        for attractor, equilibrium in zip(listed, cut.equilibria, strict=True):
            attractor.errors, attractor.eigenvalues, attractor.listed = (
                equilibrium.errors,
                equilibrium.eigenvalues,
                True,
            )
        stable = [e.stability == Stability.STABLE for e in cut.equilibria]
        landscape.add_equilibria(listed, stable, [e.units for e in cut.equilibria])
        self._list(cut.cycles)

    def _list(self, cycles: list[ListedCycle]) -> None:
        """A stable cycle that a solution has been seen to cover is listed, and so is no finding."""
        for cycle in cycles:
            if cycle.stability == Stability.STABLE:
                for found in self.unlisted(Behaviour.CYCLE):
                    in_step = abs((found.period or 0.0) / cycle.period - 1) < SAME_CYCLE
                    slack = ROUGH * np.abs(cycle.box.high)
                    found.listed = in_step and is_same_range(
                        found.box, cycle.box, SAME_CYCLE, slack, self.cut.turns
                    )
                turn = Turn(0.0, cycle.period, 0.0)
                self.landscape.attractors.append(
                    Attractor(Behaviour.CYCLE, cycle.u, cycle.box, turn=turn, listed=True)
                )

    def meet_cycles(self, cycles: list[ListedCycle]) -> None:
        """Take in the cycles that a diagram has gained, and leave those that are unstable."""
        if len(cycles) > len(self.cut.cycles):
            self.cut = self.cut._replace(cycles=cycles)
            self._list(cycles)
            if not self.brief:
                self._look_round_cycles()

    def _look_round_cycles(self) -> None:
        self.follow(self._starts.beside_unstable(self.cut._replace(equilibria=[])))
        if self.landscape.system.lagged:
            for turn in range(len(HALF_PERIODS)):
                self._follow_wave(turn)

    def follow_only(self, u: Floats) -> None:
        self.follow([u])
        self.brief = self.done = True

    def follow_first(self, neighbour: "Probe | None") -> None:
        """From the model's own start, and from what was found at the value before."""
        self.own = self.follow(self._starts.own(self.cut), CAREFUL, self._starts.history)
        self.natural += self.own
        found = neighbour.unlisted(*OSCILLATIONS) if neighbour else []
        for attractor in found:
            self.follow([np.append(attractor.u[:-1], self.cut.value)], history=past_of(attractor))

    def follow_others(self, random: int) -> None:
        """From beside what is unstable, and from so many random starts."""
        self.natural += self.follow(self._starts.beside_unstable(self.cut))
        self.follow_random(random)
        self.done = not self.landscape.budget.spent

    def follow_random(self, count: int) -> None:
        for turn in range(count):
            if self.landscape.system.lagged and turn >= _CONSTANT_TURNS:
                self._follow_wave(turn)
            else:
                self.follow(self._starts.at_random(self.cut, turn))

    def _follow_wave(self, turn: int) -> None:
        seen = [a.box for a in self.landscape.attractors if a.kind in OSCILLATIONS]
        starts, history = self._starts.on_a_wave(self.cut, turn, seen)
        self.follow(starts, history=history)

    def follow(
        self, starts: Iterable[Floats], tolerance: float = ROUGH, history: History | None = None
    ) -> list[Attractor]:
        landscape = self.landscape
        defined = (u for u in starts if np.isfinite(landscape.system.linearise(u)[0]).all())
        ends = [landscape.follow(u, tolerance, history) for u in defined if not landscape.budget.spent]
        self.solutions += len(ends)
        self.unsettled += [end for end in ends if end.kind == Behaviour.UNSETTLED]
        return ends

    def disown_transients(self) -> None:
        """With a clock, what has neither repeated nor led Newton's method to a listed cycle is one."""
        for cycle in self.unlisted(Behaviour.CYCLE):
            if not (cycle.turn and cycle.turn.gap < REPEATS):
                self.landscape.attractors.remove(cycle)
                self.unsettled.append(replace(cycle, kind=Behaviour.UNSETTLED, turn=None))

    def unlisted(self, *kinds: Behaviour) -> list[Attractor]:
        """Of these kinds, or else of all."""
        return [a for a in self.landscape.attractors if not a.listed and (not kinds or a.kind in kinds)]


def _on_the_circle(states: Floats, turns: Floats) -> Floats:
    """An angle that goes round is given within one turn, and one that swings near zero."""
    return np.where(np.ptp(states, axis=0) > turns, principal(states, turns), centred(states, turns))


def finding_of(attractor: Attractor, system: System, varied: tuple[str, ...]) -> Finding:
    rows = attractor.u[None]
    if stretch := attractor.stretch:
        extremes = np.append(stretch.states.argmin(axis=0), stretch.states.argmax(axis=0))
        states = stretch.states[
            np.append(extremes, np.arange(0, len(stretch.time), 1 + len(stretch.time) // _MOST_ROWS))
        ]
        states = _on_the_circle(states, system.turns)
        rows = np.column_stack([states, np.full(len(states), attractor.u[-1])])
    columns = {name: column for table in system.named(rows) for name, column in table.items()}
    if system.lagged and stretch:  # these rows lack the past
        columns = {name: own for name, own in columns.items() if name not in system.lagged.equations.delayed}
    bounded = attractor.kind not in (Behaviour.ESCAPE, Behaviour.OUTSIDE)
    return Finding(
        kind=attractor.kind,
        parameters=dict.fromkeys(varied, float(attractor.u[-1])),
        minima={name: float(column.min()) for name, column in columns.items() if bounded},
        maxima={name: float(column.max()) for name, column in columns.items() if bounded},
        period=attractor.period,
        exponent=attractor.exponent,
    )
