"""The state at which R0 is taken: the disease-free equilibrium or, in a model without births, its start."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.back_ends import system_at_start, system_for
from continuation.compiled.interface import CompiledModel, OpenTotalError
from continuation.compiled.system import System
from continuation.diagrams.listing import STARTS
from continuation.epidemics.outbreak import before_outbreak, start_vector
from continuation.equilibrium.search.overflow import OVERFLOW
from continuation.equilibrium.search.searcher import Searcher
from continuation.errors import InputError
from continuation.expressions.tree import names_in
from continuation.model.model import Model, _some
from continuation.next_generation.back_ends import growth_without_disease

if TYPE_CHECKING:
    from continuation.compiled.sparse_system import SparseSystem

_FEW_STARTS = (
    "With {:,} states, the disease-free equilibrium was sought from only a few starts. "
    "Should another be stable without the disease too, it has an R0 of its own."
)
#: A state is at rest if its rate is within so many rounding errors.
_ROUNDINGS = 64


class DiseaseFree(NamedTuple):
    """Before an outbreak, the start of the system's model is `u`, and `sources` is given."""

    system: CompiledModel
    u: Floats
    warnings: list[str]
    sources: dict[str, list[str]] | None = None  # for each infected state, those that it draws on


def disease_free_at(system: CompiledModel, value: float) -> Floats:
    """The disease-free `u` at this value of the free parameter."""
    found = disease_free(system.model.with_parameters(**{system.free[0]: value}))
    state = found.system.named(found.u)[0]
    return np.array([*(state[name] for name in system.unknowns[: system.size]), value])


def check_infected(model: Model) -> None:
    if not model.infected:
        raise InputError(
            f'{model.name}: R0 needs the infected states. Add a line such as infected = ["I"] at the top.'
        )


def disease_free(model: Model) -> DiseaseFree:
    """The one equilibrium without infection that is stable as long as there is none, or else the start."""
    check_infected(model)
    try:
        system = system_for(model)
    except OpenTotalError:  # an outbreak needs no totals, and any values show whether this is one
        unset = {name: 1 for name in model.states if name not in model.start}
        if model._sparse or _equilibrium(system_for(model.with_start(**unset))):
            raise
        return _from_start(model)
    return _equilibrium(system) or _from_start(model)


def _equilibrium(system: "System | SparseSystem") -> DiseaseFree | None:
    """None if there is a continuum of them."""
    model = system.model
    infected, notes = system.infected, []
    if isinstance(system, System):
        searcher = Searcher(system, np.zeros(1))
        rows = searcher.find(np.zeros(1), STARTS, absent=infected).u
        growth, continuum = growth_without_disease(system, rows), searcher.met_continuum
        if OVERFLOW in searcher.warnings and not (growth < 0).any():
            raise InputError(f"{model.name}: R0 could not be found. {OVERFLOW}")
    else:
        from continuation.equilibrium.sparse_start import disease_free_states  # loads SciPy's sparse solvers

        found, complete = disease_free_states(system)
        growth = growth_without_disease(system, rows := np.reshape(found, (-1, system.size + 1)))
        continuum, notes = not growth.all(), [] if complete else [_FEW_STARTS.format(len(model.states))]
    stable = rows[growth < 0]
    if len(stable) == 1 and infected.sum() == len(model.infected):
        return DiseaseFree(system, stable[0], notes)
    if len(stable) > 1:
        states = [system.named(u)[0] for u in stable[:4]]
        places = "; ".join(_some(f"{n} = {v:.6g}" for n, v in state.items()) for state in states)
        rivals = f"{len(stable)} disease-free equilibria are stable without the disease"
        cause = f"{rivals} ({places}). Choose one by [bounds]"
    elif continuum:
        return None
    elif len(rows):
        cause = "no disease-free equilibrium is stable even without the disease"
    else:
        names = model._infected if model._sparse else model.infected
        cause = (
            f"no feasible equilibrium has {' = '.join(names)} = 0. "
            "Imported cases, or bounds that exclude zero, have this effect"
        )
    raise InputError(f"{model.name}: R0 is not defined, because {cause}.")


def _from_start(model: Model) -> DiseaseFree:
    healthy, sources = before_outbreak(model)
    system = system_at_start(healthy)
    if system.infected.sum() < len(model.infected):
        raise InputError(
            f"{model.name}: R0 is not defined, because a total of infected states is conserved. "
            "Check the list 'infected'."
        )
    u = np.append(start_vector(healthy)[system.order[: system.size]], 0.0)
    moving = np.abs(system.rates(u[None])[0]) > _ROUNDINGS * system.rounding(u)
    warning = (
        f"R0 is that at the start. Even without the disease, {_some(np.array(system.unknowns[:-1])[moving])} "
        "would change from there, and R0 may change too."
    )
    notes = [warning] if moving.any() else []
    if unused := [name for name in model.parameters if name.startswith("total_") and not _uses(model, name)]:
        notes.append(f"R0 is that at the start, so the value of {_some(unused)} has no part in it.")
    return DiseaseFree(system, u, notes, sources)


def _uses(model: Model, name: str) -> bool:
    if model._sparse:
        return True
    return name in names_in([*model.parsed.structure.rates, *model.parsed.start.values()])
