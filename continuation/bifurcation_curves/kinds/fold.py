"""Curves of folds: f = 0, and M singular for M a block of the Jacobian.

For a fold, M is the block of the states on the face. An invasion has the same problem with the block of those
off it. The record's own number is how strongly the parameters unfold the point, and its first vector is v.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.bifurcation_curves import augmented as shared
from continuation.bifurcation_curves.augmented import COEFFICIENT, PAIRING, Augmented, parts_of
from continuation.bifurcation_curves.bordered import (
    bordered,
    fill_block,
    find_null_vectors,
    renew_borders,
    solve_in_place,
)
from continuation.bifurcation_curves.equilibrium_curves import EquilibriumCurves
from continuation.bifurcation_curves.normal_forms import cusp
from continuation.engine.family import Seed
from continuation.engine.locating import cubic
from continuation.engine.metric import weigh_by
from continuation.engine.path import Columns, Path, Station
from continuation.engine.track import Event, Special, Track
from continuation.equilibrium.domain import DenseDomain
from continuation.equilibrium.family import on_its_face
from continuation.jit import helper, inlined
from continuation.results import End, Point

#: The length from a change of direction at which the fold curve is picked up, on each side.
_BESIDE = 1e-3
#: A state may be zero below this, where an interpolated fold meets a branch curve.
_MEETING = 1e-7
#: The parameters stand still if they move by less than this. On a line of equilibria the fold's equations are
#: singular where it reaches a face, so they are less accurate than those of a branch.
_STILL = 1e-8


class _Fading(NamedTuple):
    """An unfolding is gone if it stays below a size, and a share of its greatest, for a step this long."""

    size: float
    share: float
    step: float


#: The loop is on a branch curve if the unfolding is lost for a short step, or faint for a whole one.
_LOST, _FAINT = _Fading(1e-6, 1e-5, 1e-3), _Fading(1e-5, 1e-4, 0.04)
#: An unfolding is clear above this share of its greatest, or of the quadratic coefficient.
_CLEAR = 1e-3


class FoldProblem(NamedTuple):
    core: Augmented

    def layout(self) -> tuple[int, int, int, int]:
        return shared.layout_of(self.core, critical=1)

    def weigh(self, u: Floats, weights: Floats) -> None:
        weigh_by(self.core.metric, u, weights)

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        """Borders from nothing, by inverse iteration."""
        shared.begin_anew(self.core, u, weights)
        for attempt in range(3):
            if attempt and not _find_null_vectors(self.core):
                return
            renew_borders(self.core.border, weights, self.core.rate_units)

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        core, null, count = self.core, self.core.border, len(self.core.jacobian)
        shared.evaluate(core, u)
        if not (_find_null_vectors(core) and shared.fill_rates(core, border, residual)):
            return False
        residual[count] = null.right[0, null.width]
        shared.find_curvature(core, u, null.right[0], null.left[0], 0.0, 0.0)
        shared.subtract_gradient(core, count)
        return shared.decompose(core, weights)

    def solve(self, vector: Floats) -> None:
        shared.solve_decomposed(self.core, vector)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        shared.watch(self.core, u, weights, 0j, tests, noise, record)
        watch_null_vector(self.core, u, weights, self.core.border.right[0], tests, record)

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        renew_borders(self.core.border, weights, self.core.rate_units)
        return shared.status_of(self.core, u, tangent, weights)


def fold_problem(domain: DenseDomain, face: Mask, critical: Mask) -> FoldProblem:
    states = np.flatnonzero(critical)
    border = bordered(states, len(states), len(states), 1, len(face))
    return FoldProblem(shared.augmented(domain, face, border))


@inlined
def _find_null_vectors(core: Augmented) -> bool:
    fill_block(core.border.matrix, core.jacobian, core.border.critical, 0)
    return find_null_vectors(core.border)


@helper
def watch_null_vector(
    core: Augmented, u: Floats, weights: Floats, null: Floats, tests: Floats, record: Floats
) -> None:
    """w.B(v, v) and w.v, each as a share of its greatest size. `null` is v on the critical states."""
    (count, width), states, w = core.jacobian.shape, core.border.critical, core.border.left[0]
    own = parts_of(record)
    v = own.first
    for i in range(count):
        v[i] = 0.0
    by_first = by_second = unit = pairing = left = 0.0
    for i in range(states.size):
        v[states[i]] = null[i]
        by_first += w[i] * core.jacobian[states[i], count] * weights[count]
        by_second += w[i] * core.jacobian[states[i], count + 1] * weights[count + 1]
        unit += abs(w[i]) * core.rate_units[states[i]]
        pairing += w[i] * null[i]
        left += (w[i] * weights[states[i]]) ** 2
    own.number[0] = (abs(by_first) + abs(by_second)) / unit
    shared.find_curvature(core, u, null, w, 0.0, 0.0)
    invading = not core.present[states[0]]
    if invading and not _add_residents(core, weights, v):
        return
    quadratic = length = steepness = 0.0
    for j in range(width):
        steepness += (core.gradient[j] * weights[j]) ** 2
    for j in range(count):
        # The gradient is along the invaders' part of v, so their terms with residents count twice.
        quadratic += core.gradient[j] * v[j] * (2.0 if invading and core.present[j] else 1.0)
        v[j] /= weights[j]
        length += v[j] ** 2
    tests[COEFFICIENT] = quadratic / np.sqrt(length * steepness)
    tests[PAIRING] = pairing / np.sqrt(length * left)


@inlined
def _add_residents(core: Augmented, weights: Floats, v: Floats) -> bool:
    """Invaders change the residents too. False if those have a zero eigenvalue of their own."""
    change, present = core.spare[0], core.present
    for i in range(v.size):
        change[i] = 0.0
        for j in range(v.size):
            inside = present[i] and present[j]
            core.border.matrix[i, j] = core.jacobian[i, j] if inside else 1.0 if i == j else 0.0
            change[i] -= core.jacobian[i, j] * v[j] if present[i] and v[j] != 0.0 else 0.0
    solve_in_place(core.border, v.size, weights, change)
    for i in range(v.size):
        v[i] += change[i]
    return not np.isnan(change[0])


def _unfolding(rows: Columns) -> Floats:
    """The size of w.f_p, which is zero at a branch point."""
    return parts_of(rows.record.T).number[0]


class FoldCurves(EquilibriumCurves):
    kind, born_at = "LP", ("LP", "CP", "BT", "ZH", "DT")
    _lines: tuple[Track, ...] = ()  # of equilibria, each at one pair of parameter values

    def seeds_at(self, point: Point) -> list[Seed]:
        u = self.u_of(point)
        if point.kind != "DT":
            return [] if point.kind in ("BT", "ZH") and self.is_branch_point(u) else [Seed(self, u)]
        # The fold's equations are singular where it touches the branch curve, so it is picked up beside that.
        way = self.way_from(u)
        guesses = (Seed(self, u + side * way, way) for side in (_BESIDE, -_BESIDE))
        found = ((guess, self.start(guess)) for guess in guesses if self.feasible(guess.u))
        return [Seed(self, station.u, station=station) if station else guess for guess, station in found]

    def way_from(self, u: Floats) -> Floats:
        """The direction in which the curve leaves a curve of branch points."""
        local = self.domain.linearise(u)
        return np.append(on_its_face(local.eigenvectors()[0], local), [0.0, 0.0])

    def problem(self, face: Mask) -> Any:
        return fold_problem(self.domain, face, face)

    def start(self, seed: Seed) -> Station | None:
        face = self.domain.face_of(seed.u)
        return self.land(self.problem(face), seed) if face.any() else None

    def follow(self, seed: Seed, level: int, known: Sequence[Special]) -> Path:
        path = super().follow(seed, level, known)
        return path if self.stands_still(path) else _cut_at_branch_curves(path)

    def stands_still(self, path: Path) -> bool:
        places = path.u[:, self.system.size : self.domain.width]
        units = self.domain.weights(path.u[0])[self.system.size :]
        return bool((np.ptp(places, axis=0) < _STILL * units).all() and np.ptp(path.arclength) > _BESIDE)

    def connect(self, track: Track, known: Sequence[Special]) -> None:
        """Changes of direction at one place, which a line of equilibria joins, are one degenerate point."""
        if track.stands_still and track.family is self and track not in self._lines:
            self._lines = (*self._lines, track)
        for line in self._lines:
            turns = [point for point in known if point.kind == "DT" and _passes(line, point.u, self.domain)]
            for turn in turns:
                turn.details["type"] = "degenerate"
                turn.earlier = None if turn is turns[0] else turns[0]

    def covers(self, track: Track, seeds: Sequence[Seed]) -> Mask:
        """A guess beside a change of direction is on no curve, but stands for one that passes so near."""
        covered = super().covers(track, seeds)
        for k, seed in enumerate(seeds):
            if seed.direction is not None:
                covered[k] |= _passes(track, seed.u, self.domain)
        return covered

    def supersedes(self, new: Track, old: Track) -> bool:
        """If the old one was cut short at a place that the new one got past."""
        if old.family is not self or End.BRANCH_CURVE not in old.ends:
            return False
        rows = (np.array([0.1, 0.3, 0.5]) * len(old.path)).astype(int)
        return bool((~new.path.driver.covers(new.path, old.path.u[np.append(rows, -1 - rows)])).sum() <= 1)

    def coefficient_vanishes(self, event: Event) -> None:
        """It does so at a cusp, and where a branch curve crosses.

        There its zero may be multiple, so the place is taken from w.f_p, which passes through zero simply.
        """
        before, after = _unfolding(event.first), _unfolding(event.last)
        u = cubic(event.first, event.last)(float(before / (before + after)) if before else 0.0)
        if self.is_branch_point(u := self.domain.cleaned(u, _MEETING)):
            event.track.seeds += [Seed(self.families["BP"], u)] if self.feasible(u) else []
        elif station := self.zero_of(event):
            coefficients = cusp(self.domain.linearise(station.u))
            event.explain(self.special("CP", station, event.bracket, coefficients=coefficients))
        else:
            event.explain(None)


def _passes(track: Track, u: Floats, domain: DenseDomain) -> bool:
    """Whether a curve comes as near to a place as it is picked up beside a change of direction."""
    u = u[: domain.width]
    gaps = (track.path.driver.image(track.path.u, u) - u) / domain.weights(u)
    return bool(np.linalg.norm(gaps, axis=1).min() < 5 * _BESIDE)


def _cut_at_branch_curves(path: Path) -> Path:
    """Branch points solve a fold's equations too, so the loop can change over where the curves touch."""
    lengths, unfolding = path.arclength, _unfolding(path)
    greatest = unfolding.max()
    # The unfolding and the quadratic coefficient reach zero together, but only the first stays.
    quadratic = np.minimum(_CLEAR * np.abs(path.tests[:, COEFFICIENT]), _FAINT.share * greatest)
    lost = unfolding < np.maximum(min(_LOST.size, _LOST.share * greatest), quadratic)
    faint = unfolding < min(_FAINT.size, _FAINT.share * greatest)
    gone = lost[1:] & lost[:-1] & (np.diff(lengths) > _LOST.step)
    gone |= faint[1:] & faint[:-1] & (np.diff(lengths) > _FAINT.step)
    clear = np.flatnonzero(unfolding > _CLEAR * greatest)
    limits, ends = [0, len(path) - 1], list(path.ends)
    for side, way in enumerate((-1, 1)):
        beyond = np.flatnonzero(gone & (way * lengths[1:] > 0) & (way * lengths[:-1] > 0))[::way]
        # The equations are singular there, so the loop may instead wander in rounding noise and stall.
        stalled = ends[side] == End.STALLED and len(clear) and clear[-side] != limits[side]
        if len(beyond) or stalled:
            inside = clear[way * clear < way * beyond[0]] if len(beyond) else clear
            row = int(inside[-side] if len(inside) else np.abs(lengths).argmin())
            while row != limits[side] and unfolding[row + way] < unfolding[row]:
                row += way
            limits[side], ends[side] = row, End.BRANCH_CURVE
    if End.CLOSED in ends and End.BRANCH_CURVE in ends:
        ends = [End.BRANCH_CURVE] * 2
    return replace(path.take(slice(limits[0], limits[1] + 1)), ends=(ends[0], ends[1]))
