"""The eigenvalue solver against LAPACK and mpmath."""

import mpmath as mp
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from continuation.linalg.spectrum import find_spectrum, spectrum_for


def spectrum(matrix):
    results = np.zeros((3, len(matrix)))
    with np.errstate(all="ignore"):
        find_spectrum(spectrum_for(matrix != 0), matrix, np.ones(len(matrix)), *results)
    return results[0] + 1j * results[1], results[2]


def paired(got, want):
    return want[linear_sum_assignment(np.abs(got[:, None] - want) / (np.abs(want) + 1e-300))[1]]


@pytest.mark.parametrize("seed", range(40))
def test_random_matrices_in_random_units(seed):
    random = np.random.default_rng(seed)
    size = 1 + seed % 10
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 0.7) + np.diag(
        random.normal(size=size)
    )
    units, clock = 10.0 ** random.uniform(-10, 10, size), 10.0 ** random.uniform(-40, 40)
    got = spectrum(clock * matrix * units / units[:, None])[0] / clock
    assert got == pytest.approx(paired(got, np.linalg.eigvals(matrix)), abs=1e-11)


@pytest.mark.parametrize("size", [3, 4, 8, 12])
def test_cyclic_matrices_on_which_plain_shifts_stall(size):
    got = spectrum(np.roll(np.eye(size), 1, axis=0))[0]
    assert got == pytest.approx(paired(got, np.exp(2j * np.pi * np.arange(size) / size)), abs=1e-13)


@pytest.mark.parametrize("seed", range(10))
def test_small_eigenvalues_of_stiff_matrices(seed):
    matrix = np.random.default_rng(seed).normal(size=(4, 4)) * np.array([1, 1e14, 1, 1e14])[:, None]
    with mp.workdps(60):
        want = np.array([complex(value) for value in mp.eig(mp.matrix(matrix.tolist()))[0]])
    got, noise = spectrum(matrix)
    assert got == pytest.approx(paired(got, want), rel=1e-10)
    assert (np.abs(got - paired(got, want)) <= 30 * noise).all()


def test_a_matrix_that_is_not_finite_has_no_spectrum():
    assert np.isnan(spectrum(np.array([[1.0, np.inf], [1.0, 1.0]]))[0]).all()
