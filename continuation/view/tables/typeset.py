"""A result's table laid out for a page, as LaTeX with booktabs or as Markdown."""

import math
from collections.abc import Iterator, Sequence

from continuation.results import _Result
from continuation.view.tables.cells import MISSING, Cell, Piece, as_latex, as_markdown, words
from continuation.view.tables.paper import FEW_ROWS, Exhibit, exhibit

#: In points: the text of LaTeX's article class, which is narrower than most journals'; the space round a
#: column; and the least width to which text is wrapped.
_PAGE, _GAP, _NARROWEST = 345.0, 12.0, 100.0
#: In points, at the size \small, and a little too much: a digit or small letter, and the signs that differ.
_LETTER = 4.8
_WIDTHS = {**dict.fromkeys(".,:;()il ", 3.0), **dict.fromkeys("−+=<>mw%∞", 7.8), "×": 11.5, "±": 7.5}
_CAPITAL = 8.0
#: A table of more lines runs on over pages.
_LINES = 40

_Rows = list[list[Cell]]


def to_markdown(result: _Result, table: str | None) -> str:
    shown = exhibit(result, table)
    rows = _upright_or_turned(shown)
    texts = [[as_markdown(cell) for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*texts, strict=True)]
    right = [_is_numeric(column) for column in zip(*rows, strict=True)]
    texts.insert(1, ["-" * (width - 1) + (":" if r else "-") for width, r in zip(widths, right, strict=True)])
    padded = (
        [t.rjust(w) if r else t.ljust(w) for t, w, r in zip(row, widths, right, strict=True)] for row in texts
    )
    lines = "\n".join(f"| {' | '.join(row)} |" for row in padded)
    warnings = (as_markdown(words(f"Warning: {warning}")) for warning in shown.warnings)
    return "\n\n".join([as_markdown(shown.caption), lines, *warnings]) + "\n"


def to_latex(result: _Result, table: str | None) -> str:
    shown = exhibit(result, table)
    panels = list(_panels(_upright_or_turned(shown)))
    caption = rf"\caption{{{as_latex(shown.caption)}}}"
    if sum(map(_height, panels)) > _LINES:
        packages, lines = "booktabs,longtable", [r"\begingroup\small"]
        for k, panel in enumerate(panels):
            columns, head, body = _tabular(panel)
            lines += [rf"\begin{{longtable}}{{{columns}}}"]
            lines += [*([] if k else [rf"{caption} \\", *head, r"\endfirsthead"]), *head, r"\endhead"]
            lines += [r"\bottomrule", r"\endfoot", *body, r"\end{longtable}"]
            lines += [r"\addtocounter{table}{-1}"] if k else []  # the panels share one number
        lines.append(r"\endgroup")
    else:
        packages, lines = "booktabs", [r"\begin{table}[htbp]", r"\centering\small", caption]
        for panel in panels:
            columns, head, body = _tabular(panel)
            lines += [r"\par\medskip", rf"\begin{{tabular}}{{{columns}}}", *head, *body]
            lines += [r"\bottomrule", r"\end{tabular}"]
        lines.append(r"\end{table}")
    warnings = (f"% Warning: {words(warning)[0].text}" for warning in shown.warnings)
    again = ", and two runs to align its columns" if "longtable" in packages else ""
    return "\n".join([rf"% Needs \usepackage{{{packages}}}{again}", *warnings, *lines]) + "\n"


def _upright_or_turned(shown: Exhibit) -> _Rows:
    """The heads come first. A few rows that are too wide become columns."""
    rows = [shown.heads, *shown.rows]
    if sum(_widths(rows)) <= _PAGE or not 0 < len(shown.rows) <= min(FEW_ROWS, len(shown.heads) - 1):
        return rows
    if not shown.is_keyed and len(shown.rows) == 1:
        rows = [[words(""), *shown.heads], [words("value"), *shown.rows[0]]]
    return [list(column) for column in zip(*rows, strict=True)]


def _panels(rows: _Rows) -> Iterator[_Rows]:
    """Groups of columns that fit the page. Each repeats the first, and the second if that is needed too."""
    widths = _widths(rows)
    keys = [0] if len({row[0] for row in rows}) == len(rows) else [0, 1][: len(widths)]
    group = list(keys)
    for k in range(len(keys), len(widths)):
        if group != keys and sum(widths[j] for j in (*group, k)) > _PAGE:
            yield [[row[j] for j in group] for row in rows]
            group = list(keys)
        group.append(k)
    yield [[row[j] for j in group] for row in rows]


def _tabular(rows: _Rows) -> tuple[str, list[str], list[str]]:
    """The columns' alignments, the lines of the head, and those of the body."""
    room = _room(rows)

    def written(cell: Cell) -> str:
        if not _wraps(cell, room):
            return as_latex(cell)
        return rf"\parbox[t]{{{room:.0f}pt}}{{\raggedright {as_latex(cell, wraps=True)}\strut}}"

    head, *body = (" & ".join(map(written, row)) + r" \\" for row in rows)
    columns = "".join("r" if _is_numeric(column) else "l" for column in zip(*rows, strict=True))
    return columns, [r"\toprule", head, r"\midrule"], body


def _is_numeric(column: Sequence[Cell]) -> bool:
    return any(cell[0].is_number for cell in column[1:] if cell != MISSING)


def _width(cell: Cell) -> float:
    return sum(_sign_width(sign, piece) for piece in cell for sign in piece.text)


def _sign_width(sign: str, piece: Piece) -> float:
    if sign.isupper():
        return _CAPITAL
    return _WIDTHS.get(sign, _LETTER) + (1.0 if piece.math and not piece.is_number else 0.0)  # italics


def _wraps(cell: Cell, room: float) -> bool:
    return not all(piece.math for piece in cell) and _width(cell) > room


def _widths(rows: _Rows, room: float = _NARROWEST) -> list[float]:
    """Of the columns, if their text is wrapped to `room`."""
    columns = zip(*rows, strict=True)
    return [_GAP + max(room if _wraps(cell, room) else _width(cell) for cell in set(c)) for c in columns]


def _room(rows: _Rows) -> float:
    """The columns that wrap share what the others leave."""
    wrapping = sum(any(_wraps(cell, _NARROWEST) for cell in set(c)) for c in zip(*rows, strict=True))
    return math.floor(_NARROWEST + max(0.0, _PAGE - sum(_widths(rows))) / max(1, wrapping))


def _height(rows: _Rows) -> int:
    """In lines, with one for the rules."""
    room = _room(rows)
    return 1 + sum(max(math.ceil(_width(c) / room) if _wraps(c, room) else 1 for c in row) for row in rows)
