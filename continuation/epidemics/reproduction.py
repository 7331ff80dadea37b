"""`r0`: the basic reproduction number, and its critical value along a parameter."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from continuation.arguments import check_model
from continuation.compiled.back_ends import system_at_start
from continuation.compiled.system import System
from continuation.diagrams.diagram import diagram
from continuation.epidemics.critical import Critical, critical_value
from continuation.epidemics.disease_free import check_infected, disease_free
from continuation.epidemics.invasion import with_invasions
from continuation.epidemics.outbreak import outbreak_of, with_final_size
from continuation.errors import ContinuationError, InputError
from continuation.formats.provenance import provenance
from continuation.model.model import Model
from continuation.next_generation.back_ends import generation_at
from continuation.next_generation.diseases import components_at
from continuation.next_generation.matrices import Generation
from continuation.results import Diagram, Reproduction

NO_CRITICAL_VALUE = "R_c is not defined: without births, no endemic branch leaves a disease-free equilibrium."


def r0(model: Model, parameter: str | None = None, range: tuple[float, float] | None = None) -> Reproduction:
    """R0 at the model's values: the spectral radius of the next-generation matrix.

    With a `parameter` and its `range`, also R_c: the least R0 below 1 at a fold of an endemic branch.
    For a forced model R0 is the seasonal threshold, and `averaged_R0` is that of the averaged rates.
    """
    if (parameter is None) != (range is None):
        raise InputError("To find R_c, give both the parameter to vary and its range.")
    result, _ = in_full(check_model(model))
    result = replace(result, warnings=(*model._remarks, *result.warnings))
    if parameter is None or range is None:
        return result
    return with_critical_value(result, threshold_diagram(model, parameter, range))


def threshold_diagram(model: Model, parameter: str, span: tuple[float, float]) -> Diagram:
    """A forced model's cascades of doublings are left out, since they take far longer than the thresholds."""
    return diagram(model, parameter, span, doublings=0)


def with_critical_value(result: Reproduction, whole: Diagram) -> Reproduction:
    (fold, number, disease), doubts = (
        (Critical(), [NO_CRITICAL_VALUE]) if result.outbreak else critical_value(whole)
    )
    warnings = tuple(dict.fromkeys([*result.warnings, *doubts, *whole.warnings]))
    return replace(result, R_c=number, fold=fold, disease=disease, diagram=whole, warnings=warnings)


@np.errstate(all="ignore")
def in_full(model: Model) -> tuple[Reproduction, Generation]:
    """With what takes longer than R0: the invasion numbers, an outbreak's final size, and an averaged R0."""
    result, generation = at_own_values(model)
    if model._forced:
        result = _with_averaged(result, generation)
    if result.outbreak:
        outbreak, notes = with_final_size(result.outbreak, model, result.disease_free)
        result = replace(result, outbreak=outbreak, warnings=(*result.warnings, *notes))
    return with_invasions(result, generation), generation


def _with_averaged(result: Reproduction, generation: Generation) -> Reproduction:
    from continuation.compiled.forcing import averaged

    assert isinstance(generation.system, System)
    with suppress(ContinuationError):
        return replace(result, averaged_R0=at_own_values(averaged(generation.system.model))[0].R0)
    return replace(result, warnings=(*result.warnings, "With its rates averaged, the model has no R0."))


@np.errstate(all="ignore")
def at_own_values(model: Model) -> tuple[Reproduction, Generation]:
    """R0, and what it was computed from."""
    generation: Generation
    if model._forced:
        from continuation.epidemics.seasonal import seasonal_generation  # loads the code for cycles

        check_infected(model)
        generation = seasonal = seasonal_generation(model)
        notes, sources, period = list[str](), None, seasonal.solution.period
    else:
        system, u, notes, sources = disease_free(model)
        generation, period = generation_at(system, u), None
    system, u = generation.system, generation.u
    if generation.undecided:
        raise InputError(
            f"{model.name}: a sum in the rate of {generation.undecided[0]} holds both new infections and "
            "other terms. Write it as two sums, or name the new infections under [new_infections]."
        )
    (new,), (transitions,) = generation.matrices(u[None])
    number = float(generation.numbers(u[None])[0])
    if not np.isfinite(number):
        fault = "have no derivative" if not np.isfinite(new + transitions).all() else "give them no way out"
        raise InputError(
            f"{model.name}: R0 is not defined, because without the disease the rates of the infected states "
            f"{fault}. Check the list 'infected', or name the new infections under [new_infections]."
        )
    warnings = [f"{doubt} [new_infections] can say otherwise." for doubt in generation.doubts]
    if broken := generation.broken(u):
        warnings.append(
            f"The split into new infections and transitions breaks the conditions under which R0 = 1 is the "
            f"threshold: {'; '.join(broken)}. Name the new infections under [new_infections]."
        )
    if not new.size:
        notes.append(
            f"With {len(model.infected):,} infected states, the result does not hold the matrices F and V, "
            "and their signs were checked in a sample of columns."
        )
    next_generation = np.linalg.solve(transitions.T, new.T).T
    outbreak = None if sources is None else outbreak_of(model, sources, number, next_generation)
    result = Reproduction(
        R0=number,
        disease_free=system.named(u)[0],
        infected=model.infected,
        F=new,
        V=transitions,
        next_generation=next_generation,
        components=components_at(generation, u),
        outbreak=outbreak,
        period=period,
        discrete=model._discrete or None,
        warnings=(*warnings, *notes),
        provenance=provenance(system_at_start(model) if outbreak else system),
    )
    return result, generation
