"""The audits of one result: where they look, what they hand back to be followed, and what they warn of."""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from continuation.arrays import GOLDEN, Floats
from continuation.attractors.attractor import Attractor, is_same_root
from continuation.attractors.landscape import Landscape
from continuation.attractors.solution import Integrator
from continuation.audits import claims, index
from continuation.audits.cuts import Cut, cut_through, cycles_at, listed
from continuation.audits.flow import Probe, finding_of
from continuation.audits.starts import Starts
from continuation.budget import Budget, present_effort
from continuation.compiled.interface import Guards
from continuation.engine.metric import unit_of
from continuation.engine.stability import exponents_at
from continuation.equilibrium.domain import DenseDomain, weights_at
from continuation.equilibrium.search.newton import Verdict
from continuation.equilibrium.search.searcher import AUDIT_PHASE, Roots, Searcher, joined, sample_values
from continuation.equilibrium.units import state_units
from continuation.results import Audit, Behaviour, Diagram, Finding, Regime, Stability
from continuation.results.audits import OSCILLATIONS

#: The work of the flow for one result.
_BUDGET = 4e9
#: Starts of Newton's method on each face: in the fresh solve of a regime, and where the index is in doubt.
_FRESH_STARTS, _DOUBTFUL_STARTS = 60, 600
#: Where the index is in doubt, so many further solutions must stay bounded before that is warned of.
_DOUBTFUL_SOLUTIONS = 24
#: A regime that spans this factor, with a low end that was resolved, is sampled on a log scale by turns.
_DECADES = 100.0
#: The model's own value is not probed within this share of a regime's edge, which it may be meant to lie on.
_ON_EDGE = 1e-9
#: Subharmonics have windows within windows without end, so among them no regime below this share is probed.
_SLIVER = 2e-3
#: The numbers that a warning shows.
_SHOWN = 5
#: Where solutions do one of these, the flow does not point inward or the equilibria are not all regular.
_NO_INDEX = (Behaviour.ESCAPE, Behaviour.OUTSIDE, Behaviour.SINGULAR, Behaviour.LINE)
_ENDS_BADLY = (Behaviour.OUTSIDE, Behaviour.SINGULAR, Behaviour.ESCAPE)
#: A wild start can also dip too deep to be followed, on its way to what is listed.
_DOUBTFUL_ENDS = (*_ENDS_BADLY, Behaviour.TROUGH)
#: So many solutions that end on more attractors than this have not gathered: the flow may be conservative.
_FEW_ATTRACTORS = 4
_COUNTED_TWICE = (
    "two branches hold the same equilibrium. Wherever they run together, it is counted twice among the "
    "stable states. Leave out of the range the part where they differ."
)


class Reach(NamedTuple):
    """The least that the flow tries. docs/methods.md says what these numbers catch."""

    values: int  # spread over the range
    least: int  # values in each regime
    random: int  # starts at each value
    between: int = 0  # further values over the range, used only beside a torus or chaos


