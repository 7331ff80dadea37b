"""The derivatives of R0 and of R_c.

R0 is a simple root of det(F - R0 V) with null vectors v and w, so dR0 = w (dF - R0 dV) v / (w V v), where F
and V also change through the disease-free state. R_c is R0 at a fold, and follows by the chain rule.
"""

import math
from typing import Any, cast

import numpy as np
from scipy.linalg import eig

from continuation.compiled.interface import CompiledModel
from continuation.epidemics.reproduction import at_own_values
from continuation.equilibrium.hopf import CANCELLED
from continuation.errors import InputError
from continuation.expressions.tree import ZERO
from continuation.model.model import Model
from continuation.next_generation.matrices import DenseGeneration, matrix_entries
from continuation.next_generation.seasons import SeasonalGeneration
from continuation.results import Reproduction
from continuation.results.thresholds import Thresholds
from continuation.sensitivities.parameters import by_parameter, partials_of
from continuation.sensitivities.points import BELONGS, foreign, of_point, on_cycles
from continuation.sensitivities.seasons import slopes_of_seasonal_r0
from continuation.sensitivities.slopes import (
    BREAKS_LAW,
    NO_HEALTHY_STATE,
    TIE,
    Slopes,
)

_REPEATED = 1e-7  # eigenvalues this close, relatively, count as one; rounding splits a double one by 1e-8


def of_r0(model: Model, disease: str | None = None) -> tuple[CompiledModel, Slopes]:
    """Or of the number of one disease."""
    known, generation = at_own_values(model)
    chosen = next((component for component in known.components if component.name == disease), None)
    number, states = (chosen.R0, chosen.infected) if chosen else (known.R0, model.infected)
    if isinstance(generation, SeasonalGeneration):
        found = slopes_of_seasonal_r0(generation, chosen.infected if chosen else None)
        return generation.system, _finished(found, known)
    if not isinstance(generation, DenseGeneration):
        from continuation.sensitivities.sparse_slopes import slopes_of_r0  # loads SciPy's sparse solvers

        found = slopes_of_r0(cast(Any, generation), number, states, model if known.outbreak else None)
        return generation.system, _finished(found, known)
    system, u = generation.system, generation.u
    equations, size, count = system.equations, system.size, len(states)
    infected, names = system.infected, equations.states + equations.constants

    forcing = partials_of(system, equations.rates, equations.constants, u)
    healthy = np.flatnonzero(~infected)
    moves: Any
    if known.outbreak:
        start = [system.model.parsed.start.get(equations.states[k], ZERO) for k in healthy]
        moves = partials_of(system, start, equations.constants, u)
    else:
        moves = -np.linalg.solve(system.linearise(u)[1][np.ix_(healthy, healthy)], forcing[healthy])

    own = generation.positions(states)
    entries = matrix_entries(equations, states, [generation.new_infections[k] for k in own])
    gains, transitions = known.F[np.ix_(own, own)], known.V[np.ix_(own, own)]
    partials = partials_of(system, entries, names, u)
    new, net = (partials[:, size:] + partials[:, healthy] @ moves).reshape(2, count, count, -1)

    values, left, right = eig(np.linalg.solve(transitions, gains), left=True)
    k = np.lexsort((values.real, np.abs(values) >= number * (1 - _REPEATED)))[-1]
    root, v, w = values[k], right[:, k], np.linalg.solve(transitions.T, left[:, k].conj())
    change = np.einsum("i,ijc,j->c", w, new - root * (new - net), v) / (w @ transitions @ v)
    found = by_parameter(system, u, number, (change * (abs(root) / root if root else 1)).real)

    if (np.abs(values - root) <= _REPEATED * number).sum() > 1:
        found.missing |= dict.fromkeys(found.by, TIE)
    for name, column in zip(equations.constants, forcing[infected].T, strict=True):
        if (np.abs(column) > 0).any():
            found.missing[name] = NO_HEALTHY_STATE
    return system, _finished(found, known)


def _finished(found: Slopes, known: Reproduction) -> Slopes:
    """The start of an outbreak stays what it is, whatever a parameter does to the conservation laws."""
    if known.outbreak:
        found.missing = {name: cause for name, cause in found.missing.items() if cause != BREAKS_LAW}
    found.warnings += known.warnings
    return found


def of_critical_value(model: Model, known: Reproduction | Thresholds) -> tuple[CompiledModel, Slopes]:
    if model._forced:
        raise on_cycles(model, "R_c")
    if known.diagram is None:
        raise InputError('R_c needs a varied parameter: give r0(model, parameter, range). For R0, give "R0".')
    if known.fold is None or known.R_c is None:
        reason = " ".join(known.warnings) or "No endemic fold with R0 < 1 lies in the range."
        raise InputError(f"{model.name}: there is no R_c to differentiate. {reason}")
    system, fold = of_point(model, known.fold)
    _, there = of_r0(model.with_parameters(**known.fold.parameters), known.disease)
    if not math.isclose(there.value, known.R_c, rel_tol=BELONGS):
        raise foreign(model, "R_c")
    along, slopes = there.by[system.free[0]], {}
    for name, shift in fold.by.items():
        direct = there.by.get(name, math.nan)
        slope = direct + along * shift
        slopes[name] = 0.0 if abs(slope) < CANCELLED * abs(direct) else slope
    warnings = [*fold.warnings, *there.warnings, *known.warnings]
    return system, Slopes(known.R_c, slopes, there.missing | fold.missing, warnings)
