"""Sensitivities against differences, at 60 digits, of closed forms and of roots that mpmath finds."""

import json
import math
from pathlib import Path

import mpmath as mp
import pytest

import continuation as ct
from continuation.cli.app import run


def agree(result, quantity, absent=()):
    with mp.workdps(60):
        values = {name: mp.mpf(repr(x)) for name, x in result.provenance.parameters.items()}
        value, step = quantity(values), mp.mpf("1e-18")
        assert result.value == pytest.approx(float(value), rel=1e-10)
        assert [name for name, x in result.derivatives.items() if math.isnan(x)] == list(absent)
        for name in result.derivatives.keys() - set(absent):
            up, down = (quantity({**values, name: values[name] + h}) for h in (step, -step))
            slope = (up - down) / (2 * step)
            assert result.derivatives[name] == pytest.approx(float(slope), rel=1e-8, abs=1e-13), name
            assert result[name] == pytest.approx(float(slope * values[name] / value), rel=1e-8, abs=1e-13)


def sivs_r0(p):
    vaccinated = (p["phi"] * p["K"] + p["omega"]) / (p["mu"] + p["theta"] + p["phi"])
    return p["beta"] * (p["K"] - (1 - p["sigma"]) * vaccinated) / (p["mu"] + p["gamma"])


def sivs_fold(p):
    def growth(i, beta):
        v = (p["phi"] * (p["K"] - i) + p["omega"]) / (p["sigma"] * beta * i + p["mu"] + p["theta"] + p["phi"])
        return beta * (p["K"] - i - (1 - p["sigma"]) * v) - p["mu"] - p["gamma"]

    return mp.findroot([growth, lambda i, b: mp.diff(lambda x: growth(x, b), i)], (28, 0.319))[1]


@pytest.fixture(scope="module")
def sivs():
    model = ct.load_model("sivs")
    return model, ct.r0(model, "beta", (0.2, 0.5))


def test_r0_follows_the_disease_free_state(sivs):
    result = ct.sensitivity(sivs[0])
    assert list(result.indices) == list(sivs[0].parameters)
    agree(result, sivs_r0)


def test_r0_with_a_vector():
    def r0(p):
        v = (p["mu_h"] * p["p"] + p["psi"]) / (p["psi"] + p["mu_h"] + p["sigma"])
        direct = p["beta1"] * (1 - v) / (p["mu_h"] + p["alpha"])
        cycle = p["beta2"] * (1 - p["e"] * v) * p["beta3"] / (p["mu_v"] * (p["mu_h"] + p["alpha"]))
        return (direct + mp.sqrt(direct**2 + 4 * cycle)) / 2

    model = ct.load_model("malaria")
    agree(ct.sensitivity(model), r0)
    agree(ct.sensitivity(model.with_parameters(beta1=0)), r0)  # -R0 is an eigenvalue too


def test_fold_branch_point_and_critical_value(sivs):
    model, found = sivs
    fold, crossing = found.diagram.points
    agree(ct.sensitivity(model, fold), sivs_fold)
    agree(ct.sensitivity(model, crossing), lambda p: p["beta"] / sivs_r0(p))
    critical = ct.sensitivity(model, found)
    assert set(critical.indices) == set(model.parameters) - {"beta"}
    agree(critical, lambda p: sivs_r0({**p, "beta": sivs_fold(p)}))


def test_hopf_point_of_a_predator_and_its_prey():
    model = ct.Model(
        {"x": "r*x*(1 - x/K) - a*x*y/(h + x)", "y": "e*a*x*y/(h + x) - m*y"},
        {"r": 1.3, "K": 2e6, "a": 2, "h": 1e6, "e": 1e-4, "m": 7e-5},
        nonnegative=True,
    )
    (hopf,) = [p for p in ct.diagram(model, "K", (1e6, 4e6)).points if p.kind == "HB"]
    result = ct.sensitivity(model, hopf)
    gap = 2e-4 - 7e-5
    share = 2 * 2e-4 * 7e-5 / (gap * 2.7e-4)  # K = h (ea + m) / (ea - m)
    assert result.indices == pytest.approx({"r": 0, "a": -share, "h": 1, "e": -share, "m": share}, abs=1e-10)


def test_hopf_point_of_lorenz():
    model = ct.Model({"x": "s*(y - x)", "y": "x*(r - z) - y", "z": "x*y - b*z"}, {"s": 10, "r": 5, "b": 2.5})
    crossing, *hopfs = ct.diagram(model, "r", (0.5, 30)).points
    agree(ct.sensitivity(model, crossing), lambda p: mp.mpf(1))
    agree(ct.sensitivity(model, hopfs[0]), lambda p: p["s"] * (p["s"] + p["b"] + 3) / (p["s"] - p["b"] - 1))


