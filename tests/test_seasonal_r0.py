"""R0 of forced models, against closed forms and SciPy's shooting."""

import json
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import continuation as ct
from continuation.epidemics.seasonal import seasonal_generation
from continuation.formats.json import dumps

WAVE = "(1 + d*cos(2*pi*t))"


def epidemic(equations, parameters, infected, **options):
    return ct.Model(equations, parameters, infected=infected, nonnegative=True, **options)


def seir(beta=f"b*{WAVE}", leaving="a", **values):
    equations = {"S": "mu - beta*S*I - mu*S", "E": "beta*S*I - (mu + k)*E", "I": "k*E - (mu + g)*I"}
    parameters = {"b": 20, "d": 0.8, "mu": 0.5, "a": 4, "g": 12} | values
    return epidemic(equations, parameters, ["E", "I"], definitions={"beta": beta, "k": leaving})


def shoot(rates, y, cuts):
    for span in pairwise(cuts):
        y = solve_ivp(rates, span, y, "DOP853", rtol=1e-12, atol=1e-14, args=(np.mean(span),)).y[:, -1]
    return y


def by_shooting(new, transitions, near, cuts=(0, 1)):
    """F and V are functions of the time, and of the middle of its stretch between jumps."""

    def excess(number):
        def rates(t, y, middle):
            return ((np.array(new(t, middle)) / number - transitions(t, middle)) @ y.reshape(2, 2)).ravel()

        return np.abs(np.linalg.eigvals(shoot(rates, np.eye(2).ravel(), cuts).reshape(2, 2))).max() - 1

    return brentq(excess, 0.99 * near, 1.01 * near, xtol=1e-13)


def wave(t):
    return 1 + 0.8 * np.cos(2 * np.pi * t)


def assert_slopes_match_differences(model, of="R0"):
    found = ct.sensitivity(model, of)
    for name, value in model.parameters.items():
        step = 1e-5 * (value or 1)
        low, high = (ct.r0(model.with_parameters(**{name: value + side * step})).R0 for side in (-1, 1))
        assert found.derivatives[name] == approx((high - low) / (2 * step), rel=1e-6, abs=1e-7), name
    assert not found.warnings


def test_one_infected_state_has_the_ratio_of_the_means():
    rate = "b*exp(cos(2*pi*t/365))*S*I - g*(1 - 0.9*sin(4*pi*t/365))*I"
    model = epidemic({"S": f"-({rate})", "I": rate}, {"b": 0.3, "g": 0.2}, ["I"], start={"S": 1.9, "I": 0.1})
    found = ct.r0(model)
    assert found.R0 == approx(2 * 0.3 * np.i0(1) / 0.2, rel=1e-11) == found.averaged_R0
    assert (found.period, found.warnings) == (approx(365), ())
    assert ct.sensitivity(model).indices == approx({"b": 1, "g": -1, "total_S": 1})


def test_seasonal_transmission_and_progression():
    found = ct.thresholds(seir(leaving=f"a*{WAVE}"))
    truth = by_shooting(
        lambda t, _: [[0, 20 * wave(t)], [0, 0]],
        lambda t, _: [[0.5 + 4 * wave(t), 0], [-4 * wave(t), 12.5]],
        found.R0,
    )
    assert approx(truth, rel=1e-10) == found.R0
    assert found.averaged_R0 == approx(20 * 4 / 4.5 / 12.5)
    assert found.new_infections["I"] == "0" and "cos(2*pi*t)" in found.new_infections["E"]
    assert not found.warnings


def test_school_terms_and_the_derivatives_by_their_dates():
    model = seir("where(mod(t - first, year) < term, b, d)", first=0, term=0.6, year=1.1)
    found = ct.r0(model).R0
    new = lambda t, middle: [[0, 20 if middle < 0.6 else 0.8], [0, 0]]  # noqa: E731
    assert found == approx(
        by_shooting(new, lambda *_: [[4.5, 0], [-4, 12.5]], found, (0, 0.6, 1.1)), rel=1e-10
    )
    assert_slopes_match_differences(model)


def test_seasonal_births_make_the_average_too_low():
    """With one infected state R0 is the mean of beta S over gamma, and S is a shifted cosine."""
    equations = {"S": f"m*{WAVE} - b*{WAVE}*S*I - m*S", "I": f"b*{WAVE}*S*I - g*I"}
    model = epidemic(equations, {"m": 9, "b": 9, "g": 10, "d": 0.8}, ["I"])
    found, gain = ct.r0(model), 81 / (81 + 4 * np.pi**2)
    assert approx(0.9 * (1 + 0.32 * gain), rel=1e-11) == found.R0
    assert found.disease_free == approx({"S": 1 + 0.8 * gain, "I": 0}, rel=1e-11)
    assert "would be 0.9: too low, and on the wrong side of 1" in str(found)
    assert_slopes_match_differences(model)


def test_a_seasonal_vector_lowers_r0_as_bacaer_found():
    """His R0 is the square of ours, to second order in the amplitude (Bull. Math. Biol. 69, 2007)."""
    equations = {"H": "3*M*(1 - H) - 4*H", "M": f"20*H*({WAVE} - M) - 6*M"}
    found = ct.r0(epidemic(equations, {"d": 0.01}, ["H", "M"]))
    assert approx(0.01**2 / 2 * 24 / (4 * np.pi**2 + 100), rel=1e-3) == 1 - found.R0**2 / 2.5


