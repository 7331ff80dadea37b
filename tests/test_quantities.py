"""Quantities by name, and their derivatives, against closed forms and independent integrations."""

import json
import math

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import continuation as ct
from continuation.cli.app import run
from continuation.quantities import evaluation
from continuation.quantities.evaluation import Evaluation
from continuation.quantities.names import Quantity, parse, read

SIR = ct.Model(
    {"S": "-cases", "I": "cases - gamma*I", "R": "gamma*I"},
    {"beta": 0.5, "gamma": 0.2, "N": 1e6, "seed": 10},
    definitions={"cases": "beta*S*I/N"},
    start={"S": "N - seed", "I": "seed", "R": 0},
    infected=["I"],
    nonnegative=True,
)


def agree(result, formula, absent=(), within=1e-8):
    """The value and the indices are those of a formula in the parameters."""
    with mp.workdps(25):
        values = {name: mp.mpf(x) for name, x in result.provenance.parameters.items()}
        exact = formula(**values)
        assert result.value == pytest.approx(float(exact), rel=within)
        for name, index in result.indices.items():
            if name in absent:
                assert math.isnan(index)
                continue
            up, down = (formula(**values | {name: values[name] * (1 + k * mp.mpf(1e-8))}) for k in (1, -1))
            assert index == pytest.approx(float((up - down) / 2e-8 / exact), abs=within), name


def sir_peak(beta, gamma, N, seed):
    level = gamma * N / beta
    return N - level + level * mp.log(level / (N - seed))


def sir_left(beta, gamma, N, seed):
    level = gamma * N / beta
    return -level * mp.lambertw(-(N - seed) / level * mp.exp(-N / level))


def sir_peak_time(beta, gamma, N, seed):
    """The integral of dt/dz, where S falls as exp(-z)."""
    level, first = gamma * N / beta, N - seed
    marks = [0, *(mp.log(first / level) * mp.mpf(10) ** k for k in range(-5, 1))]
    return mp.quad(lambda z: N / beta / (N - first * mp.exp(-z) - level * z), marks)


@pytest.mark.parametrize(
    ("of", "formula"),
    [
        ("peak(I)", sir_peak),
        ("peak_time(I)", sir_peak_time),
        ("final(S)", sir_left),
        ("cumulative(cases)", lambda **p: p["N"] - p["seed"] - sir_left(**p)),
        ("cumulative(I)", lambda **p: (p["N"] - sir_left(**p)) / p["gamma"]),
    ],
)
def test_an_outbreak(of, formula):
    result = ct.sensitivity(SIR, of, until=400)
    agree(result, formula)
    assert result.quantity == of and not result.warnings


def test_a_short_outbreak_in_a_long_run_is_not_leapt_over():
    agree(ct.sensitivity(SIR, "final(S)", until=1e5), sir_left)


def test_the_peak_of_a_definition_that_depends_on_time():
    model = ct.Model({"x": "-a*x"}, {"a": 0.5, "n": 3}, definitions={"g": "x*t^n"}, start={"x": 2})
    agree(ct.sensitivity(model, "peak_time(g)", until=20), lambda a, n: n / a)
    agree(ct.sensitivity(model, "peak(g)", until=20), lambda a, n: 2 * (n / a) ** n * mp.exp(-n))


def test_a_peak_at_an_end_is_told_of():
    early, late = (ct.sensitivity(SIR, of, until=400) for of in ("peak(S)", "peak(R)"))
    agree(early, lambda N, seed, **_: N - seed)
    agree(late, lambda **p: p["N"] - sir_left(**p))
    assert "at the start" in early.warnings[0] and "at the end" in late.warnings[0]
    assert Evaluation(SIR, until=10).value(parse(SIR, "peak_time(I)")).number == 10


def test_of_equal_peaks_the_first_is_taken_and_has_no_derivative():
    model = ct.Model({"x": "w*y", "y": "-w*x"}, {"w": 2}, start={"x": 0, "y": 1})
    result = ct.sensitivity(model, "peak_time(x)", until=10)
    assert result.value == pytest.approx(math.pi / 4, rel=1e-9)
    assert math.isnan(result["w"]) and "equally high" in result.warnings[0]


LOCKDOWN = ct.Model(
    {"I": "where(t < T, a, -b)*I"}, {"a": 0.3, "b": 0.1, "T": 12.5, "c": 2}, start={"I": "c^2"}
)


