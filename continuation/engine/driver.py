"""Python's side of the loop, for one problem on one mesh: buffers, progress, Ctrl-C and costs."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from continuation import progress
from continuation.arrays import Floats, Mask
from continuation.budget import Budget, stopping
from continuation.compiled.turns import nearest_image
from continuation.engine import loop, uncompiled
from continuation.engine.membership import mark_covered
from continuation.engine.path import Path, Station
from continuation.engine.problem import CONTINUE, Problem

#: A call of the loop that takes fewer seconds than this is given more steps next time.
_BRIEF = 0.05
#: A hop is at least this many of the least steps, so that it can be halved a few times.
HALVINGS = 16
#: The work of a compiled step: a fixed part, and one for each square and each cube of the unknowns.
_STEP_WORK = 2e3, 100.0, 4.0
#: No step is charged more, or a large model would meet its budget on an ordinary branch.
_DEAREST_STEP = 5e5
#: The work of a call from Python, with what its caller does with the answer.
_CALL_WORK = 5e4

_payer: ContextVar[Budget | None] = ContextVar("payer", default=None)


@contextmanager
def paid_from(budget: Budget) -> Iterator[None]:
    """Charge to this budget all that drivers do inside the block."""
    token = _payer.set(budget)
    try:
        yield
    finally:
        _payer.reset(token)


def payer() -> Budget:
    """Outside an atlas, work has no limit."""
    return _payer.get() or Budget(math.inf)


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

    def finer(self, factor: float) -> "Steps":
        """With hops shorter by this factor."""
        hop, tolerance = self.hop * factor, self.tolerance * factor**0.5
        return replace(self, hop=hop, min_step=min(self.min_step, hop / HALVINGS), tolerance=tolerance)


class Driver:
    #: Where some unknowns are angles, the turn of each. Solutions whole turns apart are then one.
    turns: Floats | None = None
    #: Whether Newton's method may fail from the chord of a step, and needs a guess on its arc.
    sensitive = False

    def __init__(
        self, problem: Problem, steps: Steps, *, scalars: int | None = None, compiled: bool = True
    ) -> None:
        """The last `scalars` unknowns, by default all, mean the same on every mesh.

        A problem that calls SciPy cannot be `compiled`, and runs the same loop in Python.
        """
        self._advance = loop.advance if compiled else uncompiled.advance
        self._mark_covered = mark_covered if compiled else uncompiled.mark_covered
        self.problem: Any = problem  # each family knows the type of its own
        self.steps = steps
        self.size, self.count, self.walls, recorded = problem.layout()
        self.width = 2 * (self.size + self.count) + recorded + 1
        self.scalars = scalars or self.size
        #: The steps before Ctrl-C first gets in. In Python, the size says little of how long one takes.
        self._first_chunk = max(2, 4000 // self.size**2) if compiled else 2
        fixed, square, cube = _STEP_WORK
        self.step_work = min(fixed + square * self.size**2 + cube * self.size**3, _DEAREST_STEP)

    def weights(self, u: Floats) -> Floats:
        weights = np.empty(self.size)
        self.problem.weigh(u, weights)
        return weights

    def image(self, u: Floats, other: Floats) -> Floats:
        """The solution `u`, or each row of it, moved by whole turns to lie nearest to another."""
        return u if self.turns is None else nearest_image(u, other, self.turns)

    def distance(self, a: Floats, b: Floats) -> float:
        scaled = (a - self.image(b, a)) / self.weights(a)
        return float(np.sqrt(scaled @ scaled))

    def adopt(self, station: Station, beside: Station) -> Station:
        """A station of the same curve, on this driver's mesh, which holds its neighbour `beside`."""
        return station

    def begin(self, u: Floats, direction: Floats) -> loop.Work:
        """The state of a loop that is about to leave `u`."""
        steps, vectors = self.steps, np.zeros((loop.VECTORS, self.size))
        vectors[loop.U] = vectors[loop.ANCHOR] = u
        vectors[loop.TANGENT] = direction
        first = min(steps.first_step, steps.max_step)
        settings = (steps.max_step, steps.min_step, steps.hop, steps.tolerance, steps.negligible)
        state = np.array([(first, 0.0, 0.0, *settings, 0, 0, self.walls, self.scalars)], dtype=loop.STATE)
        return loop.Work(state, vectors, np.zeros((loop.WATCHES, self.count)))

    def land(self, u: Floats, normal: Floats) -> Station | None:
        """The point of the curve in the hyperplane through `u`, with its tangent on the side of `normal`."""
        work, rows = self.begin(u, normal), np.empty((1, self.width))
        self._advance(self.problem, work, rows)
        payer().spend(_CALL_WORK + self.step_work)
        return Station(self, rows[0]) if work.state["written"][0] else None

    def land_near(self, u: Floats, normal: Floats, reach: float) -> Station | None:
        station = self.land(u, normal)
        return station if station and self.distance(u, station.u) < reach else None

    def run(self, work: loop.Work, most: int) -> tuple[Path, int]:
        """The rows up to the loop's next status, which is CONTINUE at `most` of them, or at Ctrl-C."""
        rows, chunk, taken, status = np.empty((0, self.width)), self._first_chunk, 0, CONTINUE
        while taken < most and status == CONTINUE and not stopping.is_set():
            # Growing one array in place copies nothing, which matters when a step takes a microsecond.
            rows.resize((min(taken + chunk, most), self.width), refcheck=False)
            started, status = time.monotonic(), self._advance(self.problem, work, rows[taken:])
            taken += int(work.state["written"][0])
            if time.monotonic() - started < _BRIEF:
                chunk = min(chunk + chunk // 2, max(2, 2**18 // self.width))
            else:
                progress.report(f"Following a branch: {taken} steps")
        payer().spend(_CALL_WORK + taken * self.step_work)
        return Path.of(self, rows[:taken]), status

    def covers(self, path: Path, targets: Floats) -> Mask:
        """Which of the solutions `targets` lie on a path that keeps to this mesh."""
        covered, vectors = np.zeros(len(targets), dtype=bool), np.zeros((loop.VECTORS, self.size))
        curve, tangents, targets = map(np.ascontiguousarray, (path.u, path.tangent, targets))
        for rows in self._stretches(curve):
            near, tolerance = self.image(targets, curve[rows.start]), self.steps.tolerance
            self._mark_covered(self.problem, vectors, curve[rows], tangents[rows], near, covered, tolerance)
        return covered

    def _stretches(self, curve: Floats) -> list[slice]:
        """Runs of rows along which no angle moves much more than a quarter turn. Neighbours share a row."""
        if self.turns is None:
            return [slice(0, None)]
        angles = np.flatnonzero(self.turns)
        moves = np.abs(np.diff(curve[:, angles], axis=0) / self.turns[angles]).max(axis=1)
        edges = [0, *(1 + np.flatnonzero(np.diff(np.floor(4 * moves.cumsum())))), len(curve)]
        return [slice(first, last + 1) for first, last in pairwise(edges)]
