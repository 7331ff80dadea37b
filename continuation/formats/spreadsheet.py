"""The cells and numbers of a CSV file, as spreadsheets save it in any locale; and its named columns."""

import csv
import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from difflib import get_close_matches
from itertools import cycle
from pathlib import Path

from continuation.errors import InputError, suggest
from continuation.formats.atomic import FilePath, as_path
from continuation.formats.decoding import decode
from continuation.formats.lenient import NEARLY_ALIKE

#: By decimal mark: a number whose thousands may be set apart.
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|median):?", re.IGNORECASE)
#: What a spreadsheet shows for a formula that failed, in any language: #DIV/0!, #NAME?, #N/A, #¡VALOR!, #NV.
_ERROR = re.compile(
    r"#(?:[¡¿]?[^\W\da-z][^\sa-z]*[!?]|[^\W\da-z]/[^\W\da-z]|N/A .*|NV|NA|YOK|GETTING_DATA"
    r"|(?i:n/a|(?:div/0|value|ref|num|null|error)!|name\?))|(?:Err|Fehler): ?\d{3}"
)
#: The comma comes last, since it may be a decimal mark.
DELIMITERS = ";\t|,"
#: The header is looked for in so many rows.
_TITLE_ROWS = 100

Row = tuple[int, list[str]]


def read_columns(
    source: FilePath, known: Sequence[str], taken: Collection[str] = ()
) -> tuple[dict[str, list[float]], list[str]]:
    """The columns that are headed by a `known` name, and a warning about any others.

    A head may be in another letter case, if it fits one name only and is not `taken` by something else.
    """
    path = as_path(source)
    text, names = text_of(path), {_clean(name): name for name in known}
    delimiter, start, header = _header(path, text, names)
    wanted = _named_columns(header, names, taken)
    others = [cell for k, cell in enumerate(header) if cell and k not in wanted]
    found = Counter(wanted.values())
    absent = {cell.lower(): name for cell, name in names.items() if name not in found}
    for cell in others:
        if close := get_close_matches(cell.lower(), absent, 1, NEARLY_ALIKE):
            raise InputError(
                f"{path}, line {start}: '{cell}' is not a parameter. Did you mean '{absent[close[0]]}'? "
                "Correct it, or remove the column."
            )
    if twice := [name for name, count in found.items() if count > 1]:
        raise InputError(f"{path}, line {start}: two columns are headed '{twice[0]}'. Keep one.")

    def cells() -> Iterator[tuple[str, str]]:
        for line, row in rows_of(path, text, delimiter):
            if line <= start or row == header or is_comment(row):
                continue
            if any(row[len(header) :]):
                raise InputError(
                    f"{path}, line {line}: the row has more cells than the header. "
                    "If the numbers have decimal commas, separate the cells by semicolons."
                )
            if any(SUMMARY.fullmatch(cell) for cell in row):
                raise InputError(f"{path}, line {line}: this row is a summary, not a sample. Remove it.")
            for k, name in wanted.items():
                yield row[k] if k < len(row) else "", f"{path}, line {line}, column {name}"

    advice = "Give one such as 0.25 or 1e-3, or remove the row."
    numbers = numbers_of(cells, delimiter == ";" and len(header) > 1, advice)
    columns: dict[str, list[float]] = {name: [] for name in wanted.values()}
    for name, value in zip(cycle(wanted.values()), numbers):
        columns[name].append(value)
    if not any(columns.values()):
        raise InputError(f"{path} has a header but no samples. Add a row of numbers for each.")
    left_out = f"Columns of {path.name} that are not parameters were left out: {', '.join(others)}."
    return columns, [left_out] if others else []


def text_of(path: Path) -> str:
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


def rows_of(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cells := [_clean(cell) for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Save the sheet as CSV again.") from None


def is_error(cell: str) -> bool:
    return bool(_ERROR.fullmatch(cell))


def is_comment(row: list[str]) -> bool:
    """Beside numbers, ### is one too wide for its column."""
    first, *rest = row
    too_wide = first.startswith("##") and not first.strip("#") and any(map(readings, rest))
    return first.startswith("#") and not (too_wide or is_error(first))


def _named_columns(header: list[str], names: dict[str, str], taken: Collection[str]) -> dict[int, str]:
    spellings: dict[str, list[str]] = {}
    for cell, name in names.items():
        spellings.setdefault(cell.casefold(), []).append(name)
    exact, found = {names[cell] for cell in header if cell in names}, {}
    for k, cell in enumerate(header):
        alike = spellings.get(cell.casefold(), [])
        if cell in names:
            found[k] = names[cell]
        elif len(alike) == 1 and alike[0] not in exact and cell not in taken:
            found[k] = alike[0]
    return found


def _header(path: Path, text: str, names: dict[str, str]) -> tuple[str, int, list[str]]:
    """The delimiter, line and cells of the row that names most parameters."""
    head = "\n".join(text.splitlines()[:_TITLE_ROWS])
    rows = [(delimiter, *row) for delimiter in DELIMITERS for row in rows_of(path, head, delimiter)]
    if not rows:
        raise InputError(f"{path} is empty. Give a row of parameters' names, then a row for each sample.")
    folded = {cell.casefold() for cell in names}

    def naming(cells: list[str]) -> tuple[int, int]:
        return sum(cell.casefold() in folded for cell in cells), sum(cell in names for cell in cells)

    best = max(rows, key=lambda row: (naming(row[2]), -row[1], len(row[2])))
    if not any(naming(best[2])):
        raise InputError(
            f"{path}: no row names a parameter. Head each column with one, and separate the cells by commas, "
            f"semicolons or tabs. {suggest(best[2][0], names.values())}"
        )
    return best


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it. It may be a percentage or a fraction."""
    parts, found = [part.strip() for part in cell.removesuffix("%").split("/")], {}
    for mark, pattern in _NUMBERS.items():
        if len(parts) <= 2 and all(map(pattern.fullmatch, parts)):
            top, *below = (float(re.sub(rf"[^\deE+{mark}-]", "", part).replace(",", ".")) for part in parts)
            divisor = math.prod(below) * (100 if cell.endswith("%") else 1)
            if divisor and math.isfinite(top / divisor):
                found[mark] = top / divisor
    return found


def numbers_of(cells: Callable[[], Iterator[tuple[str, str]]], semicolons: bool, advice: str) -> list[float]:
    """`cells` gives each with its place. `advice` is for one that holds no number."""
    mark = _decimal_mark(cells(), semicolons, advice)
    return [readings(cell)[mark] for cell, _ in cells()]


def _decimal_mark(cells: Iterator[tuple[str, str]], semicolons: bool, advice: str) -> str:
    """The one that reads every cell. 1,234 alone does not decide, nor does 1.234 between semicolons."""
    marks, doubt, proof = set(_NUMBERS), "", ""
    for cell, place in cells:
        found = readings(cell)
        if not found:
            fault = f"'{cell}' is not a number" if cell else "the cell is empty"
            cause = ", but a spreadsheet's error" * is_error(cell)
            raise InputError(f"{place}: {fault}{cause}. {advice}")
        if not marks & set(found):
            raise InputError(f"{place}: '{cell}' and {proof} have different decimal marks. Use one kind.")
        if len(found) < len(marks):
            marks, proof = set(found), f"the earlier '{cell}'"
        if not doubt and len(set(found.values())) > 1 and (semicolons or "," in cell):
            doubt = f"{place}: '{cell}' may be {found['.']:g} or {found[',']:g}."
    if len(marks) > 1 and doubt:
        raise InputError(f"{doubt} Write it without a thousands separator, or with one more decimal.")
    return "." if "." in marks else ","
