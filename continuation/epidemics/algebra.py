"""The next-generation method in SymPy. `formulas` runs this as a process, and reads a line for each stage.

Every formula for R0 and for a state is compared with its number before it is reported.
"""

import faulthandler
import json
import os
import random
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any

import sympy
from sympy.utilities.iterables import strongly_connected_components

from continuation.epidemics.notation import (
    Arranged,
    Notation,
    State,
    Steps,
    as_plain,
    latex_star,
    to_sympy,
)
from continuation.epidemics.routes import greatest, next_generation, product, spectral_radius
from continuation.epidemics.tidying import difference, size, tidy, with_positive_factors
from continuation.expressions.latex_names import latex_name

_AGREEMENT = 1e-7  # a formula agrees with its number to this share
_ZERO_STATE = 1e-6  # a state that is zero is compared as if it were this share of the largest
_LONGEST_STATE = 400  # a state's formula with more operations is not shown
_LONGEST_TIDIED = 4000  # R0 with its states put in is not worth tidying beyond so many operations
_LONGEST_GROWTH = 60  # solved states are left starred in R0 if putting them in adds more operations
_DIGITS = 40  # of the values at which formulas are tried
_WATCH = 0.02  # seconds between looks at the processor time


def _agrees(expression: Any, values: Mapping[Any, Any], number: float, scale: float = 0.0) -> bool:
    try:
        return abs(complex(as_plain(expression).xreplace(values)) - number) <= _AGREEMENT * (
            abs(number) or scale
        )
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
                size(e) <= _LONGEST_STATE
                and not e.has(sympy.I, sympy.LambertW)
                and _agrees(e, values, float(values[state]), scale)
                for state, e in found.items()
            ):
                solved |= {state: with_positive_factors(tidy(e), values) for state, e in found.items()}
                yield solved
                break


