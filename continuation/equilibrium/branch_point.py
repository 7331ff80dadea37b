"""The branch point, by Moore's system: f + mu c = 0, w.[J, f_p] = 0, c.w = 1.

It is regular where two branches cross. There mu is zero; otherwise they only come close.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.equations import Equations
from continuation.equilibrium.defining import DefiningSystem, can_polish, dot
from continuation.expressions.derivatives import fresh, gradients, total, vector
from continuation.expressions.tree import ZERO, symbol
from continuation.linalg.linearisation import Linearisation

#: The scaled quadratic form of the branching equation is singular where its lesser eigenvalue is this share
#: of the greater: rounding, no more. A greater one below _FAINT_FORM counts as that much.
_SINGULAR_FORM, _FAINT_FORM = 1e-14, 1e-3


@lru_cache(maxsize=64)
def branch_system(equations: Equations) -> DefiningSystem:
    """Further unknowns: w, mu. Given: c."""
    w, c = (fresh(stem, len(equations.states)) for stem in "wc")
    mu = symbol("mu#")
    unfolded = [rate + mu * entry for rate, entry in zip(equations.rates, vector(c), strict=True)]
    weighted = total([entry * rate for entry, rate in zip(vector(w), equations.rates, strict=True)])
    slopes = gradients([weighted], equations.unknowns)[0]
    left = [slopes.get(k, ZERO) for k in range(len(w) + 1)]
    return DefiningSystem(equations, [*unfolded, *left, dot(c, w) - 1], [*w, mu.name], c)


def branch_start(local: Linearisation) -> tuple[Floats, Floats, Floats]:
    """A guess at the unknowns, their units, and the values that the system is given."""
    _, (psi,) = local.null_space(1)
    weights = np.concatenate([local.weights, 1 / local.rows, [1.0]])
    return np.concatenate([local.u, psi, [0.0]]), weights, psi * local.rows**2


def polish_branch_point(local: Linearisation) -> tuple[Floats, bool] | None:
    """The point, and whether the branches truly meet there."""
    if not can_polish(local):
        return None
    system = local.system
    guess, weights, given = branch_start(local)
    found = branch_system(system.equations).solve(guess, weights, given, system.constants)
    if found is None:
        return None
    u, psi = found[: len(local.u)], guess[len(local.u) : -1]
    for candidate in (np.where(np.abs(u) < 1e-11 * local.weights, 0.0, u), u):
        slack = 16 * system.rounding(candidate)
        rates = system.linearise(candidate)[0]
        if abs(psi @ rates) <= np.abs(psi) @ slack and (np.abs(rates) <= slack + 1e-13 * local.rows).all():
            return candidate, True
    return u, False


class Crossing(NamedTuple):
    """How two branches cross. `tangents` is empty where the quadratic terms do not settle them."""

    type: str
    tangents: list[Floats]
    null_vector: Floats | None = None
    #: Positive if the branch that leaves along the null vector lies where the other one has the critical
    #: eigenvalue negative; negative if it lies on the other side; zero if undecided.
    backwardness: float = 0.0


def classify_crossing(local: Linearisation) -> Crossing:
    """Solve the algebraic branching equation at a simple branch point."""
    if not local.finite:
        return Crossing("degenerate", [])
    basis, (psi,) = local.null_space(1)
    form = np.array([[psi @ local.derivative(a, b) for b in basis] for a in basis])
    if not np.isfinite(form).all():
        return Crossing("degenerate", [])
    (negative, positive), axes = np.linalg.eigh(form)
    if not min(-negative, positive) > _SINGULAR_FORM * max(-negative, positive, _FAINT_FORM):
        return Crossing("degenerate", [])
    first, second = np.sqrt(positive) * axes[:, 0], np.sqrt(-negative) * axes[:, 1]
    tangents = [
        t / np.linalg.norm(t / local.weights) for t in np.array([first + second, first - second]) @ basis
    ]
    steep, other = sorted(tangents, key=lambda t: abs(t[-1]))
    v = steep[:-1] - other[:-1] * steep[-1] / other[-1]
    pairing, still = psi @ v, local.precision * local.weights[-1]
    if abs(steep[-1]) > still:
        return Crossing("transcritical", tangents, v, float(psi @ local.derivative(v, v) * pairing))
    bend = -local.solve_singular(0.0, local.derivative(steep, steep))
    cubic = psi @ (local.derivative(steep, steep, steep) + 3 * local.derivative(steep, bend))
    mixed = psi @ local.derivative(steep, other)
    turning = -cubic / (3 * mixed) * other[-1]  # the parameter's second derivative along the side branch
    if not abs(turning) > still:
        return Crossing("degenerate", tangents)
    return Crossing("pitchfork", tangents, v, float(-turning * mixed * pairing * other[-1]))
