"""One solution in time, as it is set up: the checked arguments, the start, and what to warn of."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from continuation.arguments import LONGEST, SHORTEST, check_model, finite_number, positive_number
from continuation.arrays import Floats
from continuation.compiled.back_ends import flow_for, system_for
from continuation.compiled.flow import Flow
from continuation.errors import InputError
from continuation.formats.provenance import provenance_of
from continuation.model.conservation import find_laws
from continuation.model.model import Model, _some
from continuation.results import Provenance
from continuation.simulation.integration import steps

TOLERANCE = 1e-9
#: A conserved total that is set agrees with the start values within this share.
_SAME_TOTAL = 1e-9
#: The share of a long run that is left out, unless the user says otherwise.
_TRANSIENT = 0.2
#: A long run has at least so many steps, even at rest.
_FEWEST_STEPS = 500


class Run:
    def __init__(
        self,
        model: Model,
        until: Any,
        start: Mapping[str, Any] | None,
        tolerance: Any,
        flow: Callable[[Model], Flow] = flow_for,
    ) -> None:
        model = started(model, start)
        self.until = positive_number(until, "The end time")
        self.tolerance = positive_number(tolerance, "The tolerance")
        if not SHORTEST < self.until < LONGEST:
            raise InputError(f"The end time must lie between 1e-100 and 1e100, not at {self.until:g}.")
        if not 1e-13 <= self.tolerance <= 1e-2:
            raise InputError(f"The tolerance must lie between 1e-13 and 0.01, not at {self.tolerance:g}.")
        if model._discrete and not self.until.is_integer():
            raise InputError(f"The end time of a map is a number of steps. Give a whole one, not {until}.")
        if model._discrete and self.tolerance != TOLERANCE:
            raise InputError("A map is iterated exactly, so it has no tolerance. Leave that out.")
        self.flow = flow(model)
        self.first, self.warnings = _first_state(self.flow)

    def provenance(self, **options: Any) -> Provenance:
        return provenance_of(self.flow.model, self.flow.model.parameters, {}, until=self.until, **options)

    def transient(self, given: float | None) -> float:
        """The time that a long run leaves out."""
        transient = finite_number(_TRANSIENT * self.until if given is None else given, "transient")
        if not 0 <= transient < self.until:
            raise InputError(
                f"transient is the time to leave out. It must lie from 0 up to the end time, {self.until:g}."
            )
        return float(np.floor(transient)) if self.flow.model._discrete else transient

    def steps_after(self, transient: float) -> Iterator[Any]:
        """As `integration.steps`, from the step in which the transient ends."""
        solvers = steps(self.flow, self.first, self.until, self.tolerance, self.until / _FEWEST_STEPS)
        return (solver for solver in solvers if solver.t > transient)


def started(model: Model, start: Mapping[str, Any] | None) -> Model:
    check_model(model)
    if start is None:
        return model
    if not isinstance(start, Mapping) or not all(isinstance(name, str) for name in start):
        raise InputError(f"start must give values by name, as in {{'{model.states[0]}': 1}}, not {start!r}.")
    return model.with_start(**start)


@np.errstate(all="ignore")
def _first_state(flow: Flow) -> tuple[Floats, list[str]]:
    """The model's start values, and what the user should know about them."""
    model, warnings = flow.model, list(flow.model._remarks)
    if not model.start:
        raise InputError(
            f"{model.name}: a simulation needs start values. Give them under [start], "
            f"or as start={{'{model.states[0]}': 1}} or --start {model.states[0]}=1."
        )
    if missing := [name for name in model.states if name not in model.start]:
        names = _some(missing) if model._sparse else ", ".join(missing)
        warnings.append(f"No start value is given for {names}, so 0 is used.")
    x = np.array([model.start.get(name, 0.0) for name in model.states])
    for name, rate in zip(model.states, flow.rates(0.0, x), strict=True):
        if not np.isfinite(rate):
            what = "next value" if model._discrete else "rate"
            raise InputError(
                f"{model.name}, equation {name}: the {what} is {rate} at the start. "
                "Choose other start values."
            )
    if any(name.startswith("total_") for name in model.parameters):
        for name, total in _totals(flow, x).items():
            if not np.isclose(model.parameters.get(name, total), total, rtol=_SAME_TOTAL, atol=0):
                warnings.append(
                    f"{name} is set to {model.parameters[name]:.10g}, but the start values make it "
                    f"{total:.10g}, and a simulation keeps that. Change the start values instead."
                )
    return x, warnings


def _totals(flow: Flow, x: Floats) -> dict[str, float]:
    if not flow.model._sparse:
        return {
            law.name: float(np.array(law.weights, dtype=float) @ x) for law in find_laws(flow.model.parsed)
        }
    system: Any = system_for(flow.model) if flow.autonomous else None
    return dict(zip(system.totals, system.laws.weights @ x, strict=True)) if system and system.laws else {}
