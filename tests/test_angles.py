"""Which states are angles, and their periods."""

import pickle
from math import pi

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.compiled.system import System
from continuation.expressions.values import evaluate
from continuation.formats.toml import model_text, read_model
from continuation.formats.xpp.reader import read_ode

SWING = {"x": "w", "w": "p - sin(x) - w"}


def turns(model, *free):
    return System(model, free).turns.tolist()


def rates(model, **state):
    return evaluate(model.parsed.structure.rates, {**model.parameters, **state})


@pytest.mark.parametrize(
    ("term", "period"),
    [
        *((term, 2 * pi) for term in ("sin(x - p)", "sin(x + sin(x))", "sin(x)*(p*cos(x) - 1)", "sin(x)^3")),
        *((term, 2 * pi) for term in ("sin(2*x) + heav(cos(x) - 0.9999)", "exp(cos(x))", "cos(w^2 - x)")),
        *((term, pi) for term in ("cos(2*x)", "tan(x)", "sin(x)^2", "sin(x)*cos(x)", "abs(sin(x))")),
        *((term, 3) for term in ("sin(2*pi*x/L)", "mod(x, L)", "x - L*floor(x/L)", "mod(1 - x, -L)")),
        ("cos(sin(x))", pi),
        ("sin(x/2) + cos(x/3)", 12 * pi),
        ("sin(4*x) + sin(6*x)", pi),
        ("mod(2*x, 1) + cos(pi*x)", 2),
        ("sin(1e-9*x)", 2e9 * pi),
        ("sin(pi*floor(x)/2)", 4),
        *((term, 0) for term in ("x", "sin(x) + x/1e9", "sin(x^2)", "sin(w*x)", "x*sin(x)", "floor(x)")),
        *((term, 0) for term in ("sin(x) + sin(sqrt(2)*x)", "mod(1, x)", "mod(x, w)", "sin(abs(x))")),
        *((term, 0) for term in ("where(x > 100, 0, sin(x))", "sin(p*x)", "sin(x) + p*x")),
    ],
)
def test_the_period_is_found(term, period):
    model = ct.Model({"x": "w", "w": f"p - w^3 - ({term})"}, {"p": 0, "L": 3})
    assert turns(model, "p") == approx([period, 0], rel=1e-14)
    for x in np.random.default_rng(0).uniform(1, 9, 5):
        assert rates(model, x=x + period, w=0.3) == approx(rates(model, x=x, w=0.3), abs=1e-9)


def test_a_state_that_no_rate_uses_is_an_output_and_no_angle():
    system = System(ct.Model({"x": "w", "w": "p - w^3 - 1"}, {"p": 0}), ["p"])
    assert system.outputs == ("x",) and system.turns.tolist() == [0]


def test_a_period_follows_a_fixed_parameter_and_not_a_free_one():
    for angles in ([], ["x"], ["x mod L"]):
        model = ct.Model({"x": "p - sin(2*pi*x/L)"}, {"p": 0, "L": 3}, angles=angles)
        assert turns(model.with_parameters(L=5), "p") == approx([5])
        assert turns(model, "L") == [0]


def test_limits_make_a_state_no_angle_unless_it_is_declared():
    assert turns(ct.Model(SWING, {"p": 0}, bounds={"x": (-9, 9)})) == [0, 0]
    assert turns(ct.Model(SWING, {"p": 0}, nonnegative=True)) == [0, 0]
    model = ct.Model(SWING, {"p": -0.5}, nonnegative=True, angles=["x"])
    assert turns(model) == approx([2 * pi, 0])
    assert System(model).limits[:, 0].tolist() == [-np.inf, 0]
    assert turns(ct.Model({"r": "1 - r", "x": "r"}, angles="x")) == approx([0, 2 * pi])


def test_a_turn_is_whole_for_the_states_that_conservation_ties_to_it():
    def pair(a, b):
        return ct.Model({"a": a, "b": b}, start={"a": 0, "b": 1})  # b is eliminated

    assert turns(pair("sin(b - a)", "-sin(b - a)")) == approx([2 * pi])
    assert turns(pair("2*sin(b - a)", "-sin(b - a)")) == approx([4 * pi])
    assert turns(pair("b - sin(a)", "sin(a) - b")) == [0]


