"""Solutions in time, and what is made of them, as tables."""

from collections.abc import Iterator

import numpy as np

from continuation.arrays import Floats
from continuation.formats.columns import state_head
from continuation.results import Basins, Exponents, Hysteresis, Section, Simulation
from continuation.results.simulations import AttractingSet, is_of_map
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.phrases import SHOWN, counted, from_to, heading, hidden_states, number
from continuation.view.tables.states import shown_states, telling

#: A table of a solution has rows at about so many times.
_ROWS = 11
#: That of a section lists so many of the last crossings.
_CROSSINGS = 8


def describe_simulation(result: Simulation) -> Iterator[Block]:
    options, time = result.provenance.options, result.time
    how = f"Runge-Kutta steps of {number(options['step'])}" if "step" in options else "adaptive steps"
    how = "steps of the map" if is_of_map(result.provenance) else how
    end = number(options["until"]) + ("" if result.complete else ", not reached")
    yield heading(result, f"t from 0 to {end}; {result.steps} {how}")
    if len(time):
        names, rows = _of_solution(result), np.arange(len(time))
        if len(time) > 2 * _ROWS:
            rows = np.unique(np.interp(np.linspace(time[0], time[-1], _ROWS), time, rows).round().astype(int))
        cells = [[number(time[k]), *(number(result[n][k], 8) for n in names)] for k in rows]
        for word, extreme in (("least", np.min), ("greatest", np.max)):
            cells.append([word, *(number(extreme(result[n])) for n in names)])
        yield Table("Solution", ["t", *names], cells)
        if len(result.states) > SHOWN:
            yield Line(f"The table shows {SHOWN} of {len(result.states)} states.", "aside")


def _of_solution(result: Simulation | Section) -> list[str]:
    """Where all states fit, they keep the model's order."""
    return telling(result.states, result.provenance) if len(result.states) > SHOWN else list(result.states)


def describe_basins(result: Basins) -> Iterator[Block]:
    where = "in the plane of" if len(result.axes) > 1 else "along"
    yield heading(result, f"basins {where} {' and '.join(result.axes)}")
    if result.attractors:
        yield _stable_equilibria(result)
    if result.sets:
        shares, of_map = result.shares[len(result.attractors) :], is_of_map(result.provenance)
        rows = [
            [set_title(own, of_map), *(_extent(own[name]) for name in result.axes), f"{share:.1%}"]
            for own, share in zip(result.sets, shares, strict=True)
        ]
        title = (
            "Attractors that are no fixed points" if of_map else "Attractors, once in each period from t = 0"
        )
        yield Table(title, ["kind", *result.axes, "share of the starts"], rows)
    spans = [from_to(name, v[0], v[-1], 3) for name, v in result.axes.items()]
    fixed = [f"{name} = {number(value)}" for name, value in result.fixed.items()]
    sides = " by ".join(str(len(values)) for values in result.axes.values())
    yield Line(f"A grid of {sides} starts, with {', '.join(spans + fixed[:SHOWN])}.", "aside")


def period_title(multiple: int, of_map: bool) -> str:
    """T is the period of the forcing."""
    return f"period {multiple}" if of_map else f"period {multiple}T" if multiple > 1 else "period T"


def set_title(own: AttractingSet, of_map: bool) -> str:
    return period_title(own.multiple, of_map) if own.multiple else "no period"


def _extent(values: Floats) -> str:
    return " to ".join(dict.fromkeys(number(end, 5) for end in (values.min(), values.max())))


def _stable_equilibria(result: Basins) -> Table:
    shown = shown_states([attractor.state for attractor in result.attractors], result.provenance)
    names = list(dict.fromkeys([*result.axes, *shown]))[:SHOWN]
    rows = [
        [*(number(attractor[name], 10) for name in names), f"{share:.1%}"]
        for attractor, share in zip(result.attractors, result.shares, strict=False)
    ]
    heads = [state_head(name, result.provenance) for name in names]
    title = "Stable fixed points" if is_of_map(result.provenance) else "Stable equilibria"
    return Table(title, [*heads, "share of the starts"], rows)


def describe_hysteresis(result: Hysteresis) -> Iterator[Block]:
    name, (low, high) = result.parameter, result.diagram.range
    yield heading(result, f"{from_to(name, low, high)} and back")
    states, rows = list(result.diagram.search.region)[: SHOWN // 2], []
    for way, leg in (("up", result.up), ("down", result.down)):
        for jump in leg.jumps:
            k = int(np.flatnonzero(leg.values == jump[0])[0])
            shown = leg.greatest if result._forced else leg.quantities
            changes = (f"{number(shown[n][k], 4)} to {number(shown[n][k + 1], 4)}" for n in states)
            rows.append([way, number(jump.mean(), 5), *changes])
    if rows:
        title = "Jumps of the greatest values" if result._forced else "Jumps"
        yield Table(title, ["sweep", name, *(state_head(n, result.provenance) for n in states)], rows)
    for first, last in result.windows:
        yield Line(f"Hysteresis: the two sweeps differ for {from_to(name, first, last, 5)}.")
    if not len(result.windows):
        values = counted(result.provenance.options["resolution"], "value")
        yield Line(f"No hysteresis was seen in a sweep of {values}.")


def _during(result: Section | Exponents) -> str:
    options = result.provenance.options
    return from_to("for t", options["transient"], options["until"])


def describe_section(result: Section) -> Iterator[Block]:
    way = {1: "rises through", -1: "falls through"}.get(result.direction, "passes")
    what = f"{result.quantity} {way} {number(result.level)} {counted(len(result), 'time')}"
    if period := result.provenance.options.get("period"):
        phase = f"{result.quantity} = {number(result.level)} mod {number(period)}"
        what = f"{counted(len(result), 'point')} at {phase}"
    yield heading(result, f"{what}, {_during(result)}")
    if len(result):
        names = _of_solution(result)
        last = np.column_stack([result.time, *(result[name] for name in names)])[-_CROSSINGS:]
        rows = [[number(value, 8) for value in row] for row in last]
        yield Table("Last crossings", ["t", *names], rows)
        yield from hidden_states(result.states)


def describe_exponents(result: Exponents) -> Iterator[Block]:
    yield heading(
        result, f"Lyapunov exponents{' per step' * is_of_map(result.provenance)}, {_during(result)}"
    )
    rows = [[number(v), number(e, 2)] for v, e in zip(result.values, result.errors, strict=True)]
    yield Table("Exponents", ["value", "estimated error"], rows)
