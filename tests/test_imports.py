"""Imports run one way, lazy ones too, in the order of the table in docs/architecture.md."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "continuation"
TABLE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split("\n## ")[0]
LAYERS = [
    re.findall(r"`(\w+)(?:/|\.py)`", row.split("|")[1]) for row in TABLE.splitlines() if row[:3] == "| `"
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path.name != "__main__.py" and path != PACKAGE / "__init__.py"
}


def imports(node):
    """What a file imports when it runs."""
    if isinstance(node, ast.ImportFrom):
        for alias in node.names:
            yield name if (name := f"{node.module}.{alias.name}") in MODULES else node.module
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


GRAPH = {name: set(imports(ast.parse(path.read_text(encoding="utf-8")))) for name, path in MODULES.items()}


def level(module):
    """The public names, which are taken from the package itself, lie just below what people see."""
    return LEVELS["view"] - 0.5 if module == "continuation" else LEVELS[module.split(".")[1]]


def test_the_table_lists_the_whole_package():
    assert set(LEVELS) == {name.split(".")[1] for name in MODULES}


def test_no_import_goes_up():
    ours = [
        (name, used) for name, names in GRAPH.items() for used in names if used.startswith("continuation")
    ]
    assert len(ours) > len(MODULES)
    assert [(name, used) for name, used in ours if level(used) > level(name)] == []


def test_no_files_import_each_other_in_a_circle():
    assert set(TopologicalSorter(GRAPH).static_order()) >= set(MODULES)
