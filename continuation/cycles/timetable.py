"""What the clock asks of a mesh: a point at time zero, one on each jump, and enough for the forcing itself.

The mesh of a map has one interval for each step.
"""

from functools import lru_cache

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.compiled.forcing import forcing_of
from continuation.compiled.system import System
from continuation.cycles.mesh import DEGREE, ERROR_FACTOR, FEWEST_INTERVALS
from continuation.cycles.sliding import FREE, WHOLE, Pins

#: A response may be constant while its multipliers feel every detail of the forcing. So the mesh holds each
#: signal to this share of its range; integrals over it are far more accurate.
_SIGNAL_TOLERANCE = 3e-6
#: The signals are differenced between so many phases.
_SAMPLES = 1024
#: A stretch between jumps gets a further interval once it needs more than this share of one.
_SPARE = 0.3


class Timetable:
    """Its methods take the number of periods or steps in an orbit, and the values of the free parameters."""

    def __init__(self, system: System) -> None:
        self.system, self.forcing = system, forcing_of(system)
        self._counts: dict[tuple[float, ...], Floats] = {}

    def period(self, values: Floats) -> float:
        """Of the forcing."""
        return self.forcing.period(values)

    def _intervals_before(self, values: Floats) -> Floats:
        """How many the signals need up to each of the sampled phases."""
        if (key := self.forcing.key(values)) not in self._counts:
            reach = (DEGREE + 1) / 2
            phases = (np.arange(_SAMPLES + DEGREE + 1) - reach + 0.5) / _SAMPLES
            signals = np.nan_to_num(self.forcing.signals_at(phases, values))
            signals /= np.where(signals.any(axis=0), np.abs(signals).max(axis=0), 1.0)
            errors = ERROR_FACTOR * np.abs(np.diff(signals, DEGREE + 1, axis=0)).max(axis=1, initial=0.0)
            jumps = np.append(self.forcing.jumps(values).phases, [0.0, 1.0]) * _SAMPLES
            errors[(np.abs(np.arange(_SAMPLES)[:, None] + 0.5 - jumps) <= reach).any(axis=1)] = 0.0
            self._counts[key] = np.append(0.0, ((errors / _SIGNAL_TOLERANCE) ** (1 / (DEGREE + 1))).cumsum())
        return self._counts[key]

    def _fixed(self, multiple: int, values: Floats) -> tuple[Floats, Integers]:
        """The shares of an orbit's period at which a mesh point must lie, and what holds each there."""
        if not (self.system.discrete or self.forcing.guards):
            return np.zeros(1), np.array([WHOLE])
        phases, guards = self.forcing.jumps(values)
        shares = (np.arange(multiple)[:, None] + np.append(0.0, phases)).ravel() / multiple
        return shares, np.tile(np.append(WHOLE, guards), multiple)

    def fewest_intervals(self, multiple: int, values: Floats) -> int:
        """About as many as the clock adds to any mesh."""
        return round(multiple * self._intervals_before(values)[-1]) + len(self._fixed(multiple, values)[0])

    def fitted(self, mesh: Floats, multiple: int, values: Floats) -> Floats:
        """A mesh that is as fine as this one, and suits the clock."""
        edges = np.append(self._fixed(multiple, values)[0], 1.0)
        if self.system.discrete:
            return edges
        before = self._intervals_before(values)
        grid = np.unique(np.concatenate([mesh, edges, np.linspace(0, 1, FEWEST_INTERVALS * multiple + 1)]))
        turns, phases = np.divmod(grid * multiple, 1.0)
        signals = turns * before[-1] + np.interp(phases * _SAMPLES, np.arange(_SAMPLES + 1), before)
        own = np.interp(grid, mesh, np.arange(len(mesh)))
        counts = np.append(0.0, np.maximum(np.diff(own), np.diff(signals)).cumsum())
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
        held[nearest[::-1]], held[0] = guards[::-1], WHOLE
        count = len(self.forcing.guards)
        kernel = self.forcing.guard_kernel if count else 0
        return Pins(held, kernel, np.zeros(count), np.zeros((count, 1 + len(values))))


timetable_of = lru_cache(maxsize=8)(Timetable)
