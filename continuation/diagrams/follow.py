"""`follow`: one branch, with the expert's own start, steps and test functions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.arguments import (
    check_marks,
    check_model,
    check_range,
    finite_number,
    is_log,
    positive_number,
)
from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.engine.driver import Path, Steps
from continuation.engine.metric import parameter_metric, state_metric
from continuation.equilibrium.assembly import add_mark, add_zeros, make_branches, make_point
from continuation.equilibrium.branch_point import classify_crossing
from continuation.equilibrium.search.searcher import SEARCH_PHASE, Searcher, sample_values
from continuation.equilibrium.tracks import REFINEMENTS, Setting, Track, follow_track
from continuation.errors import ComputationError, InputError
from continuation.formats.provenance import provenance
from continuation.model.model import Model
from continuation.results import Branch, Equilibrium, Point

TestFunction = Callable[[Mapping[str, Any]], float]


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
    ends = check_range(parameter, range)
    span, model = (min(ends), max(ends)), check_model(model)
    if isinstance(start, Point):
        if start.orbit:
            raise InputError("start is a point on a cycle. Continue it with diagram(..., orbits=[point]).")
        model = model.with_parameters(**start.parameters)
    system = System(model, [parameter])
    parameter = system.equations.free[0]
    if direction not in (-1, 0, 1):
        raise InputError(f"direction must be 1, -1 or 0, not {direction!r}.")
    if tests is not None and not (isinstance(tests, Mapping) and all(map(callable, tests.values()))):
        raise InputError('tests must map names to functions, as in {"half": lambda v: v["x"] - 0.5}.')
    steps = Steps(
        max_step=positive_number(max_step, "max_step"),
        min_step=positive_number(min_step, "min_step"),
        max_steps=int(positive_number(max_steps, "max_steps")),
        tolerance=max(positive_number(tolerance, "tolerance"), 1e-14),
    )
    if steps.min_step >= steps.max_step:
        raise InputError(f"min_step, {min_step:g}, must be less than max_step, {max_step:g}.")
    steps = replace(
        steps, hop=max(steps.hop, 16 * steps.min_step), first_step=max(steps.first_step, steps.min_step)
    )
    values = check_marks(parameter, marks, span)

    with np.errstate(all="ignore"):
        setting, seed = _begin(system, ends, start, steps)
        if direction * seed.tangents[0, -1] < 0:
            seed.tangents[:] *= -1
        track = follow_track(setting, setting.face_of(seed.u[0]), seed, 0, not direction)
        for level in np.arange(1, len(REFINEMENTS)):
            if track.unexplained:
                finer = follow_track(setting, track.face, seed, int(level), not direction)
                track = finer if len(finer.warnings()) < len(track.warnings()) else track
        for value in values:
            add_mark(track, value)
        for name, function in (tests or {}).items():
            _add_test(track, str(name), function)
        points = {s: make_point(setting, s) for _, s in track.points if setting.feasible(s.u)}
        options = {
            "max_step": steps.max_step,
            "tolerance": steps.tolerance,
            "range": list(span),
            "marks": values,
        }
        pieces = make_branches(
            track, points, provenance(system, log=is_log(parameter, span, None), **options)
        )
    if not pieces:
        raise ComputationError(f"The branch through {setting.place(seed.u[0])} is not feasible.")
    return pieces[min(sum(track.path.arclength[cut.last] <= 0 for cut in track.cuts), len(pieces) - 1)]


def _begin(system: System, ends: tuple[float, float], start: Any, steps: Steps) -> tuple[Setting, Path]:
    model, (name,), span = system.model, system.equations.free, (min(ends), max(ends))
    given = start.state if isinstance(start, Point | Equilibrium) else {} if start is None else start
    if not isinstance(given, Mapping):
        raise InputError('start must be a point, or values by name as in {"x": 1.4}.')
    value = finite_number(given.get(name, system.parameters[name]), f"The start value of {name}")
    if not span[0] <= value <= span[1]:
        if name in given or isinstance(start, Point):
            raise InputError(
                f"The start, at {name} = {value:g}, is outside the range {span[0]:g} to {span[1]:g}."
            )
        value = ends[0]
    stated = model.with_start(**{key: x for key, x in given.items() if key != name}).start
    log = is_log(name, span, None)
    searcher = Searcher(system, sample_values(*span, 8, log, SEARCH_PHASE))
    guess = np.array(
        [stated.get(s, x) for s, x in zip(system.equations.states, searcher.scales, strict=True)]
    )
    guess = np.append(guess, value)
    roots = searcher.find(np.append(value, sample_values(*span, 4, log, SEARCH_PHASE)), 40)
    known = np.vstack([roots.u, guess])
    errors = np.vstack([roots.errors, np.zeros(system.size)])
    metric = state_metric(known[:, :-1], errors, searcher.scales, (system.limits[:, 0] >= 0).tolist())
    setting = Setting(
        system, span, searcher.faces, np.column_stack([metric, parameter_metric(*span, log)]), steps
    )

    normal = np.eye(len(guess))[-1]
    if (
        isinstance(start, Point)
        and start.kind in ("LP", "BP", "HB")
        and (seed := _leave(setting, start, guess))
    ):
        return setting, seed
    candidates = [
        guess,
        *sorted(roots.u[roots.u[:, -1] == value], key=lambda u: _gap(u, guess, searcher.scales)),
    ]
    for u in candidates:
        seed = setting.tracer(setting.face_of(u)).land(u, normal)
        if seed and setting.feasible(seed.u[0]):
            return setting, seed
    raise ComputationError(
        f"No feasible equilibrium with a branch through it was found at {name} = {value:g}. "
        "Start at another value, or use diagram(), which searches the whole range."
    )


def _gap(a: Floats, b: Floats, scales: Floats) -> float:
    return float(np.linalg.norm((a - b)[:-1] / (np.abs(b[:-1]) + scales)))


def _leave(setting: Setting, point: Point, u: Floats) -> Path | None:
    """A seed just beside a special point, where the branch is regular."""
    local = setting.local(u)
    if not local.finite:
        return None
    tangents = classify_crossing(local).tangents if point.kind == "BP" else []
    tangent = min(tangents, key=lambda t: abs(t[-1])) if tangents else local.null_space(0)[0][0]
    tangent = np.where(np.abs(tangent) < 1e-10 * local.weights, 0.0, tangent)
    for side in (tangent, -tangent):
        guess = u + 1e-4 * side
        seed = setting.tracer(setting.face_of(guess)).land(guess, side)
        if seed and setting.feasible(seed.u[0]):
            return seed
    return None


def _add_test(track: Track, name: str, function: TestFunction) -> None:
    system, count = track.setting.system, track.path.size - 1

    def value(point: Path) -> float:
        states, definitions = system.named(point.u[0])
        eigenvalues = point.record[0, :count] + 1j * point.record[0, count:]
        values = {"eigenvalues": eigenvalues[np.argsort(-eigenvalues.real)], **system.parameters}
        return float(function({**values, track.setting.parameter: point.u[0, -1], **states, **definitions}))

    values = np.array([value(track.path.take([k])) for k in np.arange(len(track.path)).tolist()])
    add_zeros(track, values, lambda a, b: track.tracer.locate(a, b, value), "TF", label=name)
