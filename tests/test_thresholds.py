"""`thresholds` against closed forms, and against the branches that its coefficients predict."""

import json
import math
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy
from pytest import approx

import continuation as ct
from continuation.cli.app import run
from continuation.epidemics.notation import latex_name

FIXTURE = Path(__file__).parent / "fixtures" / "thresholds-v1.h5"
V0 = "((mu_h*p + psi)/(psi + mu_h + sigma))"
K1 = f"(beta1*(1 - {V0})/(mu_h + alpha))"
PAPERS = {
    "sivs": "beta*K*(mu + theta + sigma*phi - (1 - sigma)*omega/K)/((mu + gamma)*(mu + theta + phi))",
    "svitr": "beta*K*(mu + theta + sigma*phi)/((mu + theta + phi)*(mu + alpha + gamma))",
    "malaria": f"{K1}/2 + sqrt({K1}^2/4 + beta2*(1 - e*{V0})/mu_v*beta3/(mu_h + alpha))",
    "svir": "(beta*Lambda*(1 - p)*(gamma1 + mu) + beta1*p*Lambda*(mu + alpha) + beta1*alpha*Lambda*(1 - p))"
    "/((gamma + mu + omega)*(mu + alpha)*(mu + gamma1))",
}


def symbolic(text):
    names = {n: sympy.Symbol(n) for n in re.findall(r"[A-Za-z_]\w*", text) if n != "sqrt"}
    return sympy.parse_expr(re.sub(r"\^", "**", text), names)


def assert_identical(text, expected):
    """Exactly. A root is compared by its square, and its sign at a point where all is positive."""
    forms = [symbolic(text), symbolic(expected)]
    plain = [form.replace(lambda e: e.is_Pow and not e.exp.is_Integer, lambda e: 0) for form in forms]
    assert sympy.cancel(plain[0] - plain[1]) == 0
    roots = [form - rest for form, rest in zip(forms, plain, strict=True)]
    assert sympy.cancel(roots[0] ** 2 - roots[1] ** 2) == 0
    point = dict.fromkeys(forms[0].free_symbols | forms[1].free_symbols, sympy.Rational(1, 3))
    assert float(forms[0].xreplace(point)) == approx(float(forms[1].xreplace(point)))


def value_of(text, parameters):
    """Through the model language, which a formula's text must be written in."""
    model = ct.Model({"x_": "result_ - x_"}, parameters, definitions={"result_": text})
    return ct.equilibria(model)[0]["x_"]


def epidemic(equations, infected, start=None, **parameters):
    return ct.Model(equations, parameters, nonnegative=True, infected=infected.split(), start=start)


def treated(**values):
    """Endemic where beta = (1 + r/(1 + k I))/(1 - I)."""
    parameters = {"beta": 2.5, "r": 2, "k": 10, **values}
    return epidemic({"I": "beta*(1 - I)*I - I - r*I/(1 + k*I)"}, "I", **parameters)


@cache
def example():
    return ct.thresholds(treated(), "beta", (1, 4))


@pytest.mark.parametrize("name", PAPERS)
def test_the_papers_formulas(name):
    result = ct.thresholds(ct.load_model(name))
    assert_identical(result.formula.text, PAPERS[name])
    assert not result.warnings


