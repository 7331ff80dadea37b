"""`simulate`: the solution in time from one start."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np

from continuation.arguments import positive_number
from continuation.arrays import Floats
from continuation.compiled.feasible import Feasible
from continuation.compiled.flow import SAME_TIME, Flow
from continuation.errors import InputError, suggest
from continuation.model.model import Model
from continuation.results import Simulation
from continuation.simulation.integration import MOST_VALUES, Trajectory, integrate
from continuation.simulation.iterates import held_unstable, iterated, next_values
from continuation.simulation.runge_kutta import doubts, runge_kutta
from continuation.simulation.runs import TOLERANCE, Run

#: A time within this share of a fixed step is that step's.
_ON_STEP = 1e-6
#: Errors add up over the steps, so a state is negative only beyond so many tolerances of its peak so far.
_NEGATIVE = 100


@np.errstate(all="ignore")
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

    A map is iterated `until` times, and takes no `method`, `step` or `tolerance`.
    """
    run = Run(model, until, start, tolerance)
    flow, until, tolerance = run.flow, run.until, run.tolerance
    if model._discrete and (method != "auto" or step is not None):
        raise InputError("A map is iterated exactly, so it has no method or step to choose. Leave those out.")
    step = 1.0 if model._discrete else _check_method(method, step, tolerance, until, flow.size)
    wanted = None if times is None else _check_times(times, until, step, model._discrete)
    options: dict[str, Any] = {"method": method, "step": step}
    if model._discrete:
        stepping, options = next_values(flow.model), {"method": "iteration"}
        path = iterated(stepping, run.first, until)
        run.warnings += held_unstable(stepping, path)
    elif step is None:
        options = {"method": method, "tolerance": tolerance}
        path = integrate(flow, run.first, until, tolerance, wanted)
        if wanted is None and len(path.time) <= path.steps:
            run.warnings.append(
                f"With {flow.size:,} states, the result holds only {len(path.time):,} of the {path.steps:,} "
                "steps. Give times to choose others."
            )
    else:
        path = runge_kutta(flow, run.first, until, step)
        run.warnings += doubts(flow, path, step)
    run.warnings += [*_negative(model, path, tolerance), *_beyond_bounds(flow, path, tolerance)]
    run.warnings += filter(None, [path.failure])
    if step is not None and wanted is not None:
        rows = np.searchsorted(path.time, wanted - _ON_STEP * step)
        rows = rows[rows < len(path.time)]
        path = path._replace(time=wanted[: len(rows)], states=path.states[rows])
    return Simulation(
        time=path.time,
        states=dict(zip(model.states, path.states.T.copy(), strict=True)),
        definitions=flow.definitions(path.time, path.states),
        steps=path.steps,
        complete=path.failure is None,
        warnings=tuple(run.warnings),
        provenance=run.provenance(**options),
    )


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
    if until / length * (size + 1) > MOST_VALUES:
        raise InputError(
            f"The step {length:g} needs {until / length:.3g} steps, which is too many to hold. "
            "Use a longer step, or the default method."
        )
    return length


def _check_times(times: Any, until: float, step: float | None, of_map: bool) -> Floats:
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
            what, advice = ("A map", "whole steps") if of_map else ("rk4", f"multiples of the step, {step:g}")
            raise InputError(f"{what} has no value at t = {values[between][0]:g}. Choose {advice}.")
    return values


def _negative(model: Model, path: Trajectory, tolerance: float) -> Iterator[str]:
    if not model.nonnegative:
        return
    below = path.states < -_NEGATIVE * tolerance * np.maximum.accumulate(np.abs(path.states), axis=0)
    below[:, [name in model._angles for name in model.states]] = False
    if below.any():
        row, k = np.argwhere(below)[0]
        where = f"{model.states[k]} is negative at t = {path.time[row]:.6g}"
        yield f"{where}, although the model is declared nonnegative."


def _beyond_bounds(flow: Flow, path: Trajectory, tolerance: float) -> Iterator[str]:
    """The first time at which a definition is beyond its bound by more than the errors of the states."""
    model = flow.model
    if model.bounds.keys().isdisjoint(flow.definition_names):
        return
    errors = _NEGATIVE * tolerance * np.maximum.accumulate(np.abs(path.states), axis=0)
    if passed := Feasible(model).first_beyond(path.time, path.states, errors):
        row, name = passed
        value, (low, high) = flow.definitions(path.time, path.states)[name][row], model.bounds[name]
        when = f"t = {path.time[row]:.6g}" if row else "the start"
        yield f"{name} is {value:.4g} at {when}, outside its bounds of {low:g} to {high:g}."
