"""R0 as a paper would write it, against closed forms; and a model typeset."""

import math
import re
from functools import cache

import numpy as np
from latex2mathml.converter import convert
from pytest import approx

import continuation as ct
from continuation.expressions.parse import parse
from continuation.expressions.values import evaluate
from continuation.view.report.latex import latex


def model(equations, infected, definitions=None, start=None, **parameters):
    return ct.Model(
        equations, parameters, definitions=definitions, infected=infected, start=start, nonnegative=True
    )


def assert_same(text, expected):
    """At arbitrary values."""
    names, random = sorted(set(re.findall(r"[A-Za-z]\w*", f"{text} {expected}"))), np.random.default_rng(0)
    values = dict(zip(names, random.uniform(0.1, 0.9, len(names)).tolist(), strict=True))
    found, wanted = evaluate([parse(text), parse(expected)], values)
    assert found == approx(wanted, rel=1e-12)


def test_routes_keep_the_definitions_and_have_positive_factors():
    equations = {
        "S": "Pi - lambda*S - (xi + mu)*S",
        "V": "xi*S - (1 - e)*lambda*V - mu*V",
        "E": "lambda*(S + (1 - e)*V + e*R) - k*E",
        "A": "(1 - p)*sigma*E - (gamma + mu)*A",
        "I": "p*sigma*E - admit - mu*I",
        "H": "admit - (gamma + mu)*H",
        "R": "gamma*(A + H) - e*lambda*R - mu*R",
    }
    definitions = {"N": "S + V + E + A + I + H + R", "lambda": "beta*(I + eta*A + h*H)/N"}
    definitions |= {"admit": "tau*I/(1 + I)", "k": "sigma + mu", "unused": "S + V"}
    values = {
        "Pi": 9,
        "xi": 0.1,
        "mu": 0.02,
        "e": 0.7,
        "p": 0.4,
        "sigma": 0.3,
        "gamma": 0.2,
        "beta": 0.5,
        "eta": 0.6,
        "h": 0.1,
        "tau": 0.25,
    }
    result = ct.thresholds(model(equations, "E A I H", definitions, **values))
    formulas = result.formulas
    routes = "(eta*(1 - p)*sigma/(k*(gamma + mu)) + p*sigma/(k*(mu + tau))*(1 + tau*h/(gamma + mu)))"
    assert_same(formulas.R0_starred.text, f"beta*(S_star + (1 - e)*V_star)/N_star*{routes}")
    assert_same(formulas.R0.text, f"beta*(mu + (1 - e)*xi)/(mu + xi)*{routes}")
    assert formulas.R0_starred.text.startswith("beta*(S_star + (1 - e)*V_star)/N_star * ")
    assert "-" not in formulas.R0.text.replace("(1 - ", "")
    assert formulas.new_infections["E"].text == "lambda*(e*R + S + (1 - e)*V)"
    assert formulas.transitions["H"].text == "(gamma + mu)*H - admit"
    assert "  N_star = S_star + V_star\n" in str(result)
    known = {
        **values,
        "k": 0.32,
        **{f"{name}_star": x for name, x in result.disease_free.items()},
        "N_star": 450,
    }
    for key in ("F", "V", "next_generation"):
        entries = [evaluate([*map(parse, row)], known) for row in getattr(formulas, key).rows]
        np.testing.assert_allclose(entries, getattr(result, key), rtol=1e-12, atol=1e-15)


def test_a_vector_with_larvae_has_no_sign_under_its_root():
    equations = {
        "E": "b*(1 - E - A - I)*W - s*E",
        "A": "(1 - p)*s*E - g*A",
        "I": "p*s*E - r*I",
        "L": "f*(1 - L/K)*(M + W) - (a + d)*L",
        "M": "a*L - b*(I + A)*M - m*M",
        "W": "b*(I + A)*M - m*W",
    }
    values = {
        "b": 0.3,
        "s": 0.2,
        "p": 0.3,
        "g": 0.25,
        "r": 0.1,
        "f": 4,
        "K": 2,
        "a": 0.1,
        "d": 0.2,
        "m": 0.07,
    }
    text = ct.thresholds(model(equations, "E A I W", start={"L": 2, "M": 3}, **values)).formula.text
    assert not re.search(r"\(-|\* -|p - 1", text)
    (found,) = evaluate([parse(text)], {**values, "f": 3})
    assert found == approx(math.sqrt(0.09 / 0.07 * 2 * (0.1 / 0.07 - 0.3 / 3) * (0.7 / 0.25 + 0.3 / 0.1)))


