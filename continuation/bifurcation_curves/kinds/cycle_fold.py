"""Curves of folds of cycles."""

from collections.abc import Iterable
from types import MappingProxyType

import numpy as np

from continuation.bifurcation_curves.critical_curves import CriticalCurves
from continuation.bifurcation_curves.orbit_curves import can_go_on
from continuation.cycles.critical_cycles import critical_cycle, doubling_direction
from continuation.cycles.stations import coordinates_of, profile_of
from continuation.engine.path import Station
from continuation.engine.stability import Way
from continuation.results import End, Point

#: Lengths by which the two turns of a doubled cycle are parted, in the order in which they are tried. The
#: long ones serve where the critical states have far smaller units than the doubled cycles will need.
_PARTINGS = (0.05, 0.01, 0.2, 1.0, 5.0, 25.0)


class CycleFoldCurves(CriticalCurves):
    kind, resonance = "LPC", (Way.STEADY, "R1")
    born_at = ("LPC", "CPC", "R1", "GH", "GPD")
    joins = MappingProxyType(
        {
            End.EQUILIBRIUM: ("GH",),
            End.HALVED: ("GPD",),
            End.STALLED: ("GH", "GPD"),
            End.PERIOD: ("NSS",),
        }
    )

    def starts_at(self, point: Point) -> Iterable[Station | None]:
        if point.kind == "GH":
            return [self.small_cycle(point, point.frequency or 0.0)]
        if point.kind == "GPD":
            return [self._doubled(point)]
        return (
            super().starts_at(point) if point.orbit else []
        )  # the folds of fixed points have a kind of their own

    def _doubled(self, point: Point) -> Station | None:
        """At a generalised period doubling, it is the cycle of twice the period that folds."""
        single = self.families["PD"].seeds_at(point)[0].station
        if single is None or (parting := doubling_direction(single)) is None:
            return None
        coordinates, twice = coordinates_of(single).repeated(2), profile_of(single).doubled()
        for length in _PARTINGS:
            guess = coordinates.moved(twice, parting, length)
            own = coordinates.suited_to(np.ptp(coordinates.rows(guess)[:, :-2], axis=0))
            cycle = critical_cycle(self.kind, own, guess, parting)
            if cycle and can_go_on(cycle):
                return cycle
        return None
