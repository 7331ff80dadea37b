"""The models on offer. They are read once, before the server starts, so no request leads to a file."""

from contextlib import suppress
from pathlib import Path, PurePath
from typing import NamedTuple

import continuation as ct
from continuation.errors import InputError
from continuation.formats.decoding import decode
from continuation.formats.loading import bundled_models, read_bytes
from continuation.formats.toml import model_text, read_model

_OWN_FORMAT = (".toml", ".txt")
_BLANK = """\
# Type your own equations. Vary r over -1:1.
description = "A switch"
nonnegative = false

[parameters]
r = 0.1
a = 1
k = 0.5

[equations]
x = "r + a*x - x^3 - 0.2*y"
y = "k*(x - y)"

[start]
x = 1
y = 0
"""


class Entry(NamedTuple):
    name: str
    text: str
    source: str | None  # what a command calls it, if it has a file


def shelf(source: str | None = None) -> tuple[list[Entry], int]:
    """The user's own model, if `source` names one, the bundled ones and a blank; and which to open."""
    bundled = bundled_models()
    entries = [Entry(name, path.read_text(encoding="utf-8"), name) for name, path in bundled.items()]
    entries.append(Entry("new", _BLANK, None))
    if source is None or source in bundled:
        return entries, list(bundled).index(source) if source else _first_epidemic(entries)
    model = ct.load_model(source)
    return [Entry(model.name, _own_text(model, Path(source).expanduser()), source), *entries], 0


def editable(data: bytes, name: str) -> str:
    """A file's model as the page edits it. One in that format keeps its text, faults and all."""
    if PurePath(name).suffix.lower() in _OWN_FORMAT:
        return decode(data, name)
    return model_text(read_bytes(data, name))


def _first_epidemic(entries: list[Entry]) -> int:
    """The shortest model that has an R0 shows the most of the page at a glance."""
    models = [read_model(entry.text) for entry in entries]
    return min(range(len(models)), key=lambda k: (not models[k].infected, len(models[k].states)))


def _own_text(model: ct.Model, path: Path) -> str:
    """With the user's comments and layout, if the file is in the format that the page edits."""
    if path.suffix.lower() in _OWN_FORMAT and path.is_file():
        with suppress(InputError, OSError, UnicodeError):
            text = path.read_text(encoding="utf-8-sig")
            read_model(text)
            return text
    return model_text(model)
