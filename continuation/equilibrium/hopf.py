"""The Hopf point: f = 0, J q = i omega q and conj(c + i d).q = 1, for q = a + i b. l1 is Kuznetsov's."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.delays import lagged_equations
from continuation.compiled.equations import Equations
from continuation.equilibrium.defining import DefiningSystem, can_polish, dot, jacobian_times
from continuation.expressions.derivatives import along, fresh, vector
from continuation.expressions.tree import Expr, apply, symbol
from continuation.linalg.linearisation import Linearisation, graininess

#: A sum of terms is zero when it is this small beside them: some hundreds of rounding errors.
CANCELLED = 1e-13
#: A state this small in its unit is zero, and so is a swing this small beside the greatest: points are
#: located no better.
_NIL = 1e-9


@lru_cache(maxsize=64)
def hopf_system(equations: Equations) -> DefiningSystem:
    """Further unknowns: a, b, omega. Given: c, d."""
    a, b, c, d = (fresh(stem, len(equations.states)) for stem in "abcd")
    omega = symbol("omega#")
    of_a, of_b = _images(equations, a, b, omega)
    real = [row + omega * entry for row, entry in zip(of_a, vector(b), strict=True)]
    imag = [row - omega * entry for row, entry in zip(of_b, vector(a), strict=True)]
    normal = [dot(c, a) + dot(d, b) - 1, dot(c, b) - dot(d, a)]
    return DefiningSystem(equations, equations.rates + real + imag + normal, [*a, *b, omega.name], c + d)


def _images(equations: Equations, a: list[str], b: list[str], omega: Expr) -> Iterator[list[Expr]]:
    """The two parts of J q. Each delay turns q back by omega times its length."""
    if not equations.structure.delays:
        yield from (jacobian_times(equations, part) for part in (a, b))
        return
    lagged, phases = lagged_equations(equations), [omega * delay for delay in equations.structure.delays]
    for own, other in ((vector(a), vector(b)), (vector(b), [-entry for entry in vector(a)])):
        pairs = list(zip(own, other, strict=True))
        past = [x * apply("cos", phase) + y * apply("sin", phase) for phase in phases for x, y in pairs]
        yield lagged.at_rest(along(lagged.rates, dict(zip(lagged.unknowns, own + past, strict=False))))


def hopf_start(local: Linearisation, frequency: float) -> tuple[Floats, Floats, Floats]:
    """A guess at the unknowns, their units, and the values that the system is given."""
    units, q = local.weights[:-1], local.eigenvectors(1j * frequency)[0]
    normal = q / units**2 / np.sum(np.abs(q / units) ** 2)
    guess = np.concatenate([local.u, q.real, q.imag, [frequency]])
    weights = np.concatenate([local.weights, units, units, [frequency]])
    return guess, weights, np.concatenate([normal.real, normal.imag])


def polish_hopf(local: Linearisation, face: Mask, frequency: float) -> tuple[Floats, float] | None:
    """The point and its frequency, unless Newton's method has gone over to another pair."""
    if not can_polish(local):
        return None
    system = local.system
    found = hopf_system(system.equations).solve(*hopf_start(local, frequency), system.constants, face)
    if found is None or not frequency / 2 < found[-1] < 2 * frequency:
        return None
    return found[: len(local.u)], float(found[-1])


def first_lyapunov(local: Linearisation, frequency: float) -> tuple[float, str]:
    """The coefficient l1, for an eigenvector of unit length in the model's states, and the criticality."""
    if not local.finite:
        return np.nan, "degenerate"
    q, p = local.unit_eigenvectors(1j * frequency)
    wave, back = (q, 1j * frequency), (q.conj(), -1j * frequency)
    constant = -local.solve(0.0, local.on_modes(wave, back).real), 0.0
    harmonic = -local.solve(2j * frequency, local.on_modes(wave, wave)), 2j * frequency
    cubic = local.on_modes(wave, wave, back)
    parts = [cubic, 2 * local.on_modes(wave, constant), local.on_modes(back, harmonic)]
    terms = np.array(parts) @ (p / local.pairing(p, *wave)) / (2 * frequency)
    value = float(terms.sum().real)
    if not abs(value) > max(CANCELLED, graininess(local.u, local.weights)) * np.abs(terms).sum():
        return value, "degenerate"
    return value, "supercritical" if value < 0 else "subcritical"


def relative_lyapunov(local: Linearisation, frequency: float, lyapunov: float) -> float | None:
    """l1 for the relative amplitude a of the state that swings most beside its own value.

    At the point, a' = frequency * (this) * a^3, so no unit of time or of a state changes it. A state swings
    by 2 |z q| where z' = i omega z + omega l1 z |z|^2. One that is zero has no relative amplitude and is
    passed over, as are outputs and angles. If no other swings, there is no such number.
    """
    system, q = local.system, local.unit_eigenvectors(1j * frequency)[0]
    units = local.weights[: local.size]
    # An eliminated state sums others with any signs. In these two directions they do not both cancel.
    scales = np.maximum(*(np.abs(local.model_direction(units * k)) for k in (1.0, np.linspace(1, 2, len(q)))))
    values, swings = np.abs(system.states(local.u)), np.abs(local.model_direction(q))
    counted = (values > _NIL * scales) & (swings > _NIL * np.abs(q / units).max() * scales)
    counted &= ~np.isin(system.model.states, [*system.outputs, *system.model._angles])
    return lyapunov / float(2 * np.max(swings[counted] / values[counted])) ** 2 if counted.any() else None
