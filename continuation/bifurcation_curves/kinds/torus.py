"""Curves of torus points. The further unknown is the cosine of the critical multipliers' angle."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from continuation.bifurcation_curves.births import torus_frequency
from continuation.bifurcation_curves.critical_curves import CriticalCurves
from continuation.cycles.given_orbits import orbit_at, profile_along
from continuation.cycles.orbits import Samples
from continuation.engine.brackets import Bracket
from continuation.engine.locating import at_value
from continuation.engine.path import Station
from continuation.engine.track import Track
from continuation.engine.trimming import Trimmed
from continuation.results import End, Point

#: The cosine at each strong resonance. A curve ends at the first two.
_RESONANCES = {"R1": 1.0, "R2": -1.0, "R3": -0.5, "R4": 0.0}
#: A start lies this far inside those ends.
_INSIDE = 1e-4
#: Within this of them, the cubic coefficient is dominated by its pole there.
_RESONANT = 1e-3
#: The cosine's place in `u`.
_COSINE = -1


class TorusCurves(CriticalCurves):
    kind, critical, scalars = "NS", 2, 4
    born_at = ("NS", *_RESONANCES, "ZH", "HH", "LPNS")
    joins = dict.fromkeys((End.EQUILIBRIUM, End.STALLED), ("ZH", "HH"))

    def starts_at(self, point: Point) -> Iterable[Station | None]:
        if point.kind == "ZH":
            return self._from_zero_hopf(point)
        if point.kind == "HH":
            pair = list((point.coefficients or {}).values())
            return [self._from_double_hopf(point, *frequencies) for frequencies in (pair, pair[::-1])]
        orbit = orbit_at(point)
        others = orbit.multipliers[1:]
        pairs = others[others.imag > 0] if (others.imag > 0).any() else others
        cosine = _RESONANCES.get(point.kind, pairs[np.abs(np.abs(pairs) - 1).argmin()].real)
        coordinates, guess = profile_along(self.domain, orbit, self.u_of(point)[-2:])
        return [self.cycle_near(coordinates, guess.with_scalars([np.clip(cosine, _INSIDE - 1, 1 - _INSIDE)]))]

    def _from_double_hopf(self, point: Point, own: float, other: float) -> Station | None:
        return self.small_cycle(point, own, lambda q: [np.cos(2 * np.pi * other / own)])

    def _from_zero_hopf(self, point: Point) -> list[Station | None]:
        frequency, local = point.frequency or 0.0, self.domain.linearise(self.u_of(point))
        square = partial(torus_frequency, local, frequency)
        if not square(local.eigenvectors(1j * frequency)[0]) > 0:
            return []
        return [
            self.small_cycle(point, frequency, lambda q: [np.cos(2 * np.pi * square(q) ** 0.5 / frequency)])
        ]

    def add_points(self, track: Track) -> None:
        path = track.path
        for side in (k for k in (0, 1) if track.ends[k] == End.RESONANCE and len(path) > 1):
            kind, bracket = (
                "R1" if path.u[-side, _COSINE] > 0 else "R2",
                Bracket(*sorted(path.last_step(side))),
            )
            track.points.append(self.special(kind, self.on_wall(track, side), bracket))
        for kind in ("R3", "R4"):
            cosine = _RESONANCES[kind]
            track.add_zeros(path.u[:, _COSINE] - cosine, partial(at_value, index=_COSINE, value=cosine), kind)
        track.notes += [
            f"On a {self.noun} at {self.place(cycle.u)} the tori change between super- and subcritical "
            "(a Chenciner point). No point is listed there."
            for cycle, _ in self.degenerate_points(track)
            if self.feasible(cycle.u) and abs(cycle.u[_COSINE]) < 1 - _RESONANT
        ]

    def own_columns(self, track: Track, whole: Trimmed, samples: Samples) -> dict[str, Any]:
        angles = np.arccos(whole.path.u[:, _COSINE].clip(-1, 1))
        return super().own_columns(track, whole, samples) | {"angle": angles}
