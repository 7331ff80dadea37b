"""`continuation models` and `convert`: models as text."""

from typing import Annotated

import continuation as ct
from continuation.cli import options
from continuation.cli.job import check_distinct
from continuation.cli.options import File, Text, argument, option
from continuation.cli.output import print_blocks, print_json, print_source, tell
from continuation.errors import InputError, suggest
from continuation.view.tables.blocks import Table


def models(
    name: Annotated[Text, argument("[NAME]", "Print this model's file.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """List the bundled models, or print one to copy.

    \b
    Example:
      continuation models sivs > mine.toml
    """
    from continuation.formats.loading import bundled_models

    paths = bundled_models()
    if name is not None:
        if name not in paths:
            raise InputError(f"There is no bundled model '{name}'. {suggest(name, paths)}")
        print_source(paths[name].read_text(encoding="utf-8"), as_json)
        return
    loaded = {key: ct.load_model(path) for key, path in paths.items()}
    if as_json:
        entries = [
            {"name": key, "description": m.description, "states": m.states, "parameters": m.parameters}
            for key, m in loaded.items()
        ]
        print_json({"models": entries, "warnings": []})
    else:
        rows = [[key, ", ".join(m.states), m.description] for key, m in loaded.items()]
        print_blocks([Table("Bundled models", ["name", "states", "description"], rows)])


def convert(
    model: options.ModelName,
    output: Annotated[File, option("--output -o FILE.toml", "Write this file instead of printing.")] = None,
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
