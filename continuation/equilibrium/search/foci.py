"""What happens very near an end of the range, or near zero inside it.

A rate of mass action may have its threshold at 1e-9 in the range from 0 to 1. So each such anchor is
approached on a ladder, a decade to a rung, until the equilibria no longer change on the rest of the way.
Where the model degenerates at the anchor they change for ever, and only a new kind of equilibrium shows that
something happens.
"""

from collections import Counter
from functools import lru_cache

import numpy as np

from continuation.arrays import EPSILON, Floats, Integers, Mask
from continuation.compiled.equations import Equations
from continuation.compiled.system import System
from continuation.compiled.widths import LONG, change, inverses, linearised, uneven
from continuation.engine.metric import JUST_ABOVE_ERROR, Focus
from continuation.equilibrium.domain import Span
from continuation.equilibrium.search.searcher import SEARCH_PHASE, Roots, Searcher
from continuation.expressions.derivatives import jacobian_entries, rounding_errors
from continuation.expressions.tape import Tape

#: The distances of the rungs from the anchor, as shares of the range. The first is the search's spacing.
_RUNGS = 1.37 * 10.0 ** -np.arange(2, 34)
#: On a log axis, the range counts as no wider than this many times the anchor.
_LOG_REACH = 10.0
#: At this share of the range, the parameter stands for the anchor itself, which may be a pole.
_FOOT = 1e-45
#: A rung counts if it is this many times further from the anchor than rounding can tell.
_RESOLVED = 1e3
#: A root whose error has grown to this share is sinking into rounding, as at a branch point on the anchor.
#: The rungs beyond would show only noise.
_BLURRED = 1e-7
#: So many roundings of the parameter itself are no such sign: they only move the root along its branch.
_FROM_PARAMETER = 30.0
#: Starts on each face at each rung, and where a root seems to have come or gone.
_STARTS, _MORE_STARTS = 10, 200
#: A real part below this share of the greatest eigenvalue has no sign to go by.
_UNSIGNED = 1e-13
#: A unit is this many times the distance over which a real part has no sign, so that a hop can see it cross.
_CLEARING = 1e5
#: A state has passed its limit if it is beyond it by this share of its move.
_PASSED = 0.01
#: A focus holds this many times its size. So many values are searched there, and so many a decade beyond.
EXTENT, _VALUES, _PER_DECADE = 1e3, 64, 12
#: A rate has levelled off if its slope accounts for less than this share of its change since the anchor.
_LEVEL = 0.3
#: How far from a root the rates are looked at too, as a share of the states' sizes.
_BESIDE = 0.01

Kinds = Counter[tuple[bytes, int]]


def find_foci(searcher: Searcher, span: Span, log: bool) -> list[Focus]:
    low, high = span
    reaches = np.minimum(_LOG_REACH * np.abs(span), high - low) if log else np.full(2, high - low)
    ways = [(low, reaches[0]), (high, -reaches[1]), *([(0.0, low), (0.0, high)] if low < 0 < high else [])]
    ladders = [(anchor, anchor + reach * np.append(_RUNGS, _FOOT)) for anchor, reach in ways]
    first = searcher.scout(np.unique([values[[0, -1]] for _, values in ladders]), _STARTS)
    foci: dict[float, Focus] = {}
    for anchor, values in ladders:
        top, foot = (first[first[:, -1] == value] for value in values[[0, -1]])
        system = searcher.system
        at_foot = _kinds(system, foot)
        alike = _kinds(system, top) == at_foot
        stand_in = foot[0] if len(foot) else searcher.stand_in(values[-1])
        rungs = values[: 1 if len(top) else 2]  # the rates at one point can agree with the foot's by chance
        calm = all(_is_calm(searcher, top, stand_in, value) for value in rungs)
        if alike and calm and _persist(system, foot, values[0]):
            continue
        if focus := _descend(searcher, anchor, values, stand_in, at_foot):
            focus = focus._replace(unit=max(focus.unit, _CLEARING * _off_the_axis(system, foot, values)))
            foci[anchor] = min(focus, foci.get(anchor, focus))
    return list(foci.values())


def search_near(searcher: Searcher, focus: Focus, span: Span, starts: int) -> Roots:
    """The equilibria from a focus out to where the ordinary search begins."""
    width, edge = span[1] - span[0], EXTENT * focus.size
    inner = focus.size * np.sinh(np.arcsinh(EXTENT) * (np.arange(_VALUES) + SEARCH_PHASE) / _VALUES)
    outer = edge * 10 ** np.arange(1 / _PER_DECADE, np.log10(width / edge) - 1, 1 / _PER_DECADE)
    values = focus.value + np.outer(np.append(inner, outer), [1, -1]).ravel()
    searcher.expect(focus.value + edge**0.5 * focus.size**0.5)
    return searcher.find(values[(span[0] < values) & (values < span[1])], starts)


