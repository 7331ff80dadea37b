"""All the branches of a dense model: search for equilibria on every face, and follow each new one."""

from collections.abc import Sequence

import numpy as np

from continuation.compiled.system import System
from continuation.engine.atlas import Atlas
from continuation.engine.driver import Steps
from continuation.engine.family import Seed
from continuation.engine.metric import Focus
from continuation.equilibrium.branches import Branches
from continuation.equilibrium.dense_branches import DenseBranches
from continuation.equilibrium.domain import Span
from continuation.equilibrium.search.foci import find_foci, search_near
from continuation.equilibrium.search.searcher import (
    AUDIT_PHASE,
    SEARCH_PHASE,
    Roots,
    Searcher,
    joined,
    sample_values,
)
from continuation.results import Search

#: Values of the parameter in the search and in its audit, and the starts on each face at each.
SLICES, AUDIT_SLICES, STARTS = 64, 13, 20
#: The ends of the range are searched this share of it inside, since the model may degenerate on them.
_INSET = 1e-7
MOST_BRANCHES = 400


def branches_for(system: System) -> type[DenseBranches]:
    if not system.lagged:
        return DenseBranches
    from continuation.equilibrium.delayed import DelayedBranches  # loads SciPy's linear algebra

    return DelayedBranches


class Survey:
    """The branches of one model over one range, and how they were looked for."""

    def __init__(
        self,
        family: Branches,
        seeds: Sequence[Seed],
        search: Search,
        notes: Sequence[str],
        foci: Sequence[Focus] = (),
    ) -> None:
        self.family, self.search, self.notes, self.foci = family, search, notes, foci
        self.finest = min((focus.size for focus in foci), default=np.inf)  # scale on which anything happens
        self.atlas = Atlas(seeds, MOST_BRANCHES, "branches")


def dense_survey(system: System, span: Span, log: bool, known: Roots | None = None) -> Survey:
    """`known` holds further equilibria to follow."""
    low, high = span
    values = sample_values(low, high, SLICES, log, SEARCH_PHASE)
    searcher = Searcher(system, values)
    if known is not None:
        searcher.learn(known)
    insets = _INSET * (np.minimum(np.abs(span), high - low) if log else high - low)
    # From the middle outwards, so that branches start where the model is least likely to be extreme.
    outwards = values[np.argsort(np.abs(np.linspace(-1, 1, len(values))))]
    found = [
        searcher.find(np.append(outwards, span + insets * np.array([1, -1])), STARTS),
        searcher.find(sample_values(low, high, AUDIT_SLICES, log, AUDIT_PHASE), 3 * STARTS),
    ]
    foci = [] if searcher.overflowed else find_foci(searcher, span, log)
    found += [search_near(searcher, focus, span, STARTS) for focus in foci]
    roots = joined(*found) if known is None else joined(*found, known)
    family = branches_for(system)(searcher, roots, span, log, Steps(), foci)
    return Survey(
        family, [Seed(family, u) for u in roots.u], searcher.summary(1 / SLICES), searcher.warnings, foci
    )
