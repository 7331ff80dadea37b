"""Cycles with critical multipliers as stations, and the first one of a curve."""

from math import isclose

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.cycles.coordinates import TOLERANCE, Coordinates, Profile
from continuation.cycles.critical_problem import HEADING, LEFT, MISS, RIGHT, critical_problem
from continuation.cycles.problem import TRIVIAL, CycleProblem
from continuation.cycles.stations import CycleDriver, Guess, driver_of, profile_of, same_or_mirrored
from continuation.cycles.walls import WALL, Wall
from continuation.engine.path import Station
from continuation.engine.problem import Problem
from continuation.results import End

#: The critical multiplier of each kind of curve. That of a torus curve is a pair, with a further unknown.
TARGETS = {"LPC": 1.0, "BPC": 1.0, "PD": -1.0, "NS": 0.0}
#: Among the scalars of a torus curve: the cosine of the multipliers' angle.
_COSINE = 3
#: A step takes this many times the work of one along a branch, for each turn of the variational equation.
_DEARER = 2.0
#: Two finds of one critical cycle have the same period to this share.
_SAME_PERIOD = 2e-3


class CriticalDriver(CycleDriver):
    sensitive = True

    def __init__(
        self, coordinates: Coordinates, profile: Profile, kind: str, tolerance: float = TOLERANCE
    ) -> None:
        self.kind, self.target, self.absent = (
            kind,
            TARGETS[kind],
            np.zeros(coordinates.face.sum(), dtype=bool),
        )
        if kind == "BPC":  # its coordinates hold all the states
            present = profile.nodes.any(axis=0) | coordinates.logged | (coordinates.drift != 0)
            self.absent = ~coordinates.domain.face_of(present)
        super().__init__(coordinates, profile, tolerance)
        self.step_work *= _DEARER * self.problem.borders.shape[1]

    def pose(self, profile: Profile, tolerance: float) -> Problem:
        cycle = super().pose(profile, tolerance)
        assert isinstance(cycle, CycleProblem)
        if not self.target:
            resonances = np.array([(Wall.RANGE, _COSINE, side, -side) for side in (1, -1)], WALL)
            table = np.concatenate([cycle.walls.table, resonances])
            cycle = cycle._replace(walls=cycle.walls._replace(table=table))
        return critical_problem(cycle, self.target, self.absent)

    def profile(self, u: Floats) -> Profile:
        profile = super().profile(u)
        profile.nodes[:, self.absent] = 0.0
        return profile

    def successor(self, cycle: Station, profile: Profile, tolerance: float) -> "CriticalDriver":
        driver = CriticalDriver(self.coordinates, profile, self.kind, tolerance)
        driver.recall(cycle)
        return driver

    def recall(self, cycle: Station) -> None:
        """Take up the borders and the heading of a station."""
        self.problem.heading[:] = cycle.record[HEADING:MISS]
        borders = self.problem.borders
        borders[:] = _borders_of(cycle) / self.problem.cycle.collocation.units[: borders.shape[2]]

    @property
    def telling(self) -> Integers:
        """Where a multiplier is sensitive, the mesh moves the period far more than the parameters."""
        return np.arange(-self.scalars, 0)[1:3]

    def doubt(self, cycle: Station) -> float:
        return float(abs(cycle.record[TRIVIAL]) + cycle.record[MISS])

    @property
    def wall_ends(self) -> list[End]:
        ends: list[End] = [End.EQUILIBRIUM if end == End.HOPF else end for end in super().wall_ends]
        return ends if self.target else [*ends[:-2], End.RESONANCE, End.RESONANCE]

    def same(self, a: Station, b: Station) -> bool:
        periods = [cycle.u[-self.scalars] for cycle in (a, b)]
        return isclose(*periods, rel_tol=_SAME_PERIOD) and same_or_mirrored(a, b)


def _borders_of(cycle: Station) -> Floats:
    borders = cycle.driver.problem.borders
    return cycle.record[HEADING - borders.size : HEADING].reshape(borders.shape)


def pairing(cycle: Station) -> float:
    """The cosine between the null vectors at the step before a station. It is zero in a Jordan block."""
    borders = _borders_of(cycle)
    borders = borders / driver_of(cycle).cycle_problem.collocation.units[: borders.shape[2]]
    return float(abs(borders[LEFT, 0] @ borders[RIGHT, 0]))


def critical_cycle(kind: str, coordinates: Coordinates, profile: Profile, normal: Profile) -> Station | None:
    """The one near a guess, at right angles to a direction."""
    return Guess(CriticalDriver(coordinates, profile, kind), profile, normal).settled()


def doubling_direction(cycle: Station) -> Profile | None:
    """At a period doubling, the unit change of the cycle taken twice that parts its two turns."""
    driver, profile = cycle.driver, profile_of(cycle)
    if driver.land(cycle.u, cycle.tangent) is None:
        return None
    v, nodes = driver.problem.solutions[RIGHT, 0], profile.nodes
    change = v[: nodes.size].reshape(nodes.shape) * driver.problem.cycle.collocation.units[: nodes.shape[1]]
    size, stretch = (
        np.sqrt(np.mean(v[: nodes.size] ** 2) * nodes.shape[1]),
        np.full(len(profile.mesh) - 1, v[-2]),
    )
    u = np.append(np.vstack([change, -change]), np.zeros(profile.scalars))
    return Profile(profile.doubled().mesh, u / size, np.append(stretch, -stretch) / size, profile.scalars)
