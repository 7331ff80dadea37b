"""Equilibria with delays: their characteristic roots, points, curves and R0, against closed forms."""

import numpy as np
import pytest
from delay_truth import switches
from pytest import approx
from scipy.optimize import brentq
from scipy.special import lambertw
from threadpoolctl import threadpool_info, threadpool_limits

import continuation as ct
from continuation.linalg.characteristic import Characteristic

HUTCHINSON = ct.Model({"N": "r*N*(1 - N(t - tau))"}, {"r": 1, "tau": 1}, start={"N": 0.5}, nonnegative=True)
INCUBATION = ct.Model(
    {
        "S": "mu - beta*S*I - mu*S",
        "E": "beta*S*I - exp(-mu*tau)*infection(t - tau) - mu*E",
        "I": "exp(-mu*tau)*infection(t - tau) - (g + mu)*I",
    },
    {"tau": 5, "beta": 0.9, "mu": 0.05, "g": 0.2},
    definitions={"infection": "beta*S*I"},
    infected=["E", "I"],
    nonnegative=True,
)


def hopfs(result, name="tau"):
    return [point[name] for point in result.points if point.kind == "HB"]


@pytest.mark.parametrize("seed", range(12))
def test_the_roots_of_mixed_scalar_equations_are_lamberts(seed):
    random = np.random.default_rng(seed)
    size, unit = int(random.integers(1, 5)), 10 ** random.uniform(-4, 4)
    a, b, delays = (
        -random.uniform(-0.3, 2, size),
        random.normal(0, 2, size),
        10 ** random.uniform(-2, 1.3, size),
    )
    mix = random.normal(size=(size, size)) * 10 ** random.uniform(-5, 5, (size, 1))
    matrices = np.array([mix @ np.diag(own) @ np.linalg.inv(mix) for own in (a, *np.diag(b))])
    found = Characteristic(matrices * unit, delays / unit).roots()
    branches = np.arange(-200, 201)[:, None]
    exact = (unit * (a + lambertw(b * delays * np.exp(-a * delays), branches) / delays)).ravel()
    assert found.complete
    assert np.abs(found.values[:, None] / exact - 1).min(axis=1).max() < 1e-8
    assert (found.values.real > -found.depth / 2).sum() == (exact.real > -found.depth / 2).sum()
    assert found.values[0].real == approx(exact.real.max())


def test_a_stiff_state_and_a_double_root_do_no_harm():
    model = ct.Model({"x": "-y(t - 1)", "y": "1e8*(x - y)", "a": "x - 0.1*a + 0*b", "b": "a*x - 0.1*b"})
    (found,) = ct.equilibria(model)
    pair = complex(lambertw(-1))
    assert found.eigenvalues[:4] == approx([-0.1, -0.1, pair, pair.conjugate()], rel=1e-6)
    assert (found.stable, found.rightmost_only) == (True, True)


def test_hutchinsons_hopf_point_has_its_known_coefficient():
    (point,) = ct.diagram(HUTCHINSON, "r", (0.5, 2)).points
    assert (point["r"], point.frequency) == approx((np.pi / 2, np.pi / 2), rel=1e-12)
    # The amplitude is sqrt(40 (r - pi/2) / (3 pi - 2)).
    assert point.lyapunov == approx(-(3 * np.pi - 2) / (10 * (1 + np.pi**2 / 4)))
    assert ct.sensitivity(HUTCHINSON, point).indices["tau"] == approx(-1)


@pytest.mark.parametrize(
    ("damping", "gain", "longest"), [(0.1, 0.25, 60), (0.002, 0.0025, 150), (1.5, 3, 12)]
)
def test_every_stability_switch_is_found_from_no_delay_on(damping, gain, longest):
    model = ct.Model({"x": "y", "y": f"-{damping}*y - x - {gain}*x(t - tau)"}, {"tau": 1})
    branch, exact = ct.follow(model, "tau", (0, longest)), switches(damping, 1, gain, longest)
    assert hopfs(branch) == approx([tau for tau, _, _ in exact], rel=1e-9)
    assert [point.frequency for point in branch.points] == approx([omega for _, omega, _ in exact], rel=1e-9)
    before = np.cumsum([0, *(2 * way for _, _, way in exact)])
    assert [point.other_unstable for point in branch.points] == np.minimum(before[:-1], before[1:]).tolist()
    assert not branch.warnings


