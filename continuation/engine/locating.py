"""Points of a curve between two near stations."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from continuation.arrays import Floats
from continuation.engine.path import Station

#: No root is sought to a shorter length than this, which is the rounding error of the unknowns.
FINEST = 1e-14
#: Newton's method has left the step for another curve if it moves a guess by this share of the step.
_ASTRAY = 0.1
#: In a step of no length, it may still move the guess by this.
_SETTLING = 1e-9
#: A root has been missed if this share of the step is still left.
_MISSED = 1e-3


class _NoValueError(Exception):
    """The function does not exist at a point."""


def zero_between(function: Callable[[float], float], tolerance: float) -> float:
    """The share from 0 to 1 at which a function changes sign, or else the best one tried."""
    from scipy.optimize import brentq  # takes a sixth of a command's time to load, and most need no root

    tried = {0.0: function(0.0), 1.0: function(1.0)}

    def value(share: float) -> float:
        if share not in tried:
            if not np.isfinite(found := function(share)):
                raise _NoValueError
            tried[share] = found
        return tried[share]

    if tried[0.0] * tried[1.0] < 0:
        with suppress(_NoValueError):
            return float(brentq(value, 0.0, 1.0, xtol=tolerance, maxiter=60, disp=False))
    return min(reversed(tried), key=lambda share: abs(tried[share]))


def between(a: Station, b: Station, share: float) -> Station | None:
    """The point of the curve this share of the way from one station to another on the same mesh."""
    guess = cubic(a, b)(share) if a.driver.sensitive else a.u + share * (b.u - a.u)
    if station := a.driver.land(guess, b.u - a.u):
        station.arclength[...] = a.arclength + share * (b.arclength - a.arclength)
    return station


def locate(a: Station, b: Station, function: Callable[[Station], float]) -> Station:
    """The zero of a function that changes sign between two stations, or the best point found."""
    driver, b = a.driver, a.driver.adopt(b, a)
    stations: dict[float, Station | None] = {0.0: a, 1.0: b}

    def value(share: float) -> float:
        station = stations[share] = stations.get(share) or between(a, b, share)
        return function(station) if station else np.nan

    finest = max(driver.steps.negligible, FINEST)
    return (stations[zero_between(value, finest / max(driver.distance(a.u, b.u), finest))] or a).copy()


def at_value(a: Station, b: Station, index: int, value: float) -> Station:
    """The point between two stations where one unknown has exactly this value."""
    driver, b = a.driver, a.driver.adopt(b, a)
    if a.u[index] == b.u[index]:
        return a.copy()
    guess = a.u + (b.u - a.u) * (value - a.u[index]) / (b.u[index] - a.u[index])
    if driver.sensitive:
        arc = cubic(a, b)
        guess = arc(zero_between(lambda share: float(arc(share)[index]) - value, FINEST))
    guess[index], normal = value, np.zeros(driver.size)
    normal[index] = b.u[index] - a.u[index]
    station = driver.land_near(guess, normal, _ASTRAY * driver.distance(a.u, b.u) + _SETTLING)
    station = station or locate(a, b, lambda other: float(other.u[index]) - value)
    if abs(station.u[index] - value) > _MISSED * abs(normal[index]):  # the corrector fails there
        station = blend(a, b, guess)
    station.u[index] = value
    station.arclength[...] = a.arclength + a.share(b, station.u) * (b.arclength - a.arclength)
    return station


def cubic(a: Station, b: Station) -> Callable[[float], Floats]:
    """From a share of the way to `u` on Hermite's cubic. It needs no solve, which a branch point spoils."""
    chord, weights = b.u - a.u, a.driver.weights(a.u)
    ways = np.array([chord, a.tangent, b.tangent])
    lengths = np.sqrt(((ways / weights) ** 2).sum(axis=1, keepdims=True))
    if a.tangent / weights**2 @ chord < 0 > b.tangent / weights**2 @ chord:
        ways[1:] *= -1
    _, leaving, arriving = ways * (lengths[0] / lengths) - chord
    return lambda share: a.u + share * (chord + (1 - share) * ((1 - share) * leaving - share * arriving))


def blend(a: Station, b: Station, u: Floats) -> Station:
    """A station for a point that was found by other means. All but `u` is interpolated."""
    station = Station(a.driver, a.rows + a.share(b, u) * (b.rows - a.rows))
    station.u[:] = u
    return station
