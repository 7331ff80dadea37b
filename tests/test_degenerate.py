"""Lines of equilibria, multiple roots, and edges on which a model degenerates."""

import math

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation import budget
from continuation.bifurcation_curves.slices import Slices
from continuation.results import End, Stability

LASER = ct.Model(
    {"G": "gamma*(A - G - G*I)", "Q": "gamma*(5.8 - Q - 1.8*Q*I)", "I": "(G - Q - 1)*I"},
    {"A": 6.6, "gamma": 0.04},
    nonnegative=True,
)


def plain(nonnegative=False, **rates):
    return ct.Model(rates, {"p": 0.5}, nonnegative=nonnegative)


def points(diagram):
    return [(point.kind, point["p"]) for point in diagram.points]


def says_only_not_isolated(result):
    return ["not isolated" in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize("size", [1, 1e6])
def test_the_disease_free_line_is_no_endemic_branch(size):
    force = f"I/{size}"
    rates = {"S": f"-0.8*S*{force}", "I": f"(0.8*S + p*R)*{force} - I", "R": f"I - p*R*{force}"}
    start = {"S": 0.99 * size, "I": 0.01 * size, "R": 0}
    diagram = ct.diagram(
        ct.Model(rates, {"p": 2}, start=start, nonnegative=True, infected=["I"]), "p", (0, 3)
    )
    (branch,) = diagram.branches
    assert branch["I"] / size == approx(1 - 1 / branch["p"], abs=1e-9)
    assert points(diagram) == [("BP", approx(1))]
    assert ["endemic" in regime.label for regime in diagram.regimes] == [False, True]
    assert says_only_not_isolated(diagram)


@pytest.mark.parametrize("names", ["xy", "xyz"])
def test_neutral_competition_has_only_its_isolated_branches(names):
    rates = {x: f"{x}*(1 - {x} - 3*p*({' + '.join(names)} - {x}))" for x in names}
    diagram = ct.diagram(plain(True, **rates), "p", (0.1, 2))
    assert [sorted(branch["p"][[0, -1]]) for branch in diagram.branches] == [[0.1, 2]] * 2 ** len(names)
    assert points(diagram) == [("BP", approx(1 / 3))] * (2 ** len(names) - 1)
    assert [len(regime.stable) for regime in diagram.regimes] == [1, len(names)]
    assert says_only_not_isolated(diagram)


@pytest.mark.parametrize(
    ("x", "y", "values"),
    [
        ("(x - p)*(x + y - 1)", "(y - 0.3*x)*(x + y - 1)", [1 / 1.3]),
        ("(x - p)*(1 - x^2 - y^2)", "2*(y - 0.6)*(1 - x^2 - y^2)", [-0.8, 0.8]),
        ("x*(p - x^2 - y^2)", "y*(p - x^2 - y^2)", [0]),
    ],
)
def test_a_branch_passes_through_a_surface_of_equilibria(x, y, values):
    diagram = ct.diagram(plain(x=x, y=y), "p", (-2, 2))
    assert len(diagram.branches) == 1
    assert points(diagram) == [("BP", approx(value)) for value in values]
    assert says_only_not_isolated(diagram)


@pytest.mark.parametrize(("factor", "span"), [("p", (0, 1)), ("p^2", (0, 1)), ("(0.3 - 3*p)", (0, 0.1))])
def test_a_rate_that_vanishes_at_an_end_gives_no_point(factor, span):
    diagram = ct.diagram(plain(x=f"{factor}*(1 + p - x)", y="x - y^3"), "p", span)
    (branch,) = diagram.branches
    assert not diagram.points
    assert sorted(branch.stability[[0, -1]]) == [Stability.UNDECIDED, Stability.STABLE]
    assert says_only_not_isolated(diagram)


@pytest.mark.parametrize("gap", [1e-3, 1e-7, 1e-9])
def test_a_true_point_beside_a_degenerate_end_stays(gap):
    """The trace at the origin is gap - p."""
    diagram = ct.diagram(plain(v=f"{gap}*v - v^3/3 - w", w="p*(v - w)"), "p", (0, 1))
    assert points(diagram) == [("HB", approx(gap, rel=1e-9, abs=0))]
    assert [(r.high, len(r.stable)) for r in diagram.regimes] == [(approx(gap, rel=1e-9, abs=0), 0), (1, 1)]


def test_a_true_point_on_an_end_stays():
    assert points(ct.diagram(plain(x="x*(p - x)"), "p", (0, 1))) == [("BP", 0)]


def test_a_degenerate_edge_of_a_box_has_no_points_and_no_curves():
    result = ct.curves(LASER, {"A": (5, 11), "gamma": (0, 0.25)})
    assert sorted(curve.kind for curve in result.branches) == ["BP", "HB", "LP"]
    assert sorted(point.kind for point in result.points) == ["BT", "GH"]
    (hopf,) = (curve for curve in result.branches if curve.kind == "HB")
    assert set(hopf.ends) == {End.RANGE, End.BOGDANOV_TAKENS}
    assert says_only_not_isolated(result)


def test_a_time_scale_of_zero_ends_every_curve():
    model = ct.Model({"x": "k*y", "y": "k*(a + 0.5*y + x^2 + x*y)"}, {"a": -1, "k": 1})
    result = ct.curves(model, {"a": (-1, 1), "k": (0, 2)})
    assert not result.points
    assert {c.kind: c["a"].mean() for c in result.branches} == approx({"HB": -0.25, "LP": 0}, abs=1e-6)
    assert {end for curve in result.branches for end in curve.ends} == {End.RANGE}


def test_an_interrupted_map_returns_what_it_has(monkeypatch):
    take = Slices.take

    def take_until_interrupted(slices, axis, value):
        take(slices, axis, value)
        if len(slices.taken) == 3:
            budget.stopping.set()

    monkeypatch.setattr(Slices, "take", take_until_interrupted)
    try:
        result = ct.curves(LASER, {"A": (5, 11), "gamma": (0.01, 0.25)})
    finally:
        budget.stopping.clear()
    assert (result.slices, result.regions) == (3, None)
    assert any("interrupted after 3 diagrams" in warning for warning in result.warnings)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_branch_of_multiple_roots_is_listed_once(order):
    diagram = ct.diagram(plain(x=f"-(x - sin(p))^{order}", y="x - y"), "p", (0, 6), marks=[1])
    (branch,) = diagram.branches
    assert sorted(branch["p"][[0, -1]]) == [0, 6]
    assert branch["x"] == approx(np.sin(branch["p"]), abs=1e-3)
    assert [point["x"] for point in diagram.points] == [approx(math.sin(1), abs=1e-3)]
    assert [regime.label for regime in diagram.regimes] == ["stability undecided"]
    assert len(diagram.warnings) == 1


def test_double_roots_round_a_circle():
    diagram = ct.diagram(plain(x="(x^2 + p^2 - 1)^2", y="x - y"), "p", (-2, 2))
    (branch,) = diagram.branches
    assert branch.ends == (End.CLOSED, End.CLOSED)
    assert np.hypot(branch["x"], branch["p"]) == approx(1)
    assert [regime.high for regime in diagram.regimes] == approx([-1, 1, 2], abs=1e-3)


def test_a_monomer_that_is_used_up():
    model = ct.Model(
        {"A": "-2*A^2 + 2*B", "B": "A^2 - B - p*B", "C": "p*B"}, {"p": 1}, start={"A": 5, "B": 0, "C": 0}
    )
    diagram = ct.diagram(model, "p", (0.2, 5))
    (branch,) = diagram.branches
    assert branch["C"] == approx(2.5)
    assert len(diagram.regimes) == 1


@pytest.mark.parametrize(
    ("rates", "span", "counts"),
    [
        ({"v": "-v - w + 1", "w": "(v - w)/p"}, (0, 20), [1]),
        ({"x": "1 - (p - 0.3)^2*x"}, (0, 1), [1]),
        ({"x": "1 + (p - 1e-5)*x"}, (0, 1), [1, 0]),
    ],
)
def test_poles_leave_no_sliver_regimes(rates, span, counts):
    assert [len(regime.stable) for regime in ct.diagram(plain(**rates), "p", span).regimes] == counts


def test_rows_on_walls_and_marks_have_their_own_stability():
    diagram = ct.diagram(plain(x="x*(p - 0.5 - x)"), "p", (0, 0.5 + 1e-7), marks=[0.5 - 1e-8, 0.5 + 1e-8])
    for branch in diagram.branches:
        growth = branch["p"] - 0.5 - 2 * branch["x"]
        clear = np.abs(growth) > 1e-12
        assert (branch.stable == (growth < 0))[clear].all()
