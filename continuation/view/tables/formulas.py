"""R0 in symbols, and the matrices behind it, as tables."""

from collections.abc import Iterator

from continuation.expressions.latex_names import latex_name
from continuation.results import Reproduction
from continuation.results.formulas import Formula, Formulas
from continuation.results.thresholds import Thresholds
from continuation.view.tables.blocks import Line, Table
from continuation.view.tables.phrases import SHOWN, number


def equalities(formulas: Formulas) -> Iterator[tuple[Formula, Formula]]:
    """R0, or each disease's number and R0 as the greatest: first in starred states, and then without."""
    whole = Formula(text="R0", latex="R_0")
    numbers = {"": (whole, formulas.R0_starred, formulas.R0)}
    if formulas.components and formulas.components_starred:
        numbers = {
            name: (_symbol_of(name), formulas.components_starred[name], own)
            for name, own in formulas.components.items()
        }
        if formulas.R0:
            texts, typeset = zip(*((s.text, s.latex) for s, *_ in numbers.values()), strict=True)
            yield (
                whole,
                Formula(text=f"max({', '.join(texts)})", latex=rf"\max\left({', '.join(typeset)}\right)"),
            )
    for symbol, starred, full in numbers.values():
        yield from ((symbol, form) for form in {f.text: f for f in (starred, full) if f}.values())


def _symbol_of(disease: str) -> Formula:
    return Formula(text=f"R0_{disease}", latex=f"R_{{0,{latex_name(disease)}}}")


def starred_values(formulas: Formulas) -> Iterator[tuple[Formula, Formula]]:
    """The starred definitions, and the starred states that were solved for."""
    values = {**(formulas.definitions or {}), **formulas.disease_free}
    stars = {**(formulas.starred_definitions or {}), **formulas.starred}
    return ((star, values[name]) for name, star in stars.items() if name in values)


def formula_lines(result: Thresholds) -> Iterator[Line]:
    if (formulas := result.formulas) is None:
        return
    numbers = list(equalities(formulas))
    yield from (Line(f"{symbol} = {form}") for symbol, form in numbers)
    yield from (Line(f"  {star} = {value}") for star, value in starred_values(formulas))
    for name, star in formulas.starred.items():
        if name not in formulas.disease_free:
            yield Line(f"  {star} = {number(result.disease_free[name], 10)} (no formula)")
    for symbol, latex in {symbol.latex: form.latex for symbol, form in numbers}.items():
        yield Line(f"LaTeX: {symbol} = {latex}", "aside")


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
    mean = ", as its mean over the period" if result.period else ""
    for title, key in (
        (f"New infections, F{mean}", "F"),
        (f"Transitions, V{' = I - T' if result.discrete else mean}", "V"),
    ):
        numbers = [map(number, row) for row in getattr(result, key)]
        entries = getattr(formulas, key).rows if formulas else numbers
        yield Table(title, ["", *names], [[n, *row] for n, row in zip(names, entries, strict=True)])
