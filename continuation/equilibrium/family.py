"""What all curves share whose points are equilibria, in one parameter or in two.

Their records begin with the real and the imaginary parts of the eigenvalues.
"""

from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np

from continuation.arrays import Array, Complexes, Floats, Mask
from continuation.compiled.interface import Guards
from continuation.compiled.turns import centred, nearest_image, principal, whole_turns
from continuation.engine.driver import Driver, Steps
from continuation.engine.family import Family, Seed
from continuation.engine.locating import at_value, blend, locate
from continuation.engine.metric import POSITION
from continuation.engine.path import Columns, Path, Station
from continuation.engine.problem import Problem
from continuation.engine.stability import boundary_of
from continuation.engine.track import Special, Track
from continuation.engine.trimming import ON_WALL
from continuation.engine.walk import LEAP, Walk
from continuation.equilibrium.degenerate import Root
from continuation.equilibrium.domain import DenseDomain, Domain, weights_at
from continuation.equilibrium.on_face import WatchedDomain
from continuation.linalg.linearisation import Linearisation
from continuation.results import End, Point

#: A curve that stalls within this many rounding errors of a wall has ended on it.
_AT_WALL = 1e4
#: Steps shrink long before a pole, so a curve that stalls within this length of one has run into it.
_NEAR_POLE = 1e-4
#: Rates that are this share of their units a leap beyond an end have jumped. At a mere corner they have not.
_JUMP = 10 * LEAP
#: A huge state is on its way to infinity if the parameters have less than this share of the tangent.
_SLOW = 1e-2
#: A point within this share of a hop of a wall, going by the wall's test function, ends the curve there.
_BESIDE_WALL = 1e-2
#: The parameters stand still if they move by less than this, on a curve that is longer than the second.
STILL, _LONG_ENOUGH = 1e-10, 1e-3
#: Frequencies that differ by less than this share are one.
SAME_FREQUENCY = 1e-6
#: An entry of a null vector below this share of its unit is rounding error: the vector keeps to its face.
_ZERO_ENTRY = 1e-10
#: A row is clear of special points if its steps are this share of the longest.
_PLAIN_STEP = 0.1


class FaceDriver(Driver):
    """For a problem on one face. `arrays` has its table of `walls`, and the unknowns `present`."""

    def __init__(
        self, problem: Problem, steps: Steps, arrays: Any, compiled: bool = True, turns: Floats | None = None
    ) -> None:
        super().__init__(problem, steps, compiled=compiled)
        self.turns = turns if turns is not None and turns.any() else None
        self.wall_table: Floats = arrays.walls
        self.present: Mask = arrays.present
        self._metric: Floats | None = arrays.metric if compiled else None

    def weights(self, u: Floats) -> Floats:
        return super().weights(u) if self._metric is None else weights_at(self._metric, u)


def on_its_face(vector: Array, local: Linearisation) -> Array:
    """A null vector or an eigenvector, without the rounding errors in states that it does not move."""
    return np.where(np.abs(vector) < _ZERO_ENTRY * local.weights[: len(vector)], 0.0, vector)


def face_of(rows: Columns, size: int) -> Mask:
    """The face on which a path or a station was computed."""
    return cast(FaceDriver, rows.driver).present[:size]


def _at_half_turn(path: Path, turns: Floats) -> Station | None:
    """The start from which a closed curve climbs through the principal range. None unless it winds round."""
    gains = whole_turns(path.u[-1] - path.u[0], turns)
    if not gains.any():
        return None
    angle, steps = np.flatnonzero(gains)[0], np.diff(path.arclength)
    plain = np.minimum(steps[:-1], steps[1:]) > _PLAIN_STEP * steps.max()
    start = path[1 + int(np.where(plain, principal(path.u, turns)[1:-1, angle], np.inf).argmin())].copy()
    start.u[:] = principal(start.u, turns)
    return start if gains[angle] > 0 else start.turned()


