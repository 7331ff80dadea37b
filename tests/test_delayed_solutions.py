"""Solutions with delays: simulations against the method of steps, and cycles against Fourier collocation."""

from math import factorial

import numpy as np
import pytest
from delay_truth import by_steps, fourier_period
from pytest import approx
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import gammainc, lambertw

import continuation as ct
from continuation.results import Behaviour

MACKEY_GLASS = ct.Model(
    {"x": "production - x"},
    {"tau": 0.3},
    definitions={"production": "2*x(t - tau)/(1 + x(t - tau)^10)"},
    start={"x": 0.5},
    nonnegative=True,
)


def mackey_glass(x, past):
    return 2 * past / (1 + past**10) - x


@pytest.mark.parametrize("tolerance", [1e-5, 1e-9])
def test_a_linear_equation_is_its_piecewise_polynomial(tolerance):
    times = np.linspace(0, 10, 47)
    run = ct.simulate(ct.Model({"x": "-x(t - 1)"}, start={"x": 1}), 10, times=times, tolerance=tolerance)
    exact = sum((-1) ** k * (times - k + 1).clip(0) ** k / factorial(k) for k in range(12))
    assert run["x"] == approx(exact, abs=3 * tolerance)


def test_steps_end_on_the_jumps_that_the_delays_pass_on():
    model = ct.Model({"x": "-x(t - 0.7) + x(t - 1.1)/2"}, start={"x": "where(t < -0.2, 0, 1)"})
    time = ct.simulate(model, 3).time
    assert all(np.abs(time - jump).min() < 1e-12 for jump in (0.5, 0.7, 0.9, 1.1, 1.2, 1.6, 1.8, 2.2))


def test_a_history_in_t_a_forcing_and_a_delayed_definition():
    model = ct.Model(
        {"x": "gain - x + sin(t)", "y": "x*y(t - 2) - y^2"},
        definitions={"gain": "-1.5*x(t - 2)"},
        start={"x": "cos(3*t)", "y": "exp(t)"},
    )
    exact = by_steps(
        lambda t, u, past: [-1.5 * past[0] - u[0] + np.sin(t), u[0] * past[1] - u[1] ** 2],
        lambda t: np.array([np.cos(3 * t), np.exp(t)]),
        2,
        6,
    )
    run = ct.simulate(model, 6, times=np.linspace(0, 6, 23))
    assert np.column_stack([run["x"], run["y"]]) == approx(np.array([*map(exact, run.time)]), abs=2e-8)
    assert run["gain"] == approx([-1.5 * exact(t - 2)[0] for t in run.time], abs=2e-8)


@pytest.mark.parametrize("tau", [0, 1e-9, 1e-3, 0.3])
def test_a_stiff_model_takes_steps_far_longer_than_its_delay(tau):
    rate = lambertw(-tau).real / tau if tau else -1.0
    equations = {"x": "-x(t - tau)", "y": "1e9*(x - y)"}
    run = ct.simulate(ct.Model(equations, {"tau": tau}, start={"x": f"exp({rate}*t)", "y": 0}), 20)
    assert run["y"][-1] == approx(np.exp(20 * rate), rel=1e-7)
    assert run.steps < 10_000


def test_a_deep_trough_keeps_its_digits():
    run = ct.simulate(ct.Model({"N": "4*N*(1 - N(t - 1))"}, start={"N": 0.5}), 30, times=np.arange(31.0))
    exact = by_steps(lambda t, u, past: 4 * (1 - np.exp(past)), lambda t: np.log([0.5]), 1, 30)
    assert run["N"].min() < 1e-15
    assert np.log(run["N"]) == approx([exact(t)[0] for t in run.time], abs=1e-5)


def test_a_blow_up_is_reported():
    run = ct.simulate(ct.Model({"x": "x^2 + x(t - 1)"}, start={"x": 1}), 5)
    assert not run.complete
    assert f"blows up near t = {np.pi / 4:.6f}" in run.warnings[0]


def test_a_peak_is_swept_over_the_delay():
    """Until t = 2 tau the solution is t - (t - tau)^2 / 2, which peaks at tau + 1/2."""
    model = ct.Model({"x": "1 - c*x(t - tau)"}, {"tau": 2, "c": 1}, start={"x": 0})
    result = ct.sweep(model, grid={"tau": [2, 3]}, of="peak(x)", until=6, workers=1)
    assert result["peak(x)"] == approx([2.5, 3.5])


@pytest.fixture(scope="module")
def doubling():
    return ct.diagram(MACKEY_GLASS, "tau", (0.1, 1.45), cycles=True, marks=[1, 1.4])