@pytest.mark.parametrize(
    ("of", "formula"),
    [
        ("final(I)", lambda a, b, T, c: c**2 * mp.exp(a * T - b * (30 - T))),
        ("peak(I)", lambda a, b, T, c: c**2 * mp.exp(a * T)),
        ("peak_time(I)", lambda a, b, T, c: T),
        (
            "cumulative(I)",
            lambda a, b, T, c: c**2 * (mp.expm1(a * T) / a - mp.exp(a * T) * mp.expm1(-b * (30 - T)) / b),
        ),
    ],
)
def test_a_lockdown_has_a_derivative_by_its_date(of, formula):
    agree(ct.sensitivity(LOCKDOWN, of, until=30), formula)


def test_a_switch_on_a_state():
    model = ct.Model(
        {"x": "where(x < c, a, b)*x"},
        {"a": 1, "b": 0.25, "c": 3, "cap": 4},
        definitions={"over": "heav(x - cap)", "served": "min(x, cap)"},
        start={"x": 1},
    )

    def full(a, b, c, cap):
        return mp.log(c) / a + mp.log(cap / c) / b

    agree(ct.sensitivity(model, "final(x)", until=5), lambda **p: p["cap"] * mp.exp(p["b"] * (5 - full(**p))))
    agree(ct.sensitivity(model, "cumulative(over)", until=5), lambda **p: 5 - full(**p))
    agree(ct.sensitivity(model, "peak(served)", until=5), lambda cap, **_: cap)


def test_a_periodic_switch():
    model = ct.Model({"x": "a*x*where(mod(t, P) < d, 1, 0)"}, {"a": 0.1, "P": 7, "d": 5}, start={"x": 1})
    agree(ct.sensitivity(model, "final(x)", until=23), lambda a, P, d: mp.exp(a * (3 * d + 23 - 3 * P)))


def test_a_definition_that_peaks_by_a_jump():
    model = ct.Model({"x": "a"}, {"a": 2, "T": 3}, definitions={"g": "where(t < T, x, 0)"}, start={"x": 1})
    agree(ct.sensitivity(model, "peak(g)", until=5), lambda a, T: 1 + a * T)
    agree(ct.sensitivity(model, "cumulative(g)", until=5), lambda a, T: T + a * T**2 / 2)


def test_switches_without_a_derivative_are_refused_by_parameter():
    both = ct.Model({"x": "a*heav(t - T)*heav(t - U)"}, {"a": 2, "T": 1, "U": 1}, start={"x": 1})
    result = ct.sensitivity(both, "final(x)", until=3)
    agree(result, lambda a, **_: 1 + 2 * a, absent=["T", "U"])
    assert "by T, U: it parts switches" in result.warnings[0]
    last = ct.sensitivity(LOCKDOWN, "final(I)", until=12.5)
    agree(last, lambda a, c, **_: c**2 * mp.exp(12.5 * a), absent=["T"])
    first = ct.sensitivity(LOCKDOWN.with_parameters(T=0), "final(I)", until=10)
    agree(first, lambda b, c, **_: c**2 * mp.exp(-10 * b), absent=["T"])
    assert "an end of the run" in last.warnings[0] and "an end of the run" in first.warnings[0]
    tied = ct.Model({"x": "max(a, b) + c"}, {"a": 1, "b": 1, "c": 1}, start={"x": 0})
    agree(ct.sensitivity(tied, "final(x)", until=1), lambda c, **_: 1 + c, absent=["a", "b"])


def test_a_stiff_forced_model_against_complex_steps():
    values = {"beta": 0.9, "s": 100.0, "gamma": 0.3, "e": 0.4, "w": 0.02}
    force = "beta*(1 + e*cos(t/5))*S*I"
    rates = {"S": f"w*(1 - S - E - I) - {force}", "E": f"{force} - s*E", "I": "s*E - gamma*I"}
    result = ct.sensitivity(
        ct.Model(rates, values, start={"S": 0.99, "E": 0, "I": 0.01}), "final(I)", until=8
    )
    beta, s, gamma, e, w = (np.array(list(values.values())) + 1e-30j * np.eye(5)).T

    def field(t, y):
        S, E, I = y.reshape(3, 5)  # noqa: E741
        cases = beta * (1 + e * np.cos(t / 5)) * S * I
        return np.concatenate([w * (1 - S - E - I) - cases, cases - s * E, s * E - gamma * I])

    start = np.repeat([0.99, 0, 0.01 + 0j], 5)
    end = solve_ivp(field, (0, 8), start, method="DOP853", rtol=1e-12, atol=1e-16).y[10:, -1]
    assert list(result.derivatives.values()) == pytest.approx(end.imag * 1e30, rel=1e-6)


