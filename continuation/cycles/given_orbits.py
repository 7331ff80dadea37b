"""Orbits that the user gives to start from: saved ones, or simulations that have settled on a cycle."""

from collections.abc import Iterable, Iterator
from math import isclose
from typing import Any, NamedTuple

import numpy as np

from continuation.arguments import check_within
from continuation.arrays import Floats, Mask
from continuation.compiled.interface import CompiledModel
from continuation.compiled.turns import centred, principal, whole_turns
from continuation.cycles.coordinates import TOLERANCE, Coordinates, Profile, coordinates_for
from continuation.cycles.mesh import DEGREE, FEWEST_INTERVALS, MOST_INTERVALS, node_times
from continuation.cycles.problem import PARAMETER, PERIOD
from continuation.cycles.starts import along
from continuation.cycles.stations import coordinates_of, profile_of, settle
from continuation.cycles.timetable import timetable_of
from continuation.cycles.walls import SMALL_PRESENCE
from continuation.engine.path import Station
from continuation.equilibrium.domain import Domain, Span
from continuation.errors import ComputationError, InputError
from continuation.model.clock import CLOCK
from continuation.results import Orbit, Point, Simulation

#: A saved value is the model's if it agrees to this share: it may have been printed with ten digits.
_SAME_VALUE = 1e-9
#: A state moves if its swing is this share of its size, which is well above the error of a simulation.
_MOVES = 1e-5
#: The last turns repeat if a return is within the first share of the swing. Any within the second will do.
_REPEATS, _EXACT_RETURN = 0.05, 1e-3
#: The returns that are compared with the last: enough for a period that has doubled five times.
_RETURNS = 33
#: No mesh holds a turn in fewer intervals, which bounds how often a long stretch can repeat itself.
_INTERVALS_A_TURN = 4
#: The tolerance of a first mesh, since a curve through the steps of a simulation is no more accurate.
_ROUGH = 1000 * TOLERANCE
#: A state that can vanish is dying out if it falls, and stays below this share of its least unit.
_DYING = 1e-3
#: Newton's method has left for another orbit if the period changes by the first factor, and for an
#: equilibrium if only the second share of the swing is left.
_OTHER_ORBIT, _COLLAPSED = 1.5, 0.05
#: The turns of a cycle are one if they are within so many of its least asymmetry: no branch could start.
_SAME_TURNS = 1.5


class Given(NamedTuple):
    source: Orbit | Simulation
    value: float  # of the varied parameter
    turn: tuple[float, float]
    required: bool = True  # whether it is an error if no cycle is near

    def settled(self, domain: Domain) -> Station | None:
        """The cycle near it."""
        if isinstance(self.source, Simulation):
            states = _states_of(self.source, domain, np.array([self.value]))
            cycle = cycle_along(domain, self.source.time, states, self.turn, self.value)
        else:
            # The orbit may be at a fold, where the parameter cannot be held. Then the period or size is.
            guess = profile_along(domain, self.source, np.array([self.value]))
            cycle = next(
                filter(None, (least_cycle(*guess, held) for held in (PARAMETER, PERIOD, None))), None
            )
        if cycle is None and self.required:
            raise ComputationError(
                f"No cycle was found near the given orbit at {domain.system.free[0]} = {self.value:g}. "
                "A simulation may need to run for longer, or its motion may not be periodic."
            )
        return cycle


def settled(given: Iterable[Given], domain: Domain) -> list[Station]:
    return [cycle for orbit in given if (cycle := orbit.settled(domain))]


def profile_along(domain: Domain, orbit: Orbit, values: Floats) -> tuple[Coordinates, Profile]:
    """An orbit of a result, on its own mesh, with these values of the free parameters."""
    system, times = domain.system, orbit.time / orbit.time[-1]
    states = centred(_states_of(orbit, domain, values), system.turns)
    if system.discrete:
        return steps_along(domain, states, values)
    coordinates = _coordinates_along(domain, states, values, states[-1] - states[0])
    u = np.append(coordinates.encode(states, times)[:-1], [orbit.period, *values])
    return coordinates, Profile(times[::DEGREE].copy(), u, scalars=1 + len(values))


def steps_along(domain: Domain, states: Floats, values: Floats) -> tuple[Coordinates, Profile]:
    """Of a map, through rows of states that come back to the first. They may lack the clock."""
    steps = len(states) - 1
    states = np.column_stack([states[:, : domain.system.size - 1], np.arange(steps + 1)])
    coordinates = _coordinates_along(domain, states, values, states[-1] - states[0])
    mesh = np.linspace(0, 1, steps + 1)
    corners = coordinates.encode(states, mesh)
    nodes = np.transpose([np.interp(node_times(mesh), mesh, column) for column in corners.T])
    return coordinates, Profile(mesh, np.append(nodes, [steps, *values]), scalars=1 + len(values))


