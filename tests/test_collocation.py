"""Collocation under other conditions than those of a cycle, and the walls of cycles, against closed forms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import brentq

import continuation as ct
from continuation.compiled.system import System
from continuation.cycles.collocation import (
    Collocation,
    Conditions,
    collocate,
    discretise,
    ends_of,
    parts_of,
    solve_collocated,
    weigh_nodes,
)
from continuation.cycles.field import field_on
from continuation.cycles.mesh import DEGREE, QUADRATURE, at_point, estimate_errors, node_times, sample, spread
from continuation.engine.driver import Driver, Steps
from continuation.engine.locating import locate
from continuation.engine.problem import CONTINUE
from continuation.engine.walk import Walk
from continuation.results import End

TURN = 2 * np.pi
MESH = np.linspace(0, 1, 13) ** 1.2
TIMES = np.append(node_times(MESH), 1.0)


class Problem(NamedTuple):
    """Its test functions are the speed of the last scalar, and a wall."""

    collocation: Collocation
    conditions: Conditions
    boundary: Callable  # from x(0), x(1) and the scalars to the values of the first conditions
    integrand: Callable | None  # of x and the scalars; its integral is the last condition
    wall: Callable

    def layout(self):
        return self.conditions.gradients.shape[1], 2, 1, 0

    def weigh(self, u, weights):
        _, system, mesh, units, *_ = self.collocation
        nodes, scalars = parts_of(system, weights)
        weigh_nodes(mesh, units[: system.size], nodes)
        scalars[:] = 1 + np.abs(parts_of(system, u)[1])

    def restart(self, u, tangent, weights):
        pass

    def linearise(self, u, border, weights, residual):
        system, (values, gradients, _) = self.collocation.system, self.conditions
        nodes, scalars = parts_of(system, u)
        values[:] = gradients[:] = 0
        ends, *slopes = with_slopes(self.boundary, *ends_of(system, u), scalars)
        for k, value in enumerate(ends):
            values[k] = value
            places = *ends_of(system, gradients[k]), parts_of(system, gradients[k])[1]
            for place, slope in zip(places, slopes, strict=True):
                place += slope[k]
        by_nodes, by_scalars = parts_of(system, gradients[-1])
        for j, c in np.ndindex(len(MESH) - 1, DEGREE) if self.integrand else ():
            x = np.array([at_point(nodes, system.size, j, c, i)[0] for i in range(system.size)])
            weight = np.diff(MESH)[j] * QUADRATURE[c]
            value, by_x, by_own = with_slopes(self.integrand, x, scalars)
            values[-1] += weight * value
            by_scalars += weight * by_own
            for i, slope in enumerate(by_x):
                spread(by_nodes, system.size, j, c, i, weight * slope)
        return collocate(self.collocation, self.conditions, u, border, weights, residual)

    def solve(self, vector):
        solve_collocated(self.collocation.system, self.collocation.units, self.collocation.scratch, vector)

    def monitor(self, u, tangent, weights, tests, noise, record):
        tests[:], noise[:] = (tangent[-1], self.wall(u)), 1e-12

    def adapt(self, u, tangent, weights):
        return CONTINUE


def with_slopes(function, *arguments):
    """The value, and the derivatives by each argument, by complex steps."""
    slopes = [
        [function(*arguments[:k], x + 1e-30j * step, *arguments[k + 1 :]) for step in np.eye(len(x))]
        for k, x in enumerate(arguments)
    ]
    return function(*arguments), *(1e30 * np.imag(slope).T for slope in slopes)


def follow(equations, free, guess, scalars, *, boundary, wall, integrand=None, periodic=False):
    """From a guess of the states at TIMES to the wall, with the last scalar rising at first."""
    system, size = System(ct.Model(equations, dict.fromkeys(free, 1.0)), free), len(equations)
    field = field_on(system, np.ones(size, dtype=bool), np.zeros(size, dtype=bool))
    parts = discretise(field, MESH, 1.0 + np.arange(size), scalars=len(scalars), periodic=periodic)
    steps = Steps(max_step=0.3, first_step=0.1, hop=1e-2, max_steps=100)
    driver = Driver(Problem(*parts, boundary, integrand, wall), steps, compiled=False)
    u = np.append(np.transpose(guess)[: -1 if periodic else None], scalars)
    path = Walk(driver.land(u, np.eye(len(u))[-1])).to_end()
    assert path.ends[1] == End.BOUNDARY and len(path) > 3
    nodes = path.u[:, : -len(scalars)].reshape(len(path), -1, size)
    return path, nodes, path.u[:, -len(scalars) :].T


def test_the_fold_of_bratus_problem():
    """x'' + p exp(x) = 0 between two zeros has x(1/2) = 2 log cosh(a), where p = 8 (a / cosh(a))^2."""
    path, nodes, (_, p) = follow(
        {"x": "v", "v": "-p*exp(x)"},
        ["p"],
        [0 * TIMES, 0 * TIMES],
        [1, 0],
        boundary=lambda start, end, scalars: [start[0], end[0], scalars[0] - 1],
        wall=lambda u: 5 - u[1],
    )
    middle = np.array([sample(MESH, rows, np.array([0.5]))[0, 0] for rows in nodes])
    a = np.arccosh(np.exp(middle / 2))
    assert p == pytest.approx(8 * (a / np.cosh(a)) ** 2, abs=1e-5)
    (row,) = np.flatnonzero(np.diff(np.sign(path.tests[:, 0])))
    fold = locate(path[row], path[row + 1], lambda station: station.tests[0])
    a = brentq(lambda a: a * np.tanh(a) - 1, 1, 2)
    assert fold.u[-1] == pytest.approx(8 * (a / np.cosh(a)) ** 2, rel=1e-8)


def test_a_rotation():
    _, nodes, (period, p) = follow(
        {"angle": "p - sin(angle)"},
        ["p"],
        [TURN * TIMES],
        [TURN / np.sqrt(3), 2],
        boundary=lambda start, end, scalars: end - start - TURN,
        integrand=lambda x, scalars: x[0] - np.pi,
        wall=lambda u: 5 - u[-1],
    )
    assert period == pytest.approx(TURN / np.sqrt(p**2 - 1), rel=1e-7)
    assert sample(MESH, nodes[-1], np.array([1.0])) == pytest.approx(nodes[-1, :1] + TURN)


def test_forcing_needs_no_phase_condition():
    _, nodes, (period, p) = follow(
        {"x": "cos(phase) - x", "phase": "p"},
        ["p"],
        [np.cos(TURN * TIMES) / 2, TURN * TIMES],
        [TURN, 1],
        boundary=lambda start, end, scalars: [end[0] - start[0], start[1], end[1] - TURN],
        wall=lambda u: 2 - u[-1],
    )
    assert period == pytest.approx(TURN / p)
    assert nodes[..., 0] == pytest.approx((np.exp(1j * TURN * TIMES) / (1 + 1j * p[:, None])).real, abs=1e-5)


def test_a_connection_of_saddles_with_projection_conditions():
    """Nagumo's front has the speed (1 - 2a)/sqrt(2). Its ends lie on the eigenvectors of the saddles."""

    def boundary(start, end, scalars):
        duration, c, a = scalars
        leaving, arriving = c / 2 + np.sqrt(c**2 / 4 + a), c / 2 - np.sqrt(c**2 / 4 + 1 - a)
        return [start[1] - leaving * start[0], end[1] - arriving * (end[0] - 1), duration - 20]

    front = 1 / (1 + np.exp(-20 * (TIMES - 0.5) / np.sqrt(2)))
    *_, (_, c, a) = follow(
        {"x": "v", "v": "c*v - x*(1 - x)*(x - a)"},
        ["c", "a"],
        [front, front * (1 - front) / np.sqrt(2)],
        [20, 0.4, 0.2],
        boundary=boundary,
        integrand=lambda x, scalars: x[0] - 0.5,
        wall=lambda u: 0.7 - u[-1],
    )
    assert c == pytest.approx((1 - 2 * a) / np.sqrt(2), abs=1e-5)


