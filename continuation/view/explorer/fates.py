"""Where the solution from a start ends, and a simulation that is long enough to show it."""

from dataclasses import replace

import numpy as np

import continuation as ct
from continuation.attractors.attractor import SAME_CYCLE, SAME_SET, Attractor, is_same_range
from continuation.attractors.landscape import CAREFUL
from continuation.attractors.solution import Box
from continuation.audits.flow import finding_of
from continuation.budget import Budget
from continuation.compiled.forcing import forcing_period
from continuation.results import Behaviour
from continuation.simulation.basins import landscape_of
from continuation.simulation.stroboscope import strobed_system
from continuation.view.report.document import settling_time
from continuation.view.tables.audits import flow_lines
from continuation.view.tables.phrases import SHOWN, equations, number

#: The work that all the solutions of one click may take, in the units of a `Budget`.
_WORK = 2e9
#: An oscillation is shown for at least about so many periods.
_PERIODS = 8
#: A run is doubled at most so many times, and not once it has so many steps: the next would take seconds.
_DOUBLINGS, _MOST_STEPS = 20, 16_000
#: A simulation of fewer steps is sampled between them too, so that its lines are smooth.
_SMOOTH = 1000
#: A run shows its end if the gap is too small to see: this share of the end's value, but no more than that
#: share of the run's range, nor less than this one.
_UNSEEN, _UNSEEN_AT_ZERO = 1e-2, 1e-3
#: A gap of this share of a state's value is the error of the solutions, however little the run moves.
_ERROR = 1e-5
#: For each kind of end with a range: the last share of a run that must cover it, and how closely.
_SHOWN_BY = {
    Behaviour.EQUILIBRIUM: (0.1, 0.0),
    Behaviour.LINE: (0.1, 0.0),
    Behaviour.SINGULAR: (0.1, 0.0),
    Behaviour.CYCLE: (0.25, SAME_CYCLE),
    Behaviour.TORUS: (0.5, SAME_SET),
    Behaviour.CHAOS: (0.5, SAME_SET),
}
_CAN_SHOW = (*_SHOWN_BY, Behaviour.OUTSIDE)

State = dict[str, float]


class Fates:
    """Of one model at fixed values. `found` are its equilibria, or those of its averaged rates."""

    def __init__(self, model: ct.Model, found: ct.Equilibria) -> None:
        self.model, self._found, self._system = model, found, strobed_system(model)
        listed = replace(found, equilibria=()) if model._forced else found
        self._landscape = landscape_of(self._system, listed, Budget(_WORK))
        self._kept = self._system.equations.states[: self._system.size - self._system.clocked]

    @np.errstate(all="ignore")
    def end_of(self, start: State) -> Attractor:
        at_time_zero = [start[name] for name in self._kept] + [0.0] * self._system.clocked
        return self._landscape.follow(np.append(at_time_zero, 0.0), CAREFUL)

    def state_on(self, end: Attractor, start: State) -> State:
        """A state that feeds no rate has no value of its own there, and keeps that of `start`."""
        states = self._system.named(end.u)[0]
        return start | {name: x for name, x in states.items() if name not in self._system.outputs}

    def run(self, start: State, end: Attractor, until: float | None) -> ct.Simulation:
        """With no `until`, it goes on until it shows its `end`, or has grown too long."""
        time = self._first_time(end) if until is None else until
        run = ct.simulate(self.model, time, start=start)
        for _ in range(_DOUBLINGS if until is None and end.kind in _CAN_SHOW else 0):
            if not run.complete or len(run) > _MOST_STEPS or self._shows(run, end):
                break
            time = float(f"{2 * time:.2g}")
            run = ct.simulate(self.model, time, start=start)
        if run.complete and len(run) < _SMOOTH and not self.model._discrete:
            times = np.union1d(run.time, np.linspace(0, time, _SMOOTH))
            run = ct.simulate(self.model, time, start=start, times=times)
        return run

    def words(self, end: Attractor) -> str:
        finding = finding_of(end, self._system, ())
        if end.kind == Behaviour.UNSETTLED:
            return ""
        if end.kind != Behaviour.EQUILIBRIUM:
            return f"From here, {' '.join(map(str.strip, flow_lines([finding], alone=True)))}."
        names = [name for name in self.model.states if name not in self._system.outputs]
        values = equations({name: finding.minima[name] for name in names[:SHOWN]}, 4)
        what = "fixed point" if self.model._discrete else "equilibrium"
        return f"It tends to the {what} with {values}{', ...' if len(names) > SHOWN else '.'}"

    def doubts(self, run: ct.Simulation, end: Attractor) -> list[str]:
        short = end.kind == Behaviour.UNSETTLED or (end.kind in _CAN_SHOW and not self._shows(run, end))
        if not (short and run.complete):
            return []
        return [
            f"The solution has not settled by t = {number(run.time[-1])}. Give a later end under 'until'."
        ]

    def _first_time(self, end: Attractor) -> float:
        period = end.period or forcing_period(self.model)
        time = float(f"{_PERIODS * period:.1g}") if period else settling_time(self._found)
        return float(np.ceil(time)) if self.model._discrete else time

    def _shows(self, run: ct.Simulation, end: Attractor) -> bool:
        if end.kind == Behaviour.OUTSIDE:  # a simulation warns where it leaves
            return len(run.warnings) > len(self.model._remarks)
        (last, closely), own = _SHOWN_BY[end.kind], slice(len(self._kept))
        states = np.column_stack([run[name] for name in self._kept])
        late, goal = states[run.time >= (1 - last) * run.time[-1]], Box(end.box.low[own], end.box.high[own])
        size, covered = np.abs(goal).max(axis=0), np.ptp(states, axis=0)
        slack = np.clip(_UNSEEN * size, _UNSEEN_AT_ZERO * covered, _UNSEEN * covered) + _ERROR * size
        slack[covered == 0] = np.inf
        reached = Box(late.min(axis=0), late.max(axis=0))
        return is_same_range(reached, goal, closely, slack, self._system.turns[own])