ENDEMIC = ct.Model(
    {"S": "L - beta*S*I - mu*S", "I": "beta*S*I - (g + mu)*I", "D": "g*I"},
    {"L": 10, "beta": 0.002, "mu": 0.01, "g": 0.5},
    definitions={"R0": "beta*S/(g + mu)", "cases": "beta*S*I", "share": "D/S"},
    infected=["I"],
    nonnegative=True,
)


def endemic(L, beta, mu, g):
    return L / (g + mu) - mu / beta


def test_at_the_stable_equilibrium():
    agree(ct.sensitivity(ENDEMIC, "I"), endemic, within=1e-12)
    agree(ct.sensitivity(ENDEMIC, "cases"), lambda **p: (p["g"] + p["mu"]) * endemic(**p), within=1e-12)
    deaths = ct.sensitivity(ENDEMIC, "D")
    agree(deaths, lambda **p: p["g"] * endemic(**p), within=1e-12)
    assert "rate of D = " in str(deaths)
    assert set(ct.sensitivity(ENDEMIC, "equilibrium(R0)").indices.values()) == {0}
    with pytest.raises(ct.InputError, match=r"final\(share\)"):
        ct.sensitivity(ENDEMIC, "share")


def test_at_a_given_equilibrium():
    healthy, sick = ct.equilibria(ENDEMIC)
    agree(ct.sensitivity(ENDEMIC, healthy, state="S"), lambda L, mu, **_: L / mu, within=1e-12)
    agree(ct.sensitivity(ENDEMIC, sick), endemic, within=1e-12)
    with pytest.raises(ct.InputError, match="does not belong"):
        ct.sensitivity(ENDEMIC.with_parameters(g=0.51), sick)


def test_a_total_follows_the_start():
    rates = {"S": "g*I - b*S*I", "I": "b*S*I - g*I"}
    model = ct.Model(rates, {"b": 0.01, "g": 2, "N": 900}, start={"S": "N - 1", "I": 1}, nonnegative=True)
    result = ct.sensitivity(model, "I")
    assert result.derivatives == pytest.approx({"b": 2e4, "g": -100, "N": 1, "total_S": 1})


def test_several_stable_equilibria_or_none():
    model = ct.Model({"x": "x*(x - a)*(k - x)"}, {"a": 1, "k": 4})
    of = parse(model, "x")
    assert "2 equilibria are stable. Give start values" in Evaluation(model).value(of).reason
    assert Evaluation(model.with_start(x=0.9)).value(of).number == 0
    result = ct.sensitivity(model.with_start(x=1.1), "x")
    assert result.indices == pytest.approx({"a": 0, "k": 1}) and "start values lead to" in result.warnings[0]
    number, reason = Evaluation(ct.Model({"x": "x"})).value(of)
    assert math.isnan(number) and "No equilibrium is stable" in reason


def test_thresholds_and_widths():
    cusp = ct.Model({"x": "r + a*x - x^3"}, {"r": 0, "a": 2})
    width = ct.sensitivity(cusp, "bistable_width", parameter="r", range=(-3, 3))
    agree(width, lambda a, **_: 4 * (a / 3) ** 1.5)
    onset = ct.sensitivity(ENDEMIC, "threshold", parameter="beta", range=(1e-4, 1e-3))
    agree(onset, lambda L, mu, g, **_: mu * (g + mu) / L)
    outbreak = ct.sensitivity(SIR, "threshold", parameter="beta", range=(0.1, 1))
    assert [outbreak.value, outbreak["gamma"], outbreak["N"]] == pytest.approx([0.2, 1, 0], abs=1e-9)