class EquilibriumFamily(Family):
    def __init__(self, domain: Domain) -> None:
        self.domain, self.system = domain, domain.system
        self.boundary = boundary_of(domain.system)

    @property
    def recorded(self) -> int:
        """How many eigenvalues."""
        return self.system.size

    def exponents(self, rows: Columns) -> Complexes:
        count = self.recorded
        return np.asarray(rows.record[..., :count] + 1j * rows.record[..., count : 2 * count])

    def feasible(self, u: Floats) -> bool:
        return self.domain.feasible(u)

    def place(self, u: Floats) -> str:
        return self.domain.place(u)

    def walk(self, start: Station, seed: Seed, level: int, known: Sequence[Special]) -> Walk:
        return Walk(start, None if self.system.smooth else self.ways_on)

    def follow(self, seed: Seed, level: int, known: Sequence[Special]) -> Path:
        """The angles lie mostly in their principal range. A curve that winds round begins at its edge."""
        path, turns = super().follow(seed, level, known), self.system.turns
        if not turns.any():
            return path
        if path.ends[1] == End.CLOSED and not seed.one_way and (start := _at_half_turn(path, turns)):
            again = self.walk(start, seed, level, known).to_end()
            path = again if again.ends[1] == End.CLOSED else path
        path.u[:] = centred(path.u, turns)
        return path

    def ways_on(self, corner: Station) -> Iterable[Floats]:
        """The directions in which the curve may go on from a corner of the equations."""
        axes = np.diag(corner.driver.weights(corner.u))[self.system.size : self.domain.width]
        return [corner.tangent, *axes, *-axes]

    def end(self, path: Path, side: int) -> End:
        end = self._end(path, side)
        cut_short = end in (End.STALLED, End.BRANCH_CURVE) and self.near_degenerate_edge(path[-side].u)
        return End.RANGE if cut_short else end

    def _end(self, path: Path, side: int) -> End:
        if path.ends[side] not in (End.BOUNDARY, End.STALLED):
            return path.ends[side]
        domain, system, walls = self.domain, self.system, path.driver.walls
        stalled, last = path.ends[side] == End.STALLED, path[-side]
        before = path[max(len(path) - 4, 0) if side else min(3, len(path) - 1)]
        margins = last.tests[-walls:] / last.noise[-walls:].clip(np.finfo(float).tiny ** 0.5)
        margins[~path.tests[:, -walls:].any(axis=0)] = np.inf  # it runs along these walls, not into them
        at_wall = margins.min() < _AT_WALL
        position = cast(FaceDriver, path.driver).wall_table[margins.argmin(), POSITION]
        if at_wall and system.size <= position < domain.width:
            return End.RANGE
        if domain.vanishing_guard(Guards.SINGULAR, before, last, _NEAR_POLE * stalled) is not None:
            return End.SINGULARITY
        if at_wall:
            return End.BOUNDARY
        if domain.vanishing_guard(Guards.SWITCHING, before, last, LEAP) is not None:
            beyond = domain.linearise(last.u + (LEAP if side else -LEAP) * last.tangent)
            if not (np.abs(beyond.rates) < _JUMP * domain.linearise(last.u).rows).all():
                return End.SINGULARITY
        speeds = np.abs(last.tangent[: domain.width] / domain.weights(last.u))[system.size :]
        return End.INFINITY if domain.is_huge(last.u) and speeds.sum() < _SLOW else End.STALLED

    def on_wall(self, track: Track, side: int) -> Station:
        path, first = track.path, track.path.driver.count - track.path.driver.walls
        inner, outer = (path[row] for row in path.last_step(side))
        crossed = first + np.flatnonzero(outer.tests[first:] < 0)
        shares = inner.tests[crossed] / (inner.tests[crossed] - outer.tests[crossed])
        column = crossed[shares.argmin()]
        position, _, bound = cast(FaceDriver, path.driver).wall_table[column - first]
        if not self.system.size <= position < self.domain.width:
            length = inner.arclength + shares.min() * (outer.arclength - inner.arclength)
            for point in (
                *track.points,
                *track.unlisted,
            ):  # as a branch point, at which the corrector would stray
                if abs(point.station.arclength - length) < _BESIDE_WALL * path.driver.steps.hop:
                    return point.station
        if position < path.size:
            station = at_value(inner, outer, int(position), bound)
            # A curve that crosses a wall along it, as at a cusp, is on it to rounding around that point.
            for point in track.points:
                hops = abs(point.station.arclength - station.arclength) / path.driver.steps.hop
                if ON_WALL <= hops < 1 and abs(point.station.u[int(position)] - bound) <= inner.noise[column]:
                    return point.station
        else:
            station = locate(inner, outer, lambda other: float(other.tests[column]))
            if station.tests[column]:  # the corrector fails there
                station = blend(inner, outer, inner.u + shares.min() * (outer.u - inner.u))
        if station.tangent / path.driver.weights(inner.u) ** 2 @ inner.tangent < 0:
            station.tangent[:] *= -1
        return station

    def stands_still(self, path: Path) -> bool:
        moved = np.abs(path.u - path.u[0])[:, : self.domain.width] > STILL * self.domain.weights(path.u[0])
        return bool(not moved[:, self.system.size :].any() and np.ptp(path.arclength) > _LONG_ENOUGH)

    def root(self, u: Floats) -> Root | None:
        """With all states free, on a face or off it. None in a sparse model."""
        domain, u = self.domain, u[: self.domain.width]
        if not isinstance(domain, DenseDomain):
            return None
        return Root(domain.system, u, domain.weights(u), np.ones(self.system.size, dtype=bool))

    def degenerate_edge(self, u: Floats, reach: float) -> Floats | None:
        """The equilibrium within `reach` on an end of a range, if the equilibria there are not isolated.

        A factor of a rate does this at zero. Eigenvalues vanish there, but nothing bifurcates.
        """
        domain, u = self.domain, u[: self.domain.width]
        for position, span in enumerate(domain.ranges, self.system.size):
            for end in span:
                if abs(u[position] - end) <= reach * domain.weights(u)[position]:
                    on_edge = np.where(np.arange(len(u)) == position, end, u)
                    if (root := self.root(on_edge)) and not root.isolated:
                        return on_edge
        return None

    def near_degenerate_edge(self, u: Floats) -> bool:
        return self.degenerate_edge(u, self.domain.steps.hop) is not None

    def covers(self, track: Track, seeds: Sequence[Seed]) -> Mask:
        targets = np.zeros((len(seeds), track.path.size))  # a further unknown that the seeds lack is zero
        targets[:, : len(seeds[0].u)] = [seed.u for seed in seeds]
        return track.path.driver.covers(track.path, targets)

    def same(self, a: Special, b: Special) -> bool:
        first, second = (point.details.get("frequency", 0.0) for point in (a, b))
        gaps = a.u[: self.domain.width] - b.u[: self.domain.width]
        gaps = principal(gaps, self.system.turns) / self.domain.weights(a.u)
        alike = abs(first - second) <= SAME_FREQUENCY * second
        return bool(alike and np.sqrt(gaps @ gaps) < max(a.accuracy, b.accuracy))

    def point(self, special: Special) -> Point:
        u = special.u[: self.domain.width]
        state, definitions = self.system.named(u)
        return Point(
            kind=special.kind,
            parameters=dict(zip(self.system.free, u[self.system.size :].tolist(), strict=True)),
            state=state,
            definitions=definitions,
            eigenvalues=self.eigenvalues(special.exponents),
            multiplicity=special.multiplicity,
            other_unstable=special.other_unstable,
            **special.details,
        )

    def eigenvalues(self, exponents: Complexes) -> Complexes:
        """Where only the rightmost are recorded, without the columns that are only padding."""
        values = self.boundary.values(exponents)
        if not isinstance(self.domain, WatchedDomain):
            return values
        return values[..., : max(1, np.isfinite(exponents).sum(axis=-1).max())].copy()

    def columns(self, path: Path, points: dict[int, Special]) -> dict[str, Any]:
        """The fields that a `Branch` and a `Curve` share. A point has the same numbers on every curve."""
        u, exponents = path.u[:, : self.domain.width].copy(), self.exponents(path)
        for row, point in points.items():
            u[row] = nearest_image(point.original.u[: self.domain.width], u[row], self.system.turns)
            exponents[row] = point.original.exponents
        states, definitions = self.system.named(u)
        values = dict(zip(self.system.free, u[:, self.system.size :].T.copy(), strict=True))
        spectra = self.eigenvalues(exponents)
        return {"parameters": values, "states": states, "definitions": definitions, "eigenvalues": spectra}
