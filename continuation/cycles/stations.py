"""Single cycles as stations: the driver of one mesh, and whether two cycles are the same."""

from typing import Any, NamedTuple, cast

import numpy as np

from continuation.arrays import Floats, Integers, Mask
from continuation.compiled.turns import principal
from continuation.cycles.coordinates import TOLERANCE, Coordinates, Profile
from continuation.cycles.delayed_field import points_along
from continuation.cycles.mesh import DEGREE, mesh_of, widths_of
from continuation.cycles.problem import ERROR, TRIVIAL
from continuation.cycles.walls import ENDS, Wall
from continuation.engine.driver import Driver, Steps, payer
from continuation.engine.metric import unit_of
from continuation.engine.path import Columns, Station
from continuation.engine.problem import Problem
from continuation.equilibrium.domain import Domain
from continuation.results import End

STEPS = Steps(max_step=0.2, hop=1e-4, min_step=1e-8, tolerance=1e-7, negligible=1e-11)
#: One cycle on two meshes agrees within these: in its period and parameter, and in its shape.
SAME_SCALARS, _SAME_SHAPE = 1e-5, 5e-4
#: Swings are read off the nodes, and so agree only to this share.
_SAME_SWING = 1e-2
#: A state that hardly swings is compared against this share of its size.
_LEAST_SWING, _LEAST_SWING_WITH_CLOCK = 1e-2, 0.2
#: The work of a step for each unknown: a fixed part, and one for each square of the model's states.
_STEP_WORK = 850.0, 10.0
#: With delays: a fixed part, and one for each unknown.
_DELAYED_WORK = 4e6, 2e4
#: No interval is charged more than at about 24 states, or a large model would meet its budget on any branch.
_DEAREST_INTERVAL = 6e5
#: Making a mesh takes this work, and that of so many steps on it.
_MESH_WORK, _MESH_STEPS = 4e5, 1
#: A step that is taken again ends where it did to within the first share of it. If it lacks more than the
#: second, the scalars stand nearly still and tell nothing.
_LEVEL, _MOST_LACKING = 1e-4, 0.25
#: A start is tried on so many meshes, each made for the orbit on the one before.
_MESHES = 6


