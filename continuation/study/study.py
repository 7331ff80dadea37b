"""What a study's `run` function is handed."""

from collections.abc import Sequence
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

from continuation.errors import ComputationError, InputError
from continuation.extras import require
from continuation.results import Branch, Curves, Diagram, Point, Reproduction, _Result
from continuation.results.base import Axes
from continuation.study.comparison import Comparison, Value, compare
from continuation.study.report import describe
from continuation.view.figures.saving import save_figure
from continuation.view.tables.blocks import as_html, as_text
from continuation.view.tables.proofs import interval

#: One to look at, and one for a paper.
FIGURE_SUFFIXES = (".png", ".pdf")


class Study:
    """Collects a study's comparisons, and writes its results and figures into `folder`."""

    def __init__(self, name: str, *, folder: str | PathLike[str]) -> None:
        self.name = name
        self.folder = Path(folder)
        self.warnings: list[str] = []
        self._title = ""
        self._comparisons: list[Comparison] = []
        self._notes: list[str] = []
        self._files: list[Path] = []
        self._error: str | None = None

    @property
    def passed(self) -> bool:
        """Whether the study ran to its end, and every comparison holds."""
        return self._error is None and all(row.passed for row in self._comparisons)

    def compare(
        self,
        quantity: str,
        computed: Value,
        analytic: Value,
        *,
        tolerance: float = 1e-9,
        printed: str | Sequence[str] | None = None,
        why: str | None = None,
    ) -> None:
        """Add a row to the table. Numbers must agree to the relative `tolerance`, and anything else exactly.

        `printed` is a paper's value, as text. Where it differs from the computed one, `why` must say why.
        """
        self._comparisons.append(compare(quantity, computed, analytic, tolerance, printed, why))

    def enclose(self, quantity: str, result: Diagram | Reproduction, point: Point, exact: Any) -> None:
        """Prove a point of the result, and add a row: its enclosure must hold the `exact` value.

        That is the parameter's; for the fold of a `Reproduction`, R_c. Give more digits than a float has.
        """
        from continuation.proofs.certify import certify

        try:
            require("flint", "certify")
        except InputError as error:
            self.note(f"{quantity} was not proved. {error}")
            return
        if isinstance(result, Reproduction):
            proved = certify(result).fold
        else:
            proved = certify(result).points[result.points.index(point)]
        certificate = proved.certificate if proved else None
        if certificate is None or certificate.status != "proved":
            raise ComputationError(f"{quantity} could not be proved: {certificate and certificate.reason}.")
        is_r_c = isinstance(result, Reproduction)
        ends = certificate.r0 if is_r_c else next(iter(certificate.parameters.values()))
        if ends is None:
            raise ComputationError(f"{quantity} could not be enclosed.")
        holds = Fraction(ends[0]) <= Fraction(str(exact)) <= Fraction(ends[1])
        self.compare(f"{quantity}: its enclosure holds the analytic value", holds, True)
        self.note(f"Proved: {quantity} lies in {interval(ends)}. The analytic value is {str(exact)[:22]}.")

    def note(self, text: str) -> None:
        """Add a remark below the table."""
        self._notes.append(str(text))

    def points(self, result: Diagram | Branch | Curves, *kinds: str) -> tuple[Point, ...]:
        """The special points, which must be of just these kinds in this order. Otherwise the study stops."""
        found = [point.kind for point in result.points]
        if found != list(kinds):
            expected, got = (", ".join(names) or "none" for names in (kinds, found))
            raise ComputationError(f"The special points should be {expected}, but are {got}.")
        return result.points

    def save(self, name: str, result: _Result) -> None:
        """Write NAME.h5. The result's warnings join the study's."""
        self.warnings += [f"{name}: {warning}" for warning in result.warnings]
        path = self._path(f"{name}.h5")
        result.save(path)
        self._files.append(path)

    def figure(self, name: str, axes: Axes) -> None:
        """Write NAME.png and NAME.pdf, and close the figure."""
        from matplotlib import pyplot

        for suffix in FIGURE_SUFFIXES:
            path = self._path(name + suffix)
            save_figure(axes, path)
            self._files.append(path)
        pyplot.close(axes.get_figure(root=True))

    def __repr__(self) -> str:
        return as_text(describe(self))

    def _repr_html_(self) -> str:
        return as_html(describe(self))

    def _path(self, name: str) -> Path:
        path = self.folder / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            message = f"Cannot make the folder {path.parent}: {error.strerror}. Choose another output folder."
            raise InputError(message) from error
        return path
