"""`continuation convert`."""

from pathlib import Path
from typing import Annotated

from continuation.cli import options
from continuation.cli.job import check_distinct
from continuation.cli.options import option
from continuation.cli.output import print_json, print_source, tell
from continuation.errors import InputError


def convert(
    model: options.ModelName,
    output: Annotated[
        Path | None, option("--output -o FILE.toml", "Write this file instead of printing.")
    ] = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Write any model, or that of a saved result, as a model file in TOML.

    \b
    Example:
      continuation convert lecar.ode -o lecar.toml
    """
    from continuation.formats.atomic import atomic_write
    from continuation.formats.toml import model_text

    if output and output.suffix.lower() != ".toml":
        raise InputError(f"-o {output}: the model is written as TOML, so end the name in .toml.")
    check_distinct([model], [output])
    text = model_text(options.read_model(model, settings))
    if output is None:
        print_source(text, as_json)
        return
    with atomic_write(output) as temporary:
        temporary.write_text(text, encoding="utf-8")
    if as_json:
        print_json({"text": text, "warnings": []})
    tell(f"Wrote {output}")
