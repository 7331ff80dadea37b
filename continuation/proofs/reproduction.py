"""An enclosure of R0."""

from functools import reduce

import numpy as np
from flint import arb, arb_mat

from continuation.arrays import Floats
from continuation.engine.stability import stability_of
from continuation.next_generation.matrices import DenseGeneration, matrix_entries
from continuation.proofs.balls import Ball, UndecidedError, eigenvalues, evaluate, sign_of
from continuation.proofs.exact import Exact
from continuation.proofs.points import refute_if_false
from continuation.results import Stability


def enclose_r0(exact: Exact, u: Floats) -> Ball:
    """At the disease-free equilibrium near `u`, which is also proved stable without the disease."""
    equations, infected = exact.equations, exact.system.model.infected
    refute_if_false(exact, u, None)
    values, count = exact.equilibrium(u), len(infected)
    if not exact.is_near(values, u, exact.states) or exact.feasibility(values) is False:
        raise UndecidedError("the disease-free equilibrium that could be proved is not the one listed")
    if not all(name in values and values[name].is_zero() for name in infected):
        raise UndecidedError("the disease-free face could not be proved invariant")
    jacobian, healthy = exact.jacobian(values), np.flatnonzero(~exact.system.infected)
    spectrum = eigenvalues([[jacobian[i][j] for j in healthy] for i in healthy])
    if spectrum is None or stability_of(np.array([sign_of(x.real) for x in spectrum])) != Stability.STABLE:
        raise UndecidedError("the disease-free equilibrium could not be proved stable without the disease")
    terms = DenseGeneration(exact.system, u).new_infections
    entries = evaluate(matrix_entries(equations, infected, terms), values)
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
