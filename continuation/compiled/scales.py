"""A first guess at the size of each state, which changes with the units as the state does."""

import math

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.expressions.tape import nearest_float
from continuation.expressions.tree import COMPARISONS, Expr, fold

_KEEP_SIZE = ("neg", "abs", "floor", "mod")
#: The operands of these should be alike in size. The first kind gives that size too, the second a size of 1.
_JOIN_SIZES, _COMPARE_SIZES = ("add", "sub", "min", "max", "where"), (*COMPARISONS, "atan2")
#: A singular value below this share of the largest belongs to sizes that the equations leave open.
_OPEN = 1e-10
#: The logarithm of a size is kept within this, so that a product of three stays finite.
_LARGEST_LOG = 200


def balanced_scales(system: System, parameters: Floats) -> Floats:
    """The sizes at which terms that are added are most alike, and arguments of functions are near 1.

    The logarithm of each node's size is linear in those of the states, so this is a least-squares fit.
    """
    equations, size = system.equations, system.size
    values = dict(zip(equations.constants + equations.free, [*system.constants, *parameters], strict=True))
    basis = np.eye(size + 1)
    unit = dict(zip(equations.states, basis, strict=False))
    order_one = np.zeros(size + 1)
    balances = [order_one]

    def constant(node: Expr) -> float:
        return nearest_float(node.value) if node.op == "number" else values.get(node.name, 1.0)

    def visit(node: Expr, args: list[Floats | None]) -> Floats | None:
        """Coefficients of the node's log size; None for zero."""
        if not args:
            value = abs(constant(node))
            return unit.get(node.name, basis[-1] * math.log(value) if 0 < value < math.inf else None)
        a, b = args[-2:] if node.op == "where" else (args[0], args[-1])
        if node.op in _JOIN_SIZES + _COMPARE_SIZES:
            if a is None or b is None:
                return b if a is None else a
            balances.append(a - b)
            return (a + b) / 2 if node.op in _JOIN_SIZES else order_one
        if a is None or node.op in _KEEP_SIZE:
            return a
        if node.op in ("mul", "div"):
            sign = 1 if node.op == "mul" else -1
            return None if b is None else a + sign * b
        if node.op in ("pow", "sqrt"):
            return a * (0.5 if node.op == "sqrt" else constant(node.args[1]))
        if node.op not in ("sign", "heav"):
            balances.append(a)
        return order_one

    fold(equations.rates, visit)
    rows = np.array(balances)
    rows = rows[np.isfinite(rows).all(axis=1)]
    logs = np.linalg.lstsq(rows[:, :-1], -rows[:, -1], rcond=_OPEN)[0]
    return np.asarray(np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG)))


def stated_scales(system: System, fallback: Floats) -> Floats:
    """The sizes that the model's start values or bounds give. That of an angle is a radian."""
    scales = fallback.copy()
    for k, name in enumerate(system.equations.states):
        reach = np.abs(system.limits[k]).max()
        scales[k] = abs(system.model.start.get(name, 0.0)) or (reach / 2 if 0 < reach < np.inf else scales[k])
    return np.where(system.turns > 0, system.turns / math.tau, scales)


def state_scales(system: System, parameters: Floats | float = 0.0) -> Floats:
    """A typical size of each state in `u`, at these values of the free parameters."""
    return stated_scales(system, balanced_scales(system, np.atleast_1d(parameters)))
