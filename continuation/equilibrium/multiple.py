"""A branch on which every equilibrium is a multiple root, as where a dimer's source is used up.

The loop needs a regular Jacobian. So such a branch is followed by secants and least squares, in Python.
"""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.engine.metric import watch_walls
from continuation.engine.path import Path, Station
from continuation.engine.problem import INFINITY, NEAR_START
from continuation.engine.walk import Walk
from continuation.equilibrium.degenerate import Root
from continuation.equilibrium.domain import DenseDomain
from continuation.equilibrium.family import FaceDriver
from continuation.equilibrium.problem import equilibrium_problem, spectrum_at
from continuation.results import End

#: Multiple roots this near are one: one of order four is known no better.
_SAME = 1e-2
#: The least unit of a state, as a share of its scale. The sizes of roots at zero are all rounding error.
_LEAST_UNIT = 1e-2
#: A step is refused if its correction is more than this share of it.
_CORRECTION = 0.2
#: Shorter secants than this are mostly error.
_LEAST_STEP = 1e-3
_MOST_STEPS = 1000
#: Absent states get this share of their units, or a huge one would dwarf the rows of those present.
_ABSENT = 1e-50


def degenerate_start(domain: DenseDomain, u: Floats, scales: Floats) -> Station | None:
    """A station at a root that is not isolated, or is multiple like its neighbours. None at any other."""
    face, weights = domain.face_of(u), _weights(domain, u, scales)
    weights[:-1][~face] *= _ABSENT
    root = Root(domain.system, u, weights, face)
    if root.singular and not root.isolated:
        return MultipleRoots(domain, root.face, scales).station(u, root.null_vector)
    if not root.multiple:
        return None
    driver = MultipleRoots(domain, root.face, scales)
    along = np.eye(len(u))[-1] * driver.weights(u)
    if first := driver.land(u, along):
        for step in (_SAME, -_SAME):
            if (second := driver.land(first.u + step * along, along)) and driver.root(second.u).multiple:
                return driver.station(first.u, (second.u - first.u) / step)
    return None


def _weights(domain: DenseDomain, u: Floats, scales: Floats) -> Floats:
    return np.maximum(domain.weights(u), np.append(_LEAST_UNIT * scales, 0.0))


class MultipleRoots(FaceDriver):
    def __init__(self, domain: DenseDomain, face: Mask, scales: Floats) -> None:
        problem = equilibrium_problem(domain.system, face, domain.metric, domain.span)
        super().__init__(problem, domain.steps, problem, turns=domain.system.turns)
        self.domain, self.face, self._scales = domain, face, scales

    def weights(self, u: Floats) -> Floats:
        return _weights(self.domain, u, self._scales)

    def root(self, u: Floats) -> Root:
        return Root(self.domain.system, u, self.weights(u), self.face)

    def land(self, u: Floats, normal: Floats) -> Station | None:
        found = self.root(u).nearest(u, normal)
        return None if found is None else self.station(found, normal)

    def station(self, u: Floats, heading: Floats) -> Station:
        """As the loop writes it, with the eigenvalues that stand for zero made so."""
        station, weights, count = Station(self, np.zeros(self.width)), self.weights(u), self.size - 1
        station.u[:], station.tangent[:] = u, heading / np.linalg.norm(heading / weights)
        values, noise = spectrum_at(self.problem, u)
        values[np.argsort(np.abs(values))[: self.root(u).defect]] = 0.0
        station.tests[1 : 1 + count], station.noise[1 : 1 + count] = values.real, noise
        station.record[:] = np.append(values.real, values.imag)
        watch_walls(self.wall_table, u, weights, self.problem.rates, count, station.tests, station.noise)
        station.tests[np.abs(station.tests) <= station.noise] = 0.0
        return station

    def covers(self, path: Path, targets: Floats) -> Mask:
        starts, covered = path.u, np.zeros(len(targets), dtype=bool)
        for k, target in enumerate(targets):
            gaps = (self.image(target, starts) - starts) / self.weights(target)
            chords = np.diff(starts, axis=0, append=starts[-1:]) / self.weights(target)
            shares = np.nan_to_num((gaps * chords).sum(axis=1) / (chords**2).sum(axis=1)).clip(0, 1)
            covered[k] = np.linalg.norm(gaps - shares[:, None] * chords, axis=1).min() < _SAME
        return covered


class SecantWalk(Walk):
    def to_end(self, loose_ends: Sequence[Station] = ()) -> Path:
        driver, stations, step, end = self.driver, [self.start], self.driver.steps.max_step, None
        while end is None:
            last = stations[-1]
            found = driver.land_near(last.u + step * last.tangent, last.tangent, _CORRECTION * step)
            if found is None:
                step /= 2
                end = End.STALLED if step < _LEAST_STEP else None
                continue
            length = driver.distance(last.u, found.u)
            found.tangent[:], found.arclength[...] = (found.u - last.u) / length, last.arclength + length
            stations.append(found)
            step = min(2 * step, driver.steps.max_step)
            self.path = Path.of(driver, np.array([station.rows for station in stations]))
            end = self._end()
        self.path.ends = (end if end == End.CLOSED else End.START, end)
        return self.path

    def _end(self) -> End | None:
        last = self.path[-1]
        if (last.tests[-self.driver.walls :] < 0).any():
            return End.BOUNDARY
        if self.driver.problem.adapt(last.u, last.tangent, self.driver.weights(last.u)) == INFINITY:
            return End.INFINITY
        if last.arclength > 2 * self.driver.steps.max_step + _SAME and self.closes(
            NEAR_START, len(self.path) - 2
        ):
            return self._close()
        return End.STEP_LIMIT if len(self.path) > _MOST_STEPS or self.budget.spent else None
