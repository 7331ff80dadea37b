"""All the branches of a dense model: search for equilibria on every face, and follow each new one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.system import System
from continuation.engine.atlas import Atlas
from continuation.engine.driver import Driver, Steps
from continuation.engine.family import Seed
from continuation.engine.metric import LEFT_OF_ZERO, Focus, parameter_metric
from continuation.engine.path import TURN, Path
from continuation.engine.track import Special
from continuation.equilibrium.branches import Branches
from continuation.equilibrium.domain import DenseDomain, Span
from continuation.equilibrium.family import FaceDriver
from continuation.equilibrium.points import Spectrum
from continuation.equilibrium.problem import certain_signs, equilibrium_problem, spectrum_at
from continuation.equilibrium.search.foci import find_foci, search_near
from continuation.equilibrium.search.searcher import (
    AUDIT_PHASE,
    SEARCH_PHASE,
    Roots,
    Searcher,
    joined,
    sample_values,
)
from continuation.equilibrium.units import state_units
from continuation.results import Point, Search

#: Values of the parameter in the search and in its audit, and the starts on each face at each.
SLICES, AUDIT_SLICES, STARTS = 64, 13, 20
#: The ends of the range are searched this share of it inside, since the model may degenerate on them.
_INSET = 1e-7
MOST_BRANCHES = 400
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


def branches_for(system: System) -> type[DenseBranches]:
    if not system.lagged:
        return DenseBranches
    from continuation.equilibrium.delayed import DelayedBranches  # loads SciPy's linear algebra

    return DelayedBranches


class Survey:
    """The branches of one model over one range, and how they were looked for."""

    def __init__(
        self,
        family: Branches,
        seeds: Sequence[Seed],
        search: Search,
        notes: Sequence[str],
        foci: Sequence[Focus] = (),
    ) -> None:
        self.family, self.search, self.notes, self.foci = family, search, notes, foci
        self.finest = min((focus.size for focus in foci), default=np.inf)  # scale on which anything happens
        self.atlas = Atlas(seeds, MOST_BRANCHES, "branches")


def dense_survey(system: System, span: Span, log: bool, known: Roots | None = None) -> Survey:
    """`known` holds further equilibria to follow."""
    low, high = span
    values = sample_values(low, high, SLICES, log, SEARCH_PHASE)
    searcher = Searcher(system, values)
    if known is not None:
        searcher.learn(known)
    insets = _INSET * (np.minimum(np.abs(span), high - low) if log else high - low)
    # From the middle outwards, so that branches start where the model is least likely to be extreme.
    outwards = values[np.argsort(np.abs(np.linspace(-1, 1, len(values))))]
    found = [
        searcher.find(np.append(outwards, span + insets * np.array([1, -1])), STARTS),
        searcher.find(sample_values(low, high, AUDIT_SLICES, log, AUDIT_PHASE), 3 * STARTS),
    ]
    foci = [] if searcher.overflowed else find_foci(searcher, span, log)
    found += [search_near(searcher, focus, span, STARTS) for focus in foci]
    roots = joined(*found) if known is None else joined(*found, known)
    family = branches_for(system)(searcher, roots, span, log, Steps(), foci)
    return Survey(
        family, [Seed(family, u) for u in roots.u], searcher.summary(1 / SLICES), searcher.warnings, foci
    )
