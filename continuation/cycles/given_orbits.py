"""Orbits that the user gives to start from: saved ones, or simulations that have settled on a cycle."""

from collections.abc import Iterable
from math import isclose
from typing import Any, NamedTuple

import numpy as np

from continuation.arguments import check_within
from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.cycles.coordinates import TOLERANCE, Profile, coordinates_for
from continuation.cycles.mesh import DEGREE, node_times
from continuation.cycles.problem import PARAMETER, PERIOD
from continuation.cycles.starts import along
from continuation.cycles.stations import settle
from continuation.cycles.walls import SMALL_PRESENCE
from continuation.engine.metric import FLOOR
from continuation.engine.path import Station
from continuation.equilibrium.domain import DenseDomain, Span
from continuation.errors import ComputationError, InputError
from continuation.results import Orbit, Point, Simulation

#: A saved value is the model's if it agrees to this share: it may have been printed with ten digits.
_SAME_VALUE = 1e-9
#: A state moves if its swing is this share of its size, which is well above the error of a simulation.
_MOVES = 1e-5
#: The last turns repeat if a return is within the first share of the swing. Any within the second will do.
_REPEATS, _EXACT_RETURN = 0.05, 1e-3
#: The returns that are compared with the last: enough for a period that has doubled five times.
_RETURNS = 33


class Given(NamedTuple):
    source: Orbit | Simulation
    value: float  # of the varied parameter
    turn: tuple[float, float]

    def settled(self, domain: DenseDomain) -> Station:
        """The cycle near it."""
        states = _columns(self.source, domain.system.equations.states)
        if isinstance(self.source, Simulation):
            cycle = cycle_along(domain, self.source.time, states, self.turn, self.value)
        else:
            cycle = self._near_orbit(domain, states)
        if cycle is None:
            raise ComputationError(
                f"No cycle was found near the given orbit at {domain.system.free[0]} = {self.value:g}. "
                "A simulation may need to run for longer, or its motion may not be periodic."
            )
        return cycle

    def _near_orbit(self, domain: DenseDomain, states: Floats) -> Station | None:
        coordinates, time = coordinates_for(domain, states, self.value), self.source.time
        u = np.append(coordinates.encode(states[:-1]), [self.turn[1], self.value])
        guess = Profile(time[::DEGREE] / time[-1], u)
        # The orbit may be at a fold, where the parameter cannot be held, but then the period moves.
        cycles = (settle(coordinates, guess, along(guess, held)) for held in (PARAMETER, PERIOD))
        return next(filter(None, cycles), None)


def cycle_along(
    domain: DenseDomain, time: Floats, states: Floats, turn: Span, value: float
) -> Station | None:
    """The cycle near one turn of a solution, at this value of the parameter."""
    from scipy.interpolate import CubicSpline

    (first, last), period = np.searchsorted(time, turn), turn[1] - turn[0]
    rows = slice(max(first - 3, 0), last + 3)
    time, states = (time[rows] - turn[0]) / period, states[rows]
    rare = np.abs(states).max(axis=0) < 10 * SMALL_PRESENCE * domain.metric[FLOOR, :-1]
    coordinates = coordinates_for(domain, states * ~(domain.vanishing & rare), value)
    if coordinates.face.sum() < 2:
        return None
    curve, mesh = CubicSpline(time, coordinates.encode(states)), np.linspace(0, 1, 61)
    for _ in range(4):
        guess = Profile(mesh, np.append(curve(node_times(mesh)), [period, value]))
        mesh = coordinates.better_mesh(guess, 1000 * TOLERANCE)  # the spline is no more accurate
    return settle(coordinates, guess, along(guess, PARAMETER))


def check_orbits(system: System, span: tuple[float, float], orbits: Any) -> list[Given]:
    model, parameters, name = system.model, system.parameters, system.free[0]
    items, checked = orbits if isinstance(orbits, Iterable) and not isinstance(orbits, str) else [orbits], []
    for k, item in enumerate(items, 1):
        source = item.orbit if isinstance(item, Point) and item.orbit else item
        if not isinstance(source, Orbit | Simulation):
            raise InputError(f"Entry {k} of orbits must be a simulation, an orbit or a point on a cycle.")
        what = f"Entry {k} of orbits"
        if set(source.states) != set(model.states):
            raise InputError(f"{what} belongs to another model: its states are {', '.join(source.states)}.")
        own = source.parameters if isinstance(source, Orbit) else source.provenance.parameters
        for other, value in own.items():
            if other != name and not isclose(value, parameters.get(other, value), rel_tol=_SAME_VALUE):
                raise InputError(
                    f"{what} has {other} = {value:.10g}, but the model has {parameters[other]:.10g}. "
                    "Give the model that value."
                )
        value = check_within(what, name, own.get(name, parameters[name]), span)
        turn = (0.0, source.period) if isinstance(source, Orbit) else _last_turn(source)
        if turn is None:
            raise InputError(f"{what} has not settled on a cycle: its turns differ. Simulate for longer.")
        checked.append(Given(source, value, turn))
    return checked


def _columns(source: Orbit | Simulation, names: Iterable[str]) -> Floats:
    return np.column_stack([source.states[name] for name in names])


def _last_turn(run: Simulation) -> tuple[float, float] | None:
    """When the last whole turn begins and ends. None if the run has not settled on a cycle."""
    from scipy.interpolate import CubicSpline

    time, states = run.time, _columns(run, run.states)
    late = time >= (time[0] + time[-1]) / 2
    swing = np.ptp(states[late], axis=0)
    moving = swing > _MOVES * np.abs(states).max(axis=0)
    if len(time) < 20 or not moving.any():
        return None
    scaled = states[:, moving] / swing[moving]
    section = CubicSpline(time, scaled[:, 0] - (scaled[late, 0].min() + 0.6))
    crossings = section.roots(extrapolate=False)
    crossings = crossings[section(crossings, 1) > 0][::-1][: _RETURNS + 1]
    if len(crossings) < 2:
        return None
    returns = CubicSpline(time, scaled)(crossings)
    gaps = np.linalg.norm(returns[1:] - returns[0], axis=1)
    turns = int(np.argmax(gaps <= max(3 * gaps.min(), _EXACT_RETURN)))
    return (float(crossings[turns + 1]), float(crossings[0])) if gaps[turns] < _REPEATS else None
