"""All roots at given parameter values, by Newton's method from many seeded random starts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation.arrays import Floats, Integers, Mask
from continuation.compiled.turns import within_half
from continuation.equilibrium.search.newton import NEAR, Solver, Style, Verdict, approach, settle, within
from continuation.jit import Compiled, helper, inlined

MOST_ROOTS = 300  # no more are kept at one parameter value
ERROR_MARGIN = 4.0  # the errors of a root are estimates to first order, so they count this many times
_MOST_DOUBTS = 4  # doubtful roots kept on one face, where a continuum would give no end of them
_FROM_OTHER_FACES = 6  # roots there that prolong the search on this one
_SAME = 1e-9  # settled roots that agree to this share, beyond their errors, are one
#: A face's starts take these in turn. Known roots repel PLAIN always, and the others every second round.
_STYLES = (Style.PER_CAPITA, Style.DAMPED, Style.TRANSIENT, Style.PLAIN, Style.PLAIN)
#: Shares of the starts: beside a root at this value; that or sized by any root; of the balanced sizes.
_BESIDE, _BY_ROOT, _BALANCED = 0.2, 0.5, 0.2
_EVENLY = 0.7  # the chance that a bounded state is drawn evenly, and not on a log scale


class Plan(NamedTuple):
    """Where to start, and a record of where the starts were."""

    faces: Mask  # a row each
    patience: Integers  # a face is left after this many starts without a new root
    affine: Mask  # or at its first regular root, if the rates on it are affine
    strides: Integers  # a face is searched at one value in so many
    start: Floats  # the model's start values
    stated: Floats  # the states' sizes, by `stated_scales`
    balanced: Floats  # and by `balanced_scales`
    small_rates: Floats  # what is negligible beside each rate's size at typical states
    random: NDArray[np.uint64]
    region: Floats  # for each state, the least and the greatest start
    kept: Integers  # one number: the roots so far
    starts: Integers  # one number: the starts so far
    scales: Floats  # the states' sizes for the present start
    cursor: Integers  # where the search stands; entries named by VALUE, ...


#: The value and the face that are being searched, the first row at that value, and for that face: the starts
#: made, those due, the doubtful roots kept, and its first row.
VALUE, _FACE, _FIRST, _MADE, _DUE, _DOUBTS, _FIRST_ON_FACE, CURSOR = range(8)


class Candidates(NamedTuple):
    """A row for each root that is kept. The next row is the one being worked on."""

    u: Floats
    errors: Floats  # of the states
    verdicts: Integers


@inlined
def _uniform(state: NDArray[np.uint64]) -> float:
    """Between 0 and 1, from Knuth's 64-bit linear congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(state[0] >> np.uint64(11)) * 2.0**-53


@helper
def _draw(plan: Plan, solver: Solver, face: Mask, attempt: int, found: Candidates, first: int) -> None:
    """A start: near the stated sizes, far from them, anywhere within the bounds, or beside a known root."""
    random, scales, count = plan.random, plan.scales, plan.kept[0]
    u, source = found.u[count], _uniform(random)
    beside = source < _BESIDE and count > first
    oldest = first if beside else 0
    root = oldest + int(_uniform(random) * (count - oldest)) if source < _BY_ROOT and count else -1
    guided = root >= 0 and found.verdicts[root] == Verdict.ROOT
    sizes = plan.balanced if source > 1.0 - _BALANCED else plan.stated
    decades = 10.0 ** (1.4 * _uniform(random) ** 1.5 - 0.5)
    common = 2.0 * _uniform(random) - 1.0
    for i in range(face.size):
        origin = solver.origin[i]
        low, high = solver.limits[i, 0] - origin, solver.limits[i, 1] - origin
        centre = found.u[root, i] - origin if guided else 0.0
        scales[i] = abs(centre) if centre != 0.0 else sizes[i]
        size = scales[i] if low >= 0.0 else max(scales[i], plan.stated[i])
        share = _uniform(random)
        if not face[i]:
            u[i] = 0.0
            continue
        if attempt == 0 and plan.start[i] != 0.0:
            value = plan.start[i] - origin
        elif beside and centre != 0.0:
            value = centre + size * (2.0 * share - 1.0) * 10.0 ** (common - 1.0)
        elif high - low < np.inf and origin == 0.0 and _uniform(random) < _EVENLY:
            value = low + share * (high - low)
        elif solver.turns[i] > 0.0 and origin == 0.0 and _uniform(random) < _EVENLY:
            value = (share - 0.5) * solver.turns[i]
        else:
            value = scales[i] * 10.0 ** (decades * (0.6 * common + 1.6 * share - 0.8))
            if low < 0.0 and _uniform(random) < 0.5:
                value = -value
        if not low < value < high:
            wall = low if value <= low else high
            value = low + share * (high - low) if high - low < np.inf else 2.0 * wall - value
        u[i], scales[i] = origin + within_half(value, solver.turns[i]), size
        plan.region[i, 0], plan.region[i, 1] = min(plan.region[i, 0], u[i]), max(plan.region[i, 1], u[i])


