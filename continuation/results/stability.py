"""What the eigenvalues of an equilibrium say, in the forms in which papers state it."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from continuation.arrays import Floats

#: Beyond this many eigenvalues, Hurwitz determinants leave the range of floating point.
MOST_FOR_HURWITZ = 12
#: Rounding splits a double real eigenvalue into a pair whose imaginary part is below this share of it.
_SPLIT = 1e-7


def equilibrium_type(eigenvalues: NDArray[np.complex128], signs: Floats, of_map: bool = False) -> str | None:
    """`signs` are those of the real parts, and zero where rounding leaves one in doubt.

    Of a map, the logarithms of the multipliers are given.
    """
    if not np.isfinite(eigenvalues).all():
        return None
    if not signs.all():
        return "non-hyperbolic"
    values = np.exp(eigenvalues) if of_map else eigenvalues
    spirals = (np.abs(values.imag) > _SPLIT * np.abs(values)).any()
    if signs.min() < 0 < signs.max():
        return "saddle-focus" if spirals else "saddle"
    return "focus" if spirals else "node"


def hurwitz_conditions(eigenvalues: NDArray[np.complex128]) -> dict[str, float] | None:
    """The leading minors of Hurwitz's matrix, with the last coefficient in place of the last minor.

    They are worked out in rational arithmetic, so cancellation cannot set them against the eigenvalues.
    """
    size = len(eigenvalues)
    if size > MOST_FOR_HURWITZ or not np.isfinite(eigenvalues).all():
        return None
    exact = np.array([Fraction(1)])
    for z in eigenvalues[eigenvalues.imag >= 0]:
        x, y = Fraction(z.real), Fraction(z.imag)
        exact = np.convolve(exact, np.array([1, -2 * x, x * x + y * y] if y else [1, -x]))
    a = dict(enumerate(exact))
    written = ["a1", "a1*a2 - a3", "a1*a2*a3 - a3^2 - a1^2*a4"] if size <= 4 else []
    conditions = {}
    for k in range(1, size):
        minor = [[a.get(2 * j - i + 1, Fraction(0)) for j in range(k)] for i in range(k)]
        conditions[written[k - 1] if written else f"H{k}"] = _rounded(_determinant(minor))
    return conditions | {f"a{size}": _rounded(exact[-1])}


def _determinant(rows: list[list[Fraction]]) -> Fraction:
    value = Fraction(1)
    while rows:
        k = next((k for k, row in enumerate(rows) if row[0]), None)
        if k is None:
            return Fraction(0)
        pivot = rows.pop(k)
        value *= (-1) ** k * pivot[0]
        rows = [[x - row[0] / pivot[0] * y for x, y in zip(row[1:], pivot[1:], strict=True)] for row in rows]
    return value


def _rounded(value: Fraction) -> float:
    """The sign survives both overflow and underflow."""
    size = np.inf if abs(value) > 1e308 else max(float(abs(value)), 5e-324)
    return ((value > 0) - (value < 0)) * size
