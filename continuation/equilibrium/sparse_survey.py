"""The branches of a sparse model. There is no search, so they are those connected to its start values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from continuation.arrays import Complexes, Floats, Mask
from continuation.compiled.sparse_system import SparseSystem
from continuation.engine.brackets import Change
from continuation.engine.driver import Driver
from continuation.engine.family import NotStartedError, Seed
from continuation.engine.path import Columns, Station
from continuation.engine.track import Special, Track
from continuation.engine.trimming import Trimmed
from continuation.equilibrium.branches import Branches
from continuation.equilibrium.domain import Span
from continuation.equilibrium.family import FaceDriver
from continuation.equilibrium.points import Spectrum
from continuation.equilibrium.sparse_problem import FAINT, STEPS, WATCHED, SparseDomain, SparseProblem
from continuation.equilibrium.sparse_start import first_station
from continuation.equilibrium.survey import Survey
from continuation.linalg.sparse import one_thread
from continuation.model.model import Model
from continuation.results import End, Point, Search, Stability

#: Branches are switched at this many branch points, since a fine mesh has very many.
MOST_SWITCHES = 8
NO_SEARCH = Search(values=0, resolution=1.0, starts=0, faces=0, region={})
UNSURE = (
    "not all eigenvalues near or right of the imaginary axis could be found (at most "
    f"{WATCHED} are watched). So stability is not confirmed there, and bifurcations may be missing."
)


class SparseBranches(Branches):
    domain: SparseDomain

    def __init__(self, domain: SparseDomain) -> None:
        super().__init__(domain)
        self.problem, self.recorded, self._switches = SparseProblem(domain), WATCHED, 0

    def driver(self, face: Mask | None = None, level: int = 0) -> Driver:
        return FaceDriver(self.problem, STEPS.finer(self.refinements[level]), self.problem, compiled=False)

    def spectrum(self, driver: Driver, u: Floats) -> Spectrum:
        found = self.problem.spectrum(self.domain.linearise(u))
        return found.values, np.full(WATCHED, found.noise)

    def eigenvalues(self, exponents: Complexes) -> Complexes:
        """Without the columns that are only padding."""
        return super().eigenvalues(exponents)[..., : max(1, np.isfinite(exponents).sum(axis=-1).max())].copy()

    def review(self, track: Track, flats: list[Change]) -> None:
        if (unsure := is_unsure(track.path)).any():
            self.note_stretch(track, track.path.u[unsure, -1], UNSURE)
        super().review(track, flats)

    def leave(self, point: Special, tracks: Sequence[Track]) -> list[Seed]:
        if point.kind != "BP":
            return []
        if point.multiplicity > 1:
            raise NotStartedError("several eigenvalues vanish together")
        self._switches += 1
        if self._switches > MOST_SWITCHES:
            raise NotStartedError(f"only {MOST_SWITCHES} branch points are taken")
        return [replace(seed, one_way=End.START, origin=point) for seed in super().leave(point, tracks)]

    def point(self, special: Special) -> Point:
        special.u[:] = self.domain.cleaned(special.u, FAINT)
        return super().point(special)

    def trimmed(self, track: Track, points: Mapping[Special, Point]) -> Trimmed:
        whole = super().trimmed(track, points)
        whole.path.u[:] = [self.domain.cleaned(u, FAINT) for u in whole.path.u]
        whole.stability[(whole.stability == Stability.STABLE) & is_unsure(whole.path)] = Stability.UNDECIDED
        return whole


def is_unsure(rows: Columns) -> Mask:
    """Where an eigenvalue that matters may be missing."""
    return np.asarray(rows.record[..., -1] < 1)


@one_thread()
def first_equilibrium(model: Model) -> tuple[SparseBranches, Station]:
    family = SparseBranches(SparseDomain(SparseSystem(model), (-1.0, 1.0), log=False))
    station = first_station(family.domain, family.driver(), [0.0])
    station.u[:] = family.domain.cleaned(station.u, FAINT)
    return family, station


def sparse_survey(model: Model, parameter: str, span: Span, log: bool) -> Survey:
    system = SparseSystem(model, parameter)
    family = SparseBranches(SparseDomain(system, span, log))
    own = float(np.clip(system.parameters[system.free[0]], *span))
    station = first_station(family.domain, family.driver(), list(dict.fromkeys([own, *span])))
    unsearched = (
        f"With {system.size:,} states, the model is too large for the search for unconnected branches. "
        "Any that the start values do not lead to are missing."
    )
    return Survey(family, [Seed(family, station.u, station=station)], NO_SEARCH, [unsearched])