STRUCTURES = {
    "latency and relapse": (
        {
            "S": "L - b*S*I - m*S",
            "E": "b*S*I - (m + k)*E",
            "I": "k*E + r*R - (m + g)*I",
            "R": "g*I - (m + r)*R",
        },
        "E I R",
        "b*L/m*k/(m + k)*(m + r)/((m + g)*(m + r) - g*r)",
    ),
    "a closed population": (
        {"S": "r*R - b*S*I", "I": "b*S*I - g*I", "R": "g*I - r*R"},
        "I",
        "b*total_S/g",
    ),
    "a vector with latency": (
        {"H": "b*(1 - H)*W - g*H", "E": "r*(L - E - W)*H - (k + m)*E", "W": "k*E - m*W"},
        "H E W",
        "sqrt(b*r*L*k/(g*m*(k + m)))",
    ),
    "two hosts and a vector": (
        {"A": "b*(1 - A)*W - g*A", "B": "r*(1 - B)*W - k*B", "W": "(L*A + B)*(1 - W) - m*W"},
        "A B W",
        "sqrt(b*L/(g*m) + r/(k*m))",
    ),
    "a share without symptoms": (
        {"S": "L - m*S - b*S*(I + r*A)", "I": "k*b*S*(I + r*A) - g*I", "A": "(1 - k)*b*S*(I + r*A) - m*A"},
        "I A",
        "b*L/m*(k/g + (1 - k)*r/m)",
    ),
}
VALUES = {"L": 3, "b": 0.7, "m": 0.11, "k": 0.3, "r": 0.23, "g": 0.41}


def structure(equations, infected):
    used = {name: v for name, v in VALUES.items() if re.search(rf"\b{name}\b", " ".join(equations.values()))}
    return epidemic(equations, infected, start={next(iter(equations)): 0.5}, **used)


@pytest.mark.parametrize("name", STRUCTURES)
def test_formulas_of_common_structures(name):
    equations, infected, expected = STRUCTURES[name]
    result = ct.thresholds(structure(equations, infected))
    assert_identical(result.formula.text, expected)
    formulas = result.formulas
    known = {star.text: result.disease_free[state] for state, star in formulas.starred.items()}
    known |= result.provenance.parameters
    for key in ("F", "V", "next_generation"):
        entries = [[float(symbolic(e).subs(known)) for e in row] for row in getattr(formulas, key).rows]
        np.testing.assert_allclose(entries, getattr(result, key), rtol=1e-12, atol=1e-15)
    for state in result.infected:
        rate = f"{formulas.new_infections[state]} - ({formulas.transitions[state]})"
        assert_identical(rate, equations[state])


def test_two_strains_give_the_greater_number():
    model = structure({"A": "b*(1 - A - B)*A - g*A", "B": "r*(1 - A - B)*B - m*B"}, "A B")
    text = ct.thresholds(model).formula.text
    assert value_of(text, VALUES) == approx(0.23 / 0.11)
    assert value_of(text, {**VALUES, "b": 4.1}) == approx(10)


def test_a_state_without_a_formula_stays_starred():
    result = ct.thresholds(structure({"S": "exp(-S) - S^3 - b*S*I", "I": "b*S*I - g*I"}, "I"))
    assert_identical(result.formula.text, "b*S_star/g")
    assert result.formulas.starred["S"].latex == "{S}^{*}"
    assert not result.formulas.disease_free


def test_corners_are_written_in_the_model_language():
    equations = {"S": "L - S - b*S*I", "I": "b*min(S, 2)*where(S > 1, k, 1)*I - abs(g)*I"}
    text = ct.thresholds(structure(equations, "I")).formula.text
    assert value_of(text, VALUES) == approx(0.7 * 2 * 0.3 / 0.41)
    assert value_of(text, {**VALUES, "L": 0.5}) == approx(0.7 * 0.5 / 0.41)


def test_a_cubic_has_no_formula_and_says_so():
    equations = {"A": "(1 - A)*(b*A + B) - A", "B": "(1 - B)*(r*B + C) - B", "C": "(1 - C)*(k*C + A) - C"}
    result = ct.thresholds(structure(equations, "A B C"))
    assert result.formula is None
    assert "degree 3" in result.skipped
    assert result.formulas.next_generation.rows[0] == ("b", "1", "0")
    assert approx(1) == (result.R0 - 0.7) * (result.R0 - 0.23) * (result.R0 - 0.3)


