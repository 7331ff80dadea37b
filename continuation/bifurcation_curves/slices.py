"""One-parameter diagrams across a box of two parameters. They seed the curves and label the regions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation import budget, progress
from continuation.arrays import Floats
from continuation.audits.auditor import Reach
from continuation.bifurcation_curves.family import CurveFamily, families_on
from continuation.compiled.faces import Faces
from continuation.compiled.interface import CompiledModel
from continuation.compiled.system import System
from continuation.diagrams.audited import Audited
from continuation.diagrams.listing import equilibria
from continuation.engine.driver import Steps
from continuation.engine.metric import BEYOND_KNOWN, CENTRE, FLOOR, LARGE, SPREAD, parameter_metric
from continuation.equilibrium.domain import DenseDomain, Span
from continuation.model.model import Model
from continuation.results import Diagram, Equilibrium, Finding, Point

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


class Slice(NamedTuple):
    axis: int  # the parameter that varies
    value: float  # of the other
    diagram: Diagram
    metric: dict[str, Floats]  # a column for each state


class Slices:
    def __init__(self, system: CompiledModel, box: Box, log: Sequence[bool]) -> None:
        self.system, self.names, self.box, self.log = system, system.free, box, log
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
        varied, held = self.names[axis], self.names[1 - axis]
        progress.report(f"Searching along {varied} at {held} = {value:.4g}")
        model = self.system.model.with_parameters(**{held: value})
        self.taken.append(Slice(axis, value, *self.survey(model, axis)))

    def survey(self, model: Model, axis: int) -> tuple[Diagram, dict[str, Floats]]:
        system = System(model, [self.names[axis]])
        audited = Audited(system, self.box[axis], self.log[axis], [], _REACH)
        return audited.finished(), dict(
            zip(system.equations.states, audited.family.domain.metric.T, strict=False)
        )

    def equilibria(self, values: dict[str, float]) -> Listing:
        """At one place in the box, with what else the flow found, and warnings."""
        found = equilibria(self.system.model.with_parameters(**values))
        return found.equilibria, found.flow, found.warnings

    def take_both_ways(self, shares: Floats) -> None:
        for share in shares:
            for axis in (0, 1):
                self.take(axis, float(self.value_at(1 - axis, share)))

    def cover_box(self) -> None:
        """Across the inside, then just inside the edges, where a parameter may be exactly zero."""
        inner = (np.arange(self.inner) + _PHASE) / self.inner
        self.take_both_ways(np.append(inner, [_INSET, 1 - _INSET]))

    def points(self) -> list[Point]:
        """Each with both parameters."""
        found = ((self.names[1 - s.axis], s.value, point) for s in self.taken for point in s.diagram.points)
        return [replace(point, parameters={held: value, **point.parameters}) for held, value, point in found]

    def warnings(self) -> list[str]:
        troubled = [piece for piece in self.taken if piece.diagram.warnings]
        return [
            f"{len(troubled)} of the {len(self.taken)} diagrams that were searched have warnings. The first, "
            f"at {self.names[1 - piece.axis]} = {piece.value:.6g}: {piece.diagram.warnings[0]}"
            for piece in troubled[:1]
        ]

    def families(self) -> dict[str, CurveFamily]:
        return families_on(self.domain())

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
