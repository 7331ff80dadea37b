"""Answers are worked out on one thread, beside the server, and streamed as lines of JSON.

Any number of {"progress": text} is followed by one {"answer": ...} or {"error": text}. All else happens when
the work reports its progress: it ends if the page no longer listens, winds up if the page asked it to stop,
and lets any quicker job that is waiting run first.
"""

import asyncio
import math
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from enum import IntEnum

from continuation import budget, progress
from continuation.errors import ContinuationError
from continuation.formats.json import dumps
from continuation.view.explorer.question import Json

#: Seconds between looks at the latest report.
_PROGRESS_EVERY = 0.15
#: One thread, since neither Matplotlib nor the table of expressions may be shared between two.
_WORKER = ThreadPoolExecutor(1, "explorer")
#: The compiler's reports begin so. It then holds locks that another job might wait for.
_COMPILING = "Compiling"


class Pace(IntEnum):
    """A job gives way to those that come earlier here."""

    QUICK = 0
    CYCLES = 1
    CURVES = 2


class _Abandoned(BaseException):
    """Like KeyboardInterrupt, it passes the library's own handlers."""


class _Job:
    def __init__(self, work: Callable[[], Json], pace: Pace, ticket: str) -> None:
        self.work, self.pace, self.ticket, self.context = work, pace, ticket, copy_context()
        self.abandoned, self.stopped = threading.Event(), threading.Event()
        self.latest, self.last_line = "Waiting for earlier work", Future[str]()

    def run(self) -> None:
        if self.last_line.set_running_or_notify_cancel():
            self.last_line.set_result(self.context.run(self._outcome))

    def _outcome(self) -> str:
        try:
            with progress.listening(self._listen):
                self._listen("Computing")
                return dumps({"answer": self.work()})
        except _Abandoned:
            return ""
        except Exception as error:
            return dumps({"error": _explained(error)})
        finally:
            if self.stopped.is_set():
                budget.stopping.clear()

    def _listen(self, message: str) -> None:
        if self.abandoned.is_set():
            raise _Abandoned
        self.latest = message
        if self.stopped.is_set():
            budget.stopping.set()
        elif not message.startswith(_COMPILING):
            _run_waiting(quicker_than=self.pace)


_waiting: list[_Job] = []
_listened_to: list[_Job] = []


def _run_waiting(quicker_than: float = math.inf) -> None:
    """Only the worker takes jobs off the list."""
    while ready := [job for job in _waiting if job.pace < quicker_than]:
        first = min(ready, key=lambda job: job.pace)
        _waiting.remove(first)
        first.run()


def _explained(error: Exception) -> str:
    if budget.stopping.is_set():  # the error's own message would mislead
        return "It was stopped before there was anything to show."
    if isinstance(error, ContinuationError):
        return str(error)
    return f"The toolkit failed unexpectedly ({type(error).__name__}: {error}). Report it with the model."


async def stream(work: Callable[[], Json], pace: Pace, ticket: str) -> AsyncIterator[str]:
    """`ticket` is the page's name for the job, by which it can `stop` it."""
    job, sent = _Job(work, pace, ticket), ""
    _listened_to.append(job)
    _waiting.append(job)
    _WORKER.submit(_run_waiting)
    last_line = asyncio.wrap_future(job.last_line)
    try:
        while not (await asyncio.wait([last_line], timeout=_PROGRESS_EVERY))[0]:
            if job.latest != sent:
                sent = job.latest
                yield dumps({"progress": sent}) + "\n"
        yield last_line.result() + "\n"
    finally:
        job.abandoned.set()
        _listened_to.remove(job)


def stop(ticket: str) -> None:
    """Have a job answer with what it has."""
    for job in _listened_to:
        if ticket and job.ticket == ticket:
            job.stopped.set()
