"""`report`: the whole analysis of a model, in the order of a paper, as one page.

Each computation and each figure is attempted alone, so one that fails takes no other with it.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import pyplot, rc_context
from matplotlib.axes import Axes

import continuation as ct
from continuation import progress
from continuation.arguments import check_model, check_range, positive_number
from continuation.compiled.forcing import forcing_period
from continuation.compiled.system import System
from continuation.errors import ContinuationError, InputError
from continuation.formats.atomic import FilePath, atomic_write
from continuation.formats.provenance import versions as _versions
from continuation.formats.toml import model_text
from continuation.model.clock import clocked
from continuation.quantities.names import POINTS
from continuation.view.figures.quantities import has_r0
from continuation.view.report.equations import equations_of
from continuation.view.report.formulas import (
    characteristic_polynomial,
    r0_formulas,
    split_formulas,
    split_letters,
)
from continuation.view.report.page import Listing, Math, Picture, Section, page
from continuation.view.tables.blocks import Line, Table
from continuation.view.tables.describe import describe
from continuation.view.tables.equilibria import POLYNOMIALS
from continuation.view.tables.formulas import formula_lines
from continuation.view.tables.phrases import SHOWN, equations, number

#: So many branches get a figure of their eigenvalues, and so many points their sensitivities.
MOST = 8
#: Unless there is an end time, a forced model is simulated for so many periods.
_PERIODS = 20
#: And a map for at least and at most so many steps.
_STEPS = 20, 2000
_OTHER_LETTERS = "The usual F and V are written {} and {} here, to tell them from the model's own names."


@dataclass(frozen=True)
class Report:
    """A page that needs no other file. `failures` names each part that could not be made, and why."""

    html: str = field(repr=False)
    warnings: tuple[str, ...]
    failures: tuple[str, ...]

    def save(self, path: FilePath) -> None:
        """Write the page. If that fails or is interrupted, an earlier file stays whole."""
        with atomic_write(path) as temporary:
            temporary.write_bytes(self.html.encode("utf-8", "replace"))


def report(
    model: ct.Model,
    parameter: str | None = None,
    range: tuple[float, float] | None = None,
    *,
    until: float | None = None,
    cycles: bool = False,
) -> Report:
    """The equations, equilibria, R0, sensitivities and a simulation to the time `until`, as an HTML page.

    With a `parameter` and its `range`, also the diagram and what follows from it; with `cycles`, that has
    the cycles too, as it always does for a map or a forced model. Parts that do not apply to the model are
    left out. `report(...).save("model.html")` writes the file.
    """
    check_model(model)
    if (parameter is None) != (range is None):
        raise InputError("Give both the parameter to vary and its range, or neither.")
    if cycles and parameter is None:
        raise InputError("Cycles are followed along a parameter. Give one to vary, and its range.")
    period = None if model._delayed else forcing_period(model)
    if parameter is not None:
        check_range(parameter, range)
        System(clocked(model) if period else model, [parameter])  # refuses an unknown name before the work
    if until is not None:
        until = positive_number(until, "The end time")
    autonomous = model.parsed.structure.time is None
    if not (autonomous or period) and until is None:
        raise InputError(f"{model.name}: the equations depend on time. Give an end time, as in --until 100.")

    writer = _Writer(model)
    writer.equations()
    if autonomous:
        writer.equilibria()
    if autonomous or period:
        if model.infected:
            writer.thresholds(parameter, range)
        if parameter is not None and range is not None:
            writer.diagram(parameter, range, cycles)
        writer.sensitivities()
    writer.simulations(until or (period and _PERIODS * period))
    writer.plane()
    writer.hysteresis()
    writer.source()
    sections = [section for section in writer.sections if section.items or section.failures]
    warnings = tuple(dict.fromkeys(text for section in sections for text in section.warnings))
    failures = tuple(text for section in sections for text in section.failures)
    return Report(page(model.name, model.description, sections), warnings, failures)


class _Writer:
    """Adds to the latest section, and keeps the results on which later ones build."""

    def __init__(self, model: ct.Model) -> None:
        self.model = model
        self.sections: list[Section] = []
        self.found: ct.Equilibria | None = None
        self.limits: ct.Thresholds | None = None
        self.whole: ct.Diagram | None = None

    def equations(self) -> None:
        model, items = self.model, self._begin("Model").items
        with self._attempt("The equations"):
            items += map(Math, equations_of(model))
        for title, values in (("Parameters", model.parameters), ("Start values", model.start)):
            if values:
                items.append(Line(f"{title}: {equations(values, 10)}"))

    def equilibria(self) -> None:
        items = self._begin("Equilibria").items
        with self._attempt("The equilibria"):
            self.found = ct.equilibria(self.model)
            self._tables(self.found)
            for k, table in enumerate(items):
                if isinstance(table, Table) and table.title.startswith(
                    POLYNOMIALS
                ):  # typeset, in place of text
                    form = Math(characteristic_polynomial(len(self.found[0].eigenvalues)))
                    items[k : k + 1] = [Line(POLYNOMIALS, "heading"), form, replace(table, title="")]
                    break

    def thresholds(self, parameter: str | None, span: tuple[float, float] | None) -> None:
        items = self._begin("Thresholds").items
        with self._attempt("R0"):
            self.limits = ct.thresholds(self.model, parameter, span)
            self._tables(self.limits)
            if formulas := self.limits.formulas:  # typeset, in place of their text
                headline, *rest = items
                textual = set(formula_lines(self.limits))
                lines = [block for block in rest if isinstance(block, Line)]
                kept = [line for line in lines if line not in textual]
                split = Line(f"The split into new infections and transitions is {self.limits.split}.")
                items[:] = [headline, *map(Math, r0_formulas(formulas)), *kept, split]
                if len(self.model.infected) <= SHOWN:
                    letters = split_letters(self.model)
                    if letters != ("F", "V"):
                        items.append(Line(_OTHER_LETTERS.format(*letters)))
                    items += map(Math, split_formulas(formulas, *letters))

    def diagram(self, parameter: str, span: tuple[float, float], cycles: bool) -> None:
        self._begin("Diagram")
        with self._attempt("The diagram"):
            model = self.model
            what = (
                "periodic responses" if model._forced else "fixed points" if model._discrete else "equilibria"
            )
            if cycles or model._forced or model._discrete:  # the diagram of the thresholds lacks them
                whole = ct.diagram(model, parameter, span, cycles=True)
            else:
                whole = (self.limits and self.limits.diagram) or ct.diagram(model, parameter, span)
            self.whole, name = whole, whole.parameter
            self._warn_if_outside(whole)
            flows_round = bool(whole.cycles) and not (model._forced or model._discrete)
            what += " and cycles" * flows_round
            self._figure(whole.plot, f"The {what} along {name}.")
            if flows_round:
                self._figure(whole.plot_period, f"The period of the cycles along {name}.")
            if model._forced or model._discrete:
                self._figure(partial(ct.orbit_diagram, whole), "Where solutions settle, over the branches.")
            if has_r0(whole) and name != "R0":
                self._figure(partial(whole.plot, x="R0"), f"The {what} against R0.")
            self._tables(whole)
            for k, branch in enumerate(self._first(whole.branches, "branches"), 1):
                self._figure(branch.plot_eigenvalues, f"The eigenvalues along branch {k}.")

    def _warn_if_outside(self, whole: ct.Diagram) -> None:
        name, (low, high) = whole.parameter, whole.range
        value = self.model.parameters.get(name, whole.provenance.parameters.get(name))  # the latter, a total
        if value is not None and not low <= value <= high:
            self.sections[-1].warnings.append(
                f"The model has {name} = {number(value, 10)}, outside the varied range, {number(low, 10)} to "
                f"{number(high, 10)}. So what is given at the model's values is not on the diagram."
            )

    def sensitivities(self) -> None:
        self._begin("Sensitivity")
        targets: list[tuple[str, Any]] = [("R0", "R0")] if self.limits else []
        if self.limits and self.limits.R_c is not None and not self.model._forced:
            targets.append(("R_c", self.limits))
        if self.whole and len(self.whole.provenance.parameters) > 1:
            name = self.whole.parameter
            steady = (p for p in self.whole.points if p.kind in POINTS and not p.loop)
            for point in self._first((p for p in steady if p.type != "nonsmooth"), "points"):
                targets.append((f"the {point.kind} at {name} = {number(point[name])}", point))
        results = []
        for what, of in targets:
            with self._attempt(f"The sensitivity of {what}"):
                results.append((what, ct.sensitivity(self.model, of)))
        for what, result in results:
            if np.isfinite(list(result.indices.values())).any():
                self._figure(result.plot, f"The indices of {what}.")
        for _, result in results:
            self._tables(result)

    def simulations(self, until: float | None) -> None:
        model, items = self.model, self._begin("Simulation").items
        if not model.start:
            items.append(Line("The model has no [start] values, so no single solution is drawn."))
        else:
            with self._attempt("The simulation"):
                solution = ct.simulate(model, until or settling_time(self.found or ()))
                self._figure(solution.plot, "The solution from the start values.")
                self._tables(solution)

    def plane(self) -> None:
        if self.model._delayed:
            return
        if self.found is None or not len(self.found) or (size := len(self.found[0].eigenvalues)) < 2:
            return
        caption = "The phase portrait." if size == 2 else "The phase portrait, projected on two states."
        if size == 2 or self.model.start:
            self._figure(partial(ct.phase_portrait, self.model), caption)
        if size == 2 and sum(bool(e.stable) for e in self.found) > 1:
            with self._attempt("The basins"):
                basins = ct.basins(self.model)
                self._figure(basins.plot, "The basins of attraction.")
                self._tables(basins)

    def hysteresis(self) -> None:
        if self.model._forced or self.model._discrete or self.model._delayed:
            return
        if self.whole and any(len(regime.stable) > 1 for regime in self.whole.regimes):
            self._begin("Hysteresis")
            with self._attempt("The sweep"):
                sweep = ct.hysteresis(self.model, self.whole.parameter, self.whole.range)
                self._figure(sweep.plot, f"A slow sweep of {sweep.parameter}, up and down.")
                self._tables(sweep)

    def source(self) -> None:
        versions = ", ".join(f"{name} {version}" for name, version in _versions().items())
        self._begin("Source").items += [
            Listing("The model file, with the values that were used", model_text(self.model)),
            Line(f"Computed with {versions}.", "aside"),
        ]

    def _begin(self, title: str) -> Section:
        self.sections.append(Section(title))
        return self.sections[-1]

    @contextmanager
    def _attempt(self, what: str) -> Iterator[None]:
        progress.report(f"Report: {self.sections[-1].title.lower()}")
        try:
            yield
        except Exception as error:
            cause = error if isinstance(error, ContinuationError) else f"{type(error).__name__}: {error}"
            self.sections[-1].failures.append(f"{what} could not be given. {cause}")

    def _first(self, things: Iterable[Any], plural: str) -> list[Any]:
        listed = list(things)
        if len(listed) > MOST:
            self.sections[-1].items.append(Line(f"The first {MOST} of {len(listed)} {plural} follow."))
        return listed[:MOST]

    def _tables(self, result: Any) -> None:
        section = self.sections[-1]
        section.warnings += result.warnings
        for block in describe(result):
            if isinstance(block, Table):
                section.items.append(block)
            elif block.tone != "warning":
                section.items.append(Line(block.text.removeprefix(f"{self.model.name}: "), block.tone))

    def _figure(self, draw: Callable[[], Axes], caption: str) -> None:
        before, stream = set(pyplot.get_fignums()), BytesIO()
        settings = rc_context({"svg.hashsalt": "continuation", "svg.fonttype": "path"})
        with self._attempt(f'The figure "{caption}"'), pyplot.ioff(), settings:
            try:
                draw().figure.figure.savefig(stream, format="svg", dpi=200, metadata={"Date": None})
            finally:
                for opened in set(pyplot.get_fignums()) - before:
                    pyplot.close(opened)
            self.sections[-1].items.append(Picture(stream.getvalue(), caption))


def settling_time(found: Iterable[ct.Equilibrium]) -> float:
    """Eight times the slowest time scale of a stable equilibrium, or else of any; at most 40 turns."""
    listed = list(found)
    values = np.concatenate([[], *(e.eigenvalues for e in [e for e in listed if e.stable] or listed)])
    if any(e.discrete for e in listed):
        slowest = np.abs(1 - np.abs(values[np.isfinite(values)])).min(initial=1.0)
        return float(f"{np.clip(8 / max(slowest, 1 / _STEPS[1]), *_STEPS):.1g}")
    values = values[np.isfinite(values) & (values != 0)]
    if not len(values):
        return 100.0
    slowest = np.maximum(np.abs(values.real) / 8, np.abs(values.imag) / (80 * np.pi)).min()
    return float(f"{1 / slowest:.1g}")
