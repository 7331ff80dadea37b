"""Which whole states a model allows: those within its bounds, on states and on definitions."""

from collections.abc import Collection
from fractions import Fraction

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.expressions.derivatives import gradients, jacobian_entries, total
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ONE, Expr, apply, names_in, number, symbol
from continuation.model.conservation import find_laws
from continuation.model.model import Model

#: A definition may pass its bound by this share of its terms. One such as N - S - I rests on its bound all
#: along a branch, where the error of a solve must not count as leaving.
_ALLOWED = Fraction(1, 10**9)
#: A total is kept if it is out by less than this share of its terms, after at most so many corrections.
_KEPT, _CORRECTIONS = 1e-12, 60
#: One correction takes at most this share of a state's way to its bound, so that it stays inside.
_MOST_FALL = 0.9
#: A corrected state ends this share of its size inside a definition's bound, so that rounding keeps it there.
_INSIDE = 1e-8


def bounded_definitions(model: Model, unless: Collection[str] = ()) -> list[tuple[str, Expr]]:
    """What must not be negative, for each finite bound of a definition that uses none of `unless`."""
    found = []
    for name, term in model.parsed.structure.definitions:
        if name in model.bounds and set(unless).isdisjoint(names_in([term])):
            ends = zip((1, -1), model.bounds[name], strict=True)
            found += [(name, side * (term - Fraction(end))) for side, end in ends if np.isfinite(end)]
    return found


def margins(model: Model, unless: Collection[str] = ()) -> tuple[Expr, ...]:
    """Those, each over its slope: a distance in the units of the states, whatever the definition's own.

    Where a definition has no value, it excludes nothing.
    """
    excesses, found = [excess for _, excess in bounded_definitions(model, unless)], []
    for excess, row in zip(excesses, gradients(excesses, model.states, plain=True), strict=True):
        slopes = {symbol(model.states[k]): apply("abs", slope) for k, slope in row.items()}
        terms = total([slope * apply("abs", state) for state, slope in slopes.items()])
        steepness = total(list(slopes.values()))
        distance = (excess + number(_ALLOWED) * terms) / apply("where", steepness, steepness, ONE)
        found.append(apply("where", apply("eq", distance, distance), distance, 0))
    return tuple(found)


def state_limits(model: Model, names: Collection[str]) -> Floats:
    """A row of the least and the greatest value for each of these states."""
    limits = np.array([model.bounds.get(name, (-np.inf, np.inf)) for name in names], dtype=float)
    if model.nonnegative:
        amounts = [name not in model._angles for name in names]
        limits[amounts, 0] = np.maximum(limits[amounts, 0], 0.0)
    return limits


class Feasible:
    """At the model's own values, and at time zero. A vector holds all the states."""

    def __init__(self, model: Model) -> None:
        structure, self._model = model.parsed.structure, model
        self._low, self._high = state_limits(model, model.states).T
        self._inputs = (*model.states, structure.time or "time#", *structure.parameters)
        self._fixed = [0.0, *(model.parameters[name] for name in structure.parameters)]
        self._margins = Tape(margins(model), self._inputs)

    def holds(self, x: Floats) -> Mask:
        """For one vector, or for each row."""
        return np.asarray(((self._low <= x) & (x <= self._high)).all(axis=-1) & self.meets(x))

    def meets(self, x: Floats) -> Mask:
        """Likewise, for the bounds of the definitions alone."""
        return np.asarray((self._margins(x, self._fixed) >= 0).all(axis=-1))

    def first_beyond(self, time: Floats, x: Floats, errors: Floats) -> tuple[int, str] | None:
        """The first row with a definition beyond its bound by more than `errors` explain, and its name."""
        rows, (excesses, slopes) = np.column_stack([x, time]), self._excess_tapes()
        by_state = np.abs(slopes(rows, self._fixed[1:])).reshape(len(x), -1, x.shape[1])
        beyond = excesses(rows, self._fixed[1:]) < -np.einsum("rks,rs->rk", by_state, errors)
        for row, k in np.argwhere(beyond).tolist():
            return row, bounded_definitions(self._model)[k][0]
        return None

    @np.errstate(all="ignore")
    def nearest(self, x: Floats, held: Mask) -> Floats | None:
        """A feasible vector with the model's conserved totals, or None if none is found.

        The states that are not `held` give way in proportion to their sizes.
        """
        (weights, totals), (excesses, slopes) = self._laws(), self._excess_tapes()
        x, pressed = np.where(held, x, np.clip(x, self._low, self._high)), np.False_
        for _ in range(_CORRECTIONS):
            lack = totals - weights @ x
            if (np.abs(lack) <= _KEPT * (np.abs(weights) @ np.abs(x))).all() and self.holds(x):
                return x
            pressed = pressed | (self._margins(x, self._fixed) < 0)
            rows = slopes(x, self._fixed).reshape(-1, len(x))[pressed]
            wanted = _INSIDE * np.abs(rows) @ np.abs(x) - excesses(x, self._fixed)[pressed]
            rows, lack = np.vstack([weights, rows]), np.append(lack, wanted)
            if not (np.isfinite(rows).all() and np.isfinite(lack).all()):
                return None
            give = np.where(held, 0.0, np.abs(x))
            step = give * (rows.T @ np.linalg.lstsq(rows * give @ rows.T, lack)[0])
            room = np.where(step < 0, x - self._low, self._high - x)
            fall = np.max(np.abs(step[room > 0]) / room[room > 0], initial=0.0)
            x = x + np.where(room > 0, step, 0.0) * (_MOST_FALL / fall if fall > _MOST_FALL else 1.0)
        return None

    def _laws(self) -> tuple[Floats, Floats]:
        """A row of weights for each conserved total, and their values."""
        model = self._model
        laws, start = find_laws(model.parsed), [model.start.get(name, 0.0) for name in model.states]
        weights = np.array([law.weights for law in laws], dtype=float).reshape(-1, len(start))
        own = zip(laws, weights @ start, strict=True)
        return weights, np.array([model.parameters.get(law.name, value) for law, value in own])

    def _excess_tapes(self) -> tuple[Tape, Tape]:
        excesses = [excess for _, excess in bounded_definitions(self._model)]
        slopes = jacobian_entries(excesses, self._model.states, plain=True)
        return Tape(excesses, self._inputs), Tape(slopes, self._inputs)
