"""`r0`: the basic reproduction number, and its critical value along a parameter."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from continuation.arguments import check_model
from continuation.arrays import Floats
from continuation.compiled.back_ends import system_for
from continuation.compiled.interface import CompiledModel
from continuation.compiled.system import System
from continuation.diagrams.diagram import diagram
from continuation.diagrams.listing import STARTS
from continuation.equilibrium.search.searcher import Searcher
from continuation.errors import InputError
from continuation.formats.provenance import provenance
from continuation.model.model import Model, _some
from continuation.next_generation.back_ends import generation_at, growth_without_disease
from continuation.next_generation.matrices import Generation
from continuation.results import Diagram, End, Point, Reproduction

if TYPE_CHECKING:
    from continuation.compiled.sparse_system import SparseSystem

_FEW_STARTS = (
    "With {:,} states, the disease-free equilibrium was sought from only a few starts. "
    "Should another be stable without the disease too, it has an R0 of its own."
)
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
    system = system_for(model)
    u, notes = disease_free_state(system)
    generation = generation_at(system, u)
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
    result = Reproduction(
        R0=number,
        disease_free=system.named(u)[0],
        infected=model.infected,
        F=new,
        V=transitions,
        next_generation=np.linalg.solve(transitions.T, new.T).T,
        warnings=(*warnings, *notes),
        provenance=provenance(system),
    )
    return result, generation


def disease_free_at(system: CompiledModel, value: float) -> Floats:
    """The disease-free `u` at this value of the free parameter."""
    fixed = system_for(system.model.with_parameters(**{system.free[0]: value}))
    state = fixed.named(disease_free_state(fixed)[0])[0]
    return np.array([*(state[name] for name in system.unknowns[: system.size]), value])


def disease_free_state(system: CompiledModel) -> tuple[Floats, list[str]]:
    """The one equilibrium without infection that is stable as long as there is none; and warnings."""
    model, infected = system.model, system.infected
    if not model.infected:
        raise InputError(
            f'{model.name}: R0 needs the infected states. Add a line such as infected = ["I"] at the top.'
        )
    notes = []
    if isinstance(system, System):
        searcher = Searcher(system, np.zeros(1))
        rows = searcher.find(np.zeros(1), STARTS, absent=infected).u
        growth, continuum = growth_without_disease(system, rows), searcher.met_continuum
    else:
        from continuation.equilibrium.sparse_start import disease_free_states  # loads SciPy's sparse solvers

        found, complete = disease_free_states(cast("SparseSystem", system))
        growth = growth_without_disease(system, rows := np.reshape(found, (-1, system.size + 1)))
        continuum, notes = not growth.all(), [] if complete else [_FEW_STARTS.format(len(model.states))]
    stable = rows[growth < 0]
    if len(stable) == 1 and infected.sum() == len(model.infected):
        return np.asarray(stable[0]), notes
    if len(stable) > 1:
        states = [system.named(u)[0] for u in stable[:4]]
        places = "; ".join(_some(f"{n} = {v:.6g}" for n, v in state.items()) for state in states)
        rivals = f"{len(stable)} disease-free equilibria are stable without the disease"
        cause = f"{rivals} ({places}). Choose one by [bounds]"
    elif continuum:
        cause = "the disease-free equilibria are not isolated, as in a model without births"
    elif len(rows):
        cause = "no disease-free equilibrium is stable even without the disease"
    else:
        names = model._infected if model._sparse else model.infected
        cause = (
            f"no feasible equilibrium has {' = '.join(names)} = 0. "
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
