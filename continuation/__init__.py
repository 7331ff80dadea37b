"""Numerical continuation and bifurcation analysis of ordinary differential equations and maps.

The names in ``__all__`` are the public interface, which __init__.pyi lists. They load on first use, so
that ``import continuation`` brings in neither Numba nor Matplotlib.
"""

from importlib import import_module
from typing import Any

from continuation import services

with open(f"{__file__}i", encoding="utf-8") as _stub:
    _imports = [line.split() for line in _stub if line.startswith("from ")]
_HOMES = {name: module for _, module, *_, name in _imports}
__all__ = sorted(_HOMES)

services.install(
    {
        "continuation.formats.export": ["to_pandas"],
        "continuation.formats.hdf5": ["save"],
        "continuation.next_generation.diseases": ["several_diseases"],
        "continuation.precompiling.sharing": ["compile_parts"],
        "continuation.view.figures.bars": ["plot_sensitivity", "plot_sweep"],
        "continuation.view.figures.contours": ["plot_contours"],
        "continuation.view.figures.cycles": ["plot_family", "plot_multipliers", "plot_period"],
        "continuation.view.figures.diagram": ["plot_diagram"],
        "continuation.view.figures.eigenvalues": ["plot_eigenvalues"],
        "continuation.view.figures.hysteresis": ["plot_hysteresis"],
        "continuation.view.figures.paths": ["plot_path", "plot_section", "plot_series"],
        "continuation.view.figures.phase_portrait": ["plot_basins"],
        "continuation.view.figures.portraits": ["plot_portraits"],
        "continuation.view.figures.two_parameters": ["plot_map"],
        "continuation.view.report.equations": ["model_as_latex"],
        "continuation.view.tables.describe": ["as_html", "as_text"],
        "continuation.view.tables.typeset": ["to_latex", "to_markdown"],
    }
)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("continuation-toolkit")
    if name not in _HOMES:
        raise AttributeError(f"module 'continuation' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
