"""A branch of cycles as curves: its least and greatest values, and its period."""

from dataclasses import replace

import numpy as np

from continuation.arrays import Floats
from continuation.results import Branch, CycleBranch, Diagram, Point, Provenance


def as_branch(cycle: CycleBranch, values: dict[str, Floats], provenance: Provenance) -> Branch:
    """A curve with a row for each orbit, which can be drawn like a branch of equilibria."""
    states = {name: column for name, column in values.items() if name not in cycle.definitions}
    definitions = {name: column for name, column in values.items() if name in cycle.definitions}
    ((varied, along),) = cycle.parameters.items()

    def on_curve(point: Point) -> Point:
        row = np.argmin(abs(along - point[varied]) + abs(cycle.period - (point.period or 0.0)))
        state, terms = ({name: float(x[row]) for name, x in table.items()} for table in (states, definitions))
        return replace(point, state=state, definitions=terms)

    return Branch(
        parameters=cycle.parameters,
        states=states,
        definitions=definitions,
        eigenvalues=cycle.multipliers,
        stability=cycle.stability,
        tangents=np.zeros((len(cycle), 0)),
        points=tuple(map(on_curve, cycle.points)),
        ends=cycle.ends,
        warnings=(),
        provenance=provenance,
    )


def at_rest(diagram: Diagram) -> Diagram:
    """Without its cycles."""
    return replace(diagram, cycles=(), points=tuple(point for point in diagram.points if not point.orbit))


def with_envelopes(diagram: Diagram) -> Diagram:
    """Each branch of cycles becomes two further branches. Its points lie on that of the greatest values."""
    least = [as_branch(cycle, cycle.minima, diagram.provenance) for cycle in diagram.cycles]
    greatest = [as_branch(cycle, cycle.maxima, diagram.provenance) for cycle in diagram.cycles]
    plain = at_rest(diagram)
    on_cycles = tuple(point for branch in greatest for point in branch.points)
    return replace(plain, branches=(*plain.branches, *least, *greatest), points=plain.points + on_cycles)
