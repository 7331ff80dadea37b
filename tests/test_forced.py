"""The periodic responses of forced models, against closed forms and SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

import continuation as ct
from continuation.cli.app import run
from continuation.diagrams import forced
from continuation.results import End

SQUARE = "(x^2 + y^2)"
#: z' = (-c + i (1 + |z|^2)) z + F exp(i w t). Its response has s = |z|^2 with s (c^2 + (1 + s - w)^2) = F^2.
RESONATOR = ct.Model(
    {"x": f"-c*x - (1 + {SQUARE})*y + F*cos(w*t)", "y": f"-c*y + (1 + {SQUARE})*x + F*sin(w*t)"},
    {"w": 1, "F": 0.1, "c": 0.1},
)
#: Meissner's equation: the stiffness jumps between a + q and a - q.
MEISSNER = ct.Model({"x": "y", "y": "-0.1*y - (a + q*sign(sin(t)))*x - x^3"}, {"a": 0.25, "q": 0.15})


def values(result, kind):
    return sorted(point[result.parameter] for point in result.points if point.kind == kind)


def meissner_gap(a, q, multiplier):
    first, second = (expm(np.pi * np.array([[0, 1], [-stiffness, -0.1]])) for stiffness in (a + q, a - q))
    return np.linalg.det(second @ first - multiplier * np.eye(2))


def test_a_linear_response_as_the_period_varies():
    result = ct.diagram(ct.Model({"x": "cos(w*t) - x/2"}, {"w": 1}), "w", (0.2, 5))
    (branch,) = result.cycles
    assert not (result.branches or result.points or result.warnings)
    assert branch.period == approx(2 * np.pi / branch["w"]) and branch.multiple == 1
    assert branch.multipliers[:, 1] == approx(np.exp(-branch.period / 2), rel=1e-6)
    for row in range(len(branch)):
        orbit, w = branch.orbit(row), branch["w"][row]
        assert list(orbit.states) == ["x"]
        assert orbit["x"] == approx((np.exp(1j * w * orbit.time) / (0.5 + 1j * w)).real, abs=2e-6)


@pytest.mark.parametrize("length", [0.002, 0.37, 0.9])
def test_mesh_points_follow_a_jump_that_the_parameter_moves(length):
    model = ct.Model({"x": "(mod(t, 1) < L) - 3*x"}, {"L": 0.5})
    (point,) = ct.diagram(model, "L", (0.001, 0.95), marks=[length]).points
    peak = (1 - np.exp(-3 * length)) / (1 - np.exp(-3)) / 3
    assert np.abs(point.orbit.time[::4] - length).min() < 1e-10
    assert [point["x"], point.orbit["x"].max()] == approx([peak * np.exp(-3 * (1 - length)), peak], rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_folds_of_a_resonance(seed):
    force, damping = np.random.default_rng(seed).uniform([0.09, 0.06], [0.15, 0.1])
    result = ct.diagram(RESONATOR.with_parameters(F=force, c=damping), "w", (0.5, 8))
    # With d = 1 + s - w, a fold has c^2 + d^2 + 2 s d = 0, and so (c^2 + d^2)^2 + 2 F^2 d = 0.
    detunings = np.roots([1, 0, 2 * damping**2, 2 * force**2, damping**4])
    d = detunings[detunings.imag == 0].real
    assert values(result, "LPC") == approx(sorted(1 + force**2 / (damping**2 + d**2) - d), rel=1e-8)
    assert [len(regime.stable) for regime in result.regimes] == [1, 2, 1]
    assert not result.warnings


def test_a_locked_oscillator_sheds_a_torus():
    """z' = (1 + i - |z|^2) z + F exp(i w t) does so where |z|^2 = 1/2."""
    rates = {"x": f"(1 - {SQUARE})*x - y + F*cos(3*t)", "y": f"(1 - {SQUARE})*y + x + F*sin(3*t)"}
    result = ct.diagram(ct.Model(rates, {"F": 1}), "F", (1, 2))
    (point,) = result.points
    assert (point.kind, point.criticality, point["F"]) == ("NS", "supercritical", approx(np.sqrt(4.25 / 2)))
    below, above = result.regimes
    assert (below.label, above.label) == ("no stable cycle found", "stable: cycle")
    assert "torus" in {finding.kind for finding in below.flow}


def test_a_constant_response_is_a_cycle_and_doubles():
    result = ct.diagram(MEISSNER, "a", (0.1, 0.45))
    expected = [brentq(meissner_gap, *ends, args=(0.15, -1)) for ends in ((0.1, 0.25), (0.25, 0.45))]
    assert values(result, "PD") == approx(expected, rel=1e-7)
    assert {point.criticality for point in result.points if point.kind == "PD"} == {
        "supercritical",
        "subcritical",
    }
    assert not result.cycles[0].maxima["x"].any()
    assert "stable: period-2 cycle" in [regime.label for regime in result.regimes]


