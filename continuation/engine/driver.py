"""Python's side of the loop: buffers, progress, Ctrl-C, and single points of a curve."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from continuation import progress
from continuation.arrays import Floats
from continuation.engine import loop
from continuation.engine.membership import mark_covered
from continuation.engine.problem import CONTINUE, NEAR_START, STALL, Problem

#: How a path can end, beside the loop's own reasons.
CLOSED, EXHAUSTED, STARTED = -1, -2, -3


@dataclass(frozen=True)
class Steps:
    """The control of the loop. Lengths are in the problem's units, so they are relative changes."""

    max_step: float = 0.05
    first_step: float = 1e-3
    min_step: float = 1e-10
    hop: float = 4e-5
    tolerance: float = 1e-8  # on Newton's last correction; the error left is about its square
    negligible: float = 1e-15  # a correction this small is not made, which saves a Jacobian
    max_steps: int = 50_000


@dataclass(frozen=True)
class Path:
    """Rows written by the loop. A path of one row serves as a single point."""

    rows: Floats
    size: int
    count: int  # of test functions
    ends: tuple[int, int] = (STARTED, STARTED)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def u(self) -> Floats:
        return self.rows[:, : self.size]

    @property
    def tangents(self) -> Floats:
        return self.rows[:, self.size : 2 * self.size]

    @property
    def tests(self) -> Floats:
        return self.rows[:, 2 * self.size : 2 * self.size + self.count]

    @property
    def noise(self) -> Floats:
        return self.rows[:, 2 * self.size + self.count : 2 * (self.size + self.count)]

    @property
    def record(self) -> Floats:
        return self.rows[:, 2 * (self.size + self.count) : -1]

    @property
    def arclength(self) -> Floats:
        return self.rows[:, -1]

    def take(self, index: slice | list[int]) -> Path:
        return Path(self.rows[index], self.size, self.count, self.ends)


#: Given the point and tangent at which the loop stalled, a point of the curve beyond, if there is one.
Leap = Callable[[Floats, Floats], Path | None]


