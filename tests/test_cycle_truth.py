"""Cycles have their least period, see their junctions and limits, and are not stable if neutral."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from test_cycles import R2, TURN, expect, labels, marked, model_of, rotor

import continuation as ct
from continuation.compiled.system import System
from continuation.cycles import branches
from continuation.cycles.given_orbits import cycle_along
from continuation.equilibrium.survey import dense_survey
from continuation.results import End

TWISTED = {
    **rotor(f"p + 1 - {R2}"),
    "u": "(p - 1 + x - u^2 - v^2)*u + (y - 0.5)*v",
    "v": "(p - 1 - x - u^2 - v^2)*v + (y + 0.5)*u",
}
START = {"x": 1, "y": 0, "u": 0.3, "v": 0.1}


@pytest.mark.parametrize(("p", "until"), [(0.3, 150), (-0.005, 100)], ids=["doubled", "not settled"])
@pytest.mark.parametrize("low", [-0.5, -1.5], ids=["alone", "beside its Hopf point"])
def test_a_given_run_leads_to_each_side_of_the_doubling_once(p, until, low):
    model = model_of(TWISTED, p=p)
    result = ct.diagram(model, "p", (low, 0.5), orbits=[ct.simulate(model, until, start=START)])
    expect(result, ("PD", 0, TURN))
    found = sorted((branch.doublings, branch.period.mean()) for branch in result.cycles)
    assert found == [(0, approx(TURN)), (1, approx(2 * TURN))]
    assert labels(result)[-1] == "stable: cycle"


@pytest.mark.parametrize("turns", [1, 2, 3, 6])
@pytest.mark.parametrize("mu", [1, 100])
def test_rough_turns_of_a_relaxation_cycle_give_its_least_period(mu, turns):
    def run(tolerance):
        rates = lambda t, u: [mu * (u[0] - u[0] ** 3 / 3 - u[1]), u[0] / mu]  # noqa: E731
        until = 10 * (7 + 1.7 * mu)
        return solve_ivp(
            rates, (0, until), [2, 0], "LSODA", events=lambda t, u: u[1], rtol=tolerance, atol=tolerance
        )

    rough, exact = run(1e-5), run(1e-10).t_events[0]
    system = System(ct.Model({"x": "p*(x - x^3/3 - y)", "y": "x/p"}, {"p": mu}), ["p"])
    domain = dense_survey(system, (mu / 2, 2 * mu), False).family.domain
    cycle = cycle_along(domain, rough.t, rough.y.T, tuple(rough.t_events[0][[-2 - 2 * turns, -2]]), mu)
    assert cycle.u[-2] == approx(exact[-1] - exact[-3], rel=1e-6)


@pytest.mark.parametrize(
    ("rates", "end"),
    [
        ({"x": "-p*x - y", "y": "x*(1 - x)"}, End.PERIOD),
        ({"x": "y", "y": "-p*y - x - x^3"}, End.INFINITY),
        ({"x": "y", "y": "-p*y - x"}, End.INFINITY),
    ],
)
def test_the_cycles_round_a_centre_are_neutral(rates, end):
    result = ct.diagram(model_of(rates), "p", (-0.3, 0.2), cycles=True)
    (branch,), (warning,) = result.cycles, result.warnings
    assert not branch.stable.any() and branch.ends == (End.HOPF, end)
    assert branch["p"] == approx(0, abs=1e-15)
    assert "neutral" in warning
    assert labels(result) == ["no stable equilibrium", "one stable equilibrium"]


def test_a_period_that_grows_as_a_power_is_unbounded_only_at_its_pole():
    model = model_of(rotor(f"1 - {R2}", "p") | {"z": "-z"}, p=1)
    run = ct.simulate(model, 40, start={"x": 1, "y": 0, "z": 0})
    result = ct.diagram(model, "p", (0, 2), orbits=[run], marks=[1e-4])
    assert [limit.value for limit in result.cycles[0].limits] == approx([0], abs=1e-15)
    assert marked(result)[0].period == approx(TURN / 1e-4)
    assert labels(result) == ["stable: cycle"]


def test_a_stretch_of_many_turns_gives_one():
    time = np.linspace(-0.5, 375, 4000)
    domain = dense_survey(System(model_of(rotor(f"p - {R2}")), ["p"]), (0.5, 2), False).family.domain
    cycle = cycle_along(domain, time, np.column_stack([np.cos(time), np.sin(time)]), (0, 59 * TURN), 1.0)
    assert cycle.u[-2] == approx(TURN, rel=1e-8)


def test_a_given_cycle_far_from_zero():
    rates = {
        name: rate.replace("x", "(x - 1e5)").replace("y", "(y - 1e5)")
        for name, rate in rotor(f"p - {R2}").items()
    }
    time = np.linspace(-0.5, 7, 80)
    domain = dense_survey(System(model_of(rates), ["p"]), (0.5, 2), False).family.domain
    cycle = cycle_along(domain, time, 1e5 + np.column_stack([np.cos(time), np.sin(time)]), (0, TURN), 1.0)
    assert cycle.u[-2] == approx(TURN, rel=1e-8)
    assert (cycle.tests[-cycle.driver.walls :] > 0).all()


@pytest.mark.parametrize(("bias", "walks"), [(0, 2), (0.1, 4)])
def test_only_a_true_mirror_image_is_spared_its_walk(monkeypatch, bias, walks):
    """The bias also brings a second Hopf point, near z = 10."""
    made, walk = [], branches.Cycles.walk
    monkeypatch.setattr(branches.Cycles, "walk", lambda *args: made.append(1) or walk(*args))
    model = model_of({**rotor(f"p - {R2}"), "z": f"z*({R2} - 1 - z^2 + {bias}*z^3)"})
    result = ct.diagram(model, "p", (-0.5, 2), cycles=True, marks=[1.25])
    roots = np.roots([bias, -1, 0, 0.25])
    heights = sorted(orbit["z"].mean() for orbit in marked(result) if orbit.stable)
    assert (len(made), heights) == (walks, approx(sorted(roots[np.abs(roots) < 1])))


def test_an_isola_closes_after_one_round():
    use = "p*s*a/(1 + s + 0.1*s^2)"
    model = ct.Model({"s": f"112 - s - {use}", "a": f"0.2*(500 - a) - {use}"}, {"p": 3.5}, nonnegative=True)
    result = ct.diagram(model, "p", (2, 6), orbits=[ct.simulate(model, 400, start={"s": 1, "a": 400})])
    assert [point.kind for point in result.points if point.period] == ["LPC", "LPC"]
