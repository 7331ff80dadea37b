"""What a paper shows of any table of a result: which columns, under which heads, to what digits."""

import re
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

from continuation.formats.columns import Table, state_head
from continuation.formats.export import choose
from continuation.formats.toml import read_model
from continuation.quantities.names import IN_TIME, read
from continuation.results import Sensitivity, _Result
from continuation.results.kinds import KINDS
from continuation.view.tables.cells import MISSING, VANISHING, Cell, figure, formula, rate, symbol, words
from continuation.view.tables.phrases import SHOWN
from continuation.view.tables.sensitivity import NIL_INDEX, subject
from continuation.view.tables.states import diseases_present, telling

#: A table of so few rows can be turned on its side, and then has room for so many states.
FEW_ROWS, _MOST_STATES = 12, 20
#: Significant digits: of what was computed; of the values of parameters; and the most that tell two apart.
_DIGITS, _PARAMETER_DIGITS, _MOST_DIGITS = 4, 6, 10
#: Columns of ours that hold values of a parameter, in these tables.
_PLACES = {"parameters", "regimes", "onsets", "bistable", "windows", "jumps", "summary"}
#: A column that holds only this says nothing.
_USUAL = {"multiplicity": 1, "other_unstable": 0}
_SPECTRUM = re.compile(r"(eigenvalue|multiplier)\d+\.(re|im)")
_TITLES = {
    "points": "special points",
    "disease_free": "disease-free state",
    "R0": "reproduction number",
    "diseases": "reproduction numbers",
    "invasions": "invasion numbers",
    "bistable": "bistable intervals",
    "windows": "intervals of hysteresis",
    "correlations": "partial rank correlations",
}


class Exhibit(NamedTuple):
    caption: Cell
    heads: list[Cell]
    rows: list[list[Cell]]
    is_keyed: bool  # whether the first column names the rows
    warnings: tuple[str, ...]


def exhibit(result: _Result, table: str | None) -> Exhibit:
    name, columns = choose(result, table)
    return _Editor(result, name).edit(columns)


def _spaced(*cells: Cell) -> Cell:
    space = words("")[0]._replace(text=" ")
    return tuple(piece for cell in cells for piece in (space, *cell))[1:]


def _marked(name: str) -> str:
    return f"\0{name}\0"


def _phrase(text: str) -> Cell:
    """Words, among which the `_marked` names are typeset."""
    parts = enumerate(text.split("\0"))
    return _spaced(*(symbol(part) if k % 2 else words(part) for k, part in parts if part))


