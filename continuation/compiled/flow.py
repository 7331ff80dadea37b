"""A model as integrators use it: x' = f(t, x) in all its states, with the exact Jacobian."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from continuation.arrays import GOLDEN, Complexes, Floats
from continuation.compiled.equations import equations_for
from continuation.compiled.interface import Guards
from continuation.expressions.kernel import _C_FUNCTION
from continuation.expressions.tape import Tape
from continuation.expressions.tree import names_in
from continuation.model.model import Model

#: Switches are sought between so many times. Two that fall between the same neighbours are missed.
_GRID = 1 << 17
#: So many halvings take a gap of that grid down to rounding.
_HALVINGS = 64
#: Times that differ by less than this share are the same.
SAME_TIME = 1e-12
#: A switch within this share of the run is one at time 0, to which bisection only comes close.
_AT_ZERO = 1e-20
#: The most numbers that a tape is given at once.
_MOST_INPUTS = 1_000_000


def sign_changes(function: Callable[[Floats], Floats], until: float, count: int) -> Floats:
    """The times in (0, until] at which a function becomes positive or ceases to be, from a grid of so many.

    All are bisected at once. SciPy's `brentq` takes one at a time, and eight times as long for 1,000.
    """
    # The uneven grid keeps clear of round times, and cannot keep step with a period.
    marks = (np.arange(count) + 0.5 * (np.arange(count) * GOLDEN % 1)) * (until / count)
    grid = np.append(marks, until).astype(float)
    signs = function(grid) > 0
    at = np.flatnonzero(signs[:-1] != signs[1:])
    low, high = grid[at], grid[at + 1]
    for _ in range(_HALVINGS if len(at) else 0):
        middle = (low + high) / 2
        before = (function(middle) > 0) == signs[at]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return high


class Flow(ABC):
    """`rates` has the signature that SciPy expects. Each thread needs its own flow."""

    model: Model
    size: int
    autonomous: bool
    smooth: bool
    definition_names: Sequence[str]
    #: Functions of times. Each vanishes at corners or jumps that depend on time and on no state.
    forcings: Sequence[Callable[[Floats], Floats]]

    @abstractmethod
    def rates(self, t: float, x: Floats) -> Floats: ...

    @abstractmethod
    def all_rates(self, t: ArrayLike, x: Floats) -> Floats:
        """The rates at rows of states."""

    @abstractmethod
    def terms(self, t: ArrayLike, x: Floats) -> Floats:
        """The size of the terms in each rate. Rounding leaves the rate wrong by this times the precision."""

    @abstractmethod
    def definitions(self, t: ArrayLike, x: Floats) -> dict[str, Floats]:
        """The model's definitions at rows of states."""

    @abstractmethod
    def slopes(self, t: float, x: Floats) -> Any:
        """The Jacobian as a sparse matrix. Of a large model, it leaves out what acts through a sum."""

    @abstractmethod
    def diagonal(self, t: float, x: Floats) -> Floats:
        """Of the Jacobian."""

    @abstractmethod
    def fastest(self, t: float, x: Floats) -> Complexes:
        """Eigenvalues of the Jacobian, if it exists. Those of the greatest modulus are among them."""

    @abstractmethod
    def guards(self, t: float, x: Floats, which: Guards) -> Floats: ...

    def pooled(self, sizes: Floats) -> Floats:
        """The sizes to which the errors of the states are held, given their own."""
        return sizes

    def switches(self, until: float) -> Floats:
        """The times in (0, until) at which a forcing jumps or has a corner."""
        found = [np.zeros(0), *(sign_changes(forcing, until, _GRID) for forcing in self.forcings)]
        times = np.unique(np.concatenate(found))
        times = times[np.diff(times, prepend=0.0) > SAME_TIME * times]
        return np.asarray(times[(times > _AT_ZERO * until) & (times < until * (1 - SAME_TIME))])


class DenseFlow(Flow):
    """`changes` overrides parameters, without the cost of making another model."""

    def __init__(self, model: Model, changes: Mapping[str, float] | None = None) -> None:
        structure = model.parsed.structure
        values = {**model.parameters, **(changes or {})}
        self.model, self.size = model, len(model.states)
        self.equations = equations_for(structure, (structure.time or "time#",))
        self.smooth, self.definition_names = (
            self.equations.smooth,
            [name for name, _ in structure.definitions],
        )
        self.forcings = [self._of_time(tape) for tape in self.equations.forcing_tapes]
        self.autonomous = not any(name == structure.time for name in names_in(structure.rates))
        self.constants = np.array([values[name] for name in structure.parameters], dtype=float)
        self._point, self._rates = np.zeros(self.size + 1), np.zeros(self.size)
        self._state, self._jacobian = self._point[:-1], np.zeros((self.size, self.size + 1))
        # Looking up an array's address costs more than a small model's kernel, so it is done once.
        self._addresses = [a.ctypes.data for a in (self._point, self.constants, self._rates, self._jacobian)]
        self._write_rates = _C_FUNCTION(self.equations.rate_kernel)
        self._write_jacobian = _C_FUNCTION(self.equations.kernel)

    def rates(self, t: float, x: Floats) -> Floats:
        self._state[:], self._point[-1] = x, t
        self._write_rates(*self._addresses)
        return self._rates.copy()

    def jacobian(self, t: float, x: Floats) -> Floats:
        self._state[:], self._point[-1] = x, t
        self._write_jacobian(*self._addresses)
        return self._jacobian[:, :-1].copy()

    def all_rates(self, t: ArrayLike, x: Floats) -> Floats:
        return self.equations.rate_tape(self.points(t, x), self.constants)

    def terms(self, t: ArrayLike, x: Floats) -> Floats:
        sizes = self.equations.error_tape(self.points(t, x), self.constants)
        return np.where(np.isfinite(sizes), sizes, 0.0)

    def definitions(self, t: ArrayLike, x: Floats) -> dict[str, Floats]:
        if not self.definition_names:
            return {}
        values = self.equations.definition_tape(self.points(t, x), self.constants)
        return dict(zip(self.definition_names, values.T.copy(), strict=True))

    def slopes(self, t: float, x: Floats) -> Any:
        from scipy import sparse  # few analyses of a dense model need it

        return sparse.csr_array(self.jacobian(t, x))

    def diagonal(self, t: float, x: Floats) -> Floats:
        return self.jacobian(t, x).diagonal()

    def fastest(self, t: float, x: Floats) -> Complexes:
        jacobian = self.jacobian(t, x)
        return (np.linalg.eigvals(jacobian) if np.isfinite(jacobian).all() else np.zeros(0)).astype(complex)

    def guards(self, t: float, x: Floats, which: Guards) -> Floats:
        return self.equations.guard_tapes[which](self.points(t, x), self.constants)

    def points(self, t: ArrayLike, x: Floats) -> Floats:
        """The unknowns of the equations, for one vector of states or for rows of them."""
        points = np.empty((*x.shape[:-1], x.shape[-1] + 1))
        points[..., :-1], points[..., -1] = x, t
        return points

    def _of_time(self, tape: Tape) -> Callable[[Floats], Floats]:
        width = len(self.equations.unknowns)

        def forcing(times: Floats) -> Floats:
            pieces = np.array_split(times, 1 + len(times) * width // _MOST_INPUTS)
            rows = (np.pad(t[:, None], [(0, 0), (width - 1, 0)]) for t in pieces)
            return np.concatenate([tape(own, self.constants)[:, 0] for own in rows])

        return forcing
