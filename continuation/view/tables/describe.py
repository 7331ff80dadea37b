"""Each result described once, as tables for people. `blocks` renders them as text or HTML."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import singledispatch
from importlib import import_module
from importlib.util import find_spec
from itertools import pairwise

import numpy as np

from continuation.results import (
    Branch,
    Curve,
    Curves,
    CycleBranch,
    Diagram,
    End,
    Equilibria,
    Equilibrium,
    Point,
    Provenance,
    Reproduction,
    Search,
    Stability,
)
from continuation.results.kinds import KINDS
from continuation.view.tables import blocks
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.proofs import proof_table

#: A table has columns for this many states, and lists this many eigenvalues.
SHOWN = 6
_STABILITY = {True: "stable", False: "unstable", None: "undecided"}


def as_text(result: object) -> str:
    return blocks.as_text(describe(result))


def as_html(result: object) -> str:
    return blocks.as_html(describe(result))


def number(value: complex, digits: int = 6) -> str:
    """A real or complex number to so many significant digits."""
    real = f"{value.real + 0.0:.{digits}g}"  # adding zero turns -0 into 0
    return f"{real}{value.imag:+.{digits}g}i" if value.imag else real


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def warning_lines(warnings: Iterable[str]) -> list[Line]:
    return [Line(f"Warning: {warning}", "warning") for warning in warnings]


def point_names(points: Iterable[Point]) -> dict[str, Point]:
    """HB2 is the second Hopf point."""
    seen: Counter[str] = Counter()
    named = {}
    for point in points:
        seen[point.kind] += 1
        named[f"{point.kind}{seen[point.kind]}"] = point
    return named


@singledispatch
def describe(result: object) -> Iterator[Block]:
    """What a person wants to read of a result.

    A result of results/NAME.py that is not described here is described in view/NAME.py.
    """
    view = type(result).__module__.replace("continuation.results.", "continuation.view.tables.")
    if find_spec(view):
        import_module(view)
    if (found := describe.dispatch(type(result))) is describe.dispatch(object):
        raise TypeError(f"{type(result).__name__} is not a result")
    return found(result)


@describe.register
def _diagram(diagram: Diagram) -> Iterator[Block]:
    from continuation.view.tables.cycles import cycle_branches, cycle_points

    name, (low, high) = diagram.parameter, diagram.range
    yield Line(f"{diagram.provenance.name}: {name} from {number(low)} to {number(high)}", "heading")
    yield from _totals(diagram.provenance, varied=[name])
    if diagram.branches:
        yield from _points([point for point in diagram.points if not point.orbit], diagram.branches)
    else:
        yield Line("No feasible equilibrium was found in this range.")
    yield from cycle_points(diagram)
    if diagram.branches or diagram.cycles:
        yield from _regimes(diagram)
    if diagram.branches:
        yield _branches(diagram.branches)
    yield from cycle_branches(diagram)
    yield _search(diagram.search, name)
    yield from proof_table(diagram)
    yield from warning_lines(diagram.warnings)


@describe.register
def _branch(branch: Branch) -> Iterator[Block]:
    yield Line(f"{branch.provenance.name}: a branch in {', '.join(branch.parameters)}", "heading")
    yield from _totals(branch.provenance, varied=list(branch.parameters))
    yield from _points(branch.points, [branch])
    yield _branches([branch])
    yield from proof_table(branch)
    yield from warning_lines(branch.warnings)


@describe.register
def _map(result: Curves) -> Iterator[Block]:
    from continuation.view.tables.two_parameters import describe_map

    return describe_map(result)


@describe.register
def _equilibria(found: Equilibria) -> Iterator[Block]:
    yield Line(f"{found.provenance.name}: {counted(len(found), 'equilibrium', 'equilibria')}", "heading")
    yield from _totals(found.provenance)
    if len(found):
        names = list(found[0].state)[:SHOWN]
        rows = [
            [*(number(e.state[n], 10) for n in names), _verdict(e), _spectrum(e.eigenvalues)] for e in found
        ]
        yield Table("Equilibria", [*names, "stability", "eigenvalues"], rows)
        yield from _hidden(found[0].state)
        yield from _polynomials(found)
    yield _search(found.search)
    yield from proof_table(found)
    yield from warning_lines(found.warnings)


@describe.register
def _reproduction(result: Reproduction) -> Iterator[Block]:
    yield Line(f"{result.provenance.name}: R0 = {number(result.R0, 12)}", "heading")
    if result.R_c is not None and result.fold is not None:
        where = _values(result.fold.parameters, 12)
        yield Line(f"R_c = {number(result.R_c, 12)}, at the saddle-node where {where}", "heading")
    elif result.diagram is not None and result.warnings:
        yield Line("R_c was not found. See the warnings below.")
    elif result.diagram is not None:
        yield Line("R_c: none. No feasible endemic saddle-node with R0 < 1 was found in the range.")
    yield Line(f"Disease-free state: {_values(result.disease_free, 10)}")
    yield from _totals(result.provenance)
    if len(result.infected) <= SHOWN:
        for title, matrix in (("New infections, F", result.F), ("Transitions, V", result.V)):
            rows = [[n, *map(number, row)] for n, row in zip(result.infected, matrix, strict=True)]
            yield Table(title, ["", *result.infected], rows)
    if result.diagram is not None:
        yield from _points(result.diagram.points, result.diagram.branches)
        yield from _regimes(result.diagram)
        yield _search(result.diagram.search, result.diagram.parameter)
    yield from proof_table(result)
    yield from warning_lines(result.warnings)


def _values(values: Mapping[str, float], digits: int = 6) -> str:
    return ", ".join(f"{name} = {number(value, digits)}" for name, value in values.items())


def _totals(provenance: Provenance, varied: Sequence[str] = ()) -> Iterator[Line]:
    for name, formula in provenance.totals.items():
        value = "" if name in varied else f" = {number(provenance.parameters[name], 10)}"
        yield Line(f"Conserved total: {name} = {formula}{value}")


def _hidden(state: Mapping[str, float]) -> Iterator[Line]:
    if len(state) > SHOWN:
        yield Line(
            f"The table shows {SHOWN} of {len(state)} states; JSON and saved results hold all.", "aside"
        )


def _spectrum(eigenvalues: np.ndarray) -> str:
    """A conjugate pair is one entry."""
    entries = [
        number(z, 4).replace(f"{z.imag:+.4g}i", f"±{z.imag:.4g}i") for z in eigenvalues if not z.imag < 0
    ]
    return ", ".join(entries[:SHOWN] + ["..."] * (len(entries) > SHOWN))


def _verdict(equilibrium: Equilibrium) -> str:
    return f"{_STABILITY[equilibrium.stable]} {equilibrium.type or ''}".strip()


def _polynomials(found: Equilibria) -> Iterator[Block]:
    """A row for each equilibrium, in the order of the table before."""
    size = len(found[0].eigenvalues)
    if size > SHOWN or found[0].rightmost_only:
        return
    names = [f"a{k}" for k in range(1, size + 1)]
    powers = ["", "x", *(f"x^{k}" for k in range(2, size + 1))][::-1]
    form = " + ".join(f"{a} {x}".strip() for a, x in zip(["", *names], powers, strict=True))
    rows = [[*map(number, e.characteristic_polynomial[1:]), _hurwitz(e)] for e in found]
    yield Table(f"Characteristic polynomials, {form}", [*names, "Routh-Hurwitz"], rows)


def _hurwitz(equilibrium: Equilibrium) -> str:
    conditions = equilibrium.routh_hurwitz
    if conditions is None or equilibrium.stable is None:
        return "undecided"
    if equilibrium.type == "non-hyperbolic":  # some conditions are zero but for rounding
        return "fails"
    failed = [f"{name} = {number(value)}" for name, value in conditions.items() if value <= 0]
    return f"fails: {', '.join(failed)}" if failed else f"holds: {', '.join(conditions)} > 0"


def _points(points: Sequence[Point], branches: Sequence[Branch]) -> Iterator[Block]:
    if not points:
        yield Line("No special points.")
        return
    varied, states = list(points[0].parameters), list(points[0].state)[:SHOWN]
    rows = [
        [
            f"{(KINDS[p.kind].name if p.kind in KINDS else p.kind)} ({p.kind})",
            *(number(p.parameters[n], 10) for n in varied),
            *(number(p.state[n]) for n in states),
            ", ".join(_details(p, branches)),
        ]
        for p in points
    ]
    yield Table("Special points", ["kind", *varied, *states, "details" * any(row[-1] for row in rows)], rows)
    yield from _hidden(points[0].state)


def _stability_at(point: Point, branches: Sequence[Branch]) -> str | None:
    """Each special point is a row of its branch."""
    values = {**point.parameters, **point.state}
    for branch in branches:
        for row in np.flatnonzero(np.all([branch[name] == value for name, value in values.items()], axis=0)):
            return Stability(branch.stability[row]).name.lower()
    return None


def _details(point: Point, branches: Sequence[Branch]) -> Iterator[str]:
    stability = _stability_at(point, branches) if point.kind in ("UZ", "TF") else None
    yield from filter(None, (point.label, stability, point.type, point.direction, point.criticality))
    for name, value in (("frequency", point.frequency), ("l1", point.lyapunov), ("R0", point.r0)):
        if value is not None:
            yield f"{name} = {number(value)}"
    for name, value in (point.coefficients or {}).items():
        yield f"{name} = {number(value)}"
    if point.multiplicity > 1:
        yield f"multiplicity {point.multiplicity}"
    if point.kind == "HB" and point.other_unstable:
        yield f"no stable cycle is born ({counted(point.other_unstable, 'other unstable eigenvalue')})"


def _regimes(diagram: Diagram) -> Iterator[Table]:
    """Four digits, or as many as tell the ends of the narrowest interval apart."""
    if not diagram.regimes:
        return
    ends = sorted({end for regime in diagram.regimes for end in (regime.low, regime.high)})
    digits = next(d for d in range(4, 18) if all(number(a, d) != number(b, d) for a, b in pairwise(ends)))
    rows = [[f"{number(r.low, digits)} to {number(r.high, digits)}: {r.label}"] for r in diagram.regimes]
    yield Table(f"Stable states along {diagram.parameter}", [], rows)


def _branches(branches: Sequence[Branch]) -> Table:
    rows = [[str(i), str(len(b)), _stability(b), _ends(b)] for i, b in enumerate(branches, 1)]
    columns = ["", "steps", "stability", "ends"]
    if any(zeros := [_zeros(b) for b in branches]):
        for row, text in zip((columns, *rows), ("on", *zeros), strict=True):
            row.insert(1, text)
    return Table("Branches", columns, rows)


def _zeros(branch: Branch | Curve | CycleBranch) -> str:
    """The states that vanish all along a branch, which is how people tell branches apart."""
    names = [name for name, values in branch.states.items() if not values.any()]
    return " = ".join([*names[:SHOWN], *["..."] * (len(names) > SHOWN), "0"]) if names else ""


def _stability(branch: Branch | CycleBranch) -> str:
    stable, unstable = branch.stable.any(), (branch.stability == Stability.UNSTABLE).any()
    return (
        "changes" if stable and unstable else "stable" if stable else "unstable" if unstable else "undecided"
    )


def _ends(branch: Branch) -> str:
    if branch.ends == (End.CLOSED, End.CLOSED):
        return End.CLOSED.explanation
    return "\n".join(
        f"{_values({name: values[row] for name, values in branch.parameters.items()})}: {end.explanation}"
        for row, end in zip((0, -1), branch.ends, strict=True)
    )


def _search(search: Search, parameter: str = "") -> Line:
    if not (search.starts or search.region):
        return Line("No search was made: this is what the start values lead to.", "aside")
    region = [
        f"{name} from {number(low, 2)} to {number(high, 2)}" for name, (low, high) in search.region.items()
    ]
    where = ", ".join(region[:SHOWN] + ["..."] * (len(region) > SHOWN))
    values = f" at {search.values} values of {parameter}, at most {search.resolution:.1%} of the range apart,"
    faces = f" on {search.faces} invariant faces" if search.faces > 1 else ""
    starts = counted(search.starts, "start")
    return Line(f"Searched{values if parameter else ''} from {starts}{faces}, with {where}.", "aside")