def test_the_periods_are_those_of_fourier_collocation(doubling):
    marks = [point for point in doubling.points if point.kind == "UZ" and point.orbit]
    assert sorted((point["tau"], point.orbit.stable) for point in marks) == [
        (1, True),
        (1.4, False),
        (1.4, True),
    ]
    for point in marks:
        assert point.period == approx(fourier_period(mackey_glass, point.orbit, point["tau"], 241), rel=1e-6)
    assert not doubling.warnings


def test_the_doubling_is_where_the_multiplier_of_solutions_is_minus_one(doubling):
    (point,) = (point for point in doubling.points if point.kind == "PD")
    assert point.criticality == "supercritical"
    orbit, period, tau = point.orbit, point.period, point["tau"]
    along = CubicSpline(orbit.time, orbit["x"], bc_type="periodic")

    def variation(t, v, past):
        x = along(t - tau)
        return 2 * (1 - 9 * x**10) / (1 + x**10) ** 2 * past - v

    change = by_steps(variation, lambda t: np.array([1.0]), tau, 8 * period)
    a, b, c = (change(k * period)[0] for k in (6, 7, 8))
    assert (c - b) / (b - a) == approx(-1, abs=1e-3)


def test_a_definition_along_a_cycle_has_its_delay(doubling):
    orbit = doubling.cycles[0].orbit(30)
    past = CubicSpline(orbit.time, orbit["x"], bc_type="periodic")(orbit.time - orbit.parameters["tau"])
    assert orbit["production"] == approx(2 * past / (1 + past**10), abs=1e-4)
    assert doubling.cycles[0].maxima["production"][30] == approx(orbit["production"].max(), abs=1e-3)


def test_the_audit_finds_the_chaos_of_mackey_and_glass():
    """Farmer (1982) has 0.0086 bits, or 0.006, for 0.2 and 0.1 with a delay of 17."""
    (found,) = ct.equilibria(MACKEY_GLASS.with_parameters(tau=1.7)).flow
    assert (found.kind, found.exponent) == (Behaviour.CHAOS, approx(0.055, rel=0.3))


def test_folds_and_tori_of_circles_with_delayed_feedback():
    """z' = (a + i + |z|^2 - |z|^4) z - k (|z(t - tau)|^2 - |z|^2) z has circles for cycles."""
    growth = "(a + r - r^2 - k*(r(t - tau) - r))"
    model = ct.Model(
        {"x": f"{growth}*x - y", "y": f"{growth}*y + x"},
        {"a": 0, "k": 1, "tau": 0.85},
        definitions={"r": "x^2 + y^2"},
    )
    result = ct.diagram(model, "a", (-0.4, 0.1), cycles=True, doublings=0)
    (fold,) = (point for point in result.points if point.kind == "LPC")
    assert (fold["a"], fold.period) == approx((-0.25, 2 * np.pi))

    def phase(r):  # of z + b + c exp(-z tau) = 0 at z = i omega
        b, c = 2 * r * (2 * r - 2), 2 * r
        return np.sqrt(c**2 - b**2) * 0.85 - np.arccos(-b / c)

    r = brentq(phase, 0.6, 0.9)
    (torus,) = (point for point in result.points if point.kind == "NS")
    assert torus["a"] == approx(r**2 - r, rel=1e-5)


def test_a_predator_invades_the_cycle_of_its_prey_where_its_mean_gain_is_zero():
    """Along any cycle of Hutchinson's equation, the mean of N is 1."""
    model = ct.Model(
        {"N": "1.7*N*(1 - N(t - 1) - P)", "P": "P*(b*N(t - 0.4) - 1)"}, {"b": 1}, nonnegative=True
    )
    result = ct.diagram(model, "b", (0.9, 1.05), cycles=True)
    assert [point["b"] for point in result.points if point.kind == "BPC"] == approx([1])
    assert [len(regime.stable) for regime in result.regimes] == [1, 1]


def test_a_long_chain_wakes_from_zero():
    stages = {f"x{k}": f"x{k - 1} - x{k}" for k in range(1, 16)}
    model = ct.Model({"x0": "1 - x0 + x15(t - 30)", **stages}, start=dict.fromkeys(["x0", *stages], 0))
    assert ct.simulate(model, 20)["x15"][-1] == approx(gammainc(16, 20), rel=1e-7)


