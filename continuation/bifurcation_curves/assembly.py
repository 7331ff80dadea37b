"""From the tracks of two-parameter curves to the results that users get."""

import numpy as np

from continuation.arrays import Floats
from continuation.bifurcation_curves.curve_events import CurveTrack, spectrum_of
from continuation.bifurcation_curves.parameter_plane import ParameterPlane
from continuation.bifurcation_curves.problem import COEFFICIENT, OTHERS, PAIRING
from continuation.engine.driver import Path
from continuation.engine.metric import LARGE
from continuation.engine.walls import end_reason, feasible, trimmed
from continuation.equilibrium.assembly import by_real_part
from continuation.equilibrium.events import Special
from continuation.results import Curve, End, Point
from continuation.results.kinds import KINDS

_CRITICAL = {"BT": 2, "CP": 1, "DT": 1, "GH": 2, "ZH": 3, "HH": 4}


def is_feasible(plane: ParameterPlane, u: Floats) -> bool:
    return feasible(plane.system, u[: plane.system.size + 2], plane.weights(u), plane.box)


def make_curve_point(plane: ParameterPlane, special: Special) -> Point:
    system, values = plane.system, special.eigenvalues
    state, definitions = system.named(special.u)
    others = values[np.argsort(np.abs(values.real))[_CRITICAL[special.kind] :]]
    return Point(
        kind=special.kind,
        parameters=dict(zip(system.equations.free, special.u[system.size :].tolist(), strict=True)),
        state=state,
        definitions=definitions,
        eigenvalues=by_real_part(values),
        other_unstable=int((others.real > 1e-12 * np.abs(others)).sum()),
        **special.details,
    )


def make_curve(track: CurveTrack, points: dict[Special, Point]) -> Curve:
    system, path, tracer = track.plane.system, track.path, track.start.tracer
    count, kind = system.size, track.start.kind
    marked = [(b, s) for b, s in track.points if s in points]
    ends = [end_reason(system, tracer, path, row, range(count, count + 2)) for row in (0, -1)]
    for k, row in enumerate((0, -1)):
        if kind == "HB" and ends[k] == End.BOUNDARY and path.u[row, -1] <= 0:
            ends[k] = _end_of_oscillation(track, row, points)
        if ends[k] in (End.STALLED, End.STEP_LIMIT):
            place = track.plane.place(path.u[row])
            track.notes.append(
                f"A {KINDS[kind].name} curve {ends[k].explanation} at {place}. More may lie beyond."
            )
    whole, sources, marks = trimmed(tracer, path, [(bracket, special.u) for bracket, special in marked])
    eigenvalues, u = spectrum_of(whole), whole.u[:, :-1]
    for (_, special), row in zip(marked, marks, strict=True):
        if row >= 0:
            eigenvalues[row] = special.eigenvalues
    states, definitions = system.named(u)
    tests = path.tests[sources]
    unstable = (tests[:, OTHERS : track.watched] > 0).sum(axis=1)
    backward = None
    if kind == "BP" and system.model.infected and not (track.start.face & system.infected).any():
        side = np.sign(tests[:, COEFFICIENT] * tests[:, PAIRING]) * _orientation(track, sources)
        backward = np.where((side == 0) | (unstable > 0), -1, side > 0).astype(np.int8)
    own = [
        points[special]
        for row, (_, special) in sorted(zip(marks, marked, strict=True), key=lambda x: x[0])
        if row >= 0
    ]
    return Curve(
        kind=kind,
        parameters=dict(zip(system.equations.free, u[:, count:].T.copy(), strict=True)),
        states=states,
        definitions=definitions,
        eigenvalues=by_real_part(eigenvalues),
        other_unstable=unstable,
        frequency=np.sqrt(whole.u[:, -1].clip(0)) if kind == "HB" else None,
        lyapunov=_lyapunov(track, whole, tests[:, COEFFICIENT]) if kind == "HB" else None,
        backward=backward,
        points=tuple({id(point): point for point in own}.values()),
        ends=(ends[0], ends[1]),
    )


def _end_of_oscillation(track: CurveTrack, row: int, points: dict[Special, Point]) -> End:
    """Why a Hopf curve ends with no frequency left. That can also die away as the states grow."""
    path, plane = track.path, track.plane
    for bracket, special in track.points:
        if special.kind == "BT" and row % len(path) in bracket:
            if special in points:
                return End.BOGDANOV_TAKENS
            return End.BOUNDARY if plane.is_defined(special.u) else End.SINGULARITY
    return End.INFINITY if (np.abs(path.u[row, :-1]) > 1e-4 * plane.metric[LARGE]).any() else End.STALLED


def _orientation(track: CurveTrack, sources: np.ndarray) -> Floats:
    """1 where the null vector adds infected individuals, -1 where it removes them, 0 where it has none."""
    system, path = track.plane.system, track.path
    count, infected = system.size, system.infected
    v = path.record[sources, 2 * count + 1 : 3 * count + 1]
    return np.asarray(np.sign(np.where(np.abs(v) > 1e-12, v, 0.0)[:, infected].sum(axis=1)))


def _lyapunov(track: CurveTrack, path: Path, test: Floats) -> Floats:
    """For an eigenvector of unit length in all the model's states."""
    system, count = track.plane.system, track.plane.system.size
    q = np.zeros((len(path), count + 2), dtype=complex)
    q[:, :count] = path.record[:, 2 * count + 1 : 3 * count + 1] + 1j * path.record[:, 3 * count + 1 :]
    lengths = np.linalg.norm(system.expand(path.u[:, :-1], q), axis=1)
    return np.where(test != 0, path.record[:, 2 * count] / lengths**2, np.nan)
