"""The first Lyapunov coefficient in compiled code, as the test function of a Hopf curve."""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.bifurcation_curves.bordered import Bordered, fill_block, fill_oscillator, solve_in_place
from continuation.compiled.forms import form_kernel
from continuation.compiled.system import System
from continuation.expressions.kernel import call_kernel
from continuation.jit import helper, inlined


class Forms(NamedTuple):
    second: int
    third: int
    constants: Floats
    inputs: Floats
    outputs: Floats
    vectors: Complexes  # rows named by Q, P, ...
    column: Floats


Q, CONJUGATE, P, H, FORM, VECTORS = range(6)


def forms_for(system: System) -> Forms:
    second, third = (form_kernel(system.equations, order) for order in (2, 3))
    inputs, vectors = np.zeros(4 * len(system.unknowns)), np.zeros((VECTORS, system.size), dtype=complex)
    outputs, column = np.zeros(system.size), np.zeros(2 * system.size)
    return Forms(second, third, system.constants, inputs, outputs, vectors, column)


@helper
def _apply(forms: Forms, u: Floats, order: int, first: int, second: int, third: int) -> None:
    """FORM becomes the derivative in the directions of these rows, expanded into real and imaginary parts."""
    vectors, inputs, size = forms.vectors, forms.inputs, forms.outputs.size
    width = inputs.size // 4
    for i in range(size):
        vectors[FORM, i] = 0.0
    for i in range(width):
        inputs[order * width + i] = u[i]
    for choice in range(1 << order):
        factor, needed = 1.0 + 0.0j, True
        for k in range(order):
            row, imaginary, nonzero = (first, second, third)[k], (choice >> k) & 1, False
            for i in range(width):
                value = 0.0 if i >= size else vectors[row, i].imag if imaginary else vectors[row, i].real
                inputs[k * width + i] = value
                nonzero |= value != 0.0
            factor *= 1.0j if imaginary else 1.0
            needed &= nonzero
        if needed:
            kernel = forms.second if order == 2 else forms.third
            call_kernel(kernel, inputs, forms.constants, forms.outputs, forms.outputs)
            for i in range(size):
                vectors[FORM, i] += factor * forms.outputs[i]


@inlined
def _project(vectors: Complexes, row: int) -> complex:
    total = 0.0j
    for i in range(vectors.shape[1]):
        total += vectors[P, i] * vectors[row, i]
    return total


@helper
def lyapunov_terms(forms: Forms, border: Bordered, jacobian: Floats, u: Floats) -> tuple[float, float]:
    """l1 for the eigenvector left in row Q, and the sum of the sizes of its terms. kappa is last in `u`."""
    vectors, states, column = forms.vectors, border.critical, forms.column
    count, omega = states.size, np.sqrt(u[-1])
    for i in range(count):
        vectors[Q, states[i]] = complex(border.right[0, i], -border.right[0, count + i] / omega)
        vectors[CONJUGATE, states[i]] = vectors[Q, states[i]].conjugate()
        vectors[P, states[i]] = complex(border.left[0, count + i], -border.left[0, i] / omega)
    pairing = _project(vectors, Q)
    unit = pairing.conjugate() * (0.5 / omega / abs(pairing) ** 2)
    _apply(forms, u, 3, Q, Q, CONJUGATE)
    cubic = _project(vectors, FORM) * unit

    _apply(forms, u, 2, Q, CONJUGATE, 0)
    for i in range(count):
        column[i] = -vectors[FORM, states[i]].real
    fill_block(border.matrix, jacobian, states, 0)
    solve_in_place(border, count, border.units, column)
    for i in range(count):
        vectors[H, states[i]] = column[i]
    _apply(forms, u, 2, Q, H, 0)
    constant = 2.0 * _project(vectors, FORM) * unit

    _apply(forms, u, 2, Q, Q, 0)
    for i in range(count):
        column[i] = -vectors[FORM, states[i]].real
        column[count + i] = 2.0 * omega * vectors[FORM, states[i]].imag
    fill_oscillator(border.matrix, jacobian, states, 4.0 * u[-1])
    solve_in_place(border, 2 * count, border.units, column)
    for i in range(count):
        vectors[H, states[i]] = complex(column[i], -0.5 * column[count + i] / omega)
    _apply(forms, u, 2, CONJUGATE, H, 0)
    harmonic = _project(vectors, FORM) * unit
    return (cubic + constant + harmonic).real, abs(cubic) + abs(constant) + abs(harmonic)
