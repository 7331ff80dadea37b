"""A forced model and a map, against AUTO on the same branch; and models with delays, which AUTO lacks."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from auto import PERIOD, Auto
from branches import BRANCH_STEPS, Times, _follow, _found, _interior, _pace, check_same
from cases import Case
from orbits import MESHES
from timing import Unfair

import continuation as ct
from continuation.compiled.system import System

_DUFFING = {"x": "y", "y": "-0.1*y - x - x^3 + 0.2*{}"}
#: Its cycle is (cos wt, sin wt). AUTO has no other way to force a model.
_OSCILLATOR = {"c": "c - w*s - c*(c^2 + s^2)", "s": "w*c + s - s*(c^2 + s^2)"}
#: AUTO's mesh for the folds against which the errors of both programs are taken.
_FINEST = 300


def forced() -> Times:
    """Duffing's resonance, over both its folds. AUTO gets the coarsest mesh on which they are as accurate."""
    span, equations = (0.8, 2.2), {name: rate.format("cos(w*t)") for name, rate in _DUFFING.items()}
    call = partial(ct.diagram, ct.Model(equations, {"w": 1}), "w", span)
    (branch,), joined = (
        call().cycles,
        {name: rate.format("c") for name, rate in _DUFFING.items()} | _OSCILLATOR,
    )
    auto, first = Auto(System(ct.Model(joined, {"w": 1}), ["w"])), branch.orbit(int(branch["w"].argmin()))
    phases = span[0] * first.time
    np.savetxt(
        auto.folder / "first.dat",
        np.transpose([first.time, first["x"], first["y"], np.cos(phases), np.sin(phases)]),
    )
    start: dict[str, Any] = {
        "IPS": 2,
        "ICP": [1, PERIOD + 1],
        "dat": "first",
        "U": np.zeros(4),
        "PAR": {1: span[0]},
        "THL": {PERIOD + 1: 0.0},
    }
    run = partial(auto.run, **start, UZSTOP={1: span[1]})
    length = run(NTST=40, **_pace(1.0, BRANCH_STEPS)).steps / BRANCH_STEPS

    def folds(intervals: int, **more: Any) -> list[float]:
        found = run(NTST=intervals, **_pace(length, BRANCH_STEPS), **more).solutions
        return sorted(solution.parameters[0] for solution in found if solution.kind == "LPC")

    exact = np.array(folds(_FINEST, EPSL=1e-11, EPSU=1e-11, EPSS=1e-9))
    error = max(
        np.abs(sorted(point["w"] for point in branch.points) - exact).max(), 1e-9
    )  # AUTO prints no finer
    for intervals in MESHES:
        if len(theirs := folds(intervals)) == len(exact) and np.abs(theirs - exact).max() <= error:
            best = run(NTST=intervals, **_pace(length, BRANCH_STEPS))
            check_same(_found(branch.points), [best])
            note = f"error {error:.0e}: AUTO takes {best.steps} steps on {intervals} intervals"
            return Times(auto.against(call, best), note=note)
    raise Unfair(f"AUTO does not reach our error of {error:.1g}.")


def discrete() -> Times:
    """The parasitoid's fixed points with their hosts, across the range and through a Neimark-Sacker point."""
    case = Case(ct.load_model("parasitoid"), "K", (6.0, 25.0))
    system, start = System(case.model, [case.parameter]), _interior(case)
    call, written = partial(ct.follow, *case, start=start), copy.copy(system)
    written.equations = system.stepping
    auto, branch = Auto(written), call()
    run = _follow(auto, system, branch, BRANCH_STEPS, IPS=-1)
    check_same(_found(branch.points), [run])
    return Times(auto.against(call, run))


def mackey_glass(cycles: bool = False) -> Callable[[], object]:
    return partial(ct.diagram, ct.load_model("mackey_glass"), "tau", (2, 20), cycles=cycles)


def virus(cycles: bool = False) -> Callable[[], object]:
    """Within a host, with killer cells and antibodies. It has three branches and a Hopf point."""
    rates = {
        "T": "10 - 0.01*T - 2e-4*T*V",
        "I": "2e-4*exp(-0.01)*T(t - 1)*V(t - 1) - 0.5*I - 0.05*I*Z",
        "V": "100*I(t - 0.5) - 3*V - 0.01*A*V",
        "Z": "0.02*I(t - tau)*Z(t - tau) - 0.15*Z",
        "A": "0.1 + 1e-4*V*A - 0.1*A",
    }
    model = ct.Model(rates, {"tau": 1}, nonnegative=True, infected=["I", "V"])
    return partial(ct.diagram, model, "tau", (0, 5), cycles=cycles)
