"""What the clock asks of a mesh: a point at time zero, one on each jump, and enough for the forcing itself.

The mesh of a map has one interval for each step.

Many models are symmetric under a shift by half a period. A mesh that is not would part each pitchfork into
two curves, so one whose halves are about alike gets the same halves.
"""

from functools import lru_cache

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.compiled.forcing import forcing_of
from continuation.compiled.system import System
from continuation.cycles.sliding import FREE, WHOLE, Pins

#: A stretch between jumps gets a further interval once it needs more than this share of one.
_SPARE = 0.3
#: The halves of a mesh are made the same if their intervals differ by less than this share on average.
_LIKE_HALVES = 0.3
#: Shares of a period that differ by less than this differ by rounding.
_SAME_SHARE = 1e-9


class Timetable:
    """Its methods take the number of periods or steps in an orbit, and the values of the free parameters."""

    def __init__(self, system: System) -> None:
        self.system, self.forcing = system, forcing_of(system)

    def period(self, values: Floats) -> float:
        """Of the forcing."""
        return self.forcing.period(values)

    def _fixed(self, multiple: int, values: Floats) -> tuple[Floats, Integers]:
        """The shares of an orbit's period at which a mesh point must lie, and what holds each there."""
        if not (self.system.discrete or self.forcing.guards):
            return np.zeros(1), np.array([WHOLE])
        phases, guards = self.forcing.jumps(values)
        shares = (np.arange(multiple)[:, None] + np.append(0.0, phases)).ravel() / multiple
        return shares, np.tile(np.append(WHOLE, guards), multiple)

    def fewest_intervals(self, multiple: int, values: Floats) -> int:
        """About as many as the clock adds to any mesh."""
        return round(multiple * self.forcing.grid(values)[1][-1]) + len(self._fixed(multiple, values)[0])

    def fitted(self, mesh: Floats, multiple: int, values: Floats) -> Floats:
        """A mesh that is as fine as this one, and suits the clock."""
        edges = np.append(self._fixed(multiple, values)[0], 1.0)
        if self.system.discrete:
            return edges
        phases, before = self.forcing.grid(values)
        turns = np.arange(multiple)[:, None]
        needs = ((turns + phases).ravel() / multiple, (turns * before[-1] + before).ravel())
        own = mesh, np.arange(len(mesh), dtype=float)
        later = _half_on(*own)
        symmetric = multiple % 2 and _is_alike(own, later) and _has_like_halves(edges)
        edges = np.union1d(edges, [0.5]) if symmetric and len(edges) == 2 else edges
        wanted = [own, needs, *([later, _half_on(*needs)] if symmetric else [])]
        grid = np.unique(np.concatenate([edges, *(times for times, _ in wanted)]))
        counts = np.append(0.0, np.max([np.diff(np.interp(grid, *one)) for one in wanted], axis=0).cumsum())
        at_edges = np.interp(edges, grid, counts)
        ends = np.append(0, np.maximum(np.ceil(np.diff(at_edges) - _SPARE), 1).cumsum()).astype(int)
        new = np.interp(np.interp(np.arange(ends[-1] + 1), ends, at_edges), counts, grid)
        new[ends] = edges
        return np.asarray(new)

    def pins(self, mesh: Floats, multiple: int, values: Floats) -> Pins:
        """Each holds the nearest mesh point, which Newton's method then takes to its place."""
        shares, guards = self._fixed(multiple, values)
        held = np.full(len(mesh) - 1, FREE)
        nearest = np.rint(np.interp(shares, mesh, np.arange(len(mesh)))).astype(int) % len(held)
        held[np.abs(mesh[:-1] - 0.5) < _SAME_SHARE] = (
            WHOLE  # which keeps the halves of a symmetric mesh alike
        )
        held[nearest[::-1]], held[0] = guards[::-1], WHOLE
        count = len(self.forcing.guards)
        kernel = self.forcing.guard_kernel if count else 0
        return Pins(held, kernel, np.zeros(count), np.zeros((count, 1 + len(values))))


def _half_on(times: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The intervals up to each time, for a mesh that is moved on by half its period."""
    return np.append(times - 0.5, times + 0.5).clip(0, 1), np.interp(
        np.append(times, times + 1).clip(0.5, 1.5),
        np.append(times, times + 1),
        np.append(counts, counts + counts[-1]),
    )


def _is_alike(own: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> bool:
    gaps = np.diff(np.interp(own[0], *other)) - 1.0
    return bool(np.abs(gaps).mean() < _LIKE_HALVES)


def _has_like_halves(edges: Floats) -> bool:
    half = len(edges) // 2
    return len(edges) == 2 or (
        len(edges) % 2 == 1 and np.allclose(edges[half:] - 0.5, edges[: half + 1], 0, _SAME_SHARE)
    )


timetable_of = lru_cache(maxsize=8)(Timetable)
