"""The compiled integrator, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import continuation as ct
from continuation.attractors.rosenbrock import Outcome
from continuation.attractors.solution import Integrator, Solution
from continuation.compiled.faces import Faces
from continuation.compiled.system import System

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

ROBERTSON = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2 - 1e-9*c"}
MEASLES = {"S": "0.02 - 0.02*S - 1800*S*I", "E": "1800*S*I - 35.86*E", "I": "35.84*E - 100*I"}


def solved(rates, start, until=np.inf, tolerance=1e-8, nonnegative=False):
    system = System(ct.Model(rates, nonnegative=nonnegative), reduced=False)
    sizes = np.ones(system.size)
    integrator = Integrator(system, Faces(system, sizes, np.zeros((1, 1))), sizes)
    solution = Solution(integrator, np.append(start, 0.0), tolerance)
    solution.clock["until"] = until
    return system, solution, solution.advance(100_000)


@pytest.mark.parametrize(
    ("rates", "start", "until", "nonnegative"),
    [
        ({"x": "y", "y": "(1 - x^2)*y - x"}, [2, 0.1], 17, False),
        ({"x": "y", "y": "1000*(1 - x^2)*y - x"}, [2, 0.1], 3000, False),
        (ROBERTSON, [1, 0, 0], 1e5, True),
        (MEASLES, [0.1, 1e-4, 1e-4], 30, True),
    ],
)
def test_it_agrees_with_scipy(rates, start, until, nonnegative):
    system, solution, stretch = solved(rates, start, until, nonnegative=nonnegative)

    def slopes(t, x):
        return system.linearise(np.append(x, 0.0))[0]

    expected = solve_ivp(slopes, (0, until), np.array(start, float), "LSODA", rtol=1e-11, atol=1e-30).y[:, -1]
    assert (solution.outcome, stretch.time[-1]) == (Outcome.UNTIL, until)
    assert solution.u[:-1] == pytest.approx(expected, rel=2e-6, abs=0)
    assert len(stretch.time) < 4000


def test_its_order_is_four():
    runs = [solved({"x": "y", "y": "-x"}, [1, 0], 20, tolerance)[2] for tolerance in (1e-5, 1e-9)]
    coarse, fine = (np.hypot(*(run.states[-1] - [np.cos(20), -np.sin(20)])) for run in runs)
    assert np.log(coarse / fine) / np.log(len(runs[1].time) / len(runs[0].time)) == pytest.approx(4, abs=0.3)


def test_a_shift_of_a_state_costs_no_accuracy():
    _, solution, _ = solved({"x": "y", "y": "1e4 - x"}, [1e4 + 1, 0], 20)
    assert solution.u[0] - 1e4 == pytest.approx(np.cos(20), abs=1e-6)


def test_a_trough_of_a_hundred_decades_keeps_its_digits():
    for until in (22, 44):
        _, solution, _ = solved({"s": "1", "x": "(s - 22)*x"}, [0, 1], until, nonnegative=True)
        assert solution.u[1] == pytest.approx(np.exp(until**2 / 2 - 22 * until), rel=1e-6, abs=0)


def test_an_absent_state_stays_exactly_zero():
    _, solution, stretch = solved(MEASLES, [0.1, 0, 0], nonnegative=True)
    assert solution.outcome == Outcome.REST
    assert not stretch.states[:, 1:].any()
    assert solution.u[0] == pytest.approx(1, abs=1e-13)


def test_a_state_that_is_switched_on_late_is_not_stepped_over():
    _, solution, _ = solved({"s": "1", "x": "max(s - 50, 0)"}, [0, 0], 60)
    assert solution.u[1] == pytest.approx(50, rel=1e-4)


@pytest.mark.parametrize(
    ("rate", "nonnegative", "outcome"),
    [("x^2", False, Outcome.ESCAPED), ("-1 - x", True, Outcome.NEGATIVE), ("-x", True, Outcome.REST)],
)
def test_how_a_solution_ends(rate, nonnegative, outcome):
    assert solved({"x": rate}, [1.0], tolerance=1e-5, nonnegative=nonnegative)[1].outcome == outcome


def test_a_cascade_whose_products_underflow_at_the_start_is_followed_to_its_end():
    rates = {"x0": "1 - x0", **{f"x{k}": f"x{k - 1}^2 - x{k}" for k in range(1, 9)}}
    model = ct.Model(rates, start=dict.fromkeys(rates, 0.0), nonnegative=True)
    assert ct.equilibria(model).audit.unsettled == 0
