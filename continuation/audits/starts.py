"""Where the audit by the flow starts its solutions. Every start is a feasible `u`."""

import itertools
from collections.abc import Iterator

import numpy as np

from continuation.arrays import Floats
from continuation.attractors.delayed_solution import History
from continuation.attractors.solution import Box
from continuation.audits.cuts import Cut, Listed
from continuation.audits.histories import own_history, wave
from continuation.equilibrium.search.frames import Frame
from continuation.equilibrium.search.searcher import Searcher
from continuation.results import Stability

#: A solution leaves an unstable equilibrium or cycle from this share of its units away.
_PUSH = 1e-2
#: An absent state starts at this share of its unit.
_TRACE = 1e-6
#: At one value, so many unstable equilibria are left, and so many cycles: those with the fewest ways out.
_MOST_LEFT = 6
#: Random starts lie within so many decades of the states' sizes, or of their units round an equilibrium.
_DECADES = 1.5
#: A start that a conserved total cannot afford is drawn back to this share of the way to the limit.
_INSIDE = 0.9
#: What rounding leaves of a total, as a share of the greatest state.
_ROUNDING = 1e-13
#: Forcing keeps the steps short, which makes a long transient dear. So only one start in so many is far off.
_TURNS_WITH_CLOCK = 3
#: The unit of a state round a response is its swing and this share of its level.
_OF_LEVEL = 0.1
#: In this share of the waves, some states may swing against the others.
_OUT_OF_STEP = 0.5
#: The waves take turns to fit so many half periods into the longest delay. Stable cycles mostly have few.
HALF_PERIODS = (2, 1, 3, 4)


