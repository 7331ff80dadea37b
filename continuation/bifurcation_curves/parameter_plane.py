"""What the curves of one system over one box of two parameters share."""

from functools import partial
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.bifurcation_curves.bordered import CROSSING, HOPF, SINGULAR
from continuation.bifurcation_curves.problem import bifurcation_problem
from continuation.compiled.faces import Faces
from continuation.compiled.system import System
from continuation.engine.driver import Path, Steps, Tracer
from continuation.engine.metric import FLOOR, unit_of
from continuation.equilibrium.tracks import suited
from continuation.linalg.dense import DenseLinearisation

Box = tuple[tuple[float, float], tuple[float, float]]


class Seed(NamedTuple):
    """A point of kind LP, HB or BP to start a curve from: the states, both parameters, and kappa or zero."""

    kind: str
    u: Floats
    normal: Floats | None = None  # if it is only near the curve: that of the hyperplane in which to look


class Start(NamedTuple):
    """A seed that has been put on its curve."""

    kind: str
    tracer: Tracer
    face: Mask
    point: Path


class ParameterPlane:
    def __init__(self, system: System, box: Box, metric: Floats) -> None:
        """`metric` has a column for each state and each parameter."""
        self.system, self.box, self.metric = system, box, metric
        shares = np.random.default_rng(2).uniform(0.05, 0.95, (50, 2))
        low, high = np.transpose(box)
        self.faces = Faces(system, metric[FLOOR, : system.size], low + shares * (high - low))

    def weights(self, u: Floats) -> Floats:
        return np.array([unit_of(u[k], self.metric, k) for k in range(self.system.size + 2)])

    def local(self, u: Floats) -> DenseLinearisation:
        return DenseLinearisation(self.system, u[: self.system.size + 2].copy(), self.weights(u))

    def cleaned(self, u: Floats, tolerance: float) -> Floats:
        """With states that are zero to this relative tolerance made exactly so."""
        count, result = self.system.size, u.copy()
        result[:count][np.abs(u[:count]) < tolerance * self.weights(u)[:count]] = 0.0
        return result

    def is_defined(self, u: Floats) -> bool:
        """False at a 0/0 of the rates, as where a curve runs into a carrying capacity of zero."""
        return self.local(np.where(np.abs(u) < 1e-9 * self.weights(u), 0.0, u)).finite

    def start(self, seed: Seed) -> Start | None:
        """None if there is no curve here: the seed is degenerate, or a branch point that does not persist."""
        count, local = self.system.size, self.local(seed.u)
        if not local.finite:
            return None
        face = self.faces.closure(seed.u[:count] != 0)
        frequency = np.sqrt(max(seed.u[-1], 0.0))
        vector = np.abs(local.eigenvectors(1j * frequency)[0]) / local.weights[:count]
        leaves = bool((vector[~face] > 1e-9).any())
        if seed.kind == "HB":
            form, critical = HOPF, face | leaves
        elif seed.kind == "LP" or leaves:
            form, critical = SINGULAR, face if seed.kind == "LP" else ~face
        else:
            form, critical = CROSSING, np.ones_like(face)
            face = critical
        if critical.sum() < 1 + (form == HOPF):
            return None
        unit = (
            1.0 if form != HOPF else seed.u[-1] or float(np.median(local.rows / local.weights[:count])) ** 2
        )
        point = None
        for _ in range(2 if form == HOPF else 1):
            metric = np.column_stack([self.metric, [unit, 0.0, unit, np.inf]])
            tracer = Tracer(
                bifurcation_problem(self.system, form, face, critical, metric, self.box),
                suited(Steps(), self.system),
            )
            point = self._land(tracer, seed) if point is None else tracer.land(point.u[0], point.tangents[0])
            if point is None:
                return None
            # Near a Bogdanov-Takens point kappa is small, so its unit comes from how fast it changes.
            speed = np.linalg.norm(point.tangents[0, :-1] / local.weights)
            unit = max(0.05 * seed.u[-1], 0.02 * abs(point.tangents[0, -1]) / max(speed, 1e-6)) or unit
        assert point is not None
        if form == CROSSING and not self._persists(tracer, point):
            return None
        return Start(seed.kind, tracer, face, point)

    def trace(self, start: Start) -> Path:
        """The whole curve through a start."""
        tracer, point = start.tracer, start.point
        leap = None if self.system.equations.smooth else partial(self._round_corner, tracer)
        path = tracer.trace_both_ways(point.u[0], point.tangents[0], leap)
        return path if len(path) else point

    def _round_corner(self, tracer: Tracer, u: Floats, tangent: Floats) -> Path | None:
        """The curve beyond a corner of the equations, if it goes on from there in a new direction."""
        weights = tracer.weights(u)
        axes = np.diag(weights)[-3:-1]
        for side in (tangent, *axes, *-axes):
            point = tracer.land(u + 1e-7 * side, side)
            if point and tracer.distance(u, point.u[0]) < 1e-5:
                turns = [np.linalg.norm((point.tangents[0] + s * tangent) / weights) for s in (1, -1)]
                if min(turns) > 1e-4:
                    return point
        return None

    def _land(self, tracer: Tracer, seed: Seed) -> Path | None:
        arbitrary = tracer.weights(seed.u) * (0.3 + np.arange(1, tracer.size + 1) * 0.754878 % 1)
        point = tracer.land(seed.u, arbitrary if seed.normal is None else seed.normal)
        reach = 1e-5 if seed.normal is None else 0.1
        return point if point and tracer.distance(seed.u, point.u[0]) < reach else None

    @staticmethod
    def _persists(tracer: Tracer, point: Path) -> bool:
        others = (
            tracer.land(point.u[0] + side * point.tangents[0], point.tangents[0]) for side in (0.02, -0.02)
        )
        unfoldings = [abs(other.u[0, -1]) for other in others if other]
        return bool(unfoldings) and max(unfoldings) < 1e-12

    def place(self, u: Floats) -> str:
        names, count = self.system.equations.free, self.system.size
        return ", ".join(f"{name} = {value:.7g}" for name, value in zip(names, u[count:], strict=False))