@inlined
def _is_known(found: Candidates, solver: Solver, first: int, row: int, closeness: float) -> bool:
    """Whether the row repeats one of those from `first` up to it."""
    for k in range(first, row):
        same = found.verdicts[k] != Verdict.DOUBTFUL
        for i in range(found.errors.shape[1]):
            error = found.errors[row, i] + found.errors[k, i]
            slack = closeness * abs(found.u[row, i] - solver.origin[i]) + ERROR_MARGIN * error
            same &= abs(within_half(found.u[row, i] - found.u[k, i], solver.turns[i])) <= slack
        if same:
            return True
    return False


@inlined
def _is_feasible(solver: Solver, plan: Plan, u: Floats, errors: Floats, doubtful: bool) -> bool:
    slack, feasible = 0.0, True
    for i in range(errors.size):
        margin = 0.0 if doubtful else errors[i]
        feasible &= solver.limits[i, 0] - margin <= u[i] <= solver.limits[i, 1] + margin
        slack += margin
        # Far out, huge terms can hide a residual in their rounding errors.
        feasible &= not doubtful or abs(solver.rates[i]) <= plan.small_rates[i]
    return feasible and within(solver.rates, solver.limits, errors.size, ERROR_MARGIN * slack)


@Compiled
def settle_guess(solver: Solver, plan: Plan, face: Mask, u: Floats, errors: Floats) -> int:
    """Take a guess that is near a root, in place, to working precision. Returns the `Verdict`.

    A doubtful root has no errors by which to tell whether it is feasible.
    """
    verdict = settle(solver, u, face, plan.stated, errors)
    if verdict == Verdict.ROOT and not _is_feasible(solver, plan, u, errors, False):
        return Verdict.INFEASIBLE.value
    return verdict.value


@inlined
def _try_start(solver: Solver, plan: Plan, k: int, found: Candidates) -> None:
    """Make the next start on face k, and keep the root that it leads to if that is new."""
    cursor, row, face, patience = plan.cursor, plan.kept[0], plan.faces[k], plan.patience[k]
    first, attempt, u, errors = cursor[_FIRST], cursor[_MADE], found.u[row], found.errors[row]
    _draw(plan, solver, face, attempt, found, first)
    plan.starts[0] += 1
    rounds, turn = divmod(attempt, len(_STYLES))
    repelled = _STYLES[turn] == Style.PLAIN or rounds % 2 == 1
    if not approach(solver, u, face, plan.scales, _STYLES[turn], found.u[first : row if repelled else first]):
        return
    for i in range(errors.size):
        errors[i] = 0.0
    if _is_known(found, solver, first, row, NEAR):
        return
    verdict = settle(solver, u, face, plan.scales, errors)
    doubtful = verdict == Verdict.DOUBTFUL
    if verdict == Verdict.NO_ROOT or (not doubtful and _is_known(found, solver, first, row, _SAME)):
        return
    feasible = _is_feasible(solver, plan, u, errors, doubtful)
    if doubtful and (cursor[_DOUBTS] == _MOST_DOUBTS or not feasible):
        return
    cursor[_DOUBTS] += doubtful
    found.verdicts[row] = verdict if feasible else Verdict.INFEASIBLE
    plan.kept[0] += 1
    if plan.affine[k] and feasible and not doubtful:
        cursor[_DUE] = 0
    elif feasible and not doubtful and patience > 1:  # the more roots, the longer it goes on
        count = min(row - first, row - cursor[_FIRST_ON_FACE] + _FROM_OTHER_FACES)
        cursor[_DUE] = max(cursor[_DUE], attempt + patience * (4 + count) // 6 + 4 * count)


@Compiled
def find_roots(solver: Solver, plan: Plan, parameters: Floats, found: Candidates, most: int) -> None:
    """Go on from the plan's cursor, while `found` has room and for about `most` evaluations."""
    cursor, solver.evaluations[0] = plan.cursor, 0
    while cursor[VALUE] < parameters.size and solver.evaluations[0] < most and plan.kept[0] < len(found.u):
        k = cursor[_FACE]
        if cursor[_MADE] == 0:
            in_turn = (cursor[VALUE] + k) % plan.strides[k] == 0
            cursor[_DUE], cursor[_DOUBTS] = plan.patience[k] if in_turn else 0, 0
            cursor[_FIRST_ON_FACE] = plan.kept[0]
            cursor[_FIRST] = plan.kept[0] if k == 0 else cursor[_FIRST]
        if cursor[_MADE] < cursor[_DUE] and plan.kept[0] < cursor[_FIRST] + MOST_ROOTS:
            found.u[plan.kept[0], -1] = parameters[cursor[VALUE]]
            _try_start(solver, plan, k, found)
            cursor[_MADE] += 1
        else:
            cursor[_MADE], cursor[_FACE] = 0, (k + 1) % len(plan.faces)
            cursor[VALUE] += cursor[_FACE] == 0
