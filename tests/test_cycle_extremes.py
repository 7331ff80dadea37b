"""Cycles at their extremes: huge multipliers, deep troughs, sharp jumps, and walks that come back."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from test_cycles import R2, TURN, marked, model_of, rotor

import continuation as ct
from continuation.compiled.system import System
from continuation.cycles.following import CycleWalk
from continuation.cycles.given_orbits import cycle_along
from continuation.cycles.points import exponents_of
from continuation.equilibrium.survey import dense_survey
from continuation.results import End


@pytest.mark.parametrize(
    ("absent", "rates"),
    [
        ({"u": "u*(40 + 900*x)"}, [40]),
        ({"u": "u*(900*x - 3)", "v": "v*(20 - 700*y) + u", "w": "w*(0.01 - 500*x)"}, [20, 0.01, -3]),
        ({"u": "u*(29 + 900*x) + v", "v": "v*(29 + 900*x) + u", "w": "w*(1 + 300*y) + u"}, [30, 28, 1]),
    ],
    ids=["alone", "each by itself", "feeding each other"],
)
def test_absent_states_that_fall_and_rise_by_hundreds_of_decades(absent, rates):
    """On the unit circle x and y have the mean zero, so only the constant parts of the rates count."""
    system = System(model_of(rotor(f"p - {R2}") | absent), ["p"])
    domain, time = dense_survey(system, (0.5, 2), False).family.domain, np.linspace(-0.5, 7, 80)
    states = np.column_stack([np.cos(time), np.sin(time), np.zeros((len(time), len(absent)))])
    cycle = cycle_along(domain, time, states, (0, TURN), 1.0)
    assert exponents_of(cycle) == approx(TURN * np.array([-2, *rates]), abs=1e-4)


def test_no_point_is_listed_where_an_invader_grows_hugely_near_a_heteroclinic_cycle():
    """Vano et al., 2006. The mean of a Lotka-Volterra cycle is the equilibrium of its face."""
    growth = [1, 0.72, 1.53, 1.27]
    others = np.array([[0, 1.09, 1.52, 0], [0, 0, 0.44, 1.36], [2.33, 0, 0, 0.47], [1.21, 0.51, 0.35, 0]])
    pressures = (" + ".join(f"{a}*x{k}" for k, a in enumerate(row) if a) for row in others)
    rates = {f"x{i}": f"{growth[i]}*x{i}*(1 - x{i} - s*({sum_}))" for i, sum_ in enumerate(pressures)}
    (branch,) = ct.diagram(ct.Model(rates, {"s": 1}, nonnegative=True), "s", (1.35, 1.4), cycles=True).cycles
    face, exact = [0, 1, 3], []
    for s, period in zip(branch["s"], branch.period, strict=True):
        mean = np.linalg.solve(np.eye(3) + s * others[np.ix_(face, face)], np.ones(3))
        exact.append(period * growth[2] * (1 - s * others[2, face] @ mean))
    assert not branch.points and max(exact) > 200
    assert np.log(branch.multipliers[1:, 1]) == approx(exact[1:], rel=1e-5)


def test_a_closed_branch_whose_start_is_missed_is_still_followed_once(monkeypatch):
    """The cycles have r^2 = 2 +- sqrt(1 - p^2)."""
    monkeypatch.setattr(CycleWalk, "closes", lambda *args: False)
    model = model_of(rotor(f"1 - p^2 - ({R2} - 2)^2"), p=0.3)
    result = ct.diagram(model, "p", (-2, 2), orbits=[ct.simulate(model, 40, start={"x": 2, "y": 0})])
    (branch,) = result.cycles
    assert (branch.ends, result.warnings) == ((End.CLOSED, End.CLOSED), ())
    assert sorted((point.kind, point["p"]) for point in branch.points) == [
        ("LPC", approx(-1)),
        ("LPC", approx(1)),
    ]
    assert [regime.stable.count("cycle") for regime in result.regimes] == [0, 1, 0]


@pytest.mark.parametrize("side", [-1, 1])
def test_a_closed_branch_does_not_end_across_the_fold_from_its_start(side):
    """The start is so near a fold that the unstable cycle at its value looks the same."""
    p = side * np.sqrt(1 - 4e-4**2)
    model = model_of(rotor(f"1 - p^2 - ({R2} - 2)^2"), p=p)
    run = ct.simulate(model, 40, start={"x": np.sqrt(2 + 4e-4), "y": 0})
    (branch,) = ct.diagram(model, "p", (-2, 2), orbits=[run]).cycles
    assert sorted(point["p"] for point in branch.points) == approx([-1, 1])


def test_a_deep_dip_from_a_wild_start_is_no_finding_beside_a_stable_equilibrium():
    """Kirschner and Panetta, 1998. Above its Hopf point, the tumour settles at a small size."""
    rates = {
        "E": "c*T - 0.03*E + 0.1245*E*I/(2e7 + I)",
        "T": "0.18*T*(1 - 1e-9*T) - E*T/(1e5 + T)",
        "I": "5*E*T/(1e3 + T) - 10*I",
    }
    result = ct.diagram(ct.Model(rates, {"c": 0.02}, nonnegative=True), "c", (0.035, 0.05), cycles=True)
    assert [(regime.label, regime.flow) for regime in result.regimes] == [("stable: all present", ())]
    assert not result.warnings


def test_a_jump_that_moves_along_the_period_takes_the_mesh_with_it():
    """Each jump lasts a ten-thousandth of the period, and one moves by a third of it against the other."""
    model = ct.Model({"x": "1e4*(x - x^3/3 - y)", "y": "x - p"}, {"p": 0}, start={"x": 2, "y": 0})
    result = ct.diagram(model, "p", (0, 0.9), cycles=True, marks=[0.8])
    rates = lambda t, u: [1e4 * (u[0] - u[0] ** 3 / 3 - u[1]), u[0] - 0.8]  # noqa: E731
    run = solve_ivp(rates, (0, 12), [2, 0], "LSODA", events=lambda t, u: u[1], rtol=1e-11, atol=1e-11)
    (branch,), (orbit,) = result.cycles, marked(result)
    assert orbit.period == approx(run.t_events[0][-1] - run.t_events[0][-3], rel=1e-7)
    assert branch.ends == (End.RANGE, End.RANGE) and len(branch) < 150


def test_extremes_lie_between_the_nodes_for_states_and_definitions():
    model = ct.Model(rotor(f"p - {R2}", "1 - y/2"), {"p": 0}, definitions={"mix": "exp(3*x - 4*y)"})
    (branch,) = ct.diagram(model, "p", (-1, 1), cycles=True).cycles
    radius = np.sqrt(branch["p"].clip(0))
    assert branch.maxima["x"] == approx(radius, abs=1e-4) and branch.minima["y"] == approx(-radius, abs=1e-4)
    assert np.log([branch.minima["mix"], branch.maxima["mix"]]) == approx(np.outer([-5, 5], radius), abs=1e-3)
