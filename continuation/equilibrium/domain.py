"""Where equilibria are followed: a compiled model, the ranges of its free parameters, and units for both."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.faces import Faces
from continuation.compiled.interface import CompiledModel, Guards
from continuation.compiled.system import System
from continuation.engine.driver import Steps
from continuation.engine.metric import ELIMINATED_UNIT, FLOOR, HUGE, LARGE, WALL_TOLERANCE, weigh_by
from continuation.engine.path import Station
from continuation.jit import Compiled
from continuation.linalg.dense import DenseLinearisation
from continuation.linalg.linearisation import Linearisation
from continuation.model.clock import clocked

Span = tuple[float, float]

#: A point on a wall may lie beyond it by this share of its unit, and is feasible all the same.
_SLACK = 10 * WALL_TOLERANCE
#: Beyond a sharp corner, Newton's method bounces between the pieces. This tolerance takes that for no root.
_AT_CORNERS = 1e-11
#: The states that a message shows.
_SHOWN = 4


class Domain(ABC):
    """A `u` may go on with further unknowns, past the states and the parameters."""

    metric: Floats  # its last columns are for the parameters

    def __init__(self, system: CompiledModel, ranges: Sequence[Span], steps: Steps) -> None:
        self.system, self.ranges, self.span, self.width = system, ranges, ranges[0], len(system.unknowns)
        self.steps = steps if system.smooth else replace(steps, tolerance=min(steps.tolerance, _AT_CORNERS))
        self.limits = np.vstack([system.limits[: system.size], ranges])

    @abstractmethod
    def weights(self, u: Floats) -> Floats:
        """The units of the states and the parameters."""

    @abstractmethod
    def linearise(self, u: Floats) -> Linearisation: ...

    @abstractmethod
    def feasible(self, u: Floats) -> bool:
        """Whether `u` is within the ranges and the limits, each judged on its own scale."""

    @abstractmethod
    def cleaned(self, u: Floats, tolerance: float) -> Floats:
        """With states that are zero to this relative tolerance made exactly so."""

    @abstractmethod
    def is_huge(self, u: Floats) -> bool:
        """Whether a state is far greater than in any known equilibrium."""

    @abstractmethod
    def face_of(self, u: Floats | Mask) -> Mask:
        """The smallest invariant face that holds `u`, or the states of a mask."""

    @cached_property
    def vanishing(self) -> Mask:
        """The states that are absent from some invariant face."""
        return ~self.face_of(np.zeros(self.system.size))

    def sizes(self, u: Floats) -> Floats:
        """Those of the single states."""
        return self.weights(u)[: self.system.size]

    @property
    @abstractmethod
    def least_sizes(self) -> Floats:
        """What those are where the states are zero."""

    def algebraic_units(self, u: Floats) -> Floats:
        """Of the further unknowns of the system's sparse Jacobian."""
        return np.zeros(0)

    def zeroed(self, u: Floats, tolerance: float) -> Floats:
        """With the parameters cleaned too. That shows a 0/0, as where a divisor of a rate dies out."""
        u = u[: self.width]
        return np.where(np.abs(u) < tolerance * self.weights(u), 0.0, u)

    def vanishing_guard(self, which: Guards, a: Station, b: Station, reach: float = 0.0) -> int | None:
        """A guard with a zero between two stations, or within `reach` beyond `b`."""
        old, new = self.system.guards(np.array([a.u[: self.width], b.u[: self.width]]), which)
        if not old.size:
            return None
        step = abs(b.arclength - a.arclength)
        hits = np.flatnonzero((old * new < 0) | (np.abs(new) * step < reach * np.abs(new - old)))
        return int(hits[0]) if len(hits) else None

    def parameters(self, u: Floats) -> str:
        """Their values, in words."""
        values = zip(self.system.free, u[self.system.size :], strict=False)
        return ", ".join(f"{name} = {value:.9g}" for name, value in values)

    def place(self, u: Floats) -> str:
        names = self.system.model.states[: -1 if self.system.clocked else None]
        states = zip(names[:_SHOWN], self.system.states(u[: self.width]), strict=False)
        shown = ", ".join(f"{name} = {value:.6g}" for name, value in states)
        return f"{self.parameters(u)} ({shown}{', ...' if len(names) > _SHOWN else ''})"


class DenseDomain(Domain):
    system: System

    def __init__(
        self, system: System, ranges: Sequence[Span], steps: Steps, faces: Faces, metric: Floats
    ) -> None:
        """`metric` has a column for each state and each parameter."""
        super().__init__(system, ranges, steps)
        self.faces, self.metric = faces, np.ascontiguousarray(metric)

    @property
    def least_sizes(self) -> Floats:
        return np.asarray(self.metric[FLOOR, : self.system.size])

    def weights(self, u: Floats) -> Floats:
        return weights_at(self.metric, u)

    def linearise(self, u: Floats) -> DenseLinearisation:
        return DenseLinearisation(self.system, u[: self.width].copy(), self.weights(u))

    def feasible(self, u: Floats) -> bool:
        system, u = self.system, u[: self.width]
        if not within(u, self.limits, _SLACK * self.weights(u)):
            return False
        if len(system.limits) == system.size:
            return True
        eliminated = system.limited(u)[system.size :]
        slack = _SLACK * ELIMINATED_UNIT * np.abs(u[: system.size]).sum()
        return within(eliminated, system.limits[system.size :], slack)

    def cleaned(self, u: Floats, tolerance: float) -> Floats:
        count, result = self.system.size, u.copy()
        result[:count][np.abs(u[:count]) < tolerance * self.weights(u)[:count]] = 0.0
        return result

    def is_huge(self, u: Floats) -> bool:
        return bool((np.abs(u[: self.width]) > HUGE * self.metric[LARGE]).any())

    def face_of(self, u: Floats | Mask) -> Mask:
        return self.faces.closure(u[: self.system.size] != 0)


def with_clock(domain: DenseDomain) -> DenseDomain:
    """For the periodic points of a map whose fixed points lie in this domain."""
    size, system = (
        domain.system.size,
        System(clocked(domain.system.model), domain.system.free, like=domain.system),
    )
    metric = np.insert(domain.metric, size, [1.0, np.nan, 1.0, np.inf], axis=1)
    (low, high), shares = np.transpose(domain.ranges), np.linspace(0.05, 0.95, 50)[:, None]
    faces = Faces(system, metric[FLOOR, : system.size], low + shares * (high - low))
    return DenseDomain(system, domain.ranges, domain.steps, faces, metric)


_weigh_by = Compiled(weigh_by)


def weights_at(metric: Floats, u: Floats) -> Floats:
    """A unit for each column of the metric."""
    weights = np.empty(metric.shape[1])
    _weigh_by(metric, np.array(u, float), weights)
    return weights


def within(values: Floats, limits: Floats, slack: Floats | float) -> bool:
    return bool(((limits[:, 0] - slack <= values) & (values <= limits[:, 1] + slack)).all())
