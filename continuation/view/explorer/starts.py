"""From a place on the diagram, which shows one quantity, to a whole state to simulate from."""

from collections.abc import Iterator, Sequence

import numpy as np

import continuation as ct
from continuation.arrays import Floats, Mask
from continuation.compiled.back_ends import flow_for
from continuation.compiled.feasible import Feasible, state_limits
from continuation.errors import InputError, suggest
from continuation.results import CycleBranch, Orbit
from continuation.results.audits import OSCILLATIONS
from continuation.view.explorer.defaults import laws, start_of
from continuation.view.explorer.fates import Fates, State

#: A start is moved off an equilibrium, or off an invariant face, by this share of a state's size.
_NUDGE = 1e-3
#: A definition's slopes are differences over this share of each state's size.
_DIFFERENCE = 1e-7
#: It has its value within this share of the way there, which is far below a pixel, after so many corrections.
_REACHED, _CORRECTIONS = 1e-6, 30
#: One correction takes at most this share of a nonnegative state, which therefore stays off its face.
_MOST_FALL = 0.9


class Click:
    """At `height` on the axis of the state or definition `name`. `found` are the equilibria there."""

    def __init__(self, model: ct.Model, found: ct.Equilibria, name: str, height: float) -> None:
        if name not in (known := [*model.states, *model.definitions]):
            raise InputError(f"{model.name}: '{name}' is no state or definition. {suggest(name, known)}")
        self.model, self.name, self.height, self.warnings = model, name, height, list[str]()
        self._feasible, self._flow = Feasible(model), flow_for(model)
        self._held = np.array([state == name for state in model.states])
        found_at = np.reshape([[e[state] for state in model.states] for e in found], (-1, len(self._held)))
        self._equilibria, self._heights = found_at, np.array([e[name] for e in found])
        self._nudge = _NUDGE * np.abs([*found_at, start_of(model)]).max(axis=0)
        self._nudge[self._nudge == 0] = _NUDGE * (self._nudge.max() or 1.0)

    def by_equilibrium(self) -> State:
        """The nearest one, moved to the height. For a definition, it moves towards the next one that way."""
        gaps = np.nan_to_num(self._heights - self.height, nan=np.inf)
        if not len(gaps):
            return self._moved(start_of(self.model))
        near = int(np.abs(gaps).argmin())
        x, beyond = self._equilibria[near], np.isfinite(gaps) & (np.sign(gaps) * np.sign(gaps[near]) < 0)
        if beyond.any() and not self._held.any():
            far = int(np.where(beyond, np.abs(gaps), np.inf).argmin())
            x = x + (self._equilibria[far] - x) * gaps[near] / (gaps[near] - gaps[far])
        return self._moved(x)

    def by_cycle(self, branches: Sequence[CycleBranch], value: float, exactly: bool) -> State | None:
        """On the cycle at this `value` that is drawn nearest; or unless `exactly`, moved from there."""
        places = [place for branch in branches for place in self._drawn(branch, value)]
        if not places:
            return None
        _, x, stable = min(places, key=lambda place: abs(place[0] - self.height))
        if not exactly:
            return self._moved(x)
        if self.model._delayed:
            self.warnings.append(
                "The history is constant, so this start is off the cycle, and may lead somewhere else."
            )
        return self._state(self._within(x if stable else self._off_faces(x), np.zeros_like(self._held)))

    def on_oscillation(self, fates: Fates) -> State | None:
        """On the first that is reached from the click, the model's start, or beside an equilibrium."""
        free = np.zeros_like(self._held)
        others = [start_of(self.model), *(x + self._nudge for x in self._equilibria)]
        feasible = (x for x in (self._feasible.nearest(x, free) for x in others) if x is not None)
        for start in (self.by_equilibrium(), *map(self._state, feasible)):
            if (end := fates.end_of(start)).kind in OSCILLATIONS:
                # A state alone does not go on as before, without its phase of the forcing or its past.
                return start if self.model._forced or self.model._delayed else fates.state_on(end, start)
        self.warnings.append(
            "The oscillation that was seen here was not reached again. This start is off it."
        )
        return None

    def _drawn(self, branch: CycleBranch, value: float) -> Iterator[tuple[float, Floats, bool]]:
        """For each of its lines that passes `value`: the height, a state on the orbit, and its stability."""
        (along,) = branch.parameters.values()
        for k in np.flatnonzero((along[:-1] - value) * (along[1:] - value) <= 0).tolist():
            near, far = sorted((k, k + 1), key=lambda row: abs(along[row] - value))
            share = (value - along[near]) / ((along[far] - along[near]) or 1.0)
            own, other = branch.orbit(near), branch.orbit(far)
            here, there, heights = self._rows(own), self._rows(other), own[self.name]
            units = np.ptp(here, axis=0) + self._nudge
            for row in range(len(here)) if self.model._discrete else (heights.argmin(), heights.argmax()):
                twin = np.abs((there - here[row]) / units).sum(axis=1).argmin()
                height = heights[row] + share * (other[self.name][twin] - heights[row])
                a, b = (here[0], there[0]) if self.model._forced else (here[row], there[twin])
                yield height, a + share * (b - a), bool(own.stable)

    def _rows(self, orbit: Orbit) -> Floats:
        return np.column_stack([orbit.states[state] for state in self.model.states])

    def _off_faces(self, x: Floats) -> Floats:
        return np.where(x == 0, self._nudge, x)

    def _moved(self, x: Floats) -> State:
        x = self._off_faces(x)
        if not self._held.any():
            return self._state(self._with_definition(x))
        height = np.clip(self.height, *state_limits(self.model, [self.name])[0])
        return self._state(self._within(np.where(self._held, height, x), self._held))

    def _within(self, x: Floats, held: Mask) -> Floats:
        if (nearest := self._feasible.nearest(x, held)) is None:
            raise InputError(
                f"No start with {self.name} = {self.height:.4g} was found within the bounds and the "
                "conserved totals. Click nearer to a branch."
            )
        return nearest

    @np.errstate(all="ignore")
    def _with_definition(self, x: Floats) -> Floats:
        """Newton's method: the states give way in proportion to their sizes, and keep their totals."""
        totals = np.reshape([law.weights for law in laws(self.model)], (-1, len(x))).astype(float)
        x = self._within(x, self._held)
        close = _REACHED * (abs(self.height) + abs(self._definition(x[None])[0] - self.height))
        for _ in range(_CORRECTIONS):
            sizes = np.abs(x) + self._nudge
            value, *beside = self._definition(np.vstack([x, x + _DIFFERENCE * np.diag(sizes)]))
            if abs(value - self.height) <= close:
                return x
            slopes = np.vstack([(np.array(beside) - value) / _DIFFERENCE, totals * sizes])
            if not (np.isfinite(slopes).all() and slopes[0].any()):
                x = self._within(x + self._nudge, self._held)
                break
            step = sizes * np.linalg.lstsq(slopes, np.append(self.height - value, np.zeros(len(totals))))[0]
            step = np.maximum(step, -_MOST_FALL * x) if self.model.nonnegative else step
            x = self._within(x + step, self._held)
        reached = self._definition(x[None])[0]
        self.warnings.append(
            f"No feasible start with {self.name} = {self.height:.4g} was found. This one has {reached:.4g}."
        )
        return x

    def _definition(self, rows: Floats) -> Floats:
        return self._flow.definitions(np.zeros(len(rows)), rows)[self.name]

    def _state(self, x: Floats) -> State:
        """Rounded, so that the command is short, unless that crosses a bound."""
        rounded = np.array([float(f"{value:.12g}") for value in x])
        return dict(
            zip(self.model.states, (rounded if self._feasible.holds(rounded) else x).tolist(), strict=True)
        )
