"""The branch point, by Moore's system: f + mu c = 0, w.[J, f_p] = 0, c.w = 1.

It is regular where two branches cross. There mu is zero; otherwise they only come close.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.equations import Equations
from continuation.equilibrium.defining import DefiningSystem, can_polish, dot
from continuation.equilibrium.domain import Domain
from continuation.expressions.derivatives import fresh, jacobian_entries, total, vector
from continuation.expressions.tree import symbol
from continuation.linalg.linearisation import Linearisation

#: The scaled quadratic form of the branching equation is singular where its lesser eigenvalue is this share
#: of the greater: rounding, no more. A greater one below _FAINT_FORM counts as that much.
_SINGULAR_FORM, _FAINT_FORM = 1e-14, 1e-3
#: How near zero a state may be zero, and the error of a point: if it was polished, and if only interpolated.
_POLISHED, _INTERPOLATED = (1e-11, 1e-13), (1e-5, 1e-9)
#: Where absent states invade, even an interpolated point is exact in them, and its slopes are good to this.
_ON_FACE = 1e-9
#: A rate is zero within this many times the first-order bound on its rounding error.
_ROUNDINGS = 16
#: Infected states take no part in a null vector if their entries are below this share of the greatest.
_UNINFECTED = 1e-12


@lru_cache(maxsize=64)
def branch_system(equations: Equations) -> DefiningSystem:
    """Further unknowns: w, mu. Given: c."""
    w, c = (fresh(stem, len(equations.states)) for stem in "wc")
    mu = symbol("mu#")
    unfolded = [rate + mu * entry for rate, entry in zip(equations.rates, vector(c), strict=True)]
    weighted = total([entry * rate for entry, rate in zip(vector(w), equations.rates, strict=True)])
    left = jacobian_entries([weighted], equations.unknowns[: len(w) + 1])
    return DefiningSystem(equations, [*unfolded, *left, dot(c, w) - 1], [*w, mu.name], c)


def branch_start(local: Linearisation) -> tuple[Floats, Floats, Floats]:
    """A guess at the unknowns, their units, and the values that the system is given."""
    _, (psi,) = local.null_space(1)
    weights = np.concatenate([local.weights, 1 / local.rows, [1.0]])
    return np.concatenate([local.u, psi, [0.0]]), weights, psi * local.rows**2


def polish_branch_point(local: Linearisation) -> tuple[Floats, Floats] | None:
    """The point, and the left null vector there."""
    if not can_polish(local):
        return None
    guess, weights, given = branch_start(local)
    found = branch_system(local.system.equations).solve(guess, weights, given, local.system.constants)
    return None if found is None else (found[: len(local.u)], guess[len(local.u) : -1])


def meeting_point(domain: Domain, u: Floats, psi: Floats, polished: bool) -> Linearisation | None:
    """The point, with what may be zero made so; or None if the branches only come close there.

    An error of the point moves psi.f only by its square, so that shows mu down to the rounding error.
    """
    zero, error = _POLISHED if polished else _INTERPOLATED
    for candidate in (domain.zeroed(u, zero), domain.cleaned(u, zero), u):
        local = domain.linearise(candidate)
        slack = _ROUNDINGS * domain.system.rounding(local.u)
        mu = abs(psi @ local.rates) - (0.0 if polished else error**2 * np.abs(psi) @ local.rows)
        if mu <= np.abs(psi) @ slack and (np.abs(local.rates) <= slack + error * local.rows).all():
            return local
    return None


class Branching(NamedTuple):
    """How two branches cross. `tangents` is empty where the quadratic terms do not settle them."""

    type: str
    tangents: list[Floats]
    null_vector: Floats | None = None
    #: Positive if the branch that leaves along the null vector lies where the other one has the critical
    #: eigenvalue negative; negative if it lies on the other side; zero if undecided.
    coefficient: float = 0.0


DEGENERATE = Branching("degenerate", [])


def classify_branching(local: Linearisation) -> Branching:
    """Solve the algebraic branching equation at a simple branch point."""
    if not local.finite:
        return DEGENERATE
    basis, (psi,) = local.null_space(1)
    form = (local.system.form(local.u, np.array([(a, b) for a in basis for b in basis])) @ psi).reshape(2, 2)
    if not np.isfinite(form).all():
        return DEGENERATE
    (negative, positive), axes = np.linalg.eigh(form)
    if not min(-negative, positive) > _SINGULAR_FORM * max(-negative, positive, _FAINT_FORM):
        return DEGENERATE
    first, second = np.sqrt(positive) * axes[:, 0] @ basis, np.sqrt(-negative) * axes[:, 1] @ basis
    tangents = [t / np.linalg.norm(t / local.weights) for t in (first + second, first - second)]
    steep, other = sorted(tangents, key=lambda t: abs(t[-1]))
    v = steep[:-1] - other[:-1] * steep[-1] / other[-1]
    on_face = not local.u[np.abs(psi * local.rows).argmax()]
    precision = min(local.precision, _ON_FACE) if on_face else local.precision
    pairing, still = local.pairing(psi, v), precision * local.weights[-1]
    if abs(steep[-1]) > still:
        return Branching("transcritical", tangents, v, float(psi @ local.derivative(v, v) * pairing))
    bend = -local.solve_singular(0.0, local.derivative(steep, steep))
    cubic = psi @ (local.derivative(steep, steep, steep) + 3 * local.derivative(steep, bend))
    mixed = psi @ local.derivative(steep, other)
    turning = -cubic / (3 * mixed) * other[-1]  # the parameter's second derivative along the side branch
    if not abs(turning) > still:
        return Branching("degenerate", tangents)
    return Branching("pitchfork", tangents, v, float(-turning * mixed * pairing * other[-1]))


def backwardness(coefficient: Floats | float, v: Floats, infected: Mask, both_sides: bool = False) -> Floats:
    """1 where infection sets in backward, -1 where forward, 0 where neither; for one point or for rows.

    `coefficient` is that of a `Branching` with the null vector v, which is given in the units of the states.
    The branch of a pitchfork leaves to `both_sides` alike. Otherwise the side that adds infected ones counts.
    """
    sizes = np.abs(v)
    parts = np.where(sizes > _UNINFECTED * sizes.max(axis=-1, keepdims=True), v, 0.0)[..., infected]
    return np.asarray(np.sign(coefficient) * np.sign((np.abs(parts) if both_sides else parts).sum(axis=-1)))
