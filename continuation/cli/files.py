"""The files that a command writes: checked before the work, and written after the result is printed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import continuation as ct
from continuation.cli.output import complain, print_result, tell
from continuation.errors import ContinuationError, InputError, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from continuation.results import _Result

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")


@dataclass(frozen=True)
class Files:
    """Making one checks the paths. `source` is the command's input, which must not be overwritten."""

    source: str | Path
    data: Path | None = None
    figures: Sequence[Path] = ()

    def __post_init__(self) -> None:
        from continuation.formats.atomic import check_writable

        if self.data:
            check_writable(self.data)
            if self.data.suffix.lower() not in HDF5_SUFFIXES:
                raise InputError(
                    f"-o {self.data}: results are saved as HDF5, so end the name in .h5. "
                    "For a figure use --plot, and for JSON use --json."
                )
        for path in self.figures:
            from continuation.view.figures.saving import check_figure_path

            check_figure_path(path)
        taken = {Path(self.source).resolve(): "the command's input"}
        for path in filter(None, (self.data, *self.figures)):
            if path.resolve() in taken:
                raise InputError(
                    f"{path} is also {taken[path.resolve()]}. Choose another name for the output."
                )
            taken[path.resolve()] = "another output"

    def deliver(
        self,
        result: _Result,
        as_json: bool,
        draw: Callable[[], Axes] | None = None,
    ) -> None:
        """Print and write. A closed pipe loses no file, and a failed write loses nothing else."""
        try:
            print_result(result, as_json)
        finally:
            status = _attempt(result.save, self.data) if self.data else 0
            status = max(status, self.write_figures(draw) if draw else 0)
        if status:
            raise typer.Exit(status)

    def write_figures(self, draw: Callable[[], Axes]) -> int:
        """Returns the exit status."""
        drawn = cache(draw)

        def save(path: Path) -> None:
            from continuation.view.figures.saving import save_figure

            save_figure(drawn(), path)

        return max((_attempt(save, path) for path in self.figures), default=0)


def check_axes(model: ct.Model, files: Files, y: str | None, against_r0: bool = False) -> None:
    """Refuse before the work a figure that could not be drawn after it."""
    if (y is not None or against_r0) and not files.figures:
        raise InputError(f"{'--against-r0' if against_r0 else '--y'} shapes a figure. Add --plot FILE.")
    names = [*model.states, *model.definitions]
    if y is not None and y not in names:
        raise InputError(f"--y {y}: the model has no such state or definition. {suggest(y, names)}")
    if against_r0 and not model.infected:
        raise InputError(
            '--against-r0 needs the infected states. Add a line such as infected = ["I"] to the model.'
        )


def _attempt(write: Callable[[Path], object], path: Path) -> int:
    try:
        write(path)
    except ContinuationError as error:
        return complain(error)
    tell(f"Wrote {path}")
    return 0
