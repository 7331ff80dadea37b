"""The first cycles of the branches that leave a Hopf point, a period doubling or a branch point."""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.cycles.coordinates import Coordinates, Profile, coordinates_for
from continuation.cycles.mesh import FEWEST_INTERVALS, node_times
from continuation.cycles.problem import FLIP, PARAMETER, PERIOD, inverse_iteration
from continuation.cycles.stations import CycleDriver, coordinates_of, profile_of, settle, tangent_of
from continuation.cycles.walls import SMALL_AMPLITUDE, SMALL_PRESENCE
from continuation.engine.path import Station
from continuation.engine.track import Special
from continuation.equilibrium.domain import Domain
from continuation.equilibrium.family import on_its_face

#: An amplitude that shows which states a wave moves, and takes none of them past a limit.
_FAINT_WAVE = 1e-9
#: A step so short that the difference between the halves of an orbit grows in proportion to it.
_FAINT_STEP = 1e-7
#: A doubled branch starts at so many times its least asymmetry; or nearer, if it has doubled again by then.
_ASYMMETRIES = 4.0, 1.2
#: The length from a branch point at which the other branch is picked up: past the blur of the mesh.
_REACH = 0.01
_REACHES = (_REACH, 1e-3, 2e-4)
#: A state invades if its part of the null vector is this share of the greatest. None starts below the second.
_INVADES, _RAREST = 1e-6, 1e-14
#: Invaders that take both signs by this share are not feasible, as at any but their leading multiplier.
_BOTH_SIGNS = 1e-3


def along(profile: Profile, scalar: int) -> Profile:
    """The direction in which only one of the scalars changes, counted from the last."""
    direction = np.zeros(len(profile.u))
    direction[scalar] = 1.0
    return Profile(profile.mesh, direction, scalars=profile.scalars)


def _stepped(
    coordinates: Coordinates, profile: Profile, direction: Profile, length: float = _REACH
) -> list[Station]:
    """The cycle this far in a direction, if there is one."""
    cycle = settle(coordinates, coordinates.moved(profile, direction, length), direction)
    return [cycle] if cycle else []


def _through(coordinates: Coordinates, states: Floats, like: Profile) -> Profile:
    """The orbit with these states at the nodes of another, and with its period and parameter."""
    return Profile(like.mesh, np.append(coordinates.encode(states, node_times(like.mesh)), like.u[PERIOD:]))


class Wave(NamedTuple):
    """The cycles beside a Hopf point, to first order: `centre`, moved `outward` by their amplitude."""

    coordinates: Coordinates
    centre: Profile
    outward: Profile
    vector: Complexes  # at unit amplitude, the states move by the real part of this times exp(i omega t)


def wave_at(domain: Domain, u: Floats, frequency: float) -> Wave:
    local, (states, values) = domain.linearise(u), np.split(u, [domain.system.size])
    q = on_its_face(local.eigenvectors(1j * frequency)[0], local)
    mesh, scalars = np.linspace(0, 1, FEWEST_INTERVALS + 1), np.append(2 * np.pi / frequency, values)
    wave = (np.exp(2j * np.pi * node_times(mesh))[:, None] * q).real
    coordinates = coordinates_for(domain, states + _FAINT_WAVE * wave, values)
    centre = Profile(mesh, np.append(coordinates.encode(states + 0 * wave), scalars), scalars=len(scalars))
    wave = np.where(coordinates.logged, wave / states, wave)[:, coordinates.face]
    amplitude = np.sqrt(np.mean(np.sum((wave / coordinates.scales(centre)[1]) ** 2, axis=1)))
    return Wave(
        coordinates, centre, centre._replace(u=np.append(wave / amplitude, 0 * scalars)), q / amplitude
    )


def from_hopf(domain: Domain, point: Special) -> list[Station]:
    coordinates, centre, outward, _ = wave_at(domain, point.u, point.details["frequency"])
    return _stepped(coordinates, centre, outward, 2.5 * SMALL_AMPLITUDE)


def _null_direction(coordinates: Coordinates, profile: Profile, known: Profile) -> Profile | None:
    """At a branch point, the unit direction at right angles to the `known` branch."""
    driver = CycleDriver(coordinates, profile)
    u = driver.unknowns(profile)
    weights, vectors = driver.weights(u), np.zeros((3, len(u)))
    # The right-hand side only has to reach out of the range of the Jacobian, so any will do.
    vectors[0] = np.random.default_rng(0).normal(size=len(u))
    iterate = inverse_iteration.plain if coordinates.is_sparse else inverse_iteration
    if not iterate(driver.problem, u, driver.direction(known) / weights**2, profile.nodes.size, vectors):
        return None
    return driver.change(vectors[0] / np.linalg.norm(vectors[0] / weights), profile.mesh)


