"""Which terms of the infected states' rates are new infections.

A gain that is a share of another infected state's loss is a transition. Any other gain is a new infection.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from continuation.arrays import Floats
from continuation.expressions.derivatives import along, total
from continuation.expressions.identities import is_zero, product
from continuation.expressions.tree import ONE, ZERO, Expr, apply, fold, names_in, rebuilt, substitute, symbol
from continuation.model.clock import CLOCK
from continuation.model.parsed import Structure
from continuation.next_generation.map_terms import MapSplitter
from continuation.next_generation.summands import WHOLE, Split, Term, multiply_out, summands


class Splitter:
    def __init__(
        self, rates: Mapping[str, Expr], infected: Sequence[str], value: Callable[[Expr], float]
    ) -> None:
        """Every state is a key of `rates`."""
        self.states, self.value = set(rates), cache(value)
        self.order = {name: k for k, name in enumerate(infected)}
        self.healthy = dict.fromkeys(infected, ZERO)
        self._slope, self._would_open = cache(self._find_slope), cache(self._decide_opening)
        self._hides_its_loss: set[str] = set()  # as I*(beta*S - gamma) may
        self.terms = {name: self.terms_of(name, rates[name]) for name in infected}
        for name, terms in self.terms.items():
            if not any(self._is_loss(name, term) for term in terms):
                self._hides_its_loss.add(name)
                self.terms[name] = self.terms_of(name, rates[name])
        self._gain_names = cache(self._names_in_gains)
        self._losses: dict[frozenset[str], list[tuple[str, Term]]] = {}  # by the states in them
        for name, terms in self.terms.items():
            for term in terms:
                if self._is_true_loss(name, term):
                    self._losses.setdefault(term.names & self.states, []).append((name, term))

    def _uses_states(self, expression: Expr) -> bool:
        return not self.states.isdisjoint(names_in([expression]))

    def _opens(self, factor: Expr, term: Term) -> bool:
        return self._would_open(factor, len(term.powers) == 2)

    def _decide_opening(self, factor: Expr, has_one_partner: bool) -> bool:
        """Sums of gains and losses are multiplied out; a share (1 - p) or a pool (N - V) is not."""
        parts = summands(factor)
        gains = [self._uses_states(part.expression) for part in parts if part.coefficient > 0]
        losses = [self._uses_states(part.expression) for part in parts if part.coefficient < 0]
        if substitute([factor], self.healthy)[0] is ZERO:
            return True
        if not (gains and losses):
            return not any(gains + losses) or has_one_partner
        is_share = any(not part.powers and part.coefficient > 0 for part in parts)
        return (any(gains) and not all(losses)) or (has_one_partner and not is_share)

    def terms_of(self, name: str, rate: Expr) -> list[Term]:
        """Of a state's rate, or of a part of it."""
        terms = multiply_out(summands(rate), self._opens)
        if name in self._hides_its_loss:
            terms = multiply_out(terms, lambda factor, term: symbol(name) in term.powers)
        return terms

    def _find_slope(self, name: str, term: Term) -> float:
        """The sign of a term's derivative by an infected state, without the disease."""
        if name not in term.names or self._has_absent_factor(name, term):
            return 0.0
        return self.value(apply("sign", along([term.expression], {name: ONE})[0]))

    def _has_absent_factor(self, name: str, term: Term) -> bool:
        """Whether a term is proportional to another infected state, and no divisor can cancel that."""
        others = (f.name in self.order and f.name != name for f in term.powers)
        return min(term.powers.values()) > 0 and any(others)

    def sources(self, term: Term) -> list[str]:
        """The infected states to which a term is proportional, without the disease."""
        names = sorted(term.names & self.order.keys(), key=self.order.__getitem__)
        return [name for name in names if self._slope(name, term)]

    def _is_loss(self, name: str, term: Term) -> bool:
        return self._slope(name, term) < 0 or (term.coefficient < 0 and not self.sources(term))

    def _share(self, gain: Term, loss: Term) -> float | None:
        """gain/loss, if it is a constant that the loss's own rate is no part of. They use the same states."""
        powers = {f: gain.powers.get(f, 0) - loss.powers.get(f, 0) for f in gain.powers | loss.powers}
        if any(powers[f] * power < 0 for f, power in loss.powers.items()):
            return 1.0 if is_zero(gain.expression + loss.expression) else None
        ratio = product(-gain.coefficient / loss.coefficient, powers)
        return None if self._uses_states(ratio) else self.value(ratio)

    def _names_in_gains(self, name: str) -> set[str]:
        return set(names_in(t.expression for t in self.terms[name] if self._slope(name, t) > 0))

    def _offsets_a_gain(self, name: str, term: Term) -> bool:
        """Whether a negative term is part of the incidence, as in beta*N*I - beta*V*I."""
        uninfected = any(other not in self.order for other in term.names & self.states)
        return uninfected and bool((term.names - self.states) & self._gain_names(name))

    def _is_true_loss(self, name: str, term: Term) -> bool:
        return self._is_loss(name, term) and not self._offsets_a_gain(name, term)

    def is_new(self, name: str, term: Term) -> bool:
        """Whether a term of this state's rate is a new infection."""
        if self._is_true_loss(name, term):
            return False
        alike = (loss for other, loss in self._losses.get(term.names & self.states, ()) if other != name)
        shares = [share for loss in alike if (share := self._share(term, loss)) is not None]
        return not any(abs(share) <= WHOLE for share in shares)

    def doubts(self, name: str, term: Term) -> list[str]:
        """About a new infection that needs no host."""
        if sum(map(self._uses_states, term.powers)) > 1:
            return []
        if not (sources := self.sources(term)) or name in sources:
            return []
        return [
            f"{name} gains from {', '.join(sources)} by a term that involves no uninfected state "
            "and is no share of a loss. It was counted as a new infection."
        ]

    def split(self) -> Split:
        new = {name: [t for t in terms if self.is_new(name, t)] for name, terms in self.terms.items()}
        doubts = (doubt for name, terms in new.items() for t in terms for doubt in self.doubts(name, t))
        return Split(
            [total([t.expression for t in terms]) for terms in new.values()], [*dict.fromkeys(doubts)]
        )


