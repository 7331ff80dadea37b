"""Building, running and reading AUTO-07p, without its Python front end."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from fortran import equations_file
from timing import Unfair, least, process, split_seconds

from continuation.arrays import Floats
from continuation.compiled.system import System

#: The analytic Jacobian, every detection on, no branch switching, and no output that can be turned off.
CONSTANTS = {
    "IPS": 1,
    "IRS": 0,
    "ISW": 1,
    "ICP": [1],
    "JAC": 1,
    "ILP": 1,
    "ISP": 2,
    "MXBF": 0,
    "NMX": 50_000,
    "NPR": 50_000,
    "IID": 0,
    "IPLT": 0,
    "NTST": 20,
    "NCOL": 4,
    "IAD": 3,
    "IADS": 1,
    "ITMX": 8,
    "ITNW": 7,
    "NWTN": 3,
    "EPSL": 1e-7,
    "EPSU": 1e-7,
    "EPSS": 1e-5,
    "DSMIN": 1e-10,
}
#: Our names for AUTO's points on cycles.
ON_CYCLES = {"LP": "LPC", "BP": "BPC", "TR": "NS"}
PERIOD = 10  # its place among the parameters


@cache
def objects() -> list[str]:
    """The compiled parts of AUTO."""
    if shutil.which("dpkg") and shutil.which("gfortran"):
        listed = subprocess.run(["dpkg", "-L", "auto-07p"], capture_output=True, text=True, check=False)
        if found := [name for name in listed.stdout.split() if name.endswith(".o")]:
            return found
    raise SystemExit("The benchmark needs Debian's AUTO: apt-get install auto-07p gfortran")


@dataclass(frozen=True)
class Solution:
    kind: str
    label: int
    parameters: Floats
    rows: Floats  # the time, as a share of the period, and the states


@dataclass(frozen=True)
class Run:
    constants: dict[str, Any]
    restart: str
    steps: int
    solutions: list[Solution]
    saved: str  # the solutions, as another run reads them
    seconds: float


class Auto:
    """AUTO, linked with one model."""

    def __init__(self, system: System) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        self.folder, self.size = Path(self._scratch.name), system.size
        self.free = {k: float(system.parameters[name]) for k, name in enumerate(system.equations.free, 1)}
        (self.folder / "model.f90").write_text(equations_file(system))
        command = ["gfortran", "-O2", "-fopenmp", "model.f90", *objects(), "-o", "auto"]
        self.build_seconds = process(command, self.folder)

    def _execute(self, constants: dict[str, Any], restart: str) -> float:
        for old in self.folder.glob("fort.*"):
            old.unlink()
        settings = {"NDIM": self.size, **CONSTANTS, **constants}
        np.savetxt(self.folder / "start", settings.pop("U", []))  # too long for a line of fort.2
        (self.folder / "fort.2").write_text("".join(f"{k} = {v!r}\n" for k, v in settings.items()))
        if restart:
            (self.folder / "fort.3").write_text(restart)
        return process(["./auto"], self.folder)

    def run(self, restart: str = "", **constants: Any) -> Run:
        spent = self._execute(constants, restart)
        printed = (self.folder / "output").read_text()
        kinds = {
            int(n): kind for kind, n in re.findall(r"^ *-?\d+ +-?\d+ +([A-Z]\w+) +(\d+) ", printed, re.M)
        }
        if not kinds or "MX" in kinds.values():
            raise Unfair(f"AUTO did not finish: {printed[-600:]}")
        if constants.get("IPS") == 2:
            kinds = {label: ON_CYCLES.get(kind, kind) for label, kind in kinds.items()}
        elif constants.get("IPS") == -1:
            kinds = {label: "NS" if kind in ("TR", "HB") else kind for label, kind in kinds.items()}
        saved = (self.folder / "fort.8").read_text()
        lines, solutions = saved.splitlines(), []
        while lines:
            _, _, _, label, _, _, times, width, length, _, _, count = map(int, lines[0].split()[:12])
            numbers = np.array([_number(word) for line in lines[1 : length + 1] for word in line.split()])
            rows = numbers[: times * width].reshape(times, width)
            solutions.append(Solution(kinds.get(label, ""), label, numbers[-count:], rows))
            del lines[: length + 1]
        steps = sum(line.split()[0] != "0" for line in (self.folder / "fort.7").read_text().splitlines())
        return Run(constants, restart, steps, solutions, saved, spent)

    def against(self, ours: Callable[[], object], *runs: Run) -> tuple[float, float]:
        """The seconds of our call less the audit by the flow, and of the runs less their first points."""
        whole = [partial(self._execute, run.constants, run.restart) for run in runs]
        starts = [partial(self._execute, {**run.constants, "NMX": 1}, run.restart) for run in runs]

        def call() -> float:
            return split_seconds(ours)[0]

        # Twice in a row, since AUTO leaves the processor's caches cold.
        cold, warm, *theirs = least(call, call, *whole, *starts)
        return min(cold, warm), sum(theirs[: len(runs)]) - sum(theirs[len(runs) :])


def _number(word: str) -> float:
    """Fortran drops the E from an exponent of three digits."""
    return float(re.sub(r"(?<=\d)(?=[-+]\d)", "E", word))
