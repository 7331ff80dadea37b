"""Models that are forced, or run in discrete time: how they are written, and what is refused."""

import math
import pickle

import pytest
from pytest import approx

import continuation as ct
from continuation.expressions.values import evaluate
from continuation.formats.toml import model_text, read_model
from continuation.model.forcing import period_of

RICKER = ct.Model({"N": "N*exp(r*(1 - N))"}, {"r": 2}, time="discrete")


@pytest.mark.parametrize(
    "line",
    [
        "N(t+1) = N(t)*exp(r*(1 - N(t)))",
        "N_{n+1} = N_n*exp(r*(1 - N_{n}))",
        '"N[k + 1]" = "N[k]*exp(r*(1 - N[k]))"',
        "Nₙ₊₁ = Nₙ*exp(r*(1 - N_(n)))",
        "N_{t+1} = N_t*exp(r*(1 - N))",
    ],
)
def test_keys_imply_discrete_time(line):
    model = read_model(f"[parameters]\nr = 2\n[equations]\n{line}")
    assert model == RICKER == read_model(model_text(model)) == pickle.loads(pickle.dumps(model))
    assert model != ct.Model(RICKER.equations, {"r": 2})


def test_a_declared_name_is_not_read_as_a_step():
    model = ct.Model({"x(t+1)": "x_n*x"}, {"x_n": 0.5})
    assert [e.eigenvalues[0] for e in ct.equilibria(model)] == approx([0.5])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[equations]\nx(t+1) = x(t-1)", "line 2.*earlier value. Add a state"),
        ("[equations]\nx(t+1) = y\ny(t+1) = x(t+1)", "line 3.*later value"),
        ("[equations]\nx(t+1) = x\ndy/dt = x", "line 3.*this is a rate"),
        ('time = "continuous"\n[equations]\nx(t+1) = x', "line 3.*next value"),
        ('time = "weekly"\n[equations]\nx = 1 - x', 'line 1.*"continuous" or "discrete"'),
        ("period = 2\n[equations]\nx = 1 - x", "line 1.*nothing depends on the time"),
        ("period = 2\n[equations]\nx(t+1) = t - x", "line 1.*only a model in continuous time"),
        ("period = 360\n[equations]\nx = cos(2*pi*t/365) - x", "line 1.*repeat after 365"),
        ("period = -1\n[equations]\nx = t - x", "line 1.*positive"),
        ("period = x\n[equations]\nx = t - x", "line 1.*only numbers and parameters"),
    ],
)
def test_what_could_be_misread_is_refused(text, words):
    with pytest.raises(ct.InputError, match=words):
        read_model(text)


@pytest.mark.parametrize(
    ("forcing", "period"),
    [
        ("cos(w*t)", lambda w: 2 * math.pi / w),
        ("sin(-w*t + 1)^2", lambda w: math.pi / w),
        ("cos(w*t/2) + sin(w*t/3)", lambda w: 12 * math.pi / w),
        ("mod(t, w) < 1", lambda w: w),
        ("t - w*floor(t/w)", lambda w: w),
        ("sin(x - w*t)", lambda w: 2 * math.pi / w),
        ("w*sign(sin(2*pi*t/365))", lambda w: 365),
    ],
)
def test_the_period_is_a_formula_in_the_parameters(forcing, period):
    model = ct.Model({"x": f"({forcing}) - x"}, {"w": 2})
    formula = period_of(model.parsed.structure, model.parameters)
    assert evaluate([formula], {"w": 3.7}) == approx([period(3.7)])


@pytest.mark.parametrize(
    ("rate", "span", "words"),
    [
        ("w*exp(-t) - x", (1, 2), "not periodically"),
        ("w*cos(t) + cos(sqrt(2)*t) - x", (1, 2), "not periodically"),
        ("cos(t) + cos(w*t) - x", (1, 2), "at w = 1.38197 the parts of the forcing"),
        ("w*sqrt(sin(t)) - x", (1, 2), "not a real number at t = 3.14"),
        ("w*cos(2*pi*t/365.25) + cos(2*pi*t/7) - x", (1, 2), "only after 10227"),
        ("cos(w*t) - x", (0, 2), "at w = 0 the forcing has no positive, finite period"),
    ],
)
def test_forcing_that_is_not_periodic_throughout_is_refused(rate, span, words):
    with pytest.raises(ct.InputError, match=words):
        ct.diagram(ct.Model({"x": rate}, {"w": 2}), "w", span)


def test_a_given_period_makes_the_forcing_repeat():
    """On [0, T), x' = t - x has the periodic solution t - 1 + T exp(-t) / (1 - exp(-T))."""
    model = ct.Model({"x": "t - x"}, {"T": 2}, period="T")
    assert read_model(model_text(model)) == model
    (point,) = ct.diagram(model, "T", (1, 3), marks=[1.5]).points
    assert point["x"] == approx(1.5 / (1 - math.exp(-1.5)) - 1, rel=1e-8)
    assert ct.simulate(model, 40, start={"x": 0})["x"][-1] == approx(2 / (1 - math.exp(-2)) - 1, rel=1e-6)


def test_analyses_that_do_not_apply_say_so():
    forced = ct.Model({"x": "cos(t) - a*x"}, {"a": 1})
    for call in (lambda: ct.equilibria(forced), lambda: ct.follow(forced, "a", (1, 2))):
        with pytest.raises(ct.InputError, match=r"no equilibria.*`diagram` follows the periodic responses"):
            call()
    with pytest.raises(ct.InputError, match="can only be simulated"):
        ct.diagram(ct.Model({"x(t+1)": "a*x + cos(pi*t)"}, {"a": 0.5}), "a", (0, 1))
