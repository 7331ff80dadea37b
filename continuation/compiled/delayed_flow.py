"""A model with delays as a flow. It takes the past values from the solution that it was last given."""

import numpy as np
from numpy.typing import ArrayLike

from continuation.arrays import Floats
from continuation.compiled.delays import Lagged, lagged_equations
from continuation.compiled.flow import SAME_TIME, DenseFlow, sign_changes
from continuation.compiled.past import Past
from continuation.errors import InputError
from continuation.expressions.singularities import guards
from continuation.expressions.tape import Tape
from continuation.expressions.tree import ZERO, Expr
from continuation.model.checking import TIME
from continuation.model.model import Model

#: The jumps of a history are sought between so many times.
_GRID = 4096
#: The tolerance of the history until a solution brings its own. It serves only to check the start.
_ROUGH = 1e-3


class DelayedFlow(DenseFlow):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.equations = lagged_equations(self.equations)
        self.lagged, self.smooth = Lagged(self.equations, self.constants), self.equations.smooth
        self.delays = self.lagged.delays(np.zeros(1))
        self.forcings = [self._of_time(tape) for tape in self.equations.forcing_tapes]
        self._formulas = [model.parsed.history.get(name, ZERO) for name in model.states]
        self._inputs = (TIME, *self.equations.constants)
        self.past = self.history(_ROUGH)[0]

    def history(self, tolerance: float) -> tuple[Past, Floats, bool]:
        """The solution up to time 0, the times of its corners and jumps, and whether it met the tolerance."""
        length, tape = float(self.delays.max()) or 1.0, Tape(self._formulas, self._inputs)
        cuts = [
            np.array([-length, 0.0]),
            *(self._zeros(guard, length) for guard in guards(self._formulas)[1]),
        ]
        times = np.unique(np.concatenate(cuts))
        past, met = Past.of(lambda t: tape(t[:, None], self.constants), times, tolerance)
        for k in np.flatnonzero(~np.isfinite(past.values).all(axis=(0, 1))):
            raise InputError(
                f"{self.model.name}, start of {self.model.states[k]}: as the history, it needs a value at "
                f"every time from {-length:g} to 0."
            )
        return past, times[1:], met

    def _zeros(self, guard: Expr, length: float) -> Floats:
        tape = Tape([guard], self._inputs)
        ago = sign_changes(lambda s: tape(-s[:, None], self.constants)[:, 0], length, _GRID)
        return -ago[(ago > SAME_TIME * length) & (ago < (1 - SAME_TIME) * length)]

    def points(self, t: ArrayLike, x: Floats) -> Floats:
        times, rows = np.broadcast_to(t, x.shape[:-1]).ravel(), x.reshape(-1, self.size)
        earlier = [self.past.at(times - delay) if delay else rows for delay in self.delays]
        return np.column_stack([rows, *earlier, times]).reshape(*x.shape[:-1], -1)

    def velocity(self, t: float, x: Floats) -> Floats:
        """The derivative of a point in time."""
        return np.concatenate([self.rates(t, x), self.past.at(t - self.delays, slopes=True).ravel(), [1.0]])

    def rates(self, t: float, x: Floats) -> Floats:
        return self.all_rates(t, x)

    def jacobian(self, t: float, x: Floats) -> Floats:
        """By the present states."""
        return np.asarray(self.lagged.linearise(self.points(t, x)[None])[1][0, 0])
