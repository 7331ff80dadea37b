"""A branch of cycles as curves: its least and greatest values, and its period."""

from collections.abc import Callable
from dataclasses import replace
from itertools import starmap

import numpy as np

from continuation.arrays import Floats
from continuation.results import Branch, CycleBranch, Diagram, End, Point, Provenance

#: The kinds of point at which a branch of cycles ends with an infinite period. Their states are a saddle's.
_LOOPS = ("HOM", "SNIC")


def as_branches(diagram: Diagram, values: Callable[[CycleBranch], dict[str, Floats]]) -> tuple[Branch, ...]:
    """For each branch of cycles, a curve of these values, which can be drawn like a branch of equilibria."""
    loops = zip(diagram.cycles, _loops_at_ends(diagram), strict=True)
    return tuple(as_branch(cycle, values(cycle), own, diagram.provenance) for cycle, own in loops)


def _loops_at_ends(diagram: Diagram) -> list[dict[int, Point]]:
    """For each branch of cycles, by the row of its end. Each loop goes to the nearest end that has none."""
    name, cycles = diagram.parameter, diagram.cycles
    found: list[dict[int, Point]] = [{} for _ in cycles]
    ends = [(k, row) for k, cycle in enumerate(cycles) for row in (0, -1) if cycle.ends[row] == End.PERIOD]
    for point in diagram.points:
        if point.kind in _LOOPS and ends:
            k, row = ends.pop(
                int(np.argmin([abs(cycles[k].parameters[name][row] - point[name]) for k, row in ends]))
            )
            found[k][row] = point
    return found


def as_branch(
    cycle: CycleBranch, values: dict[str, Floats], loops: dict[int, Point], provenance: Provenance
) -> Branch:
    states = {name: column for name, column in values.items() if name not in cycle.definitions}
    definitions = {name: column for name, column in values.items() if name in cycle.definitions}
    ((varied, along),) = cycle.parameters.items()

    def row_of(point: Point) -> int:
        return int(np.argmin(abs(along - point[varied]) + abs(cycle.period - (point.period or 0.0))))

    def on_curve(row: int, point: Point) -> Point:
        state, terms = ({name: float(x[row]) for name, x in table.items()} for table in (states, definitions))
        return replace(point, state=state, definitions=terms)

    return Branch(
        parameters=cycle.parameters,
        states=states,
        definitions=definitions,
        eigenvalues=cycle.multipliers,
        stability=cycle.stability,
        tangents=np.zeros((len(cycle), 0)),
        points=(
            *(on_curve(row_of(point), point) for point in cycle.points),
            *starmap(on_curve, loops.items()),
        ),
        ends=cycle.ends,
        warnings=(),
        provenance=provenance,
    )


def at_rest(diagram: Diagram) -> Diagram:
    """Without its cycles."""
    points = (point for point in diagram.points if not point.orbit and point.kind not in _LOOPS)
    return replace(diagram, cycles=(), points=tuple(points))


def with_envelopes(diagram: Diagram) -> Diagram:
    """Each branch of cycles becomes two further branches. Its points lie on that of the greatest values."""
    least = as_branches(diagram, lambda cycle: cycle.minima)
    greatest = as_branches(diagram, lambda cycle: cycle.maxima)
    plain = at_rest(diagram)
    on_cycles = tuple(point for branch in greatest for point in branch.points)
    return replace(plain, branches=(*plain.branches, *least, *greatest), points=plain.points + on_cycles)
