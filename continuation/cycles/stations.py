"""Single cycles as stations: the driver of one mesh, and whether two cycles are the same."""

from typing import cast

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.turns import principal
from continuation.cycles.coordinates import TOLERANCE, Coordinates, Profile
from continuation.cycles.problem import ERROR, PARAMETER, PERIOD
from continuation.engine.driver import Driver, Steps, payer
from continuation.engine.locating import at_value
from continuation.engine.metric import unit_of
from continuation.engine.path import Columns, Path, Station
from continuation.equilibrium.domain import DenseDomain

STEPS = Steps(max_step=0.2, hop=1e-4, min_step=1e-8, tolerance=1e-7, negligible=1e-11)
#: One cycle on two meshes agrees within these: in its period and parameter, and in its shape.
SAME_SCALARS, _SAME_SHAPE = 1e-5, 5e-4
#: A state that hardly swings is compared against this share of its size.
_LEAST_SWING = 1e-2
#: A step may hold a cycle if its parameter is within this length of it, and its period within this share.
_NEAR_VALUE, _NEAR_PERIOD = 1e-8, 0.3
#: The work of a step for each unknown: a fixed part, and one for each square of the model's states.
_STEP_WORK = 1200.0, 30.0
#: Making a mesh takes this work, and that of so many steps on it.
_MESH_WORK, _MESH_STEPS = 1e6, 2


class CycleDriver(Driver):
    """For the cycles near a profile, on its mesh."""

    def __init__(self, coordinates: Coordinates, profile: Profile, tolerance: float = TOLERANCE) -> None:
        super().__init__(coordinates.problem(profile, tolerance), STEPS, scalars=2)
        self.coordinates, self.mesh = coordinates, profile.mesh
        self.step_work = self.size * (_STEP_WORK[0] + _STEP_WORK[1] * len(coordinates.face) ** 2)
        payer().spend(_MESH_WORK + _MESH_STEPS * self.step_work)

    def adopt(self, station: Station) -> Station:
        if station.driver is self:
            return station
        u, tangent = profile_of(station).on(self.mesh).u, tangent_of(station).on(self.mesh).u
        resampled = Station(self, np.concatenate([u, tangent, station.rows[2 * station.size :]]))
        moved = self.land(u, tangent) or resampled
        moved.arclength[...] = station.arclength
        return moved


def coordinates_of(rows: Columns) -> Coordinates:
    return cast(CycleDriver, rows.driver).coordinates


def profile_of(cycle: Station) -> Profile:
    return Profile(cast(CycleDriver, cycle.driver).mesh, cycle.u.copy())


def tangent_of(cycle: Station, on: Station | None = None) -> Profile:
    """On its own mesh, or on that of another cycle."""
    tangent = Profile(cast(CycleDriver, cycle.driver).mesh, cycle.tangent.copy())
    return tangent if on is None else tangent.on(profile_of(on).mesh)


def scalar_units(domain: DenseDomain, u: Floats) -> Floats:
    """Of the period and the parameter."""
    return np.array([abs(u[PERIOD]), unit_of(u[PARAMETER], domain.metric, -1)])


def settle(coordinates: Coordinates, guess: Profile, normal: Profile) -> Station | None:
    """The cycle in the hyperplane through a guess, on a mesh that meets the tolerance if any does."""
    best = None
    for _ in range(6):
        cycle = CycleDriver(coordinates, guess).land(guess.u, normal.u)
        if cycle is None or cycle.record[ERROR] <= TOLERANCE:
            return cycle or best
        best, mesh = cycle, coordinates.better_mesh(profile_of(cycle))
        guess, normal = profile_of(cycle).on(mesh), normal.on(mesh)
    return best


def _outline(cycle: Station, parts: int) -> Floats:
    """The states at times that cut each interval into parts, once round and back to the first."""
    profile = profile_of(cycle)
    count = len(profile.mesh) - 1
    times = np.interp(np.arange(count * parts + 1) / parts, np.arange(count + 1), profile.mesh)
    return coordinates_of(cycle).rows(profile, times)[:, :-1]


def gap_between(a: Station, b: Station) -> float:
    """How far `a` strays from the curve `b`, whatever their phases, as a share of each state's swing."""
    points, curve, turns = _outline(a, 1), _outline(b, 16), coordinates_of(b).domain.system.turns
    units = np.ptp(curve, axis=0) + _LEAST_SWING * coordinates_of(b).sizes
    offsets = principal(points[:: len(points) // 8, None] - curve[:-1], turns) / units
    chords = np.diff(curve, axis=0) / units
    shares = ((offsets * chords).sum(axis=2) / ((chords**2).sum(axis=1) + np.finfo(float).tiny)).clip(0, 1)
    return float(np.linalg.norm(offsets - shares[..., None] * chords, axis=2).min(axis=1).max())


def same_cycle(a: Station, b: Station, slack: float = 1.0) -> bool:
    units = scalar_units(coordinates_of(a).domain, a.u)
    close = np.abs(a.u[PERIOD:] - b.u[PERIOD:]) < slack * SAME_SCALARS * units
    return bool(close.all()) and gap_between(a, b) < slack * _SAME_SHAPE


def passes_through(path: Path, cycle: Station) -> bool:
    """Whether a branch holds this cycle, whatever its phase."""
    own, other = coordinates_of(path), coordinates_of(cycle)
    if ((own.face != other.face) & (own.logged | other.logged)).any():
        return False
    (period, value), (periods, values) = cycle.u[PERIOD:], path.u.T
    slack = _NEAR_VALUE * scalar_units(own.domain, cycle.u)[PARAMETER]
    near = np.minimum(values[:-1], values[1:]) - slack <= value
    near &= value <= np.maximum(values[:-1], values[1:]) + slack
    for row in np.flatnonzero(near & (np.abs(periods[:-1] / period - 1) < _NEAR_PERIOD)).tolist():
        a, b = path[row], path[row + 1]
        if same_cycle(at_value(a, b, PARAMETER, value), cycle):
            return True
        between = (periods[row] - period) * (periods[row + 1] - period) <= 0  # a better guide near a fold
        if between and same_cycle(at_value(a, b, PERIOD, period), cycle):
            return True
    return False
