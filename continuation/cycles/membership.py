"""Whether a cycle lies on a branch, or on a curve in two parameters."""

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.turns import principal
from continuation.cycles.stations import (
    SAME_SCALARS,
    coordinates_of,
    driver_of,
    profile_of,
    scalar_units,
    strobes,
)
from continuation.engine.locating import at_value, locate
from continuation.engine.path import Path, Station

#: A step may hold a cycle if the scalar that moves more is within this length of the step's. The other must
#: be within the second share of the step's length: a step turns too little for its arc to bulge more.
_NEAR_VALUE, _BULGE = 1e-8, 0.25
#: With a clock, two finds of one cycle agree to this length at the start of each period or step.
_SAME_STROBES = 2e-5


def passes_through(path: Path, cycle: Station, same_way: bool = False) -> bool:
    """Whether a branch holds this cycle, whatever its phase.

    Beside a fold, the cycles on its two sides look the same. But only one side runs the `same_way`.
    """
    own, other = coordinates_of(path), coordinates_of(cycle)
    if ((own.face != other.face) & (own.logged | other.logged)).any():
        return False
    driver = driver_of(path)
    places = driver.telling
    offsets = (path.u[:, places] - cycle.u[places]) / driver.scalar_units(cycle.u)[places]
    gaps = np.maximum(np.minimum(offsets[:-1], offsets[1:]), -np.maximum(offsets[:-1], offsets[1:]))
    near = gaps.max(axis=1) <= _BULGE * np.abs(np.diff(path.arclength)) + 2 * SAME_SCALARS
    if own.multiple and len(own.domain.ranges) == 1:
        rows = np.flatnonzero(near).tolist() if own.multiple == other.multiple else []
        return any(_step_holds(path[row], path[row + 1], cycle) for row in rows)
    for row in np.flatnonzero(near).tolist():
        # Near a fold or on a canard, the parameter is no guide.
        k = int(np.abs(offsets[row + 1] - offsets[row]).argmax())
        index = int(places[k])
        if same_way and (offsets[row + 1, k] - offsets[row, k]) * cycle.tangent[index] < 0:
            continue
        if gaps[row, k] <= _NEAR_VALUE and driver.same(
            at_value(path[row], path[row + 1], index, cycle.u[index]), cycle
        ):
            return True
    return False


def _step_holds(first: Station, last: Station, cycle: Station) -> bool:
    """With a clock the period tells nothing, and so the states must. A rare one does so on a log scale."""
    coordinates, turns = coordinates_of(first), coordinates_of(first).domain.system.turns[:-1]
    units = np.ones(len(coordinates.face))
    units[coordinates.face] = coordinates.scales(profile_of(first))[0]
    logged, value_unit = coordinates.logged, scalar_units(coordinates.domain, cycle.u)[-1]
    origin, own = strobes(first, logged), strobes(cycle, logged)

    def offsets(states: Floats, value: float) -> Floats:
        moves = principal(states - origin, turns) / units[:-1] / np.sqrt(len(origin))
        return np.append(moves, (value - first.u[-1]) / value_unit)

    def place(station: Station) -> Floats:
        return offsets(strobes(station, logged), station.u[-1])

    shifted = (offsets(np.roll(own, shift, axis=0), cycle.u[-1]) for shift in range(len(own)))
    target, chord = (
        min(shifted, key=lambda shift: float(np.nan_to_num(shift @ shift, nan=np.inf))),
        place(last),
    )
    length = float(np.linalg.norm(chord))
    share = np.clip(target @ chord / length**2, 0.0, 1.0) if length else 0.0
    gap = np.linalg.norm(target - share * chord)
    if _SAME_STROBES < gap < _BULGE * length and 0 < share < 1:
        gap = np.linalg.norm(
            target - place(locate(first, last, lambda s: float((place(s) - target) @ chord)))
        )
    return bool(gap <= _SAME_STROBES)
