"""One-parameter diagrams across a box of two parameters. They seed the curves and label the regions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation import budget, progress
from continuation.arrays import Floats
from continuation.audits.auditor import Reach
from continuation.bifurcation_curves.arrangement import BESIDE, distance_to
from continuation.bifurcation_curves.family import CurveFamily, families_on
from continuation.compiled.faces import Faces
from continuation.compiled.interface import CompiledModel
from continuation.compiled.system import System
from continuation.cycles.given_orbits import Given
from continuation.diagrams.audited import Audited
from continuation.diagrams.forced import Responses, forced_flow
from continuation.diagrams.listing import equilibria
from continuation.diagrams.with_cycles import with_cycles
from continuation.engine.driver import Steps
from continuation.engine.metric import BEYOND_KNOWN, CENTRE, FLOOR, LARGE, SPREAD, parameter_metric
from continuation.equilibrium.domain import DenseDomain, Span
from continuation.model.model import Model
from continuation.results import (
    Behaviour,
    Curve,
    CycleBranch,
    Diagram,
    Equilibrium,
    Finding,
    Point,
    Stability,
)

Box = tuple[Span, Span]
Listing = tuple[Sequence[Equilibrium], Sequence[Finding], Sequence[str]]

#: Diagrams across the inside of the box in each direction, beside those along its edges.
INNER_SLICES = 12
#: Further ones each way, where the curves do not explain every change.
EXTRA_SLICES = 30
#: Where they lie within their spacing, off round numbers; and how far inside the edges the others do.
_PHASE, _INSET = 0.5381966, 1e-4
#: The metric of a state that every slice eliminates.
_NEUTRAL = np.array([1.0, 0.0, 1.0, BEYOND_KNOWN])
#: The slices lie close together, so each is audited at fewer values than a diagram of its own.
_REACH = Reach(values=2, least=1, random=2)
#: A cycle that no Hopf point in the box leads to is found only by the flow. Its region mostly meets an edge.
_WITH_CYCLES, _ON_EDGES = Reach(values=3, least=1, random=3), Reach(values=16, least=2, random=6)
#: Their cycles are followed through so many doublings, which shows the points of one more.
_DOUBLINGS = 1
#: Forced models and maps double over much of a typical box.
_DOUBLINGS_WITH_CLOCK = 2
#: In periods of the forcing. Longer responses can coexist by the dozen, and would take nearly all the work.
_LONGEST_RESPONSE = 4
#: A slice's share of the usual budget. Beyond the plane, the branches and their points may have no end.
_SHARE_IN_PLANE, _SHARE_IN_SPACE = 1 / 3, 1 / 12
#: Endless sequences of points pile up on a homoclinic orbit or a canard. Within this share of the box, only
#: the first of each kind seeds a curve.
_CROWDED = 2e-4
#: Stable cycles are handed from slice to slice in at most so many passes over all.
_PASSES = 3
_DECIDED = Stability.STABLE, Stability.UNSTABLE
_NO_LOOP = (
    "the period of a cycle grows without bound, but it nears no simple homoclinic orbit. It may near a "
    "heteroclinic cycle. The curve on which that happens may be missing."
)
_LONG_RESPONSE = (
    "solutions settle on a response that the curves and regions leave out. They hold those of up to "
    f"{_LONGEST_RESPONSE} periods of the forcing, times the --effort."
)
_BRANCHING = (
    "two branches of cycles cross, as where a symmetry breaks. The curve of such points is not followed."
)


class Slice(NamedTuple):
    axis: int  # the parameter that varies
    value: float  # of the other
    diagram: Diagram
    metric: dict[str, Floats]  # a column for each state
    given: tuple[Given, ...] = ()  # cycles that it was handed by those that cross it

    def stable_cycles(self, value: float) -> list[tuple[CycleBranch, int]]:
        """Each with the row before this value of its parameter."""
        found, deepest = [], self.diagram.provenance.options.get("doublings", 0)
        for branch in (branch for branch in self.diagram.cycles if branch.doublings <= deepest):
            above, kinds = branch[self.diagram.parameter] > value, branch.stability
            stable, unstable = ((kinds[:-1] == kind) | (kinds[1:] == kind) for kind in _DECIDED)
            found += [(branch, row) for row in np.flatnonzero(stable & ~unstable & np.diff(above)).tolist()]
        return found


class Slices:
    def __init__(self, system: CompiledModel, box: Box, log: Sequence[bool], cycles: bool = False) -> None:
        self.system, self.names, self.box, self.log = system, system.free, box, log
        self.cycles = cycles
        self.doublings = _DOUBLINGS_WITH_CLOCK if system.clocked or system.discrete else _DOUBLINGS
        self.inner, self.extra = INNER_SLICES, EXTRA_SLICES
        self.taken: list[Slice] = []

    def value_at(self, axis: int, share: Floats) -> Floats:
        low, high = self.box[axis]
        return np.asarray(low * (high / low) ** share if self.log[axis] else low + share * (high - low))

    def share_of(self, axis: int, value: Floats | float) -> Floats:
        low, high = self.box[axis]
        share = np.log(value / low) / np.log(high / low) if self.log[axis] else (value - low) / (high - low)
        return np.asarray(share)

    def take(self, axis: int, value: float) -> None:
        if budget.stopping.is_set():
            return
        self.taken.append(self._slice(axis, value))
        self._catch_up(len(self.taken) - 1)

    def _slice(self, axis: int, value: float, given: tuple[Given, ...] = ()) -> Slice:
        varied, held = self.names[axis], self.names[1 - axis]
        progress.report(f"Searching along {varied} at {held} = {value:.4g}")
        model = self.system.model.with_parameters(**{held: value})
        return Slice(axis, value, *self.survey(model, axis, given), given)

    def survey(
        self, model: Model, axis: int, given: Sequence[Given] = ()
    ) -> tuple[Diagram, dict[str, Floats]]:
        system = System(model, [self.names[axis]])
        span, log, reach = self.box[axis], self.log[axis], self._reach(model, 1 - axis)
        share = _SHARE_IN_PLANE if system.size <= 2 else _SHARE_IN_SPACE
        if system.clocked:
            responses = Responses(system, span, log)
            diagram = responses.diagram([], reach, given, self.doublings, share, _LONGEST_RESPONSE)
            domain = responses.domain
        else:
            audited = Audited(system, span, log, [], reach)
            diagram = (
                with_cycles(audited, given, self.doublings, share) if self.cycles else audited.finished()
            )
            domain = audited.family.domain
        return diagram, dict(zip(system.equations.states, domain.metric.T, strict=False))

    def _reach(self, model: Model, held: int) -> Reach:
        if not self.cycles:
            return _REACH
        share = self.share_of(held, model.parameters[self.names[held]])
        return _ON_EDGES if min(share, 1 - share) < 2 * _INSET else _WITH_CYCLES

    def _catch_up(self, position: int) -> bool:
        """Take a slice again, if one that crosses it has more stable cycles there. True if that was done.

        Its few solutions in time may have missed a cycle that no Hopf point of its own leads to.
        """
        piece, new = self.taken[position], []
        tried = {given.value for given in piece.given}
        for other in (other for other in self.taken if other.axis != piece.axis and other.value not in tried):
            if len(theirs := other.stable_cycles(piece.value)) > len(piece.stable_cycles(other.value)):
                orbits = (branch.orbit(k) for branch, row in theirs for k in (row, row + 1))
                new += [Given(orbit, other.value, (0.0, orbit.period), required=False) for orbit in orbits]
        return self._take_again(position, new)

    def meet_curves(self, crossings: Callable[[int, float], Iterable[Point]]) -> None:
        """Take a slice again if it lacks a point at which a curve of stable cycles crosses it.

        `crossings` gives those points, for the axis and the value of the parameter that is held.
        """
        for position, piece in enumerate(self.taken):
            name, missed = self.names[piece.axis], []
            for point in crossings(1 - piece.axis, piece.value):
                alike = np.array([own[name] for own in piece.diagram.points if own.kind == point.curve])
                gaps = self.share_of(piece.axis, alike) - self.share_of(piece.axis, point[name])
                if point.orbit and not point.other_unstable and not (np.abs(gaps) < _CROWDED).any():
                    missed.append(Given(point.orbit, point[name], (0.0, point.orbit.period), required=False))
            self._take_again(position, missed)

    def _take_again(self, position: int, new: Sequence[Given]) -> bool:
        if not new or budget.stopping.is_set():
            return False
        piece = self.taken[position]
        self.taken[position] = self._slice(piece.axis, piece.value, (*piece.given, *new))
        return True

    def equilibria(self, values: dict[str, float]) -> Listing:
        """At one place in the box, with what else the flow found, and warnings."""
        model = self.system.model.with_parameters(**values)
        if self.system.clocked:
            return (), forced_flow(System(model)), ()
        found = equilibria(model)
        return found.equilibria, found.flow, found.warnings

    def take_both_ways(self, shares: Floats) -> None:
        for share in shares:
            for axis in (0, 1):
                self.take(axis, float(self.value_at(1 - axis, share)))

    def cover_box(self) -> None:
        """Across the inside, then just inside the edges, where a parameter may be exactly zero."""
        inner = (np.arange(self.inner) + _PHASE) / self.inner
        self.take_both_ways(np.append(inner, [_INSET, 1 - _INSET]))
        for _ in range(_PASSES):
            if not sum(map(self._catch_up, range(len(self.taken)))):
                break

    def points(self) -> list[Point]:
        """Each with both parameters."""
        found = ((self.names[1 - s.axis], s.value, point) for s in self.taken for point in self._apart(s))
        return [replace(point, parameters={held: value, **point.parameters}) for held, value, point in found]

    def _apart(self, piece: Slice) -> list[Point]:
        """Its points, but for those on cycles that crowd round one of their kind with a shorter period."""
        kept, name = [point for point in piece.diagram.points if not point.orbit], self.names[piece.axis]
        for point in sorted((p for p in piece.diagram.points if p.orbit), key=lambda p: p.period or 0.0):
            alike = np.array([other[name] for other in kept if other.kind == point.kind])
            gaps = self.share_of(piece.axis, alike) - self.share_of(piece.axis, point[name])
            if not (np.abs(gaps) < _CROWDED).any():
                kept.append(point)
        return kept

    def warnings(self) -> list[str]:
        troubled = [piece for piece in self.taken if piece.diagram.warnings]
        return [
            f"{len(troubled)} of the {len(self.taken)} diagrams that were searched have warnings. The first, "
            f"at {self.names[1 - piece.axis]} = {piece.value:.6g}: {piece.diagram.warnings[0]}"
            for piece in troubled[:1]
        ]

    def unfollowed(self, curves: Sequence[Curve]) -> Iterator[str]:
        """Warnings of the changes in their cycles through which no curve can be followed."""
        places: dict[str, list[str]] = {what: [] for what in (_NO_LOOP, _BRANCHING, _LONG_RESPONSE)}
        loops = [self.line_of(curve) for curve in curves if curve.kind in ("HOM", "SNIC")]
        invasions = [self.line_of(curve) for curve in curves if curve.kind == "BPC"]
        for piece in self.taken:
            name, points, (low, high) = self.names[piece.axis], piece.diagram.points, self.box[piece.axis]
            limits = (limit for branch in piece.diagram.cycles for limit in branch.limits)
            ends = {
                limit.value for limit in limits if limit.kind != "branch point" and low < limit.value < high
            }
            ends -= {point[name] for point in points if point.loop}
            crossings = (point[name] for point in points if point.kind == "BPC")
            flow = (found for regime in piece.diagram.regimes for found in regime.flow if self.system.clocked)
            values = {
                _LONG_RESPONSE: [found.parameters[name] for found in flow if found.kind == Behaviour.CYCLE],
                _NO_LOOP: [end for end in sorted(ends) if not self._is_beside(loops, piece, end)],
                _BRANCHING: [value for value in crossings if not self._is_beside(invasions, piece, value)],
            }
            for what, own in values.items():
                held = f"{self.names[1 - piece.axis]} = {piece.value:.6g}"
                places[what] += [f"{name} = {value:.6g}, {held}" for value in own]
        for what, found in places.items():
            more = f", and at {len(found) - 1} more places" if len(found) > 1 else ""
            if found:
                yield f"At {found[0]}{more}, {what}"

    def line_of(self, curve: Curve) -> Floats:
        """In shares of the box."""
        return np.column_stack([self.share_of(k, curve[self.names[k]]) for k in (0, 1)])

    def _is_beside(self, lines: Sequence[Floats], piece: Slice, value: float) -> bool:
        shares = self.share_of(piece.axis, value), self.share_of(1 - piece.axis, piece.value)
        return any(distance_to(line, np.roll(shares, piece.axis)) < BESIDE for line in lines)

    def families(self) -> dict[str, CurveFamily]:
        domain = self.domain()
        if not self.system.lagged:
            return families_on(domain)
        # These load SciPy's linear algebra.
        from continuation.bifurcation_curves.uncompiled_families import uncompiled_families
        from continuation.equilibrium.delayed import DelayedDomain

        spectra = (branch.eigenvalues for piece in self.taken for branch in piece.diagram.branches)
        roots = max((spectrum.shape[1] for spectrum in spectra), default=0)
        return uncompiled_families(
            DelayedDomain(domain.system, self.box, Steps(), domain.faces, domain.metric, roots)
        )

    def domain(self) -> DenseDomain:
        """Of the whole box, with units that suit all the slices."""
        assert isinstance(self.system, System)
        columns = []
        for name in self.system.equations.states:
            found = [piece.metric[name] for piece in self.taken if name in piece.metric]
            known = np.array(found or [_NEUTRAL])
            column = np.median(known, axis=0)
            scatter = np.median(np.abs(known[:, CENTRE] - column[CENTRE]))
            column[SPREAD] = max(column[SPREAD], scatter, column[FLOOR] / 10)
            column[LARGE] = known[:, LARGE].max()
            columns.append(column)
        metric = np.column_stack([*columns, *(parameter_metric(*self.box[k], self.log[k]) for k in (0, 1))])
        (low, high), shares = np.transpose(self.box), np.random.default_rng(2).uniform(0.05, 0.95, (50, 2))
        faces = Faces(self.system, metric[FLOOR, : self.system.size], low + shares * (high - low))
        return DenseDomain(self.system, self.box, Steps(), faces, metric)
