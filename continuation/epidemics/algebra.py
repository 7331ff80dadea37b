"""The next-generation method in SymPy. `formulas` runs this as a process, and reads a line for each stage.

Every formula for R0 and for a state is compared with its number before it is reported.
"""

import faulthandler
import json
import math
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import sympy
from sympy.utilities.iterables import strongly_connected_components

from continuation.epidemics.notation import Notation, latex_name, to_sympy

_AGREEMENT = 1e-7  # a formula agrees with its number to this share
_ZERO_STATE = 1e-6  # a state that is zero is compared as if it were this share of the largest
_LONGEST_FACTORED = 60  # operations; factoring multiplies out first, which is slow for more
_LONGEST_STATE = 400  # a state's formula with more operations is not shown
_LONGEST_TIDIED = 4000  # R0 with its states put in is not worth tidying beyond so many operations
_LONGEST_GROWTH = 60  # solved states are left starred in R0 if putting them in adds more operations
_GRACE = 5  # the process ends itself this many seconds past the limit, in case its parent is gone


def _size(expression: Any) -> int:
    return int(sympy.count_ops(expression))


def _tidy(expression: Any) -> Any:
    """The shortest of a few forms. Factoring can lengthen, by multiplying out what it cannot factor."""
    if expression.is_Atom or expression.has(sympy.Piecewise):
        return expression
    if isinstance(expression, sympy.Max):
        return sympy.Max(*map(_tidy, expression.args), evaluate=False)
    if expression.is_Pow and expression.base.is_Add and not expression.base.is_polynomial():
        return sympy.Add(*map(_tidy, expression.base.args)) ** expression.exp
    if expression.is_Pow:
        return expression.func(*map(_tidy, expression.args))
    parts = expression.func(*map(_tidy, expression.args))
    forms = [sympy.factor_terms(parts), parts, sympy.factor_terms(sympy.together(parts))]
    if _size(parts) < _LONGEST_FACTORED and parts.is_rational_function():
        factored = sympy.factor(parts)
        forms.insert(0, sympy.Mul(*map(_gathered, sympy.Mul.make_args(factored))))
    return min((form.replace(lambda part: part.is_Mul, _signed) for form in forms), key=_size)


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


def _next_generation(new: Any, transitions: Any) -> Any:
    """F V^-1. Each sum in V is inverted as one symbol, so that (mu + gamma) stays together."""
    names: dict[Any, Any] = {}

    def stand_in(entry: Any) -> Any:
        if entry.is_Atom:
            return entry
        sign = -1 if entry.could_extract_minus_sign() else 1
        return sign * names.setdefault(sign * entry, sympy.Dummy())

    inverse = transitions.applyfunc(stand_in).inv().applyfunc(sympy.factor)
    return (new * inverse.xreplace({name: entry for entry, name in names.items()})).applyfunc(_tidy)


def _block_radius(block: Any) -> Any:
    """The Perron root of an irreducible matrix, if a power of it solves a linear or quadratic equation."""
    if block.rows == 1:
        return block[0]
    if block.rows == 2 and sympy.cancel(block[0] * block[3] - block[1] * block[2]) != 0:
        a, b, c, d = block
        return (a + d) / 2 + sympy.sqrt(_tidy(b * c) + _tidy(a - d) ** 2 / 4)
    names = {entry: sympy.Dummy() for entry in block if entry != 0}
    back = {name: entry for entry, name in names.items()}
    coefficients = block.applyfunc(lambda entry: names.get(entry, entry)).charpoly().all_coeffs()
    terms = {k: -c.xreplace(back) for k, c in enumerate(coefficients) if k}
    terms = {k: _tidy(c) for k, c in terms.items() if sympy.cancel(c) != 0}
    step = math.gcd(*terms)
    if not terms or max(terms) > 2 * step:
        return None
    first, second = terms.get(step, sympy.S.Zero), terms.get(2 * step)
    power = first if second is None else first / 2 + sympy.sqrt(first**2 / 4 + second)
    return power ** sympy.Rational(1, step)


def _spectral_radius(matrix: Any) -> Any:
    """Strains that do not feed each other in a cycle each have a number, and R0 is the greatest."""
    radii = [_block_radius(matrix.extract(part, part)) for part in matrix.strongly_connected_components()]
    if None in radii:
        return None
    radii = list(dict.fromkeys(radius for radius in radii if radius != 0)) or [sympy.S.Zero]
    return radii[0] if len(radii) == 1 else sympy.Max(*radii, evaluate=False)


def _agrees(expression: Any, values: Mapping[Any, Any], number: float, scale: float = 0.0) -> bool:
    try:
        return abs(complex(expression.xreplace(values)) - number) <= _AGREEMENT * (abs(number) or scale)
    except (TypeError, ZeroDivisionError):
        return False