def test_a_delay_in_the_coefficients_takes_stability_and_gives_it_back():
    """Nicholson's blowflies, whose eggs survive with exp(-d tau)."""
    model = ct.Model(
        {"N": "P*exp(-d*tau)*N(t - tau)*exp(-N(t - tau)/N0) - delta*N"},
        {"P": 8, "d": 0.05, "N0": 4e5, "delta": 0.2, "tau": 10},
        nonnegative=True,
    )

    def phase(tau):
        gain = np.log(40) - 0.05 * tau - 1
        return 0.2 * np.sqrt(gain**2 - 1) * tau - np.arccos(-1 / gain)

    result = ct.diagram(model, "tau", (0, 100))
    assert [point.kind for point in result.points] == ["HB", "HB", "BP"]
    exact = [brentq(phase, 0, 15), brentq(phase, 15, 33.7), 20 * np.log(40)]
    assert [point["tau"] for point in result.points] == approx(exact, rel=1e-8)
    assert [len(regime.stable) for regime in result.regimes] == [1, 0, 1, 1]
    assert not result.warnings


def test_two_delays_act_through_their_sum_and_a_total_is_taken_out():
    equations = {"x": "-x - 2*y(t - a)", "y": "2*x(t - 2*b) - y", "z": "x + y + 2*y(t - a) - 2*x(t - b - b)"}
    model = ct.Model({**equations, "x": equations["x"] + " + 0*z"}, {"a": 0.1, "b": 0.1}, start={"x": 1})
    assert hopfs(ct.diagram(model, "b", (0, 1)), "b") == approx([(np.pi / 27**0.5 - 0.1) / 2])
    closed = ct.Model({"u": "3*v(t - tau) - u", "v": "u - 3*v(t - tau)"}, {"tau": 1}, start={"u": 1})
    assert hopfs(ct.diagram(closed, "tau", (0, 2))) == approx([np.arccos(-1 / 3) / 8**0.5])


def test_a_total_in_transit_is_explained():
    model = ct.Model(
        {"S": "I(t - 4) - 2*S*I", "I": "2*S*I - I"}, start={"S": 0.9, "I": 0.1}, nonnegative=True
    )
    assert any("in transit" in warning for warning in ct.equilibria(model).warnings)


def test_r0_has_the_survival_factor_with_its_threshold_and_sensitivities():
    assert approx(3.6 * np.exp(-0.25)) == ct.r0(INCUBATION).R0
    assert ct.sensitivity(INCUBATION, "R0").indices["tau"] == approx(-0.25)
    limits = ct.thresholds(INCUBATION, "tau", (0, 40))
    assert (limits.onsets[0].value, limits.onsets[0].direction) == (approx(20 * np.log(3.6)), "forward")
    assert "R0 = beta*exp(-mu*tau)/(g + mu)" in str(limits)


def test_an_outbreak_with_a_fixed_latency_has_the_classical_final_size():
    model = ct.Model(
        {"S": "-2*S*I", "I": "2*S(t - 30)*I(t - 30) - I"},
        start={"S": 1, "I": "where(t < 0, 0, 1e-9)"},
        infected=["I"],
        nonnegative=True,
    )
    assert ct.r0(model).outbreak.final_size == approx(1 + lambertw(-2 * np.exp(-2)).real / 2, rel=1e-5)


def test_r0_says_when_the_delay_makes_the_hosts_oscillate():
    model = ct.Model({"S": "S*(1 - S(t - 2)) - 3*S*I", "I": "3*S*I - I"}, infected=["I"], nonnegative=True)
    result = ct.r0(model)
    assert approx(3) == result.R0
    assert "hosts oscillate" in result.warnings[0]


def test_the_stability_chart_has_its_double_hopf_point():
    model = ct.Model({"x": "y", "y": "-y/10 - x - k*x(t - tau) - x^3"}, {"tau": 1, "k": 0.2})
    result = ct.curves(model, {"tau": (0, 8), "k": (0.05, 0.7)})
    for curve in result.branches:
        z = 1j * curve.frequency
        assert np.abs(z**2 + z / 10 + 1 + curve["k"] * np.exp(-z * curve["tau"])).max() < 1e-8

    def crossings(k):
        own = switches(0.1, 1, k, 20)
        return next(tau for tau, _, way in own if way < 0), [tau for tau, _, way in own if way > 0][1]

    k = brentq(lambda k: np.subtract(*crossings(k)), 0.3, 0.7)
    (double,) = (point for point in result.points if point.kind == "HH")
    assert (double["tau"], double["k"]) == approx((crossings(k)[0], k))
    assert len(result.branches) == 2
    assert sorted(region.stable for region in result.regions.numbered) == [0, 0, 0, 1]
    assert not result.warnings


def test_a_hopf_curve_ends_on_a_fold_curve_in_a_bogdanov_takens_point():
    model = ct.Model({"x": "a + 2*x - x^2 - x(t - tau)"}, {"a": 0, "tau": 2})
    (fold,) = (p for p in ct.diagram(model, "a", (-1, 1)).points if p.kind == "LP")
    result = ct.curves(model, {"a": (-1, 1), "tau": (0.5, 3)}, start=fold)
    (point,) = (point for point in result.points if point.kind == "BT")
    assert (point["a"], point["tau"], point["x"]) == approx((-0.25, 1, 0.5))
    (hopf,) = (curve for curve in result.branches if curve.kind == "HB")
    z = 1j * hopf.frequency
    assert np.abs(z - 2 + 2 * hopf["x"] + np.exp(-z * hopf["tau"])).max() < 1e-7


