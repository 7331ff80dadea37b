"""`Model`, from text, numbers and SymPy."""

import copy
import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy

from continuation import InputError, Model
from continuation.expressions.parse import parse
from continuation.expressions.tree import PI, symbol
from continuation.expressions.values import evaluate


def rates(model, **state):
    return evaluate(model.parsed.structure.rates, {**model.parameters, **state})


@pytest.fixture
def model():
    return Model(
        {"S'": "mu*N - new - mu*S", "dI/dt": "new - mu*I"},
        {"β": 0.1, "mu": "1/730", "N": 100},
        definitions={"new": "force*S", "force": "β*I/N"},
        start={"I": 1, "S": "N - I"},
        bounds={"I": (0, math.inf)},
        infected=["I"],
        new_infections={"I": "new"},
        name="si",
    )


def test_contents(model):
    assert model.states == ("S", "I")
    assert model.parameters == {"β": 0.1, "mu": 1 / 730, "N": 100}
    assert model.start == {"S": 99, "I": 1}
    assert model.bounds == {"I": (0, math.inf)}
    assert model.equations["I"] == "new - mu*I"
    assert model.parsed.structure.rates[1] is parse("β*I/N*S - mu*I")
    assert model.parsed.structure.new_infections == (("I", parse("β*I/N*S")),)
    assert model.parsed.start["S"] is parse("N - 1")


@pytest.mark.parametrize(
    "value",
    [
        0.1,
        "0.1",
        np.float64(0.1),
        np.float32(0.1),
        np.array(0.1),
        Fraction(1, 10),
        Decimal("0.1"),
        sympy.Float(0.1),
    ],
)
def test_a_number_means_its_shortest_decimal(value):
    assert Model({"x": "a"}, {"a": value}).parsed.parameters["a"].value == Fraction(1, 10)


def test_new_values_give_a_new_model_of_the_same_structure(model):
    changed = model.with_parameters(N=50, beta="1/3").with_start(I=2)
    assert changed.parsed.structure is model.parsed.structure
    assert changed.parameters == {"β": 1 / 3, "mu": 1 / 730, "N": 50}
    assert changed.start == {"S": 48, "I": 2}
    assert (model.parameters["N"], model.start["S"]) == (100, 99)
    assert changed != model == changed.with_parameters(N=100.0, β=0.1).with_start(I=1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"Mu": 1}, "si: unknown parameter 'Mu'. Did you mean 'mu'?"),
        ({"S": 1}, "'S' is a state, not a parameter"),
        ({"mu": math.nan}, "parameter mu: nan is not a finite number"),
        ({"mu": "0,5"}, "parameter mu: '0,5' has a decimal comma"),
        ({"mu": [1, 2]}, "not a number"),
        ({"mu": True}, "not a number"),
        ({"beta": 1, "β": 2}, "set twice"),
    ],
)
def test_bad_new_values(model, values, message):
    with pytest.raises(InputError) as error:
        model.with_parameters(**values)
    assert message in str(error.value)


def test_immutable_picklable_hashable(model):
    with pytest.raises(AttributeError, match="with_parameters"):
        model.nonnegative = True
    with pytest.raises(TypeError, match="with_parameters"):
        model.parameters["N"] = 1
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert (twin, hash(twin), twin.name) == (model, hash(model), "si")
        assert twin.with_parameters(N=10).start["S"] == 9


def test_pi_and_t_yield_to_declared_names():
    free = Model({"x": "pi*t"})
    assert (free.parsed.structure.time, rates(free, t=2.0)) == ("t", [2 * math.pi])
    declared = Model({"x": "pi*t", "y": PI * symbol("π")}, {"π": 3, "t": 2})
    assert (declared.parsed.structure.time, rates(declared)) == (None, [6, 3 * math.pi])


