"""R0, and the numbers of single diseases, for many samples at once.

One sample, the pattern, goes the usual way. Its tapes then run on rows that hold a disease-free state and the
constants of a sample. A sample is settled only where the usual way must give the same: its disease-free
equilibria are all found, one is stable and feasible, and its F and V are split alike and keep the conditions
of the theorem. Those that are left try another pattern, and in the end are left to go one by one.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import NamedTuple, cast

import numpy as np

from continuation import progress
from continuation.arrays import Floats, Integers, Mask
from continuation.compiled.system import System
from continuation.epidemics.reproduction import at_own_values
from continuation.errors import ContinuationError
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ZERO
from continuation.model.conservation import find_laws
from continuation.model.model import Model
from continuation.next_generation.diseases import diseases_of
from continuation.next_generation.matrices import _ROUNDING, DenseGeneration, _earlier_splits
from continuation.next_generation.terms import verdicts
from continuation.quantities.names import Quantity
from continuation.sweeps.disease_free import HealthyFace
from continuation.sweeps.sampling import Columns, values_at

#: After so many patterns that settled no other sample, the rest go one by one.
_MOST_IDLE = 6
#: Samples are taken in pieces whose matrices have about so many entries.
_ENTRIES = 2_000_000


class Settled(NamedTuple):
    numbers: Floats  # a row for each sample, and a column for each quantity; NaN where it is not settled
    warnings: list[tuple[int, str]]

    @property
    def left(self) -> Mask:
        return np.asarray(np.isnan(self.numbers).any(axis=1))


@np.errstate(all="ignore")
def reproduction_numbers(model: Model, columns: Columns, quantities: Sequence[Quantity]) -> Settled:
    """Of the samples that can be settled at once. None of a sparse or a forced model can."""
    samples = np.column_stack(list(columns.values()))
    found = Settled(np.full((len(samples), len(quantities)), np.nan), [])
    untried, idle = np.full(len(samples), not (model._sparse or model._forced)), 0
    random = np.random.default_rng(0)
    while untried.any() and idle < _MOST_IDLE:
        progress.report(f"{(~found.left).sum()} of {len(samples)} samples")
        chosen = int(random.choice(np.flatnonzero(untried)))
        # A parameter that is zero may take away a term, and so bring a conservation law or an invariant face.
        alike = np.flatnonzero(found.left & (np.sign(samples) == np.sign(samples[chosen])).all(axis=1))
        for rows, numbers, warnings in _settle(model, columns, quantities, chosen, alike):
            found.numbers[rows], untried[rows] = numbers, False
            found.warnings.extend((row, text) for text in warnings for row in rows.tolist())
        untried[chosen] = False
        idle += bool((~found.left[alike]).sum() < 2)
    return found


def _settle(
    model: Model, columns: Columns, quantities: Sequence[Quantity], chosen: int, rows: Integers
) -> Iterator[tuple[Integers, Floats, tuple[str, ...]]]:
    """Those of the `rows` that follow the pattern of the `chosen` one, with their numbers and warnings."""
    try:
        sample = model.with_parameters(**values_at(columns, chosen))
        own, generation = at_own_values(sample)
    except ContinuationError:
        return
    system, varied = cast(System, generation.system), [name for name, x in columns.items() if np.ptp(x[rows])]
    if generation.broken(generation.u) or (system.laws and find_laws(sample.parsed, varied) != system.laws):
        return
    blocks = [diseases_of(model)[q.subject] if q.subject else None for q in quantities]
    face, inputs = HealthyFace(system, generation.u, own.outbreak is not None), _Inputs(sample, system)
    for piece in np.array_split(rows, 1 + len(rows) * system.size**2 // _ENTRIES):
        starts, constants, usable = inputs.at(columns, piece)
        states = face.states(starts, constants)
        usable &= np.isfinite(states).all(axis=1)
        piece, states = piece[usable], states[usable]
        for split, members in _splits(system, states):
            if split.doubts == generation.doubts:
                members = members[_keep_the_conditions(split, states[members])]
                numbers = np.column_stack([split.numbers(states[members], block) for block in blocks])
                fine = np.isfinite(numbers).all(axis=1)
                yield piece[members[fine]], numbers[fine], own.warnings


class _Inputs:
    """What a system takes from the parameters. Before an outbreak, its start is not that of the `model`."""

    def __init__(self, model: Model, system: System) -> None:
        self._own, self._system = model.parameters, system
        starts = [system.model.parsed.start.get(name, ZERO) for name in system.equations.states]
        self._starts, self._given, self._totals = (
            Tape(list(terms), list(self._own))
            for terms in (starts, model.parsed.start.values(), system._totals.values())
        )

    def at(self, columns: Columns, rows: Integers) -> tuple[Floats, Floats, Mask]:
        """The start, the constants, and whether the model's start values have the signs of the pattern's."""
        named = {n: columns[n][rows] if n in columns else np.full(len(rows), x) for n, x in self._own.items()}
        parameters = np.column_stack(list(named.values()))
        named |= zip(self._system._totals, self._totals(parameters).T, strict=True)
        constants = np.column_stack([named[name] for name in self._system.equations.constants])
        given, own = self._given(parameters), self._given(list(self._own.values()))
        alike = (np.isfinite(given) & (np.sign(given) == np.sign(own))).all(axis=1)
        return self._starts(parameters), constants, alike


def _splits(system: System, rows: Floats) -> Iterator[tuple[DenseGeneration, Integers]]:
    """Each way in which the rows split the rates into F and V, and the positions of its rows."""
    waiting, width = np.arange(len(rows)), len(system.unknowns)
    while len(waiting):
        first, own = rows[waiting[0]], copy(system)
        own.constants = first[width:]
        split = DenseGeneration(own, first[:width])
        own.constants = np.empty(0)  # from here on, its tapes take them from the rows
        earlier = _earlier_splits(system.equations, split.names, not split.is_given)
        asked, before = next((tape, x) for tape, x, made in earlier if made[0] is split.new_infections)
        found = verdicts(asked(rows[waiting]))
        same = ((found == before) | (np.isnan(found) & np.isnan(before))).all(axis=1)
        yield split, waiting[same]
        waiting = waiting[~same]


def _keep_the_conditions(split: DenseGeneration, rows: Floats) -> Mask:
    """Where `Generation.broken` has nothing to say. Such a V has eigenvalues of positive real part if, and
    only if, it takes some positive vector to a positive one."""
    new, transitions = split.matrices(rows)
    slack, count = _ROUNDING * (np.abs(new) + np.abs(transitions)), len(split.names)
    kept = np.array(((new >= -slack) & ((transitions <= slack) | np.eye(count, dtype=bool))).all(axis=(1, 2)))
    if split.system.discrete:
        kept &= (transitions <= slack + np.eye(count)).all(axis=(1, 2))
    kept[kept] = np.linalg.slogdet(transitions[kept])[0] > 0
    kept[kept] = (np.linalg.solve(transitions[kept], np.ones(count)) > 0).all(axis=1)
    return kept
