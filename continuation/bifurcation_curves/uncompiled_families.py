"""The usual families of curves, on the problems of uncompiled_problems.py."""

from typing import Any

import numpy as np

from continuation.arrays import Complexes, Floats, Integers, Mask
from continuation.bifurcation_curves.augmented import parts_of
from continuation.bifurcation_curves.equilibrium_curves import NOT_UNFOLDED, EquilibriumCurves
from continuation.bifurcation_curves.family import CurveFamily
from continuation.bifurcation_curves.kinds.branch_point import BranchPointCurves
from continuation.bifurcation_curves.kinds.fold import FoldCurves
from continuation.bifurcation_curves.kinds.hopf import HopfCurves
from continuation.bifurcation_curves.uncompiled_problems import CrossingProblem, FoldProblem, HopfProblem
from continuation.engine.brackets import Change
from continuation.engine.path import Columns
from continuation.engine.track import Event, Track
from continuation.equilibrium.family import FaceDriver


class _Uncompiled(EquilibriumCurves):
    domain: Any

    def driver_for(self, problem: Any) -> FaceDriver:
        return FaceDriver(problem, self.domain.steps, problem, compiled=False, turns=self.system.turns)

    def exponents(self, rows: Columns) -> Complexes:
        own = parts_of(rows.record.T)
        return np.asarray((own.real + 1j * own.imaginary)[: rows.driver.problem.watched].T)

    def is_branch_point(self, u: Floats) -> bool:
        local = self.domain.linearise(u)
        w = local.eigenvectors()[1]
        unfolding = local.unfolding(w) * local.weights[local.size :]
        return bool(np.abs(unfolding).max() < NOT_UNFOLDED * np.linalg.norm(w * local.rows))

    def explain(self, event: Event) -> None:
        if self.system.lagged:
            self.domain.excuse_unfelt(event)
        super().explain(event)

    def review(self, track: Track, flats: list[Change]) -> None:
        if (u := track.path.driver.problem.unsure) is not None:
            track.notes.append(f"On a {self.noun} near {self.domain.parameters(u)}, {self.domain.unsure}")
        super().review(track, flats)


class _Folds(_Uncompiled, FoldCurves):
    def way_from(self, u: Floats) -> Floats:
        way = super().way_from(u)
        return way / np.linalg.norm(way / self.domain.weights(u))

    def problem(self, face: Mask) -> Any:
        return FoldProblem(self.domain, face, face)


class _BranchPoints(_Uncompiled, BranchPointCurves):
    def invasion_problem(self, face: Mask) -> Any:
        return FoldProblem(self.domain, face, ~face)

    def crossing_problem(self) -> Any:
        return CrossingProblem(self.domain)


class _Hopfs(_Uncompiled, HopfCurves):
    def problem(self, face: Mask, states: Integers, unit: float) -> Any:
        block = np.isin(np.arange(len(face)), states)
        return HopfProblem(self.domain, face, block, [(unit, self.kappa_limits)])


def uncompiled_families(domain: Any) -> dict[str, CurveFamily]:
    families: dict[str, CurveFamily] = {}
    families.update({make.kind: make(domain, families) for make in (_Folds, _Hopfs, _BranchPoints)})
    return families
