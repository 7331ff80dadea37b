"""The spectrum of a Jacobian, block by block, with a bound on the rounding error of each eigenvalue."""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import EPSILON, Floats, Integers, Mask
from continuation.jit import helper, inlined
from continuation.linalg.eigenvalues import eigenvalues
from continuation.linalg.lu import equilibrate, lu_factor, lu_solve

#: The error of an eigenvalue, as a multiple of the norm of its block.
NOISE = 32 * EPSILON
#: Where an eigenvalue is this small beside the norm, the small ones are taken from the inverse.
STIFF = 1e-6
#: An eigenvalue within this factor of the inverse's norm carries the error of the determinant too.
_DOMINANT = 10.0
#: The logarithm of a multiplier that is zero.
_LEAST_LOG = -700.0


class Spectrum(NamedTuple):
    """The diagonal blocks of a matrix in block triangular form, and room to work."""

    order: Integers  # the states, block by block
    edges: Integers  # where each block begins in `order`, and where the last ends
    block: Floats
    inverse: Floats
    vectors: Floats
    pivots: Integers
    of_map: bool  # whether the matrix is a Jacobian less the identity, whose multipliers' logs are wanted


def spectrum_for(pattern: Mask, of_map: bool = False) -> Spectrum:
    """For matrices whose entries are zero where `pattern` is false."""
    size = len(pattern)
    reach = (pattern | np.eye(size, dtype=bool)).astype(np.float32)
    for _ in range((size - 1).bit_length()):
        reach = np.minimum(reach @ reach, 1)
    component = (reach * reach.T).argmax(axis=1)
    order = np.argsort(component, kind="stable")
    edges = np.flatnonzero(np.diff(component[order], prepend=-1, append=size))
    block, inverse, vectors = np.zeros((size, size)), np.zeros((size, size)), np.zeros((4, size))
    return Spectrum(order, edges, block, inverse, vectors, np.zeros(size, dtype=np.int64), of_map)


@inlined
def _gather(matrix: Floats, states: Integers, weights: Floats, block: Floats) -> None:
    for i in range(states.size):
        unit = 1.0 / weights[states[i]]
        for j in range(states.size):
            block[i, j] = matrix[states[i], states[j]] * weights[states[j]] * unit


@inlined
def sort_eigenvalues(real: Floats, imaginary: Floats, noise: Floats, by_size: bool) -> None:
    """By falling modulus, or by falling real part. Conjugates keep their order."""
    for k in range(1, real.size):
        a, b, c = real[k], imaginary[k], noise[k]
        while k > 0 and (
            math.hypot(real[k - 1], imaginary[k - 1]) < math.hypot(a, b) if by_size else real[k - 1] < a
        ):
            real[k], imaginary[k], noise[k] = real[k - 1], imaginary[k - 1], noise[k - 1]
            k -= 1
        real[k], imaginary[k], noise[k] = a, b, c


@helper
def _refine_small(
    work: Spectrum,
    matrix: Floats,
    states: Integers,
    weights: Floats,
    real: Floats,
    imaginary: Floats,
    noise: Floats,
) -> None:
    """QR errs by the size of the largest eigenvalue, so the small ones are better known from the inverse."""
    size, block, inverse = states.size, work.block, work.inverse
    scales, column = work.vectors[0], work.vectors[1]
    _gather(matrix, states, weights, block)
    for i in range(size):
        column[i] = 1.0
    equilibrate(block, size, column, scales)
    if not lu_factor(block, size, work.pivots):
        return
    condition = 0.0  # of the determinant, under relative changes of the entries
    for j in range(size):
        for i in range(size):
            column[i] = scales[i] if i == j else 0.0
        lu_solve(block, size, work.pivots, column)
        for i in range(size):
            inverse[i, j] = column[i]
            entry = matrix[states[j], states[i]]
            condition += abs(column[i] * entry) * weights[states[i]] / weights[states[j]]
    other_real, other_imaginary = work.vectors[2, :size], work.vectors[3, :size]
    norm = eigenvalues(inverse, size, other_real, other_imaginary)
    sort_eigenvalues(real, imaginary, noise, True)
    sort_eigenvalues(other_real, other_imaginary, scales, True)
    for k in range(size):
        modulus = 1.0 / math.hypot(other_real[k], other_imaginary[k])
        error = NOISE * modulus * modulus * norm
        if modulus * norm < _DOMINANT:
            error += NOISE * modulus * condition
        if not error < noise[size - 1 - k]:
            break
        real[size - 1 - k] = other_real[k] * modulus * modulus
        imaginary[size - 1 - k] = 0.0 - other_imaginary[k] * modulus * modulus
        noise[size - 1 - k] = error


@inlined
def _take_logs(real: Floats, imaginary: Floats) -> None:
    """Of one plus each eigenvalue."""
    for k in range(real.size):
        a, b = real[k], imaginary[k] + 0.0
        small = abs(a) + abs(b) < 0.5
        log = 0.5 * math.log1p(a * (2.0 + a) + b * b) if small else math.log(math.hypot(1.0 + a, b))
        real[k], imaginary[k] = _LEAST_LOG if log < _LEAST_LOG else log, math.atan2(b, 1.0 + a)


@inlined
def growth_test(work: Spectrum, real: float) -> float:
    """A test function with the sign of an exponent's real part. It is smooth where a multiplier is zero."""
    return math.tanh(real) if work.of_map else real


@inlined
def find_spectrum(
    work: Spectrum, matrix: Floats, weights: Floats, real: Floats, imaginary: Floats, noise: Floats
) -> None:
    """The exponents of the square part of `matrix`: within each block, by falling real part."""
    for k in range(work.edges.size - 1):
        low, high = work.edges[k], work.edges[k + 1]
        states = work.order[low:high]
        if states.size == 1:
            real[low], imaginary[low], noise[low] = matrix[states[0], states[0]], 0.0, 0.0
        else:
            _gather(matrix, states, weights, work.block)
            norm = eigenvalues(work.block, states.size, real[low:high], imaginary[low:high])
            stiff = False
            for i in range(low, high):
                noise[i] = NOISE * norm
                stiff |= abs(real[i]) + abs(imaginary[i]) < STIFF * norm
            if stiff:
                _refine_small(
                    work, matrix, states, weights, real[low:high], imaginary[low:high], noise[low:high]
                )
        if work.of_map:
            _take_logs(real[low:high], imaginary[low:high])
            for i in range(low, high):
                noise[i] += NOISE  # the identity was taken off a rounded Jacobian
        sort_eigenvalues(real[low:high], imaginary[low:high], noise[low:high], False)
