"""The values of quantities for one model. Each analysis is run when one first needs it, and only once."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from continuation.diagrams.diagram import diagram
from continuation.diagrams.listing import equilibria
from continuation.epidemics.critical import Critical, critical_value
from continuation.epidemics.onset import threshold_points
from continuation.epidemics.ranging import any_system, diagram_around_threshold, values_at_one
from continuation.epidemics.reproduction import NO_CRITICAL_VALUE, at_own_values
from continuation.errors import ComputationError, ContinuationError, InputError
from continuation.model.model import Model
from continuation.quantities.course import Course, Peak
from continuation.quantities.names import POINTS, Quantity, Source
from continuation.quantities.observed import observe
from continuation.quantities.resting import resting_state
from continuation.quantities.steps import every_step, peak_of_steps
from continuation.results import Diagram, Equilibrium, Point, Reproduction, Simulation
from continuation.simulation.runs import TOLERANCE, Run

T = TypeVar("T")


class Value(NamedTuple):
    number: float
    reason: str = ""  # why the number is NaN


class Evaluation:
    """`value` never raises for want of a value. All else does, with the reason as its message.

    The caller has checked the quantities with `check_needs`.
    """

    def __init__(
        self,
        model: Model,
        parameter: str | None = None,
        span: tuple[float, float] | None = None,
        *,
        log: bool | None = None,
        until: float | None = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        self.model, self._varied, self._log = model, (parameter, span), log
        self._until, self._tolerance = until, tolerance
        self._done: dict[Source, Any] = {}
        self._warnings: list[str] = []
        self._outputs: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """Of all that has been computed so far."""
        return tuple(dict.fromkeys(self._warnings))

    def value(self, quantity: Quantity) -> Value:
        try:
            return Value(self.number(quantity))
        except ContinuationError as error:
            return Value(math.nan, str(error))

    @np.errstate(all="ignore")
    def number(self, quantity: Quantity) -> float:
        if not math.isfinite(found := self._number(quantity)):
            raise ComputationError(f"{quantity.name} is not a finite number.")
        return found

    def _number(self, quantity: Quantity) -> float:
        match quantity.kind:
            case "R0":
                return self._r0(quantity.subject)
            case "R_c":
                return cast(float, self.critical.number)
            case "threshold" if self.is_outbreak:
                return self.threshold_of_outbreak()[0]
            case kind if kind == "threshold" or kind in POINTS:
                return self.point(quantity)[self.diagram.parameter]
            case "bistable_width":
                return float(sum(r.high - r.low for r in self.diagram.regimes if len(r.stable) > 1))
            case "equilibrium":
                return self._at_rest(quantity.subject)
            case "peak":
                return self.peak(quantity.subject).value
            case "peak_time":
                return self.peak(quantity.subject).time
        if self.model._discrete:
            values = self.steps[quantity.subject]
            return float(values[-1] if quantity.kind == "final" else values[:-1].sum())
        course = self.course
        observed = observe(course.flow, quantity.subject)
        return course.value(observed, course.until) if quantity.kind == "final" else course.integral(observed)

    # The analyses

    def _once(self, source: Source, compute: Callable[[], tuple[T, Any]]) -> T:
        """`compute` gives a result and its warnings. A failure is kept too."""
        if source not in self._done:
            try:
                self._done[source], warnings = compute()
                self._warnings += warnings
            except ContinuationError as error:
                self._done[source] = error
        if isinstance(self._done[source], ContinuationError):
            raise self._done[source]
        return cast(T, self._done[source])

    @property
    def reproduction(self) -> Reproduction:
        return self._once(Source.REPRODUCTION, lambda: (own := at_own_values(self.model)[0], own.warnings))

    @property
    def diagram(self) -> Diagram:
        def compute() -> tuple[Diagram, Any]:
            parameter, span = cast(str, self._varied[0]), self._varied[1]
            if span is None:
                own = self.reproduction.provenance.parameters[parameter]
                whole = diagram_around_threshold(any_system(self.model, [parameter]), own)
            else:
                whole = diagram(self.model, parameter, span, log=self._log)
            return whole, whole.warnings

        return self._once(Source.DIAGRAM, compute)

    @property
    def equilibrium(self) -> Equilibrium:
        def compute() -> tuple[Equilibrium, Any]:
            found, notes = resting_state(self.model, listed := equilibria(self.model))
            self._outputs = listed.provenance.outputs
            return found, [*notes, *listed.warnings]

        return self._once(Source.EQUILIBRIA, compute)

    @property
    def course(self) -> Course:
        def compute() -> tuple[Course, Any]:
            self._check_start()
            run = Run(self.model, self._until, None, self._tolerance)
            return Course(run), run.warnings

        return self._once(Source.SIMULATION, compute)

    @property
    def steps(self) -> Simulation:
        """What a map has in place of a course."""

        def compute() -> tuple[Simulation, Any]:
            self._check_start()
            if not (run := every_step(self.model, cast(float, self._until))).complete:
                raise ComputationError(" ".join(run.warnings))
            return run, run.warnings

        return self._once(Source.SIMULATION, compute)

    def _check_start(self) -> None:
        if not self.model.start:
            raise InputError(f"{self.model.name}: a simulation needs start values. Give them under [start].")

    # What is read from them

    def _r0(self, disease: str) -> float:
        if not disease:
            return self.reproduction.R0
        return next(component.R0 for component in self.reproduction.components if component.name == disease)

    def _at_rest(self, name: str) -> float:
        found = self.equilibrium[name]
        if name in self._outputs:
            self._warnings.append(f"{name} only accumulates, so its rate stands for it at an equilibrium.")
        elif self._outputs and math.isnan(found):
            raise InputError(f"{name} uses a state that only accumulates. Ask for final({name}) instead.")
        return found

    @property
    def is_outbreak(self) -> bool:
        """Whether R0 is that of the start, for want of births. No diagram then shows where it is 1."""
        try:
            return not self.model._forced and self.reproduction.outbreak is not None
        except ContinuationError:
            return False

    def threshold_of_outbreak(self) -> tuple[float, str | None]:
        """And the disease whose number is 1 there, if the parameter moves only one of several."""
        parameter, span = cast(str, self._varied[0]), self._varied[1]
        values, _, disease = values_at_one(at_own_values(self.model)[1].system.model, parameter, span)
        if not values:
            symbol = Quantity("R0", disease or "").name
            raise InputError(f"{symbol} does not pass 1 in this range of {parameter}.")
        return values[0], disease

    @property
    def critical(self) -> Critical:
        if self.is_outbreak:
            raise InputError(NO_CRITICAL_VALUE)
        found, doubts = critical_value(self.diagram)
        if found.fold is None:
            reason = " ".join(doubts) or "No endemic fold with R0 < 1 lies in the range."
            raise InputError(f"There is no R_c. {reason}")
        return found

    def point(self, quantity: Quantity) -> Point:
        """Where R_c, the threshold or a point's place is taken."""
        whole = self.diagram
        name = whole.parameter
        if quantity.kind == "R_c":
            return cast(Point, self.critical.fold)
        if quantity.kind == "threshold":
            if not (onsets := threshold_points(whole)):
                raise InputError(f"This range of {name} has no onset at R0 = 1. Try a wider one.")
            return onsets[0]
        kind, position = quantity.kind, quantity.position
        if not (points := [point for point in whole.points if point.kind == kind]):
            raise InputError(f"The diagram has no {kind}. Try another range of {name}.")
        if not (len(points) == 1 if position is None else 1 <= position <= len(points)):
            choices = ", ".join(f"{kind}{k} ({name} = {p[name]:.6g})" for k, p in enumerate(points, 1))
            raise InputError(f"For {quantity.name}, choose from {choices}.")
        return points[(position or 1) - 1]

    def peak(self, name: str) -> Peak:
        if self.model._discrete:
            peak = peak_of_steps(self.steps[name])
        else:
            peak = self.course.peak(observe(self.course.flow, name))
        if peak.at_end and peak.time:
            self._warnings.append(f"{name} is greatest at the end of the run, so that stands for its peak.")
        elif peak.at_end:
            self._warnings.append(f"{name} is greatest at the start, so its peak is its start value.")
        elif peak.again is not None:
            self._warnings.append(f"{name} has several peaks of the same height. The first is taken.")
        return peak
