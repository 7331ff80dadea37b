"""`curves`: every curve of bifurcations over a box of two parameters."""

from collections.abc import Mapping

import numpy as np

from continuation import progress
from continuation.arguments import check_model, check_range, is_log
from continuation.bifurcation_curves.assembly import is_feasible, make_curve, make_curve_point
from continuation.bifurcation_curves.curve_events import CurveTrack
from continuation.bifurcation_curves.parameter_plane import Box, ParameterPlane, Seed
from continuation.bifurcation_curves.regions import find_regions
from continuation.bifurcation_curves.slices import (
    INNER_SLICES,
    Slice,
    plane_metric,
    seed_at,
    take_slice,
    take_slices,
)
from continuation.compiled.system import System
from continuation.diagrams.diagram import point_order
from continuation.equilibrium.events import Special
from continuation.errors import ComputationError, InputError
from continuation.formats.provenance import provenance
from continuation.model.model import Model
from continuation.results import Curves, Point
from continuation.results.kinds import KINDS

MOST_CURVES = 200
#: The kind of curve to start with at each kind of point. Those that meet it there follow by themselves.
_CURVE_OF = {
    "LP": "LP",
    "HB": "HB",
    "BP": "BP",
    "BT": "LP",
    "CP": "LP",
    "DT": "BP",
    "GH": "HB",
    "ZH": "HB",
    "HH": "HB",
}


def curves(model: Model, ranges: Mapping[str, tuple[float, float]], *, start: Point | None = None) -> Curves:
    """Find the curves of saddle-nodes, Hopf points and branch points as two parameters run over their ranges.

    With `start`, a point of another result, only the curve through it and those that branch off are
    followed. The parameters that the point does not hold keep the model's values.
    """
    if not isinstance(ranges, Mapping) or len(ranges) != 2:
        raise InputError('Give two parameters with their ranges, as in {"a": (0, 1), "b": (0, 5)}.')
    if start is not None and not (isinstance(start, Point) and start.kind in _CURVE_OF):
        raise InputError(f"start must be a point of one of the kinds {', '.join(_CURVE_OF)}.")
    first, second = ((min(ends), max(ends)) for ends in (check_range(*item) for item in ranges.items()))
    box, model = (first, second), check_model(model)
    system = System(model.with_parameters(**start.parameters) if start else model, list(ranges))
    model, names = system.model, system.equations.free
    if names[0] == names[1]:
        raise InputError(f"Both ranges are for {names[0]}. Give two different parameters.")
    log = [is_log(name, span, None) for name, span in zip(names, box, strict=True)]
    with np.errstate(all="ignore"):
        if start is None:
            slices = take_slices(model, names, box, log)
            seeds = [
                seed_at(system, point, {names[1 - piece.axis]: piece.value})
                for piece in slices
                for point in piece.diagram.points
            ]
        else:
            seeds = [_own_seed(system, start, box)]
            slices = [take_slice(model, names, box, log, k, system.parameters[names[1 - k]]) for k in (0, 1)]
        atlas = _Atlas(ParameterPlane(system, box, plane_metric(system, slices, box, log)), seeds)
        if start is not None and not atlas.tracks:
            raise ComputationError(
                f"No curve passes through this {KINDS[start.kind].name}. It is degenerate, or it is a branch "
                "point that the second parameter breaks."
            )
        plane = atlas.plane
        real = (s for s in atlas.points if is_feasible(plane, s.u) and plane.is_defined(s.u))
        points = {s: make_curve_point(plane, s) for s in real}
        branches = tuple(make_curve(track, points) for track in atlas.tracks if not track.stands_still)
        regions, doubts = (None, []) if start else find_regions(model, names, box, log, branches, slices)
    notes = [*atlas.warnings(), *doubts, *([] if start else _slice_warnings(names, slices))]
    return Curves(
        ranges=dict(zip(names, box, strict=True)),
        log=dict(zip(names, log, strict=True)),
        branches=branches,
        points=tuple(sorted(points.values(), key=point_order)),
        regions=regions,
        slices=0 if start else len(slices),
        resolution=1.0 if start else 1 / INNER_SLICES,
        warnings=tuple(dict.fromkeys(notes)),
        provenance=provenance(system),
    )


def _own_seed(system: System, point: Point, box: Box) -> Seed:
    if set(point.state) != set(system.model.states):
        raise InputError(f"The start is a point of another model: its states are {', '.join(point.state)}.")
    for name, (low, high) in zip(system.equations.free, box, strict=True):
        if not low <= system.parameters[name] <= high:
            raise InputError(
                f"The start, at {name} = {system.parameters[name]:g}, is outside {low:g} to {high:g}."
            )
    seed = seed_at(system, point, system.parameters, _CURVE_OF[point.kind])
    if point.kind == "HH" and point.coefficients:
        seed.u[-1] = point.coefficients["omega1"] ** 2
    return seed


def _slice_warnings(names: tuple[str, ...], slices: list[Slice]) -> list[str]:
    troubled = [piece for piece in slices if piece.diagram.warnings]
    if not troubled:
        return []
    piece = troubled[0]
    return [
        f"{len(troubled)} of the {len(slices)} diagrams that were searched for curves have warnings. "
        f"The first, at {names[1 - piece.axis]} = {piece.value:.6g}: {piece.diagram.warnings[0]}"
    ]


class _Atlas:
    """Follows each seed that lies on no known curve, and the curves that start at the points found."""

    def __init__(self, plane: ParameterPlane, seeds: list[Seed]) -> None:
        self.plane = plane
        self.tracks: list[CurveTrack] = []
        self.points: list[Special] = []
        self._lost: list[Seed] = []
        searched = len(seeds)
        for k, seed in enumerate(seeds):  # the list grows
            if len(self.tracks) >= MOST_CURVES:
                self._lost.append(seed)
            elif is_feasible(plane, seed.u) and not self._covered(seed):
                start = plane.start(seed)
                if start is None:
                    self._lost += [seed] * (k < searched)
                elif is_feasible(plane, u := start.point.u[0]) and not self._covered(Seed(seed.kind, u)):
                    progress.report(f"Following curve {len(self.tracks) + 1}")
                    seeds += self._add(CurveTrack(plane, start, plane.trace(start)))

    def _covered(self, seed: Seed) -> bool:
        alike = (track for track in self.tracks if track.start.kind == seed.kind)
        return any(track.start.tracer.covers(track.path, seed.u[None])[0] for track in alike)

    def _add(self, track: CurveTrack) -> list[Seed]:
        track.examine()
        self.tracks = [*(old for old in self.tracks if not old.lies_on(track)), track]
        for k, (bracket, point) in enumerate(track.points):
            weights = self.plane.weights(point.u)
            twins = [
                p
                for p in self.points
                if p.kind == point.kind and (np.abs(p.u - point.u) < 1e-6 * weights).all()
            ]
            track.points[k] = bracket, twins[0] if twins else point
            self.points += [] if twins else [point]
        return track.seeds

    def warnings(self) -> list[str]:
        found = [note for track in self.tracks for note in track.notes]
        lost = [seed for seed in self._lost if not self._covered(seed)]
        if lost:
            more = f", nor through {len(lost) - 1} more points" if len(lost) > 1 else ""
            found.append(
                f"No curve could be followed through the {KINDS[lost[0].kind].name} at "
                f"{self.plane.place(lost[0].u)}{more}. "
                "Such points are multiple, degenerate or at a corner of the equations."
            )
        return found
