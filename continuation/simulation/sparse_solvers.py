"""SciPy's implicit integrators, on a Jacobian that has a model's sums as further unknowns.

They solve with a I - b J. With I zero on the sums, that is the same matrix once the sums are eliminated.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from continuation.arrays import Array, Floats
from continuation.compiled.sparse_flow import SparseFlow
from continuation.linalg.sparse_lu import Factors

#: Newton's method stops at this share of a step's allowed error. SciPy's far smaller share is below what
#: rounding leaves of the rates on a fine mesh.
_NEWTON = 0.03


def sparse_solver(
    method: Any,
    flow: SparseFlow,
    rates: Callable[[float, Floats], Floats],
    t: float,
    x: Floats,
    end: float,
    **options: Any,
) -> Any:
    """`method` is `BDF` or `Radau`."""
    size, extended = flow.size, flow.loops.extended
    solver = method(rates, t, x, end, jac=sparse.eye_array(size, format="csc"), **options)

    def decompose(matrix: Any) -> Factors:
        return Factors(matrix, size, np.ones(extended))

    def solve(factors: Factors, right: Array) -> Array:
        return factors.solve(right)[:size]

    solver.I = sparse.diags_array(1.0 * (np.arange(extended) < size), format="csc")
    solver.jac, solver.J = lambda t, x, _=None: flow.jacobian(t, x), flow.jacobian(t, x)
    solver.lu, solver.solve_lu, solver.newton_tol = decompose, solve, max(solver.newton_tol, _NEWTON)
    return solver
