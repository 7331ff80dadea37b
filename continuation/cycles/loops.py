"""Homoclinic orbits as stations: the driver of one mesh, and the orbit that a long cycle nears."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from continuation.arrays import EPSILON, Complexes, Floats, Integers
from continuation.compiled.system import System
from continuation.cycles.coordinates import TOLERANCE, Coordinates, Profile, mesh_for
from continuation.cycles.loop_problem import SHORTFALL, loop_problem
from continuation.cycles.loop_shape import Modes, OpenLoop, Saddle
from continuation.cycles.mesh import DEGREE
from continuation.cycles.orbits import orbit_of
from continuation.cycles.problem import CycleProblem, MeshLife
from continuation.cycles.stations import CycleDriver, Guess, coordinates_of, profile_of, same_or_mirrored
from continuation.cycles.walls import Wall
from continuation.engine.path import Columns, Station
from continuation.engine.problem import Problem
from continuation.engine.stability import IMAGINARY_AXIS
from continuation.results import End, Point
from continuation.results.stability import equilibrium_type

#: A mesh serves while the duration changes by less than this factor. The tails have a test of their own.
_DURATION_FACTOR = 1.5
#: An orbit is away from its equilibrium beyond this distance, in its own units.
_AWAY = 0.05
#: One that comes back to within this of an equilibrium on the way is no simple loop.
_RETURNS = 1e-3
#: A saddle quantity below this share of the two rates is rounding error.
_NEUTRAL = 1e-9


class LoopDriver(CycleDriver):
    sensitive = True

    def __init__(
        self, coordinates: Coordinates, profile: Profile, saddle: Saddle, tolerance: float = TOLERANCE
    ) -> None:
        self.saddle = saddle
        super().__init__(coordinates, profile, tolerance)

    def pose(self, profile: Profile, tolerance: float) -> Problem:
        cycle = _fitted(self.coordinates, profile).problem(profile, tolerance)
        assert isinstance(cycle, CycleProblem)
        table = self.coordinates.walls
        walls = cycle.walls._replace(
            table=table[table["kind"] != Wall.ASYMMETRY], sizes=self.coordinates.scales(profile)[1]
        )
        life = MeshLife(
            cycle.life.error, (profile.period / _DURATION_FACTOR, profile.period * _DURATION_FACTOR)
        )
        return loop_problem(cycle._replace(walls=walls, life=life), *self.saddle)

    def remeshed(self, cycle: Station, change: Profile, tolerance: float) -> Guess:
        old = OpenLoop.of(self.coordinates, profile_of(cycle))
        new = meshed(old, self.saddle, tolerance)
        driver = LoopDriver(self.coordinates, profile := new.closed(), self.saddle, tolerance)
        return Guess(driver, profile, old.change_to(change, new))

    def serves(self, cycle: Station) -> bool:
        return super().serves(cycle) and cycle.record[SHORTFALL] <= 1.0

    @property
    def telling(self) -> Integers:
        """The duration depends on where the tails were cut."""
        return super().telling[1:]

    @property
    def wall_ends(self) -> list[End]:
        ends = [End.EQUILIBRIUM if end == End.HOPF else end for end in super().wall_ends]
        own = End.SADDLE_CHANGES if self.saddle.central else End.SADDLE_NODE_LOOP
        return [*ends, own, own, End.SADDLE_NODE_LOOP, End.SADDLE_NODE_LOOP]

    def same(self, a: Station, b: Station) -> bool:
        return same_or_mirrored(a, b)


def _fitted(coordinates: Coordinates, profile: Profile) -> Coordinates:
    """With sizes that shrink with a small loop, whose shape must be resolved all the same."""
    amplitude = float((np.ptp(profile.nodes, axis=0) / coordinates.scales(profile)[1]).max())
    if amplitude >= 1.0 or coordinates.rotates:
        return coordinates
    peaks = coordinates.decode(profile.nodes.max(axis=0)[None], coordinates.parameters(profile))[0]
    sizes = np.minimum(
        coordinates.sizes, np.where(coordinates.logged, peaks[: len(coordinates.face)], np.inf)
    )
    return replace(coordinates, sizes=amplitude * sizes)


def _units(loop: OpenLoop) -> Floats:
    return _fitted(loop.coordinates, profile := loop.closed()).scales(profile)[0]


def meshed(loop: OpenLoop, saddle: Saddle, tolerance: float = TOLERANCE) -> OpenLoop:
    """With the tails and the mesh that it needs."""
    loop = loop.with_tails(saddle, units := _units(loop))
    return loop.on(mesh_for(loop.mesh, loop.nodes, units, tolerance))


def saddle_of(rows: Columns) -> Saddle:
    return cast(LoopDriver, rows.driver).saddle


def saddle_for(loop: OpenLoop, central: bool, at_fold: bool = False) -> Saddle | None:
    """None if the equilibrium cannot hold such a loop.

    `at_fold`, the zero eigenvalue of a saddle counts with the tail that runs along its vector.
    """
    units = _units(loop)
    modes = Modes.at(loop.coordinates, loop.rest, loop.parameters, units)
    if not (central or at_fold):
        unstable = int((modes.values.real > 0).sum())
        return Saddle(unstable, False) if 0 < unstable < len(units) else None
    zero = int(np.abs(modes.values).argmin())
    if central:
        return Saddle(zero, True)
    ends = (loop.nodes[0] + loop.drift - loop.rest) / units, (loop.nodes[-1] - loop.rest) / units
    leaving, arriving = (abs(modes.parts(end)[zero]) / np.linalg.norm(end) for end in ends)
    unstable = zero + int(leaving > arriving)
    return Saddle(unstable, False) if 0 < unstable < len(units) else None


def settled_loop(loop: OpenLoop, saddle: Saddle, normal: Profile) -> Station | None:
    """The orbit near a guess, at right angles to `normal`, which is a change of its closed form."""
    if not (np.isfinite(loop.nodes).all() and np.isfinite(loop.rest).all()):
        return None
    new = meshed(loop, saddle)
    driver = LoopDriver(loop.coordinates, profile := new.closed(), saddle)
    direction = loop.change_to(normal, new)
    if profile.scalars == 2:  # in one parameter, only the duration of the closing interval is free
        direction = direction._replace(u=0 * profile.u, stretch=np.eye(len(profile.mesh) - 1)[-1])
    return Guess(driver, profile, direction).settled()


def rest_of(coordinates: Coordinates, profile: Profile) -> Floats:
    """The system's `u` at the equilibrium, as the orbit leaves it."""
    loop = OpenLoop.of(coordinates, profile)
    rest, units = loop.rest - loop.drift, coordinates.scales(profile)[0]
    rest[np.abs(rest) < EPSILON * units] = 0.0  # what Newton's method has left of a zero
    return np.asarray(coordinates.decode(rest[None], loop.parameters)[0])


