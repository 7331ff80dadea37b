"""Poincaré sections and Lyapunov exponents, against closed forms and published values."""

import json
from pathlib import Path

import numpy as np
import pytest

import continuation as ct
from continuation.formats.json import dumps

FIXTURES = Path(__file__).parent / "fixtures"


def circle(unit=1.0):
    """The cycle is the unit circle, with period pi. Its exponents are 0, -0.5 and -2."""
    return ct.Model(
        {"x": "x*(1 - q) - 2*y/u", "y": "y*(1 - q) + 2*u*x", "z": "x - z/2"},
        {"u": unit},
        definitions={"q": "x^2 + (y/u)^2", "slant": "y/u - x", "pole": "1/x"},
        start={"x": 1, "y": 0, "z": 0},
    )


@pytest.mark.parametrize(
    ("section", "direction", "first", "gap"),
    [({"y": 0.5}, 1, 1 / 12, 1), ({"y": 0.5}, -1, 5 / 12, 1), ({"slant": 0}, 0, 1 / 8, 1 / 2)],
)
def test_crossings_of_a_circle(section, direction, first, gap):
    found = ct.poincare(circle(), section, 20, transient=3, direction=direction)
    times = np.pi * np.arange(first, 7, gap)
    np.testing.assert_allclose(found.time, times[(times > 3) & (times < 20)], atol=1e-6)
    np.testing.assert_allclose(found["x"], np.cos(2 * found.time), atol=1e-6)
    assert found.complete and not found.warnings


@pytest.mark.parametrize("section", [{"x": 2}, {"pole": 0}])
def test_a_level_that_is_never_passed(section):
    found = ct.poincare(circle(), section, 10, direction=0)
    assert len(found) == 0 and "No crossing" in repr(found)


def test_a_solution_that_blows_up():
    model = ct.Model({"x": "x^2"}, {}, start={"x": 1})
    found = ct.poincare(model, {"x": 4}, 2)
    assert found.time == pytest.approx([0.75]) and not found.complete and "blows up" in found.warnings[0]
    with pytest.raises(ct.ComputationError):
        ct.lyapunov_exponents(model, 2)


@pytest.mark.parametrize("unit", [1, 1e9])
def test_exponents_of_a_cycle_in_any_units(unit):
    np.testing.assert_allclose(ct.lyapunov_exponents(circle(unit), 100).values, [0, -0.5, -2], atol=2e-4)


def test_exponents_at_a_stiff_equilibrium_are_its_eigenvalues():
    model = ct.Model({"x": "1 - x", "y": "200*(x - y)"}, {}, start={"x": 3, "y": 0})
    assert ct.lyapunov_exponents(model, 20).values == pytest.approx([-1, -200], rel=1e-6)
    assert ct.lyapunov_exponents(model, 20, count=1).values == pytest.approx([-1], rel=1e-6)


def test_exponent_of_a_forced_equation():
    model = ct.Model({"x": "1 - (0.3 + sin(t))*x"}, {}, start={"x": 1})
    assert ct.lyapunov_exponents(model, 300).values == pytest.approx([-0.3], abs=1e-4)


def test_exponents_of_lorenz():
    """They are 0.9056, 0 and -14.5723, and their sum is the constant divergence."""
    rates = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"}
    model = ct.Model(rates, {}, start={"x": 1, "y": 1, "z": 20})
    found = ct.lyapunov_exponents(model, 300, transient=20, tolerance=1e-7)
    np.testing.assert_allclose(found.values, [0.9056, 0, -14.5723], atol=0.08)
    assert found.values.sum() == pytest.approx(-41 / 3, abs=1e-8)
    assert 0.002 < found.errors[0] < 0.2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: ct.poincare(m, "x", 10), "name one level"),
        (lambda m: ct.poincare(m, {"slnt": 0}, 10), "Did you mean 'slant'"),
        (lambda m: ct.poincare(m, {"x": "a"}, 10), "must be a number"),
        (lambda m: ct.poincare(m, {"x": 0}, 10, direction=2), "rising"),
        (lambda m: ct.lyapunov_exponents(m, 10, transient=10), "leave out"),
        (lambda m: ct.lyapunov_exponents(m, 10, count=4), "from 1 to 3"),
        (lambda m: ct.lyapunov_exponents(m, -1), "positive"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ct.InputError, match=words):
        call(circle())


def test_files_of_version_1_still_open(tmp_path):
    section, exponents = (ct.load(FIXTURES / f"{name}-v1.h5") for name in ("section", "exponents"))
    np.testing.assert_allclose(section["x"], np.sqrt(0.75), atol=1e-6)
    np.testing.assert_allclose(exponents.values, [0, -0.5, -2], atol=2e-4)
    for result in (section, exponents):
        result.save(tmp_path / "again.h5")
        assert ct.load(tmp_path / "again.h5") == result
        assert json.loads(dumps(result))["model"]["parameters"] == {"u": 1}
    axes = section.plot()
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$x$", "$z$")
