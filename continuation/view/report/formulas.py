"""The formulas of a report in LaTeX: the characteristic polynomial, R0, and the matrices behind it."""

from collections.abc import Iterator
from string import ascii_uppercase

from continuation.expressions.latex_names import latex_name
from continuation.model.model import Model
from continuation.results.formulas import Formulas
from continuation.view.tables.formulas import equalities, starred_values


def characteristic_polynomial(size: int) -> str:
    powers = ["", r"\lambda", *(rf"\lambda^{{{k}}}" for k in range(2, size + 1))]
    terms = [powers[size], *(f"a_{{{k}}} {powers[size - k]}".strip() for k in range(1, size + 1))]
    return rf"\det\left(\lambda \, \mathrm{{Id}} - J\right) = {' + '.join(terms)}"


def r0_formulas(formulas: Formulas) -> Iterator[str]:
    for symbol, value in (*equalities(formulas), *starred_values(formulas)):
        yield f"{symbol.latex} = {value.latex}"


def split_letters(model: Model) -> tuple[str, str]:
    """For new infections and transitions: F and V, or the next letters that the model does not use."""
    used = {
        latex_name(name).partition("_")[0] for name in (*model.states, *model.parameters, *model.definitions)
    }

    def free(usual: str) -> str:
        before, _, after = ascii_uppercase.partition(usual)
        letters = (letter for letter in usual + after + before if letter not in used)
        used.add(letter := next(letters, rf"\widehat{{{usual}}}"))
        return letter

    transitions = free("V")
    return free("F"), transitions


def split_formulas(formulas: Formulas, gains: str, transitions: str) -> Iterator[str]:
    """`gains` and `transitions` are the letters of F and V."""
    for letter, terms in ((gains, formulas.new_infections), (transitions, formulas.transitions)):
        for name, term in terms.items():
            yield rf"\mathcal{{{letter}}}_{{{latex_name(name)}}} = {term.latex}"
    product = f"{gains} {transitions}^{{-1}}"
    for name, matrix in ((gains, formulas.F), (transitions, formulas.V), (product, formulas.next_generation)):
        if matrix:
            yield f"{name} = {matrix.latex}"
