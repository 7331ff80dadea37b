"""Processes share the parts through locks in the cache: each takes the next that no other is at."""

import atexit
import contextlib
import multiprocessing
import os
import platform
import subprocess
import sys
from collections.abc import Collection
from pathlib import Path

import numpy as np

from continuation.jit import store
from continuation.precompiling.parts import PARTS


def take_parts(names: Collection[str]) -> None:
    for name in (name for name in PARTS if name in names):
        # Machines of several kinds may share the folder, and each needs code of its own.
        with store.turn(f"{name}-{platform.node()}", wait=False) as mine, np.errstate(all="ignore"):
            if mine:
                PARTS[name]()


def compile_parts(names: Collection[str]) -> list[subprocess.Popen[bytes]]:
    """Take parts here, and in a process on each other core. Those may still be at work on return."""
    names = [name for name in PARTS if name in names]
    helpers = []
    # The workers of a sweep already fill the cores.
    if multiprocessing.parent_process() is None and store.writable_folder():
        with contextlib.suppress(OSError):
            for _ in range(min(len(names), _cores()) - 1):
                helpers.append(_start(names))
    take_parts(names)
    return helpers


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start(names: list[str]) -> subprocess.Popen[bytes]:
    process = subprocess.Popen(
        [sys.executable, "-m", "continuation.precompiling", *names],
        cwd=Path(__file__).parents[2],  # so that it imports this very copy of the package
        env={**os.environ, "CONTINUATION_CACHE": str(store.cache_folder().absolute())},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    atexit.register(process.wait)
    atexit.register(process.kill)  # which runs first
    return process
