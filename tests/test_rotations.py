"""Results modulo whole turns, and rotations, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import continuation as ct

PI = np.pi
SWING = ct.Model({"x": "w", "w": "P - sin(x) - D*w"}, {"P": 1.2, "D": 0.3}, start={"x": 0, "w": 0})
ADLER = ct.Model({"x": "p - sin(x)"}, {"p": 1.5}, start={"x": 0})


@pytest.fixture(scope="module")
def swing():
    return ct.diagram(SWING, "P", (0, 1.5), cycles=True, marks=[0.8])


def values(diagram, kind):
    return [point[diagram.parameter] for point in diagram.points if point.kind == kind]


@pytest.mark.parametrize(
    ("rate", "roots"),
    [
        ("0.5 - sin(x)", [PI / 6, 5 * PI / 6]),
        ("-sin(x)", [0, PI]),
        ("1 + cos(x)", [PI]),
        ("sin(2*pi*x/360)", [0, 180]),
        ("cos(2000*pi*x)", [-2.5e-4, 2.5e-4]),
    ],
)
def test_each_equilibrium_is_listed_once(rate, roots):
    found = ct.equilibria(ct.Model({"x": rate}, {}, start={"x": 1000}))
    assert [e.state["x"] for e in found] == pytest.approx(roots, rel=1e-6)


def test_equilibria_on_a_torus():
    found = ct.equilibria(ct.Model({"x": "-sin(x)", "y": "sin(x) - sin(y)"}, {}))
    places = sorted((round(e.state["x"] / PI, 9), round(e.state["y"] / PI, 9)) for e in found)
    assert places == [(0, 0), (0, 1), (1, 0), (1, 1)]


def test_a_branch_that_comes_round_closes():
    diagram = ct.diagram(ADLER, "p", (-2, 2))
    (branch,) = diagram.branches
    assert branch.ends == ("closed", "closed") and not diagram.warnings
    assert np.ptp(branch["x"]) == pytest.approx(2 * PI) and np.abs(branch["x"]).max() < 1.05 * PI
    assert np.abs(np.diff(branch["x"])).max() < 0.1
    assert [point["x"] for point in diagram.points] == pytest.approx([-PI / 2, PI / 2])
    assert all(point["x"] in branch["x"] for point in diagram.points)


def test_branch_points_at_no_turn_and_at_half_a_turn():
    diagram = ct.diagram(ct.Model({"x": "sin(x)*(p - cos(x))"}, {"p": 0}), "p", (-2, 2))
    assert len(diagram.branches) == 3 and not diagram.warnings
    assert [point.kind for point in diagram.points] == ["BP", "BP"]
    assert values(diagram, "BP") == pytest.approx([-1, 1])
    assert [point["x"] for point in diagram.points] == pytest.approx([PI, 0])
    assert all(point["x"] in branch["x"] for branch in diagram.branches for point in branch.points)


def test_a_branch_of_many_turns_is_followed_once():
    diagram = ct.diagram(ct.Model({"x": "sin(x - 40*p)"}, {"p": 0}), "p", (-2, 2))
    assert [np.ptp(branch["x"]) for branch in diagram.branches] == pytest.approx([160, 160])


def test_follow_from_many_turns_away():
    branch = ct.follow(SWING, "P", (0, 1.5), start={"P": 0.5, "x": 0.5 + 20 * PI})
    assert [point["x"] for point in branch.points] == pytest.approx([PI / 2])


def test_a_curve_of_folds_that_comes_round_closes():
    model = ct.Model({"x": "a*cos(x) + b*sin(x) - 1"}, {"a": 1, "b": 1})
    result = ct.curves(model, {"a": (-2, 2), "b": (-2, 2)})
    (curve,) = result.branches
    assert curve.ends == ("closed", "closed") and not result.points and not result.warnings
    assert np.hypot(curve["a"], curve["b"]) == pytest.approx(1)
    assert np.ptp(curve["x"]) == pytest.approx(2 * PI)


@pytest.mark.parametrize(
    ("rate", "span", "period", "limits"),
    [
        ("p - sin(x)", (-2, 2), lambda p: 2 * PI / np.sqrt(p**2 - 1), [-1, 1]),
        ("1 - cos(x) + (1 + cos(x))*p", (-1, 2), lambda p: PI / np.sqrt(p), [0]),
        ("p - cos(2*pi*x/5)", (0, 2), lambda p: 5 / np.sqrt(p**2 - 1), [1]),
    ],
)
def test_rotations_of_one_angle(rate, span, period, limits):
    diagram = ct.diagram(ct.Model({"x": rate}, {"p": 1.5}), "p", span, cycles=True)
    found = [limit for branch in diagram.cycles for limit in branch.limits]
    assert sorted(limit.value for limit in found) == pytest.approx(limits, abs=1e-9)
    assert {limit.kind for limit in found} == {"saddle-node"} and not diagram.warnings
    for branch in diagram.cycles:
        assert branch.period == pytest.approx(period(branch["p"]), rel=1e-6) and branch.stable.all()
    assert diagram.regimes[-1].label == "stable: rotation"


def test_a_rotation_of_the_swing_equation(swing):
    (orbit,) = (point.orbit for point in swing.points if point.orbit)
    start = [orbit["x"][0], orbit["w"][0]]
    rates = lambda _, y: [y[1], 0.8 - np.sin(y[0]) - 0.3 * y[1]]  # noqa: E731
    run = solve_ivp(rates, (0, orbit.period), start, t_eval=orbit.time, rtol=1e-11, atol=1e-11)
    assert run.y == pytest.approx(np.array([orbit["x"], orbit["w"]]), abs=1e-5)
    assert orbit["x"][-1] - orbit["x"][0] == pytest.approx(2 * PI)
    assert orbit.multipliers == pytest.approx([1, np.exp(-0.3 * orbit.period)], rel=1e-6)


def test_the_rotations_end_where_the_separatrix_meets_the_next_saddle(swing):
    def overshoot(power):
        def stops(_, y):
            return y[1]

        stops.terminal, saddle = True, PI - np.arcsin(power)
        rates = lambda _, y: [y[1], power - np.sin(y[0]) - 0.3 * y[1]]  # noqa: E731
        run = solve_ivp(rates, (0, 60), [saddle + 1e-7, 1e-7], events=stops, rtol=1e-10, atol=1e-12)
        return np.sign(run.y[0, -1] - saddle - 2 * PI)

    ((limit,),) = (branch.limits for branch in swing.cycles)
    assert limit.kind == "saddle"
    assert limit.value == pytest.approx(brentq(overshoot, 0.3, 0.45, xtol=1e-7), abs=1e-6)
    assert [regime.stable for regime in swing.regimes] == [
        ("equilibrium",),
        ("equilibrium", "rotation"),
        ("rotation",),
    ]
    assert not swing.warnings


def test_starts_from_a_simulation_and_a_saved_rotation_give_one_branch(swing, tmp_path):
    swing.save(tmp_path / "swing.h5")
    (point,) = (point for point in ct.load(tmp_path / "swing.h5").points if point.orbit)
    diagram = ct.diagram(SWING, "P", (0.6, 1.5), orbits=[point, ct.simulate(SWING, 200)])
    (branch,) = diagram.cycles
    assert branch.ends == ("range", "range")
    assert branch.maxima["x"] - branch.minima["x"] == pytest.approx(2 * PI)


def test_two_locked_phases_rotate_together():
    model = ct.Model({"x": "1 + k*sin(y - x)", "y": "2 + k*sin(x - y)"}, {"k": 1}, start={"x": 0, "y": 0})
    diagram = ct.diagram(model, "k", (0.3, 2), orbits=[ct.simulate(model, 100)])
    assert values(diagram, "LPC") == pytest.approx([0.5])
    (branch,) = diagram.cycles
    assert branch.period == pytest.approx(2 * PI / 1.5)
    exponents = np.abs(np.log(np.abs(branch.multipliers[:, 1]))) / branch.period
    assert exponents**2 == pytest.approx(4 * branch["k"] ** 2 - 1, abs=1e-5)


def test_a_rotation_doubles():
    """In a frame that turns half as fast as x, (u, v) grows at the rates p and -1 - p, less u^2 + v^2."""
    rates = {
        "x": "1",
        "u": "-u/2 + (p + 0.5)*(u*cos(x) + v*sin(x)) - v/2 - u*(u^2 + v^2)",
        "v": "-v/2 + (p + 0.5)*(u*sin(x) - v*cos(x)) + u/2 - v*(u^2 + v^2)",
    }
    diagram = ct.diagram(ct.Model(rates, {"p": 0}), "p", (-0.3, 0.5), cycles=True)
    assert values(diagram, "PD") == pytest.approx([0], abs=1e-6) and not diagram.warnings
    single, doubled = sorted(diagram.cycles, key=lambda branch: branch.period[0])
    assert single.period == pytest.approx(2 * PI) and doubled.period == pytest.approx(4 * PI)
    assert doubled.maxima["x"] - doubled.minima["x"] == pytest.approx(4 * PI)
    assert doubled.maxima["u"] ** 2 == pytest.approx(doubled["p"], abs=1e-4)
