"""What a new user waits for, by the clock: each command with nothing compiled, and the demo."""

import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from timing import process

ROOT = Path(__file__).parents[1]
COMMANDS = {
    "diagram": ("diagram", "sivs", "--vary", "beta=0.2:0.5"),
    "cycles": ("diagram", "ecoepidemic", "--vary", "r=2.05:3", "--cycles"),
    "curves": ("curves", "sivs", "--vary", "beta=0.2:0.5", "--vary", "phi=10:20"),
}


def _elapsed(command: Sequence[str], folder: Path, package: Path) -> float:
    """The cache is in `folder`."""
    settings = {"CONTINUATION_CACHE": str(folder / "cache"), "PYTHONPATH": str(package)}
    began = time.perf_counter()
    process(command, folder, os.environ | settings)
    return time.perf_counter() - began


def _command(name: str, folder: Path, package: Path) -> float:
    (folder / "result.h5").unlink(missing_ok=True)
    return _elapsed(
        [sys.executable, "-m", "continuation", *COMMANDS[name], "-o", "result.h5"], folder, package
    )


@cache
def _unpacked_wheel() -> tempfile.TemporaryDirectory[str]:
    """As pip installs it, with its byte code."""
    folder = tempfile.TemporaryDirectory()
    build = [
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--quiet",
        "--no-deps",
        "--wheel-dir",
        folder.name,
        str(ROOT),
    ]
    subprocess.run(build, check=True)
    with zipfile.ZipFile(next(Path(folder.name).glob("*.whl"))) as wheel:
        wheel.extractall(folder.name)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder.name], check=True)
    return folder


def from_a_wheel(name: str) -> tuple[float, float]:
    """The first run, and the better of two later ones."""
    package = Path(_unpacked_wheel().name)
    with tempfile.TemporaryDirectory() as folder:
        first, *later = (_command(name, Path(folder), package) for _ in range(3))
    return first, min(later)


def from_a_checkout() -> list[float]:
    """All the commands in turn, with one cache."""
    with tempfile.TemporaryDirectory() as folder:
        return [_command(name, Path(folder), ROOT) for name in COMMANDS]


def demo() -> float:
    with tempfile.TemporaryDirectory() as folder:
        settings = [f"BIN={Path(sys.executable).parent}", "INSTALLED=", f"RESULTS={folder}"]
        return _elapsed(["make", "-C", str(ROOT), "demo", *settings], Path(folder), ROOT)
