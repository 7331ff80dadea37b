"""Kernels, tapes and derivatives against mpmath."""

import random

import mpmath as mp
import numpy as np
import pytest

import continuation as ct
from continuation.compiled.faces import Faces
from continuation.compiled.forms import form
from continuation.compiled.system import System
from continuation.expressions.kernel import call_kernel, compile_kernel
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ARITY, STRONG_MUL, apply, number, symbol
from continuation.expressions.values import evaluate
from continuation.linalg.dense import DenseLinearisation

SMOOTH = {
    "exp(x*y)": lambda x, y: mp.exp(x * y),
    "log(x + y) + log10(x)": lambda x, y: mp.log(x + y) + mp.log10(x),
    "sqrt(x)/y^3": lambda x, y: mp.sqrt(x) / y**3,
    "x^y + x^2.5 + 2^y + x^-2": lambda x, y: x**y + x**2.5 + 2**y + x**-2,
    "sin(x)*cos(y) + tan(x*y)": lambda x, y: mp.sin(x) * mp.cos(y) + mp.tan(x * y),
    "asin(x) + acos(x*y) + atan(y) + atan2(x, y)": lambda x, y: (
        mp.asin(x) + mp.acos(x * y) + mp.atan(y) + mp.atan2(x, y)
    ),
    "sinh(x) + cosh(y)*tanh(x)": lambda x, y: mp.sinh(x) + mp.cosh(y) * mp.tanh(x),
    "asinh(x) + acosh(2 + y) + atanh(x*y)": lambda x, y: mp.asinh(x) + mp.acosh(2 + y) + mp.atanh(x * y),
    "abs(x - y)^3 + min(x, y)^2 + max(x^2, y)": lambda x, y: (y - x) ** 3 + x**2 + y,
    "where(x > y, x, y^4) + heav(x)*sign(-y) + floor(5*y)*x + mod(x, y/3)": lambda x, y: (
        y**4 - 1 + 3 * x + x - y / 3
    ),
}
REMOVABLE = {
    "x/(1 - exp(-x/y))": lambda x, y: x / (1 - mp.exp(-x / y)),
    "(2*x)*(1 + x)/(exp(3*x) - 1)": lambda x, y: 2 * x * (1 + x) / (mp.exp(3 * x) - 1),
    "(1 - exp(-x*y))/x": lambda x, y: (1 - mp.exp(-x * y)) / x,
    "sin(x*y)/x + sinh(x)/x + tanh(y*x)/x": lambda x, y: (mp.sin(x * y) + mp.sinh(x) + mp.tanh(x * y)) / x,
    "x/tan(x) + atan(x)/x": lambda x, y: x / mp.tan(x) + mp.atan(x) / x,
    "log(1 + y*x)/x": lambda x, y: mp.log(1 + y * x) / x,
    "(1 - cos(x))/x^2": lambda x, y: (1 - mp.cos(x)) / x**2,
    "x^2*exp(x)/(exp(x) - 1)^2": lambda x, y: x**2 * mp.exp(x) / (mp.exp(x) - 1) ** 2,
}


