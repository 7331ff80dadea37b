# The public interface. Type checkers read this file, and so does __init__.py: keep each name on one line.

from continuation.bifurcation_curves.curves import curves as curves
from continuation.budget import effort as effort
from continuation.diagrams.diagram import diagram as diagram
from continuation.diagrams.follow import follow as follow
from continuation.diagrams.listing import equilibria as equilibria
from continuation.epidemics.reproduction import r0 as r0
from continuation.epidemics.thresholds import thresholds as thresholds
from continuation.errors import ComputationError as ComputationError
from continuation.errors import ContinuationError as ContinuationError
from continuation.errors import InputError as InputError
from continuation.formats.hdf5 import load as load
from continuation.formats.loading import load_model as load_model
from continuation.model.model import Model as Model
from continuation.proofs.certify import certify as certify
from continuation.proofs.verify import verify as verify
from continuation.results.branches import Branch as Branch
from continuation.results.branches import CycleBranch as CycleBranch
from continuation.results.branches import Diagram as Diagram
from continuation.results.branches import Equilibria as Equilibria
from continuation.results.branches import Equilibrium as Equilibrium
from continuation.results.branches import Point as Point
from continuation.results.branches import Reproduction as Reproduction
from continuation.results.curves import Curves as Curves
from continuation.results.orbits import Orbit as Orbit
from continuation.results.sensitivity import Sensitivity as Sensitivity
from continuation.results.simulations import Basins as Basins
from continuation.results.simulations import Exponents as Exponents
from continuation.results.simulations import Hysteresis as Hysteresis
from continuation.results.simulations import Section as Section
from continuation.results.simulations import Simulation as Simulation
from continuation.results.sweeps import Sweep as Sweep
from continuation.results.thresholds import Thresholds as Thresholds
from continuation.sensitivities.sensitivity import sensitivity as sensitivity
from continuation.simulation.basins import basins as basins
from continuation.simulation.exponents import lyapunov_exponents as lyapunov_exponents
from continuation.simulation.hysteresis import hysteresis as hysteresis
from continuation.simulation.poincare import poincare as poincare
from continuation.simulation.simulate import simulate as simulate
from continuation.study.study import Study as Study
from continuation.sweeps.sweep import sweep as sweep
from continuation.view.figures.orbit_diagram import orbit_diagram as orbit_diagram
from continuation.view.figures.phase_portrait import phase_portrait as phase_portrait
from continuation.view.report.document import Report as Report
from continuation.view.report.document import report as report

__version__: str