class Starts:
    def __init__(self, searcher: Searcher) -> None:
        self.system, self.frames = (
            searcher.system,
            [Frame(0 * searcher.scales, searcher.scales), *searcher.frames],
        )
        system = self.system
        self.random = np.random.default_rng(2027)
        self.low, self.high = system.limits[: system.size].T
        self._turning, self._capped = bool(system.turns.any()), bool(np.isfinite(self.high).any())
        given = system.model.start
        self._own = np.array([given.get(name, 0.0) for name in system.equations.states]) if given else None
        self.history = own_history(system) if system.lagged else None
        self._waves = itertools.cycle(HALF_PERIODS)

    def own(self, cut: Cut) -> list[Floats]:
        """The model's start values, if it has any."""
        return [] if self._own is None else self._feasible(np.append(self._own, cut.value), cut)

    def beside_unstable(self, cut: Cut) -> Iterator[Floats]:
        unstable = [e for e in cut.equilibria if _is_left(e)]
        unstable.sort(key=lambda e: int((e.eigenvalues.real > 0).sum()))
        for equilibrium in unstable[:_MOST_LEFT]:
            for x in self.pushed(equilibrium):
                yield from self._feasible(np.append(x, cut.value), cut)
        for cycle in [cycle for cycle in cut.cycles if cycle.stability != Stability.STABLE][:_MOST_LEFT]:
            x, push = cycle.u[:-1], _PUSH * cycle.box.swing * self.random.normal(size=self.system.size)
            push = np.where(self.low >= 0, np.clip(push, -x / 2, x / 2), push)
            trace = _TRACE * self.frames[0].widths * ((x == 0) & (self.low == 0))
            for side in (push, -push):
                yield from self._feasible(np.append(x + side + trace, cut.value), cut)

    def pushed(self, equilibrium: Listed) -> list[Floats]:
        """The states a little way along the most unstable direction, on each side that is feasible."""
        k, x = int(equilibrium.eigenvalues.real.argmax()), equilibrium.u[:-1]
        shares = equilibrium.vectors[:, k] / equilibrium.units
        shares = (shares / shares[np.abs(shares).argmax()]).real
        # A state that is present stays so, and rounding does not bring in one that is absent.
        shares[np.abs(shares) < _PUSH**6] = 0.0
        push = _PUSH * equilibrium.units * shares
        push = np.where((self.low >= 0) & (x > 0), np.clip(push, -x / 2, x / 2), push)
        sides = [x + push] if equilibrium.eigenvalues[k].imag else [x + push, x - push]
        inside = [side for side in sides if ((self.low <= side) & (side <= self.high)).all()]
        # With a trace of each absent state, a solution ends only on what attracts from off the face too.
        trace = _TRACE * equilibrium.units * ((x == 0) & (self.low == 0))
        return [side + trace for side in inside or [np.clip(x + np.abs(push), self.low, self.high)]]

    def at_random(self, cut: Cut, turn: int) -> list[Floats]:
        """By turns: anywhere near the states' sizes, and round a listed equilibrium or response."""
        random, size = self.random, self.system.size
        spread = 10.0 ** (_DECADES * random.uniform(-1, 1) * np.array([0.6, 1.0]))
        centres = _responses(cut) if self.system.clocked else [(e.u, e.units) for e in cut.equilibria]
        if turn % (_TURNS_WITH_CLOCK if self.system.clocked else 2) and centres:
            u, units = centres[random.integers(len(centres))]
            x, offset = u[:-1], units * spread[0] * random.normal(size=size)
            falling = (self.low >= 0) & (x > 0) & (offset < 0)  # towards zero, on a log scale
            x = np.where(falling, x * np.exp(np.maximum(offset / x, -np.log(1e3))), x + offset)
        else:
            origin, widths = self.frames[-1 - turn // 2 % len(self.frames)]
            offset = widths * spread[0] * spread[1] ** random.uniform(-1, 1, size)
            x = origin + offset * np.where(self.low < origin, random.choice([-1, 1], size), 1)
        shares = random.random((2, size))
        if self._turning:
            x = np.where(self.system.turns, self.system.turns * (shares[0] - 0.5), x)
        x = np.maximum(x, 2 * self.low - x)
        if self._capped:
            x = np.minimum(x, 2 * self.high - x)
            evenly = self.low + shares[1] * (self.high - self.low)
            inside = (self.low <= x) & (x <= self.high)
            x = np.where(np.isfinite(evenly) & ~(inside & turn % 2), evenly, x)
        return self._feasible(np.concatenate([x, [cut.value]]), cut)

    def on_a_wave(self, cut: Cut, turn: int, seen: list[Box]) -> tuple[list[Floats], History | None]:
        """With delays. It covers the range of an oscillation that was `seen`, or joins two random starts.

        The cycles that coexist mostly have one range, and differ in their periods and in what swings in step.
        """
        if seen:
            low, high = seen[self.random.integers(len(seen))]
            against = (self.random.random(len(low)) < 0.5) & (self.random.random() < _OUT_OF_STEP)
            corners = np.where(against, [high, low], [low, high])
            ends = [u for x in corners for u in self._feasible(np.append(x, cut.value), cut)]
        else:
            ends = [*self.at_random(cut, turn), *self.at_random(cut, turn + 1)]
        return ends[:1], wave(self.system, ends[0], ends[1], next(self._waves)) if len(ends) > 1 else None

    def _feasible(self, u: Floats, cut: Cut) -> list[Floats]:
        """The start, drawn back towards known states as far as totals and definitions demand; or none."""
        if len(self.system.limits) == self.system.size:
            return [u]
        there = self._margins(u)
        if (there >= 0).all():
            return [u]
        known = [e.u for e in cut.equilibria] + (
            [] if self._own is None else [np.append(self._own, cut.value)]
        )
        for anchor in (np.mean(known or [u], axis=0), *known, np.append(self.low.clip(0), cut.value)):
            here = self._margins(anchor)
            share = (here / (here - there)).min(where=there < 0, initial=1.0)
            if (here >= 0).all() and share > 0:
                drawn = np.append((anchor + _INSIDE * share * (u - anchor))[:-1], cut.value)
                if (self._margins(drawn) >= 0).all():  # a definition need not be linear
                    return [drawn]
        return []

    def _margins(self, u: Floats) -> Floats:
        """How far the eliminated states and the definitions are within their finite limits, to rounding."""
        system, values = self.system, self.system.limited(u)
        derived, limits = values[system.size :, None], system.limits[system.size :]
        margins = ((derived - limits) * [1, -1])[np.isfinite(limits)]
        return np.asarray(margins + _ROUNDING * np.abs(values[: len(system.order)]).max())


def _responses(cut: Cut) -> list[tuple[Floats, Floats]]:
    """A point and units of each of those with the most states present. Subharmonics lie round them."""
    present = [np.count_nonzero(cycle.box.high) for cycle in cut.cycles]
    fullest = (cycle for cycle, count in zip(cut.cycles, present, strict=True) if count == max(present))
    # A response at zero has no units.
    sized = (cycle for cycle in fullest if cycle.box.high[:-1].any())
    return [(cycle.u, cycle.box.swing + _OF_LEVEL * np.abs(cycle.u[:-1])) for cycle in sized]


def _is_left(equilibrium: Listed) -> bool:
    """Beside a centre, a solution moves off so slowly that it would be taken for a cycle."""
    turning = equilibrium.eigenvalues[equilibrium.eigenvalues.real.argmax()].imag
    return equilibrium.stability == Stability.UNSTABLE or (
        equilibrium.stability == Stability.UNDECIDED and not turning
    )
