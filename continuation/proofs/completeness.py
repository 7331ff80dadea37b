"""Proofs that no equilibrium is missing: from a list, or from a diagram at one value of its parameter."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from continuation.arrays import Floats
from continuation.equilibrium.search.searcher import PROOF_PHASE, sample_values
from continuation.proofs.balls import UndecidedError, Values
from continuation.proofs.exact import Exact
from continuation.proofs.exhaustion import Exhaustion, require_bounds
from continuation.results import Diagram

SAMPLES = 3
_ON_A_POINT = 1e-6  # this near a special point, relatively, the equilibria are too nearly degenerate to prove
_ROW_ERROR = 1e-6  # a row of a branch may be off its equilibrium by this share of its units


def has_repeats(exact: Exact, known: Sequence[Values]) -> bool:
    return any(all(a[name].overlaps(b[name]) for name in exact.states) for a, b in combinations(known, 2))


def missing_equilibria(exact: Exact, known: Sequence[Values], budget: int) -> list[Values]:
    """The feasible equilibria that are not among the known ones. That there are no others is proved."""
    search = Exhaustion(exact, known)
    try:
        search.run(budget)
    except UndecidedError:
        if not any(map(exact.feasibility, search.found)):
            raise
    missing = list(filter(exact.feasibility, search.found))
    if not missing and None in map(exact.feasibility, search.found):
        raise UndecidedError("an unlisted equilibrium lies too close to a bound to tell on which side")
    return missing


def samples(diagram: Diagram) -> Floats:
    """Short decimals across the range, and the model's own value unless a special point lies there."""
    name = diagram.parameter
    values = sample_values(*diagram.range, SAMPLES, False, PROOF_PHASE)
    values = values.round(4 - int(np.floor(np.log10(np.ptp(diagram.range)))))
    own = diagram.provenance.parameters[name]
    on_a_point = any(p.kind != "UZ" and abs(p[name] - own) <= _ON_A_POINT * abs(own) for p in diagram.points)
    if diagram.range[0] < own < diagram.range[1] and not on_a_point:
        return np.union1d(values, [own])
    return values


def _centre(exact: Exact, values: Values) -> Floats:
    return np.array([float(values[name]) for name in exact.equations.unknowns])


def _crossings(exact: Exact, diagram: Diagram, value: float) -> Iterator[Values]:
    """The feasible equilibrium at each step of a branch that passes the value."""
    for branch in diagram.branches:
        rows = np.column_stack([branch[name] for name in exact.equations.unknowns])
        for k in np.flatnonzero((rows[:-1, -1] > value) != (rows[1:, -1] > value)):
            step = rows[k + 1] - rows[k]
            guess = rows[k] + (value - rows[k, -1]) / step[-1] * step
            values = exact.equilibrium(guess)
            # A state may turn within a step, so the steps on either side show best how far it can stray.
            reach = np.ptp(rows[max(k - 1, 0) : k + 3], axis=0) + _ROW_ERROR * exact.units(guess)
            if not ((np.abs(_centre(exact, values) - guess) <= reach).all() and exact.feasibility(values)):
                raise UndecidedError(
                    f"at {diagram.parameter} = {value!r} a branch could not be matched with an equilibrium "
                    "that is certainly within the bounds"
                )
            yield values


def off_the_branches(exact: Exact, diagram: Diagram, value: float, budget: int) -> list[Floats]:
    """The equilibria at this value, which `exact` holds, that no branch passes through."""
    require_bounds(exact)
    known = list(_crossings(exact, diagram, value))
    if has_repeats(exact, known):
        raise UndecidedError(f"at {diagram.parameter} = {value!r} two branches could not be told apart")
    return [_centre(exact, found) for found in missing_equilibria(exact, known, budget)]
