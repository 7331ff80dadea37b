"""`diagram`: every branch and special point over a range of one parameter."""

from collections.abc import Iterable

import numpy as np

from continuation import budget, jit
from continuation.arguments import check_marks, check_model, check_range, is_log, whole_number
from continuation.arrays import Floats
from continuation.audits.auditor import Reach
from continuation.compiled.system import System
from continuation.diagrams.audited import PERIODS, Audited, diagram_of
from continuation.equilibrium.domain import Span
from continuation.equilibrium.search.searcher import Roots
from continuation.errors import InputError
from continuation.linalg.threads import threads_for
from continuation.model.clock import clocked
from continuation.model.model import Model
from continuation.results import Diagram, End, Orbit, Point, Simulation

_EQUILIBRIA, _CYCLES = Reach(values=12, least=2, random=3), Reach(values=16, least=2, random=6)
#: Subharmonics mostly lie on branches of their own, which only the flow leads to.
_FORCED = Reach(values=16, least=2, random=9, between=50)
#: The steps of a map cost next to nothing.
_PERIODIC_POINTS = _CYCLES._replace(between=200)
#: At so many states, one step along a branch of cycles takes up to a minute.
_MOST_WITH_CYCLES = 2000
#: A chaotic map has about twice as many periodic points for each further step.
_MOST_PERIODS = 16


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
    periods: int = PERIODS,
) -> Diagram:
    """Find every branch of equilibria, and every bifurcation on them, as `parameter` runs over `range`.

    `marks` are values at which to list the equilibria too. `log` overrides the choice of a log
    axis, which is made for a positive range of three decades or more.

    With `cycles`, the periodic orbits are followed from every Hopf point, and on through `doublings` period
    doublings. `orbits` are further starts: saved orbits, or simulations that have settled on a cycle.

    A forced model has only cycles: its periodic responses. The equilibria of a map are its fixed points, and
    its cycles are its periodic points, which are searched for up to so many `periods`.
    """
    low, high = sorted(check_range(parameter, range))
    span, parameter = (low, high), check_model(model)._parameter(parameter)
    log, values = is_log(parameter, span, log), check_marks(parameter, marks, span)
    doublings, periods = whole_number(doublings, "doublings", 0), whole_number(periods, "periods", 1)
    if periods > _MOST_PERIODS:
        raise InputError(
            f"periods is {periods}, and the limit is {_MOST_PERIODS}. Iteration finds longer ones."
        )
    starts = orbits if cycles or orbits or model._forced else None
    with threads_for(model):
        if model._sparse:
            return _sparse(model, parameter, span, log, values, starts, doublings)
        model._check_dense("a diagram")
        jit.expect("search", "branches", "flow", *([] if starts is None else ["cycles"]))
        if model._forced:
            return _forced(
                System(clocked(model, {parameter: span}), [parameter]), span, log, values, orbits, doublings
            )
        return _dense(System(model, [parameter]), span, log, values, starts, doublings, periods=periods)


def diagram_again(model: Model, old: Diagram, known: Floats) -> Diagram:
    """The same diagram, with the branches through further equilibria."""
    options, system = old.provenance.options, System(model, [old.parameter])
    unreached = (cycle for cycle in old.cycles if End.HOPF not in cycle.ends and not cycle.doublings)
    orbits = [cycle.orbit(len(cycle) // 2) for cycle in unreached] if options.get("cycles") else None
    marks, doublings = list(options.get("marks", ())), options.get("doublings", 0)
    return _dense(
        system,
        old.range,
        old.log,
        marks,
        orbits,
        doublings,
        Roots(known, 0 * known[:, :-1]),
        options.get("periods", PERIODS),
    )


def _sparse(
    model: Model,
    parameter: str,
    span: Span,
    log: bool,
    marks: list[float],
    orbits: Iterable[Orbit | Point | Simulation] | None,
    doublings: int,
) -> Diagram:
    """With cycles, unless `orbits` is None. The imports load SciPy's sparse solvers."""
    from continuation.compiled.sparse_system import SparseSystem
    from continuation.cycles.given_orbits import check_orbits
    from continuation.diagrams.with_cycles import with_unaudited_cycles
    from continuation.equilibrium.sparse_survey import none_reached, sparse_survey

    if orbits is not None and len(model.states) > _MOST_WITH_CYCLES:
        raise InputError(
            f"{model.name}: {len(model.states):,} states are too many for cycles, whose multipliers need a "
            f"dense matrix; the limit is {_MOST_WITH_CYCLES:,}. Make the [indices] smaller."
        )
    system = SparseSystem(model, [parameter])
    given = None if orbits is None else check_orbits(system, span, orbits)
    survey = sparse_survey(system, span, log)
    if not (survey.atlas.tracks or budget.stopping.is_set()):
        raise none_reached(system)
    plain = diagram_of(survey, log, marks)
    return plain if given is None else with_unaudited_cycles(survey, plain, given, doublings)


def _forced(
    system: System,
    span: Span,
    log: bool,
    marks: list[float],
    orbits: Iterable[Orbit | Point | Simulation],
    doublings: int,
) -> Diagram:
    from continuation.cycles.given_orbits import check_orbits
    from continuation.diagrams.forced import Responses
    from continuation.diagrams.seasonal_numbers import DiseaseFreeCycles

    given = check_orbits(system, span, orbits)
    whole = Responses(system, span, log).diagram(marks, _FORCED, given, doublings)
    has_r0 = 0 < len(system.model.infected) == system.infected.sum()
    return DiseaseFreeCycles(system, whole).annotated() if has_r0 else whole


def _dense(
    system: System,
    span: Span,
    log: bool,
    marks: list[float],
    orbits: Iterable[Orbit | Point | Simulation] | None,
    doublings: int,
    known: Roots | None = None,
    periods: int = PERIODS,
) -> Diagram:
    """With cycles, unless `orbits` is None."""
    if orbits is None:
        return Audited(system, span, log, marks, _EQUILIBRIA, known).finished()
    from continuation.cycles.given_orbits import check_orbits  # loads more than most diagrams need
    from continuation.diagrams.with_cycles import with_cycles

    given = check_orbits(system, span, orbits)
    reach = _PERIODIC_POINTS if system.discrete else _CYCLES
    return with_cycles(Audited(system, span, log, marks, reach, known), given, doublings, periods=periods)
