"""The first orbit of a branch: from a Hopf point, a period doubling, a branch point, or a trajectory."""

from dataclasses import replace

import numpy as np

from continuation.arrays import Floats
from continuation.cycles.coordinates import (
    SMALL_AMPLITUDE,
    SMALL_ASYMMETRY,
    SMALL_PRESENCE,
    TOLERANCE,
    Coordinates,
    Profile,
    coordinates_for,
    doubled_coordinates,
)
from continuation.cycles.mesh import FEWEST_INTERVALS, node_times
from continuation.cycles.problem import CycleProblem, inverse_iteration
from continuation.cycles.stations import Placed, settle, tracer_for
from continuation.equilibrium.events import Special
from continuation.equilibrium.tracks import Setting


def _along_parameter(shape: Profile) -> Profile:
    return Profile(shape.mesh, np.append(np.zeros(len(shape.u) - 1), 1.0))


def from_hopf(setting: Setting, point: Special) -> Placed | None:
    frequency, local = point.details["frequency"], setting.local(point.u)
    q, mesh = local.eigenvectors(1j * frequency)[0], np.linspace(0, 1, FEWEST_INTERVALS + 1)
    q = np.where(np.abs(q) < 1e-10 * local.weights[:-1], 0.0, q)
    wave = (np.exp(2j * np.pi * node_times(mesh))[:, None] * q).real
    frame = coordinates_for(setting, point.u[:-1] + 1e-9 * wave, point.u[-1])
    centre = Profile(
        mesh, np.append(frame.encode(point.u[:-1] + 0 * wave), [2 * np.pi / frequency, point.u[-1]])
    )
    wave = np.where(frame.logged, wave / point.u[:-1], wave)[:, frame.face]
    normal = np.append(
        wave / np.sqrt(np.mean(np.sum((wave / frame.scales(centre)[1]) ** 2, axis=1))), [0.0, 0.0]
    )
    return settle(frame, Profile(mesh, centre.u + 2.5 * SMALL_AMPLITUDE * normal), Profile(mesh, normal))


def _null_direction(frame: Coordinates, shape: Profile, known: Profile) -> Floats | None:
    """At a branch point, the unit direction at right angles to the `known` branch."""
    tracer = tracer_for(frame, shape)
    assert isinstance(tracer.problem, CycleProblem)
    weights, vectors = tracer.weights(shape.u), np.zeros((3, len(shape.u)))
    # The right-hand side only has to reach out of the range of the Jacobian, so any will do.
    vectors[0] = np.random.default_rng(0).normal(size=len(shape.u))
    if not inverse_iteration(tracer.problem, shape.u, known.u / weights**2, vectors):
        return None
    return np.asarray(vectors[0] / np.linalg.norm(vectors[0] / weights))


def _widened(point: Placed, off_face: bool) -> tuple[Coordinates, Profile, Profile]:
    """The frame, the orbit and its tangent; with all the states, if the new branch leaves the face."""
    old, shape, tangent = point.frame, point.shape(), point.tangent()
    if not off_face:
        return old, shape, tangent
    nodes = np.zeros((2, len(shape.nodes), len(old.face)))
    nodes[:, :, old.face] = shape.nodes, tangent.nodes
    wide = [
        Profile(shape.mesh, np.append(rows, part.u[-2:]))
        for rows, part in zip(nodes, (shape, tangent), strict=True)
    ]
    return replace(old, face=np.ones_like(old.face)), wide[0], wide[1]


def from_doubling(point: Placed, off_face: bool) -> Placed | None:
    frame, shape, known = _widened(point, off_face)
    frame, shape = doubled_coordinates(frame), shape.doubled()
    direction = _null_direction(frame, shape, known.doubled())
    if direction is None:
        return None
    normal = Profile(shape.mesh, direction)
    return settle(frame, Profile(shape.mesh, shape.u + 2 * SMALL_ASYMMETRY * direction), normal)


