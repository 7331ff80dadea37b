"""The branches of a sparse model. They are those that its start values and a search by the flow lead to."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.compiled.sparse_system import SparseSystem
from continuation.engine.brackets import Change
from continuation.engine.driver import Driver, Steps
from continuation.engine.family import NotStartedError, Seed
from continuation.engine.path import Station
from continuation.engine.track import Special, Track
from continuation.engine.trimming import Trimmed
from continuation.equilibrium.branches import Branches
from continuation.equilibrium.domain import Span
from continuation.equilibrium.family import FaceDriver
from continuation.equilibrium.on_face import is_unsure
from continuation.equilibrium.points import Spectrum
from continuation.equilibrium.search.searcher import SEARCH_PHASE, sample_values
from continuation.equilibrium.sparse_problem import FAINT, STEPS, WATCHED, SparseDomain, SparseProblem
from continuation.equilibrium.sparse_start import (
    checked_start,
    distinct,
    reached_from,
    search_by_flow,
    without_disease,
)
from continuation.equilibrium.survey import Survey
from continuation.errors import ComputationError
from continuation.results import End, Point, Search, Stability

#: Branches are switched at this many branch points, since a fine mesh has very many.
MOST_SWITCHES = 8
#: The search follows the flow at so many values of the parameter, from so many starts beside the model's.
VALUES, STARTS = 4, 2
#: At a single value, it takes more.
_STARTS_AT_ONE_VALUE = 6
#: The ends of the range are searched this share inside, since the model may degenerate on them.
_INSET = 1e-3
#: Two branches that pass within this share of a state's size seem to cross: it is a tenth of a hop.
_UNRESOLVED = 1e-4


class SparseBranches(Branches):
    domain: SparseDomain
    recorded = WATCHED

    def __init__(self, domain: SparseDomain) -> None:
        super().__init__(domain)
        self._switches = 0
        self._problems: dict[bytes, SparseProblem] = {}

    def driver(self, face: Mask, level: int = 0) -> Driver:
        problem = self._problems.setdefault(face.tobytes(), SparseProblem(self.domain, face))
        return FaceDriver(problem, self.domain.steps.finer(self.refinements[level]), problem, compiled=False)

    def spectrum(self, driver: Driver, u: Floats) -> Spectrum:
        found = driver.problem.spectrum(self.domain.linearise(u))
        return found.values, found.noise

    def station_at(self, u: Floats) -> Station | None:
        return self.land(u, np.append(np.zeros(self.system.size), 1.0))

    def review(self, track: Track, flats: list[Change]) -> None:
        if (unsure := is_unsure(track.path)).any():
            self.note_stretch(track, track.path.u[unsure, -1], self.domain.unsure)
        for point in track.points:
            if point.kind == "BP" and (name := self._all_but_absent(point.u)):
                track.notes.append(
                    f"At the branch point with {self.domain.parameters(point.u)}, {name} is all but zero and "
                    "begins to grow. The branches may only come close there, and the one on which it stays "
                    "small may be negative by too little to tell."
                )
        super().review(track, flats)

    def _all_but_absent(self, u: Floats) -> str | None:
        """The amount that the null vector moves most, if that is on the face and too small to be resolved."""
        domain, sizes = self.domain, self.domain.sizes(u)
        k = int(np.abs(domain.linearise(u).eigenvectors()[0] / sizes).argmax())
        is_amount = domain.face_of(domain.cleaned(u, FAINT))[k] and self.system.limits[k, 0] == 0
        return self.system.unknowns[k] if is_amount and abs(u[k]) < _UNRESOLVED * sizes[k] else None

    def leave(self, point: Special, tracks: Sequence[Track]) -> list[Seed]:
        if point.kind != "BP":
            return []
        if point.multiplicity > 1:
            raise NotStartedError("several eigenvalues vanish together")
        self._switches += 1
        if self._switches > MOST_SWITCHES:
            raise NotStartedError(f"only {MOST_SWITCHES} branch points are taken")
        return [replace(seed, one_way=End.START, origin=point) for seed in super().leave(point, tracks)]

    def point(self, special: Special) -> Point:
        special.u[:] = self.domain.cleaned(special.u, FAINT)
        return super().point(special)

    def trimmed(self, track: Track, points: Mapping[Special, Point]) -> Trimmed:
        whole = super().trimmed(track, points)
        whole.path.u[:] = [self.domain.cleaned(u, FAINT) for u in whole.path.u]
        whole.stability[(whole.stability == Stability.STABLE) & is_unsure(whole.path)] = Stability.UNDECIDED
        return whole


def _own_equilibria(domain: SparseDomain, values: Sequence[float]) -> list[Floats]:
    """The one that the start values lead to, and then the one without disease. They give the units.

    Each is sought at the first of these values of the parameter that gives one.
    """
    found, starts = list[Floats](), [domain.system.start_at([value]) for value in dict.fromkeys(values)]
    checked_start(domain, starts[0])
    healthy = [u for start in starts if (u := without_disease(domain, start)) is not None]
    for kind in (starts, healthy):
        found += islice((u for start in kind for u in reached_from(domain, start)), 1)
    domain.take_sizes(starts[0], *found)
    return found


def none_reached(system: SparseSystem) -> ComputationError:
    return ComputationError(
        f"{system.model.name}: no feasible equilibrium was reached from the start values, nor by the flow "
        f"from others. With {len(system.model.states):,} states there is no full search. Give values near "
        "one under [start]."
    )


def searched_by_flow(system: SparseSystem, search: Search) -> str:
    """The beginning of a warning."""
    return (
        f"With {len(system.model.states):,} states, the model is too large for the search on every face. "
        f"Solutions were followed in time from {search.starts} starts instead"
    )


def sparse_equilibria(system: SparseSystem) -> tuple[SparseBranches, list[Station], Search]:
    family = SparseBranches(domain := SparseDomain(system, [(-1.0, 1.0)], [False]))
    own = _own_equilibria(domain, [0.0])
    found, search = search_by_flow(domain, np.zeros(1), _STARTS_AT_ONE_VALUE)
    stations = [station for u in distinct(domain, own + found) if (station := family.station_at(u))]
    if not stations:
        raise none_reached(system)
    for station in stations:
        station.u[:] = domain.cleaned(station.u, FAINT)
    return family, stations, search


def sparse_survey(system: SparseSystem, span: Span, log: bool, values: int = VALUES) -> Survey:
    family = SparseBranches(domain := SparseDomain(system, [span], [log]))
    own = _own_equilibria(domain, [float(np.clip(system.parameters[system.free[0]], *span)), *span])
    # The ends come first: a branch that meets no other reaches one of them, unless it is closed.
    ends = span + _INSET * (np.abs(span) if log and span[1] > 2 * span[0] else span[1] - span[0]) * np.array(
        [1, -1]
    )
    inside = sample_values(*span, values - 2, log, SEARCH_PHASE)
    found, search = search_by_flow(domain, np.append(ends, inside), STARTS)
    missing = "A branch that meets none of those found can be missing, even a stable one."
    survey = Survey(family, [], search, [f"{searched_by_flow(system, search)}. {missing}"])
    # One by one, so that a branch is reached through its branch point if it has one.
    for u in (*reversed(own), *found):
        survey.atlas.extend([Seed(family, u)])
    return survey


def sparse_family(
    system: SparseSystem, span: Span, log: bool, steps: Steps, guess: Floats
) -> tuple[SparseBranches, Iterator[Floats]]:
    """To follow one branch; and the equilibria that a guess leads to, as they are asked for."""
    most = STEPS.max_steps if steps.max_steps == Steps.max_steps else steps.max_steps
    steps = replace(steps, hop=max(steps.hop, STEPS.hop), negligible=STEPS.negligible, max_steps=most)
    domain = SparseDomain(system, [span], [log], steps)

    def reached() -> Iterator[Floats]:
        for u in reached_from(domain, guess):
            domain.take_sizes(guess, u)
            yield u

    checked_start(domain, guess)
    return SparseBranches(domain), reached()
