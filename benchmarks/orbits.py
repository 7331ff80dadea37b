"""What `cycles=True` adds to `ct.diagram`, against AUTO on the same branch of cycles.

Both calls are taken less their audit by the flow, which AUTO does not make. No doubled branch is followed.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from auto import PERIOD, Auto, Run
from branches import AGREEMENT, BRANCH_STEPS, Times, _first, _follow, _pace, check_same
from cases import Case, brusselator, bundled
from scipy.integrate import solve_ivp
from timing import Unfair, least, split_seconds

import continuation as ct
from continuation.arrays import Floats
from continuation.compiled.system import System

MESHES = (5, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100, 150, 200)
#: A run of AUTO that takes more seconds than this is timed only once.
_LONG = 5.0
#: The measured seconds after which the repeats end. The audit by the flow takes several times more.
_BUDGET = 1.5
#: Steps on the branch of equilibria, enough for AUTO to find the Hopf point of a stiff model.
CAREFUL_STEPS = 500

#: Hodgkin and Huxley, J. Physiol., 1952.
AXON = {
    "V": "I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)",
    "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
    "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
    "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
}
#: The mean field of quadratic integrate-and-fire neurons that adapt.
_POPULATION = {
    "r": "2/pi + 2*r*v",
    "v": "v^2 + eta + 15*sqrt(2)*r - a - (pi*r)^2",
    "a": "r - a/10",
}


def _less_the_flow(call: Callable[[], object]) -> float:
    return split_seconds(call)[0]


class _Race:
    """Our diagram, which must have one branch of cycles, and AUTO ready to leave the same Hopf point."""

    def __init__(self, case: Case, steps: int = BRANCH_STEPS, marks: tuple[float, ...] = ()) -> None:
        self._call = partial(ct.diagram, *case, marks=marks, doublings=0)
        self.system, result = System(case.model, [case.parameter]), self._call(cycles=True)
        if len(result.cycles) != 1:
            raise Unfair(f"We have {len(result.cycles)} branches of cycles, and AUTO is given one.")
        (self.ours,) = result.cycles
        self.values = self.ours[case.parameter]
        self.points = [(point.kind, [point[case.parameter]]) for point in self.ours.points]
        written = copy.copy(self.system)  # AUTO gets the rates as typed, with no 0/0 filled in
        written.equations = self.system.equations.variant(self.system.equations.structure)
        self._auto = Auto(written)
        branch = next(b for b in result.branches if any(point.kind == "HB" for point in b.points))
        self._origin = _follow(self._auto, self.system, branch, steps)

    def run(self, until: float, **constants: Any) -> Run:
        start = {"IRS": _first(self._origin, "HB", self.values[0]), "IPS": 2, "ICP": [1, 11]}
        return self._auto.run(self._origin.saved, **start, UZSTOP={1: float(until)}, **constants)

    def times(self, run: Run, note: str) -> Times:
        def again(**changes: Any) -> float:
            return self._auto.run(run.restart, **run.constants | changes).seconds

        ours = [partial(_less_the_flow, partial(self._call, cycles=cycles)) for cycles in (True, False)]
        theirs = again if run.seconds < _LONG else lambda: run.seconds
        whole, plain, followed, started = least(*ours, theirs, partial(again, NMX=1), budget=_BUDGET)
        added, taken = whole - plain, followed - started
        return Times((added, taken), (added / len(self.ours), taken / run.steps), note)


def _orbit_error(system: System, value: float, times: Floats, states: Floats) -> float:
    """How far the nodes lie from an exact solution through the first, as a share of each state's swing."""

    def rates(_: float, x: Floats) -> Floats:
        return system.linearise(np.append(x, value))[0]

    exact = solve_ivp(rates, (0, times[-1]), states[0], "DOP853", times, rtol=1e-12, atol=1e-14).y.T
    return float((np.abs(exact - states) / np.ptp(states, axis=0)).max())


def _check_period(run: Run, period: float | None) -> None:
    theirs = run.solutions[-1].parameters[PERIOD]
    if period is None or not np.isclose(theirs, period, AGREEMENT, 0):
        raise Unfair(f"The periods differ. Ours: {period}. AUTO's: {theirs}.")


