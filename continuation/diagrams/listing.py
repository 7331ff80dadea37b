"""`equilibria`: all feasible equilibria at the model's values, with their stability."""

import numpy as np

from continuation import jit
from continuation.arguments import check_model
from continuation.arrays import Floats
from continuation.audits.auditor import Auditor, Reach
from continuation.compiled.system import System
from continuation.diagrams.audited import ROUNDS
from continuation.engine.stability import IMAGINARY_AXIS, Boundary, boundary_of, is_stable, stability_of
from continuation.equilibrium.on_face import is_unsure
from continuation.equilibrium.problem import judge
from continuation.equilibrium.search.searcher import Searcher, joined
from continuation.formats.provenance import provenance
from continuation.linalg.threads import threads_for
from continuation.model.model import Model
from continuation.results import Equilibria, Equilibrium
from continuation.results.stability import equilibrium_type

#: Starts of Newton's method on each face.
STARTS = 1000
#: Equilibria of undecided stability that get a warning each.
_NAMED = 3
_REACH = Reach(values=1, least=1, random=12)


@np.errstate(all="ignore")
def equilibria(model: Model) -> Equilibria:
    """Find the feasible equilibria at the model's parameter values."""
    with threads_for(check_model(model)):
        return _by_the_flow(model) if model._sparse else _by_the_search(model)


def _by_the_search(model: Model) -> Equilibria:
    jit.expect("search", "branches", "flow")
    system = System(model)
    searcher = Searcher(system, np.zeros(1))
    roots, auditor = searcher.find(np.zeros(1), STARTS), Auditor(searcher, _REACH)
    found = [_equilibrium(searcher, *root) for root in zip(*roots, strict=True)]
    for _ in range(ROUNDS):
        missing = auditor.check_list(roots, [e.stable for e in found])
        if not len(missing.u):
            break
        searcher.learn(missing)
        roots = joined(roots, missing)
        found += [_equilibrium(searcher, *root) for root in zip(*missing, strict=True)]
    flow = auditor.findings(auditor.probes[-1:], any(e.stable for e in found))
    undecided = [e for e in found if e.stable is None]
    warnings = (
        *system.remarks,
        *searcher.warnings,
        *(_undecided(e, boundary_of(system)) for e in undecided[:_NAMED]),
        *([f"So is that of {len(undecided) - _NAMED} more."] if len(undecided) > _NAMED else []),
        *auditor.warnings(flow),
    )
    order = [*model.infected, *model.states]
    found.sort(key=lambda e: (sum(v != 0 for v in e.state.values()), *(e.state[name] for name in order)))
    search, origin, audit = searcher.summary(0.0), provenance(system), auditor.summary()
    return Equilibria(
        equilibria=tuple(found), search=search, flow=flow, audit=audit, warnings=warnings, provenance=origin
    )


def _equilibrium(searcher: Searcher, u: Floats, errors: Floats) -> Equilibrium:
    system = searcher.system
    eigenvalues, signs = judge(system, u, errors, searcher.faces.closure(u[:-1] != 0), searcher.scales)
    state, definitions = system.named(u)
    return Equilibrium(
        state=state,
        definitions=definitions,
        eigenvalues=boundary_of(system).values(eigenvalues),
        stable=is_stable(int(stability_of(signs))),
        type=None if system.lagged else equilibrium_type(eigenvalues, signs, system.discrete),
        rightmost_only=bool(system.lagged) or None,
        discrete=system.discrete or None,
    )


def _undecided(found: Equilibrium, boundary: Boundary = IMAGINARY_AXIS) -> str:
    place = ", ".join(f"{name} = {value:.6g}" for name, value in list(found.state.items())[:6])
    exist = np.isfinite(found.eigenvalues).all()
    cause = f"has an eigenvalue on the {boundary.name}" if exist else "has no Jacobian"
    return f"The equilibrium at {place} {cause}, so its stability is undecided."


def _by_the_flow(model: Model) -> Equilibria:
    """The equilibria of a sparse model. The one that its start values lead to comes first."""
    from continuation.compiled.sparse_system import SparseSystem  # these load SciPy's sparse solvers
    from continuation.equilibrium import sparse_survey as sparse

    family, stations, search = sparse.sparse_equilibria(system := SparseSystem(model))
    others = "These are the equilibria that were reached; there may be others."
    found, warnings = [], [*model._remarks, f"{sparse.searched_by_flow(system, search)}. {others}"]
    for station in stations:
        stable = is_stable(
            int(stability_of(np.sign(station.tests[family.own_tests : -station.driver.walls])))
        )
        unsure, (state, definitions) = bool(is_unsure(station)), system.named(station.u)
        equilibrium = Equilibrium(
            state=state,
            definitions=definitions,
            eigenvalues=family.eigenvalues(family.exponents(station)),
            stable=None if stable and unsure else stable,
            rightmost_only=True,
        )
        found.append(equilibrium)
        if unsure or stable is None:
            warnings.append(
                f"At equilibrium {len(found)}, {family.domain.unsure}" if unsure else _undecided(equilibrium)
            )
    return Equilibria(
        equilibria=tuple(found), search=search, warnings=tuple(warnings), provenance=provenance(system)
    )
