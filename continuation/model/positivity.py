"""Which states cannot become negative, for formats that do not say.

A set of states stays nonnegative if each has a rate >= 0 wherever it is zero and the others of the set are
nonnegative. This is tried at seeded points around the start values, so it is evidence and no proof.
"""

import random
from collections.abc import Collection, Iterable

from continuation.errors import InputError
from continuation.expressions.tree import names_in
from continuation.expressions.values import evaluate
from continuation.model.model import Model

_POINTS = 40
#: Each state is tried from this many decades below its start value to as many above.
_DECADES = 3


def never_negative(model: Model, candidates: Iterable[str]) -> list[str]:
    """The largest such set among `candidates`, in the order of the states."""
    kept = {name for name in candidates if model.start.get(name, 0) >= 0}
    while leaving := {name for name in kept if _can_leave(model, name, kept)}:
        kept -= leaving
    return [name for name in model.states if name in kept]


def _can_leave(model: Model, state: str, positive: Collection[str]) -> bool:
    rate = model.parsed.structure.rates[model.states.index(state)]
    others = [name for name in names_in([rate]) if name not in model.parameters]
    typical = max(map(abs, model.start.values()), default=0) or 1
    draw, values = random.Random(0), dict(model.parameters)
    for _ in range(_POINTS):
        for name in others:
            sign = 1 if name in positive or name not in model.states else draw.choice((-1, 1))
            values[name] = sign * (abs(model.start.get(name, 0)) or typical)
            values[name] *= 10 ** draw.uniform(-_DECADES, _DECADES)
        values[state] = 0.0
        try:
            if (evaluate([rate], values)[0] or 0) < 0:
                return True
        except InputError:  # the rate has no value here
            continue
    return False
