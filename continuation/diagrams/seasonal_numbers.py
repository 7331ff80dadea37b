"""R0 along the diagram of a forced model, from its disease-free cycles."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from continuation.arrays import Floats
from continuation.budget import stopping
from continuation.compiled.system import System
from continuation.cycles.timetable import timetable_of
from continuation.errors import ComputationError
from continuation.next_generation.diseases import components_at, several_diseases
from continuation.next_generation.matrices import NEAR_ONE
from continuation.next_generation.seasons import PeriodicSolution, SeasonalGeneration
from continuation.next_generation.summands import Split
from continuation.results import CycleBranch, Diagram, Point

#: The table of R0 has so many even steps, and a row at each point.
_STEPS = 16
#: A first grid has so many intervals, or as many as the forcing needs.
_INTERVALS = 16
#: Branches reach the ends of the range only to rounding, so they are looked for this share of it inside.
_INSET = 1e-9


def solution_near(system: System, guess: Floats) -> PeriodicSolution | None:
    """The disease-free periodic solution near rows of a clocked system's `u`, by rising phase."""
    timetable, values = timetable_of(system), guess[0, system.size :]
    edges = timetable.fitted(np.linspace(0, 1, _INTERVALS + 1), 1, values)
    solution = PeriodicSolution(system, edges, timetable.forcing.jumps(values).phases, guess)
    return solution if solution.polish() else None


class DiseaseFreeCycles:
    """R0 exists at a value where exactly one of them is stable without the disease."""

    def __init__(self, system: System, whole: Diagram) -> None:
        self.system, self.whole, infected = system, whole, system.model.infected
        self._branches = [
            branch
            for branch in whole.cycles
            if branch.multiple == 1 and not any(branch.maxima[name].any() for name in infected)
        ]
        self._found: dict[float, SeasonalGeneration | None] = {}
        self._split: Split | None = None  # one for the whole range, made as near the model's value as can be
        self._failures: list[str] = []

    def _rows(self, branch: CycleBranch, row: int, value: float) -> Floats:
        orbit, names = branch.orbit(row), self.system.unknowns[: self.system.size - 1]
        phases = orbit.time / orbit.period
        return np.column_stack([*(orbit.states[name] for name in names), phases, np.full(len(phases), value)])

    def _guesses(self, value: float) -> Iterator[Floats]:
        low, high = self.whole.range
        inside = np.clip(value, low + _INSET * (high - low), high - _INSET * (high - low))
        for branch in self._branches:
            offsets = branch[self.whole.parameter] - inside
            for k in np.flatnonzero(np.diff(offsets > 0)).tolist():
                yield self._rows(branch, k + int(abs(offsets[k + 1]) < abs(offsets[k])), value)

    def _at(self, value: float) -> SeasonalGeneration | None:
        if value not in self._found and not stopping.is_set():
            self._found[value] = None
            try:
                near = (solution_near(self.system, guess) for guess in self._guesses(value))
                stable = [solution for solution in near if solution and solution.is_stable()]
                if len(stable) == 1:
                    generation = SeasonalGeneration(stable[0], self._split)
                    if np.isfinite(generation.number()):
                        self._found[value], self._split = generation, generation.split
            except ComputationError as error:
                self._failures.append(f"R0 is missing at {self.whole.parameter} = {value:.6g}. {error}")
        return self._found.get(value)

    def _with_numbers(self, point: Point) -> Point:
        if (generation := self._at(point[self.whole.parameter])) is None:
            return point
        each, infected = components_at(generation, generation.u), self.system.model.infected
        healthy = point.kind == "BPC" and not any(point.state[name] for name in infected)
        is_onset = healthy and sum(abs(disease.R0 - 1) < NEAR_ONE for disease in each) == 1
        return replace(
            point,
            r0=generation.number(),
            components=each if len(each) > 1 else None,
            direction=generation.direction() if is_onset else None,
        )

    def annotated(self) -> Diagram:
        """With the table `r0`, and with R0 and any direction at the points."""
        whole, name = self.whole, self.whole.parameter
        even = (np.geomspace if whole.log else np.linspace)(*whole.range, _STEPS + 1).tolist()
        for value in sorted(even[1:-1], key=lambda value: abs(value - self.system.parameters[name])):
            self._at(value)
        points = {id(point): self._with_numbers(point) for point in whole.points}
        values = sorted({*even, *(point[name] for point in whole.points)})
        known = {value: found for value in values if (found := self._at(value))}
        each = {
            disease: np.array([generation.number(states) for generation in known.values()])
            for disease, states in several_diseases(self.system.model).items()
        }
        table = np.array([(value, generation.number()) for value, generation in known.items()])
        return replace(
            whole,
            points=tuple(points.values()),
            cycles=tuple(
                replace(branch, points=tuple(points.get(id(point), point) for point in branch.points))
                for branch in whole.cycles
            ),
            r0=table if len(table) > 1 else None,
            components=each if each and len(table) > 1 else None,
            warnings=(*whole.warnings, *self._failures[:1]),
        )
