"""A study's outcome as tables, as a JSON object and as files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from continuation.formats.atomic import atomic_write
from continuation.study.comparison import Comparison, Item
from continuation.view.tables.blocks import Block, Line, Table, as_html, as_text
from continuation.view.tables.phrases import counted, number, warning_lines

if TYPE_CHECKING:
    from continuation.study.study import Study

#: A cell lists this many items. The error covers all of them, and so does the JSON.
LISTED = 4
_STYLE = "body{font-family:sans-serif} table{border-collapse:collapse} td{border-top:1px solid #ccc}"


def describe(study: Study) -> Iterator[Block]:
    rows = study._comparisons
    yield Line(f"{study.name}: {study._title}" if study._title else study.name, "heading")
    if rows:
        columns = ["quantity", "computed", "analytic", "rel. error", "verdict"]
        yield Table("Against the closed forms", columns, [_analytic_row(row) for row in rows])
    if printed := [_printed_row(row) for row in rows if row.printed is not None]:
        yield Table("Against the paper", ["quantity", "computed", "printed", "verdict"], printed)
    yield from (Line(f"Note: {note}") for note in study._notes)
    yield from warning_lines(study.warnings)
    claims = counted(len(rows), "comparison holds", "comparisons hold")
    tally = f"{sum(row.passed for row in rows)} of {claims}"
    if study._error is not None:
        yield Line(f"FAILED: the study stopped early. {study._error}", "bad")
    else:
        yield Line(f"Passed: {tally}.", "good") if study.passed else Line(f"FAILED: {tally}.", "bad")


def summary(study: Study) -> dict[str, Any]:
    return {
        "name": study.name,
        "title": study._title,
        "passed": study.passed,
        "error": study._error,
        "comparisons": study._comparisons,
        "notes": study._notes,
        "files": [str(path) for path in study._files],
        "warnings": study.warnings,
    }


def write_tables(study: Study) -> None:
    head = f'<!doctype html>\n<meta charset="utf-8">\n<title>{escape(study.name)}</title>\n'
    page = f"{head}<style>{_STYLE}</style>\n{as_html(describe(study))}"
    pages = {"table.txt": as_text(describe(study)), "table.html": page}
    for name, text in pages.items():
        path = study._path(name)
        with atomic_write(path) as temporary:
            temporary.write_text(text + "\n", encoding="utf-8")
        study._files.append(path)


def _text(item: Item, digits: int) -> str:
    if isinstance(item, float | complex):
        return number(item, digits if isinstance(item, float) else 8)
    return item if isinstance(item, str) else {None: "none", True: "yes", False: "no"}[item]


def _cell(items: Sequence[Item], digits: int) -> str:
    texts = [_text(item, digits) for item in items]
    if len(texts) > LISTED:
        texts = [texts[0], f"... {len(texts)} values", texts[-1]]
    return "\n".join(texts) or "nothing"


def _analytic_row(row: Comparison) -> list[str]:
    error = limit = ""
    if row.error is not None:
        error, limit = f"{row.error:.0e}" if row.error else "0", f", above {row.tolerance:g}"
    verdict = "agrees" if row.agrees else f"MISMATCH{limit}"
    return [row.quantity, _cell(row.computed, 15), _cell(row.analytic, 15), error, verdict]


def _printed_row(row: Comparison) -> list[str]:
    if row.printed_agrees:
        verdict = f"agrees: {row.why}" if row.why else "agrees"
    else:
        verdict = f"differs: {row.why}" if row.why else "MISMATCH: differs, and the study does not say why"
    return [row.quantity, _cell(row.computed, 12), "\n".join(row.printed or ()), verdict]
