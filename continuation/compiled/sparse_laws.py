"""The linear conservation laws of an indexed model, found from its sparse Jacobian.

A law is a left null vector of the Jacobian at one arbitrary point that annuls the rates at others. In the
LU decomposition of the transpose, each null vector shows as a pivot of the size of rounding.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from continuation.arrays import EPSILON, Floats, Integers
from continuation.compiled.loops import Loops
from continuation.compiled.superlu import decompose
from continuation.errors import InputError
from continuation.model.conservation import Row, plainest, solved_for
from continuation.model.outputs import is_total

#: A pivot below this may be zero. Rounding errors add up in it along a chain of states.
_NO_PIVOT = 1e-9
#: A weighted sum of the rates is zero within this share of its terms, and so many of their rounding errors.
_CONSERVED, _ROUNDINGS = 1e-11, 16
#: A weight within the first of a fraction with no greater denominator than the second is tried as that.
_NEAR_FRACTION, _DENOMINATOR = 1e-5, 100
#: A weight below this share of the greatest is rounding error.
_NO_WEIGHT = 1e-13
#: Each law costs a solve, so laws times states are limited; and likewise among laws that share states.
_MOST_WORK, _MOST_TANGLED = 3e9, 5e6
#: So many are solved for at once.
_BATCH = 32
#: The plainest form of laws is sought among up to so many states. It decides only names and formulas.
_MOST_FOR_PLAINEST = 100
#: A free parameter is sampled at these multiples of its value, so that a law must hold for all.
_MULTIPLES = (0.83, 0.61, 0.47, 0.29)

#: The weights that are not zero, by state.
_Weights = dict[int, Fraction]


class Laws(NamedTuple):
    """Totals T = `weights` x. They give x[`eliminated`] = `mixing` T - `solved` x, in the other states.

    The outputs come last among those, and are given as 0.
    """

    owners: list[int]  # the states after which the totals are named
    weights: Any
    eliminated: Integers
    solved: Any
    mixing: Any
    outputs: Integers


def samples(loops: Loops, free: Sequence[str]) -> list[tuple[Floats, Floats]]:
    """Arbitrary states and constants. The last states are uniform, so that diffusion drowns no other term."""
    start, random = np.abs(loops.model._start_state()), np.random.default_rng(0)
    sizes = np.empty(loops.size)
    for name in loops.model._templates.members:
        sizes[loops.slots[name]] = start[loops.slots[name]].max() or start.max() or 1.0
    shares = [*random.uniform(0.1, 0.5, (len(_MULTIPLES) - 1, loops.size)), 0.3]
    places, found = [loops.places[name] for name in free if name in loops.places], []
    for share, multiple in zip(shares, _MULTIPLES, strict=True):
        constants = loops.constants.copy()
        constants[places] = multiple * np.where(constants[places] != 0, constants[places], 1.0)
        found.append((share * sizes, constants))
    return found


def _null_vectors(loops: Loops, x: Floats, constants: Floats, outputs: list[int]) -> Iterator[Floats]:
    """Without weight on the outputs."""
    jacobian, units = loops.linearise(x, constants).jacobian, np.abs(loops.extend(x, constants))
    if not np.isfinite(jacobian.data).all():
        return
    units[~(units > 0)] = 1.0
    sizes = abs(jacobian) @ units
    rows, own = 1 / np.where(sizes > 0, sizes, 1.0), np.isin(np.arange(len(units)), outputs)
    jacobian = jacobian + sparse.diags_array(own / (rows * units))
    matrix = sparse.csc_array((sparse.diags_array(rows) @ jacobian @ sparse.diags_array(units)).T)
    if (lu := decompose(matrix, diag_pivot_thresh=0.1)) is None:
        return
    vanishes = np.abs(lu.U.diagonal()) < _NO_PIVOT
    if not (places := np.flatnonzero(vanishes)).size:
        return
    if len(places) * len(units) > _MOST_WORK:
        raise _too_many(loops, len(places), len(units), _MOST_WORK)
    upper = sparse.diags_array(1.0 * ~vanishes) @ lu.U + sparse.diags_array(1.0 * vanishes)
    back = splu(sparse.csc_array(upper), permc_spec="NATURAL", diag_pivot_thresh=0.0)
    for first in range(0, len(places), _BATCH):
        chosen = places[first : first + _BATCH]
        right = np.zeros((len(chosen), len(units)))
        right[np.arange(len(chosen)), chosen] = 1.0
        yield from back.solve(right.T).T[:, lu.perm_c[: loops.size]] * rows[: loops.size]


def _too_many(loops: Loops, laws: int, states: int, most: float) -> InputError:
    return InputError(
        f"{loops.model.name}: {laws:,} conserved totals among {states:,} states are too many to take out; "
        f"the limit for their product is {most:,.0f}. Define one state of each as its total less the others."
    )


@lru_cache(maxsize=1024)
def _fraction(weight: float) -> Fraction:
    return Fraction(weight).limit_denominator(_DENOMINATOR)


def _verified(loops: Loops, free: Sequence[str], outputs: list[int]) -> Iterator[_Weights]:
    first, *others = samples(loops, free)
    checks = None
    for vector in _null_vectors(loops, *first, outputs):
        if checks is None:
            rates, terms = (
                np.array([f(*sample) for sample in others]) for f in (loops.rates_at, loops.terms)
            )
            checks = rates, _CONSERVED * np.abs(rates) + _ROUNDINGS * EPSILON * terms
        sizes = np.abs(vector)
        members = np.flatnonzero(sizes > _NO_WEIGHT * sizes.max())
        raw = (vector[members] / vector[sizes.argmax()]).tolist()
        rounded = [f if abs((f := _fraction(round(w, 7))) - w) < _NEAR_FRACTION else w for w in raw]
        for weights in (rounded, raw) if raw else ():
            values, (rates, slack) = np.array(weights, dtype=float), checks
            if (np.abs(rates[:, members] @ values) <= slack[:, members] @ np.abs(values)).all():
                yield {k: Fraction(w) for k, w in zip(members.tolist(), weights, strict=True) if w}
                break


def _matrix(rows: Sequence[_Weights], width: int) -> Any:
    places = np.array([(k, column) for k, row in enumerate(rows) for column in row], dtype=int).reshape(-1, 2)
    values = [float(weight) for row in rows for weight in row.values()]
    return sparse.csr_array((values, tuple(places.T)), shape=(len(rows), width), dtype=float)


def _sharing_states(laws: list[_Weights], size: int) -> list[list[_Weights]]:
    pattern, groups = abs(_matrix(laws, size)), dict[int, list[_Weights]]()
    for law, label in zip(laws, connected_components(pattern @ pattern.T)[1].tolist(), strict=True):
        groups.setdefault(label, []).append(law)
    return sorted(groups.values(), key=lambda group: min(map(min, group)))


def find_sparse_laws(loops: Loops, free: Sequence[str]) -> Laws | None:
    """Those that hold for all values of the `free` parameters, named and solved as in a dense model."""
    laws, sinks = _find(loops, free, []), loops.sinks()
    if laws:
        rows = (part for part in np.split(laws.weights.data, laws.weights.indptr[1:-1]))
        members = np.split(laws.weights.indices, laws.weights.indptr[1:-1])
        sinks -= {
            k for own, weights in zip(members, rows, strict=True) if is_total(weights) for k in own.tolist()
        }
    return _find(loops, free, sorted(sinks)) if sinks else laws


def _find(loops: Loops, free: Sequence[str], outputs: list[int]) -> Laws | None:
    if not ((found := list(_verified(loops, free, outputs))) or outputs):
        return None
    model = loops.model
    start, infected = np.abs(model._start_state()), set(model.infected)
    owners, eliminated = list[int](), list[int]()
    weights, solved, mixing = list[_Weights](), list[_Weights](), list[_Weights]()
    for group in _sharing_states(found, loops.size) if found else ():
        members = sorted({k for law in group for k in law})
        if len(group) ** 2 * len(members) > _MOST_TANGLED:
            raise _too_many(loops, len(group), len(members), _MOST_TANGLED / len(group))
        basis, columns = (
            tuple(tuple(law.get(k, Fraction(0)) for k in members) for law in group),
            range(len(members)),
        )
        plain = plainest(basis) if len(members) <= _MOST_FOR_PLAINEST else solved_for(basis, columns).items()
        totals = range(len(owners), len(owners) + len(plain))
        rows: list[Row] = []
        for total, (own, row) in zip(totals, plain, strict=True):
            owners.append(members[own])
            weights.append({k: w for k, w in zip(members, row, strict=True) if w})
            rows.append((*row, *(Fraction(total == other) for other in totals)))
        rank = [(model.states[k] in infected, -start[k]) for k in members]
        for own, row in solved_for(rows, sorted(columns, key=rank.__getitem__)).items():
            eliminated.append(members[own])
            solved.append({k: w for k, w in zip(members, row, strict=False) if w and k != members[own]})
            mixing.append(dict(zip(totals, row[len(members) :], strict=True)))
    size, count = loops.size, len(owners)
    blank: list[_Weights] = [{}] * len(outputs)
    return Laws(
        owners,
        _matrix(weights, size),
        np.array(eliminated + outputs),
        _matrix(solved + blank, size),
        _matrix(mixing + blank, count),
        np.array(outputs, dtype=int),
    )
