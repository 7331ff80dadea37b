"""`continuation study`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from continuation.cli import options
from continuation.cli.options import Texts, argument, option
from continuation.cli.output import complain, print_blocks, print_json, print_source, tell
from continuation.cli.progress import showing_progress
from continuation.errors import InputError
from continuation.view.tables.blocks import Line

Folder = Annotated[Path, option("--output -o FOLDER", "Each study gets a folder in this one.")]


def study(
    names: Annotated[Texts, argument("[NAME|PATH]...", "Bundled studies, or Python files.")] = None,
    every: Annotated[bool, option("--all", "Run every bundled study.")] = False,
    output: Folder = Path("results"),
    source: Annotated[bool, option("--source", "Print the study's file, to copy it.")] = False,
    effort: options.Effort = None,
    as_json: options.AsJson = False,
) -> None:
    """Run studies: compute, draw, and compare with closed forms.

    A study writes its results, its figures and a table of comparisons. A mismatch exits with status 1.

    \b
    Examples:
      continuation study --all
      continuation study svir --source > mine.py
      continuation study mine.py -o results
    """
    from continuation.study.report import describe, summary
    from continuation.study.runner import bundled_studies, find_studies, prepare, run_study

    bundled = bundled_studies()
    paths = find_studies([*(bundled if every else ()), *(names or ())])
    if not paths:
        raise InputError(f"Name a study, or give a Python file or --all. Bundled: {', '.join(bundled)}.")
    if source:
        if len(paths) > 1:
            raise InputError("--source prints one study. Name just one.")
        print_source(paths[0].read_text(encoding="utf-8"), as_json)
        return
    status, studies = 0, [prepare(path, output) for path in paths]
    for path, current in zip(paths, studies, strict=True):
        with (
            options.read_effort(effort),
            showing_progress(),
            redirect_stdout(sys.stderr),
        ):  # a study may print
            error = run_study(path, current)
        if not as_json:
            print_blocks([*describe(current), Line("")])
        status = max(status, complain(error) if error else int(not current.passed))
    if as_json:
        warnings = [f"{s.name}: {warning}" for s in studies for warning in s.warnings]
        summaries = list(map(summary, studies))
        print_json({"passed": not status, "studies": summaries, "warnings": warnings}, warnings)
    failed = [s.name for s in studies if not s.passed]
    where = f"Results are in {output}"
    tell(f"Failed: {', '.join(failed)}. {where}" if failed else where)
    raise typer.Exit(status)
