"""Where a branch of cycles ends: test functions that turn negative there."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.cycles.collocation import Collocation, parts_of
from continuation.cycles.field import eliminated_state
from continuation.cycles.mesh import DEGREE, value_within
from continuation.engine.metric import WALL_TOLERANCE
from continuation.jit import helper
from continuation.results import End

#: A branch ends when its amplitude, the difference between its halves, or a state that can vanish is this
#: small. It starts a few times further out.
SMALL_AMPLITUDE, SMALL_ASYMMETRY, SMALL_PRESENCE = 4e-4, 1e-3, 1e-6
#: An orbit may run along a limit, and then passes it by its own error: at most this share of the unit.
_OVERSHOOT = 1e-5


class Wall(IntEnum):
    RANGE = 0  # of a scalar
    AMPLITUDE = 1
    ASYMMETRY = 2  # the difference between the two halves of the orbit
    LIMIT = 3  # of a state, which the whole orbit must keep
    PRESENCE = 4  # of a state, which some part of the orbit must keep


#: How a branch ends at each kind of wall.
ENDS = (End.RANGE, End.HOPF, End.HALVED, End.BOUNDARY, End.CYCLE)
#: `index` counts the scalars, or the states on the face and then those that conservation eliminates.
WALL = np.dtype((np.record, [("kind", "i8"), ("index", "i8"), ("side", "f8"), ("bound", "f8")]))


class Walls(NamedTuple):
    table: Any  # records of WALL
    units: Floats  # of the states that it counts
    sizes: Floats  # of those on the face, against which amplitudes are small


@helper
def _oscillation(mesh: Floats, nodes: Floats, reference: Floats, units: Floats, of_halves: bool) -> float:
    """The amplitude, or the difference between the two halves, with a sign that turns as it passes zero."""
    size, overlap, norm = units.size, 0.0, 0.0
    for i in range(size):
        centre = centre_before = 0.0
        for j in range(mesh.size - 1):
            centre += (mesh[j + 1] - mesh[j]) * nodes[j * DEGREE * size + i]
            centre_before += (mesh[j + 1] - mesh[j]) * reference[j * DEGREE * size + i]
        other = 0
        for j in range(mesh.size - 1):
            if of_halves:
                time = (mesh[j] + 0.5) % 1.0
                while not mesh[other] <= time <= mesh[other + 1]:
                    other = (other + 1) % (mesh.size - 1)
                share = (time - mesh[other]) / (mesh[other + 1] - mesh[other])
                centre = value_within(nodes, size, other, share, i)
                centre_before = value_within(reference, size, other, share, i)
            index, weight = j * DEGREE * size + i, (mesh[j + 1] - mesh[j]) / units[i] ** 2
            now, before = nodes[index] - centre, reference[index] - centre_before
            overlap, norm = overlap + weight * now * before, norm + weight * now * now
    return math.copysign(math.sqrt(norm), overlap)


@helper
def watch_walls(
    walls: Walls, collocation: Collocation, reference: Floats, u: Floats, tests: Floats, noise: Floats
) -> None:
    """Fill the last test functions. `reference` holds the nodes of the orbit before."""
    field, system, mesh, units = collocation
    (nodes, scalars), size = parts_of(system, u), system.size
    for k in range(-len(walls.table), 0):
        wall = walls.table[k]
        if wall.kind == Wall.RANGE:
            tests[k] = wall.side * (scalars[wall.index] - wall.bound)
            noise[k] = WALL_TOLERANCE * units[size + wall.index]
        elif wall.kind == Wall.AMPLITUDE or wall.kind == Wall.ASYMMETRY:
            of_halves = wall.kind == Wall.ASYMMETRY
            scales = units[:size] if of_halves else walls.sizes
            tests[k], noise[k] = _oscillation(mesh, nodes, reference, scales, of_halves) - wall.bound, 0.0
        else:
            least, most = np.inf, -np.inf
            for start in range(0, nodes.size, size):
                if wall.index < size:
                    value = nodes[start + wall.index]
                else:
                    value = eliminated_state(field, nodes[start:], scalars[1:], wall.index - size)
                margin = wall.side * (value - wall.bound)
                least, most = min(least, margin), max(most, margin)
            tests[k] = least if wall.kind == Wall.LIMIT else most
            noise[k] = _OVERSHOOT * walls.units[wall.index]
