"""The engine in parts that compile independently. Each is a tiny computation that calls its entries.

The entries of one part share helpers, so that one process compiles them fastest.
"""

from collections.abc import Callable

import numpy as np

from continuation.arrays import Floats
from continuation.attractors.delayed_solution import DelayedSolution
from continuation.attractors.solution import Integrator, Solution
from continuation.bifurcation_curves.family import families_on
from continuation.compiled.faces import Faces
from continuation.compiled.system import System
from continuation.cycles.coordinates import Coordinates, Profile, coordinates_for
from continuation.cycles.critical_cycles import CriticalDriver
from continuation.cycles.extremes import at_extremes
from continuation.cycles.loop_shape import Saddle
from continuation.cycles.loops import LoopDriver
from continuation.cycles.mesh import DEGREE, FEWEST_INTERVALS, interval_errors, node_times
from continuation.cycles.problem import inverse_iteration
from continuation.cycles.stations import CycleDriver
from continuation.cycles.walls import WALL, Walls, oscillation
from continuation.engine.driver import Driver, Steps
from continuation.engine.family import Seed
from continuation.engine.path import Path
from continuation.equilibrium.domain import DenseDomain
from continuation.equilibrium.problem import equilibrium_problem, spectrum_at
from continuation.equilibrium.search.searcher import Searcher
from continuation.model.model import Model

_HOPF = {"x": "a*x - y - x*(x^2 + y^2)", "y": "x + (a + b)*y - y*(x^2 + y^2)"}


def _domain(equations: dict[str, str], *free: str) -> DenseDomain:
    system = System(Model(equations, {"a": 0, "b": 0}), free)
    ones = np.ones(len(system.unknowns))
    faces = Faces(system, ones[: system.size], np.ones((1, len(free))))
    metric = np.array([ones, 0 * ones, ones, np.inf * ones])
    return DenseDomain(system, [(-2.0, 2.0)] * len(free), Steps(), faces, metric)


def _search() -> None:
    searcher = Searcher(_domain(_HOPF, "a").system, np.ones(1))
    searcher.find(np.ones(1), 1)
    searcher.root_near(np.array([0.0, 0.0, 1.0]))


def _flow() -> None:
    domain = _domain(_HOPF, "a")
    Solution(Integrator(domain.system, domain.faces, np.ones(2)), np.ones(3), 1e-3).advance(1)
    domain = _domain({"x(t+1)": "a*x"}, "a")
    Solution(Integrator(domain.system, domain.faces, np.ones(1)), np.ones(2), 0.0).advance(1)


def _delays() -> None:
    domain = _domain({"x": "-a*x(t - 1)"}, "a")
    DelayedSolution(Integrator(domain.system, domain.faces, np.ones(1)), np.ones(2), 1e-3).advance(1)


def _branches() -> None:
    domain, u = _domain(_HOPF, "a"), np.array([0.0, 0.0, 1.0])
    problem = equilibrium_problem(domain.system, np.ones(2, dtype=bool), domain.metric, domain.span)
    driver = Driver(problem, domain.steps)
    station = driver.land(u, u)
    assert station is not None
    driver.covers(Path.through(station), u[None])
    spectrum_at(problem, u)
    domain.linearise(u)
    in_python = Driver(problem, domain.steps, compiled=False)  # as for a sparse model
    in_python.run(in_python.begin(np.array([0.01, 0.0, 1.0]), u), 6)


def _circle(**free: float) -> tuple[Coordinates, Profile]:
    mesh, values = np.linspace(0, 1, FEWEST_INTERVALS + 1), np.array([*free.values()])
    states = np.column_stack([wave(2 * np.pi * node_times(mesh)) for wave in (np.cos, np.sin)])
    profile = Profile(mesh, np.append(states, [2 * np.pi, *values]), scalars=1 + len(free))
    return coordinates_for(_domain(_HOPF, *free), states, values), profile


def _landed(driver: CycleDriver, profile: Profile) -> Floats:
    u = driver.unknowns(profile)
    driver.land(u, u)
    return u


def _critical_cycles() -> None:
    coordinates, profile = _circle(a=1.0, b=0.0)
    _landed(CriticalDriver(coordinates, profile, "LPC"), profile)


def _loops() -> None:
    coordinates, profile = _circle(a=1.0, b=0.0)
    _landed(LoopDriver(coordinates, profile, Saddle(1, False)), profile)


def _cycles() -> None:
    coordinates, profile = _circle(a=1.0)
    driver = CycleDriver(coordinates, profile)
    u = _landed(driver, profile)
    inverse_iteration(driver.problem, u, u, len(u), np.ones((3, len(u))))
    at_extremes(np.ones((2, DEGREE + 1)), np.array([0, DEGREE + 1]), np.zeros((0, 0)))
    profile.on(coordinates.better_mesh(profile))


def _sparse_cycles() -> None:
    mesh, ones = np.linspace(0, 1, 3), np.ones(2 * DEGREE)
    interval_errors(ones[:2], ones, ones[:1], np.zeros(2))
    walls = Walls(np.zeros(1, WALL), ones, ones, mesh, np.zeros((2, 2, 2, 1)))
    oscillation(walls, mesh, np.zeros(1), ones, False)


def _curves(kind: str, equations: dict[str, str], u: list[float]) -> Callable[[], None]:
    def part() -> None:
        family = families_on(_domain(equations, "a", "b"))[kind]
        station = family.start(Seed(family, np.array(u)))
        assert station is not None
        station.driver.covers(Path.through(station), station.u[None])

    return part


def _others() -> None:
    from scipy import sparse

    from continuation.linalg.sparse_lu import Factors
    from continuation.simulation.simulate import simulate

    simulate(Model({"x": "-x"}, start={"x": 1}), 1, method="rk4", step=1)
    for shift in (0.0, 1j):
        Factors(sparse.eye_array(1, format="csc"), 1, np.ones(1), shift).solve(np.ones(1))


#: The longest come first, so that cores which share them finish together.
PARTS: dict[str, Callable[[], None]] = {
    "critical cycles": _critical_cycles,
    "loops": _loops,
    "cycles": _cycles,
    "HB": _curves("HB", _HOPF, [0.0, 0.0, 0.0, 0.0, 1.0]),
    "LP": _curves("LP", {"x": "a + b - x^2"}, [0.0, 0.0, 0.0]),
    "BP": _curves("BP", {"x": "(x - 1)*(a + b + 1 - x)"}, [1.0, 0.0, 0.0]),
    "branches": _branches,
    "search": _search,
    "flow": _flow,
    "delays": _delays,
    "others": _others,
    "sparse cycles": _sparse_cycles,
}