class CycleDriver(Driver):
    """For the cycles near a profile, on its mesh as that slides."""

    def __init__(self, coordinates: Coordinates, profile: Profile, tolerance: float = TOLERANCE) -> None:
        self.coordinates, self.mesh = coordinates, profile.mesh
        problem = self.pose(profile, tolerance)
        super().__init__(problem, STEPS, scalars=profile.scalars, compiled=not coordinates.is_sparse)
        work = self.size * (_STEP_WORK[0] + _STEP_WORK[1] * len(coordinates.face) ** 2)
        self.step_work = min(work, _DEAREST_INTERVAL * (len(self.mesh) - 1))
        if coordinates.domain.system.lagged:
            self.step_work = _DELAYED_WORK[0] + _DELAYED_WORK[1] * self.size
        payer().spend(_MESH_WORK + _MESH_STEPS * self.step_work)

    def pose(self, profile: Profile, tolerance: float) -> Problem:
        return self.coordinates.problem(profile, tolerance)

    def remeshed(self, cycle: Station, change: Profile, tolerance: float) -> "Guess":
        """One of its stations, and a change of that, on a mesh that should meet the tolerance."""
        profile = profile_of(cycle)
        mesh = self.coordinates.better_mesh(profile, tolerance)
        driver = self.successor(cycle, moved := profile.on(mesh), tolerance)
        return Guess(driver, moved, change._replace(mesh=profile.mesh).on(mesh))

    def successor(self, cycle: Station, profile: Profile, tolerance: float) -> "CycleDriver":
        """For the same problem on another mesh, near one of its stations."""
        return CycleDriver(self.coordinates, profile, tolerance)

    def serves(self, cycle: Station) -> bool:
        """Whether a station is accurate enough."""
        return bool(self.coordinates.domain.system.discrete or cycle.record[ERROR] <= TOLERANCE)

    def doubt(self, cycle: Station) -> float:
        """The error of its multipliers, as far as it shows."""
        return float(abs(cycle.record[TRIVIAL]))

    @property
    def telling(self) -> Integers:
        """The places of the scalars in which two finds of one orbit agree."""
        return np.arange(-self.scalars, 0)

    @property
    def cycle_problem(self) -> Any:
        """Its own, or the one that a curve in two parameters builds on."""
        return getattr(self.problem, "cycle", self.problem)

    @property
    def wall_ends(self) -> list[End]:
        """How a curve ends at each wall."""
        ends = [ENDS[kind] for kind in self.cycle_problem.walls.table["kind"]]
        return [End.EQUILIBRIUM if end == End.HOPF and self.coordinates.multiple else end for end in ends]

    def scalar_units(self, u: Floats) -> Floats:
        return scalar_units(self.coordinates.domain, u, self.scalars)

    def same(self, a: Station, b: Station) -> bool:
        return same_cycle(a, b)

    def unknowns(self, profile: Profile) -> Floats:
        """The problem's `u`, for an orbit on this mesh or on one that it has slid to."""
        u = self.coordinates.redrifted(profile.u, profile.mesh, self.mesh)
        logs = np.log(widths_of(profile.mesh) * profile.period)
        return np.concatenate([u[: -self.scalars], logs, profile.tail])

    def direction(self, change: Profile) -> Floats:
        stretch = np.zeros(len(self.mesh) - 1) if change.stretch is None else change.stretch
        return np.concatenate([change.u[: -self.scalars], stretch, change.tail])

    def profile(self, u: Floats) -> Profile:
        rest, logs = self._parted(u)
        mesh = mesh_of(np.exp(logs))
        return Profile(mesh, self.coordinates.redrifted(rest, self.mesh, mesh), scalars=self.scalars)

    def change(self, direction: Floats, mesh: Floats) -> Profile:
        """That of an orbit which has slid to this mesh."""
        return Profile(mesh, *self._parted(direction), self.scalars)

    def _parted(self, vector: Floats) -> tuple[Floats, Floats]:
        """The entries for the nodes and the scalars, and those for the durations."""
        last = -self.scalars
        first = last - (len(self.mesh) - 1)
        return np.concatenate([vector[:first], vector[last:]]), vector[first:last].copy()

    def adopt(self, station: Station, beside: Station) -> Station:
        """Only the step from its neighbour shows where this mesh would have slid to, so it is taken again."""
        if station.driver is self:
            return station
        step = float(station.arclength - beside.arclength)
        if moved := self.land(beside.u + step * beside.tangent, beside.tangent):
            moved = self._level_with(moved, station, abs(step)) or moved
        else:
            u = self.unknowns(profile_of(station).on(profile_of(beside).mesh))
            tangent, rest = tangent_beside(station, beside), station.rows[2 * station.size :]
            moved = self.land(u, tangent) or Station(self, np.concatenate([u, tangent, rest]))
        moved.arclength[...] = station.arclength
        return moved

    def _level_with(self, moved: Station, station: Station, step: float) -> Station | None:
        """A straight step ends a little short of a bent one. The scalar that moves most makes that up."""
        places = np.arange(-self.scalars, 0)
        k = places[np.abs(moved.tangent[places] / self.scalar_units(moved.u)).argmax()]
        lacking = (station.u[k] - moved.u[k]) / moved.tangent[k]
        if not _LEVEL * step < abs(lacking) < _MOST_LACKING * step:
            return None
        normal = np.zeros(self.size)
        normal[k] = moved.tangent[k]
        return self.land_near(moved.u + lacking * moved.tangent, normal, _MOST_LACKING * step)


class Guess(NamedTuple):
    """An orbit that is yet to be corrected, at right angles to a direction."""

    driver: CycleDriver
    profile: Profile
    direction: Profile

    @property
    def vectors(self) -> tuple[Floats, Floats]:
        return self.driver.unknowns(self.profile), self.driver.direction(self.direction)

    def settled(self) -> Station | None:
        """On a mesh that meets the tolerance, if any does."""
        guess, best = self, None
        for _ in range(_MESHES):
            cycle = guess.driver.land(*guess.vectors)
            if cycle is None or guess.driver.serves(cycle):
                return cycle or best
            best, guess = cycle, guess.driver.remeshed(cycle, guess.direction, TOLERANCE)
        return best


def driver_of(rows: Columns) -> CycleDriver:
    return cast(CycleDriver, rows.driver)


def coordinates_of(rows: Columns) -> Coordinates:
    return driver_of(rows).coordinates


def profile_of(cycle: Station) -> Profile:
    return driver_of(cycle).profile(cycle.u)


def tangent_of(cycle: Station) -> Profile:
    return driver_of(cycle).change(cycle.tangent, profile_of(cycle).mesh)


def tangent_beside(cycle: Station, other: Station) -> Floats:
    """The tangent at a cycle, in the unknowns of another that is near it."""
    if cycle.driver is other.driver:
        return cycle.tangent
    return driver_of(other).direction(tangent_of(cycle).on(profile_of(other).mesh))


