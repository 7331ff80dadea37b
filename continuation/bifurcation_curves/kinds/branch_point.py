"""Curves of branch points. Where the other branch leaves a face, the problem is the fold's.

Elsewhere it is f + mu b = 0, and M = [J, f_p d] short of its rank, for the direction d across the curve.
The further unknown mu stays zero if the branch point persists, as it does under a symmetry.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.bifurcation_curves import augmented as shared
from continuation.bifurcation_curves.augmented import COEFFICIENT, OTHERS, PAIRING, Augmented, parts_of
from continuation.bifurcation_curves.bordered import bordered, fill_block, find_null_vectors, renew_borders
from continuation.bifurcation_curves.equilibrium_curves import EquilibriumCurves
from continuation.bifurcation_curves.kinds.fold import fold_problem, watch_null_vector
from continuation.engine.family import Seed
from continuation.engine.metric import weigh_by
from continuation.engine.path import Path, Station
from continuation.engine.track import Event, Special, Track
from continuation.engine.trimming import Trimmed
from continuation.equilibrium.branch_point import backwardness
from continuation.equilibrium.family import face_of
from continuation.jit import helper
from continuation.results import Point

#: A branch point persists if, this far along the curve each way, mu is below the second: rounding error.
_PROBE, _PERSISTS = 0.02, 1e-12


class BranchPointProblem(NamedTuple):
    core: Augmented
    across: Floats  # d

    def layout(self) -> tuple[int, int, int, int]:
        return shared.layout_of(self.core, critical=1)

    def weigh(self, u: Floats, weights: Floats) -> None:
        weigh_by(self.core.metric, u, weights)

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        shared.begin_anew(self.core, u, weights)
        self.across[0], self.across[1] = 0.8 * weights[-3], 0.6 * weights[-2]
        for attempt in range(3):
            if attempt and not _find_null_vectors(self):
                return
            _renew(self, tangent, weights)

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        core, null, count = self.core, self.core.border, len(self.core.jacobian)
        shared.evaluate(core, u)
        if not (_find_null_vectors(self) and shared.fill_rates(core, border, residual)):
            return False
        for i in range(count):
            residual[i] += u[-1] * null.columns[0, i]
            core.matrix[i, -1] = null.columns[0, i]
        for k in range(2):
            v, w, along_d = null.right[k], null.left[0], null.right[k, count]
            residual[count + k] = v[null.width]
            shared.find_curvature(core, u, v, w, along_d * self.across[0], along_d * self.across[1])
            shared.subtract_gradient(core, count + k)
        return shared.decompose(core, weights)

    def solve(self, vector: Floats) -> None:
        shared.solve_decomposed(self.core, vector)

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        shared.watch(self.core, u, weights, 0j, tests, noise, record)
        right, count, v = self.core.border.right, len(self.core.jacobian), self.core.spare[1]
        for i in range(count):  # the mixture in which the parameters stand still
            v[i] = right[0, i] * right[1, count] - right[1, i] * right[0, count]
        watch_null_vector(self.core, u, weights, v, tests, record)

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        _renew(self, tangent, weights)
        return shared.status_of(self.core, u, tangent, weights)


@helper
def _find_null_vectors(problem: BranchPointProblem) -> bool:
    border, jacobian, across = problem.core.border, problem.core.jacobian, problem.across
    fill_block(border.matrix, jacobian, border.critical, 0)
    for i in range(border.height):
        border.matrix[i, border.height] = jacobian[i, -2] * across[0] + jacobian[i, -1] * across[1]
    return find_null_vectors(border)


@helper
def _renew(problem: BranchPointProblem, tangent: Floats, weights: Floats) -> None:
    """Turn d at right angles to the curve, keeping to its side, and renew the borders."""
    across, first_unit, second_unit = problem.across, weights[-3], weights[-2]
    first, second = tangent[-3] / first_unit, tangent[-2] / second_unit
    speed = np.hypot(first, second)
    if speed > 0.0:
        side = -1.0 if second * across[0] / first_unit < first * across[1] / second_unit else 1.0
        across[0], across[1] = side * second / speed * first_unit, -side * first / speed * second_unit
    renew_borders(problem.core.border, weights, problem.core.rate_units)


class BranchPointCurves(EquilibriumCurves):
    kind, born_at = "BP", ("BP", "DT", "BT", "ZH")

    def seeds_at(self, point: Point) -> list[Seed]:
        u = self.u_of(point)
        return [Seed(self, u)] if point.kind in ("BP", "DT") or self.is_branch_point(u) else []

    def invasion_problem(self, face: Mask) -> Any:
        return fold_problem(self.domain, face, ~face)

    def crossing_problem(self) -> Any:
        count = self.system.size
        border = bordered(np.arange(count), count, count + 1, 1, count)
        core = shared.augmented(self.domain, np.ones(count, dtype=bool), border, [(1.0, (-np.inf, np.inf))])
        return BranchPointProblem(core, np.zeros(2))

    def start(self, seed: Seed) -> Station | None:
        if self.leaves_face(seed.u):
            return self.land(self.invasion_problem(self.domain.face_of(seed.u)), seed)
        if (station := self.land(self.crossing_problem(), seed)) is None:
            return None
        driver, tangent = station.driver, station.tangent
        probes = (driver.land(station.u + way * tangent, tangent) for way in (_PROBE, -_PROBE))
        unfoldings = [abs(probe.u[-1]) for probe in probes if probe]
        return station if unfoldings and max(unfoldings) < _PERSISTS else None

    def coefficient_vanishes(self, event: Event) -> None:
        station = self.zero_of(event)
        event.explain(station and self.special("DT", station, event.bracket))

    def connect(self, track: Track, known: Sequence[Special]) -> None:
        self.families["LP"].connect(track, known)

    def columns(self, path: Path, points: dict[int, Special]) -> dict[str, Any]:
        """A point listed at the other end of a line of equilibria gives its row only the parameters."""
        afar = {row: point for row, point in points.items() if not self.same(point, point.original)}
        columns = super().columns(path, {row: points[row] for row in points if row not in afar})
        for row, point in afar.items():
            for values, value in zip(
                columns["parameters"].values(), point.original.u[self.system.size :], strict=False
            ):
                values[row] = value
        return columns

    def own_columns(self, track: Track, whole: Trimmed) -> dict[str, Any]:
        system, signs = self.system, track.signs[whole.sources]
        if not system.model.infected or (face_of(track.path, system.size) & system.infected).any():
            return {}
        v = parts_of(track.path.record[whole.sources].T).first[: system.size].T
        side = backwardness(signs[:, COEFFICIENT] * signs[:, PAIRING], v, system.infected)
        neither = (side == 0) | (signs[:, OTHERS:] > 0).any(axis=1)
        return {"backward": np.where(neither, -1, side > 0).astype(np.int8)}
