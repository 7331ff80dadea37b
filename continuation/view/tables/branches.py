"""Branches, their special points and their search: the tables that several results share."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, product

from continuation.results import (
    Branch,
    Curve,
    CycleBranch,
    Diagram,
    End,
    Point,
    Provenance,
    Search,
    Stability,
)
from continuation.results.branches import STABILITY_WORDS
from continuation.results.kinds import kind_of
from continuation.view.tables import phrases
from continuation.view.tables.audits import flow_lines
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.phrases import abridged, counted, equations, from_to, kind_title, number
from continuation.view.tables.states import diseases_present, shown_states


def describe_branch(branch: Branch) -> Iterator[Block]:
    yield phrases.heading(branch, f"a branch in {', '.join(branch.parameters)}")
    yield from phrases.totals(branch, varied=list(branch.parameters))
    yield from point_table(branch.points, [branch], branch.provenance)
    yield branch_table([branch])


def point_names(points: Iterable[Point]) -> dict[str, Point]:
    """HB2 is the second Hopf point."""
    seen: Counter[str] = Counter()
    named = {}
    for point in points:
        seen[point.kind] += 1
        named[f"{point.kind}{seen[point.kind]}"] = point
    return named


def point_table(points: Sequence[Point], branches: Sequence[Branch], origin: Provenance) -> Iterator[Block]:
    if not points:
        yield Line("No special points.")
        return
    varied, states = list(points[0].parameters), shown_states([p.state for p in points], origin)
    rows = []
    for p in points:
        place = [number(p.parameters[n], 10) for n in varied] + [number(p.state[n]) for n in states]
        rows.append([kind_title(p.kind, origin), *place, ", ".join(_details(p, branches))])
    details = "details" if any(row[-1] for row in rows) else ""
    yield Table("Special points", ["kind", *varied, *states.values(), details], rows)
    yield from phrases.hidden_states(points[0].state)


def _details(point: Point, branches: Sequence[Branch]) -> Iterator[str]:
    if point.label:
        yield point.label
    if point.curve:
        yield f"on a curve of {point.curve}"
    if kind_of(point.kind).is_mark:  # it has the stability of its row
        found = [entry for branch in branches for entry in branch.stability[branch._rows_of(point)]]
        yield from (STABILITY_WORDS[entry] for entry in found[:1])
    yield from filter(None, (point.type, point.direction, point.criticality))
    numbers = {
        "period": point.period,
        "saddle quantity": point.saddle_quantity,
        "frequency": point.frequency,
        "l1": point.lyapunov,
        "relative l1": point.relative_lyapunov,
    }
    numbers |= {"R0": point.r0, **{component.symbol: component.R0 for component in point.components or ()}}
    for name, value in {**numbers, **(point.coefficients or {})}.items():
        if value is not None:
            yield f"{name} = {number(value)}"
    if point.multiplicity > 1:
        yield f"multiplicity {point.multiplicity}"
    if point.kind == "HB" and point.other_unstable:
        yield f"no stable cycle is born ({counted(point.other_unstable, 'other unstable eigenvalue')})"
    if point.kind in ("PD", "NS") and point.other_unstable:
        yield counted(point.other_unstable, "other unstable multiplier")


def loop_details(point: Point) -> Iterator[str]:
    """What a homoclinic orbit means for the cycles beside it, by Andronov's and Shilnikov's theorems."""
    quantity, stable = point.saddle_quantity, not point.other_unstable
    if quantity is None:
        yield f"{'a stable' if stable else 'an unstable'} cycle ends on a saddle-node"
        return
    yield f"{point.type}, saddle quantity = {number(quantity, 4)}"
    values = point.eigenvalues
    pairs = product(values[values.real > 0], values[values.real < 0])
    leading = min(pairs, key=lambda pair: abs(sum(pair).real - quantity))
    if not quantity:
        yield "the stability of the cycle is undecided"
    elif min(leading, key=lambda value: abs(value.real)).imag:
        yield "infinitely many cycles lie near (Shilnikov chaos)"
    else:
        yield f"one {'stable' if stable and quantity < 0 else 'unstable'} cycle ends here"


def regime_table(diagram: Diagram) -> Iterator[Table]:
    """Four digits, or as many as tell the ends of the narrowest interval apart."""
    if not diagram.regimes:
        return
    edges = sorted({end for regime in diagram.regimes for end in (regime.low, regime.high)})
    digits = next(d for d in range(4, 18) if all(number(a, d) != number(b, d) for a, b in pairwise(edges)))
    rows = []
    for regime in diagram.regimes:
        lines = [f"{number(regime.low, digits)} to {number(regime.high, digits)}: {regime.title}"]
        told = [finding for finding in regime.flow if finding.kind.explanation not in regime.label]
        lines += flow_lines(told, alone=not regime.stable and len(told) == len(regime.flow))
        rows.append(["\n  ".join(lines)])
    yield Table(f"Stable states along {diagram.parameter}", [], rows)


def branch_table(branches: Sequence[Branch]) -> Table:
    columns = {
        "": [str(k + 1) for k in range(len(branches))],
        **whereabouts(branches, branches[0].provenance),
        "steps": [str(len(branch)) for branch in branches],
        "stability": [stability(branch) for branch in branches],
        "ends": [ends(branch) for branch in branches],
    }
    return Table.of_columns("Branches", columns)


def whereabouts(branches: Sequence[Branch | CycleBranch], origin: Provenance) -> dict[str, list[str]]:
    """The column that tells branches apart."""
    if origin.diseases:
        return {"diseases": [diseases_present(branch.states, origin) for branch in branches]}
    return {"on": [zeros(branch, origin) for branch in branches]}


def zeros(branch: Branch | Curve | CycleBranch, origin: Provenance) -> str:
    """The states that vanish all along a branch, which is how people tell branches apart."""
    states = branch._extents() if isinstance(branch, Curve) else branch.states
    names = [name for name, values in states.items() if not (values.any() or name in origin.outputs)]
    return " = ".join([*abridged(names), "0"]) if names else ""


def stability(branch: Branch | CycleBranch) -> str:
    stable, unstable = branch.stable.any(), (branch.stability == Stability.UNSTABLE).any()
    if stable:
        return "changes" if unstable else "stable"
    return "unstable" if unstable else "undecided"


def ends(branch: Branch | Curve | CycleBranch) -> str:
    """Where and why it ends, at its first row and at its last."""
    if branch.ends == (End.CLOSED, End.CLOSED):
        return End.CLOSED.explanation
    lines, limits = [], iter(branch.limits if isinstance(branch, CycleBranch) else ())
    for row, end in zip((0, -1), branch.ends, strict=True):
        limit = next(limits, None) if end == End.PERIOD else None
        place = {name: limit.value if limit else values[row] for name, values in branch.parameters.items()}
        where = equations(place)
        if isinstance(branch, Curve):
            where = f"({', '.join(map(number, place.values()))})"
        lines.append(f"{where}: {end.explanation}")
        if limit and limit.kind != "unknown":
            lines.append(f"  as the orbit nears a {limit.kind}")
    return "\n".join(lines)


def search_line(search: Search, parameter: str = "") -> Line:
    if not (search.starts or search.region):
        return Line("No search was made: this is what the start values lead to.", "aside")
    if not search.region:
        at = f" at {counted(search.values, 'value')} of {parameter}" if parameter else ""
        return Line(f"Searched by the flow{at}, from {counted(search.starts, 'start')}.", "aside")
    where = ", ".join(abridged([from_to(name, *span, digits=2) for name, span in search.region.items()]))
    values = f" at {search.values} values of {parameter}, at most {search.resolution:.1%} of the range apart,"
    faces = f" on {search.faces} invariant faces" if search.faces > 1 else ""
    starts = counted(search.starts, "start")
    return Line(f"Searched{values if parameter else ''} from {starts}{faces}, with {where}.", "aside")
