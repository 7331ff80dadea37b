"""The store of compiled code, the parts of the engine, and what happens with an unknown Numba."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import continuation as ct
from continuation.compiled.system import System
from continuation.jit import internals, store

PACKAGE = Path(ct.__file__).parent
ENGINE, MODEL, ANSWER = "Compiling the engine (first run only)", "Compiling the model", "-1.0"
COLD = [ENGINE, MODEL, ENGINE, ANSWER]  # the script calls two entries
SCRIPT = """
import numpy as np, continuation as ct
from continuation import progress
from continuation.compiled.system import System
with progress.listening(print):
    print(System(ct.Model({"x": "3 - x^2"})).linearise(np.array([2.0, 0.0]))[0][0])
"""


def start(cache, script=SCRIPT, cwd=None, **settings):
    environment = {**os.environ, "CONTINUATION_CACHE": str(cache), **settings}
    return subprocess.Popen(
        [sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE, text=True, cwd=cwd
    )


def said(process):
    return process.communicate()[0].splitlines()


def copy_of_the_package(folder):
    shutil.copytree(PACKAGE, folder / "continuation", ignore=shutil.ignore_patterns("__pycache__", "view"))
    return folder


def test_one_process_compiles_for_all_and_damage_is_mended(tmp_path):
    outputs = [said(process) for process in [start(tmp_path), start(tmp_path)]]
    assert [output[-1] for output in outputs] == [ANSWER] * 2
    assert sum(output.count(ENGINE) for output in outputs) == COLD.count(ENGINE)
    assert said(start(tmp_path)) == [ANSWER]
    for file in tmp_path.glob("*.code"):
        file.write_bytes(file.read_bytes()[:-40] + bytes(40))
    assert said(start(tmp_path)) == COLD
    assert said(start(tmp_path)) == [ANSWER]


def test_code_is_shared_by_installs_but_not_by_unlike_processors_or_edited_sources(tmp_path):
    cache, elsewhere = tmp_path / "cache", copy_of_the_package(tmp_path)
    assert said(start(cache)) == COLD
    assert said(start(cache, cwd=elsewhere)) == [ANSWER]
    assert said(start(cache, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")) == COLD
    with (elsewhere / "continuation" / "expressions" / "tape.py").open("a") as file:
        file.write("# edited\n")
    assert said(start(cache, cwd=elsewhere)) == [ENGINE, ANSWER]


def test_an_engine_that_was_built_for_any_processor_is_used(tmp_path):
    installed = copy_of_the_package(tmp_path)
    prebuilt = installed / "continuation" / store.PREBUILT.relative_to(PACKAGE)
    said(start(prebuilt, NUMBA_CPU_NAME=store.ANY_PROCESSOR[0], NUMBA_CPU_FEATURES=store.ANY_PROCESSOR[1]))
    for kernel in prebuilt.glob("kernel-*"):
        kernel.unlink()
    assert said(start(tmp_path / "empty", cwd=installed)) == [MODEL, ANSWER]


def test_the_parts_hold_all_that_the_analyses_call():
    """Or a wheel would lack it."""
    script = """
import continuation as ct
from continuation.jit import internals
from continuation.precompiling.parts import PARTS
loaded, load = set(), internals._Cache.load_overload
def noting(self, signature, target):
    loaded.add((self._function, repr(signature)))
    return load(self, signature, target)
internals._Cache.load_overload = noting
for part in PARTS.values():
    part()
in_parts = set(loaded)
sivs, prey = map(ct.load_model, ("sivs", "ecoepidemic"))
ct.r0(sivs, "beta", (0.2, 0.5)), ct.equilibria(prey), ct.follow(prey, "r", (0.5, 4))
ct.curves(sivs, {"beta": (0.2, 0.5), "phi": (10, 20)})
ct.curves(prey, {"r": (0.5, 4), "K": (20, 60)})
ct.curves(ct.Model({"x": "(x - 1)*(a + b - x^2)"}, {"a": 0, "b": 0}), {"a": (0, 2), "b": (0, 1)})
rossler = ct.Model({"x": "-y - z", "y": "x + a*y", "z": "2 + z*(x - 4)"}, {"a": 0.1})
ct.diagram(rossler, "a", (0.05, 0.35), cycles=True)
ct.simulate(sivs, 1, method="rk4", step=0.01), ct.hysteresis(sivs, "beta", (0.2, 0.5), resolution=3)
ct.diagram(ct.Model({"x[i]": "a - i*x[i]^3"}, {"a": 1}, indices={"i": 101}, start={"x": 1}), "a", (1, 2))
print(len(in_parts) > 15, [key for key in loaded - in_parts if not key[0].startswith("_kernel")])
"""
    assert said(start(store.cache_folder(), script)) == ["True []"]


def test_without_any_writable_folder_the_kernel_still_works(monkeypatch):
    monkeypatch.setattr(store, "writable_folder", lambda: None)
    assert System(ct.Model({"x": "41.5 - x^5"})).linearise(np.array([2.0, 0.0]))[0][0] == 9.5


def test_this_numba_has_all_that_is_used_of_it(monkeypatch):
    assert internals.lacking() == []
    monkeypatch.setitem(internals.NEEDED, "numba.core.compiler", ["Compiler.renamed_since"])
    assert internals.lacking() == ["numba.core.compiler.Compiler.renamed_since"]


@pytest.mark.parametrize("change", ["del CompileResult._rebuild", "CompileResult._reduce = None"])
def test_a_numba_that_differs_gives_the_answer_and_a_message(tmp_path, change):
    before = f"import sys; sys.stderr = sys.stdout\nfrom numba.core.compiler import CompileResult\n{change}\n"
    output = said(start(tmp_path, before + SCRIPT))
    assert output[-1] == ANSWER and "differs from the versions that continuation knows" in "".join(output)
    assert not list(tmp_path.glob("*.code"))
