"""Model files in TOML."""

import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from continuation.errors import InputError, suggest
from continuation.expressions.tokens import Spot, line_of, tidy
from continuation.formats.grids import read_grid
from continuation.formats.lenient import Statement, statements
from continuation.model.entries import TABLES, Deferred, Placed
from continuation.model.model import Model

_LISTS = ("infected", "angles", "signed")
_SETTINGS = ("description", "time", "period", "nonnegative", *_LISTS)
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
#: What other tools call the tables.
_OTHER_NAMES = {
    **dict.fromkeys(("constants", "par", "pars"), "parameters"),
    **dict.fromkeys(("odes", "ode", "model", "rates", "system"), "equations"),
    **dict.fromkeys(("init", "initial", "initial_conditions", "initial_values", "variables"), "start"),
    **dict.fromkeys(("aux", "auxiliary", "functions"), "definitions"),
}
_BARE_KEY = re.compile(r"[A-Za-z0-9_]+")
#: Numbers that any TOML reader takes as they are.
_BARE_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]+)?(e[-+]?[0-9]+)?")
#: A date in TOML, which as an expression would be a subtraction.
_DATE = re.compile(r"[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])")


def read_model(text: str, name: str = "model", folder: Path | None = None) -> Model:
    """The model in `text`. `name` is the file's: it opens error messages, and its stem names the model.

    An array may name a CSV file, by a path from `folder`. Without one no file is read, so give none for
    text that comes from a request or from a saved result.
    """
    try:
        arguments, sources = _arguments(text)
    except InputError as error:
        raise InputError(f"{name}, {error}") from None
    for key, value in arguments["arrays"].items():
        if folder is not None and isinstance(value, str):
            arguments["arrays"][key] = Deferred(partial(read_grid, folder / value))
    try:
        return Model(**arguments, name=re.sub(r"(?i)(\.toml|\.txt)+$", "", PurePath(name).name))
    except Placed as error:
        line = f" line {_line(sources[error.entry], error.spot)}," if error.entry in sources else ""
        table, key = error.entry or ("", "")
        hint = f" If this is the setting '{key}', move it above the first table."
        raise InputError(f"{name},{line} {error}{hint if table and key in _SETTINGS else ''}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _line(statement: Statement, spot: Spot | None) -> int:
    """A spot is counted within one item of a list, where only a name tells which item that is."""
    is_told = spot is not None and (isinstance(statement.value, str) or spot.text.isidentifier())
    return (is_told and line_of(spot, statement.lines())) or statement.line


def _refuse_date(statement: Statement) -> None:
    """Only a bare one. In quotation marks it is an expression, as saved models may hold it."""
    key = statement.path[-1]
    if len(statement.path) == 1 and key.lower() == "description":
        return
    for date in filter(_DATE.fullmatch, map(tidy, statement.unquoted())):
        raise InputError(
            f"line {statement.line}: {key} is given the date {date}. Give a number, such as the days since "
            f"the start; or write {date.replace('-', ' - ')} to subtract."
        )


def _arguments(text: str) -> tuple[dict[str, Any], dict[tuple[str, str], Statement]]:
    """The arguments of `Model`, and the statement of each (table, key). A setting's table is ""."""
    arguments: dict[str, Any] = {table: {} for table in TABLES}
    sources: dict[tuple[str, str], Statement] = {}
    for statement in statements(text):
        _refuse_date(statement)
        for table, key, value in _entries(statement):
            if (table, key) in sources:
                cause = f"'{key}' is defined twice, first on line {sources[table, key].line}"
                raise InputError(f"line {statement.line}: {cause}. Keep one.")
            sources[table, key] = statement
            (arguments[table] if table else arguments)[key] = value
    if isinstance(truth := arguments.get("nonnegative"), str):
        arguments["nonnegative"] = _TRUTH.get(truth.lower(), truth)
    return arguments, sources


def _entries(statement: Statement) -> Iterator[tuple[str, str, Any]]:
    line, (first, *keys), value, _ = statement
    word = re.sub(r"[ -]", "_", first.strip().lower())
    if not keys and not isinstance(value, dict):
        if word not in _SETTINGS:
            hint = suggest(word, _SETTINGS)
            if word in ("discrete", "map"):
                hint = 'For a map, write time = "discrete".'
            elif not hint.startswith("Did"):
                hint = "Put a line such as [parameters] or [equations] above it."
            raise InputError(f"line {line}: '{first}' is in no table, and is not a setting. {hint}")
        yield "", word, value
        return
    if word not in TABLES:
        hint = suggest(_OTHER_NAMES.get(word, word), TABLES)
        if word in _SETTINGS:
            hint = f"Write {word} = ... above the first table."
        raise InputError(f"line {line}: unknown table [{first}]. {hint}")
    for key, entry in ({".".join(keys): value} if keys else value).items():
        takes_lists = word in ("bounds", "arrays") or key in _LISTS
        if isinstance(entry, list) and len(entry) == 1 and not takes_lists:
            entry = entry[0]  # an expression in square brackets
        yield word, key, entry


def model_text(model: Model) -> str:
    """Strict TOML that `read_model` turns into an equal model."""
    source = model._source()
    blocks = [[f"{key} = {_value(source[key], bare=False)}" for key in _SETTINGS if source[key]]]
    for table in TABLES:
        bare = table in ("indices", "parameters", "start")
        entries = [f"{_key(key)} = {_value(value, bare)}" for key, value in source.get(table, {}).items()]
        if entries:
            blocks.append([f"[{table}]", *entries])
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _key(name: str) -> str:
    return name if _BARE_KEY.fullmatch(name) else _value(name, bare=False)


def _value(value: Any, bare: bool) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_value(item, bare)}' for key, item in value.items())}}}"
    if isinstance(value, tuple):
        return f"[{', '.join(_value(item, bare) for item in value)}]"
    if isinstance(value, float) or (bare and _BARE_NUMBER.fullmatch(value)):
        return str(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
