"""A model after parsing and checking: what the numerical layers read."""

from collections.abc import Mapping
from dataclasses import dataclass

from continuation.expressions.tree import Expr


@dataclass(frozen=True)
class Structure:
    """The equations without their numbers. Hashable, so it keys everything derived from them.

    Definitions are substituted, so expressions use only states, parameters and `time`.
    """

    states: tuple[str, ...]
    parameters: tuple[str, ...]
    rates: tuple[Expr, ...]
    definitions: tuple[tuple[str, Expr], ...]
    new_infections: tuple[tuple[str, Expr], ...]
    time: str | None  # the symbol for time, if any expression uses it


@dataclass(frozen=True)
class Parsed:
    """A structure with its exact numbers."""

    structure: Structure
    parameters: Mapping[str, Expr]  # constants
    start: Mapping[str, Expr]  # may use parameters
