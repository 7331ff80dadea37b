"""Which of some given solutions lie on a computed curve."""

from continuation.arrays import Floats, Mask
from continuation.engine.loop import BORDER, TANGENT, WEIGHTS, U, correct, distance
from continuation.engine.problem import Problem, restart, weigh
from continuation.jit import Compiled

#: Solutions closer than this, in the problem's units, are one.
SAME = 1e-6
_REACH, _DETOUR = 1.1, 1.05  # in chords: how far a step's arc may go in the parameter, and by way of a target
_NEGLIGIBLE = 1e-15  # a correction this small is rounding


@Compiled
def mark_covered(
    problem: Problem,
    vectors: Floats,
    curve: Floats,
    tangents: Floats,
    targets: Floats,
    covered: Mask,
    tolerance: float,
) -> None:
    """Set `covered` for the targets on the curve.

    Nearness to a chord is not enough, since another branch may run close by. So the curve is
    computed in the hyperplane through the target, from the cubic through the step's two ends.
    """
    u, chord, weights = vectors[U], vectors[TANGENT], vectors[WEIGHTS]
    for k in range(len(curve)):
        start, end = curve[k], curve[min(k + 1, len(curve) - 1)]
        weigh(problem, start, weights)
        span = distance(start, end, weights, 0)
        reach = (_REACH * span + SAME) * weights[-1]
        for j in range(len(targets)):
            if covered[j] or abs(targets[j, -1] - start[-1]) > reach:
                continue
            target = targets[j]
            near = distance(start, target, weights, 0)
            if near < SAME:
                covered[j] = True
            elif span > 0.0 and near + distance(end, target, weights, 0) < _DETOUR * span + SAME:
                share = 0.0
                for i in range(u.size):
                    chord[i] = (end[i] - start[i]) / span
                    vectors[BORDER, i] = chord[i] / weights[i] / weights[i]
                    share += vectors[BORDER, i] * (target[i] - start[i])
                share, drift = share / span, 0.0
                for i in range(u.size):
                    bow = (1 - share) * (tangents[k, i] - chord[i]) - share * (tangents[k + 1, i] - chord[i])
                    u[i] = start[i] + share * span * (chord[i] + (1 - share) * bow)
                    drift += vectors[BORDER, i] * (target[i] - u[i])
                for i in range(u.size):
                    u[i] += drift * chord[i]
                if distance(u, target, weights, 0) > SAME:
                    restart(problem, u, chord, weights)
                    if correct(problem, u, vectors, tolerance, _NEGLIGIBLE, 0.0) < 0:
                        continue
                covered[j] = distance(u, target, weights, 0) <= SAME
