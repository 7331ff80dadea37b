"""The branches of a dense model, which the compiled loop follows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.engine.driver import Driver, Steps
from continuation.engine.metric import LEFT_OF_ZERO, Focus, parameter_metric
from continuation.engine.path import TURN, Path
from continuation.engine.track import Special
from continuation.equilibrium.branches import Branches
from continuation.equilibrium.domain import DenseDomain, Span
from continuation.equilibrium.family import FaceDriver
from continuation.equilibrium.points import Spectrum
from continuation.equilibrium.problem import certain_signs, equilibrium_problem, spectrum_at
from continuation.equilibrium.search.searcher import (
    Roots,
    Searcher,
)
from continuation.equilibrium.units import state_units
from continuation.results import Point

#: A run of one sign is checked again if it stays below this share of the greatest, or is one of many.
_FAINT, _MANY_RUNS = 1e-8, 6
#: Where the parameter has less than this share of the tangent, the way that it moves may be noise.
_STEEP = 1e-6


class DenseBranches(Branches):
    domain: DenseDomain

    def __init__(
        self,
        searcher: Searcher,
        known: Roots,
        span: Span,
        log: bool,
        steps: Steps,
        foci: Sequence[Focus] = (),
    ) -> None:
        """The units of the states come from the `known` equilibria."""
        self.searcher, self.known = searcher, known
        metric = np.column_stack([state_units(searcher, known, foci), parameter_metric(*span, log, foci)])
        super().__init__(self.domain_with(metric, span, steps))
        self._drivers: dict[tuple[bytes, int], Driver] = {}
        # No face holds these states at zero, and yet some equilibrium does, as it does a velocity.
        self._resting = np.append((known.u[:, :-1] == 0).any(axis=0) & ~self.domain.vanishing, False)

    def domain_with(self, metric: Floats, span: Span, steps: Steps) -> DenseDomain:
        return DenseDomain(self.searcher.system, [span], steps, self.searcher.faces, metric)

    def _put_to_rest(self, u: Floats) -> None:
        if self._resting.any():
            units = self.domain.weights(np.zeros(self.domain.width))
            u[self._resting & (np.abs(u) < LEFT_OF_ZERO * units)] = 0.0

    def point(self, special: Special) -> Point:
        self._put_to_rest(special.u)
        return super().point(special)

    def columns(self, path: Path, points: dict[int, Special]) -> dict[str, Any]:
        self._put_to_rest(path.u)
        return super().columns(path, points)

    def driver(self, face: Mask, level: int = 0) -> Driver:
        if (key := (face.tobytes(), level)) not in self._drivers:
            steps = self.domain.steps
            self._drivers[key] = self.new_driver(
                face, steps.finer(self.refinements[level]) if level else steps
            )
        return self._drivers[key]

    def new_driver(self, face: Mask, steps: Steps) -> Driver:
        domain = self.domain
        problem = equilibrium_problem(domain.system, face, domain.metric, domain.span)
        return FaceDriver(problem, steps, problem, turns=domain.system.turns)

    def spectrum(self, driver: Driver, u: Floats) -> Spectrum:
        return spectrum_at(driver.problem, u)

    def signs(self, path: Path) -> Floats:
        """The loop's noise bound misses cancellation within the Jacobian's entries, so recheck faint runs."""
        problem, signs = path.driver.problem, super().signs(path)
        steep, own = np.abs(path.tests[:, TURN]) < _STEEP, signs[:, self.own_tests :]
        for k in np.flatnonzero((own != own[0]).any(axis=0)):
            sizes = np.abs(path.tests[:, self.own_tests + k])
            runs = np.split(np.arange(len(path)), 1 + np.flatnonzero(np.diff(own[:, k])))
            for run in runs:
                peak = run[sizes[run].argmax()]
                faint = len(runs) > _MANY_RUNS or sizes[peak] < _FAINT * sizes.max()
                if faint and own[peak, k] and certain_signs(problem, path.u[peak])[k] != own[peak, k]:
                    own[run, k] = 0
            # Where the Jacobian is singular to rounding, the way that the branch turns is noise as well.
            signs[steep & (own[:, k] == 0) & (path.record[:, self.recorded + k] == 0), TURN] = 0
        return signs
