"""The derivatives of a state or definition g at an equilibrium. They are g_c - a f_c, where a J = g_x."""

import math
from typing import TYPE_CHECKING

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.back_ends import flow_for, system_for
from continuation.compiled.interface import CompiledModel
from continuation.compiled.scales import state_scales
from continuation.compiled.system import System
from continuation.errors import InputError
from continuation.linalg.dense import DenseLinearisation
from continuation.model.model import Model
from continuation.quantities.observed import expression_of, observe
from continuation.results import Equilibrium
from continuation.sensitivities.parameters import by_parameter, partials_of
from continuation.sensitivities.points import BELONGS, NOISE, foreign
from continuation.sensitivities.slopes import NO_DERIVATIVE, NOT_ISOLATED, NOT_ISOLATED_IN_MAP, Slopes
from continuation.sensitivities.variations import product, variations_of

if TYPE_CHECKING:
    from continuation.compiled.sparse_system import SparseSystem

#: A derivative is zero if it is below this share of the terms that it was solved from: some roundings.
_ROUNDED = 1e-14


def of_equilibrium(model: Model, equilibrium: Equilibrium, name: str) -> tuple[CompiledModel, Slopes]:
    if set(equilibrium.state) != set(model.states):
        raise foreign(model, "equilibrium")
    system = system_for(model)
    u = np.array([*(equilibrium.state[state] for state in system.unknowns[: system.size]), 0.0])
    states = np.array([equilibrium.state[state] for state in model.states])
    if not np.allclose(system.states(u), states, rtol=BELONGS, atol=NOISE * np.abs(states).max()):
        raise foreign(model, "equilibrium")
    if math.isnan(_value(system, u, name)):
        raise InputError(f"{model.name}: {name} has no value at this equilibrium.")
    found = _dense(system, u, name) if isinstance(system, System) else _sparse(system, u, name)
    if found is None:
        raise foreign(model, "equilibrium")
    if _has_zero_eigenvalue(equilibrium):
        found.missing |= dict.fromkeys(found.by, NOT_ISOLATED_IN_MAP if system.discrete else NOT_ISOLATED)
    return system, found


def _has_zero_eigenvalue(equilibrium: Equilibrium) -> bool:
    """A pair on the imaginary axis does no harm."""
    values = equilibrium.eigenvalues - bool(equilibrium.discrete)  # those of a map's changes
    if equilibrium.discrete:
        return bool(np.abs(values).min() <= BELONGS) and equilibrium.type in ("non-hyperbolic", None)
    on_axis = equilibrium.type == "non-hyperbolic" or equilibrium.stable is None
    return bool(
        on_axis and np.abs(values).min() <= max(BELONGS * np.abs(values).max(), np.abs(values.real).min())
    )


def _value(system: CompiledModel, u: Floats, name: str) -> float:
    states, definitions = system.named(u)
    return float((states | definitions)[name])


def _dense(system: System, u: Floats, name: str) -> Slopes | None:
    equations, size, value = system.equations, system.size, _value(system, u, name)
    scales = np.append(state_scales(system, 0.0), 1.0)
    local = DenseLinearisation(system, u, np.where(np.abs(u) > NOISE * scales, np.abs(u), scales))
    if (np.abs(local.rates) > BELONGS * local.rows).any():
        return None
    if not local.finite:
        names = equations.constants
        return Slopes(value, dict.fromkeys(names, math.nan), dict.fromkeys(names, NO_DERIVATIVE))
    (own,) = partials_of(system, [expression_of(equations, name)], equations.states + equations.constants, u)
    forcing = partials_of(system, equations.rates, equations.constants, u)
    inverse = np.column_stack([local.solve(0.0, column) for column in np.eye(size)])
    adjoint = own[:size] @ inverse
    slopes = own[size:] - product(adjoint[:, None], forcing).sum(axis=0)
    terms = (np.abs(adjoint) @ local.rows) * (np.abs(inverse @ forcing) / local.weights[:size, None]).max(
        axis=0
    )
    return by_parameter(system, u, value, np.where(np.abs(slopes) < _ROUNDED * terms, 0.0, slopes))


def _sparse(system: "SparseSystem", u: Floats, name: str) -> Slopes | None:
    from continuation.compiled.sparse_system import Gradient  # these load SciPy's sparse solvers
    from continuation.next_generation.sparse_matrices import linearisation_at
    from continuation.sensitivities.sparse_slopes import INTERPOLATED, at_equilibrium, by_name

    local, flow = linearisation_at(system, u), flow_for(system.model)
    if not (np.abs(local.rates) <= INTERPOLATED * local.rows).all():
        return None
    observed = observe(flow, name)
    gradient = (observed.gradient_of_pace if name in system.outputs else observed.gradient)(
        0.0, system.states(u)
    )
    by_state, by_own, by_total = gradient[: flow.size], gradient[flow.size + 1 :], {}
    if laws := system.laws:  # they give some states from the others and the totals
        shares = by_state[laws.eliminated] @ laws.mixing
        by_total = dict(zip(system.totals, shares.tolist(), strict=True))
        by_state = by_state - by_state[laws.eliminated] @ laws.solved
        by_own = by_own + variations_of(flow).of_start((shares * system._follow_start) @ laws.weights)
    direct = dict(zip(system.model.parameters, by_own.tolist(), strict=True)) | by_total
    own = Gradient(by_state[system.order[: system.size]], np.array([direct[n] for n in system.parameters]))
    return by_name(system, u, _value(system, u, name), at_equilibrium(local, own))