SIRS = {"S": "-beta*S*I + w*R", "I": "beta*S*I - g*I - d*I", "R": "g*I - w*R"}


def test_totals_and_the_parameters_that_set_or_break_them():
    values = {"beta": 0.001, "w": 0.05, "g": 0.25, "d": 0, "N": 1000}
    model = ct.Model(SIRS, values, start={"S": "N - 10", "I": 10}, nonnegative=True, infected=["I"])
    result = ct.sensitivity(model)
    expected = {"beta": 1, "w": 0, "g": -1, "d": math.nan, "N": 1, "total_S": 1}
    assert result.indices == pytest.approx(expected, nan_ok=True)
    assert "by d: any change breaks a conservation law" in result.warnings[0]
    assert ct.sensitivity(model.with_parameters(total_S=500))["N"] == 0
    threshold = ct.sensitivity(model, ct.diagram(model, "total_S", (1, 1000)).points[0])
    assert [threshold[name] for name in ("beta", "g", "N")] == pytest.approx([-1, 1, 0])


def test_imported_cases_break_the_threshold():
    model = ct.Model(
        {"I": "beta*(1 - I)*I - g*I + m"}, {"beta": 2, "g": 1.5, "m": 0}, nonnegative=True, infected=["I"]
    )
    result = ct.sensitivity(model, ct.diagram(model, "beta", (1, 2)).points[0])
    agree(result, lambda p: p["g"], absent=["m"])
    assert "by m: any change breaks the branch point" in result.warnings[0]
    agree(ct.sensitivity(model), lambda p: p["beta"] / p["g"], absent=["m"])


def test_tied_strains_have_no_derivative():
    rates = {"I": "a*(1 - I - J)*I - I", "J": "b*(1 - I - J)*J - J"}
    model = ct.Model(rates, {"a": 2, "b": 2}, nonnegative=True, infected=["I", "J"])
    assert all(map(math.isnan, ct.sensitivity(model).derivatives.values()))
    assert ct.sensitivity(model.with_parameters(b=2.001)).indices == pytest.approx({"a": 0, "b": 1})


def test_a_point_at_zero_has_derivatives_but_no_indices():
    model = ct.Model({"x": "r + 3*c - x^2"}, {"r": 1, "c": 0})
    result = ct.sensitivity(model, ct.diagram(model, "r", (-1, 2)).points[0])
    assert result.derivatives == pytest.approx({"c": -3})
    assert math.isnan(result["c"]) and "no indices" in result.warnings[0]


def test_refusals(sivs):
    model, found = sivs
    for other, of, message in [
        (model, "R_c", "needs a varied parameter"),
        (model, found.diagram, "got a Diagram"),
        (model, ct.r0(model), "needs a varied parameter"),
        (model, ct.r0(model, "beta", (0.4, 0.5)), "no R_c"),
        (model.with_parameters(gamma=12.01), found, "does not belong"),
        (model.with_parameters(gamma=12.01), found.diagram.points[1], "does not belong"),
        (ct.load_model("malaria"), found.fold, "does not belong"),
    ]:
        with pytest.raises(ct.InputError, match=message):
            ct.sensitivity(other, of)


def test_chart_has_the_largest_bar_first(sivs):
    result = ct.sensitivity(sivs[0])
    widths = [bar.get_width() for bar in result.plot().patches]
    assert widths == sorted(result.indices.values(), key=abs, reverse=True)


def test_command_and_files(sivs, tmp_path, capsys):
    command = ["sensitivity", "sivs", "--vary", "beta=0.2:0.5", "--of"]
    assert run([*command, "R_c", "--json", "-o", str(tmp_path / "s.h5")]) == 0
    expected = ct.sensitivity(*sivs)
    assert json.loads(capsys.readouterr().out)["indices"] == expected.indices
    assert ct.load(tmp_path / "s.h5") == expected
    assert run(["plot", str(tmp_path / "s.h5"), "-o", str(tmp_path / "s.svg")]) == 0
    earlier = ct.load(Path(__file__).parent / "fixtures" / "sensitivity-v1.h5")
    assert earlier.indices == pytest.approx(expected.indices)
    assert [run([*command, of]) for of in ("LP", "LP2", "HB", "R0", "x")] == [0, 2, 2, 2, 2]