def from_branch_point(point: Placed, off_face: bool) -> list[Placed]:
    """The feasible orbits on each side of a branch point of cycles."""
    old, (frame, shape, known) = point.frame, _widened(point, off_face)
    setting, states = old.setting, frame.decode(shape.nodes, shape.u[-1])[:, :-1]
    direction = _null_direction(frame, shape, known)
    if direction is None:
        return []
    change = Profile(shape.mesh, direction).nodes
    if not off_face or (setting.system.limits[: len(old.face), 0] < 0)[~old.face].all():
        sides = [
            (Profile(shape.mesh, shape.u + s * direction), Profile(shape.mesh, s * direction))
            for s in (0.01, -0.01)
        ]
        return [placed for guess, normal in sides if (placed := settle(frame, guess, normal))]
    # Invaders start rare, and on a log scale they grow all alike.
    relative = np.abs(change) / setting.metric[0, :-1] * ~old.face
    invaders = relative.max(axis=0) > 1e-6 * relative.max()
    invaders = setting.faces.closure(old.face | invaders) & ~old.face
    profile = np.maximum(relative, 1e-14 * relative.max()) * invaders
    states = (
        states + 30 * SMALL_PRESENCE * profile / profile.max(axis=0)[invaders].min() * setting.metric[0, :-1]
    )
    frame = replace(coordinates_for(setting, states, shape.u[-1]), doublings=old.doublings)
    guess = Profile(shape.mesh, np.append(frame.encode(states), shape.u[-2:]))
    normal = np.append((np.ones(states.shape) * invaders)[:, frame.face], [0.0, 0.0])
    return [placed] if (placed := settle(frame, guess, Profile(shape.mesh, normal))) else []


def straight_on(point: Placed) -> list[Placed]:
    """The orbit a little further along the tangent, if there is one."""
    tangent = point.tangent()
    placed = settle(point.frame, Profile(point.mesh, point.shape().u + 0.01 * tangent.u), tangent)
    return [placed] if placed else []


def without_rare_states(last: Placed) -> Placed | None:
    """The orbit on the smaller face that a branch has all but reached."""
    frame, shape = last.frame, last.shape()
    states = frame.decode(shape.nodes, shape.u[-1])[:, :-1]
    states *= np.abs(states).max(axis=0) > 1e3 * SMALL_PRESENCE * frame.setting.metric[0, :-1]
    smaller = coordinates_for(frame.setting, states, shape.u[-1])
    if not 1 < smaller.face.sum() < frame.face.sum():
        return None
    guess = Profile(shape.mesh, np.append(smaller.encode(states), shape.u[-2:]))
    return settle(smaller, guess, _along_parameter(guess))


def last_period(time: Floats, states: Floats) -> tuple[float, float] | None:
    """When the last whole turn of a trajectory begins and ends. None if it has not settled on a cycle."""
    from scipy.interpolate import CubicSpline

    swing = np.ptp(states[time >= (time[0] + time[-1]) / 2], axis=0)
    moving = swing > 1e-5 * np.abs(states).max(axis=0)
    if len(time) < 20 or not moving.any():
        return None
    scaled = states[:, moving] / swing[moving]
    lead = scaled[:, 0] - (scaled[time >= (time[0] + time[-1]) / 2, 0].min() + 0.6)
    section = CubicSpline(time, lead)
    crossings = section.roots(extrapolate=False)
    crossings = crossings[section(crossings, 1) > 0][::-1][:34]
    if len(crossings) < 2:
        return None
    returns = CubicSpline(time, scaled)(crossings)
    gaps = np.linalg.norm(returns[1:] - returns[0], axis=1)
    turns = int(np.argmax(gaps <= max(3 * gaps.min(), 1e-3)))
    return (float(crossings[turns + 1]), float(crossings[0])) if gaps[turns] < 0.05 else None


def from_trajectory(
    setting: Setting, time: Floats, states: Floats, turn: tuple[float, float], parameter: float
) -> Placed | None:
    """The cycle near one turn of a trajectory. `states` has a column for each state of the system."""
    from scipy.interpolate import CubicSpline

    rows = slice(max(int(np.searchsorted(time, turn[0])) - 3, 0), int(np.searchsorted(time, turn[1])) + 3)
    time, states = (time[rows] - turn[0]) / (turn[1] - turn[0]), states[rows]
    dying = setting.vanishing & (np.abs(states).max(axis=0) < 10 * SMALL_PRESENCE * setting.metric[0, :-1])
    frame = coordinates_for(setting, states * ~dying, parameter)
    if frame.face.sum() < 2:
        return None
    curve = CubicSpline(time, frame.encode(states))
    mesh = np.linspace(0, 1, 61)
    for _ in range(4):
        shape = Profile(mesh, np.append(curve(node_times(mesh)), [turn[1] - turn[0], parameter]))
        mesh = frame.better_mesh(shape, 1e3 * TOLERANCE)
    return settle(frame, shape, _along_parameter(shape))