def smooth(case: Case) -> Times:
    """From the Hopf point to the end of the range. AUTO gets the coarsest mesh that is as accurate."""
    race = _Race(case)
    orbit, value, count = race.ours.orbit(-1), float(race.values[-1]), len(race.ours)
    states = np.column_stack([orbit[name] for name in race.system.equations.states])
    error, swing = _orbit_error(race.system, value, orbit.time, states), float(np.ptp(states))
    pilot = race.run(value, NTST=40, THL={11: 0.0}, **_pace(swing, count))
    for intervals in MESHES:
        try:
            run = race.run(value, NTST=intervals, THL={11: 0.0}, **_pace(swing * pilot.steps / count, count))
            check_same([*race.points, ("UZ", [value])], [run], ends=True)
        except Unfair:
            if intervals == MESHES[-1]:
                raise
            continue
        last = run.solutions[-1]
        times = last.rows[:, 0] * last.parameters[PERIOD]
        if _orbit_error(race.system, last.parameters[0], times, last.rows[:, 1:]) <= error:
            _check_period(run, orbit.period)
            return race.times(run, f"error {error:.0e}: {len(orbit.time) // 4} intervals, AUTO {intervals}")
    raise Unfair(f"AUTO does not reach our error of {error:.1g}.")


def _hard(case: Case, mark: float, **constants: Any) -> tuple[_Race, Run]:
    """AUTO goes as far as the mark, where the periods must agree. Branch points would only be noise to it."""
    race = _Race(case, CAREFUL_STEPS, (mark,))
    run = race.run(mark, SP=["BP0"], **constants)
    _check_period(run, next(point.period for point in race.ours.points if point.kind == "UZ"))
    return race, run


def _with_shared_points(race: _Race, run: Run) -> Times:
    """We must have each of AUTO's points. No setting tried gives it all of ours, so that is noted."""
    ours = [(kind, values[0]) for kind, values in race.points if kind != "UZ"]
    missed = list(ours)
    for kind, value in ((s.kind, s.parameters[0]) for s in run.solutions if s.kind not in ("", "EP", "UZ")):
        same = [point for point in ours if point[0] == kind and np.isclose(point[1], value, AGREEMENT, 0)]
        if not same:
            raise Unfair(f"AUTO has a point {kind} at {value} that we lack. Ours: {ours}.")
        if left := [point for point in same if point in missed]:
            missed.remove(min(left, key=lambda point: abs(point[1] - value)))
    return race.times(run, f"AUTO finds {len(ours) - len(missed)} of our {len(ours)} points")


def hodgkin_huxley() -> Times:
    """From one Hopf point to the other. With longer steps, AUTO passes over both period doublings."""
    bounds = {"V": (-100, 60), **dict.fromkeys("mhn", (0, 1))}
    model = ct.Model(AXON, {"I": 0}, start={"V": -65, "m": 0.05, "h": 0.6, "n": 0.32}, bounds=bounds)
    settings = {"NTST": 40, "DS": 0.01, "DSMAX": 0.1, "THL": {11: 1.0}}
    return _with_shared_points(*_hard(Case(model, "I", (0, 200)), 154.0, **settings))


def burster() -> Times:
    """From the Hopf point, through the canards that add spikes, to bursts. Beyond, the folds never end."""
    case = Case(ct.Model(_POPULATION, {"eta": -2}, bounds={"r": (0, 1e6)}), "eta", (-5, -1.5))
    return _with_shared_points(*_hard(case, -1.55, NTST=200, DS=0.01, DSMAX=1.0))


def oregonator() -> Times:
    """We go from one Hopf point to the other. AUTO's steps are so short that it stops after the first canard.

    Its time is thus a lower bound. Neither program has sound multipliers on that canard, so only the periods
    beyond it are compared.
    """
    case = Case(ct.load_model("oregonator"), "f", (0.1, 3))
    race, run = _hard(case, 0.51, NTST=100, DS=0.1, DSMAX=1e3, ILP=0)
    return race.times(run, "AUTO only as far as f = 0.51, of 0.50 to 1.59")


#: By the name of each row: the work, the least multiple of AUTO's speed that is wanted, and the measure.
ROWS: dict[str, tuple[str, int, Callable[[], Times]]] = {
    "cycles-2": ("2 states, Brusselator", 3, lambda: smooth(brusselator(2))),
    "cycles-3": ("3 states, ecoepidemic", 3, lambda: smooth(bundled("ecoepidemic"))),
    "cycles-13": ("13 states, Brusselator", 1, lambda: smooth(brusselator(13))),
    "cycles-relaxation": ("Oregonator", 1, oregonator),
    "cycles-spiking": ("Hodgkin-Huxley", 1, hodgkin_huxley),
    "cycles-bursting": ("a bursting population", 1, burster),
}
