"""The steps of a model with delays, in the form in which `integration.steps` gives those of any other."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.attractors.delayed_solution import Marcher, stops_after
from continuation.attractors.rosenbrock import FAR, Outcome
from continuation.compiled.delayed_flow import DelayedFlow
from continuation.compiled.past import Past
from continuation.simulation.failures import LARGEST, PATIENCE, Stopped, check_headway, diagnosis

#: The steps are taken so many at a time, since a caller may need only the first.
_AT_ONCE = 500


class Step(NamedTuple):
    t_old: float
    t: float
    y: Floats
    past: Past

    def dense_output(self) -> Callable[[Any], Floats]:
        return lambda t: self.past.at(np.atleast_1d(t)).T.reshape(-1, *np.shape(t))


def delayed_steps(
    flow: DelayedFlow, start: Floats, until: float, tolerance: float, longest: float
) -> Iterator[Step]:
    """The flow's past grows with them."""
    flow.past, jumps, resolved = flow.history(tolerance)
    if not resolved:
        raise Stopped("The history varies too fast to be held to the tolerance. Smooth it, or loosen that.")
    stops = stops_after(np.append(jumps, flow.switches(until)), flow.delays, until)
    sizes, relative = np.full(flow.size, LARGEST / FAR), np.ones(flow.size, dtype=bool)
    marcher = Marcher(flow.lagged, flow.past, start, stops, sizes, relative, np.zeros(flow.size))
    clock, goals = marcher.clock, np.zeros((0, 2, flow.size))
    clock["until"], clock["longest"], clock["tolerance"] = until, longest, tolerance
    t, x, count, mark, outcome = 0.0, start, 0, 0.0, Outcome.FULL
    while outcome != Outcome.UNTIL:
        rows = np.empty((_AT_ONCE, flow.size + 2))
        outcome, done = marcher.march(goals, rows)
        for row in rows[:done]:
            before, t, x = t, float(row[-2]), row[:-2]
            yield Step(before, t, x, flow.past)
        count += done
        if outcome in (Outcome.STALLED, Outcome.ESCAPED):
            raise Stopped(diagnosis(flow, t, x, start))
        if outcome == Outcome.FULL and count % PATIENCE < _AT_ONCE:
            check_headway(flow, t, x, start, mark, count, until)
            mark = t
