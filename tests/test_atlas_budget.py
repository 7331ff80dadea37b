"""An atlas ends at its budget, or when it is asked to, with what it has and one warning."""

import numpy as np
from pytest import approx
from test_cycles import R2, model_of, rotor

import continuation as ct
from continuation import budget
from continuation.audits import auditor
from continuation.cycles import branches, following
from continuation.results import End

#: Each swing of the sine is two folds of cycles, and there are thousands within the range.
WIGGLES = rotor(f"p - 0.001*{R2} - 0.5*sin({R2})")


def test_an_endless_branch_starves_no_other_and_effort_takes_it_further(monkeypatch):
    monkeypatch.setattr(auditor, "_BUDGET", 1e8)
    monkeypatch.setattr(branches, "WORK", 3e8)
    second = {"u": "(p - 5 - u^2 - v^2)*u - 3*v", "v": "(p - 5 - u^2 - v^2)*v + 3*u"}
    model = model_of(WIGGLES | second)
    first, again = (ct.diagram(model, "p", (-1, 6), cycles=True) for _ in range(2))
    assert [branch.ends[1] for branch in first.cycles[:2]] == [End.STEP_LIMIT, End.RANGE]
    (warning,) = (warning for warning in first.warnings if "branches of cycles" in warning)
    assert "budget" in warning and "stop short at p = " in warning
    assert np.array_equal(first.cycles[0].period, again.cycles[0].period)
    with budget.effort(2):
        further = ct.diagram(model, "p", (-1, 6), cycles=True)
    assert len(further.cycles[0].points) > len(first.cycles[0].points)


def test_a_given_cycle_beyond_a_cut_does_not_retrace_the_branch(monkeypatch):
    monkeypatch.setattr(branches, "WORK", 1e9)
    monkeypatch.setattr(branches, "SHARES", (0.008, 0.1, 1.0, 0.1))
    model = model_of(rotor(f"p - {R2}"), p=2.9)
    run = ct.simulate(model, 40, start={"x": 1, "y": 0})
    cut, rest = ct.diagram(model, "p", (-1, 3), orbits=[run]).cycles
    assert cut.ends == (End.HOPF, End.STEP_LIMIT)
    assert [rest["p"].min(), rest["p"].max()] == approx([cut["p"].max(), 3])


def test_an_interrupted_walk_keeps_its_rows(monkeypatch):
    remesh = following.CycleWalk._remesh

    def interrupted(walk, *args, **more):
        budget.stopping.set()
        remesh(walk, *args, **more)

    monkeypatch.setattr(following.CycleWalk, "_remesh", interrupted)
    try:
        result = ct.diagram(model_of(rotor(f"p - {R2}", "1 - y")), "p", (-1, 0.9), cycles=True)
    finally:
        budget.stopping.clear()
    (branch,) = result.cycles
    assert branch.ends[1] == End.STEP_LIMIT
    assert branch.period == approx(2 * np.pi / np.sqrt(1 - branch["p"]), rel=1e-6)
    assert sum("cycles was interrupted" in warning for warning in result.warnings) == 1
