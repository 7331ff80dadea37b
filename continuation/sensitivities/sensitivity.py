"""`sensitivity`: exact derivatives of R0, R_c and special points by every parameter.

A point solves a regular system G(y, c) = 0, so dy/dc = -G_y^-1 G_c. R0 is a simple root of
det(F - R0 V) with null vectors v and w, so dR0 = w (dF - R0 dV) v / (w V v), where F and V also change
through the disease-free state. R_c is R0 at a fold, and follows by the chain rule.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, cast

import numpy as np
from scipy.linalg import eig

from continuation.arguments import check_model
from continuation.arrays import Floats
from continuation.compiled.back_ends import system_for
from continuation.compiled.interface import CompiledModel
from continuation.compiled.scales import state_scales
from continuation.compiled.system import System
from continuation.epidemics.reproduction import at_own_values
from continuation.equilibrium.branch_point import branch_start, branch_system
from continuation.equilibrium.fold import fold_start, fold_system
from continuation.equilibrium.hopf import CANCELLED, hopf_start, hopf_system
from continuation.errors import InputError
from continuation.expressions.derivatives import jacobian_entries
from continuation.expressions.tree import Expr, names_in
from continuation.formats.provenance import provenance
from continuation.linalg.dense import DenseLinearisation
from continuation.model.conservation import find_laws
from continuation.model.model import Model, _some
from continuation.next_generation.matrices import DenseGeneration, matrix_entries
from continuation.results import Point, Reproduction, Sensitivity
from continuation.results.kinds import kind_of
from continuation.results.thresholds import Thresholds
from continuation.sensitivities.slopes import (
    BREAKS_BRANCHING,
    BREAKS_LAW,
    CORNER,
    NO_DERIVATIVE,
    NO_HEALTHY_STATE,
    SEVERAL,
    TIE,
    Slopes,
)

_NOISE = 1e-10  # a share of a quantity's own size below which it is taken for rounding
_REPEATED = 1e-7  # eigenvalues this close, relatively, count as one; rounding splits a double one by 1e-8
_BELONGS = 1e-7  # a result is this model's if the model gives it again to this share
_AT_ZERO = 1e-14  # a point at this share of its parameter's unit is at zero, but for rounding


@np.errstate(all="ignore")
def sensitivity(model: Model, of: Literal["R0"] | Reproduction | Thresholds | Point = "R0") -> Sensitivity:
    """The derivatives and normalised indices of a quantity, to every parameter and conserved total.

    `of` is "R0"; a `Reproduction` or `Thresholds`, for its R_c; or a fold, branch point or Hopf `Point` of
    this model, for the value of the varied parameter there.
    """
    check_model(model)
    if isinstance(of, Point):
        if of.orbit:
            raise InputError("of is a point on a cycle. Give a point on a branch of equilibria.")
        system, slopes = _of_point(model, of)
        return _result(system, slopes, system.free[0], of)
    if isinstance(of, Reproduction | Thresholds):
        return _result(*_of_critical_value(model, of), "R_c", of.fold)
    if isinstance(of, str) and of == "R0":
        return _result(*_of_r0(model), "R0", None)
    given = repr(of) if isinstance(of, str) else f"a {type(of).__name__}"
    raise InputError(
        f'of must be "R0", a point such as diagram.points[0], or for R_c the result of '
        f"r0(model, parameter, range); got {given}."
    )


def _result(system: CompiledModel, slopes: Slopes, quantity: str, point: Point | None) -> Sensitivity:
    causes: dict[str, list[str]] = {}
    derivatives = {}
    for name, slope in slopes.by.items():
        cause = slopes.missing.get(name, "" if math.isfinite(slope) else NO_DERIVATIVE)
        derivatives[name] = math.nan if cause else slope + 0.0
        if cause:
            causes.setdefault(cause, []).append(name)
    warnings = [
        f"There is no derivative by {_some(names) if system.model._sparse else ', '.join(names)}: {cause}."
        for cause, names in causes.items()
    ]
    if not slopes.value:
        warnings.append(f"{quantity} is zero here, so it has no relative change and no indices.")
    value = slopes.value or math.nan
    return Sensitivity(
        quantity=quantity,
        value=slopes.value,
        derivatives=derivatives,
        indices={name: slope * system.parameters[name] / value + 0.0 for name, slope in derivatives.items()},
        point=point,
        warnings=tuple(dict.fromkeys([*system.model._remarks, *warnings, *slopes.warnings])),
        provenance=provenance(system),
    )


def _partials(system: System, roots: Sequence[Expr], names: Sequence[str], u: Floats) -> Floats:
    """A row for each root, and a column for each name."""
    entries = jacobian_entries(roots, names)
    return system.equations.tape(entries)(u, system.constants).reshape(len(roots), len(names))


def _by_parameter(system: System, u: Floats, value: float, partials: Floats) -> Slopes:
    """From derivatives by the constants, as `with_parameters` changes them: a total follows its start."""
    equations, model = system.equations, system.model
    names, varied = equations.constants, [name for name in equations.free if name in system.parameters]
    slopes, tied = partials.copy(), []
    for law in system.laws:
        if law.name in names and law.name not in model.parameters:
            start = system._total(law, varied)
            if set(names_in([start])) & set(varied):
                tied.append(law.name)
            else:
                moves = _partials(system, [start], names, u)[0]
                slopes += np.where(moves != 0, moves * partials[names.index(law.name)], 0.0)
    found = Slopes(value, dict(zip(names, slopes.tolist(), strict=True)))
    found.missing |= dict.fromkeys(tied, "the start values tie it to the varied parameter")
    for name in model.parameters if system.laws else ():
        if len(find_laws(model.parsed, [*varied, name])) < len(system.laws):
            found.missing[name] = BREAKS_LAW
    if not equations.smooth and not equations.guard_tapes[1](u, system.constants).all():
        found.warnings.append(CORNER)
    return found


def _of_r0(model: Model) -> tuple[CompiledModel, Slopes]:
    known, generation = at_own_values(model)
    if not isinstance(generation, DenseGeneration):
        from continuation.sensitivities.sparse_slopes import slopes_of_r0  # loads SciPy's sparse solvers

        found = slopes_of_r0(cast(Any, generation), known.R0)
        found.warnings += known.warnings
        return generation.system, found
    system, u = generation.system, generation.u
    equations, size, count = system.equations, system.size, len(model.infected)
    infected, names = system.infected, equations.states + equations.constants

    forcing = _partials(system, equations.rates, equations.constants, u)
    healthy = np.flatnonzero(~infected)
    moves = -np.linalg.solve(system.linearise(u)[1][np.ix_(healthy, healthy)], forcing[healthy])

    entries = matrix_entries(equations, model.infected, generation.new_infections)
    partials = _partials(system, entries, names, u)
    new, net = (partials[:, size:] + partials[:, healthy] @ moves).reshape(2, count, count, -1)

    values, left, right = eig(np.linalg.solve(known.V, known.F), left=True)
    k = np.lexsort((values.real, np.abs(values) >= known.R0 * (1 - _REPEATED)))[-1]
    root, v, w = values[k], right[:, k], np.linalg.solve(known.V.T, left[:, k].conj())
    change = np.einsum("i,ijc,j->c", w, new - root * (new - net), v) / (w @ known.V @ v)
    found = _by_parameter(system, u, known.R0, (change * (abs(root) / root if root else 1)).real)

    if (np.abs(values - root) <= _REPEATED * known.R0).sum() > 1:
        found.missing |= dict.fromkeys(found.by, TIE)
    for name, column in zip(equations.constants, forcing[infected].T, strict=True):
        if (np.abs(column) > 0).any():
            found.missing[name] = NO_HEALTHY_STATE
    found.warnings += known.warnings
    return system, found


def _of_critical_value(model: Model, known: Reproduction | Thresholds) -> tuple[CompiledModel, Slopes]:
    if known.diagram is None:
        raise InputError('R_c needs a varied parameter: give r0(model, parameter, range). For R0, give "R0".')
    if known.fold is None or known.R_c is None:
        reason = " ".join(known.warnings) or "No endemic fold with R0 < 1 lies in the range."
        raise InputError(f"{model.name}: there is no R_c to differentiate. {reason}")
    system, fold = _of_point(model, known.fold)
    _, there = _of_r0(model.with_parameters(**known.fold.parameters))
    if not math.isclose(there.value, known.R_c, rel_tol=_BELONGS):
        raise _foreign(model, "R_c")
    along, slopes = there.by[system.free[0]], {}
    for name, shift in fold.by.items():
        direct = there.by.get(name, math.nan)
        slope = direct + along * shift
        slopes[name] = 0.0 if abs(slope) < CANCELLED * abs(direct) else slope
    warnings = [*fold.warnings, *there.warnings, *known.warnings]
    return system, Slopes(known.R_c, slopes, there.missing | fold.missing, warnings)


def _foreign(model: Model, what: str) -> InputError:
    return InputError(
        f"{model.name}: this {what} does not belong to the model at its present values, or is degenerate. "
        "Give the model that it was computed from."
    )


def _of_point(model: Model, point: Point) -> tuple[CompiledModel, Slopes]:
    kind = kind_of(point.kind).name
    if point.kind not in ("LP", "BP", "HB") or len(point.parameters) != 1:
        raise InputError(f"A {kind} ({point.kind}) has no sensitivities. Give an LP, a BP or an HB.")
    if set(point.state) != set(model.states):
        raise _foreign(model, kind)
    ((parameter, value),) = point.parameters.items()
    system = system_for(model, [parameter])
    u = np.array([*(point.state[name] for name in system.unknowns[:-1]), value])
    if point.multiplicity > 1:
        return system, _without_any(system, value, SEVERAL)
    if not isinstance(system, System):
        from continuation.sensitivities.sparse_slopes import slopes_of_point  # loads SciPy's sparse solvers

        if (found := slopes_of_point(system, u, point)) is None:
            raise _foreign(model, kind)
        return system, found
    equations = system.equations
    typical = abs(system.parameters[parameter]) or 1.0
    scales = np.append(state_scales(system, value or typical), typical)
    local = DenseLinearisation(system, u, np.where(np.abs(u) > _NOISE * scales, np.abs(u), scales))

    if not local.finite:
        return system, _without_any(system, value, NO_DERIVATIVE)
    if point.kind == "BP":
        defining, (guess, weights, given) = branch_system(equations), branch_start(local)
    elif point.kind == "LP":
        defining, (guess, weights, given) = fold_system(equations), fold_start(local)
    else:
        defining, (guess, weights, given) = hopf_system(equations), hopf_start(local, point.frequency or 0.0)
    solution = defining.solve(guess, weights, given, system.constants)
    if solution is None or (np.abs(local.rates) > _BELONGS * local.rows).any():
        raise _foreign(model, kind)
    if (np.abs(solution[: len(u)] - u) > _BELONGS * local.weights).any():
        raise _foreign(model, kind)
    slopes = defining.slopes(solution, weights, given, system.constants)[system.size]
    found = _by_parameter(system, u, value if abs(value) > _AT_ZERO * local.weights[-1] else 0.0, slopes)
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
    here, there = (_partials(system, system.equations.rates, names, u) for u in (local.u, nearby))
    sizes = (np.fmax(np.abs(here), np.abs(there)) / local.rows[:, None]).max(axis=0)
    broken = np.abs(w @ here) > _NOISE * sizes * np.abs(w * local.rows).max()
    return [name for name, breaks in zip(names, broken, strict=True) if breaks]
