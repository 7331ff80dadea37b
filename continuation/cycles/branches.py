"""All the cycles of a diagram: from every Hopf point and every given orbit, and on at each branching."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from continuation.cycles import starts as cycle_starts
from continuation.cycles.following import CycleTrack, follow_cycles, gap_between, same_orbit
from continuation.cycles.points import CycleEvents, CyclePoint
from continuation.cycles.stations import Placed
from continuation.equilibrium.events import Special
from continuation.equilibrium.tracks import Setting
from continuation.results import End

MOST_BRANCHES = 60


@dataclass(eq=False)
class Family:
    """A track with its points, and at either end the Hopf point or the point of a cycle that it joins."""

    track: CycleTrack
    points: list[CyclePoint]
    notes: list[str]
    joins: list[Special | CyclePoint | None] = field(default_factory=lambda: [None, None])


class CycleSurvey:
    """After construction, `families` holds each branch of cycles once."""

    def __init__(
        self, setting: Setting, points: Sequence[Special], given: Sequence[Placed], doublings: int
    ) -> None:
        self.setting, self.doublings = setting, doublings
        self.hopfs = sorted((p for p in points if p.kind == "HB"), key=lambda p: p.u[-1])
        self.branch_points = [p.u for p in points if p.kind == "BP"]
        self.families: list[Family] = []
        self.notes: list[str] = []
        for point in self.hopfs:
            if not any(point is end for family in self.families for end in family.joins):
                self._leave_hopf(point)
        for orbit in given:
            self._add_if_new(orbit, End.START)
        for family in self.families:  # the list grows, so shallow doublings come first
            self._branch_off(family)

    def _leave_hopf(self, point: Special) -> None:
        start = cycle_starts.from_hopf(self.setting, point) if point.multiplicity == 1 else None
        if start is None:
            self.notes.append(
                f"No cycle could be started from the Hopf point at {self.setting.place(point.u)}."
            )
        elif family := self._add(start, End.HOPF):
            family.joins[0] = point

    def _add_if_new(self, start: Placed, origin: End, parent: CyclePoint | None = None) -> None:
        low, high = self.setting.span
        if low <= start.path.u[0, -1] <= high and not any(f.track.covers(start) for f in self.families):
            family = self._add(start, origin)
            if family and parent:
                family.joins[0] = parent

    def _add(self, start: Placed, origin: End) -> Family | None:
        if len(self.families) >= MOST_BRANCHES:
            self.notes.append(f"The diagram stops at {MOST_BRANCHES} branches of cycles, and more exist.")
            return None
        known = [p for family in self.families for p in family.points if p.kind == "BPC"]
        junctions = [p.orbit.path.u[0, -2:] for p in known if origin == End.CYCLE and not p.off_face]
        track = follow_cycles(start, origin, junctions, self.branch_points)
        events = CycleEvents(track)
        for point in events.points:
            for other in known if point.kind == "BPC" else ():
                if same_orbit(point.orbit, other.orbit, slack=10):
                    point.repeated = point.visited = True
                    other.visited |= not point.turned
        family = Family(track, events.points, events.notes)
        self.families.append(family)
        for side, (end, row) in enumerate(zip(track.ends, (track.rows[0], track.rows[-1]), strict=True)):
            period, value = row.path.u[0, -2:]
            place = f"{self.setting.parameter} = {value:.9g} (period {period:.6g})"
            if end == End.HOPF and (side or origin != End.HOPF):
                family.joins[side] = self._hopf_at(row)
                if family.joins[side] is None:
                    family.notes.append(
                        f"A cycle shrinks to a point at {place}, where no Hopf point is listed."
                    )
            elif end in (End.HALVED, End.CYCLE) and (side or origin == End.START):
                family.joins[side] = self._point_at(row, "PD" if end == End.HALVED else "BPC")
            elif end in (End.STALLED, End.STEP_LIMIT):
                family.notes.append(
                    f"A branch of cycles {end.explanation} at {place}. Points beyond may be missing."
                )
        return family

    def _hopf_at(self, row: Placed) -> Special | None:
        shape = row.shape()
        centre, tracer = (
            row.frame.decode(shape.nodes, shape.u[-1]).mean(axis=0),
            self.setting.tracer(row.frame.face),
        )
        gaps = [
            tracer.distance(centre, p.u) + abs(p.details["frequency"] * shape.u[-2] / (2 * np.pi) - 1)
            for p in self.hopfs
        ]
        return self.hopfs[int(np.argmin(gaps))] if gaps and min(gaps) < 0.1 else None

    def _point_at(self, row: Placed, kind: str) -> CyclePoint | None:
        """The known point at which a branch ends. If it is a period doubling, this was its branch."""
        shape = row.shape()
        units = row.tracer.weights(shape.u)[-2:]

        def gap(point: CyclePoint) -> float:
            scalars = point.orbit.path.u[0, -2:] * [1 + (kind == "PD"), 1]
            apart = float(np.abs((scalars - shape.u[-2:]) / units).sum())
            # Mirror images share their period and parameter.
            return apart if apart > 1e-2 else apart + 0.01 * gap_between(point.orbit, row)

        nearest = min((p for f in self.families for p in f.points if p.kind == kind), key=gap, default=None)
        if nearest is None or gap(nearest) > 1e-2:
            return None
        nearest.visited |= kind == "PD"
        return nearest

    def _branch_off(self, family: Family) -> None:
        track, (low, high) = family.track, self.setting.span
        for point in family.points:
            if point.visited or not low <= point.orbit.path.u[0, -1] <= high:
                continue
            point.visited = True
            if point.kind == "PD" and track.frame.doublings < self.doublings:
                start = cycle_starts.from_doubling(point.orbit, point.off_face)
                starts, origin = [start] if start else [], End.HALVED
            elif point.kind == "BPC":
                starts, origin = cycle_starts.from_branch_point(point.orbit, point.off_face), End.CYCLE
                starts += cycle_starts.straight_on(point.orbit) if point.turned else []
            else:
                continue
            starts = [start for start in starts if origin != End.CYCLE or not track.covers(start)]
            if not starts:
                period, value = point.orbit.path.u[0, -2:]
                self.notes.append(
                    f"The cycles that leave the {point.kind} point at {self.setting.parameter} = {value:.9g} "
                    f"(period {period:.6g}) could not be started."
                )
            for start in starts:
                self._add_if_new(start, origin, point)
        if track.ends[1] == End.CYCLE and (start := cycle_starts.without_rare_states(track.rows[-1])):
            self._add_if_new(start, End.START)
