"""Proofs about all the equilibria at one set of parameter values."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from continuation.arrays import Floats
from continuation.engine.stability import is_stable, stability_of
from continuation.proofs.balls import RefutedError, UndecidedError, Values
from continuation.proofs.exact import Exact
from continuation.proofs.exhaustion import Exhaustion
from continuation.proofs.points import is_near, refute_if_false


def prove_equilibrium(exact: Exact, u: Floats, stable: bool | None) -> tuple[Values, list[str]]:
    refute_if_false(exact, u, None)
    values = exact.equilibrium(u)
    if not is_near(values, exact.states, u, exact.units(u)):
        raise UndecidedError("the nearest equilibrium that could be proved is not the one listed")
    if (feasible := exact.feasibility(values)) is False:
        raise RefutedError("it is not feasible")
    if feasible is None:
        raise UndecidedError("it lies too close to a bound to tell on which side; widen the bounds a little")
    proved = is_stable(int(stability_of(np.array(exact.signs(values) or [0]))))
    if proved is None:
        raise UndecidedError("it exists, but an eigenvalue could not be kept off the imaginary axis")
    verdict = "stable" if proved else "unstable"
    if stable is not None and stable != proved:
        raise RefutedError(f"it is {verdict}")
    return values, ["exactly one equilibrium of its face lies in the enclosure", f"it is {verdict}"]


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
        raise UndecidedError(
            "an equilibrium that is not listed lies too close to a bound to tell on which side"
        )
    return missing
