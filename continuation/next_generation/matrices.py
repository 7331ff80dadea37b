"""The next-generation matrix of van den Driessche and Watmough (2002).

The rates of a map are its changes, so its V is the I - T of Allen and van den Driessche (2008).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from continuation.arrays import Floats, Integers, Mask
from continuation.compiled.equations import Equations
from continuation.compiled.interface import CompiledModel
from continuation.compiled.system import System
from continuation.engine.stability import boundary_of
from continuation.errors import InputError
from continuation.expressions.derivatives import jacobian_entries
from continuation.expressions.printing import to_text
from continuation.expressions.tape import Tape
from continuation.expressions.tree import Expr
from continuation.next_generation.summands import Split
from continuation.next_generation.terms import split_rates, verdicts

NEAR_ONE = 1e-6  # at a located branch point, R0 counts as 1 within this
_MOST_SPLITS = 17  # remembered for one set of equations; each costs a look when the values change
_ROUNDING = 1e-12  # V is a difference, so an entry of F or V may have the wrong sign by this share of both


@lru_cache(maxsize=64)
def _jacobian_tape(equations: Equations) -> Tape:
    return equations.tape(jacobian_entries(equations.rates, equations.states))


def dense_growth(system: System, rows: Floats, absent: Mask | None = None) -> Floats:
    """As `growth_without_disease`; or without only the states that are `absent`."""
    healthy = np.flatnonzero(~(system.infected if absent is None else absent))
    matrices = _jacobian_tape(system.equations)(rows, system.constants).reshape(-1, system.size, system.size)
    blocks = matrices[:, healthy[:, None], healthy]
    growth, finite = np.full(len(rows), np.nan), np.isfinite(blocks).all(axis=(1, 2))
    growth[finite] = (
        boundary_of(system)
        .exponents(np.linalg.eigvals(blocks[finite]).astype(complex))
        .real.max(axis=1, initial=-np.inf)
    )
    return growth


@lru_cache(maxsize=64)
def _earlier_splits(
    equations: Equations, infected: tuple[str, ...], inferred: bool
) -> list[tuple[Tape, Floats, Split]]:
    return []


def _remembered_split(
    equations: Equations, infected: tuple[str, ...], inferred: bool, u: Floats, constants: Floats
) -> Split:
    """A split is slow to work out. It stands while the values that it asked for give the same verdicts."""
    earlier = _earlier_splits(equations, infected, inferred)
    for tape, before, split in earlier:
        if np.array_equal(verdicts(tape(u, constants)), before, equal_nan=True):
            return split
    asked: list[Expr] = []

    def value(expression: Expr) -> float:
        asked.extend(equations.reduce([expression]))
        return float(equations.tape(asked[-1:])(u, constants)[0])

    structure = replace(equations.structure, new_infections=()) if inferred else equations.structure
    split, tape = split_rates(structure, infected, value), equations.tape(asked)
    earlier.insert(0, (tape, verdicts(tape(u, constants)), split))
    del earlier[_MOST_SPLITS:]
    return split


def matrix_entries(
    equations: Equations, infected: Sequence[str], new_infections: Sequence[Expr], plain: bool = False
) -> list[Expr]:
    """F and then F - V, row by row. `plain` is as for `gradients`."""
    rates = dict(zip(equations.states, equations.rates, strict=True))
    roots = [*equations.reduce(new_infections), *(rates[name] for name in infected)]
    return jacobian_entries(roots, infected, plain)


@lru_cache(maxsize=64)
def _matrix_tape(equations: Equations, infected: tuple[str, ...], new_infections: tuple[Expr, ...]) -> Tape:
    return equations.tape(matrix_entries(equations, infected, new_infections))


#: The states of one disease, and the first of them that infects others.
Group = tuple[tuple[str, ...], str]


class Generation(ABC):
    """F and V for one system, split as at the disease-free equilibrium `u`."""

    system: CompiledModel
    u: Floats
    names: tuple[str, ...]  # of the infected states, in the order of the matrices
    doubts: list[str]  # about the split
    undecided: Sequence[str] = ()  # the states whose rates could not be split, so that there is no R0
    is_given: bool  # whether the model names its new infections

    @abstractmethod
    def written(self) -> dict[str, str]:
        """The new infections of each infected state, as text."""

    @abstractmethod
    def matrices(self, rows: Floats) -> tuple[Floats, Floats]:
        """F and V at each row."""

    def broken(self, u: Floats) -> list[str]:
        """The conditions of the theorem that F and V fail."""
        (new,), (transitions,) = self.matrices(u[None])
        dies_out = bool((boundary_of(self.system).exponents(-np.linalg.eigvals(transitions)).real < 0).all())
        return broken_conditions(new, transitions, np.arange(len(new)), dies_out, self.system.discrete)

    def positions(self, states: Sequence[str] | None) -> Integers:
        """Among the infected states. None stands for all."""
        return np.flatnonzero(np.isin(self.names, self.names if states is None else states))

    def numbers(self, rows: Floats, states: Sequence[str] | None = None) -> Floats:
        """R0 at each row, or the number of the disease with these states; NaN where V is singular."""
        own = self.positions(states)
        new, transitions = (matrix[:, own[:, None], own] for matrix in self.matrices(rows))
        numbers, fine = np.full(len(rows), np.nan), np.array(np.isfinite(new + transitions).all(axis=(1, 2)))
        fine[fine] = np.linalg.slogdet(transitions[fine])[0] > 0
        values = np.linalg.eigvals(np.linalg.solve(transitions[fine], new[fine]))
        numbers[fine] = np.abs(values).max(axis=1, initial=0.0)
        return numbers


class DenseGeneration(Generation):
    system: System

    def __init__(self, system: System, u: Floats, absent: tuple[str, ...] | None = None) -> None:
        """At an endemic equilibrium, the infected states that are `absent` stand in for all."""
        self.system, self.u, self.names, equations = (
            system,
            u,
            absent or system.model.infected,
            system.equations,
        )
        self.is_given = bool(equations.structure.new_infections) and not absent
        split = _remembered_split(equations, self.names, not self.is_given, u, system.constants)
        self.new_infections, self.doubts = split
        self._tape = _matrix_tape(equations, self.names, tuple(self.new_infections))

    def written(self) -> dict[str, str]:
        return dict(zip(self.names, map(_written, self.new_infections), strict=True))

    def matrices(self, rows: Floats) -> tuple[Floats, Floats]:
        count = len(self.names)
        values = self._tape(rows, self.system.constants).reshape(-1, 2, count, count)
        return values[:, 0], values[:, 0] - values[:, 1]


def _written(expression: Expr) -> str:
    try:
        return to_text(expression)
    except InputError:
        return "(too long to write out)"


def broken_conditions(
    new: Floats, transitions: Floats, columns: Integers, dies_out: bool, discrete: bool = False
) -> list[str]:
    """From these columns of F and V, or of a stack of them."""
    slack, broken = _ROUNDING * (np.abs(new) + np.abs(transitions)), []
    if (new < -slack).any():
        broken.append("F has a negative entry")
    diagonal = np.arange(new.shape[-2])[:, None] == columns
    if discrete and (transitions > slack + diagonal).any():
        broken.append("T = I - V has a negative entry")
    elif ((transitions > slack) & ~diagonal).any():
        broken.append("V has a positive entry off its diagonal")
    if not dies_out:
        broken.append("the infected states do not die out without new infections")
    return broken