def test_the_number_of_one_disease():
    rates = {"I_a": "a*(1 - I_a - I_b)*I_a - g*I_a", "I_b": "b*(1 - I_a - I_b)*I_b - I_b"}
    model = ct.Model(rates, {"a": 2, "b": 5, "g": 1.5}, nonnegative=True, infected=["I_a", "I_b"])
    agree(ct.sensitivity(model, "R0_a"), lambda a, b, g: a / g)
    with pytest.raises(ct.InputError, match="Choose from R0_a, R0_b"):
        parse(model, "R0_c")


def groups(rates, parameters, start):
    """Alike groups that mix evenly, so that their totals behave as one group."""
    definitions = {"force": "where(t < T, beta, q*beta)*total/N", "total": "sum(i, I[i])"}
    if "T" not in parameters:
        definitions["force"] = "beta*total/N"
    tables = {"definitions": definitions, "start": start, "indices": {"i": 60}}
    model = ct.Model(rates, parameters, nonnegative=True, **tables)
    assert model._sparse
    return model


def test_a_large_simulation():
    rates = {"S[i]": "-force*S[i]", "I[i]": "force*S[i] - gamma*I[i]"}
    values = {"beta": 0.5, "gamma": 0.2, "N": 1e3, "seed": 50}
    model = groups(rates, values, {"S[i]": "(N - seed)/60", "I[i]": "seed/60"})
    agree(ct.sensitivity(model, "peak_time(total)", until=15), sir_peak_time, within=1e-6)
    rates = {"S[i]": "-S[i]", "I[i]": "force*N/60 - gamma*I[i]"}
    model = groups(rates, values | {"T": 2, "q": 0.1}, {"S[i]": 0, "I[i]": "seed/60"})
    agree(
        ct.sensitivity(model, "final(I[7])", until=3),
        lambda beta, gamma, seed, T, q, N: seed / 60 * mp.exp(beta * (T + q * (3 - T)) - 3 * gamma),
        within=1e-6,
    )


def test_a_large_equilibrium_with_totals():
    rates = {"S[i]": "gamma*I[i] - force*S[i]", "I[i]": "force*S[i] - gamma*I[i]"}
    model = groups(rates, {"beta": 0.5, "gamma": 0.2, "N": 6e3}, {"S[i]": "N/60 - 1", "I[i]": 1})
    found = ct.sensitivity(model, "total")
    assert [found[name] for name in ("beta", "gamma", "N")] == pytest.approx([2 / 3, -2 / 3, 1])
    for name, expected in (("S_3", [-1, 1, 1]), ("I_3", [2 / 3, -2 / 3, 1])):
        one = ct.sensitivity(model, found.equilibrium, state=name)
        assert [one[name] for name in ("beta", "gamma", "N")] == pytest.approx(expected)


def test_a_large_output_at_equilibrium():
    rates = {"I[i]": "force*(N/60 - I[i]) - gamma*I[i]", "D[i]": "gamma*I[i]"}
    model = groups(rates, {"beta": 0.5, "gamma": 0.2, "N": 6e3}, {"I[i]": 1, "D[i]": 0})
    agree(ct.sensitivity(model, "D_2"), lambda beta, gamma, N: gamma * N / 60 * (1 - gamma / beta))


def test_a_large_model_refuses_a_jump_on_its_states():
    rates = {"S[i]": "0", "I[i]": "where(total < N, beta, 0.1)"}
    result = ct.sensitivity(groups(rates, {"beta": 1, "N": 90}, {"I[i]": 1}), "final(total)", until=1)
    assert result.value == pytest.approx(93)
    assert math.isnan(result["beta"]) and "depends on its states" in result.warnings[0]


def test_magnified_errors_are_told_of():
    balanced = ct.Model({"x": "x - a"}, {"a": 1}, start={"x": 1})
    result = ct.sensitivity(balanced, "final(x)", until=20)
    assert result["a"] == pytest.approx(1 - math.exp(20)) and "magnifies errors 5e+08" in result.warnings[0]


def test_an_equilibrium_at_a_bifurcation_has_no_derivatives():
    model = ct.Model({"x": "r - x^2"}, {"r": 0})
    result = ct.sensitivity(model, ct.equilibria(model)[0])
    assert math.isnan(result.derivatives["r"]) and "zero eigenvalue" in result.warnings[0]