class _Editor:
    def __init__(self, result: _Result, table: str) -> None:
        self.result, self.table, self.origin = result, table, result.provenance
        model = read_model(self.origin.model, self.origin.name)
        self.states = {state_head(name, self.origin): name for name in model.states}
        self.definitions = {key.partition("[")[0] for key in model.definitions}
        self.names = {*model.states, *self.definitions, *self.origin.parameters}
        self.notes: list[Cell] = []

    def edit(self, columns: Table) -> Exhibit:
        size = len(next(iter(columns.values()), ()))
        if self.table == "sensitivities":
            columns = _without_rounding(columns)
        if "low" in columns and self.table in _PLACES and (varied := getattr(self.result, "parameter", None)):
            self.notes.append((*_spaced(words("The intervals are of"), symbol(varied)), *words(".")))
        if size:
            columns = self._with_telling_states(dict(self._informative(columns)), size)
            columns = self._without_constants(columns) if size > 1 else columns
        cells = [self._cells(head, column) for head, column in columns.items()]
        title = _TITLES.get(self.table, self.table.replace("_", " "))
        opening = words(f"{title[:1].upper()}{title[1:]} of {self.origin.name}.")
        first = next(iter(columns.values()), [])
        return Exhibit(
            caption=_spaced(opening, *self.notes),
            heads=[self._head(head) for head in columns],
            rows=[list(row) for row in zip(*cells, strict=True)],
            is_keyed=not any(isinstance(cell, float) for cell in first),
            warnings=self.result.warnings,
        )

    def _informative(self, columns: Table) -> Iterator[tuple[str, list[Any]]]:
        """Of a spectrum, only the leading eigenvalue. At a special point, the kind says as much."""
        if "full_label" in columns and "label" not in self.names:
            columns = {h: c for h, c in columns.items() if h != "full_label"} | {
                "label": columns["full_label"]
            }
        for head, column in columns.items():
            if head == "eigenvalue1.re" and self.table != "points":
                pairs = zip(column, columns["eigenvalue1.im"], strict=True)
                yield "leading eigenvalue", [None if a is None else complex(a, b) for a, b in pairs]
            elif not _SPECTRUM.fullmatch(head) and any(
                cell is not None and cell == cell and cell != _USUAL.get(head, "") for cell in column
            ):
                yield head, column

    def _with_telling_states(self, columns: Table, size: int) -> Table:
        """A state may have several columns, such as x.min and x.max. Definitions get the room left."""
        stems = {head: head.partition(".")[0] for head in columns}
        states = {self.states[stem]: columns[head] for head, stem in stems.items() if stem in self.states}
        if not states:
            return columns
        room = _MOST_STATES if size <= FEW_ROWS else SHOWN
        shown = [state_head(name, self.origin) for name in telling(states, self.origin, room)]
        if len(shown) < len(states):
            self.notes.append(words(f"It shows {len(shown)} of {len(states)} states."))
        terms = [s for s in dict.fromkeys(stems.values()) if s not in self.states and self._is_definition(s)]
        theirs = {*self.states, *terms}
        middle = {h: columns[h] for stem in [*shown, *terms][:room] for h in columns if stems[h] == stem}
        if self.origin.diseases and len(states) == len(self.states):
            rows = (dict(zip(states, row, strict=True)) for row in zip(*states.values(), strict=True))
            middle = {"diseases ": [diseases_present(row, self.origin) for row in rows], **middle}
        ours = [(head, column) for head, column in columns.items() if stems[head] not in theirs]
        place = next(k for k, stem in enumerate(stems.values()) if stem in theirs)
        return dict(ours[:place]) | middle | dict(ours[place:])

    def _is_definition(self, name: str) -> bool:
        return name in self.definitions or re.sub(r"(_\d+)+$", "", name) in self.definitions

    def _without_constants(self, columns: Table) -> Table:
        """Where all rows are about one quantity, the caption names it, with any value that they share."""
        constant = [
            h for h in ("quantity", "value") if h not in self.names and len(set(columns.get(h, ()))) == 1
        ]
        if "quantity" not in constant or len(columns) == len(constant):
            return columns
        name, *value = (self._cells(head, columns[head][:1])[0] for head in constant)
        if isinstance(self.result, Sensitivity):
            name = _phrase("".join(subject(self.result, _marked)))
        self.notes.append((*_spaced(words("Quantity:"), name), *words(".")))
        self.notes += [(*_spaced(words("Value:"), x), *words(".")) for x in value]
        return {head: column for head, column in columns.items() if head not in constant}

    def _head(self, head: str) -> Cell:
        parts = []
        for part in head.split("."):
            if part in self.states and self.states[part] != part:
                parts.append(rate(self.states[part]))
            elif part in ("lyapunov", "relative_lyapunov") and part not in self.names:
                parts.append(_spaced(*map(words, part.split("_")[:-1]), symbol("l1")))
            elif re.fullmatch(r"[A-Za-z]\d?", part) or self._is_definition(part):
                parts.append(symbol(part))
            else:
                parts.append(self._named(part) or words(part.replace("_", " ")))
        return _spaced(*parts)

    def _named(self, text: str) -> Cell | None:
        """The cell of a model's name, or of a quantity such as R0 or peak(I)."""
        if text in self.names:
            return symbol(text)
        quantity = read(text)
        if quantity.name != text or quantity.kind not in ("R0", "R_c", *IN_TIME):
            return None
        return _phrase(quantity.label(symbol=_marked))

    def _cells(self, head: str, column: list[Any]) -> list[Cell]:
        is_place = head in self.origin.parameters or self.table in _PLACES
        digits = _telling_digits(column) if is_place else _DIGITS
        return [self._cell(head, cell, digits) for cell in column]

    def _cell(self, head: str, cell: Any, digits: int) -> Cell:
        match cell:
            case None:
                return MISSING
            case bool():
                return words("yes" if cell else "no")
            case 0 if head == "p" and self.table == "correlations":
                return VANISHING
            case str() if head in ("kind", "point", "property"):
                return words(KINDS[cell].name if cell in KINDS else cell)
            case str() if head == "formula":
                return formula(cell)
            case str() if head in ("disease", "diseases ", "residents"):
                return words(cell)
            case str():
                return self._named(cell) or words(cell)
        return figure(cell, digits)


def _without_rounding(columns: Table) -> Table:
    """The derivative by a parameter that is zero has an index of zero, and stays."""
    nil = [0 < abs(index) < NIL_INDEX for index in columns["index"]]
    return columns | {
        head: [0.0 if is_nil else x for is_nil, x in zip(nil, columns[head], strict=True)]
        for head in ("derivative", "index")
    }


def _telling_digits(column: list[Any]) -> int:
    """Enough to tell a few close values apart, as those of two points are."""
    values = [cell for cell in column if isinstance(cell, float)] if len(column) <= FEW_ROWS else []

    def distinct(digits: int) -> int:
        return len({f"{value:.{digits}g}" for value in values})

    return next(digits for digits in count(_PARAMETER_DIGITS) if distinct(digits) >= distinct(_MOST_DIGITS))
