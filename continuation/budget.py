"""How much work an analysis may do. Work is counted and not timed, so that results repeat."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real

from continuation.errors import InputError

#: A front end sets this to have all work end at its next check, with what it has.
stopping = threading.Event()

_effort: ContextVar[float] = ContextVar("effort", default=1.0)


@contextmanager
def effort(factor: float) -> Iterator[None]:
    """Let the analyses inside the block do `factor` times their usual work before they stop with a warning.

    The audits try that many times more starts, too.
    """
    if isinstance(factor, bool) or not isinstance(factor, Real) or not 1 <= factor < math.inf:
        raise InputError(f"The effort must be a number from 1 up, not {factor!r}.")
    token = _effort.set(float(factor))
    try:
        yield
    finally:
        _effort.reset(token)


def present_effort() -> float:
    return _effort.get()


class Budget:
    """The work that one part of an analysis has left. Its unit takes about a nanosecond on a laptop."""

    def __init__(self, work: float) -> None:
        self.left = self.granted = work * present_effort()
        self._whole: Budget | None = None

    def part(self, work: float) -> "Budget":
        """At most this much of what is left. What the part spends, the whole does too."""
        part = Budget(0.0)
        part.left, part.granted, part._whole = work, work, self
        return part

    def spend(self, work: float) -> None:
        self.left -= work
        if self._whole:
            self._whole.spend(work)

    @property
    def available(self) -> float:
        return min(self.left, self._whole.available) if self._whole else self.left

    @property
    def spent(self) -> bool:
        return self.available <= 0 or stopping.is_set()

    def warning(self, what: str, left: str) -> str:
        """`what` is the work, as in "The search", and `left` is a sentence on what it has not done."""
        if stopping.is_set():
            return f"{what} was interrupted. {left}"
        more = f"{4 * present_effort():g}"
        return f"{what} used up its budget. {left} For more, give --effort {more} or use ct.effort({more})."
