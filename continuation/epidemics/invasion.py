"""Each disease's invasion number: its reproduction number at an equilibrium of the others.

There the infected states are all those that are absent, so the co-infected count, and hosts of the resident
diseases are susceptible ones. The split into new infections and transitions is inferred anew.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.diagrams.listing import STARTS
from continuation.equilibrium.search.searcher import Searcher
from continuation.next_generation.diseases import groups_of
from continuation.next_generation.matrices import DenseGeneration, Generation, dense_growth
from continuation.results import Component, Invasion, Reproduction


def with_invasions(result: Reproduction, generation: Generation) -> Reproduction:
    system = generation.system
    if len(result.components) < 2 or result.outbreak:
        return result
    if system.clocked or not isinstance(system, System):
        reason = (
            "A forced model has no invasion numbers here, since they are taken at equilibria"
            if system.clocked
            else f"With {len(system.model.states):,} states there are no invasion numbers, since they need "
            "the search on every face"
        )
        warning = f"{reason}. A diagram shows where a disease invades, as a branch point."
        return replace(result, warnings=(*result.warnings, warning))
    searcher, warnings = Searcher(system, np.zeros(1)), list[str]()
    rows = searcher.find(np.zeros(1), STARTS).u
    components = tuple(
        replace(own, invasions=_invasions(own, system, rows, result, warnings)) for own in result.components
    )
    every = dict.fromkeys([*result.warnings, *searcher.warnings, *warnings])
    return replace(result, components=components, warnings=tuple(every))


def _invasions(
    invader: Component, system: System, rows: Floats, result: Reproduction, warnings: list[str]
) -> tuple[Invasion, ...]:
    """At each equilibrium of other diseases that is stable while the absent ones stay so."""
    found, unstable = [], set()
    for u in rows:
        state, absent = system.named(u)[0], system.infected & (u[:-1] == 0)
        residents = result.provenance.present(state)
        if not residents or invader.name in residents:
            continue
        if not dense_growth(system, u[None], absent)[0] < 0:
            unstable.add(residents)
            continue
        generation = DenseGeneration(system, u, tuple(compress(system.unknowns, absent)))
        if broken := generation.broken(u):
            where = f"{invader.name} where {' and '.join(residents)} is endemic"
            warnings.append(f"There is no invasion number of {where}: {'; '.join(broken)}.")
            continue
        number = float(generation.numbers(u[None], _spreading_with(invader, generation))[0])
        found.append(Invasion(residents=residents, number=number, state=state))
    for residents in sorted(unstable - {invasion.residents for invasion in found}):
        warnings.append(
            f"There is no invasion number of {invader.name} where {' and '.join(residents)} is endemic: that "
            "equilibrium is unstable by itself, so a cycle may be what is invaded."
        )
    return tuple(sorted(found, key=lambda invasion: (len(invasion.residents), invasion.residents)))


def _spreading_with(invader: Component, generation: DenseGeneration) -> list[str]:
    """Its own states, and those that feed them and are fed by them here. A third disease is left out."""
    (new,), (transitions,) = generation.matrices(generation.u[None])
    groups = ([generation.names[k] for k in group] for group in groups_of((new != 0) | (transitions != 0)))
    return [name for group in groups if set(group) & set(invader.infected) for name in group]
