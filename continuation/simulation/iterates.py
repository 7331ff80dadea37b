"""Every step of a map from one start, in all its states. The map may depend on the number of the step."""

from dataclasses import replace

import numpy as np

from continuation import progress
from continuation.arrays import Floats
from continuation.compiled.flow import DenseFlow
from continuation.errors import InputError
from continuation.model.model import Model
from continuation.simulation.failures import LARGEST
from continuation.simulation.integration import MOST_VALUES, Trajectory

#: So many steps are taken between two looks at whether the states are finite.
_BATCH = 4096
#: An exact repeat is sought among so many of the last steps.
_LONGEST_REPEAT = 64
#: A multiplier is outside the unit circle beyond this. Rounding splits a double one by less.
_UNSTABLE = 1 + 1e-6


def next_values(model: Model) -> DenseFlow:
    """Its `rates` are the map itself, and its `jacobian` the map's. Adding changes would lose tiny values."""
    structure = model.parsed.structure
    return DenseFlow(model._with_structure(replace(structure, rates=structure.next_values)))


def iterated(stepping: DenseFlow, start: Floats, until: float) -> Trajectory:
    """`stepping` comes from `next_values`. The result ends before the first state that is not finite."""
    if until * (stepping.size + 1) > MOST_VALUES:
        raise InputError(f"{until:.3g} steps are too many to hold. Choose an earlier end time.")
    states, failure = np.empty((int(until) + 1, stepping.size)), None
    states[0] = x = start
    for first in range(0, int(until), _BATCH):
        progress.report(f"Iterating: step {first:,} of {until:,.0f}")
        batch = states[first + 1 : first + 1 + _BATCH]
        for row in range(len(batch)):
            batch[row] = x = stepping.rates(first + row, x)
        if len(lost := np.argwhere(~(np.abs(batch) < LARGEST))):
            row, k = lost[0]
            name, t = stepping.model.states[k], first + row + 1
            what = "is undefined" if np.isnan(batch[row, k]) else "blows up"
            states, failure = states[:t], f"{name} {what} at step {t}. The solution ends before that."
            break
    return Trajectory(np.arange(len(states), dtype=float), states, len(states) - 1, failure)


def held_unstable(stepping: DenseFlow, path: Trajectory) -> list[str]:
    """A warning if the steps have fallen exactly onto an unstable orbit, as those of 2x mod 1 all do."""
    recent = path.states[::-1][: _LONGEST_REPEAT + 1]
    repeats = np.flatnonzero((recent[1:] == recent[0]).all(axis=1))
    if not (stepping.autonomous and len(repeats)):
        return []
    orbit, product = recent[repeats[0] :: -1], np.eye(stepping.size)
    for x in orbit:
        product = stepping.jacobian(0.0, x) @ product
    if not np.isfinite(product).all() or np.abs(np.linalg.eigvals(product)).max() < _UNSTABLE:
        return []
    what = "fixed point" if len(orbit) == 1 else f"orbit of period {len(orbit)}"
    return [
        f"The steps end exactly on an unstable {what}. Only rounding or a special start holds them there, "
        "so they are not typical of the map."
    ]
