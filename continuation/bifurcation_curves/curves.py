"""`curves`: every curve of bifurcations over a box of two parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any, cast

import numpy as np

from continuation import budget, jit
from continuation.arguments import check_marks, check_model, check_range, check_within, is_log
from continuation.bifurcation_curves.family import CurveFamily, classes, seeds_at
from continuation.bifurcation_curves.regions import find_regions
from continuation.bifurcation_curves.slices import Box, Slices
from continuation.bifurcation_curves.with_orbits import orbit_atlas
from continuation.compiled.back_ends import system_for
from continuation.compiled.interface import CompiledModel
from continuation.compiled.system import System
from continuation.cycles.coordinates import MANY_STATES
from continuation.engine.atlas import Atlas
from continuation.engine.track import Special
from continuation.engine.trimming import by_parameter
from continuation.errors import ComputationError, InputError
from continuation.formats.provenance import provenance
from continuation.linalg.threads import threads_for
from continuation.model.clock import CLOCK, clocked
from continuation.model.model import Model, _some
from continuation.results import Curves, Point
from continuation.results.kinds import KINDS

MOST_CURVES = 200
#: Two finds of a point of these kinds agree to this share of the box.
_IN_BOTH, _SAME_POINT = ("R1", "LPPD", "LPNS"), 1e-6
_INTERRUPTED = "The work was interrupted after {} diagrams. Curves may be missing, and it has no regions."


@np.errstate(all="ignore")
def curves(
    model: Model,
    ranges: Mapping[str, tuple[float, float]],
    *,
    start: Point | None = None,
    cycles: bool = False,
    marks: Mapping[str, float | Iterable[float]] | None = None,
) -> Curves:
    """Find the curves of saddle-nodes, Hopf points and branch points as two parameters run over their ranges.

    `cycles` adds those of folds of cycles, period doublings, torus points and homoclinic orbits. `marks`
    gives, for either parameter, values at which to list a point on every curve.

    A forced model has only curves of cycles. A map has period doublings and Neimark-Sacker points in the
    place of Hopf points, and its cycles are its periodic points.

    With `start`, a point of another result, only the curve through it and those that branch off are
    followed. The parameters that the point does not hold keep the model's values.
    """
    if not isinstance(ranges, Mapping) or len(ranges) != 2:
        raise InputError('Give two parameters with their ranges, as in {"a": (0, 1), "b": (0, 5)}.')
    if start is not None and not (isinstance(start, Point) and start.kind in starting_kinds()):
        raise InputError(f"start must be a point of one of the kinds {', '.join(starting_kinds())}.")
    first, second = ((min(ends), max(ends)) for ends in (check_range(*item) for item in ranges.items()))
    box, model = (first, second), check_model(model)
    model = model.with_parameters(**start.parameters) if start else model
    if model._forced:
        model = clocked(model, dict(zip(map(model._parameter, ranges), box, strict=True)))
    system = system_for(model, list(ranges))
    names, cycles = system.free, bool(cycles or system.clocked or (start and (start.orbit or start.loop)))
    if names[0] == names[1]:
        raise InputError(f"Both ranges are for {names[0]}. Give two different parameters.")
    if (cycles or system.discrete) and (system.size > MANY_STATES or not isinstance(system, System)):
        raise InputError(
            f"Curves of cycles, and those of a map, are followed in models of up to {MANY_STATES} states "
            f"that are written out, and this one has {len(model.states)}. Vary one parameter, or leave out "
            "any cycles."
        )
    if cycles:
        model._refuse_delays(
            "curves of its cycles are not followed", "Vary one parameter, or leave out the cycles."
        )
    log = [is_log(name, span, None) for name, span in zip(names, box, strict=True)]
    values = _checked_marks(system, marks, box)
    with threads_for(model):
        if isinstance(system, System):
            orbits = ["cycles", "critical cycles", *([] if system.discrete or system.clocked else ["loops"])]
            jit.expect("search", "branches", "flow", *(orbits if cycles or system.discrete else []))
            return _diagram(Slices(system, box, log, cycles and start is None), start, cycles, values)
        from continuation.bifurcation_curves.sparse_slices import SparseSlices  # loads SciPy's sparse solvers

        return _diagram(SparseSlices(system, box, log), start, cycles, values)


def starting_kinds() -> list[str]:
    return [kind for kind in KINDS if any(kind in family.born_at for family in classes().values())]


def _diagram(slices: Slices, start: Point | None, cycles: bool, marks: list[list[float]]) -> Curves:
    system, names, box = slices.system, slices.names, slices.box
    if start is None:
        slices.cover_box()
        points = slices.points()
    else:
        points = [_checked(system, start, box)]
        for axis in (0, 1):
            slices.take(axis, system.parameters[names[1 - axis]])
    searched, atlases = len(slices.taken), _atlases(slices, points, cycles)
    tracks = [track for atlas in atlases for track in atlas.tracks]
    if start is not None and not tracks and not budget.stopping.is_set():
        raise ComputationError(
            f"No curve passes through this {KINDS[start.kind].name}. It is degenerate, or it is a branch "
            "point that the second parameter breaks."
        )
    moving = [(cast(CurveFamily, track.family), track) for track in tracks if not track.stands_still]
    for (family, track), axis in product(moving, (0, 1)):
        for value in marks[axis]:
            family.mark(track, family.position_of(track, axis), value)
    listed = {special: point for atlas in atlases for special, point in atlas.points().items()}
    once = _each_once(slices, listed)
    branches = tuple(family.result(track, listed) for family, track in moving)
    whole = not (start or budget.stopping.is_set())
    if whole and system.clocked:  # only solutions in time have shown the slices their subharmonics
        slices.meet_curves(lambda *held: (p for family, track in moving for p in family.at(track, *held)))
    regions, doubts = find_regions(slices, branches, cycles) if whole else (None, [])
    if budget.stopping.is_set():  # the regions need every curve, and every part searched
        regions, doubts = None, [_INTERRUPTED.format(searched)]
    warnings = [
        *system.remarks,
        *(w for atlas in atlases for w in atlas.warnings()),
        *(slices.unfollowed(branches) if whole else ()),
    ]
    asked = {"cycles": cycles, "marks": {name: own for name, own in zip(names, marks, strict=True) if own}}
    return Curves(
        ranges=dict(zip(names, box, strict=True)),
        log=dict(zip(names, slices.log, strict=True)),
        branches=branches,
        points=by_parameter(once),
        regions=regions,
        slices=0 if start else searched,
        resolution=1.0 if start else 1 / slices.inner,
        warnings=tuple(dict.fromkeys([*warnings, *doubts])),
        provenance=provenance(system, **{option: value for option, value in asked.items() if value}),
    )


def _atlases(slices: Slices, points: list[Point], cycles: bool) -> list[Atlas]:
    """That of the curves of equilibria; and with `cycles`, that of the curves of orbits."""
    if not (slices.system.model._sparse or slices.system.lagged):
        # Most branch points leave a face, and their curves solve the fold's problem.
        jit.expect(*{"LP" if point.kind == "BP" else point.kind for point in points} & {"LP", "HB"})
    families = {} if slices.system.clocked else slices.families()
    atlas = Atlas([seed for point in points for seed in seeds_at(point, families)], MOST_CURVES, "curves")
    if not (cycles or slices.system.discrete):
        return [atlas]
    on_orbits = [point for point in points if point.loop or KINDS[point.kind].on_cycle]
    return [atlas, orbit_atlas(slices.domain(), atlas, families, on_orbits, cycles)]


def _each_once(slices: Slices, listed: dict[Special, Point]) -> list[Point]:
    """The points. Where curves of the two atlases of a map meet, both find one; the first is kept."""

    def gap(a: Point, b: Point) -> float:
        shares = (slices.share_of(k, np.array([a[name], b[name]])) for k, name in enumerate(slices.names))
        return float(max(map(np.ptp, shares)))

    kept: list[Point] = []
    for special, point in listed.items():
        shared = point.kind in _IN_BOTH and not point.orbit
        alike = (other for other in kept if shared and other.kind == point.kind and not other.orbit)
        listed[special] = next((other for other in alike if gap(other, point) < _SAME_POINT), point)
        kept += [point] if listed[special] is point else []
    return kept


def _checked_marks(system: CompiledModel, marks: Any, box: Box) -> list[list[float]]:
    """For each of the two parameters."""
    if marks is not None and not isinstance(marks, Mapping):
        raise InputError(f'Give marks for a parameter by its name, as in {{"{system.free[0]}": [1, 2]}}.')
    values: list[list[float]] = [[], []]
    for name, own in (marks or {}).items():
        if (known := system.model._parameter(name)) not in system.free:
            raise InputError(f"A mark is for {name}, but only {' and '.join(system.free)} vary.")
        axis = system.free.index(known)
        values[axis] += check_marks(known, own, box[axis])
    return values


def _checked(system: CompiledModel, point: Point, box: Box) -> Point:
    """The start, with both parameters."""
    if set(point.state) != set(system.model.states) - {CLOCK}:
        raise InputError(f"The start is a point of another model: its states are {_some(point.state)}.")
    spans = zip(system.free, box, strict=True)
    values = {name: check_within("The start", name, system.parameters[name], span) for name, span in spans}
    return replace(point, parameters=values)