def scalar_units(domain: Domain, u: Floats, count: int = 2) -> Floats:
    """Of the period, the parameters, and any further of so many scalars."""
    units, free = np.ones(count), len(domain.ranges)
    units[0] = abs(u[-count])
    units[1 : 1 + free] = [unit_of(u[1 + k - count], domain.metric, k - free) for k in range(free)]
    return units


def settle(coordinates: Coordinates, guess: Profile, normal: Profile) -> Station | None:
    """The cycle in the hyperplane through a guess."""
    return Guess(CycleDriver(coordinates, guess), guess, normal).settled()


def is_within_limits(cycle: Station) -> bool:
    """Those of the states, to within its error."""
    count, kinds = cycle.driver.walls, driver_of(cycle).cycle_problem.walls.table["kind"]
    return bool((cycle.tests[-count:] >= -cycle.noise[-count:])[kinds == Wall.LIMIT].all())


def _cutting_times(profile: Profile, parts: int) -> Floats:
    count = len(profile.mesh) - 1
    return np.interp(np.arange(count * parts + 1) / parts, np.arange(count + 1), profile.mesh)


def outline(cycle: Station, parts: int) -> Floats:
    """The states at times that cut each interval into parts, once round and back to the first."""
    coordinates, profile = coordinates_of(cycle), profile_of(cycle)
    return coordinates.rows(profile, _cutting_times(profile, parts))[:, : len(coordinates.face)]


def _outline_with_past(cycle: Station, parts: int) -> Floats:
    """With delays, different cycles may run through the same states. Their pasts tell them apart."""
    coordinates, profile = coordinates_of(cycle), profile_of(cycle)
    if not coordinates.domain.system.lagged:
        return outline(cycle, parts)
    points = points_along(coordinates, profile, _cutting_times(profile, parts))
    return points[:, : -len(coordinates.domain.ranges)]


def gap_between(a: Station, b: Station) -> float:
    """How far `a` strays from the curve `b`, whatever their phases, as a share of each state's swing."""
    if (own := coordinates_of(b)).multiple:  # then only whole periods shift it, and it need not swing
        places, others = strobes(a), strobes(b)
        sizes = np.ptp(outline(b, 1), axis=0)[:-1] + _LEAST_SWING_WITH_CLOCK * own.sizes[:-1]
        gaps = principal(places[:, None] - others, own.domain.system.turns[:-1]) / sizes
        return float(np.linalg.norm(gaps, axis=2).min(axis=1).max())
    points, curve = _outline_with_past(a, 1), _outline_with_past(b, 16)
    turns, sizes = (np.resize(row, curve.shape[1]) for row in (own.domain.system.turns, own.sizes))
    units = (np.ptp(curve, axis=0) + _LEAST_SWING * sizes) * own.spread
    offsets = principal(points[:: len(points) // 8, None] - curve[:-1], turns) / units
    chords = np.diff(curve, axis=0) / units
    shares = ((offsets * chords).sum(axis=2) / ((chords**2).sum(axis=1) + np.finfo(float).tiny)).clip(0, 1)
    return float(np.linalg.norm(offsets - shares[..., None] * chords, axis=2).min(axis=1).max())


def same_scalars(a: Station, b: Station, slack: float = 1.0) -> bool:
    places, units = driver_of(a).telling, driver_of(a).scalar_units(a.u)
    return bool((np.abs(a.u[places] - b.u[places]) < slack * SAME_SCALARS * units[places]).all())


def same_cycle(a: Station, b: Station, slack: float = 1.0) -> bool:
    return same_scalars(a, b, slack) and gap_between(a, b) < slack * _SAME_SHAPE


def same_or_mirrored(a: Station, b: Station, slack: float = 1.0) -> bool:
    """Mirror images lie on the same curve of two parameters, which is followed only once."""
    if not same_scalars(a, b, slack):
        return False
    own, other = (np.sort(np.ptp(outline(cycle, DEGREE), axis=0)) for cycle in (a, b))
    return bool(np.abs(own - other).max() <= _SAME_SWING * own.max())


def strobes(cycle: Station, logged: Mask | None = None) -> Floats:
    """The states at the start of each period of the forcing, or at each step; some of them as logs."""
    coordinates, count = coordinates_of(cycle), coordinates_of(cycle).multiple or 1
    states = coordinates.rows(profile_of(cycle), np.arange(count) / count)[:, : len(coordinates.face) - 1]
    return states if logged is None else np.log(states, out=states, where=logged[:-1])
