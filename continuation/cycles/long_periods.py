"""Where the period T grows without bound: what the cycle nears, and at which value of the parameter."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.turns import principal
from continuation.cycles.problem import PARAMETER
from continuation.cycles.stations import coordinates_of, profile_of, scalar_units
from continuation.engine.path import Path, Station
from continuation.equilibrium.branches import Branches
from continuation.equilibrium.fold import polish_fold
from continuation.results import Limit

#: The period as a multiple of its least: worth a look; enough to trust a law for it; beyond any doubt.
GROWING, _LONG, _ENDLESS = 1.5, 10.0, 1e3
#: The drift is how far the parameter moved while the period grew by this factor.
_LATELY = 1.2
#: Drifts: too great to look for a limit; slight; none to speak of, where no better can be had; none.
_MOVING, _SLIGHT, _HALTED, _STOPPED = 1e-3, 1e-2, 1e-4, 1e-7
#: The cycle's slowest point lies within this of a saddle, or within the second of a singular equilibrium.
_NEAR_SADDLE, _NEAR_SINGULAR = 1e-3, 0.02
#: A saddle explains the growth only if the cycle spends this share of its time there, at so many samples.
_LINGERS, _SAMPLES = 1 - 1 / _LATELY, 100
#: A fold, or a branch point, is looked at when the parameter is within this length of it.
_NEAR_FOLD, _NEAR_BRANCH_POINT = 1e-4, 1e-3
#: An extrapolation is good to this share of the way that it goes.
_EXTRAPOLATION = 0.2
#: Within this length of its limit, the parameter has arrived.
ARRIVED = 1e-6


def limit_of(
    path: Path, equilibria: Branches, branch_points: Sequence[Floats], giving_up: bool
) -> Limit | None:
    """For the last end of a path, once it is clear. Less will do if the walk is `giving_up` anyway."""
    periods, values = path.u.T
    growth = periods[-1] / periods.min()
    if growth < GROWING:
        return None
    coordinates, earlier = coordinates_of(path), np.flatnonzero(periods < periods[-1] / _LATELY)[-1]
    domain, unit = coordinates.domain, scalar_units(coordinates.domain, path.u[-1])[PARAMETER]
    drift = np.ptp(values[earlier:]) / unit
    if drift > _MOVING and growth < _ENDLESS:
        return None
    slow, driver = _slowest(path[-1]), equilibria.driver(coordinates.face)
    goal = _extrapolated(path.take(np.array([earlier, -1])))

    def heads_for(value: float) -> bool:
        return bool(abs(goal - value) < _EXTRAPOLATION * abs(values[-1] - value))

    def nears(point: Floats, reach: float) -> bool:
        gap = abs(point[-1] - values[-1]) / unit
        close = driver.distance(slow, point) < _NEAR_SINGULAR and gap < reach
        return bool(close and (heads_for(point[-1]) or gap < ARRIVED))

    for point in branch_points if growth > _LONG else ():  # first, since they solve the fold's equations too
        if nears(point, _NEAR_BRANCH_POINT):
            return Limit(kind="branch point", value=float(point[-1]))
    fold = polish_fold(domain.linearise(slow), coordinates.face) if growth > _LONG else None
    if fold is not None and nears(fold, _NEAR_FOLD):
        return Limit(kind="saddle-node", value=float(fold[-1]))
    # Towards a saddle the parameter converges exponentially, so it has less far to go than it has just come.
    creeping = abs(goal - values[-1]) / unit > drift
    stopped = drift < (_HALTED if (giving_up or growth > _ENDLESS) and not creeping else _STOPPED)
    saddle = _saddle_near(slow, coordinates.face, equilibria) if stopped else None
    if saddle is not None and (giving_up or _share_by(saddle, path[-1], driver.weights(saddle)) > _LINGERS):
        return Limit(kind="saddle", value=float(values[-1]))
    if growth < _ENDLESS:
        return None
    goal = next(filter(heads_for, domain.span), goal)
    if domain.span[0] <= goal <= domain.span[1] and (drift < _SLIGHT or giving_up):
        return Limit(kind="unknown", value=float(goal))
    return Limit(kind="unknown", value=float(values[-1])) if drift < _STOPPED else None


def equilibrium_at(limit: Limit, last: Station, equilibria: Branches) -> Floats | None:
    """The `u` of the saddle or the saddle-node by which the last cycle of a branch lingers."""
    slow, face = _slowest(last), coordinates_of(last).face
    if limit.kind == "saddle-node":
        return polish_fold(equilibria.domain.linearise(slow), face)
    return _saddle_near(slow, face, equilibria) if limit.kind == "saddle" else None


def _saddle_near(u: Floats, face: Mask, equilibria: Branches) -> Floats | None:
    """On a canard the parameter stops too, and the cycle may linger by a weak source."""
    found = equilibria.driver(face).land_near(u, np.eye(len(u))[-1], _NEAR_SADDLE)
    if found is None or equilibria.exponents(found).real.min() > 0:
        return None
    return found.u


def _share_by(u: Floats, cycle: Station, units: Floats) -> float:
    """That of its period which a cycle spends beside an equilibrium."""
    coordinates, times = coordinates_of(cycle), np.linspace(0, 1, _SAMPLES, endpoint=False)
    offsets = principal(coordinates.rows(profile_of(cycle), times) - u, coordinates.domain.system.turns)
    return float(np.mean(np.linalg.norm(offsets / units, axis=1) < _NEAR_SADDLE))


def _extrapolated(pair: Path) -> float:
    """The p* of a law p - p* = C/T^k through two cycles, by their tangents. NaN if p is not slowing down."""
    (periods, (before, now)), (growths, speeds) = pair.u.T, pair.tangent.T
    old, new = speeds / growths * periods
    return float(now + (now - before) * new / (old - new)) if 0 <= new / old < 1 else np.nan


def _slowest(cycle: Station) -> Floats:
    coordinates = coordinates_of(cycle)
    system, rows = coordinates.domain.system, coordinates.rows(profile_of(cycle))
    swing = np.ptp(rows[:, :-1], axis=0)
    speeds = np.abs(system.rates(rows)) / np.where(swing > 0, swing, 1.0)
    return np.asarray(rows[speeds.sum(axis=1).argmin()])
