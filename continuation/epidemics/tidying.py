"""Short forms of SymPy expressions, with the signs that a paper would give them."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import sympy

_LONGEST_FACTORED = 60  # operations; factoring multiplies out first, which is slow for more


def size(expression: Any) -> int:
    return int(sympy.count_ops(expression))


def tidy(expression: Any) -> Any:
    """The shortest of a few forms. Factoring can lengthen, by multiplying out what it cannot factor."""
    if expression.is_Atom or expression.has(sympy.Piecewise):
        return expression
    if isinstance(expression, sympy.Max):
        return sympy.Max(*map(tidy, expression.args), evaluate=False)
    if expression.is_Pow and expression.base.is_Add and not expression.base.is_polynomial():
        return sympy.Add(*map(tidy, expression.base.args)) ** expression.exp
    if expression.is_Pow:
        return expression.func(*map(tidy, expression.args))
    parts = expression.func(*map(tidy, expression.args))
    forms = [sympy.factor_terms(parts), parts, sympy.factor_terms(sympy.together(parts))]
    if size(parts) < _LONGEST_FACTORED and parts.is_rational_function():
        factored = sympy.factor(parts)
        forms.insert(0, sympy.Mul(*map(_gathered, sympy.Mul.make_args(factored))))
    return min((form.replace(lambda part: part.is_Mul, _signed) for form in forms), key=size)


def _gathered(expression: Any) -> Any:
    """A sum with its commonest factor taken out of the terms that hold it, and so on."""
    if expression.is_Pow:
        return _gathered(expression.base) ** expression.exp
    if not expression.is_Add:
        return expression
    counts = Counter(factor for term in expression.args for factor in term.as_coeff_mul()[1])
    common, count = counts.most_common(1)[0]
    if count < 2:
        return expression
    held = [term for term in expression.args if common in term.as_coeff_mul()[1]]
    inner = sympy.factor(sympy.Add(*(term / common for term in held)))
    rest = sympy.Add(*(term for term in expression.args if term not in held))
    return _signed(common * sympy.Mul(*map(_gathered, sympy.Mul.make_args(inner)))) + _gathered(rest)


def _signed(expression: Any) -> Any:
    """-x*(p - 1) as x*(1 - p)."""
    factors = list(sympy.Mul.make_args(expression))
    if factors[0].is_Number and factors[0] < 0:
        for k, factor in enumerate(factors):
            if factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args):
                return sympy.Mul(-factors[0], *factors[1:k], -factor, *factors[k + 1 :])
    return expression


def difference(expression: Any) -> Any:
    """New infections minus a rate, with the new infections cancelled however the rate was written."""
    expanded = sympy.expand_mul(expression, deep=False)
    return min(map(tidy, (expression, expanded, sympy.expand_mul(expression))), key=size)


def with_positive_factors(expression: Any, values: Mapping[Any, Any]) -> Any:
    """Each sum in a product is turned so that it is positive at the values."""

    def turned(product: Any) -> Any:
        factors = []
        for base, power in (factor.as_base_exp() for factor in product.args):
            negative = base.is_Add and power.is_Integer and base.xreplace(values).is_negative
            factors += [(-base) ** power, (-1) ** power] if negative else [base**power]
        return sympy.Mul(*factors)

    return expression.replace(lambda part: part.is_Mul, turned)
