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
_HYPERCUBE = (
    "NAME=LOW:HIGH, NAME=LOW:HIGH:log, NAME=LOW:MODE:HIGH:triangular, NAME=MEAN:SD:normal, "
    "NAME=MEAN:SD:LOW:HIGH:normal, NAME=20%, or 20% for all parameters"
)
#: How many numbers go before the name of each distribution.
_NUMBERS = {"": (2,), "log": (2,), "triangular": (3,), "normal": (2, 4)}

Contours = Annotated[
    bool | None,
    option(
        "--contours/--histogram",
        "How to draw a sweep. The default is contours for a grid of two parameters without --vary.",
        show_default=False,
    ),
]


def sweep(
    model: options.ModelName,
    vary: options.Vary = None,
    of: Annotated[
        Texts, option("--of QUANTITY", "What to compute, such as R0, I or peak(I). May be repeated.")
    ] = None,
    until: Annotated[Text, option("--until T", "When the simulations end, for peak(I) and the like.")] = None,
    grid: Annotated[Texts, option("--grid NAME=VALUES", f"A grid's axis: {_GRID}. May be repeated.")] = None,
    hypercube: Annotated[
        Texts, option("--hypercube NAME=SIDE", f"A side of a Latin hypercube: {_HYPERCUBE}. May be repeated.")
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
    contours: Contours = None,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Compute R0, other quantities or a diagram for many sets of parameters.

    \b
    Examples:
      continuation sweep sivs --hypercube 20% --samples 10000 --plot prcc.png
      continuation sweep sivs --grid beta=0.1:1:41 --grid phi=0:24:41 --plot contours.png
      continuation sweep my.toml --of "peak(I)" --until 365 --hypercube beta=0.5:0.1:normal
      continuation sweep sivs --vary beta=0.1:1 --hypercube phi=8:24 -o phi.h5 --plot phi.png
      continuation sweep sivs --vary beta=0.1:1 --table posterior.csv
    """
    parameter, span = options.read_range(vary) if vary else (None, None)
    if sum(map(bool, (grid, hypercube, table))) != 1:
        raise InputError("Say which parameters to sample by one of --grid, --hypercube and --table.")
    if (y is not None or contours is not None) and not figures:
        flag = "--y" if y is not None else "--contours" if contours else "--histogram"
        raise InputError(f"{flag} shapes a figure. Add --plot FILE.")
    if contours and (hypercube or len(grid or ()) == 1):
        raise InputError("--contours needs a grid of two parameters. Give --grid NAME=LOW:HIGH:COUNT twice.")
    if y is not None and not (of or vary):
        of = [y]
    if scheduler:
        require("distributed", "dask")  # now, and not after the compiling
    check_files([model, table], output, figures)
    axes = {n: _axis(n, text) for n, text in read_assignments("--grid", grid, _GRID).items()}
    named = [
        f"*={text}" if text.strip().endswith("%") and "=" not in text else text for text in hypercube or ()
    ]
    sides = {n: _side(n, text) for n, text in read_assignments("--hypercube", named, _HYPERCUBE).items()}
    with options.read_effort(effort), showing_progress(), winding_up(at_once=True):
        result = ct.sweep(
            options.read_model(model, settings),
            parameter,
            span,
            of=of or None,
            until=None if until is None else options.read_number(until, f"--until {until}"),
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
    deliver(result, as_json, None, None if nothing else figures, lambda: result.plot(y, contours=contours))
    if nothing:
        raise typer.Exit(1)


def _side(name: str, text: str) -> Any:
    place, fields = f"--hypercube {name}={text}", [field.strip() for field in text.split(":")]
    if len(fields) == 1 and text.endswith("%"):
        return text
    kind = fields.pop() if fields[-1] and fields[-1] in _NUMBERS else ""
    if len(fields) not in _NUMBERS[kind] or not all(fields):
        raise InputError(f"{place}: write {_HYPERCUBE}.")
    return *(options.read_number(field, place) for field in fields), *filter(None, [kind])


def _axis(name: str, text: str) -> Any:
    import numpy as np

    from continuation.arguments import whole_number
    from continuation.sweeps.distributions import spread
    from continuation.sweeps.sampling import MOST_SAMPLES

    place = f"--grid {name}={text}"
    if ":" not in text:
        return [options.read_number(value, place) for value in text.split(",")]
    fields = [field.strip() for field in text.split(":")]
    if len(fields) < 3 or not all(fields) or fields[3:] not in ([], ["log"]):
        raise InputError(f"{place}: write {_GRID}.")
    span, count = (*(options.read_number(end, place) for end in fields[:2]), *fields[3:]), fields[2]
    given = int(count) if count.isdecimal() and len(count) < 20 else count
    return spread(name, span, np.linspace(0, 1, whole_number(given, f"{place}: the count", 2, MOST_SAMPLES)))
