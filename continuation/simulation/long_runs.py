"""What Poincaré sections and Lyapunov exponents share: a long solution, whose beginning is left out."""

from collections.abc import Iterator, Mapping
from typing import Any

from continuation.arguments import check_model, finite_number
from continuation.compiled.flow import Flow
from continuation.errors import InputError
from continuation.formats.provenance import provenance_of
from continuation.model.model import Model
from continuation.results import Provenance
from continuation.simulation.integration import quietly, steps
from continuation.simulation.simulate import check_run, first_state, started

#: The share of a run that is left out, unless the user says otherwise.
_TRANSIENT = 0.2
#: A run has at least so many steps, even at rest.
_FEWEST_STEPS = 500


class LongRun:
    def __init__(
        self,
        model: Model,
        until: float,
        start: Mapping[str, Any] | None,
        transient: float | None,
        tolerance: float,
    ) -> None:
        self.model = started(check_model(model), start)
        self.until, self.tolerance = check_run(until, tolerance)
        transient = _TRANSIENT * self.until if transient is None else transient
        self.transient = finite_number(transient, "transient")
        if not 0 <= self.transient < self.until:
            raise InputError(
                f"transient is the time to leave out. It must lie from 0 up to the end time, {self.until:g}."
            )
        self.flow = Flow(self.model)
        with quietly():
            self._first, self.warnings = first_state(self.flow)

    def steps(self) -> Iterator[Any]:
        """As `integration.steps`, from the step in which the transient ends."""
        solvers = steps(self.flow, self._first, self.until, self.tolerance, self.until / _FEWEST_STEPS)
        return (solver for solver in solvers if solver.t > self.transient)

    def provenance(self) -> Provenance:
        options = {"until": self.until, "transient": self.transient, "tolerance": self.tolerance}
        return provenance_of(self.model, self.model.parameters, {}, **options)
