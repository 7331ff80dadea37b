"""Sensitivities as a table."""

import math
from collections.abc import Iterator

from continuation.results import Sensitivity
from continuation.results.kinds import kind_of
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.phrases import heading, number

#: Indices that agree to so many decimals are equal but for rounding.
DECIMALS = 10


def ranked(result: Sensitivity) -> list[str]:
    """Largest index first. Rounding keeps equal ones in the model's order."""
    sizes = {name: -1.0 if math.isnan(x) else round(abs(x), DECIMALS) for name, x in result.indices.items()}
    return sorted(sizes, key=lambda name: -sizes[name])


def place(result: Sensitivity) -> str:
    if result.point is None or result.quantity not in result.point.parameters:
        return ""
    name = kind_of(result.point.kind).name
    return f" at the {name} point" if result.point.kind == "HB" else f" at the {name}"


def describe_sensitivity(result: Sensitivity) -> Iterator[Block]:
    name = result.quantity
    yield heading(result, f"{name} = {number(result.value, 12)}{place(result)}")
    rows = []
    for key in ranked(result):
        changes = ("none" if math.isnan(x) else number(x, 8) for x in (result.derivatives[key], result[key]))
        rows.append([key, number(result.provenance.parameters[key]), *changes])
    if rows:
        yield Table(f"Sensitivity of {name}", ["parameter", "value", "derivative", "index"], rows)
        yield Line(f"An index of 0.5 means that 1% more of the parameter gives 0.5% more {name}.", "aside")
    else:
        yield Line("The model has no other parameter.")
