"""The diseases or strains of a model, and their names.

Without infection, the infected states fall into groups whose members all feed each other. A group spreads by
itself if it causes new infections within itself. F and V are block triangular in these groups, so R0 is the
greatest of their numbers. The groups are read off at arbitrary values, and so are the same along a diagram.
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from continuation.arrays import Floats, Integers, Mask
from continuation.expressions.derivatives import jacobian_entries
from continuation.expressions.tape import Tape
from continuation.expressions.tree import Expr
from continuation.linalg.spectrum import spectrum_for
from continuation.model.clock import CLOCK
from continuation.model.model import Model
from continuation.model.parsed import Structure
from continuation.next_generation.matrices import Generation, Group
from continuation.next_generation.summands import summands
from continuation.next_generation.terms import split_over_time, split_rates
from continuation.results import Component

Diseases = Mapping[str, tuple[str, ...]]

#: More groups than this are patches without travel, and count as one disease.
_MOST = 32
#: A forced rate may be zero for much of the time, so it is looked at over many decades of that.
_TIMES = np.geomspace(0.011, 1013.0, 200)
#: What marks the states of one strain, as in I_res, I2 and Iw.
_TAGS = r"_([^\W_]+)$", r"(\d+)$", r"(\d)$", r"(?<=[A-Z])([a-z])$"


def diseases_of(model: Model) -> Diseases:
    """The states of each disease that spreads by itself."""
    if len(model.infected) < 2:
        return {name: (name,) for name in model.infected}
    if not model._sparse:
        return _of_structure(model.parsed.structure, model.infected)
    from continuation.next_generation.sparse_matrices import spreading_groups  # loads SciPy's sparse solvers

    return _named(spreading_groups(model), model.infected, {})


def several_diseases(model: Model) -> Diseases:
    """Likewise, but empty where there is only one, which needs no name."""
    return found if len(found := diseases_of(model)) > 1 else {}


def components_at(generation: Generation, u: Floats) -> tuple[Component, ...]:
    return tuple(
        Component(name=name, infected=states, R0=float(generation.numbers(u[None], states)[0]))
        for name, states in diseases_of(generation.system.model).items()
    )


def groups_of(pattern: Mask) -> list[Integers]:
    """The positions that all reach each other, by the entries of a matrix that are not zero."""
    blocks = spectrum_for(pattern)
    return np.split(blocks.order, blocks.edges[1:-1])


def arbitrary_values(structure: Structure) -> tuple[list[str], Floats]:
    """Of the states and then of all else. Those of the parameters are small enough for any share."""
    names, random = (
        [*structure.states, *structure.parameters, structure.time or "time#"],
        np.random.default_rng(0),
    )
    return names, random.uniform(0.1, 0.2, len(names)) * np.where(np.isin(names, structure.states), 3, 1)


@lru_cache(maxsize=64)
def _of_structure(structure: Structure, infected: tuple[str, ...]) -> Diseases:
    names, values = arbitrary_values(structure)
    values[np.isin(names, infected)] = 0.0
    forced = not structure.discrete and (structure.time is not None or CLOCK in names)
    rows = np.where(np.isin(names, [CLOCK, names[-1]]), _TIMES[:, None], values) if forced else values[None]

    def pattern(terms: Sequence[Expr]) -> Mask:
        slopes = Tape(jacobian_entries(terms, infected), names)(rows)
        return np.asarray((slopes != 0).any(axis=0).reshape(len(infected), -1))

    rates = dict(zip(structure.states, structure.rates, strict=True))
    groups = groups_of(pattern([rates[name] for name in infected]))
    if forced:
        split = split_over_time(structure, infected, lambda term: Tape([term], names)(rows)[:, 0])
    else:
        split = split_rates(structure, infected, lambda term: float(Tape([term], names)(values)[0]))
    new, spreading = pattern(split.new_infections), []
    for group in groups:
        if (infectious := group[new[np.ix_(group, group)].any(axis=0)]).size:
            spreading.append((tuple(infected[k] for k in group), infected[infectious[0]]))
    return _named(spreading, infected, _sums_of_infected(structure, infected))


def _sums_of_infected(structure: Structure, infected: Sequence[str]) -> dict[str, set[str]]:
    """Definitions such as HIV = H + A."""
    sums = {}
    for name, expression in structure.definitions:
        terms = [term.expression.name for term in summands(expression)]
        if terms and set(terms) <= set(infected):
            sums[name] = set(terms)
    return sums


def _named(groups: list[Group], infected: tuple[str, ...], sums: Mapping[str, set[str]]) -> Diseases:
    if not 0 < len(groups) <= _MOST:
        return {infected[0]: infected}
    names = []
    for states, infectious in groups:
        others = {name for other, _ in groups if other != states for name in other}
        own = [name for name, terms in sums.items() if terms & set(states) and not terms & others]
        names.append(max(own, key=lambda name: len(sums[name]), default=None) or _tag(states) or infectious)
    if len(set(names)) < len(names):
        names = [infectious for _, infectious in groups]
    return {name: states for name, (states, _) in zip(names, groups, strict=True)}


def _tag(states: Sequence[str]) -> str | None:
    for form in _TAGS:
        tags = {found and found[1] for found in (re.search(form, name) for name in states)}
        if len(tags) == 1 and None not in tags:
            return tags.pop()
    return None
