"""`curves`: every curve of bifurcations over a box of two parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from continuation import budget, jit
from continuation.arguments import check_model, check_range, check_within, is_log
from continuation.bifurcation_curves.family import CurveFamily, classes, seeds_at
from continuation.bifurcation_curves.regions import find_regions
from continuation.bifurcation_curves.slices import Box, Slices
from continuation.compiled.back_ends import system_for
from continuation.compiled.interface import CompiledModel
from continuation.compiled.system import System
from continuation.engine.atlas import Atlas
from continuation.engine.trimming import by_parameter
from continuation.errors import ComputationError, InputError
from continuation.formats.provenance import provenance
from continuation.model.model import Model, _some
from continuation.results import Curves, Point
from continuation.results.kinds import KINDS

MOST_CURVES = 200
_INTERRUPTED = "The work was interrupted after {} diagrams. Curves may be missing, and it has no regions."


@np.errstate(all="ignore")
def curves(model: Model, ranges: Mapping[str, tuple[float, float]], *, start: Point | None = None) -> Curves:
    """Find the curves of saddle-nodes, Hopf points and branch points as two parameters run over their ranges.

    With `start`, a point of another result, only the curve through it and those that branch off are
    followed. The parameters that the point does not hold keep the model's values.
    """
    if not isinstance(ranges, Mapping) or len(ranges) != 2:
        raise InputError('Give two parameters with their ranges, as in {"a": (0, 1), "b": (0, 5)}.')
    starts = [kind for kind in KINDS if any(kind in family.born_at for family in classes().values())]
    if start is not None and not (isinstance(start, Point) and start.kind in starts):
        raise InputError(f"start must be a point of one of the kinds {', '.join(starts)}.")
    first, second = ((min(ends), max(ends)) for ends in (check_range(*item) for item in ranges.items()))
    box, model = (first, second), check_model(model)
    system = system_for(model.with_parameters(**start.parameters) if start else model, list(ranges))
    names = system.free
    if names[0] == names[1]:
        raise InputError(f"Both ranges are for {names[0]}. Give two different parameters.")
    log = [is_log(name, span, None) for name, span in zip(names, box, strict=True)]
    if isinstance(system, System):
        jit.expect("search", "branches", "flow")
        return _map(Slices(system, box, log), start)
    from continuation.bifurcation_curves.sparse_families import (
        SparseSlices,  # these load SciPy's sparse solvers
    )
    from continuation.linalg.sparse import one_thread

    with one_thread():
        return _map(SparseSlices(system, box, log), start)


def _map(slices: Slices, start: Point | None) -> Curves:
    system, model, names, box = slices.system, slices.system.model, slices.names, slices.box
    if start is None:
        slices.cover_box()
        points = slices.points()
    else:
        points = [_checked(system, start, box)]
        for axis in (0, 1):
            slices.take(axis, system.parameters[names[1 - axis]])
    if not model._sparse:
        # Most branch points leave a face, and their curves solve the fold's problem.
        jit.expect(*{"LP" if point.kind == "BP" else point.kind for point in points})
    families, searched = slices.families(), len(slices.taken)
    atlas = Atlas([seed for point in points for seed in seeds_at(point, families)], MOST_CURVES, "curves")
    if start is not None and not atlas.tracks and not budget.stopping.is_set():
        raise ComputationError(
            f"No curve passes through this {KINDS[start.kind].name}. It is degenerate, or it is a branch "
            "point that the second parameter breaks."
        )
    listed, moving = atlas.points(), (track for track in atlas.tracks if not track.stands_still)
    branches = tuple(cast(CurveFamily, track.family).result(track, listed) for track in moving)
    regions, doubts = (None, []) if start or budget.stopping.is_set() else find_regions(slices, branches)
    if budget.stopping.is_set():  # the regions need every curve, and every part searched
        regions, doubts = None, [_INTERRUPTED.format(searched)]
    return Curves(
        ranges=dict(zip(names, box, strict=True)),
        log=dict(zip(names, slices.log, strict=True)),
        branches=branches,
        points=by_parameter(listed.values()),
        regions=regions,
        slices=0 if start else searched,
        resolution=1.0 if start else 1 / slices.inner,
        warnings=tuple(dict.fromkeys([*system.remarks, *atlas.warnings(), *doubts])),
        provenance=provenance(system),
    )


def _checked(system: CompiledModel, point: Point, box: Box) -> Point:
    """The start, with both parameters."""
    if set(point.state) != set(system.model.states):
        raise InputError(f"The start is a point of another model: its states are {_some(point.state)}.")
    spans = zip(system.free, box, strict=True)
    values = {name: check_within("The start", name, system.parameters[name], span) for name, span in spans}
    return replace(point, parameters=values)
