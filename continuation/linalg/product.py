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

_PASSES = 8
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
                        r[k, m], r[i, m] = (
                            cosine * r[k, m] + sine * r[i, m],
                            cosine * r[i, m] - sine * r[k, m],
                        )
                        a, b = turned[m, k], turned[m, i]
                        turned[m, k], turned[m, i] = cosine * a + sine * b, cosine * b - sine * a
        for i in range(size):
            pivot = r[i, i] if abs(r[i, i]) > 1e-100 else 1e-100
            for k in range(i + 1, size):
                share = r[i, k] / pivot * math.exp(min(logs[k] - logs[i], 200.0))
                for m in range(k, size):
                    product[i, m] += share * product[k, m]
            logs[i] += math.log(abs(pivot))
            for m in range(size if pivot < 0.0 else 0):
                turned[m, i] = -turned[m, i]


@helper
def _block_end(closing: Floats, low: int, size: int) -> int:
    high, k = low + 1, low
    while k < high:
        for i in range(high, size):
            if abs(closing[i, k]) > 1e-11:
                high = i + 1
        k += 1
    return high


@helper
def product_eigenvalues(factors: Floats, first: int, work: Floats, logs: Floats, angles: Floats) -> None:
    """The log moduli, falling, and the angles, for the diagonal block that begins at `first`."""
    size, closing, scales = logs.size, work[_FACTOR], work[_SCALES, 0]
    for _ in range(_PASSES):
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
                work[BASIS, i, k] = value if abs(value) < 2.0 else 1.0 if i == k else 0.0
        low, settled = 0, True
        while low < size:
            high, largest, least, block = _block_end(closing, low, size), -np.inf, np.inf, work[_TURNED]
            for i in range(low, high):
                largest, least = max(largest, scales[i]), min(least, scales[i])
            settled &= largest - least < 9.0 or largest < -20.0
            for i in range(low, high):
                for k in range(low, high):
                    value = 0.0
                    for m in range(low, k + 1):
                        value += closing[i, m] * math.exp(scales[m] - largest) * work[_PRODUCT, m, k]
                    block[i - low, k - low] = value
            eigenvalues(block, high - low, logs[low:high], angles[low:high])
            for i in range(low, high):
                modulus = max(math.hypot(logs[i], angles[i]), 1e-300)
                logs[i], angles[i] = largest + math.log(modulus), math.atan2(angles[i], logs[i])
            low = high
        if settled:
            break
    for k in range(1, size):
        while k > 0 and logs[k - 1] < logs[k]:
            logs[k - 1], logs[k], angles[k - 1], angles[k] = logs[k], logs[k - 1], angles[k], angles[k - 1]
            k -= 1
