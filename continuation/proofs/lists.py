"""Proofs about all the equilibria at one set of parameter values."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from continuation.arrays import Floats
from continuation.proofs.balls import RefutedError, UndecidedError, Values, sign_of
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
    signs = [sign_of(value.real) for value in exact.spectrum(values) or ()]
    if 1 not in signs and (0 in signs or not signs):
        raise UndecidedError("it exists, but an eigenvalue could not be kept off the imaginary axis")
    verdict = "unstable" if 1 in signs else "stable"
    if stable is not None and stable != (verdict == "stable"):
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
        if not any(exact.feasibility(values) for values in search.found):
            raise
    verdicts = [exact.feasibility(values) for values in search.found]
    if None in verdicts and True not in verdicts:
        raise UndecidedError(
            "an equilibrium that is not listed lies too close to a bound to tell on which side"
        )
    return [values for values, verdict in zip(search.found, verdicts, strict=True) if verdict]


def centre_of(exact: Exact, values: Values) -> Floats:
    return np.array([float(values[name]) for name in exact.equations.unknowns])
