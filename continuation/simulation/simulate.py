"""`simulate`: the solution in time from one start."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np

from continuation.arguments import LONGEST, SHORTEST, check_model, positive_number
from continuation.arrays import Floats
from continuation.compiled.flow import SAME_TIME, Flow
from continuation.errors import InputError, suggest
from continuation.formats.provenance import provenance_of
from continuation.model.conservation import find_laws
from continuation.model.model import Model
from continuation.results import Simulation
from continuation.simulation.integration import Trajectory, integrate
from continuation.simulation.runge_kutta import doubts, runge_kutta

TOLERANCE = 1e-9
#: The most numbers that a run of fixed steps may hold.
_MOST_VALUES = 50_000_000
#: A time within this share of a fixed step is that step's.
_ON_STEP = 1e-6
#: A conserved total that is set agrees with the start values within this share.
_SAME_TOTAL = 1e-9
#: Errors add up over the steps, so a state is negative only beyond so many tolerances of its peak so far.
_NEGATIVE = 100


def simulate(
    model: Model,
    until: float,
    *,
    start: Mapping[str, Any] | None = None,
    method: Literal["auto", "rk4"] = "auto",
    step: float | None = None,
    times: Iterable[float] | None = None,
    tolerance: float = TOLERANCE,
) -> Simulation:
    """Solve the equations from time 0 to `until`.

    `start` overrides the model's start values. The method "auto" chooses its own steps, copes with stiff
    models, and keeps each step's relative error within `tolerance`. "rk4" is the classical Runge-Kutta
    method with a fixed `step`. The result holds every step, or else the given `times`.
    """
    model = started(check_model(model), start)
    until, tolerance = check_run(until, tolerance)
    step = _check_method(method, step, tolerance, until, len(model.states))
    wanted = None if times is None else _check_times(times, until, step)
    flow = Flow(model)
    with np.errstate(all="ignore"):
        x, warnings = first_state(flow)
        if step is None:
            path = integrate(flow, x, until, tolerance, wanted)
        else:
            path = runge_kutta(flow, x, until, step)
            warnings += doubts(flow, path, step)
        warnings += [*_negative(model, path, tolerance), *filter(None, [path.failure])]
        if step is not None and wanted is not None:
            rows = np.searchsorted(path.time, wanted - _ON_STEP * step)
            rows = rows[rows < len(path.time)]
            path = path._replace(time=wanted[: len(rows)], states=path.states[rows])
        definitions = flow.definitions(path.time, path.states)
    options = {"tolerance": tolerance} if step is None else {"step": step}
    return Simulation(
        time=path.time,
        states=dict(zip(model.states, path.states.T.copy(), strict=True)),
        definitions=definitions,
        steps=path.steps,
        complete=path.failure is None,
        warnings=tuple(warnings),
        provenance=provenance_of(model, model.parameters, {}, until=until, method=method, **options),
    )


def started(model: Model, start: Mapping[str, Any] | None) -> Model:
    if start is None:
        return model
    if not isinstance(start, Mapping) or not all(isinstance(name, str) for name in start):
        raise InputError(f"start must give values by name, as in {{'{model.states[0]}': 1}}, not {start!r}.")
    return model.with_start(**start)


def first_state(flow: Flow) -> tuple[Floats, list[str]]:
    """The model's start values, and what the user should know about them."""
    model, warnings = flow.model, []
    if not model.start:
        raise InputError(
            f"{model.name}: a simulation needs start values. Give them under [start], "
            f"or as start={{'{model.states[0]}': 1}} or --start {model.states[0]}=1."
        )
    if missing := [name for name in model.states if name not in model.start]:
        warnings.append(f"No start value is given for {', '.join(missing)}, so 0 is used.")
    x = np.array([model.start.get(name, 0.0) for name in model.states])
    for name, rate in zip(model.states, flow.rates(0.0, x), strict=True):
        if not np.isfinite(rate):
            raise InputError(
                f"{model.name}, equation {name}: the rate is {rate} at the start. Choose other start values."
            )
    if any(name.startswith("total_") for name in model.parameters):
        for law in find_laws(model.parsed):
            total = float(np.array(law.weights, dtype=float) @ x)
            if not np.isclose(model.parameters.get(law.name, total), total, rtol=_SAME_TOTAL, atol=0):
                warnings.append(
                    f"{law.name} is set to {model.parameters[law.name]:.10g}, but the start values make it "
                    f"{total:.10g}, and a simulation keeps that. Change the start values instead."
                )
    return x, warnings


def check_run(until: Any, tolerance: Any) -> tuple[float, float]:
    until, tolerance = positive_number(until, "The end time"), positive_number(tolerance, "The tolerance")
    if not SHORTEST < until < LONGEST:
        raise InputError(f"The end time must lie between 1e-100 and 1e100, not at {until:g}.")
    if not 1e-13 <= tolerance <= 1e-2:
        raise InputError(f"The tolerance must lie between 1e-13 and 0.01, not at {tolerance:g}.")
    return until, tolerance


def _check_method(method: Any, step: Any, tolerance: float, until: float, size: int) -> float | None:
    if not isinstance(method, str) or method not in ("auto", "rk4"):
        raise InputError(f"There is no method {method!r}. {suggest(str(method), ['auto', 'rk4'])}")
    if method == "auto":
        if step is not None:
            raise InputError("The default method chooses its own steps. Leave out the step, or choose rk4.")
        return None
    if step is None:
        raise InputError("The method rk4 needs a step, such as step=0.1 or --step 0.1.")
    if tolerance != TOLERANCE:
        raise InputError("The method rk4 has no tolerance: its step sets the error. Leave the tolerance out.")
    length = positive_number(step, "The step")
    if until / length * (size + 1) > _MOST_VALUES:
        raise InputError(
            f"The step {length:g} needs {until / length:.3g} steps, which is too many to hold. "
            "Use a longer step, or the default method."
        )
    return length


def _check_times(times: Any, until: float, step: float | None) -> Floats:
    try:
        values = np.array([] if isinstance(times, str) else list(times), dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim != 1 or not values.size:
        raise InputError("times must be a list of numbers, such as numpy.linspace(0, until, 101).")
    if not (values[0] >= 0 and values[-1] <= until * (1 + SAME_TIME) and (np.diff(values) > 0).all()):
        raise InputError(f"times must rise, and lie between 0 and the end time, {until:g}.")
    values = np.minimum(values, until)
    if step is not None:
        between = (np.abs(values / step - np.round(values / step)) > _ON_STEP) & (values < until)
        if between.any():
            raise InputError(
                f"rk4 has no value at t = {values[between][0]:g}. Choose multiples of the step, {step:g}."
            )
    return values


def _negative(model: Model, path: Trajectory, tolerance: float) -> Iterator[str]:
    if not model.nonnegative:
        return
    below = path.states < -_NEGATIVE * tolerance * np.maximum.accumulate(np.abs(path.states), axis=0)
    if below.any():
        row, k = np.argwhere(below)[0]
        yield (
            f"{model.states[k]} is negative at t = {path.time[row]:.6g}, "
            "although the model is declared nonnegative."
        )


def check_resolution(value: Any) -> int:
    if not isinstance(value, int | np.integer) or not 2 <= value <= 2049:
        raise InputError(f"The resolution must be a whole number from 2 to 2049, not {value!r}.")
    return int(value)
