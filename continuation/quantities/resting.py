"""The equilibrium at which a quantity is taken: the stable one, or of several the one the start leads to."""

import numpy as np

from continuation.compiled.delayed_flow import DelayedFlow
from continuation.errors import InputError
from continuation.model.model import Model
from continuation.quantities.steps import MOST_STEPS, every_step
from continuation.results import Equilibria, Equilibrium
from continuation.simulation.failures import Stopped
from continuation.simulation.integration import quietly, steps
from continuation.simulation.runs import TOLERANCE, Run

#: A solution has arrived within this share of the way from one stable equilibrium to the nearest other.
_REACH = 1e-3
#: It is followed for so many times the slowest decay's time.
_PATIENCE = 200
#: States that differ between the equilibria by less than this share do not tell them apart.
_SAME = 1e-6


def resting_state(model: Model, listed: Equilibria) -> tuple[Equilibrium, list[str]]:
    """With warnings. Raises `InputError` if there is none."""
    stable = [equilibrium for equilibrium in listed if equilibrium.stable]
    if len(stable) == 1:
        return stable[0], []
    if not stable:
        undecided = any(equilibrium.stable is None for equilibrium in listed)
        raise InputError(
            f"No equilibrium is {'known to be ' if undecided else ''}stable. "
            "For where a simulation ends, ask for final(...)."
        )
    several = f"{len(stable)} equilibria are stable"
    if not model.start:
        raise InputError(f"{several}. Give start values, to choose the one that they lead to.")
    if (reached := _reached(model, stable, listed.provenance.outputs or ())) is None:
        raise InputError(f"{several}, and the start values lead to none of them. Choose others.")
    return reached, [f"{several}. The one that the start values lead to is taken."]


def _reached(model: Model, stable: list[Equilibrium], outputs: tuple[str, ...]) -> Equilibrium | None:
    places = np.array([[equilibrium.state[name] for name in model.states] for equilibrium in stable])
    spread = np.ptp(places, axis=0)
    telling = (spread > _SAME * np.abs(places).max(axis=0)) & ~np.isin(model.states, outputs)
    places, spread = places[:, telling], spread[telling]
    gaps = (np.abs(places[:, None] - places) / spread).max(axis=2, initial=0.0)
    reach = _REACH * gaps.min(axis=1, where=gaps > 0, initial=1.0)
    if model._discrete:
        slowest = 1 - max(np.abs(equilibrium.eigenvalues).max() for equilibrium in stable)
        last = every_step(model, min(round(_PATIENCE / slowest), MOST_STEPS)).states
        end = np.array([last[name][-1] for name in model.states])
        near = (np.abs(places - end[telling]) / spread).max(axis=1, initial=0.0) < reach
        return stable[int(near.argmax())] if near.any() else None
    slowest = min(-equilibrium.eigenvalues.real.max() for equilibrium in stable)
    run = Run(model, _PATIENCE / slowest, None, TOLERANCE)
    # With delays, all of the past that matters must have come near.
    memory, since = run.flow.delays.max() if isinstance(run.flow, DelayedFlow) else 0.0, 0.0
    with quietly():
        try:
            for solver in steps(run.flow, run.first, run.until, run.tolerance):
                near = (np.abs(places - solver.y[telling]) / spread).max(axis=1, initial=0.0) < reach
                since = since if near.any() else solver.t
                if near.any() and solver.t - since >= memory:
                    return stable[int(near.argmax())]
        except Stopped:
            pass
    return None
