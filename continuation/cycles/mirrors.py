"""Symmetries that swap states or change their signs. A branch of cycles gives its mirror image for nothing.

A symmetry is guessed from two orbits, and believed only if the equations and the limits have it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.compiled.system import System
from continuation.cycles.coordinates import Profile
from continuation.cycles.membership import passes_through
from continuation.cycles.problem import PERIOD
from continuation.cycles.stations import (
    CycleDriver,
    coordinates_of,
    profile_of,
    scalar_units,
    tangent_of,
)
from continuation.engine.driver import Driver
from continuation.engine.path import Path, Station

#: Two cycles are compared if their periods and parameters are within this length.
_ALIKE = 0.1
#: They are compared at this many phases, and the best few guesses are tried.
_PHASES, _GUESSES = 64, 8
#: Mirrored rates agree to this many times their rounding errors.
_ROUNDING = 100.0


class Mirror(NamedTuple):
    """State k of the image is `signs[k]` times state `sources[k]`."""

    sources: Integers
    signs: Floats

    def of(self, states: Floats) -> Floats:
        return np.asarray(states[..., self.sources] * self.signs)

    def holds_near(self, cycle: Station) -> bool:
        """Whether it is a symmetry round a cycle, off it too, and throughout the range."""
        domain, states, rng = coordinates_of(cycle).domain, _states(cycle), np.random.default_rng(0)
        system, limits = domain.system, domain.system.limits[: len(self.signs)]
        assert isinstance(system, System)
        states = states + coordinates_of(cycle).sizes * rng.uniform(size=states.shape)
        values = rng.uniform(*domain.span, len(states))
        u, image = (np.column_stack([rows, values]) for rows in (states, self.of(states)))
        rates, mirrored = system.rates(u), system.rates(image)
        errors = _ROUNDING * (system.rounding(u)[:, self.sources] + system.rounding(image))
        same_rates = (np.abs(self.of(rates) - mirrored) <= errors).all()
        return bool(same_rates and (np.sort(self.of(limits.T), axis=0) == limits.T).all())

    def image(self, cycle: Station, drivers: dict[Driver, CycleDriver]) -> Station:
        """`drivers` keeps the image of each driver."""
        old = coordinates_of(cycle)
        face, logged, sizes = old.face[self.sources], old.logged[self.sources], old.sizes[self.sources]

        def mirrored(profile: Profile) -> Profile:
            nodes = np.zeros((len(profile.nodes), len(face)))
            nodes[:, old.face] = profile.nodes
            return profile._replace(u=np.append(self.of(nodes)[:, face], profile.u[PERIOD:]))

        profile, tangent = mirrored(profile_of(cycle)), mirrored(tangent_of(cycle))
        if cycle.driver not in drivers:
            new = replace(old, face=face, logged=logged, sizes=sizes, drift=self.of(old.drift))
            drivers[cycle.driver] = CycleDriver(new, profile)
        driver, rest = drivers[cycle.driver], cycle.rows[2 * cycle.size :]
        return Station(driver, np.concatenate([driver.unknowns(profile), driver.direction(tangent), rest]))


def mirrored_through(path: Path, cycle: Station) -> Path | None:
    """The mirror image of a branch, if it has one that passes through this cycle."""
    domain = coordinates_of(cycle).domain
    gaps = np.abs((path.u - cycle.u[PERIOD:]) / scalar_units(domain, cycle.u)).sum(axis=1)
    row = int(gaps.argmin())
    # Limits on other than the unknowns may lack the symmetry, and to guess one among many states is slow.
    further_limits = len(domain.system.limits) > domain.system.size + len(domain.system.outputs)
    if gaps[row] > _ALIKE or further_limits or coordinates_of(cycle).is_sparse:
        return None
    for mirror in _guesses(path[row], cycle):
        if mirror.holds_near(cycle) and passes_through(_image(mirror, path.take(_around(row))), cycle):
            return _image(mirror, path)
    return None


def _around(row: int) -> slice:
    return slice(max(row - 2, 0), row + 3)


def _image(mirror: Mirror, path: Path) -> Path:
    drivers: dict[Driver, CycleDriver] = {}
    stations = [mirror.image(path[row], drivers) for row in range(len(path))]
    return Path(stations[0].driver, path.rows.copy(), stations, path.ends)


def _states(cycle: Station) -> Floats:
    return coordinates_of(cycle).rows(profile_of(cycle), np.arange(_PHASES) / _PHASES)[:, :-1]


def _guesses(source: Station, target: Station) -> Iterator[Mirror]:
    """At each shift of phase, match each state of the target with one of the source, or its negative."""
    old, new = _states(source), _states(target)
    count, both = old.shape[1], np.hstack([old, -old])
    misfits: dict[tuple[int, ...], float] = {}
    for shift in range(_PHASES):
        gaps = np.abs(new[:, :, None] - np.roll(both, shift, axis=0)[:, None, :]).mean(axis=0)
        gaps /= coordinates_of(target).sizes[:, None]
        # Among equals, as for states that are absent, each is its own source.
        own = gaps.diagonal() <= gaps.min(axis=1)
        choice = tuple(np.where(own, np.arange(count), gaps.argmin(axis=1)).tolist())
        if not own.all() and len({k % count for k in choice}) == count:
            misfits[choice] = min(misfits.get(choice, np.inf), gaps.min(axis=1).sum())
    for best in sorted(misfits, key=misfits.__getitem__)[:_GUESSES]:
        negated, sources = np.divmod(best, count)
        yield Mirror(sources, 1.0 - 2 * negated)
