"""Processor time, of a call and of a whole process."""

import resource
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from continuation.audits.auditor import Auditor

#: A measurement is repeated this often, or until it has used this many seconds.
REPEATS, BUDGET = 30, 4.0


class Unfair(Exception):
    """The two programs did not do the same work, so their times must not be compared."""


def least(*measures: Callable[[], float], budget: float = BUDGET) -> list[float]:
    """The least result of each measure. They take turns, so that a drift of the machine falls on all."""
    rounds: list[list[float]] = []
    while len(rounds) < 2 or (len(rounds) < REPEATS and sum(map(sum, rounds)) < budget):
        rounds.append([measure() for measure in measures])
    return [min(times) for times in zip(*rounds, strict=True)]


def seconds(call: Callable[[], object]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started


@contextmanager
def in_the_flow() -> Iterator[list[float]]:
    """Collects the seconds of each call that the block makes to the audit by the flow."""
    calls, probe = list[float](), Auditor.probe

    def timed(*arguments: Any) -> Any:
        started = time.process_time()
        try:
            return probe(*arguments)
        finally:
            calls.append(time.process_time() - started)

    with patch.object(Auditor, "probe", timed):
        yield calls


def split_seconds(call: Callable[[], object]) -> tuple[float, float]:
    """Those of a call outside the audit by the flow, and within it."""
    with in_the_flow() as calls:
        whole = seconds(call)
    return whole - sum(calls), sum(calls)


def process(command: Sequence[str], folder: Path, environment: Mapping[str, str] | None = None) -> float:
    """The seconds that a command takes, user and system. What it prints goes to `folder`/output."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with (folder / "output").open("w") as output:
        done = subprocess.run(command, cwd=folder, env=environment, stdout=output, stderr=output, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise Unfair(f"{' '.join(command)} failed: {(folder / 'output').read_text()[-600:]}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
