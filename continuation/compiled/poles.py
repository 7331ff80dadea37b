"""The rates with their denominators multiplied out.

A root can hide in a thin layer behind a pole, as in Goldbeter and Koshland's kinetics, and Newton's
method does not get across. Without the pole that root is as easy to reach as any other.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.equations import Equations
from continuation.compiled.system import System
from continuation.expressions.derivatives import rounding_errors
from continuation.expressions.identities import factors
from continuation.expressions.tape import Tape
from continuation.expressions.tree import Expr, names_in

#: A denominator has a zero if its sign changes among so many states, within so many decades of their scales.
_SAMPLES, _DECADES = 200, 5
#: A denominator is clearly not zero above this share of the size of its terms.
_CLEAR = 1e-10


def _denominators(rate: Expr) -> list[Expr]:
    """The factors that divide a term of the rate. Those inside a function are not its poles."""
    found, seen, stack = [], set(), [rate]
    while stack:
        for factor, power in factors(stack.pop())[1].items():
            if power < 0:
                found.append(factor)
            elif factor.op in ("add", "sub") and factor not in seen:
                seen.add(factor)
                stack += factor.args
    return list(dict.fromkeys(found))


@lru_cache(maxsize=64)
def _candidates(equations: Equations) -> tuple[list[Expr], Tape]:
    every = dict.fromkeys(factor for rate in equations.rates for factor in _denominators(rate))
    found = [factor for factor in every if set(names_in([factor])) & set(equations.states)]
    return found, equations.tape([*found, *rounding_errors(found)])


@lru_cache(maxsize=64)
def _cleared(equations: Equations, poles: frozenset[Expr]) -> Equations:
    rates = dict(zip(equations.structure.states, equations.structure.rates, strict=True))
    for name, rate in zip(equations.states, equations.rates, strict=True):
        rates[name] = rate
        for factor in _denominators(rate):
            rates[name] *= factor if factor in poles else 1
    return equations.variant(replace(equations.structure, rates=tuple(rates.values())))


def without_poles(system: System, scales: Floats, parameters: Floats) -> Equations | None:
    """Equations with the same roots, and more on the poles. None if no pole is in the feasible region."""
    found, tape = _candidates(system.equations)
    if not found:
        return None
    random, shape = np.random.default_rng(3), (_SAMPLES, system.size)
    low, high = system.limits[: system.size].T
    signs = np.where(low < 0, random.choice([-1, 1], shape), 1)
    states = (signs * scales * 10 ** random.uniform(-_DECADES, _DECADES, shape)).clip(low, high)
    rows = np.column_stack([states, random.choice(parameters, len(states))])
    values = tape(rows, system.constants)[:, : len(found)]
    changing = np.array((values > 0).any(axis=0) & (values < 0).any(axis=0))
    poles = frozenset(factor for factor, changes in zip(found, changing, strict=True) if changes)
    return _cleared(system.equations, poles) if poles else None


def off_the_poles(system: System, rows: Floats) -> Mask:
    """For each row of `u`, whether every denominator is clearly not zero."""
    values, sizes = np.split(_candidates(system.equations)[1](rows, system.constants), 2, axis=1)
    return np.asarray((np.abs(values) > _CLEAR * sizes).all(axis=1))
