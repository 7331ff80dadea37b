"""A list of equilibria, with their characteristic polynomials, as tables."""

from collections.abc import Iterator

import numpy as np

from continuation.results import Equilibria, Equilibrium
from continuation.results.branches import STABILITY_WORDS
from continuation.results.simulations import is_of_map
from continuation.view.tables.audits import audit_line, flow_lines
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.branches import search_line
from continuation.view.tables.phrases import (
    SHOWN,
    abridged,
    counted,
    equations,
    heading,
    hidden_states,
    number,
    totals,
)
from continuation.view.tables.states import diseases_present, shown_states, telling

POLYNOMIALS = "Characteristic polynomials"
#: So many states name an equilibrium, beside its number.
_NAMING = 2


def describe_equilibria(found: Equilibria) -> Iterator[Block]:
    noun = ("fixed point", "") if is_of_map(found.provenance) else ("equilibrium", "equilibria")
    yield heading(found, counted(len(found), *noun))
    yield from totals(found)
    if len(found):
        yield _equilibria(found)
        yield from hidden_states(found[0].state)
        yield from _polynomials(found)
    for line in flow_lines(found.flow, alone=not any(e.stable for e in found)):
        yield Line(line[0].upper() + line[1:])
    yield search_line(found.search)
    yield from audit_line(found.audit)


def _equilibria(found: Equilibria) -> Table:
    origin = found.provenance
    shown = shown_states([e.state for e in found], origin)
    columns = [("diseases", [diseases_present(e.state, origin) for e in found])] if origin.diseases else []
    columns += [(head, [number(e.state[name], 10) for e in found]) for name, head in shown.items()]
    columns += [("stability", [_verdict(e) for e in found])]
    columns += [("eigenvalues", [_spectrum(e.eigenvalues) for e in found])]
    heads, cells = zip(*columns, strict=True)
    return Table("Fixed points" if is_of_map(origin) else "Equilibria", heads, list(zip(*cells, strict=True)))


def _spectrum(eigenvalues: np.ndarray) -> str:
    """A conjugate pair is one entry."""
    upper = [z for z in eigenvalues if not z.imag < 0]
    entries = [number(z, 4).replace(f"{z.imag:+.4g}i", f"±{z.imag:.4g}i") for z in upper]
    return ", ".join(abridged(entries))


def _verdict(equilibrium: Equilibrium) -> str:
    return f"{STABILITY_WORDS[equilibrium.stable]} {equilibrium.type or ''}".strip()


def _polynomials(found: Equilibria) -> Iterator[Block]:
    """A row for each equilibrium, in the order of the table before."""
    size = len(found[0].eigenvalues)
    if size > SHOWN or found[0].rightmost_only:
        return
    names = [f"a{k}" for k in range(1, size + 1)]
    powers = ["", "x", *(f"x^{k}" for k in range(2, size + 1))][::-1]
    form = " + ".join(f"{a} {x}".strip() for a, x in zip(["", *names], powers, strict=True))
    rows = [[*map(number, e.characteristic_polynomial[1:]), _hurwitz(e)] for e in found]
    shown = size if found[0].discrete else size + 1  # that criterion is for continuous time
    heads = ["fixed point" if found[0].discrete else "equilibrium", *[*names, "Routh-Hurwitz"][:shown]]
    named = [[name, *row[:shown]] for name, row in zip(_names(found), rows, strict=True)]
    yield Table(f"{POLYNOMIALS}, {form}", heads, named)


def _names(found: Equilibria) -> Iterator[str]:
    origin = found.provenance
    columns = {name: [e.state[name] for e in found] for name in found[0].state if name not in origin.outputs}
    states = telling(columns, origin, _NAMING)
    for k, equilibrium in enumerate(found, 1):
        yield f"{k} ({equations({name: equilibrium.state[name] for name in states}, 4)})"


def _hurwitz(equilibrium: Equilibrium) -> str:
    conditions = equilibrium.routh_hurwitz
    if conditions is None or equilibrium.stable is None:
        return "undecided"
    if equilibrium.type == "non-hyperbolic":  # some conditions are zero but for rounding
        return "fails"
    failed = [f"{name} = {number(value)}" for name, value in conditions.items() if value <= 0]
    return f"fails: {', '.join(failed)}" if failed else f"holds: {', '.join(conditions)} > 0"
