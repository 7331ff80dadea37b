"""Curves on which absent states invade a cycle, such as R0 = 1 in a seasonal model.

Those are the branch points of cycles that persist in two parameters because a face is invariant.
"""

from collections.abc import Iterable, Iterator

from continuation.bifurcation_curves.critical_curves import CriticalCurves
from continuation.bifurcation_curves.orbit_curves import can_go_on
from continuation.cycles.coordinates import Coordinates, Profile
from continuation.engine.path import Station
from continuation.results import Point


class CycleInvasionCurves(CriticalCurves):
    kind, born_at = "BPC", ("BPC",)

    def starts_at(self, point: Point) -> Iterable[Station | None]:
        """Any other branch point has none, and `Slices.unfollowed` warns of it."""
        return [cycle for cycle in super().starts_at(point) if cycle and can_go_on(cycle)]

    def _faces(
        self, coordinates: Coordinates, *profiles: Profile
    ) -> Iterator[tuple[Coordinates, list[Profile]]]:
        if not coordinates.face.all():
            yield coordinates.widened(*profiles)
