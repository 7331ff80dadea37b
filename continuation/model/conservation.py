"""Linear conservation laws, found exactly from the equations."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from continuation.expressions.identities import PRIME, rational, residues
from continuation.expressions.tree import ZERO, Expr, names_in, symbol
from continuation.model.outputs import is_total, sinks_of
from continuation.model.parsed import Parsed

Row = tuple[Fraction, ...]


class Law(NamedTuple):
    """A weighted sum of the states that never changes. `name` is the parameter that holds its value."""

    name: str
    weights: Row

    def formula(self, states: Sequence[str]) -> Expr:
        result = ZERO
        for weight, state in zip(self.weights, states, strict=True):
            term = abs(weight) * symbol(state)
            result = result + term if weight > 0 else result - term
        return result

    def follows(self, parsed: Parsed) -> list[str]:
        """The parameters in the start values that give the total, unless it is set itself."""
        members = (
            state for state, weight in zip(parsed.structure.states, self.weights, strict=True) if weight
        )
        used = names_in([parsed.start.get(state, ZERO) for state in members])
        return [] if self.name in parsed.parameters else [name for name in parsed.parameters if name in used]


def find_laws(parsed: Parsed, varied: Collection[str] = ()) -> tuple[Law, ...]:
    """The laws that hold at the model's parameter values, and for all values of the varied ones.

    None involves an output.
    """
    structure = parsed.structure.whole
    fixed = [name for name in structure.parameters if name not in varied]
    known = dict(zip(fixed, residues([parsed.parameters[name] for name in fixed], 0), strict=True))
    basis = _null_space([residues(structure.rates, k, known) for k in range(len(structure.states) + 1)])
    sinks = [k for k, name in enumerate(structure.states) if name in sinks_of(structure)]
    outputs = {k for k in sinks if not any(law[k] and is_total(law) for _, law in plainest(basis))}
    if any(row[k] for row in basis for k in outputs):
        rest = solved_for(basis, [*sorted(outputs), *range(len(structure.states))])
        basis = tuple(row for own, row in rest.items() if own not in outputs)
    taken = {*structure.states, *dict(structure.definitions), *names_in(structure.rates)}
    laws = []
    for own, weights in plainest(basis):
        name = f"total_{structure.states[own]}"
        while name in taken:
            name += "_"
        laws.append(Law(name, weights))
    return tuple(laws)


def _null_space(rows: list[list[int]]) -> tuple[Row, ...]:
    pivots: dict[int, list[int]] = {}
    for row in rows:
        for column, pivot in pivots.items():
            if factor := row[column]:
                row = [(a - factor * b) % PRIME for a, b in zip(row, pivot, strict=True)]
        lead = next((k for k, a in enumerate(row) if a), None)
        if lead is not None:
            inverse = pow(row[lead], -1, PRIME)
            pivots[lead] = [a * inverse % PRIME for a in row]
    basis = []
    for free in sorted(set(range(len(rows[0]))) - set(pivots)):
        vector = [int(k == free) for k in range(len(rows[0]))]
        for column, pivot in reversed(pivots.items()):
            vector[column] = -sum(a * b for a, b in zip(pivot, vector, strict=True)) % PRIME
        weights = tuple(w for w in map(rational, vector) if w is not None)
        if len(weights) == len(vector):
            basis.append(weights)
    return tuple(basis)


def solved_for(rows: Sequence[Row], preference: Sequence[int]) -> dict[int, Row]:
    """Reduced echelon form, with pivots in the earliest columns of `preference` that allow it."""
    waiting, done = list(rows), dict[int, Row]()
    for column in preference:
        row = next((row for row in waiting if row[column]), None)
        if row is not None:
            waiting.remove(row)
            pivot = row if row[column] == 1 else tuple(a and a / row[column] for a in row)
            waiting = [_less(other, pivot, column) for other in waiting]
            done = {k: _less(other, pivot, column) for k, other in done.items()} | {column: pivot}
    return done


def _less(row: Row, pivot: Row, column: int) -> Row:
    return (
        tuple(a - row[column] * b if b else a for a, b in zip(row, pivot, strict=True))
        if row[column]
        else row
    )


@lru_cache(maxsize=64)
def plainest(basis: tuple[Row, ...]) -> list[tuple[int, Row]]:
    """A basis in which each law has a state of its own, and as few negative weights as swaps can reach."""

    def cost(form: Mapping[int, Row]) -> tuple[int, int]:
        numerators = [a.numerator for row in form.values() for a in row]
        return sum(a < 0 for a in numerators), len(numerators) - numerators.count(0)

    columns = range(len(basis[0]) if basis else 0)
    best = solved_for(basis, columns)
    while (least := cost(best))[0]:
        pairs = ((old, new) for old, row in best.items() for new in columns if row[new] and new != old)
        rows = list(best.values())
        swaps = (solved_for(rows, [new, *(k for k in best if k != old)]) for old, new in pairs)
        better = next((form for form in swaps if cost(form) < least), None)
        if better is None:
            break
        best = better
    return sorted(best.items())
