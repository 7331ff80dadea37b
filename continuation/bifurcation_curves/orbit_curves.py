"""What the curves of cycles and of homoclinic orbits share: their starts, their ends and their rows."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from operator import or_
from typing import Any, ClassVar, cast

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.bifurcation_curves.arrangement import BESIDE, distance_to
from continuation.bifurcation_curves.family import CurveFamily
from continuation.compiled.turns import principal
from continuation.cycles.loops import rest_of, spectra_at
from continuation.cycles.membership import passes_through
from continuation.cycles.mesh import node_times
from continuation.cycles.orbits import Samples
from continuation.cycles.stations import (
    STEPS,
    CycleDriver,
    coordinates_of,
    driver_of,
    outline,
    profile_of,
)
from continuation.cycles.walls import Wall
from continuation.engine.family import Seed
from continuation.engine.locating import at_value, locate
from continuation.engine.path import Path, Station
from continuation.engine.problem import STALL
from continuation.engine.track import Special, Track
from continuation.engine.trimming import Trimmed, each_once, spaced_rows, thinned, trimmed
from continuation.equilibrium.domain import DenseDomain
from continuation.results import Curve, End, Point
from continuation.results.kinds import KINDS

#: Among the scalars of an orbit, the two parameters.
PARAMETERS = slice(1, 3)
#: Rows of orbits are dear, so a result has about one for each such length at most.
ROW_GAP = 0.02
#: Two finds of a point, on other meshes or on curves of other kinds, agree within this length.
_SAME_POINT = 1e-4
#: A start is tried by taking so many steps.
_TRIAL_STEPS = 4
#: A curve stops short of a point where its orbits degenerate: by less than this.
_SHORT_OF_POINT = 0.05
#: How it ends at each kind of such point.
_ENDS = {
    "BT": End.BOGDANOV_TAKENS,
    "GH": End.BAUTIN,
    "ZH": End.ZERO_HOPF,
    "HH": End.DOUBLE_HOPF,
    "NSS": End.NEUTRAL_SADDLE,
    "GPD": End.HALVED,
}


def parameters_of(orbit: Station) -> Floats:
    return orbit.u[-driver_of(orbit).scalars :][PARAMETERS]


def is_inside(orbit: Station) -> bool:
    """Whether it is beyond none of its walls."""
    return bool((orbit.tests[-orbit.driver.walls :] >= 0).all())


def can_go_on(orbit: Station) -> bool:
    """Whether a first orbit is inside its walls, and conditioned well enough for a walk to leave it."""
    driver = orbit.driver
    return is_inside(orbit) and driver.run(driver.begin(orbit.u, orbit.tangent), _TRIAL_STEPS)[1] != STALL


def swings_along(path: Path) -> Floats:
    """Of each state, for each orbit."""
    return np.array([np.ptp(outline(path[row], 1), axis=0) for row in range(len(path))])


def centre_of(orbit: Station) -> Floats:
    """The system's `u` in the middle of a small orbit."""
    return np.asarray(coordinates_of(orbit).rows(profile_of(orbit)).mean(axis=0))


