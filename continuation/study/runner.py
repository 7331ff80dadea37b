"""Finding a study's file and running it. A study is Python, and runs with the user's rights."""

import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from continuation import progress
from continuation.errors import ComputationError, ContinuationError, InputError, suggest
from continuation.formats.atomic import check_writable
from continuation.formats.loading import bundled_folder
from continuation.study.report import write_tables
from continuation.study.study import Study

_MODULE_NAME = "continuation_study"


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled_folder("studies").glob("[!_]*.py"))}


def find_studies(names: Iterable[str]) -> list[Path]:
    """The file of each bundled name or path, once."""
    bundled = bundled_studies()
    paths: dict[str, Path] = {}
    for name in names:
        path = bundled.get(name, Path(name))
        if not path.is_file():
            hint = "Check the path." if path.suffix or len(path.parts) > 1 else suggest(name, bundled)
            raise InputError(f"There is no study '{name}'. {hint}")
        if path.suffix != ".py":
            raise InputError(f"{name} is not a study. A study is a .py file that defines run(study).")
        if not paths.setdefault(path.stem, path).samefile(path):
            raise InputError(f"{paths[path.stem]} and {path} would share an output folder. Rename one.")
    return list(paths.values())


def prepare(path: Path, output: Path) -> Study:
    """An empty study, whose folder exists and can be written."""
    study = Study(path.stem, folder=output / path.stem)
    check_writable(study._path("table.txt"))
    return study


def run_study(path: Path, study: Study) -> ContinuationError | None:
    """Run the file and write the tables, also of a study that stops early. Returns what stopped it."""
    progress.report(f"Running the study {study.name}")
    error: ContinuationError | None = None
    try:
        _execute(path, study)
    except (Exception, SystemExit) as cause:
        error = _located(cause, path)
        study._error = str(error)
    finally:
        sys.modules.pop(_MODULE_NAME, None)
    try:
        write_tables(study)
    except ContinuationError as cause:
        error = error or cause
    return error


def _execute(path: Path, study: Study) -> None:
    module = sys.modules[_MODULE_NAME] = ModuleType(_MODULE_NAME)  # dataclasses look their module up
    module.__file__ = str(path.resolve())
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    study._title = (module.__doc__ or "").strip().partition("\n")[0]
    if not callable(run := getattr(module, "run", None)):
        raise InputError("there is no function to run. Define run(study).")
    run(study)


def _located(cause: BaseException, path: Path) -> ContinuationError:
    """The error, with the last line of the study's own file that it passed through."""
    frames = traceback.extract_tb(cause.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    text = str(cause)
    if isinstance(cause, SyntaxError) and cause.filename == str(path):
        lines, text = [cause.lineno], cause.msg
    if not isinstance(cause, ContinuationError):
        text = f"{type(cause).__name__}: {text}" if text else type(cause).__name__
    place = f"{path}, line {lines[-1]}" if lines else str(path)
    return (ComputationError if isinstance(cause, ComputationError) else InputError)(f"{place}: {text}")
