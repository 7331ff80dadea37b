"""Which terms of the infected states' next values are new infections (Allen and van den Driessche 2008).

A term carries the infected on, and is part of T, if it is an infected state times factors that need no host:
survival and progression, which may depend on the density. Any other term is a new infection.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache

from continuation.expressions.derivatives import along, total
from continuation.expressions.tree import ONE, ZERO, Expr, names_in, substitute
from continuation.next_generation.summands import WHOLE, Split, Term, multiply_out, summands

_NONE_NEW = (
    "No term of the infected states' next values needs a host, so none was counted as a new infection."
)


def _unclamped(next_value: Expr) -> Expr:
    """Without a max(0, ...) round it, which does nothing while few are infected."""
    others = [arg for arg in next_value.args if arg is not ZERO]
    return others[0] if next_value.op == "max" and len(others) == 1 else next_value


class MapSplitter:
    def __init__(
        self, next_values: Mapping[str, Expr], infected: Sequence[str], value: Callable[[Expr], float]
    ) -> None:
        """Every state is a key of `next_values`."""
        self.states, self.infected, self.value = set(next_values), infected, cache(value)
        self._no_hosts = {name: ONE if name in infected else ZERO for name in next_values}
        self._needs_host, self._carries = cache(self._find_need), cache(self._find_carried)
        self.terms = [multiply_out(summands(_unclamped(next_values[name])), self._opens) for name in infected]

    def _states_in(self, expression: Expr) -> set[str]:
        return self.states.intersection(names_in([expression]))

    def _find_carried(self, node: Expr) -> bool:
        """Whether multiplying out would give a term with an infected state as a factor."""
        parts = node.args[:1] if node.op == "div" else node.args * (node.op in ("add", "sub", "mul", "neg"))
        return node.name in self.infected or any(map(self._carries, parts))

    def _is_pool(self, factor: Expr) -> bool:
        """Whether it is the susceptible, written as the rest of a whole: N - I - R, or 1 - I/N."""
        parts = summands(factor)
        if len(parts) < 2 or any((part.coefficient < 0) != bool(part.names & self.states) for part in parts):
            return False
        taken = (part.powers.items() for part in parts if part.coefficient < 0)
        return any(all(power < 0 or self._states_in(f) for f, power in powers) for powers in taken)

    def _find_need(self, factor: Expr) -> bool:
        """Whether a factor is a pool, or vanishes with the uninfected states."""
        if self._is_pool(factor):
            return True
        has_hosts = bool(self._states_in(factor).difference(self.infected))
        return has_hosts and self.value(substitute([factor], self._no_hosts)[0]) == 0

    def _opens(self, factor: Expr, term: Term) -> bool:
        """A chance of infection, such as 1 - exp(-beta*I), stays whole; and so do the hosts."""
        if not (states := self._states_in(factor)) or self._needs_host(factor):
            return False
        return self._carries(factor) or states.isdisjoint(self.infected)

    def _is_infection(self, term: Term) -> bool:
        """Or, if it is negative, may be a part of one."""
        above = [factor for factor, power in term.powers.items() if power > 0]
        return not any(f.name in self.infected for f in above) or any(map(self._needs_host, above))

    def _new(self, terms: list[Term]) -> Iterator[Term]:
        """A loss to an uninfected state, as to a predator, is none; unless it has the rates of a gain."""
        found = list(filter(self._is_infection, terms))
        gains = [term.names - self.states for term in found if term.coefficient > 0]
        for term in found:
            carries = any(factor.name in self.infected for factor in term.powers)
            if term.coefficient > 0 or not carries or any(names <= term.names for names in gains):
                yield term

    def _is_mixed(self, term: Term) -> bool:
        """Whether a new infection uses uninfected states, and yet is left without them."""
        has_hosts = bool((term.names & self.states).difference(self.infected))
        return has_hosts and not any(map(self._needs_host, term.powers))

    def split(self) -> Split:
        new = [list(self._new(terms)) for terms in self.terms]
        pairs = zip(self.terms, new, strict=True)
        carried = total([term.expression for terms, own in pairs for term in terms if term not in own])
        doubts = [
            f"The terms that need no host pass on more than all of {name}, so some may be new infections. "
            "They were counted as transitions."
            for name in self.infected
            if self.value(along([carried], {name: ONE})[0]) > WHOLE
        ]
        doubts += [
            f"A term of {name} may hold both new infections and survivors. It was counted as a new infection."
            for name, terms in zip(self.infected, new, strict=True)
            if any(map(self._is_mixed, terms))
        ]
        sums = [total([term.expression for term in terms]) for terms in new]
        return Split(sums, doubts if any(new) else [_NONE_NEW])