class OrbitCurves(CurveFamily):
    """A seed has a station, unless none was found. Then its `u` is just the two parameters."""

    on_orbits = True
    scalars = 3  # the period and the parameters
    longest_crossing = np.inf
    #: For each way in which a walk may end, the kinds of point that may lie just beyond.
    joins: ClassVar[Mapping[End, tuple[str, ...]]] = {}

    def __init__(self, domain: DenseDomain, families: Mapping[str, CurveFamily]) -> None:
        super().__init__(domain, families)
        self.beneath: Mapping[str, CurveFamily] = {}  # the families of curves of equilibria

    # Starts

    @abstractmethod
    def starts_at(self, point: Point) -> Iterable[Station | None]:
        """An orbit on each such curve through a point, or None where it could not be found."""

    def seeds_at(self, point: Point) -> list[Seed]:
        orbits = self.starts_at(point)
        return [Seed(self, orbit.u if orbit else self.u_of(point)[-2:], station=orbit) for orbit in orbits]

    def covers(self, track: Track, seeds: Sequence[Seed]) -> Mask:
        return np.array([self._covers(track, seed) for seed in seeds])

    def _covers(self, track: Track, seed: Seed) -> bool:
        if seed.station:
            return passes_through(track.path, seed.station)
        # A curve that was born at a point would have been joined to it, unless it ends in a point of its own.
        if seed.origin and not (seed.origin.kind == "R1" and End.RESONANCE in track.ends):
            return False
        units = self._units(seed.u)
        return distance_to(track.path.u[:, PARAMETERS] / units, self._parameters(seed.u) / units) < BESIDE

    def supersedes(self, new: Track, old: Track) -> bool:
        """A seed at the very end of a curve may not be seen to lie on it, and then gives it again."""
        if old.family is not self or sorted(old.ends) != sorted(new.ends):
            return False
        middle = int(np.searchsorted(old.path.arclength, old.path.arclength[[0, -1]].mean()))
        return passes_through(new.path, old.path[middle])

    # Solutions

    def _parameters(self, u: Floats) -> Floats:
        """Of a seed, an orbit with all its nodes, or an equilibrium with at most one further unknown."""
        width = min(self.domain.width - self.domain.system.discrete, len(u))  # a fixed point has no clock
        return u[width - 2 : width] if len(u) <= width + 1 else u[-self.scalars :][PARAMETERS]

    def _system_u(self, u: Floats) -> Floats:
        return np.append(np.zeros(self.domain.system.size), self._parameters(u))

    def _units(self, u: Floats) -> Floats:
        return self.domain.weights(self._system_u(u))[-2:]

    def feasible(self, u: Floats) -> bool:
        (low, high), values = np.transpose(self.domain.ranges), self._parameters(u)
        return bool(((low <= values) & (values <= high)).all())

    def place(self, u: Floats) -> str:
        return self.domain.parameters(self._system_u(u))

    def same(self, a: Special, b: Special) -> bool:
        gaps = (parameters_of(a.station) - parameters_of(b.station)) / self._units(a.station.u)
        return bool(np.abs(gaps).max() < _SAME_POINT)

    # Ends

    def on_wall(self, track: Track, side: int) -> Station:
        """Only the walls of the scalars, and a problem's own, are met exactly."""
        inner, outer = (track.path[row] for row in track.path.last_step(side))
        driver = driver_of(outer)
        table, first = driver.cycle_problem.walls.table, driver.count - driver.walls
        crossed = int(np.argmax(outer.tests[first:] < 0))
        if crossed >= len(table):
            return locate(inner, outer, lambda orbit: float(orbit.tests[first + crossed]))
        kind, index, _, bound = table[crossed]
        return at_value(inner, outer, index - self.scalars, bound) if kind == Wall.RANGE else outer

    def join(self, track: Track, points: Iterable[Special]) -> list[Seed]:
        """End a track at those of these points that it all but reaches.

        Returns seeds of curves of equilibria, for the ends where orbits shrink to no such point.
        """
        seeds, points = [], list(points)
        for side in (k for k in (0, 1) if not track.stands_still):
            last, kinds = track.path[-side], self.joins.get(track.ends[side], ())
            gaps = {point: self._gap(track, last, point) for point in points if point.kind in kinds}
            if gaps and min(gaps.values()) < _SHORT_OF_POINT:
                point = track.joins[side] = min(gaps, key=gaps.__getitem__)
                track.ends[side] = _ENDS[point.kind]
            elif track.ends[side] == End.EQUILIBRIUM:
                seeds.append(self.seed_beneath(last))
        return seeds

    def _gap(self, track: Track, orbit: Station, point: Special) -> float:
        """From all of an orbit to an equilibrium; or from its nearest part to the state of another point."""
        profile, u = profile_of(orbit), self._row_at(point)
        rows = coordinates_of(orbit).rows(profile, node_times(np.append(node_times(profile.mesh), 1.0)))
        largest = swings_along(track.path.take(spaced_rows(track.path, STEPS.max_step))).max(axis=0)
        units = self.domain.weights(u) + np.pad(largest, (0, 2))
        gaps = np.linalg.norm(principal(rows - u, self.domain.system.turns) / units, axis=1)
        return float(gaps.min() if isinstance(point.station.driver, CycleDriver) else gaps.max())

    def _row_at(self, point: Special) -> Floats:
        """The system's `u`."""
        station = point.station
        if not isinstance(station.driver, CycleDriver):
            return station.u[: self.domain.width]
        coordinates, profile = coordinates_of(station), profile_of(station)
        return rest_of(coordinates, profile) if point.kind == "NSS" else coordinates.rows(profile)[0]

    @abstractmethod
    def seed_beneath(self, small: Station) -> Seed:
        """Of the curve of equilibria that a small orbit lies beside."""

    # Results

    def position_of(self, track: Track, axis: int) -> int:
        return PARAMETERS.start + axis - self.scalars

    def mark(self, track: Track, position: int, value: float) -> None:
        known = len(track.points)
        super().mark(track, position, value)
        for a, b in combinations(track.points[known:], 2):  # a curve may come back as its mirror image
            b.earlier = b.earlier or (a if driver_of(a.station).same(a.station, b.station) else None)
        axis = position + self.scalars - PARAMETERS.start
        for side, point in enumerate(track.joins):
            last = track.path[-side]
            if point and (last.u[position] - value) * (value - self._row_at(point)[axis - 2]) > 0:
                track.notes.append(
                    f"The mark at {value:.9g} is not listed on a {self.noun}, which was not followed "
                    f"between {self.place(last.u)} and the {KINDS[point.kind].name} point."
                )

    def result(self, track: Track, points: Mapping[Special, Point]) -> Curve:
        whole = thinned(track, trimmed(track, points), ROW_GAP)
        profiles = [profile_of(whole.path[row]) for row in range(len(whole.path))]
        samples = Samples.of(coordinates_of(whole.path), profiles)
        columns = self.own_columns(track, whole, samples)
        least, greatest = samples.extremes(or_(*samples.named()))
        columns |= {"least": least.T, "greatest": greatest.T}
        columns["rows"][:, -2:] = whole.path.u[:, PARAMETERS]
        for row, point in whole.points.items():
            columns["rows"][row, -2:] = parameters_of(point.original.station)
        for side, joined in enumerate(track.joins):
            if joined:
                columns = self._extended(columns, side, joined)
        rows, least, greatest = (columns.pop(name) for name in ("rows", "least", "greatest"))
        states, definitions = self.domain.system.named(rows)
        return Curve(
            kind=self.kind,
            parameters=dict(zip(self.domain.system.free, rows[:, -2:].T.copy(), strict=True)),
            states=states,
            definitions=definitions,
            minima=dict(zip(states | definitions, least.T.copy(), strict=True)),
            maxima=dict(zip(states | definitions, greatest.T.copy(), strict=True)),
            **dict.fromkeys(("frequency", "lyapunov", "backward"), cast(Any, None)) | columns,
            points=each_once(filter(None, (track.joins[0], *whole.points.values(), track.joins[1])), points),
            ends=(track.ends[0], track.ends[1]),
        )

    def _extended(self, columns: dict[str, Any], side: int, point: Special) -> dict[str, Any]:
        """With a row for the point at which it ends. What that does not tell is as in the row beside it."""
        system, u, padding = self.domain.system, self._row_at(point), [(1 - side, side), (0, 0)]
        own: dict[str, Any] = {"rows": u}
        if not isinstance(point.station.driver, CycleDriver):
            own["least"] = own["greatest"] = [*or_(*system.named(u)).values()]
        if point.kind == "BT":
            own |= {"saddle_quantity": 0.0, "eigenvalues": spectra_at(system, u[None])[0]}
        columns = {name: np.pad(column, padding[: column.ndim], "edge") for name, column in columns.items()}
        for name, value in own.items():
            columns[name][-side] = value
        return columns

    @abstractmethod
    def own_columns(self, track: Track, whole: Trimmed, samples: Samples) -> dict[str, Any]:
        """The further fields of a `Curve`; and as "rows", the system's `u` that stands for each orbit."""
