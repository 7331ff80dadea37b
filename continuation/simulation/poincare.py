"""`poincare`: where a solution passes through a surface.

A crossing is a change of sign over one step of the integrator, located on that step's interpolant.
The surface of a stroboscopic section is a phase of the forcing.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from continuation.arguments import check_model, finite_number, positive_number
from continuation.arrays import Floats
from continuation.compiled.flow import SAME_TIME, Flow
from continuation.engine.locating import zero_between
from continuation.errors import InputError, suggest
from continuation.expressions.tree import ONE
from continuation.expressions.values import evaluate
from continuation.model.clock import clocked
from continuation.model.model import Model
from continuation.results import Section
from continuation.simulation.failures import MOST_STEPS, Stopped
from continuation.simulation.integration import Trajectory, integrate, quietly
from continuation.simulation.runs import TOLERANCE, Run

#: A crossing is located to this share of its step.
_PRECISION = 1e-13
#: A change of sign is a pole or a jump of a definition if more than this share of it is left at the root.
_JUMP = 1e-3


def poincare(
    model: Model,
    section: Mapping[str, float] | None = None,
    until: float | None = None,
    *,
    start: Mapping[str, Any] | None = None,
    transient: float | None = None,
    direction: int = 1,
    tolerance: float = TOLERANCE,
) -> Section:
    """The states at which a state or definition passes a level, given as in `section={"z": 27}`.

    `direction` is 1 for rising, -1 for falling and 0 for both. The times up to `transient`, by default a
    fifth of `until`, are left out. `start` and `tolerance` are those of `simulate`.

    With no `section`, a forced model is seen once in each period, from time 0; with `{"t": 0.25}`, from then.
    """
    if check_model(model)._discrete:
        raise InputError(f"{model.name}: a map is its own Poincaré section, so use simulate for its points.")
    if until is None:
        raise InputError("A section needs an end time, as in until=500.")
    run = Run(model, until, start, tolerance)
    transient = run.transient(transient)
    time_name = model.parsed.structure.time if model._forced else None
    name, level = _check_section(run.flow, section, time_name)
    if not isinstance(direction, int | np.integer) or direction not in (-1, 0, 1):
        raise InputError(f"direction must be 1 for rising, -1 for falling or 0 for both, not {direction!r}.")
    options = {"transient": transient, "tolerance": run.tolerance}
    with quietly():
        if name != time_name:
            path = _crossings(run, transient, name, level, direction)
            absent = f"No crossing of {name} = {level:g} was found. Choose a level that is passed."
        elif direction == -1:
            raise InputError("Time only rises, so a stroboscopic section has no direction. Leave that out.")
        else:
            options["period"] = period = _period(run.flow.model)
            path = _once_a_period(run, transient, level, period)
            absent = f"The phase was not reached after the transient. The period is {period:g}."
        definitions = run.flow.definitions(path.time, path.states)
    return Section(
        quantity=name,
        level=level,
        direction=int(direction),
        time=path.time,
        states=dict(zip(model.states, path.states.T.copy(), strict=True)),
        definitions=definitions,
        complete=path.failure is None,
        warnings=(*run.warnings, *filter(None, [path.failure]), *([] if len(path.time) else [absent])),
        provenance=run.provenance(**options),
    )


def _period(model: Model) -> float:
    (period,) = evaluate([clocked(model).parsed.structure.period or ONE], model.parameters)
    return positive_number(period, "The period of the forcing")


def _once_a_period(run: Run, transient: float, phase: float, period: float) -> Trajectory:
    if run.until / period > MOST_STEPS:
        raise InputError(f"The run holds over {MOST_STEPS:,} periods. Choose an earlier end time.")
    times = phase % period + period * np.arange(int(run.until / period) + 2)
    times = times[(times >= transient * (1 - SAME_TIME)) & (times <= run.until * (1 + SAME_TIME))]
    if not len(times):
        return Trajectory(times, np.zeros((0, run.flow.size)), 0)
    return integrate(run.flow, run.first, run.until, run.tolerance, np.minimum(times, run.until))


def _crossings(run: Run, transient: float, name: str, level: float, direction: int) -> Trajectory:
    states = run.flow.model.states
    column = states.index(name) if name in states else None

    def height(t: float, x: Floats) -> float:
        return float(run.flow.definitions(t, x[None])[name][0] if column is None else x[column]) - level

    def crossing(path: Any, begin: float, end: float) -> float:
        def at(share: float) -> float:
            return begin + share * (end - begin)

        return at(zero_between(lambda share: height(at(share), path(at(share))), _PRECISION))

    times, rows, before, failure = [], [], None, None
    try:
        for solver in run.steps_after(transient):
            if before is None:
                before = height(solver.t_old, solver.dense_output()(solver.t_old))
            after = height(solver.t, solver.y)
            if (direction >= 0 and before < 0 <= after) or (direction <= 0 and before > 0 >= after):
                path = solver.dense_output()
                t = crossing(path, solver.t_old, solver.t)
                if t >= transient and abs(height(t, path(t))) <= _JUMP * abs(after - before):
                    times.append(t)
                    rows.append(path(t))
            before = after
    except Stopped as stop:
        failure = str(stop)
    return Trajectory(np.array(times), np.reshape(rows, (-1, run.flow.size)), 0, failure)


def _check_section(flow: Flow, section: Any, time: str | None) -> tuple[str, float]:
    """`time` is the name that a forced model has for it."""
    model = flow.model
    if section is None and time:
        return time, 0.0
    if not isinstance(section, Mapping) or len(section) != 1:
        raise InputError(f"section must name one level, as in {{'{model.states[0]}': 1}}, not {section!r}.")
    ((name, level),) = section.items()
    if name not in (names := [*model.states, *flow.definition_names, *filter(None, [time])]):
        raise InputError(f"section: there is no state or definition {name!r}. {suggest(str(name), names)}")
    return name, finite_number(level, f"The level of {name}")
