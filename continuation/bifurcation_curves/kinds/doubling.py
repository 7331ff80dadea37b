"""Curves of period doublings."""

from continuation.bifurcation_curves.critical_curves import CriticalCurves
from continuation.engine.stability import Way
from continuation.engine.track import Track


class DoublingCurves(CriticalCurves):
    kind, resonance = "PD", (Way.FLIP, "R2")
    born_at = ("PD", "GPD", "R2", "LPPD")

    def add_points(self, track: Track) -> None:
        track.points += [self.special("GPD", *found) for found in self.degenerate_points(track)]
