"""Krawczyk's test: a proof that a system of equations has exactly one solution in a tiny box."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from flint import arb, arb_mat

from continuation.expressions.derivatives import jacobian_entries
from continuation.expressions.tree import Expr
from continuation.proofs.balls import UndecidedError, Values, evaluate

#: The box in which a solution is shown to be the only one, relative to each unknown; and to its unit.
_RADIUS, _LEAST_RADIUS = 1e-14, 1e-19

cached_jacobian = lru_cache(maxsize=32)(jacobian_entries)


def krawczyk(
    residuals: Sequence[Expr], guess: Mapping[str, float], units: Sequence[float], fixed: Values
) -> Values:
    """Tight balls round the one solution in a tiny box near the guess, for every value in the `fixed` balls.

    The Jacobian is then regular throughout the box.
    """
    names, size = tuple(guess), len(guess)
    slopes = cached_jacobian(tuple(residuals), names)

    def at(point: arb_mat) -> tuple[arb_mat, arb_mat]:
        values = evaluate([*residuals, *slopes], {**fixed, **dict(zip(names, point.entries(), strict=True))})
        if not all(value.is_finite() for value in values):
            raise UndecidedError("the equations are not smooth there")
        return arb_mat(size, 1, values[:size]), arb_mat(size, size, values[size:])

    if not size:
        return dict(fixed)
    centre, identity = arb_mat(size, 1, list(guess.values())), arb_mat(np.eye(size).tolist())
    try:
        for _ in range(4):  # Newton's method, which need not be rigorous
            residual, jacobian = at(centre)
            inverse = jacobian.mid().solve(identity, algorithm="approx").mid()
            centre = (centre - inverse * residual).mid()
    except ZeroDivisionError:
        raise UndecidedError("it is degenerate: its defining system is singular") from None
    entries = zip(centre.entries(), units, strict=True)
    box = arb_mat(size, 1, [arb(c, _RADIUS * abs(float(c)) + _LEAST_RADIUS * unit) for c, unit in entries])
    step = inverse * at(centre)[0]
    for attempt in range(4):
        image = centre - step + (identity - inverse * at(box)[1]) * (box - centre)
        if attempt == 0 and not all(map(arb.contains_interior, box.entries(), image.entries())):
            raise UndecidedError("it is degenerate, or too nearly so: Krawczyk's test fails")
        # The solution is in the image; the next round needs the centre in the box as well.
        box = arb_mat(size, 1, list(map(arb.union, image.entries(), centre.entries())))
    return {**fixed, **dict(zip(names, image.entries(), strict=True))}
