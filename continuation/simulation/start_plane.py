"""A plane of starts through the state space, on which the conserved totals keep their values."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from continuation.arguments import check_range
from continuation.arrays import Floats
from continuation.compiled.feasible import Feasible
from continuation.compiled.scales import state_scales
from continuation.compiled.system import System
from continuation.errors import InputError, suggest
from continuation.model.clock import CLOCK
from continuation.model.conservation import solved_for
from continuation.results import Equilibria, Equilibrium

#: The view reaches this share of its contents' width past them.
_MARGIN = 0.25
#: Paths show what goes on round the equilibria, and need only this share.
_PATH_MARGIN = 0.15
#: The view of a positive state begins at zero, unless the paths lie so many times their width from it.
_FAR_FROM_ZERO = 3.0
#: Contents narrower than this share of their size are as good as one point, and get a margin of that size.
_NARROW = 0.1
#: So many places are tried for each feasible one that is wanted.
_TRIES = 40
#: Rounding hides a real part below this share of the largest eigenvalue.
HIDDEN_RATE = 1e-13


def choose_axes(system: System, given: Sequence[str | None]) -> list[str]:
    """The states named, and for each None another: the infected first, and those that a total gives last."""
    model, size = system.model, system.size - system.clocked
    states = model.states[: len(model.states) - system.clocked]
    if size < len(given):
        totals = ", once conserved totals are taken out" if system.laws else ""
        raise InputError(
            f"{model.name}: this needs {len(given)} states, but the model has {size}{totals}. "
            "Use simulate or equilibria instead."
        )
    for name in given:
        if name is not None and name not in states:
            raise InputError(f"{model.name}: '{name}' is not a state. {suggest(str(name), states)}")
        if name in system.outputs:
            raise InputError(
                f"{model.name}: '{name}' only accumulates, so its start decides nothing. Choose another."
            )
        if name is not None and given.count(name) > 1:
            raise InputError(f"{model.name}: '{name}' is on two axes. Choose different states.")
    spare = [name for name in system.equations.states[:size] if name not in given]
    if size > len(given):
        spare.sort(key=lambda name: name not in model.infected)
    return [spare.pop(0) if name is None else name for name in given]


class Plane:
    """The states in `names` vary over `ranges`. Of the rest, some keep the totals; the others are fixed."""

    def __init__(
        self,
        system: System,
        found: Equilibria | Sequence[Equilibrium],
        names: Sequence[str],
        ranges: Mapping[str, Any] | None,
        paths: Sequence[Floats] = (),
    ) -> None:
        """Where no range is given, it holds the `paths` too, whose rows have all the states."""
        model = system.model
        self.names, self.columns = list(names), [model.states.index(name) for name in names]
        self.equilibria = np.reshape([list(e.state.values()) for e in found], (-1, len(model.states)))
        self._passed = np.vstack([self.equilibria[:0], *paths])
        self.limits = system.limits[np.argsort(system.order)]
        self._feasible = Feasible(model)
        typical = np.abs(system.states(np.append(state_scales(system), 0.0)))
        middle = self.equilibria.mean(axis=0) if len(found) else typical
        middle[system.order[len(system.order) - len(system.outputs) :]] = 0.0
        self.base = np.array([model.start.get(n, v) for n, v in zip(model.states, middle, strict=True)])
        self._laws = np.reshape(
            [list(map(float, law.weights)) for law in system.laws], (-1, len(model.states))
        )
        self._totals = np.array([system.parameters[law.name] for law in system.laws])
        self._keepers = self._choose_keepers(system)
        moving = self.columns + self._keepers
        self.fixed = {name: float(self.base[k]) for k, name in enumerate(model.states) if k not in moving}
        self.fixed.pop(CLOCK, None)
        if not isinstance(ranges, Mapping | None) or set(ranges or ()) - set(names):
            raise InputError(
                f"The ranges must be those of the states on the axes, {' and '.join(names)}, "
                f"as in {{'{names[0]}': (0, 1)}}; got {ranges!r}."
            )
        self.ranges = np.array([self._range(k, typical[k]) for k in self.columns])
        for name, ends in (ranges or {}).items():
            self.ranges[self.names.index(name)] = sorted(check_range(name, ends))

    def _choose_keepers(self, system: System) -> list[int]:
        others = [k for k in range(len(system.model.states)) if k not in self.columns]
        others.sort(key=lambda k: system.model.states[k] not in system.equations.eliminated)
        keepers = list(solved_for([law.weights for law in system.laws], others))
        if len(keepers) < len(self._laws):
            raise InputError(
                f"{system.model.name}: a conserved total ties {' to '.join(self.names)}. Choose other states."
            )
        return keepers

    def _range(self, k: int, typical: float) -> tuple[float, float]:
        least, most = self.limits[k]
        if (self.limits[:, 0] >= 0).all():
            for weights, total in zip(self._laws, self._totals, strict=True):
                if (weights >= 0).all() and weights[k] and total > 0:
                    most = min(most, total / weights[k])
        passed = self._passed[:, k]
        spanned = len(passed) > 0 and np.ptp(passed) > 0
        if np.isfinite([least, most]).all() and not spanned:
            return least, most
        held = np.concatenate([self.equilibria[:, k], self.base[k : k + 1], passed])
        size = np.abs(held).max() or typical or 1.0
        margin = _MARGIN * np.ptp(held) if np.ptp(held) > _NARROW * size else size
        if spanned:
            margin = _PATH_MARGIN * np.ptp(held)
        elif len(self.equilibria) < 2:
            margin = max(margin, np.ptp(held))
        at_zero = least == 0 and not (spanned and held.min() > _FAR_FROM_ZERO * np.ptp(held))
        return (least if at_zero else max(least, held.min() - margin)), min(most, held.max() + margin)

    def states(self, places: Floats) -> Floats:
        """All the states at rows of places on the plane."""
        x = np.tile(self.base, (len(places), 1))
        x[:, self.columns] = places
        if self._keepers:
            x[:, self._keepers] = 0.0
            lacking = self._totals - x @ self._laws.T
            x[:, self._keepers] = np.linalg.solve(self._laws[:, self._keepers], lacking.T).T
        return x

    def feasible(self, x: Floats) -> Any:
        return ((x >= self.limits[:, 0]) & (x <= self.limits[:, 1])).all(axis=-1) & self._feasible.meets(x)

    def scattered(self, count: int) -> Floats:
        """All the states at up to so many feasible places, spread evenly over the ranges."""
        from scipy.stats import qmc

        low, high = self.ranges.T
        starts = self.states(
            low + (high - low) * qmc.Halton(len(low), scramble=False).random(_TRIES * count)[1:]
        )
        return np.asarray(starts[self.feasible(starts)][:count])

    def shows(self, places: Floats) -> Any:
        return ((places >= self.ranges[:, 0]) & (places <= self.ranges[:, 1])).all(axis=-1)


def slowest_rate(eigenvalues: Any) -> float:
    """The least rate of growth or decay that rounding does not hide; or else of turning; or else 1."""
    finite = np.asarray(eigenvalues)[np.isfinite(eigenvalues)]
    fastest = np.abs(finite).max(initial=0.0)
    rates = np.abs(finite.real)
    return float(rates[rates > HIDDEN_RATE * fastest].min(initial=fastest)) or 1.0
