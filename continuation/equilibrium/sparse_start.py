"""Equilibria of a sparse model, from its start values and by a search that follows the flow.

Newton's method finds unstable equilibria too, from nearby. Implicit steps in time find stable ones from afar.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from continuation import progress
from continuation.arrays import Floats, Mask
from continuation.budget import present_effort, stopping
from continuation.compiled.sparse_system import SparseSystem
from continuation.equilibrium.sparse_problem import FAINT, FLOOR, SLACK, STEPS, SparseDomain
from continuation.errors import InputError
from continuation.results import Search

_ITERATIONS, _TIME_STEPS = 40, 400
#: A start of the search is given up sooner than the model's own, since it may lead to a cycle.
_SEARCH_STEPS = 150
#: The greatest relative change in a step in time. Amounts may multiply, since their limit checks them.
_TOO_FAR, _TOO_FAR_FOR_AMOUNTS = 1.0, 5.0
#: Below the first share of that the next step is doubled, and below the second it grows by the third.
_EASY, _VERY_EASY, _HASTE = 0.3, 0.04, 8
#: Newton's method takes over when a step in time changes less than the first, and its own than the second.
_SETTLED, _NEAR = 1e-5, 1e-3
#: Equilibria that differ by less than this share of their sizes are one.
_SAME = 1e-6
#: A random start has each indexed state within so many decades of its size.
_DECADES = 1.0
#: One start is so many times those sizes: an ignited state lies decades above a cold one.
_FAR_ABOVE = 1e4
#: A start is moved half way to the model's own so many times, to bring it within the limits.
_HALVINGS = 12
#: Disease-free states are sought from so many starts beside the model's.
_HEALTHY_STARTS = 4
#: Equations are linear if one step of Newton's method from afar leaves less than this: the error of a solve.
_LINEAR = 1e-8


def _step(domain: SparseDomain, face: Mask, u: Floats, shift: float) -> tuple[Floats, float]:
    """An implicit Euler step of length 1/shift, and its largest relative change. NaN if there is none."""
    local = domain.linearise(u).on(face)
    change = -local.solve(shift, local.rates)
    return np.pad(change, (0, len(u) - len(change))), float(np.abs(change / local.units[: local.size]).max())


def newton(domain: SparseDomain, face: Mask, u: Floats) -> Floats | None:
    for _ in range(_ITERATIONS):
        change, size = _step(domain, face, u, 0.0)
        if not np.isfinite(size):
            break
        u = u + change / max(1.0, size)
        if size < STEPS.tolerance:
            return _if_feasible(domain, u + _step(domain, face, u, 0.0)[0])
    return None


def _if_feasible(domain: SparseDomain, u: Floats) -> Floats | None:
    """Solutions may also settle where a rate is 0/0, which is no equilibrium."""
    u = domain.cleaned(u, FAINT)
    return u if domain.margin(u) >= -SLACK and np.isfinite(domain.system.linearise(u).rates).all() else None


def relax(domain: SparseDomain, face: Mask, u: Floats, steps: int = _TIME_STEPS) -> Floats | None:
    """Pseudo-transient continuation: the steps in time grow while the changes stay small and feasible."""
    shift = float(np.abs(domain.linearise(u).rates / domain.sizes(u)).max()) * 10
    most = _TOO_FAR_FOR_AMOUNTS if domain.system.model.nonnegative else _TOO_FAR
    for _ in range(steps):
        change, size = _step(domain, face, u, shift)
        if np.isnan(size) or domain.growth(u) > 1:
            break
        if size >= most or domain.margin(u + change) < min(domain.margin(u), 0.0) - SLACK:
            shift *= 4
            continue
        u = u + change
        shift /= _HASTE if size < _VERY_EASY * most else 2 if size < _EASY * most else 1
        if size < _SETTLED and _step(domain, face, u, 0.0)[1] < _NEAR:
            return newton(domain, face, u)
    return None


def reached_from(domain: SparseDomain, start: Floats) -> Iterator[Floats]:
    """What Newton's method gives, and then what the flow does, if they give a feasible equilibrium."""
    face = domain.face_of(start)
    return (u for method in (newton, relax) if (u := method(domain, face, start)) is not None)


