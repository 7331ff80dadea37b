"""The tables of a `Thresholds`."""

from collections.abc import Iterator, Sequence

from continuation.results.kinds import KINDS
from continuation.results.thresholds import Onset, Thresholds
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.describe import (
    SHOWN,
    _regimes,
    _search,
    _totals,
    _values,
    describe,
    number,
    warning_lines,
)

_ENDS = {
    **{key: kind.name for key, kind in KINDS.items()},
    "range": "end of the range",
    "other": "end of a branch",
}


@describe.register
def _thresholds(result: Thresholds) -> Iterator[Block]:
    yield Line(f"{result.provenance.name}: R0 = {number(result.R0, 12)}", "heading")
    yield from _formula(result)
    yield Line(f"Disease-free state: {_values(result.disease_free, 10)}")
    yield from _totals(result.provenance)
    yield from _split(result)
    if result.diagram is not None:
        yield from _along(result, result.diagram.parameter)
        yield from _regimes(result.diagram)
        yield _search(result.diagram.search, result.diagram.parameter)
    else:
        yield Line("Vary a parameter for its threshold, the direction there and R_c.", "aside")
    yield from warning_lines(result.warnings)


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
    if len(names) > SHOWN:
        return
    for title, key in (("New infections, F", "F"), ("Transitions, V", "V")):
        entries: Sequence[Sequence[str]] = (
            getattr(formulas, key).rows if formulas else [[*map(number, row)] for row in getattr(result, key)]
        )
        yield Table(title, ["", *names], [[n, *row] for n, row in zip(names, entries, strict=True)])


def _onset(onset: Onset, name: str) -> Iterator[Line]:
    yield Line(f"R0 = 1 at {name} = {number(onset.value, 12)}: {onset.direction or 'undecided'}", "heading")
    if onset.a is not None and onset.b is not None:
        yield Line(f"Castillo-Chavez and Song: a = {number(onset.a, 10)}, b = {number(onset.b, 10)}")
        yield Line(f"  right null vector w, whose infected entries sum to 1: {_values(onset.w)}", "aside")
        yield Line(f"  left null vector v, with v.w = 1: {_values(onset.v)}", "aside")


def _along(result: Thresholds, name: str) -> Iterator[Block]:
    for onset in result.onsets:
        yield from _onset(onset, name)
    if result.R_c is not None and result.fold is not None:
        where = _values(result.fold.parameters, 12)
        yield Line(f"R_c = {number(result.R_c, 12)}, at the saddle-node where {where}", "heading")
    elif any("R_c" in warning for warning in result.warnings):
        yield Line("R_c was not found. See the warnings below.")
    else:
        yield Line("R_c: none. No feasible endemic saddle-node with R0 < 1 was found in the range.")
    for window in result.bistable:
        low, high = (
            f"{number(value, 10)} ({_ENDS.get(end, end)}{'' if r0 is None else f', R0 = {number(r0)}'})"
            for value, end, r0 in zip((window.low, window.high), window.ends, window.R0, strict=True)
        )
        yield Line(f"Bistable for {name} from {low} to {high}")
    if result.R_c is not None and not result.bistable:
        yield Line("Not bistable: no endemic equilibrium is stable beside the disease-free one.")
    if result.elimination is not None:
        value = number(result.elimination, 12)
        yield Line(f"Elimination needs {name} {result.elimination_side} {value}", "heading")
