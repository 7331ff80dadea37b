"""Models from Python functions, against the functions themselves."""

import functools
import itertools
import math
from math import exp

import numpy as np
import pytest
from scipy import special

from continuation import InputError, Model
from continuation.expressions.values import evaluate

MATRIX = np.array([[-1.0, 0.5], [0.25, -2.0]])


def unpacked(t, y, a, b):
    u, v = y
    return [a * u - u * v, -b * v + u * v / (1 + u**2) + np.sin(2 * np.pi * t)]


def filled(t, y, a, b):
    rates = np.zeros(len(y))
    rates[0] = a * hill(y[1])
    rates[1:] += b * y[:-1]
    rates -= np.exp(rates)
    return rates


def hill(x):
    return math.pow(x, 2) / (1 + exp(x)) + max(x, 1) + math.log(x, 2)


def vectorised(t, y, a, b):
    y = np.asarray(y, dtype=float)
    mixed = MATRIX @ y + np.dot(MATRIX, y) + np.roll(y, 1) + a * np.arange(2) + np.outer(y, y).sum(axis=0)
    return mixed * np.tanh(b * y) / y.sum() + np.mean(y) + np.linalg.norm(y) + np.diff(y) + np.max(y)


def switched(t, y, a, b):
    inside = (y[0] > 1) & ~(y[1] >= a) | (y[0] == 3)
    return np.where(y > 1, a, np.maximum(y, b)) + np.clip(y, 0.5, 1.2) + inside + np.where(inside, 1, y[0])


def assorted(t, y, a, b):
    first = np.exp(np.array([y[0], 1.0])) + np.concatenate([y[1:], [special.expit(a)]])
    return (
        first + np.heaviside(y - 1, 0.5) + abs(-y) % b + 2**y + np.log1p(y) + np.cbrt(-y) + np.float64(3) / a
    )


@pytest.mark.parametrize("function", [unpacked, filled, vectorised, switched, assorted])
def test_same_values_as_the_function(function):
    model = Model.from_function(function, ["u", "v"], {"a": 1, "b": 2})
    for t, u, v, a, b in np.random.default_rng(0).uniform(0.1, 2, (20, 5)).tolist():
        found = evaluate(model.parsed.structure.rates, {"t": t, "u": u, "v": v, "a": a, "b": b})
        assert found == pytest.approx(list(function(t, np.array([u, v]), a, b)), rel=1e-12)
    assert function.__globals__["np"] is np


class Holder:
    def rate(self, t, y, a, b):
        return [a - b * math.exp(y[0])]


@pytest.mark.parametrize(
    "function",
    [
        lambda t, y, b, a: a - b * np.exp(y),
        lambda y, t, a, b: [a - b * np.exp(y[0])],
        lambda t, y, p: p["a"] - p.b * np.exp(y[0]),
        lambda t, y, p: (p[0] - p[1] * np.exp(y[0]),),
        lambda t, y, *p: p[0] - p[1] * np.exp(y),
        lambda t, y, **p: p["a"] - p["b"] * np.exp(y),
        functools.partial(lambda c, t, y, a, b: a - b * math.exp(c * y[0]), 1),
        Holder().rate,
    ],
)
def test_ways_to_take_parameters(function):
    typed = Model({"x": "a - b*exp(x)"}, {"a": 0.1, "b": 2}, start={"x": 1}, nonnegative=True)
    assert Model.from_function(function, {"x": 1}, {"a": 0.1, "b": 2}, nonnegative=True) == typed


def test_defaults_are_parameters():
    def decay(t, y, k=0.5, c=1, loud=False):
        return c - k * y

    model = Model.from_function(decay, ["x"], {"c": 3})
    assert (model.name, model.parameters, model.equations) == ("decay", {"c": 3, "k": 0.5}, {"x": "c - k*x"})


def test_a_function_compiled_by_numba():
    from numba import njit

    assert Model.from_function(njit(lambda t, y, a: -a * y), ["x"], {"a": 1}).equations == {"x": "-a*x"}


def branching(t, y, a):
    if y[0] > a:
        return [0]
    return [1]


def doubling(t, y, a):
    for _ in range(60):
        y = np.sin(y) + np.cos(y)
    return y


def stored(t, y, a):
    rates = MATRIX[0, :1].copy()
    rates[0] = y[0]
    return rates


def hidden(t, y, a):
    try:
        return [1 if y[0] > 5 else -y[0]]
    except ValueError:
        return [-y[0]]


def masked(t, y, a):
    y[y < 0] = 0
    return y


counter = itertools.count()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (branching, r"function branching, line \d+ \(if y\[0\] > a:\): it branches.*np.where"),
        (lambda t, y, a: [float(y[0])], "plain number"),
        (hidden, "it branches"),
        (masked, "it branches"),
        (lambda t, y, b: -b * y, "No parameter has the name"),
        (stored, "plain number"),
        (lambda t, y, a: special.j0(y), "j0 cannot be used"),
        (lambda t, y, a: [y[0], a], "2 rates for 1 states"),
        (lambda t, y, a: None, "returns nothing"),
        (lambda t, y, a: [y[1]], "IndexError"),
        (lambda t, y, a: 1j * y, "complex"),
        (lambda t, y, a: y + next(counter), "arguments alone"),
        (lambda t, y, a: [y[0] if isinstance(y[0], float) else 0], "arguments alone"),
        (lambda t, y: y, "no argument 'a'"),
        (lambda t, y, a, b: y, "'b' has no value"),
        (lambda y: y, "solve_ivp"),
        (doubling, "characters"),
        ("x", "not a Python function"),
    ],
)
def test_refusal(function, message):
    with pytest.raises(InputError, match=message):
        Model.from_function(function, ["x"], {"a": 1})
