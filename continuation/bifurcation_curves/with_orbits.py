"""The curves of cycles and of homoclinic orbits, over an atlas of curves of equilibria."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import cast

from continuation import jit
from continuation.bifurcation_curves.family import CurveFamily, families_on, seeds_at
from continuation.bifurcation_curves.orbit_curves import OrbitCurves
from continuation.budget import Budget, stopping
from continuation.cycles.branches import WORK
from continuation.engine.atlas import Atlas
from continuation.engine.family import Seed
from continuation.engine.track import Special
from continuation.equilibrium.domain import DenseDomain, with_clock
from continuation.results import Point

MOST_CURVES = 100
#: Beside a saddle-focus loop there is no end of curves, so they get only a part of the work of a diagram.
_WORK = WORK / 3
#: Loops come first. They can snake without end, so they get at most this share.
_LOOPS = 0.4
#: Curves of each sort lead to those of the other. That is followed so many times.
_ROUNDS = 4


def orbit_atlas(
    domain: DenseDomain,
    equilibria: Atlas,
    beneath: Mapping[str, CurveFamily],
    points: Iterable[Point],
    cycles: bool = True,
) -> Atlas:
    """Through these points, and from those of `equilibria`, which grows where a curve ends off it.

    It also holds the curves of PD and NS points of a map's fixed points; without `cycles`, only those.
    """
    is_flow = not (domain.system.discrete or domain.system.clocked)
    jit.expect("critical cycles", *(["loops", "HB", "LP"] if is_flow else []))
    families = families_on(with_clock(domain) if domain.system.discrete else domain, on_orbits=True)
    if not cycles:
        del families["LPC"]
    for family in families.values():
        cast(OrbitCurves, family).beneath = beneath
    whole = Budget(_WORK)
    atlas = Atlas([], MOST_CURVES, "curves of orbits", [whole, whole.part(_LOOPS * whole.granted), whole])
    # The budget is best spent on what borders stable cycles, and then on short cycles.
    points = sorted(points, key=lambda point: (point.other_unstable > 0, point.period or 0.0))
    atlas.extend(seed for point in points if not stopping.is_set() for seed in seeds_at(point, families))
    left: set[Special] = set()
    for _ in range(_ROUNDS):
        equilibria.extend(_join(atlas, equilibria))
        _join(atlas, equilibria)
        # Two torus curves are born at a double Hopf point.
        left |= {end for track in atlas.tracks for end in track.joins if end and end.kind != "HH"}
        new = {special: point for special, point in equilibria.points().items() if special not in left}
        left |= new.keys()
        if stopping.is_set() or not new:
            break
        atlas.extend(replace(seed, origin=own) for own in new for seed in seeds_at(new[own], families))
    _join(atlas, equilibria)
    return atlas


def _join(atlas: Atlas, equilibria: Atlas) -> list[Seed]:
    known = [*equilibria.specials(), *atlas.specials()]
    return [seed for track in atlas.tracks for seed in cast(OrbitCurves, track.family).join(track, known)]
