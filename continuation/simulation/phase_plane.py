"""The flow of two states in both directions of time, and the separatrices of its saddles.

Way 1 is forward in time, and way -1 backward. Rows of states are those of the system, without the parameter.
"""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.attractors.returns import AROUND
from continuation.attractors.rosenbrock import Outcome
from continuation.attractors.solution import Solution, Stretch
from continuation.budget import Budget
from continuation.compiled.system import System
from continuation.compiled.turns import principal
from continuation.results import Equilibria
from continuation.simulation.basins import landscape_of

WAYS = (1, -1)
#: The relative error of a step, at which the steps themselves make a smooth line.
_SMOOTH = 1e-8
#: A separatrix starts this share of the saddle's room away, and a path ends within the second of any room.
_OFF_SADDLE, _ARRIVED = 1e-4, 1e-5
#: A component of an eigenvector is rounding below this share, and must not lead off an invariant face.
_ROUNDING = 1e-12
#: The steps of a path's first stretch, and the most of them all: a stiff turn takes a few thousand.
_FIRST_STEPS, _MOST_STEPS = 256, 12_000
#: A path has left for good at this many times the states' sizes.
_FAR_OUT = 1e5
#: In the units of a `Budget`: for the whole plane, and for one row's winding round one hub.
_WORK, _WINDING_WORK = 6e8, 100.0


class Separatrix(NamedTuple):
    states: Floats  # from the saddle outwards
    way: int  # 1 on the unstable manifold, and -1 on the stable one
    bounded: bool  # it ends at an equilibrium, or winds round one


class PhasePlane:
    """`places` are the equilibria. The `room` of each is its units, but no more than the way to the next."""

    def __init__(self, system: System, found: Equilibria) -> None:
        self.system, self.found, self.budget = system, found, Budget(_WORK)
        self.landscapes = {way: landscape_of(system, found, self.budget, backward=way < 0) for way in WAYS}
        self.searcher = self.landscapes[1].searcher
        rows = np.reshape([listed.u for listed in self.landscapes[1].attractors], (-1, 3))
        self.places, units = rows[:, :2], np.reshape([self.searcher.sizes(u) for u in rows], (-1, 2))
        gaps = (np.abs(principal(self.places[:, None] - self.places, system.turns)) / units[:, None]).max(
            axis=2
        )
        self.room = units * gaps.min(axis=1, where=gaps > 0, initial=1.0)[:, None]
        self.sizes = np.vstack([self.searcher.scales, units]).max(axis=0)
        self.saddles = np.array([e.type == "saddle" for e in found], dtype=bool)
        low, high = system.limits[:2].T
        inside = ((low < self.places) & (self.places < high)).all(axis=1)
        #: The equilibria that a solution can go round. Every cycle but a rotation has one inside it.
        self.hubs = ~self.saddles & inside
        # A solution keeps its digits near a face, and so may pass a saddle there however closely.
        self._goals = np.stack([self.places, _ARRIVED * self.room], axis=1)[inside | ~self.saddles]

    def feasible(self, states: Floats) -> Mask:
        """Of each row, to within the error of a solution."""
        values, (low, high) = self.system.limited(with_parameter(states)), self.system.limits.T
        slack = _SMOOTH * np.append(self.sizes, [self.sizes.sum()] * (len(low) - 2))
        return np.asarray(((low - slack <= values) & (values <= high + slack)).all(axis=1))

    def windings(self, states: Floats) -> Floats:
        """The turns made by each row since the first: round each hub, and then by each angle."""
        offsets = (states[:, None] - self.places[self.hubs]) / self.room[self.hubs]
        about = np.unwrap(np.arctan2(offsets[..., 1], offsets[..., 0]), axis=0) / (2 * np.pi)
        angles = self.system.turns > 0
        turned = np.hstack([about, states[:, angles] / self.system.turns[angles]])
        return np.abs(turned - turned[0])

    def path(
        self, start: Floats, way: int, laps: Floats | float, tolerance: float = _SMOOTH
    ) -> tuple[Stretch, bool]:
        """A solution until it rests or leaves, or a few steps after one of its `windings` reaches `laps`.

        Also returns whether it has stayed bounded and feasible. Angles are unwrapped.
        """
        integrator = self.landscapes[way].integrator
        solution = Solution(integrator, np.append(start, 0.0), tolerance)
        far, rows = _FAR_OUT * (self.sizes + np.abs(start)), np.array([[*start, 0.0, 0.0]])
        while solution.outcome == Outcome.FULL and len(rows) < _MOST_STEPS:
            more = solution.advance(max(_FIRST_STEPS, len(rows) // 2), self._goals).rows
            more[:, :2] += rows[-1, :2] - more[0, :2]
            rows = np.vstack([rows, more[1:]])
            states = rows[:, :2]
            self.budget.spend(len(more) * integrator.step_work + len(rows) * self.hubs.sum() * _WINDING_WORK)
            gone = ~self.feasible(states) | (np.abs(states) > far).any(axis=1)
            wound = np.flatnonzero((self.windings(states) >= laps).any(axis=1))[:1] + AROUND[-1]
            if len(ends := np.append(np.flatnonzero(gone)[:1], wound[wound < len(rows)])):
                return Stretch(rows[: ends.min() + 1]), not gone[ends.min()]
        return Stretch(rows), solution.outcome in (Outcome.ARRIVED, Outcome.REST)

    def off_saddles(self) -> list[tuple[Floats, Floats, int]]:
        """For each feasible separatrix: its saddle, a start on it, and the way in which that moves off."""
        starts = []
        for saddle, room in zip(self.places[self.saddles], self.room[self.saddles], strict=True):
            jacobian = self.system.linearise(np.append(saddle, 0.0))[1][:, :2]
            values, vectors = np.linalg.eig(jacobian * room / room[:, None])
            for way, vector in zip(WAYS, vectors.real.T[np.argsort(-values.real)], strict=True):
                push = _OFF_SADDLE * room * np.where(np.abs(vector) > _ROUNDING, vector, 0.0)
                sides = np.array([saddle + push, saddle - push])
                within = (sides >= self.system.limits[:2, 0]).all(axis=1) & self.feasible(sides)
                starts += [(saddle, side, way) for side in sides[within]]
        return starts

    def separatrices(self, laps: float) -> list[Separatrix]:
        """One that spirals is cut after so many turns."""
        found = []
        for saddle, start, way in self.off_saddles():
            stretch, bounded = self.path(start, way, laps)
            found.append(Separatrix(np.vstack([saddle, stretch.states]), way, bounded))
        return found


def with_parameter(states: Floats) -> Floats:
    """Rows of `u`, for a system with no free parameter."""
    return np.column_stack([states, np.zeros(len(states))])
