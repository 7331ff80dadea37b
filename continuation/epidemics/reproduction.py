"""`r0`: the basic reproduction number, and its critical value along a parameter."""

import numpy as np

from continuation.arguments import check_model
from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.diagrams.diagram import diagram
from continuation.equilibrium.listing import STARTS
from continuation.equilibrium.search.searcher import Searcher
from continuation.errors import InputError
from continuation.formats.provenance import provenance
from continuation.model.model import Model
from continuation.next_generation.matrices import (
    Generation,
    broken_conditions,
    growth_without_disease,
)
from continuation.results import Diagram, End, Point, Reproduction


def r0(model: Model, parameter: str | None = None, range: tuple[float, float] | None = None) -> Reproduction:
    """R0 at the model's values: the spectral radius of the next-generation matrix.

    With a `parameter` and its `range`, also R_c: the least R0 below 1 at a fold of an endemic branch.
    """
    if (parameter is None) != (range is None):
        raise InputError("To find R_c, give both the parameter to vary and its range.")
    system = System(check_model(model))
    with np.errstate(all="ignore"):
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
    whole = None if parameter is None or range is None else diagram(model, parameter, range)
    fold, doubts = (None, []) if whole is None else critical_fold(model, whole)
    return Reproduction(
        R0=number,
        disease_free=system.named(u)[0],
        infected=model.infected,
        F=new,
        V=transitions,
        next_generation=np.linalg.solve(transitions.T, new.T).T,
        R_c=None if fold is None else fold.r0,
        fold=fold,
        diagram=whole,
        warnings=(*warnings, *doubts, *(whole.warnings if whole else ())),
        provenance=provenance(system),
    )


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
        places = "; ".join(
            ", ".join(f"{n} = {v:.6g}" for n, v in system.named(u)[0].items()) for u in stable[:4]
        )
        cause = (
            f"{len(stable)} disease-free equilibria are stable without the disease ({places}). "
            "Choose one by [bounds]"
        )
    elif any("not isolated" in warning for warning in searcher.warnings):
        cause = "the disease-free equilibria are not isolated, as in a model without births"
    elif len(rows):
        cause = "no disease-free equilibrium is stable even without the disease"
    else:
        cause = (
            f"no feasible equilibrium has {' = '.join(model.infected)} = 0. "
            "Imported cases, or bounds that exclude zero, have this effect"
        )
    raise InputError(f"{model.name}: R0 is not defined, because {cause}.")


def critical_fold(model: Model, whole: Diagram) -> tuple[Point | None, list[str]]:
    name = whole.parameter
    if whole.r0 is None:
        return None, [f"R0 is not defined over this range of {name}, so neither is R_c."]
    endemic = [p for p in whole.points if p.kind == "LP" and any(p.state[state] for state in model.infected)]
    fold = min((p for p in endemic if p.r0 is not None and p.r0 < 1), key=lambda p: p.r0 or 0.0, default=None)
    least = fold.r0 if fold and fold.r0 else 1.0
    for branch in whole.branches:
        for row, end in zip((0, -1), branch.ends, strict=True):
            value = branch[name][row]
            infected = any(branch[state][row] for state in model.infected)
            if (
                infected
                and end != End.CLOSED
                and (number := np.interp(value, *whole.r0.T)) < least * (1 - 1e-9)
            ):
                advice = " Its fold, if any, lies beyond: widen the range." if end == End.RANGE else ""
                return None, [
                    f"R_c is not known: an endemic branch {end.explanation} at {name} = {value:.6g}, "
                    f"where R0 is only {number:.6g}.{advice}"
                ]
    if fold is None and whole.r0[:, 1].min() > 1:
        return None, [f"R_c is not known: R0 stays above 1 over this range of {name}. Widen the range."]
    if fold is None and whole.r0[:, 1].max() < 1:
        return None, [
            f"R_c is not known: R0 stays below {whole.r0[:, 1].max():.6g} over this range of {name}."
        ]
    return fold, []
