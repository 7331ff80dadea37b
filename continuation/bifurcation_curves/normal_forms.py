"""Normal-form coefficients at points of codimension two (Kuznetsov, chapter 8.7).

The critical eigenvector has unit length in the model's own states.
"""

from collections import Counter
from itertools import combinations_with_replacement
from math import factorial, prod

import numpy as np

from continuation.arrays import Array
from continuation.linalg.linearisation import Linearisation


def cusp(local: Linearisation) -> dict[str, float]:
    """c in x' = c x^3."""
    q, p = local.unit_eigenvectors()
    h = -local.solve_singular(0.0, local.derivative(q, q))
    return {
        "c": float(p @ (local.derivative(q, q, q) + 3 * local.derivative(q, h)) / (6 * local.pairing(p, q)))
    }


def bogdanov_takens(local: Linearisation) -> dict[str, float]:
    """a and b in x' = y, y' = a x^2 + b x y. The eigenvector's sign, which flips both, makes a >= 0.

    Where a cannot be told from zero, it is exactly 0, and the sign makes b >= 0. A face or a symmetry does
    that: the rates of absent states, for one, have no term in the square of the residents.
    """
    q0, p1 = local.unit_eigenvectors()
    q1 = local.solve_singular(0.0, q0)
    p1 = p1 / (p1 @ q1)
    p0 = local.solve_singular(0.0, p1, transposed=True)
    p0 = p0 - (p0 @ q1) * p1
    square = local.derivative(q0, q0)
    a, b = p1 @ square / 2, p0 @ square + p1 @ local.derivative(q0, q1)
    unit = np.abs(p1) @ local.rows * np.abs(q0 / local.weights[: local.size]).max() ** 2
    if abs(a) < local.precision * unit:
        return {"a": 0.0, "b": float(abs(b))}
    return {"a": float(abs(a)), "b": float(b if a >= 0 else -b)}


def bautin(local: Linearisation, frequency: float) -> dict[str, float]:
    """l2 = Re(c2)/omega in z' = i omega z + c1 z|z|^2 + c2 z|z|^4.

    The centre manifold is the sum of h[j, k] z^j conj(z)^k, and its terms are found order by order.
    """
    q, p = local.unit_eigenvectors(1j * frequency)
    p = p / (p @ q)
    h: dict[tuple[int, int], Array] = {(1, 0): q, (0, 1): q.conj()}
    c: dict[int, complex] = {}
    for j, k in ((2, 0), (1, 1), (3, 0), (2, 1), (3, 1), (2, 2), (3, 2)):
        known = _nonlinear_part(local, h, j, k)
        if min(j, k) >= 1 and (j - 1, k - 1) in h and 1 in c:
            known = known - ((j - 1) * c[1] + (k - 1) * c[1].conjugate()) * h[j - 1, k - 1]
        if j - k == 1:
            c[k] = complex(p @ known)
            term = -local.solve_singular(1j * frequency, known - c[k] * q)
            term = term - (p @ term) * q
        else:
            term = -local.solve(1j * frequency * (j - k), known)
        h[k, j], h[j, k] = term.conj(), term
    return {"l2": c[2].real / frequency}


def _nonlinear_part(local: Linearisation, h: dict[tuple[int, int], Array], j: int, k: int) -> Array:
    """The coefficient of z^j conj(z)^k in the rates on the manifold, but for the linear term."""
    total = np.zeros(local.size, dtype=complex)
    usable = [key for key in h if key[0] <= j and key[1] <= k]
    for order in range(2, j + k + 1):
        for keys in combinations_with_replacement(usable, order):
            if tuple(map(sum, zip(*keys, strict=True))) == (j, k):
                repeats = prod(map(factorial, Counter(keys).values()))
                total += local.derivative(*(h[key] for key in keys)) / repeats
    return total