def test_the_split_is_doubted_and_can_be_given():
    equations = {"I": "b*(1 - I)*W - g*I", "W": "k*I - m*W"}
    inferred = ct.thresholds(structure(equations, "I W"))
    assert_identical(inferred.formula.text, "sqrt(b*k/(g*m))")
    assert inferred.split == "inferred"
    assert "W gains from I" in inferred.doubts[0]
    model = ct.Model(
        equations, VALUES, nonnegative=True, infected=["I", "W"], new_infections={"I": "b*(1-I)*W"}
    )
    given = ct.thresholds(model)
    assert_identical(given.formula.text, "b*k/(g*m)")
    assert (given.split, given.doubts) == ("given", ())


def test_the_time_limit_holds_outside_the_main_thread():
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(ct.thresholds, treated(), "beta", (1, 4), time_limit=1e-3).result()
    assert (result.R0, result.threshold, result.formula) == (approx(2.5 / 3), approx(3), None)
    assert "time limit" in result.skipped
    assert result.skipped in result.warnings
    assert "beta*" in str(result)  # the split is still shown


def test_r0_does_not_load_sympy():
    code = "import sys, continuation as ct; ct.r0(ct.load_model('sivs')); sys.exit('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("beta1", r"\beta_{1}"),
        ("mu_h", r"\mu_{h}"),
        ("λ", r"\lambda"),
        ("Ih", "I_{h}"),
        ("kcal", r"\mathit{kcal}"),
        ("a__b", r"\mathit{a\_\_b}"),
    ],
)
def test_names_in_latex(name, latex):
    assert latex_name(name) == latex


def test_coefficients_and_thresholds_in_closed_form():
    result, infected = example(), (math.sqrt(22) - 3) / 10 + 0.1
    fold = min((1 + 2 / (1 + 10 * i)) / (1 - i) for i in np.linspace(infected - 0.1, infected + 0.1, 200_001))
    assert (result.threshold, result.a, result.b) == approx((3, 2 * (20 - 3), 1))
    assert (result.direction, result.elimination_side) == ("backward", "below")
    assert (result.elimination, result.R_c) == approx((fold, fold / 3), rel=1e-10)
    (window,) = result.bistable
    assert (window.low, window.high, *window.R0) == approx((fold, 3, fold / 3, 1))
    assert window.ends == ("LP", "BP")


@pytest.mark.parametrize(
    ("name", "settings", "parameter", "threshold", "direction"),
    [
        ("sivs", {}, "beta", 0.3465015180789401, "backward"),
        ("sivs_full", {}, "eta", 10.569159207434817, "backward"),
        ("svitr", {"theta": 0.5}, "beta", 12.4, "forward"),
        ("svitr", {"theta": 0.05}, "beta", 17.36, "backward"),
        ("malaria", {}, "beta1", 14.706579569395201, "backward"),
        ("svir", {}, "beta", 0.003420408163265306, "forward"),
    ],
)
def test_a_and_b_give_the_slope_of_the_branch(name, settings, parameter, threshold, direction):
    """A step from R0 = 1 to the side that a and b predict, the endemic state is -2 b step / a."""
    model = ct.load_model(name).with_parameters(**settings)
    result = ct.thresholds(model, parameter, time_limit=0)
    assert (result.threshold, result.direction) == (approx(threshold, rel=1e-10), direction)
    assert result.onsets[0].point.direction == direction == ("backward" if result.a > 0 else "forward")
    step = -1e-6 * threshold * np.sign(result.a * result.b)
    beside = model.with_parameters(**{parameter: threshold + step})
    sizes = [sum(e[state] for state in model.infected) for e in ct.equilibria(beside)]
    assert min(filter(None, sizes)) == approx(-2 * result.b * step / result.a, rel=1e-3)
    assert (ct.r0(beside).R0 < 1) == (result.a > 0)


def test_a_hopf_point_narrows_the_window():
    result = ct.thresholds(ct.load_model("svitr").with_parameters(theta=0.05), "beta", time_limit=0)
    assert (result.elimination, result.R_c) == approx((15.999428706155084, 0.92162607754349561))
    (window,) = result.bistable
    assert window.ends == ("HB", "BP")
    assert result.elimination < window.low < window.high == approx(17.36)