def _solve(balances: Mapping[Any, Any], wanted: set[Any], values: Mapping[Any, Any]) -> Iterator[dict]:
    """Formulas for the `wanted` states and those that they depend on, one coupled group at a time."""
    needed = [state for state in balances if state in wanted]
    for state in needed:
        needed += [other for other in balances if other not in needed and balances[state].has(other)]
    edges = [(a, b) for a in needed for b in needed if balances[a].has(b)]
    scale = _ZERO_STATE * max((abs(float(values[state])) for state in needed), default=0.0)
    solved: dict[Any, Any] = {}
    for group in strongly_connected_components((needed, edges)):
        equations = [sympy.numer(sympy.together(balances[state].xreplace(solved))) for state in group]
        plain = {state: sympy.Dummy() for state in group}  # so that no root is dropped for its sign
        equations = [equation.xreplace(plain) for equation in equations]
        try:
            roots = sympy.solve(equations, [*plain.values()], dict=True, simplify=False, check=False)
        except (NotImplementedError, sympy.PolynomialError):
            continue
        for root in roots:
            found = {state: root.get(name, name) for state, name in plain.items()}
            if all(
                _size(e) <= _LONGEST_STATE
                and not e.has(sympy.I, sympy.LambertW)
                and _agrees(e, values, float(values[state]), scale)
                for state, e in found.items()
            ):
                solved |= {state: _tidy(e) for state, e in found.items()}
                yield solved
                break


def stages(request: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Ever more complete answers."""
    numbers, infected = request["values"], request["infected"]
    symbols = {name: sympy.Symbol(name) for name in numbers}
    taken, stars = {*numbers, *request["taken"]}, {}
    for name in request["healthy"]:
        word = f"{name}_star"
        while word in taken:
            word += "_"
        taken.add(word)
        stars[name] = sympy.Symbol(word)
    names = {symbol: latex_name(name) for name, symbol in symbols.items()}
    write = Notation(names | {star: f"{{{latex_name(name)}}}^{{*}}" for name, star in stars.items()})
    values = {s: sympy.Float(numbers[n], 40) for table in (symbols, stars) for n, s in table.items()}
    nodes = to_sympy(request["nodes"], symbols)
    roots = {key: [nodes[k] for k in places] for key, places in request["roots"].items()}
    starring = {symbols[name]: star for name, star in stars.items()}
    count = len(infected)
    both = sympy.Matrix(2 * count, count, roots["matrices"]).xreplace(starring)  # F above F - V
    transitions = (both[:count, :] - both[count:, :]).applyfunc(_difference)
    new = both[:count, :].applyfunc(_tidy)
    used = new.free_symbols | transitions.free_symbols
    flows = list(zip(infected, roots["new"], roots["rates"], strict=True))
    formulas: dict[str, Any] = {
        "new_infections": {name: write.formula(gain) for name, gain, _ in flows},
        "transitions": {name: write.formula(_difference(gain - rate)) for name, gain, rate in flows},
        "F": write.matrix(new),
        "V": write.matrix(transitions),
        "starred": {name: write.formula(star) for name, star in stars.items() if star in used},
        "disease_free": {},
    }
    yield {"formulas": formulas}
    generation = _next_generation(new, transitions)
    formulas["next_generation"] = write.matrix(generation)
    yield {"formulas": formulas}
    radius, skipped = _spectral_radius(generation), None
    if radius is None:
        skipped = "it is the largest eigenvalue of F V^-1, a root of a polynomial of degree 3 or more"
    elif not _agrees(radius, values, request["R0"], 1.0):
        radius, skipped = None, "the formula that was found does not give the number at the model's values"
    else:
        formulas["R0"] = formulas["R0_starred"] = write.formula(radius)
    yield {"formulas": formulas}
    balances = {stars[n]: e.xreplace(starring) for n, e in zip(stars, roots["balances"], strict=True)}
    for solved in _solve(balances, used, values):
        shown = used.union(*(solved[star].free_symbols for star in used if star in solved))
        starred = {name: star for name, star in stars.items() if star in shown}
        formulas["starred"] = {n: write.formula(s) for n, s in starred.items()}
        formulas["disease_free"] = {n: write.formula(solved[s]) for n, s in starred.items() if s in solved}
        if radius is not None and _size(full := radius.xreplace(solved)) < _LONGEST_TIDIED:
            full = _tidy(full)
            if _size(full) <= _size(radius) + _LONGEST_GROWTH and _agrees(full, values, request["R0"], 1.0):
                formulas["R0"] = write.formula(full)
        yield {"formulas": formulas}
    yield {"formulas": formulas, "done": True, "skipped": skipped and f"R0 has no formula here: {skipped}."}


def _difference(expression: Any) -> Any:
    """New infections minus a rate, with the new infections cancelled however the rate was written."""
    expanded = sympy.expand_mul(expression, deep=False)
    return min(map(_tidy, (expression, expanded, sympy.expand_mul(expression))), key=_size)


if __name__ == "__main__":
    _request = json.load(sys.stdin)
    faulthandler.dump_traceback_later(_request["seconds"] + _GRACE, exit=True)
    for _stage in stages(_request):
        print(json.dumps(_stage), flush=True)