@pytest.mark.parametrize("swing", [0.3, 6.0])
def test_hosts_with_logistic_growth(swing):
    """The mean of S'/S is zero, so that of S is K however deep its troughs are."""
    equations = {"S": f"r*{WAVE}*S - r*S^2/K - b*S*I", "I": "b*S*I - 2*I"}
    model = epidemic(equations, {"r": 10, "K": 50, "b": 0.1, "d": swing}, ["I"])
    assert approx(2.5, rel=1e-10) == ct.r0(model).R0
    assert ct.sensitivity(model).indices == approx({"r": 0, "K": 1, "b": 1, "d": 0}, abs=1e-9)


def test_each_strain_has_its_own_number():
    equations = {
        "S": "1 - S - b1*open*S*I1 - b2*(1 - open)*S*I2",
        "I1": "b1*open*S*I1 - 2*I1",
        "I2": "b2*(1 - open)*S*I2 - 2*I2",
    }
    model = epidemic(
        equations, {"b1": 12, "b2": 2}, ["I1", "I2"], definitions={"open": "heav(mod(t, 8) - 6)"}
    )
    found = ct.r0(model)
    assert {c.name: c.R0 for c in found.components} == approx({"1": 1.5, "2": 0.75}, rel=1e-10)
    assert "no invasion numbers" in found.warnings[0]
    assert ct.sensitivity(model, "R0_2").indices == approx({"b1": 0, "b2": 1})


def test_a_loose_seasonal_term_is_doubted():
    model = epidemic({"S": "1 - S - 9*S*I", "I": "9*S*I - 2*I - sin(t)*I"}, {}, ["I"])
    assert "changes sign with the season" in ct.r0(model).warnings[0]


def sis(push):
    """A seasonal factor that all terms share leaves the equilibria as they are, and so their fold."""
    rate = f"{WAVE}*b*(1 + c*I)*(1 - I)*I - {WAVE}*I"
    return epidemic(
        {"I": rate}, {"b": 1.2, "c": push, "d": 0.5}, ["I"], start={"I": 0.5}, bounds={"I": (0, 1)}
    )


@pytest.fixture(scope="module")
def backward():
    return ct.thresholds(sis(3), "b", (0.5, 1.5))


def test_a_backward_threshold_and_its_fold(backward):
    assert (backward.threshold, backward.direction) == (approx(1, rel=1e-9), "backward")
    assert (backward.R_c, backward.fold.kind) == (approx(0.75, rel=1e-9), "LPC")
    assert [(w.low, w.high) for w in backward.bistable] == [approx((0.75, 1))]
    assert (backward.elimination, backward.elimination_side) == (approx(0.75), "below")
    table = backward.diagram.r0
    assert table[:, 1] == approx(table[:, 0]) and (table[0, 0], table[-1, 0]) == (0.5, 1.5)


@pytest.mark.parametrize(("push", "direction"), [(-0.02, "forward"), (0.02, "backward")])
def test_the_direction_counts_the_hosts_that_are_used_up(push, direction):
    """To first order S falls by a mean of 2 I, which a contact rate that rises as 1 + 2 I just makes good."""
    equations = {"S": "1 - S - cases", "I": "cases - 2*I"}
    cases = {"cases": f"b*(1 + {2 + push}*I)*S*I*(1 + 0.01*sin(2*pi*t))"}
    model = epidemic(equations, {"b": 2}, ["I"], definitions=cases)
    assert seasonal_generation(model).direction() == direction


def test_results_survive_files(backward, tmp_path):
    backward.save(tmp_path / "result.h5")
    assert ct.load(tmp_path / "result.h5") == backward
    written = json.loads(dumps(backward))
    assert (written["averaged_R0"], written["period"]) == approx((1.2, 1))
    assert set(backward.to_pandas("cycles")["multiple"]) == {1}
    assert backward.to_pandas()["averaged_R0"][0] == approx(1.2)


def test_sweeps_and_the_sensitivity_of_the_threshold():
    model = sis(0)
    assert approx([0.5, 2]) == ct.sweep(model, grid={"b": [0.5, 2]}, workers=1).R0
    found = ct.sweep(model, "b", (0.5, 1.5), grid={"c": [0.5, 3]}, workers=1)
    assert found.direction.tolist() == [1, -1] and found.R_c[1] == approx(0.75)
    slopes = ct.sensitivity(seir(mu=2), "threshold", parameter="b", range=(15, 25))
    number = ct.sensitivity(seir(mu=2))
    assert slopes.value == approx(20 / number.value, rel=1e-9)
    assert slopes["g"] == approx(-number["g"])


def test_the_report():
    page = ct.report(sis(3), "b", (0.5, 1.5))
    assert not page.failures
    assert "With the rates averaged" in page.html and "periodic responses along b" in page.html


def test_what_does_not_apply_is_refused(backward):
    closed = {"S": f"-2*{WAVE}*S*I", "I": f"2*{WAVE}*S*I - I", "R": "I"}
    imported = {"I": f"{WAVE} - I"}
    for call, words in [
        (lambda: ct.r0(epidemic(closed, {"d": 0.5}, ["I"], start={"S": 1, "I": 0.1})), "without births"),
        (lambda: ct.r0(epidemic(imported, {"d": 0.5}, ["I"])), "Imported cases"),
        (lambda: ct.r0(seir("b*exp(-t)")), "not periodically"),
        (lambda: ct.sensitivity(sis(3), backward), "read from cycles"),
        (lambda: ct.sensitivity(sis(3), "I"), "no equilibria"),
        (lambda: ct.sweep(sis(3), of="I", grid={"b": [1, 2]}), "no equilibria"),
        (lambda: ct.certify(backward.diagram), "not a forced model"),
    ]:
        with pytest.raises(ct.InputError, match=words):
            call()
