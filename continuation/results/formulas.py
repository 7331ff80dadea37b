"""The next-generation method in symbols."""

from continuation.results.base import _Data


class Formula(_Data):
    """`text` is in the syntax of model files. `latex` is for mathematics mode, without delimiters."""

    text: str
    latex: str

    def __str__(self) -> str:
        return self.text


class FormulaMatrix(_Data):
    """The entries as text, and the whole as a LaTeX pmatrix."""

    rows: tuple[tuple[str, ...], ...]
    latex: str


class Formulas(_Data):
    """The next-generation method in symbols. A starred state is a state's disease-free value."""

    new_infections: dict[str, Formula]  # by infected state, whose rate is new infections minus transitions
    transitions: dict[str, Formula]
    F: FormulaMatrix  # in starred states, like V and next_generation
    V: FormulaMatrix
    starred: dict[str, Formula]  # the symbol for each state that F or V holds: S_star, S^{*}
    disease_free: dict[str, Formula]  # the starred states that could be solved for
    next_generation: FormulaMatrix | None = None
    R0_starred: Formula | None = None
    R0: Formula | None = None  # with the solved states put in, unless that makes it unreadable
    starred_definitions: dict[str, Formula] | None = None  # the symbol for each that F or V holds: N_star
    definitions: dict[str, Formula] | None = None  # their disease-free values, in starred states
    components_starred: dict[str, Formula] | None = None  # with several diseases, the number of each by name
    components: dict[str, Formula] | None = None  # likewise, as `R0` is to `R0_starred`
