"""An enclosure of R0."""

import numpy as np
from flint import arb, arb_mat

from continuation.arrays import Floats
from continuation.expressions.derivatives import gradients
from continuation.expressions.tree import ZERO
from continuation.next_generation.matrices import Generation
from continuation.proofs.balls import Ball, UndecidedError, eigenvalues, evaluate
from continuation.proofs.exact import Exact
from continuation.proofs.points import is_near, refute_if_false


def enclose_r0(exact: Exact, u: Floats) -> Ball:
    """At the disease-free equilibrium near `u`, which is also proved stable without the disease."""
    equations, infected = exact.equations, exact.system.model.infected
    refute_if_false(exact, u, None)
    values, count = exact.equilibrium(u), len(infected)
    if not is_near(values, exact.states, u, exact.units(u)) or exact.feasibility(values) is False:
        raise UndecidedError("the disease-free equilibrium that could be proved is not the one listed")
    if not all(name in values and values[name].is_zero() for name in infected):
        raise UndecidedError("the disease-free face could not be proved invariant")
    jacobian, place = exact.jacobian(values), exact.states.index
    healthy = [place(name) for name in exact.states if name not in infected]
    spectrum = eigenvalues([[jacobian[i][j] for j in healthy] for i in healthy])
    if spectrum is None or not all(value.real < 0 for value in spectrum):
        raise UndecidedError("the disease-free equilibrium could not be proved stable without the disease")
    terms = equations.reduce(Generation(exact.system, u).split.new_infections)
    slopes = [row.get(j, ZERO) for row in gradients(terms, infected) for j in range(count)]
    new = arb_mat(count, count, evaluate(slopes, values))
    try:
        matrix = (
            new * (new - arb_mat([[jacobian[place(a)][place(b)] for b in infected] for a in infected])).inv()
        )
    except ZeroDivisionError:
        raise UndecidedError("V could not be shown to be regular") from None
    # States into which no one is newly infected only add zero eigenvalues.
    entered = np.flatnonzero([not all(entry.is_zero() for entry in row) for row in new.tolist()]).tolist()
    spectrum = eigenvalues([[matrix[i, j] for j in entered] for i in entered])
    if spectrum is None:
        raise UndecidedError("the eigenvalues of the next-generation matrix could not be enclosed")
    radius = arb(0)
    for value in spectrum:
        radius = radius.max(abs(value))
    return radius