def test_the_threshold_curve_of_an_epidemic():
    (point,) = ct.diagram(INCUBATION, "tau", (1, 40)).points
    (curve,) = ct.curves(INCUBATION, {"tau": (0, 40), "beta": (0.1, 1)}, start=point).branches
    assert curve["beta"] == approx(0.25 * np.exp(0.05 * curve["tau"]))
    assert not curve.backward.any()


def test_a_pitchfork_off_any_face_is_followed_in_two_parameters():
    model = ct.Model({"x": "1 - x + a*tanh(x(t - 1) - 1) + b*tanh(x(t - 2) - 1)"}, {"a": 0, "b": 0.2})
    (point,) = ct.diagram(model, "a", (0, 2)).points
    curve = ct.curves(model, {"a": (0, 2), "b": (0, 0.5)}, start=point).branches[0]
    assert (curve.kind, curve["a"] + curve["b"]) == ("BP", approx(1))


def test_results_and_their_model_are_saved_whole(tmp_path):
    model = HUTCHINSON.with_start(N="0.5*exp(t)")
    result = ct.diagram(model, "r", (1, 2))
    result.save(tmp_path / "saved.h5")
    assert str(ct.load(tmp_path / "saved.h5")) == str(result)
    assert ct.load_model(tmp_path / "saved.h5") == model != HUTCHINSON


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("-x(t - x)", "depends on the state x"),
        ("-x(t - 1 - x(t - 1))", "Only constant delays"),
        ("-x(t - sin(t))", "Only constant delays"),
        ("-x(t/2)", "Only constant delays"),
        ("-x(t + 1)", "negative"),
        ("-x(t - a + 2)", "negative at a = 1"),
        ("-x'(t - 1)", "neutral"),
        ("-integral(x(t - s), s, 0, 1)", "distributed.*chain of indexed states"),
        ("-a(t - 1)*x", "Only a state or a definition"),
    ],
)
def test_other_delays_are_refused_by_name(rate, message):
    with pytest.raises(ct.InputError, match=message):
        ct.Model({"x": rate}, {"a": 1})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ct.diagram(HUTCHINSON, "tau", (-1, 1)), "negative at tau = -1"),
        (lambda: ct.certify(ct.equilibria(HUTCHINSON)), "has delays, and proofs"),
        (lambda: ct.curves(HUTCHINSON, {"r": (1, 2), "tau": (1, 2)}, cycles=True), "has delays"),
        (lambda: ct.simulate(HUTCHINSON, 1, method="rk4", step=0.1), "has delays"),
        (lambda: ct.lyapunov_exponents(HUTCHINSON, 10), "has delays"),
        (lambda: ct.hysteresis(HUTCHINSON, "r", (1, 2)), "has delays"),
        (lambda: ct.basins(INCUBATION), "has delays"),
        (lambda: ct.phase_portrait(INCUBATION), "has delays"),
        (lambda: ct.sensitivity(HUTCHINSON, "peak(N)", until=5), "has delays"),
        (
            lambda: ct.diagram(ct.Model({"x": "a*sin(t) - x(t - 1)"}, {"a": 1}), "a", (0, 1)),
            "only be simulated",
        ),
    ],
)
def test_analyses_that_do_not_apply_say_so(call, message):
    with pytest.raises(ct.InputError, match=message):
        call()


def test_the_double_roots_of_a_symmetric_ring_cross_together():
    cells = {a: f"-{a} + 2*({b}(t - tau) + {c}(t - tau))" for a, b, c in ("xyz", "yzx", "zxy")}
    points = ct.follow(ct.Model(cells, {"tau": 1}), "tau", (1, 1.25)).points
    assert [(point["tau"], point.multiplicity) for point in points] == [(approx(2 * np.pi / 27**0.5), 2)]


def test_the_report_typesets_the_delay_and_leaves_out_what_does_not_apply():
    page = ct.report(INCUBATION.with_start(S=0.9, E=0, I=0.1), "tau", (20, 30))
    assert not page.failures
    assert r"\mathit{infection}(t - \tau)" in page.html


@pytest.mark.parametrize(
    "call",
    [
        lambda: ct.equilibria(HUTCHINSON),
        lambda: ct.follow(HUTCHINSON, "tau", (0.5, 1), start={"N": 1}),
        lambda: ct.diagram(HUTCHINSON, "tau", (0.5, 1)),
    ],
)
def test_roots_are_found_on_one_thread(call, monkeypatch):
    roots, threads = Characteristic.roots, []

    def counted(self):
        threads.extend([] if threads else (pool["num_threads"] for pool in threadpool_info()))
        return roots(self)

    monkeypatch.setattr(Characteristic, "roots", counted)
    with threadpool_limits(limits=2):
        call()
    assert set(threads) == {1}
