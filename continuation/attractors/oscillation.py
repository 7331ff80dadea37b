"""What kind of oscillation a stretch of a solution shows: a cycle, a torus or chaos."""

import numpy as np

from continuation.arrays import Floats, Mask
from continuation.attractors.attractor import SAME_SET, Attractor, is_same_range
from continuation.attractors.returns import ALMOST, Returns, Turn
from continuation.attractors.solution import Stretch
from continuation.compiled.system import System
from continuation.results import Behaviour

#: Returns within this share of the ranges repeat.
REPEATS = 2e-5
#: A state counts as moving if its range is more than this share of all that it has covered, or of its size.
_MOVES = 1e-7
#: A state that has all but died away is compared to this share of all that it has covered.
FADED = 1e-4
#: A state that moves this much less than the liveliest may show only the error of the solution.
_MINOR = 1e-4
#: Fewer returns than this tell nothing of a torus or of chaos.
FEW_RETURNS = 15
#: It is chaos if neighbours part by the exponential of this in each half of a stretch. Shear gives less.
_PARTING = 4.0
#: On a torus, the returns in each half of a stretch spread alike to within this share.
_STEADY = 0.05
#: On either, some state swings alike in each half to within this factor.
_ALIKE = 10.0
#: A cascade of doublings shows within so many returns.
_LONGEST_LAG = 32
#: A cycle keeps so many steps before its turn, for interpolation.
_MARGIN = 4


def moving_states(stretch: Stretch, covered: Floats) -> Mask:
    low, high = stretch.box
    return np.asarray(high - low > _MOVES * np.maximum(covered, np.abs(high)))


class Oscillation:
    """`u` is where the stretch ends, and `covered` the widest range of each state since the start."""

    def __init__(self, u: Floats, stretch: Stretch, covered: Floats, sizes: Floats, system: System) -> None:
        turns = system.turns
        self.u, self.stretch, (self.early, self.late) = u.copy(), stretch, stretch.halves()
        moving, swing = moving_states(self.late, covered), self.late.box.swing
        shares = swing / np.maximum(covered, sizes) * moving
        moving &= shares > _MINOR * shares.max()
        rotating = (turns > 0) & (stretch.box.swing > turns)
        phases = 2 * np.pi * stretch.states[:, rotating] / turns[rotating]
        plain = stretch.states[:, moving & ~rotating] / swing[moving & ~rotating]
        places = np.hstack([plain, np.cos(phases) / 2, np.sin(phases) / 2])
        self.returns = Returns(stretch.time, places, system.discrete)
        if system.lagged:
            self.returns.add_past(stretch.time, places, system.lagged.delays(u[-1:]).max(initial=0.0))
        self.almost: Turn | None = self.returns.first_within(ALMOST)
        one_step = system.discrete and self.almost is not None and self.almost.end - self.almost.begin == 1
        # A flow's neighbours drift apart along it. At equal phases or steps they do not.
        self._most_shear = _PARTING / 2 if system.clocked or system.discrete else 2 * _PARTING
        # A rare state that grows is too small to show in the returns.
        peaks, before = self.late.box.high, self.early.box.high
        invaded = (~moving & (self.early.box.low > 0) & (peaks > (1 + _STEADY) * before)).any()
        self._creeps = (one_step and not rotating.any()) or (invaded and (system.clocked or system.discrete))
        self.steady = is_same_range(self.early.box, self.late.box, SAME_SET, FADED * covered, turns)

    @property
    def is_level(self) -> bool:
        """Whether it covers all but the same range in both halves of the stretch."""
        early, late = self.early.box, self.late.box
        return bool(np.abs(np.subtract(early, late)).max() <= ALMOST * late.swing.max())

    def cycle(self, at_any_period: bool) -> Attractor | None:
        """A multiplier near -1 lets two turns repeat before one does, so by default that is waited for."""
        turn = self.returns.first_within(REPEATS)
        if turn is None or self._creeps or not (turn == self.almost or at_any_period):
            return None
        first = max(int(np.searchsorted(self.stretch.time, turn.begin)) - _MARGIN, 0)
        along = Stretch(self.stretch.rows[first:])
        return Attractor(Behaviour.CYCLE, self.u, along.box, along, turn)

    def roughly(self) -> Attractor | None:
        """A cycle that has yet to repeat, if the oscillation has stopped growing. It may be a torus."""
        growing = (self.late.box.swing > (1 + _STEADY) * self.early.box.swing).any()
        if len(self.returns) < FEW_RETURNS or not self.steady or growing or self._creeps:
            return None
        return Attractor(
            Behaviour.CYCLE, self.u, self.late.box, self.late, self.returns.first_within(SAME_SET)
        )

    def last_period(self, period: float) -> Attractor | None:
        """Of a forcing. Where it takes many steps, few are seen, and this is a guess for Newton's method."""
        first, last = self.late.time[[0, -1]].tolist()
        turn = Turn(last - period, last, np.inf)
        return (
            Attractor(Behaviour.CYCLE, self.u, self.late.box, self.late, turn) if turn.begin > first else None
        )

    def irregular(self) -> Attractor | None:
        """Chaos or a torus, for a stretch that had a twin."""
        stretch = self.stretch
        swings = np.sort([self.early.box.swing, self.late.box.swing], axis=0)
        # Beside all that it has covered, a solution that leaves a saddle from very near seems steady.
        if len(self.returns) < FEW_RETURNS or not self.steady or not (swings[1] < _ALIKE * swings[0]).any():
            return None
        partings = [float(half.parting[-1] - half.parting[0]) for half in (self.early, self.late)]
        if min(partings) > _PARTING:
            exponent = sum(partings) / float(np.ptp(stretch.time))
            return Attractor(Behaviour.CHAOS, self.u, stretch.box, stretch, exponent=exponent)
        if abs(sum(partings)) < self._most_shear and self._fills_a_curve():
            return Attractor(Behaviour.TORUS, self.u, stretch.box, stretch)
        return None

    def _fills_a_curve(self) -> bool:
        """Whether the returns keep their spread, and come back near to each other without repeating."""
        later, earlier = np.array_split(self.returns.places, 2)
        spread, before = (np.ptp(half, axis=0).max() for half in (later, earlier))
        comes_back = np.abs(earlier - later[0]).max(axis=1).min() < SAME_SET * spread
        steady = spread > ALMOST and abs(spread / before - 1) < _STEADY
        return bool(comes_back and steady and not self.returns.first_within(REPEATS) and not self._doubles())

    def _doubles(self) -> bool:
        """Whether returns come ever closer after q, 2q and 4q of them, as in a cascade and on no torus."""
        places = self.returns.places
        lags = np.arange(1, min(len(places) // 2, _LONGEST_LAG) + 1)
        gaps = np.array([np.abs(places[lag:] - places[:-lag]).mean() for lag in lags])
        closest = set(lags[gaps == np.minimum.accumulate(gaps)])
        return any({2 * lag, 4 * lag} <= closest for lag in closest)