class _Method:
    """The symbols of one model, and the stages of the method."""

    def __init__(self, request: dict[str, Any]) -> None:
        self.request, numbers = request, request["values"]
        self.symbols = symbols = {name: sympy.Symbol(name) for name in (*numbers, *request["taken"])}
        symbols |= {name: State(name) for name in request["states"]}
        taken, self.stars = set(symbols), {}
        for name in request["healthy"] + [n for n in request["definitions"] if n not in request["constant"]]:
            word = f"{name}_star"
            while word in taken:
                word += "_"
            taken.add(word)
            self.stars[name] = State(word)
        names = {symbol: latex_name(name) for name, symbol in symbols.items()}
        names |= {star: latex_star(name) for name, star in self.stars.items()}
        self.write = Notation(names)
        nodes = to_sympy(request["nodes"], symbols)
        self.roots = {key: [nodes[k] for k in places] for key, places in request["roots"].items()}
        starring = {symbols[name]: star for name, star in self.stars.items()}
        for key in ("matrices", "definitions", "balances"):
            self.roots[key] = [root.xreplace(starring) for root in self.roots[key]]
        self.meanings: dict[Any, Any] = {}  # of the definitions, in parameters and starred states
        for name, body in zip(request["definitions"], self.roots["definitions"], strict=True):
            self.meanings[self.stars.get(name, symbols[name])] = body.xreplace(self.meanings)
        self.constants = {s: e for s, e in self.meanings.items() if s.name in request["constant"]}
        self.values = self._at(numbers)
        # Near the values, so on the same side of most corners, but free of their coincidences.
        draw = random.Random(0).uniform
        self.arbitrary = self._at({name: (value or 1e-3) * draw(0.99, 1) for name, value in numbers.items()})

    def _at(self, numbers: Mapping[str, float]) -> dict[Any, Any]:
        values = {self.stars.get(n, self.symbols[n]): sympy.Float(x, _DIGITS) for n, x in numbers.items()}
        return values | {symbol: meaning.xreplace(values) for symbol, meaning in self.meanings.items()}

    def stages(self) -> Iterator[dict[str, Any]]:
        """Ever more complete answers."""
        count, write = len(self.request["infected"]), self.write
        both = sympy.Matrix(2 * count, count, self.roots["matrices"])  # F above F - V
        new = both[:count, :].applyfunc(lambda entry: self._positive(tidy(entry)))
        transitions = (both[:count, :] - both[count:, :]).applyfunc(self._transition)
        used = new.free_symbols | transitions.free_symbols
        used = used.union(*(self.meanings[s].free_symbols for s in used if s in self.meanings))
        formulas = {**self._flows(), "F": write.matrix(new), "V": write.matrix(transitions)}
        formulas |= self._starred(used, {})
        yield {"formulas": formulas}
        radii, skipped = self._radii(new, transitions)
        formulas |= self._numbers(radii) | self._numbers(radii, "_starred")
        yield {"formulas": formulas}
        formulas["next_generation"] = write.matrix(next_generation(new, transitions))
        yield {"formulas": formulas}
        stars = [self.stars[name] for name in self.request["healthy"]]
        balances, full = dict(zip(stars, self.roots["balances"], strict=True)), dict(radii)
        for solved in _solve(balances, used, self.values):
            formulas |= self._starred(used, solved)
            for k, disease in enumerate(self.request["diseases"]):
                if (
                    radii[k] is not None
                    and (short := self._filled_in(radii[k], solved, disease["R0"])) is not None
                ):
                    full[k] = short
            formulas |= self._numbers(full)
            yield {"formulas": formulas}
        yield {"formulas": formulas, "done": True, "skipped": skipped}

    def _positive(self, expression: Any) -> Any:
        return with_positive_factors(expression, self.values)

    def _transition(self, expression: Any) -> Any:
        """New infections less a rate. They may cancel only once a definition is written out on both sides."""
        forms = dict.fromkeys([expression, expression.xreplace(self.constants)])
        return self._positive(min(map(difference, forms), key=size))

    def _flows(self) -> dict[str, Any]:
        gains, others = {}, {}
        for name, gain, rate in zip(
            self.request["infected"], self.roots["new"], self.roots["rates"], strict=True
        ):
            as_typed = gain == 0 or set(sympy.Add.make_args(gain)) <= set(sympy.Add.make_args(rate))
            gains[name] = self.write.formula(gain)
            others[name] = self.write.formula(gain - rate if as_typed else self._transition(gain - rate))
        return {"new_infections": gains, "transitions": others}

    def _starred(self, used: set[Any], solved: Mapping[Any, Any]) -> dict[str, Any]:
        shown, write = used.union(*(solved[s].free_symbols for s in used if s in solved)), self.write.formula
        stars = {name: star for name, star in self.stars.items() if star in shown}
        terms = {name: star for name, star in stars.items() if star in self.meanings}
        return {
            "starred": {name: write(star) for name, star in stars.items() if name not in terms},
            "disease_free": {name: write(solved[star]) for name, star in stars.items() if star in solved},
            "starred_definitions": {name: write(star) for name, star in terms.items()},
            "definitions": {name: write(self.meanings[star]) for name, star in terms.items()},
        }

    def _radii(self, new: Any, transitions: Any) -> tuple[dict[int, Any], str | None]:
        """The number of each disease, or None; and why the first of those is missing."""
        radii, skipped = {}, None
        for k, disease in enumerate(self.request["diseases"]):
            part = [self.request["infected"].index(name) for name in disease["infected"]]
            radii[k] = spectral_radius(
                new.extract(part, part), transitions.extract(part, part), self.arbitrary
            )
            if radii[k] is None:
                reason = "it is the largest eigenvalue of F V^-1, a root of a polynomial of degree 3 or more"
            elif not _agrees(radii[k], self.values, disease["R0"], 1.0):
                reason = "the formula that was found does not give the number at the model's values"
            else:
                continue
            radii[k], skipped = None, skipped or f"{disease['symbol']} has no formula here: {reason}."
        return radii, skipped

    def _numbers(self, radii: Mapping[int, Any], suffix: str = "") -> dict[str, Any]:
        found, whole = dict[str, Any](), greatest(list(radii.values()))
        if whole is not None and _agrees(whole, self.values, self.request["R0"], 1.0):
            found[f"R0{suffix}"] = self.write.formula(whole)
        if len(radii) > 1:
            names = [disease["name"] for disease in self.request["diseases"]]
            own = {names[k]: self.write.formula(radius) for k, radius in radii.items() if radius is not None}
            found[f"components{suffix}"] = own
        return found

    def _filled_in(self, radius: Any, solved: Mapping[Any, Any], number: float) -> Any:
        """With the solved states put in, step by step. None if that makes it unreadable."""
        terms = {s: e.xreplace(solved) for s, e in self.meanings.items() if s not in self.constants}
        known = {**solved, **{s: e for s, e in terms.items() if not e.has(*self.stars.values())}}
        if size(as_plain(radius).xreplace(known)) >= _LONGEST_TIDIED:
            return None

        def filled(part: Any, under_root: bool = False) -> Any:
            if not known.keys() & part.free_symbols:
                return part
            has_root = any(not power.exp.is_Integer for power in part.atoms(sympy.Pow))
            if part.has(Arranged) or (has_root and not part.is_Mul) or (under_root and part.is_Add):
                args = [filled(arg, part.is_Pow) for arg in part.args]
                return product(args) if isinstance(part, Steps) else part.func(*args)
            rest, starred = part.as_independent(*known, as_Add=False)
            forms = [rest * tidy(starred.xreplace(known))]
            if forms[0].has(*self.constants):  # N = Lambda/mu may cancel the susceptibles
                forms.append(tidy(forms[0].xreplace(self.constants)))
            return self._positive(min(forms, key=size))

        full = filled(radius)
        short = size(as_plain(full)) <= size(as_plain(radius)) + _LONGEST_GROWTH
        return full if short and _agrees(full, self.values, number, 1.0) else None


def _end_if_late(request: Mapping[str, Any]) -> None:
    if time.process_time() > request["seconds"]:
        os._exit(request["status when late"])


def _watch(request: Mapping[str, Any]) -> None:
    while True:
        _end_if_late(request)
        time.sleep(_WATCH)


if __name__ == "__main__":
    _request = json.load(sys.stdin)
    _end_if_late(_request)
    threading.Thread(target=_watch, args=[_request], daemon=True).start()
    faulthandler.dump_traceback_later(_request["patience"], exit=True)  # needs no turn at the interpreter
    for _stage in _Method(_request).stages():
        print(json.dumps(_stage), flush=True)
