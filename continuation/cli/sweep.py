"""`continuation sweep`."""

from typing import Annotated, Any

import typer

import continuation as ct
from continuation.cli import options
from continuation.cli.interrupt import winding_up
from continuation.cli.job import check_files, deliver
from continuation.cli.options import Count, File, Paths, Text, Texts, option, read_assignments
from continuation.cli.output import tell
from continuation.cli.progress import showing_progress
from continuation.errors import InputError
from continuation.extras import require

_GRID = "NAME=LOW:HIGH:COUNT, with :log after it for even ratios, or NAME=A,B,C"
_HYPERCUBE = "NAME=LOW:HIGH or NAME=LOW:HIGH:log"


def sweep(
    model: options.ModelName,
    vary: options.Vary = None,
    grid: Annotated[Texts, option("--grid NAME=VALUES", f"A grid's axis: {_GRID}. May be repeated.")] = None,
    hypercube: Annotated[
        Texts, option("--hypercube NAME=LOW:HIGH[:log]", "A side of a Latin hypercube. May be repeated.")
    ] = None,
    samples: Annotated[Count, option("--samples N", "The hypercube's size; by default 1000.")] = None,
    seed: Annotated[Count, option("--seed N", "The hypercube's seed; by default 0.")] = None,
    table: Annotated[File, option("--table FILE.csv", "Samples in rows, under their names.")] = None,
    settings: options.Settings = None,
    log: Annotated[bool | None, option("--log/--linear", "The axis on which diagrams are searched.")] = None,
    workers: Annotated[Count, option("--workers N", "Processes; by default one for each core.")] = None,
    scheduler: Annotated[Text, option("--scheduler ADDRESS", "Run on this Dask cluster.")] = None,
    output: Annotated[File, option("--output -o FILE.h5", "Save the result, and resume if killed.")] = None,
    figures: Annotated[Paths, option("--plot FILE", "Draw the statistics in a PNG, SVG or PDF file.")] = None,
    y: Annotated[Text, option("--y NAME", "The quantity to draw, such as R0 or HB1.")] = None,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Compute a diagram for each of many sets of parameters.

    \b
    Examples:
      continuation sweep sivs --vary beta=0.1:1 --grid phi=8:24:9 --grid sigma=0.1,0.2
      continuation sweep sivs --vary beta=0.1:1 --hypercube phi=8:24 -o phi.h5 --plot phi.png
      continuation sweep sivs --vary beta=0.1:1 --table posterior.csv
    """
    varied = options.read_range(vary)
    if sum(map(bool, (grid, hypercube, table))) != 1:
        raise InputError("Say which parameters to sample by one of --grid, --hypercube and --table.")
    if y is not None and not figures:
        raise InputError("--y shapes a figure. Add --plot FILE.")
    if scheduler:
        require("distributed", "dask")  # now, and not after the compiling
    check_files([model, table], output, figures)
    axes = {n: _axis(n, text) for n, text in read_assignments("--grid", grid, _GRID).items()}
    sides = {n: _side(n, text) for n, text in read_assignments("--hypercube", hypercube, _HYPERCUBE).items()}
    with options.read_effort(effort), showing_progress(), winding_up(at_once=True):
        result = ct.sweep(
            options.read_model(model, settings),
            *varied,
            grid=axes or None,
            hypercube=sides or None,
            samples=samples,
            seed=seed,
            table=table,
            log=log,
            output=output,
            workers=workers,
            scheduler=scheduler,
        )
    if output:
        tell(f"The result is in {output}")
    nothing = bool(result.failed.all())
    deliver(result, as_json, None, None if nothing else figures, lambda: result.plot(y))
    if nothing:
        raise typer.Exit(1)


def _span(text: str, size: int, place: str, form: str) -> tuple[tuple[Any, ...], list[str]]:
    """The range that opens `size` fields, and the other fields."""
    fields = [field.strip() for field in text.split(":")]
    if len(fields) < size or not all(fields) or fields[size:] not in ([], ["log"]):
        raise InputError(f"{place}: write {form}.")
    return (*(options.read_number(end, place) for end in fields[:2]), *fields[size:]), fields[2:size]


def _side(name: str, text: str) -> Any:
    return _span(text, 2, f"--hypercube {name}={text}", _HYPERCUBE)[0]


def _axis(name: str, text: str) -> Any:
    import numpy as np

    from continuation.arguments import whole_number
    from continuation.sweeps.sampling import MOST_SAMPLES, spread

    place = f"--grid {name}={text}"
    if ":" not in text:
        return [options.read_number(value, place) for value in text.split(",")]
    span, (count,) = _span(text, 3, place, _GRID)
    given = int(count) if count.isdecimal() and len(count) < 20 else count
    return spread(name, span, np.linspace(0, 1, whole_number(given, f"{place}: the count", 2, MOST_SAMPLES)))
