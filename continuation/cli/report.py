"""`continuation report`."""

from pathlib import Path
from typing import Annotated

import typer

import continuation as ct
from continuation.cli import options
from continuation.cli.job import check_distinct
from continuation.cli.options import Text, option
from continuation.cli.output import print_json, tell, warn
from continuation.cli.progress import showing_progress
from continuation.errors import InputError


def report(
    model: options.ModelName,
    output: Annotated[Path, option("--output -o FILE.html", "The page to write.")],
    vary: options.Vary = None,
    settings: options.Settings = None,
    until: Annotated[Text, option("--until T", "The simulation's end time, if not automatic.")] = None,
    cycles: Annotated[
        bool, option("--cycles", "Also follow the cycles, along the varied parameter.")
    ] = False,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Write the whole analysis of a model as one HTML page.

    It holds the equations, equilibria, R0, the diagram, sensitivities and simulations, and reads offline.
    If a part fails, the page says so and the exit status is 1.

    \b
    Example:
      continuation report sivs --vary beta=0.2:0.5 -o sivs.html
    """
    from continuation.formats.atomic import check_writable

    check_writable(output)
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"-o {output}: a report is a web page, so end the name in .html.")
    check_distinct([model], [output])
    parameter, span = options.read_range(vary) if vary else (None, None)
    end = None if until is None else options.read_number(until, "--until")
    with options.read_effort(effort), showing_progress():
        result = ct.report(options.read_model(model, settings), parameter, span, until=end, cycles=cycles)
    result.save(output)
    if as_json:
        print_json({"file": str(output), "failures": result.failures, "warnings": result.warnings})
    warn(result.warnings)
    for failure in result.failures:
        tell(f"Failed: {failure}")
    tell(f"Wrote {output}")
    if result.failures:
        raise typer.Exit(1)
