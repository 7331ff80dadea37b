"""The sets of parameters of a sweep: a grid, a Latin hypercube or a table."""

import math
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np

from continuation.arguments import check_range, finite_number, whole_number
from continuation.arrays import Floats
from continuation.compiled.back_ends import system_for
from continuation.errors import InputError
from continuation.formats.spreadsheet import read_columns
from continuation.model.conservation import find_laws
from continuation.model.model import Model

MOST_SAMPLES = 10_000_000

Columns = dict[str, Floats]


def spread(name: str, span: Any, shares: Floats) -> Floats:
    """The values at these shares of (low, high), or of (low, high, "log")."""
    log = isinstance(span, tuple | list) and len(span) == 3 and isinstance(span[2], str) and span[2] == "log"
    low, high = check_range(name, span[:2] if log else span)
    if not log:
        return low * (1 - shares) + high * shares
    if min(low, high) <= 0:
        raise InputError(f"A log scale needs a positive range, but {name} reaches {min(low, high):g}.")
    return np.asarray(low ** (1 - shares) * high**shares)


def from_grid(model: Model, grid: Any) -> Columns:
    """Every combination, with the last parameter changing fastest."""
    axes = {name: _numbers(name, values) for name, values in _by_parameter(model, grid, "grid").items()}
    whole_number(math.prod(map(len, axes.values())), "The size of the grid", 1, MOST_SAMPLES)
    return {name: x.ravel() for name, x in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)}


def from_hypercube(model: Model, ranges: Any, count: Any, seed: Any) -> Columns:
    """Each range is cut in `count` equal parts, and each part holds one sample."""
    count = whole_number(count, "The number of samples", 1, MOST_SAMPLES)
    random = np.random.default_rng(whole_number(seed, "The seed", 0))
    return {
        name: spread(name, span, (random.random(count).argsort() + random.random(count)) / count)
        for name, span in _by_parameter(model, ranges, "hypercube").items()
    }


def from_table(model: Model, table: Any) -> tuple[Columns, list[str]]:
    """The rows of a CSV file or of columns by name, with warnings."""
    warnings: list[str] = []
    if isinstance(table, str | PathLike):
        totals = system_for(model).totals if model._sparse else [law.name for law in find_laws(model.parsed)]
        known = [*model.parameters, *totals]
        table, warnings = read_columns(table, known)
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
