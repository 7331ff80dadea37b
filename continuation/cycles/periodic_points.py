"""The periodic points of a map: from the period doublings of its fixed points, and from a search."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.compiled.turns import principal
from continuation.cycles.branches import Cycles, Rank
from continuation.cycles.given_orbits import is_fixed_point, least_cycle, steps_along
from continuation.cycles.points import cycle_point, exponents_of
from continuation.cycles.problem import PARAMETER
from continuation.cycles.starts import along
from continuation.cycles.stations import coordinates_of, is_within_limits, settle
from continuation.engine.brackets import Bracket
from continuation.engine.family import Seed
from continuation.engine.path import Station
from continuation.engine.track import Special, Track
from continuation.equilibrium.domain import DenseDomain, with_clock
from continuation.equilibrium.search.searcher import SEARCH_PHASE, Searcher, sample_values
from continuation.expressions.derivatives import total
from continuation.expressions.tree import substitute
from continuation.model.parsed import Structure

#: The starts on each face at each value, for each step of the period.
_STARTS = 15
#: The ends of the range are searched this share of it inside.
_INSET = 1e-7
#: Points of two orbits are one within this share of their units.
_SAME = 1e-6


class PeriodicPoints(Cycles):
    noun, member = "branch of periodic points", "periodic point"

    def __init__(self, fixed: DenseDomain, doublings: int, known: Sequence[Special]) -> None:
        """`fixed` is the domain of the fixed points, and `known` are their special points."""
        super().__init__(with_clock(fixed), doublings)
        self.fixed, self.notes = fixed, list[str]()
        for point in (point for point in known if point.kind == "PD"):
            coordinates, guess = steps_along(self.domain, np.tile(point.u[:-1], (2, 1)), point.u[-1:])
            if point.multiplicity == 1 and (cycle := settle(coordinates, guess, along(guess, PARAMETER))):
                off_face = np.abs(np.exp(exponents_of(cycle)) + 1).argmin() >= coordinates.face.sum() - 1
                self.births.append(cycle_point("PD", cycle, Bracket(0, 0), bool(off_face)))
            else:
                place = fixed.place(point.u)
                self.notes.append(f"The points of period 2 that are born at {place} were not followed.")
        self._ranks |= dict.fromkeys(self.births, Rank.PRIMARY)

    def connect(self, track: Track, known: Sequence[Special]) -> None:
        super().connect(track, [*known, *self.births])

    def _seeds(self, cycles: list[Station], **origin: Any) -> list[Seed]:
        """A fixed point on a face may double into orbits that are not feasible."""
        return super()._seeds([c for c in cycles if is_within_limits(c) and not is_fixed_point(c)], **origin)

    def searched(self, longest: int, count: int, log: bool) -> Iterator[Station]:
        """Those up to the longest period that Newton's method finds at so many values, and at the ends."""
        model, span = self.fixed.system.model, np.array(self.fixed.span)
        insets = _INSET * (np.minimum(np.abs(span), np.ptp(span)) if log else np.ptp(span))
        values = np.append(
            sample_values(*self.fixed.span, count, log, SEARCH_PHASE), span + insets * np.array([1, -1])
        )
        for period in range(2, longest + 1):
            repeated = model._with_structure(_repeated(model.parsed.structure, period))
            system = System(repeated, self.fixed.system.free, like=self.fixed.system)
            searcher, seen = Searcher(system, values), np.zeros((0, self.fixed.width))
            for u in searcher.find(values, _STARTS * period).u:
                rows = self._iterates(u, period)
                if not self._is_among(u, np.vstack([seen, rows[1:-1]])) and all(
                    map(self.fixed.feasible, rows)
                ):
                    seen = np.vstack([seen, rows])
                    if cycle := least_cycle(*steps_along(self.domain, rows[:, :-1], u[-1:]), PARAMETER):
                        yield from [cycle] if coordinates_of(cycle).multiple == period else []
            if searcher.overflowed:
                self.notes.append(f"There are too many points of period {period} to follow them all.")

    def _iterates(self, u: Floats, steps: int) -> Floats:
        system, rows = self.fixed.system, np.tile(u, (steps + 1, 1))
        for k in range(steps):
            rows[k + 1, :-1] = system.stepping.rate_tape(rows[k], system.constants)
        return rows

    def _is_among(self, u: Floats, rows: Floats) -> bool:
        gaps = np.abs(principal(rows - u, self.fixed.system.turns)) / self.fixed.weights(u)
        return bool((gaps.max(axis=1) < _SAME).any())


@lru_cache(maxsize=64)
def _repeated(structure: Structure, steps: int) -> Structure:
    """The map taken so many times. Its changes are sums of the single ones, so no state cancels."""
    changes, values = [structure.rates], structure.lifted
    for _ in range(steps - 1):
        before = dict(zip(structure.states, values, strict=True))
        changes.append(tuple(substitute(structure.rates, before)))
        values = tuple(substitute(structure.lifted, before))
    return replace(structure, rates=tuple(map(total, zip(*changes, strict=True))), next_values=values)
