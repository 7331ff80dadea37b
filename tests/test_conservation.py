import pickle

import pytest
from pytest import approx

import continuation as ct

SIRS = ct.Model(
    {"S": "-beta*S*I + w*R", "I": "beta*S*I - g*I", "R": "g*I - w*R"},
    {"beta": 0.001, "g": 0.25, "w": 0.05},
    start={"S": 990, "I": 10},
    nonnegative=True,
    infected=["I"],
)


def test_closed_population():
    free, endemic = found = ct.equilibria(SIRS)
    assert found.provenance.totals == {"total_S": "S + I + R"}
    assert found.provenance.parameters["total_S"] == 1000
    assert (free.state, free.stable) == ({"S": 1000, "I": 0, "R": 0}, False)
    assert (endemic.state, endemic.stable) == (approx({"S": 250, "I": 125, "R": 625}), True)
    assert len(endemic.eigenvalues) == 2
    assert approx(4) == ct.r0(SIRS).R0


def test_a_total_is_set_and_varied_like_a_parameter(tmp_path):
    smaller = SIRS.with_parameters(total_S=500)
    assert approx(2) == ct.r0(pickle.loads(pickle.dumps(smaller))).R0
    for model in (SIRS, smaller):
        diagram = ct.diagram(model, "total_S", (1, 2000))
        assert [(p.kind, p["total_S"], p.direction) for p in diagram.points] == [
            ("BP", approx(250), "forward")
        ]
    endemic = diagram.branches[1]
    assert endemic["S"] + endemic["I"] + endemic["R"] == approx(endemic["total_S"])
    assert endemic.tangents[:, :3].sum(axis=1) == approx(endemic.tangents[:, 3])
    with pytest.raises(ct.InputError, match="Did you mean 'total_S'"):
        SIRS.with_parameters(total_s_=1)


def test_a_total_moves_with_a_parameter_in_the_start_values():
    model = ct.Model(
        SIRS.equations, {**SIRS.parameters, "N": 1000}, start={"S": "N - 1", "I": 1}, nonnegative=True
    )
    assert [p["N"] for p in ct.diagram(model, "N", (10, 2000)).points] == [approx(250)]


def test_binding_with_weights():
    """2A = B, so A + 2B is conserved; and B = A^2 at equilibrium."""
    model = ct.Model({"A": "2*(B - A^2)", "B": "A^2 - B"}, start={"A": 10}, nonnegative=True)
    (equilibrium,) = ct.equilibria(model)
    assert equilibrium.state == approx({"A": 2, "B": 4})


def test_a_law_that_holds_only_at_the_given_values():
    model = ct.Model({"x": "(y - x)/a", "y": "(x - y)/b - d*y"}, {"a": 2, "b": 3, "d": 0}, start={"x": 5})
    assert [e.state for e in ct.equilibria(model)] == [approx({"x": 2, "y": 2})]
    assert ct.diagram(model, "d", (0.1, 1)).provenance.totals == {}


def test_a_total_needs_a_value():
    with pytest.raises(ct.InputError, match=r"under \[start\], or set total_x"):
        ct.equilibria(ct.Model({"x": "y - x", "y": "x - y"}))


def test_sir_without_births_has_no_isolated_equilibria():
    model = SIRS.with_parameters(w=0)
    for result in (ct.equilibria(model), ct.diagram(model, "beta", (1e-4, 1e-2))):
        assert "I = 0 are not isolated" in result.warnings[0]
    assert not result.points
    assert len(ct.equilibria(model)) == 0
    assert pytest.approx(0.001 * 1000 / 0.25) == ct.r0(model).R0  # that of an outbreak


def test_a_curve_of_equilibria_in_the_interior():
    found = ct.equilibria(ct.Model({"x": "x*(1 - x^2 - y^2)", "y": "2*y*(1 - x^2 - y^2)"}))
    assert "not isolated" in found.warnings[0]
    assert [e.state for e in found] == [{"x": 0, "y": 0}]
