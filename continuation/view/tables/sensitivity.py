"""Sensitivities as a table."""

import math
from collections.abc import Callable, Iterator

from continuation.quantities.names import read
from continuation.results import Sensitivity
from continuation.results.kinds import kind_of
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.phrases import heading, number

#: Indices that agree to so many decimals are equal but for rounding.
DECIMALS = 10
#: An index below this is what rounding leaves of terms that cancel, and tables show 0.
NIL_INDEX = 1e-13
#: The digits of a value that a simulation is good for.
_SIMULATED = 8
#: So many characters fit under a chart, after its opening words.
_ONE_LINE = 30


def ranked(result: Sensitivity) -> list[str]:
    """Largest index first. Rounding keeps equal ones in the model's order."""
    sizes = {name: -1.0 if math.isnan(x) else round(abs(x), DECIMALS) for name, x in result.indices.items()}
    return sorted(sizes, key=lambda name: -sizes[name])


def subject(result: Sensitivity, symbol: Callable[[str], str] = str) -> tuple[str, str]:
    """What is differentiated, and where it is taken. `symbol` typesets a name."""
    options, point, quantity = result.provenance.options, result.point, read(result.quantity)
    if point and result.quantity in point.parameters:
        name = kind_of(point.kind).name
        return symbol(result.quantity), f" at the {name} point" if point.kind == "HB" else f" at the {name}"
    if result.equilibrium:
        rate = "rate of " if quantity.subject in result.provenance.outputs else ""
        kind = {True: "a stable", False: "an unstable", None: "an"}[result.equilibrium.stable]
        return f"{rate}{symbol(quantity.subject)}", f" at {kind} equilibrium"
    if quantity.kind == "threshold":
        return symbol(options["parameter"]), f" at {symbol(options['number'])} = 1"
    ends = {"final": " at time {}", "cumulative": " from time 0 to {}"}
    end = ends[quantity.kind].format(number(options["until"])) if quantity.kind in ends else ""
    if quantity.kind == "cumulative":
        return f"integral of {symbol(quantity.subject)}", end
    return quantity.label(options.get("parameter"), symbol), end


def index_title(result: Sensitivity, symbol: Callable[[str], str]) -> str:
    """For the axis of a chart."""
    what, where = subject(result, symbol)
    if len("".join(subject(result))) > _ONE_LINE:
        where = where.replace(" ", "\n", 1)
    return f"sensitivity index of {'the ' if ' ' in what else ''}{what}{where}"


def describe_sensitivity(result: Sensitivity) -> Iterator[Block]:
    name, where = subject(result)
    digits = _SIMULATED if "until" in result.provenance.options else 12
    yield heading(result, f"{name} = {number(result.value, digits)}{where}")
    rows, faint = [], {key for key, index in result.indices.items() if 0 < abs(index) < NIL_INDEX}
    for key in ranked(result):
        exact = (0.0, 0.0) if key in faint else (result.derivatives[key], result[key])
        changes = ("none" if math.isnan(x) else number(x, 8) for x in exact)
        rows.append([key, number(result.provenance.parameters[key]), *changes])
    if rows:
        yield Table(f"Sensitivity of {name}", ["parameter", "value", "derivative", "index"], rows)
        more = f"makes the {name} 0.5% greater" if " " in name else f"gives 0.5% more {name}"
        yield Line(f"An index of 0.5 means that 1% more of the parameter {more}.", "aside")
        if faint:
            yield Line(f"Where an index is below {NIL_INDEX:g}, the size of rounding, 0 is shown.", "aside")
    else:
        yield Line("The model has no other parameter.")
