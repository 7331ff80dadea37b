"""What the numerical code asks of a model, whether its matrices are dense or sparse.

The vector `u` holds the states that conservation laws leave, and then the free parameters.
Unless a method says otherwise, it takes one such vector or rows of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Array, Floats, Integers, Mask
from continuation.errors import InputError
from continuation.model.clock import CLOCK
from continuation.model.model import Model, _some

#: Stands in as the free parameter where none is varied.
NO_PARAMETER = "parameter#"


class Guards(IntEnum):
    """Expressions that vanish where the rates are not smooth."""

    SINGULAR = 0  # at a pole or a 0/0
    SWITCHING = 1  # at a corner or a jump


class Entries(NamedTuple):
    """Rates with sparse Jacobians. Any algebraic unknowns and their equations follow those of the states."""

    rates: Floats  # this and the last two have a row for each point
    places: tuple[Integers, Integers]  # the rows and the columns; entries in one place add up
    values: Floats
    by_parameter: Floats  # the first


class CompiledModel(ABC):
    """A model with its numbers, and with some parameters set free."""

    model: Model
    size: int  # of the states in `u`
    unknowns: tuple[str, ...]  # the names of the entries of `u`
    parameters: dict[str, float]  # conserved totals included
    totals: Mapping[str, str] = {}  # the formula of each conserved total
    outputs: tuple[str, ...] = ()  # they are not in `u`, and their rates stand in for them
    definition_names: Sequence[str]
    smooth: bool
    #: Rows of the least and greatest feasible value: of the states in `u`, then of the other states, and
    #: then of the margins of any bounded definitions.
    limits: Floats
    order: Integers  # the place among the model's states of each state in `limits`
    groups: Integers  # for each of those, a number that the entries of one indexed state may share

    @property
    def free(self) -> tuple[str, ...]:
        return self.unknowns[self.size :]

    @property
    def discrete(self) -> bool:
        """Whether it is a map. Its rates are then the changes in one step."""
        return self.model._discrete

    @property
    def clocked(self) -> bool:
        """Whether its last state is the clock of a forced model or a map."""
        return self.model.states[-1] == CLOCK

    @cached_property
    def infected(self) -> Mask:
        """Among the states in `u`."""
        names = set(self.model.infected)
        return np.array([name in names for name in self.unknowns[: self.size]])

    @cached_property
    def turns(self) -> Floats:
        """The period of each state in `u` that is an angle, and 0 for the others."""
        return np.zeros(self.size)

    @abstractmethod
    def rates(self, u: Floats) -> Floats:
        """At rows of `u`."""

    def rates_on_face(self, u: Floats) -> Floats:
        """Likewise, where some states are zero and a rate may hold a 0/0."""
        return self.rates(u)

    @abstractmethod
    def entries(self, u: Floats) -> Entries:
        """At rows of `u`."""

    @abstractmethod
    def form(self, u: Floats, directions: Floats) -> Floats:
        """A derivative of the rates at one `u`. `directions` has a matrix of them for each result."""

    @abstractmethod
    def rounding(self, u: Floats) -> Floats:
        """How far from zero rounding alone can leave the rates at one `u`."""

    @abstractmethod
    def guards(self, u: Floats, which: Guards) -> Floats: ...

    @abstractmethod
    def definitions(self, u: Floats) -> Floats: ...

    def states(self, u: Floats) -> Floats:
        """All the model's states."""
        return np.array(u, dtype=float)[..., : self.size]

    def limited(self, u: Floats) -> Floats:
        """The value of each row of `limits`."""
        return self.states(u)[..., self.order] if len(self.order) > self.size else u[..., : self.size]

    def peaks(self, rows: Floats) -> Floats:
        """For each state in `u`, the greatest size in these rows of any state of its group."""
        groups, greatest = self.groups[: self.size], np.zeros(len(self.groups))
        np.maximum.at(greatest, groups, np.abs(rows[:, : self.size]).max(axis=0))
        return greatest[groups]

    def expand(self, u: Floats, directions: Array) -> Array:
        """Changes of `u`, as changes of all the model's states. Both arguments are rows."""
        return directions[:, : self.size]

    @property
    def remarks(self) -> tuple[str, ...]:
        """The warnings that every list of its equilibria repeats."""
        return self.model._remarks

    def named(self, u: Floats) -> tuple[dict[str, Any], dict[str, Any]]:
        """The states and the definitions by name: numbers for one `u`, arrays for rows of them.

        A clock is left out.
        """

        def table(names: Sequence[str], values: Floats) -> dict[str, Any]:
            return dict(zip(names, values.tolist() if u.ndim == 1 else values.T.copy(), strict=True))

        definitions = table(self.definition_names, self.definitions(u)) if self.definition_names else {}
        states = table(self.model.states, self.states(u))
        states.pop(CLOCK, None)
        return states, definitions


class OpenTotalError(InputError):
    """Nothing gives a conserved total its value."""


def total_is_open(model: Model, name: str, members: Sequence[str]) -> InputError:
    return OpenTotalError(
        f"{model.name}: a total of {_some(members)} is conserved, and equilibria depend on it. "
        f"Give these states values under [start], or set {name}."
    )


def depends_on_time(model: Model, time: str) -> InputError:
    return InputError(
        f"{model.name}: the equations depend on time ('{time}'), so they have no equilibria. "
        + (
            "A model of this size, or a map that does so, can only be simulated."
            if model._sparse or model._discrete
            else "If the forcing is periodic, `diagram` follows the periodic responses."
        )
    )
