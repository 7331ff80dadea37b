"""The disease-free periodic solution of a forced model, at which its R0 is taken."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from continuation.arrays import Floats
from continuation.compiled import forcing
from continuation.compiled.system import System
from continuation.cycles.responses import grown_response
from continuation.cycles.stations import outline
from continuation.diagrams.listing import STARTS
from continuation.diagrams.seasonal_numbers import solution_near
from continuation.engine.driver import Steps
from continuation.engine.family import NotStartedError
from continuation.equilibrium.dense_branches import DenseBranches
from continuation.equilibrium.search.searcher import Roots, Searcher
from continuation.errors import ComputationError, InputError
from continuation.model.clock import clocked
from continuation.model.model import Model, _some
from continuation.next_generation.seasons import PeriodicSolution, SeasonalGeneration

#: Solutions are one, and a state has vanished or is within its limits, to this share of its size.
_SAME = 1e-6
#: Each interval of a grown response is sampled in so many parts, as a guess for Newton's method.
_PARTS = 8


def seasonal_generation(model: Model) -> SeasonalGeneration:
    """At the one periodic solution without infection that is stable as long as there is none."""
    system = System(clocked(model))
    starts, stable, lost = list(_averaged_states(system)), list[PeriodicSolution](), 0
    for u in starts:
        solution = _from_constant(system, u) or _grown(system, u)
        lost += solution is None
        if solution and solution.is_stable() and not any(_are_same(solution, other) for other in stable):
            stable.append(solution)
    if len(stable) == 1 and system.infected.sum() == len(model.infected):
        return SeasonalGeneration(stable[0])
    if len(stable) > 1:
        states = (system.named(solution.rows[-1, -1])[0] for solution in stable[:4])
        places = "; ".join(_some(f"{n} = {v:.6g}" for n, v in state.items()) for state in states)
        rivals = f"{len(stable)} disease-free periodic solutions are stable without the disease"
        cause = f"{rivals} (at t = 0, {places}). Choose one by [bounds]"
    elif lost:
        raise ComputationError(
            f"{model.name}: R0 was not found, because no stable disease-free periodic solution was reached "
            "from the equilibria of the averaged rates. The forcing may drive a population extinct."
        )
    elif starts:
        cause = "no disease-free periodic solution was found that is stable even without the disease"
    else:
        cause = (
            f"no feasible periodic solution was found with {' = '.join(model.infected)} = 0. "
            "Imported cases, or bounds that exclude zero, have this effect"
        )
    raise InputError(f"{model.name}: R0 is not defined, because {cause}.")


def _averaged_states(system: System) -> Iterator[Floats]:
    """The disease-free equilibria of the averaged rates, each as the system's `u`."""
    averaged = System(forcing.averaged(system.model))
    searcher = Searcher(averaged, np.zeros(1))
    rows = searcher.find(np.zeros(1), STARTS, absent=averaged.infected).u
    if searcher.met_continuum or len(averaged.laws) > len(system.laws):
        raise InputError(
            f"{system.model.name}: a seasonal R0 needs an isolated disease-free periodic solution, which a "
            "model without births lacks; simulate the outbreak, since it depends on the season of its start."
        )
    for state in (averaged.named(u)[0] for u in rows):
        yield np.array([*(state[name] for name in system.unknowns[: system.size - 1]), 0.0, 0.0])


def _from_constant(system: System, u: Floats) -> PeriodicSolution | None:
    """By Newton's method, unless that loses a population or leaves the feasible region."""
    if (solution := solution_near(system, u[None])) is None:
        return None
    states, (low, high) = system.limited(solution.flat), system.limits.T
    slack, peaks = _SAME * np.abs(states).max(axis=0), np.abs(solution.flat).max(axis=0)
    feasible = ((low - slack <= states) & (states <= high + slack)).all()
    return solution if feasible and (peaks >= _SAME * np.abs(u)).all() else None


def _grown(system: System, u: Floats) -> PeriodicSolution | None:
    """As the forcing is turned up. Responses have a free parameter, for which any will do."""
    for name, value in list(system.model.parameters.items())[:1]:
        varied, start = System(system.model, [name], like=system), np.append(u[:-1], value)
        span, known = (value - 1 - abs(value), value + 1 + abs(value)), Roots(start[None], 0 * u[None, :-1])
        domain = DenseBranches(Searcher(varied, start[-1:]), known, span, False, Steps()).domain
        with suppress(NotStartedError):
            if response := grown_response(domain, np.delete(start, -2)):
                return solution_near(system, np.pad(outline(response, _PARTS), ((0, 0), (0, 1))))
    return None


def _are_same(a: PeriodicSolution, b: PeriodicSolution) -> bool:
    return bool((np.abs(a.rows[-1, -1] - b.rows[-1, -1]) <= _SAME * np.abs(a.flat).max(axis=0)).all())
