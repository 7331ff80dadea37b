"""A name for compiled code that changes with any source that it reaches, and not with where that lies."""

import contextlib
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

#: These set the options and the pipeline of all compiled code.
_ALWAYS = [str(Path(__file__).with_name(name)) for name in ("__init__.py", "internals.py")]


def fingerprint(*roots: Any) -> str:
    """A hash of the files and constants that the functions and classes reach."""
    files, constants = set(_ALWAYS), set()
    for function in _reachable(roots):
        files.add(function.__code__.co_filename)
        for name in function.__code__.co_names:
            if isinstance(value := function.__globals__.get(name), int | float):
                constants.add(f"{name}={value!r}")
    return hashlib.sha256(repr((sorted(constants), sorted(map(_digest, files)))).encode()).hexdigest()


@cache
def _digest(file: str) -> str:
    with contextlib.suppress(OSError):  # generated methods have no file
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return ""


def _reachable(roots: tuple[Any, ...]) -> Iterator[FunctionType]:
    stack, seen = list(roots), set()
    while stack:
        item = stack.pop()
        if id(item) in seen or not str(getattr(item, "__module__", "")).startswith("continuation."):
            continue
        seen.add(id(item))
        if isinstance(item, type):
            stack.extend(vars(item).values())
        elif isinstance(item, FunctionType):
            yield item
            stack.extend(item.__globals__.get(name) for name in item.__code__.co_names)
