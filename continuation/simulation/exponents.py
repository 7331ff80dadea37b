"""`lyapunov_exponents`: the mean rates at which nearby solutions part.

The variational equation V' = J(x(t)) V is solved along the integrator's interpolant by the Magnus method of
order four. V is kept orthonormal by QR factorisation, and log R_kk is the growth that belongs to exponent k.
For a map, V is multiplied by the Jacobian at each step.

The mean has the weight exp(-1 / (s (1 - s))), where s runs from 0 to 1. On a cycle or a torus it then
converges faster than any power of the time, where a plain mean has an error of order 1 / time.
"""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, cast

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr

from continuation import progress
from continuation.arguments import check_model, whole_number
from continuation.arrays import Floats
from continuation.compiled.flow import DenseFlow
from continuation.errors import ComputationError, InputError
from continuation.model.model import Model
from continuation.results import Exponents
from continuation.simulation.failures import Stopped
from continuation.simulation.integration import quietly
from continuation.simulation.iterates import held_unstable, iterated, next_values
from continuation.simulation.runs import TOLERANCE, Run

_GAUSS = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6
#: The most that the spectral radius of J times the time may be: in one Magnus step, and between two QRs.
_STEP, _STRETCH = 1.0, 2.0
#: So many of the integrator's steps are treated at once.
_BATCH = 128
_MOST_STEPS = 5_000_000
#: The error is estimated from the scatter among so many parts of the run.
_PARTS = 6
#: A map must take so many steps that each part has a few.
_FEWEST_ITERATES = 5 * _PARTS
#: Of Taylor's series, for an error of 1e-14 where the norm is 1/4.
_TERMS = 10
#: A state below this share of the largest is absent, and has no size of its own.
_ABSENT = 1e-12


def lyapunov_exponents(
    model: Model,
    until: float,
    *,
    start: Mapping[str, Any] | None = None,
    transient: float | None = None,
    count: int | None = None,
    tolerance: float = TOLERANCE,
) -> Exponents:
    """The `count` largest Lyapunov exponents of one solution; by default all.

    The times up to `transient`, by default a fifth of `until`, are left out. `start` and `tolerance` are
    those of `simulate`. The exponents of a map are per step, and `until` is a number of steps.
    """
    if check_model(model)._sparse:
        model._check_dense("Lyapunov exponents")
    model._refuse_delays(
        "its exponents are not computed", "A diagram gives the largest where there is chaos."
    )
    run = Run(model, until, start, tolerance, DenseFlow)
    transient = run.transient(transient)
    count = run.flow.size if count is None else whole_number(count, "count", 1, run.flow.size)
    if model._discrete and run.until - transient < _FEWEST_ITERATES:
        raise InputError(f"The exponents of a map need {_FEWEST_ITERATES} steps or more after the transient.")
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(run.flow.size, count)))[0]
    with quietly():
        try:
            time, growth = (_growth_of_map if model._discrete else _growth)(run, transient, basis)
        except Stopped as stop:
            raise ComputationError(f"No Lyapunov exponents were found. {stop}") from None
        collapsed = np.isneginf(growth).any(axis=0)  # a map may take a whole direction to one point
        growth[:, collapsed] = 0.0
        edges = np.linspace(time[0], time[-1], _PARTS + 1)
        values = _mean(time, growth, time[0], time[-1])
        parts = np.array([_mean(time, growth, *edges[k : k + 2]) for k in range(_PARTS)])
    errors = np.sqrt(((parts - values) ** 2).sum(axis=0) / (_PARTS * (_PARTS - 1)))
    values[collapsed] = -np.inf
    if not (model._discrete or cast(DenseFlow, run.flow).equations.smooth_in_states):
        run.warnings.append("The equations are not smooth. The exponents hold only if no rate jumps.")
    order = np.argsort(-values, kind="stable")
    origin, warnings = run.provenance(transient=transient, tolerance=run.tolerance), tuple(run.warnings)
    return Exponents(values=values[order], errors=errors[order], warnings=warnings, provenance=origin)


def _mean(time: Floats, growth: Floats, begin: float, end: float) -> Floats:
    """The weighted mean rate. Row k of `growth` lies between the times k and k + 1."""
    s = (((time[:-1] + time[1:]) / 2 - begin) / (end - begin)).clip(1e-9, 1 - 1e-9)
    weights = np.exp(-1 / (s * (1 - s)))
    return np.asarray(weights @ growth / (weights @ np.diff(time)))


