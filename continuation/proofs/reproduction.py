"""An enclosure of R0."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from flint import arb, arb_mat

from continuation.arrays import Floats
from continuation.engine.stability import stability_of
from continuation.expressions.tree import ZERO
from continuation.next_generation.matrices import DenseGeneration, matrix_entries
from continuation.proofs.balls import Ball, UndecidedError, Values, eigenvalues, evaluate, sign_of
from continuation.proofs.exact import Exact
from continuation.proofs.points import refute_if_false
from continuation.results import Stability


def enclose_r0(exact: Exact, u: Floats, states: Sequence[str] | None = None) -> Ball:
    """At the disease-free equilibrium near `u`, which is also proved stable without the disease.

    With `states`, it is the number of the disease that has these.
    """
    infected = exact.system.model.infected
    refute_if_false(exact, u, None)
    values = exact.equilibrium(u)
    if not exact.is_near(values, u, exact.states) or exact.feasibility(values) is False:
        raise UndecidedError("the disease-free equilibrium that could be proved is not the one listed")
    if not all(name in values and values[name].is_zero() for name in infected):
        raise UndecidedError("the disease-free face could not be proved invariant")
    jacobian, healthy = exact.jacobian(values), np.flatnonzero(~exact.system.infected)
    spectrum = eigenvalues([[jacobian[i][j] for j in healthy] for i in healthy])
    if spectrum is None or stability_of(np.array([sign_of(x.real) for x in spectrum])) != Stability.STABLE:
        raise UndecidedError("the disease-free equilibrium could not be proved stable without the disease")
    return _radius(exact, u, values, states or infected)


def enclose_r0_at_start(exact: Exact, u: Floats) -> Ball:
    """At the exact start of the model, which is `u`."""
    model = exact.system.model
    start = evaluate([model.parsed.start.get(name, ZERO) for name in exact.states], exact.constants)
    return _radius(exact, u, exact.constants | dict(zip(exact.states, start, strict=True)), model.infected)


def _radius(exact: Exact, u: Floats, values: Values, states: Sequence[str]) -> Ball:
    generation, count = DenseGeneration(exact.system, u), len(states)
    terms = [generation.new_infections[k] for k in generation.positions(states)]
    entries = evaluate(matrix_entries(exact.equations, states, terms), values)
    new, net = arb_mat(count, count, entries[: count**2]), arb_mat(count, count, entries[count**2 :])
    try:
        matrix = new * (new - net).inv()
    except ZeroDivisionError:
        raise UndecidedError("V could not be shown to be regular") from None
    # States into which no one is newly infected only add zero eigenvalues.
    entered = np.flatnonzero([not all(entry.is_zero() for entry in row) for row in new.tolist()]).tolist()
    spectrum = eigenvalues([[matrix[i, j] for j in entered] for i in entered])
    if spectrum is None:
        raise UndecidedError("the eigenvalues of the next-generation matrix could not be enclosed")
    return reduce(arb.max, map(abs, spectrum), arb(0))
