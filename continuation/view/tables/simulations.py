"""Simulations, basins and slow sweeps, as tables for people."""

from collections.abc import Iterator

import numpy as np

from continuation.results import Basins, Hysteresis, Simulation
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.describe import SHOWN, counted, describe, number, warning_lines

#: A table of a solution has rows at about so many times.
_ROWS = 11


@describe.register
def _simulation(result: Simulation) -> Iterator[Block]:
    options, time = result.provenance.options, result.time
    how = f"Runge-Kutta steps of {number(options['step'])}" if "step" in options else "adaptive steps"
    end = f"to {number(options['until'])}" + ", not reached" * (not result.complete)
    yield Line(f"{result.provenance.name}: t from 0 {end}; {result.steps} {how}", "heading")
    if len(time):
        names, rows = list(result.states)[:SHOWN], np.arange(len(time))
        if len(time) > 2 * _ROWS:
            rows = np.unique(np.interp(np.linspace(time[0], time[-1], _ROWS), time, rows).round().astype(int))
        cells = [[number(time[k]), *(number(result[n][k], 8) for n in names)] for k in rows]
        for word, extreme in (("least", np.min), ("greatest", np.max)):
            cells.append([word, *(number(extreme(result[n])) for n in names)])
        yield Table("Solution", ["t", *names], cells)
        if len(result.states) > SHOWN:
            yield Line(f"The table shows {SHOWN} of {len(result.states)} states.", "aside")
    yield from warning_lines(result.warnings)


@describe.register
def _basins(result: Basins) -> Iterator[Block]:
    yield Line(f"{result.provenance.name}: basins in the plane of {' and '.join(result.axes)}", "heading")
    names = list(dict.fromkeys([*result.axes, *result.attractors[0].state]))[:SHOWN]
    rows = [
        [*(number(attractor[name], 10) for name in names), f"{share:.1%}"]
        for attractor, share in zip(result.attractors, result.shares, strict=True)
    ]
    yield Table("Stable equilibria", [*names, "share of the starts"], rows)
    spans = [f"{name} from {number(v[0], 3)} to {number(v[-1], 3)}" for name, v in result.axes.items()]
    fixed = [f"{name} = {number(value)}" for name, value in result.fixed.items()]
    side = len(result.fate)
    yield Line(f"A grid of {side} by {side} starts, with {', '.join(spans + fixed[:SHOWN])}.", "aside")
    yield from warning_lines(result.warnings)


@describe.register
def _hysteresis(result: Hysteresis) -> Iterator[Block]:
    name, (low, high) = result.parameter, result.diagram.range
    yield Line(f"{result.provenance.name}: {name} from {number(low)} to {number(high)} and back", "heading")
    states, rows = list(result.diagram.search.region)[: SHOWN // 2], []
    for way, leg in (("up", result.up), ("down", result.down)):
        for jump in leg.jumps:
            k = int(np.flatnonzero(leg.values == jump[0])[0])
            changes = (f"{number(leg[n][k], 4)} to {number(leg[n][k + 1], 4)}" for n in states)
            rows.append([way, number(jump.mean(), 5), *changes])
    if rows:
        yield Table("Jumps", ["sweep", name, *states], rows)
    for first, last in result.windows:
        yield Line(
            f"Hysteresis: the two sweeps differ for {name} from {number(first, 5)} to {number(last, 5)}."
        )
    if not len(result.windows):
        values = counted(result.provenance.options["resolution"], "value")
        yield Line(f"No hysteresis was seen in a sweep of {values}.")
    yield from warning_lines(result.warnings)
