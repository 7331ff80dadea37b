"""The intervals of the parameter, each with its stable equilibria and cycles."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from continuation.arrays import Floats
from continuation.model.model import Model, _some
from continuation.results import Branch, CycleBranch, End, Regime, Stability

#: Edges that agree to this share are one: as accurately as points of equilibria, and of cycles, are known.
_NARROWEST, _NARROWEST_WITH_CYCLES = 1e-12, 1e-7
#: An edge at zero has an error too, as if it lay at this share of the range.
_NEAR_ZERO = 1e-3
#: Where an interval is sampled: off the middle, at which a symmetric model may degenerate.
_INSIDE = 0.4871


def describe(model: Model, present: Mapping[str, float]) -> str:
    """An equilibrium in a word or two, from which of its states are not zero."""
    if model.infected:
        return "endemic" if any(present[name] for name in model.infected) else "disease-free"
    absent = [name for name in model.states if not present[name]]
    if not model.nonnegative:
        return "equilibrium"
    if not absent:
        return "all present"
    return "all zero" if len(absent) == len(present) else f"without {_some(absent)}"


def label(stable: Sequence[str], undecided: bool = False) -> str:
    if not stable:
        return "stability undecided" if undecided else "no stable equilibrium"
    word = {1: "stable", 2: "bistable"}.get(len(stable), f"{len(stable)} stable")
    if set(stable) == {"equilibrium"}:
        return {1: "one stable equilibrium", 2: word}.get(len(stable), f"{word} equilibria")
    kinds = [kind if count == 1 else f"{kind} ({count})" for kind, count in Counter(stable).items()]
    return f"{word}: {('; ' if any(',' in kind for kind in kinds) else ', ').join(kinds)}"


def _reach(branch: Branch | CycleBranch, parameter: str) -> Floats:
    """The parameter along a branch. Cycles of growing period go on beyond the last row, to their limit."""
    values = np.array(branch[parameter])
    if isinstance(branch, CycleBranch):
        sides = [-side for side, end in enumerate(branch.ends) if end == End.PERIOD]
        values[sides] = [limit.value for limit in branch.limits]
    return values


def find_regimes(
    model: Model,
    parameter: str,
    span: tuple[float, float],
    branches: Sequence[Branch | CycleBranch],
    finest: float = np.inf,
) -> tuple[Regime, ...]:
    """`finest` is the least scale of the parameter on which the search saw anything happen."""
    edges = set(span)
    for branch in branches:
        values = _reach(branch, parameter)
        jumps = np.flatnonzero(branch.stability[:-1] + branch.stability[1:] == 1)  # with no point between
        ends = [value for value, end in zip(values[[0, -1]], branch.ends, strict=True) if end != End.CLOSED]
        edges |= {*(point[parameter] for point in branch.points), *ends, *values[jumps]}
    regimes: list[Regime] = []
    narrowest = _NARROWEST_WITH_CYCLES if any(isinstance(b, CycleBranch) for b in branches) else _NARROWEST
    least_size = min(_NEAR_ZERO * (span[1] - span[0]), finest) if span[0] <= 0 <= span[1] else 0.0
    for low, high in pairwise(sorted(float(edge) for edge in edges if span[0] <= edge <= span[1])):
        if high - low <= narrowest * max(abs(low), abs(high), least_size):
            continue
        stable, undecided = _stable_at(model, parameter, branches, low + _INSIDE * (high - low))
        text, low = label(stable, undecided), regimes[-1].high if regimes else span[0]
        if regimes and regimes[-1].label == text:
            low = regimes.pop().low
        regimes.append(Regime(low=low, high=high, stable=stable, label=text))
    return tuple(regimes)


def _describe_row(model: Model, branch: Branch | CycleBranch, k: int) -> str:
    if isinstance(branch, Branch):
        return describe(model, {name: x[k] or x[k + 1] for name, x in branch.states.items()})
    kind = describe(model, {name: branch.maxima[name][k] or branch.minima[name][k] for name in model.states})
    if kind in ("equilibrium", "all present"):
        return "cycle"
    return f"{kind} cycle" if model.infected or kind == "all zero" else f"cycle {kind}"


def _stable_at(
    model: Model, parameter: str, branches: Sequence[Branch | CycleBranch], value: float
) -> tuple[tuple[str, ...], bool]:
    stable, undecided = [], False
    for branch in branches:
        above = _reach(branch, parameter) > value
        for k in np.flatnonzero(above[:-1] != above[1:]):
            flags = set(branch.stability[k : k + 2].tolist())
            undecided |= flags == {Stability.UNDECIDED}
            if Stability.STABLE in flags and Stability.UNSTABLE not in flags:
                stable.append(_describe_row(model, branch, int(k)))
    return tuple(sorted(stable)), undecided
