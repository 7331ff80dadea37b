"""Guesses of the small orbits beside a point of codimension two (Kuznetsov, chapter 8)."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.cycles.coordinates import coordinates_for
from continuation.cycles.loop_shape import OpenLoop
from continuation.cycles.mesh import node_times
from continuation.equilibrium.domain import DenseDomain
from continuation.linalg.dense import DenseLinearisation

#: As shares of the amplitude at which the equations are no longer linear, in the order in which they are
#: tried. The least are the truest to the normal form, and the worst conditioned.
_SHARES = (0.2, 0.05, 0.6, 0.01)
#: They are no longer linear where the critical eigenvalue has moved by this share of itself.
_NONLINEAR = 0.1
#: That is looked for at these multiples of the states' sizes, which may say little of an orbit's.
_LADDER = 2.0 ** np.arange(-20, 21)
#: The squares of a loop's rate that are tried, as shares of the most that its series allows.
_LOOP_SHARES = (0.02, 0.08, 0.005, 0.3, 0.001)
#: The first guess of a loop runs for so many units of its own time each way, on so many intervals.
_HALF_TIME, _INTERVALS = 8.0, 32
#: The saddle of a loop is found with differences of this length, in so many steps or down to this one.
_DIFFERENCE, _STEPS, _SETTLED = 1e-7, 12, 1e-12


def amplitudes(domain: DenseDomain, u: Floats, frequency: float, q: Complexes) -> Floats:
    """Those to try for the cycle Re(q exp(i omega t)) about a Hopf point."""
    system, ways = domain.system, np.pad([q.real, q.imag, -q.real, -q.imag], [(0, 0), (0, 2)])
    for amplitude in _LADDER:
        rows = u + amplitude * ways
        jacobians = system.linearise_rows(rows)[1][:, :, : system.size]
        if not np.isfinite(jacobians).all():
            break
        if np.abs(np.linalg.eigvals(jacobians) / frequency - 1j).min(axis=1).max() > _NONLINEAR:
            break
    return np.asarray(amplitude * np.array(_SHARES))


def torus_frequency(local: DenseLinearisation, frequency: float, q: Complexes) -> float:
    """At a zero-Hopf point: the square of the second frequency, on the cycle Re(q exp(i omega t)).

    In x' = b |z|^2, z' = i omega z + c x z, it is -2 b Re(c) |z|^2. No tori are born where it is negative.
    """
    (q0, p0), p = local.eigenvectors(), local.eigenvectors(1j * frequency)[1]
    b = p0 @ local.derivative(q, q.conj()) / (p0 @ q0)
    c = p @ local.derivative(q0, q) / (p @ q)
    return float(-b.real * c.real / 2)


def _slowest_pair(domain: DenseDomain, u: Floats) -> tuple[Complexes, Complexes, float]:
    """The two least eigenvalues on the face, their vectors, and the size of the next."""
    face, size = domain.face_of(u), domain.system.size
    values, on_face = np.linalg.eig(np.nan_to_num(domain.linearise(u).jacobian[:, :size][np.ix_(face, face)]))
    order, vectors = np.argsort(np.abs(values)), np.zeros((2, size), complex)
    vectors[:, face] = on_face.T[order[:2]]
    return values[order[:2]].astype(complex), vectors, float(np.abs(values[order[2:]]).min(initial=np.inf))


def _saddle_near(domain: DenseDomain, u: Floats, rate: float, trace: float) -> Floats | None:
    """The equilibrium whose two least eigenvalues have the product -rate^2 and this sum."""
    face, weights = domain.face_of(u), domain.weights(u)
    free = np.eye(len(u))[np.append(face, [True, True])] * weights

    def residual(u: Floats) -> Floats:
        pair = _slowest_pair(domain, u)[0]
        return np.append(domain.system.rates(u)[face], [pair.prod().real + rate**2, pair.sum().real - trace])

    for _ in range(_STEPS):
        values = residual(u)
        slopes = np.transpose([residual(u + _DIFFERENCE * way) - values for way in free]) / _DIFFERENCE
        try:
            step = np.linalg.solve(slopes, values)
        except np.linalg.LinAlgError:
            return None
        u = u - step @ free
        if not np.abs(step).max() > _SETTLED:
            break
    return u if np.abs(step).max() < _DIFFERENCE else None


def small_loops(domain: DenseDomain, u: Floats, a: float, b: float) -> Iterator[OpenLoop]:
    """At a Bogdanov-Takens point x'' = a x^2 + b x x', with a > 0.

    About a saddle with the rates +-r, the loop is x = -(3 r^2 / 2a) sech^2(r t / 2). By Melnikov's integral,
    it survives where the sum of the rates is 6 b r^2 / 7a.
    """
    local, size = domain.linearise(u), domain.system.size
    (q, p), weights = local.unit_eigenvectors(), local.weights[:size]
    q = q * np.sign(p @ local.derivative(q, q) / (p @ local.solve_singular(0.0, q)))
    fastest = min(np.divide(a, abs(b)), _slowest_pair(domain, u)[2])
    of_sizes = np.sqrt(2 * a / 3 / np.abs(q / weights).max())  # that of a loop as large as the states
    for most, share in product(dict.fromkeys([min(of_sizes, fastest), fastest]), _LOOP_SHARES):
        rate = most * np.sqrt(share)
        if (saddle := _saddle_near(domain, u, rate, 6 * b * rate**2 / (7 * a))) is None:
            continue
        values, vectors, _ = _slowest_pair(domain, saddle)
        (first, second), dual = values.real, q / weights**2
        vectors = vectors.real * (q @ dual) / (vectors.real @ dual)[:, None]
        mesh = np.linspace(-_HALF_TIME, _HALF_TIME, _INTERVALS + 1) / rate
        phases = rate * np.append(node_times(mesh), mesh[-1]) / 2
        x = -1.5 * rate**2 / a / np.cosh(phases) ** 2
        speed = -rate * np.tanh(phases) * x
        parts = np.column_stack([speed - second * x, first * x - speed]) / (first - second)
        states = saddle[:size] + parts @ vectors
        coordinates = coordinates_for(domain, states, saddle[size:])
        rest = coordinates.encode(saddle[None, :size])[0]
        yield OpenLoop(coordinates, mesh, coordinates.encode(states), rest, saddle[size:])
