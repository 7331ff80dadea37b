"""R0, and the thresholds of a parameter, as tables."""

from collections.abc import Iterator

from continuation.results import Reproduction
from continuation.results.kinds import kind_of
from continuation.results.thresholds import Formulas, Onset, Thresholds
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.branches import point_table, regime_table, search_line
from continuation.view.tables.phrases import SHOWN, equations, heading, number, totals

#: The ends of a window that are no special points.
_ENDS = {"range": "end of the range", "other": "end of a branch"}


def describe_reproduction(result: Reproduction) -> Iterator[Block]:
    yield heading(result, f"R0 = {number(result.R0, 12)}")
    if result.diagram is not None:
        yield _critical_value(result)
    yield Line(f"Disease-free state: {equations(result.disease_free, 10)}")
    yield from totals(result)
    yield from _matrices(result)
    if result.diagram is not None:
        yield from point_table(result.diagram.points, result.diagram.branches)
        yield from regime_table(result.diagram)
        yield search_line(result.diagram.search, result.diagram.parameter)


def describe_thresholds(result: Thresholds) -> Iterator[Block]:
    yield heading(result, f"R0 = {number(result.R0, 12)}")
    yield from _formula(result)
    yield Line(f"Disease-free state: {equations(result.disease_free, 10)}")
    yield from totals(result)
    yield from _split(result)
    if result.diagram is not None:
        yield from _along(result, result.diagram.parameter)
        yield from regime_table(result.diagram)
        yield search_line(result.diagram.search, result.diagram.parameter)
    else:
        yield Line("Vary a parameter for its threshold, the direction there and R_c.", "aside")


def _formula(result: Thresholds) -> Iterator[Line]:
    if (formulas := result.formulas) is None:
        return
    forms = [form.text for form in (formulas.R0_starred, formulas.R0) if form]
    yield from (Line(f"R0 = {text}") for text in dict.fromkeys(forms))
    for name, star in formulas.starred.items():
        value = formulas.disease_free.get(name) or f"{number(result.disease_free[name], 10)} (no formula)"
        yield Line(f"  {star} = {value}")
    if formulas.R0:
        yield Line(f"LaTeX: R_0 = {formulas.R0.latex}", "aside")


def _split(result: Thresholds) -> Iterator[Table]:
    names, formulas = result.infected, result.formulas
    title = "The split, inferred" if result.split == "inferred" else "The split, from [new_infections]"
    if formulas is None:
        yield Table(title, ["", "new infections"], list(result.new_infections.items()))
    else:
        rows = [[n, formulas.new_infections[n].text, formulas.transitions[n].text] for n in names]
        yield Table(title, ["", "new infections", "transitions (out minus in)"], rows)
    yield from _matrices(result, formulas)


def _matrices(result: Reproduction | Thresholds, formulas: Formulas | None = None) -> Iterator[Table]:
    names = result.infected
    if len(names) > SHOWN:
        return
    for title, key in (("New infections, F", "F"), ("Transitions, V", "V")):
        numbers = [map(number, row) for row in getattr(result, key)]
        entries = getattr(formulas, key).rows if formulas else numbers
        yield Table(title, ["", *names], [[n, *row] for n, row in zip(names, entries, strict=True)])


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
