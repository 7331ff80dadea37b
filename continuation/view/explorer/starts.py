"""From a place on the diagram, which shows one state, to a whole state to simulate from."""

import numpy as np

import continuation as ct
from continuation.arrays import Floats
from continuation.errors import InputError
from continuation.view.explorer.defaults import adjustable, laws, start_of

#: A start is moved off an equilibrium, or off an invariant face, by this share of a state's size.
_NUDGE = 1e-3
#: A total is kept if it is out by less than this share of its terms, after at most so many corrections.
_KEPT, _CORRECTIONS = 1e-12, 60
#: One correction takes at most this share of a state, which therefore stays positive.
_MOST_FALL = 0.9


def start_at(model: ct.Model, found: ct.Equilibria, name: str, height: float) -> dict[str, float]:
    """The equilibrium whose `name` is nearest to `height`, with that state moved there.

    A definition cannot be set, so then every state is nudged instead. Conserved totals keep their values.
    """
    rows = np.array([[e.state[state] for state in model.states] for e in found] + [start_of(model)])
    distances = [abs(e[name] - height) for e in found]
    x = rows[int(np.argmin(np.nan_to_num(distances, nan=np.inf))) if distances else -1].copy()
    nudge = _NUDGE * np.abs(rows).max(axis=0)
    nudge[nudge == 0] = _NUDGE * (nudge.max() or 1.0)
    held = np.array([state == name for state in model.states])
    x = np.where(held, height, x + nudge * ((x == 0) | (not held.any())))
    widest = (0.0 if model.nonnegative else -np.inf, np.inf)
    low, high = np.array([model.bounds.get(state, widest) for state in model.states]).T
    x = _with_totals(model, np.clip(x, low, high), held)
    if x is None or (x < low).any() or (x > high).any():
        raise InputError(
            f"No feasible start with {name} = {height:.4g} was found that keeps the conserved totals. "
            "Click nearer to a branch."
        )
    return {state: float(f"{value:.12g}") for state, value in zip(model.states, x, strict=True)}


def _with_totals(model: ct.Model, x: Floats, held: Floats) -> Floats | None:
    """The states that are not held give way in proportion to their sizes."""
    conserved, values = laws(model), adjustable(model)
    if not conserved:
        return x
    weights = np.array([law.weights for law in conserved], dtype=float)
    totals = np.array([values[law.name] for law in conserved])
    for _ in range(_CORRECTIONS):
        lack = totals - weights @ x
        if (abs(lack) <= _KEPT * (abs(weights) @ abs(x))).all():
            return x
        give = np.where(held, 0.0, abs(x))
        step = give * (weights.T @ np.linalg.lstsq(weights * give @ weights.T, lack)[0])
        fall = np.max(-step[x > 0] / x[x > 0], initial=0.0) if model.nonnegative else 0.0
        x = x + step * (_MOST_FALL / fall if fall > _MOST_FALL else 1.0)
    return None
