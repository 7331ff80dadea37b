"""All roots at given parameter values, by Newton's method from many seeded random starts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation.arrays import Floats, Integers, Mask
from continuation.equilibrium.search.newton import (
    DOUBTFUL,
    NO_ROOT,
    PLAIN,
    ROOT,
    Solver,
    approach,
    settle,
    within,
)
from continuation.jit import Compiled, helper, inlined

#: The verdict on a root that lies outside the feasible region. It is kept only to repel later starts.
INFEASIBLE = 3
#: No more roots than this are kept at one parameter value.
MOST_ROOTS = 300


class Plan(NamedTuple):
    """Where to start, and a record of where the starts were."""

    faces: Mask  # a row each
    patience: Integers  # a face is left after this many starts without a new root
    guesses: Floats  # rows: the model's start values, then two estimates of the states' sizes
    small_rates: Floats  # what is negligible beside each rate's size at typical states
    random: NDArray[np.uint64]
    region: Floats  # rows: the least and the greatest start
    tally: Integers  # roots kept, starts made
    scales: Floats


@inlined
def _uniform(state: NDArray[np.uint64]) -> float:
    """Between 0 and 1, from Knuth's 64-bit linear congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(state[0] >> np.uint64(11)) * 2.0**-53


@helper
def _draw(plan: Plan, limits: Floats, face: Mask, attempt: int, roots: Floats, first: int, u: Floats) -> None:
    """A start: near the stated sizes, far from them, anywhere within the bounds, or beside a known root."""
    random, scales = plan.random, plan.scales
    source = _uniform(random)
    beside = source < 0.2 and len(roots) > first
    oldest = first if beside else 0
    root = oldest + int(_uniform(random) * (len(roots) - oldest)) if source < 0.5 and len(roots) else -1
    decades = 10.0 ** (1.4 * _uniform(random) ** 1.5 - 0.5)
    common = 2.0 * _uniform(random) - 1.0
    for i in range(face.size):
        low, high = limits[i, 0], limits[i, 1]
        centre = roots[root, i] if root >= 0 and roots[root, -1] == ROOT else 0.0
        scales[i] = abs(centre) if centre != 0.0 else plan.guesses[2 if source > 0.8 else 1, i]
        share = _uniform(random)
        if not face[i]:
            u[i] = 0.0
            continue
        if attempt == 0 and plan.guesses[0, i] != 0.0:
            value = plan.guesses[0, i]
        elif beside and centre != 0.0:
            size = scales[i] if low >= 0.0 else max(scales[i], plan.guesses[1, i])
            value = centre + size * (2.0 * share - 1.0) * 10.0 ** (common - 1.0)
        elif high - low < np.inf and _uniform(random) < 0.7:
            value = low + share * (high - low)
        else:
            value = scales[i] * 10.0 ** (decades * (0.6 * common + 1.6 * share - 0.8))
            if low < 0.0 and _uniform(random) < 0.5:
                value = -value
        if not low < value < high:
            wall = low if value <= low else high
            value = low + share * (high - low) if high - low < np.inf else 2.0 * wall - value
        u[i] = value
        if low < 0.0:
            scales[i] = max(scales[i], plan.guesses[1, i])
        plan.region[0, i], plan.region[1, i] = min(plan.region[0, i], value), max(plan.region[1, i], value)


@helper
def _is_known(u: Floats, uncertainty: Floats, roots: Floats, closeness: float) -> bool:
    size = uncertainty.size
    for k in range(len(roots)):
        same = roots[k, -1] != DOUBTFUL
        for i in range(size):
            slack = closeness * abs(u[i]) + 4.0 * (uncertainty[i] + roots[k, size + 1 + i])
            same &= abs(u[i] - roots[k, i]) <= slack
        if same:
            return True
    return False


@Compiled
def find_roots(solver: Solver, plan: Plan, parameters: Floats, roots: Floats) -> int:
    """Add rows of u, the uncertainty of each state, and a verdict. Returns how many values were searched."""
    size = plan.scales.size
    for done in range(parameters.size):
        first = plan.tally[0]
        if first + MOST_ROOTS >= len(roots):
            return done
        for k in range(len(plan.faces)):
            face, attempt, last, doubts = plan.faces[k], -1, plan.patience[k], 0
            while attempt + 1 < last and plan.tally[0] < first + MOST_ROOTS:
                attempt += 1
                count = plan.tally[0]
                u, uncertainty = roots[count, : size + 1], roots[count, size + 1 : -1]
                u[size] = parameters[done]
                _draw(plan, solver.limits, face, attempt, roots[:count], first, u)
                plan.tally[1] += 1
                style = (attempt + 1) % 5 % 4
                repelled = count if style == PLAIN or attempt % 10 > 4 else first
                if not approach(solver, u, face, plan.scales, style, roots[first:repelled]):
                    continue
                for i in range(size):
                    uncertainty[i] = 0.0
                if _is_known(u, uncertainty, roots[first:count], 1e-7):
                    continue
                verdict = settle(solver, u, face, plan.scales, uncertainty)
                if verdict == NO_ROOT or (
                    verdict == ROOT and _is_known(u, uncertainty, roots[first:count], 1e-9)
                ):
                    continue
                slack, feasible = 0.0, True
                for i in range(size):
                    margin = uncertainty[i] if verdict == ROOT else 0.0
                    feasible &= solver.limits[i, 0] - margin <= u[i] <= solver.limits[i, 1] + margin
                    slack += margin
                    # Far out, huge terms can hide a residual in their rounding errors.
                    feasible &= verdict == ROOT or abs(solver.rates[i]) <= plan.small_rates[i]
                feasible &= within(solver.rates, solver.limits, size, 4.0 * slack)
                if verdict == DOUBTFUL and (doubts == 4 or not feasible):
                    continue
                doubts += verdict == DOUBTFUL
                roots[count, -1] = verdict if feasible else INFEASIBLE
                plan.tally[0] += 1
                if feasible and verdict == ROOT and plan.patience[k] > 1:
                    last = max(
                        last, attempt + plan.patience[k] * (4 + count - first) // 6 + 4 * (count - first)
                    )
    return parameters.size
