"""The diagram of a forced model. Every solution in it is a cycle, a constant one too."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.audits.auditor import Auditor, Reach
from continuation.audits.cuts import Cut, cut_through
from continuation.budget import stopping
from continuation.compiled.system import System
from continuation.cycles.branches import Cycles
from continuation.cycles.given_orbits import Given
from continuation.cycles.mesh import MOST_INTERVALS
from continuation.cycles.responses import grown_response, response_near
from continuation.cycles.stations import coordinates_of
from continuation.cycles.timetable import timetable_of
from continuation.diagrams.audited import diagram_of
from continuation.diagrams.with_cycles import Growth
from continuation.engine.driver import Steps
from continuation.engine.family import NotStartedError
from continuation.engine.path import Station
from continuation.equilibrium.dense_branches import DenseBranches
from continuation.equilibrium.domain import Span
from continuation.equilibrium.search.searcher import SEARCH_PHASE, Roots, Searcher, sample_values
from continuation.equilibrium.survey import SLICES, Survey, dense_survey
from continuation.errors import InputError
from continuation.formats.provenance import provenance
from continuation.results import Behaviour, Diagram, Finding

#: Responses are started at about so many values, and at one at least between any two averaged points.
_VALUES = 4
_AT_ONE_VALUE = Reach(values=1, least=1, random=4)
#: One period of a forcing may take so many intervals, which leaves a mesh room for the response.
_MOST_DETAIL = 2 * MOST_INTERVALS // 3
_NONE = "No periodic response was found. If the model has one, give [start] values that lead to it."


class Responses:
    """Of a clocked system. The averaged model gives the first of them, and the units of the states."""

    def __init__(self, system: System, span: Span, log: bool) -> None:
        self.system, self.span, self.log, self.notes = system, span, log, list[str]()
        #: Where the means of the signals are taken.
        self.own = np.clip([system.parameters[system.free[0]]], *span)
        if (timetable := timetable_of(system)).fewest_intervals(1, self.own) > _MOST_DETAIL:
            raise InputError(
                f"{system.model.name}: the forcing repeats only after {timetable.period(self.own):.6g}, "
                "which holds too many swings or jumps to follow. Average its fastest part, or round its "
                "periods to a shorter common one, as 7 and 364."
            )
        self.searcher = Searcher(system, sample_values(*span, SLICES, log, SEARCH_PHASE))
        self.averaged = averaged = self._survey_averaged()
        known = Roots(np.zeros((0, system.size + 1)), np.zeros((0, system.size)))
        if averaged and isinstance(averaged.family, DenseBranches):
            self.notes += [f"With the forcing averaged: {note}" for note in averaged.notes]
            known = Roots(*(np.insert(part, system.size - 1, 0.0, axis=1) for part in averaged.family.known))
        foci = averaged.foci if averaged else ()
        self.domain = DenseBranches(self.searcher, known, span, log, Steps(), foci).domain

    def _survey_averaged(self) -> Survey | None:
        """None if averaging leaves other unknowns, as where it makes a rate vanish."""
        system = self.system
        with suppress(InputError):
            averaged = System(timetable_of(system).forcing.averaged(self.own), system.free)
            if averaged.equations.states == system.equations.states[:-1]:
                return dense_survey(averaged, self.span, self.log)
        return None

    def _equilibria(self) -> Iterator[list[Floats]]:
        """Of the averaged model, value by value."""
        if self.averaged is None:
            return
        family, drawn = self.averaged.family, diagram_of(self.averaged, self.log, [], with_r0=False)
        assert isinstance(family, DenseBranches)
        edges = sorted({*self.span, *(point[drawn.parameter] for point in drawn.points)})
        scale = np.log if self.log else np.asarray
        for ends in pairwise(edges):
            count = max(1, round(_VALUES * np.ptp(scale(ends)) / np.ptp(scale(self.span))))
            for value in sample_values(*ends, count, self.log, SEARCH_PHASE).tolist():
                yield [e.u for e in cut_through(drawn, value, family.searcher, family.domain).equilibria]

    def starts(self, family: Cycles) -> Iterator[Station]:
        """Each is to be followed before the next is asked for, since that spares most of the hard ones."""
        groups, failures = list(self._equilibria()), []
        yield from filter(None, (response_near(self.domain, u) for group in groups for u in group))
        for group in groups:
            faces = [self.domain.face_of(np.append(u[:-1], 1.0)) for u in group]
            for u, face in zip(group, faces, strict=True):
                expected = sum((face == other).all() for other in faces)
                if stopping.is_set() or _responses_at(family, face, u[-1]) >= expected:
                    continue
                try:
                    yield from filter(None, [grown_response(self.domain, u, self.own)])
                except NotStartedError as reason:
                    failures.append((u, face, expected, reason))
        for u, face, expected, why in failures:
            if _responses_at(family, face, u[-1]) < expected:
                place = self.domain.place(np.insert(u, -1, 0.0))
                self.notes.append(
                    f"The averaged model has an equilibrium at {place}, but no response was found from it: "
                    f"{why}. A branch may be missing."
                )
                break

    def diagram(
        self,
        marks: list[float],
        reach: Reach,
        given: Sequence[Given],
        doublings: int,
        share: float = 1.0,
        longest: int | None = None,
    ) -> Diagram:
        """The cycles get a `share` of the usual budget. `longest` is in periods of the forcing."""
        system, averaged = self.system, self.averaged
        blank = Diagram(
            parameter=system.free[0],
            range=self.span,
            log=self.log,
            branches=(),
            points=(),
            regimes=(),
            r0=None,
            search=averaged.search if averaged else replace(self.searcher.summary(1.0), region={}),
            warnings=system.remarks,
            provenance=provenance(system, marks=marks, log=self.log),
        )
        family = Cycles(self.domain, doublings)
        family.longest = longest or family.longest
        growth = Growth(blank, np.inf, family, Auditor(self.searcher, reach), self.domain)
        whole = growth.finished(given, self.starts(family), share)
        return replace(whole, warnings=(*whole.warnings, *self.notes, *_doubts(whole)))


def forced_flow(system: System) -> tuple[Finding, ...]:
    """What solutions of a clocked system settle on at its own values, where no response is known."""
    auditor = Auditor(Searcher(system, np.zeros(1)), _AT_ONE_VALUE)
    (probe,) = auditor.probe([Cut(0.0, [], [], system.turns)])
    probe.disown_transients()
    return auditor.findings([probe], anything_stable=False)


def _doubts(whole: Diagram) -> Iterator[str]:
    """Where nothing stable is known, and the flow has not shown why."""
    if not whole.cycles:
        yield _NONE
    unknown = [f for regime in whole.regimes for f in regime.flow if f.kind == Behaviour.UNSETTLED]
    for first in unknown[:1]:
        yield (
            f"At {whole.parameter} = {first.parameters[whole.parameter]:.6g} no solution had settled, so a "
            "stable response may be missing. Start from a long simulation with --from, or narrow the range."
        )


def _responses_at(family: Cycles, face: Mask, value: float) -> int:
    """How many of one period have been followed through a value, on this face."""
    own = (track.path for track in family.tracks if coordinates_of(track.path).multiple == 1)
    on_face = (path for path in own if (coordinates_of(path).face == face).all())
    return sum(int(np.count_nonzero(np.diff(path.u[:, -1] > value))) for path in on_face)
