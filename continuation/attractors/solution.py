"""Python's side of the compiled integrator: one solution, taken on a stretch at a time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats
from continuation.attractors import rosenbrock
from continuation.attractors.iteration import iterate
from continuation.attractors.rosenbrock import HERE, SWING, TWIN, Outcome, Stepper
from continuation.compiled.faces import Faces
from continuation.compiled.forcing import forcing_of
from continuation.compiled.system import System

#: A positive state that cannot die out still grows or decays like one that can, below this share of its size.
_TRACE = 1e-6
#: The work of one call, in the units of a `Budget`: far less than a second, so that Ctrl-C gets in.
_MOST_AT_ONCE = 2e8


class Box(NamedTuple):
    """The least and the greatest value of each state."""

    low: Floats
    high: Floats

    @property
    def swing(self) -> Floats:
        return self.high - self.low


class Stretch:
    """Successive steps of a solution."""

    def __init__(self, rows: Floats) -> None:
        self.rows, self.states, self.time, self.parting = rows, rows[:, :-2], rows[:, -2], rows[:, -1]

    def halves(self) -> tuple["Stretch", "Stretch"]:
        middle = len(self.rows) // 2
        return Stretch(self.rows[: middle + 1]), Stretch(self.rows[middle:])

    @cached_property
    def box(self) -> Box:
        columns = self.states.T.copy()
        return Box(columns.min(axis=1), columns.max(axis=1))


class Integrator:
    """For a system with one free parameter. `sizes` are typical of the states, and need not be good."""

    def __init__(self, system: System, faces: Faces, sizes: Floats) -> None:
        self.system, self.sizes, size = system, sizes, system.size
        positive = system.limits[:size, 0] >= 0
        self.vanishing = positive & ~faces.closure(np.zeros(size, dtype=bool))
        entries = sum(map(len, system.equations.jacobian))
        #: What a step costs, in the units of a `Budget`.
        self.step_work = 250 + 30 * entries + 8 * size**2 + size**3 / 12
        self.march = iterate if system.discrete else rosenbrock.march
        self.blank = Stepper(
            clock=None,
            points=sizes,
            vectors=sizes,
            sizes=sizes,
            kernel=system.stepping.kernel,
            constants=system.constants,
            error_bound=system.equations.error_tape.program(system.constants),
            positive=positive,
            logged_below=np.where(self.vanishing, np.inf, positive * _TRACE * sizes),
            turns=system.turns,
            jumps=np.zeros(0),
            stages=np.zeros((rosenbrock.STAGES, size)),
            roles=np.zeros(size, dtype=np.int64),
            rates=np.zeros(len(system.limits)),
            jacobian=np.zeros((size, size + 1)),
            matrix=np.zeros((size, size)),
            pivots=np.zeros(size, dtype=np.int64),
        )


class Solution:
    """From `u`, which ends with the parameter. `tolerance` bounds the relative error of a step."""

    def __init__(self, integrator: Integrator, u: Floats, tolerance: float) -> None:
        size, clock = len(u) - 1, np.zeros(1, dtype=rosenbrock.CLOCK)
        points, vectors = np.empty((rosenbrock.POINTS, size + 1)), np.zeros((rosenbrock.VECTORS, size))
        points[:] = u
        sizes = np.abs(u[:-1]) + integrator.sizes
        self._stepper = integrator.blank._replace(clock=clock, points=points, vectors=vectors, sizes=sizes)
        self._march, tolerance = integrator.march, 0.0 if integrator.system.discrete else tolerance
        self._at_once = max(1, int(_MOST_AT_ONCE / integrator.step_work))
        self.clock, self.u, self.outcome = clock[0], points[HERE], Outcome.FULL
        self.clock["until"], self.clock["tolerance"] = np.inf, tolerance
        if integrator.system.clocked:
            forcing = forcing_of(integrator.system)
            self.clock["period"] = forcing.period(u[-1:])
            self._stepper = self._stepper._replace(jumps=forcing.stops(u[-1:]))

    def advance(self, steps: int, goals: Floats | None = None, with_twin: bool = False) -> Stretch:
        """Take so many steps, or as many as lead to an `outcome`. Whole turns are taken off first.

        A goal is a place and its reach. A twin shows how fast solutions part, in the last stretch's ranges.
        """
        stepper, x = self._stepper, self.u[:-1]
        vectors, rows, done = stepper.vectors, np.empty((steps + 1, len(x) + 2)), 1
        rosenbrock.begin_stretch(stepper, rows)
        if with_twin:
            shares = np.random.default_rng(0).normal(size=len(x))
            shares[-1] *= not self.clock["period"]
            offset = rosenbrock.TWIN_GAP * shares / np.linalg.norm(shares) * vectors[SWING]
            stepper.points[TWIN, :-1] = x + np.where(stepper.positive, np.clip(offset, -x / 2, x / 2), offset)
        goals, self.outcome = np.zeros((0, 2, len(x))) if goals is None else goals, Outcome.FULL
        while self.outcome == Outcome.FULL and done <= steps:
            self.outcome = Outcome(self._march(stepper, goals, rows[done : done + self._at_once], with_twin))
            done += int(self.clock["written"])
        return Stretch(rows[:done])
