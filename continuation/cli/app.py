"""The list of commands, and what turns their errors into messages and exit statuses."""

import os
from collections.abc import Sequence
from typing import Annotated

import typer

import continuation as ct
from continuation.cli import diagrams, epidemics, explore, models, plot, report, saved, simulate, study, sweep
from continuation.cli.interrupt import INTERRUPTED, interrupted
from continuation.cli.options import option
from continuation.cli.output import complain
from continuation.errors import ComputationError, ContinuationError

TRACEBACK_VARIABLE = "CONTINUATION_TRACEBACK"

app = typer.Typer(
    name="continuation",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    *(diagrams.diagram, diagrams.curves, diagrams.equilibria),
    *(epidemics.r0, epidemics.thresholds, epidemics.sensitivity, sweep.sweep),
    *(simulate.simulate, simulate.portrait, simulate.basins, simulate.hysteresis),
    *(report.report, explore.explore, study.study),
    *(saved.show, plot.plot, saved.export, models.convert, models.models),
):
    app.command()(_command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"continuation {ct.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, option("--version", "Show the version and exit.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """Type the equations; get the complete bifurcation diagram.

    \b
    Try:
      continuation models
      continuation diagram sivs --vary beta=0.2:0.5 --plot sivs.png

    Exit status: 0 done, 1 a computation or a study's comparison failed, 2 bad input.
    """


def run(arguments: Sequence[str]) -> int:
    """Run one command line in this process, and return the exit status."""
    try:
        app(list(arguments), prog_name="continuation")
    except SystemExit as stop:
        return int(stop.code or 0)
    except ContinuationError as error:
        return complain(error)
    except Exception as error:
        if interrupted.is_set():  # an import or the compiler turned KeyboardInterrupt into its own error
            return INTERRUPTED
        if os.environ.get(TRACEBACK_VARIABLE):
            raise
        return complain(_unforeseen(error))
    return 0


def _unforeseen(error: Exception) -> ComputationError:
    if isinstance(error, MemoryError):
        return ComputationError("The computation ran out of memory. Try a smaller model.")
    if isinstance(error, OSError):
        return ComputationError(str(error))
    return ComputationError(
        f"The toolkit failed unexpectedly ({type(error).__name__}: {error}). "
        f"Set {TRACEBACK_VARIABLE}=1 to see where, and report it with the model."
    )
