"""The rates of a model with delays along a periodic orbit, and how they depend on its nodes.

As in `field.py`, positive states are replaced by their logarithms. Nodes are counted on through the periods,
so those of the past have negative numbers.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers, Mask
from continuation.cycles.mesh import DEGREE, LAGRANGE, widths_of

if TYPE_CHECKING:
    from continuation.cycles.coordinates import Coordinates, Profile


class Stencil(NamedTuple):
    """For each of some times, the nodes of its interval and their shares in the value and in the slope."""

    nodes: Integers
    values: Floats
    slopes: Floats  # by the share of the period


def stencil_at(mesh: Floats, times: Floats) -> Stencil:
    """A time on a mesh point belongs to the interval before it."""
    periods = np.ceil(times) - 1
    intervals = (np.searchsorted(mesh, times - periods) - 1).clip(0, len(mesh) - 2)
    widths = widths_of(mesh)[intervals]
    powers = ((times - periods - mesh[intervals]) / widths)[..., None] ** np.arange(DEGREE + 1)
    firsts = DEGREE * (intervals + (len(mesh) - 1) * periods.astype(int))
    slopes = (powers[..., :-1] * np.arange(1, DEGREE + 1)) @ LAGRANGE[1:] / widths[..., None]
    return Stencil(firsts[..., None] + np.arange(DEGREE + 1), powers @ LAGRANGE, slopes)


def lags_of(coordinates: Coordinates, profile: Profile) -> Floats:
    """Zero and then the delays, as shares of the period."""
    lagged = coordinates.domain.system.lagged
    assert lagged
    return np.append(0.0, lagged.delays(coordinates.parameters(profile))) / profile.period


def points_along(coordinates: Coordinates, profile: Profile, times: Floats) -> Floats:
    """The unknowns of the lagged equations, at these shares of the period."""
    rows = [coordinates.rows(profile, times - lag) for lag in lags_of(coordinates, profile)]
    return np.hstack([*(own[:, : len(coordinates.face)] for own in rows[:-1]), rows[-1]])


class Along:
    """At some shares of the period. Arrays have the axes: time, any lag (the present first), and states."""

    def __init__(self, coordinates: Coordinates, profile: Profile, times: Floats) -> None:
        lagged = coordinates.domain.system.lagged
        assert lagged
        face, nodes, size = coordinates.face, profile.nodes, len(coordinates.face)
        self.lags, parameters = lags_of(coordinates, profile), coordinates.parameters(profile)
        moments = times[:, None] - self.lags
        stencil = stencil_at(profile.mesh, moments)
        near = nodes[stencil.nodes % len(nodes)]
        changes = near - near[:, :, :1]
        values = near[:, :, 0] + np.einsum("tlk,tlki->tli", stencil.values, changes)
        #: By the share of the period, for the states on the face.
        self.slopes = np.einsum("tlk,tlki->tli", stencil.slopes, changes) + coordinates.drift[face]
        rows = coordinates.decode(values.reshape(-1, nodes.shape[1]), parameters, moments.ravel())
        states = rows[:, :size].reshape(len(times), -1, size)
        points = np.hstack([states.reshape(len(times), -1), np.tile(parameters, (len(times), 1))])
        rates, by_states, by_parameters = lagged.linearise(points)
        factors = np.where(coordinates.logged, states, 1.0)
        self.stencil, self.rates = stencil, rates / factors[:, 0]
        self.by_parameters = by_parameters / factors[:, 0, :, None]
        self.by_states = by_states * (factors[:, :, None, :] / factors[:, :1, :, None])
        logged = np.flatnonzero(coordinates.logged)
        self.by_states[:, 0, logged, logged] -= self.rates[:, logged]


def collocated(
    stencil: Stencil, by_states: Floats, period: float, members: Mask, units: Floats
) -> tuple[Integers, Integers, Floats]:
    """The linearised equations x' - period*f among some states, in their units: rows, columns and entries.

    A column is its node's number times the count of those states, and then the state's place.
    """
    slopes = by_states[:, :, members][..., members] * units / units[:, None]
    (lag, i, j), size = np.nonzero(slopes.any(axis=0)), len(units)
    first_rows, own = size * np.arange(len(slopes))[:, None, None], np.arange(size)[:, None]
    of_rates = -period * slopes[:, lag, i, j, None] * stencil.values[:, lag]
    parts = [
        np.broadcast_arrays(first_rows + i[:, None], size * stencil.nodes[:, lag] + j[:, None], of_rates),
        np.broadcast_arrays(first_rows + own, size * stencil.nodes[:, :1] + own, stencil.slopes[:, :1]),
    ]
    rows, columns, entries = (np.append(a, b) for a, b in zip(*parts, strict=True))
    return rows, columns, entries
