"""The branches of equilibria as a diagram, drawn again for as long as the audits find more."""

from continuation.audits.auditor import Auditor, Reach
from continuation.budget import stopping
from continuation.compiled.system import System
from continuation.diagrams.regimes import find_regimes
from continuation.engine.trimming import by_parameter
from continuation.equilibrium.dense_branches import DenseBranches
from continuation.equilibrium.domain import Span
from continuation.equilibrium.family import face_of
from continuation.equilibrium.search.searcher import Roots, joined
from continuation.equilibrium.survey import Survey, dense_survey
from continuation.formats.provenance import provenance
from continuation.next_generation.disease_free import DiseaseFreeBranches
from continuation.results import Diagram

#: What is still missing after so many new surveys cannot be followed, and becomes a warning.
ROUNDS = 3
#: Unless users ask for another, the longest period of a map that is searched for.
PERIODS = 4


class Audited:
    """A new survey starts from scratch, since what was missed may change the units of the states."""

    def __init__(
        self,
        system: System,
        span: Span,
        log: bool,
        marks: list[float],
        reach: Reach,
        known: Roots | None = None,
    ) -> None:
        self._survey(system, span, log, marks, known)
        self.auditor = Auditor(self.family.searcher, reach)
        missing = self.auditor.check(self.diagram, self.family.domain)
        for _ in range(ROUNDS):
            if not len(missing.u) or stopping.is_set():
                break
            known, before = joined(known, missing) if known else missing, len(self.diagram.branches)
            self._survey(system, span, log, marks, known)
            self.auditor.added += max(len(self.diagram.branches) - before, 0)
            self.auditor.use(self.family.searcher)
            missing = self.auditor.check(self.diagram, self.family.domain)
            if len(self.diagram.branches) <= before:
                break

    def _survey(self, system: System, span: Span, log: bool, marks: list[float], known: Roots | None) -> None:
        survey = dense_survey(system, span, log, known)
        assert isinstance(survey.family, DenseBranches)
        self.family, self.survey, self.diagram = survey.family, survey, diagram_of(survey, log, marks)

    def finished(self) -> Diagram:
        return self.auditor.annotated(self.diagram)


def diagram_of(survey: Survey, log: bool, marks: list[float], with_r0: bool = True) -> Diagram:
    family, atlas = survey.family, survey.atlas
    system, span = family.system, family.domain.span
    atlas.tracks.sort(key=lambda track: int(face_of(track.path, system.size).sum()))
    atlas.add_marks(-1, marks)
    disease_free = DiseaseFreeBranches(system, atlas.tracks if with_r0 else [])
    origin = provenance(system, marks=marks, log=log)
    points = {s: disease_free.with_numbers(point, s.u[-1]) for s, point in atlas.points().items()}
    branches = tuple(branch for track in atlas.tracks for branch in family.results(track, points, origin))
    numbers, components = disease_free.tables(span)
    return Diagram(
        parameter=system.free[0],
        range=span,
        log=log,
        branches=branches,
        points=by_parameter(points.values()),
        regimes=find_regimes(system, system.free[0], span, branches, survey.finest),
        r0=numbers,
        components=components,
        search=survey.search,
        warnings=tuple(dict.fromkeys([*system.remarks, *survey.notes, *atlas.warnings()])),
        provenance=origin,
    )
