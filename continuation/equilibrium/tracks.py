"""Following one branch of equilibria, and accounting for everything that happens along it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.faces import Faces
from continuation.compiled.system import System
from continuation.engine.brackets import Bracket, clear_signs, find_brackets
from continuation.engine.driver import Path, Steps, Tracer
from continuation.engine.walls import SINGULAR, SWITCHING, end_reason, feasible, vanishing_guard
from continuation.equilibrium.events import Event, Special
from continuation.equilibrium.problem import (
    EquilibriumProblem,
    certain_signs,
    equilibrium_problem,
    spectrum_at,
)
from continuation.linalg.dense import DenseLinearisation
from continuation.results import End

#: A branch with something unexplained is followed again, with hops shorter by each of these factors.
REFINEMENTS = (1.0, 1e-2, 1e-4)


def suited(steps: Steps, system: System) -> Steps:
    """Beyond a sharp corner, Newton's method bounces between the pieces, which is no convergence."""
    return steps if system.equations.smooth else replace(steps, tolerance=min(steps.tolerance, 1e-11))


class Setting:
    """What all the branches of one system over one range share."""

    def __init__(
        self, system: System, span: tuple[float, float], faces: Faces, metric: Floats, steps: Steps
    ) -> None:
        self.system, self.span, self.faces, self.metric, self.steps = (
            system,
            span,
            faces,
            metric,
            suited(steps, system),
        )
        self.parameter = system.equations.free[0]
        self._problems: dict[bytes, EquilibriumProblem] = {}

    def problem(self, face: Mask) -> EquilibriumProblem:
        if (key := face.tobytes()) not in self._problems:
            self._problems[key] = equilibrium_problem(self.system, face, self.metric, self.span)
        return self._problems[key]

    def tracer(self, face: Mask, level: int = 0) -> Tracer:
        factor, steps = REFINEMENTS[level], self.steps
        if level:
            steps = replace(steps, hop=steps.hop * factor, tolerance=steps.tolerance * factor**0.5)
        return Tracer(self.problem(face), steps)

    @cached_property
    def vanishing(self) -> Mask:
        """The states that are absent from some invariant face."""
        return np.asarray(~self.faces.closure(np.zeros(self.system.size, dtype=bool)))

    def face_of(self, u: Floats) -> Mask:
        return self.faces.closure(u[:-1] != 0)

    def local(self, u: Floats) -> DenseLinearisation:
        return DenseLinearisation(self.system, u, self.tracer(self.face_of(u)).weights(u))

    def feasible(self, u: Floats) -> bool:
        return feasible(self.system, u, self.tracer(self.face_of(u)).weights(u), [self.span])

    def place(self, u: Floats) -> str:
        """A point, in words."""
        states = list(zip(self.system.model.states, self.system.states(u), strict=True))
        shown = ", ".join(f"{name} = {value:.6g}" for name, value in states[:4])
        return f"{self.parameter} = {u[-1]:.9g} ({shown}{', ...' if len(states) > 4 else ''})"


@dataclass(eq=False)
class Track:
    """A branch as the loop wrote it, so with a last row just beyond any wall that it reached."""

    setting: Setting
    tracer: Tracer
    face: Mask
    path: Path
    signs: Floats
    seed: Path
    level: int
    ends: tuple[End, End] = (End.START, End.START)
    points: list[tuple[Bracket, Special]] = field(default_factory=list)
    unexplained: list[Event] = field(default_factory=list)
    cuts: list[Bracket] = field(default_factory=list)  # where it passes through a singularity
    notes: list[str] = field(default_factory=list)

    def adopt(self, known: list[Special]) -> None:
        """A branch that passes a multiple or degenerate branch point may show too little to locate it."""
        for event in list(self.unexplained):
            for point in known:
                if point.kind == "BP" and point.details["type"] != "transcritical" and event.holds(point.u):
                    self.points.append((event.bracket, point))
                    self.unexplained.remove(event)
                    break
                flat = point.details.get("type") == "degenerate" and not (
                    event.turns or event.real or event.pairs
                )
                if flat and self.tracer.distance(event.centre, point.u) < 1e-3:  # rounding noise beside it
                    self.unexplained.remove(event)
                    break

    def warnings(self) -> list[str]:
        found = list(self.notes)
        for event in self.unexplained:
            if not self.setting.feasible(event.ends.u[0]) and not self.setting.feasible(event.ends.u[1]):
                continue
            before, after = event.unstable
            what = (
                f"the number of unstable eigenvalues changes from {before} to {after}"
                if before != after
                else "the branch turns back"
                if event.turns
                else "an eigenvalue touches the imaginary axis"
            )
            found.append(
                f"Near {self.setting.place(event.centre)} {what}, and no located point explains it. "
                "The point may be degenerate, or several may lie closer together than can be resolved."
            )
        return found


def not_isolated(setting: Setting, u: Floats) -> str:
    value = f"{setting.parameter} = {u[-1]:.9g}"
    return f"At {value} the equilibria are not isolated: they fill a curve or a surface."


def follow_track(setting: Setting, face: Mask, seed: Path, level: int = 0, both_ways: bool = True) -> Track:
    """The branch through a point that the face's tracer has landed on."""
    tracer = setting.tracer(face, level)
    leap = None if setting.system.equations.smooth else lambda u, t: _round_corner(setting, tracer, u, t)
    path = (tracer.trace_both_ways if both_ways else tracer.trace)(seed.u[0], seed.tangents[0], leap)
    if not len(path):
        path = replace(seed, ends=path.ends)
    track = Track(setting, tracer, face, path, _signs(setting.problem(face), path), seed, level)
    track.ends = _end(track, 0), _end(track, -1)
    if np.ptp(path.arclength) > 1e-3 and np.ptp(path.u[:, -1]) < 1e-10 * tracer.weights(path.u[0])[-1]:
        track.notes = [not_isolated(setting, path.u[0])]
        return track
    brackets, flat = find_brackets(path, track.signs, tracer.steps.hop)
    for bracket in brackets:
        _account(track, Event(setting.system, tracer, face, path, track.signs, bracket))
    _note_flat(track, flat)
    return track


