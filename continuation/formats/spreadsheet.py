"""Columns of numbers from a CSV file, as spreadsheets save it in any locale."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path

from continuation.errors import InputError, suggest
from continuation.formats.atomic import FilePath, as_path
from continuation.formats.loading import NEARLY_ALIKE, decode

#: By decimal mark: a number whose thousands may be set apart.
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|median):?", re.IGNORECASE)
#: The header is looked for in so many rows.
_TITLE_ROWS = 100

_Row = tuple[int, list[str]]


def read_columns(source: FilePath, known: Sequence[str]) -> tuple[dict[str, list[float]], list[str]]:
    """The columns that are headed by a `known` name, and a warning about any others."""
    path = as_path(source)
    text, names = _text(path), {_clean(name): name for name in known}
    delimiter, start, header = _header(path, text, names)
    wanted = {k: names[cell] for k, cell in enumerate(header) if cell in names}
    others = [cell for cell in header if cell and cell not in names]
    absent = {cell.lower(): name for cell, name in names.items() if cell not in header}
    for cell in others:
        if close := get_close_matches(cell.lower(), absent, 1, NEARLY_ALIKE):
            raise InputError(
                f"{path}, line {start}: '{cell}' is not a parameter. Did you mean '{absent[close[0]]}'? "
                "Correct it, or remove the column."
            )
    if twice := [name for k, name in wanted.items() if header.count(header[k]) > 1]:
        raise InputError(f"{path}, line {start}: two columns are headed '{twice[0]}'. Keep one.")

    def cells() -> Iterator[tuple[str, str, str]]:
        for line, row in _rows(path, text, delimiter):
            if line <= start or row == header or row[0].startswith("#"):
                continue
            if any(row[len(header) :]):
                raise InputError(
                    f"{path}, line {line}: the row has more cells than the header. "
                    "If the numbers have decimal commas, separate the cells by semicolons."
                )
            if any(_SUMMARY.fullmatch(cell) for cell in row):
                raise InputError(f"{path}, line {line}: this row is a summary, not a sample. Remove it.")
            for k, name in wanted.items():
                yield name, row[k] if k < len(row) else "", f"{path}, line {line}, column {name}"

    mark = _decimal_mark(cells(), delimiter == ";" and len(header) > 1)
    columns: dict[str, list[float]] = {name: [] for name in wanted.values()}
    for name, cell, _ in cells():
        columns[name].append(_readings(cell)[mark])
    if not any(columns.values()):
        raise InputError(f"{path} has a header but no samples. Add a row of numbers for each.")
    left_out = f"Columns of {path.name} that are not parameters were left out: {', '.join(others)}."
    return columns, [left_out] if others else []


def _text(path: Path) -> str:
    try:
        if not path.is_file():
            raise InputError(f"There is no file {path}. Check the name and the folder.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. Check its permissions.") from None
    try:
        return decode(data, str(path)).rstrip("\x1a")
    except InputError:
        raise InputError(f"{path} is not a text file. Save the sheet as CSV.") from None


def _clean(cell: str) -> str:
    # Not a number's superscripts, which would turn 10² into 102.
    plain = unicodedata.normalize("NFKC", cell) if cell.strip()[:1].isalpha() else cell
    return " ".join(re.sub("[\ufeff\u200b]", "", plain).replace("−", "-").split())


def _rows(path: Path, text: str, delimiter: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cells := [_clean(cell) for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Save the sheet as CSV again.") from None


def _header(path: Path, text: str, names: dict[str, str]) -> tuple[str, int, list[str]]:
    """The delimiter, line and cells of the row that names most parameters."""
    head = "\n".join(text.splitlines()[:_TITLE_ROWS])
    rows = [(delimiter, *row) for delimiter in ";\t|," for row in _rows(path, head, delimiter)]
    if not rows:
        raise InputError(f"{path} is empty. Give a row of parameters' names, then a row for each sample.")
    best = max(rows, key=lambda row: (sum(cell in names for cell in row[2]), -row[1], len(row[2])))
    if not any(cell in names for cell in best[2]):
        raise InputError(
            f"{path}: no row names a parameter. Head each column with one, and separate the cells by commas, "
            f"semicolons or tabs. {suggest(best[2][0], names.values())}"
        )
    return best


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it. It may be a percentage or a fraction."""
    parts, found = [part.strip() for part in cell.removesuffix("%").split("/")], {}
    for mark, pattern in _NUMBERS.items():
        if len(parts) <= 2 and all(map(pattern.fullmatch, parts)):
            top, *below = (float(re.sub(rf"[^\deE+{mark}-]", "", part).replace(",", ".")) for part in parts)
            divisor = math.prod(below) * (100 if cell.endswith("%") else 1)
            if divisor and math.isfinite(top / divisor):
                found[mark] = top / divisor
    return found


def _decimal_mark(cells: Iterator[tuple[str, str, str]], semicolons: bool) -> str:
    """The one that reads every cell. 1,234 alone does not decide, nor does 1.234 between semicolons."""
    marks, doubt, proof = set(_NUMBERS), "", ""
    for _, cell, place in cells:
        readings = _readings(cell)
        if not readings:
            fault = f"'{cell}' is not a number" if cell else "the cell is empty"
            raise InputError(f"{place}: {fault}. Give one such as 0.25 or 1e-3, or remove the row.")
        if not marks & set(readings):
            raise InputError(f"{place}: '{cell}' and {proof} have different decimal marks. Use one kind.")
        if len(readings) < len(marks):
            marks, proof = set(readings), f"the earlier '{cell}'"
        if not doubt and len(set(readings.values())) > 1 and (semicolons or "," in cell):
            doubt = f"{place}: '{cell}' may be {readings['.']:g} or {readings[',']:g}."
    if len(marks) > 1 and doubt:
        raise InputError(f"{doubt} Write it without a thousands separator, or with one more decimal.")
    return "." if "." in marks else ","
