"""SuperLU on a matrix that may be singular."""

from contextlib import suppress
from typing import Any

from scipy import sparse
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from continuation.arrays import EPSILON

#: Added in turn to the diagonal of an exactly singular matrix, whose rows are of size 1.
_NUDGES = 4 * EPSILON, 32 * EPSILON


def decompose(matrix: Any, **options: Any) -> Any:
    """The factors of a CSC matrix, or of one within rounding of it; or None.

    SuperLU can write out of bounds if the pattern alone makes a matrix singular, so it never gets one.
    """
    has_pivots = matrix.diagonal().all() or structural_rank(matrix.T) == matrix.shape[0]
    for nudge in (0.0,) * bool(has_pivots) + _NUDGES:
        with suppress(RuntimeError):
            return splu(
                matrix + nudge * sparse.eye_array(matrix.shape[0], format="csc") if nudge else matrix,
                **options,
            )
    return None