def test_names():
    model = ct.Model({"LP": "-LP", "β1": "-β1"}, definitions={"R0_h": "2*LP"}, infected=["LP"])
    typed = ["r_0", "rc", "lp2", " Peak( beta1 )", "equilibrium(LP)", "R0_h", "equilibrium(β1)"]
    names = ["R0", "R_c", "LP2", "peak(β1)", "equilibrium(LP)", "equilibrium(R0_h)", "β1"]
    assert [parse(model, text).name for text in typed] == names
    assert [read(name) for name in names] == [parse(model, text) for text in typed]
    assert Quantity("LP", position=2).label("b") == "b at LP2"
    with pytest.raises(ct.InputError, match=r"write equilibrium\(LP\)"):
        ct.sensitivity(model, "LP")


@pytest.mark.parametrize(
    ("of", "given", "message"),
    [
        ("peek(I)", {}, "Did you mean 'peak'"),
        ("peak(case)", {}, "Did you mean 'cases'"),
        ("peak(S + I)", {}, r"under \[definitions\]"),
        ("peak", {}, r"as in peak\(I\)"),
        ("beta", {}, "It is a parameter"),
        ("", {}, "Choose R0"),
        ("peak(I)", {}, "--until"),
        ("peak(I)", {"until": -1}, "must be positive"),
        ("R0", {"until": 1}, "has an end time"),
        ("LP", {"range": (0, 1)}, "needs a varied parameter"),
        ("I", {"parameter": "beta", "range": (0, 1)}, "at the model's values"),
        ("I", {"state": "S"}, "leave state out"),
        ("R_c", {"parameter": "beta", "range": (0, 1)}, "without births"),
    ],
)
def test_refusals(of, given, message):
    with pytest.raises(ct.InputError, match=message):
        ct.sensitivity(SIR, of, **given)


def test_one_simulation_serves_all_and_nothing_else_is_run(monkeypatch):
    runs, course = [], evaluation.Course
    monkeypatch.setattr(evaluation, "Course", lambda run: runs.append(run) or course(run))
    for name in ("diagram", "equilibria", "at_own_values"):
        monkeypatch.delattr(evaluation, name)
    both = Evaluation(SIR, until=400)
    found = [both.value(parse(SIR, of)).number for of in ("peak(I)", "final(S)")]
    assert found == pytest.approx([float(f(**SIR.parameters)) for f in (sir_peak, sir_left)], rel=1e-7)
    assert len(runs) == 1


def test_a_solution_that_blows_up_has_no_value():
    model = ct.Model({"x": "a*x^2"}, {"a": 1}, start={"x": 1})
    number, reason = Evaluation(model, until=2).value(parse(model, "peak(x)"))
    assert math.isnan(number) and "blows up" in reason


def test_command_and_files(tmp_path, capsys):
    saved = tmp_path / "s.h5"
    for of, more in (("final(I)", ["--until", "1"]), ("I", ["--set", "beta=0.5"])):
        assert run(["sensitivity", "sivs", "--of", of, *more, "--json", "-o", str(saved)]) == 0
        printed, result = json.loads(capsys.readouterr().out), ct.load(saved)
        assert printed["quantity"] == of and printed["indices"] == result.indices
    assert result.equilibrium["I"] == result.value
    assert result.plot().get_xlabel() == "sensitivity index of $I$ at a stable equilibrium"


@pytest.mark.parametrize("command", [["thresholds", "--time-limit", "0"], ["r0"]])
def test_a_diagram_is_drawn_against_the_parameter(command, tmp_path, monkeypatch):
    model, drawn = tmp_path / "sis.toml", []
    model.write_text(
        'infected = ["I"]\nnonnegative = true\n[parameters]\nb = 2\nv = 1\n'
        '[equations]\nI = "b*(1 - I)*I - I - v*I^2"\n'
    )
    monkeypatch.setattr("continuation.view.figures.saving.save_figure", lambda ax, _: drawn.append(ax))
    line = [*command, str(model), "--plot", str(tmp_path / "f.png"), "--vary"]
    cases = (["v=0:2"], ["b=0.5:2"], ["b=0.5:2", "--x", "b"], ["b=0.5:2", "--x", "q"])
    assert [run([*line, *case]) for case in cases] == [0, 0, 0, 2]
    assert [ax.get_xlabel() for ax in drawn] == ["$v$", "$R_{0}$", "$b$"]
