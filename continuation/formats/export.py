"""A result's tables as CSV, as JSON and as pandas data frames."""

import csv
import io
import math
import re
from typing import Any

from continuation.errors import InputError, suggest
from continuation.extras import require
from continuation.formats.columns import Table, stack, state_head, tables
from continuation.formats.json import dumps

#: Where a spreadsheet would see a formula begin. In some locales it also starts a cell after a semicolon.
_FORMULA = re.compile(r"""(?:^|(?<=[;,]))(?=[\s"]*[=+\-@＝＋－＠])""")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_MARKUP = {ord(sign): f"\\u{ord(sign):04x}" for sign in "<>&"}


def choose(result: Any, name: str | None) -> tuple[str, Table]:
    """The table `name`, or else the main one, with its name. Every result also has its model's parameters."""
    origin = result.provenance
    if isinstance(name, str) and name == "parameters":
        return name, {"parameter": list(origin.parameters), "value": list(origin.parameters.values())}
    found = tables(result)
    name = next(iter(found)) if name is None else name
    if not isinstance(name, str) or name not in found:
        hint = suggest(str(name), [*found, "parameters"])
        if name in ("cycles", "orbits") and "regimes" in found:
            hint = "The diagram holds no cycles: they are followed only with --cycles, or cycles=True."
        raise InputError(f"The result has no table '{name}'. {hint}")
    columns = ((head.partition("."), column) for head, column in stack(found[name]).items())
    return name, {state_head(stem, origin) + dot + rest: column for (stem, dot, rest), column in columns}


def _inert(cell: Any) -> Any:
    return _FORMULA.sub("'", _CONTROLS.sub(" ", cell)) if isinstance(cell, str) else cell


def _for_spreadsheets(table: Table) -> Table:
    """A data frame needs this too, since its `to_csv` and `to_excel` write text as it is."""
    safe: Table = {}
    for head, column in table.items():
        head = _inert(head)
        while head in safe:
            head += "_"
        safe[head] = [_inert(cell) for cell in column]
    return safe


def csv_text(table: Table) -> str:
    """Numbers are written so that they read back exactly. A cell with no value is empty."""
    safe, text = _for_spreadsheets(table), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(safe)
    for row in zip(*safe.values(), strict=True):
        writer.writerow(None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row)
    return text.getvalue()


def json_text(result: Any, name: str | None) -> str:
    """The whole result, or the table `name`. It holds no markup, so a page can include it as it is."""
    if name is not None:
        result = {"table": name, "columns": choose(result, name)[1], "warnings": result.warnings}
    return dumps(result).translate(_MARKUP) + "\n"


def to_pandas(result: Any, name: str | None) -> Any:
    pandas = require("pandas", "pandas")
    columns = _for_spreadsheets(choose(result, name)[1])
    frame = pandas.DataFrame({h: [math.nan if c is None else c for c in cs] for h, cs in columns.items()})
    frame.attrs = {"warnings": list(result.warnings), "tables": list(tables(result))}
    return frame
