"""Adaptive integration: SciPy's LSODA, which switches between Adams and BDF formulas as stiffness demands.
It needs a dense Jacobian, so a sparse flow has the BDF formulas throughout.

The error of each state is held relative to that state, so an epidemic's trough at 1e-30 is as accurate as
its peak. The absolute tolerance only keeps the solver from chasing rounding errors. It comes from the
size of the terms in each rate, so it changes with the units as the state does, and is renewed on the way.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.integrate import BDF, LSODA, Radau

from continuation import progress
from continuation.arrays import EPSILON, Floats
from continuation.compiled.delayed_flow import DelayedFlow
from continuation.compiled.flow import DenseFlow, Flow
from continuation.errors import InputError
from continuation.simulation.delayed_steps import delayed_steps
from continuation.simulation.failures import LARGEST, PATIENCE, SMALLEST, Stopped, check_headway, diagnosis

#: The most numbers that a run of fixed steps may hold.
MOST_VALUES = 50_000_000
#: A state within a thousand of the least absolute tolerance holds only the solver's error.
_ZERO = 1e3 * SMALLEST
#: The absolute tolerances are reviewed after so many steps, and renewed if they are off by these factors.
_REVIEW, _TOO_LOOSE, _TOO_TIGHT = 16, 10, 1e-2
#: LSODA can fail to see stiffness, above all after a restart. The signs are so many steps with no Jacobian,
#: of which the last moves no state by this share, and yet lasts this share of the fastest decay's time.
_EXPLICIT, _CRAWL, _AT_LIMIT = 256, 1e-3, 0.1
#: A jump lies within this share of the time ahead if the rates change there, and then by this share as much.
_AHEAD, _LEVEL = 1e-10, 1e-3
#: The first step is this share of the fastest time scale.
_FIRST_STEP = 1e-5
#: For that time scale a state counts as so many absolute tolerances larger, so that one at zero has a pace.
_LEAST_SIZE = 1e8
#: Shares of the time, clear of its rounding: the least first step; how far inside a switch a rate is read.
_LEAST_STEP, _INSIDE = 64 * EPSILON, 16 * EPSILON
#: The error that is allowed at a jump is that of crossing it in a step of this share of the time.
_ACROSS = 1e4 * EPSILON
#: The absolute tolerance is this share of what a state's terms add to it: a few roundings.
_ROUNDING = 4 * EPSILON
#: What feeds a state at zero is sought at these shares of the time left, since a forcing may be off at some.
_MOMENTS = np.array([0.0, 0.013, 0.17, 0.41, 0.83])
#: A trajectory has at least so many steps, even at rest.
_FEWEST_ROWS = 200
#: So many numbers of a sparse flow are held. Beyond that, every other step is dropped.
_MOST_HELD = 10_000_000


class Trajectory(NamedTuple):
    time: Floats
    states: Floats  # a row for each time
    steps: int
    failure: str | None = None


def steps(
    flow: Flow, start: Floats, until: float, tolerance: float, longest: float = np.inf
) -> Iterator[Any]:
    """The solver after each step from time 0: it has `t_old`, `t`, `y` and `dense_output()`.

    Raises `Stopped`. Iterate under `quietly`.
    """
    if flow.model._discrete:
        raise InputError(f"{flow.model.name}: this needs continuous time, and the model is a map.")
    if isinstance(flow, DelayedFlow):
        yield from delayed_steps(flow, start, until, tolerance, longest)
        return
    t, x, count, mark = 0.0, start, 0, 0.0
    for end in (*flow.switches(until).tolist(), until):
        rates, method, leap, stiff = _between(flow, t, end), LSODA, None, False
        while t < end:
            floors = _floors(flow, t, x, until) + (0.0 if leap is None else leap)
            first = min(_first_step(flow, rates(t, x), t, x, floors, end - t), end - t)
            options = {"rtol": tolerance, "atol": floors, "first_step": first, "max_step": longest}
            solver = _solver(flow, Radau if stiff else method, rates, t, x, end, **options)
            stiff, jacobians = False, None
            while solver.status == "running":
                if not _advance(solver):
                    if leap is None and not flow.smooth and (leap := _leap(rates, t, x)).any():
                        break
                    if isinstance(solver, Radau):
                        raise Stopped(diagnosis(flow, t, x, start))
                    method = Radau  # slower, but it backs away from where a rate is undefined
                    break
                t, x, count = solver.t, solver.y, count + 1
                yield solver
                if count % PATIENCE == 0:
                    check_headway(flow, t, x, start, mark, count, until)
                    mark = t
                if count % _EXPLICIT == 0 and isinstance(flow, DenseFlow) and isinstance(solver, LSODA):
                    if stiff := solver.njev == jacobians and _crawls(flow, solver, floors / tolerance):
                        break
                    jacobians = solver.njev
                if count % _REVIEW == 0 and not isinstance(flow, DenseFlow):  # no new start is needed
                    solver.atol, leap = _floors(flow, t, x, until), None
                    progress.report(f"Simulating: t = {t:.4g} of {until:.4g}")
                elif count % _REVIEW == 0:
                    allowed = tolerance * np.abs(x)
                    ratio = (allowed + floors) / (allowed + _floors(flow, t, x, until))
                    if ratio.max() > _TOO_LOOSE or ratio.min() < _TOO_TIGHT:
                        leap = None
                        break


def _solver(flow: Flow, method: Any, *problem: Any, **options: Any) -> Any:
    if isinstance(flow, DenseFlow):
        return method(*problem, jac=_newton_matrix(flow), **options)
    from continuation.simulation.sparse_solvers import sparse_solver

    return sparse_solver(BDF if method is LSODA else method, cast(Any, flow), *problem, **options)


def integrate(flow: Flow, start: Floats, until: float, tolerance: float, times: Floats | None) -> Trajectory:
    """The solution at `times`, or else at each step. Of a sparse flow, only as many steps as can be held."""
    reached, states = ([0.0], [start]) if times is None or times[0] == 0 else ([], [])
    count, failure, stride = 0, None, 1
    most = np.inf if isinstance(flow, DenseFlow) else max(_MOST_HELD // flow.size, _FEWEST_ROWS)
    with quietly():
        try:
            for solver in steps(flow, start, until, tolerance, until / _FEWEST_ROWS):
                count += 1
                if times is None:
                    if (count - 1) % stride:  # the last row was only held as the latest
                        del reached[-1], states[-1]
                    elif len(reached) > most and (count - 1) % (2 * stride) == 0:
                        reached, states, stride = reached[::2], states[::2], 2 * stride
                    reached.append(solver.t)
                    states.append(solver.y.copy())
                elif len(reached) < len(times) and times[len(reached)] <= solver.t:
                    due = times[len(reached) : np.searchsorted(times, solver.t, side="right")]
                    reached.extend(due)
                    states.extend(solver.dense_output()(due).T)
        except Stopped as stop:
            failure = str(stop)
    values = np.reshape(states, (-1, flow.size))
    return Trajectory(np.array(reached), np.where(np.abs(values) < _ZERO, 0.0, values), count, failure)


@contextmanager
def quietly() -> Iterator[None]:
    """Failures are reported in results, so NumPy and SciPy need not warn of them."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"scipy\.")
        warnings.filterwarnings("ignore", message="lsoda")
        yield