def orbit_at(point: Point) -> Orbit:
    """That of a point on a cycle; or a fixed point of a map, as an orbit of one step."""
    return point.orbit or Orbit(
        parameters=point.parameters,
        period=1.0,
        time=np.arange(2.0),
        states={name: np.full(2, value) for name, value in point.state.items()},
        definitions={},
        multipliers=np.append(1.0, point.eigenvalues),
        stable=None,
        multiple=1,
    )


def cycle_along(domain: Domain, time: Floats, states: Floats, turn: Span, value: float) -> Station | None:
    """The cycle near a turn of a solution, at this value of the parameter, and with its least period.

    Angles come unwrapped. If they gain whole turns, the cycle is a rotation.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator

    (first, last), period = np.searchsorted(time, turn), turn[1] - turn[0]
    if domain.system.discrete:
        steps = np.column_stack([states[:, : domain.system.size - 1], time])[first : last + 1]
        steps = centred(steps, domain.system.turns)
        # A state may be absent at only some of the steps, as where year classes take turns.
        in_turns = np.where(np.abs(steps) < _DYING * np.abs(steps).max(axis=0), 0.0, steps)
        guesses = (
            steps_along(domain, own, np.array([value])) for own in (_without_residue(domain, steps), in_turns)
        )
        return next(filter(None, (least_cycle(*guess, PARAMETER) for guess in guesses)), None)
    rows = slice(max(first - 3, 0), last + 3)
    time, distinct = np.unique((time[rows] - turn[0]) / period, return_index=True)
    states = _without_residue(domain, centred(states[rows][distinct], domain.system.turns))
    begin, end = np.transpose([np.interp([0.0, 1.0], time, column) for column in states.T])
    coordinates = _coordinates_along(domain, states, value, end - begin)
    if not coordinates.can_cycle or len(time) < DEGREE:
        return None
    # A spline is the more accurate, but it overshoots beside a jump. Only a fine mesh holds a canard.
    for kind, tolerance in ((CubicSpline, _ROUGH), (PchipInterpolator, _ROUGH), (CubicSpline, TOLERANCE)):
        curve = kind(time, coordinates.encode(states))
        steps = np.concatenate([[0.0], time[(time > 0) & (time < 1)][1:-1], [1.0]])
        places = np.linspace(0, len(steps) - 1, np.clip(len(steps), FEWEST_INTERVALS, MOST_INTERVALS) + 1)
        mesh = np.interp(places, np.arange(len(steps)), steps)
        for _ in range(3):
            times = node_times(mesh)
            closed = curve(times) - times[:, None] * (curve(1.0) - curve(0.0))
            guess = Profile(mesh, np.append(closed, [period, value]))
            mesh = coordinates.better_mesh(guess, tolerance)
        if cycle := least_cycle(coordinates, coordinates.on_time(guess), PARAMETER):
            return cycle
    return None


def _without_residue(domain: Domain, states: Floats) -> Floats:
    """With states that are dying out at zero, and the others kept positive in their deep troughs."""
    peaks, floors = domain.system.peaks(states), domain.least_sizes
    falling = domain.system.peaks(states[len(states) // 2 :]) < peaks
    rare = (peaks < 10 * SMALL_PRESENCE * floors) | (falling & (peaks < _DYING * floors))
    states = states * domain.face_of(~(domain.vanishing & rare))
    least = np.where(states > 0, states, np.inf).min(axis=0)
    positive = domain.vanishing & (domain.system.limits[: len(peaks), 0] >= 0) & (least < np.inf)
    return np.where(positive, np.maximum(states, least), states)


def _coordinates_along(domain: Domain, states: Floats, value: Floats | float, gains: Floats) -> Coordinates:
    drift = whole_turns(gains, domain.system.turns)
    return coordinates_for(domain, states, value, drift).suited_to(np.ptp(states, axis=0))


def least_cycle(coordinates: Coordinates, guess: Profile, held: int | None) -> Station | None:
    """The cycle near a guess, taken once however often the guess goes round it. None holds its size."""

    def near(coordinates: Coordinates, guess: Profile) -> Station | None:
        outward = Profile(guess.mesh, np.append(guess.nodes - guess.nodes.mean(axis=0), [0.0, 0.0]))
        cycle = settle(coordinates, guess, outward if held is None else along(guess, held))
        if cycle is None or not 1 / _OTHER_ORBIT < cycle.u[PERIOD] / guess.u[PERIOD] < _OTHER_ORBIT:
            return None
        swings = [np.ptp(p.nodes, axis=0) / coordinates.scales(guess)[0] for p in (profile_of(cycle), guess)]
        return cycle if coordinates.rotates or swings[0].max() > _COLLAPSED * swings[1].max() else None

    whole = near(coordinates, guess)
    profile, within = (
        (profile_of(whole), _SAME_TURNS * coordinates.least_asymmetry) if whole else (guess, np.inf)
    )
    most = coordinates.multiple or max(_RETURNS, len(profile.mesh) // _INTERVALS_A_TURN)
    counts = coordinates.repeats(profile, range(most, 1, -1), within)
    parts = (near(*coordinates.first_of(profile, count)) for count in counts)
    least = next(filter(None, parts), whole)
    return None if least is None or is_fixed_point(least) else least


def is_fixed_point(cycle: Station) -> bool:
    """Whether it is an orbit of a map that comes back in one step, with no angle gone round."""
    coordinates = coordinates_of(cycle)
    return coordinates.domain.system.discrete and bool(np.abs(coordinates.drift).sum() == 1)


def check_orbits(system: CompiledModel, span: tuple[float, float], orbits: Any) -> list[Given]:
    model, parameters, name = system.model, system.parameters, system.free[0]
    items, checked = orbits if isinstance(orbits, Iterable) and not isinstance(orbits, str) else [orbits], []
    for k, item in enumerate(items, 1):
        source = item.orbit if isinstance(item, Point) and item.orbit else item
        if not isinstance(source, Orbit | Simulation):
            raise InputError(f"Entry {k} of orbits must be a simulation, an orbit or a point on a cycle.")
        what = f"Entry {k} of orbits"
        if set(source.states) != set(model.states) - {CLOCK}:
            raise InputError(f"{what} belongs to another model: its states are {', '.join(source.states)}.")
        own = source.parameters if isinstance(source, Orbit) else source.provenance.parameters
        for other, value in own.items():
            if other != name and not isclose(value, parameters.get(other, value), rel_tol=_SAME_VALUE):
                raise InputError(
                    f"{what} has {other} = {value:.10g}, but the model has {parameters[other]:.10g}. "
                    "Give the model that value."
                )
        value = check_within(what, name, own.get(name, parameters[name]), span)
        turn = (0.0, source.period) if isinstance(source, Orbit) else _last_turn(source, system, value)
        if turn is None:
            raise InputError(
                f"{what} has not settled on a cycle: its turns differ, or it is at rest. Simulate for longer."
            )
        checked.append(Given(source, value, turn))
    return checked


def _columns(source: Orbit | Simulation, names: Iterable[str]) -> Floats:
    return np.column_stack([source.states[name] for name in names])


def _states_of(source: Orbit | Simulation, domain: Domain, values: Floats) -> Floats:
    """Those of the system, with any clock."""
    system = domain.system
    states = _columns(source, system.unknowns[: system.size - system.clocked])
    if not system.clocked:
        return states
    return np.column_stack([states, source.time / timetable_of(system).period(values)])


def _last_turn(run: Simulation, system: CompiledModel, value: float) -> tuple[float, float] | None:
    """When the last whole turn begins and ends. None if the run has not settled on a cycle."""
    from scipy.interpolate import CubicSpline

    model, time, states = system.model, run.time, _columns(run, run.states)
    late = time >= (time[0] + time[-1]) / 2
    swing = np.ptp(states[late], axis=0)
    moving = swing > _MOVES * np.abs(states).max(axis=0)
    if len(time) < 20 or not (moving.any() or system.clocked):
        return None
    turns = np.array([0.0 if model._sparse else model._turn(name, system.free) for name in run.states])
    units = np.where(turns > 0, np.minimum(swing, turns), swing)[moving]
    scaled, turns = states[:, moving] / units, turns[moving] / units
    curve = CubicSpline(time, scaled)
    if system.clocked or system.discrete:
        period = 1.0 if system.discrete else timetable_of(system).period(np.array([value]))
        ticks = time[-1] - period * np.arange(_RETURNS + 1)
        passages: Iterable[Floats] = [ticks[ticks >= time[0]]]
    else:
        passages = _passages(time, scaled, late, turns)
    for crossings in passages:
        if len(crossings) > 1:
            gaps = np.linalg.norm(principal(curve(crossings[1:]) - curve(crossings[0]), turns), axis=1)
            back = int(np.argmax(gaps <= max(3 * gaps.min(), _EXACT_RETURN)))
            if gaps[back] < _REPEATS:
                return float(crossings[back + 1]), float(crossings[0])
    return None


def _passages(time: Floats, scaled: Floats, late: Mask, turns: Floats) -> Iterator[Floats]:
    """The times of the last passages through a section, backwards: one of a rotating angle, then any."""
    from scipy.interpolate import CubicSpline

    gains = scaled[-1] - scaled[late][0]
    for k in np.flatnonzero((turns > 0) & (np.abs(gains) > turns))[:1]:
        angle = CubicSpline(time, scaled[:, k])
        levels = scaled[-1, k] - np.copysign(turns[k], gains[k]) * (np.arange(_RETURNS + 1) + 0.4)
        yield np.concatenate([angle.solve(level, extrapolate=False)[-1:] for level in levels])
    section = CubicSpline(time, scaled[:, 0] - (scaled[late, 0].min() + 0.6))
    crossings = section.roots(extrapolate=False)
    yield crossings[section(crossings, 1) > 0][::-1][: _RETURNS + 1]
