"""What a solution ends on, and whether two such ends are the same."""

from dataclasses import dataclass

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.attractors.returns import ALMOST, Turn
from continuation.attractors.solution import Box, Stretch
from continuation.compiled.turns import principal
from continuation.results import Behaviour

#: Two finds of a regular root agree far better than this share of its units; a multiple root about so well.
_SAME_ROOT = 1e-6
#: The errors of a root are estimates, so they count this many times.
_ERROR_MARGIN = 10.0
#: Ranges that agree to these shares are those of one cycle, and of one torus or chaotic attractor.
SAME_CYCLE, SAME_SET = 0.02, 0.2
#: An angle goes round if it covers this share of a turn: a sampled orbit stops short of the whole.
_GOES_ROUND = 0.9


@dataclass(eq=False)
class Attractor:
    """Where a solution ended. `kind` is EQUILIBRIUM for every isolated one, whether listed or not."""

    kind: Behaviour
    u: Floats  # a point on it
    box: Box
    stretch: Stretch | None = None  # along it
    turn: Turn | None = None
    exponent: float | None = None
    errors: Floats | None = None  # of the states of an equilibrium
    eigenvalues: Complexes | None = None
    listed: bool = False

    @staticmethod
    def at(kind: Behaviour, u: Floats) -> "Attractor":
        return Attractor(kind, u.copy(), Box(u[:-1].copy(), u[:-1].copy()))

    @property
    def period(self) -> float | None:
        return self.turn.end - self.turn.begin if self.turn and self.turn.gap < ALMOST else None


def is_same_root(a: Floats, b: Floats, errors: Floats, units: Floats, turns: Floats) -> bool:
    gaps = np.abs(principal(a[:-1] - b[:-1], turns))
    return bool((gaps <= _SAME_ROOT * units + _ERROR_MARGIN * errors).all())


def is_same_range(a: Box, b: Box, share: float, slack: Floats, turns: Floats) -> bool:
    """Whether the ends agree to a share of the second's ranges, and a `slack`; or both angles go round."""
    gaps = np.abs(principal(np.array(a) - b, turns)).max(axis=0)
    first, second = ((turns > 0) & (box.swing > _GOES_ROUND * turns) for box in (a, b))
    return bool(np.where(first | second, first & second, gaps <= share * b.swing + slack).all())