def test_resonance_tongues():
    doubling = ct.diagram(MEISSNER, "a", (0.1, 0.25)).points[0]
    crossing = next(
        p for p in ct.diagram(MEISSNER.with_parameters(q=0.6), "a", (0.8, 1.1)).points if p.kind == "BPC"
    )
    for start, multiplier, box in ((doubling, -1, (0.05, 0.5)), (crossing, 1, (0.8, 1.3))):
        model = MEISSNER.with_parameters(q=0.15 if multiplier < 0 else 0.6)
        result = ct.curves(model, {"a": box, "q": (0, 0.2 if multiplier < 0 else 0.7)}, start=start)
        curve = result.branches[0]
        assert (curve.kind, curve.multiple, curve.ends) == (start.kind, 1, (End.RANGE, End.RANGE))
        gaps = [meissner_gap(a, q, multiplier) for a, q in zip(curve["a"], curve["q"], strict=True)]
        assert gaps == approx(np.zeros(len(curve)), abs=1e-7)


def test_the_folds_meet_in_a_cusp():
    result = ct.curves(RESONATOR, {"w": (0.9, 2), "F": (0.02, 0.12)})
    (cusp,) = result.points
    assert (cusp.kind, cusp["w"]) == ("CPC", approx(1 + 0.1 * np.sqrt(3), rel=1e-5))
    assert cusp["F"] == approx(np.sqrt(8e-3 / 27**0.5), rel=1e-5)
    assert sorted(region.stable for region in result.regions.numbered) == [1, 2]
    assert not result.warnings


def test_the_curve_on_which_a_seasonal_disease_invades():
    """With one infected state, that is where the mean transmission is the rate of leaving."""
    beta = "b*(1 + 3*(mod(t, 1) < L))"
    rates = {"S": f"1 - {beta}*S*I - S", "I": f"{beta}*S*I - 6*I"}
    model = ct.Model(rates, {"b": 3, "L": 0.3}, nonnegative=True, infected=["I"])
    line = ct.diagram(model, "b", (1, 6))
    assert [regime.label for regime in line.regimes] == [
        "stable: disease-free cycle",
        "stable: endemic cycle",
    ]
    assert len(line.cycles) == 2 and not line.warnings
    (curve,) = ct.curves(model, {"b": (1, 6), "L": (0.1, 0.9)}, start=line.points[0]).branches
    assert curve["b"] == approx(6 / (1 + 3 * curve["L"]), rel=1e-8)
    assert curve.kind == "BPC" and not curve.maxima["I"].any()


def test_measles_has_epidemics_every_third_year_beside_those_every_second(tmp_path):
    model = ct.load_model("measles")
    result = ct.diagram(model, "d", (0, 0.13), marks=[0.12])
    assert result.regimes[-1].stable == ("endemic period-2 cycle", "endemic period-3 cycle")

    def rates(t, logs):
        s, e, i = np.exp(logs)
        force = 1800 * (1 + 0.12 * np.cos(2 * np.pi * t)) * i
        return [0.02 / s - force - 0.02, force * s / e - 35.86, 35.84 * e / i - 100.02]

    stable = [point for point in result.points if point.kind == "UZ" and point.orbit.stable]
    assert sorted(point.orbit.multiple for point in stable) == [2, 3]
    for point in stable:
        first = np.log(list(point.state.values()))
        run = solve_ivp(rates, (0, point.period), first, "DOP853", rtol=1e-11, atol=1e-11)
        assert run.y[:, -1] == approx(first, abs=1e-6)
    result.save(tmp_path / "measles.h5")
    assert ct.load(tmp_path / "measles.h5") == result


def test_a_saved_orbit_or_a_simulation_starts_a_branch(monkeypatch):
    model = RESONATOR.with_parameters(w=1.05)
    run = ct.simulate(model, 201.3, start={"x": 0, "y": 0})
    whole = ct.diagram(model, "w", (0.5, 3), marks=[1.05])
    monkeypatch.setattr(forced.Responses, "starts", lambda self, family: iter(()))
    monkeypatch.setattr(forced.Auditor, "probe", lambda self, cuts: [])
    assert "No periodic response was found" in ct.diagram(model, "w", (0.5, 3)).warnings[0]
    for start in (run, whole.points[0]):
        assert values(ct.diagram(model, "w", (0.5, 3), orbits=[start]), "LPC") == approx(values(whole, "LPC"))


