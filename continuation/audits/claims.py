"""The audit of the claim itself: what a result says at one value must survive a fresh solve there."""

from itertools import combinations

import numpy as np

from continuation.arrays import Floats
from continuation.attractors.attractor import is_same_root
from continuation.audits.cuts import Cut
from continuation.engine.stability import stability_of
from continuation.equilibrium.problem import judge
from continuation.equilibrium.search.searcher import Roots, Searcher
from continuation.results import Regime, Stability


def is_listed(cut: Cut, searcher: Searcher, u: Floats, errors: Floats) -> bool:
    if any(is_same_root(e.u, u, errors + e.errors, e.units, cut.turns) for e in cut.equilibria):
        return True
    return searcher.is_copy(u, np.reshape([e.u for e in cut.equilibria], (-1, len(u))), not errors.any())


def unlisted_roots(cut: Cut, searcher: Searcher, starts: int) -> Roots:
    """From a search with so many new starts on each face."""
    # Listed roots have had their chance of a frame, and one that is not listed starts a new survey.
    found = searcher.find(np.array([cut.value]), starts, reframe=not cut.equilibria)
    new = [not is_listed(cut, searcher, u, errors) for u, errors in zip(*found, strict=True)]
    return Roots(found.u[new], found.errors[new])


def counts_twice(cut: Cut) -> bool:
    """Whether two branches hold one stable equilibrium, as when both have left a continuum by one way out."""
    stable = (e for e in cut.equilibria if e.stability == Stability.STABLE)
    return any(is_same_root(a.u, b.u, 0 * a.errors, a.units, cut.turns) for a, b in combinations(stable, 2))


def contradiction(cut: Cut, regime: Regime, searcher: Searcher) -> str | None:
    """How the equilibria's own eigenvalues differ from what the regime counts."""
    verdicts = []
    for e in cut.equilibria:
        verdict = Stability.STABLE if e.eigenvalues.real.max() < 0 else Stability.UNSTABLE
        if verdict != e.stability:  # only then is it worth asking whether rounding leaves the signs certain
            face = searcher.faces.closure(e.u[:-1] != 0)
            verdict = Stability(
                int(stability_of(judge(searcher.system, e.u, e.errors, face, searcher.scales)[1]))
            )
        verdicts.append(verdict)
    stable, undecided = verdicts.count(Stability.STABLE), verdicts.count(Stability.UNDECIDED)
    claimed = len(regime.stable)
    if stable <= claimed <= stable + undecided:
        return None
    return f"a fresh solve finds {stable} of the equilibria stable, where the diagram has {claimed}"