def test_two_groups_mean_the_same_in_latex_as_in_text():
    equations = {
        "E": "(1 - E)*(a*(I + e*A) + b*J) - s*E",
        "A": "(1 - p)*s*E - g*A",
        "I": "p*s*E - h*I",
        "F": "(1 - F)*(c*I + d*(J + e*B)) - s*F",
        "B": "(1 - p)*s*F - g*B",
        "J": "p*s*F - h*J",
    }
    values = dict(zip("abcdesghp", np.linspace(0.2, 0.9, 9).tolist(), strict=True))
    formula = ct.thresholds(model(equations, list(equations), **values)).formula
    own = "(e*(1 - p)/g + p/h)"
    assert_same(formula.text, f"(a + d)*{own}/2 + sqrt((a - d)^2*{own}^2/4 + b*c*p^2/h^2)")
    read = (
        re.sub(r"\\(left|right|frac|cdot)", "", formula.latex).replace("}{", ")/(").replace("\\sqrt", "sqrt")
    )
    assert_same(
        re.sub(r"(?<=[\w)]) +(?=[\w(])", "*", read.translate(str.maketrans("{}", "()"))), formula.text
    )


@cache
def two_diseases():
    equations = {
        "S": "1 - (b*T + c*(H + e*A))*S - S",
        "T": "b*T*S - g*T",
        "H": "c*(H + e*A)*S - (1 + r)*H + a*A",
        "A": "r*H - (d + a)*A",
    }
    names = {"TB": "T", "HIV": "H + A"}
    return ct.thresholds(model(equations, "T H A", names, b=0.9, c=0.3, e=2, g=1.5, r=0.4, a=0.2, d=1.3))


def test_each_disease_has_its_own_formula():
    result, own = two_diseases(), "c*(d + a + e*r)/((1 + r)*(d + a) - a*r)"
    assert_same(result.formulas.components["TB"].text, "b/g")
    assert_same(result.formulas.components["HIV"].text, own)
    assert_same(result.formula.text, f"max(b/g, {own})")
    assert "R0 = max(R0_TB, R0_HIV)\n" in str(result)


def test_the_new_formulas_are_saved(tmp_path):
    two_diseases().save(tmp_path / "t.h5")
    assert ct.load(tmp_path / "t.h5").formulas.components["TB"].text == "b/g"


def test_an_outbreak_takes_its_start_and_the_text_suits_a_model_with_a_gamma():
    equations = {"S": "-b*S*I/N", "I": "b*S*I/N - gamma*tgamma(1 + 1/k)*I", "R": "gamma*tgamma(1 + 1/k)*I"}
    start, values = (
        {"S": "(1 - v)*n - 1", "I": 1, "R": "v*n"},
        {"b": 0.5, "gamma": 0.2, "k": 2, "v": 0.3, "n": 1000},
    )
    result = ct.thresholds(model(equations, "I", {"N": "S + I + R"}, start, **values))
    assert_same(result.formula.text, "b*(1 - v)/(gamma*tgamma(1 + 1/k))")
    assert ct.Model({"x": "0"}, values, start={"x": result.formula.text}).start["x"] == approx(result.R0)


def test_a_definition_that_the_split_cuts_through_still_cancels():
    equations, names = {"S": "L - m*S - b*S*I/N", "I": "I*(b*S/N - lgamma(g))"}, {"N": "L/m"}
    formulas = ct.thresholds(model(equations, "I", names, L=2, m=0.1, b=3, g=200)).formulas
    assert (formulas.V.rows, formulas.R0.text) == ((("lgamma(g)",),), "b/lgamma(g)")


def test_the_warning_of_the_time_limit_names_the_option():
    result = ct.thresholds(ct.load_model("sivs"), time_limit=1e-3)
    assert re.search(r"0\.001 s of processor time.*--time-limit.*time_limit", result.skipped)


def test_a_model_is_typeset_as_it_was_typed():
    shown = ct.Model(
        {"S": "-lambda*S"}, {"β": 1, "k": 2}, definitions={"lambda": "β*gamma(k)"}
    )._repr_latex_()
    rows = [r"\frac{dS}{dt} &= -\lambda S \\", r"\lambda &= \beta \Gamma\left(k\right)"]
    assert shown.splitlines() == [r"$$\begin{aligned}", *rows, r"\end{aligned}$$"]


def test_indices_are_kept_at_any_size():
    for size in (3, 300):
        equations, edges = {"S_h[i]": "S_h[i-1] - sum(j, S_h[j])*S_h[i]"}, {"S_h": "periodic"}
        indexed = ct.Model(equations, {"a": 1}, indices={"i": size, "j": "i"}, edges=edges)
        shown = indexed.with_parameters(a=2)._repr_latex_()
        assert r"\frac{dS_{h,i}}{dt} &= S_{h,i - 1} - \left(\sum_{j} S_{h,j}\right) S_{h,i}" in shown
        assert rf"i &= 1, \ldots, {size}" in shown
    assert "∑" in convert(latex("sum(j, C[i,j]/size(j))")).replace("&#x02211;", "∑")


def test_a_huge_model_is_cut_short():
    equations = {f"x{k}": f"-x{k}" for k in range(500)}
    shown = ct.Model({"y": " + ".join(equations), **equations})._repr_latex_()
    assert r"\frac{dy}{dt} &= \cdots" in shown
    assert "493 more lines, for 501 states" in shown
    assert len(shown) < 600
