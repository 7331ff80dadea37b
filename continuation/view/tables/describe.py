"""Each result described once, as tables for people. `blocks` renders them as text or HTML."""

from collections.abc import Callable, Iterator
from typing import Any

from continuation import results
from continuation.view.tables import blocks, branches, diagrams, equilibria, simulations, sweeps, thresholds
from continuation.view.tables.phrases import warning_lines
from continuation.view.tables.proofs import proof_table
from continuation.view.tables.sensitivity import describe_sensitivity
from continuation.view.tables.states import outputs_line
from continuation.view.tables.two_parameters import describe_map

_DESCRIPTIONS: dict[type, Callable[[Any], Iterator[blocks.Block]]] = {
    results.Basins: simulations.describe_basins,
    results.Branch: branches.describe_branch,
    results.Curves: describe_map,
    results.Diagram: diagrams.describe_diagram,
    results.Equilibria: equilibria.describe_equilibria,
    results.Exponents: simulations.describe_exponents,
    results.Hysteresis: simulations.describe_hysteresis,
    results.Reproduction: thresholds.describe_reproduction,
    results.Section: simulations.describe_section,
    results.Sensitivity: describe_sensitivity,
    results.Simulation: simulations.describe_simulation,
    results.Sweep: sweeps.describe_sweep,
    results.Thresholds: thresholds.describe_thresholds,
}
#: These list no states, and may be about the value of an output, as final(D) is.
_OF_QUANTITIES = (results.Sensitivity, results.Sweep)


def describe(result: results._Result) -> list[blocks.Block]:
    """What a person wants to read of a result. Its proofs and its warnings come last."""
    for cls, description in _DESCRIPTIONS.items():
        if isinstance(result, cls):
            rates = () if cls in _OF_QUANTITIES else outputs_line(result.provenance)
            return [*description(result), *rates, *proof_table(result), *warning_lines(result.warnings)]
    raise TypeError(f"{type(result).__name__} has no description")


def as_text(result: results._Result) -> str:
    return blocks.as_text(describe(result))


def as_html(result: results._Result) -> str:
    return blocks.as_html(describe(result))
