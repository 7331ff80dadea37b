"""The course of a command that computes: check its files, work, print the result, and write the files."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from threading import Event
from typing import Any, NoReturn

import typer

import continuation as ct
from continuation.cli.interrupt import INTERRUPTED, delivering, winding_up
from continuation.cli.options import Paths, Text, Texts, read_effort, read_model
from continuation.cli.output import complain, print_result, tell
from continuation.cli.progress import showing_progress
from continuation.errors import ComputationError, ContinuationError, InputError, suggest
from continuation.extras import require

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")
_CUT_SHORT = "The run was interrupted, so this result may be incomplete."
#: A file, and what draws it from the result.
_Figure = tuple[Path, Callable[[Any], Any]]


@dataclass(frozen=True)
class Job:
    """What the commands that compute have in common. Making one refuses bad files, before any work."""

    model: str
    settings: Texts
    output: Path | None
    figures: Paths
    as_json: bool
    certify: bool = False
    source: Path | None = None  # an input beside the model
    y: str | Sequence[str] | None = None  # what the figures should show
    against_r0: bool = False
    effort: Text = None
    winds_up: bool = True  # whether Ctrl-C leaves a result of what is done
    further: Sequence[_Figure] = ()  # of other kinds than `figures`

    def __post_init__(self) -> None:
        check_files([self.model, self.source], self.output, [*(self.figures or ()), *dict(self.further)])
        if self.certify:
            require("flint", "certify")

    def run(self, work: Callable[[ct.Model], Any], draw: Callable[[Any], Any] | None = None) -> Any:
        """Returns the result of `work`. `draw` gives its axes; by default, its own `plot` of `y` does."""
        with read_effort(self.effort), showing_progress():
            model = read_model(self.model, self.settings)
            self._check_axes(model)
            if self.certify:
                from continuation.proofs.certify import check_provable

                check_provable(model)  # now, and not after the work
            with winding_up() if self.winds_up else nullcontext(Event()) as interrupted:
                result = work(model)
            whole = not interrupted.is_set()
            if whole and self.certify:
                try:
                    result = ct.certify(result)
                except KeyboardInterrupt:  # it costs only the proofs
                    whole = False
        if not whole:
            self._deliver_part(replace(result, warnings=(*result.warnings, _CUT_SHORT)))
        chosen = [self.y] if self.y else []
        drawn = partial(draw, result) if draw else lambda: result.plot(*chosen)
        deliver(result, self.as_json, self.output, self.figures, drawn, self.further)
        if self.certify:
            _fail_if_refuted(result)
        return result

    def _deliver_part(self, result: Any) -> NoReturn:
        """Print what an interrupted run has done, and save it. No file that was named is touched."""
        delivering.set()
        try:
            print_result(result, self.as_json)
        finally:
            if self.output:
                tell(f"Interrupted. {self.output} is not written; what is done goes beside it.")
                _attempt(result.save, _unused_name(self.output))
            raise typer.Exit(INTERRUPTED)

    def _check_axes(self, model: ct.Model) -> None:
        """Refuse before the work a figure that could not be drawn after it."""
        wanted = [self.y] if isinstance(self.y, str) else self.y or ()
        if not self.figures and (self.against_r0 or (wanted and not self.further)):
            flag = "--against-r0" if self.against_r0 else "--y"
            raise InputError(f"{flag} shapes a figure. Add --plot FILE.")
        names = [*model.states, *model.definitions]
        for y in wanted:
            if y not in names:
                raise InputError(f"--y {y}: the model has no such state or definition. {suggest(y, names)}")
        if self.against_r0 and not model.infected:
            raise InputError(
                '--against-r0 needs the infected states. Add a line such as infected = ["I"] to the model.'
            )


def _unused_name(output: Path) -> Path:
    endings = itertools.chain([""], (f"-{k}" for k in itertools.count(2)))
    names = (output.expanduser().with_stem(f"{output.stem}.interrupted{ending}") for ending in endings)
    return next(name for name in names if not os.path.lexists(name))


def check_files(inputs: Iterable[str | Path | None], output: Path | None, figures: Paths) -> None:
    from continuation.formats.atomic import check_writable
    from continuation.view.figures.saving import check_figure_path

    if output:
        check_writable(output)
        if output.suffix.lower() not in HDF5_SUFFIXES:
            raise InputError(
                f"-o {output}: results are saved as HDF5, so end the name in .h5. "
                "For a figure use --plot, and for JSON use --json."
            )
    for path in figures or ():
        check_figure_path(path)
    check_distinct(inputs, [output, *(figures or ())])


def check_distinct(inputs: Iterable[str | Path | None], outputs: Iterable[Path | None]) -> None:
    """No output may overwrite an input, or another output."""
    from continuation.formats.atomic import as_path

    taken = {as_path(path).resolve(): "the command's input" for path in inputs if path}
    for path in filter(None, outputs):
        place = as_path(path).resolve()
        if place in taken:
            raise InputError(f"{path} is also {taken[place]}. Choose another name for the output.")
        taken[place] = "another output"


def deliver(
    result: Any,
    as_json: bool,
    output: Path | None,
    figures: Paths,
    draw: Callable[[], Any],
    further: Sequence[_Figure] = (),
) -> None:
    """Print and write. A closed pipe loses no file, and a failed write loses nothing else."""
    try:
        print_result(result, as_json)
    finally:
        status = _attempt(result.save, output) if output else 0
        status = max(status, write_figures(figures, draw))
        for path, draw_other in further:
            status = max(status, write_figures([path], partial(draw_other, result)))
    if status:
        raise typer.Exit(status)


def write_figures(paths: Paths, draw: Callable[[], Any]) -> int:
    """Returns the exit status."""
    from continuation.view.figures.saving import save_figure

    drawn = cache(draw)
    return max((_attempt(lambda path: save_figure(drawn(), path), path) for path in paths or ()), default=0)


def _attempt(write: Callable[[Path], object], path: Path) -> int:
    try:
        write(path)
    except ContinuationError as error:
        return complain(error)
    tell(f"Wrote {path}")
    return 0


def _fail_if_refuted(result: Any) -> None:
    from continuation.results.claims import certificates

    refuted = [f"{name}: {c.reason}" for name, c in certificates(result) if c and c.status == "refuted"]
    if refuted:
        raise ComputationError(f"The result is refuted. {'; '.join(refuted)}.")
