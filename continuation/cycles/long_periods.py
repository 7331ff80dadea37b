"""Where the period T grows without bound: what the cycle nears, and at which value of the parameter."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Floats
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
#: Near a fold, T^2 (p - p*) is constant: the parameter is within the first, and the law holds to the second.
_FOLD = 1e-4, 0.1
#: Likewise for T (p - p*), near a saddle whose unstable eigenvalue vanishes at a branch point.
_BRANCH_POINT = 1e-3, 0.05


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

    def nears(point: Floats, power: int, reach: float, error: float) -> bool:
        then, now = np.abs(values[[earlier, -1]] - point[-1]) * periods[[earlier, -1]] ** power
        close = driver.distance(slow, point) < _NEAR_SINGULAR and abs(point[-1] - slow[-1]) < reach * unit
        return bool(close and abs(now / then - 1) < error)

    fold = polish_fold(domain.linearise(slow), coordinates.face) if growth > _LONG else None
    if fold is not None and nears(fold, 2, *_FOLD):
        return Limit(kind="saddle-node", value=float(fold[-1]))
    for point in branch_points if growth > _ENDLESS else ():
        if nears(point, 1, *_BRANCH_POINT):
            return Limit(kind="branch point", value=float(point[-1]))
    stopped = drift < (_HALTED if giving_up or growth > _ENDLESS else _STOPPED)
    if stopped and driver.land_near(slow, np.eye(len(slow))[-1], _NEAR_SADDLE):
        return Limit(kind="saddle", value=float(values[-1]))
    if growth > _ENDLESS and (drift < _SLIGHT or giving_up):
        return Limit(kind="unknown", value=float(values[-1]))
    return None


def _slowest(cycle: Station) -> Floats:
    coordinates = coordinates_of(cycle)
    system, rows = coordinates.domain.system, coordinates.decode(profile_of(cycle).nodes, cycle.u[PARAMETER])
    swing = np.ptp(rows[:, :-1], axis=0)
    speeds = np.abs(system.equations.rate_tape(rows, system.constants)) / np.where(swing > 0, swing, 1.0)
    return np.asarray(rows[speeds.sum(axis=1).argmin()])
