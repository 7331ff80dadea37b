"""The normal forms of a fixed point at a period doubling and at a Neimark-Sacker point (Kuznetsov, 5.4).

The coefficient l is that of `cycles/normal_forms.py`: in each step, the root mean square distance a from the
point grows by l a^3. The Jacobian here is that of the changes, and so a multiplier is one plus a shift.
"""

from typing import Any

import numpy as np

from continuation.equilibrium.hopf import CANCELLED
from continuation.linalg.linearisation import Linearisation, graininess

#: A multiplier this near to a root of unity of order 4 or less is resonant: the cubic term does not decide.
_RESONANT = 1e-4


def is_resonant(angle: float) -> bool:
    return bool(np.abs(np.exp(1j * angle * np.arange(1, 5)) - 1).min() < _RESONANT)


def normal_form(local: Linearisation, angle: float | None) -> dict[str, Any]:
    """The fields of a point whose multipliers have this angle; or, for None, whose multiplier is -1."""
    if not local.finite or (angle is not None and is_resonant(angle)):
        return {"criticality": "degenerate"}
    multiplier = -1.0 if angle is None else complex(np.exp(1j * angle))
    q, p = local.unit_eigenvectors(multiplier - 1)
    harmonic = -local.solve(multiplier**2 - 1, local.derivative(q, q))
    if angle is None:
        parts = np.array([local.derivative(q, q, q), 3 * local.derivative(q, harmonic)]) / 6
    else:  # the change is z q + conj(z q), with twice the mean square of z q
        constant = -local.solve(0.0, local.derivative(q, q.conj()).real)
        quadratic = 2 * local.derivative(q, constant), local.derivative(q.conj(), harmonic)
        parts = np.array([local.derivative(q, q, q.conj()), *quadratic]) / 4
    terms = parts @ (p / (p @ q)) / multiplier
    if not np.isfinite(value := float(terms.sum().real)):
        return {"criticality": "degenerate"}
    clear = abs(value) > max(CANCELLED, graininess(local.u, local.weights)) * np.abs(terms).sum()
    word = "supercritical" if value < 0 else "subcritical"
    return {"lyapunov": value, "criticality": word if clear else "degenerate"}
