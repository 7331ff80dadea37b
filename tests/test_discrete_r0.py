"""R0 and what builds on it for maps, against closed forms and plain iteration."""

import numpy as np
import pytest
from pytest import approx

import continuation as ct

VALUES = {"b": 0.5, "s": 0.9, "g": 0.2, "a": 0.4, "c": 0.1}


def epidemic(equations, infected=("I",), **options):
    used = {name: x for name, x in VALUES.items() if name in "".join(equations.values())}
    return ct.Model(equations, used, infected=infected, nonnegative=True, time="discrete", **options)


def sis(following):
    """Without the disease S is 1."""
    return epidemic({"S": "0.1 + 0.9*S*exp(-b*I)", "I": following})


def ricker_hosts(growth):
    equations = {"S": "S*exp(r*(1 - S) - I)", "I": "S*(1 - exp(-I)) + I/2"}
    return ct.Model(equations, {"r": growth}, infected=["I"], nonnegative=True, time="discrete")


@pytest.mark.parametrize(
    ("following", "number"),
    [
        ("s*S*(1 - exp(-b*I)) + s*(1 - g)*I", 0.45 / 0.28),
        ("s*(S*(1 - exp(-b*I)) + (1 - g)*I)", 0.45 / 0.28),
        ("s*(S - S*exp(-b*I) + I - g*I)", 0.45 / 0.28),
        ("S*(1 - (1 - b)^I) + exp(-g)*I", np.log(2) / (1 - np.exp(-0.2))),
        ("I + b*S*I/(S + I) - g*I", 2.5),
        ("I*(1 + b*S - g)", 2.5),
        ("max(0, I + b*S*I - g*I)", 2.5),
        ("I + 0.1*(b*S*I - g*I)", 2.5),
        ("b*I*(1 - I) + (1 - g)*I", 2.5),
        ("b*I*(2 - I)/2 + I - g*I", 2.5),
        ("(b*S*I + (1 - g)*I)/(1 + c*(S + I))", 0.5 / 0.3),
        ("b*S*I + I*(1 - g - c*(S + I))", 0.5 / 0.3),
        ("b*S*I + I*(1 - c*S)*(1 - g)", 0.5 / 0.28),
        ("S*(1 - exp(-b*I))", 0.5),
    ],
)
def test_the_usual_forms_are_split(following, number):
    found = ct.r0(sis(following))
    assert (found.R0, found.warnings) == (approx(number, rel=1e-12), ())


def test_stages_are_transitions():
    equations = {
        "S": "1 - s + s*S*exp(-b*I)",
        "E": "s*(S*(1 - exp(-b*I)) + (1 - a)*E)",
        "I": "s*(a*E + (1 - g)*I)",
    }
    found = ct.thresholds(epidemic(equations, ["E", "I"]))
    assert np.eye(2) - found.V == approx(np.array([[0.54, 0], [0.36, 0.72]]))
    assert approx(0.45 * 0.36 / 0.46 / 0.28) == found.R0
    formula = ct.Model({"x": f"{found.formula.text} - x"}, VALUES | {"g": 0.5, "s": 0.5})
    assert ct.equilibria(formula)[0]["x"] == approx(0.25 * 0.2 / 0.7 / 0.75)


@pytest.mark.parametrize(
    ("following", "words"),
    [
        ("b*S*I + I - 1.5*I", "T = I - V has a negative entry"),
        ("b*S*I + I - 2.5*I", "do not die out"),
        ("min(1, b*S*I + g*I)", "both new infections and survivors"),
        ("b*I/(1 + I) + g*I", "none was counted"),
    ],
)
def test_a_split_that_is_no_threshold_is_warned_of(following, words):
    assert words in " ".join(ct.r0(sis(following)).warnings)


def test_the_disease_free_state_is_judged_by_the_unit_circle():
    assert approx(2) == ct.r0(ricker_hosts(1.9)).R0
    with pytest.raises(ct.InputError, match="stable even without the disease"):
        ct.r0(ricker_hosts(2.1))


def test_sweeps_at_once_keep_the_conditions():
    equations = {"S": "S + r*S*(1 - S) - S*I", "I": "S*I + (1 - g)*I"}
    model = ct.Model(equations, {"r": 1, "g": 0.5}, infected=["I"], nonnegative=True, time="discrete")
    found = ct.sweep(
        model, table={"r": [2.5, 1, 1.5, 1, 1.2, 0.5], "g": [0.5, 0.5, 0.25, 1.6, 1, 1]}, workers=1
    )
    assert approx([np.nan, 2, 4, 0.625, 1, 1], nan_ok=True) == found.R0
    assert [row for row, _ in found.sample_warnings] == [3]


