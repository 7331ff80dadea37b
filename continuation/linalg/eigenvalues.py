"""Eigenvalues of a real matrix: balancing, reduction to Hessenberg form, and Francis's QR iteration."""

import math

import numpy as np

from continuation.arrays import EPSILON, Floats
from continuation.jit import helper, inlined

#: Sweeps without a split: between arbitrary shifts, until an entry is judged by the whole norm, and in all.
_CYCLE, _PATIENCE, _MOST_SWEEPS = 10, 20, 120
#: Balancing need only be rough: a row may be this many times its column, plus this share of the diagonal.
_UNEVEN, _DIAGONAL_SHARE, _MOST_BALANCINGS = 16.0, 0.1, 40
#: A block whose norm is further than this factor from 1 is scaled, as its fourth powers must not overflow.
_SAFE_NORM = 1e30
#: Relative steps after which a shift is good to rounding: Halley's, and Bairstow's in the product and sum.
_HALLEY_STEP, _PRODUCT_STEP, _SUM_STEP_SQUARED = 1e-6, 1e-9, 1e-17
#: After this many of those steps the usual shifts are taken instead.
_MOST_HALLEY, _MOST_BAIRSTOW = 12, 10


@helper
def balance(a: Floats, size: int) -> float:
    """Even out the rows and columns by a diagonal similarity. Returns the largest row sum."""
    for _ in range(_MOST_BALANCINGS):
        settled, norm = True, 0.0
        for i in range(size):
            row = column = 0.0
            for j in range(size):
                if j != i:
                    row += abs(a[i, j])
                    column += abs(a[j, i])
            norm = max(norm, row + abs(a[i, i]))
            less, more = min(row, column), max(row, column)
            if less > 0.0 and more > _UNEVEN * less + _DIAGONAL_SHARE * abs(a[i, i]):
                settled, factor = False, math.sqrt(row) / math.sqrt(column)
                for j in range(size):
                    if j != i:
                        a[i, j] /= factor
                        a[j, i] *= factor
        if settled:
            break
    return norm


@helper
def _hessenberg(a: Floats, size: int) -> None:
    for k in range(1, size - 1):
        best = k
        for i in range(k + 1, size):
            if abs(a[i, k - 1]) > abs(a[best, k - 1]):
                best = i
        if best != k:
            for j in range(size):
                a[k, j], a[best, j] = a[best, j], a[k, j]
            for j in range(size):
                a[j, k], a[j, best] = a[j, best], a[j, k]
        for i in range(k + 1, size):
            if a[i, k - 1] != 0.0:
                factor = a[i, k - 1] / a[k, k - 1]
                a[i, k - 1] = 0.0
                for j in range(np.uint64(k), np.uint64(size)):
                    a[i, j] -= factor * a[k, j]
                for j in range(size):
                    a[j, k] += factor * a[j, i]


@helper
def _pair(a: float, b: float, c: float, d: float) -> tuple[float, float, float]:
    """Two real parts and one imaginary part: the eigenvalues of [[a, b], [c, d]]."""
    half = 0.5 * (a - d)
    discriminant = half * half + b * c
    if discriminant < 0.0:
        return 0.5 * (a + d), 0.5 * (a + d), math.sqrt(-discriminant)
    shift = half + math.copysign(math.sqrt(discriminant), half)
    return d + shift, d - b * c / shift if shift != 0.0 else d, 0.0


@helper
def _sweep(a: Floats, low: int, high: int, trace: float, product: float) -> None:
    """A double-shift step on rows low..high. The shifts, less a[low, low], have this sum and product."""
    x = product + a[low, low + 1] * a[low + 1, low]
    y = a[low + 1, low] * (a[low + 1, low + 1] - a[low, low] - trace)
    z = a[low + 1, low] * a[low + 2, low + 1]
    for k in range(low, high):
        three = k + 1 < high
        if k > low:
            x, y, z = a[k, k - 1], a[k + 1, k - 1], a[k + 2, k - 1] if three else 0.0
        length = math.copysign(math.sqrt(x * x + y * y + z * z), x)
        if length == 0.0:
            continue
        if k > low:
            a[k, k - 1], a[k + 1, k - 1] = -length, 0.0
            if three:
                a[k + 2, k - 1] = 0.0
        x += length
        p, q, r, y, z = x / length, y / length, z / length, y / x, z / x
        top, middle, bottom = np.uint64(k), np.uint64(k + 1), np.uint64(k + 2)
        rows = range(np.uint64(low), np.uint64(min(k + 3, high) + 1))
        if three:
            for j in range(top, np.uint64(high + 1)):
                s = a[top, j] + y * a[middle, j] + z * a[bottom, j]
                a[top, j] -= s * p
                a[middle, j] -= s * q
                a[bottom, j] -= s * r
            for i in rows:
                s = p * a[i, top] + q * a[i, middle] + r * a[i, bottom]
                a[i, top] -= s
                a[i, middle] -= s * y
                a[i, bottom] -= s * z
        else:
            for j in range(top, np.uint64(high + 1)):
                s = a[top, j] + y * a[middle, j]
                a[top, j] -= s * p
                a[middle, j] -= s * q
            for i in rows:
                s = p * a[i, top] + q * a[i, middle]
                a[i, top] -= s
                a[i, middle] -= s * y