def _advance(solver: Any) -> bool:
    before = solver.t
    try:
        solver.step()
    except ValueError:  # Radau's linear algebra refuses what is not finite
        return False
    return bool(solver.status != "failed" and solver.t > before and np.abs(solver.y).max() < LARGEST)


def _crawls(flow: DenseFlow, solver: Any, least: Floats) -> bool:
    """Whether stability, and not accuracy, keeps the steps short. Each state counts as `least` larger."""
    t, x, step = solver.t, solver.y, solver.step_size
    if (np.abs(x - solver.dense_output()(solver.t_old)) > _CRAWL * (np.abs(x) + least)).any():
        return False
    return bool(-np.linalg.eigvals(_newton_matrix(flow)(t, x)).real.min() * step > _AT_LIMIT)


def _between(flow: Flow, begin: float, end: float) -> Callable[[float, Floats], Floats]:
    """The rates, with a forcing that jumps at either end taken from the inside."""
    if not flow.forcings:
        return flow.rates
    low, high = begin + _INSIDE * end, end * (1 - _INSIDE)
    return lambda t, x: flow.rates(min(max(t, low), high), x)


def _newton_matrix(flow: DenseFlow) -> Callable[[float, Floats], Floats]:
    """The Jacobian, with absent states cut off, so that pivoting cannot leak rounding errors into them."""

    def matrix(t: float, x: Floats) -> Floats:
        jacobian = flow.jacobian(t, x)
        jacobian[~np.isfinite(jacobian)] = 0.0
        if not x.all():
            absent = (x == 0) & (flow.rates(t, x) == 0)
            jacobian[absent] = jacobian[:, absent] = 0.0
        return jacobian

    return matrix


def _floors(flow: Flow, t: float, x: Floats, until: float) -> Floats:
    """The absolute tolerances: well above what rounding adds to a state during the time it remembers."""
    terms = flow.terms(t, x)
    pace = np.max(terms[x != 0] / np.abs(x[x != 0]), initial=1 / until)
    decay = np.nan_to_num(np.abs(flow.diagonal(t, x)), posinf=0.0)
    memory = 1 / np.maximum(decay, min(pace, 1 / t) if t else pace)
    sizes = flow.pooled(terms * memory)
    if not x.all():  # a state at zero takes its size from those that will feed it
        moments = t + (until - t) * _MOMENTS
        for _ in range(flow.size):
            filled = np.tile(np.where(x != 0, x, sizes), (len(moments), 1))
            gained = np.maximum(flow.terms(moments, filled), np.abs(flow.all_rates(moments, filled)))
            fed = (x == 0) & (sizes == 0) & (gained > 0).any(axis=0)
            if not fed.any():
                break
            sizes[fed] = (np.nan_to_num(gained, posinf=0.0).max(axis=0) * memory)[fed]
            sizes = flow.pooled(sizes)
        sizes[(x == 0) & (sizes == 0)] = np.abs(x).max() or 1.0
    return np.asarray(np.clip(_ROUNDING * sizes, SMALLEST, LARGEST))


def _leap(rates: Callable[[float, Floats], Floats], t: float, x: Floats) -> Floats:
    """The error that a jump in the rates just ahead must cause, since its time has only so many digits."""
    now, ahead = rates(t, x), _AHEAD * t
    near, far = (rates(t + k * ahead, x + k * ahead * now) for k in (1, 2))
    change = np.abs(near - now)
    jumps = (np.abs(far - near) < _LEVEL * change) & (change < LARGEST)
    return np.asarray(_ACROSS * t * np.where(jumps, change, 0.0))


def _first_step(flow: Flow, rates: Floats, t: float, x: Floats, floors: Floats, span: float) -> float:
    """Short beside the fastest change. The solver lengthens it within a few steps."""
    sizes = np.abs(x) + _LEAST_SIZE * floors
    pace = np.append(np.abs(rates) / sizes, np.abs(flow.diagonal(t, x)))
    return float(max(_FIRST_STEP / np.max(pace[np.isfinite(pace)], initial=1 / span), _LEAST_STEP * t))
