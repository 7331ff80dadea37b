"""The simulation that a click on the diagram asks for."""

from typing import NamedTuple

import continuation as ct
from continuation.compiled.forcing import averaged
from continuation.errors import InputError
from continuation.view.explorer import computed
from continuation.view.explorer.fates import Fates
from continuation.view.explorer.question import Question
from continuation.view.explorer.starts import Click


class Simulated(NamedTuple):
    run: ct.Simulation
    found: ct.Equilibria  # at the click; of a forced model, those of its averaged rates
    values: dict[str, str]  # the parameters that were set
    fate: str
    warnings: list[str]


def simulated(question: Question) -> Simulated:
    """`at` has the click's `x` and `y`, and the `on` of any probe that it hit."""
    place, parameter = question.part("at"), question.range()[0]
    values = question.values | {parameter: place.text("x")}
    system = question.written.with_parameters(**values)
    if system._sparse:
        raise InputError(
            f"{system.name}: a click cannot start so large a model. Use `continuation simulate`."
        )
    until = question.number("until", "The end time") if question.text("until", "") else None
    found = ct.equilibria(averaged(system) if system._forced else system)
    click = Click(system, found, question.text("y"), place.number("y", "The start"))
    fates, on, start = Fates(system, found), place.text("on", ""), None
    if on == "cycle" or system._forced:
        cycles = computed.diagram(question, as_shown=True).cycles
        start = click.by_cycle(cycles, place.number("x", parameter), exactly=on == "cycle")
    elif on == "seen":
        start = click.on_oscillation(fates)
    start = start or click.by_equilibrium()
    end = fates.end_of(start)
    run = fates.run(start, end, until)
    warnings = [*click.warnings, *fates.doubts(run, end), *run.warnings, *found.warnings]
    return Simulated(run, found, values, fates.words(end), warnings)
