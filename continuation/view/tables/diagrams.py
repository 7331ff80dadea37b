"""A diagram and its cycles as tables."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from continuation.arrays import Floats
from continuation.results import Behaviour, Diagram, Point
from continuation.results.branches import STABILITY_WORDS
from continuation.results.kinds import kind_of
from continuation.view.tables import branches as shared
from continuation.view.tables.audits import audit_line
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.phrases import counted, from_to, heading, kind_name, number, totals

#: Of more bifurcations of one kind on one branch, the table lists the first and the last few.
_MOST, _FEW = 8, 3


def describe_diagram(diagram: Diagram) -> Iterator[Block]:
    name, (low, high) = diagram.parameter, diagram.range
    yield heading(diagram, from_to(name, low, high))
    yield from totals(diagram, varied=[name])
    forced = "period" in diagram.provenance.options
    if diagram.branches:
        steady = [point for point in diagram.points if not (point.orbit or point.loop)]
        yield from shared.point_table(steady, diagram.branches, diagram.provenance)
    elif not forced:
        yield Line(none_found(diagram))
    yield from _cycle_points(diagram)
    if diagram.branches or diagram.cycles or any(regime.flow for regime in diagram.regimes):
        yield from shared.regime_table(diagram)
    if diagram.branches:
        yield shared.branch_table(diagram.branches)
    yield from _cycles(diagram)
    search = shared.search_line(diagram.search, name)
    yield Line(search.text.replace("Searched", "Searched the averaged model"), "aside") if forced else search
    yield from audit_line(diagram.audit, name, forced)


def none_found(diagram: Diagram) -> str:
    on_line = any(finding.kind == Behaviour.LINE for regime in diagram.regimes for finding in regime.flow)
    return f"No {'isolated' if on_line else 'feasible'} equilibrium was found in this range."


def _cycle_points(diagram: Diagram) -> Iterator[Block]:
    """Each point has the name by which `--point` knows it."""
    varied = diagram.parameter
    homes = {id(point): k for k, branch in enumerate(diagram.cycles, 1) for point in branch.points}
    for point in (point for point in diagram.points if point.loop):
        ending = (
            k for k, own in enumerate(diagram.cycles, 1) for end in own.limits if end.value == point[varied]
        )
        homes[id(point)] = next(ending, 0)
    named = shared.point_names(point for point in diagram.points if point.orbit or point.loop)
    alike: dict[tuple[int | None, str], list[str]] = defaultdict(list)
    for name, point in named.items():
        if not kind_of(point.kind).is_mark:
            alike[homes.get(id(point)), point.kind].append(name)
    cut = {key: names[_FEW:-_FEW] for key, names in alike.items() if len(names) > _MOST}
    hidden = {name for names in cut.values() for name in names}
    rows = []
    for name, point in named.items():
        if name not in hidden:
            title, cycle = (
                f"{kind_name(point.kind, diagram.provenance)} ({name})",
                str(homes.get(id(point)) or ""),
            )
            value, period = (
                number(point[varied], 10),
                number(point.period, 10) if point.period else "infinite",
            )
            rows.append([title, value, period, cycle, ", ".join(_details(point, varied))])
    if rows:
        details = "details" if any(row[-1] for row in rows) else ""
        yield Table("Special points on cycles", ["kind", varied, "period", "cycle", details], rows)
    for home in dict.fromkeys(home for home, _ in cut):
        own = {kind: names for (other, kind), names in cut.items() if other == home}
        counts = " and ".join(f"{len(names)} more {kind}" for kind, names in own.items())
        values = np.array([named[name][varied] for names in own.values() for name in names])
        yield Line(
            f"Cycle {home} has {counts} points, for {varied} from {number(values.min(), 10)} to "
            f"{number(values.max(), 10)}; JSON and saved results hold all.",
            "aside",
        )


def _details(point: Point, varied: str) -> Iterator[str]:
    if point.orbit is None:
        yield from shared.loop_details(point)
        return
    if kind_of(point.kind).is_mark:
        yield STABILITY_WORDS[point.orbit.stable]
        return
    if point.kind == "LPC" and point.criticality:
        side = "higher" if point.criticality == "supercritical" else "lower"
        yield f"{point.criticality} (two cycles at {side} {varied})"
    elif point.kind in ("LPC", "PD", "NS"):
        yield point.criticality or "criticality undecided"
    if point.direction:
        yield point.direction
    if point.r0 is not None:
        yield f"R0 = {number(point.r0)}"
    if point.lyapunov is not None:
        yield f"l1 = {number(point.lyapunov, 4)}"
    if point.other_unstable:
        yield counted(point.other_unstable, "other unstable multiplier")


def _cycles(diagram: Diagram) -> Iterator[Block]:
    if not diagram.cycles:
        if diagram.provenance.options.get("cycles"):
            periods = diagram.provenance.options.get("periods")
            advice = (
                "An unstable one that is tied to no other needs a start: see `continuation diagram --from`."
            )
            yield Line(
                f"No cycle was found. {f'Periods up to {periods} were searched for.' if periods else advice}"
            )
        return
    forced = "period" in diagram.provenance.options
    columns = {
        "": [str(k + 1) for k in range(len(diagram.cycles))],
        **shared.whereabouts(diagram.cycles, diagram.provenance),
        "doublings": [str(branch.doublings or "") for branch in diagram.cycles],
        "orbits": [str(len(branch)) for branch in diagram.cycles],
        "period": [_span(branch.period) for branch in diagram.cycles],
        **({"forcing periods": [str(branch.multiple) for branch in diagram.cycles]} if forced else {}),
        "stability": [shared.stability(branch) for branch in diagram.cycles],
        "ends": [shared.ends(branch) for branch in diagram.cycles],
    }
    yield Table.of_columns("Cycles", columns)


def _span(values: Floats) -> str:
    return " to ".join(dict.fromkeys(number(end, 4) for end in (values.min(), values.max())))
