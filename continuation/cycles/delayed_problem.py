"""The problem of `problem.py` for a model with delays. The loop runs it in Python.

A past value is read off the same periodic polynomials, so the matrix is sparse but has no band. The mesh
does not slide: its durations keep their shares of the period, and one condition fixes the phase.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from continuation.arrays import Floats
from continuation.cycles.delayed_field import Along, collocated
from continuation.cycles.delayed_floquet import Monodromy
from continuation.cycles.mesh import DEGREE, POINTS, QUADRATURE, mesh_of, widths_of
from continuation.cycles.problem import MODULI, PARAMETER, PERIOD, TRIVIAL, MeshLife, watch_multipliers
from continuation.cycles.uncompiled_problem import LAST_PIVOTS, UncompiledCycleProblem
from continuation.cycles.walls import Walls
from continuation.linalg.characteristic import characteristic_at

if TYPE_CHECKING:
    from continuation.cycles.coordinates import Coordinates, Profile

#: For the multipliers, an interval is cut up until the fastest mode that matters turns by this angle in it;
#: but into no more parts than the second number.
_TURN, _MOST_PARTS = 1.5, 8
#: A diagonal entry of this share of its column's largest is the pivot. Dense last rows then cause no fill.
_PIVOT = 0.01


class DelayedCycleProblem(UncompiledCycleProblem):
    _matrix: Any
    _factors: Any

    def __init__(self, coordinates: Coordinates, profile: Profile, walls: Walls, life: MeshLife) -> None:
        super().__init__(coordinates, profile, walls, life)
        lagged = coordinates.domain.system.lagged
        assert lagged
        self._profile, self._lagged = profile, lagged
        at_mean = characteristic_at(lagged, coordinates.rows(profile).mean(axis=0))
        turns = profile.period * widths_of(profile.mesh) * (at_mean.finite and at_mean.greatest_frequency)
        parts = np.ceil(turns / _TURN).clip(1, _MOST_PARTS).astype(int)
        self._cuts = np.append(
            np.concatenate([j + np.arange(k) / k for j, k in enumerate(parts)]), len(parts)
        )

    def release(self) -> None:
        self._factors = self._matrix = None

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        self.take_over()
        (nodes, rest), period, face = self.parted(u), u[PERIOD], self.coordinates.face
        durations, count = np.exp(rest[:PERIOD]), nodes.size
        if not (period > 0 and np.isfinite(u).all()):
            return False
        mesh = mesh_of(durations)
        self._profile = self._profile._replace(mesh=mesh, u=np.append(nodes, u[PERIOD:]))
        widths = np.repeat(widths_of(mesh), DEGREE)
        times = np.repeat(mesh[:-1], DEGREE) + widths * np.tile(POINTS, self.intervals)
        along = Along(self.coordinates, self._profile, times)
        rows, columns, entries = collocated(along.stencil, along.by_states, period, face, self.units)
        # A longer period or a shorter delay moves each past value on along the orbit.
        by_lags = np.einsum("tlij,tlj->tli", along.by_states[:, :, face][..., face], along.slopes)
        by_period = -period * (along.rates[:, face] + along.lags @ by_lags)
        moves = self._lagged.delay_slopes(u[PARAMETER:])[:, 0] @ by_lags[:, 1:]
        by_parameter = weights[PARAMETER] * (moves - period * along.by_parameters[:, face, 0])
        sizes = np.bincount(rows, np.abs(entries), count)
        further = self._further_rows(along, widths, border, np.array([period, weights[PARAMETER]]))
        self._rows = 1 / np.append(sizes, np.abs(further).max(axis=1) / LAST_PIVOTS)
        every, scalars = np.arange(count + 2), [count, count + 1]
        # Each equation goes beside the node after its point, which puts great entries on the diagonal.
        self._order = np.append(np.roll(every[:count], -self.size), scalars)
        rows = np.concatenate([rows, every[:count], every[:count], np.repeat(scalars, count + 2)])
        columns = np.concatenate([columns % count, np.repeat(scalars, count), every, every])
        entries = np.concatenate(
            [entries, by_period / self.units, by_parameter / self.units, further], axis=None
        )
        of_nodes, of_rest = self.parted(residual)
        of_nodes[:] = (along.slopes[:, 0] - period * along.rates[:, face]) / self.units
        of_rest[:], of_rest[PERIOD] = 0.0, durations.sum() / period - 1
        if not (np.isfinite(entries).all() and np.isfinite(residual).all()):
            return False
        self._matrix = sparse.csc_array((entries * self._rows[rows], (self._order[rows], columns)))
        try:
            self._factors = splu(self._matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=_PIVOT)
        except RuntimeError:
            return False
        return True

    def _further_rows(self, along: Along, widths: Floats, border: Floats, scales: Floats) -> Floats:
        """No change may be a shift in time; and the border. `scales` are the units of the scalars."""
        (on_nodes, on_rest), phase = self.parted(border), np.zeros((len(widths), self.size))
        velocities = along.slopes[:, 0] / self.units * (widths * np.tile(QUADRATURE, self.intervals))[:, None]
        shares = along.stencil.values[:, 0, :, None] * velocities[:, None]
        np.add.at(phase, along.stencil.nodes[:, 0] % len(phase), shares)
        self._scales, self._on_durations = scales, on_rest[:PERIOD].sum()
        on_scalars = on_rest[PERIOD:] * scales + [self._on_durations, 0.0]
        return np.array([np.append(phase, [0.0, 0.0]), np.append(on_nodes * self.units, on_scalars)])

    def solve(self, vector: Floats) -> None:
        (nodes, rest), right = self.parted(vector), np.empty(len(self._rows))
        excess = rest[PERIOD]  # of the durations over the period
        right[self._order] = self._rows * np.append(nodes, [0.0, rest[-1] - self._on_durations * excess])
        found = self._factors.solve(right)
        found += self._factors.solve(right - self._matrix @ found)
        nodes[:] = found[:PERIOD].reshape(nodes.shape) * self.units
        rest[:PERIOD], rest[PERIOD:] = found[PERIOD] + excess, found[PERIOD:] * self._scales

    def watch_multipliers(self, u: Floats, tests: Floats, noise: Floats, record: Floats) -> None:
        (on_face, others), profile = self.coordinates.multipliers, self._profile
        logs, angles = record[:others], record[others : 2 * others]
        mesh = np.interp(self._cuts, np.arange(len(profile.mesh)), profile.mesh)
        monodromy = Monodromy(self.coordinates, profile, mesh)
        record[TRIVIAL] = monodromy.on_face(self.units, logs[:on_face], angles[:on_face])
        if others > on_face and not monodromy.off_face(logs[on_face:], angles[on_face:]):
            record[TRIVIAL] = np.inf
        # Small multipliers come and go, and no test may jump when they do.
        floor = monodromy.floor
        faded = np.log((np.exp(logs.clip(max=0.0)) - floor).clip(0) / (1 - floor))
        watch_multipliers(np.where(logs < 0, faded, logs), angles, on_face, record[TRIVIAL], tests, noise)
        tests[MODULI : MODULI + others] = np.arcsinh(np.maximum(logs, np.log(floor)))
