"""The solution of a map, which has values only at its steps."""

import numpy as np

from continuation.arrays import Floats
from continuation.errors import InputError
from continuation.model.model import Model
from continuation.quantities.course import Peak
from continuation.results import Simulation
from continuation.simulation.simulate import simulate

#: Every step is held, so there are no more than this.
MOST_STEPS = 1_000_000
#: Values are level if they differ by less than this share, which rounding may add up to.
_LEVEL = 1e-12


def every_step(model: Model, until: float) -> Simulation:
    if not (1 <= until <= MOST_STEPS and until == round(until)):
        raise InputError(
            f"The end time of a map is a whole number of steps from 1 to {MOST_STEPS:,}, not {until:g}."
        )
    return simulate(model, until, times=np.arange(until + 1))


def peak_of_steps(values: Floats) -> Peak:
    """Of equal ones it is the first, unless they last to the end."""
    if not np.isfinite(values).all():
        return Peak(np.nan, np.nan)
    tops = np.flatnonzero(values >= values.max() - _LEVEL * abs(values.max()))
    first, later = int(tops[0]), tops[1:][np.diff(tops) > 1]
    if first and not len(later) and tops[-1] == len(values) - 1:
        return Peak(float(tops[-1]), float(values[-1]), at_end=True)
    return Peak(float(first), float(values[first]), not first, float(later[0]) if len(later) else None)
