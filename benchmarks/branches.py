"""The comparisons within a warm process: equilibria, curves and whole diagrams."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from auto import Auto, Run
from cases import Case
from timing import Unfair, least, split_seconds

import continuation as ct
from continuation.arrays import Floats
from continuation.bifurcation_curves.family import families_on
from continuation.bifurcation_curves.slices import Slices
from continuation.compiled.system import System
from continuation.diagrams.follow import _followed
from continuation.engine.driver import Driver, Steps
from continuation.engine.path import Path, Station
from continuation.engine.walk import Walk, both_ways
from continuation.results import End

#: The relative difference in the parameters within which two points are the same.
AGREEMENT = 1e-5
#: Steps so short that the cost of starting a branch is lost among them. Large models need fewer.
FINE_STEP, LARGE_FINE_STEP, LARGE = 1e-3, 1e-2, 50
#: AUTO's steps on a branch whose whole time is wanted.
BRANCH_STEPS = 50

Found = tuple[str, Sequence[float]]


class Times(NamedTuple):
    """Seconds, ours and then AUTO's."""

    branch: tuple[float, float]
    step: tuple[float, float] | None = None
    note: str = ""


def check_same(ours: Iterable[Found], runs: Iterable[Run], width: int = 1, ends: bool = False) -> None:
    """Each program must have found every point of the other. AUTO calls the end of the range UZ."""
    skipped = ("", "EP") if ends else ("", "EP", "UZ")
    theirs = [(s.kind, s.parameters[:width]) for run in runs for s in run.solutions if s.kind not in skipped]
    a, b = ([(kind, np.array(v).tolist()) for kind, v in found] for found in (ours, theirs))
    for these, those in ((a, b), (b, a)):
        for kind, values in these:
            if not any(kind == k and np.allclose(values, v, AGREEMENT, 0) for k, v in those):
                raise Unfair(f"The points differ. Ours: {a}. AUTO's: {b}.")
    if not a:
        raise Unfair("There is no point to compare.")


def _found(points: Iterable[ct.Point]) -> list[Found]:
    return [(point.kind, list(point.parameters.values())) for point in points]


def _length(rows: Floats) -> float:
    return float(np.linalg.norm(np.diff(rows, axis=0), axis=1).sum())


def _pace(length: float, steps: int, sign: float = 1.0) -> dict[str, Any]:
    return {"DS": float(sign * length / steps / 20), "DSMAX": length / steps}


def _follow(auto: Auto, system: System, branch: ct.Branch, steps: int, **constants: Any) -> Run:
    """AUTO on one of our branches, from an end of the range to the other end of the branch."""
    rows, ends = np.column_stack([branch[name] for name in system.equations.unknowns]), branch.ends
    if End.RANGE not in ends:
        raise Unfair("The branch has no end at which AUTO could start.")
    if ends[0] != End.RANGE:
        rows, ends = rows[::-1], ends[::-1]
    crossings = sum(point.kind == "BP" for point in branch.points)
    return auto.run(
        **constants,
        U=rows[0, :-1],
        PAR={**auto.free, 1: float(rows[0, -1])},
        **({"UZSTOP": {1: float(rows[-1, -1])}} if ends[1] == End.RANGE else {"STOP": [f"BP{crossings}"]}),
        **_pace(_length(rows), steps, np.sign(rows[1, -1] - rows[0, -1])),
    )


def _fine(start: Station) -> Callable[[], Path]:
    """The loop alone on the curve through a station, in short steps."""
    step = FINE_STEP if start.size < LARGE else LARGE_FINE_STEP
    fine = Driver(start.driver.problem, replace(start.driver.steps, max_step=step))
    return lambda: both_ways(Walk, Station(fine, start.rows))


def _per_step(times: tuple[float, float], count: int, *runs: Run) -> tuple[float, float]:
    return times[0] / count, times[1] / sum(run.steps for run in runs)


def _interior(case: Case) -> dict[str, float]:
    """An exact start, as AUTO gets: at an end of the range, on the branch where no state vanishes."""
    branch = ct.follow(*case) if len(case.model.states) > 5 else ct.diagram(*case).branches[-1]
    row = -branch.ends.index(End.RANGE)
    return {name: float(branch[name][row]) for name in (*case.model.states, case.parameter)}


def equilibria(case: Case) -> Times:
    system, start = System(case.model, [case.parameter]), _interior(case)
    branch, auto = ct.follow(*case, start=start), Auto(system)
    trace = _fine(_followed(system, case.span, start, Steps(), 0)[1].path[len(branch) // 2])
    count = len(trace())
    fine, coarse = (_follow(auto, system, branch, steps) for steps in (count, BRANCH_STEPS))
    for run in (fine, coarse):
        check_same(_found(branch.points), [run])
    whole = auto.against(lambda: ct.follow(*case, start=start), coarse)
    return Times(whole, _per_step(auto.against(trace, fine), count, fine))


def diagram(case: Case) -> Times:
    system, result = System(case.model, [case.parameter]), ct.diagram(*case)
    auto = Auto(system)
    runs = [_follow(auto, system, branch, BRANCH_STEPS) for branch in result.branches]
    check_same(_found(result.points), runs)
    return Times(auto.against(lambda: ct.diagram(*case), *runs))


def flow(case: Case) -> list[float]:
    """The seconds of a diagram outside the audit by the flow, and within it."""
    call = partial(ct.diagram, *case)
    call()
    return least(lambda: split_seconds(call)[0], lambda: split_seconds(call)[1])


def _first(run: Run, kind: str, value: float) -> int:
    """AUTO's label for one of our points."""
    return min((s for s in run.solutions if s.kind == kind), key=lambda s: abs(s.parameters[0] - value)).label


def curve(case: Case, kind: str, second: str, span: tuple[float, float]) -> Times:
    """The curve through the first point of this kind, both ways to the edge of the box."""
    model, names, box, log = case.model, (case.parameter, second), (case.span, span), [False, False]
    system, branch = System(model, names), ct.follow(*case, start=_interior(case))
    point = next(point for point in branch.points if point.kind == kind)
    slices = Slices(system, box, log)
    for axis in (0, 1):
        slices.take(axis, system.parameters[names[1 - axis]])
    family = families_on(slices.domain())[kind]
    (seed,) = family.seeds_at(
        replace(point, parameters={second: system.parameters[second], **point.parameters})
    )
    seed.station = family.start(seed)
    if seed.station is None:
        raise Unfair(f"Our {kind} curve did not start.")
    call = partial(ct.curves, model, dict(zip(names, box, strict=True)), start=point)
    ours = call().branches[0]
    rows = np.column_stack([ours[name] for name in system.equations.unknowns])
    found = [*_found(ours.points), ("UZ", rows[0, -2:].tolist()), ("UZ", rows[-1, -2:].tolist())]
    trace = _fine(seed.station)
    count = len(trace())

    auto = Auto(system)
    origin = _follow(auto, System(model, names[:1]), branch, BRANCH_STEPS)
    constants = {"IRS": _first(origin, kind, point[names[0]]), "ISW": 2, "ICP": [1, 2], "ILP": 0}
    constants["UZSTOP"] = {1: list(case.span), 2: list(span)}
    fine, coarse = (
        [auto.run(origin.saved, **constants, **_pace(_length(rows), steps, sign)) for sign in (1, -1)]
        for steps in (count, BRANCH_STEPS)
    )
    for runs in (fine, coarse):
        check_same(found, runs, width=2, ends=True)
    whole = auto.against(call, *coarse)
    return Times(whole, _per_step(auto.against(trace, *fine), count, *fine))