def _widened(point: Station, off_face: bool) -> tuple[Coordinates, Profile, Profile]:
    """The coordinates, the cycle and its tangent; with all the states, if the new branch leaves the face."""
    coordinates, profiles = coordinates_of(point), [profile_of(point), tangent_of(point)]
    coordinates, (profile, tangent) = coordinates.widened(*profiles) if off_face else (coordinates, profiles)
    return coordinates, profile, tangent


def from_doubling(point: Station, off_face: bool) -> list[Station]:
    coordinates, profile, known = _widened(point, off_face)
    coordinates, profile = coordinates.repeated(2), profile.doubled()
    direction = _null_direction(coordinates, profile, known.doubled())
    if direction is None:
        return []
    # The halves of a sharp orbit part in time far sooner than in shape, and the wall measures time.
    (gap,) = coordinates.asymmetries(coordinates.moved(profile, direction, _FAINT_STEP), [2])
    found: list[Station] = []
    for asymmetry in np.multiply(_ASYMMETRIES, coordinates.least_asymmetry):
        found = _stepped(coordinates, profile, direction, asymmetry * _FAINT_STEP / gap) or found
        if found and found[0].tests[FLIP] > 0:
            break
    return found


def from_branch_point(point: Station, off_face: bool) -> list[Station] | None:
    """The feasible cycles on each side of a branch point of cycles. None if there can be none."""
    old, (coordinates, profile, known) = coordinates_of(point), _widened(point, off_face)
    domain, direction = old.domain, _null_direction(coordinates, profile, known)
    if direction is None:
        return []
    if not off_face or (domain.system.limits[: len(old.face), 0] < 0)[~old.face].all():
        # A map has no mesh, and that of a forced model keeps its symmetry, so there a shorter step will do.
        reaches = _REACHES[1:] if domain.system.discrete else _REACHES if old.multiple else _REACHES[:1]
        found: list[Station] = []
        for way in (direction, direction.reversed()):
            found += next(filter(None, (_stepped(coordinates, profile, way, reach) for reach in reaches)), [])
        return found
    # Invaders start rare, and on a log scale they grow all alike.
    floors, value = domain.least_sizes, profile.u[PARAMETER]
    signed = direction.nodes / floors * ~old.face
    relative, amounts = np.abs(signed), signed[:, domain.system.limits[: len(floors), 0] >= 0]
    if min(amounts.max(), -amounts.min()) > _BOTH_SIGNS * relative.max():
        return None
    invaders = domain.face_of(old.face | (relative.max(axis=0) > _INVADES * relative.max())) & ~old.face
    shape = np.maximum(relative, _RAREST * relative.max()) * invaders
    states = coordinates.rows(profile)[:, :-1]
    states += 30 * SMALL_PRESENCE * shape / shape.max(axis=0)[invaders].min() * floors
    coordinates = coordinates_for(domain, states, value, old.drift)
    guess = _through(coordinates, states, profile)
    growing = np.append((np.ones(states.shape) * invaders)[:, coordinates.face], [0.0, 0.0])
    return _stepped(coordinates, guess, Profile(guess.mesh, growing), 0.0)


def straight_on(point: Station) -> list[Station]:
    return _stepped(coordinates_of(point), profile_of(point), tangent_of(point))


def halved(last: Station) -> Station | None:
    """The cycle of half the period, which a branch has all but reached."""
    coordinates, guess = coordinates_of(last).first_of(profile_of(last), 2)
    return settle(coordinates, guess, along(guess, PARAMETER))


def without_rare_states(last: Station) -> Station | None:
    """The cycle on the smaller face that a branch has all but reached."""
    old, profile, value = coordinates_of(last), profile_of(last), last.u[PARAMETER]
    states = old.rows(profile)[:, :-1]
    states *= old.domain.system.peaks(states) > 1000 * SMALL_PRESENCE * old.domain.least_sizes
    smaller = coordinates_for(old.domain, states, value, old.drift)
    if not (smaller.can_cycle and smaller.face.sum() < old.face.sum()):
        return None
    guess = _through(smaller, states, profile)
    return settle(smaller, guess, along(guess, PARAMETER))
