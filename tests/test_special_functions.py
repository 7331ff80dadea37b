"""erf, erfc, gamma and lgamma against mpmath, and beside names that a model declares."""

import math

import mpmath as mp
import numpy as np
import pytest
import sympy
from scipy import special

import continuation as ct
from continuation.expressions.derivatives import along
from continuation.expressions.kernel import call_kernel, compile_kernel
from continuation.expressions.parse import parse
from continuation.expressions.singularities import guards, without_removable
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ONE
from continuation.expressions.values import evaluate

TRUTH = {"erf": mp.erf, "erfc": mp.erfc, "gamma": mp.gamma, "lgamma": lambda x: mp.log(abs(mp.gamma(x)))}


def with_derivatives(expression, count):
    roots = [expression]
    for _ in range(count):
        roots += along(roots[-1:], {"x": ONE})
    return roots


@pytest.mark.parametrize("name", TRUTH)
def test_values_and_five_derivatives(name):
    roots = with_derivatives(parse(f"{name}(x)"), 5)
    tape, kernel = Tape(roots, ["x"]), compile_kernel(["x"], [], dict(enumerate(roots)), {})
    compiled = np.zeros(len(roots))
    for x in (-7.3, -2.001, -0.4, 1e-3, 0.3, 1.7, 4.0, *(() if "erf" in name else (60.5,))):
        with mp.workdps(60):
            wanted = [float(value) for value in mp.diffs(TRUTH[name], mp.mpf(x), 5)]
        call_kernel(kernel, np.array([x]), np.zeros(0), compiled, compiled)
        for found in (tape([x]), compiled, evaluate(roots, {"x": x})):
            np.testing.assert_allclose(found, wanted, rtol=1e-12)


@pytest.mark.parametrize("name", TRUTH)
def test_intervals_enclose_values_and_derivatives(name):
    pytest.importorskip("flint")
    from continuation.proofs import intervals

    roots = with_derivatives(parse(f"{name}(x)"), 2)
    low, high = np.array([(0.2, 1.2), (1.4, 1.5), (2, 9), (-1.51, -1.5), (-0.5, 0.5)]).T
    boxes = intervals.evaluate(roots, {"x": intervals.Intervals(low, high)})
    for k in range(len(low)):
        for x in np.linspace(low[k], high[k], 6):
            with mp.workdps(30):
                for box, value in zip(boxes, mp.diffs(TRUTH[name], mp.mpf(x), 2), strict=True):
                    assert box.low[k] <= value <= box.high[k]
    for box in boxes:
        assert np.isfinite(box.magnitude).tolist() == [True] * 4 + ["erf" in name]


def test_poles_are_guarded_and_erf_over_x_has_none():
    guard = Tape(guards([parse("gamma(x)")])[0], ["x"])
    assert np.sign(guard([[-1.5], [-0.5], [0.5], [1.5], [2.5]])).ravel().tolist() == [1, -1, 1, 1, 1]
    ratio = Tape(without_removable([parse("erf(x)/x")]), ["x"])
    np.testing.assert_allclose(
        ratio([[0], [0.1]]).ravel(), [2 / math.sqrt(math.pi), 10 * math.erf(0.1)], 1e-15
    )
    for text in ("gamma(0)", "lgamma(-2)", "polygamma(1, -3)"):
        with pytest.raises(ct.InputError, match="not a real number"):
            parse(text)
    with pytest.raises(ct.InputError, match="whole number"):
        parse("polygamma(x, 1)")


def test_a_name_and_the_function_stand_side_by_side():
    model = ct.Model({"x": "gamma*gamma(x) + tgamma(1 + gamma) + erf*erf(x)"}, {"gamma": 3, "erf": 2})
    (rate,) = evaluate(model.parsed.structure.rates, {"x": 0.5, **model.parameters})
    assert rate == pytest.approx(3 * math.sqrt(math.pi) + 6 + 2 * math.erf(0.5))


@pytest.mark.parametrize("own", ["gamma", "γ"])
def test_what_may_be_a_product_or_a_rate_is_not_taken_for_the_function(own):
    for text in ("gamma(1 - x)", "gamma(x/2)", "gamma(t)"):
        with pytest.raises(ct.InputError, match=r"gamma is not a function.*tgamma"):
            ct.Model({"x": text}, {own: 1})
    with pytest.raises(ct.InputError, match="gamma is not a function"):
        ct.Model({"x": "-gamma(x)*x"}, definitions={own: "1/(1 + x)"})
    with pytest.raises(ct.InputError, match="gamma is not a function"):
        ct.Model({"x[i]": "-gamma(i)*x[i]"}, indices={"i": 2}, arrays={f"{own}[i]": [1, 2]})
    with pytest.raises(ct.InputError, match="unknown name 'gamma'"):
        ct.Model({"x": "-gamma*x"})


def test_python_sympy_and_xppaut_give_the_same_model(tmp_path):
    typed = ct.Model({"x": "erf(x)*erfc(x)/tgamma(x + 1)", "y": "lgamma(y)"}, {"gamma": 1})
    for erf, erfc, function, logarithm in (
        (math.erf, math.erfc, math.gamma, math.lgamma),
        (special.erf, special.erfc, special.gamma, special.gammaln),
    ):

        def rates(t, u, gamma):
            return [erf(u[0]) * erfc(u[0]) / function(u[0] + 1), logarithm(u[1])]  # noqa: B023

        assert ct.Model.from_function(rates, ["x", "y"], {"gamma": 1}) == typed
    x, y = sympy.symbols("x y")
    symbolic = ct.Model(
        {x: sympy.erf(x) * sympy.erfc(x) / sympy.factorial(x), y: sympy.loggamma(y)}, {"gamma": 1}
    )
    assert symbolic.parsed.structure == typed.parsed.structure
    (path := tmp_path / "m.ode").write_text("x'=erf(x)*erfc(x)+lgamma(x)\ndone\n")
    assert ct.load_model(path).parsed.structure.rates == (parse("erf(x)*erfc(x) + lgamma(x)"),)


def test_the_fold_at_the_least_value_of_gamma():
    model = ct.Model({"x": "p - gamma(x)"}, {"p": 1}, bounds={"x": (0.2, 4)})
    (fold,) = ct.diagram(model, "p", (0.5, 2)).points
    place = mp.findroot(mp.digamma, 1.5)
    assert (fold["x"], fold["p"]) == pytest.approx((float(place), float(mp.gamma(place))), rel=1e-10)
