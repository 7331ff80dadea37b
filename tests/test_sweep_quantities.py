"""Sweeps of single quantities: distributions, tested correlations, and R0 for all samples at once."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import continuation as ct
from continuation.cli.app import run
from continuation.quantities.names import Quantity
from continuation.results.ranks import tested_correlations as correlations_with_tests
from continuation.sweeps import findings, sampling
from continuation.sweeps.at_once import reproduction_numbers


def epidemic(equations, parameters, infected=("I",), **more):
    return ct.Model(equations, parameters, nonnegative=True, infected=infected, **more)


SIS = epidemic({"I": "beta*(1 - p)*(1 - I)*I - g*I"}, {"beta": 2.5, "g": 1, "p": 0.9, "unused": 0})
STRAINS = epidemic(
    {
        "S": "A - (b1*I1 + b2*I2 + mu + v)*S",
        "V": "v*S - mu*V",
        "I1": "b1*S*I1 - (g + mu)*I1",
        "I2": "b2*S*I2 - mu*I2",
        "D": "g*I1",
    },
    {"A": 2, "b1": 1, "b2": 0.3, "mu": 0.5, "g": 1, "v": 0.5},
    ["I1", "I2"],
)
OUTBREAK = epidemic(
    {"S": "-beta*S*I", "I": "beta*S*I - g*I", "R": "g*I"},
    {"beta": 0.003, "g": 1, "N": 1000},
    start={"S": "N - 1", "I": 1},
)
CLOSED = epidemic(
    {"S": "-beta*S*I + w*R", "I": "beta*S*I - g*I", "R": "g*I - w*R"},
    {"beta": 0.003, "g": 1, "w": 0.1, "N": 1000},
    start={"S": "N - 1", "I": 1},
)
LOGISTIC = epidemic(
    {"S": "r*S*(1 - S/K) - m*S - beta*S*I", "I": "beta*S*I - g*I"},
    {"r": 1, "K": 50, "m": 0.4, "beta": 0.1, "g": 2},
)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def one_by_one(monkeypatch):
    """The models that this process examines singly."""
    seen, examine = [], findings._examine
    monkeypatch.setattr(findings, "_examine", lambda model, job: seen.append(model) or examine(model, job))
    return seen


@pytest.mark.parametrize(
    ("side", "cumulative"),
    [
        ((1, 2, 5, "triangular"), lambda x: np.where(x < 2, (x - 1) ** 2 / 4, 1 - (5 - x) ** 2 / 12)),
        ((1, 2, "normal"), lambda x: 1 - stats.norm.sf(x, 1, 2) / stats.norm.sf(0, 1, 2)),
        ((-1, 2, "normal"), lambda x: stats.norm.cdf(x, -1, 2) / stats.norm.cdf(0, -1, 2)),
        ((0, 2, "normal"), lambda x: stats.norm.cdf(x / 2)),
        ((1, 1, 0, 2, "normal"), lambda x: 0.5 + (stats.norm.cdf(x - 1) - 0.5) / (2 * stats.norm.cdf(1) - 1)),
        ("20%", lambda x: x - 2),
    ],
)
def test_each_equally_likely_part_holds_one_sample(side, cumulative):
    values = sampling.from_hypercube(SIS, {"beta": side}, 200, 0)["beta"]
    assert sorted(np.floor(200 * cumulative(values))) == list(range(200))


def test_ranges_give_the_samples_of_a_plain_latin_hypercube():
    random = np.random.default_rng(5)
    first, second = ((random.random(9).argsort() + random.random(9)) / 9 for _ in range(2))
    columns = sampling.from_hypercube(SIS, {"g": (1, 3), "beta": [1, 100, "log"]}, 9, 5)
    assert (columns["g"] == 1 - first + 3 * first).all() and (columns["beta"] == 100**second).all()


def test_a_percentage_for_all_and_the_warnings_of_distributions():
    result = ct.sweep(SIS, hypercube={"*": "20%", "g": (1, 1, "normal")}, samples=90, workers=1)
    assert list(result.samples) == ["g", "beta", "p"]
    assert result.distributions["g"].endswith("cut off at 0") and "15.9%" in result.warnings[0]
    assert "p is above 1 in 22.2%" in result.warnings[1]
    assert list(ct.sweep(SIS, hypercube="5%", samples=3).samples) == ["beta", "g", "p"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hypercube": {"g": (1, 5, 2, "triangular")}}, "rising order"),
        ({"hypercube": {"g": (1, 0, "normal")}}, "must be positive"),
        ({"hypercube": {"g": (1, 2, "gamma")}}, "must be .low, high."),
        ({"hypercube": {"unused": "5%"}}, "is 0 in the model"),
        ({"hypercube": "150%"}, "change the sign"),
        ({"hypercube": {"*": (1, 2)}}, "take a percentage"),
        ({"hypercube": "5%", "of": "R_c"}, "needs a varied parameter"),
        ({"hypercube": "5%", "of": "peak(I)"}, "until"),
        ({"hypercube": "5%", "of": "peak(I)", "until": -1}, "positive"),
        ({"hypercube": "5%", "of": "R0_flu"}, "R0_flu"),
        ({"hypercube": "5%", "parameter": "beta"}, "Give the range"),
        ({"hypercube": "5%", "log": True}, "none is varied"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ct.InputError, match=message):
        ct.sweep(SIS, **options)


def test_p_values_are_those_of_a_regression_on_ranks():
    random = np.random.default_rng(1)
    x = random.random((3, 25))
    y = np.exp(x[0]) - 0.3 * x[1] + 0.3 * random.normal(size=25)
    design = np.column_stack([*stats.rankdata(x, axis=1), np.ones(25)])
    slopes, (squares,), *_ = np.linalg.lstsq(design, stats.rankdata(y))
    t = (slopes / np.sqrt(squares / 21 * np.diag(np.linalg.inv(design.T @ design))))[:3]
    value, p, low, high = np.transpose(correlations_with_tests([*x, np.ones(25)], y, 0.9)[:3])
    np.testing.assert_allclose(value, t / np.sqrt(t**2 + 21))
    np.testing.assert_allclose(p, 2 * stats.t.sf(np.abs(t), 21))
    np.testing.assert_allclose(np.arctanh([low, high]), stats.norm.interval(0.9, np.arctanh(value), 20**-0.5))
    alone = stats.pearsonr(stats.rankdata(x[0]), stats.rankdata(y))
    expected = alone.statistic, alone.pvalue, *alone.confidence_interval()
    np.testing.assert_allclose(correlations_with_tests([x[0]], y, 0.95)[0], expected)


def test_each_disease_at_once(one_by_one):
    result = ct.sweep(STRAINS, hypercube="60%", samples=3000)
    A, b1, b2, mu, g, v = result.samples.values()
    first, second = b1 * A / (mu + v) / (g + mu), b2 * A / (mu + v) / mu
    assert list(result.quantities) == ["R0", "R0_1", "R0_2"] and not (one_by_one or result.warnings)
    np.testing.assert_allclose(
        [*result.quantities.values()], [np.maximum(first, second), first, second], 1e-12
    )
    assert result.shares["R0_2 > 1"] == np.mean(second > 1)
    assert result.correlations("R0_1") == {n: c.value for n, c in result.correlation_tests("R0_1").items()}


@pytest.mark.parametrize("model", [OUTBREAK, CLOSED])
@pytest.mark.parametrize("size", ["N", "total_S"])
def test_totals_and_models_without_births_at_once(model, size, one_by_one):
    result = ct.sweep(model, hypercube={"beta": "50%", size: "50%"}, samples=200, workers=1)
    last = ct.r0(model.with_parameters(**sampling.values_at(result.samples, -1)))
    assert not one_by_one and result.R0[-1] == pytest.approx(last.R0, rel=1e-12)
    if size == "N" or model is CLOSED:
        np.testing.assert_allclose(result.R0, result["beta"] * result[size], rtol=1e-12)


def test_logistic_growth_at_once_on_both_sides_of_extinction(one_by_one):
    result = ct.sweep(LOGISTIC, hypercube={"r": (0.1, 2), "K": (1, 1e4, "log")}, samples=300, workers=1)
    hosts = result["K"] * np.maximum(1 - 0.4 / result["r"], 0)
    np.testing.assert_allclose(result.R0, 0.05 * hosts, rtol=1e-11)
    assert not one_by_one and 0 < np.mean(hosts == 0) < 1


@pytest.mark.parametrize(
    ("model", "grid"),
    [
        (STRAINS, {"mu": [-0.1, 0, 0.5], "v": [0, 1], "A": [-1, 2]}),  # unstable, singular, infeasible
        (CLOSED, {"w": [0, 0.1, 1], "N": [0.5, 100]}),  # a continuum, a negative start
        (SIS, {"p": [0.5, 1, 1.5], "g": [-1, 0, 1]}),  # F and V break the conditions
        (  # with an Allee effect, zero is stable too
            epidemic({"S": "S*(S - a)*(1 - S) - S*I", "I": "S*I - g*I"}, {"a": 0, "g": 0.5}),
            {"a": [-0.5, -0.2, 0.2, 0.5]},
        ),
        (  # the share k of E's loss is a transition, until it exceeds the whole
            epidemic({"E": "2*I*(1 - I) - E", "I": "k*E - I"}, {"k": 1}, ["E", "I"]),
            {"k": [0.5, 0.9, 1.5, 2]},
        ),
        (  # births balance deaths on the diagonal alone
            epidemic(
                {"S": "b*(S + I) - m*S - S*I + I", "I": "S*I - (1 + m)*I"}, {"b": 1, "m": 1}, start={"S": 9}
            ),
            {"b": [1, 2], "m": [1, 2]},
        ),
    ],
)
def test_awkward_samples_are_as_r0_gives_them(model, grid):
    result = ct.sweep(model, of="R0", grid=grid, workers=1)
    for row, number in enumerate(result.R0):
        if result.failed[row]:
            with pytest.raises(ct.InputError):
                ct.r0(model.with_parameters(**sampling.values_at(result.samples, row)))
            continue
        own = ct.r0(model.with_parameters(**sampling.values_at(result.samples, row)))
        assert number == pytest.approx(own.R0, rel=1e-12)
        expected = [text for text in own.warnings if "final size" not in text]
        assert [text for k, text in result.sample_warnings if k == row] == expected


def test_rates_of_higher_degree_are_not_taken_at_once():
    model = epidemic({"S": "1 - a*S^3 - S*I", "I": "S*I - I"}, {"a": 1})
    assert reproduction_numbers(model, {"a": np.array([1.0, 8.0])}, [Quantity("R0")]).left.all()
    np.testing.assert_allclose(ct.sweep(model, table={"a": [1, 8]}, workers=1).R0, [1, 0.5])


def test_peaks_resume_from_the_journal(one_by_one, monkeypatch):
    options = {"of": ["peak(I)", "R0"], "until": 60, "grid": {"beta": [0.002, 0.003, 0.004]}, "workers": 1}
    examine = findings._examine

    def interrupted(model, job):
        if one_by_one:
            raise KeyboardInterrupt
        return examine(model, job)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(findings, "_examine", interrupted)
        ct.sweep(OUTBREAK, output="s.h5", **options)
    with pytest.raises(ct.InputError, match="differs in the end time"):
        ct.sweep(OUTBREAK, output="s.h5", **options | {"until": 50})
    result = ct.sweep(OUTBREAK, output="s.h5", **options)
    level = 1 / result["beta"]
    np.testing.assert_allclose(result["peak(I)"], 1000 - level * (1 + np.log(999 / level)), rtol=1e-7)
    assert ct.load("s.h5") == result == ct.sweep(OUTBREAK, output="s.h5", **options)
    assert [model.parameters["beta"] for model in one_by_one] == [0.002, 0.003, 0.004]


def test_a_warning_of_all_samples_is_said_once():
    result = ct.sweep(OUTBREAK, of="peak(I)", until=5, grid={"beta": [0.0005, 0.0012]}, workers=1)
    assert result["peak(I)"][0] == 1 and result.warnings[0].startswith("No start value")
    assert result.warnings[1].startswith("1 of 2 samples") and "at the end" in result.warnings[1]


def test_a_forced_model_and_a_quantity_beside_diagrams():
    forced = ct.Model({"x": "a*cos(t)"}, {"a": 1}, start={"x": 0})
    np.testing.assert_allclose(
        ct.sweep(forced, of="peak(x)", until=3, grid={"a": [1, 2]})["peak(x)"], [1, 2], 1e-7
    )
    with pytest.raises(ct.InputError, match="Say what to compute"):
        ct.sweep(forced, grid={"a": [1]})
    result = ct.sweep(SIS, "beta", (1, 9), of="I", grid={"p": [0.2, 0.5]}, workers=1)
    np.testing.assert_allclose([result["I"], result.threshold], [[0.5, 0.2], [1.25, 2]])


def test_the_command(capsys):
    sides = ["10%", "beta=0.3:0.02:normal", "phi=8:12:24:triangular"]
    command = ["sweep", "sivs", *(f"--hypercube={side}" for side in sides), "--samples", "40"]
    assert run([*command, "--json", "-o", "s.h5"]) == 0
    found, saved = json.loads(capsys.readouterr().out), ct.load("s.h5")
    test = saved.correlation_tests("R0")["phi"]
    assert (found["p_values"]["R0"]["phi"], found["intervals"]["R0"]["phi"]) == (
        test.p,
        [test.low, test.high],
    )
    assert found["values"]["R0"] == found["R0"] == saved.R0.tolist()
    assert run(["show", "s.h5"]) == 0
    assert f"{test.low:+.3f} to {test.high:+.3f}" in capsys.readouterr().out
    assert run(["export", "s.h5", "--table", "correlations", "-o", "c.csv"]) == 0
    assert "quantity,parameter,correlation,p,low,high" in Path("c.csv").read_text()
    assert run(["sweep", "sivs", "--hypercube", "phi=1:2:triangular"]) == 2


def test_an_outbreak_whose_totals_hold_the_parameters_is_swept_at_once(one_by_one):
    rates = {"S": "-b*S*I", "I": "b*S*I - (g + d)*I", "R": "g*I", "D": "d*I"}
    model = ct.Model(rates, {"b": 1, "g": 0.2, "d": 0.03}, start={"S": 0.9, "I": 0.1}, infected=["I"])
    result = ct.sweep(model, hypercube="20%", samples=50, workers=1)
    np.testing.assert_allclose(result.R0, result["b"] / (result["g"] + result["d"]), rtol=1e-12)
    assert not one_by_one
