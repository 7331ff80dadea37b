"""The first equilibrium of a sparse model, from its start values."""

import numpy as np

from continuation.arrays import Floats
from continuation.engine.driver import Driver
from continuation.engine.path import Station
from continuation.equilibrium.sparse_problem import FAINT, SLACK, STEPS, SparseDomain
from continuation.errors import ComputationError, InputError

_ITERATIONS, _TIME_STEPS = 40, 400
#: The greatest relative change in a step in time: beyond the first it is refused, below the second it grows.
_TOO_FAR, _EASY = 0.5, 0.2
#: Newton's method takes over when a step in time changes less than the first, and its own than the second.
_SETTLED, _NEAR = 1e-5, 1e-3
#: A weighted sum of the rates is zero when it is this small beside its terms.
_CONSERVED = 1e-11
#: A weight below this share of the greatest is no part of a conserved total.
_NO_WEIGHT = 1e-6


def first_station(domain: SparseDomain, driver: Driver, values: list[float]) -> Station:
    """A feasible equilibrium at the first of these values of the parameter that gives one.

    Newton's method finds unstable equilibria too; following the flow finds stable ones from afar.
    """
    system, model = domain.system, domain.system.model
    for value in values:
        start = np.append(model._start_state({system.free[0]: value}), value)
        domain.take_sizes(start)
        if not np.isfinite(rates := domain.linearise(start).rates).all():
            raise InputError(
                f"{model.name}, equation {model.states[int(np.isfinite(rates).argmin())]}: the rate is not "
                "finite at the start. Give other values under [start]."
            )
        _refuse_conservation(domain, start)
        for method in (_newton, _relax):
            guess = method(domain, start.copy())
            if guess is not None and domain.margin(guess := domain.cleaned(guess, FAINT)) >= -SLACK:
                domain.take_sizes(start, guess)
                if station := driver.land(guess, np.append(np.zeros(system.size), 1.0)):
                    return station
    raise ComputationError(
        f"{model.name}: no feasible equilibrium was reached from the start values, and with "
        f"{system.size:,} states there is no search for one. Give values near one under [start]."
    )


def _step(domain: SparseDomain, u: Floats, shift: float) -> tuple[Floats, float]:
    """An implicit Euler step of length 1/shift, and its largest relative change. NaN if there is none."""
    local = domain.linearise(u)
    change = -local.solve(shift, local.rates)
    return np.append(change, 0.0), float(np.abs(change / domain.sizes(u)).max())


def _newton(domain: SparseDomain, u: Floats) -> Floats | None:
    for _ in range(_ITERATIONS):
        change, size = _step(domain, u, 0.0)
        if not np.isfinite(size):
            break
        u += change / max(1.0, size)
        if size < STEPS.tolerance:
            return u + _step(domain, u, 0.0)[0]
    return None


def _relax(domain: SparseDomain, u: Floats) -> Floats | None:
    """Pseudo-transient continuation: the steps in time grow while the changes stay small and feasible."""
    shift = float(np.abs(domain.linearise(u).rates / domain.sizes(u)).max()) * 10
    for _ in range(_TIME_STEPS):
        change, size = _step(domain, u, shift)
        if np.isnan(size):
            break
        if size >= _TOO_FAR or domain.margin(u + change) < min(domain.margin(u), 0.0) - SLACK:
            shift *= 4
            continue
        u += change
        shift /= 2 if size < _EASY else 1
        if size < _SETTLED and _step(domain, u, 0.0)[1] < _NEAR:
            return _newton(domain, u)
    return None


def _refuse_conservation(domain: SparseDomain, start: Floats) -> None:
    """A left null vector of the Jacobian at one point that annuls the rates at another is a linear law."""
    system, random = domain.system, np.random.default_rng(0)
    # The last offset is uniform, so that diffusion does not drown the other terms.
    offsets = [*random.uniform(0.1, 0.5, (2, system.size)), 0.3]
    here, *others = (domain.linearise(start + np.append(domain.sizes(start) * share, 0)) for share in offsets)
    law = here.eigenvectors()[1]
    if all(abs(law @ there.rates) <= _CONSERVED * (abs(law) @ abs(there.rates)) < np.inf for there in others):
        counted = np.abs(law) > _NO_WEIGHT * np.abs(law).max()
        names = [name for name, slot in system.indexed_states.items() if counted[slot].any()]
        raise InputError(
            f"{system.model.name}: a total of {', '.join(names)} is conserved, so the equilibria are not "
            "isolated. In a model of this size, take one state out yourself: define it as the total less "
            "the others, under [definitions]."
        )
