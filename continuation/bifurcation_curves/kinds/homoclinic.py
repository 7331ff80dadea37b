"""Curves of orbits that are homoclinic to a saddle, and to a saddle-node."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.bifurcation_curves.births import small_loops
from continuation.bifurcation_curves.bordered import arbitrary
from continuation.bifurcation_curves.equilibrium_curves import EquilibriumCurves
from continuation.bifurcation_curves.orbit_curves import PARAMETERS, OrbitCurves, can_go_on, is_inside
from continuation.bifurcation_curves.orbit_walks import LoopWalk
from continuation.cycles import loops
from continuation.cycles.given_orbits import profile_along
from continuation.cycles.loop_problem import ARRIVING, LEAVING, TWIST
from continuation.cycles.loop_shape import OpenLoop
from continuation.cycles.orbits import Samples
from continuation.cycles.starts import along
from continuation.cycles.stations import coordinates_of, profile_of
from continuation.engine.brackets import Bracket, Change
from continuation.engine.family import Seed
from continuation.engine.locating import locate
from continuation.engine.path import Columns, Path, Station
from continuation.engine.track import Event, Special, Track
from continuation.engine.trimming import Trimmed
from continuation.engine.walk import Walk
from continuation.results import End, Point

#: Lengths by which a start steps off the wall at a saddle-node loop, in the order in which they are tried.
_OFF_WALL = (1e-3, -1e-3, 1e-4, -1e-4, 1e-2, -1e-2)
#: A start may lie this far from the point that it was sought at, in the parameters.
_NEAR_POINT = 0.05
#: A stretch on a circle that is shorter than this, in the parameters, is not listed.
_UNRESOLVED = 1e-6
#: An eigenvalue is complex if its imaginary part is this share of it. Rounding splits a double one by less.
_COMPLEX = 1e-6


def _rest(loop: Station) -> Floats:
    return loops.rest_of(coordinates_of(loop), profile_of(loop))


class LoopCurves(OrbitCurves):
    central: bool  # whether the equilibrium has a zero eigenvalue

    def starts_at(self, point: Point) -> Iterable[Station | None]:
        assert point.loop is not None
        guess = OpenLoop.of(*profile_along(self.domain, point.loop, self.u_of(point)[-2:]))
        found = self._near(guess, at_fold=point.kind == "SNL")
        return [next(filter(None, map(self._off_wall, found)), None)]

    def _near(self, guess: OpenLoop, at_fold: bool) -> Iterator[Station]:
        """Either parameter may stand still along the curve, so each is held in turn."""
        saddle, closed = loops.saddle_for(guess, self.central, at_fold), guess.closed()
        for held in (-1, -2):
            loop = saddle and loops.settled_loop(guess, saddle, along(closed, held))
            if loop and (np.abs(loop.u[-2:] - guess.parameters) < _NEAR_POINT * self._units(loop.u)).all():
                yield loop

    def _off_wall(self, loop: Station) -> Station | None:
        if (loop.tests[-loop.driver.walls :] > 0).all():
            return loop
        steps = (loop.driver.land(loop.u + length * loop.tangent, loop.tangent) for length in _OFF_WALL)
        return next((step for step in steps if step and is_inside(step)), None)

    def seed_beneath(self, small: Station) -> Seed:
        u = _rest(small)
        return Seed(
            self.beneath["LP"], u, self.domain.weights(u) * [arbitrary(k + 1, 0) for k in range(len(u))]
        )

    def leave(self, point: Special, tracks: Sequence[Track]) -> list[Seed]:
        """`review` leaves each end, since the two of a very short stretch on a circle count as one point."""
        return []

    def walk(self, start: Station, seed: Seed, level: int, known: Sequence[Special]) -> Walk:
        return LoopWalk(start)

    def exponents(self, rows: Columns) -> Complexes:
        return loops.eigenvalues_of(rows)

    def explain(self, event: Event) -> None:
        """All its test functions are walls."""

    def end(self, path: Path, side: int) -> End:
        """An eigenvalue can also cross at a Hopf point or a branch point."""
        last, end = path[-side], path.ends[side]
        if end != End.SADDLE_NODE_LOOP:
            return end
        if self.central:  # at a cusp both tails change sides
            return End.SADDLE_CHANGES if max(last.tests[[LEAVING, ARRIVING]]) < 0 else end
        pair = loops.leading_pair(last)
        crossing = pair[np.abs(pair.real).argmin()]
        is_fold = not (
            crossing.imag or cast(EquilibriumCurves, self.beneath["LP"]).is_branch_point(_rest(last))
        )
        return end if is_fold else End.SADDLE_CHANGES

    def review(self, track: Track, flats: list[Change]) -> None:
        path = track.path
        for side in (k for k in (0, 1) if track.ends[k] == End.SADDLE_NODE_LOOP and len(path) > 1):
            bracket = Bracket(*sorted(path.last_step(side)))
            track.points.append(point := self.special("SNL", self.on_wall(track, side), bracket))
            if self.feasible(point.u):
                track.seeds += self.families["HOM" if self.central else "SNIC"].seeds_at(self.point(point))
        rows = np.array([_rest(path[row]) for row in range(len(path))])
        off_face = self._unstable(rows) - (self.exponents(path).real > 0).sum(axis=1)
        if not coordinates_of(path).face.all():
            self.note_changes(track, off_face, "absent states begin or cease to invade its equilibrium")

    def _unstable(self, rows: Floats) -> Any:
        return (loops.spectra_at(self.domain.system, rows).real > 0).sum(axis=1)

    def note_changes(self, track: Track, values: Any, what: str) -> None:
        """Warn wherever a row's value differs from the last, but for the steps beyond the walls."""
        for row in (1 + np.flatnonzero(np.diff(values[1:-1]))).tolist():
            place = self.place(track.path[row].u)
            track.notes.append(f"On a {self.noun} near {place} {what}. No point is listed there.")

    def point(self, special: Special) -> Point:
        return loops.loop_point(special.kind, special.station, **special.details)

    def own_columns(self, track: Track, whole: Trimmed, samples: Samples) -> dict[str, Any]:
        path = whole.path
        rows = np.array([_rest(path[row]) for row in range(len(path))])
        spectra = loops.spectra_at(self.domain.system, rows)
        unstable = np.array([loops.other_unstable(path[row], spectra[row]) for row in range(len(path))])
        return {"rows": rows, "eigenvalues": spectra, "other_unstable": unstable}


