"""The first periodic responses of a forced model: each grows from an equilibrium of its averaged rates."""

from dataclasses import replace

import numpy as np

from continuation.arrays import Floats
from continuation.budget import Budget
from continuation.compiled.forcing import STRENGTH
from continuation.compiled.system import System
from continuation.cycles.coordinates import Coordinates, Profile, coordinates_for
from continuation.cycles.following import CycleWalk
from continuation.cycles.mesh import FEWEST_INTERVALS, node_times
from continuation.cycles.problem import PARAMETER
from continuation.cycles.starts import along
from continuation.cycles.stations import coordinates_of, is_within_limits, profile_of, settle
from continuation.cycles.timetable import timetable_of
from continuation.engine.driver import paid_from
from continuation.engine.family import NotStartedError
from continuation.engine.locating import at_value
from continuation.engine.metric import parameter_metric
from continuation.engine.path import Station
from continuation.equilibrium.domain import DenseDomain
from continuation.results import End

#: The budget for turning the forcing up, for one response.
_WORK = 5e8


def _constant(domain: DenseDomain, states: Floats, value: float) -> tuple[Coordinates, Profile]:
    """The guess that stays at these states for one period."""
    timetable, values = timetable_of(domain.system), np.array([value])
    mesh = timetable.fitted(np.linspace(0, 1, FEWEST_INTERVALS + 1), 1, values)
    times = node_times(mesh)
    rows = np.column_stack([np.tile(states, (len(times), 1)), times])
    coordinates = coordinates_for(domain, rows, value, np.eye(domain.system.size)[-1])
    return coordinates, Profile(
        mesh, np.append(coordinates.encode(rows, times), [timetable.period(values), value])
    )


def _feasible_near(coordinates: Coordinates, guess: Profile) -> Station | None:
    cycle = settle(coordinates, guess, along(guess, PARAMETER))
    return cycle if cycle and is_within_limits(cycle) else None


def response_near(domain: DenseDomain, u: Floats) -> Station | None:
    """By Newton's method from an equilibrium of the averaged model, which serves if the forcing is weak."""
    return _feasible_near(*_constant(domain, u[:-1], u[-1]))


def grown_response(domain: DenseDomain, u: Floats, averaged_at: Floats | None = None) -> Station | None:
    """By following the response as the forcing is turned up from nothing. None if it vanishes on the way.

    `averaged_at` is the value at which the means were taken, if not that in `u`.
    Raises `NotStartedError` if it cannot be followed.
    """
    model = timetable_of(domain.system).forcing.growing(
        u[-1:], u[-1:] if averaged_at is None else averaged_at
    )
    metric = np.column_stack([domain.metric[:, :-1], parameter_metric(0.0, 1.0, False)])
    system = System(model, [STRENGTH], like=domain.system)
    growing = DenseDomain(system, [(0.0, 1.0)], domain.steps, domain.faces, metric)
    if (start := _feasible_near(*_constant(growing, u[:-1], 0.0))) is None:
        raise NotStartedError("it is degenerate")
    with paid_from(Budget(_WORK)):
        path = CycleWalk(start, None, np.zeros((0, 2)), []).to_end()
    if path.ends[1] in (End.STALLED, End.STEP_LIMIT):
        raise NotStartedError("it could not be followed as the forcing was turned up")
    if path.u[-1, PARAMETER] < 1:
        return None
    full = at_value(path[-2], path[-1], PARAMETER, 1.0)
    guess = profile_of(full)
    guess.u[PARAMETER] = u[-1]
    return _feasible_near(replace(coordinates_of(full), domain=domain), guess)
