"""`continuation models`."""

from typing import Annotated

import continuation as ct
from continuation.cli import options
from continuation.cli.options import argument
from continuation.cli.output import print_blocks, print_json, print_source
from continuation.errors import InputError, suggest
from continuation.view.tables.blocks import Table


def models(
    name: Annotated[str | None, argument("[NAME]", "Print this model's file.")] = None,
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
