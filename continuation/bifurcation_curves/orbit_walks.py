"""Walks along curves of cycles and of homoclinic orbits: the ends that no wall shows."""

import numpy as np

from continuation.arrays import Floats
from continuation.bifurcation_curves.orbit_curves import PARAMETERS
from continuation.cycles.critical_cycles import CriticalDriver
from continuation.cycles.loop_shape import OpenLoop
from continuation.cycles.loops import gaps_on_the_way, gaps_to_equilibria, leading_pair, saddle_of
from continuation.cycles.mesh import DEGREE
from continuation.cycles.mesh_walk import MeshWalk
from continuation.cycles.stations import driver_of, profile_of
from continuation.engine.path import Station
from continuation.engine.problem import STALL
from continuation.results import End

#: An orbit has all but reached an equilibrium within these lengths: a cycle, which then has a homoclinic
#: curve as near; a loop, which lingers as long as in its tails; and either, if it can be followed no further.
_CYCLE_ARRIVES, _LOOP_ARRIVES, _NEAR = 1e-8, 1e-6, 1e-3
#: The period as a multiple of its least: long enough to see whether the parameters have stopped; endless.
_GROWING, _ENDLESS = 1.5, 1e3
#: They have stopped if they moved by less than the first length while the period grew by the second factor.
_STOPPED, _LATELY = 1e-8, 1.2
#: A loop that shrinks ends at this share of the states' sizes, and at the second if it can go no further.
_SMALLEST_LOOP, _SMALL = 2e-4, 1e-2
#: A saddle-focus is about to have a Hopf point when a leading pair's real part is this share of its size.
_WEAK_FOCUS = 0.02
#: A saddle is all but singular when one leading rate is this share of the other.
_SINGULAR = 1e-6
#: A walk crawls if so many steps, which would pass four points, cover less than this length.
_CRAWL_ROWS, _CRAWL_LENGTH = 160, 0.1
#: A way in the plane of the parameters takes an orbit about this many times as far.
_PARAMETER_WEIGHT = 10.0


class _OrbitWalk(MeshWalk):
    longest_leg = _CRAWL_ROWS // 4

    def after_leg(self) -> int:
        """If the last steps were very short, it has as good as stalled."""
        lately = self.path.arclength[-_CRAWL_ROWS:]
        crawls = len(lately) == _CRAWL_ROWS and np.ptp(lately) < _CRAWL_LENGTH
        return STALL if crawls else super().after_leg()

    def lengths(self) -> Floats:
        """Only the parameters tell its orbits apart."""
        units = driver_of(self.start).scalar_units(self.start.u)[PARAMETERS]
        steps = np.linalg.norm(np.diff(self.path.u[:, PARAMETERS], axis=0) / units, axis=1)
        return np.append(0.0, _PARAMETER_WEIGHT * steps.cumsum())

    def amplitude(self, orbit: Station) -> float:
        profile = profile_of(orbit)
        swings = np.ptp(profile.nodes, axis=0) / self.coordinates.scales(profile)[1]
        return np.inf if self.coordinates.rotates else float(swings.max())

    def has_halted(self) -> bool:
        """Whether only the period still changes."""
        periods, last = self.path.u[:, 0], self.path[-1]
        if (growth := periods[-1] / periods.min()) < _GROWING:
            return False
        lately = self.path.u[np.flatnonzero(periods < periods[-1] / _LATELY)[-1] :, PARAMETERS]
        drift = np.ptp(lately, axis=0) / driver_of(last).scalar_units(last.u)[PARAMETERS]
        return bool(drift.max() < _STOPPED or growth > _ENDLESS)


class CriticalWalk(_OrbitWalk):
    def __init__(self, start: Station) -> None:
        assert isinstance(start.driver, CriticalDriver)
        start.driver.recall(start)
        super().__init__(start)

    def arrival(self, stuck: bool, giving_up: bool) -> End | None:
        last, periods = self.path[-1], self.path.u[:, 0]
        if self.coordinates.multiple:  # the clock sets the period, and there is no equilibrium to near
            return None
        if self.amplitude(last) < _SMALL:
            return End.EQUILIBRIUM if stuck else None
        if periods[-1] < _GROWING * periods.min() and not giving_up:
            return None
        profile, coordinates = profile_of(last), self.coordinates
        nodes, units = (
            coordinates.encode(coordinates.rows(profile)[::DEGREE, :-2]),
            coordinates.scales(profile)[0],
        )
        gap = gaps_to_equilibria(coordinates, nodes, coordinates.parameters(profile), units).min()
        # Liouville's condition holds however near the cycle comes.
        reach = _NEAR if giving_up else _CYCLE_ARRIVES if len(units) > 2 else 0.0
        arrived = gap < reach and last.tangent[-self.driver.scalars] > 0
        return End.PERIOD if arrived or self.has_halted() else None


class LoopWalk(_OrbitWalk):
    def arrival(self, stuck: bool, giving_up: bool) -> End | None:
        last = self.path[-1]
        amplitude, before = (self.amplitude(orbit) for orbit in (last, self.path[max(len(self.path) - 2, 0)]))
        if amplitude <= before and amplitude < (_SMALL if giving_up else _SMALLEST_LOOP):
            return End.EQUILIBRIUM
        if not saddle_of(last).central:
            now, first = (np.abs(np.cos(np.angle(leading_pair(orbit)))).min() for orbit in (last, self.start))
            if now < min(_WEAK_FOCUS, first):
                return End.SADDLE_CHANGES
        if giving_up and self._rate_ratio() < _SINGULAR:  # the curve has merged into one of branch points
            return End.SADDLE_CHANGES
        gap = gaps_on_the_way(OpenLoop.of(self.coordinates, profile_of(last))).min()
        if gap < (_NEAR if giving_up else _LOOP_ARRIVES):
            return End.HETEROCLINIC
        # Towards a fold the tails grow long too, but there the curve goes on to its wall.
        halted = amplitude >= _SMALL and self._rate_ratio() > _WEAK_FOCUS and self.has_halted()
        return End.PERIOD if halted else None

    def _rate_ratio(self) -> float:
        """Of the slower to the faster leading eigenvalue of a saddle."""
        if saddle_of(self.start).central:
            return 1.0
        rates = np.abs(leading_pair(self.path[-1]).real)
        return float(rates.min() / rates.max())
