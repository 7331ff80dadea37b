"""`poincare`: where a solution passes through a surface.

A crossing is a change of sign over one step of the integrator, located on that step's interpolant.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from continuation.arguments import finite_number
from continuation.arrays import Floats
from continuation.compiled.flow import Flow
from continuation.engine.locating import zero_between
from continuation.errors import InputError, suggest
from continuation.model.model import Model
from continuation.results import Section
from continuation.simulation.integration import Stopped, quietly
from continuation.simulation.runs import TOLERANCE, Run

#: A crossing is located to this share of its step.
_PRECISION = 1e-13
#: A change of sign is a pole or a jump of a definition if more than this share of it is left at the root.
_JUMP = 1e-3


def poincare(
    model: Model,
    section: Mapping[str, float],
    until: float,
    *,
    start: Mapping[str, Any] | None = None,
    transient: float | None = None,
    direction: int = 1,
    tolerance: float = TOLERANCE,
) -> Section:
    """The states at which a state or definition passes a level, given as in `section={"z": 27}`.

    `direction` is 1 for rising, -1 for falling and 0 for both. The times up to `transient`, by default a
    fifth of `until`, are left out. `start` and `tolerance` are those of `simulate`.
    """
    run = Run(model, until, start, tolerance)
    transient = run.transient(transient)
    name, level = _check_section(run.flow, section)
    if not isinstance(direction, int | np.integer) or direction not in (-1, 0, 1):
        raise InputError(f"direction must be 1 for rising, -1 for falling or 0 for both, not {direction!r}.")
    column = model.states.index(name) if name in model.states else None

    def height(t: float, x: Floats) -> float:
        return float(run.flow.definitions(t, x[None])[name][0] if column is None else x[column]) - level

    def crossing(path: Any, begin: float, end: float) -> float:
        def at(share: float) -> float:
            return begin + share * (end - begin)

        return at(zero_between(lambda share: height(at(share), path(at(share))), _PRECISION))

    times, rows, before, failure = [], [], None, None
    with quietly():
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
        time, states = np.array(times), np.reshape(rows, (-1, run.flow.size))
        definitions = run.flow.definitions(time, states)
    warnings = [*run.warnings, *filter(None, [failure])]
    if not times:
        warnings.append(f"No crossing of {name} = {level:g} was found. Choose a level that is passed.")
    return Section(
        quantity=name,
        level=level,
        direction=int(direction),
        time=time,
        states=dict(zip(model.states, states.T.copy(), strict=True)),
        definitions=definitions,
        complete=failure is None,
        warnings=tuple(warnings),
        provenance=run.provenance(transient=transient, tolerance=run.tolerance),
    )


def _check_section(flow: Flow, section: Any) -> tuple[str, float]:
    model = flow.model
    if not isinstance(section, Mapping) or len(section) != 1:
        raise InputError(f"section must name one level, as in {{'{model.states[0]}': 1}}, not {section!r}.")
    ((name, level),) = section.items()
    if name not in (names := [*model.states, *flow.definition_names]):
        raise InputError(f"section: there is no state or definition {name!r}. {suggest(str(name), names)}")
    return name, finite_number(level, f"The level of {name}")
