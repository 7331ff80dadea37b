"""What a result lists at one value of the parameter. The audits read the result, and not its making."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import Complexes, Floats
from continuation.attractors.solution import Box
from continuation.compiled.turns import principal
from continuation.engine.stability import boundary_of
from continuation.equilibrium.domain import DenseDomain
from continuation.equilibrium.search.newton import Verdict
from continuation.equilibrium.search.searcher import Searcher
from continuation.model.clock import CLOCK
from continuation.results import Branch, CycleBranch, Diagram, Stability

#: Newton's method may move a point of a chord by the chord's length, and by this share of the units more.
_OFF_CHORD = 1e-3


class Listed(NamedTuple):
    """An equilibrium."""

    u: Floats
    errors: Floats
    units: Floats  # of the states
    stability: int  # as the result says
    jacobian: Floats  # by the states; zero where it does not exist
    eigenvalues: Complexes  # of a map, the logarithms of its multipliers
    vectors: Complexes  # columns


class ListedCycle(NamedTuple):
    u: Floats  # a point of the nearest orbit of the branch
    box: Box
    period: float
    stability: int


class Cut(NamedTuple):
    value: float
    equilibria: list[Listed]
    cycles: list[ListedCycle]
    turns: Floats  # as `System.turns`


def listed(searcher: Searcher, u: Floats, errors: Floats, units: Floats, stability: int) -> Listed:
    jacobian = searcher.system.linearise(u)[1][:, :-1]
    jacobian[~np.isfinite(jacobian)] = 0.0
    eigenvalues, vectors = np.linalg.eig(np.nan_to_num(jacobian * units / units[:, None]))
    exponents = boundary_of(searcher.system).exponents(eigenvalues)
    return Listed(u, errors, units, stability, jacobian, exponents, vectors * units[:, None])


def cut_through(diagram: Diagram, value: float, searcher: Searcher, domain: DenseDomain) -> Cut:
    names, found = searcher.system.equations.states, []
    for branch in diagram.branches:
        for row, share, stability in _crossings(branch, diagram.parameter, value):
            before, after = np.array([branch.states[name][row : row + 2] for name in names]).T
            guess = np.append(before + share * (after - before), value)
            units = domain.weights(guess)[:-1]
            verdict, u, errors = searcher.root_near(guess)
            moved = np.abs(principal((u - guess)[:-1], searcher.system.turns))
            near = (moved <= np.abs(after - before) + _OFF_CHORD * units).all()
            if verdict == Verdict.NO_ROOT or not near:
                u, errors = guess, np.abs(after - before)
            found.append(listed(searcher, u, errors, units, stability))
    return Cut(value, found, cycles_at(diagram, value, names), searcher.system.turns)


def cycles_at(diagram: Diagram, value: float, names: Sequence[str]) -> list[ListedCycle]:
    found = []
    for cycle in diagram.cycles:
        for row, share, stability in _crossings(cycle, diagram.parameter, value):
            weights = np.array([1 - share, share])
            low, high = (
                [[clock] * 2 if name == CLOCK else ends[name][row : row + 2] for name in names] @ weights
                for ends, clock in ((cycle.minima, -0.5), (cycle.maxima, 0.5))
            )
            node = cycle.offsets[row + round(share)]
            u = np.array([*(0.0 if name == CLOCK else cycle.states[name][node] for name in names), value])
            found.append(ListedCycle(u, Box(low, high), cycle.period[row : row + 2] @ weights, stability))
    return found


def _crossings(
    branch: Branch | CycleBranch, parameter: str, value: float
) -> Iterator[tuple[int, float, int]]:
    """For each step over the value: its first row, the share of the way, and the stability there."""
    values = branch[parameter]
    above = values > value
    for row in np.flatnonzero(above[:-1] != above[1:]).tolist():
        share = float((value - values[row]) / (values[row + 1] - values[row]))
        decided = set(branch.stability[row : row + 2].tolist()) - {Stability.UNDECIDED}
        yield row, share, decided.pop() if len(decided) == 1 else Stability.UNDECIDED