class Tracer:
    """Follows the curves of one problem."""

    def __init__(
        self, problem: Problem, steps: Steps, *, anchored: int | None = None, compiled: bool = True
    ) -> None:
        """A curve may have closed when the last `anchored` unknowns, by default all, come round again.

        A problem that calls SciPy cannot be `compiled`, and runs the same loop in Python.
        """
        self._advance = loop.advance if compiled else loop.advance.plain
        self._mark_covered = mark_covered if compiled else mark_covered.plain
        self.problem, self.steps = problem, steps
        self.size, self.count, self.walls, recorded = problem.layout()
        self.width = 2 * (self.size + self.count) + recorded + 1
        self._anchored = self.size if anchored is None else anchored

    def weights(self, u: Floats) -> Floats:
        weights = np.empty(self.size)
        self.problem.weigh(u, weights)
        return weights

    def distance(self, a: Floats, b: Floats) -> float:
        scaled = (a - b) / self.weights(a)
        return float(np.sqrt(scaled @ scaled))

    def begin(self, u: Floats, direction: Floats) -> loop.Work:
        """The state of a loop that is about to leave `u`."""
        steps, vectors = self.steps, np.zeros((loop.VECTORS, self.size))
        vectors[loop.U] = vectors[loop.ANCHOR] = u
        vectors[loop.TANGENT] = direction
        first = min(steps.first_step, steps.max_step)
        settings = (steps.max_step, steps.min_step, steps.hop, steps.tolerance, steps.negligible)
        state = np.array([(first, 0.0, 0.0, *settings, 0, 0, self.walls, self._anchored)], dtype=loop.STATE)
        return loop.Work(state, vectors, np.zeros((loop.WATCHES, self.count)))

    def land(self, u: Floats, normal: Floats) -> Path | None:
        """The point of the curve in the hyperplane through `u`, with its tangent on the side of `normal`."""
        work, rows = self.begin(u, normal), np.empty((1, self.width))
        self._advance(self.problem, work, rows)
        return Path(rows, self.size, self.count) if work.state["written"][0] else None

    def run(self, work: loop.Work, most: int) -> tuple[Floats, int]:
        """The rows up to the loop's next status. Python gets control every tenth of a second or so."""
        rows, chunk, taken, status = np.empty((0, self.width)), max(2, 4000 // self.size**2), 0, CONTINUE
        while taken < most and status == CONTINUE:
            # Growing one array in place copies nothing, which matters when a step takes a microsecond.
            rows.resize((min(taken + chunk, most), self.width), refcheck=False)
            started, status = time.monotonic(), self._advance(self.problem, work, rows[taken:])
            taken += int(work.state["written"][0])
            if time.monotonic() - started < 0.05:
                chunk = min(chunk + chunk // 2, max(2, 2**18 // self.width))
            else:
                progress.report(f"Following a branch: {taken} steps")
        return rows[:taken], EXHAUSTED if status == CONTINUE else status

    def trace_both_ways(self, u: Floats, direction: Floats, leap: Leap | None = None) -> Path:
        """The whole curve through `u`."""
        forward = self.trace(u, direction, leap)
        if forward.ends[1] == CLOSED or not len(forward):
            return forward
        backward = self.trace(forward.u[0], -forward.tangents[0], leap)
        backward.tangents[:] *= -1
        backward.arclength[:] *= -1
        backward.tests[:, 0] *= -1
        rows = np.concatenate([backward.rows[:0:-1], forward.rows])
        return Path(rows, self.size, self.count, (backward.ends[1], forward.ends[1]))

    def trace(self, u: Floats, direction: Floats, leap: Leap | None = None) -> Path:
        """The curve from `u`, a point on it, one way to its end. `leap` may find a way past a stall."""
        work = self.begin(u, direction)
        pieces: list[Floats] = []
        status, taken = CONTINUE, 0
        while status == CONTINUE:
            rows, status = self.run(work, self.steps.max_steps + 1 - taken)
            pieces.append(rows)
            taken += len(rows)
            if status == NEAR_START:
                pieces = [np.concatenate(pieces)]
                status = CLOSED if self.closes(Path(pieces[0], self.size, self.count)) else CONTINUE
            if status == STALL and leap and work.state["steps"][0] > 3:
                beyond = leap(work.vectors[loop.U], work.vectors[loop.TANGENT])
                if beyond is not None:
                    travelled = work.state["travelled"] + self.distance(work.vectors[loop.U], beyond.u[0])
                    work, status = self.begin(beyond.u[0], beyond.tangents[0]), CONTINUE
                    work.vectors[loop.ANCHOR], work.state["travelled"] = u, travelled
        rows = np.concatenate(pieces) if len(pieces) > 1 else pieces[0]
        path = Path(rows, self.size, self.count, (STARTED, status))
        if status == CLOSED:
            path.arclength[-1] -= self.distance(path.u[0], path.u[-1])
            path.rows[-1, :-1] = path.rows[0, :-1]
            path = replace(path, ends=(CLOSED, CLOSED))
        # Noise that the loop met late on the path was there before it, too.
        loudest = work.watches[loop.LOUDEST]
        if loudest.any():
            np.maximum(path.noise, np.where(np.abs(path.tests) <= loudest, loudest, 0.0), out=path.noise)
        return path

    def closes(self, path: Path) -> bool:
        """Whether the last step of the path passed through its first point, and the same way."""
        heading = path.tangents[0] * path.tangents[-1] / self.weights(path.u[0]) ** 2
        return bool(heading.sum() > 0 and self.covers(path.take(slice(-2, None)), path.u[:1])[0])

    def covers(self, path: Path, targets: Floats) -> NDArray[np.bool_]:
        """Which of the solutions `targets` lie on the path."""
        covered, vectors = np.zeros(len(targets), dtype=bool), np.zeros((loop.VECTORS, self.size))
        curve, tangents, targets = map(np.ascontiguousarray, (path.u, path.tangents, targets))
        self._mark_covered(self.problem, vectors, curve, tangents, targets, covered, self.steps.tolerance)
        return covered

    def between(self, a: Floats, b: Floats, share: float) -> Path | None:
        """The point of the curve this share of the way from its point `a` to its near point `b`."""
        return self.land(a + share * (b - a), b - a)

    def locate(self, a: Path, b: Path, function: Callable[[Path], float]) -> Path:
        """The zero of a function that changes sign between two near points, or the best point found."""
        low, high, at_low, at_high = 0.0, 1.0, function(a), function(b)
        best, least = (a, abs(at_low)) if abs(at_low) < abs(at_high) else (b, abs(at_high))
        span = self.distance(a.u[0], b.u[0])
        for _ in range(60):  # the Illinois method
            if not least > 0 or at_low == at_high or abs(high - low) * span < 1e-15:
                break
            share = high - at_high * (high - low) / (at_high - at_low)
            point = self.between(a.u[0], b.u[0], share)
            if point is None or not np.isfinite(value := function(point)):
                break
            if abs(value) <= least:
                best, least = point, abs(value)
            if abs(share - high) * span < 1e-14:
                break
            low, at_low = (high, at_high) if (value > 0) != (at_high > 0) else (low, at_low / 2)
            high, at_high = share, value
        return best

    def at_value(self, a: Path, b: Path, index: int, value: float) -> Path:
        """The point between two near ones where one unknown has exactly this value."""
        start, end = a.u[0], b.u[0]
        if start[index] == end[index]:
            return a
        guess = start + (end - start) * (value - start[index]) / (end[index] - start[index])
        guess[index], normal = value, np.zeros(self.size)
        normal[index] = end[index] - start[index]
        point = self.land(guess, normal)
        if point is None or self.distance(guess, point.u[0]) > 0.1 * self.distance(start, end) + 1e-9:
            point = self.locate(a, b, lambda p: float(p.u[0, index]) - value).take([0])
        point.u[0, index] = value
        return point
