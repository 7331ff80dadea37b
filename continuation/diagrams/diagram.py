"""`diagram`: every branch and special point over a range of one parameter."""

from collections.abc import Iterable

import numpy as np

from continuation.arguments import check_marks, check_model, check_range, is_log
from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.diagrams.regimes import find_regimes
from continuation.equilibrium.assembly import add_mark, make_branches, make_point, point_order
from continuation.equilibrium.survey import Survey
from continuation.errors import InputError
from continuation.formats.provenance import provenance
from continuation.model.model import Model
from continuation.next_generation.disease_free import DiseaseFreeBranches
from continuation.results import Diagram, End, Orbit, Point
from continuation.results.simulations import Simulation


def diagram(
    model: Model,
    parameter: str,
    range: tuple[float, float],
    *,
    marks: Iterable[float] = (),
    log: bool | None = None,
    cycles: bool = False,
    orbits: Iterable[Orbit | Point | Simulation] = (),
    doublings: int = 3,
) -> Diagram:
    """Find every branch of equilibria, and every bifurcation on them, as `parameter` runs over `range`.

    `marks` are values at which to list the equilibria too. `log` overrides the choice of a log
    axis, which is made for a positive range of three decades or more.

    With `cycles`, the periodic orbits are followed from every Hopf point, and on through `doublings` period
    doublings. `orbits` are further starts: saved orbits, or simulations that have settled on a cycle.
    """
    low, high = sorted(check_range(parameter, range))
    span, parameter = (low, high), check_model(model)._parameter(parameter)
    log, values = is_log(parameter, span, log), check_marks(parameter, marks, span)
    if not isinstance(doublings, int) or doublings < 0:
        raise InputError(f"doublings must be a whole number from 0 up, not {doublings!r}.")
    if model._sparse:
        if cycles or orbits:
            raise model._too_large("cycles")
        from continuation.equilibrium.large import large_diagram

        with np.errstate(all="ignore"):
            return large_diagram(model, parameter, span, log, values)
    system = System(model, [parameter])
    with np.errstate(all="ignore"):
        if not (cycles or orbits):
            return diagram_of(Survey(system, span, log), log, values)
        from continuation.cycles.given_orbits import check_orbits
        from continuation.diagrams.cycle_diagram import with_cycles

        given = check_orbits(model, system.parameters, parameter, span, orbits)
        survey = Survey(system, span, log)
        return with_cycles(diagram_of(survey, log, values), survey, given, values, doublings)


def diagram_again(model: Model, old: Diagram, known: Floats) -> Diagram:
    """The same diagram, with the branches through further equilibria."""
    survey = Survey(System(model, [old.parameter]), old.range, old.log, known)
    marks, options = list(old.provenance.options.get("marks", ())), old.provenance.options
    new = diagram_of(survey, old.log, marks)
    if not options.get("cycles"):
        return new
    from continuation.cycles.given_orbits import check_orbits
    from continuation.diagrams.cycle_diagram import with_cycles

    orbits = [
        cycle.orbit(len(cycle) // 2)
        for cycle in old.cycles
        if End.HOPF not in cycle.ends and not cycle.doublings
    ]
    given = check_orbits(model, new.provenance.parameters, old.parameter, old.range, orbits)
    return with_cycles(new, survey, given, marks, options["doublings"])


def diagram_of(survey: Survey, log: bool, values: list[float]) -> Diagram:
    """The result of a survey, with marks at these values."""
    setting, tracks = survey.setting, survey.tracks
    system, span, parameter = setting.system, setting.span, setting.parameter
    for track in tracks:
        for value in values:
            add_mark(track, value)
    disease_free = DiseaseFreeBranches(system, tracks)
    specials = dict.fromkeys(special for track in tracks for _, special in track.points)
    points = {s: make_point(setting, s, disease_free.r0(s.u[-1])) for s in specials if setting.feasible(s.u)}
    origin = provenance(system, marks=values, log=log)
    tracks.sort(key=lambda track: int(track.face.sum()))
    branches = tuple(branch for track in tracks for branch in make_branches(track, points, origin))
    warnings = [*survey.warnings(), *(warning for track in tracks for warning in track.warnings())]
    return Diagram(
        parameter=parameter,
        range=span,
        log=log,
        branches=branches,
        points=tuple(sorted(points.values(), key=point_order)),
        regimes=find_regimes(system.model, parameter, span, branches),
        r0=disease_free.table(span),
        search=survey.search,
        warnings=tuple(dict.fromkeys(warnings)),
        provenance=origin,
    )
