"""Files of compiled code, which processes, environments and unlike machines can share.

A file's name holds all that its code depends on, so it never changes once written.
"""

import contextlib
import hashlib
import os
import platform
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

import llvmlite
import numba

from continuation import progress

#: A wheel brings the engine here, compiled for any processor of its platform.
PREBUILT = Path(__file__).with_name("prebuilt")
#: What Numba calls such a processor, and its features.
ANY_PROCESSOR = ("generic", "")
#: No part takes so many seconds to compile, so whoever holds it that long has been suspended.
_PATIENCE = 600.0


def cache_folder() -> Path:
    """Where compiled code is kept."""
    if chosen := os.environ.get("CONTINUATION_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "continuation"


def _folders() -> list[Path]:
    return [cache_folder(), Path(__file__).with_name("__pycache__")]


def writable_folder() -> Path | None:
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def file_name(function: str, signature: str, processor: tuple[str, str]) -> str:
    """`function` is a name from `renamed`, and `processor` a name with its features."""
    tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
    machine = sys.platform, platform.machine(), processor
    digest = hashlib.sha256(repr((function, signature, tools, machine)).encode()).hexdigest()[:32]
    return f"{function.rpartition('_')[0].strip('_')}-{digest}.code"


def read(function: str, signature: str, processor: tuple[str, str]) -> Iterator[bytes]:
    """Every undamaged copy, with those for this very processor first."""
    own = [folder / file_name(function, signature, processor) for folder in _folders()]
    for path in [*own, PREBUILT / file_name(function, signature, ANY_PROCESSOR)]:
        with contextlib.suppress(OSError):
            stored = path.read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                yield stored[32:]


def write(name: str, data: bytes) -> None:
    """By renaming, so that no reader sees a part. A full disk only costs the saving."""
    if folder := writable_folder():
        unfinished = folder / f"{uuid.uuid4().hex}.part"
        try:
            unfinished.write_bytes(hashlib.sha256(data).digest() + data)
            unfinished.replace(folder / name)
        except OSError:
            pass
        finally:
            with contextlib.suppress(OSError):
                unfinished.unlink(missing_ok=True)


@contextlib.contextmanager
def turn(name: str, wait: bool = True) -> Iterator[bool]:
    """Let one process at a time compile something. Gives False if another still does.

    Where the folder cannot be locked, every process has its turn at once.
    """
    from filelock import FileLock, Timeout

    with contextlib.ExitStack() as held:
        free = True
        if folder := writable_folder():
            lock = FileLock(folder / f"{name}.lock")
            for seconds in (0.0, _PATIENCE) if wait else (0.0,):
                try:
                    held.enter_context(lock.acquire(timeout=seconds))
                except Timeout:
                    free = False
                    progress.report("Compiling the engine (first run only), with another process")
                    continue
                except (OSError, NotImplementedError):
                    pass
                free = True
                break
        yield free
