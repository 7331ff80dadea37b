"""R0 and R_c against closed forms."""

from math import sqrt

import pytest
from pytest import approx

import continuation as ct
from continuation.equilibrium.search.searcher import Searcher

VALUES = {"b": 3, "c": 0.7, "s": 0.5, "g": 0.3, "m": 0.02, "q": 0.25, "r": 0.04}
b, c, s, g, m, q, r = VALUES.values()
SUSCEPTIBLE = "m - b*S*I - m*S"


def model(infected, **equations):
    return ct.Model(equations, VALUES, nonnegative=True, infected=list(infected))


@pytest.mark.parametrize(
    "rate",
    [
        "b*(1 - I)*I - g*I - m*I",
        "b*I - b*I^2 - (g + m)*I",
        "I*(b*(1 - I) - g - m)",
        "(b - g - m)*I - b*I^2",
        "(b*(1 - I) - g)*I - m*I",
        "(b*I*(1 - I) - (g + m)*I)/c",
        "3*I*(1 - I) - 0.32*I",
    ],
)
def test_r0_does_not_depend_on_how_the_rate_is_written(rate):
    assert approx(b / (g + m)) == ct.r0(model("I", I=rate)).R0


@pytest.mark.parametrize(
    ("infected", "equations", "expected"),
    [
        (
            "EI",
            {"S": SUSCEPTIBLE, "E": "b*S*I - (s + m)*E", "I": "s*E - (g + m)*I"},
            b * s / (s + m) / (g + m),
        ),
        ("EI", {"S": SUSCEPTIBLE, "E": "b*S*I - 0.52*E", "I": "0.5*E - 0.32*I"}, b * s / (s + m) / (g + m)),
        (
            "EAI",
            {
                "S": SUSCEPTIBLE,
                "E": "b*S*(I + c*A) - (s + m)*E",
                "A": "q*s*E - g*A",
                "I": "(1 - q)*s*E - r*I",
            },
            b * s / (s + m) * (c * q / g + (1 - q) / r),
        ),
        (
            "IR",
            {"S": SUSCEPTIBLE, "I": "b*S*I - (g + m)*I + r*R", "R": "g*I - (r + m)*R"},
            b / (g + m - g * r / (r + m)),
        ),
        ("xy", {"x": "b*y*(1 - x) - g*x", "y": "c*x*(1 - y) - s*y"}, sqrt(b * c / g / s)),
        ("xy", {"x": "3*y*(1 - x) - 0.3*x", "y": "0.1*x*(1 - y) - 0.5*y"}, sqrt(2)),
        ("I", {"V": "q*(1 - V) - m*V", "I": "b*I - b*V*I - b*I^2 - g*I"}, b * m / (q + m) / g),
        (
            "I",
            {"V": "q*(1 - V) - m*V", "I": "b*(1 - I - (1 - c)*V)*I - g*I"},
            b * (1 - (1 - c) * q / (q + m)) / g,
        ),
        (
            "IT",
            {"S": SUSCEPTIBLE, "I": "b*S*(I + q*T) - m*I - g*I/(1 + I)", "T": "g*I/(1 + I) - s*T"},
            b * (1 + q * g / s) / (g + m),
        ),
        ("I", {"S": "S*(1 - S/5) - b*S*I", "I": "b*S*I - g*I"}, 5 * b / g),
    ],
)
def test_closed_forms(infected, equations, expected):
    result = ct.r0(model(infected, **equations))
    assert approx(expected, 1e-12) == result.R0
    assert not result.warnings


def test_the_model_can_override_the_split():
    rates = {"x": "b*y*(1 - x) - g*x", "y": "c*x*(1 - y) - s*y"}
    own = ct.Model(rates, VALUES, nonnegative=True, infected=["x", "y"], new_infections={"x": "b*y*(1 - x)"})
    assert approx(b * c / g / s) == ct.r0(own).R0


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ({"I": "m + b*I*(1 - I) - g*I"}, "Imported cases"),
        ({"S": "-(S - 1)*(S - 2)*(S - 3)", "I": "b*S*I - g*I"}, "2 disease-free equilibria"),
    ],
)
def test_r0_is_refused_without_one_disease_free_state(equations, message):
    with pytest.raises(ct.InputError, match=message):
        ct.r0(model("I", **equations))


def test_a_continuum_is_known_without_reading_a_warning(monkeypatch):
    monkeypatch.setattr(Searcher, "_warn", lambda self, message: None)
    with pytest.raises(ct.InputError, match="not isolated, as in a model without births"):
        ct.r0(model("I", S="-b*S*I", I="b*S*I - g*I"))


TREATMENT = model("I", I="b*(1 - I)*I - I - 2*I/(1 + 10*I)")


def test_critical_value():
    """The endemic states solve 10 b I^2 + (10 - 9 b) I + 3 - b = 0."""
    fold = (300 + sqrt(300**2 - 400 * 121)) / 242
    result = ct.r0(TREATMENT, "b", (1, 4))
    assert (result.R_c, result.fold["b"]) == approx((fold / 3, fold), 1e-13)
    assert result.diagram.r0[:, 1] == approx(result.diagram.r0[:, 0] / 3)


def test_a_fold_beyond_the_range_is_a_warning():
    result = ct.r0(TREATMENT, "b", (2.5, 4))
    assert result.R_c is None
    assert "widen the range" in result.warnings[0]


@pytest.mark.parametrize(
    ("square", "cube", "direction"),
    [(1, -1, "backward"), (-1, 0, "forward"), (0, -1, "forward"), (0, 1, "backward")],
)
@pytest.mark.parametrize("linear", ["b*I - I", "I/b - I"])
def test_direction_is_measured_against_r0(linear, square, cube, direction):
    points = ct.diagram(model("I", I=f"{linear} + {square}*I^2 + {cube}*I^3"), "b", (0.5, 2)).points
    assert [p.direction for p in points if p.kind == "BP"] == [direction]


def test_shedding_is_a_doubtful_new_infection():
    result = ct.r0(model("IV", S="m - c*S*V - m*S", I="c*S*V - g*I", V="b*g*I - s*V"))
    assert approx(sqrt(c * b / s)) == result.R0
    assert "V gains from I" in result.warnings[0]
