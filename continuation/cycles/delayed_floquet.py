"""Floquet multipliers with delays: the greatest eigenvalues of the map from a past to that one period later.

The map is collocation of the variational equation, on the orbit's mesh continued into the past (Engelborghs,
Luzyanina and Roose, 2002). Its points are Radau's, which let no fast decay pass for a multiplier.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.sparse.linalg import splu

from continuation.arrays import Complexes, Floats, Mask
from continuation.cycles.delayed_field import Along, collocated, stencil_at
from continuation.cycles.mesh import DEGREE, node_times, widths_of
from continuation.engine.stability import LARGEST_LOG
from continuation.linalg.krylov import Krylov, Operator

if TYPE_CHECKING:
    from continuation.cycles.coordinates import Coordinates, Profile

_RADAU = (legendre.legroots([0] * (DEGREE - 1) + [-1, 1]) + 1) / 2
#: All multipliers are found whose solutions keep this share of their size over a period or the longest delay.
_KEPT = 0.4
#: Arnoldi's method takes so many steps, and then half as many again each time, up to the second number.
_FIRST_STEPS, _MOST_STEPS = 20, 240
#: A multiplier has converged at the first residual. A rough one is out by at most the second share.
_CONVERGED, _ROUGH = 1e-9, 0.3


class Monodromy:
    """Along an orbit, on a `mesh` that may be finer than its own."""

    def __init__(self, coordinates: Coordinates, profile: Profile, mesh: Floats) -> None:
        self._coordinates, self._profile, self._mesh = coordinates, profile, mesh
        times = (mesh[:-1, None] + widths_of(mesh)[:, None] * _RADAU).ravel()
        times[DEGREE - 1 :: DEGREE] = mesh[1:]
        self._along = Along(coordinates, profile, times)
        lags = self._along.lags.clip(0)
        self._stencil, self._count = stencil_at(mesh, times[:, None] - lags), len(times)
        #: The past is the nodes from this one to that at time zero.
        self._first = min(int(self._stencil.nodes.min()), 0)
        #: The least modulus of which none is missing.
        self.floor = float(_KEPT ** (1 / max(lags.max(), 1.0)))

    def _map(self, members: Mask, units: Floats) -> tuple[Operator, int]:
        size, period = len(units), self._profile.period
        rows, columns, entries = collocated(self._stencil, self._along.by_states, period, members, units)
        length, new = size * (1 - self._first), columns >= size
        own = sparse.csc_array((entries[new], (rows[new], columns[new] - size)), (size * self._count,) * 2)
        places = rows[~new], columns[~new] - size * self._first
        by_past = sparse.csr_array((-entries[~new], places), (size * self._count, length))
        factors = splu(own, permc_spec="NATURAL")
        return lambda past: np.append(past, factors.solve(by_past @ past))[-length:], length

    def on_face(self, units: Floats, logs: Floats, angles: Floats) -> float:
        """Write the log moduli and the angles, but for the trivial multiplier. Returns the log of that."""
        face, times = self._coordinates.face, node_times(self._mesh)
        rates = Along(self._coordinates, self._profile, times).rates[:, face] / units
        flow = rates[np.arange(self._first, 1) % len(times)].ravel()
        try:
            step, length = self._map(face, units)
            # The rates magnify the orbit's error in fast states, and a period takes that out again.
            flow = min([flow, step(flow)], key=lambda guess: _change(step, guess))
            flow = flow / np.linalg.norm(flow)

            def across(past: Floats) -> Floats:
                image = step(past)
                return np.asarray(image - flow * (flow @ image))

            trivial = float(np.log(np.abs(flow @ step(flow))))
            return trivial if self._write(across, length, logs, angles) else np.inf
        except (RuntimeError, np.linalg.LinAlgError):  # SuperLU's and NumPy's ways to say "singular"
            logs[:] = angles[:] = np.nan
            return np.nan

    def off_face(self, logs: Floats, angles: Floats) -> bool:
        """Likewise for the absent states. Returns whether none that matters is missing."""
        absent = ~self._coordinates.face
        try:
            return self._write(*self._map(absent, self._coordinates.sizes[absent]), logs, angles)
        except (RuntimeError, np.linalg.LinAlgError):
            logs[:] = angles[:] = np.nan
            return False

    def _write(self, step: Operator, length: int, logs: Floats, angles: Floats) -> bool:
        values, complete = _greatest(step, length, self.floor)
        values = values[np.lexsort((-values.imag, -np.abs(values)))]
        complete &= not (np.abs(values[len(logs) - 1 :]) > 1).any()
        values = values[: len(logs) - (len(values) > len(logs) and values[len(logs) - 1].imag > 0)]
        logs[:], angles[:] = -LARGEST_LOG, 0.0
        logs[: len(values)], angles[: len(values)] = (
            np.fmax(np.log(np.abs(values)), -LARGEST_LOG),
            np.angle(values),
        )
        return complete


def _change(step: Operator, past: Floats) -> float:
    return float(np.linalg.norm(step(past) - past) / np.linalg.norm(past))


def _greatest(step: Operator, length: int, floor: float) -> tuple[Complexes, bool]:
    """The eigenvalues that have converged, and whether all those above the floor have."""
    if length <= 2 * _FIRST_STEPS:
        return np.linalg.eigvals([step(axis) for axis in np.eye(length)]).astype(complex), True
    most, steps = min(_MOST_STEPS, length - 1), _FIRST_STEPS
    krylov = Krylov(step, np.random.default_rng(0).normal(size=length), most)
    while True:
        values, errors = krylov.largest(steps, steps)
        sizes, converged = np.abs(values), errors < _CONVERGED
        settled = converged | (sizes * (1 + errors.clip(max=_ROUGH)) < floor)
        if (complete := bool(settled.all() and (sizes < floor).any())) or steps == most:
            return values[converged | (sizes > floor)], complete
        steps = min(steps + steps // 2, most)
