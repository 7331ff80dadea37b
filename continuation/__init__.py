"""Numerical continuation and bifurcation analysis of ordinary differential equations.

The names in ``__all__`` are the public interface. They load on first use, so that
``import continuation`` brings in neither Numba nor Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from continuation.bifurcation_curves.curves import curves
    from continuation.diagrams.diagram import diagram
    from continuation.diagrams.follow import follow
    from continuation.epidemics.reproduction import r0
    from continuation.epidemics.thresholds import thresholds
    from continuation.equilibrium.listing import equilibria
    from continuation.errors import ComputationError, ContinuationError, InputError
    from continuation.formats.hdf5 import load
    from continuation.formats.loading import load_model
    from continuation.model.model import Model
    from continuation.proofs.certify import certify
    from continuation.proofs.verify import verify
    from continuation.results import Branch, Curves, Diagram, Equilibria, Equilibrium, Point, Reproduction
    from continuation.results.attractors import Exponents, Section
    from continuation.results.branches import CycleBranch
    from continuation.results.orbits import Orbit
    from continuation.results.sensitivity import Sensitivity
    from continuation.results.simulations import Basins, Hysteresis, Simulation
    from continuation.results.sweeps import Sweep
    from continuation.results.thresholds import Thresholds
    from continuation.sensitivities.sensitivity import sensitivity
    from continuation.simulation.basins import basins
    from continuation.simulation.exponents import lyapunov_exponents
    from continuation.simulation.hysteresis import hysteresis
    from continuation.simulation.poincare import poincare
    from continuation.simulation.simulate import simulate
    from continuation.study.study import Study
    from continuation.sweeps.sweep import sweep
    from continuation.view.figures.phase_portrait import phase_portrait
    from continuation.view.report.document import Report, report

__all__ = [
    "Basins",
    "Branch",
    "ComputationError",
    "ContinuationError",
    "Curves",
    "CycleBranch",
    "Diagram",
    "Equilibria",
    "Equilibrium",
    "Exponents",
    "Hysteresis",
    "InputError",
    "Model",
    "Orbit",
    "Point",
    "Report",
    "Reproduction",
    "Section",
    "Sensitivity",
    "Simulation",
    "Study",
    "Sweep",
    "Thresholds",
    "basins",
    "certify",
    "curves",
    "diagram",
    "equilibria",
    "follow",
    "hysteresis",
    "load",
    "load_model",
    "lyapunov_exponents",
    "phase_portrait",
    "poincare",
    "r0",
    "report",
    "sensitivity",
    "simulate",
    "sweep",
    "thresholds",
    "verify",
]

_HOMES = {
    "proofs.certify": ["certify"],
    "proofs.verify": ["verify"],
    "bifurcation_curves.curves": ["curves"],
    "diagrams.diagram": ["diagram"],
    "equilibrium.listing": ["equilibria"],
    "diagrams.follow": ["follow"],
    "epidemics.reproduction": ["r0"],
    "simulation.simulate": ["simulate"],
    "simulation.basins": ["basins"],
    "simulation.hysteresis": ["hysteresis"],
    "results.simulations": ["Basins", "Hysteresis", "Simulation"],
    "view.figures.phase_portrait": ["phase_portrait"],
    "sensitivities.sensitivity": ["sensitivity"],
    "sweeps.sweep": ["sweep"],
    "results.sweeps": ["Sweep"],
    "epidemics.thresholds": ["thresholds"],
    "simulation.exponents": ["lyapunov_exponents"],
    "simulation.poincare": ["poincare"],
    "results.attractors": ["Exponents", "Section"],
    "results.branches": ["CycleBranch"],
    "results.orbits": ["Orbit"],
    "errors": ["ComputationError", "ContinuationError", "InputError"],
    "formats.hdf5": ["load"],
    "formats.loading": ["load_model"],
    "model.model": ["Model"],
    "results": ["Branch", "Curves", "Diagram", "Equilibria", "Equilibrium", "Point", "Reproduction"],
    "results.sensitivity": ["Sensitivity"],
    "results.thresholds": ["Thresholds"],
    "study.study": ["Study"],
    "view.report.document": ["Report", "report"],
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("continuation-toolkit")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = value = getattr(import_module(f"continuation.{home}"), name)
            return value
    raise AttributeError(f"module 'continuation' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
