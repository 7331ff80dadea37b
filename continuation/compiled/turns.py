"""Arithmetic modulo whole turns. `turns` is as in `CompiledModel`, and `u` may go on past the states."""

import numpy as np

from continuation.arrays import Floats
from continuation.jit import inlined

#: The principal range lies this share of a turn high, so that even a double root at a half turn is positive.
_PAST_HALF = 1e-7


def whole_turns(u: Floats, turns: Floats) -> Floats:
    """What must be taken from `u`, or from each row of it, to bring the angles into their principal range."""
    whole, angles = np.zeros(np.shape(u)), np.flatnonzero(turns)
    if len(angles):
        whole[..., angles] = turns[angles] * np.ceil(u[..., angles] / turns[angles] - 0.5 - _PAST_HALF) + 0.0
    return whole


def principal(u: Floats, turns: Floats) -> Floats:
    """With each angle within half a turn of zero."""
    return u - whole_turns(u, turns) if turns.any() else u.copy()


def nearest_image(u: Floats, other: Floats, turns: Floats) -> Floats:
    """With each angle within half a turn of that in `other`."""
    return u - whole_turns(u - other, turns)


def centred(rows: Floats, turns: Floats) -> Floats:
    """All moved by the same whole turns, so that they lie mostly in the principal range."""
    return rows - whole_turns((rows.min(axis=0) + rows.max(axis=0)) / 2, turns)


@inlined
def within_half(angle: float, turn: float) -> float:
    """For compiled code: one angle, moved to within half a turn of zero."""
    return angle - turn * np.rint(angle / turn) if turn > 0.0 else angle