def gaps_to_equilibria(coordinates: Coordinates, nodes: Floats, parameters: Floats, units: Floats) -> Floats:
    """The length of Newton's step from each node, in the orbit's coordinates."""
    face, rows = coordinates.face, coordinates.decode(nodes, parameters)
    rates, jacobians = cast(System, coordinates.domain.system).linearise_rows(rows)
    scales = units * np.where(coordinates.logged, rows[:, : len(face)], 1.0)[:, face]
    try:
        steps = np.linalg.solve(jacobians[:, face][:, :, np.flatnonzero(face)], rates[:, face, None])
    except np.linalg.LinAlgError:
        return np.full(len(nodes), np.inf)
    return np.asarray(np.nan_to_num(np.linalg.norm(steps[..., 0] / scales, axis=1), nan=np.inf))


def gaps_on_the_way(loop: OpenLoop) -> Floats:
    """From each mesh point to an equilibrium; infinite in the tails."""
    units = _units(loop)
    away, gaps = np.flatnonzero(loop.distances(units) > _AWAY), np.full(len(loop.times), np.inf)
    if len(away):
        between = slice(away[0], away[-1] + 1)
        gaps[between] = gaps_to_equilibria(
            loop.coordinates, loop.nodes[::DEGREE][between], loop.parameters, units
        )
    return gaps


def loop_near(cycle: Station, equilibrium: Floats, central: bool) -> Station | None:
    """The homoclinic orbit that a long cycle nears; of a figure of eight, one half."""
    loop = OpenLoop.near(coordinates_of(cycle), profile_of(cycle), equilibrium)
    if not np.isfinite(loop.rest).all():  # it is on a face that the cycle is off
        return None
    if len(stops := np.flatnonzero(gaps_on_the_way(loop) < _RETURNS)):
        if loop.coordinates.rotates or loop.distances(_units(loop))[stops[0]] > _AWAY:
            return None  # heteroclinic
        loop = loop.between(0, int(stops[0]))
    saddle, closed = saddle_for(loop, central), loop.closed()
    return saddle and settled_loop(loop, saddle, closed._replace(u=0 * closed.u))


def eigenvalues_of(rows: Columns) -> Complexes:
    """Those of the equilibrium on the orbit's face, by falling real part."""
    count = int(coordinates_of(rows).face.sum())
    return np.asarray(rows.record[..., :count] + 1j * rows.record[..., count : 2 * count])


def leading_pair(rows: Columns) -> Complexes:
    """The unstable and the stable eigenvalue of a saddle that are nearest to the imaginary axis."""
    unstable = saddle_of(rows).unstable
    return eigenvalues_of(rows)[..., unstable - 1 : unstable + 1]


def saddle_quantity(rows: Columns) -> Floats:
    rates = leading_pair(rows).real
    total = rates.sum(axis=-1)
    return np.where(np.abs(total) > _NEUTRAL * np.abs(rates).sum(axis=-1), total, 0.0)


def spectra_at(system: System, rows: Floats) -> Complexes:
    """All eigenvalues at each row of the system's `u`, off the face too."""
    jacobians = np.nan_to_num(system.linearise_rows(rows)[1][:, :, : system.size])
    return IMAGINARY_AXIS.values(np.linalg.eigvals(jacobians).astype(complex))


def other_unstable(loop: Station, spectrum: Complexes) -> int:
    """The unstable eigenvalues of its equilibrium, beside the one along which it leaves."""
    saddle, off_face = saddle_of(loop), (spectrum.real > 0).sum() - (eigenvalues_of(loop).real > 0).sum()
    return max(int(off_face), 0) + saddle.unstable - (not saddle.central)


def loop_point(kind: str, loop: Station, **details: Any) -> Point:
    """Its state and its eigenvalues are those of the equilibrium."""
    coordinates, profile, saddle = coordinates_of(loop), profile_of(loop), saddle_of(loop)
    system, u = cast(System, coordinates.domain.system), rest_of(coordinates, profile)
    (state, definitions), (eigenvalues,) = system.named(u), spectra_at(system, u[None])
    orbit = orbit_of(coordinates, profile, np.zeros(0, complex), None)
    if not (saddle.central or kind == "SNL"):
        details["type"] = equilibrium_type(leading_pair(loop), np.array([1, -1]))
        details["saddle_quantity"] = float(saddle_quantity(loop))
    return Point(
        kind=kind,
        parameters=orbit.parameters,
        state=state,
        definitions=definitions,
        eigenvalues=eigenvalues,
        other_unstable=other_unstable(loop, eigenvalues),
        loop=orbit,
        **details,
    )
