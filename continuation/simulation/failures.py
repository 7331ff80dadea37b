"""When a simulation gives up, and what it then says of the cause."""

import numpy as np

from continuation import progress
from continuation.arrays import Floats
from continuation.compiled.flow import Flow
from continuation.compiled.interface import Guards

MOST_STEPS = 2_000_000
#: Below this a state counts as zero, and above the next as infinite.
SMALLEST, LARGEST = 1e-250, 1e250
#: A solver has stalled if so many steps add less than this share to the time.
PATIENCE, _HEADWAY = 20_000, 1e-4
#: A rate jumps if it differs by this share of its terms between two places that so many halvings leave.
_JUMP, _HALVINGS = 1e-6, 40
#: A state blows up if it nears `LARGEST`; or has grown by this factor, at a pace so many times 1/t.
_HUGE, _GROWN, _RUNAWAY = 1e-10 * LARGEST, 1e4, 1e8


class Stopped(Exception):
    """The solution cannot be continued. The message says where and why."""


def check_headway(
    flow: Flow, t: float, x: Floats, start: Floats, mark: float, count: int, until: float
) -> None:
    """After every `PATIENCE` steps. `mark` is the time of the check before, and `count` the steps so far."""
    progress.report(f"Simulating: t = {t:.4g} of {until:.4g}")
    if t - mark < _HEADWAY * t:
        raise Stopped(diagnosis(flow, t, x, start))
    if count >= MOST_STEPS:
        raise Stopped(f"The simulation used up its {MOST_STEPS:,} steps at t = {t:.6g}.")


def diagnosis(flow: Flow, t: float, x: Floats, start: Floats) -> str:
    names, rates = flow.model.states, flow.rates(t, x)
    pace = np.nan_to_num(np.abs(rates / x), nan=0.0)
    growth = np.where(rates * x > 0, np.abs(x) / np.where(start != 0, np.abs(start), 1.0), 0.0)
    k = int(growth.argmax())
    if abs(x[k]) > _HUGE or (growth[k] > _GROWN and pace[k] * t > _RUNAWAY):
        return f"The solution blows up near t = {t:.8g}, where {names[k]} = {x[k]:.3g}. It ends there."
    k = int(np.where(np.isfinite(rates), pace, np.inf).argmax())
    place = f"The simulation could not go past t = {t:.8g}, where {names[k]} = {x[k]:.6g}."
    return f"{place} {_obstacle(flow, t, x)}"


def _obstacle(flow: Flow, t: float, x: Floats) -> str:
    """What lies on the tangent to the solution, within the time that a stalled solver has failed to cover."""
    here, reach = np.append(x, t), _HEADWAY * t * np.append(flow.rates(t, x), 1.0)
    ends = np.array([here, here + reach])
    poles, switches = (np.sign([flow.guards(end[-1], end[:-1], which) for end in ends]) for which in Guards)
    if not np.isfinite(flow.all_rates(ends[:, -1], ends[:, :-1])).all() or (poles[0] != poles[1]).any():
        return "A rate is infinite or undefined there. Check the equations."
    if any(_jumps(flow, ends.copy(), int(k)) for k in np.flatnonzero(switches[0] != switches[1])):
        return "A rate jumps back and forth there. Smooth the jump."
    return "Its steps have become too short. Look for a rate that is huge there, or try another tolerance."


def _jumps(flow: Flow, ends: Floats, switch: int) -> bool:
    """Whether the rates jump at a switch that lies between two rows of state and time. It may be a corner."""

    def side(point: Floats) -> float:
        return float(np.sign(flow.guards(point[-1], point[:-1], Guards.SWITCHING)[switch]))

    first, sizes = side(ends[0]), flow.terms(ends[:, -1], ends[:, :-1]).max(axis=0)
    for _ in range(_HALVINGS):
        middle = ends.mean(axis=0)
        ends[int(side(middle) != first)] = middle
    before, after = flow.all_rates(ends[:, -1], ends[:, :-1])
    return bool((np.abs(after - before) > _JUMP * sizes).any())
