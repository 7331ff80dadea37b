"""Branches of equilibria with delays, whose eigenvalues are characteristic roots. The loop runs in Python."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.faces import Faces
from continuation.compiled.system import System
from continuation.engine.brackets import Change
from continuation.engine.driver import Driver, Steps
from continuation.engine.metric import LARGE, wall_table, watch_walls
from continuation.engine.path import TURN, Path, Station
from continuation.engine.stability import Way
from continuation.engine.track import Event, Track
from continuation.equilibrium.branches import Branches
from continuation.equilibrium.dense_branches import DenseBranches
from continuation.equilibrium.domain import DenseDomain, Span
from continuation.equilibrium.family import FaceDriver, face_of, on_its_face
from continuation.equilibrium.on_face import BranchProblem, WatchedDomain, is_unsure
from continuation.equilibrium.points import Spectrum
from continuation.linalg.characteristic import characteristic_at
from continuation.linalg.delayed import DelayedLinearisation
from continuation.linalg.linearisation import Found
from continuation.model.delays import check_delays
from continuation.model.entries import at

#: The roots that are watched: so many times the most that the known equilibria have near or right of the
#: axis, and so many more. Beyond the last number, they take too long to find.
_SPARE, _MORE, _MOST_WATCHED = 2, 16, 600
#: They are counted at so many known equilibria, spread over the range.
_COUNTED = 12
#: The delays are checked at so many values of each parameter.
_CHECKED = 9


class DelayedDomain(DenseDomain, WatchedDomain):
    def __init__(
        self, system: System, ranges: Sequence[Span], steps: Steps, faces: Faces, metric: Floats, roots: int
    ) -> None:
        """`roots` is about the most that an equilibrium has near or right of the axis."""
        super().__init__(system, ranges, steps, faces, metric)
        _check_ranges(system, ranges)
        self.watched = int(min(_SPARE * (roots + system.size) + _MORE, _MOST_WATCHED))

    def linearise(self, u: Floats) -> DelayedLinearisation:
        return DelayedLinearisation(self.system, u[: self.width].copy(), self.weights(u))

    def finder(self) -> Callable[[Any], Found]:
        return lambda local: local.characteristic.roots()

    def walls(self, present: Mask, further: Sequence[Span]) -> Floats:
        limits = np.vstack([self.limits, *further, self.system.limits[self.system.size :]])
        return wall_table(limits, [*present.tolist(), *[True] * (len(limits) - len(present))])

    def watch_walls(self, walls: Floats, u: Floats, weights: Floats, tests: Floats, noise: Floats) -> None:
        watch_walls(walls, u, weights, self.system.limited(u[: self.width]), self.system.size, tests, noise)

    def excuse_unfelt(self, event: Event) -> None:
        """Pass over the pairs whose waves would take absent amounts below zero.

        They cross by the dozen where a population that is absent could invade, and bear no feasible cycle.
        """
        u, size = event.first.u, self.system.size
        absent = ~face_of(event.first, size) & (self.system.limits[:size, 0] == 0)
        for crossing in event.crossing(Way.PAIR) if absent.any() else ():
            local = self.linearise(u)
            if on_its_face(local.eigenvectors(crossing.old)[0], local)[absent].any():
                event.crossings.remove(crossing)
                event.excuse(2)

    def growth(self, u: Floats) -> float:
        return float((np.abs(u[: self.width]) / self.metric[LARGE]).max())


def _check_ranges(system: System, ranges: Sequence[Span]) -> None:
    with at(system.model.name):
        for values in product(*(np.linspace(*span, _CHECKED).tolist() for span in ranges)):
            free = dict(zip(system.free, values, strict=True))
            check_delays(system.equations.structure, system.parameters | free, free)


class DelayedProblem(BranchProblem):
    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        self.local = self.domain.linearise(u)
        local = self.local.on(self.face)
        residual[:-1] = local.rates
        if not self.holds(self.local):
            return False
        try:
            self._factors = local.bordered(local.by_parameter, border * self.present, weights[-1:])
        except np.linalg.LinAlgError:
            return False
        return True

    def solve(self, vector: Floats) -> None:
        vector[:] = self._factors.solve(vector) * self.present


class DelayedBranches(DenseBranches):
    domain: DelayedDomain

    def domain_with(self, metric: Floats, span: Span, steps: Steps) -> DelayedDomain:
        system, known = self.searcher.system, self.known.u
        assert system.lagged
        rows = np.argsort(known[:, -1])[np.linspace(0, len(known) - 1, min(len(known), _COUNTED)).astype(int)]
        spectra = (characteristic_at(system.lagged, u).roots() for u in known[rows])
        most = max((int((found.values.real > -found.depth).sum()) for found in spectra), default=0)
        return DelayedDomain(system, [span], steps, self.searcher.faces, metric, most)

    @property
    def recorded(self) -> int:
        return self.domain.watched

    def new_driver(self, face: Mask, steps: Steps) -> Driver:
        problem = DelayedProblem(self.domain, face)
        return FaceDriver(problem, steps, problem, compiled=False, turns=self.system.turns)

    def degenerate_start(self, u: Floats) -> Station | None:
        """Branches of multiple roots are not followed. The atlas warns of their seeds."""
        return None

    def spectrum(self, driver: Driver, u: Floats) -> Spectrum:
        found = driver.problem.spectrum(self.domain.linearise(u))
        return found.values, found.noise

    def signs(self, path: Path) -> Floats:
        return Branches.signs(self, path)

    def explain(self, event: Event) -> None:
        self.domain.excuse_unfelt(event)
        if event.crossings or event.changed[TURN] or not event.changed.any():
            super().explain(event)

    def review(self, track: Track, flats: list[Change]) -> None:
        if (unsure := is_unsure(track.path)).any():
            self.note_stretch(track, track.path.u[unsure, -1], self.domain.unsure)
        super().review(track, flats)