def test_a_conserved_total_and_an_output_under_forcing():
    """1/I obeys a linear equation, whose periodic solution has a closed form."""
    force = "b*(1 + (mod(t, 2) < 1))*S*I/100"
    rates = {"S": f"I - {force}", "I": f"{force} - I", "C": force}
    model = ct.Model(rates, {"b": 2}, start={"S": 99, "I": 1}, nonnegative=True)
    result = ct.diagram(model, "b", (0.2, 3), marks=[2])
    (point,) = (point for point in result.points if point.kind == "UZ" and point["I"])
    first, second = np.exp(-3.0), np.exp(-1.0)
    inverse = (4 / 300 * (1 - first) * second + 2 / 100 * (1 - second)) / (1 - first * second)
    assert (point["I"], point["S"] + point["I"]) == approx((1 / inverse, 100))
    assert values(result, "BPC") == approx([2 / 3])


@pytest.mark.parametrize("width", [0.2, 0.002])
def test_a_narrow_smooth_pulse_moves_the_threshold_by_its_area(width):
    rate = f"b*(1 + 100*exp(-(mod(t, 365) - 100)^2/{width}))*I*(1 - I) - 0.2*I"
    result = ct.diagram(ct.Model({"I": rate}, {"b": 0.3}, nonnegative=True, infected=["I"]), "b", (0.01, 1))
    assert values(result, "BPC") == approx([0.2 / (1 + 100 * np.sqrt(np.pi * width) / 365)], rel=1e-7)
    assert not (result.warnings or any(regime.flow for regime in result.regimes))


def test_a_subharmonic_loses_its_symmetry_once():
    """In two wells, from either side of the pitchfork. Each stable response is checked by SciPy."""
    model = ct.Model({"x": "y", "y": "x - x^3 - 0.3*y + F*cos(1.2*t)"}, {"F": 0.35})
    result = ct.diagram(model, "F", (0.35, 0.36), doublings=0, marks=[0.351])
    assert result.provenance.options["period"] == "5/3*pi"
    assert [len(regime.stable) for regime in result.regimes] == [2, 1]
    assert len(values(result, "BPC")) == 1 and not (values(result, "LPC") or result.warnings)
    for point in (point for point in result.points if point.kind == "UZ" and point.orbit.stable):
        run = solve_ivp(
            lambda t, u: [u[1], u[0] - u[0] ** 3 - 0.3 * u[1] + 0.351 * np.cos(1.2 * t)],
            (0, 4 * point.period),
            [point["x"], point["y"]],
            "DOP853",
            rtol=1e-11,
            atol=1e-11,
        )
        assert run.y[:, -1] == approx([point["x"], point["y"]], abs=1e-6)


def test_a_slow_transient_is_no_finding():
    force = "b*(1 + 0.6*cos(2*pi*t/365))*I*S/1e6"
    rates = {"S": f"(1e6 - S)/(60*365) - {force} + 0.2*I", "I": f"{force} - (0.2 + 1/(60*365))*I"}
    result = ct.diagram(ct.Model(rates, {"b": 0.4}, nonnegative=True), "b", (0.3, 0.5))
    assert [(regime.label, regime.flow) for regime in result.regimes] == [("stable: cycle", ())]


def test_a_sharp_fold_is_no_branch_point():
    """A planet's seasons. SciPy tells on which side of the fold it stays frozen."""
    rate = "(417.94*(1 + e*cos(2*pi*t))*(0.5 + 0.2*tanh((T - 265)/10)) - 0.61*5.67e-8*T^4)/3"
    (fold,) = ct.diagram(ct.Model({"T": rate}, {"e": 0.1}), "e", (0, 1)).points

    def thaws(e):
        def warming(t, x):
            light = 417.94 * (1 + e * np.cos(2 * np.pi * t))
            return (light * (0.5 + 0.2 * np.tanh((x - 265) / 10)) - 0.61 * 5.67e-8 * x**4) / 3

        return solve_ivp(warming, (0, 300), [240.0], rtol=1e-8, max_step=0.1).y[0, -1] > 275

    assert fold.kind == "LPC" and thaws(fold["e"] + 0.02) and not thaws(fold["e"] - 0.02)


def test_a_total_goes_on_following_its_parameter_from_a_saved_start(tmp_path):
    model, saved = tmp_path / "m.toml", tmp_path / "run.h5"
    flux = "(2 + cos(t))*a - b"
    model.write_text(
        f'[parameters]\nN = 1\n[equations]\na = "-({flux})"\nb = "{flux}"\n[start]\na = "N"\nb = 0\n'
    )
    assert run(["simulate", str(model), "--until", "60", "-o", str(saved)]) == 0
    command = ["diagram", str(model), "--vary=N=0.5:3", "--from", str(saved), "-o", str(tmp_path / "d.h5")]
    assert run(command) == 0
    (branch,) = ct.load(tmp_path / "d.h5").cycles
    last = branch.orbit(-1)
    assert last["a"] + last["b"] == approx(branch["N"][-1]) and branch["N"][-1] != approx(1)
