"""R0, and the thresholds of a parameter, as tables."""

from collections.abc import Iterator

from continuation.results import Reproduction
from continuation.results.kinds import kind_of
from continuation.results.thresholds import Onset, Thresholds
from continuation.view.tables.blocks import Block, Line
from continuation.view.tables.branches import point_table, regime_table, search_line
from continuation.view.tables.formulas import formula_lines, matrix_tables, split_tables
from continuation.view.tables.phrases import equations, heading, number, totals

#: The ends of a window that are no special points.
_ENDS = {"range": "end of the range", "other": "end of a branch"}


def describe_reproduction(result: Reproduction) -> Iterator[Block]:
    yield heading(result, f"R0 = {number(result.R0, 12)}")
    if result.diagram is not None:
        yield _critical_value(result)
    yield Line(f"Disease-free state: {equations(result.disease_free, 10)}")
    yield from totals(result)
    yield from matrix_tables(result)
    if result.diagram is not None:
        yield from point_table(result.diagram.points, result.diagram.branches)
        yield from regime_table(result.diagram)
        yield search_line(result.diagram.search, result.diagram.parameter)


def describe_thresholds(result: Thresholds) -> Iterator[Block]:
    yield heading(result, f"R0 = {number(result.R0, 12)}")
    yield from formula_lines(result)
    yield Line(f"Disease-free state: {equations(result.disease_free, 10)}")
    yield from totals(result)
    yield from split_tables(result)
    if result.diagram is not None:
        yield from _along(result, result.diagram.parameter)
        yield from regime_table(result.diagram)
        yield search_line(result.diagram.search, result.diagram.parameter)
    else:
        yield Line("Vary a parameter for its threshold, the direction there and R_c.", "aside")


def _onset(onset: Onset, name: str) -> Iterator[Line]:
    yield Line(f"R0 = 1 at {name} = {number(onset.value, 12)}: {onset.direction or 'undecided'}", "heading")
    if onset.a is not None and onset.b is not None:
        yield Line(f"Castillo-Chavez and Song: a = {number(onset.a, 10)}, b = {number(onset.b, 10)}")
        yield Line(f"  right null vector w, whose infected entries sum to 1: {equations(onset.w)}", "aside")
        yield Line(f"  left null vector v, with v.w = 1: {equations(onset.v)}", "aside")


def _along(result: Thresholds, name: str) -> Iterator[Block]:
    for onset in result.onsets:
        yield from _onset(onset, name)
    yield _critical_value(result)
    for window in result.bistable:
        low, high = map(_window_end, (window.low, window.high), window.ends, window.R0)
        yield Line(f"Bistable for {name} from {low} to {high}")
    if result.R_c is not None and not result.bistable:
        yield Line("Not bistable: no endemic equilibrium is stable beside the disease-free one.")
    if result.elimination is not None:
        value = number(result.elimination, 12)
        yield Line(f"Elimination needs {name} {result.elimination_side} {value}", "heading")


def _critical_value(result: Reproduction | Thresholds) -> Line:
    if result.R_c is not None and result.fold is not None:
        where = equations(result.fold.parameters, 12)
        return Line(f"R_c = {number(result.R_c, 12)}, at the saddle-node where {where}", "heading")
    if any("R_c" in warning for warning in result.warnings):
        return Line("R_c was not found. See the warnings below.")
    return Line("R_c: none. No feasible endemic saddle-node with R0 < 1 was found in the range.")


def _window_end(value: float, end: str, r0: float | None) -> str:
    there = "" if r0 is None else f", R0 = {number(r0)}"
    return f"{number(value, 10)} ({_ENDS.get(end) or kind_of(end).name}{there})"
