"""A diagram with its cycles: those from Hopf points, those given, and those that solutions settle on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from continuation.attractors.attractor import Attractor
from continuation.audits.auditor import Auditor
from continuation.audits.flow import Probe
from continuation.budget import Budget, stopping
from continuation.cycles.branches import Cycles
from continuation.cycles.given_orbits import Given, cycle_along, settled
from continuation.cycles.periodic_points import PeriodicPoints
from continuation.cycles.timetable import timetable_of
from continuation.diagrams.audited import PERIODS, ROUNDS, Audited
from continuation.diagrams.regimes import find_regimes
from continuation.engine.atlas import Atlas
from continuation.engine.driver import paid_from
from continuation.engine.family import Seed
from continuation.engine.path import Station
from continuation.engine.track import Track
from continuation.engine.trimming import by_parameter
from continuation.equilibrium.domain import DenseDomain
from continuation.equilibrium.survey import Survey
from continuation.results import Behaviour, Diagram, End, Stability

#: Cycles at neighbouring values whose periods agree to this share are likely to lie on one branch.
_ALIKE = 0.2
#: A solution that has yet to repeat is solved for only if it seems to within so many periods or steps.
_LONG = 8


def with_cycles(
    audited: Audited, given: Sequence[Given], doublings: int, share: float = 1.0, periods: int = PERIODS
) -> Diagram:
    """The cycles get a `share` of the usual budget. A map is searched up to so many `periods`."""
    domain, known, plain = audited.family.domain, list(audited.survey.atlas.specials()), audited.diagram
    if not domain.system.discrete:
        cycles = Cycles(domain, doublings, audited.family, known)
        return Growth(plain, audited.survey.finest, cycles, audited.auditor, domain).finished(
            given, (), share
        )
    family = PeriodicPoints(domain, doublings, known)
    origin = replace(plain.provenance, options={**plain.provenance.options, "periods": periods})
    growth = Growth(replace(plain, provenance=origin), audited.survey.finest, family, audited.auditor, domain)
    whole = growth.finished(given, family.searched(periods, audited.auditor.reach.values, plain.log), share)
    return replace(whole, warnings=(*whole.warnings, *family.notes))


class Growth(NamedTuple):
    """A diagram that gains cycles for as long as the flow finds more."""

    plain: Diagram
    finest: float
    family: Cycles
    auditor: Auditor
    domain: DenseDomain  # the auditor's

    def finished(self, given: Sequence[Given], searched: Iterable[Station], share: float) -> Diagram:
        plain, finest, family, auditor, domain = self
        seen = _Seen(family, auditor.budget)
        atlas = family.atlas(settled(given, family.domain), share)
        for cycle in takewhile(lambda _: not atlas.budget.spent, searched):
            atlas.extend([Seed(family, cycle.u, station=cycle)])
        whole, first = _joined(plain, finest, family, atlas), list(atlas.tracks)
        # Most cycles that solutions have settled on are listed by now, and need not be solved for.
        auditor.meet_cycles(whole)
        family.complete(atlas, seen.samples(auditor.probes))
        whole = whole if atlas.tracks == first else _joined(plain, finest, family, seen.within_depth(atlas))
        for turn in range(ROUNDS):
            auditor.probe_new_regimes(whole, domain)
            if not turn:
                auditor.probe_windows(whole, domain)
            auditor.meet_cycles(whole)
            if not (seeds := seen.not_on(atlas, auditor.probes)):
                break
            family.extend(atlas, seeds)
            whole = _joined(plain, finest, family, seen.within_depth(atlas))
        auditor.meet_cycles(whole)
        seen.not_on(atlas, auditor.probes)
        for probe in auditor.probes if family.domain.system.clocked else ():
            probe.disown_transients()
        auditor.added += sum(map(seen.began, atlas.tracks))
        warnings = tuple(dict.fromkeys([*whole.warnings, *atlas.warnings()]))
        return _with_doubts(auditor.annotated(replace(whole, warnings=warnings)))


def with_unaudited_cycles(survey: Survey, plain: Diagram, given: Sequence[Given], doublings: int) -> Diagram:
    """For a model that is too large for the audits."""
    family = Cycles(survey.family.domain, doublings, survey.family, list(survey.atlas.specials()))
    atlas = family.atlas(settled(given, family.domain))
    family.complete(atlas, [])
    whole = _joined(plain, survey.finest, family, atlas)
    unsought = "Cycles were followed only from Hopf points and from given orbits. Any others are missing."
    return replace(whole, warnings=tuple(dict.fromkeys([*whole.warnings, unsought, *atlas.warnings()])))


def _with_doubts(diagram: Diagram) -> Diagram:
    """Cycles were asked for, so troughs too deep to start one from are warned of."""
    flow = [finding for regime in diagram.regimes for finding in regime.flow]
    deep = [finding.parameters[diagram.parameter] for finding in flow if finding.kind == Behaviour.TROUGH]
    if not deep or any(End.PERIOD in branch.ends for branch in diagram.cycles):
        return diagram
    where = f"{diagram.parameter} = {deep[0]:.6g}"
    warning = f"At {where}, solutions {Behaviour.TROUGH.explanation}. It was not followed."
    return replace(diagram, warnings=(*diagram.warnings, warning))


class _Seen:
    """The cycles that solutions settled on, each solved for once."""

    def __init__(self, family: Cycles, budget: Budget) -> None:
        self._family, self._budget = family, budget
        self._stations: dict[Attractor, Station | None] = {}
        self._handed: set[Attractor] = set()
        self._compared: set[tuple[Attractor, Track]] = set()

    def _station(self, cycle: Attractor) -> Station | None:
        if cycle not in self._stations and cycle.stretch and cycle.turn and self._is_worth_solving(cycle):
            time, states, turn = cycle.stretch.time, cycle.stretch.states, (cycle.turn.begin, cycle.turn.end)
            with paid_from(self._budget):
                self._stations[cycle] = cycle_along(
                    self._family.domain, time, states, turn, float(cycle.u[-1])
                )
        return self._stations.get(cycle)

    def _is_worth_solving(self, cycle: Attractor) -> bool:
        """Chaos all but repeats at times, and with a clock Newton's method then finds an unstable cycle."""
        system = self._family.domain.system
        if stopping.is_set() or not (system.clocked and cycle.turn):
            return not stopping.is_set()
        multiple = round((cycle.turn.end - cycle.turn.begin) / timetable_of(system).period(cycle.u[-1:]))
        return self._family.is_short(multiple) and (cycle.period is not None or multiple <= _LONG)

    def within_depth(self, atlas: Atlas) -> Atlas:
        """Drop the branches from these cycles that have doubled more often than was asked for."""
        family = self._family
        atlas.tracks = [
            t for t in atlas.tracks if not self.began(t) or family.doublings_of(t) <= family.doublings
        ]
        return atlas

    def began(self, track: Track) -> bool:
        """Whether a branch was followed from one of these cycles."""
        return any(track.seed.station is station for station in self._stations.values())

    def samples(self, probes: list[Probe]) -> list[Station]:
        """One of each run of like cycles."""
        chosen, before = [], list[float]()
        for probe in sorted(probes, key=lambda probe: probe.cut.value):
            periods = {cycle: cycle.period or 0.0 for cycle in probe.unlisted(Behaviour.CYCLE)}
            chosen += [
                c
                for c, period in periods.items()
                if not np.isclose(before, period, rtol=_ALIKE, atol=0).any()
            ]
            before = list(periods.values())
        self._handed.update(chosen)
        return list(filter(None, map(self._station, chosen)))

    def not_on(self, atlas: Atlas, probes: list[Probe]) -> list[Seed]:
        """Mark as listed those that the atlas holds. Returns seeds for the others, each only once."""
        seeds = []
        for probe in probes:
            for cycle in probe.unlisted(Behaviour.CYCLE):
                if station := self._station(cycle):
                    seed = Seed(self._family, station.u, station=station)
                    new = [track for track in atlas.tracks if (cycle, track) not in self._compared]
                    self._compared.update((cycle, track) for track in new)
                    covered = any(self._family.covers(track, [seed])[0] for track in new)
                    # What has yet to repeat may be a torus round an unstable cycle.
                    stable = any(listed.stability == Stability.STABLE for listed in probe.cut.cycles)
                    cycle.listed = covered and (stable or cycle.period is not None)
                    if not covered and cycle not in self._handed:
                        self._handed.add(cycle)
                        seeds.append(seed)
        return seeds


def _joined(plain: Diagram, finest: float, family: Cycles, atlas: Atlas) -> Diagram:
    atlas.add_marks(-1, plain.provenance.options["marks"])
    points, system = atlas.points(), family.domain.system
    cycles = tuple(filter(None, (family.result(track, points) for track in atlas.tracks)))
    options = {**plain.provenance.options, "cycles": True, "doublings": family.doublings}
    return replace(
        plain,
        cycles=cycles,
        points=by_parameter([*plain.points, *points.values(), *family.loop_points(atlas.tracks)]),
        regimes=find_regimes(system, plain.parameter, plain.range, [*plain.branches, *cycles], finest),
        provenance=replace(plain.provenance, options=options),
    )