def _descend(
    searcher: Searcher, anchor: float, values: Floats, stand_in: Floats, at_foot: Kinds
) -> Focus | None:
    system = searcher.system
    values = values[:-1][np.abs(values[:-1] - anchor) > _RESOLVED * EPSILON * abs(anchor)]
    if not len(values):
        return None
    roots = searcher.scout(values, _STARTS)
    seen: Kinds = Counter()
    size = restless = grain = (
        0.0  # distances: to the last new kind, to the last change, and what rounding hides
    )
    calm = met = had_roots = False
    sharpest, before = np.inf, values[0]
    for value in values:
        here, distance = roots[roots[:, -1] == value], abs(value - anchor)
        if had_roots and not len(here):  # which would look calm
            here = searcher.scout(np.array([value]), _MORE_STARTS)
        hidden, had_roots = _grain(system, _probes(searcher, here, stand_in, value)), bool(len(here))
        if distance < _RESOLVED * hidden:
            continue
        if len(here):
            blur = _blur(searcher, here)
            sharpest = min(sharpest, blur)
            of_parameter = _FROM_PARAMETER * EPSILON * abs(anchor) / distance
            if blur > max(_BLURRED, _RESOLVED * sharpest, of_parameter):
                calm = False
                break
        was_calm = calm  # one rung can look calm by chance
        kinds, calm = _kinds(system, here), _is_calm(searcher, here, stand_in, value)
        for earlier in (values[0], before):  # the light search may only have missed a kind there
            if met and kinds - seen:
                seen |= _kinds(system, searcher.scout(np.array([earlier]), _MORE_STARTS))
        if met and kinds - seen:
            size, grain = distance, hidden
        if not calm:
            restless, restless_grain = distance / 10, hidden
        elif restless and was_calm and kinds == at_foot and len(here):  # an isola may yet come
            break
        seen, met, before = seen | kinds, True, value
    if calm and restless and not 0 < size < restless:
        size, grain = restless, restless_grain
    return Focus(anchor, size, max(size, JUST_ABOVE_ERROR * grain)) if size else None


def _blur(searcher: Searcher, roots: Floats) -> float:
    """The greatest error of a root, as a share of its size."""
    errors = np.array([searcher.root_near(u)[2] for u in roots])
    return float((errors / (np.abs(roots[:, :-1]) + searcher.scales)).max())


def _probes(searcher: Searcher, roots: Floats, stand_in: Floats, value: float) -> Floats:
    """The roots, or else the stand-in; and a point beside the first, at which no term vanishes."""
    rows = roots if len(roots) else np.append(stand_in[:-1], value)[None]
    return np.vstack(
        [rows, rows[0] + np.append(_BESIDE * uneven(len(stand_in) - 1) * searcher.sizes(rows[0]), 0.0)]
    )


def _is_calm(searcher: Searcher, roots: Floats, stand_in: Floats, value: float) -> bool:
    """Whether nothing happens between a rung with these roots and the foot, where the stand-in lies."""
    system, foot = searcher.system, stand_in[-1]
    if not _persist(system, roots, foot):
        return False
    for u in _probes(searcher, roots, stand_in, value):
        (rates, jacobian), below = system.linearise(u), system.linearise(np.append(u[:-1], foot))[0]
        gaps = np.abs(rates - below)
        level = np.abs(jacobian[:, -1] * (value - foot)) < _LEVEL * gaps
        if not len(roots):
            level |= gaps > LONG * np.abs(rates)
        if level.any() and (level & (gaps > _RESOLVED * system.rounding(u))).any():
            return False
    return True


def _persist(system: System, roots: Floats, other: float) -> bool:
    """Whether the roots are much the same at another value of the parameter."""
    moved = roots.copy()
    moved[:, -1] = other
    (rates, jacobians), pushed = linearised(system, roots), linearised(system, moved)[0]
    inverse = inverses(jacobians)
    steps = np.einsum("rij,rj->ri", inverse, rates - pushed) * (roots[:, :-1] != 0)
    moved[:, :-1] += steps
    states, slack, (low, high) = moved[:, :-1], _PASSED * np.abs(steps), system.limits[: system.size].T
    inside = ((low - slack <= states) & (states <= high + slack)).all()
    alike = np.abs(steps) <= EXTENT * np.minimum(np.abs(states), np.abs(roots[:, :-1]))
    return bool(
        inside and alike.all() and (change(inverse, linearised(system, moved)[1] - jacobians) < LONG).all()
    )


def _signs(system: System, rows: Floats) -> tuple[Integers, Mask]:
    """For each row, how many eigenvalues are unstable, and whether rounding leaves that clear."""
    values = np.linalg.eigvals(np.nan_to_num(linearised(system, rows)[1], posinf=0.0, neginf=0.0))
    clear = np.abs(values.real) > _UNSIGNED * np.abs(values).max(axis=1, keepdims=True)
    return (values.real > 0).sum(axis=1), np.asarray(clear.all(axis=1))


def _off_the_axis(system: System, foot: Floats, values: Floats) -> float:
    """How far from the anchor eigenvalues get a sign, if they lie on the imaginary axis there."""
    distance = 0.0
    for u in foot[~_signs(system, foot)[1]]:
        clear = _signs(system, np.column_stack([np.tile(u[:-1], (len(values), 1)), values]))[1]
        if clear.any():
            distance = max(distance, abs(values[clear][-1] - values[-1]))
    return distance


def _kinds(system: System, roots: Floats) -> Kinds:
    """How many roots have each set of absent states and number of unstable eigenvalues, if that is clear."""
    unstable, clear = _signs(system, roots)
    absent = (roots[:, :-1] == 0) & (system.limits[: system.size, 0] == 0)
    return Counter((absent[k].tobytes(), int(unstable[k])) for k in np.flatnonzero(clear))


@lru_cache(maxsize=64)
def _grain_tape(equations: Equations) -> Tape:
    size = len(equations.states)
    entries = [
        *equations.rates,
        *(entry for row in equations.jacobian for j, entry in row.items() if j < size),
    ]
    return equations.tape([*rounding_errors(entries), *jacobian_entries(entries, equations.free)])


def _grain(system: System, rows: Floats) -> float:
    """The least change of the parameter that shows above rounding, in a rate or a slope at some row."""
    errors, slopes = np.split(_grain_tape(system.equations)(rows, system.constants), 2, axis=1)
    grains = EPSILON * errors / np.abs(slopes)
    return float(grains[np.isfinite(grains)].min(initial=np.inf))
