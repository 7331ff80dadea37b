"""The top of the package: its public names, and the services that it gives to results."""

import ast
import inspect
import pkgutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import continuation as ct
from continuation import services

TREES = [ast.parse(path.read_text(encoding="utf-8")) for path in Path(ct.__file__).parent.rglob("*.py")]


def test_every_public_name_resolves():
    assert len(ct.__all__) >= 42
    assert [getattr(ct, name).__name__ for name in ct.__all__] == dir(ct)
    with pytest.raises(AttributeError, match="nothing"):
        _ = ct.nothing


def test_no_submodule_hides_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules(ct.__path__)} & set(ct.__all__)


def test_every_service_resolves_and_takes_what_its_callers_give_it():
    used = set()
    for call in (node for tree in TREES for node in ast.walk(tree) if isinstance(node, ast.Call)):
        owner, _, name = ast.unparse(call.func).partition(".")
        if owner == "services" and name != "install":
            inspect.signature(getattr(services, name)).bind(*call.args, **{k.arg: k for k in call.keywords})
            used.add(name)
    assert used == set(services._HOMES)


def test_nothing_is_loaded_before_it_is_used():
    script = """
import sys, continuation
assert {m for m in sys.modules if m.startswith(("continuation.", "numpy"))} == {"continuation.services"}
continuation.Diagram
assert not {"continuation.view", "continuation.formats", "matplotlib"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_oldest_typer_allowed_shows_help_with_a_current_click():
    """Before 0.16 it does not. `make test-oldest` tries every floor."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    (floor,) = (need.removeprefix("typer>=") for need in project["dependencies"] if need.startswith("typer"))
    assert tuple(map(int, floor.split("."))) >= (0, 16)