def check(text, truth, x, y, at=None):
    system = System(ct.Model({"x": text, "y": "-y"}))
    u = np.array([x, y, 0.0])
    rates, jacobian = system.linearise(u)
    local, ex, ey = DenseLinearisation(system, u, np.ones(3)), np.array([1.0, 0]), np.array([0, 1.0])
    got = [rates[0], system.equations.rate_tape(u)[0], *jacobian[0, :2], local.derivative(ex)[0]]
    got += [local.derivative(ex, ey)[0], local.derivative(ex, ex, ex)[0]]
    with mp.workdps(150):
        point = (mp.mpf(x if at is None else at), mp.mpf(y))
        orders = [(0, 0), (0, 0), (1, 0), (0, 1), (1, 0), (1, 1), (3, 0)]
        want = [float(mp.diff(truth, point, order)) for order in orders]
    assert got[:-1] == pytest.approx(want[:-1], rel=1e-12, abs=1e-12)
    assert got[-1] == pytest.approx(want[-1], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("text", SMOOTH)
def test_values_and_derivatives(text):
    check(text, SMOOTH[text], 0.3, 0.7)


@pytest.mark.parametrize("text", REMOVABLE)
def test_removable_singularities_keep_their_digits(text):
    check(text, REMOVABLE[text], 0.0, 0.7, at="1e-25")
    for x in (1e-13, -1e-7, 1e-3, -0.08, 0.13, 0.9):
        check(text, REMOVABLE[text], x, 0.7)


def test_division_by_zero_is_no_equilibrium():
    assert np.isinf(System(ct.Model({"x": "1/x"})).linearise(np.zeros(2))[0][0])


def test_tape_kernel_and_values_agree():
    draw, names, arity = random.Random(0), ["x", "y", "z"], {**ARITY, STRONG_MUL: 2}

    def expression(op, depth):
        if not depth:
            return symbol(draw.choice(names)) if draw.random() < 0.8 else number(draw.choice([-2, 1, 2, 3]))
        inner = (expression(draw.choice([*arity]), draw.randrange(depth)) for _ in range(arity[op]))
        return apply(op, *inner)

    roots = [expression(op, depth) for op in arity for depth in (1, 1, 2, 2, 3, 3)]
    tape, kernel = Tape(roots, names), compile_kernel(names, [], dict(enumerate(roots)), {})
    numbers = [0.0, -0.0, 1.0, -1.0, 0.1, -2.5, 3.0, 1e300, np.inf, -np.inf, np.nan]
    compiled, compared = np.zeros(len(roots)), 0
    for _ in range(200):
        point = draw.choices(numbers, k=3)
        call_kernel(kernel, np.array(point), np.zeros(0), compiled, compiled)
        np.testing.assert_allclose(tape(point), compiled, rtol=1e-12, equal_nan=True, err_msg=str(point))
        for root, wanted in zip(roots, compiled, strict=True):
            try:
                (value,) = evaluate([root], dict(zip(names, point, strict=True)))
            except ct.InputError:  # it refuses whatever has a part that is not finite
                continue
            assert np.isfinite(value)
            assert value == pytest.approx(wanted, rel=1e-12, abs=0), point
            compared += 1
    assert compared > 100 * len(roots)


def test_zero_times_infinity_is_nan_but_a_direction_ignores_what_it_does_not_touch():
    system = System(ct.Model({"x": "x^2 + sqrt(y)", "y": "y*log(y)"}))
    u, along_x = np.array([3.0, 0.0, 0.0]), [1.0, 0.0, 0.0]
    for rates in (system.equations.rate_tape(u), system.linearise(u)[0]):
        np.testing.assert_array_equal(rates, [9, np.nan])
    second = np.ones(2)
    roots, names = form(system.equations, 2)
    kernel = compile_kernel([*names, *system.unknowns], [], dict(enumerate(roots)), {})
    call_kernel(kernel, np.array([*along_x, *along_x, *u]), u, second, second)
    assert second.tolist() == system.form(u, np.array([[along_x, along_x]]))[0].tolist() == [2, 0]
    assert np.isfinite(system.rounding(u)[0])


def test_an_undefined_term_with_an_absent_factor_hides_no_inflow():
    system = System(ct.Model({"x": "1 - x*log(x)", "y": "-y*log(y)", "z": "y*z/(y + z) - z"}))
    face = Faces(system, np.ones(3), np.zeros((1, 1))).closure(np.zeros(3, dtype=bool))
    assert face.tolist() == [True, False, False]


def test_r0_where_a_factor_of_the_incidence_has_no_derivative():
    rates = {"S": "1 - S - 3*S*I*(1 + sqrt(I))", "I": "3*S*I*(1 + sqrt(I)) - 2*I"}
    assert pytest.approx(1.5) == ct.r0(ct.Model(rates, infected=["I"], nonnegative=True)).R0
