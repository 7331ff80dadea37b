"""Single cycles on a branch."""

from __future__ import annotations

from typing import NamedTuple

from continuation.arrays import Floats
from continuation.cycles.coordinates import TOLERANCE, Coordinates, Profile
from continuation.engine.driver import Path, Steps, Tracer

STEPS = Steps(max_step=0.2, hop=1e-4, min_step=1e-8, tolerance=1e-7, negligible=1e-11, max_steps=6000)


class Placed(NamedTuple):
    """Rows of a branch on one mesh, or a single one."""

    frame: Coordinates
    tracer: Tracer
    mesh: Floats
    path: Path

    def shape(self, row: int = 0) -> Profile:
        return Profile(self.mesh, self.path.u[row].copy())

    def tangent(self, row: int = 0) -> Profile:
        return Profile(self.mesh, self.path.tangents[row].copy())

    def take(self, index: slice | list[int]) -> Placed:
        return self._replace(path=self.path.take(index))

    def multipliers(self) -> tuple[Floats, Floats]:
        """Rows of log moduli and of angles."""
        count = len(self.frame.face) - 1
        return self.path.record[:, :count], self.path.record[:, count : 2 * count]


def tracer_for(frame: Coordinates, shape: Profile, tolerance: float = TOLERANCE) -> Tracer:
    return Tracer(frame.problem(shape, tolerance), STEPS, anchored=2)


def settle(
    frame: Coordinates, shape: Profile, normal: Profile, tolerance: float = TOLERANCE
) -> Placed | None:
    """The orbit in the hyperplane through a guess, on a mesh that meets the tolerance."""
    placed = None
    for _ in range(6):
        tracer = tracer_for(frame, shape, tolerance)
        point = tracer.land(shape.u, normal.u)
        if point is None:
            return placed
        placed = Placed(frame, tracer, shape.mesh, point)
        if point.record[0, -1] <= tolerance:
            break
        mesh = frame.better_mesh(placed.shape(), tolerance)
        shape, normal = placed.shape().on(mesh), normal.on(mesh)
    return placed
