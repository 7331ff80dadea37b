"""Eigenvalues of a long product of matrices, without forming it.

Orthogonal iteration round the cycle makes every factor triangular, and leaves a closing rotation
that couples only eigenvalues of like size. Only those small blocks are multiplied out. So an
eigenvalue near 1 keeps its digits beside others of 1e100 and 1e-100.
"""

import math

import numpy as np

from continuation.arrays import Floats
from continuation.jit import helper
from continuation.linalg.eigenvalues import eigenvalues
from continuation.linalg.spectrum import sort_eigenvalues

#: Passes end once each block's logs are this close, or this small, as it can then be multiplied out safely.
_LIKE_SIZE, _NEGLIGIBLE, _MOST_PASSES = 9.0, -20.0, 8
#: An entry of the closing rotation that is smaller than this couples nothing.
_UNCOUPLED = 1e-11
#: Bounds that keep a quotient, an exponential and a logarithm finite.
_LEAST_PIVOT, _MOST_LOG, _LEAST_MODULUS = 1e-100, 200.0, 1e-300
#: The rows of the work array. BASIS is kept from one call to the next, as a good start.
BASIS, _TURNED, _FACTOR, _PRODUCT, _SCALES, MATRICES = range(6)


@helper
def _one_pass(factors: Floats, first: int, size: int, work: Floats) -> None:
    """The product times BASIS is _TURNED diag(exp(_SCALES)) _PRODUCT, with the last unit upper triangular."""
    turned, r, product, logs = work[_TURNED], work[_FACTOR], work[_PRODUCT], work[_SCALES, 0]
    for i in range(size):
        logs[i] = 0.0
        for k in range(size):
            turned[i, k], product[i, k] = work[BASIS, i, k], 1.0 if i == k else 0.0
    for j in range(len(factors)):
        for i in range(size):
            for k in range(size):
                value = 0.0
                for m in range(size):
                    value += factors[j, first + i, first + m] * turned[m, k]
                r[i, k] = value
        for i in range(size):
            for k in range(size):
                turned[i, k] = 1.0 if i == k else 0.0
        for k in range(size):
            for i in range(k + 1, size):  # Givens rotations
                length = math.sqrt(r[k, k] ** 2 + r[i, k] ** 2)
                if length > 0.0:
                    cosine, sine = r[k, k] / length, r[i, k] / length
                    for m in range(size):
                        a, b = r[k, m], r[i, m]
                        r[k, m], r[i, m] = cosine * a + sine * b, cosine * b - sine * a
                        a, b = turned[m, k], turned[m, i]
                        turned[m, k], turned[m, i] = cosine * a + sine * b, cosine * b - sine * a
        for i in range(size):
            pivot = r[i, i] if abs(r[i, i]) > _LEAST_PIVOT else _LEAST_PIVOT
            for k in range(i + 1, size):
                share = r[i, k] / pivot * math.exp(min(logs[k] - logs[i], _MOST_LOG))
                for m in range(k, size):
                    product[i, m] += share * product[k, m]
            logs[i] += math.log(abs(pivot))
            for m in range(size):
                turned[m, i] *= math.copysign(1.0, pivot)


@helper
def _block_end(closing: Floats, low: int, size: int) -> int:
    high, k = low + 1, low
    while k < high:
        for i in range(high, size):
            if abs(closing[i, k]) > _UNCOUPLED:
                high = i + 1
        k += 1
    return high


@helper
def product_eigenvalues(factors: Floats, first: int, work: Floats, logs: Floats, angles: Floats) -> None:
    """The log moduli, falling, and the angles, for the diagonal block that begins at `first`."""
    size, closing, scales = logs.size, work[_FACTOR], work[_SCALES, 0]
    for _ in range(_MOST_PASSES):
        _one_pass(factors, first, size, work)
        for i in range(size):
            for k in range(size):
                value = 0.0
                for m in range(size):
                    value += work[BASIS, m, i] * work[_TURNED, m, k]
                closing[i, k] = value
        for i in range(size):
            for k in range(size):
                value = work[_TURNED, i, k]
                work[BASIS, i, k] = value if abs(value) < 2.0 else i == k  # a NaN must not spoil later calls
        low, settled = 0, True
        while low < size:
            high, largest, least, block = _block_end(closing, low, size), -np.inf, np.inf, work[_TURNED]
            for i in range(low, high):
                largest, least = max(largest, scales[i]), min(least, scales[i])
            settled &= largest - least < _LIKE_SIZE or largest < _NEGLIGIBLE
            for i in range(low, high):
                for k in range(low, high):
                    value = 0.0
                    for m in range(low, k + 1):
                        value += closing[i, m] * math.exp(scales[m] - largest) * work[_PRODUCT, m, k]
                    block[i - low, k - low] = value
            eigenvalues(block, high - low, logs[low:high], angles[low:high])
            for i in range(low, high):
                modulus = max(math.hypot(logs[i], angles[i]), _LEAST_MODULUS)
                logs[i], angles[i] = largest + math.log(modulus), math.atan2(angles[i], logs[i])
            low = high
        if settled:
            break
    sort_eigenvalues(logs, angles, scales, False)
