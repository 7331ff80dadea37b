"""`ct.curves` from a point on a cycle, against AUTO on the same curve and at the same accuracy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from auto import Auto, Run
from branches import AGREEMENT, Times, _first, _follow
from cases import Case
from orbits import AXON, CAREFUL_STEPS, MESHES
from timing import Unfair

import continuation as ct
from continuation.arrays import Floats
from continuation.compiled.system import System

#: Morris and Lecar, Biophys. J., 1981, with Rinzel and Ermentrout's values for a homoclinic orbit.
_MUSCLE = {
    "V": "(I - 2*(V + 60) - 8*w*(V + 84) - 2*(1 + tanh((V + 1.2)/18))*(V - 120))/20",
    "w": "phi*((1 + tanh((V - 12)/17.4))/2 - w)*cosh((V - 12)/34.8)",
}
#: The truth is AUTO's curve with these settings, which is good to the share of the box below.
_FINEST, _TRUTH = {"NTST": 300, "EPSL": 1e-10, "EPSU": 1e-10}, 1e-9
#: AUTO follows a homoclinic orbit as a cycle of this period, about as long as our orbit with its tails.
_LONG_PERIOD = 400.0
#: It takes about as many steps as we do, and locates the ends as well. On too coarse a mesh it never arrives.
_STEPS = {"DSMAX": 1.0, "EPSS": 1e-9, "NMX": 300}


class _Race:
    """Our curve through the first point of a kind, and AUTO's branch of cycles that has that point."""

    def __init__(self, case: Case, kind: str, box: dict[str, tuple[float, float]], **stop: Any) -> None:
        diagram, self.box = ct.diagram(*case, cycles=True, doublings=0), box
        self.point = next(point for point in diagram.points if point.kind == kind)
        self.call = partial(ct.curves, case.model, box, start=self.point)
        (self.ours,) = (curve for curve in self.call().branches if curve.kind == kind)
        system = System(case.model, list(box))
        system.equations = system.equations.variant(system.equations.structure)  # no 0/0 is filled in
        self.auto = Auto(system)
        branch = next(b for b in diagram.branches if any(point.kind == "HB" for point in b.points))
        origin = _follow(self.auto, System(case.model, [case.parameter]), branch, CAREFUL_STEPS)
        start = {"IRS": _first(origin, "HB", case.span[0]), "IPS": 2, "ICP": [1, 11], "SP": ["BP0"]}
        self.cycles = self.auto.run(origin.saved, **start, NTST=100, DS=0.01, DSMAX=0.5, **stop)

    def _both_ways(self, start: Run, **constants: Any) -> list[Run]:
        walls = {k: list(span) for k, span in enumerate(self.box.values(), 1)}
        settings = {"IPS": 2, "ILP": 0, "SP": ["BP0"], "UZSTOP": walls, **_STEPS} | constants
        return [self.auto.run(start.saved, DS=sign * _STEPS["DSMAX"] / 20, **settings) for sign in (1, -1)]

    def _offsets(self, runs: list[Run]) -> Floats:
        """Across our curve, from its ends to AUTO's, which may stop a little short. In shares of the box."""
        widths = np.ptp(list(self.box.values()), axis=1)
        rows = np.column_stack([self.ours[name] for name in self.box]) / widths @ [1, 1j]
        theirs = np.array([run.solutions[-1].parameters[:2] for run in runs]) / widths @ [1, 1j]
        gaps = np.array([min(theirs - end, key=abs) for end in rows[[0, -1]]])
        if np.abs(gaps).max() > AGREEMENT:
            raise Unfair(f"The ends differ. Ours: {rows[[0, -1]]}. AUTO's: {theirs}.")
        ways = rows[[0, -1]] - rows[[1, -2]]
        return np.asarray((gaps * ways.conj() / np.abs(ways)).imag)

    def times(self, start: Run, **constants: Any) -> Times:
        """AUTO gets the coarsest mesh that puts both ends of the curve as accurately."""
        truth = self._offsets(self._both_ways(start, **constants, **_FINEST))
        error = max(np.abs(truth).max(), _TRUTH)
        for intervals in MESHES:
            try:
                runs = self._both_ways(start, **constants, NTST=intervals)
                offsets = self._offsets(runs)
            except Unfair:
                continue
            if np.abs(offsets - truth).max() <= error:
                steps = sum(run.steps for run in runs)
                note = f"error {error:.0e}: AUTO takes {steps} steps on {intervals} intervals"
                return Times(self.auto.against(self.call, *runs), note=note)
        raise Unfair(f"AUTO does not reach our error of {error:.1g}.")


def folds() -> Times:
    """The fold where repetitive firing begins. AUTO first needs a short run that makes its start."""
    rates = AXON | {"V": AXON["V"].replace("36*", "gK*")}
    model = ct.Model(rates, {"I": 0, "gK": 36}, start={"V": -65, "m": 0.05, "h": 0.6, "n": 0.32})
    race = _Race(Case(model, "I", (0, 30)), "LPC", {"I": (0, 30), "gK": (28, 42)}, UZSTOP={1: 12.0})
    curve = {"ISW": 2, "ICP": [1, 2, 11]}
    label = _first(race.cycles, "LPC", race.point["I"])
    start = race.auto.run(race.cycles.saved, IRS=label, IPS=2, NTST=100, DS=0.01, DSMAX=0.5, **curve)
    return race.times(start, IRS=start.solutions[-1].label, **curve)


def homoclinic() -> Times:
    model = ct.Model(_MUSCLE, {"I": 0, "phi": 0.23}, start={"V": -60, "w": 0.01})
    stop = {"UZSTOP": {11: _LONG_PERIOD}, "THL": {11: 1e-3}}
    race = _Race(Case(model, "I", (-20, 60)), "HOM", {"I": (0, 38), "phi": (0.1, 0.6)}, **stop)
    return race.times(race.cycles, IRS=race.cycles.solutions[-1].label, ICP=[1, 2])


def portrait() -> Callable[[], object]:
    """The whole of Bazykin's, with its regions."""
    rates = {"x": "x - x*y/(1 + alpha*x) - 0.01*x^2", "y": "-y + x*y/(1 + alpha*x) - delta*y^2"}
    model = ct.Model(rates, {"alpha": 0.3, "delta": 0.01}, nonnegative=True)
    return partial(ct.curves, model, {"alpha": (0.1, 1.1), "delta": (0.001, 0.4)}, cycles=True)
