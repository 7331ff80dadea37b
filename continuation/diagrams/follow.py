"""`follow`: one branch, with the expert's own start, steps and test functions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from continuation import arguments, jit
from continuation.arrays import Floats
from continuation.compiled.back_ends import system_for
from continuation.compiled.interface import CompiledModel
from continuation.compiled.system import System
from continuation.compiled.turns import nearest_image, principal
from continuation.diagrams.unsearched import begin_unsearched, is_usual
from continuation.engine.atlas import follow_alone
from continuation.engine.driver import HALVINGS, Steps
from continuation.engine.family import Seed
from continuation.engine.locating import locate
from continuation.engine.path import Station
from continuation.engine.track import Track
from continuation.equilibrium.branch_point import classify_branching
from continuation.equilibrium.branches import BESIDE_POINT, Branches
from continuation.equilibrium.domain import Span
from continuation.equilibrium.family import on_its_face
from continuation.equilibrium.search.foci import find_foci, search_near
from continuation.equilibrium.search.searcher import SEARCH_PHASE, Roots, Searcher, joined, sample_values
from continuation.equilibrium.survey import branches_for
from continuation.errors import ComputationError, InputError
from continuation.formats.provenance import provenance
from continuation.linalg.threads import threads_for
from continuation.model.model import Model
from continuation.results import Branch, End, Equilibrium, Point
from continuation.results.kinds import kind_of

#: Rounding keeps the corrector from any tolerance below this.
_TIGHTEST = 1e-14

TestFunction = Callable[[Mapping[str, Any]], float]


@np.errstate(all="ignore")
def follow(
    model: Model,
    parameter: str,
    range: tuple[float, float],
    *,
    start: Mapping[str, float] | Point | Equilibrium | None = None,
    direction: int = 0,
    max_step: float = Steps.max_step,
    min_step: float = Steps.min_step,
    max_steps: int = Steps.max_steps,
    tolerance: float = Steps.tolerance,
    marks: Any = (),
    tests: Mapping[str, TestFunction] | None = None,
) -> Branch:
    """Follow the one branch through `start`, as far as it stays within `range`.

    `start` is a guess at the states, by default the model's; or a point of another result, fresh or loaded.
    The parameter starts at its value in `start`, else in the model, else at the first end of the range.
    From a branch point, the branch that leaves more steeply is taken.

    `direction` is 1 or -1 to set out only towards a higher or lower parameter, and 0 for both.
    Steps and `tolerance` are relative changes of the states and the parameter.
    Each of `tests` takes the values by name, with "eigenvalues", and its zeros become points of kind TF.
    """
    ends = arguments.check_range(parameter, range)
    span, model = (min(ends), max(ends)), arguments.check_model(model)
    if isinstance(start, Point):
        if start.loop:
            raise InputError("start is a homoclinic orbit. Continue it with curves(..., start=point).")
        if start.orbit:
            raise InputError("start is a point on a cycle. Continue it with diagram(..., orbits=[point]).")
        model = model.with_parameters(**start.parameters)
    if not model._sparse:
        jit.expect("search", "branches")
    system = system_for(model, [parameter])
    parameter = system.free[0]
    if direction not in (-1, 0, 1):
        raise InputError(f"direction must be 1, -1 or 0, not {direction!r}.")
    if tests is not None and not (isinstance(tests, Mapping) and all(map(callable, tests.values()))):
        raise InputError('tests must map names to functions, as in {"half": lambda v: v["x"] - 0.5}.')
    steps = Steps(
        max_step=arguments.positive_number(max_step, "max_step"),
        min_step=arguments.positive_number(min_step, "min_step"),
        max_steps=int(arguments.positive_number(max_steps, "max_steps")),
        tolerance=max(arguments.positive_number(tolerance, "tolerance"), _TIGHTEST),
    )
    if (least := steps.min_step) >= steps.max_step:
        raise InputError(f"min_step, {min_step:g}, must be less than max_step, {max_step:g}.")
    steps = replace(steps, hop=max(steps.hop, HALVINGS * least), first_step=max(steps.first_step, least))
    values = arguments.check_marks(parameter, marks, span)

    with threads_for(model):
        family, track = _followed(system, ends, start, steps, direction)
    for value in values:
        track.add_mark(-1, value)
    for name, function in (tests or {}).items():
        _add_test(family, track, str(name), function)
    points = {special: family.point(special) for special in track.points if family.feasible(special.u)}
    options = {"max_step": steps.max_step, "tolerance": steps.tolerance, "range": list(span), "marks": values}
    origin = provenance(system, log=arguments.is_log(parameter, span, None), **options)
    pieces = family.results(track, points, origin)
    if not pieces:
        raise ComputationError(f"The branch through {family.place(track.seed.u)} is not feasible.")
    piece = pieces[min(sum(track.path.arclength[cut.last] <= 0 for cut in track.cuts), len(pieces) - 1)]
    return replace(piece, warnings=(*system.remarks, *piece.warnings))


def _followed(
    system: CompiledModel, ends: Span, start: Any, steps: Steps, direction: int
) -> tuple[Branches, Track]:
    def track_from(family: Branches, station: Station) -> tuple[Branches, Track]:
        station = station.turned() if direction * station.tangent[-1] < 0 else station
        seed = Seed(family, station.u, station=station, one_way=End.START if direction else None)
        return family, follow_alone(seed)

    span, (stated, value) = (min(ends), max(ends)), _stated(system, ends, start)
    log = arguments.is_log(system.free[0], span, None)
    point = start if isinstance(start, Point) and kind_of(start.kind).codimension == 1 else None
    if not isinstance(system, System):
        guess = np.array([*(stated.get(state, 0.0) for state in system.unknowns[:-1]), value])
        return track_from(*_begin_sparse(system, span, log, steps, guess, point))
    searcher = Searcher(system, sample_values(*span, 8, log, SEARCH_PHASE))
    guess = np.array([*map(stated.get, system.equations.states, searcher.scales), value])
    guess = principal(guess, system.turns)
    begun = None if point else begin_unsearched(searcher, guess, span, log, steps)
    if begun and is_usual(begun[0], track := track_from(*begun)[1]):
        return begun[0], track
    return track_from(*_begin(searcher, guess, point, span, log, steps))


def _stated(system: CompiledModel, ends: Span, start: Any) -> tuple[Mapping[str, float], float]:
    """The start values of the states that have one, and that of the parameter."""
    model, (name,), span = system.model, system.free, (min(ends), max(ends))
    given = start.state if isinstance(start, Point | Equilibrium) else {} if start is None else start
    if not isinstance(given, Mapping):
        raise InputError('start must be a point, or values by name as in {"x": 1.4}.')
    value = arguments.finite_number(given.get(name, system.parameters[name]), f"The start value of {name}")
    if name in given or isinstance(start, Point):
        arguments.check_within("The start", name, value, span)
    elif not span[0] <= value <= span[1]:
        value = ends[0]
    states = {key: x for key, x in given.items() if key != name}
    is_whole = states.keys() == set(model.states) and all(
        type(x) is float and isfinite(x) for x in states.values()
    )
    return (states if is_whole else model.with_start(**states).start), value  # which parses and checks them


def _begin(
    searcher: Searcher, guess: Floats, bifurcation: Point | None, span: Span, log: bool, steps: Steps
) -> tuple[Branches, Station]:
    system, value = searcher.system, guess[-1]
    roots = searcher.find(np.append(value, sample_values(*span, 4, log, SEARCH_PHASE)), 40)
    foci = find_foci(searcher, span, log)
    near = (search_near(searcher, focus, span, 10) for focus in foci)
    known = joined(roots, *near, Roots(guess[None], np.zeros((1, system.size))))
    family = branches_for(searcher.system)(searcher, known, span, log, steps, foci)
    if bifurcation and (station := _beside(family, bifurcation, guess)):
        return family, station
    sizes = searcher.sizes(guess)
    here = nearest_image(roots.u[roots.u[:, -1] == value], guess, system.turns)
    others = sorted(here, key=lambda u: np.linalg.norm((u - guess)[:-1] / sizes))
    for u in (guess, *others):
        station = family.land(u, np.eye(len(u))[-1])
        if station and family.feasible(station.u):
            return family, station
    raise _no_branch(system.free[0], value)


def _begin_sparse(
    system: Any, span: tuple[float, float], log: bool, steps: Steps, guess: Floats, point: Point | None
) -> tuple[Branches, Station]:
    from continuation.equilibrium.sparse_survey import sparse_family  # loads SciPy's sparse solvers

    family, reached = sparse_family(system, span, log, steps, guess)
    if point and (station := _beside(family, point, guess)):
        return family, station
    for u in reached:
        if station := family.station_at(u):
            return family, station
    raise _no_branch(system.free[0], guess[-1])


def _no_branch(name: str, value: float) -> ComputationError:
    return ComputationError(
        f"No feasible equilibrium with a branch through it was found at {name} = {value:g}. "
        "Start at another value, or use diagram(), which searches the whole range."
    )


def _beside(family: Branches, point: Point, u: Floats) -> Station | None:
    """A station just beside a special point, where the branch is regular."""
    local = family.domain.linearise(u)
    if not local.finite:
        return None
    tangents = classify_branching(local).tangents if point.kind == "BP" else []
    tangent = min(tangents, key=lambda t: abs(t[-1])) if tangents else local.null_space(0)[0][0]
    tangent = on_its_face(tangent, local)
    stations = (family.land(u + BESIDE_POINT * way, way) for way in (tangent, -tangent))
    return next((station for station in stations if station and family.feasible(station.u)), None)


def _add_test(family: Branches, track: Track, name: str, function: TestFunction) -> None:
    system = family.system

    def value(station: Station) -> float:
        states, definitions = system.named(station.u)
        values = {"eigenvalues": family.eigenvalues(family.exponents(station)), **system.parameters}
        return float(function({**values, system.free[0]: station.u[-1], **states, **definitions}))

    values = np.array([value(track.path[row]) for row in np.arange(len(track.path)).tolist()])
    track.add_zeros(values, lambda a, b: locate(a, b, value), "TF", label=name)
