"""The vector field on one invariant face, with positive states replaced by their logarithms.

Populations on a cycle can dip by many decades. Their logarithms stay smooth, and keep their digits.
On a rotation, the nodes hold each angle less a steady drift of whole turns, and so are periodic.
The field of a map is its change in one step, which for a logged state is the change of the logarithm.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers, Mask
from continuation.compiled.system import System
from continuation.cycles.mesh import FIRST_NODE
from continuation.expressions.kernel import call_kernel
from continuation.jit import inlined


class Field(NamedTuple):
    kernel: int
    constants: Floats
    states: Integers  # those on the face, then the others
    logged: Mask  # for each state on the face
    drift: Floats  # likewise: what it gains over the duration, beyond what the nodes say
    vectors: Floats  # rows: the model's unknowns; its rates and eliminated states; and POINT
    jacobian: Floats  # the model's
    slopes: Floats  # for each state on the face: its rate by those states, the rate, and it by the parameters
    clocked: bool  # whether the last state on the face is a clock
    discrete: bool  # whether the kernel gives next values


_UNKNOWNS, _RATES, POINT = range(3)


def field_on(system: System, face: Mask, logged: Mask, drift: Floats | None = None) -> Field:
    count, states = int(face.sum()), np.argsort(~face, kind="stable")
    parameters = len(system.unknowns) - system.size
    vectors = np.zeros((3, len(system.limits) + parameters))
    jacobian = np.zeros((system.size, len(system.unknowns)))
    slopes = np.zeros((count, count + 1 + parameters))
    gains = np.zeros(count) if drift is None else drift[face]
    arrays = system.constants, states, logged[face], gains, vectors, jacobian, slopes
    return Field(system.stepping.kernel, *arrays, system.clocked, system.discrete)


@inlined
def felt_at(field: Field, point: int) -> int:
    """Where the field is taken for the equation of a collocation point."""
    return FIRST_NODE if field.discrete else point


@inlined
def call_at_time(field: Field, kernel: int, clock: float, parameters: Floats, a: Floats, b: Floats) -> None:
    """Run a kernel that reads only the clock and the parameters, and writes to two arrays."""
    x, size = field.vectors[_UNKNOWNS], field.states.size
    x[size - 1] = clock
    for k in range(field.jacobian.shape[1] - size):
        x[size + k] = parameters[k]
    call_kernel(kernel, x, field.constants, a, b)


@inlined
def _call_model(field: Field, point: Floats, parameters: Floats) -> None:
    x, states = field.vectors[_UNKNOWNS], field.states
    for i in range(field.logged.size):
        x[states[i]] = math.exp(point[i]) if field.logged[i] else point[i]
    for k in range(field.jacobian.shape[1] - states.size):
        x[states.size + k] = parameters[k]
    call_kernel(field.kernel, x, field.constants, field.vectors[_RATES], field.jacobian)


@inlined
def eliminated_state(field: Field, point: Floats, parameters: Floats, index: int) -> float:
    """One of the states that conservation eliminates, in the model's units."""
    _call_model(field, point, parameters)
    return float(field.vectors[_RATES, field.states.size + index])


@inlined
def evaluate(field: Field, parameters: Floats, units: Floats) -> None:
    """Fill `slopes` at the POINT, with states and rates in the given units."""
    _call_model(field, field.vectors[POINT], parameters)
    x, slopes, jacobian, states = field.vectors[_UNKNOWNS], field.slopes, field.jacobian, field.states
    size, total = np.uint64(field.logged.size), np.uint64(states.size)  # unsigned indices need no wrapping
    for i in range(size):
        own = np.uint64(states[i])
        level = field.vectors[_RATES, own] if field.discrete else x[own]
        scale = 1.0 / (units[i] * level if field.logged[i] else units[i])
        for k in range(size):
            other = np.uint64(states[k])
            slopes[i, k] = jacobian[own, other] * (x[other] if field.logged[k] else 1.0) * units[k] * scale
        slopes[i, size] = field.vectors[_RATES, own] * scale
        for k in range(total, np.uint64(jacobian.shape[1])):
            slopes[i, size + np.uint64(1) + k - total] = jacobian[own, k] * scale
        if field.discrete:
            slopes[i, size] = (
                (math.log(level) if field.logged[i] else level) - field.vectors[POINT, i]
            ) / units[i]
            slopes[i, i] -= 1.0
        elif field.logged[i]:
            slopes[i, i] -= slopes[i, size] * units[i]
