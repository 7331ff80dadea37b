"""The expression language, against Python's own arithmetic."""

import math
import random
from fractions import Fraction

import pytest

from continuation.errors import InputError
from continuation.expressions.parse import MAX_LENGTH, MAX_NESTING, parse
from continuation.expressions.printing import to_text
from continuation.expressions.tree import ARITY, PI, apply, number, symbol
from continuation.expressions.values import evaluate
from continuation.model.constants import constant

x, y = 0.7, 1.9


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("2^-x", 2**-x),
        ("y^x^y", y ** (x**y)),
        ("y**-x*3", y**-x * 3),
        ("x/y*3", x / y * 3),
        ("x - y - 1", x - y - 1),
        ("x--y+-+1", x + y - 1),
        ("x*[y + (1 - x)]", x * (y + 1 - x)),
        ("1.e2 + .5 + 1_000 + 2E-1", 1100.7),
        ("ln(y) + log(y) + log10(y)", 2 * math.log(y) + math.log10(y)),
        ("arctan(x) + atan2(x, -y)", math.atan(x) + math.atan2(x, -y)),
        ("sech(x) + cot(y)", 1 / math.cosh(x) + 1 / math.tan(y)),
        ("max(x, y, 1) + min(0,5*x)", y),
        ("mod(-x, y) + floor(-x) + sign(-x) + heav(0)", y - x - 1),
        ("where(x > y, 1, 2) + where(x ≤ y, 10, 20)", 12),
        ("(0 < x < 1) + 2*(0 < y < 1) + 4*(x != y) + 8*(x >= x)", 13),
        ("where(x > 1, log(x - 1), 3)", 3),
        ("2*pi + π", 3 * math.pi),
        ("−x·y × 2 ÷ 3 – 1e−3", -x * y * 2 / 3 - 1e-3),
        ("2·10^3 + 2·10⁻¹ + x^2·3 + 4·0.5", 2002.2 + 3 * x**2),
        ("-x² + y⁻¹ + 3×10⁻²", -(x**2) + 1 / y + 0.03),
        ("x\u00a0+\u200b （y）", x + y),
    ],
)
def test_value(text, expected):
    assert evaluate([parse(text)], {"x": x, "y": y}) == [pytest.approx(expected, rel=1e-14)]


def test_numbers_are_exact():
    assert parse("0.33").value == Fraction(33, 100)
    assert parse("0.1 + 0.2 - 0.3 + 1/730").value == Fraction(1, 730)
    assert constant("0.1 + 0.2", "here") == 0.3


@pytest.mark.parametrize("name", ["lambda", "gamma", "I", "E", "N", "β", "β₁", "k_on", "if", "感染", "é"])
def test_any_identifier_is_a_name(name):
    assert parse(f"2*{name}") is 2 * symbol(name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("153,6", "decimal comma. Write 153.6"),
        ("2*(x + 0,5)", "Write 0.5"),
        ("exp(0,5)", "Write 0.5"),
        ("max(x, 0,5)", "Write 0.5"),
        ("1,000", "1000 if it marks thousands"),
        ("1.000,5", "no separator of thousands"),
        ("1 000", "no spaces"),
        ("beta S I", "write beta*S*I"),
        ("2x", "write 2*x"),
        ("(a)(b)", "needs a *"),
        ("x½", "unexpected '½'"),
        ("epx(x)", "Did you mean 'exp'?"),
        ("log(x, 2)", "Write log(x)"),
        ("where(x, 1)", "where(condition, a, b)"),
        ("(x + 1", "missing ')'"),
        ("(x + 1]", "closes no bracket"),
        ("x +", "missing at the end"),
        ("x * / y", "missing before '/'"),
        (" ", "empty"),
        ("5%", "0.05"),
        ("1 if x else 2", "where("),
        ("__import__('os').system('true')", "unknown function"),
        ("x.real", "unexpected '.'"),
        ("x/(1 - 1)", "division by zero"),
        ("x*sqrt(-1)", "sqrt(-1) is not a real number"),
        ("(-8)^(1/3)", "not a real number"),
        ("x + 9**9**9**9", "too large"),
        ("1e400", "too large"),
        ("1e-400", "too small"),
        ("1e999999999", "out of range"),
        pytest.param("1" * 5000, "digits", id="digits"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nested", id="brackets"),
        pytest.param("exp(" * 5000 + "x" + ")" * 5000, "nested", id="calls"),
        pytest.param("-" * 5000 + "x", "nested", id="signs"),
        pytest.param("x^" * 5000 + "x", "nested", id="powers"),
        pytest.param("x+" * MAX_LENGTH + "x", "limit", id="length"),
    ],
)
def test_refusal(text, message):
    with pytest.raises(InputError) as error:
        parse(text)
    assert message in str(error.value)


@pytest.mark.parametrize("text", ["nan", "inf", "x", "1,5"])
def test_a_constant_names_its_place(text):
    with pytest.raises(InputError, match=r"^--mark: "):
        constant(text, "--mark")


def test_up_to_the_limits():
    for text in ("sin(" * MAX_NESTING + "x" + ")" * MAX_NESTING, " + ".join(f"x{k}" for k in range(5000))):
        assert to_text(parse(text)) == text


def random_expression(generator, depth):
    if depth == 0:
        numbers = [Fraction(1, 3), Fraction(-2, 7), Fraction("-1.5e-9"), Fraction("0.33"), 10**20, -2, 3]
        return generator.choice(
            [symbol("x"), symbol("β"), symbol("y"), PI, number(generator.choice(numbers))]
        )
    op = generator.choice([*ARITY, *["add", "sub", "mul", "div", "pow", "neg"] * 8])
    return apply(op, *(random_expression(generator, generator.randrange(depth)) for _ in range(ARITY[op])))


def test_text_parses_back_to_the_same_expression():
    generator, checked = random.Random(1), 0
    for _ in range(2000):
        expression = random_expression(generator, 6)
        try:
            evaluate([expression], {})
        except InputError:
            continue
        assert parse(to_text(expression)) is expression, to_text(expression)
        checked += 1
    assert checked > 1500


def test_random_text_is_read_as_python_reads_it_or_refused():
    generator, checked = random.Random(2), 0
    words = ["x", "y", "x", "y", "2.5", "+", "-", "-", "*", "/", "**", "(", ")", "exp(", ","]
    for _ in range(20000):
        text = " ".join(generator.choices(words, k=generator.randint(1, 7)))
        try:
            [value] = evaluate([parse(text)], {"x": x, "y": y})
        except InputError:
            continue
        assert value == pytest.approx(eval(text, {"x": x, "y": y, "exp": math.exp})), text
        checked += 1
    assert checked > 1000