def _growth(run: Run, transient: float, basis: Floats) -> tuple[Floats, Floats]:
    """The times of the factorisations, and log R_kk at each but the first."""
    times, rows, stretch = [transient], [], 0.0
    longest = (run.until - transient) / (100 * _PARTS)
    for t, strain, matrix in _propagators(run, transient, longest):
        basis, stretch = matrix @ basis, stretch + strain
        if stretch >= _STRETCH or t - times[-1] >= longest:
            basis, triangle = np.linalg.qr(basis)
            times.append(t)
            rows.append(np.log(np.abs(triangle.diagonal())))
            stretch = 0.0
    return np.array(times), np.array(rows)


def _growth_of_map(run: Run, transient: float, basis: Floats) -> tuple[Floats, Floats]:
    """Likewise, at every step. LAPACK's own calls take a quarter of the time of NumPy's `qr`."""
    stepping, first = next_values(run.flow.model), int(transient)
    path = iterated(stepping, run.first, run.until)
    if path.failure:
        raise Stopped(path.failure)
    run.warnings += held_unstable(stepping, path)
    diagonals = np.empty((path.steps - first, basis.shape[1]))
    for row, t in enumerate(range(first, path.steps)):
        factors, reflections, *_ = dgeqrf(_finite(stepping.jacobian(t, path.states[t]), t) @ basis)
        diagonals[row], basis = factors.diagonal(), dorgqr(factors, reflections)[0]
    return path.time[first:], np.log(np.abs(diagonals))


def _propagators(run: Run, transient: float, longest: float) -> Iterator[tuple[float, float, Floats]]:
    """For each Magnus step: its end, its length times the spectral radius, and the matrix that advances V."""
    jacobian, scale, total = cast(DenseFlow, run.flow).jacobian, None, 0.0
    solvers = run.steps_after(transient)
    pieces = ((max(s.t_old, transient), s.t, s.y.copy(), s.dense_output()) for s in solvers)
    while batch := list(islice(pieces, _BATCH)):
        if scale is None:  # V is measured in the states' own sizes, so that their units do not matter
            sizes = np.abs([x for _, _, x, _ in batch]).max(axis=0)
            sizes = np.where(sizes > _ABSENT * sizes.max(), sizes, sizes.max() or 1.0)
            scale = sizes / sizes[:, None]
        at_ends = _finite(np.array([jacobian(t, x) for _, t, x, _ in batch]), batch[0][0])
        radii = np.abs(np.linalg.eigvals(at_ends)).max(axis=1)
        lengths = np.array([end - begin for begin, end, _, _ in batch])
        counts = np.ceil(lengths * np.maximum(radii / _STEP, 1 / longest))
        if (total := total + counts.sum()) > _MOST_STEPS:
            raise Stopped(
                f"They need more than {_MOST_STEPS:,} steps, since the model's fastest rate is "
                f"{radii.max():.3g}. Choose an earlier end time."
            )
        progress.report(f"Lyapunov exponents: t = {batch[0][0]:.4g} of {run.until:.4g}")
        small = (
            (begin + k * h, h, radius, path)
            for (begin, _, _, path), radius, n, h in zip(batch, radii, counts, lengths / counts, strict=True)
            for k in range(int(n))
        )
        while some := list(islice(small, _BATCH)):
            stages = ((t + h * _GAUSS, h, path) for t, h, _, path in some)
            pairs = [[h * j for j in map(jacobian, nodes, path(nodes).T)] for nodes, h, path in stages]
            a, b = (_finite(np.array(pairs), some[0][0]) * scale).swapaxes(0, 1)
            matrices = _exponentials((a + b) / 2 + np.sqrt(3) / 12 * (b @ a - a @ b))
            for (t, h, radius, _), matrix in zip(some, matrices, strict=True):
                yield t + h, h * radius, matrix


def _exponentials(matrices: Floats) -> Floats:
    """By Taylor's series, scaling and squaring.

    Even held to one thread, SciPy's `expm` takes five times as long on 3 by 3 matrices, which adds a sixth
    to the time for Lorenz's exponents.
    """
    squarings = int(np.ceil(np.log2(max(1.0, 4 * np.abs(matrices).sum(axis=-1).max()))))
    small = matrices / 2.0**squarings
    change = small / _TERMS  # exp(small) - 1, which keeps its digits when it is squared
    for k in range(_TERMS - 1, 0, -1):
        change = (small + small @ change) / k
    for _ in range(squarings):
        change = 2 * change + change @ change
    return np.asarray(change + np.eye(matrices.shape[-1]))


def _finite(jacobians: Floats, t: float) -> Floats:
    if not np.isfinite(jacobians).all():
        raise Stopped(f"The rates have no derivative on the solution, after t = {t:.6g}.")
    return jacobians
