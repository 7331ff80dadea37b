"""Where the samples of a sweep run: in this process, in others on this machine, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, suppress
from itertools import islice
from multiprocessing import Pipe
from typing import Any

from continuation import progress
from continuation.errors import ComputationError, InputError
from continuation.extras import require
from continuation.formats.provenance import versions
from continuation.sweeps.findings import Batch, Findings, Job, run_batch

#: A batch is sized to take this long. It is what a kill can cost, for each worker.
BATCH_SECONDS = 0.25
#: Work that takes less than this is done before other processes have started.
START_SECONDS = 2.0
#: If the workers die on so many samples running, the samples are not the cause.
MOST_DEATHS = 5
#: Workers come and go, so a cluster is asked for their number again after this long.
_RECOUNT_SECONDS = 2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECTION_LOGS = ("distributed.client", "distributed.batched", "distributed.core")

Samples = Iterator[tuple[int, dict[str, float]]]
Finished = Generator[dict[int, Findings], None, None]


def _serve(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it.

    The parent never writes to the pipe `lifeline`, which closes when it dies. Its process id would not
    tell: on Windows an orphan keeps that.
    """

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class Processes:
    """Loky's workers do not import the main script, which therefore needs no `if __name__` guard."""

    death: type[BaseException] = BrokenExecutor  # what a batch raises when its worker has died

    def __init__(self, count: int) -> None:
        self._count = count
        self._lifeline, self._held = Pipe(duplex=False)
        self._start()

    def _start(self) -> None:
        from loky import ProcessPoolExecutor

        setup = {"initializer": _serve, "initargs": (self._lifeline,), "env": _ONE_THREAD}
        self._executor = ProcessPoolExecutor(self._count, **setup)

    def size(self) -> int:
        return self._count

    def submit(self, job: Job, batch: Batch) -> Future[Any]:
        try:
            return self._executor.submit(run_batch, job, batch)
        except BrokenExecutor:
            self._executor.shutdown(kill_workers=True)
            self._start()
            return self._executor.submit(run_batch, job, batch)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)
        self._lifeline.close()
        self._held.close()


def _release() -> str:
    return versions()["continuation-toolkit"]


def _run_in_release(release: str, job: Job, batch: Batch) -> tuple[dict[int, Findings], float]:
    """Each batch asks, since workers may join a cluster at any time."""
    if _release() != release:
        raise ComputationError(
            f"A worker has release {_release()} of continuation-toolkit, but this machine has {release}. "
            "Install the same release on all."
        )
    return run_batch(job, batch)


def _is_no_fault(record: logging.LogRecord) -> bool:
    """Dask logs a lost connection with tracebacks. The sweep's own error says it in a line."""
    return record.levelno < logging.ERROR and not record.exc_info


class Cluster:
    """Dask moves the batches of a lost worker to another, and gives up on one that has killed several."""

    def __init__(self, scheduler: Any) -> None:
        dask = require("distributed", "dask")
        self.death: type[BaseException] = dask.KilledWorker
        self._borrowed = isinstance(scheduler, dask.Client)
        address = getattr(scheduler, "scheduler_address", scheduler)
        remedy = "Give a running Dask scheduler's address, as in tcp://HOST:8786."
        if not (self._borrowed or (isinstance(address, str) and address.strip())):
            raise InputError(f"{scheduler!r} is not a scheduler. {remedy}")
        try:
            self._client = scheduler if self._borrowed else dask.Client(address, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"Cannot reach the scheduler {address}: {error}. {remedy}") from None
        self._executor = self._client.get_executor(pure=False)
        self._size, self._asked = 0, -float("inf")
        self._address, self._closing = self._client.scheduler.address, ExitStack()
        if not self._borrowed:
            for log in map(logging.getLogger, _CONNECTION_LOGS):
                log.addFilter(_is_no_fault)
                self._closing.callback(log.removeFilter, _is_no_fault)
            self._closing.callback(self._client.close)

    def size(self) -> int:
        if time.monotonic() - self._asked > _RECOUNT_SECONDS:
            self._size, self._asked = len(self._client.nthreads()), time.monotonic()
            if not self._size:
                progress.report("Waiting for the cluster to have a worker")
        return max(self._size, 1)

    def submit(self, job: Job, batch: Batch) -> Future[Any]:
        return self._executor.submit(_run_in_release, _release(), job, batch)

    def check_scheduler(self) -> None:
        """After a failure, whose cause this may be."""
        comm = self._client.scheduler_comm
        if self._client.status != "running" or comm is None or comm.closed():
            raise ComputationError(f"The scheduler {self._address} was lost. Start it again.") from None

    def close(self) -> None:
        with self._closing:
            self._executor.shutdown(wait=False)


Pool = Processes | Cluster


def run(job: Job, samples: Samples, count: int, workers: int | None, scheduler: Any) -> Finished:
    """The findings of `count` samples, a batch at a time and in any order."""
    if scheduler is not None:
        pool: Pool = Cluster(scheduler)
    elif workers is not None and workers > 1:
        pool = Processes(min(workers, count))
    else:
        yield from _from_here(job, samples, count, workers)
        return
    try:
        yield from _keep_busy(pool, job, samples, count)
    except ComputationError:
        raise
    except Exception as error:
        if isinstance(pool, Cluster):
            pool.check_scheduler()
        raise ComputationError(
            f"The workers failed ({type(error).__name__}: {error}). Check that they are running, "
            "with this release of continuation-toolkit installed."
        ) from error
    finally:
        pool.close()


def _batch_size(seconds_each: float, left: int, workers: int) -> int:
    return max(1, min(int(BATCH_SECONDS / max(seconds_each, 1e-4)), left // (2 * workers)))


def _from_here(job: Job, samples: Samples, left: int, workers: int | None) -> Finished:
    """The first sample compiles the model for all, and the next ones tell whether help is worth starting."""
    from loky import cpu_count

    workers, size, warm = workers or cpu_count(), 1, False
    while batch := dict(islice(samples, size)):
        found, seconds = run_batch(job, batch)
        yield found
        left, each = left - len(batch), seconds / len(batch)
        if warm and min(workers, left) > 1 and left * each > START_SECONDS:
            yield from run(job, samples, left, workers, None)
            return
        size, warm = _batch_size(each, left, 1), True


def _keep_busy(pool: Pool, job: Job, samples: Samples, left: int) -> Finished:
    running: dict[Future[Any], Batch] = {}
    suspects: deque[tuple[int, dict[str, float]]] = deque()  # were under way when a worker died
    fatal: dict[int, Findings] = {}  # held back until a success shows that the workers are sound
    size = 1
    while left or running or suspects:
        alone = bool(suspects) and not running
        if alone:
            batch = dict([suspects.popleft()])
            running[pool.submit(job, batch)] = batch
        while left and not (alone or suspects) and len(running) < 2 * pool.size():
            batch = dict(islice(samples, size))
            running[pool.submit(job, batch)] = batch
            left -= len(batch)
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            batch = running.pop(future)
            try:
                found, seconds = future.result()
            except pool.death:
                if not alone:
                    suspects.extend(batch.items())
                    continue
                fatal |= dict.fromkeys(batch, Findings(failure="Its worker died, also on a second try."))
                if len(fatal) >= MOST_DEATHS:
                    raise ComputationError(
                        "The workers die on every sample. Check their memory, or use fewer."
                    ) from None
            else:
                yield fatal | found
                fatal, size = {}, _batch_size(seconds / len(batch), left, pool.size())
    yield fatal
