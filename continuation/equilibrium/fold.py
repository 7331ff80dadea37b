"""The fold, or saddle-node: f = 0, J v = 0, c.v = 1."""

from functools import lru_cache

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.equations import Equations
from continuation.equilibrium.defining import DefiningSystem, can_polish, dot, jacobian_times
from continuation.expressions.derivatives import fresh
from continuation.linalg.linearisation import Linearisation


@lru_cache(maxsize=64)
def fold_system(equations: Equations) -> DefiningSystem:
    """Further unknowns: v. Given: c."""
    v, c = (fresh(stem, len(equations.states)) for stem in "vc")
    return DefiningSystem(equations, [*equations.rates, *jacobian_times(equations, v), dot(c, v) - 1], v, c)


def fold_start(local: Linearisation) -> tuple[Floats, Floats, Floats]:
    """A guess at the unknowns, their units, and the values that the system is given."""
    units, v = local.weights[:-1], local.eigenvectors()[0]
    normal = v / units**2 / np.sum((v / units) ** 2)
    return np.concatenate([local.u, v]), np.concatenate([local.weights, units]), normal


def polish_fold(local: Linearisation, face: Mask) -> Floats | None:
    if not can_polish(local):
        return None
    found = fold_system(local.system.equations).solve(*fold_start(local), local.system.constants, face)
    return None if found is None else found[: len(local.u)]
