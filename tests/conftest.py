"""Compile the engine once, on all cores, before the workers that run the tests would wait for each other."""

import subprocess
import sys


def pytest_configure(config):
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        print("Compiling the engine, unless it is cached", flush=True)
        subprocess.run([sys.executable, "-m", "continuation.precompiling"], check=False)
