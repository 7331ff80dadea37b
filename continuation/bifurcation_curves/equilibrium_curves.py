"""What the curves of bifurcations of equilibria share: their starts, their points and their rows."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from continuation.arrays import Floats
from continuation.bifurcation_curves import normal_forms
from continuation.bifurcation_curves.augmented import COEFFICIENT, OTHERS, PAIRING
from continuation.bifurcation_curves.bordered import arbitrary
from continuation.bifurcation_curves.family import CurveFamily
from continuation.compiled.interface import Guards
from continuation.engine.brackets import Bracket, Change
from continuation.engine.family import Seed
from continuation.engine.locating import between, locate
from continuation.engine.path import Station
from continuation.engine.stability import Crossing, Way
from continuation.engine.track import Event, Special, Track
from continuation.engine.trimming import Trimmed, each_once, signs_along, trimmed
from continuation.equilibrium.domain import DenseDomain
from continuation.equilibrium.family import EquilibriumFamily, FaceDriver
from continuation.equilibrium.points import IRREGULAR
from continuation.results import Curve, End, Point

#: How far Newton's method may move a seed: one on its curve, and one with a direction that is only near it.
_ON_CURVE, _NEAR_CURVE = 1e-5, 0.1
#: A located test function must be below this share of its change. At a pole or a jump it never is.
_VANISHES = 0.01
#: A state of a located point may be zero below this; and below the second, where another curve crosses.
ROUNDED, _AT_CROSSING = 1e-11, 1e-8
#: With all that is below this made zero, the Jacobian must exist: a carrying capacity of zero is no point.
_UNDEFINED = 1e-9
#: No parameter unfolds a zero eigenvalue into a fold where w.f_p, scaled, is below this.
NOT_UNFOLDED = 1e-6
#: An eigenvector leaves a face if an absent state has this share of its unit in it.
_LEAVES = 1e-9


def coefficient(station: Station) -> float:
    return float(station.tests[COEFFICIENT])


class EquilibriumCurves(CurveFamily, EquilibriumFamily):
    """A subclass gives `start`, with its problem, and the points at which its own test functions vanish."""

    domain: DenseDomain
    own_tests, critical = OTHERS, 1

    def __init__(self, domain: DenseDomain, families: Mapping[str, CurveFamily]) -> None:
        EquilibriumFamily.__init__(self, domain)
        CurveFamily.__init__(self, domain, families)

    def leaves_face(self, u: Floats, eigenvalue: complex = 0.0) -> bool:
        """Whether the critical eigenvector holds states that are absent at `u`."""
        local = self.domain.linearise(u)
        if not local.finite:
            return False
        entries = np.abs(local.eigenvectors(eigenvalue)[0]) / local.weights[: local.size]
        return bool((entries[~self.domain.face_of(u)] > _LEAVES).any())

    def is_branch_point(self, u: Floats) -> bool:
        """At a zero eigenvalue: whether no parameter unfolds it into a fold."""
        local = self.domain.linearise(u)
        unfolding = local.eigenvectors()[1] @ local.jacobian[:, local.size :] * local.weights[local.size :]
        return bool(np.abs(unfolding).max() < NOT_UNFOLDED)

    def is_defined(self, u: Floats) -> bool:
        return self.domain.linearise(self.domain.zeroed(u, _UNDEFINED)).finite

    def on_degenerate_edge(self, u: Floats) -> bool:
        return self.degenerate_edge(u, _UNDEFINED) is not None

    def driver_for(self, problem: Any) -> FaceDriver:
        return FaceDriver(problem, self.domain.steps, problem.core, turns=self.system.turns)

    def land(self, problem: Any, seed: Seed) -> Station | None:
        driver = self.driver_for(problem)
        u = np.pad(seed.u, (0, driver.size - len(seed.u)))
        if seed.direction is not None:
            return driver.land_near(u, seed.direction, _NEAR_CURVE)
        normal = driver.weights(u) * [arbitrary(k + 1, 0) for k in range(len(u))]
        return driver.land_near(u, normal, _ON_CURVE)

    def explain(self, event: Event) -> None:
        for crossing in event.crossing(Way.PAIR):
            found = self.zero_of(event, self.growth(crossing))
            event.explain(found and self.second_pair(event, found, self.exponents(found)[crossing.position]))
        for crossing in event.crossing(Way.FLIP):
            found = self.zero_of(event, self.growth(crossing))
            event.explain(found and self.special("LPPD", found, event.bracket))
        if real := event.crossing(Way.STEADY):  # the coefficient has a pole here, or its null vector flips
            self.second_zero(event, real)
        elif event.changed[COEFFICIENT] and not self._flips_at_corner(event):
            self.coefficient_vanishes(event)
        track = event.track
        if track.ends[1] == End.CLOSED and event.bracket.last == len(track.path) - 1:
            event.dismiss()  # a null vector can come round with its sign changed

    def second_pair(self, event: Event, station: Station, eigenvalue: complex) -> Special:
        """The point at which a further pair of eigenvalues crosses the axis."""
        return self.special(
            "LPNS" if self.system.discrete else "ZH",
            station,
            event.bracket,
            frequency=float(abs(eigenvalue.imag)),
        )

    def second_zero(self, event: Event, real: list[Crossing]) -> None:
        """Account for further real eigenvalues that cross the axis."""
        if event.changed[PAIRING]:
            station = self.zero_of(event, lambda station: float(station.tests[PAIRING]))
            event.explain(station and self.bogdanov_takens(station, event.bracket))
        else:
            event.excuse(len(real))  # two curves cross, each with its own null vector

    @abstractmethod
    def coefficient_vanishes(self, event: Event) -> None:
        """Account for a change of sign of COEFFICIENT."""

    def zero_of(self, event: Event, function: Callable[[Station], float] = coefficient) -> Station | None:
        """Both ends are found again, since the sign of a null vector depends on where the curve began."""
        first, last = (between(event.first, event.last, share) for share in (0.0, 1.0))
        if not (first and last and function(first) * function(last) <= 0):
            return None
        station = locate(first, last, function)
        change = abs(function(last) - function(first))
        return station if abs(function(station)) <= _VANISHES * change else None

    def growth(self, crossing: Crossing) -> Callable[[Station], float]:
        return lambda station: float(self.exponents(station)[crossing.position].real)

    def _flips_at_corner(self, event: Event) -> bool:
        """Whether the coefficient's sign changed only because the null vectors began anew past a corner."""
        if self.domain.vanishing_guard(Guards.SWITCHING, event.first, event.last) is None:
            return False
        first, last = (between(event.first, event.last, share) for share in (0.0, 1.0))
        return bool(first and last and first.tests[COEFFICIENT] * last.tests[COEFFICIENT] > 0)

    def special(self, kind: str, station: Station, bracket: Bracket, **details: Any) -> Special:
        station.u[:] = self.domain.cleaned(station.u, _AT_CROSSING if kind == "ZH" else ROUNDED)
        return Special(kind, station, bracket, self.exponents(station), details=details, accuracy=IRREGULAR)

    def bogdanov_takens(self, station: Station, bracket: Bracket) -> Special:
        if self.system.discrete:
            return self.special("R1", station, bracket)
        if self.system.lagged:
            return self.special("BT", station, bracket)
        coefficients = normal_forms.bogdanov_takens(self.domain.linearise(station.u))
        kind = None if coefficients["a"] else "degenerate"
        return self.special("BT", station, bracket, coefficients=coefficients, type=kind)

    def review(self, track: Track, flats: list[Change]) -> None:
        track.points = [p for p in track.points if self.is_defined(p.u) and not self.on_degenerate_edge(p.u)]
        track.seeds = [seed for seed in track.seeds if not self.near_degenerate_edge(seed.u)]
        events = [*track.unexplained, *(Event(track, [flat]) for flat in flats if flat.crosses)]
        track.unexplained = [
            e
            for e in events
            if not (self.near_degenerate_edge(e.first.u) or self.near_degenerate_edge(e.last.u))
        ]

    def result(self, track: Track, points: Mapping[Special, Point]) -> Curve:
        whole = trimmed(track, points)
        signs = signs_along(track, whole.path)
        return Curve(
            kind=self.kind,
            **self.columns(whole.path, whole.points),
            other_unstable=(signs[:, OTHERS:] > 0).sum(axis=1),
            **dict.fromkeys(("frequency", "lyapunov", "backward"), cast(Any, None))
            | self.own_columns(track, whole),
            points=each_once(whole.points.values(), points),
            ends=(track.ends[0], track.ends[1]),
        )

    def own_columns(self, track: Track, whole: Trimmed) -> dict[str, Any]:
        """The fields of a `Curve` that only this kind has."""
        return {}
