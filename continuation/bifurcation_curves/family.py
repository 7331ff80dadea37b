"""What a kind of curve in two parameters adds to a `Family`, and how the kinds find each other."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from importlib import import_module
from pkgutil import iter_modules

import numpy as np

from continuation.arrays import Floats
from continuation.bifurcation_curves import kinds
from continuation.engine.family import Family, Seed
from continuation.engine.track import Special, Track
from continuation.equilibrium.domain import DenseDomain
from continuation.model.clock import CLOCK
from continuation.results import Curve, Point
from continuation.results.kinds import KINDS

_CLASSES: dict[str, type[CurveFamily]] = {}


class CurveFamily(Family):
    """The curves on which every point is of one `kind`, a key of `KINDS`."""

    kind: str
    born_at: tuple[str, ...]  # the kinds of point that such a curve may pass through
    on_orbits = False  # whether its solutions are cycles or homoclinic orbits, and not equilibria
    needs_flow = False  # whether only an autonomous model in continuous time has such curves

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _CLASSES[cls.kind] = cls

    def __init__(self, domain: DenseDomain, families: Mapping[str, CurveFamily]) -> None:
        self.domain, self.families = domain, families
        self.member = KINDS[self.kind].name
        self.noun = f"{self.member} curve"

    def u_of(self, point: Point) -> Floats:
        return np.array([0.0 if name == CLOCK else point[name] for name in self.domain.system.unknowns])

    def position_of(self, track: Track, axis: int) -> int:
        """That of the first or second parameter among the unknowns, counted from the last."""
        return self.domain.system.size + axis - track.path.size

    def mark(self, track: Track, position: int, value: float) -> None:
        track.add_mark(position, value, curve=self.kind)

    def at(self, track: Track, axis: int, value: float) -> list[Point]:
        """The points that a mark would add. The track stays as it is."""
        bare = copy(track)
        bare.points, bare.notes = [], []
        self.mark(bare, self.position_of(track, axis), value)
        return [self.point(point) for point in bare.points if self.feasible(point.u)]

    @abstractmethod
    def seeds_at(self, point: Point) -> list[Seed]:
        """For a point of one of the kinds `born_at`, with both its parameters."""

    @abstractmethod
    def result(self, track: Track, points: Mapping[Special, Point]) -> Curve: ...

    def leave(self, point: Special, tracks: Sequence[Track]) -> list[Seed]:
        return seeds_at(self.point(point), self.families)


def classes() -> dict[str, type[CurveFamily]]:
    for module in iter_modules(kinds.__path__):
        import_module(f"{kinds.__name__}.{module.name}")
    return {kind: _CLASSES[kind] for kind in KINDS if kind in _CLASSES}


def families_on(domain: DenseDomain, on_orbits: bool = False) -> dict[str, CurveFamily]:
    families: dict[str, CurveFamily] = {}
    is_flow = not (domain.system.discrete or domain.system.clocked)
    own = {kind: make for kind, make in classes().items() if make.on_orbits == on_orbits}
    own = {kind: make for kind, make in own.items() if is_flow or not make.needs_flow}
    families.update({kind: make(domain, families) for kind, make in own.items()})
    return families


def seeds_at(point: Point, families: Mapping[str, CurveFamily]) -> list[Seed]:
    """Of the curves of every kind that pass through a point."""
    born = (family for family in families.values() if point.kind in family.born_at)
    return [seed for family in born for seed in family.seeds_at(point) if family.feasible(seed.u)]
