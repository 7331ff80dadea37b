"""`thresholds`: R0 in numbers and symbols, the direction at R0 = 1, and what eliminates the disease."""

from dataclasses import replace

import numpy as np

from continuation.arguments import check_model, check_range, finite_number
from continuation.compiled.interface import CompiledModel
from continuation.epidemics.critical import critical_value
from continuation.epidemics.formulas import find_formulas
from continuation.epidemics.onset import find_onsets
from continuation.epidemics.persistence import bistable_windows, find_elimination
from continuation.epidemics.ranging import any_system, diagram_around_threshold, values_at_one
from continuation.epidemics.reproduction import in_full, threshold_diagram
from continuation.errors import InputError
from continuation.model.model import Model
from continuation.next_generation.matrices import DenseGeneration
from continuation.results import Diagram
from continuation.results.thresholds import Onset, Thresholds

#: A day. Some systems cannot wait much longer for a process.
_LONGEST_LIMIT = 86_400
#: An interval that comes within this share of an end of the range may go on beyond it.
_AT_END = 1e-9


@np.errstate(all="ignore")
def thresholds(
    model: Model,
    parameter: str | None = None,
    range: tuple[float, float] | None = None,
    *,
    time_limit: float = 20.0,
) -> Thresholds:
    """R0 as a number and a formula, with F, V and the split into new infections and transitions.

    With a `parameter`, also its value at R0 = 1, the coefficients a and b there, R_c, the windows of
    bistability and the value that eliminates the disease. Without a `range`, one is found.
    Symbolic work stops after `time_limit` seconds; 0 skips it.
    """
    seconds = finite_number(time_limit, "The time limit")
    if not 0 <= seconds <= _LONGEST_LIMIT:
        raise InputError(f"The time limit must be from 0 to {_LONGEST_LIMIT} seconds, not {seconds:g}.")
    if parameter is None and range is not None:
        raise InputError("A range needs its parameter. Name the parameter to vary.")
    if parameter is not None:
        check_range(parameter, (0, 1) if range is None else range)
    check_model(model)
    name = None if parameter is None else model._parameter(parameter)
    numbers, generation = in_full(model)
    system, formulas = generation.system, None
    skipped: str | None = (
        f"The formula of R0 was skipped: with {len(model.states):,} states it would be too long."
    )
    if model._forced:
        skipped = None  # a seasonal R0 has no formula
    elif isinstance(generation, DenseGeneration):
        new = generation.new_infections
        formulas, skipped = find_formulas(generation.system, new, numbers, seconds)
    result = Thresholds(
        R0=numbers.R0,
        disease_free=numbers.disease_free,
        infected=numbers.infected,
        F=numbers.F,
        V=numbers.V,
        next_generation=numbers.next_generation,
        split="given" if generation.is_given else "inferred",
        new_infections=generation.written(),
        doubts=numbers.warnings,
        formulas=formulas,
        skipped=skipped,
        warnings=(*model._remarks, *numbers.warnings, *filter(None, [skipped])),
        provenance=numbers.provenance,
        components=numbers.components,
        outbreak=numbers.outbreak,
        averaged_R0=numbers.averaged_R0,
        period=numbers.period,
        discrete=numbers.discrete,
    )
    if name is None:
        return result
    if result.outbreak:
        return _of_outbreak(result, system.model, name, range)
    varied, own = any_system(model, [name]), system.parameters[name]
    whole = diagram_around_threshold(varied, own) if range is None else threshold_diagram(model, name, range)
    return _along(result, varied, whole, own)


def _of_outbreak(result: Thresholds, model: Model, name: str, span: tuple[float, float] | None) -> Thresholds:
    """There is no diagram, and so only the values at which R0 = 1."""
    values, (low, high), disease = values_at_one(model, name, span)
    onsets = (Onset(value=value, point=None, direction=None, a=None, b=None, w={}, v={}) for value in values)
    symbol = f"R0_{disease}" if disease else "R0"
    none = (
        [] if values else [f"No point with {symbol} = 1 was found for {name} from {low:.6g} to {high:.6g}."]
    )
    return replace(
        result, parameter=name, onsets=tuple(onsets), disease=disease, warnings=(*result.warnings, *none)
    )


def _along(result: Thresholds, system: CompiledModel, whole: Diagram, own: float) -> Thresholds:
    name, onsets = whole.parameter, find_onsets(system, whole)
    critical, warnings = critical_value(whole)
    symbol, numbers = f"R0_{whole._disease}" if whole._disease else "R0", whole._numbers(whole._disease)[:, 1]
    elimination, windows = find_elimination(whole, onsets, own), bistable_windows(whole)
    span = f"{name} from {whole.range[0]:.6g} to {whole.range[1]:.6g}"
    if not onsets and whole.r0 is not None:
        reached = f"{numbers.min():.6g} to {numbers.max():.6g}"
        warnings.append(
            f"No point with {symbol} = 1 was found for {span}, where {symbol} runs from {reached}."
        )
    for onset in onsets:
        place = f"At {name} = {onset.value:.6g}"
        if system.clocked:
            warnings += [] if onset.direction else [f"{place}, the terms of second order give no direction."]
        elif onset.a is None:
            warnings.append(
                f"{place}, a and b are not defined: the zero eigenvalue is not simple, "
                "or the rates have no second derivative."
            )
        elif not onset.a:
            warnings.append(f"{place}, a is zero, so terms of higher order decide the direction.")
    if onsets and elimination is None and whole._numbers(None)[:, 1].min() < 1:
        warnings.append(f"No value of {span} is known to eliminate the disease, though R0 falls below 1.")
    if elimination and not np.isclose(elimination.until, whole.range, rtol=_AT_END, atol=0).any():
        ends = f"{elimination.value:.6g} and {elimination.until:.6g}"
        warnings.append(f"The disease is eliminated only between {name} = {ends}.")
    if any(p.kind == "HB" and p.r0 is not None and p.r0 < 1 for p in whole.points):
        warnings.append(
            "A Hopf point lies where R0 < 1. The windows of bistability count equilibria only, "
            "and the disease may also persist on a cycle."
        )
    if any(p.kind in ("PD", "NS") and p.r0 is not None and p.r0 < 1 for p in whole.points):
        warnings.append(
            "A period doubling or a Neimark-Sacker point lies where R0 < 1. What is born there was not "
            "followed, and the disease may also persist on that."
        )
    return replace(
        result,
        parameter=name,
        onsets=tuple(onsets),
        R_c=critical.number,
        fold=critical.fold,
        disease=critical.disease or whole._disease,
        bistable=windows,
        elimination=elimination.value if elimination else None,
        elimination_side=elimination.side if elimination else None,
        diagram=whole,
        warnings=tuple(dict.fromkeys([*result.warnings, *warnings, *whole.warnings])),
    )
