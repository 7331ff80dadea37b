"""Compile the engine once, on all cores, before the workers that run the tests would wait for each other."""

import subprocess
import sys

import pytest


def pytest_configure(config):
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        print("Compiling the engine, unless it is cached", flush=True)
        subprocess.run([sys.executable, "-m", "continuation.precompiling"], check=False)


@pytest.fixture
def kept(monkeypatch):
    """Builds a model that keeps its templates, however small it is."""
    from continuation.model.indexed import templates

    def build(make):
        with monkeypatch.context() as patch:
            patch.setattr(templates, "MOST_EXPANDED", 0)
            return make()

    return build
