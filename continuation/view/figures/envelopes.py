"""A branch of cycles as curves: its least and greatest values, and its period."""

from dataclasses import replace

import numpy as np

from continuation.arrays import Floats
from continuation.results import Branch, CycleBranch, Diagram, Provenance


def as_branch(cycle: CycleBranch, values: dict[str, Floats], provenance: Provenance) -> Branch:
    """A curve with a row for each orbit, which can be drawn like a branch of equilibria."""
    states = {name: column for name, column in values.items() if name not in cycle.definitions}
    definitions = {name: column for name, column in values.items() if name in cycle.definitions}
    ((varied, along),) = cycle.parameters.items()
    rows = [np.argmin(abs(along - p[varied]) + abs(cycle.period - (p.period or 0.0))) for p in cycle.points]
    return Branch(
        parameters=cycle.parameters,
        states=states,
        definitions=definitions,
        eigenvalues=cycle.multipliers,
        stability=cycle.stability,
        tangents=np.zeros((len(cycle), 0)),
        points=tuple(
            replace(
                point,
                state={name: float(column[row]) for name, column in states.items()},
                definitions={name: float(column[row]) for name, column in definitions.items()},
            )
            for point, row in zip(cycle.points, rows, strict=True)
        ),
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