@pytest.fixture(scope="module")
def pushed():
    return epidemic({"I": "b*I*(1 + 3*I)*(1 - I) + (1 - g)*I"}, start={"I": 0.5})


def test_a_backward_threshold(pushed):
    found = ct.thresholds(pushed, "b", (0.1, 0.3), time_limit=0)
    assert (found.threshold, found.direction, found.R_c) == (approx(0.2), "backward", approx(0.75))
    assert (found.a, found.b, found.elimination) == approx((0.8, 1, 0.15))
    assert ct.sensitivity(pushed).indices == approx({"b": 1, "g": -1})
    assert ct.sensitivity(pushed, "LP", parameter="b", range=(0.1, 0.3)).derivatives == approx({"g": 0.75})
    assert ct.sweep(pushed, "b", (0.1, 0.3), grid={"g": [0.2, 0.25]}, workers=1).threshold == approx(
        [0.2, 0.25]
    )


def test_invasion_at_a_fixed_point():
    equations = {
        "S": "0.1 + 0.9*S - b*S*I1 - a*S*I2",
        "I1": "b*S*I1 + (1 - g)*I1",
        "I2": "a*S*I2 + (1 - g)*I2",
    }
    found = ct.r0(epidemic(equations, ["I1", "I2"]))
    assert [c.invasions[0].number for c in found.components] == approx([1.25, 0.8])


def test_only_a_multiplier_of_one_stops_the_derivatives():
    flipping = ct.Model({"x(t+1)": "r*x*(1 - x)"}, {"r": 3}, nonnegative=True)
    assert ct.sensitivity(flipping, ct.equilibria(flipping)[1]).derivatives == approx({"r": 1 / 9})
    meeting = flipping.with_parameters(r=1)
    assert "multiplier of 1" in ct.sensitivity(meeting, ct.equilibria(meeting)[0]).warnings[0]


def test_orbits_and_fixed_points_survive_files(tmp_path):
    model = ct.Model({"x(t+1)": "r*x*(1 - x)"}, {"r": 3.1}, nonnegative=True)
    for result in (ct.equilibria(model), whole := ct.diagram(model, "r", (2.8, 3.5), cycles=True)):
        result.save(tmp_path / "result.h5")
        assert ct.load(tmp_path / "result.h5") == result
    assert set(whole.to_pandas("cycles")["multiple"]) == {2, 4}


def test_what_does_not_apply_is_refused(pushed):
    with pytest.raises(ct.InputError, match="not a map"):
        ct.certify(ct.equilibria(pushed))
    with pytest.raises(ct.InputError, match="of a map has no sensitivities"):
        ct.sensitivity(pushed, "peak(I)", until=10)


@pytest.fixture(scope="module")
def outbreak():
    equations = {"S": "S*exp(-b*I)", "I": "S*(1 - exp(-b*I)) + (1 - g)*I", "R": "R + g*I"}
    return epidemic(equations, start={"S": 0.999, "I": 0.001})


def test_simulated_final_size(outbreak):
    found = ct.r0(outbreak)
    assert (found.R0, found.outbreak.herd_immunity) == approx((2.5, 0.6))
    assert 1 - found.outbreak.final_size == approx(0.999 * np.exp(-2.5 * found.outbreak.final_size), rel=1e-8)


def test_simulated_quantities(outbreak):
    s, cases = 0.999, [0.001]
    for _ in range(60):
        cases.append(s * (1 - np.exp(-0.5 * cases[-1])) + 0.8 * cases[-1])
        s *= np.exp(-0.5 * cases[-2])
    truth = {
        "peak(I)": max(cases),
        "peak_time(I)": np.argmax(cases),
        "final(S)": s,
        "cumulative(I)": sum(cases[:-1]),
    }
    found = ct.sweep(outbreak, of=list(truth), until=60, grid={"b": [0.5]}, workers=1)
    assert {name: found.values[name][0] for name in truth} == approx(truth, rel=1e-12)


def test_simulated_start_chooses_the_fixed_point(pushed):
    model = pushed.with_parameters(b=0.16)
    assert [ct.sensitivity(model.with_start(I=x), "I").value for x in (0.1, 0.2)] == approx([0, 0.5])


def test_simulated_report(pushed):
    page = ct.report(pushed, "b", (0.1, 0.3))
    assert not page.failures and "fixed points along b" in page.html
