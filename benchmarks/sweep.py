"""A sweep of the SIVS model by the clock, with compiled code in the cache.

The time is that of a whole `ct.sweep`: it includes starting the workers, the journal and saving the result.
Also the whole command that samples R0 and its components for a model of two strains.
"""

import re
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from timing import Unfair, least, process, split_seconds

import continuation as ct
from continuation.formats.toml import model_text

RANGES = {"phi": (8.0, 24.0), "sigma": (0.1, 0.4), "theta": (0.25, 1.0), "omega": (0.0, 10.0)}
#: So many samples in one process show the share of the audit by the flow.
_PROFILED = 100


class Cost(NamedTuple):
    seconds: float
    flow_share: float
    megabytes: tuple[float, float]  # the peaks of the calling process, and of a worker


def _sweep(samples: int, workers: int) -> None:
    with TemporaryDirectory() as folder:
        options = {"samples": samples, "workers": workers, "output": Path(folder) / "sweep.h5"}
        if ct.sweep(ct.load_model("sivs"), "beta", (0.1, 1), hypercube=RANGES, **options).failures:  # type: ignore[arg-type]
            raise Unfair("Samples failed.")


def cost(samples: int, workers: int) -> Cost:
    """It runs in a process of its own, whose peak of memory is then that of the sweep."""
    _sweep(3, 1)
    rest, flow = split_seconds(lambda: _sweep(_PROFILED, 1))
    command = [sys.executable, __file__, str(samples), str(workers)]
    seconds, own, worker = map(float, subprocess.check_output(command).split())
    return Cost(seconds, flow / (rest + flow), (own, worker))


def _two_strains() -> ct.Model:
    """Ten states and 19 parameters."""
    parameters = {"births": 100, "mu": 4e-5, "nu": 0.004, "omega": 0.003, "leak": 0.3}
    equations = {
        "S": "births - (force1 + force2 + nu + mu)*S + omega*(V + R)",
        "V": "nu*S - (leak*(force1 + force2) + omega + mu)*V",
        "R": "gamma1*I1 + gamma2*I2 + rho1*H1 + rho2*H2 - (omega + mu)*R",
        "D": "d1*H1 + d2*H2",
    }
    definitions = {"N": "S + V + E1 + I1 + H1 + E2 + I2 + H2 + R"}
    for k in (1, 2):
        own = {"beta": 0.2 * k, "eta": 0.1, "sigma": 0.3, "gamma": 0.15, "h": 0.01 * k, "rho": 0.1, "d": 0.01}
        parameters |= {f"{name}{k}": value for name, value in own.items()}
        definitions[f"force{k}"] = f"beta{k}*(I{k} + eta{k}*H{k})/N"
        equations[f"E{k}"] = f"force{k}*(S + leak*V) - (sigma{k} + mu)*E{k}"
        equations[f"I{k}"] = f"sigma{k}*E{k} - (gamma{k} + h{k} + mu)*I{k}"
        equations[f"H{k}"] = f"h{k}*I{k} - (rho{k} + d{k} + mu)*H{k}"
    infected = [f"{stage}{k}" for k in (1, 2) for stage in "EIH"]
    return ct.Model(equations, parameters, definitions=definitions, nonnegative=True, infected=infected)


def r0_command(samples: int) -> float:
    command = [sys.executable, "-m", "continuation", "sweep", "model.toml", "--hypercube", "20%"]

    def once(folder: Path) -> float:
        (folder / "r0.h5").unlink(missing_ok=True)
        seconds = process([*command, "--samples", str(samples), "-o", "r0.h5"], folder)
        if (result := ct.load(folder / "r0.h5")).failures or len(result.components) != 2:
            raise Unfair("Samples failed, or a strain has no number.")
        return seconds

    with TemporaryDirectory() as name:
        (Path(name) / "model.toml").write_text(model_text(_two_strains()))
        return least(lambda: once(Path(name)))[0]


if __name__ == "__main__":
    began = time.perf_counter()
    _sweep(*map(int, sys.argv[1:]))
    seconds = time.perf_counter() - began
    # A process's own `ru_maxrss` begins at that of its parent, and this figure does not.
    own = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    print(seconds, int(own) / 1024, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