class Auditor:
    def __init__(self, searcher: Searcher, reach: Reach) -> None:
        self.system, self.budget, self.reach = searcher.system, Budget(_BUDGET), reach
        self.probes: list[Probe] = []
        self.added = self._solves = self._indices = 0
        self._doubts: list[str] = []
        self.use(searcher)

    def use(self, searcher: Searcher) -> None:
        """Go on with the sizes that a new search has found."""
        self.searcher, self._starts = searcher, Starts(searcher)
        self._integrator = Integrator(self.system, searcher.faces, searcher.scales)

    def probe(self, cuts: list[Cut]) -> list[Probe]:
        """Follow solutions at each cut. All get their first starts before any gets the others."""
        new = [
            Probe(cut, Landscape(self.searcher, self._integrator, self.budget), self._starts) for cut in cuts
        ]
        for before, probe in zip([None, *new], new, strict=False):
            probe.follow_first(before)
            probe.follow_random(1 - probe.solutions)
        for probe in new:
            probe.follow_others(round(self.reach.random * present_effort()))
        self.probes += new
        return new

    def check(self, diagram: Diagram, domain: DenseDomain) -> Roots:
        """Audit a diagram of equilibria. Returns those that it lacks."""
        self._doubts, self._indices = [], 0
        for probe in self.probes:
            probe.cut = cut_through(diagram, probe.cut.value, self.searcher, domain)
        new = self.probe_new_regimes(diagram, domain)
        missing = [self.missed_by_search(new)]
        for regime in diagram.regimes:
            inside = self._within(regime)
            if inside and not self.budget.spent:
                cut = inside[len(inside) // 2].cut
                self._solves += 1
                missing.append(claims.unlisted_roots(cut, self.searcher, _FRESH_STARTS))
                if fault := claims.contradiction(cut, regime, self.searcher):
                    self._doubts.append(f"{self._at(cut)}{fault}. Stability is in doubt round there.")
                if claims.counts_twice(cut):
                    self._doubts.insert(0, self._at(cut) + _COUNTED_TWICE)
        if not any(len(roots.u) for roots in missing):
            missing.append(self.check_indices(diagram))
        return joined(*missing)

    def check_list(self, roots: Roots, stable: list[bool | None]) -> Roots:
        """Audit the equilibria at the model's own values. Returns those that the list lacks, each once."""
        searcher, cut = self.searcher, Cut(0.0, [], [], self.system.turns)
        metric = state_units(searcher, roots, ())
        for u, errors, verdict in zip(*roots, stable, strict=True):
            units = weights_at(metric, u)
            cut.equilibria.append(
                listed(searcher, u, errors, units, Stability.UNDECIDED if verdict is None else verdict)
            )
        self.probes.clear()
        missing = self.missed_by_search(self.probe([cut]))
        missing = missing if len(missing.u) else self.check_indices()
        new: list[int] = []
        for k, (u, errors) in enumerate(zip(*missing, strict=True)):
            same = any(is_same_root(u, v, errors, np.abs(u[:-1]), cut.turns) for v in missing.u[new])
            new += [] if same or searcher.is_copy(u, missing.u[new], not errors.any()) else [k]
        self.added += len(new)
        return Roots(missing.u[new], missing.errors[new])

    def probe_new_regimes(self, diagram: Diagram, domain: DenseDomain) -> list[Probe]:
        values = sorted(self._new_values(diagram, domain))
        return self.probe([cut_through(diagram, value, self.searcher, domain) for value in values])

    def probe_windows(self, diagram: Diagram, domain: DenseDomain) -> None:
        """Tori and chaos give way to cycles over short stretches. One solution shows each."""
        full = sorted(self.probes, key=lambda probe: probe.cut.value)
        known, count = [probe.cut.value for probe in full], round(self.reach.between * present_effort())
        for value in sample_values(*diagram.range, count, diagram.log, AUDIT_PHASE).tolist() if count else ():
            after = bisect(known, value)
            found = [
                a for probe in full[max(after - 1, 0) : after + 1] for a in probe.unlisted(*OSCILLATIONS)
            ]
            found = [attractor for attractor in found if attractor.period is None]  # has yet to repeat
            if found and not self.budget.spent:
                cut = cut_through(diagram, value, self.searcher, domain)
                self.probes.append(
                    Probe(cut, Landscape(self.searcher, self._integrator, self.budget), self._starts)
                )
                self.probes[-1].follow_only(np.append(found[0].u[:-1], value))

    def meet_cycles(self, diagram: Diagram) -> None:
        """At the values that were probed before these cycles were known."""
        for probe in self.probes:
            probe.meet_cycles(cycles_at(diagram, probe.cut.value, self.system.equations.states))

    def _within(self, regime: Regime) -> list[Probe]:
        inside = (probe for probe in self.probes if regime.low < probe.cut.value < regime.high)
        return sorted(inside, key=lambda probe: probe.cut.value)

    def _new_values(self, diagram: Diagram, domain: DenseDomain) -> Iterator[float]:
        """The model's own value, and as many more as each regime lacks."""
        scale = np.log if diagram.log else np.asarray
        whole, own = np.ptp(scale(diagram.range)), self.system.parameters[diagram.parameter]
        cascades = any((cycle.multiple or 1) > 1 for cycle in diagram.cycles)
        for regime in diagram.regimes:
            low, high, taken = regime.low, regime.high, [probe.cut.value for probe in self._within(regime)]
            if cascades and np.ptp(scale((low, high))) < _SLIVER * whole and not low < own < high:
                continue
            margin = _ON_EDGE * (abs(own) or high - low)
            if low + margin < own < high - margin and own not in taken:
                taken.append(own)
                yield own
            count = max(
                self.reach.least,
                round(self.reach.values * present_effort() * np.ptp(scale((low, high))) / whole),
            )
            spans_decades = high > _DECADES * max(low, unit_of(low, domain.metric, -1))
            for k in range(count if len(taken) < count else 0):
                share = (k + GOLDEN) / count
                geometric = low > 0 and (diagram.log or (spans_decades and k % 2 == 0))
                value = low * (high / low) ** share if geometric else low + share * (high - low)
                if low < value < high and value not in taken:
                    yield value

    def missed_by_search(self, probes: list[Probe]) -> Roots:
        """The equilibria that solutions reached, and that are not listed."""
        reached = ((probe, a) for probe in probes for a in probe.unlisted(Behaviour.EQUILIBRIUM))
        found = [
            (a.u, a.errors)
            for probe, a in reached
            if a.errors is not None and not claims.is_listed(probe.cut, self.searcher, a.u, a.errors)
        ]
        return _roots(found, self.system.size)

    def check_indices(self, diagram: Diagram | None = None) -> Roots:
        """Look harder at the first value where the sum is not what it should be, and else warn of it."""
        probes = sorted(self.probes, key=lambda probe: probe.cut.value)
        sums = [(probe, index.index_of(probe.cut, self.searcher)) for probe in probes]
        known = [(probe, total) for probe, total in sums if total is not None]
        self._indices = len(known)
        jumps = [
            (a if first != 1 else b)
            for (a, first), (b, second) in pairwise(known)
            if diagram and first != second and not index.may_change(diagram, a.cut.value, b.cut.value)
        ]
        inward = [probe for probe, total in known if total != 1 and not probe.unlisted(*_NO_INDEX)]
        for probe in [*jumps[:1], *inward[len(inward) // 2 :][:1]]:
            if len((missing := self._look_harder(probe)).u):
                return missing
            if probe in jumps or self._points_inward(probe):
                self._doubts.append(
                    f"{self._at(probe.cut)}the indices of the equilibria add up to {dict(known)[probe]}, "
                    "which does not fit the flow. An unstable equilibrium may be missing."
                )
                break
        return _roots([], self.system.size)

    def _look_harder(self, probe: Probe) -> Roots:
        probe.follow_random(_DOUBTFUL_SOLUTIONS)
        tried = map(self.searcher.root_near, index.guesses_between(probe.cut))
        found = [(u, errors) for verdict, u, errors in tried if verdict == Verdict.ROOT]
        found += zip(*claims.unlisted_roots(probe.cut, self.searcher, _DOUBTFUL_STARTS), strict=True)
        found += zip(*self.missed_by_search([probe]), strict=True)
        return _roots(
            [root for root in found if not claims.is_listed(probe.cut, self.searcher, *root)],
            self.system.size,
        )

    def _points_inward(self, probe: Probe) -> bool:
        """Whether solutions gather on a few attractors, with no pole, jump or angle to change the sum."""
        system = self.system
        singular = not system.guards(np.zeros(len(system.unknowns)), Guards.SINGULAR).all()
        awkward = (
            any(name in system.model.bounds for name in system.model.states)
            or self.searcher.met_excluded
            or system.turns.any()
            or not system.smooth
            or singular
            or self.searcher.has_poles
        )
        scattered = (
            len(probe.unlisted()) > _FEW_ATTRACTORS or probe.unlisted(Behaviour.TORUS) or probe.unsettled
        )
        leaks = any(other.unlisted(*_NO_INDEX) for other in self.probes) or self.searcher.met_continuum
        return not (awkward or scattered or leaks or self.budget.spent)

    def _at(self, cut: Cut) -> str:
        name = self.system.free[0]
        return f"At {name} = {cut.value:.6g}, " if name in self.system.parameters else "At these values, "

    def findings(self, probes: list[Probe], anything_stable: bool) -> tuple[Finding, ...]:
        """Random starts may be unphysical. If anything is stable, those that end badly are left out."""
        oscillates = any(a.stretch for probe in probes for a in probe.unlisted())

        def is_doubtful(end: Attractor, probe: Probe) -> bool:
            if self.system.lagged and end.kind == Behaviour.OUTSIDE:
                # A state may count those in transit, which only the model's own history fits.
                return end not in probe.own and (anything_stable or oscillates)
            return end.kind in _DOUBTFUL_ENDS and end not in probe.natural and anything_stable

        found = [
            a
            for probe in probes
            for a in probe.unlisted()
            if (a.errors is None or not claims.is_listed(probe.cut, self.searcher, a.u, a.errors))
            and not is_doubtful(a, probe)
        ]
        if not (found or anything_stable):
            found = [probe.unsettled[0] for probe in probes if probe.unsettled]
        varied = tuple(name for name in self.system.free if name in self.system.parameters)
        return tuple(finding_of(attractor, self.system, varied) for attractor in found)

    def _resting(self, probes: list[Probe]) -> list[Behaviour]:
        """How solutions come to rest off the list. A singularity counts only from the model's own start."""
        singular = any(end.kind == Behaviour.SINGULAR for probe in probes for end in probe.own)
        return [kind for kind in _AT_REST if singular or kind != Behaviour.SINGULAR]

    def warnings(self, found: tuple[Finding, ...]) -> list[str]:
        warnings = list(self._doubts[:1])
        for kind in self._resting(self.probes):
            first = next((finding for finding in found if finding.kind == kind), None)
            if first and not (kind == Behaviour.LINE and self.searcher.met_continuum):
                shown = [*first.parameters.items(), *first.minima.items()][:_SHOWN]
                place = ", ".join(f"{name} = {value:.6g}" for name, value in shown)
                warnings.append(f"Solutions {kind.explanation}, as at {place}. {_AT_REST[kind]}")
        if left := sum(not probe.done for probe in self.probes):
            undone = (
                f"Starts are left at {left} of {len(self.probes)} values, so an attractor may be missing."
            )
            warnings.append(self.budget.warning("The audit by the flow", undone))
        return warnings

    def summary(self) -> Audit:
        return Audit(
            values=len(self.probes),
            solutions=sum(probe.solutions for probe in self.probes),
            steps=sum(probe.landscape.steps for probe in self.probes),
            unsettled=sum(len(probe.unsettled) for probe in self.probes),
            indices=self._indices,
            solves=self._solves,
            added=self.added,
        )

    def _with_flow(self, regime: Regime) -> Regime:
        """A label that says nothing is stable is wrong where solutions come to rest."""
        probes = self._within(regime)
        flow = self.findings(probes, bool(regime.stable))
        resting = [finding.kind for finding in flow if finding.kind in self._resting(probes)]
        label = regime.label
        if resting and not regime.stable:
            label = f"solutions {resting[0].explanation}"
        elif not regime.stable and all(finding.kind in _ENDS_BADLY for finding in flow):
            label = self._stable_on_a_face(probes) or label
        return replace(regime, label=label, flow=flow)

    def _stable_on_a_face(self, probes: list[Probe]) -> str | None:
        """A label, if the model's own start settles although a state that it lacks could grow."""
        for end in (end for probe in probes for end in probe.own if end.kind == Behaviour.EQUILIBRIUM):
            face = self.searcher.faces.closure(end.u[:-1] != 0)
            jacobian = np.nan_to_num(self.system.linearise(end.u)[1][:, :-1])
            if 0 < face.sum() < len(face) and exponents_at(self.system, end.u, jacobian, face).real.max() < 0:
                return f"stable only while {' = '.join(compress(self.system.equations.states, ~face))} = 0"
        return None

    def annotated(self, diagram: Diagram) -> Diagram:
        """With the findings in its regimes, and the audits' warnings and counts."""
        regimes = [self._with_flow(r) for r in diagram.regimes]
        warnings = self.warnings(tuple(finding for regime in regimes for finding in regime.flow))
        return replace(
            diagram, regimes=tuple(regimes), warnings=(*diagram.warnings, *warnings), audit=self.summary()
        )


#: Where solutions come to rest on what is not listed, and what is said of it.
_AT_REST = {
    Behaviour.EQUILIBRIUM: "No branch could be followed through it.",
    Behaviour.LINE: "They are not isolated, and so not listed. Which one is reached depends on the start.",
    Behaviour.SINGULAR: "That is no regular equilibrium, and so is not listed.",
}


def _roots(found: list[tuple[Floats, Floats]], size: int) -> Roots:
    return Roots(
        np.reshape([u for u, _ in found], (-1, size + 1)), np.reshape([e for _, e in found], (-1, size))
    )
