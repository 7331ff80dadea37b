"""The derivatives of a special point. It solves a regular system G(y, c) = 0, so dy/dc = -G_y^-1 G_c."""

import math

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.back_ends import system_for
from continuation.compiled.interface import CompiledModel
from continuation.compiled.scales import state_scales
from continuation.compiled.system import System
from continuation.equilibrium.branch_point import branch_start, branch_system
from continuation.equilibrium.fold import fold_start, fold_system
from continuation.equilibrium.hopf import hopf_start, hopf_system
from continuation.errors import InputError
from continuation.linalg.dense import DenseLinearisation
from continuation.model.model import Model
from continuation.results import Point
from continuation.results.kinds import kind_of
from continuation.sensitivities.parameters import by_parameter, partials_of
from continuation.sensitivities.slopes import (
    BREAKS_BRANCHING,
    NO_DERIVATIVE,
    SEVERAL,
    Slopes,
)

NOISE = 1e-10  # a share of a quantity's own size below which it is taken for rounding
BELONGS = 1e-7  # a result is this model's if the model gives it again to this share
_AT_ZERO = 1e-14  # a point at this share of its parameter's unit is at zero, but for rounding


def foreign(model: Model, what: str) -> InputError:
    return InputError(
        f"{model.name}: this {what} does not belong to the model at its present values, or is degenerate. "
        "Give the model that it was computed from."
    )


def on_cycles(model: Model, what: str) -> InputError:
    return InputError(
        f"{model.name}: in a forced model {what} is read from cycles, which have no sensitivities; "
        "ask for those of R0 or of the threshold, or sweep it."
    )


def of_point(model: Model, point: Point) -> tuple[CompiledModel, Slopes]:
    kind = kind_of(point.kind).name
    if point.kind not in ("LP", "BP", "HB") or len(point.parameters) != 1:
        raise InputError(f"A {kind} ({point.kind}) has no sensitivities. Give an LP, a BP or an HB.")
    if set(point.state) != set(model.states):
        raise foreign(model, kind)
    ((parameter, value),) = point.parameters.items()
    system = system_for(model, [parameter])
    u = np.array([*(point.state[name] for name in system.unknowns[:-1]), value])
    if point.multiplicity > 1:
        return system, _without_any(system, value, SEVERAL)
    if not isinstance(system, System):
        from continuation.sensitivities.sparse_slopes import slopes_of_point  # loads SciPy's sparse solvers

        if (found := slopes_of_point(system, u, point)) is None:
            raise foreign(model, kind)
        return system, found
    equations = system.equations
    typical = abs(system.parameters[parameter]) or 1.0
    scales = np.append(state_scales(system, value or typical), typical)
    local = DenseLinearisation(system, u, np.where(np.abs(u) > NOISE * scales, np.abs(u), scales))

    if not local.finite:
        return system, _without_any(system, value, NO_DERIVATIVE)
    if point.kind == "BP":
        defining, (guess, weights, given) = branch_system(equations), branch_start(local)
    elif point.kind == "LP":
        defining, (guess, weights, given) = fold_system(equations), fold_start(local)
    else:
        defining, (guess, weights, given) = hopf_system(equations), hopf_start(local, point.frequency or 0.0)
    solution = defining.solve(guess, weights, given, system.constants)
    if solution is None or (np.abs(local.rates) > BELONGS * local.rows).any():
        raise foreign(model, kind)
    if (np.abs(solution[: len(u)] - u) > BELONGS * local.weights).any():
        raise foreign(model, kind)
    slopes = defining.slopes(solution, weights, given, system.constants)[system.size]
    found = by_parameter(system, u, value if abs(value) > _AT_ZERO * local.weights[-1] else 0.0, slopes)
    if point.kind == "BP":
        for name in _unfolding(local, solution[len(u) : -1]):
            found.missing[name] = BREAKS_BRANCHING
    return system, found


def _without_any(system: CompiledModel, value: float, cause: str) -> Slopes:
    names = [name for name in system.parameters if name not in system.free]
    return Slopes(value, dict.fromkeys(names, math.nan), dict.fromkeys(names, cause))


def _unfolding(local: DenseLinearisation, w: Floats) -> list[str]:
    """The constants c with w.f_c != 0, for the left null vector w: they pull the two branches apart."""
    system, names = local.system, local.system.equations.constants
    nearby = local.u + local.weights * np.linspace(0.05, 0.15, len(local.u))
    here, there = (partials_of(system, system.equations.rates, names, u) for u in (local.u, nearby))
    sizes = (np.fmax(np.abs(here), np.abs(there)) / local.rows[:, None]).max(axis=0)
    broken = np.abs(w @ here) > NOISE * sizes * np.abs(w * local.rows).max()
    return [name for name, breaks in zip(names, broken, strict=True) if breaks]
