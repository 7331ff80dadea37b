"""A model's vector or matrix from a CSV file, with or without labels. Its declared size tells which."""

import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from continuation.errors import InputError
from continuation.formats.spreadsheet import (
    DELIMITERS,
    SUMMARY,
    Row,
    is_comment,
    is_error,
    numbers_of,
    readings,
    rows_of,
    text_of,
)

_ADVICE = "Give one such as 0.25 or 1e-3, and 0 for none."
#: The line that tells Excel the delimiter.
_DELIMITER_LINE = re.compile(r"sep=.?", re.IGNORECASE)
#: What programs write in place of a number.
_MISSING = re.compile(r"|-+|[#.?].*|n/?a|nan|null|none|[+-]?inf", re.IGNORECASE)


def read_grid(path: Path, shape: tuple[int, ...]) -> list[float]:
    """The entries, row by row. A vector may be a row or a column."""
    text = text_of(path)
    for delimiter in DELIMITERS[:-1]:
        if _is_split(rows := _filled_rows(path, text, delimiter)):
            return _entries(path, rows, shape, semicolons=delimiter == ";")
    rows = _filled_rows(path, text, ",")
    try:
        found = _entries(path, rows, shape)
    except InputError:
        # One column with decimal commas, or cells set apart by spaces, as NumPy and MATLAB write them.
        with suppress(InputError):
            return _entries(path, _filled_rows(path, text, ";" if "," in text else " "), shape)
        raise
    if len(shape) == 1 and not any(len(cells) > 1 and not all(map(readings, cells)) for _, cells in rows):
        _check_commas(path, text, found)
    return found


def _check_commas(path: Path, text: str, found: list[float]) -> None:
    """In a column, 1,5 is either a label and a value, or one and a half."""
    rows = _filled_rows(path, text, ";")
    try:
        whole = _entries(path, rows, (len(found),))
    except InputError:
        return
    if whole != found:
        line, (cell, *_) = rows[-1]
        raise InputError(
            f"{path}, row {line}: '{cell}' may be {whole[-1]:g}, or a label and {found[-1]:g}. "
            "Head both columns, or write decimal points."
        )


def _is_split(rows: list[Row]) -> bool:
    """Whether the delimiter sets numbers apart, and is not just in a title or padding after a comma."""
    return any(
        len(cells) > 1 and any(map(readings, cells)) and not cells[0].endswith(",") for _, cells in rows
    )


def _filled_rows(path: Path, text: str, delimiter: str) -> list[Row]:
    rows = rows_of(path, text, delimiter)
    return [
        (line, cells)
        for line, cells in rows
        if not (is_comment(cells) or _DELIMITER_LINE.fullmatch(cells[0]))
    ]


def _entries(path: Path, rows: list[Row], shape: tuple[int, ...], semicolons: bool = False) -> list[float]:
    numeric = [k for k, (_, cells) in enumerate(rows) if any(map(readings, cells))]
    if not numeric:
        raise InputError(f"{path} holds no numbers. Separate them by commas, semicolons or tabs.")
    first, end = numeric[0], numeric[-1] + 1
    while end < len(rows) and any(map(is_error, rows[end][1])):  # or else labels could pass for entries
        end += 1
    sheet = _Sheet(path, rows[:first], rows[first:end], rows[end:])
    if len(shape) == 2:
        height, width = shape[0], shape[1]
    else:
        height, width = (shape[0], 1) if len(sheet.body) >= len(sheet.columns) else (1, shape[0])
        if not sheet.fits(height, width) and sheet.fits(width, height):
            height, width = width, height
    sheet.check(height, width)
    cells = [
        (row[k], f"{path}, row {line}, column {k + 1}")
        for line, row in sheet.body[-height:]
        for k in sheet.columns[-width:]
    ]
    return numbers_of(lambda: iter(cells), semicolons, _ADVICE)


