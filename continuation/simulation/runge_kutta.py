"""The classical Runge-Kutta method with a fixed step h, and checks of what it gives.

A mode with eigenvalue λ is multiplied in each step by R(hλ) = 1 + z + z²/2 + z³/6 + z⁴/24. Where a mode
that decays has |R| > 1, the steps leave the solution, and may settle on a fixed point of the method
that is no equilibrium of the model.
"""

import math

import numpy as np

from continuation import progress
from continuation.arrays import EPSILON, Complexes, Floats, Mask
from continuation.compiled.flow import SAME_TIME, DenseFlow, Flow
from continuation.expressions.kernel import call_kernel
from continuation.jit import Compiled
from continuation.simulation.failures import LARGEST
from continuation.simulation.integration import Trajectory

#: Steps between two looks at Ctrl-C.
_BATCH, _BATCH_OF_ARRAYS = 100_000, 200
#: The most states at which the eigenvalues are checked.
_CHECKS = 400
#: A mode is judged only where |z| exceeds the first, as shorter steps follow it. The second is for rounding.
_COARSE, _SLACK = 2, 1e-9
#: A step is at rest if it moves less than this share of its due, and that is due only well above rounding.
_AT_REST, _NOISE = 1e-3, 1e6 * EPSILON


@Compiled
def _march(kernel: int, constants: Floats, time: Floats, states: Floats, work: Floats) -> int:
    """Fill the rows of `states` after the first. Returns how many rows are finite."""
    size = states.shape[1]
    point, slope, total = work[0], work[1], work[2]
    for row in range(1, len(time)):
        h = time[row] - time[row - 1]
        for i in range(size):
            slope[i] = total[i] = 0.0
        for stage in range(4):
            reach = 0.0 if stage == 0 else h if stage == 3 else h / 2
            for i in range(size):
                point[i] = states[row - 1, i] + reach * slope[i]
            point[size] = time[row - 1] + reach
            call_kernel(kernel, point, constants, slope, slope)
            for i in range(size):
                total[i] += slope[i] if stage == 0 or stage == 3 else 2 * slope[i]
        for i in range(size):
            states[row, i] = states[row - 1, i] + h / 6 * total[i]
            if not abs(states[row, i]) < LARGEST:
                return row
    return len(time)


def _march_arrays(flow: Flow, time: Floats, states: Floats) -> int:
    """The same, for rates that no single kernel gives."""
    for row, (t, h) in enumerate(zip(time.tolist(), np.diff(time).tolist(), strict=False), 1):
        x, slopes = states[row - 1], [flow.rates(t, states[row - 1])]
        for reach in (h / 2, h / 2, h):
            slopes.append(flow.rates(t + reach, x + reach * slopes[-1]))
        states[row] = x + h / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
        if not np.abs(states[row]).max() < LARGEST:
            return row
    return len(time)


def runge_kutta(flow: Flow, start: Floats, until: float, step: float) -> Trajectory:
    """Every step. The last is shorter if `until` is no multiple of `step`."""
    time = np.append(step * np.arange(max(1, math.ceil(until / step * (1 - SAME_TIME)))), until)
    states, work = np.empty((len(time), flow.size)), np.zeros((3, flow.size + 1))
    states[0] = start
    batch = _BATCH if isinstance(flow, DenseFlow) else _BATCH_OF_ARRAYS
    for first in range(0, len(time) - 1, batch):
        rows = slice(first, first + batch + 1)
        if isinstance(flow, DenseFlow):
            done = first + _march(flow.equations.rate_kernel, flow.constants, time[rows], states[rows], work)
        else:
            done = first + _march_arrays(flow, time[rows], states[rows])
        if done < min(rows.stop, len(time)):
            failure = (
                f"The Runge-Kutta steps are infinite or undefined after t = {time[done - 1]:.8g}, and end "
                "there. The default method tells whether the step or the model is the cause."
            )
            return Trajectory(time[:done], states[:done], done - 1, failure)
        progress.report(f"Simulating: t = {time[done - 1]:.4g} of {until:.4g}")
    return Trajectory(time, states, len(time) - 1)


def doubts(flow: Flow, path: Trajectory, step: float) -> list[str]:
    """Why these steps may not follow the model."""
    return [doubt for doubt in (_instability(flow, path, step), _false_rest(flow, path, step)) if doubt]


def _amplified(z: Complexes) -> Mask:
    """Whether the method amplifies a mode that the model damps, or far more than the model does."""
    factor = np.abs(1 + z * (1 + z / 2 * (1 + z / 3 * (1 + z / 4))))
    return np.asarray((np.abs(z) > _COARSE) & (factor > np.exp(np.maximum(z.real, 0)) * (1 + _SLACK)))


def _instability(flow: Flow, path: Trajectory, step: float) -> str | None:
    last = len(path.time) - 1
    checks = max(8, min(_CHECKS, _CHECKS * 30**2 // flow.size**2))
    spread = [np.linspace(0, last, checks // 2), np.geomspace(1, last + 1, checks // 4) - 1]
    bends = np.abs(np.diff(path.states, 2, axis=0)) / (np.abs(path.states).max(axis=0) + 1 / LARGEST)
    sharpest = np.argsort(bends.max(axis=1))[-(checks // 4) :] + 1
    for row in np.unique(np.concatenate([*spread, sharpest]).round().astype(int)):
        z = min(step, path.time[-1] or step) * flow.fastest(float(path.time[row]), path.states[row])
        if (outside := z[_amplified(z)]).size:
            worst = outside[np.abs(outside).argmax()]
            value = f"{worst.real:.4g}" + (f"±{abs(worst.imag):.4g}i" if worst.imag else "")
            return (
                f"The step {step:g} is outside the stability region of the Runge-Kutta method: at "
                f"t = {path.time[row]:.6g}, the step times an eigenvalue is {value} (the limit on the real "
                f"axis is -2.785). The result is not to be trusted. Try a step below "
                f"{_COARSE * step / abs(worst):.2g}, or the default method."
            )
    return None


def _false_rest(flow: Flow, path: Trajectory, step: float) -> str | None:
    """A step that follows the model moves about h f. At a false rest it moves a tiny share of that."""
    if len(path.time) < 5 or path.failure or not flow.autonomous:
        return None
    t, x = path.time[-2], path.states[-2]  # the last step may be short
    moved = np.abs(np.diff(path.states[-5:-1], axis=0)).max(axis=0)
    due = step * np.abs(flow.rates(t, x))
    noise = _NOISE * (step * flow.terms(t, x) + np.abs(x)) + 1 / LARGEST
    stuck, moving = (due > noise) & (moved < _AT_REST * due), moved > _AT_REST * (np.abs(x) + due)
    if moving.any() or not stuck.any():
        return None
    place = ", ".join(f"{n} = {v:.6g}" for n, v in list(zip(flow.model.states, x, strict=True))[:6])
    k = int((due / noise).argmax())
    return (
        f"The steps settle at {place}, which is no equilibrium: there {flow.model.states[k]}' = "
        f"{flow.rates(t, x)[k]:.4g}. It is a spurious fixed point of the Runge-Kutta method. "
        "Use a smaller step, or the default method."
    )
