"""From an event on a branch of cycles to the folds, period doublings, torus points and branch points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.cycles.problem import FLIP, FLIP_OFF_FACE, FOLD, FOLD_OFF_FACE, MODULI, PARAMETER, TRIVIAL
from continuation.cycles.stations import coordinates_of, scalar_units, tangent_beside
from continuation.engine.brackets import Bracket, Change, clear_signs
from continuation.engine.locating import locate
from continuation.engine.path import Columns, Path, Station
from continuation.engine.stability import UNIT_CIRCLE, Way
from continuation.engine.track import Event, Special

#: No point is reported where the trivial multiplier is further than this from 1.
POOR_TRIVIAL = 1e-3
#: Unless it is within the second, and a multiplier sweeps by so fast, as on a canard, that the error moves
#: the point by less than the first.
_SHIFT, _HOPELESS = 1e-5, 0.1
#: A located multiplier lies this near to its target: a real one, and a pair.
_HIT, _PAIR_HIT = 1e-2, 1e-3
#: A multiplier whose log is above this can change sign within rounding error, and so miss its target.
_SUDDEN = 3.0
#: Logs beyond this make no difference to a multiplier's signed distance from 1 or -1.
_FAR = 30.0
#: The parameter goes on through a point if its speed is above the first, and changes by less than the second.
_MOVING, _STEADY = 1e-6, 0.1
#: A multiplier that comes this near to 1 and turns back marks a branch point, met along the side branch.
_TOUCH = 1e-5
#: The length of branch, each way, beyond which the mesh no longer blurs a branch point.
_BLUR = 3e-3
#: Over that length, a bend at a branch point turns the tangent to a cosine below this. A fold does not.
_SHARP = 0.5
#: The mesh moves the log of a multiplier by up to this, even where the trivial one shows no error.
MESH_ERROR = 1e-6
#: The noise bound is already wide, so a sign is believed at this many times it; and always at the second.
_CLEAR, _PLAIN = 10.0, 0.3
#: The parameter stands still if it moves by less than this, on a branch that is longer than the second.
_STILL, _LONG_ENOUGH = 1e-6, 0.1


@dataclass(eq=False)
class CyclePoint(Special):
    off_face: bool = False  # whether the critical multiplier is that of states which are absent
    turned: bool = False  # whether the track may have changed branches here


def exponents_of(rows: Columns) -> Complexes:
    """The logs of the multipliers, but for the trivial one: those on the face, then those off it."""
    count = coordinates_of(rows).multipliers.in_all
    return np.asarray(rows.record[..., :count] + 1j * rows.record[..., count : 2 * count])


def signs_of(path: Path) -> Floats:
    tests, noise = (columns[:, : -path.driver.walls] for columns in (path.tests, path.noise))
    return clear_signs(tests, np.clip(_CLEAR * noise, MESH_ERROR, _PLAIN))


def trivial_errors(path: Path) -> Floats:
    return np.nan_to_num(np.abs(path.record[:, TRIVIAL]), nan=np.inf)


def is_neutral(path: Path) -> bool:
    """Whether the cycles fill a surface at one value of the parameter, as in a conservative system."""
    unit = scalar_units(coordinates_of(path).domain, path.u[0])[PARAMETER]
    if np.ptp(path.u[:, PARAMETER]) > _STILL * unit or np.ptp(path.arclength) < _LONG_ENOUGH:
        return False
    errors = MESH_ERROR + 10 * path.noise[:, FOLD]
    return bool((np.abs(path.tests[:, FOLD]) < errors).all())


def cycle_point(
    kind: str, cycle: Station, bracket: Bracket, off_face: bool = False, turned: bool = False
) -> CyclePoint:
    """A modulus that is within its error of 1 counts as 1."""
    exponents = exponents_of(cycle)
    exponents.real[cycle.tests[MODULI : MODULI + len(exponents)] == 0] = 0.0
    return CyclePoint(kind, cycle, bracket, exponents, off_face=off_face, turned=turned)


def explain(event: Event) -> None:
    """Noise makes brackets wide, and one event may hold many. So each test function is taken by itself."""
    path = event.track.path
    for change in (change for change in event.changes if change.crosses):
        if change.column < MODULI:
            event.explain(_real(path, change))
            continue
        old, new = (exponents_of(path[row])[change.column - MODULI] for row in change.bracket)
        if UNIT_CIRCLE.way(old, new) == Way.PAIR and old.imag > 0:
            event.explain(_torus(path, change))


def touches(path: Path) -> Iterator[CyclePoint]:
    """The mesh keeps a multiplier from quite reaching 1 where it turns back, so the loop sees no zero."""
    values, noise = path.tests[:, FOLD], path.noise[:, FOLD]
    for first, last in pairwise(np.flatnonzero(np.abs(values) > 100 * _TOUCH).tolist()):
        stretch = values[first : last + 1]
        row = first + int(np.abs(stretch).argmin())
        if abs(values[row]) + noise[row] < _TOUCH and stretch.min() * stretch.max() >= 0:
            yield _turning(path, row)


def _trusted(path: Path, bracket: Bracket) -> bool:
    first, last = path[bracket.first], path[bracket.last]
    before, after = exponents_of(first).real, exponents_of(last).real
    sweep = np.abs(after - before)[before * after < 0].max(initial=0.0)
    slope = sweep / abs(last.arclength - first.arclength)
    error = trivial_errors(path)[bracket.first : bracket.last + 1].max()
    return bool(error < POOR_TRIVIAL or error < min(_SHIFT * slope, _HOPELESS))


def _locate(path: Path, bracket: Bracket, function: Callable[[Station], float]) -> tuple[Station, int] | None:
    """The zero, and the row before it."""
    signs = np.sign([function(path[row]) for row in range(bracket.first, bracket.last + 1)])
    if signs[0] == signs[-1] or not _trusted(path, bracket):
        return None
    row = bracket.first + int(np.argmax(signs != signs[0])) - 1
    return locate(path[row], path[row + 1], function), row


def _torus(path: Path, change: Change) -> CyclePoint | None:
    def growth(cycle: Station) -> float:
        return float(exponents_of(cycle)[change.column - MODULI].real)

    found = _locate(path, change.bracket, growth)
    if found is None or abs(growth(found[0])) > _PAIR_HIT:
        return None
    return cycle_point("NS", found[0], Bracket(found[1], found[1] + 1))


def _real(path: Path, change: Change) -> CyclePoint | None:
    off_face, flips = change.column in (FOLD_OFF_FACE, FLIP_OFF_FACE), change.column in (FLIP, FLIP_OFF_FACE)
    on_face, target = coordinates_of(path).multipliers.on_face, -1.0 if flips else 1.0
    block = slice(on_face, None) if off_face else slice(on_face)

    def multipliers(cycle: Station) -> Complexes:
        exponents = exponents_of(cycle)[block]
        return np.asarray(np.exp(exponents.real.clip(-_FAR, _FAR) + 1j * exponents.imag))

    ends = [path[row] for row in change.bracket]
    largest = [exponents_of(end)[block].real.max() for end in ends]

    def gap(cycle: Station) -> float:
        values = multipliers(cycle)
        bounded = float(np.prod((values - target) / (np.abs(values) + 1)).real)
        if min(largest) < _SUDDEN:
            return bounded
        # A huge multiplier changes sign smoothly, where its bounded distance from the target only jumps.
        log = np.logaddexp(exponents_of(cycle)[block].real.max(), 0.0) - max(largest)
        return bounded * float(np.exp(np.clip(log, -_FAR, _FAR)))

    if (found := _locate(path, change.bracket, gap)) is None:
        return None
    cycle, row = found
    # Their product is positive, so a multiplier by itself is never negative. Absent states have no canards.
    sudden = max(largest) > _SUDDEN and not off_face and (on_face > 1 or not flips)
    sudden &= not coordinates_of(path).domain.system.discrete  # nor has a map
    if not (sudden or np.abs(multipliers(cycle) - target).min() < _HIT):
        return None
    if flips or off_face:
        return cycle_point("PD" if flips else "BPC", cycle, Bracket(row, row + 1), off_face)
    if not _goes_on(*ends):
        return _turning(path, row) if _bends(path, row) else _fold(path, cycle, row)
    # Where two branches cross, Newton's method strays and the tangent is any mixture of theirs.
    a, b = path[row], path[row].driver.adopt(path[row + 1], path[row])
    before, after = gap(a), gap(b)
    share = before / (before - after) if before * after < 0 else float(abs(after) < abs(before))
    cycle = Station(a.driver, a.rows + share * (b.rows - a.rows))
    cycle.tangent[:] = tangent_beside(path[max(row - 1, 0)], cycle)
    return cycle_point("BPC", cycle, Bracket(row, row + 1))


def _fold(path: Path, cycle: Station, row: int) -> CyclePoint:
    """It is supercritical if its two cycles exist above it: the parameter falls towards it, and then rises.

    On a canard the parameter stands still, so each side is read where it first moves, before any other fold.
    """
    point, ways = cycle_point("LPC", cycle, Bracket(row, row + 1)), []
    speeds = path.tangent[:, PARAMETER] / scalar_units(coordinates_of(cycle).domain, cycle.u)[PARAMETER]
    signs = np.sign(path.tests[:, FOLD]) * (np.abs(path.tests[:, FOLD]) > path.noise[:, FOLD])
    for side in (slice(row, None, -1), slice(row + 1, None)):
        beyond = np.maximum.accumulate(signs[side]) - np.minimum.accumulate(signs[side]) > 1
        ways += np.sign(speeds[side][~beyond & (_STEADY * np.abs(speeds[side]) > _MOVING)][:1]).tolist()
    if ways in ([-1, 1], [1, -1]):
        point.details["criticality"] = "supercritical" if ways[1] > 0 else "subcritical"
    return point


def _goes_on(a: Station, b: Station) -> bool:
    """Along a canard the parameter all but stands still, and the way that it moves is only noise."""
    domain = coordinates_of(a).domain
    before, after = (end.tangent[PARAMETER] / scalar_units(domain, end.u)[PARAMETER] for end in (a, b))
    slower = min(abs(before), abs(after))
    return bool(_STEADY * slower > _MOVING and abs(before - after) < _STEADY * slower)


def _beside(path: Path, row: int) -> tuple[Station, Station]:
    before, after = np.searchsorted(path.arclength, path.arclength[row] + np.array([-_BLUR, _BLUR]))
    return path[max(before - 1, 0)], path[min(after, len(path) - 1)]


def _bends(path: Path, row: int) -> bool:
    """A mesh lacks the orbit's symmetry, so it parts a pitchfork into two curves with sharp bends."""
    if coordinates_of(path).multiple:  # its mesh has the symmetry, and its folds may be as sharp
        return False
    a, b = _beside(path, row)
    weights = a.driver.weights(a.u)
    first, second = a.tangent / weights, tangent_beside(b, a) / weights
    cosine = first @ second / np.linalg.norm(first) / np.linalg.norm(second)
    return bool(cosine < _SHARP and max(abs(a.tests[FOLD]), abs(b.tests[FOLD])) < _HIT)


def flattest_near(path: Path, row: int) -> Station:
    """Where the parameter moves least, within the blur of a branch point. At a pitchfork, it is the side."""
    near = np.flatnonzero(np.abs(path.arclength - path.arclength[row]) <= _BLUR)
    return path[int(near[np.abs(path.tangent[near, PARAMETER]).argmin()])]


def _turning(path: Path, row: int) -> CyclePoint:
    cycle = path[row].copy()
    cycle.tangent[:] = tangent_beside(_beside(path, row)[0], cycle)
    return cycle_point("BPC", cycle, Bracket(row, row + 1), turned=True)
