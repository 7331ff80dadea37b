"""No answer depends on where zero lies, or on how wide the range is."""

import math

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import continuation as ct
from continuation import budget
from continuation.audits import auditor
from continuation.compiled.system import System
from continuation.equilibrium.search import searcher
from continuation.equilibrium.survey import dense_survey
from continuation.linalg.eigenvalues import eigenvalues


def sir(population, rate="beta"):
    rates = {"S": f"0.01*(N - S) - {rate}*S*I", "I": f"{rate}*S*I - 0.21*I"}
    return ct.Model(rates, {"beta": 1 / population, "N": population}, nonnegative=True, infected=["I"])


@pytest.mark.parametrize("population", [1e6, 1e12, 1e20])
def test_a_threshold_near_zero(population):
    model, threshold = sir(population), approx(0.21 / population, rel=1e-9, abs=0)
    diagram = ct.diagram(model, "beta", (0, 1))
    assert [(p["beta"], p.type, p.direction) for p in diagram.points] == [
        (threshold, "transcritical", "forward")
    ]
    assert [regime.stable for regime in diagram.regimes] == [("disease-free",), ("endemic",)]
    found = ct.thresholds(model, "beta", (0, 1), time_limit=0)
    assert found.elimination == threshold
    assert not diagram.warnings and found.warnings == (found.skipped,)
    branch = ct.follow(model, "beta", (0, 1), start={"S": population, "I": 0})
    assert [(p["beta"], p.type) for p in branch.points] == [(threshold, "transcritical")]


def test_a_threshold_near_an_end_that_is_not_zero():
    diagram = ct.diagram(sir(1e8, "(1 - beta)"), "beta", (0, 1))
    assert [(1 - p["beta"], p.type) for p in diagram.points] == [(approx(2.1e-9, rel=1e-6), "transcritical")]
    assert [regime.stable for regime in diagram.regimes] == [("endemic",), ("disease-free",)]
    assert not diagram.warnings


def test_the_points_of_hiv_do_not_depend_on_the_range():
    narrow, wide = (ct.diagram(ct.load_model("hiv"), "k", span) for span in [(1e-10, 1e-5), (0, 1)])
    assert [(p.kind, p["k"]) for p in wide.points] == [
        (p.kind, approx(p["k"], 1e-9, 0)) for p in narrow.points
    ]
    assert [r.label for r in wide.regimes] == [r.label for r in narrow.regimes]
    assert not wide.warnings


@pytest.mark.parametrize("size", [1e-5, 1e-12, -1e-20])
def test_an_isola_near_zero_inside_the_range(size):
    diagram = ct.diagram(ct.Model({"x": f"1 - x^2 - (p/{size} - 3)^2"}, {"p": 0}), "p", (-1, 1))
    assert sorted(p["p"] / size for p in diagram.points) == approx([2, 4])
    assert not diagram.warnings


@pytest.mark.parametrize("shift", [3, 10, 1e3, 1e6])
def test_a_focus_that_newton_circles(shift):
    rates = {"x": "u - v - u*(u^2 + v^2)", "y": "u + v - v*(u^2 + v^2)"}
    (found,) = ct.equilibria(ct.Model(rates, {"c": shift}, definitions={"u": "x - c", "v": "y - c"}))
    assert (found["x"], found["y"], found.stable) == (approx(shift), approx(shift), False)


@pytest.mark.parametrize("shift", [1e2, 1e4, -1e7])
def test_a_switch_far_from_zero(shift):
    diagram = ct.diagram(ct.Model({"x": "2*tanh(x - c) - (x - c) + p"}, {"c": shift, "p": 0}), "p", (-1, 1))
    fold = math.sqrt(2) - math.asinh(1)
    assert [p["p"] for p in diagram.points] == approx([-fold, fold])
    assert not diagram.warnings


def test_a_state_that_is_zero_at_every_equilibrium():
    """Chua's circuit with a cubic. Routh and Hurwitz put its Hopf points where the polynomial vanishes."""
    model = ct.Model({"x": "a*(y + x/7 - 2*x^3/7)", "y": "x - y + z", "z": "-14.3*y"}, {"a": 5})
    diagram, slope = ct.diagram(model, "a", (1, 9)), 2 / 7
    exact = max(np.roots([slope * (slope - 1), slope - 1, 14.3]))
    assert [(p["a"], p["y"], p.criticality) for p in diagram.points] == [
        (approx(exact), 0, "supercritical")
    ] * 2
    assert not any(branch["y"].any() for branch in diagram.branches)
    domain = dense_survey(System(model, ["a"]), (1, 9), False).family.domain
    x, y, _, _ = domain.weights(np.array([0.5**0.5, 0, -(0.5**0.5), 5]))
    assert 0.05 < y / x < 20


def test_the_eigenvalues_of_a_stiff_block_are_always_found():
    block = np.array(
        [
            [-0.58416, 0, -2.741e9, -8.2e-4],
            [3.8e-5, -0.0205, 29474, 8.2e-4],
            [-0.58412, -1, -2.741e9, -1],
            [-3.8e-5, 0.018, 0, -8.4e-4],
        ]
    )
    random, real, imaginary = np.random.default_rng(0), np.empty(4), np.empty(4)
    for _ in range(500):
        matrix = block * random.uniform(0.5, 2, 4)
        with np.errstate(all="ignore"):
            eigenvalues(matrix.copy(), 4, real, imaginary)
        assert np.sort(real) == approx(np.sort(np.linalg.eigvals(matrix).real), abs=1e-4)


@pytest.mark.parametrize("power", range(2, 7))
@pytest.mark.parametrize("root", [0, 1])
def test_a_multiple_root_is_listed_once(power, root):
    x = sp.Symbol("x")
    found = ct.equilibria(ct.Model({"x": sp.expand((x - root) ** power * (x + 3)), "y": "x - y"}, {}))
    assert sorted(e["x"] for e in found) == approx([-3, root], abs=0.05)


def test_the_search_is_the_same_however_it_is_cut_up(monkeypatch):
    whole = ct.equilibria(ct.load_model("ecoepidemic"))
    monkeypatch.setattr(searcher, "_WORK_OF_A_CALL", 1)
    cut = ct.equilibria(ct.load_model("ecoepidemic"))
    assert [e.state for e in cut] == [e.state for e in whole]
    assert cut.search.starts == whole.search.starts


def test_the_search_stops_at_its_budget(monkeypatch):
    monkeypatch.setattr(searcher, "_WORK", 1e4)
    monkeypatch.setattr(auditor, "present_effort", lambda: 1.0)  # or the audit tries a million times more
    monkeypatch.setattr(searcher, "_WORK_OF_A_CALL", 1e3)
    assert "used up its budget" in ct.equilibria(sir(100)).warnings[0]
    with budget.effort(1e6):
        assert not ct.equilibria(sir(100)).warnings


def test_the_search_stops_when_asked_to():
    budget.stopping.set()
    try:
        found = ct.equilibria(sir(100))
    finally:
        budget.stopping.clear()
    assert found.search.starts == 0
    assert "interrupted" in found.warnings[0]
