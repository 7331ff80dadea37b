"""The points of codimension two on a curve, and the curves that start at them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.bifurcation_curves import coefficients
from continuation.bifurcation_curves.parameter_plane import ParameterPlane, Seed, Start
from continuation.bifurcation_curves.problem import COEFFICIENT, OTHERS, PAIRING
from continuation.engine.brackets import Bracket, clear_signs, find_brackets, interpolate
from continuation.engine.driver import CLOSED, Path
from continuation.engine.problem import STALL, WALL
from continuation.engine.walls import BRANCH_CURVE, SWITCHING, vanishing_guard
from continuation.equilibrium.events import Special
from continuation.results.kinds import KINDS


def spectrum_of(path: Path) -> Complexes:
    """Rows of eigenvalues, the critical ones last."""
    count = path.size - 3
    return np.asarray(path.record[:, :count] + 1j * path.record[:, count : 2 * count])


@dataclass(eq=False)
class CurveTrack:
    """A curve as the loop wrote it, with what was found on it."""

    plane: ParameterPlane
    start: Start
    path: Path
    points: list[tuple[Bracket, Special]] = field(default_factory=list)
    seeds: list[Seed] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def watched(self) -> int:
        """How many test functions are not walls."""
        return self.path.count - self.start.tracer.walls

    @property
    def stands_still(self) -> bool:
        """A line of equilibria at one pair of parameter values solves a fold's equations, but is no fold."""
        u = self.path.u[:, :-1]
        extent = np.ptp(u, axis=0) / self.plane.weights(u[0])
        return bool(extent[-2:].max() < 1e-10 * extent.max())

    def lies_on(self, other: "CurveTrack") -> bool:
        """Whether this was cut short at a place that the other got past."""
        if self.start.kind != other.start.kind or BRANCH_CURVE not in self.path.ends:
            return False
        rows = (np.array([0.1, 0.3, 0.5]) * len(self.path)).astype(int)
        return bool(
            other.start.tracer.covers(other.path, self.path.u[np.append(rows, -1 - rows)]).mean() > 0.8
        )

    def _cut_at_branch_curves(self) -> None:
        """Branch points solve a fold's equations too, so the loop can change over where the curves touch."""
        path, s = self.path, self.path.arclength
        unfolding = path.record[:, 2 * (path.size - 3)]
        # The unfolding and the quadratic coefficient reach zero together, but only the first stays.
        quadratic = np.minimum(1e-3 * np.abs(path.tests[:, COEFFICIENT]), 1e-4 * unfolding.max())
        lost = unfolding < np.maximum(min(1e-6, 1e-5 * unfolding.max()), quadratic)
        faint = unfolding < min(1e-5, 1e-4 * unfolding.max())
        for_long = (lost[1:] & lost[:-1] & (np.diff(s) > 1e-3)) | (
            faint[1:] & faint[:-1] & (np.diff(s) > 0.04)
        )
        clear = np.flatnonzero(unfolding > 1e-3 * unfolding.max())
        limits, ends = [0, len(path) - 1], list(path.ends)
        for side, way in enumerate((-1, 1)):
            beyond = np.flatnonzero(for_long & (way * s[1:] > 0) & (way * s[:-1] > 0))[::way]
            # The equations are singular there, so the loop may instead wander in rounding noise and stall.
            stalled = ends[side] == STALL and len(clear) and clear[-side] != limits[side]
            if len(beyond) or stalled:
                inside = clear[way * clear < way * beyond[0]] if len(beyond) else clear
                row = int(inside[-side] if len(inside) else np.abs(s).argmin())
                while row != limits[side] and unfolding[row + way] < unfolding[row]:
                    row += way
                limits[side], ends[side] = row, BRANCH_CURVE
        ends = [BRANCH_CURVE if end == CLOSED and BRANCH_CURVE in ends else end for end in ends]
        self.path = replace(path.take(slice(limits[0], limits[1] + 1)), ends=(ends[0], ends[1]))

    def examine(self) -> None:
        if self.stands_still:
            return
        if self.start.kind == "LP":
            self._cut_at_branch_curves()
        path, tracer = self.path, self.start.tracer
        signs = clear_signs(path, self.watched)
        for bracket in find_brackets(path, signs, tracer.steps.hop)[0]:
            closing = path.ends[1] == CLOSED and bracket.last == len(path) - 1
            changed = signs[bracket.first] * signs[bracket.last] < 0
            if changed.any() and not self._explain(bracket, changed) and not closing:
                self.notes.append(
                    f"On a {KINDS[self.start.kind].name} curve near {self.plane.place(path.u[bracket.first])}"
                    ", a test function changes sign, and no located point explains it."
                )
        for end, bracket in enumerate([Bracket(0, 1), Bracket(len(path) - 2, len(path) - 1)]):
            if self.start.kind == "HB" and path.ends[end] == WALL and path.u[-end, -1] < 0 and len(path) > 1:
                a, b = (path.take([row]) for row in bracket)
                self._bogdanov_takens(bracket, tracer.at_value(a, b, -1, 0.0))

    def _explain(self, bracket: Bracket, changed: np.ndarray) -> bool:
        kind, before = self.start.kind, spectrum_of(self.path.take([bracket.first]))[0]
        if kind == "HB" and (self.path.u[list(bracket), -1] <= 0).any():
            return True
        crossing = np.flatnonzero(changed[OTHERS:]).tolist()
        real = [k for k in crossing if abs(before[k].imag) <= 1e3 * abs(before[k].real)]
        explained = True
        for k in crossing:
            if k not in real and before[k].imag > 0:
                explained &= self._oscillation(bracket, k)
        if kind == "HB" and real:  # l1 has a pole here, so its change of sign means nothing
            point = self._locate(bracket, lambda p: spectrum_of(p)[0, real[0]].real)
            return bool(point and self._zero_hopf(bracket, point, np.sqrt(point.u[0, -1]))) and explained
        if kind == "LP" and real and changed[PAIRING]:
            point = self._locate(bracket, lambda p: p.tests[0, PAIRING])
            explained &= bool(point and self._bogdanov_takens(bracket, point))
        # Otherwise a second zero eigenvalue is where two curves cross, and the null vector may flip.
        if changed[COEFFICIENT] and not real and not (kind == "LP" and self._crosses_branch_curve(bracket)):
            point = self._locate(bracket, lambda p: p.tests[0, COEFFICIENT])
            explained &= self._degenerate(bracket, point) if point else self._flips_at_corner(bracket)
        return explained

    def _flips_at_corner(self, bracket: Bracket) -> bool:
        """Whether the coefficient's sign changed only because the null vectors began anew past a corner."""
        system, tracer, (a, b) = self.plane.system, self.start.tracer, self.path.u[list(bracket)]
        if system.equations.smooth or vanishing_guard(system, self.path, list(bracket), SWITCHING, 0) is None:
            return False
        first, last = tracer.between(a, b, 0.0), tracer.between(a, b, 1.0)
        return bool(first and last and first.tests[0, COEFFICIENT] * last.tests[0, COEFFICIENT] > 0)

    def _locate(self, bracket: Bracket, function: Callable[[Path], float]) -> Path | None:
        """Both ends are found again, since the sign of a null vector depends on where the curve began."""
        tracer, (a, b) = self.start.tracer, self.path.u[list(bracket)]
        first, last = tracer.between(a, b, 0.0), tracer.between(a, b, 1.0)
        if not (first and last) or not function(first) * function(last) <= 0:
            return None
        point = tracer.locate(first, last, function)
        return point if abs(function(point)) <= 0.01 * abs(function(last) - function(first)) else None

    def _add(self, bracket: Bracket, kind: str, point: Path, **details: Any) -> Special:
        special = Special(
            kind, self.plane.cleaned(point.u[0], 1e-11)[:-1], spectrum_of(point)[0], details=details
        )
        self.points.append((bracket, special))
        return special

    def _seed(self, kind: str, u: Floats, frequency: float = 0.0) -> None:
        self.seeds.append(Seed(kind, np.append(u, frequency**2)))

    def _meets_a_branch_point(self, u: Floats) -> bool:
        """Whether no parameter unfolds the zero eigenvalue into a fold."""
        local = self.plane.local(u)
        _, left = local.eigenvectors()
        return bool(np.abs(left @ local.jacobian[:, -2:] * local.weights[-2:]).max() < 1e-6)

    def _crosses_branch_curve(self, bracket: Bracket) -> bool:
        """A fold curve's quadratic coefficient vanishes there too, but that is no cusp.

        Its zero may be multiple, so the place is taken from w.f_p, which passes through zero simply.
        """
        a, b = self.path.record[list(bracket), 2 * (self.path.size - 3)]
        u = self.plane.cleaned(interpolate(self.path, bracket, a / (a + b) if a else 0.0), 1e-7)[:-1]
        if crosses := self._meets_a_branch_point(u):
            self._seed("BP", u)
        return crosses

    def _bogdanov_takens(self, bracket: Bracket, point: Path) -> bool:
        local = self.plane.local(point.u[0])
        u = self._add(bracket, "BT", point, coefficients=coefficients.bogdanov_takens(local)).u
        self._seed("HB" if self.start.kind == "LP" else "BP" if self._meets_a_branch_point(u) else "LP", u)
        return True

    def _oscillation(self, bracket: Bracket, column: int) -> bool:
        point = self._locate(bracket, lambda p: spectrum_of(p)[0, column].real)
        if point is None:
            return False
        frequency = float(abs(spectrum_of(point)[0, column].imag))
        if self.start.kind != "HB":
            return self._zero_hopf(bracket, point, frequency)
        low, high = sorted((frequency, float(np.sqrt(point.u[0, -1]))))
        self._seed(
            "HB", self._add(bracket, "HH", point, coefficients={"omega1": high, "omega2": low}).u, frequency
        )
        return True

    def _zero_hopf(self, bracket: Bracket, point: Path, frequency: float) -> bool:
        point.u[0] = self.plane.cleaned(point.u[0], 1e-8)
        u = self._add(bracket, "ZH", point, frequency=float(frequency)).u
        if self.start.kind == "HB":
            self._seed("BP" if self._meets_a_branch_point(u) else "LP", u)
        else:
            self._seed("HB", u, frequency)
        return True

    def _degenerate(self, bracket: Bracket, point: Path) -> bool:
        local = self.plane.local(point.u[0])
        if self.start.kind == "HB":
            frequency = float(np.sqrt(point.u[0, -1]))
            self._add(
                bracket, "GH", point, frequency=frequency, coefficients=coefficients.bautin(local, frequency)
            )
        elif self.start.kind == "BP":
            u, v = self._add(bracket, "DT", point).u, local.eigenvectors()[0]
            normal = np.append(np.where(np.abs(v) < 1e-10 * local.weights[:-2], 0.0, v), np.zeros(3))
            self.seeds += [Seed("LP", np.append(u, 0.0) + side * normal, normal) for side in (1e-3, -1e-3)]
        else:
            self._add(bracket, "CP", point, coefficients=coefficients.cusp(local))
        return True
