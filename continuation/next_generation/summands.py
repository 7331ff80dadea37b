"""An expression as a sum of products, from which the new infections are picked."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from continuation.expressions.identities import factors, product
from continuation.expressions.tree import ZERO, Expr, names_in

#: A rate is not multiplied out into more terms than this.
_MOST_TERMS = 2000
#: The greatest share, with room for rounding.
WHOLE = 1 + 1e-12


@dataclass(frozen=True, eq=False)
class Term:
    coefficient: Fraction
    powers: dict[Expr, int]

    @cached_property
    def expression(self) -> Expr:
        return product(self.coefficient, self.powers)

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(names_in(self.powers))


class Split(NamedTuple):
    """For each infected state, its new infections; and what was unclear in finding them."""

    new_infections: list[Expr]
    doubts: list[str]


def summands(expression: Expr) -> list[Term]:
    """The terms of a sum, with like ones collected."""
    collected: dict[frozenset[tuple[Expr, int]], Term] = {}
    stack, budget = [(expression, 1)], _MOST_TERMS
    while stack:
        node, sign = stack.pop()
        budget -= 1
        if node.op in ("add", "sub") and budget > 0:
            stack += [(node.args[1], sign if node.op == "add" else -sign), (node.args[0], sign)]
        elif node.op == "neg":
            stack.append((node.args[0], -sign))
        elif node is not ZERO:
            coefficient, powers = factors(node)
            earlier = collected.get(key := frozenset(powers.items()))
            collected[key] = Term(sign * coefficient + (earlier.coefficient if earlier else 0), powers)
    return [term for term in collected.values() if term.coefficient]


def multiply_out(terms: list[Term], opens: Callable[[Expr, Term], bool]) -> list[Term]:
    done, waiting = list[Term](), terms[::-1]
    while waiting:
        term = waiting.pop()
        sums = [f for f, power in term.powers.items() if power == 1 and f.op in ("add", "sub")]
        chosen = next((f for f in sums if opens(f, term)), None)
        if chosen is None or len(done) + len(waiting) > _MOST_TERMS:
            done.append(term)
            continue
        rest = Term(term.coefficient, {f: power for f, power in term.powers.items() if f is not chosen})
        waiting += [Term(*factors(rest.expression * part.expression)) for part in summands(chosen)][::-1]
    return done
