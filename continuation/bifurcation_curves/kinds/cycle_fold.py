"""Curves of folds of cycles."""

from collections.abc import Iterable

from continuation.bifurcation_curves.critical_curves import CriticalCurves
from continuation.bifurcation_curves.orbit_curves import can_go_on
from continuation.cycles.critical_cycles import critical_cycle, doubling_direction
from continuation.cycles.stations import coordinates_of, profile_of
from continuation.engine.path import Station
from continuation.engine.stability import Way
from continuation.results import End, Point

#: Lengths by which the two turns of a doubled cycle are parted, in the order in which they are tried.
_PARTINGS = (0.02, 0.006, 0.06)


class CycleFoldCurves(CriticalCurves):
    kind, resonance = "LPC", (Way.STEADY, "R1")
    born_at = ("LPC", "CPC", "R1", "GH", "GPD")
    joins = dict.fromkeys((End.EQUILIBRIUM, End.STALLED), ("GH",)) | {End.PERIOD: ("NSS",)}

    def starts_at(self, point: Point) -> Iterable[Station | None]:
        if point.kind == "GH":
            return [self.small_cycle(point, point.frequency or 0.0)]
        return [self._doubled(point)] if point.kind == "GPD" else super().starts_at(point)

    def _doubled(self, point: Point) -> Station | None:
        """At a generalised period doubling, it is the cycle of twice the period that folds."""
        single = self.families["PD"].seeds_at(point)[0].station
        if single is None or (parting := doubling_direction(single)) is None:
            return None
        coordinates, twice = coordinates_of(single).repeated(2), profile_of(single).doubled()
        for length in _PARTINGS:
            cycle = critical_cycle(self.kind, coordinates, coordinates.moved(twice, parting, length), parting)
            if cycle and can_go_on(cycle):
                return cycle
        return None
