"""A diagram of equilibria, with its cycles added."""

from collections.abc import Sequence
from dataclasses import replace

from continuation.cycles.assembly import make_cycle_branch
from continuation.cycles.branches import CycleSurvey
from continuation.cycles.given_orbits import Given, place
from continuation.diagrams.regimes import find_regimes
from continuation.equilibrium.assembly import point_order
from continuation.equilibrium.survey import Survey
from continuation.results import Diagram


def with_cycles(
    diagram: Diagram, survey: Survey, given: Sequence[Given], marks: Sequence[float], doublings: int
) -> Diagram:
    setting = survey.setting
    points = [point for point in survey.points if setting.feasible(point.u)]
    found = CycleSurvey(setting, points, [place(setting, orbit) for orbit in given], doublings)
    cycles = tuple(filter(None, (make_cycle_branch(family, marks) for family in found.families)))
    notes = [*diagram.warnings, *found.notes, *(note for family in found.families for note in family.notes)]
    options = {**diagram.provenance.options, "cycles": True, "doublings": doublings}
    return replace(
        diagram,
        cycles=cycles,
        points=tuple(
            sorted([*diagram.points, *(p for branch in cycles for p in branch.points)], key=point_order)
        ),
        regimes=find_regimes(
            setting.system.model, diagram.parameter, diagram.range, [*diagram.branches, *cycles]
        ),
        warnings=tuple(dict.fromkeys(notes)),
        provenance=replace(diagram.provenance, options=options),
    )
