"""The curves of a sparse model: the usual families and slices, on the problems of sparse_problems.py."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.arrays import Complexes, Floats, Integers, Mask
from continuation.bifurcation_curves.augmented import parts_of
from continuation.bifurcation_curves.equilibrium_curves import NOT_UNFOLDED, EquilibriumCurves
from continuation.bifurcation_curves.family import CurveFamily
from continuation.bifurcation_curves.kinds.branch_point import BranchPointCurves
from continuation.bifurcation_curves.kinds.fold import FoldCurves
from continuation.bifurcation_curves.kinds.hopf import HopfCurves
from continuation.bifurcation_curves.slices import Box, Listing, Slices
from continuation.bifurcation_curves.sparse_problems import (
    SparseCrossingProblem,
    SparseFoldProblem,
    SparseHopfProblem,
)
from continuation.budget import present_effort
from continuation.compiled.sparse_system import SparseSystem
from continuation.cycles.given_orbits import Given
from continuation.diagrams.audited import diagram_of
from continuation.engine.brackets import Change
from continuation.engine.path import Columns
from continuation.engine.track import Track
from continuation.equilibrium.family import FaceDriver
from continuation.equilibrium.sparse_problem import SparseDomain
from continuation.equilibrium.sparse_survey import UNSURE, SparseFamily, sparse_survey
from continuation.errors import ComputationError
from continuation.model.model import Model
from continuation.results import Diagram

#: Each slice takes seconds. So there are few across the box, and few more where the curves leave a doubt.
_INNER_SLICES, _EXTRA_SLICES = 2, 3


class _SparseCurves(SparseFamily, EquilibriumCurves):
    domain: Any

    def driver_for(self, problem: Any) -> FaceDriver:
        return FaceDriver(problem, self.domain.steps, problem, compiled=False)

    def exponents(self, rows: Columns) -> Complexes:
        own = parts_of(rows.record.T)
        return np.asarray((own.real + 1j * own.imaginary)[: rows.driver.problem.watched].T)

    def is_branch_point(self, u: Floats) -> bool:
        local = self.domain.linearise(u)
        w = local.eigenvectors()[1]
        unfolding = (local.system.gradients(local.u, w)[0].by_unknown * local.weights)[local.size :]
        return bool(np.abs(unfolding).max() < NOT_UNFOLDED * np.linalg.norm(w * local.rows))

    def review(self, track: Track, flats: list[Change]) -> None:
        if (u := track.path.driver.problem.unsure) is not None:
            track.notes.append(f"On a {self.noun} near {self.domain.parameters(u)}, {UNSURE}")
        super().review(track, flats)


class _Folds(_SparseCurves, FoldCurves):
    def way_from(self, u: Floats) -> Floats:
        way = super().way_from(u)
        return way / np.linalg.norm(way / self.domain.weights(u))

    def problem(self, face: Mask) -> Any:
        return SparseFoldProblem(self.domain, face, face)


class _BranchPoints(_SparseCurves, BranchPointCurves):
    def invasion_problem(self, face: Mask) -> Any:
        return SparseFoldProblem(self.domain, face, ~face)

    def crossing_problem(self) -> Any:
        return SparseCrossingProblem(self.domain)


class _Hopfs(_SparseCurves, HopfCurves):
    def problem(self, face: Mask, states: Integers, unit: float) -> Any:
        block = np.isin(np.arange(len(face)), states)
        return SparseHopfProblem(self.domain, face, block, [(unit, self.kappa_limits)])


class SparseSlices(Slices):
    system: SparseSystem

    def __init__(self, system: SparseSystem, box: Box, log: Sequence[bool]) -> None:
        super().__init__(system, box, log)
        self.inner, self.extra = (int(count * present_effort()) for count in (_INNER_SLICES, _EXTRA_SLICES))

    def survey(
        self, model: Model, axis: int, given: Sequence[Given] = ()
    ) -> tuple[Diagram, dict[str, Floats]]:
        """It is searched only at its ends. One warning of that serves for all. No curve reads its R0."""
        system, log = SparseSystem(model, [self.names[axis]], self.system), self.log[axis]
        survey = sparse_survey(system, self.box[axis], log, values=2)
        whole, domain = diagram_of(survey, log, [], with_r0=False), survey.family.domain
        assert isinstance(domain, SparseDomain)
        warnings = tuple(warning for warning in whole.warnings if warning not in survey.notes)
        return replace(whole, warnings=warnings), dict(
            zip(model._templates.members, domain.floors, strict=True)
        )

    def equilibria(self, values: dict[str, float]) -> Listing:
        try:
            found, flow, warnings = super().equilibria(values)
        except ComputationError:  # none was reached
            return (), (), ()
        return found, flow, warnings[1:]  # the first is that of the search

    def warnings(self) -> list[str]:
        return [
            *super().warnings(),
            f"With {len(self.system.model.states):,} states, the curves were sought in only "
            "a few diagrams, each searched by the flow alone. A curve that crosses none of "
            "their branches is missing.",
        ]

    def families(self) -> dict[str, CurveFamily]:
        domain: Any = SparseDomain(self.system, self.box, self.log)
        if self.taken:
            domain.floors = np.median([list(piece.metric.values()) for piece in self.taken], axis=0)
        families: dict[str, CurveFamily] = {}
        families.update({make.kind: make(domain, families) for make in (_Folds, _Hopfs, _BranchPoints)})
        return families
