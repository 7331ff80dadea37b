"""The audit by the index: the signs of det(-J) add up to 1 where the flow points inward.

An equilibrium on a face counts only if the absent states cannot invade it (Hofbauer and Sigmund, 1998,
chapter 13). The sum then changes only where a branch ends. For a map, J is the Jacobian of its changes.
"""

import numpy as np

from continuation.arrays import Floats
from continuation.attractors.attractor import is_same_root
from continuation.audits.cuts import Cut
from continuation.equilibrium.search.searcher import Searcher
from continuation.results import Diagram, End, Stability

#: A real part below this share of the largest eigenvalue may be rounding error, and decides no sign.
_UNSURE = 1e-11
#: Starts between two equilibria lie at these shares of the way.
_BETWEEN = np.array([0.5, 0.25, 0.75, 0.1, 0.9, 0.02, 0.98])
#: So many equilibria are paired.
_MOST_PAIRED = 8


def index_of(cut: Cut, searcher: Searcher) -> int | None:
    """None if a sign is in doubt, or if the cut could not tell two close branches apart."""
    total, limited = 0, searcher.system.limits[: searcher.system.size, 0] == 0
    for k, equilibrium in enumerate(cut.equilibria):
        u, errors, units = equilibrium.u, equilibrium.errors, equilibrium.units
        if any(is_same_root(other.u, u, errors, units, cut.turns) for other in cut.equilibria[:k]):
            return None
        are_own = not (searcher.system.discrete or searcher.system.lagged)
        values = equilibrium.eigenvalues if are_own else np.linalg.eigvals(equilibrium.jacobian)
        unsure = (np.abs(values.real) <= _UNSURE * np.abs(values).max()).any()
        if unsure or equilibrium.stability == Stability.UNDECIDED:
            return None
        absent = limited & ~searcher.faces.closure(equilibrium.u[:-1] != 0)
        if not absent.any() or np.linalg.eigvals(equilibrium.jacobian[np.ix_(absent, absent)]).real.max() < 0:
            total += (-1) ** int((values.real > 0).sum())
    return total


def may_change(diagram: Diagram, low: float, high: float) -> bool:
    """Whether a branch ends between two values, or turns at a corner."""
    ends = [
        branch[diagram.parameter][-side]
        for branch in diagram.branches
        for side, end in enumerate(branch.ends)
        if end not in (End.RANGE, End.CLOSED)
    ]
    return any(low <= end <= high for end in ends)


def guesses_between(cut: Cut) -> list[Floats]:
    """Two equilibria of one index have another between them, as two stable roots of one equation do."""
    places = [equilibrium.u for equilibrium in cut.equilibria[:_MOST_PAIRED]]
    return [a + share * (b - a) for k, a in enumerate(places) for b in places[:k] for share in _BETWEEN]
