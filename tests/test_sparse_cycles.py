"""Cycles by sparse collocation, against closed forms and against the dense one on the same model."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import continuation as ct
from continuation.compiled.sparse_system import SparseSystem
from continuation.cycles import coordinates
from continuation.results import End

INDEX = {"indices": {"i": 1}}


@pytest.fixture
def all_sparse(monkeypatch):
    return lambda: monkeypatch.setattr(coordinates, "MANY_STATES", 0)


def row_of_oscillators(cells):
    """In step, they go round the circle of radius sqrt(r). Each cosine mode decays by itself."""
    rate = "D*size(i)^2*({0}[i-1] - 2*{0}[i] + {0}[i+1]) + (r - x[i]^2 - y[i]^2)*{0}[i]".format
    return ct.Model(
        {"x[i]": f"{rate('x')} - y[i]", "y[i]": f"{rate('y')} + x[i]"},
        {"r": 0, "D": 0.02},
        indices={"i": cells},
        edges={"x": "reflecting", "y": "reflecting"},
    )


def test_the_multipliers_of_a_row_of_oscillators():
    cells = 52
    result = ct.diagram(row_of_oscillators(cells), "r", (-0.01, 0.01), cycles=True)
    (branch,) = result.cycles
    assert branch.ends == (End.HOPF, End.RANGE)
    assert branch.period == approx(2 * np.pi, rel=1e-8)
    assert branch.maxima["y_7"] ** 2 == approx(branch["r"], abs=1e-6)
    decays = 0.02 * (2 * cells * np.sin(np.arange(3) * np.pi / (2 * cells))) ** 2
    exact = np.exp(-2 * np.pi * np.add.outer(decays, [0, 2 * 0.01])).ravel()
    assert branch.multipliers[-1, :6] == approx(exact, rel=1e-5)
    assert [regime.label for regime in result.regimes][-1] == "stable: cycle"
    assert any("Any others are missing" in warning for warning in result.warnings)


def test_a_fold_of_cycles(kept):
    def make():
        rates = {"x[i]": "g*x[i] - y[i]", "y[i]": "x[i] + g*y[i]"}
        definitions = {"s": "sum(i, x[i]^2 + y[i]^2)", "g": "r + s - s^2"}
        return ct.Model(rates, {"r": 0}, definitions=definitions, **INDEX)

    result = ct.diagram(kept(make), "r", (-0.26, 0.01), cycles=True)
    (fold,) = (point for point in result.points if point.kind == "LPC")
    assert fold["r"] == approx(-0.25, abs=1e-7)
    assert fold.orbit.definitions["s"] == approx(0.5, abs=1e-4)


def invasion():
    """On the cycle (x - 1)^2 averages r/2, so z invades at r = 0.02. It is drawn from w."""
    rates = {"x[i]": "g*(x[i] - 1) - (y[i] - 1)", "y[i]": "x[i] - 1 + g*(y[i] - 1)"}
    return ct.Model(
        {"w": "-uptake", **rates, "z": "uptake"},
        {"r": 0},
        definitions={"g": "r - sum(i, (x[i] - 1)^2 + (y[i] - 1)^2)", "uptake": "z*((x[1] - 1)^2*w - 0.01)"},
        start={"x": 1, "y": 1, "w": 1},
        nonnegative=True,
        **INDEX,
    )


@pytest.mark.parametrize("parameter", ["r", "total_w"])
def test_the_sparse_entries_with_a_sum_and_a_total(kept, parameter):
    system, rows = SparseSystem(kept(invasion), [parameter]), np.random.default_rng(0).random((2, 4))
    rates, places, values, by_parameter = system.entries(rows)
    for k, u in enumerate(rows):
        exact = system.linearise(u)
        assert rates[k] == approx(exact.rates)
        assert sparse.coo_array((values[k], places)).toarray() == approx(exact.jacobian.toarray())
        assert by_parameter[k] == approx(exact.by_parameter[:, 0])


def test_a_rare_state_invades_a_cycle(all_sparse):
    all_sparse()
    result = ct.diagram(invasion(), "r", (-0.01, 0.021), cycles=True)
    (point,) = (point for point in result.points if point.kind == "BPC")
    assert point["r"] == approx(0.02, rel=1e-5)
    invaded = max(result.cycles, key=lambda branch: branch.maxima["z"].max())
    assert invaded.maxima["z"][-1] == approx(1 - 0.02 / 0.021, rel=1e-2)


def test_a_doubling_is_the_dense_one(all_sparse):
    rates = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}
    model = ct.Model(rates, {"c": 2.8}, start={"x": 1, "y": 1})
    run = ct.simulate(model.with_parameters(c=2.825), 2000)

    def doubling():
        result = ct.diagram(model, "c", (2.82, 2.835), orbits=[run], doublings=1)
        (point,) = (point for point in result.points if point.kind == "PD")
        return point["c"], point.period, *sorted(branch.period.max() for branch in result.cycles)

    dense = doubling()
    all_sparse()
    assert doubling() == approx(dense, rel=1e-6)
    assert len(dense) == 4
