"""Numbers too large for floating point never empty a search in silence."""

import pytest

import continuation as ct

SIVS = ct.load_model("sivs")


def warns(result):
    return any("overflows" in warning for warning in result.warnings)


@pytest.mark.parametrize("values", [{"beta": 1e308}, {"beta": 1e305}, {"K": 1e308}, {"phi": 1e308}])
def test_a_list_says_that_it_overflows(values):
    assert warns(ct.equilibria(SIVS.with_parameters(**values)))


def test_so_do_a_diagram_and_r0():
    model = SIVS.with_parameters(beta=1e308)
    assert warns(ct.diagram(model, "mu", (0.1, 0.2)))
    with pytest.raises(ct.InputError, match="overflows"):
        ct.r0(model)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [("exp(a) - x", True), ("1 - exp(a*x)", False), ("1/(1 - x) - a", False), ("sqrt(x - a) - 1", False)],
)
def test_only_an_overflow_at_all_typical_states_counts(rate, expected):
    model = ct.Model({"x": rate}, {"a": 700}, start={"x": 1})
    assert warns(ct.equilibria(model)) == expected
