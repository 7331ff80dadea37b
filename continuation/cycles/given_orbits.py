"""Orbits that the user gives to start from: saved ones, or simulations that have settled on a cycle."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.cycles.coordinates import Profile, coordinates_for
from continuation.cycles.mesh import DEGREE
from continuation.cycles.starts import from_trajectory, last_period
from continuation.cycles.stations import Placed, settle
from continuation.equilibrium.tracks import Setting
from continuation.errors import ComputationError, InputError
from continuation.model.model import Model
from continuation.results import Orbit, Point
from continuation.results.simulations import Simulation


class Given(NamedTuple):
    source: Orbit | Simulation
    value: float  # of the varied parameter
    turn: tuple[float, float]


def check_orbits(
    model: Model, parameters: dict[str, float], name: str, span: tuple[float, float], orbits: Any
) -> list[Given]:
    """`parameters` are the model's, with its conserved totals."""
    checked = []
    for k, item in enumerate(
        orbits if isinstance(orbits, Iterable) and not isinstance(orbits, str) else [orbits], 1
    ):
        source = item.orbit if isinstance(item, Point) and item.orbit else item
        if not isinstance(source, Orbit | Simulation):
            raise InputError(f"Entry {k} of orbits must be a simulation, an orbit or a point on a cycle.")
        what = f"Entry {k} of orbits"
        if set(source.states) != set(model.states):
            raise InputError(f"{what} belongs to another model: its states are {', '.join(source.states)}.")
        own = source.parameters if isinstance(source, Orbit) else source.provenance.parameters
        for other, value in own.items():
            if other != name and not np.isclose(value, parameters.get(other, value), rtol=1e-9, atol=0):
                raise InputError(
                    f"{what} has {other} = {value:.10g}, but the model has {parameters[other]:.10g}. "
                    "Give the model that value."
                )
        value = own.get(name, parameters[name])
        if not span[0] <= value <= span[1]:
            raise InputError(
                f"{what}, at {name} = {value:g}, is outside the range {span[0]:g} to {span[1]:g}."
            )
        turn = (
            (0.0, source.period)
            if isinstance(source, Orbit)
            else last_period(source.time, _columns(source, model.states))
        )
        if turn is None:
            raise InputError(
                f"{what} has not settled on a cycle: its last turns do not repeat. Simulate for longer."
            )
        checked.append(Given(source, value, turn))
    return checked


def _columns(source: Orbit | Simulation, names: Iterable[str]) -> Floats:
    return np.column_stack([source.states[name] for name in names])


def place(setting: Setting, given: Given) -> Placed:
    source, states = given.source, _columns(given.source, setting.system.equations.states)
    if isinstance(source, Simulation):
        placed = from_trajectory(setting, source.time, states, given.turn, given.value)
    else:
        frame = coordinates_for(setting, states, given.value)
        mesh = source.time[::DEGREE] / source.time[-1]
        shape = Profile(mesh, np.append(frame.encode(states[:-1]), [source.period, given.value]))
        # The orbit may be at a fold, where the parameter cannot be held, but then the period moves.
        normals = (np.append(np.zeros(len(shape.u) - 2), ends) for ends in ([0.0, 1.0], [1.0, 0.0]))
        placed = next(filter(None, (settle(frame, shape, Profile(mesh, normal)) for normal in normals)), None)
    if placed is None:
        raise ComputationError(
            f"No cycle was found near the given orbit at {setting.parameter} = {given.value:g}. "
            "A simulation may need to run for longer, or its motion may not be periodic."
        )
    return placed
