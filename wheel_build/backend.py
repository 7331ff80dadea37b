"""Hatchling's build back end, with what `hook.py` needs to compile the engine into a wheel.

An editable install compiles on first use instead, and so need not fetch these twice.
"""

from typing import Any

from hatchling.build import *  # noqa: F403

_TO_COMPILE = ["filelock", "numba", "numpy", "scipy", "threadpoolctl"]


def get_requires_for_build_wheel(config_settings: dict[str, Any] | None = None) -> list[str]:
    return _TO_COMPILE
