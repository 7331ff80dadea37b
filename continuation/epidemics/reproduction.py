"""`r0`: the basic reproduction number, and its critical value along a parameter."""

from dataclasses import replace

import numpy as np

from continuation.arguments import check_model
from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.diagrams.diagram import diagram
from continuation.diagrams.listing import STARTS
from continuation.equilibrium.search.searcher import Searcher
from continuation.errors import InputError
from continuation.formats.provenance import provenance
from continuation.model.model import Model
from continuation.next_generation.matrices import Generation, broken_conditions, growth_without_disease
from continuation.results import Diagram, End, Point, Reproduction

_LOWER = 1 - 1e-9  # the end of a branch lies below a fold if its R0 is less by more than rounding


def r0(model: Model, parameter: str | None = None, range: tuple[float, float] | None = None) -> Reproduction:
    """R0 at the model's values: the spectral radius of the next-generation matrix.

    With a `parameter` and its `range`, also R_c: the least R0 below 1 at a fold of an endemic branch.
    """
    if (parameter is None) != (range is None):
        raise InputError("To find R_c, give both the parameter to vary and its range.")
    result, _ = at_own_values(check_model(model))
    result = replace(result, warnings=(*model._remarks, *result.warnings))
    if parameter is None or range is None:
        return result
    return with_critical_value(result, diagram(model, parameter, range))


def with_critical_value(result: Reproduction, whole: Diagram) -> Reproduction:
    fold, doubts = critical_fold(whole)
    warnings = tuple(dict.fromkeys([*result.warnings, *doubts, *whole.warnings]))
    return replace(result, R_c=fold.r0 if fold else None, fold=fold, diagram=whole, warnings=warnings)


@np.errstate(all="ignore")
def at_own_values(model: Model) -> tuple[Reproduction, Generation]:
    """R0, and what it was computed from."""
    system = System(model)
    u = disease_free_state(system)
    generation = Generation(system, u)
    (new,), (transitions,) = generation.matrices(u[None])
    number = float(generation.numbers(u[None])[0])
    if not np.isfinite(number):
        fault = "have no derivative" if not np.isfinite(new + transitions).all() else "give them no way out"
        raise InputError(
            f"{model.name}: R0 is not defined, because without the disease the rates of the infected states "
            f"{fault}. Check the list 'infected', or name the new infections under [new_infections]."
        )
    warnings = [f"{doubt} [new_infections] can say otherwise." for doubt in generation.split.doubts]
    if broken := broken_conditions(new, transitions):
        warnings.append(
            f"The split into new infections and transitions breaks the conditions under which R0 = 1 is the "
            f"threshold: {'; '.join(broken)}. Name the new infections under [new_infections]."
        )
    result = Reproduction(
        R0=number,
        disease_free=system.named(u)[0],
        infected=model.infected,
        F=new,
        V=transitions,
        next_generation=np.linalg.solve(transitions.T, new.T).T,
        warnings=tuple(warnings),
        provenance=provenance(system),
    )
    return result, generation


def disease_free_at(system: System, value: float) -> Floats:
    """The disease-free `u` at this value of the free parameter."""
    fixed = System(system.model.with_parameters(**{system.free[0]: value}))
    state = fixed.named(disease_free_state(fixed))[0]
    return np.array([*(state[name] for name in system.equations.states), value])


def disease_free_state(system: System) -> Floats:
    """The one equilibrium without infection that is stable as long as there is none."""
    model, infected = system.model, system.infected
    if not model.infected:
        raise InputError(
            f'{model.name}: R0 needs the infected states. Add a line such as infected = ["I"] at the top.'
        )
    searcher = Searcher(system, np.zeros(1))
    rows = searcher.find(np.zeros(1), STARTS, absent=infected).u
    stable = rows[growth_without_disease(system, rows) < 0]
    if len(stable) == 1 and infected.sum() == len(model.infected):
        return np.asarray(stable[0])
    if len(stable) > 1:
        states = [system.named(u)[0] for u in stable[:4]]
        places = "; ".join(", ".join(f"{n} = {v:.6g}" for n, v in state.items()) for state in states)
        rivals = f"{len(stable)} disease-free equilibria are stable without the disease"
        cause = f"{rivals} ({places}). Choose one by [bounds]"
    elif searcher.met_continuum:
        cause = "the disease-free equilibria are not isolated, as in a model without births"
    elif len(rows):
        cause = "no disease-free equilibrium is stable even without the disease"
    else:
        cause = (
            f"no feasible equilibrium has {' = '.join(model.infected)} = 0. "
            "Imported cases, or bounds that exclude zero, have this effect"
        )
    raise InputError(f"{model.name}: R0 is not defined, because {cause}.")


def critical_fold(whole: Diagram) -> tuple[Point | None, list[str]]:
    name, infected = whole.parameter, whole.provenance.infected
    if whole.r0 is None:
        return None, [f"R0 is not defined over this range of {name}, so neither is R_c."]
    endemic = [p for p in whole.points if p.kind == "LP" and any(p.state[state] for state in infected)]
    fold = min((p for p in endemic if p.r0 is not None and p.r0 < 1), key=lambda p: p.r0 or 0.0, default=None)
    least = fold.r0 if fold and fold.r0 else 1.0
    for branch in whole.branches:
        for row, end in zip((0, -1), branch.ends, strict=True):
            if end == End.CLOSED or not any(branch[state][row] for state in infected):
                continue
            value = branch[name][row]
            if (number := np.interp(value, *whole.r0.T)) < least * _LOWER:
                advice = " Its fold, if any, lies beyond: widen the range." if end == End.RANGE else ""
                return None, [
                    f"R_c is not known: an endemic branch {end.explanation} at {name} = {value:.6g}, "
                    f"where R0 is only {number:.6g}.{advice}"
                ]
    if fold is None and whole.r0[:, 1].min() > 1:
        return None, [f"R_c is not known: R0 stays above 1 over this range of {name}. Widen the range."]
    if fold is None and (most := whole.r0[:, 1].max()) < 1:
        return None, [f"R_c is not known: R0 stays below {most:.6g} over this range of {name}."]
    return fold, []
