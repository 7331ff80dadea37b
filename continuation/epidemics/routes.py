"""R0 as a paper writes it: a sum over the routes of infection.

An entry of V^-1 is the time spent in one state after entering another. It is a sum over the paths between
them, and a path is a product of steps: the share of a state's outflow that goes on to the next. States that
lead back to each other, as by relapse, are crossed in one step, a cofactor over their determinant.

Rows of F that are multiples of each other are one kind of infection. R0 is the spectral radius of the small
matrix between those kinds, which has the same eigenvalues as F V^-1 but for zeros.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import sympy

from continuation.epidemics.notation import Greatest, Routes, Steps, as_plain
from continuation.epidemics.tidying import size, tidy

#: With values of 40 digits, terms that add up to less than this share of their sizes cancel.
_CANCELLED = 1e-25

Route = list[Any]


def product(factors: Sequence[Any]) -> Any:
    """In this order. A factor joins the one before it unless both are true ratios."""
    steps: list[Any] = []
    for step in (step for f in factors for step in (f.args if isinstance(f, Steps) else [f]) if step != 1):
        joins = steps and not step.has(Routes) and not steps[-1].has(Routes)
        if joins and (
            steps[-1].is_Number
            or not _divides(steps[-1])
            or any(side.is_Number for side in sympy.fraction(step))
        ):
            steps[-1] *= step
        else:
            steps.append(step)
    return Steps(*steps) if len(steps) > 1 else sympy.Mul(*steps)


def _divides(step: Any) -> bool:
    return isinstance(step, Steps) or bool(sympy.fraction(step)[1] != 1)


def _summed(routes: Sequence[Route]) -> Any:
    """With the steps that all routes share taken out."""
    if not routes:
        return sympy.S.Zero
    rests, shared = [list(route) for route in routes], []
    for step in routes[0]:
        if all(step in rest for rest in rests):
            shared.append(step)
            for rest in rests:
                rest.remove(step)
    if all(len(rest) > 1 for rest in rests):  # they part in shares, as p*sigma and (1 - p)*sigma
        outflow, shares = _common([rest[0] for rest in rests])
        shared.append(outflow)
        rests = [[share, *rest[1:]] for share, rest in zip(shares, rests, strict=True)]
    terms = [product(rest) for rest in rests]
    return product([*shared, Routes(*terms) if any(map(_divides, terms)) else sympy.Add(*terms)])


def _common(entries: Sequence[Any]) -> tuple[Any, list[Any]]:
    """The factors that all the entries hold, but for zeros; and what is left of each."""
    first, *others = [sympy.Mul.make_args(entry) for entry in entries if entry != 0]
    shared = sympy.Mul(*(factor for factor in first if all(factor in other for other in others)))
    return shared, [entry / shared for entry in entries]


def _with_stand_ins(matrix: Any) -> tuple[Any, dict[Any, Any]]:
    """Each entry as one symbol, so that (mu + gamma) stays together; and what each stands for."""
    names: dict[Any, Any] = {}

    def stand_in(entry: Any) -> Any:
        if entry.is_Atom:
            return entry
        sign = -1 if entry.could_extract_minus_sign() else 1
        return sign * names.setdefault(sign * entry, sympy.Dummy())

    return matrix.applyfunc(stand_in), {name: entry for entry, name in names.items()}


class Passage:
    """The ways through the infected states, given the transitions V."""

    def __init__(self, transitions: Any) -> None:
        self.transitions = transitions
        self.groups = {
            k: tuple(group) for group in transitions.strongly_connected_components() for k in group
        }
        self._stay = cache(self._times_within)

    def _times_within(self, group: tuple[int, ...]) -> tuple[Any, Any]:
        """The inverse of the group's block, as its adjugate and its determinant."""
        block = self.transitions.extract(group, group)
        if len(group) == 1:
            return sympy.eye(1), block[0]
        block, entries = _with_stand_ins(block)

        def written(minor: Any) -> Any:
            whole = sympy.factor(minor).xreplace(entries)
            return min(whole, tidy(whole), key=size)

        return block.adjugate().applyfunc(written), written(block.det())

    def routes(self, start: int, weights: Sequence[Any]) -> Iterator[Route]:
        """From entering a state to each state that infects, at the rate of its weight."""
        group = self.groups[start]
        adjugate, determinant = self._stay(group)

        def leaving(state: int, rate: Any) -> Route:
            if len(group) == 1:
                return [rate / determinant]
            return [rate * adjugate[group.index(state), group.index(start)], 1 / determinant]

        for state in group:
            if weights[state] != 0:
                yield leaving(state, weights[state])
            for target, entry in enumerate(self.transitions[:, state]):
                if entry != 0 and target not in group:
                    yield from ([*leaving(state, -entry), *rest] for rest in self.routes(target, weights))