class HomoclinicCurves(LoopCurves):
    kind, central, needs_flow = "HOM", False, True
    born_at = ("HOM", "NSS", "SNL", "BT")
    joins = dict.fromkeys((End.EQUILIBRIUM, End.STALLED), ("BT",))

    def starts_at(self, point: Point) -> Iterable[Station | None]:
        if point.kind != "BT":
            return super().starts_at(point)
        a, b = (point.coefficients or {}).values()
        guesses = small_loops(self.domain, self.u_of(point), a, b) if a > 0 else iter(())
        return [next(filter(None, map(self._small_loop, guesses)), None)]

    def _small_loop(self, guess: OpenLoop) -> Station | None:
        """With the amplitude held."""
        saddle, closed = loops.saddle_for(guess, central=False), guess.closed()
        outward = closed._replace(u=np.append(closed.nodes - guess.rest, np.zeros(self.scalars)))
        loop = saddle and loops.settled_loop(guess, saddle, outward)
        return loop if loop and can_go_on(loop) else None

    def review(self, track: Track, flats: list[Change]) -> None:
        super().review(track, flats)
        path = track.path

        def neutral(a: Station, b: Station) -> Station:
            return locate(a, b, lambda loop: float(loops.saddle_quantity(loop)))

        quantities = loops.saddle_quantity(path)
        if quantities.any():
            track.add_zeros(quantities, neutral, "NSS")
        pairs = loops.leading_pair(path)
        spirals = np.abs(pairs.imag) > _COMPLEX * np.abs(pairs)
        self.note_changes(
            track, spirals @ [1, 2], "its equilibrium changes between a saddle and a saddle-focus"
        )
        real = spirals.sum(axis=1) == 0
        twists = np.sign(path.record[:, TWIST])
        flips = np.cumsum(np.append(0, (twists[:-1] * twists[1:] < 0) & real[:-1] & real[1:]))
        self.note_changes(track, flips, "the loop changes its twist (an orbit flip or an inclination flip)")

    def own_columns(self, track: Track, whole: Trimmed, samples: Samples) -> dict[str, Any]:
        quantities = loops.saddle_quantity(whole.path)
        return super().own_columns(track, whole, samples) | {"saddle_quantity": quantities}


class CircleCurves(LoopCurves):
    """The stretches of a saddle-node curve that lie on an invariant circle."""

    kind, central, needs_flow = "SNIC", True, True
    born_at = ("SNIC", "SNL")

    def stands_still(self, path: Path) -> bool:
        """Where the flow contracts strongly, a stretch is a single point as far as it can be resolved."""
        extent = np.ptp(path.u[:, PARAMETERS], axis=0) / self._units(path[0].u)
        return bool(extent.max() < _UNRESOLVED and End.STALLED not in path.ends)
