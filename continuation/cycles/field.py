"""The vector field on one invariant face, with positive states replaced by their logarithms.

Populations on a cycle can dip by many decades. Their logarithms stay smooth, and keep their digits.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers, Mask
from continuation.compiled.system import System
from continuation.expressions.kernel import call_kernel
from continuation.jit import helper


class Field(NamedTuple):
    kernel: int
    constants: Floats
    states: Integers  # those on the face, then the others
    logged: Mask  # for each state on the face
    vectors: Floats  # rows: the model's unknowns, its rates, and Y
    jacobian: Floats  # the model's
    slopes: Floats  # for each state on the face: the derivatives by Y and by the parameter, and last the rate


_UNKNOWNS, _RATES, Y = range(3)


def field_on(system: System, face: Mask, logged: Mask) -> Field:
    count, states = int(face.sum()), np.argsort(~face, kind="stable")
    vectors, jacobian = np.zeros((3, len(system.model.states) + 1)), np.zeros((system.size, system.size + 1))
    return Field(
        system.equations.kernel,
        system.constants,
        states,
        logged[face],
        vectors,
        jacobian,
        np.zeros((count, count + 2)),
    )


@helper
def evaluate(field: Field, parameter: float, units: Floats) -> None:
    """Fill `slopes` at the point in row Y, with states and rates in the given units."""
    x, rates, slopes, states, size = (
        field.vectors[_UNKNOWNS],
        field.vectors[_RATES],
        field.slopes,
        field.states,
        field.logged.size,
    )
    for i in range(size):
        x[states[i]] = math.exp(field.vectors[Y, i]) if field.logged[i] else field.vectors[Y, i]
    x[states.size] = parameter
    call_kernel(field.kernel, x, field.constants, rates, field.jacobian)
    for i in range(size):
        row, scale = (
            field.jacobian[states[i]],
            1.0 / (units[i] * x[states[i]] if field.logged[i] else units[i]),
        )
        for k in range(size):
            slopes[i, k] = row[states[k]] * (x[states[k]] if field.logged[k] else 1.0) * units[k] * scale
        slopes[i, size], slopes[i, size + 1] = row[states.size] * scale, rates[states[i]] * scale
        if field.logged[i]:
            slopes[i, i] -= slopes[i, size + 1] * units[i]