def test_mirror_images_of_a_scalar_cycle_are_told_apart():
    ikeda = ct.Model({"x": "-x + mu*sin(x(t - 1))"}, {"mu": -1}, bounds={"x": (-4.4, 4.4)})
    result = ct.diagram(ikeda, "mu", (-5.3, -2), cycles=True, marks=[-5.3])
    assert [point.kind for point in result.points if point.kind != "UZ"] == ["BPC", "HB"]
    assert not result.warnings
    peaks = sorted(point.orbit["x"].max() for point in result.points if point.kind == "UZ" and point.orbit)
    solution = by_steps(lambda t, x, past: -x - 5.3 * np.sin(past), lambda t: np.array([1.0]), 1, 150)
    late = np.array([solution(t)[0] for t in np.linspace(146, 150, 800)])
    assert len(peaks) == 3 and peaks[::2] == approx(sorted([late.max(), -late.min()]), abs=3e-3)


def test_slow_waves_on_a_long_delay_are_no_attractor():
    """Below 0.79 theta the feedback is positive, so no oscillation is stable. (Mackey, 1978.)"""
    cells = ct.Model(
        {"Q": "2*exp(-0.01*tau)*flux(t - tau) - flux - 0.05*Q"},
        {"tau": 66, "theta": 1.62e8},
        definitions={"flux": "1.77*Q/(1 + (Q/theta)^3)"},
        nonnegative=True,
    )
    result = ct.diagram(cells, "tau", (65.5, 66.4))
    assert not any(interval.flow for interval in result.regimes) and not result.warnings


def test_histories_that_miscount_the_juveniles_are_not_held_against_the_model():
    flies = ct.Model(
        {"J": "eggs - survival*eggs(t - 15) - 0.005*J", "A": "survival*eggs(t - 15) - 0.2*A"},
        {"P": 8},
        definitions={"eggs": "P*A*exp(-A/600)", "survival": "exp(-0.005*15)"},
        nonnegative=True,
    )
    (regime,) = ct.diagram(flies, "P", (3, 6)).regimes
    assert {found.kind for found in regime.flow} == {Behaviour.CYCLE}


def test_a_cycle_that_no_constant_history_reaches_is_found():
    """Visser and others (2012) have two stable cycles here: the neurons fire in step, or by turns."""
    rate = "-{0} - 0.069*(tanh(2*{0}(t - 11.6) - 1) + s)*c + a*(tanh(1.2*{1}(t - 20.3) - 1) + s)*c"
    neurons = ct.Model(
        {"x": rate.format("x", "y"), "y": rate.format("y", "x")},
        {"a": 0.5},
        definitions={"s": "tanh(1)", "c": "cosh(1)^2"},
    )
    result = ct.diagram(neurons, "a", (0.48, 0.5), cycles=True, marks=[0.49])
    orbits = [point.orbit for point in result.points if point.orbit and point.orbit.stable]
    in_step, by_turns = sorted(orbits, key=lambda orbit: orbit.period)
    assert in_step["x"] == approx(in_step["y"], abs=1e-3) and by_turns.period > 1.9 * in_step.period


def test_the_audit_starts_from_the_models_own_history():
    """The rate feels only the change over the delay, which no constant history has."""
    model = ct.Model({"x": "where(x - x(t - 1) > 1e4, 20*x, -x/100)"}, start={"x": "10 + 1e6*t"})
    assert [found.kind for found in ct.equilibria(model).flow] == [Behaviour.ESCAPE]


def test_a_blow_up_is_told_beside_chaos():
    (regime,) = ct.diagram(ct.Model({"x": "x(t - a) - x(t - a)^3"}, {"a": 2}), "a", (1.66, 2)).regimes
    assert {found.kind for found in regime.flow} >= {Behaviour.CHAOS, Behaviour.ESCAPE}


def test_a_population_that_is_still_shrinking_has_not_settled():
    sirs = ct.Model(
        {"S": "mu - S*I/2 - mu*S + exp(-100*mu)*I(t - 100)/5", "I": "S*I/2 - (0.2 + mu)*I"},
        {"mu": 4e-5},
        start={"S": 3, "I": 0.1},
        nonnegative=True,
    )
    assert all(found.maxima["S"] < 1.1 for found in ct.equilibria(sirs).flow if found.kind == Behaviour.CYCLE)


def test_branches_that_run_together_are_warned_of():
    """Orosz's three cars on a ring. In a jam, below h = 1, they can stand anywhere."""
    gaps = ["h1", "h2", "(3*h - h1 - h2)"]
    wanted = {f"V{k}": f"where({h} > 1, ({h} - 1)^3/(1 + ({h} - 1)^3), 0)" for k, h in enumerate(gaps, 1)}
    speeds = {f"v{k}": f"V{k}(t - 1) - v{k}" for k in (1, 2, 3)}
    cars = ct.Model({"h1": "v2 - v1", "h2": "v3 - v2", **speeds}, {"h": 2}, definitions=wanted)
    result = ct.diagram(cars, "h", (0.5, 5))
    assert len(result.regimes[-1].stable) == 1 or any("counted twice" in text for text in result.warnings)