@inlined
def _better_shifts(a: Floats, low: int, high: int, trace: float, product: float) -> tuple[float, float]:
    """For a block of 3 or 4 rows, two roots of its characteristic polynomial, less a[low, low].

    With these a single sweep usually splits the block. They are only shifts, so if they are poor,
    as on a stiff block, the eigenvalues take longer but are as accurate.
    """
    k = low
    d1, d2 = a[k + 1, k + 1] - a[k, k], a[k + 2, k + 2] - a[k, k]
    s0, s1 = a[k + 1, k], a[k + 2, k + 1]
    b0, b1 = -a[k, k + 1] * s0, -d1  # the leading minors: z, z^2 + b1 z + b0, z^3 + c2 z^2 + c1 z + c0
    c2, c1, c0 = b1 - d2, b0 - d2 * b1 - a[k + 1, k + 2] * s1, -d2 * b0 - a[k, k + 2] * s0 * s1
    if high - low == 2:
        centre = -c2 / 3.0
        slope, value = c1 + c2 * centre, c0 + centre * (c1 + centre * (c2 + centre))
        # The outermost root on this side is simple, and Halley's method comes down on it from here.
        z = centre - math.copysign(math.sqrt(abs(slope)) + np.cbrt(abs(value)), value)
        for _ in range(_MOST_HALLEY):
            value, slope = c0 + z * (c1 + z * (c2 + z)), c1 + z * (2.0 * c2 + 3.0 * z)
            step = value * slope / (slope * slope - value * (c2 + 3.0 * z))
            z -= step
            if abs(step) <= _HALLEY_STEP * abs(z - centre):
                return -c2 - z, c1 + z * (c2 + z)
        return trace, product
    d3, s2 = a[high, high] - a[k, k], a[high, k + 2]
    up = a[k + 2, high] * s2
    e3, e2, e1 = c2 - d3, c1 - d3 * c2 - up, c0 - d3 * c1 - up * b1 - a[k + 1, high] * s1 * s2
    e0 = -d3 * c0 - up * b0 - a[k, high] * s0 * s1 * s2
    r, s = trace, -product
    for _ in range(_MOST_BAIRSTOW):  # Bairstow's method
        q1 = e3 + r
        q0 = e2 + r * q1 + s
        first = e1 + r * q0 + s * q1
        second = e0 + r * first + s * q0
        g1 = q1 + r
        g0 = q0 + r * g1 + s
        g = first + r * g0 + s * g1
        inverse = 1.0 / (g0 * g0 - g * g1)
        along, across = (second * g1 - first * g0) * inverse, (first * g - second * g0) * inverse
        r, s = r + along, s + across
        scale, square = r * r + abs(s), along * along
        if square + abs(across) <= _PRODUCT_STEP * scale and square <= _SUM_STEP_SQUARED * scale:
            return r, -s
    return trace, product


@helper
def eigenvalues(a: Floats, size: int, real: Floats, imaginary: Floats) -> float:
    """The eigenvalues of the leading block of `a`, which is destroyed; NaN where they cannot be found.

    Returns the norm of the balanced block, to which their error is proportional.
    """
    norm = balance(a, size)
    unit = 1.0 if 1.0 / _SAFE_NORM < norm < _SAFE_NORM or norm == 0.0 else norm
    for i in range(size):
        real[i] = imaginary[i] = np.nan
        for j in range(size):
            if not abs(a[i, j]) < np.inf:
                norm = np.nan
            elif unit != 1.0:
                a[i, j] /= unit
    if math.isnan(norm):
        return norm
    _hessenberg(a, size)
    high, sweeps = size - 1, 0
    while high >= 0 and sweeps < _MOST_SWEEPS:
        low = high
        while low > 0:
            beside = abs(a[low, low]) + abs(a[low - 1, low - 1])
            scale = beside if beside > 0.0 and sweeps < _PATIENCE else norm / unit
            if abs(a[low, low - 1]) <= EPSILON * scale:
                break
            low -= 1
        if low == high:
            real[high], imaginary[high] = unit * a[high, high], 0.0
            high, sweeps = high - 1, 0
        elif low == high - 1:
            first, second, frequency = _pair(a[low, low], a[low, high], a[high, low], a[high, high])
            real[low], real[high] = unit * first, unit * second
            imaginary[low], imaginary[high] = unit * frequency, 0.0 - unit * frequency
            high, sweeps = high - 2, 0
        else:
            sweeps += 1
            upper, lower = a[high - 1, high - 1] - a[low, low], a[high, high] - a[low, low]
            coupling = a[high - 1, high] * a[high, high - 1]
            if sweeps % _CYCLE == 0:  # an arbitrary shift breaks a cycle
                kick = abs(a[high, high - 1]) + abs(a[high - 1, high - 2])
                upper = lower = lower + 0.75 * kick
                coupling = -0.4375 * kick * kick
            trace, product = upper + lower, upper * lower - coupling
            if high - low < 4 and sweeps == high - low - 1:
                better = _better_shifts(a, low, high, trace, product)
                if abs(better[0]) + abs(better[1]) < np.inf:  # on a stiff block, a slope can round to zero
                    trace, product = better
            _sweep(a, low, high, trace, product)
    return norm
