"""The arguments that several commands share, and how their text is read."""

from __future__ import annotations

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any

import typer

import continuation as ct
from continuation.errors import InputError


def option(usage: str, help: str, **settings: Any) -> Any:
    """`usage` has the flags and then any placeholder for the value, as in "--output -o FILE"."""
    words = usage.split()
    placeholder = None if words[-1].startswith("-") else words.pop()
    return typer.Option(*words, metavar=placeholder, help=help, **settings)


def argument(placeholder: str, help: str) -> Any:
    return typer.Argument(metavar=placeholder, help=help, show_default=False)


#: The values of an option that may be left out; and of one that may be repeated too.
Text = str | None
Count = int | None
File = Path | None
Texts = list[str] | None
Paths = list[Path] | None

ModelName = Annotated[str, argument("MODEL", "A model file, or the name of a bundled model.")]
ResultFile = Annotated[Path, argument("FILE.h5", "A saved result.")]
Settings = Annotated[Texts, option("--set NAME=VALUE", "Set a parameter, as in mu=1/730. May be repeated.")]
Vary = Annotated[Texts, option("--vary NAME=LOW:HIGH", "The parameter to vary and its range.")]
AsJson = Annotated[bool, option("--json", "Print one JSON object instead of tables.")]
Output = Annotated[File, option("--output -o FILE.h5", "Save the result.")]
Figures = Annotated[Paths, option("--plot FILE", "Draw it in a PNG, SVG or PDF file. May be repeated.")]
Vertical = Annotated[Text, option("--y NAME", "The state or definition to draw on the vertical axis.")]
AgainstR0 = Annotated[bool, option("--against-r0", "Draw against R0 instead of the parameter.")]
Certify = Annotated[bool, option("--certify", "Also prove the result, by interval arithmetic.")]
Effort = Annotated[Text, option("--effort FACTOR", "Allow so many times the usual work, if a warning asks.")]


def read_effort(text: Text) -> AbstractContextManager[None]:
    """The block in which to work."""
    factor = 1.0 if text is None else read_number(text, f"--effort {text}")
    if factor < 1:
        raise InputError(f"--effort {text}: the factor only raises the budgets. Give a number from 1 up.")
    return ct.effort(factor)


def read_model(name: str, settings: Texts) -> ct.Model:
    values = read_assignments("--set", settings, "NAME=VALUE, as in mu=0.1")
    model = ct.load_model(name)
    return model.with_parameters(**values) if values else model


def read_assignments(flag: str, texts: Texts, form: str) -> dict[str, str]:
    """The text after each NAME=. `form` says how one is written."""
    values: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"{flag} {text}: a name or a value is missing. Write {form}.")
        if name in values:
            raise InputError(f"{flag} {text}: {name} is set twice. Keep one value.")
        values[name] = value
    return values


def read_range(texts: Texts) -> tuple[str, tuple[float, float]]:
    """The one `--vary` of a command that takes one."""
    form = "NAME=LOW:HIGH, as in beta=0.2:0.5"
    if not texts:
        raise InputError(f"Name the parameter to vary and its range: --vary {form}.")
    if len(texts) > 1:
        raise InputError(f"--vary is given {len(texts)} times, but this command varies one parameter.")
    ((name, span),) = read_assignments("--vary", texts, form).items()
    return name, read_ends(span, f"--vary {texts[0]}", form)


def read_open_range(texts: Texts) -> tuple[str | None, tuple[float, float] | None]:
    """Likewise, where it may be left out, or be only a name."""
    if texts and len(texts) == 1 and "=" not in texts[0]:
        return texts[0].strip(), None
    return read_range(texts) if texts else (None, None)


def read_ends(span: str, place: str, form: str) -> tuple[float, float]:
    ends = span.split(":")
    if len(ends) != 2 or not all(end.strip() for end in ends):
        raise InputError(f"{place}: the range needs two ends. Write {form}.")
    return read_number(ends[0], place), read_number(ends[1], place)


def read_number(text: str, place: str) -> float:
    """A number or a constant expression."""
    from continuation.model.constants import constant

    return float(constant(text, place))
