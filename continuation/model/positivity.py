"""Which states a model itself shows to be signed, for formats that do not say.

One is signed if it starts below zero, or if the solution from the start takes it there. An integrator's
error can do that too, so its rate must still be negative once all that are not signed are raised to zero.
"""

import warnings
from collections.abc import Collection, Iterator

import numpy as np
from scipy.integrate import LSODA

from continuation.arrays import Floats
from continuation.expressions.derivatives import gradients
from continuation.expressions.singularities import without_removable
from continuation.expressions.tape import Tape
from continuation.model.checking import TIME
from continuation.model.model import Model

#: The solution is followed until this time or for so many steps. Neither moves with the effort, since a file
#: must always give the same model.
_UNTIL, _STEPS = 1e12, 5000
#: The error of a step, as a share of the state and as one of the least start value.
_RELATIVE, _ABSOLUTE = 1e-7, 1e-12
#: Errors add up, so a state is below zero only beyond so many of these, taken at its peak.
_PLAINLY = 10


def signed_states(model: Model, candidates: Collection[str]) -> list[str]:
    """Those among `candidates`, in the order of the states. Every state needs a start value."""
    start = np.array([model.start[name] for name in model.states])
    chosen = np.array([name in candidates for name in model.states])
    kept, peak = chosen & (start >= 0), np.abs(start)
    if kept.any():
        solution = _Solution(model, start)
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            for t, x in solution:
                peak = np.maximum(peak, np.abs(x))
                below = kept & (x < -_PLAINLY * (_RELATIVE * peak + solution.floor))
                if below.any():
                    kept &= ~(below & (solution.rates(t, np.where(kept, np.maximum(x, 0.0), x)) < 0))
    return [name for name, signed in zip(model.states, chosen & ~kept, strict=True) if signed]


class _Solution:
    """It runs on tapes, so that reading a file compiles no kernel. It ends in silence where it fails."""

    def __init__(self, model: Model, start: Floats) -> None:
        structure = model.parsed.structure
        rates = without_removable(structure.rates)
        rows = gradients(rates, model.states, plain=True)
        entries = {i * len(rows) + j: entry for i, row in enumerate(rows) for j, entry in row.items()}
        names = (*model.states, structure.time or f"{TIME}#", *structure.parameters)
        self._rates, self._slopes = Tape(rates, names), Tape(list(entries.values()), names)
        self._places, self._start = list(entries), start
        self._constants = np.array([model.parameters[name] for name in structure.parameters], dtype=float)
        self.floor = _ABSOLUTE * min(np.abs(start[start != 0]), default=1.0)

    def rates(self, t: float, x: Floats) -> Floats:
        return self._rates(np.append(x, t), self._constants)

    def _jacobian(self, t: float, x: Floats) -> Floats:
        matrix = np.zeros((len(x), len(x)))
        matrix.flat[self._places] = self._slopes(np.append(x, t), self._constants)
        return np.where(np.isfinite(matrix), matrix, 0.0)

    def __iter__(self) -> Iterator[tuple[float, Floats]]:
        options = {"rtol": _RELATIVE, "atol": self.floor, "jac": self._jacobian, "first_step": 1 / _UNTIL}
        solver = LSODA(self.rates, 0.0, self._start, _UNTIL, **options)
        for _ in range(_STEPS):
            solver.step()
            if solver.status != "running" or not np.isfinite(solver.y).all():
                return
            yield solver.t, solver.y