def test_an_indexed_angle():
    equations = {"x[i]": "i - sin(x[i])"}
    model = ct.Model(equations, indices={"i": 3}, angles=["x"], nonnegative=True)
    assert turns(model) == approx([2 * pi] * 3)
    with pytest.raises(ct.InputError, match="too many for 'angles'"):
        ct.Model(equations, indices={"i": 300}, angles=["x"])


@pytest.mark.parametrize(
    ("angles", "message"),
    [
        ('["w"]', "line 1, angles: the rate of x is not periodic in w"),
        ('["xx"]', "unknown state 'xx'"),
        ("[x, x]", "listed twice"),
        ('["x mod 6"]', "repeat in x after 6.283"),
        ('["x mod -2*pi"]', "Give a positive one"),
        ('["x mod w"]', "only numbers and parameters"),
        ("[x]\n[bounds]\nx = [0, 1]", "goes all the way round"),
    ],
)
def test_a_wrong_declaration_is_refused(angles, message):
    with pytest.raises(ct.InputError, match=message):
        read_model(f'angles = {angles}\n[equations]\nx = "w"\nw = "-sin(x) - w"\n')


def test_a_parameter_cannot_break_a_declaration():
    with pytest.raises(ct.InputError, match="not periodic in x"):
        ct.Model({"x": "k*x - sin(x)"}, {"k": 0}, angles=["x"]).with_parameters(k=1)


@pytest.mark.parametrize(("entry", "period"), [("x", 2 * pi), ("x mod 4*pi", 4 * pi)])
def test_a_declaration_is_kept(entry, period):
    model = ct.Model(SWING, {"p": 0}, nonnegative=True, angles=[entry])
    assert model != ct.Model(SWING, {"p": 0}, nonnegative=True)
    for again in (read_model(model_text(model)), pickle.loads(pickle.dumps(model))):
        assert again == model and turns(again) == approx([period, 0])


@pytest.mark.parametrize(
    ("rate", "options", "period"),
    [
        ("sin(x)", "@ fold=x", 2 * pi),
        ("sin(x)", "@ total=9, FOLD = X,tor_per=6.28", 2 * pi),
        ("sin(2*x)", "@ fold=x", 2 * pi),
        ("sin(2*pi*x)", "@ tor_per=3\n@ fold=x fold=absent", 3),
        ("y^2", "@ fold=x, tor_per=1", 1),
        ("x", "@ tor_per=1", 0),
    ],
)
def test_xppaut_folds(rate, options, period):
    model = read_ode(f"x'=1-{rate}\ny'=-y\n{options}\n")
    assert "mod" not in model.equations["x"]
    assert turns(read_model(model_text(model))) == approx([period, 0], rel=1e-14)


def test_xppaut_wraps_a_state_in_which_the_rates_are_not_periodic():
    model = read_ode("u=x^2\nx'=5-u\n@ fold=x,tor_per=2\n")
    assert turns(model) == [2] and rates(model, x=4.5) == [4.75]
    with pytest.raises(ct.InputError, match=r"line 2.*positive period"):
        read_ode("x'=1\n@ fold=x,tor_per=0\n")


def test_phases_that_repeat_only_together_are_listed_once():
    """Two like junctions in a ring rest with x = y and sin(x) = i, up to the fold at i = 1."""
    ring = ct.Model({"x": "i - sin(x) - 2*(x - y)", "y": "i - sin(y) + 2*(x - y)"}, {"i": 0.5})
    found = ct.equilibria(ring)
    assert sorted(e["x"] for e in found) == pytest.approx([np.pi / 6, 5 * np.pi / 6])
    diagram = ct.diagram(ring, "i", (0.1, 2))
    assert [(p.kind, p["i"]) for p in diagram.points] == [("LP", pytest.approx(1))]
    assert [len(regime.stable) for regime in diagram.regimes] == [1, 0]
    assert "x and y move on together by 6.28319" in diagram.warnings[0]
