"""The intervals of the parameter, each with its stable equilibria and cycles."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from continuation.arrays import Floats
from continuation.budget import stopping
from continuation.compiled.interface import CompiledModel
from continuation.diagrams.presence import Description, cycle_noun, describe
from continuation.model.model import Model
from continuation.results import Branch, CycleBranch, End, Regime, Stability

#: Edges that agree to this share are one: as accurately as points are known, if all are polished and if not.
_NARROWEST, _NARROWEST_UNPOLISHED = 1e-12, 1e-7
#: A row within this share of a point has its stability from rounding, as on the side branch of a pitchfork.
_BESIDE_POINT = 1e-9
#: An edge at zero has an error too, as if it lay at this share of the range.
_NEAR_ZERO = 1e-3
#: Where an interval is sampled: off the middle, at which a symmetric model may degenerate.
_INSIDE = 0.4871
#: A branch stops short of a pole, and of infinity, by up to these shares of the parameter's size.
_SHORT, _SHORT_OF_INFINITY = 1e-4, 1e-3
#: Where zero is in the range, that size is at least this share of the range, as the unit of a step is.
_LEAST_SIZE = 0.02
#: On the way to infinity, the parameter has less far to go than it went in so many steps.
_LAST_STEPS = 60


def label(stable: Sequence[str], undecided: bool = False, forced: bool = False) -> str:
    if not stable and stopping.is_set():
        return "nothing stable found so far"
    if not stable:
        return (
            "stability undecided"
            if undecided
            else "no stable cycle found"
            if forced
            else "no stable equilibrium"
        )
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


def _unlisted_turns(branch: Branch | CycleBranch, values: Floats) -> Floats:
    """Where the parameter turns on a branch of multiple roots, which has no points."""
    if isinstance(branch, CycleBranch):
        return values[:0]
    undecided = branch.stability == Stability.UNDECIDED
    turns = np.diff(values[:-1]) * np.diff(values[1:]) < 0
    return np.asarray(values[1:-1][turns & undecided[:-2] & undecided[2:]])


def _edges(
    model: Model,
    parameter: str,
    span: tuple[float, float],
    branches: Sequence[Branch | CycleBranch],
    finest: float,
) -> list[float]:
    """Where the stable states may change. Of values that agree within their errors, the best known stays."""
    width, has_zero = span[1] - span[0], span[0] <= 0 <= span[1]
    polished = not (model._sparse or any(isinstance(branch, CycleBranch) for branch in branches))
    narrowest = _NARROWEST if polished else _NARROWEST_UNPOLISHED
    found = []  # how far each may be from the true edge, beyond rounding; and the value
    for branch in branches:
        values = _reach(branch, parameter)
        jumps = np.flatnonzero(branch.stability[:-1] + branch.stability[1:] == 1)  # with no point between
        found += [(0.0, point[parameter]) for point in branch.points]
        found += [(_BESIDE_POINT * min(width, abs(value)), value) for value in values[jumps]]
        found += [(_SHORT * width, value) for value in _unlisted_turns(branch, values)]
        for last, end in zip((values[:_LAST_STEPS], values[::-1][:_LAST_STEPS]), branch.ends, strict=True):
            size = min(width, max(abs(last[0]), min(_LEAST_SIZE * width, finest) * has_zero))
            errors = {
                End.SINGULARITY: _SHORT * size,
                End.STALLED: _SHORT * size,
                End.INFINITY: min(_SHORT_OF_INFINITY * size, np.ptp(last)),
            }
            found += [(errors.get(end, 0.0), last[0])] if end not in (End.CLOSED, End.RANGE) else []
    edges = list(span)
    for error, value in sorted(found):
        error = max(error, narrowest * max(abs(value), min(_NEAR_ZERO * width, finest) * has_zero))
        if span[0] < value < span[1] and min(abs(value - edge) for edge in edges) > error:
            edges.append(float(value))
    return sorted(edges)


def find_regimes(
    system: CompiledModel,
    parameter: str,
    span: tuple[float, float],
    branches: Sequence[Branch | CycleBranch],
    finest: float = np.inf,
) -> tuple[Regime, ...]:
    """`finest` is the least scale of the parameter on which the search saw anything happen."""
    regimes: list[Regime] = []
    for low, high in pairwise(_edges(system.model, parameter, span, branches, finest)):
        stable, undecided = _stable_at(system, parameter, branches, low + _INSIDE * (high - low))
        regime = regime_of(stable, undecided, (low, high), system.clocked and not system.discrete)
        joins = regimes and regimes[-1].title == regime.title
        regimes.append(replace(regime, low=regimes.pop().low) if joins else regime)
    return tuple(regimes)


def regime_of(
    stable: Sequence[Description],
    undecided: bool,
    span: tuple[float, float] = (0.0, 0.0),
    forced: bool = False,
) -> Regime:
    brief, full, diseases = zip(*sorted(stable, key=_in_order), strict=True) if stable else ((), (), ())
    return Regime(
        low=span[0],
        high=span[1],
        stable=brief,
        label=label(brief, undecided, forced),
        full_label=None if full == brief else label(full),
        diseases=diseases if any(diseases) else (),
    )


def _in_order(description: Description) -> tuple[object, ...]:
    """By the alphabet, but with period 2 before period 12."""
    return re.sub(r"(?<=period-)\d+", lambda number: number[0].zfill(9), description.brief), description


def _describe_row(system: CompiledModel, branch: Branch | CycleBranch, k: int) -> Description:
    if isinstance(branch, Branch):
        return describe(system, {name: x[k] or x[k + 1] for name, x in branch.states.items()})
    first, last = branch.offsets[k], branch.offsets[k + 1] - 1
    turns = (x[first] != x[last] for name, x in branch.states.items() if name not in system.outputs)
    present = {name: branch.maxima[name][k] or branch.minima[name][k] for name in branch.states}
    return describe(system, present, cycle_noun(branch.multiple, any(turns)))


def _stable_at(
    system: CompiledModel, parameter: str, branches: Sequence[Branch | CycleBranch], value: float
) -> tuple[list[Description], bool]:
    stable, undecided = [], False
    for branch in branches:
        above = _reach(branch, parameter) > value
        for k in np.flatnonzero(above[:-1] != above[1:]):
            flags = set(branch.stability[k : k + 2].tolist())
            undecided |= flags == {Stability.UNDECIDED}
            if Stability.STABLE in flags and Stability.UNSTABLE not in flags:
                stable.append(_describe_row(system, branch, int(k)))
    return stable, undecided
