"""The cycles of a diagram, as tables for people."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from continuation.arrays import Floats
from continuation.results import CycleBranch, Diagram, End, Point
from continuation.results.kinds import KINDS
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.describe import _STABILITY, _stability, _zeros, counted, number, point_names

#: Of more bifurcations of one kind on one branch, the table lists the first and the last few.
_MOST, _FEW = 8, 3


def cycle_points(diagram: Diagram) -> Iterator[Block]:
    """Each point has the name by which `--point` knows it."""
    varied = diagram.parameter
    homes = {id(point): k for k, branch in enumerate(diagram.cycles, 1) for point in branch.points}
    named = point_names(point for point in diagram.points if point.orbit)
    alike: dict[tuple[int | None, str], list[str]] = defaultdict(list)
    for name, point in named.items():
        alike[homes.get(id(point)), point.kind].append(name)
    cut = {key: names[_FEW:-_FEW] for key, names in alike.items() if len(names) > _MOST and key[1] != "UZ"}
    hidden = {name for names in cut.values() for name in names}
    rows = [
        [
            f"{(KINDS[point.kind].name if point.kind in KINDS else point.kind)} ({name})",
            number(point[varied], 10),
            number(point.period or np.nan, 10),
            str(homes.get(id(point), "")),
            _details(point),
        ]
        for name, point in named.items()
        if name not in hidden
    ]
    if rows:
        details = "details" * any(row[-1] for row in rows)
        yield Table("Special points on cycles", ["kind", varied, "period", "cycle", details], rows)
    for (home, kind), names in cut.items():
        low, high = (number(named[name][varied], 10) for name in (names[0], names[-1]))
        yield Line(
            f"Cycle {home} has {len(names)} more {kind} points, for {varied} from {low} to {high}; "
            "JSON and saved results hold all.",
            "aside",
        )


def _details(point: Point) -> str:
    assert point.orbit is not None
    if point.kind == "UZ":
        return _STABILITY[point.orbit.stable]
    return counted(point.other_unstable, "other unstable multiplier") if point.other_unstable else ""


def cycle_branches(diagram: Diagram) -> Iterator[Block]:
    if not diagram.cycles:
        if diagram.provenance.options.get("cycles"):
            yield Line("No cycle was found. One that meets no Hopf point in range needs a start: see --from.")
        return
    columns = {
        "": [str(k + 1) for k in range(len(diagram.cycles))],
        "on": [_zeros(branch) for branch in diagram.cycles],
        "doublings": [str(branch.doublings or "") for branch in diagram.cycles],
        "orbits": [str(len(branch)) for branch in diagram.cycles],
        "period": [_span(branch.period) for branch in diagram.cycles],
        "stability": [_stability(branch) for branch in diagram.cycles],
        "ends": ["\n".join(_ends(branch, diagram.parameter)) for branch in diagram.cycles],
    }
    shown = {title: cells for title, cells in columns.items() if any(cells)}
    yield Table("Cycles", list(shown), list(zip(*shown.values(), strict=True)))


def _span(values: Floats) -> str:
    return " to ".join(dict.fromkeys(number(end, 4) for end in (values.min(), values.max())))


def _ends(branch: CycleBranch, varied: str) -> Iterator[str]:
    if branch.ends == (End.CLOSED, End.CLOSED):
        yield End.CLOSED.explanation
        return
    limits = iter(branch.limits)
    for value, end in zip(branch[varied][[0, -1]], branch.ends, strict=True):
        limit = next(limits, None) if end == End.PERIOD else None
        yield f"{varied} = {number(limit.value if limit else value)}: {end.explanation}"
        if limit and limit.kind != "unknown":
            yield f"  as the orbit nears a {limit.kind}"
