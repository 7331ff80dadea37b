"""The time of the whole `continuation diagram` process."""

import os
import random
import sys
import tempfile
from pathlib import Path

from auto import Auto
from cases import CHAIN_PARAMETERS, CHAIN_SPAN, Case, chain
from timing import Unfair, least, process

import continuation as ct
from continuation.compiled.system import System

TRIVIAL = """import h5py
import numba


@numba.njit(cache=True)
def twice(x):
    return 2 * x


twice(1.0)
"""
SEEN = ("sivs", "--vary", "beta=0.2:0.5")
BUDGET = 10.0  # seconds for the repeats of one row


def _diagram(folder: Path, *arguments: str, **environment: str) -> float:
    command = [sys.executable, "-m", "continuation", "diagram", *arguments, "-o", "result.h5"]
    (folder / "result.h5").unlink(missing_ok=True)
    seconds = process(command, folder, os.environ | environment)
    result = ct.load(folder / "result.h5")
    if not (isinstance(result, ct.Diagram) and result.points):
        raise Unfair("The command found no special point.")
    return seconds


def repeated_run() -> list[float]:
    """The command on a model seen before, and the trivial script."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "trivial.py").write_text(TRIVIAL)
        script = [sys.executable, "trivial.py"]
        measures = (lambda: _diagram(folder, *SEEN), lambda: process(script, folder))
        for measure in measures:  # fills the caches
            measure()
        return least(*measures, budget=BUDGET)


def new_model(states: int) -> float:
    """A number within the equations differs each time, so that no cache has seen them."""

    def once(folder: Path) -> float:
        equations = chain(states, feed=1 + 1e-3 * random.random())
        tables: dict[str, dict] = {"parameters": CHAIN_PARAMETERS, "equations": equations}
        tables["start"] = dict.fromkeys(equations, 1.8)
        lines = ["nonnegative = true"]
        for name, table in tables.items():
            lines += [f"[{name}]", *(f"{key} = {value!r}" for key, value in table.items())]
        (folder / "new.toml").write_text("\n".join(lines))
        return _diagram(folder, "new.toml", "--vary", "b={}:{}".format(*CHAIN_SPAN))

    with tempfile.TemporaryDirectory() as folder:
        return least(lambda: once(Path(folder)), budget=BUDGET)[0]


def auto_build(case: Case) -> float:
    """What a new model costs AUTO before its first step."""
    return least(lambda: Auto(System(case.model, [case.parameter])).build_seconds, budget=1.0)[0]
