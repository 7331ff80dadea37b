"""`diagram` and `equilibria` for a large model: what is connected to its start values."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from continuation.arrays import Complexes, Floats
from continuation.compiled.sparse_system import LoopSystem
from continuation.diagrams.regimes import find_regimes
from continuation.engine.driver import Path, Steps, Tracer
from continuation.engine.problem import WALL
from continuation.engine.stability import stability_of
from continuation.engine.walls import PLAIN_ENDS
from continuation.equilibrium.assembly import point_order
from continuation.equilibrium.first_point import first_point
from continuation.equilibrium.large_events import Located, find_events
from continuation.equilibrium.sparse_problem import (
    SLACK,
    WATCHED,
    LargeProblem,
    eigenvalues_of,
    is_complete,
    signs_of,
)
from continuation.formats.provenance import provenance_of
from continuation.model.model import Model
from continuation.results import (
    Branch,
    Diagram,
    End,
    Equilibria,
    Equilibrium,
    Point,
    Provenance,
    Search,
    Stability,
)

#: Every step costs eigenvalues, so the hop is longer than in a small model.
STEPS = Steps(
    max_step=0.1, first_step=5e-3, min_step=1e-7, hop=1e-3, tolerance=1e-7, negligible=1e-12, max_steps=1500
)
#: Branches are switched at this many branch points.
MOST_SWITCHES = 8
#: The distance from a branch point at which the other branch is picked up.
_LEAP = 4e-3
_NO_SEARCH = Search(values=0, resolution=1.0, starts=0, faces=0, region={})
_UNSURE = (
    "not all eigenvalues near or right of the imaginary axis could be found (at most "
    f"{WATCHED} are watched). So stability is not confirmed there, and bifurcations may be missing."
)


@contextmanager
def _one_thread() -> Iterator[None]:
    """Threads only slow the thin products in ARPACK, and several times over on a busy machine."""
    with threadpool_limits(limits=1):
        yield


@_one_thread()
def large_equilibria(model: Model) -> Equilibria:
    system = LoopSystem(model)
    problem = LargeProblem(system, (-1.0, 1.0), False)
    row = first_point(problem, Tracer(problem, STEPS, compiled=False), [0.0])
    u, verdict = problem.cleaned(row.u[0]), _stability(row)[0]
    warnings = [
        f"With {system.size:,} states, the model is too large for a search for all equilibria. "
        "This is the one reached from the start values; there may be others."
    ]
    if not is_complete(row)[0]:
        warnings.append(f"At this equilibrium, {_UNSURE}")
    elif verdict == Stability.UNDECIDED:
        warnings.append(
            "The equilibrium has an eigenvalue on the imaginary axis, so its stability is undecided."
        )
    found = Equilibrium(
        state=dict(zip(model.states, u[:-1].tolist(), strict=True)),
        definitions=system.definitions(u),
        eigenvalues=_known(eigenvalues_of(row))[0],
        stable=None if verdict == Stability.UNDECIDED else bool(verdict),
        rightmost_only=True,
    )
    origin = provenance_of(model, model.parameters, {})
    return Equilibria(equilibria=(found,), search=_NO_SEARCH, warnings=tuple(warnings), provenance=origin)


@_one_thread()
def large_diagram(
    model: Model, parameter: str, span: tuple[float, float], log: bool, marks: list[float]
) -> Diagram:
    system = LoopSystem(model, parameter)
    web = _Web(system, span, log, marks)
    origin = provenance_of(model, model.parameters, {}, marks=marks, log=log)
    points = {located: web.point(located) for located in web.points}
    branches = tuple(web.branch(track, points, origin) for track in web.tracks)
    unsearched = (
        f"With {system.size:,} states, the model is too large for the search for unconnected branches. "
        "Any that the start values do not lead to are missing."
    )
    return Diagram(
        parameter=web.name,
        range=span,
        log=log,
        branches=branches,
        points=tuple(sorted(points.values(), key=point_order)),
        regimes=find_regimes(model, web.name, span, branches),
        r0=None,
        search=_NO_SEARCH,
        warnings=tuple(
            dict.fromkeys([unsearched, *web.warnings, *(w for b in branches for w in b.warnings)])
        ),
        provenance=origin,
    )


def _stability(path: Path) -> NDArray[np.int8]:
    flags = stability_of(signs_of(path))
    flags[(flags == Stability.STABLE) & (is_complete(path) == 0)] = Stability.UNDECIDED
    return flags


def _known(eigenvalues: Complexes) -> Complexes:
    """Without the columns that are only padding."""
    return eigenvalues[:, : max(1, np.isfinite(eigenvalues).sum(axis=1).max())].copy()


@dataclass
class _Track:
    path: Path
    points: list[tuple[int, Located]] = field(default_factory=list)  # each with the row before it
    warnings: list[str] = field(default_factory=list)


class _Web:
    """The branch through the start values, and all that can be reached from it through branch points."""

    def __init__(self, system: LoopSystem, span: tuple[float, float], log: bool, marks: list[float]) -> None:
        self.system, self.span, self.marks, self.name = system, span, marks, str(system.free)
        self.problem = LargeProblem(system, span, log)
        self.tracer = Tracer(self.problem, STEPS, compiled=False)
        self.tracks: list[_Track] = []
        self.points: list[Located] = []
        self.warnings: list[str] = []
        value = float(np.clip(system.model.parameters[self.name], *span))
        seed = first_point(self.problem, self.tracer, list(dict.fromkeys([value, *span])))
        path = self.tracer.trace_both_ways(seed.u[0], seed.tangents[0])
        self._add(path if len(path) else seed)
        switches = 0
        for point in self.points:  # which grows
            if point.kind != "BP":
                continue
            if point.null_vector is None:
                self._not_switched(point, "several eigenvalues vanish together")
            elif (switches := switches + 1) > MOST_SWITCHES:
                self._not_switched(point, f"only {MOST_SWITCHES} branch points are taken")
            else:
                self._switch(point, point.null_vector)

    def _not_switched(self, point: Located, why: str) -> None:
        self.warnings.append(
            f"The branches that leave the branch point at {self._place(point.row)} were not followed: {why}."
        )

    def _place(self, row: Path) -> str:
        return f"{self.name} = {row.u[0, -1]:.9g}"

    def _feasible(self, u: Floats, slack: float = SLACK) -> bool:
        reach = slack * self.tracer.weights(u)[-1]
        return self.span[0] - reach <= u[-1] <= self.span[1] + reach and self.problem.margin(u) >= -slack

    def _switch(self, point: Located, null: Floats) -> None:
        """The other branch crosses a plane beside the point that the known branch is parallel to."""
        tracer, u, along = self.tracer, point.row.u[0], point.row.tangents[0]
        weights = tracer.weights(u)
        along, null = (v / np.linalg.norm(v / weights) for v in (along, null))
        across = null - along * (null / weights @ (along / weights))
        if np.linalg.norm(across / weights) < 1e-2:  # the known branch is a pitchfork's side branch
            across = np.append(np.zeros(self.system.size), weights[-1])
        across /= np.linalg.norm(across / weights)
        for side in (across, -across):
            seed = tracer.land(u + _LEAP * side, side)
            if seed is None or tracer.distance(u, seed.u[0]) > 50 * _LEAP:
                self._not_switched(point, "no point on them was found")
            elif self._feasible(seed.u[0]) and not any(tracer.covers(t.path, seed.u)[0] for t in self.tracks):
                path = tracer.trace(seed.u[0], seed.tangents[0])
                self._add(path if len(path) else seed, point)

    def _direction(self, point: Located) -> str | None:
        """Forward if the endemic branch is stable where it meets the disease-free one, else backward."""
        infected = [self.system.slots[name] for name in self.system.model._infected]
        if (
            point.kind != "BP"
            or point.details["other_unstable"]
            or any(point.row.u[0, k].any() for k in infected)
        ):
            return None
        for track in self.tracks:
            if any(own is point for _, own in track.points):
                for j in np.argsort([self.tracer.distance(point.row.u[0], u) for u in track.path.u])[:6]:
                    u, signs = self.problem.cleaned(track.path.u[j], 1e-6), signs_of(track.path)[j]
                    if signs.all() and any(u[k].sum() > 0 for k in infected):
                        return "backward" if signs[0] > 0 else "forward"
        return None

    def _add(self, path: Path, source: Located | None = None) -> None:
        track = _Track(path, [(-1, source)] if source else [])
        self.tracks.append(track)
        for row, found in find_events(self.problem, self.tracer, path):
            if found is None:
                track.warnings.append(
                    f"Near {self._place(path.take([row]))} the branch turns or its number of unstable "
                    "eigenvalues changes, and no located point explains it."
                )
            elif self._feasible(found.row.u[0], 1e-6):
                self._keep(track, row, found)
        for value in self.marks:
            gaps = path.u[:, -1] - value
            for row in np.flatnonzero(gaps[:-1] * gaps[1:] <= 0).tolist():
                marked = self.tracer.at_value(path.take([row]), path.take([row + 1]), -1, value)
                if self._feasible(marked.u[0]):
                    unstable = int((signs_of(marked) > 0).sum())
                    self._keep(track, row, Located("UZ", marked, {"other_unstable": unstable}))

    def _keep(self, track: _Track, row: int, found: Located) -> None:
        """A point is listed once, however many branches meet there."""
        near = STEPS.hop if found.kind == "BP" else 1e-7
        for point in self.points:
            alike = point.kind == found.kind and point.details.get("frequency", 0) == found.details.get(
                "frequency", 0
            )
            if alike and self.tracer.distance(point.row.u[0], found.row.u[0]) < near:
                if (row - 1, point) not in track.points:
                    track.points.append((row, point))
                return
        if found.kind == "BP":
            found.row.u[0] = self.problem.cleaned(found.row.u[0], 1e-6)
        self.points.append(found)
        track.points.append((row, found))

    def point(self, located: Located) -> Point:
        u = self.problem.cleaned(located.row.u[0])
        return Point(
            kind=located.kind,
            parameters={self.name: float(u[-1])},
            state=dict(zip(self.system.model.states, u[:-1].tolist(), strict=True)),
            definitions=self.system.definitions(u),
            eigenvalues=_known(eigenvalues_of(located.row))[0],
            direction=self._direction(located),
            **located.details,
        )

    def _end(self, track: _Track, side: int) -> tuple[End, Path | None]:
        """Why a path ends at row 0 or -1, and the row that takes that one's place if it is beyond a wall."""
        path, status = track.path, track.path.ends[side]
        outer = path.take([side])
        if status != WALL or len(path) < 2:
            end = End.RANGE if status == WALL else PLAIN_ENDS.get(status, End.STALLED)
            if end in (End.STALLED, End.STEP_LIMIT):
                track.warnings.append(
                    f"A branch {end.explanation} at {self._place(outer)}. Points beyond it may be missing."
                )
            return end, outer
        inner = path.take([-2 if side else 1])
        if outer.tests[0, -1] < 0:
            if any(
                point.kind == "BP" and self.tracer.distance(point.row.u[0], outer.u[0]) < 2 * STEPS.hop
                for _, point in track.points
            ):
                return End.BOUNDARY, None
            end, row = End.BOUNDARY, self.tracer.locate(inner, outer, lambda p: float(p.tests[0, -1]))
        else:
            end, row = (
                End.RANGE,
                self.tracer.at_value(inner, outer, -1, self.span[int(outer.tests[0, -2] < 0)]),
            )
        if self.tracer.distance(row.u[0], inner.u[0]) < 1e-9:
            return end, None
        if row.tangents[0] / self.tracer.weights(row.u[0]) ** 2 @ inner.tangents[0] < 0:
            row.tangents[:] *= -1
        return end, row

    def branch(self, track: _Track, points: dict[Located, Point], origin: Provenance) -> Branch:
        path, last = track.path, len(track.path) - 1
        (first_end, first), (last_end, final) = self._end(track, 0), self._end(track, -1)
        entries: list[tuple[float, Path, Located | None]] = [
            (k, path.take(slice(k, k + 1)), None) for k in range(1, last)
        ]
        entries += [(k, row, None) for k, row in {0: first, last: final}.items() if row]
        for k, point in track.points:
            gap = self.tracer.distance(path.u[max(k, 0)], point.row.u[0])
            entries.append((k + 0.25 + gap / (2 + 2 * gap), point.row, point))
        entries.sort(key=lambda entry: entry[0])
        whole = Path(np.concatenate([row.rows for _, row, _ in entries]), path.size, path.count)
        flags = _stability(whole)
        for j, (place, _, located) in enumerate(entries):
            whole.u[j] = self.problem.cleaned(whole.u[j])
            if located:
                whole.tangents[j] = path.tangents[max(int(place), 0)]
                if located.kind != "UZ":
                    flags[j] = Stability.UNSTABLE if points[located].other_unstable else Stability.UNDECIDED
        self._note_doubts(track)
        definitions = [self.system.definitions(u) for u in whole.u]
        return Branch(
            parameters={self.name: whole.u[:, -1].copy()},
            states=dict(zip(self.system.model.states, whole.u[:, :-1].T.copy(), strict=True)),
            definitions={name: np.array([row[name] for row in definitions]) for name in definitions[0]},
            eigenvalues=_known(eigenvalues_of(whole)),
            stability=flags,
            tangents=whole.tangents / np.linalg.norm(whole.tangents, axis=1, keepdims=True),
            points=tuple({id(p): points[p] for _, _, p in entries if p}.values()),
            ends=(first_end, last_end),
            warnings=tuple(track.warnings),
            provenance=origin,
        )

    def _note_doubts(self, track: _Track) -> None:
        path = track.path
        zero = signs_of(path) == 0
        flat = np.append(
            (zero[:-1] & zero[1:]).any(axis=1) & (np.diff(path.arclength) > 10 * STEPS.hop), False
        )
        on_axis = "eigenvalues stay on the imaginary axis, so they do not decide stability."
        for rows, what in ((is_complete(path) == 0, _UNSURE), (flat, on_axis)):
            if (values := path.u[rows, -1].clip(*self.span)).size:
                track.warnings.append(
                    f"On a branch, for {self.name} from {values.min():.6g} to {values.max():.6g}, {what}"
                )
