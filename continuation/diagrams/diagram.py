"""`diagram`: every branch and special point over a range of one parameter."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from continuation.arguments import check_marks, check_model, check_range, is_log, whole_number
from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.diagrams.regimes import find_regimes
from continuation.engine.trimming import by_parameter
from continuation.equilibrium.family import face_of
from continuation.equilibrium.search.searcher import Roots
from continuation.equilibrium.survey import DenseBranches, Survey, dense_survey
from continuation.formats.provenance import provenance
from continuation.model.model import Model
from continuation.next_generation.disease_free import DiseaseFreeBranches
from continuation.results import Diagram, End, Orbit, Point, Simulation

if TYPE_CHECKING:
    from continuation.cycles.given_orbits import Given


@np.errstate(all="ignore")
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
    doublings = whole_number(doublings, "doublings", 0)
    if model._sparse:
        if cycles or orbits:
            raise model._too_large("cycles")
        from continuation.equilibrium.sparse_survey import sparse_survey  # loads SciPy's sparse solvers
        from continuation.linalg.sparse import one_thread

        with one_thread():
            return diagram_of(sparse_survey(model, parameter, span, log), log, values)
    starts = orbits if cycles or orbits else None
    return _dense(System(model, [parameter]), span, log, values, starts, doublings)


def diagram_again(model: Model, old: Diagram, known: Floats) -> Diagram:
    """The same diagram, with the branches through further equilibria."""
    options, system = old.provenance.options, System(model, [old.parameter])
    unreached = (cycle for cycle in old.cycles if End.HOPF not in cycle.ends and not cycle.doublings)
    orbits = [cycle.orbit(len(cycle) // 2) for cycle in unreached] if options.get("cycles") else None
    marks, doublings = list(options.get("marks", ())), options.get("doublings", 0)
    return _dense(system, old.range, old.log, marks, orbits, doublings, Roots(known, 0 * known[:, :-1]))


def _dense(
    system: System,
    span: tuple[float, float],
    log: bool,
    marks: list[float],
    orbits: Iterable[Orbit | Point | Simulation] | None,
    doublings: int,
    known: Roots | None = None,
) -> Diagram:
    """With cycles, unless `orbits` is None."""
    if orbits is None:
        return diagram_of(dense_survey(system, span, log, known), log, marks)
    from continuation.cycles.given_orbits import check_orbits  # loads more than most diagrams need

    given, survey = check_orbits(system, span, orbits), dense_survey(system, span, log, known)
    return _with_cycles(diagram_of(survey, log, marks), survey, given, doublings)


def diagram_of(survey: Survey, log: bool, marks: list[float]) -> Diagram:
    family, atlas = survey.family, survey.atlas
    system, span = family.system, family.domain.span
    atlas.tracks.sort(key=lambda track: int(face_of(track.path, system.size).sum()))
    atlas.add_marks(-1, marks)
    disease_free, origin = DiseaseFreeBranches(system, atlas.tracks), provenance(system, marks=marks, log=log)
    points = {s: replace(point, r0=disease_free.r0(s.u[-1])) for s, point in atlas.points().items()}
    branches = tuple(branch for track in atlas.tracks for branch in family.results(track, points, origin))
    return Diagram(
        parameter=system.free[0],
        range=span,
        log=log,
        branches=branches,
        points=by_parameter(points.values()),
        regimes=find_regimes(system.model, system.free[0], span, branches, survey.finest),
        r0=disease_free.table(span),
        search=survey.search,
        warnings=tuple(dict.fromkeys([*survey.notes, *atlas.warnings()])),
        provenance=origin,
    )


def _with_cycles(plain: Diagram, survey: Survey, given: Sequence["Given"], doublings: int) -> Diagram:
    from continuation.cycles.branches import Cycles

    assert isinstance(survey.family, DenseBranches)
    family = Cycles(survey.family, list(survey.atlas.specials()), doublings)
    atlas = family.atlas([orbit.settled(family.domain) for orbit in given])
    atlas.add_marks(-1, plain.provenance.options["marks"])
    points = atlas.points()
    cycles = tuple(filter(None, (family.result(track, points) for track in atlas.tracks)))
    options = {**plain.provenance.options, "cycles": True, "doublings": doublings}
    model = family.domain.system.model
    return replace(
        plain,
        cycles=cycles,
        points=by_parameter([*plain.points, *points.values()]),
        regimes=find_regimes(model, plain.parameter, plain.range, [*plain.branches, *cycles], survey.finest),
        warnings=tuple(dict.fromkeys([*plain.warnings, *atlas.warnings()])),
        provenance=replace(plain.provenance, options=options),
    )
