"""What the curves of folds of cycles, period doublings and torus points share."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any, cast

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.bifurcation_curves.births import amplitudes
from continuation.bifurcation_curves.bordered import arbitrary
from continuation.bifurcation_curves.family import seeds_at
from continuation.bifurcation_curves.orbit_curves import (
    ROW_GAP,
    OrbitCurves,
    can_go_on,
    centre_of,
    swings_along,
)
from continuation.bifurcation_curves.orbit_walks import CriticalWalk
from continuation.cycles import points
from continuation.cycles.coordinates import Coordinates, Profile
from continuation.cycles.critical_cycles import CriticalDriver, critical_cycle, pairing
from continuation.cycles.given_orbits import is_fixed_point, orbit_at, profile_along
from continuation.cycles.normal_forms import Sum, normal_form
from continuation.cycles.orbits import Samples, multipliers_of, orbit_point
from continuation.cycles.problem import FLIP, FOLD, MODULI
from continuation.cycles.starts import along, wave_at
from continuation.cycles.stations import coordinates_of, driver_of, profile_of, same_scalars
from continuation.engine.brackets import Bracket, Change, clear_signs
from continuation.engine.family import Departure, Seed
from continuation.engine.locating import locate
from continuation.engine.path import TURN, Columns, Path, Station
from continuation.engine.stability import UNIT_CIRCLE, Crossing, Way
from continuation.engine.track import Event, Special, Track
from continuation.engine.trimming import Trimmed, signs_along, spaced_rows
from continuation.engine.walk import Walk
from continuation.results import Curve, End, Point
from continuation.results.kinds import KINDS

#: In its scalars, a start within the first length of its point needs no better. The second is the most.
_AT_POINT, _NEAR_POINT = 1e-4, 0.05
#: A small cycle has a period within this share of that of the point where it is born.
_LIKE_PERIOD = 0.3
#: Two equal multipliers form a Jordan block if the left and right null vectors have a cosine below this.
_JORDAN = 0.02
#: With an error beyond this, another multiplier may have been taken for the critical one.
_MISTAKEN = 0.3
#: The parameters have turned back at a cusp only if they reach this speed on both sides of it.
_MOVING = 1e-4
#: Within this length of the cycle of half its period, the mesh moves the parameters more than the curve does.
_NEAR_HALF = 0.03
#: A cycle has all but vanished at this share of the swing of the greatest on its curve.
_FAINT = 5e-3
#: A curve that is shorter than this, a few first steps, is not shown.
_STUB = 5e-3
#: A located coefficient must be below this share of those beside it. At a pole it never is.
_VANISHES = 0.01
#: The coefficient has a pole where another multiplier is 1, and no sign within this of that.
_AT_POLE = 1e-5
#: The kind of curve on which multipliers lie that cross in each way; and what they are said to do.
_CROSSINGS = {
    Way.STEADY: ("LPC", "a further multiplier passes 1"),
    Way.FLIP: ("PD", "a further multiplier passes -1"),
    Way.PAIR: ("NS", "a further pair of multipliers crosses the unit circle"),
}


class CriticalCurves(OrbitCurves):
    boundary, own_tests, critical = UNIT_CIRCLE, MODULI, 1
    #: The way in which a second multiplier meets the critical one, and the kind of that point.
    resonance: tuple[Way, str] | None = None

    @cached_property
    def _lyapunov(self) -> dict[Station, Sum]:
        return {}

    # Starts

    def starts_at(self, point: Point) -> Iterable[Station | None]:
        return [self.cycle_near(*profile_along(self.domain, orbit_at(point), self.u_of(point)[-2:]))]

    def _faces(
        self, coordinates: Coordinates, *profiles: Profile
    ) -> Iterator[tuple[Coordinates, list[Profile]]]:
        """The critical multipliers may be those of states that are absent, except at a fold."""
        flips_in_pairs = self.kind == "PD" and not self.domain.system.discrete
        if coordinates.face.sum() > self.critical + flips_in_pairs:
            yield coordinates, list(profiles)
        if self.kind != "LPC" and not coordinates.face.all():
            yield coordinates.widened(*profiles)

    def cycle_near(self, coordinates: Coordinates, guess: Profile) -> Station | None:
        """Any scalar may stand still along the curve, so each is held in turn, and the last is first."""
        found: dict[Station, float] = {}
        for held, (own, (profile,)) in product(range(1, self.scalars + 1), self._faces(coordinates, guess)):
            if cycle := critical_cycle(self.kind, own, profile, along(profile, -held)):
                gaps = (cycle.u[-self.scalars :] - guess.tail) / driver_of(cycle).scalar_units(cycle.u)
                found[cycle] = float(np.abs(gaps).max())
                if found[cycle] < _AT_POINT:
                    break
        return min(
            (cycle for cycle in found if found[cycle] < _NEAR_POINT), key=found.__getitem__, default=None
        )

    def small_cycle(
        self, point: Point, frequency: float, further: Callable[[Complexes], Sequence[float]] = lambda q: ()
    ) -> Station | None:
        """Beside a Hopf point. `further` gives the unknowns past the parameters, for the cycle Re(q e^it)."""
        wave = wave_at(self.domain, u := self.u_of(point), frequency)
        tried = amplitudes(self.domain, u, frequency, wave.vector)
        for amplitude, (own, (centre, outward)) in product(tried, self._faces(*wave[:3])):
            rest, own = further(amplitude * wave.vector), own.suited_to(2 * amplitude * np.abs(wave.vector))
            guess = own.moved(centre, outward, amplitude).with_scalars(rest)
            cycle = critical_cycle(self.kind, own, guess, outward.with_scalars([0.0] * len(rest)))
            if (
                cycle
                and abs(profile_of(cycle).period / centre.period - 1) < _LIKE_PERIOD
                and can_go_on(cycle)
            ):
                return cycle
        return None

    def seed_beneath(self, small: Station) -> Seed:
        u = np.append(centre_of(small), (2 * np.pi / profile_of(small).period) ** 2)
        units = np.append(self.domain.weights(u), u[-1])
        return Seed(self.beneath["HB"], u, units * [arbitrary(k + 1, 0) for k in range(len(u))])

    def leave(self, point: Special, tracks: Sequence[Track]) -> list[Seed]:
        """Only one curve of each kind passes through a point."""
        return seeds_at(self.point(point), {k: f for k, f in self.families.items() if f is not self})

    def rank(self, task: Seed | Departure) -> int:
        """After the loops."""
        return 1

    def walk(self, start: Station, seed: Seed, level: int, known: Sequence[Special]) -> Walk:
        return CriticalWalk(start)

    def follow(self, seed: Seed, level: int, known: Sequence[Special]) -> Path:
        """Where its cycles all but vanish, the error of the mesh moves the parameters. That is cut off."""
        path = super().follow(seed, level, known)
        if not {End.EQUILIBRIUM, End.STALLED} & set(path.ends):
            return path
        swings = (swings_along(path) / coordinates_of(path).sizes).max(axis=1)
        large = np.flatnonzero(swings >= _FAINT * swings.max())
        limits, ends = [0, len(path) - 1], list(path.ends)
        for side in (
            k for k in (0, 1) if large[-k] != limits[k] and ends[k] in (End.EQUILIBRIUM, End.STALLED)
        ):
            limits[side], ends[side] = large[-side], End.EQUILIBRIUM
        return replace(path.take(slice(limits[0], limits[1] + 1)), ends=(ends[0], ends[1]))

    def stands_still(self, path: Path) -> bool:
        """A start beside a degenerate point can meet a wall at once on both sides."""
        return bool(np.ptp(path.arclength) < _STUB and End.STALLED not in path.ends)

    # Points

    def exponents(self, rows: Columns) -> Complexes:
        return points.exponents_of(rows)

    def signs(self, path: Path) -> Floats:
        signs = points.signs_of(path)
        signs[~(path.noise[:, FOLD] < _MISTAKEN), FOLD:] = 0.0
        signs[:, [TURN]] = clear_signs(path.tests[:, [TURN]], np.array(_MOVING))
        return signs

    def explain(self, event: Event) -> None:
        for crossing in event.crossings:
            if self.resonance and crossing.way == self.resonance[0] and (found := self._resonance(event)):
                event.explain(found)
            else:
                self._warn_of(event, crossing)
        if event.changed[TURN] and not _at_junction(event.track, event.first, event.last):
            cusp = self.zero_of(event.track.path, event.bracket, lambda cycle: float(cycle.tests[TURN]))
            event.explain(cusp and self.special("CPC", cusp, event.bracket))

    def zero_of(self, path: Path, bracket: Bracket, function: Callable[[Station], float]) -> Station | None:
        """A bracket may hold many steps, so the right one is found first."""
        (first, last), sign = bracket, np.sign(function(path[bracket.first]))
        if not sign * function(path[last]) < 0:
            return None
        row = bisect_left(range(last), True, first, key=lambda row: not sign * function(path[row]) > 0) - 1
        cast(CriticalDriver, path[row].driver).recall(path[row])
        return locate(path[row], path[row + 1], function)

    def _resonance(self, event: Event) -> Special | None:
        assert self.resonance is not None
        way, kind = self.resonance
        column = FOLD if way == Way.STEADY else FLIP
        cycle = self.zero_of(event.track.path, event.bracket, lambda cycle: float(cycle.tests[column]))
        is_jordan = min(pairing(event.first), pairing(event.last)) < _JORDAN
        return self.special(kind, cycle, event.bracket) if cycle and is_jordan else None

    def _warn_of(self, event: Event, crossing: Crossing) -> None:
        """No point is listed, but the curve of the other kind that crosses there is followed."""
        kind, words = _CROSSINGS[crossing.way]
        cycle = self.zero_of(
            event.track.path,
            event.bracket,
            lambda cycle: float(self.exponents(cycle)[crossing.position].real),
        )
        if cycle and crossing.way == Way.STEADY and is_fixed_point(cycle):
            return event.explain(self.special(f"LP{self.kind}", cycle, event.bracket))
        if cycle is None or self.feasible(cycle.u):
            place = self.place((cycle or event.first).u)
            event.track.notes.append(f"On a {self.noun} near {place} {words}. No point is listed there.")
        if cycle and kind != self.kind:
            point = replace(self.point(self.special("UZ", cycle, event.bracket)), kind=kind)
            event.track.seeds += [seed for seed in self.families[kind].seeds_at(point) if seed.station]
        return event.excuse(2 if crossing.way == Way.PAIR else 1)

    def review(self, track: Track, flats: list[Change]) -> None:
        if not track.stands_still:
            self.add_points(track)
            self._note_inaccuracy(track)

    def add_points(self, track: Track) -> None:
        """Those that no test function of the loop shows."""

    def _note_inaccuracy(self, track: Track) -> None:
        """Where that leaves it open on which side of the circle a multiplier lies."""
        path, undecided = track.path, ~track.signs[:, MODULI:].all(axis=1)
        if len(poor := np.flatnonzero(undecided & ~(path.noise[:, FOLD] < points.POOR_TRIVIAL))):
            track.notes.append(
                f"On a {self.noun} from {self.place(path[poor[0]].u)} to {self.place(path[poor[-1]].u)} the "
                "other multipliers are inaccurate. Points there may be missing."
            )

    def point(self, special: Special) -> Point:
        point = orbit_point(special)
        if is_fixed_point(special.station):
            return replace(point, period=None, orbit=None, eigenvalues=point.eigenvalues[1:])
        return point

    def result(self, track: Track, points: Mapping[Special, Point]) -> Curve:
        curve = super().result(track, points)
        if is_fixed_point(track.path[0]):
            return replace(curve, period=None, minima=None, maxima=None, eigenvalues=curve.eigenvalues[:, 1:])
        return replace(curve, multiple=coordinates_of(track.path).multiple)

    # The cubic coefficient

    def _cubic(self, cycle: Station) -> Sum:
        """Of a period doubling or a torus point."""
        if cycle not in (known := self._lyapunov):
            exponents = self.exponents(cycle)
            value, clear = normal_form(
                self.kind, coordinates_of(cycle), profile_of(cycle), abs(exponents[-1].imag)
            )
            known[cycle] = Sum(value, clear and not (np.abs(exponents[: -self.critical]) < _AT_POLE).any())
        return known[cycle]

    def lyapunov(self, cycle: Station) -> float:
        """NaN where its sign is that of rounding, as all along the curve of a conservative model."""
        value, clear = self._cubic(cycle)
        return value if clear else np.nan

    def degenerate_points(self, track: Track) -> Iterator[tuple[Station, Bracket]]:
        """Where that passes through zero, and not through a pole."""
        path, rows = track.path, spaced_rows(track.path, ROW_GAP).tolist()
        rows = [row for row in rows if self._cubic(path[row]).clear]
        values = np.array([self.lyapunov(path[row]) for row in rows])
        for k in np.flatnonzero(values[:-1] * values[1:] < 0).tolist():
            bracket = Bracket(rows[k], rows[k + 1])
            cycle = self.zero_of(path, bracket, lambda cycle: self._cubic(cycle).value)
            vanishes = cycle and abs(self._cubic(cycle).value) < _VANISHES * np.abs(values[k : k + 2]).min()
            if cycle and vanishes and not _at_junction(track, cycle):
                yield cycle, bracket

    def own_columns(self, track: Track, whole: Trimmed, samples: Samples) -> dict[str, Any]:
        path, firsts = whole.path, samples.offsets[:-1]
        columns = {
            "rows": samples.coordinates.decode(samples.nodes[firsts], samples.parameter[firsts]),
            "eigenvalues": multipliers_of(path),
            "other_unstable": (signs_along(track, path)[:, MODULI:] > 0).sum(axis=1),
            "period": path.u[:, 0].copy(),
        }
        if (look := KINDS[self.kind].curve) and look.sides:
            columns["lyapunov"] = np.array([self.lyapunov(path[row]) for row in range(len(path))])
        return columns


def _at_junction(track: Track, *cycles: Station) -> bool:
    """Whether any is at an end where a state, or the difference of its halves, has all but gone.

    The parameters stand still there.
    """
    for side, cycle in product((0, 1), cycles):
        end, last = track.ends[side], track.path[-side]
        halved = end == End.HALVED and abs(cycle.arclength - last.arclength) < _NEAR_HALF
        if halved or (end == End.CYCLE and same_scalars(last, cycle)):
            return True
    return False
