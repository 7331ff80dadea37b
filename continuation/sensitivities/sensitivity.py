"""`sensitivity`: exact derivatives of a quantity by every parameter."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.arguments import check_model, check_range
from continuation.compiled.interface import CompiledModel
from continuation.epidemics.reproduction import with_critical_value
from continuation.errors import InputError
from continuation.formats.provenance import provenance
from continuation.model.model import Model, _some
from continuation.quantities.evaluation import Evaluation
from continuation.quantities.names import POINTS, Quantity, Source, check_needs, parse
from continuation.results import Equilibrium, Point, Provenance, Reproduction, Sensitivity
from continuation.results.thresholds import Thresholds
from continuation.sensitivities.equilibria import of_equilibrium
from continuation.sensitivities.points import of_point, on_cycles
from continuation.sensitivities.reproduction import of_critical_value, of_r0
from continuation.sensitivities.simulations import FINE, FINE_IF_SPARSE, of_course
from continuation.sensitivities.slopes import NO_DERIVATIVE, Slopes
from continuation.sensitivities.thresholds import of_bistable_width, of_threshold_by_r0


@np.errstate(all="ignore")
def sensitivity(
    model: Model,
    of: str | Reproduction | Thresholds | Point | Equilibrium = "R0",
    *,
    parameter: str | None = None,
    range: tuple[float, float] | None = None,
    until: float | None = None,
    state: str | None = None,
) -> Sensitivity:
    """The derivatives and normalised indices of a quantity, to every parameter and conserved total.

    `of` names the quantity: "R0", or "R0_TB" for one disease; a state or definition such as "I", for its
    value at the stable equilibrium; "R_c", "threshold", "bistable_width", or the place of a point such as
    "LP" or "HB2", with the varied `parameter` and its `range`; or "peak(I)", "peak_time(I)", "final(I)" or
    "cumulative(I)", of a simulation that runs `until` a time.

    It may also be a result of this model: a `Reproduction` or `Thresholds`, for its R_c; a fold, branch point
    or Hopf `Point`, for the value of the varied parameter there; or an `Equilibrium`, for the value there of
    `state`, a state or definition that is by default the first infected one.
    """
    check_model(model)
    if state is not None and not isinstance(of, Equilibrium):
        raise InputError("state says what to take at an Equilibrium. Give one as of, or leave state out.")
    if isinstance(of, str):
        return _of_name(model, parse(model, of), parameter, range, until)
    if not isinstance(of, Point | Reproduction | Thresholds | Equilibrium):
        raise InputError(
            'of must be a name such as "R0" or "peak(I)", a point such as diagram.points[0], an '
            f"Equilibrium, or for R_c the result of r0(model, parameter, range); got a {type(of).__name__}."
        )
    if any(given is not None for given in (parameter, range, until)):
        raise InputError("of is a result already, so it takes no parameter, range or until. Leave them out.")
    if isinstance(of, Equilibrium):
        name = (model.infected or model.states)[0] if state is None else state
        return _at_equilibrium(model, parse(model, f"equilibrium({name})"), of)
    if isinstance(of, Point):
        return _at_point(model, of)
    return _of_system(*of_critical_value(model, of), "R_c", point=of.fold)


def _of_name(model: Model, quantity: Quantity, parameter: Any, span: Any, until: Any) -> Sensitivity:
    varied = parameter is not None and (span is not None or bool(model.infected))  # R0 can give the range
    check_needs(model, [quantity], varied=varied, until=until is not None)
    if quantity.source == Source.DIAGRAM:
        check_range(parameter, (0, 1) if span is None else span)
        parameter = model._parameter(parameter)
    elif parameter is not None or span is not None:
        raise InputError(
            f"{quantity.name} is taken at the model's values. Drop the varied parameter, "
            f"or ask for R_c, threshold, {', '.join(POINTS[:-1])} or {POINTS[-1]}."
        )
    if quantity.source == Source.REPRODUCTION:
        return _of_system(*of_r0(model, quantity.subject or None), quantity.name)
    if model._forced and quantity.source == Source.DIAGRAM and quantity.kind != "threshold":
        raise on_cycles(model, quantity.name)
    if quantity.source == Source.SIMULATION:
        model._refuse_delays(f"{quantity.name} has no sensitivities then", "Sweep it instead.")
    if model._discrete and quantity.source == Source.SIMULATION:
        raise InputError(
            f"{model.name}: {quantity.name} of a map has no sensitivities here; sweep it instead."
        )
    tolerance = FINE_IF_SPARSE if model._sparse else FINE
    evaluation = Evaluation(model, parameter, span, until=until, tolerance=tolerance)
    value = evaluation.number(quantity)
    if quantity.source == Source.SIMULATION:
        slopes, run = of_course(evaluation.course, quantity, value), evaluation.course.run
        result = _result(model, run.provenance(tolerance=tolerance), slopes, quantity.name)
    elif quantity.source == Source.EQUILIBRIA:
        result = _at_equilibrium(model, quantity, evaluation.equilibrium)
    else:
        result = _along_parameter(evaluation, quantity, parameter, value)
    return replace(result, warnings=tuple(dict.fromkeys(result.warnings + evaluation.warnings)))


def _along_parameter(evaluation: Evaluation, quantity: Quantity, parameter: str, value: float) -> Sensitivity:
    model, point = evaluation.model, None
    if quantity.kind in POINTS:
        return _at_point(model, evaluation.point(quantity))
    if quantity.kind == "R_c":
        return sensitivity(model, with_critical_value(evaluation.reproduction, evaluation.diagram))
    options = {"parameter": parameter}
    if quantity.kind == "bistable_width":
        system, slopes = of_bistable_width(model, evaluation.diagram, value)
    elif evaluation.is_outbreak:
        disease = evaluation.threshold_of_outbreak()[1]
        system, slopes = of_threshold_by_r0(model, parameter, value, disease)
        options["number"] = Quantity("R0", disease or "").name
    elif model._forced:
        system, slopes = of_threshold_by_r0(model, parameter, value, evaluation.diagram._disease)
        options["number"] = Quantity("R0", evaluation.diagram._disease or "").name
    else:
        system, slopes = of_point(model, point := evaluation.point(quantity))
        options["number"] = Quantity("R0", evaluation.diagram._disease or "").name
    return _result(model, provenance(system, **options), slopes, quantity.name, point=point)


def _at_point(model: Model, point: Point) -> Sensitivity:
    if point.orbit or point.loop:
        raise InputError("`of` is a point on a cycle. Give a point on a branch of equilibria.")
    system, slopes = of_point(model, point)
    return _of_system(system, slopes, system.free[0], point=point)


def _at_equilibrium(model: Model, quantity: Quantity, equilibrium: Equilibrium) -> Sensitivity:
    system, slopes = of_equilibrium(model, equilibrium, quantity.subject)
    return _of_system(system, slopes, quantity.name, equilibrium=equilibrium)


def _of_system(system: CompiledModel, slopes: Slopes, quantity: str, **place: Any) -> Sensitivity:
    return _result(system.model, provenance(system), slopes, quantity, **place)


def _result(model: Model, origin: Provenance, slopes: Slopes, quantity: str, **place: Any) -> Sensitivity:
    causes: dict[str, list[str]] = {}
    derivatives = {}
    for name, slope in slopes.by.items():
        cause = slopes.missing.get(name, "" if math.isfinite(slope) else NO_DERIVATIVE)
        derivatives[name] = math.nan if cause else slope + 0.0
        if cause:
            causes.setdefault(cause, []).append(name)
    warnings = [
        f"There is no derivative by {_some(names) if model._sparse else ', '.join(names)}: {cause}."
        for cause, names in causes.items()
    ]
    if not slopes.value:
        warnings.append(f"{quantity} is zero here, so it has no relative change and no indices.")
    value = slopes.value or math.nan
    return Sensitivity(
        quantity=quantity,
        value=slopes.value,
        derivatives=derivatives,
        indices={name: slope * origin.parameters[name] / value + 0.0 for name, slope in derivatives.items()},
        warnings=tuple(dict.fromkeys([*model._remarks, *warnings, *slopes.warnings])),
        provenance=origin,
        **place,
    )
