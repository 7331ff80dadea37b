"""The derivatives of a seasonal R0.

The growth of y' = (F/R0 - V) y over a period stays zero. A parameter changes it directly, through the
disease-free periodic solution, and by moving the period and the jumps, with which the grid moves.
"""

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.cycles.timetable import timetable_of
from continuation.expressions.derivatives import jacobian_entries
from continuation.expressions.tree import ONE
from continuation.model.clock import CLOCK
from continuation.next_generation.diseases import diseases_of
from continuation.next_generation.periodic_systems import PeriodicSystem, at_stages, integrated
from continuation.next_generation.seasons import PeriodicSolution, SeasonalGeneration
from continuation.sensitivities.parameters import by_parameter, partials_of
from continuation.sensitivities.slopes import CORNER, JUMPS_PART, NO_HEALTHY_STATE, TIE, Slopes

#: A guard vanishes at a jump if its zero is within this share of a period. Two move alike to this share.
_AT_JUMP = 1e-8
#: The numbers of two diseases tie if they agree to this share.
_TIED = 1e-9
#: A derivative is zero if it is this share of its terms, as that by the phase of a lone forcing is.
_CANCELLED = 1e-10


def _shifts(solution: PeriodicSolution) -> tuple[Floats, Mask]:
    """How each edge of the grid moves with each constant; and the constants that part jumps."""
    system, phases = solution.system, np.append(0.0, solution.jumps)
    guards, names = timetable_of(system).forcing.guards, system.equations.constants
    shifts, parting = np.zeros((len(phases), len(names))), np.zeros(len(names), dtype=bool)
    for k, phase in enumerate(phases if guards else ()):
        u = solution.rows[0, 0].copy()
        u[system.size - 1] = phase
        values = system.equations.tape(guards)(u, system.constants)
        slopes = partials_of(system, guards, (CLOCK, *names), u)
        slopes = slopes[np.abs(values) < _AT_JUMP * np.abs(slopes[:, 0])]
        if len(moves := -slopes[:, 1:] / slopes[:, :1]):
            shifts[k] = moves[0]
            parting |= np.ptp(moves, axis=0) > _AT_JUMP * np.abs(moves).max(axis=0)
    columns = [np.interp(solution.edges, phases, column, period=1.0) for column in shifts.T]
    return np.reshape(columns, (len(names), len(solution.edges))).T, parting


def slopes_of_seasonal_r0(generation: SeasonalGeneration, states: tuple[str, ...] | None) -> Slopes:
    """Or of the number of the disease with these states."""
    solution, system, number = generation.solution, generation.system, generation.number(states)
    equations, size, healthy = system.equations, system.size, solution.healthy
    groups = [states] if states else list(diseases_of(system.model).values())
    leading = [own for own in groups if generation.number(own) >= number * (1 - _TIED)]
    constants, names = equations.constants, equations.states + equations.constants

    shifts, parting = _shifts(solution)
    (longer,) = partials_of(system, [equations.structure.period or ONE], constants, generation.u)
    stretches = np.diff(shifts, axis=0) / np.diff(solution.edges)[:, None] + longer / solution.period
    moves = np.zeros((*solution.rows.shape[:2], size, len(constants)))  # of the states at the stages
    moves[:, :, -1] = at_stages(shifts)
    partials = solution.along(equations.tape(jacobian_entries(equations.rates, names)), size, len(names))
    forcing = partials[..., size:] + partials[..., size - 1 : size] * moves[:, :, -1:]
    forcing += solution.along(equations.rate_tape, size, 1) * stretches[:, None, None]
    if healthy.any():
        drive = integrated(solution.scaled(forcing[:, :, healthy]))
        moves[:, :, healthy] = solution.linearised(healthy).response(drive)

    new, net = map(solution.scaled, generation.critical(leading[0], number or np.nan))
    change = np.full(len(constants), np.nan)
    if number:
        left, right, _ = PeriodicSystem(net).mode()
        slopes = solution.scaled(generation.slopes(leading[0], number, names))
        by_name = np.einsum("jca,jcabk,jcb->jck", left, slopes, right)
        gain, growth = (np.einsum("jca,jcab,jcb->jc", left, matrix, right) for matrix in (new, net))
        through = (by_name[..., :size, None] * moves).sum(axis=2)
        terms = np.array([by_name[..., size:], through, growth[..., None] * stretches[:, None]])
        change, sizes = terms.sum(axis=(0, 1, 2)), np.abs(terms).sum(axis=(0, 1, 2))
        change = np.where(np.abs(change) < _CANCELLED * sizes, 0.0, change) * number / gain.sum()

    found = by_parameter(system, generation.u, number, change)
    if equations.smooth_in_states:
        found.warnings = [warning for warning in found.warnings if warning != CORNER]
    importing = np.asarray(partials[:, :, system.infected, size:].any(axis=(0, 1, 2)))
    tied = np.full(len(constants), len(leading) > 1)
    for cause, mask in ((JUMPS_PART, parting), (TIE, tied), (NO_HEALTHY_STATE, importing)):
        found.missing |= {name: cause for name, holds in zip(constants, mask, strict=True) if holds}
    return found
