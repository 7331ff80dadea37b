"""A sweep of the SIVS model by the clock, with compiled code in the cache.

The time is that of a whole `ct.sweep`: it includes starting the workers, the journal and saving the result.
"""

import re
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from timing import Unfair, split_seconds

import continuation as ct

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


if __name__ == "__main__":
    began = time.perf_counter()
    _sweep(*map(int, sys.argv[1:]))
    seconds = time.perf_counter() - began
    # A process's own `ru_maxrss` begins at that of its parent, and this figure does not.
    own = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    print(seconds, int(own) / 1024, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
