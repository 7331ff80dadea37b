"""The expressions behind R0, with the model's definitions named again.

A parsed model has its definitions substituted. Nodes are interned, so a definition is still one node of the
rates, and of their derivatives, and can be given its name back.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations

from continuation.compiled.system import System
from continuation.expressions.derivatives import along, total
from continuation.expressions.identities import PRIME, is_zero, residues
from continuation.expressions.singularities import without_removable
from continuation.expressions.tree import (
    ONE,
    ZERO,
    Expr,
    fold,
    names_in,
    ordered,
    rebuilt,
    substitute,
    symbol,
)
from continuation.model.model import Model
from continuation.results import Reproduction

#: The new infections are sought among every choice of a rate's terms, if it has no more than this.
_MOST_TERMS = 14
#: A disease-free value below this share of the largest may be zero but for rounding.
_ROUNDING = 1e-12

Names = Mapping[Expr, str]


def _named(roots: Sequence[Expr], names: Names) -> list[Expr]:
    return fold(roots, lambda node, args: symbol(names[node]) if node in names else rebuilt(node, args))


def _definitions(model: Model) -> dict[str, Expr]:
    """Those that the rates use. In the written-out rates of an indexed model, none is named any more."""
    every, texts = dict(model.parsed.structure.definitions), list(model.equations.values())
    if model._indexed:
        return every
    used = set[str]()
    for text in texts:
        found = {name for name in names_in([model._scope.expression(text)]) if name in every} - used
        texts += [model.definitions[name] for name in found]
        used |= found
    return {name: node for name, node in every.items() if name in used}


def _names_of(definitions: Mapping[str, Expr]) -> dict[Expr, str]:
    """The first of equal definitions wins. A lone name or number needs no other name."""
    return {node: name for name, node in reversed(list(definitions.items())) if node.args}


def _typed_terms(rate: Expr, names: Names) -> Iterator[Expr]:
    stack = [(rate, False)]
    while stack:
        node, negative = stack.pop()
        if node.op in ("add", "sub") and node not in names:
            stack += [(node.args[1], negative != (node.op == "sub")), (node.args[0], negative)]
        else:
            yield -node if negative else node


def _as_typed(new: Expr, rate: Expr, names: Names) -> Expr | None:
    """The terms of the rate that add up to the new infections, if some do."""
    terms = list(_typed_terms(rate, names))
    wanted, *values = residues([new, *terms], 0)
    for count in range(len(terms) + 1 if len(terms) <= _MOST_TERMS else 3):
        for chosen in combinations(range(len(terms)), count):
            if sum(values[k] for k in chosen) % PRIME == wanted:
                return total([terms[k] for k in chosen])
    return None


def _empty_states(model: Model, numbers: Reproduction) -> set[str]:
    """The uninfected states that are zero without the disease for all parameters, like the recovered."""
    healthy = [name for name in model.states if name not in model.infected]
    if numbers.outbreak:
        return {name for name in healthy if model.parsed.start.get(name, ZERO) is ZERO}
    without = substitute(model.parsed.structure.rates, dict.fromkeys(model.infected, ZERO))
    rates, values = dict(zip(model.states, without, strict=True)), numbers.disease_free
    small = _ROUNDING * max(map(abs, values.values()))
    empty = {name for name in healthy if abs(values[name]) <= small and name in names_in([rates[name]])}
    while fed := {n for n in empty if not is_zero(substitute([rates[n]], dict.fromkeys(empty, ZERO))[0])}:
        empty -= fed
    return empty


def _balances(system: System, numbers: Reproduction, states: Sequence[str]) -> list[Expr]:
    """For each of these states, what vanishes at its disease-free value."""
    equations = system.equations
    given = system.model.parsed.start if numbers.outbreak else equations.eliminated
    rates = dict(zip(equations.states, equations.rates, strict=True))
    return [given[name] - symbol(name) if name in given else rates[name] for name in states]


def _slopes(system: System, roots: Sequence[Expr]) -> list[Expr]:
    """By the infected states, row by row. A state that a total fixes moves with them, but keeps its name."""
    eliminated, columns = system.equations.eliminated, []
    for name in system.model.infected:
        moves = along(list(eliminated.values()), {name: ONE}, plain=True)
        columns.append(along(roots, {**dict(zip(eliminated, moves, strict=True)), name: ONE}, plain=True))
    return [entry for row in zip(*columns, strict=True) for entry in row]


def _uses(node: Expr, names: Collection[str]) -> bool:
    return any(name in names for name in names_in([node]))


def own_terms(
    system: System, new_infections: Sequence[Expr], numbers: Reproduction
) -> tuple[dict[str, list[Expr]], dict[str, list[str]]]:
    """The expressions that the algebra starts from, by their role; and the names that go with them."""
    model, definitions = system.model, _definitions(system.model)
    typed, names = dict(zip(model.states, model.parsed.structure.rates, strict=True)), _names_of(definitions)
    rates = [typed[name] for name in model.infected]
    # Where the split has cut through a term, only these are sure to be whole on both sides of the cut.
    infected = dict.fromkeys(model.infected, ZERO)
    whole = {n: s for n, s in names.items() if n.op in ("add", "sub") and substitute([n], infected) != [ZERO]}
    gains, flows = [], []
    for new, rate in zip(new_infections, rates, strict=True):
        found = _as_typed(new, rate, names)
        gains.append(found or new)
        flows += _named([found, rate], names) if found else _named([new, rate], whole)

    absent = infected | dict.fromkeys(_empty_states(model, numbers), ZERO)
    healthy = [name for name in model.states if name not in absent]
    constant = [name for name, node in definitions.items() if not _uses(node, typed)]
    values = substitute(without_removable(list(definitions.values())), absent)
    at_rest = dict(zip(definitions, values, strict=True))
    rest_names = _names_of({name: at_rest[name] for name in (*constant, *definitions)})
    kept = [node for node in ordered(values) if node in rest_names]  # each after those that it uses
    matrices = substitute(_slopes(system, without_removable([*gains, *rates])), absent)
    roots = {
        "new": flows[::2],
        "rates": flows[1::2],
        "matrices": _named(matrices, rest_names),
        "definitions": [rebuilt(node, _named(node.args, rest_names)) for node in kept],
        "balances": substitute(_balances(system, numbers, healthy), absent),
    }
    return roots, {
        "healthy": healthy,
        "definitions": [rest_names[node] for node in kept],
        "constant": constant,
    }