def test_cycles_in_two_parameters_with_a_scalar_that_only_a_condition_involves():
    """The cycle has r^2 = p, which is to equal both q^2 and the mean of 2 x^2, the last scalar."""
    *_, (period, p, q, mean) = follow(
        {"x": "(p - x^2 - y^2)*x - q*y", "y": "(p - x^2 - y^2)*y + q*x"},
        ["p", "q"],
        [np.cos(TURN * TIMES), np.sin(TURN * TIMES)],
        [TURN, 1, 1, 1],
        boundary=lambda start, end, scalars: [end[1], scalars[1] - scalars[2] ** 2],
        integrand=lambda x, scalars: 2 * x[0] ** 2 - scalars[3],
        wall=lambda u: 2 - u[-1],
        periodic=True,
    )
    assert np.array([p, q**2, (TURN / period) ** 2]) == pytest.approx(np.array([mean] * 3), rel=1e-6)


def test_the_error_estimate_does_not_join_ends_that_are_apart():
    errors = np.zeros(len(MESH) - 1)
    estimate_errors(np.diff(MESH), TIMES**5, np.ones(1), errors)
    assert errors / np.diff(MESH) ** 5 == pytest.approx(errors[5] / np.diff(MESH)[5] ** 5, rel=1e-4)


@pytest.mark.parametrize("nonnegative", [False, True], ids=["plain", "logged"])
@pytest.mark.parametrize(("bounds", "radius"), [((9.5, 20), 0.5), ((0, 10.75), 0.75)], ids=["low", "high"])
def test_cycles_end_at_a_bound_on_a_state_that_conservation_eliminates(bounds, radius, nonnegative):
    """The cycles are circles of radius sqrt(p) round (3, 3), and z is 13 - x."""
    growth = "(p - (x - 3)^2 - (y - 3)^2)"
    x, y = f"{growth}*(x - 3) - (y - 3)", f"{growth}*(y - 3) + (x - 3)"
    model = ct.Model(
        {"x": x, "y": y, "z": f"-({x})"},
        {"p": 0},
        start={"x": 3, "y": 3, "z": 10},
        bounds={"z": bounds},
        nonnegative=nonnegative,
    )
    assert list(System(model, ["p"]).equations.eliminated) == ["z"]
    result = ct.diagram(model, "p", (-1, 2), cycles=True)
    (branch,) = result.cycles
    assert (branch.ends, result.warnings) == ((End.HOPF, End.BOUNDARY), ())
    assert branch["p"][-1] == pytest.approx(radius**2, rel=5e-3)