def verdicts(values: Floats) -> Floats:
    """All that `split_rates` takes from the values that it asks for: their signs, and which are shares."""
    return np.asarray(np.sign(values) * np.where(np.abs(values) > WHOLE, 2, 1))


def split_rates(structure: Structure, infected: Sequence[str], value: Callable[[Expr], float]) -> Split:
    """The model's own [new_infections] if it has any, else the inferred ones.

    `value` evaluates an expression of the model at the disease-free state.
    """
    if structure.new_infections:
        given = dict(structure.new_infections)
        return Split([given.get(name, ZERO) for name in infected], [])
    kind = MapSplitter if structure.discrete else Splitter
    equations = dict(zip(structure.states, structure.next_values or structure.rates, strict=True))
    equations.pop(CLOCK, None)
    return kind(equations, infected, value).split()


def split_over_time(structure: Structure, infected: Sequence[str], values: Callable[[Expr], Floats]) -> Split:
    """Likewise, for a forced model. `values` evaluates an expression at many times.

    A rate such as 1 + d*cos(t) keeps its sign though its parts do not, so it is not taken apart.
    """
    states, clocks, whole = set(structure.states) - {CLOCK}, {CLOCK, structure.time}, dict[str, Expr]()

    @cache
    def swings(node: Expr) -> bool:
        return not clocks.isdisjoint(names_in([node])) and bool((x := values(node)).min() < 0 < x.max())

    def hide(node: Expr, args: list[Expr]) -> Expr:
        is_rate = node.op in ("add", "sub") and states.isdisjoint(names_in([node]))
        if not (is_rate and any(map(swings, node.args)) and not swings(node)):
            return rebuilt(node, args)
        whole[name := f"rate#{len(whole)}"] = node
        return symbol(name)

    def extreme(expression: Expr) -> float:
        found = values(substitute([expression], whole)[0])
        return float(found.max() if found.max() > 0 else found.min())

    new, doubts = split_rates(replace(structure, rates=tuple(fold(structure.rates, hide))), infected, extreme)
    new, hosts = substitute(new, whole), states.difference(infected)
    for name, terms in zip(infected, map(summands, new), strict=True) if not structure.new_infections else ():
        loose = (term for term in terms if hosts and hosts.isdisjoint(term.names))
        if any(swings(factor) for term in loose for factor in term.powers):
            doubts.append(
                f"{name} has a term that changes sign with the season and involves no uninfected state. "
                "It was counted as a new infection. Write a seasonal rate as one factor: (a + b*cos(t))*I."
            )
    return Split(new, doubts)
