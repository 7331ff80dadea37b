"""R0 along a parameter, from the disease-free branches of a diagram."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.interface import CompiledModel
from continuation.engine.locating import at_value
from continuation.engine.track import Track
from continuation.equilibrium.family import face_of
from continuation.next_generation.back_ends import generation_at, growth_without_disease
from continuation.next_generation.diseases import components_at, several_diseases
from continuation.next_generation.matrices import Generation
from continuation.results import Point


class DiseaseFreeBranches:
    """R0 exists at a value where exactly one disease-free equilibrium is stable without the disease."""

    def __init__(self, system: CompiledModel, tracks: Sequence[Track]) -> None:
        infected, named = system.infected, len(system.model.infected)
        self._stretches: list[tuple[Track, np.ndarray]] = []  # with the steps that have a stable end
        self._generation: Generation | None = None
        self._diseases = several_diseases(system.model)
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

    def _state_at(self, value: float) -> Floats | None:
        if len(steps := self._steps_over(value)) != 1:
            return None
        track, k = steps[0]
        return at_value(track.path[k], track.path[k + 1], -1, value).u

    def with_numbers(self, point: Point, value: float) -> Point:
        """A point at this value of the parameter, with R0 there and that of each of several diseases."""
        if self._generation is None or (u := self._state_at(value)) is None:
            return point
        if not np.isfinite(number := float(self._generation.numbers(u[None])[0])):
            return point
        return replace(
            point, r0=number, components=components_at(self._generation, u) if self._diseases else None
        )

    def tables(self, span: tuple[float, float]) -> tuple[Floats | None, dict[str, Floats] | None]:
        """Rows of the parameter and R0; and at these rows, the number of each of several diseases."""
        if self._generation is None:
            return None, None
        rows = np.vstack([track.path.u[stable] for track, stable in self._stretches])
        rows = rows[(span[0] < rows[:, -1]) & (rows[:, -1] < span[1])]
        if len(self._stretches) > 1 or len(set(np.sign(np.diff(rows[:, -1])))) > 1:
            rows = rows[[len(self._steps_over(value)) == 1 for value in rows[:, -1]]]
        rows = np.vstack([rows, *(u for value in span if (u := self._state_at(value)) is not None)])
        rows = rows[np.unique(rows[:, -1], return_index=True)[1]]
        known = np.isfinite(numbers := self._generation.numbers(rows))
        if known.sum() < 2:
            return None, None
        each = {name: self._generation.numbers(rows[known], own) for name, own in self._diseases.items()}
        return np.column_stack([rows[:, -1], numbers])[known], each or None