def next_generation(new: Any, transitions: Any) -> Any:
    """F V^-1."""
    passage, result = Passage(transitions), sympy.zeros(new.rows)
    for i, row in enumerate(new.tolist()):
        if any(row):
            scale, weights = _common(row)
            for j in range(new.cols):
                result[i, j] = _summed([[scale, *route] for route in passage.routes(j, weights)])
    return result


def _between_kinds(new: Any, transitions: Any) -> Any:
    kinds: dict[tuple[Any, ...], dict[int, Any]] = {}  # by who causes it, the states that it fills
    for state, row in enumerate(new.tolist()):
        if any(row):
            scale, weights = _common(row)
            kinds.setdefault(tuple(weights), {})[state] = scale
    passage = Passage(transitions)

    def entry(weights: Sequence[Any], filled: Mapping[int, Any]) -> Any:
        scale, shares = _common(list(filled.values()))
        starts = zip(filled, shares, strict=True)
        return _summed(
            [[scale, share, *route] for k, share in starts for route in passage.routes(k, weights)]
        )

    return sympy.Matrix([[entry(weights, filled) for filled in kinds.values()] for weights in kinds])


def _block_radius(block: Any, values: Mapping[Any, Any]) -> Any:
    """The Perron root of an irreducible matrix, if a power of it solves a linear or quadratic equation."""
    if block.rows == 1:
        return block[0]
    names = {entry: sympy.Dummy() for entry in block if entry != 0}
    numbers = {name: as_plain(entry).xreplace(values) for entry, name in names.items()}
    block = block.applyfunc(lambda entry: names.get(entry, entry))

    def cancels(coefficient: Any) -> bool:
        parts = [term.xreplace(numbers) for term in sympy.Add.make_args(sympy.expand(coefficient))]
        return all(p.is_finite for p in parts) and abs(sum(parts)) <= _CANCELLED * sum(map(abs, parts))

    terms = {k: -c for k, c in enumerate(block.charpoly().all_coeffs()) if k and not cancels(c)}
    step = math.gcd(*terms)
    if not terms or max(terms) > 2 * step:
        return None
    first, second = terms.get(step, sympy.S.Zero), terms.get(2 * step)
    if second is None:
        root = first ** sympy.Rational(1, step)
    elif block.rows == 2:
        a, b, c, d = block
        root = (a + d) / 2 + sympy.sqrt(b * c + (a - d if a != 0 else d) ** 2 / 4)
    else:
        root = (first / 2 + sympy.sqrt(first**2 / 4 + second)) ** sympy.Rational(1, step)
    entries = {name: entry for entry, name in names.items()}
    order = {name: k for k, name in enumerate(entries)}

    def written(part: Any) -> Any:
        if part.is_Mul and part.could_extract_minus_sign():
            return -written(-part)
        if part.is_Mul:
            return product([written(factor) for factor in sorted(part.args, key=lambda f: order.get(f, -1))])
        return part.func(*map(written, part.args)) if part.args else entries.get(part, part)

    return written(root)


def greatest(radii: Sequence[Any]) -> Any:
    """None if any is."""
    if None in radii:
        return None
    radii = list(dict.fromkeys(radius for radius in radii if radius != 0)) or [sympy.S.Zero]
    return radii[0] if len(radii) == 1 else Greatest(*radii)


def spectral_radius(new: Any, transitions: Any, values: Mapping[Any, Any]) -> Any:
    """Of F V^-1, or None if it has no formula. What cancels at the arbitrary `values` is taken for zero."""
    matrix = _between_kinds(new, transitions)
    parts = matrix.strongly_connected_components()
    return greatest([_block_radius(matrix.extract(sorted(part), sorted(part)), values) for part in parts])
