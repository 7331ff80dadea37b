"""Where a branch of cycles ends: test functions that turn negative there."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.cycles.collocation import Collocation, parts_of, states_of
from continuation.cycles.field import eliminated_state
from continuation.cycles.mesh import DEGREE, interval_at, value_within
from continuation.engine.metric import WALL_TOLERANCE
from continuation.jit import Compiled, helper
from continuation.results import End

#: A branch ends when its amplitude, the difference between its halves, or a state that can vanish is this
#: small. It starts a few times further out.
SMALL_AMPLITUDE, SMALL_ASYMMETRY, SMALL_PRESENCE = 4e-4, 1e-3, 1e-6
#: An orbit may run along a limit, and then passes it by its own error: at most this share of the unit.
OVERSHOOT = 1e-5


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
    times: Floats  # of the mesh points, as shares of the period
    offsets: Floats  # of the mesh points from the centre and from the other half: now, and a step before


NOW, BEFORE = range(2)


@helper
def _oscillation(walls: Walls, first_mesh: Floats, drift: Floats, nodes: Floats, of_halves: bool) -> float:
    """The amplitude, or the difference between the two halves, with a sign that turns as it passes zero."""
    times, units = walls.times, walls.units if of_halves else walls.sizes
    now, before = walls.offsets[NOW, int(of_halves)], walls.offsets[BEFORE, int(of_halves)]
    size, overlap, norm = drift.size, 0.0, 0.0
    for i in range(size):
        centre, other = 0.0, 0
        for j in range(len(now)):
            centre += (times[j + 1] - times[j]) * nodes[j * DEGREE * size + i]
        for j in range(len(now)):
            if of_halves:
                time = times[j] + (0.5 if times[j] < 0.5 else -0.5)
                other = interval_at(times, time, other)
                share = (time - times[other]) / (times[other + 1] - times[other])
                place = first_mesh[other] + share * (first_mesh[other + 1] - first_mesh[other])
                lead = place - time - (first_mesh[j] - times[j])  # of the drift, since the mesh has slid
                centre = value_within(nodes, size, other, share, i) + drift[i] * lead
            now[j, i] = (nodes[j * DEGREE * size + i] - centre) / units[i]
            weighted = (times[j + 1] - times[j]) * now[j, i]
            overlap, norm = overlap + weighted * before[j, i], norm + weighted * now[j, i]
    return math.copysign(math.sqrt(norm), overlap)


oscillation = Compiled(_oscillation)


@helper
def remember_offsets(walls: Walls, stepped: bool) -> None:
    """Keep them as those of the step before, if there was one."""
    offsets = walls.offsets
    for kind in range(2):
        for j in range(offsets.shape[2]):
            for i in range(offsets.shape[3]):
                offsets[BEFORE, kind, j, i] = offsets[NOW, kind, j, i] if stepped else 0.0


@helper
def watch_walls(walls: Walls, collocation: Collocation, u: Floats, tests: Floats, noise: Floats) -> None:
    """Fill the last test functions."""
    field, system, mesh, units, durations, _ = collocation
    (nodes, scalars), size = parts_of(system, u), states_of(system)
    for j in range(durations.size):
        walls.times[j + 1] = walls.times[j] + durations[j] / scalars[0]
    for k in range(-len(walls.table), 0):
        wall = walls.table[k]
        if wall.kind == Wall.RANGE:
            tests[k] = wall.side * (scalars[wall.index] - wall.bound)
            noise[k] = WALL_TOLERANCE * units[size + wall.index]
        elif wall.kind == Wall.AMPLITUDE or wall.kind == Wall.ASYMMETRY:
            extent = _oscillation(walls, mesh, field.drift, nodes, wall.kind == Wall.ASYMMETRY)
            tests[k], noise[k] = extent - wall.bound, 0.0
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
            noise[k] = OVERSHOOT * walls.units[wall.index]
