"""Poincaré sections and Lyapunov exponents, as tables for people."""

from collections.abc import Iterator

from continuation.results import Exponents, Section
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.describe import SHOWN, _hidden, counted, describe, number, warning_lines

#: The table of a section lists so many of the last crossings.
_ROWS = 8


def _during(result: Section | Exponents) -> str:
    options = result.provenance.options
    return f"for t from {number(options['transient'])} to {number(options['until'])}"


@describe.register
def _section(result: Section) -> Iterator[Block]:
    way = {1: "rises through", -1: "falls through"}.get(result.direction, "passes")
    what = f"{result.quantity} {way} {number(result.level)} {counted(len(result), 'time')}"
    yield Line(f"{result.provenance.name}: {what}, {_during(result)}", "heading")
    if len(result):
        names = list(result.states)[:SHOWN]
        rows = [
            [number(result.time[k], 8), *(number(result[name][k], 8) for name in names)]
            for k in range(len(result))[-_ROWS:]
        ]
        yield Table("Last crossings", ["t", *names], rows)
        yield from _hidden(dict.fromkeys(result.states, 0.0))
    yield from warning_lines(result.warnings)


@describe.register
def _exponents(result: Exponents) -> Iterator[Block]:
    yield Line(f"{result.provenance.name}: Lyapunov exponents, {_during(result)}", "heading")
    rows = [[number(v), number(e, 2)] for v, e in zip(result.values, result.errors, strict=True)]
    yield Table("Exponents", ["value", "estimated error"], rows)
    yield from warning_lines(result.warnings)
