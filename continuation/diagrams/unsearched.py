"""Following a branch from a good start with no search, where nothing shows that one is needed.

A search tells the units of the states, and what happens very near an end of the range or near zero. Here the
units come from the start and its tangent. If the branch then shows anything unusual, it is followed again.
"""

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.widths import inverses
from continuation.engine.driver import Steps
from continuation.engine.metric import FLOOR
from continuation.engine.path import Station
from continuation.engine.track import Track
from continuation.equilibrium.dense_branches import DenseBranches
from continuation.equilibrium.domain import Span
from continuation.equilibrium.search.frames import frame_at
from continuation.equilibrium.search.newton import Verdict
from continuation.equilibrium.search.searcher import Roots, Searcher
from continuation.equilibrium.survey import branches_for
from continuation.results import End

#: A start is good if Newton's method moves no state by more than this share of it.
_GOOD = 0.1
#: Along the tangent, a state is taken to grow at most by the first power of e, and to fall by the second.
_MOST_GROWTH, _MOST_FALL = 1.0, 7.0
#: Finer features than this share need a search: of the range beside its ends, and of a state's size or floor.
_FINE = 1e-3
_USUAL_ENDS = {End.RANGE, End.BOUNDARY, End.CLOSED, End.START}


def begin_unsearched(
    searcher: Searcher, guess: Floats, span: Span, log: bool, steps: Steps
) -> tuple[DenseBranches, Station] | None:
    """None unless the guess is good, and the range keeps clear of zero."""
    if span[0] <= 0 <= span[1] or log:
        return None
    verdict, u, errors = searcher.root_near(guess)
    if verdict != Verdict.ROOT or not errors.any() or (np.abs(u - guess) > _GOOD * np.abs(guess)).any():
        return None
    if (frame := frame_at(searcher.system, u, searcher.scales)) and frame.narrowness < _FINE:
        return None
    sketch = _sketch(searcher, u, span)
    if not np.isfinite(sketch).all():
        return None
    family = branches_for(searcher.system)(
        searcher, Roots(sketch, np.tile(errors, (len(sketch), 1))), span, log, steps
    )
    station = family.land(u, np.eye(len(u))[-1])
    return (family, station) if station and family.feasible(station.u) else None


def _sketch(searcher: Searcher, u: Floats, span: Span) -> Floats:
    """The start, and where its tangent leads at the ends of the range."""
    system, x = searcher.system, u[:-1]
    jacobian = system.linearise(u)[1]
    moves = np.outer(np.subtract(span, u[-1]), -inverses(jacobian[None, :, :-1])[0] @ jacobian[:, -1])
    reach = np.abs(x) + searcher.scales
    positive = x * np.exp(np.clip(moves / np.where(x, x, 1.0), -_MOST_FALL, _MOST_GROWTH))
    ends = np.where(system.limits[: system.size, 0] >= 0, positive, x + moves.clip(-reach, reach))
    return np.vstack([u, np.column_stack([ends, span])])


def is_usual(family: DenseBranches, track: Track) -> bool:
    """Whether the units suited the branch, and all on it is regular and clear of the ends of the range."""
    (low, high), path, size = family.domain.span, track.path, family.system.size
    margin = _FINE * (high - low)
    if track.level or track.warnings() or track.unlisted or not _USUAL_ENDS.issuperset(track.ends):
        return False
    for point in track.points:
        if point.details.get("type") == "degenerate" or not low + margin < point.u[-1] < high - margin:
            return False
    dwindles = (path.u[:, :size] > 0) & (path.u[:, :size] < _FINE * family.domain.metric[FLOOR, :size])
    positive = family.system.limits[:size, 0] >= 0
    return End.BOUNDARY in track.ends or not dwindles[:, positive].any()
