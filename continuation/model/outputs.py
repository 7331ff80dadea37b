"""Outputs: states that feed nothing and only accumulate, such as the count of deaths.

They have no equilibrium value, and no say in stability. So their rates stand in for them.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache

from continuation.expressions.tree import ZERO, names_in
from continuation.model.parsed import Structure


@lru_cache(maxsize=64)
def sinks_of(structure: Structure) -> frozenset[str]:
    """The states that change, and on which no rate depends."""
    structure, pasts = structure.whole, structure.past_values
    used = {pasts[name][0] if name in pasts else name for name in names_in(structure.rates)}
    changing = [
        name for name, rate in zip(structure.states, structure.rates, strict=True) if rate is not ZERO
    ]
    return frozenset(() if used.isdisjoint(changing) else set(changing) - used)


def is_total(weights: Iterable[Fraction | float]) -> bool:
    """Whether a conservation law bounds its states, so that a sink among them is no output.

    Counts of cases and of deaths often obey a law with both signs, which lets them grow together for ever.
    A law of one sink alone says only that its rate happens to be zero.
    """
    used = [weight for weight in weights if weight]
    return len(used) > 1 and min(used) > 0
