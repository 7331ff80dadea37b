"""Answers are worked out one at a time, beside the server, and streamed as lines of JSON.

Any number of {"progress": text} is followed by one {"answer": ...} or {"error": text}. When the page
stops listening, the work ends at its next report of progress.
"""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

from continuation import progress
from continuation.errors import ContinuationError
from continuation.formats.json import dumps
from continuation.view.explorer.question import Json

#: Seconds between looks at the latest report.
_PROGRESS_EVERY = 0.15
#: One thread, since neither Matplotlib nor the table of expressions may be shared between two.
_WORKER = ThreadPoolExecutor(1, "explorer")


class _Abandoned(BaseException):
    """Like KeyboardInterrupt, it passes the library's own handlers."""


async def stream(work: Callable[[], Json]) -> AsyncIterator[str]:
    abandoned, latest, sent = threading.Event(), "Waiting for earlier work", ""

    def listen(message: str) -> None:
        nonlocal latest
        if abandoned.is_set():
            raise _Abandoned
        latest = message

    def run() -> str:
        try:
            with progress.listening(listen):
                listen("Computing")
                return dumps({"answer": work()})
        except _Abandoned:
            return ""
        except ContinuationError as error:
            return dumps({"error": str(error)})
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            return dumps({"error": f"The toolkit failed unexpectedly ({cause}). Report it with the model."})

    job = asyncio.wrap_future(_WORKER.submit(copy_context().run, run))
    try:
        while not (await asyncio.wait([job], timeout=_PROGRESS_EVERY))[0]:
            if latest != sent:
                sent = latest
                yield dumps({"progress": sent}) + "\n"
        yield job.result() + "\n"
    finally:
        abandoned.set()