def test_spellings_of_a_name():
    model = Model(
        {"x": "beta1 + beta_1 + β1 + \u00b5 + k1 - k_1"}, {"β₁": 1, "\u03bc": 10, "k1": 300, "k_1": 100}
    )
    assert list(model.parameters) == ["β₁", "μ", "k1", "k_1"]
    assert rates(model) == [213]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"equations": {}}, "no equations"),
        ({"equations": lambda t, y: y}, "from_function"),
        ({"equations": {"x": "0*gama"}}, "equation x: unknown name 'gama'. Did you mean 'gamma'?"),
        ({"equations": {"x": "gammax"}}, "write gamma*x"),
        ({"equations": {"x": "gamma(1 - x)"}}, "write gamma*(...)"),
        ({"equations": {"x": "x(t + 1)"}}, "negative delays"),
        ({"equations": {"x": "e^x"}}, "exp(x)"),
        ({"equations": {"x": "np.exp(x)"}}, "not np.exp"),
        ({"equations": {"dx": "-x"}}, "dx/dt"),
        ({"equations": {"x''": "-x"}}, "second derivative"),
        ({"equations": {"x": "1", "x'": "2"}}, "defined twice"),
        ({"equations": {"x": symbol("1 + x")}}, "not a name"),
        ({"parameters": {"x": 1}}, "already a parameter"),
        ({"parameters": {"\u00b5": 1, "\u03bc": 2}}, "defined twice"),
        ({"parameters": {"a b": 1}}, "not a name"),
        ({"parameters": {"gamma": 1, "b": "2*gamma"}}, "move it to [definitions]"),
        ({"definitions": {"a": "b", "b": "c + x", "c": "a"}}, "circular: a -> b -> c -> a"),
        ({"definitions": {"a": "a"}}, "circular: a -> a"),
        ({"definitions": {"a": "9^9", "b": "9^a", "c": "x"}}, "definition b: a number is too large"),
        ({"start": {"X": 1}}, "Did you mean 'x'?"),
        ({"start": {"x": "t"}}, "no start value"),
        ({"start": {"x": "1/(gamma - 1)"}}, "start of x: there is a division by zero"),
        ({"bounds": {"x": (2, 1)}}, "empty"),
        ({"bounds": {"x": (0, math.nan)}}, "not a finite number"),
        ({"bounds": {"x": 3}}, "two ends"),
        ({"bounds": {"x": (-2, -1)}, "nonnegative": True}, "no positive value"),
        ({"infected": ["gamma"]}, "not a state"),
        ({"infected": ["x", "x"]}, "twice"),
        ({"new_infections": {"x": "x"}}, "not an infected state"),
        ({"nonnegative": ["x"]}, "true or false"),
    ],
)
def test_refusal(arguments, message):
    with pytest.raises(InputError) as error:
        Model(**{"equations": {"x": "-gamma*x"}, "parameters": {"gamma": 1}, **arguments})
    assert message in str(error.value)


def test_definitions_that_double_do_not_explode():
    terms = {"d0": "x", **{f"d{k + 1}": f"(d{k} + d{k})/2" for k in range(2000)}}
    assert rates(Model({"x": "d2000"}, definitions=terms), x=3.0) == [3]


x, a = sympy.symbols("x a")


@pytest.mark.parametrize(
    "expression",
    [
        a * x * (1 - x / 3) - x**2 / (1 + x**2) / a - 0.25,
        sympy.sqrt(x) - 1 / sympy.sqrt(a) + x**-a + x ** sympy.Rational(-2, 3),
        sympy.exp(-x) * sympy.E + sympy.pi * sympy.sech(x) + sympy.log(x, 3) + sympy.atan2(x, -a),
        sympy.Max(x, a, 1) - sympy.Abs(x - a) + sympy.Mod(a, x) + sympy.ceiling(x) + sympy.sign(x - a),
        sympy.Piecewise((1, (x > 1) & (a > 1)), (x, (x >= 1) | (a > 1)), (3, True)),
        sympy.Heaviside(x - 0.75) + sympy.Heaviside(a),
    ],
)
def test_sympy_against_its_own_values(expression):
    expected = float(expression.subs({x: 0.75, a: 1.5}))
    assert rates(Model({x: expression}, {a: 1.5}), x=0.75) == [pytest.approx(expected, rel=1e-14)]


def test_sympy_functions_of_time():
    t = sympy.Symbol("t")
    u = sympy.Function("u")(t)
    assert Model({u.diff(t): a / u}, {a: 2}, start={u: 1}) == Model({"u": "a/u"}, {"a": 2}, start={"u": 1})


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (sympy.sympify("x*I"), r"Symbol\('I'\)"),
        (sympy.sympify("x*E"), r"Symbol\('E'\)"),
        (sympy.zeta(x), "zeta is not supported"),
        (sympy.Function("exp")(x), "not supported"),
        (sympy.Piecewise((1, x > 0)), "every case"),
        (x + sympy.oo, "finite"),
        (sympy.ImmutableMatrix([x, x]), "not supported"),
    ],
)
def test_sympy_refusal(expression, message):
    with pytest.raises(InputError, match=message):
        Model({"x": expression, "E": "-E"})