def test_a_control_eliminates_from_above():
    """With k = 10 and beta = 2.5, r = (1.5 - 2.5 I)(1 + 10 I) peaks at I = 1/4."""
    for own in (0, 2, 500):
        result = ct.thresholds(treated(r=own), "r", time_limit=0)
        assert (result.threshold, result.elimination) == approx((1.5, 3.0625))
        assert (result.elimination_side, result.direction) == ("above", "backward")
        assert result.b == approx(-1)


def test_a_share_is_not_taken_past_one():
    model = epidemic({"I": "5*(1 - 0.5*e)*(1 - I)*I - I - (1 - e)*I/10"}, "I", e=0.5)
    result = ct.thresholds(model, "e", time_limit=0)
    assert (result.diagram.range, result.threshold, result.elimination) == ((0, 1), None, None)
    assert any("No point with R0 = 1" in warning for warning in result.warnings)


def test_a_fold_beyond_the_range_gives_no_elimination():
    result = ct.thresholds(treated(), "beta", (2.5, 4), time_limit=0)
    assert (result.R_c, result.elimination, result.bistable[0].ends) == (None, None, ("range", "BP"))
    assert any("known to eliminate" in warning for warning in result.warnings)


def test_a_keeps_its_digits_with_one_case_in_a_large_population():
    equations = {"S": "m*(N - S) - b*S*I", "E": "b*S*I - (1 + m)*E", "I": "E - I"}
    model = epidemic(equations, "E I", start={"S": 1e14, "I": 1}, N=1e14, m=0.25, b=2e-14)
    result = ct.thresholds(model, "b", (1e-14, 3e-14), time_limit=0)
    assert result.onsets[0].w == approx({"S": -2.5, "E": 0.5, "I": 0.5}, rel=1e-12)
    assert (result.a * 1e14, result.direction) == (approx(-25 / 9, rel=1e-12), "forward")


def test_where_a_vanishes():
    result = ct.thresholds(treated(k=1.5), "beta", (1, 4), time_limit=0)
    assert (result.a, result.direction, result.elimination) == (0, "forward", approx(3))


def test_two_values_with_r0_one():
    model = epidemic({"I": "(2 - (T - 3)^2/4)*(1 - I)*I - I"}, "I", T=4)
    result = ct.thresholds(model, "T", (0.5, 5.5), time_limit=0)
    assert [(onset.value, onset.b) for onset in result.onsets] == [approx((5, -1)), approx((1, 1))]
    assert (result.elimination, result.elimination_side) == (approx(5), "above")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"range": (1, 2)}, "needs its parameter"),
        ({"parameter": "bta"}, "beta"),
        ({"parameter": 3}, "in quotes"),
        ({"time_limit": -1}, "time limit"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ct.InputError, match=message):
        ct.thresholds(treated(), **arguments)


def test_files(tmp_path):
    example().save(tmp_path / "t.h5")
    assert ct.load(tmp_path / "t.h5") == example()
    old = ct.load(FIXTURE)
    assert (old.threshold, old.a, old.bistable[0].ends) == (approx(3), approx(34), ("LP", "BP"))
    assert_identical(old.formula.text, "beta/(1 + r)")


def test_the_command(capsys, tmp_path):
    saved = str(tmp_path / "t.h5")
    assert run(["thresholds", "svitr", "--set", "theta=0.05", "--vary", "beta", "--json", "-o", saved]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["threshold"], answer["direction"]) == (approx(17.36), "backward")
    assert answer["formula"]["latex"].startswith(r"\frac{K \beta")
    assert run(["show", saved]) == 0
    assert "Elimination needs beta below 15.9994287062" in capsys.readouterr().out


def test_a_branch_of_negative_cases_is_not_blamed_on_the_range():
    model = ct.Model({"I": "beta*(1 - I)*I - I"}, {"beta": 2}, infected=["I"])
    (warning,) = ct.r0(model, "beta", (0.5, 3)).warnings
    assert "set nonnegative = true" in warning and "widen" not in warning
