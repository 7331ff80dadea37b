"""The pasts that the audit's solutions start from, with delays. Many cycles attract no constant one."""

import numpy as np

from continuation.arrays import Floats
from continuation.attractors.attractor import Attractor
from continuation.attractors.delayed_solution import History
from continuation.compiled.system import System
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ZERO, names_in
from continuation.model.checking import TIME


def own_history(system: System) -> History | None:
    """The model's `[start]`, if it uses time."""
    model = system.model
    formulas = [model.parsed.history.get(name, ZERO) for name in system.equations.states]
    if TIME not in names_in(formulas):
        return None
    tape, values = Tape(formulas, (TIME, *model.parameters)), np.array([*model.parameters.values()])
    return lambda times: tape(times[:, None], values)


def past_of(attractor: Attractor) -> History | None:
    """What led up to its state `u`."""
    if (stretch := attractor.stretch) is None:
        return None
    time = stretch.time - stretch.time[-1]
    return lambda times: np.column_stack([np.interp(times, time, x) for x in stretch.states.T])


def wave(system: System, u: Floats, other: Floats, half_periods: int) -> History:
    """It swings from `u` to `other` and back, with so many half periods in the longest delay."""
    assert system.lagged
    longest = system.lagged.delays(u[-1:]).max() or 1.0
    frequency = np.pi * half_periods / longest
    return lambda times: u[:-1] + np.outer(np.sin(frequency * times / 2) ** 2, (other - u)[:-1])
