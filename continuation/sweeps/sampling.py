"""The sets of parameters of a sweep: a grid, a Latin hypercube or a table."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from continuation.arguments import finite_number, whole_number
from continuation.arrays import Floats
from continuation.compiled.back_ends import system_for
from continuation.errors import InputError
from continuation.expressions.tree import ONE, ordered, symbol
from continuation.formats.spreadsheet import read_columns
from continuation.model.conservation import find_laws
from continuation.model.model import Model
from continuation.sweeps.distributions import Distribution, distribution

MOST_SAMPLES = 10_000_000
#: In a hypercube, the name that stands for all parameters.
EVERY = "*"
#: In a table, these head what a sweep has found, and not a parameter in another letter case.
_RESULTS = ("R0", "R_c")

Columns = dict[str, Floats]


def values_at(columns: Columns, row: int) -> dict[str, float]:
    return {name: float(column[row]) for name, column in columns.items()}


def from_grid(model: Model, grid: Any) -> Columns:
    """Every combination, with the last parameter changing fastest."""
    axes = {name: _numbers(name, values) for name, values in _by_parameter(model, grid, "grid").items()}
    whole_number(math.prod(map(len, axes.values())), "The size of the grid", 1, MOST_SAMPLES)
    return {name: x.ravel() for name, x in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)}


def from_hypercube(model: Model, sides: Any, count: Any, seed: Any) -> Columns:
    """Each distribution is cut in `count` equally likely parts, and each part holds one sample."""
    count = whole_number(count, "The number of samples", 1, MOST_SAMPLES)
    random = np.random.default_rng(whole_number(seed, "The seed", 0))
    return {
        name: side.quantiles((random.random(count).argsort() + random.random(count)) / count)
        for name, side in _distributions(model, sides).items()
    }


def about_hypercube(model: Model, sides: Any, columns: Columns) -> tuple[dict[str, str] | None, list[str]]:
    """Its distributions in words, unless all are plain ranges; and warnings."""
    found = _distributions(model, sides)
    warnings = [side.warning for side in found.values() if side.warning]
    for name, side in found.items():
        if not side.is_range and columns[name].min() < 1 < columns[name].max() and _is_share(model, name):
            warnings.append(
                f"{name} is above 1 in {np.mean(columns[name] > 1):.1%} of the samples, where the model's "
                f"1 - {name} is negative. Give {name} a range of its own."
            )
    plain = all(side.is_range for side in found.values())
    return None if plain else {name: side.words for name, side in found.items()}, warnings


def _is_share(model: Model, name: str) -> bool:
    return not model._sparse and ONE - symbol(name) in ordered(model.parsed.structure.rates)


def _distributions(model: Model, sides: Any) -> dict[str, Distribution]:
    """A percentage, alone or under the name "*", is for every other parameter that is not zero."""
    sides = {EVERY: sides} if isinstance(sides, str) else sides
    if isinstance(sides, Mapping) and EVERY in sides:
        percentage, named = sides[EVERY], {name: side for name, side in sides.items() if name != EVERY}
        if not (isinstance(percentage, str) and percentage.strip().endswith("%")):
            raise InputError(f"All parameters at once take a percentage such as 20%, not {percentage!r}.")
        sides = dict(_by_parameter(model, named, "hypercube")) if named else {}
        sides |= {name: percentage for name, value in model.parameters.items() if value and name not in sides}
        if not sides:
            raise InputError(f"{model.name} has no parameter that is not 0, so a percentage samples nothing.")
    given = _by_parameter(model, sides, "hypercube")
    return {name: distribution(name, side, partial(_own_value, model, name)) for name, side in given.items()}


def _own_value(model: Model, name: str) -> float:
    """Of a parameter, or of a conserved total."""
    return (model if name in model.parameters else system_for(model)).parameters[name]


def from_table(model: Model, table: Any) -> tuple[Columns, list[str]]:
    """The rows of a CSV file or of columns by name, with warnings."""
    warnings: list[str] = []
    if isinstance(table, str | PathLike):
        totals = system_for(model).totals if model._sparse else [law.name for law in find_laws(model.parsed)]
        known = [*model.parameters, *totals]
        table, warnings = read_columns(table, known, {*model.states, *model._scope.tables, *_RESULTS})
    columns = {name: _numbers(name, values) for name, values in _by_parameter(model, table, "table").items()}
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise InputError(f"The table's columns differ in length: {lengths}. Give each a value per sample.")
    return columns, warnings


def _by_parameter(model: Model, given: Any, what: str) -> Mapping[str, Any]:
    items = list(given.items()) if hasattr(given, "items") else []
    if not items or not all(isinstance(name, str) for name, _ in items):
        raise InputError(f"The {what} must be a dictionary by parameter's name, as in {{'mu': (0.1, 0.2)}}.")
    named = {model._parameter(name): value for name, value in items}
    if len(named) < len(items):
        raise InputError(f"The {what} names a parameter twice. Keep one.")
    return named


def _numbers(name: str, values: Any) -> Floats:
    listed = isinstance(values, Iterable) and not isinstance(values, str) and getattr(values, "ndim", 1) != 0
    numbers = np.fromiter((finite_number(x, f"A value of {name}") for x in (values if listed else ())), float)
    if not len(numbers):
        raise InputError(f"Give the values of {name} as a list of one or more numbers, not {values!r}.")
    return numbers
