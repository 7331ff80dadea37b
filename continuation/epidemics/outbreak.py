"""A model without births: its state before the outbreak, and how many the outbreak infects."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from itertools import compress
from operator import add
from typing import Any

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.back_ends import flow_for
from continuation.compiled.delayed_flow import DelayedFlow
from continuation.compiled.flow import DenseFlow, Flow
from continuation.errors import InputError
from continuation.expressions.printing import to_text
from continuation.model.model import Model, _some
from continuation.results import Outbreak
from continuation.simulation.simulate import simulate

#: Infection draws on a state if the infected gain by at least this share of it. Denominators give far less.
_DRAWN = 1e-3
#: To see that, the infected are taken so many times as many as the others, and so fill any denominator.
_OUTNUMBER = 1e6
#: An outbreak without infected at the start begins with this share of the susceptible.
_SEED = 1e-9
#: It is over once the infected are this share of the susceptible, and fewer by the second than at first.
_OVER, _FALLEN = 1e-11, 1e-2
#: The first run lasts so many of the longest stays in an infected state. Each of so many more is longer.
_STAYS, _RUNS, _LONGER = 100.0, 6, 5.0
#: A rate is zero, and two moduli are equal, to this share.
_ROUNDING = 1e-9
#: With delays a wave may be in transit, so the infected are counted at so many times within the last one.
_LAST_LOOKS = 500


def start_vector(model: Model) -> Floats:
    """A state without a start value is 0."""
    return np.array([model.start.get(name, 0.0) for name in model.states])


def _at_rest(model: Model) -> Flow:
    """The rates with any delays left out, which show what feeds what."""
    return DenseFlow(model) if model._delayed else flow_for(model)


def _sources(flow: Flow) -> dict[str, list[str]]:
    """For each infected state, those that its members were taken from, by way of the fewest stages."""
    model, names = flow.model, np.array(flow.model.states)
    infected = np.isin(names, model.infected)
    x = (np.abs(start_vector(model)).max() or 1.0) * np.random.default_rng(0).uniform(1, 2, flow.size)
    crowded, calm = (flow.slopes(0.0, x * np.where(infected, share, 1 / _OUTNUMBER)) for share in (1.0, 0.0))
    losses = calm.diagonal() - crowded.diagonal()
    drawn = ~infected & (losses > _ROUNDING * np.abs(calm.diagonal()))
    gains, feeds = crowded.tocoo(), calm.tocoo()
    direct = infected[gains.row] & drawn[gains.col] & (gains.data > _DRAWN * losses[gains.col])
    sources: dict[int, set[int]] = {}
    for row, column in zip(gains.row[direct].tolist(), gains.col[direct].tolist(), strict=True):
        sources.setdefault(row, set()).add(column)
    stages = infected[feeds.row] & infected[feeds.col] & (feeds.data > 0)
    links = list(zip(feeds.row[stages].tolist(), feeds.col[stages].tolist(), strict=True))
    while reached := [
        (later, earlier) for later, earlier in links if earlier in sources and later not in sources
    ]:
        for later, earlier in reached:
            sources[later] = sources.get(later, set()) | sources[earlier]
    return {model.states[k]: names[sorted(own)].tolist() for k, own in sources.items()}


def before_outbreak(model: Model) -> tuple[Model, dict[str, list[str]]]:
    """The model with its infected returned, in proportion to the start values of where they came from.

    Also those states, for each infected one. A small model keeps its start as expressions.
    """
    start, sources = model.start, _sources(_at_rest(model))
    unset = dict.fromkeys(name for own in sources.values() if start.keys().isdisjoint(own) for name in own)
    if unset or not any(value for name, value in start.items() if name not in model.infected):
        raise InputError(
            f"{model.name}: the disease-free equilibria are not isolated, as in a model without births. "
            f"So R0 is taken at the start: give the susceptible states their values under [start]"
            f"{f' ({_some(unset)})' if unset else ''}."
        )
    sources = {name: [source for source in own if start.get(source)] for name, own in sources.items()}
    given: Mapping[str, Any] = start if model._sparse else model.parsed.start
    values = dict(given)
    for name in (name for name in model.infected if name in given):
        own, values[name] = sources.get(name, []), 0 * given[name]
        for source in own:
            share = given[source] / reduce(add, (given[other] for other in own)) if len(own) > 1 else 1
            values[source] += share * given[name]
    written = values if model._sparse else {name: to_text(value) for name, value in values.items()}
    return model.with_start(**written), sources


def outbreak_of(model: Model, sources: dict[str, list[str]], number: float, matrix: Floats) -> Outbreak:
    """From R0 and the next-generation matrix.

    Where generations alternate between two groups, to immunise one counts only in every other.
    """
    drawn, values = {name for own in sources.values() for name in own}, np.linalg.eigvals(matrix)
    alternates = bool(number and (np.abs(values + number) < _ROUNDING * number).any())
    return Outbreak(
        susceptible=tuple(name for name in model.states if name in drawn),
        herd_immunity=max(0.0, 1 - 1 / number ** (1 + alternates)) if number else 0.0,
        alternates=alternates,
        herd_immunities=_of_single_groups(model, sources, matrix) if number > 1 and matrix.size else None,
    )


def _of_single_groups(model: Model, sources: dict[str, list[str]], matrix: Floats) -> dict[str, float] | None:
    """1 - 1/T for each group that would do alone, with T its type-reproduction number (Roberts and
    Heesterbeek 2003). None unless infection draws on several groups that share no state."""
    rows = [tuple(sources.get(name, ())) for name in model.infected]
    groups = [group for group in dict.fromkeys(rows) if group]
    if len(groups) < 2 or sum(map(len, groups)) > len(set().union(*groups)):
        return None
    found = {}
    for group in groups:
        own = matrix * np.array([row == group for row in rows])[:, None]
        if np.abs(np.linalg.eigvals(matrix - own)).max() < 1:
            typed = np.linalg.solve(np.eye(len(rows)) - (matrix - own), own)
            found[" + ".join(group)] = float(1 - 1 / np.abs(np.linalg.eigvals(typed)).max())
    return found


def _only_infected(flow: Flow, crowd: Floats, susceptible: tuple[str, ...]) -> list[str]:
    """The susceptible states that nothing enters, and that only infection leaves. `crowd` is any state."""
    states = flow.model.states
    kept = np.isin(states, susceptible)
    for absent in (kept.copy(), np.isin(states, flow.model.infected)):
        x = crowd * ~absent
        kept &= np.abs(flow.rates(0.0, x)) <= _ROUNDING * flow.terms(0.0, x)
    return list(compress(states, kept))


def with_final_size(outbreak: Outbreak, model: Model, before: dict[str, float]) -> tuple[Outbreak, list[str]]:
    """From a simulation of the model's own start, with warnings. `before` is the disease-free state."""
    delays = DelayedFlow(model).delays if model._delayed else np.zeros(1)
    flow, x = _at_rest(model), start_vector(model)
    infected, pool = np.isin(model.states, model.infected), sum(before[name] for name in outbreak.susceptible)
    crowd = pool * np.random.default_rng(0).uniform(0.1, 0.2, flow.size)
    closed = _only_infected(flow, crowd, outbreak.susceptible)
    if not closed:
        moved = _some(outbreak.susceptible)
        reason = f"{moved} changes by more than infection. Simulate the cumulative new infections instead"
        return outbreak, [
            f"There is no final size: {reason if outbreak.susceptible else 'no state is drawn on'}."
        ]
    if not x[infected].any():
        model = model.with_start(**dict.fromkeys(model.infected, _SEED * pool / infected.sum()))
    few = min(_OVER * pool, _FALLEN * start_vector(model)[infected].sum())
    paces = np.abs(flow.diagonal(0.0, crowd * ~infected)[infected])
    until = _STAYS * (1 / (paces[paces > 0].min() if paces.any() else 1.0) + delays.max())
    until = float(np.ceil(until)) if model._discrete else until
    for _ in range(_RUNS):
        run = simulate(model, until, times=np.unique(until - np.linspace(0, delays.max(), _LAST_LOOKS)))
        if run.complete and sum(np.abs(run[name]).max() for name in model.infected) < few:
            cases = {name: max(before[name] - float(run[name][-1]), 0.0) for name in closed}
            total, rates = sum(cases.values()), {name: cases[name] / before[name] for name in closed}
            share = total / sum(before[name] for name in closed)
            return replace(outbreak, final_size=total, attack_rate=share, attack_rates=rates), []
        if not run.complete:
            return outbreak, [f"There is no final size: the simulation stopped. {' '.join(run.warnings)}"]
        until *= _LONGER
    return outbreak, [f"There is no final size: the outbreak has not ended by t = {until / _LONGER:.3g}."]
