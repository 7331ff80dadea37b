"""Sensitivities in a sparse model. Adjoint solves give those to all parameters at the cost of one.

A quantity g(x, c) at an equilibrium changes by g_c - a.f_c, where a J = g_x.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation.arrays import Array, Floats
from continuation.compiled.interface import Guards
from continuation.compiled.loops import Loops
from continuation.compiled.sparse_system import Gradient, SparseSystem
from continuation.linalg.sparse import SparseLinearisation
from continuation.model.model import Model
from continuation.next_generation.sparse_matrices import SparseGeneration, linearisation_at
from continuation.results import Point
from continuation.sensitivities.slopes import (
    BREAKS_BRANCHING,
    BREAKS_LAW,
    CORNER,
    NO_HEALTHY_STATE,
    TIE,
    Slopes,
)

#: An eigenvalue is repeated if inverse iteration from two starts gives vectors that differ by this share.
_OTHER_VECTOR = 1e-4
#: A point is this model's if its equations hold to this share of their terms. It was interpolated.
INTERPOLATED = 1e-6
#: A parameter pulls two branches apart if w.f_c is above this share of its size nearby.
_UNFOLDS = 1e-6
_MOVES_START = "the start depends on it, which in a large model without births is held fixed"


def by_name(system: SparseSystem, u: Floats, value: float, slopes: Floats) -> Slopes:
    found = Slopes(
        value, {n: x for n, x in zip(system.parameters, slopes.tolist(), strict=True) if n not in system.free}
    )
    found.missing |= dict.fromkeys(system.breaking_laws(), BREAKS_LAW)
    if not system.smooth and not system.guards(u, Guards.SWITCHING).all():
        found.warnings.append(CORNER)
    return found


def _forcing(system: SparseSystem, u: Floats, w: Array) -> Array:
    """w.f_c, for each parameter."""
    return system.gradients(u, w)[0].by_parameter


def at_equilibrium(local: SparseLinearisation, gradient: Gradient, mask: Any = True) -> Array:
    """The whole change of a quantity, as the states in `mask` keep to their equilibrium."""
    if (factors := local.factors(0.0)) is None:
        return gradient.by_parameter * np.nan
    adjoint = factors.solve(gradient.by_unknown[: local.size] * mask, transposed=True)[: local.size]
    return gradient.by_parameter - _forcing(local.system, local.u, adjoint * mask)


def slopes_of_r0(
    generation: SparseGeneration, number: float, states: Sequence[str], outbreak: Model | None
) -> Slopes:
    """Of the disease with these states. Before an `outbreak`, the disease-free state is its start."""
    system, u, infected = generation.system, generation.u, generation.infected[generation.positions(states)]
    pencil, (v, other, w) = generation.pencil(u, states), np.zeros((3, system.size))
    factors = pencil.factors(1.0, -number)
    for vector, transposed, seed in ((v, False, 0), (other, False, 1), (w, True, 0)):
        vector[infected] = factors.null_vector(transposed, seed)[: len(infected)]
    # F - R0 V is (1 - R0) F + R0 J.
    new, net = (part.gradients(u, w, v)[1] for part in (generation.new, system))
    gradient = Gradient(*((1 - number) * a + number * b for a, b in zip(new, net, strict=True)))
    local = linearisation_at(system, u).on(~system.infected)
    change = gradient.by_parameter if outbreak else at_equilibrium(local, gradient, ~system.infected)
    found = by_name(system, u, number, change / (w[infected] @ pencil.times(v[infected])[1]))
    if not np.linalg.norm(other - v * (v @ other)) < _OTHER_VECTOR:
        found.missing |= dict.fromkeys(found.by, TIE)
    if outbreak:
        loops = Loops(outbreak)
        found.missing |= dict.fromkeys(loops.constants_in(loops.table("start")), _MOVES_START)
    imports = _forcing(system, u, system.infected * np.random.default_rng(0).uniform(1, 2, system.size))
    found.missing |= {
        name: NO_HEALTHY_STATE for name, x in zip(system.parameters, imports, strict=True) if abs(x) > 0
    }
    return found


def slopes_of_point(system: SparseSystem, u: Floats, point: Point) -> Slopes | None:
    """Of the varied parameter at a simple fold, branch point or Hopf point. None for another model's."""
    local, eigenvalue = linearisation_at(system, u), 1j * point.frequency if point.frequency else 0.0
    v, w = local.eigenvectors(eigenvalue)
    residual = (local.derivative(v) - eigenvalue * v) / np.abs(v / local.units[: local.size]).max()
    if not (np.maximum(np.abs(local.rates), np.abs(residual)) <= INTERPOLATED * local.rows).all():
        return None
    if point.kind == "BP":
        return _of_branch_point(local)
    if point.kind == "LP":
        change = _forcing(system, u, w)
    else:
        real, imaginary = (system.gradients(u, w / (w @ v), part)[1] for part in (v.real, v.imag))
        change = at_equilibrium(
            local, Gradient(*(a.real - b.imag for a, b in zip(real, imaginary, strict=True)))
        )
    return by_name(system, u, float(u[-1]), -change / change[list(system.parameters).index(system.free[0])])


def _of_branch_point(local: SparseLinearisation) -> Slopes:
    """w.[J, f_p] stays zero on the null space. Of that, one direction picks out the parameter's change."""
    system, u, (basis, (w,)) = local.system, local.u, local.null_space(1)
    form = np.array([[w @ local.derivative(a, b) for b in basis] for a in basis])
    gradient = system.gradients(u, w, np.linalg.lstsq(form, basis[:, -1], rcond=None)[0] @ basis)[1]
    adjoint = local.solve_singular(0.0, gradient.by_unknown[:-1], transposed=True)
    found = by_name(system, u, float(u[-1]), _forcing(system, u, adjoint) - gradient.by_parameter)
    nearby = u + np.append(local.units[: local.size], local.weights[-1]) / 10
    sizes = np.fmax(
        *(np.abs(_forcing(system, x, np.abs(w * local.rows).max() / local.rows)) for x in (u, nearby))
    )
    unfolds = np.abs(_forcing(system, u, w)) > _UNFOLDS * sizes
    found.missing |= {name: BREAKS_BRANCHING for name, x in zip(system.parameters, unfolds, strict=True) if x}
    return found
