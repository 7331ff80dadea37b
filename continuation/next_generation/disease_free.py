"""R0 along a parameter, from the disease-free branches of a diagram."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.interface import CompiledModel
from continuation.engine.locating import at_value
from continuation.engine.track import Track
from continuation.equilibrium.family import face_of
from continuation.next_generation.back_ends import generation_at, growth_without_disease
from continuation.next_generation.matrices import Generation


class DiseaseFreeBranches:
    """R0 exists at a value where exactly one disease-free equilibrium is stable without the disease."""

    def __init__(self, system: CompiledModel, tracks: Sequence[Track]) -> None:
        infected, named = system.infected, len(system.model.infected)
        self._stretches: list[tuple[Track, np.ndarray]] = []  # with the steps that have a stable end
        self._generation: Generation | None = None
        if not named or infected.sum() < named:
            return
        for track in tracks:
            if not (face_of(track.path, system.size) & infected).any():
                stable = growth_without_disease(system, track.path.u) < 0
                if stable.any():
                    self._stretches.append((track, stable))
        if self._stretches:
            track, stable = self._stretches[0]
            rows = track.path.u[stable]
            own = system.parameters[system.free[0]]
            self._generation = generation_at(system, rows[np.abs(rows[:, -1] - own).argmin()])

    def _steps_over(self, value: float) -> list[tuple[Track, int]]:
        found = []
        for track, stable in self._stretches:
            above = track.path.u[:, -1] > value
            steps = np.flatnonzero((above[:-1] != above[1:]) & (stable[:-1] | stable[1:]))
            found += [(track, int(k)) for k in steps]
        return found

    def r0(self, value: float) -> float | None:
        steps = self._steps_over(value)
        if self._generation is None or len(steps) != 1:
            return None
        track, k = steps[0]
        station = at_value(track.path[k], track.path[k + 1], -1, value)
        number = float(self._generation.numbers(station.u[None])[0])
        return number if np.isfinite(number) else None

    def table(self, span: tuple[float, float]) -> Floats | None:
        """Rows of the parameter and R0."""
        if self._generation is None:
            return None
        rows = np.vstack([track.path.u[stable] for track, stable in self._stretches])
        rows = rows[(span[0] < rows[:, -1]) & (rows[:, -1] < span[1])]
        if len(self._stretches) > 1 or len(set(np.sign(np.diff(rows[:, -1])))) > 1:
            rows = rows[[len(self._steps_over(value)) == 1 for value in rows[:, -1]]]
        ends = [(value, number) for value in span if (number := self.r0(value)) is not None]
        table = np.vstack([np.column_stack([rows[:, -1], self._generation.numbers(rows)]), *ends])
        table = table[np.isfinite(table[:, 1])]
        return np.asarray(table[np.unique(table[:, 0], return_index=True)[1]]) if len(table) > 1 else None
