"""The first equilibrium of a large model, from its start values."""

from collections.abc import Iterator

import numpy as np

from continuation.arrays import Floats
from continuation.engine.driver import Path, Tracer
from continuation.equilibrium.sparse_problem import SLACK, LargeProblem
from continuation.errors import ComputationError, InputError
from continuation.linalg.sparse_lu import Factors

_ITERATIONS = 40
_TIME_STEPS = 400


def first_point(problem: LargeProblem, tracer: Tracer, values: list[float]) -> Path:
    """A feasible equilibrium at the first of these values of the parameter that gives one."""
    system, model = problem.system, problem.system.model
    for value in values:
        start = np.append(system.start(value), value)
        problem.typical(start)
        if not np.isfinite(rates := system.linearise(start).rates).all():
            raise InputError(
                f"{model.name}, equation {model.states[int(np.isfinite(rates).argmin())]}: the rate is not "
                "finite at the start. Give other values under [start]."
            )
        _refuse_conservation(problem, start)
        for guess in _guesses(problem, start):
            if problem.margin(guess := problem.cleaned(guess)) >= -SLACK:
                problem.typical(start, guess)
                if point := tracer.land(guess, np.append(np.zeros(system.size), 1.0)):
                    return point
    raise ComputationError(
        f"{model.name}: no feasible equilibrium was reached from the start values, and with "
        f"{system.size:,} states there is no search for one. Give values near one under [start]."
    )


def _guesses(problem: LargeProblem, start: Floats) -> Iterator[Floats]:
    """Newton's method finds unstable equilibria too; following the flow finds stable ones from afar."""
    for method in (_newton, _relax):
        try:
            if (u := method(problem, start.copy())) is not None:
                yield u
        except np.linalg.LinAlgError:
            continue


def _step(problem: LargeProblem, u: Floats, shift: float) -> tuple[Floats, float]:
    """An implicit Euler step of length 1/shift, and its largest relative change."""
    rates, jacobian, _ = problem.system.linearise(u)
    if not (np.isfinite(rates).all() and np.isfinite(jacobian.data).all()):
        raise np.linalg.LinAlgError("not finite")
    change = -Factors(jacobian, problem.size, problem.units(u, jacobian), shift).solve(rates)[: problem.size]
    return np.append(change, 0.0), float(np.abs(change / problem.sizes(u)).max())


def _newton(problem: LargeProblem, u: Floats) -> Floats | None:
    for _ in range(_ITERATIONS):
        change, size = _step(problem, u, 0.0)
        u += change / max(1.0, size)
        if size < 1e-7:
            return u + _step(problem, u, 0.0)[0]
    return None


def _relax(problem: LargeProblem, u: Floats) -> Floats | None:
    """Pseudo-transient continuation: the steps in time grow while the changes stay small and feasible."""
    shift = float(np.abs(problem.system.linearise(u).rates / problem.sizes(u)).max()) * 10
    for _ in range(_TIME_STEPS):
        change, size = _step(problem, u, shift)
        if not size < 0.5 or problem.margin(u + change) < min(problem.margin(u), 0.0) - SLACK:
            shift *= 4
            continue
        u += change
        shift /= 2 if size < 0.2 else 1
        if size < 1e-5 and _step(problem, u, 0.0)[1] < 1e-3:
            return _newton(problem, u)
    return None


def _refuse_conservation(problem: LargeProblem, start: Floats) -> None:
    """A left null vector of the Jacobian at one point that annuls the rates at another is a linear law."""
    system, random = problem.system, np.random.default_rng(0)
    here, there = (
        start + np.append(problem.sizes(start) * random.uniform(0.1, 0.5, system.size), 0) for _ in "ab"
    )
    jacobian, rates = system.linearise(here).jacobian, system.linearise(there).rates
    if not (np.isfinite(jacobian.data).all() and np.isfinite(rates).all()):
        return
    try:
        law = Factors(jacobian, system.size, problem.units(here, jacobian)).null_vector(True)[: system.size]
    except np.linalg.LinAlgError:
        return
    uniform = start + np.append(0.3 * problem.sizes(start), 0)  # where diffusion does not drown the rest
    if all(abs(law @ f) <= 1e-11 * (abs(law) @ abs(f)) for f in (rates, system.linearise(uniform).rates)):
        names = [
            name for name, slot in system.families.items() if abs(law[slot]).max() > 1e-6 * abs(law).max()
        ]
        raise InputError(
            f"{system.model.name}: a total of {', '.join(names)} is conserved, so the equilibria are not "
            "isolated. In a model of this size, take one state out yourself: define it as the total less "
            "the others, under [definitions]."
        )