def checked_start(domain: SparseDomain, start: Floats) -> Floats:
    """It also gives the domain its first units."""
    domain.take_sizes(start)
    if not np.isfinite(rates := domain.linearise(start).rates).all():
        name = domain.system.unknowns[int(np.isfinite(rates).argmin())]
        raise InputError(
            f"{domain.system.model.name}, equation {name}: the rate is not finite at the start. "
            "Give other values under [start]."
        )
    return start


def without_disease(domain: SparseDomain, start: Floats) -> Floats | None:
    """The start with no one infected; None if that does not last, or if the model names no such states."""
    infected = domain.system.infected
    healthy = np.append(np.where(infected, 0.0, start[: len(infected)]), start[len(infected) :])
    return healthy if infected.any() and not domain.face_of(healthy)[infected].any() else None


def other_starts(domain: SparseDomain, start: Floats, random: np.random.Generator) -> Iterator[Floats]:
    """With all indexed states as large as the largest, which is a heavy outbreak; or else large, and then far
    larger. The further ones are at random.
    """
    system = domain.system
    groups, (low, high) = system.groups[: system.size], system.limits[: system.size].T
    signed, sizes = np.bincount(groups, low < 0, len(domain.floors)) > 0, domain.floors / FLOOR
    planned = (
        [np.full(len(sizes), sizes.max() / 2)]
        if system.infected.any()
        else [10**_DECADES * sizes, _FAR_ABOVE * sizes]
    )
    while True:
        signs = np.where(signed, random.choice([-1, 1], len(sizes)), 1)
        levels = (
            planned.pop(0)
            if planned
            else signs * sizes * 10 ** random.uniform(-_DECADES, _DECADES, len(sizes))
        )
        x = levels[groups] * random.uniform(0.8, 1.2, system.size)
        u = np.append(x.clip(low, high), start[system.size :])
        for _ in range(_HALVINGS if system.laws else 0):
            u = u if domain.margin(u) >= 0 else (u + start) / 2
        yield u


def distinct(domain: SparseDomain, found: Sequence[Floats]) -> list[Floats]:
    kept: list[Floats] = []
    for u in found:
        if all(np.linalg.norm((u - other) / domain.weights(u)) > _SAME for other in kept):
            kept.append(u)
    return kept


def disease_free_states(system: SparseSystem) -> tuple[list[Floats], bool]:
    """Those that a few starts lead to, and whether that is all: so it is where their equations are linear."""
    domain = SparseDomain.around(system, own := system.start_at([0.0]))
    healthy, start = np.append(~system.infected, True), without_disease(domain, checked_start(domain, own))
    if start is None or (face := domain.face_of(1.0 * healthy))[system.infected].any():
        return [], False
    found = list(islice(reached_from(domain, start), 1))
    for other in islice(other_starts(domain, start, np.random.default_rng(0)), _HEALTHY_STARTS):
        other = other * healthy
        landed = other + _step(domain, face, other, 0.0)[0]
        if found and np.abs((landed - found[0])[:-1] / domain.sizes(found[0])).max() < _LINEAR:
            return found[:1], True
        found += [u for u in [relax(domain, face, other, _SEARCH_STEPS)] if u is not None]
    return distinct(domain, found), False


def search_by_flow(domain: SparseDomain, values: Floats, starts: int) -> tuple[list[Floats], Search]:
    """Where solutions settle at each value: from the model's start, and from so many others."""
    found, random, tried = [], np.random.default_rng(0), 0
    for value in values.tolist():
        own = domain.system.start_at([value])
        others = other_starts(domain, own, random)
        for k in range(1 + int(starts * present_effort()) + (not domain.system.infected.any())):
            if stopping.is_set():
                break
            progress.report(f"Searching by the flow: {(tried := tried + 1)} starts")
            start = next(others) if k else own
            if (u := relax(domain, domain.face_of(start), start, _SEARCH_STEPS)) is not None:
                found.append(u)
    resolution = 1 / (len(values) - 1) if len(values) > 1 else 0.0
    return distinct(domain, found), Search(
        values=len(values), resolution=resolution, starts=tried, faces=0, region={}
    )
