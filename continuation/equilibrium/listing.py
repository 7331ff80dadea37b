"""`equilibria`: all feasible equilibria at the model's values, with their stability."""

import numpy as np

from continuation.arguments import check_model
from continuation.arrays import Complexes, Floats, Mask
from continuation.compiled.system import System
from continuation.engine.stability import stability_of
from continuation.equilibrium.assembly import by_real_part
from continuation.equilibrium.problem import certain_signs, equilibrium_problem, spectrum_at
from continuation.equilibrium.search.searcher import Searcher
from continuation.formats.provenance import provenance
from continuation.model.model import Model
from continuation.results import Equilibria, Equilibrium, Stability
from continuation.results.stability import equilibrium_type

#: Starts of Newton's method on each face.
STARTS = 1000


def equilibria(model: Model) -> Equilibria:
    """Find the feasible equilibria at the model's parameter values."""
    if check_model(model)._sparse:
        from continuation.equilibrium.large import large_equilibria

        with np.errstate(all="ignore"):
            return large_equilibria(model)
    system = System(model)
    found, warnings = [], []
    with np.errstate(all="ignore"):
        searcher = Searcher(system, np.zeros(1))
        roots = searcher.find(np.zeros(1), STARTS)
        for u, errors in zip(*roots, strict=True):
            eigenvalues, signs = judge(
                system, u, errors, searcher.faces.closure(u[:-1] != 0), searcher.scales
            )
            verdict = stability_of(signs)
            state, definitions = system.named(u)
            stable = None if verdict == Stability.UNDECIDED else bool(verdict)
            found.append(
                Equilibrium(
                    state=state,
                    definitions=definitions,
                    eigenvalues=by_real_part(eigenvalues),
                    stable=stable,
                    type=equilibrium_type(eigenvalues, signs),
                )
            )
            if stable is None:
                place = ", ".join(f"{name} = {value:.6g}" for name, value in list(state.items())[:6])
                exist = np.isfinite(eigenvalues).all()
                cause = "has an eigenvalue on the imaginary axis" if exist else "has no Jacobian"
                warnings.append(f"The equilibrium at {place} {cause}, so its stability is undecided.")
    order = [*model.infected, *model.states]
    found.sort(key=lambda e: (sum(v != 0 for v in e.state.values()), *(e.state[name] for name in order)))
    return Equilibria(
        equilibria=tuple(found),
        search=searcher.summary(0.0),
        warnings=(*searcher.warnings, *warnings),
        provenance=provenance(system),
    )


def judge(system: System, u: Floats, errors: Floats, face: Mask, scales: Floats) -> tuple[Complexes, Floats]:
    """The eigenvalues at a root, and the signs of their real parts where rounding leaves them certain."""
    sizes = np.append(np.where(u[:-1] != 0, np.abs(u[:-1]), scales), 1.0)
    problem = equilibrium_problem(system, face, np.array([sizes, u, sizes, sizes]), (-1.0, 1.0))
    return spectrum_at(problem, u)[0], certain_signs(problem, u, np.append(errors, 0.0))
