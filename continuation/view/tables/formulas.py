"""R0 in symbols, and the matrices behind it, as tables."""

from collections.abc import Iterator

from continuation.results import Reproduction
from continuation.results.formulas import Formulas
from continuation.results.thresholds import Thresholds
from continuation.view.tables.blocks import Line, Table
from continuation.view.tables.phrases import SHOWN, number


def formula_lines(result: Thresholds) -> Iterator[Line]:
    if (formulas := result.formulas) is None:
        return
    forms = [form.text for form in (formulas.R0_starred, formulas.R0) if form]
    yield from (Line(f"R0 = {text}") for text in dict.fromkeys(forms))
    for name, star in formulas.starred.items():
        value = formulas.disease_free.get(name) or f"{number(result.disease_free[name], 10)} (no formula)"
        yield Line(f"  {star} = {value}")
    if formulas.R0:
        yield Line(f"LaTeX: R_0 = {formulas.R0.latex}", "aside")


def split_tables(result: Thresholds) -> Iterator[Table]:
    names, formulas = result.infected, result.formulas
    title = "The split, inferred" if result.split == "inferred" else "The split, from [new_infections]"
    if formulas is None:
        yield Table(title, ["", "new infections"], list(result.new_infections.items()))
    else:
        rows = [[n, formulas.new_infections[n].text, formulas.transitions[n].text] for n in names]
        yield Table(title, ["", "new infections", "transitions (out minus in)"], rows)
    yield from matrix_tables(result, formulas)


def matrix_tables(result: Reproduction | Thresholds, formulas: Formulas | None = None) -> Iterator[Table]:
    names = result.infected
    if len(names) > SHOWN:
        return
    for title, key in (("New infections, F", "F"), ("Transitions, V", "V")):
        numbers = [map(number, row) for row in getattr(result, key)]
        entries = getattr(formulas, key).rows if formulas else numbers
        yield Table(title, ["", *names], [[n, *row] for n, row in zip(names, entries, strict=True)])
