"""What lower layers need from those above: saving, drawing and printing a result, and a few more.

A result calls `services.save(...)` and the like. The top of the package says where each of these
functions lives, and its module is loaded on first use.
"""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

_HOMES: dict[str, str] = {}


def install(functions: Mapping[str, Iterable[str]]) -> None:
    """Offer these functions of each module."""
    _HOMES.update({name: module for module, names in functions.items() for name in names})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"no service {name!r} is installed")
    return getattr(import_module(_HOMES[name]), name)
