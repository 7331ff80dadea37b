"""What the loop asks of a problem: N - 1 equations in N unknowns `u`, and what to watch along the curve.

A problem is a NamedTuple with the methods of `Problem`. The loop calls them through the functions
at the end of this file, which work in Python and in compiled code alike.
"""

from collections.abc import Callable
from typing import Any, Protocol

from numba.extending import overload

from continuation import jit
from continuation.arrays import Floats

#: What a call of the loop returns. A problem's `adapt` may return CONTINUE, INFINITY or a code from OWN on.
CONTINUE, WALL, STALL, NEAR_START, INFINITY, OWN = range(6)


class Problem(Protocol):
    def layout(self) -> tuple[int, int, int, int]:
        """How many unknowns, test functions, walls among the last of those, and further recorded numbers."""

    def weigh(self, u: Floats, weights: Floats) -> None:
        """The unit of each unknown near `u`. Lengths and angles are measured in these units."""

    def restart(self, u: Floats, tangent: Floats, weights: Floats) -> None:
        """Forget where the curve has been: the next point is near `u`, and the curve runs about this way."""

    def linearise(self, u: Floats, border: Floats, weights: Floats, residual: Floats) -> bool:
        """Write the residual, and decompose the Jacobian with `border` as its last row. False on failure."""

    def solve(self, vector: Floats) -> None:
        """Solve with the last decomposition, in place."""

    def monitor(
        self, u: Floats, tangent: Floats, weights: Floats, tests: Floats, noise: Floats, record: Floats
    ) -> None:
        """At the point last linearised: the test functions, their rounding errors, and the record.

        The first test function changes sign with the tangent, and the others do not depend on it.
        The curve ends where a wall turns negative.
        """

    def adapt(self, u: Floats, tangent: Floats, weights: Floats) -> int:
        """Prepare for the step from `u`, or say why there is none."""


def _method(name: str) -> Callable[..., Any]:
    def call(problem: Problem, *args: Any) -> Any:
        return getattr(problem, name)(*args)

    def compiled(problem: Any, *args: Any) -> Any:
        return getattr(problem.instance_class, name)

    overload(call, jit_options={"forceinline": True, **jit.INNER}, strict=False)(compiled)
    return call


weigh, restart, linearise = map(_method, ("weigh", "restart", "linearise"))
solve, monitor, adapt = map(_method, ("solve", "monitor", "adapt"))
