"""A proof that, at one value of the parameter, a diagram's branches pass through every equilibrium."""

from collections.abc import Iterator

import numpy as np

from continuation.arrays import Floats
from continuation.equilibrium.search.searcher import sample_values
from continuation.proofs.balls import UndecidedError, Values
from continuation.proofs.exact import Exact
from continuation.proofs.exhaustion import Exhaustion
from continuation.proofs.lists import centre_of, has_repeats, missing_equilibria
from continuation.results import Diagram

SAMPLES = 3


def samples(diagram: Diagram) -> Floats:
    """Short decimals across the range, and the model's own value unless a special point lies there."""
    name = diagram.parameter
    values = sample_values(*diagram.range, SAMPLES, False, 0.5772156649)
    values = values.round(4 - int(np.floor(np.log10(np.ptp(diagram.range)))))
    own = diagram.provenance.parameters[name]
    on_a_point = any(p.kind != "UZ" and abs(p[name] - own) <= 1e-6 * abs(own) for p in diagram.points)
    if diagram.range[0] < own < diagram.range[1] and not on_a_point:
        return np.union1d(values, [own])
    return values


def _crossings(exact: Exact, diagram: Diagram, value: float) -> Iterator[Values]:
    """The feasible equilibrium at each step of a branch that passes the value."""
    for branch in diagram.branches:
        rows = np.column_stack([branch[name] for name in exact.equations.unknowns])
        for k in np.flatnonzero((rows[:-1, -1] > value) != (rows[1:, -1] > value)):
            step = rows[k + 1] - rows[k]
            guess = rows[k] + (value - rows[k, -1]) / step[-1] * step
            values = exact.equilibrium(guess)
            # A state may turn within a step, so the steps on either side show best how far it can stray.
            reach = np.ptp(rows[max(k - 1, 0) : k + 3], axis=0) + 1e-6 * exact.units(guess)
            if not ((np.abs(centre_of(exact, values) - guess) <= reach).all() and exact.feasibility(values)):
                raise UndecidedError(
                    f"at {diagram.parameter} = {value!r} a branch could not be matched with an equilibrium "
                    "that is certainly within the bounds"
                )
            yield values


def off_the_branches(exact: Exact, diagram: Diagram, value: float, budget: int) -> list[Floats]:
    """The equilibria at this value, which `exact` holds, that no branch passes through."""
    Exhaustion(exact, [])  # without bounds, say so before anything else
    known = list(_crossings(exact, diagram, value))
    if has_repeats(exact, known):
        raise UndecidedError(f"at {diagram.parameter} = {value!r} two branches could not be told apart")
    return [centre_of(exact, found) for found in missing_equilibria(exact, known, budget)]
