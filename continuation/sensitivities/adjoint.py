"""The adjoint equations of a solution, which give a quantity's derivatives by all parameters at once.

The weights w(t) are the derivatives of the quantity by the states at time t. Going back in time,
-w' = w f_x + g_x, and the derivatives by the parameters gain w f_p + g_p, where g is what the quantity
integrates, if anything. At time 0 they gain w times the derivatives of the start values.
"""

from typing import Any

import numpy as np
from scipy.integrate import OdeSolution

from continuation import progress
from continuation.arrays import Floats
from continuation.errors import ComputationError
from continuation.quantities.course import TOGETHER, Course, gauss_rule, sides
from continuation.quantities.observed import Observed
from continuation.sensitivities.variations import variations_of
from continuation.simulation.integration import _advance

#: The solver starts anew after so many of the solution's steps, and takes none longer than they are.
#: Else weights at rest would let it leap over a whole outbreak.
_STRETCH = 64
#: It has stalled if one stretch takes so many steps.
_MOST_STEPS = 20_000
#: A state's size counts as at least this share of the largest, so that one near zero has accurate weights.
_LEAST_SIZE = 1e-4


class Adjoint:
    """It starts at `time`, from the `gradient` there of a quantity whose size is about `size`."""

    def __init__(
        self, course: Course, time: float, gradient: Floats, size: float, integrand: Observed | None = None
    ) -> None:
        self.course, self.time, self._integrand = course, time, integrand
        self._count, self._variations = course.flow.size, variations_of(course.flow)
        self.weights = np.zeros(self._count)
        #: By the parameters: the derivatives so far, and the sums of the sizes of their terms.
        self.slopes, self.terms = np.zeros((2, len(course.flow.model.parameters)))
        self.add(gradient)
        #: The most that the quantity has been seen to change, for a relative change in the states.
        self.leverage = float(np.abs(self.weights * course.at(time)).sum())
        sizes = np.abs(course.states).max(axis=0)
        sizes = np.where(sizes > 0, np.maximum(sizes, _LEAST_SIZE * sizes.max()), sizes.max() or 1.0)
        self.size = max(size, self.leverage) or float(np.abs(self.weights) @ sizes) or 1.0
        self._floors = course.run.tolerance * self.size / sizes

    def add(self, gradient: Floats) -> None:
        """A further term of the quantity, at the present time."""
        self.weights = self.weights + gradient[: self._count]
        self._gain(gradient[None, self._count + 1 :])

    def _gain(self, rows: Floats) -> None:
        self.slopes += rows.sum(axis=0)
        self.terms += np.abs(rows).sum(axis=0)

    def finish(self) -> None:
        self.go_back(0.0)
        self._gain(self._variations.of_start(self.weights)[None])

    def go_back(self, time: float) -> None:
        """Either end may be a jump, so the rates are read only between their inner sides."""
        steps, earliest, latest = self.course.time, sides(time)[1], sides(self.time)[0]
        marks = np.concatenate([[time], steps[(earliest < steps) & (steps < latest)], [self.time]])
        for first in reversed(range(0, len(marks) - 1, _STRETCH)) if earliest < latest else ():
            progress.report(f"Differentiating, back in time: t = {marks[first]:.4g}")
            self._cross(marks[first : first + _STRETCH + 1], max(earliest, TOGETHER * steps[1]), latest)
        self.time = time

    def _cross(self, marks: Floats, earliest: float, latest: float) -> None:
        """One stretch, whose steps end at `marks`. The solver's own time runs back from the last of them."""
        course, variations, integrand, end = self.course, self._variations, self._integrand, marks[-1]

        def place(s: float) -> tuple[float, Floats]:
            t = min(max(end - s, earliest), latest)
            return t, course.at(t)

        def rates(s: float, weights: Floats) -> Floats:
            t, x = place(s)
            change = variations.by_state(t, x, weights)
            return change if integrand is None else change + integrand.gradient(t, x)[: self._count]

        options = {"rtol": course.run.tolerance, "atol": self._floors, "max_step": np.diff(marks).max()}
        solver = variations.solver(place, rates, 0.0, self.weights, end - marks[0], **options)
        reached, pieces = [0.0], list[Any]()
        while solver.status == "running":
            if len(pieces) == _MOST_STEPS or not _advance(solver):
                raise ComputationError(
                    f"they could not be followed back past t = {end - reached[-1]:.6g}, "
                    "where the rates have no derivative or a change grows without bound"
                )
            reached.append(solver.t)
            pieces.append(solver.dense_output())
        weights_at = OdeSolution(reached, pieces)
        cuts = np.union1d(marks, np.clip(end - np.array(reached), marks[0], end))
        for first in range(0, len(cuts) - 1, _STRETCH):
            times, shares = gauss_rule(cuts[first : first + _STRETCH + 1])
            weights, times = weights_at(end - times).T, np.clip(times, earliest, latest)
            states = course.rows_at(times)
            self._gain(shares[:, None] * variations.by_parameter(times, states, weights))
            if integrand is not None:
                own = [integrand.gradient(*row)[self._count + 1 :] for row in zip(times, states, strict=True)]
                self._gain(shares[:, None] * np.array(own))
            self.leverage = max(self.leverage, float(np.abs(weights * states).sum(axis=1).max()))
        self.weights = solver.y
