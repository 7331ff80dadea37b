"""Folds, period doublings, torus points and branch points on a branch of cycles."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from continuation.arrays import Floats
from continuation.cycles.following import CycleTrack
from continuation.cycles.problem import FLIP, FLIP_OFF_FACE, FOLD, FOLD_OFF_FACE, MODULI
from continuation.cycles.stations import Placed
from continuation.engine.brackets import Bracket
from continuation.engine.driver import Path
from continuation.results import End

#: No point is reported where the trivial multiplier is further than this from 1.
POOR_TRIVIAL = 1e-3
#: Unless a multiplier sweeps by so fast, as on a canard, that the error moves the point by less than this.
_SHIFT = 1e-5
#: A multiplier that comes this near to 1 and turns back marks a branch point, met along the side branch.
_TOUCH = 1e-5
#: The length of branch, each way, beyond which the mesh no longer blurs a branch point.
_BLUR = 3e-3


@dataclass(eq=False)
class CyclePoint:
    kind: str
    orbit: Placed
    after: int  # the row of the track that it follows
    off_face: bool = False
    visited: bool = False  # whether the branch that leaves it is known
    turned: bool = False  # whether the track may have changed branches here
    repeated: bool = False  # whether it is listed on the branch that crosses here


def _changes(values: Floats, noise: Floats) -> list[Bracket]:
    """Where a test function changes sign, between runs that each rise clear of the noise."""
    rows = np.flatnonzero(np.abs(values) > 0)
    runs = np.split(rows, 1 + np.flatnonzero(np.diff(np.sign(values[rows])))) if len(rows) else []
    runs = [run for run in runs if (np.abs(values[run]) > np.minimum(10 * noise[run], 0.3)).any()]
    return [Bracket(int(a[-1]), int(b[0])) for a, b in pairwise(runs) if values[a[0]] * values[b[0]] < 0]


def _values(orbit: Placed, path: Path) -> np.ndarray:
    logs, angles = orbit._replace(path=path).multipliers()
    return np.asarray(np.exp(logs[0].clip(-30, 30) + 1j * angles[0]))


class CycleEvents:
    def __init__(self, track: CycleTrack) -> None:
        self.track, self.points, self.notes = track, list[CyclePoint](), list[str]()
        count = MODULI + len(track.frame.face) - 1
        tests, noise = track.column(lambda p: p.tests[:, :count]), track.column(lambda p: p.noise[:, :count])
        self.trivial = np.nan_to_num(np.abs(track.column(lambda p: p.record[:, -2])), nan=np.inf)
        self.on_face = int(track.frame.face.sum()) - 1
        explained: list[Bracket] = []
        for column in (FOLD, FLIP, FOLD_OFF_FACE, FLIP_OFF_FACE):
            for bracket in _changes(tests[:, column], noise[:, column]):
                explained.append(bracket)
                self._real(bracket, 1.0 if column % 2 else -1.0, column > FLIP)
        for k in range(count - MODULI):
            for bracket in _changes(tests[:, MODULI + k], noise[:, MODULI + k]):
                angles = [track.rows[row].multipliers()[1][0, k] for row in bracket]
                if min(np.abs(np.sin(angles))) > 1e-9:
                    if angles[0] > 0:
                        self._torus(bracket, k)
                elif not any(b.first <= bracket.last + 1 and bracket.first <= b.last + 1 for b in explained):
                    self._unexplained(bracket)
        self._touches(tests[:, FOLD], noise[:, FOLD])
        self._note_poor_stretches()
        self.points.sort(key=lambda point: point.after)

    def _place(self, row: int) -> str:
        period, value = self.track.rows[row].path.u[0, -2:]
        return f"{self.track.frame.setting.parameter} = {value:.9g} (period {period:.6g})"

    def _unexplained(self, bracket: Bracket) -> None:
        self.notes.append(
            f"On a cycle near {self._place(bracket.first)} a multiplier crosses the unit circle, and no "
            "point could be located with confidence."
        )

    def _trusted(self, bracket: Bracket) -> bool:
        first, last = (self.track.rows[row] for row in bracket)
        before, after = first.multipliers()[0][0], last.multipliers()[0][0]
        sweep = np.abs(after - before)[before * after < 0].max(initial=0.0)
        slope = sweep / abs(last.path.arclength[0] - first.path.arclength[0])
        error = self.trivial[bracket.first : bracket.last + 1].max()
        return bool(error < POOR_TRIVIAL or error < min(_SHIFT * slope, 0.1))

    def _locate(
        self, bracket: Bracket, function: Callable[[Placed, Path], float]
    ) -> tuple[Placed, int] | None:
        track = self.track
        if not self._trusted(bracket):
            return None
        rows = range(bracket.first, bracket.last + 1)
        signs = np.sign([function(track.rows[row], track.rows[row].path) for row in rows])
        if signs[0] == signs[-1]:
            return None
        row = bracket.first + int(np.argmax(signs != signs[0])) - 1
        if (pair := track.pair(row, row + 1)) is None:
            return None
        a, b = pair
        return a._replace(path=a.tracer.locate(a.path, b.path, lambda path: function(a, path))), row

    def _real(self, bracket: Bracket, target: float, off_face: bool) -> None:
        block = slice(self.on_face, None) if off_face else slice(self.on_face)

        def gap(orbit: Placed, path: Path) -> float:
            values = _values(orbit, path)[block]
            return float(np.prod((values - target) / (np.abs(values) + 1)).real)

        found = self._locate(bracket, gap)
        # A huge multiplier can change sign within the rounding error of the orbit. It still passes 1 and -1.
        sudden = max(self.track.rows[k].multipliers()[0][0, block].max() for k in bracket) > 3
        if found is None or not (
            sudden or np.abs(_values(found[0], found[0].path)[block] - target).min() < 1e-2
        ):
            self._unexplained(bracket)
            return
        orbit, row = found
        ends = [self.track.rows[k] for k in bracket]
        speeds = [end.path.tangents[0, -1] / end.tracer.weights(end.path.u[0])[-1] for end in ends]
        # Along a canard the parameter all but stands still, and the way that it moves is only noise.
        passes = speeds[0] * speeds[1] > 0 and abs(speeds[0] - speeds[1]) < 0.1 * min(map(abs, speeds)) > 1e-6
        kind = "PD" if target < 0 else "BPC" if off_face or passes else "LPC"
        if kind == "BPC" and not off_face and (pair := self.track.pair(row, row + 1)):
            # Where two branches cross, Newton's method strays and the tangent is any mixture of theirs.
            before, after = (gap(end, end.path) for end in pair)
            orbit = pair[0].take([0])
            orbit.path.rows[:] += before / (before - after) * (pair[1].path.rows - orbit.path.rows)
            orbit.path.tangents[0] = self.track.rows[max(row - 1, 0)].tangent().on(orbit.mesh).u
        if kind == "LPC" and self._is_corner(row):
            self._add_turning(row)
        else:
            self.points.append(CyclePoint(kind, orbit, row, off_face))

    def _beside(self, row: int) -> tuple[Placed, Placed]:
        lengths = self.track.column(lambda path: path.arclength)
        before, after = np.searchsorted(lengths, lengths[row] + np.array([-_BLUR, _BLUR]))
        return self.track.rows[max(before - 1, 0)], self.track.rows[min(after, len(lengths) - 1)]

    def _is_corner(self, row: int) -> bool:
        """A mesh lacks the orbit's symmetry, so it parts a pitchfork into two curves with sharp bends."""
        a, b = self._beside(row)
        weights = a.tracer.weights(a.path.u[0])
        first, second = a.tangent().u / weights, b.tangent().on(a.mesh).u / weights
        cosine = first @ second / np.linalg.norm(first) / np.linalg.norm(second)
        return bool(cosine < 0.5 and max(abs(end.path.tests[0, FOLD]) for end in (a, b)) < 1e-2)

    def _add_turning(self, row: int) -> None:
        orbit = self.track.rows[row].take([0])
        orbit.path.tangents[0] = self._beside(row)[0].tangent().on(orbit.mesh).u
        self.points.append(CyclePoint("BPC", orbit, row, turned=True))

    def _touches(self, values: Floats, noise: Floats) -> None:
        clear = np.flatnonzero(np.abs(values) > 100 * _TOUCH)
        for first, last in pairwise(clear.tolist()):
            row = first + int(np.abs(values[first:last]).argmin())
            listed = any(first <= point.after < last for point in self.points)
            if abs(values[row]) + noise[row] < _TOUCH and values[first] * values[last] > 0 and not listed:
                self._add_turning(row)

    def _torus(self, bracket: Bracket, k: int) -> None:
        found = self._locate(bracket, lambda orbit, path: float(path.record[0, k]))
        if found is None or abs(found[0].path.record[0, k]) > 1e-3:
            self._unexplained(bracket)
        else:
            self.points.append(CyclePoint("NS", *found))

    def _note_poor_stretches(self) -> None:
        """Close to a saddle the check always fails in the end, which the branch's end already says."""
        poor = self.trivial >= POOR_TRIVIAL
        for end, rows in zip(self.track.ends, (poor, poor[::-1]), strict=True):
            if end == End.PERIOD and not rows.all():
                periods = self.track.scalars[:, 0]
                rows[: int(np.argmax((periods if rows is poor else periods[::-1]) < 1.5 * periods.min()))] = (
                    False
                )
        if poor.any():
            first, last = np.flatnonzero(poor)[[0, -1]]
            self.notes.append(
                f"On a cycle from {self._place(first)} to {self._place(last)} the multipliers are "
                "inaccurate: the trivial one is not close to 1. Bifurcations there may be missing."
            )