class _Sheet:
    """The rows from the first with a number to the last. The entries are at their bottom right.

    Columns of words to the right of all numbers are notes, and are passed over unless they label the rows.
    """

    def __init__(self, path: Path, above: list[Row], body: list[Row], below: list[Row]) -> None:
        length = max(len(cells) for _, cells in body)
        self.path, self.below = path, below
        self.above, self.body = (
            [(n, row + [""] * (length - len(row))) for n, row in r] for r in (above, body)
        )
        self.columns = [k for k in range(length) if any(row[k] for _, row in self.body)]
        self.notes: list[list[str]] = []
        while len(body) > 1 and _are_notes(words := [row[self.columns[-1]] for _, row in self.body]):
            self.notes.append(words)
            self.columns.pop()

    def fits(self, height: int, width: int) -> bool:
        """Whether all that lies above and to the left of so many entries is labels."""
        if len(self.body) - height not in (0, 1) or len(self.columns) < width:
            return False
        down, across = self._labels(height, width)
        has_head, sides = len(self.body) > height, len(self.columns) - width
        corner = self.body[0][1][self.columns[sides - 1]] if has_head and sides else None
        if corner is not None and not readings(corner):
            return sides == 1 or _are_words(down)
        if corner is not None and not _are_words(across) and height == width and down != across:
            return False  # numbers throughout: a larger matrix
        return (not has_head or _are_labels(across)) and (
            not sides or _are_words(down) or (sides == 1 and _are_labels(down))
        )

    def _labels(self, height: int, width: int) -> tuple[list[str], list[str]]:
        """The cells just left of the entries, and those just above them."""
        side, heads = self.columns[:-width][-1:], [*self.above, *self.body[:-height]][-1:]
        down = [row[k] for k in side for _, row in self.body[-height:]]
        return down, [row[k] for _, row in heads for k in self.columns[-width:]]

    def check(self, height: int, width: int) -> None:
        first = self.columns[0]
        edges = [(line, k, row[k]) for line, row in [*self.above[-1:], self.body[0]] for k in self.columns]
        if min(height, width) > 1:  # a vector may well be headed "total"
            self._refuse_summary([*edges, *((line, first, row[first]) for line, row in self.body)])
        else:
            ends = [(self.body[-1][0], first, self.body[-1][1][first])] if height > 1 else []
            self._refuse_summary(ends or [edge for edge in edges if edge[1] == self.columns[-1]])
        if not self.fits(height, width):
            self._refuse_size(height, width)
        left, top = self._labels(height, width)
        sides = top, left, *(words[-height:] for words in self.notes)
        across, *downs = ([label.casefold() for label in side] for side in sides)
        if any(down != across and sorted(down) == sorted(across) for down in downs):
            raise InputError(
                f"{self.path}: the rows and the columns have the same labels in different orders. "
                "Sort them alike."
            )

    def _refuse_summary(self, cells: list[tuple[int, int, str]]) -> None:
        for line, k, cell in cells:
            if SUMMARY.fullmatch(cell):
                raise InputError(
                    f"{self.path}, row {line}, column {k + 1}: '{cell}' heads a summary. Remove that."
                )

    def _refuse_size(self, height: int, width: int) -> None:
        ends = [max(k for k, cell in enumerate(row) if cell) + 1 for _, row in self.body]
        usual = max(ends, key=ends.count)
        if (longest := max(ends)) > usual:
            raise InputError(
                f"{self.path}, row {self.body[ends.index(longest)][0]}, column {longest}: the row is longer "
                "than the others. If the numbers have decimal commas, separate the cells by semicolons."
            )
        columns = [k for k in self.columns if not _are_words([row[k] for _, row in self.body])]
        needed = (
            f"{height} by {width}" if min(height, width) > 1 else f"{height * width}, in a row or a column"
        )
        beside = [*self.above[-1:], *self.below[:1]] if len(self.body) < height else []
        wordy = "".join(f"Row {n}, '{' '.join(row).strip()}', holds no number. " for n, row in beside)
        raise InputError(
            f"{self.path}, rows {self.body[0][0]} to {self.body[-1][0]}: there are {len(self.body)} by "
            f"{len(columns)} numbers, but the indices need {needed}. {wordy}Make them agree. "
            "One row and one column may be labels; labels that are all numbers must rise."
        )


def _are_notes(cells: list[str]) -> bool:
    return not any(map(readings, cells)) and not all(_MISSING.fullmatch(c) or is_error(c) for c in cells)


def _are_words(cells: list[str]) -> bool:
    """Such as 0-4 and 75+. Some may be numbers, as the age 0 is."""
    return 2 * sum(bool(cell) and not readings(cell) for cell in cells) >= len(cells)


def _are_labels(cells: list[str]) -> bool:
    """Numbers must rise, as ages do, or else a wrong size would pass for labels. The last may be 75+."""
    if _are_words(cells):
        return True
    values = [next(iter(readings(cell.removesuffix("+")).values()), None) for cell in cells]
    return len(cells) > 1 and all(a is not None and b is not None and a < b for a, b in pairwise(values))