def _signs(problem: EquilibriumProblem, path: Path) -> Floats:
    """The loop's noise bound misses cancellation within the Jacobian's entries, so recheck faint runs."""
    signs, steep = clear_signs(path, path.size), np.abs(path.tests[:, 0]) < 1e-6
    for k in 1 + np.flatnonzero((signs != signs[0]).any(axis=0)[1:]):
        sizes = np.abs(path.tests[:, k])
        runs = np.split(np.arange(len(path)), 1 + np.flatnonzero(np.diff(signs[:, k])))
        for run in runs:
            peak = run[sizes[run].argmax()]
            faint = len(runs) > 6 or sizes[peak] < 1e-8 * sizes.max()
            if faint and signs[peak, k] and certain_signs(problem, path.u[peak])[k - 1] != signs[peak, k]:
                signs[run, k] = 0
        # Where the Jacobian is singular to rounding, the way that the branch turns is noise as well.
        signs[steep & (signs[:, k] == 0) & (path.record[:, path.size - 2 + k] == 0), 0] = 0
    return signs


def _round_corner(setting: Setting, tracer: Tracer, u: Floats, tangent: Floats) -> Path | None:
    """The branch beyond a corner of the equations, where its direction jumps."""
    ahead = setting.local(u + 1e-6 * tangent)
    if not ahead.finite:
        return None
    direction = ahead.null_space(0)[0][0] * np.append(setting.face_of(u), True)
    for side in (direction, -direction):
        point = tracer.land(u + 1e-6 * side, side)
        if point and tracer.distance(u, point.u[0]) < 1e-5:
            backwards = np.linalg.norm((point.tangents[0] + tangent) / ahead.weights) < 1e-4
            if not backwards and (point.u[0] - u) / ahead.weights**2 @ point.tangents[0] > 0:
                return point
    return None


def _end(track: Track, row: int) -> End:
    path = track.path
    end = end_reason(track.setting.system, track.tracer, path, row, [path.size - 1])
    if end in (End.STALLED, End.STEP_LIMIT):
        place = track.setting.place(path.u[row])
        track.notes.append(f"A branch {end.explanation} at {place}. Points beyond it may be missing.")
    return end


def _undefined_at(setting: Setting, u: Floats) -> bool:
    """Whether the point is a 0/0 of the rates, as where a population that divides them dies out."""
    cleaned = np.where(np.abs(u) < 1e-7 * setting.local(u).weights, 0.0, u)
    return not np.isfinite(setting.system.linearise(cleaned)[0]).all()


def _account(track: Track, event: Event) -> None:
    setting, rows = track.setting, list(event.bracket)
    corner = (
        None
        if setting.system.equations.smooth
        else vanishing_guard(setting.system, track.path, rows, SWITCHING, 0.0)
    )
    singular = vanishing_guard(setting.system, track.path, rows, SINGULAR, 0.0) is not None
    points, complete = event.explain()
    if singular and any(_undefined_at(setting, point.u) for point in points):
        points, complete = [], False
    track.points += [(event.bracket, point) for point in points]
    if complete:
        return
    arclength = track.path.arclength
    gaps = arclength[rows[0]] - arclength[0], arclength[-1] - arclength[rows[1]]
    if any(end == End.SINGULARITY and gap < Steps.hop for end, gap in zip(track.ends, gaps, strict=True)):
        return
    if singular:
        track.cuts.append(event.bracket)
    elif corner is None:
        track.unexplained.append(event)
    elif event.turns or event.unstable[0] != event.unstable[1]:
        tape, constants = setting.system.equations.guard_tapes[SWITCHING], setting.system.constants
        near = track.path.take(slice(rows[0], rows[1] + 1))
        values = tape(near.u, constants)[:, corner]
        k = int(np.flatnonzero(values[:-1] * values[1:] <= 0)[0])
        u = track.tracer.locate(
            near.take([k]), near.take([k + 1]), lambda p: tape(p.u[0], constants)[corner]
        ).u[0]
        if event.turns:
            eigenvalues = spectrum_at(event.problem, u)[0]
            track.points.append((event.bracket, Special("LP", u, eigenvalues, details={"type": "nonsmooth"})))
        else:
            track.notes.append(
                f"At {setting.place(u)} the equations have a corner, and the number of unstable eigenvalues "
                f"jumps from {event.unstable[0]} to {event.unstable[1]}. That is no smooth "
                "bifurcation, so no point is listed."
            )


def _note_flat(track: Track, flat: list[tuple[int, Bracket]]) -> None:
    path, name = track.path, track.setting.parameter
    for column, (first, last) in flat:
        escapes = (first == 0 and track.ends[0] == End.INFINITY) or (
            last == len(path) - 1 and track.ends[1] == End.INFINITY
        )
        if column == 0 or (escapes and last - first + 1 < len(path)):
            continue
        values = path.u[first : last + 1, -1].clip(*track.setting.span)
        exist = np.isfinite(path.tests[first : last + 1, column]).any()
        what = (
            "eigenvalues stay on the imaginary axis. "
            "So they do not decide stability there, and bifurcations there are not listed."
            if exist
            else "the Jacobian does not exist. Stability and bifurcations there are unknown."
        )
        note = f"On a branch, for {name} from {values.min():.6g} to {values.max():.6g}, {what}"
        if note not in track.notes:
            track.notes.append(note)
