"""Compile the engine once, so that parallel workers load it from the cache instead of each compiling it."""

import subprocess
import sys

EQUILIBRIA = 'ct.r0(sivs, "beta", (0.2, 0.5)); ct.diagram(prey, "r", (0.5, 4), marks=[1])'
CURVES = """
ct.curves(sivs, {"beta": (0.2, 0.5), "phi": (10, 20)})
ct.curves(prey, {"r": (0.5, 4), "K": (20, 60)})
ct.curves(ct.Model({"x": "(x - 1)*(a + b - x^2)"}, {"a": 0, "b": 0}), {"a": (0, 2), "b": (0, 1)})
"""
CYCLES = """
rossler = ct.Model({"x": "-y - z", "y": "x + a*y", "z": "2 + z*(x - 4)"}, {"a": 0.1})
ct.diagram(rossler, "a", (0.05, 0.35), cycles=True)
ct.simulate(sivs, 1, method="rk4", step=0.01)
"""
PREAMBLE = 'import continuation as ct; sivs, prey = map(ct.load_model, ("sivs", "ecoepidemic"))\n'


def pytest_configure(config):
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        print("Compiling the engine, unless it is cached", flush=True)
        for together in ([EQUILIBRIA], [CURVES, CYCLES]):
            for process in [subprocess.Popen([sys.executable, "-c", PREAMBLE + code]) for code in together]:
                process.wait()  # the tests report a broken engine
