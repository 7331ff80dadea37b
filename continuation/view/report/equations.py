"""A model's equations and definitions in LaTeX, as they were typed: for the report, and for notebooks."""

from collections.abc import Iterator
from itertools import islice

from continuation.model.model import Model
from continuation.view.report.latex import latex

#: A notebook shows no more rows than the first. If there are more, it shows as many as the second.
_MOST_ROWS, _FIRST_ROWS = 40, 8
#: Nor does it show a formula of more characters, which would be several screens wide.
_LONGEST = 600


def _typed(model: Model) -> Iterator[tuple[str, str, str]]:
    """The table, the key and the text of each entry."""
    tables = model._indexed or {"equations": model.equations, "definitions": model.definitions}
    return ((table, key, text) for table, entries in tables.items() for key, text in entries.items())


def _sides(model: Model, table: str, key: str, text: str) -> tuple[str, str]:
    left = latex(key)
    if table == "equations":
        left = f"{left}(t + 1)" if model._discrete else rf"\frac{{d{left}}}{{dt}}"
    return left, rf"1, \ldots, {text}" if table == "indices" else latex(text) if text else r"\cdots"


def equations_of(model: Model) -> Iterator[str]:
    return (" = ".join(_sides(model, *entry)) for entry in _typed(model))


def model_as_latex(model: Model) -> str:
    count = sum(1 for _ in _typed(model))
    rows = [
        " &= ".join(_sides(model, table, key, text if len(text) <= _LONGEST else ""))
        for table, key, text in islice(_typed(model), count if count <= _MOST_ROWS else _FIRST_ROWS)
    ]
    if count > len(rows):
        rows.append(
            rf"&\text{{and {count - len(rows):,} more lines, for {len(model.states):,} states in all}}"
        )
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"
