"""The fixed and periodic points of maps, against closed forms and mpmath."""

import mpmath
import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.results import End

LOGISTIC = ct.Model({"x(t+1)": "r*x*(1 - x)"}, {"r": 2}, nonnegative=True)
HENON = ct.Model({"x(t+1)": "1 - a*x^2 + y", "y(t+1)": "b*x"}, {"a": 0.2, "b": 0.3})


def found(result, kind, period=None):
    return [
        point[result.parameter] for point in result.points if (point.kind, point.period) == (kind, period)
    ]


def test_the_logistic_map():
    result = ct.diagram(LOGISTIC, "r", (0.5, 3.86), cycles=True)
    assert [*found(result, "BP"), *found(result, "PD")] == approx([1, 3], rel=1e-12)
    assert [*found(result, "PD", 2), *found(result, "LPC", 3)] == approx([1 + 6**0.5, 1 + 8**0.5], rel=1e-10)
    assert found(result, "PD", 4) == approx([3.544090359551923], rel=1e-10)
    assert (result.points[1].lyapunov, result.points[1].criticality) == (approx(-9), "supercritical")
    assert [regime.label for regime in result.regimes[2:4]] == [
        "stable: period-2 cycle",
        "stable: period-4 cycle",
    ]
    assert not result.warnings
    two = result.cycles[0]
    assert (two.ends, two.doublings, two.multiple) == ((End.HALVED, End.RANGE), 1, 2)
    assert two.multipliers[1:, 1] == approx(4 + 2 * two["r"][1:] - two["r"][1:] ** 2)
    orbit, r = two.orbit(-1), two["r"][-1]
    assert orbit.time.tolist() == [0, 1, 2]
    assert orbit["x"][1:] == approx(r * orbit["x"][:-1] * (1 - orbit["x"][:-1]))


def test_a_superstable_fixed_point_is_stable():
    origin, inner = ct.equilibria(LOGISTIC)
    assert (origin.stable, origin.eigenvalues[0]) == (False, approx(2))
    assert (inner["x"], inner.stable, inner.eigenvalues[0]) == (approx(0.5), True, approx(0))


def test_the_search_finds_every_orbit_up_to_the_period_asked_for():
    """At r = 4 the map is conjugate to a shift, which has so many orbits of each period. None is stable."""
    for periods, counts in ((4, {2: 1, 3: 2, 4: 3}), (6, {2: 1, 3: 2, 4: 3, 5: 6, 6: 9})):
        result = ct.diagram(LOGISTIC, "r", (3.9995, 3.9999), cycles=True, periods=periods, doublings=0)
        lengths = [branch.multiple for branch in result.cycles]
        assert {k: lengths.count(k) for k in set(lengths)} == counts


@pytest.mark.parametrize("seed", range(4))
def test_henons_points_survive_a_change_of_units_and_a_shift(seed):
    random = np.random.default_rng(seed)
    b, unit, shift = random.uniform(0.1, 0.5), 10 ** random.uniform(-4, 4), random.uniform(-3, 3)
    x = f"(X/{unit} - {shift})"
    rates = {"X": f"{unit}*(1 - a*{x}^2 + y + {shift})", "y": f"{b}*{x}"}
    result = ct.diagram(
        ct.Model(rates, {"a": 0.2}, time="discrete"), "a", (-0.3, 1.1), cycles=True, doublings=1
    )
    assert [*found(result, "LP"), *found(result, "PD")] == approx([-((1 - b) ** 2) / 4, 3 * (1 - b) ** 2 / 4])
    assert found(result, "PD", 2) == approx([(1 - b) ** 2 + (1 + b) ** 2 / 4])


@pytest.mark.parametrize("cubic", [-1.0, 0.5])
def test_the_normal_form_of_a_neimark_sacker_point(cubic):
    """Each step turns by 1 and multiplies the radius a by 1 + p + cubic a^2."""
    growth = f"(1 + p + {cubic}*(x^2 + y^2))"
    rates = {"x": f"{growth}*(x*cos(1) - y*sin(1))", "y": f"{growth}*(x*sin(1) + y*cos(1))"}
    (point,) = ct.diagram(ct.Model(rates, {"p": 0}, time="discrete"), "p", (-0.3, 0.3)).points
    assert (point.kind, point.period, point["p"]) == ("NS", None, approx(0, abs=1e-13))
    assert (point.frequency, point.lyapunov) == approx((1, cubic))
    assert point.criticality == ("supercritical" if cubic < 0 else "subcritical")
    assert point.eigenvalues == approx(np.exp([1j, -1j]))


def test_a_strong_resonance_has_no_criticality():
    (point,) = (
        p for p in ct.diagram(HENON.with_parameters(a=1.25), "b", (-1.2, -0.8)).points if p.kind == "NS"
    )
    assert (point["b"], point.criticality, point.lyapunov) == (approx(-1), "degenerate", None)


def test_the_parasitoid_against_mpmath():
    result = ct.diagram(ct.load_model("parasitoid"), "K", (2, 21), cycles=True)

    def conditions(h, p, k):
        """A fixed point, whose Jacobian has the determinant 1."""
        escape = mpmath.exp(-p / 5)
        determinant = (1 - 1.8 * h / k) * h / 5 * escape + h / 5 * (1 - escape)
        return 1.8 * (1 - h / k) - p / 5, h * (1 - escape) - p, determinant - 1

    assert found(result, "BP") == approx([5])
    assert found(result, "NS") == approx([float(mpmath.findroot(conditions, (7, 4, 15))[2])], rel=1e-11)
    assert {finding.kind for finding in result.regimes[-1].flow} == {"torus"}
    assert not result.warnings


def test_a_predator_invades_a_two_cycle():
    """Its growth over both steps is c^2 x1 x2, and x1 x2 = (r + 1)/r^2."""
    model = ct.Model({"x(t+1)": "3.2*x*(1 - x) - x*y", "y(t+1)": "c*x*y"}, {"c": 1}, nonnegative=True)
    result = ct.diagram(model, "c", (1, 1.6), cycles=True)
    assert found(result, "BPC", 2) == approx([3.2 / 4.2**0.5])
    assert result.regimes[0].label == "stable: period-2 cycle without y"
    assert sorted(branch.minima["y"].any() for branch in result.cycles) == [False, True]


@pytest.mark.parametrize("step", ["{}", "mod({}, 1)"])
def test_a_circle_map_locks(step):
    model = ct.Model({"x(t+1)": step.format("x + W - 0.9/(2*pi)*sin(2*pi*x)")}, {"W": 0.1})
    result = ct.diagram(model, "W", (0.8, 1.2), cycles=True)
    assert found(result, "LPC", 1) == approx([1 - 0.9 / (2 * np.pi), 1 + 0.9 / (2 * np.pi)])
    assert not (result.branches or result.warnings)


def test_henons_curves_with_their_resonances():
    result = ct.curves(HENON, {"a": (-1.2, 3.5), "b": (-1.2, 0.6)})
    curves = {curve.kind: curve for curve in result.branches}
    assert len(result.branches) == 3 and all(curve.period is None for curve in result.branches)
    assert curves["LP"]["a"] == approx(-((1 - curves["LP"]["b"]) ** 2) / 4)
    assert curves["PD"]["a"] == approx(3 * (1 - curves["PD"]["b"]) ** 2 / 4)
    assert curves["NS"]["b"] == approx(-np.ones(len(curves["NS"])))
    assert [(point.kind, point["a"]) for point in result.points] == [
        (kind, approx(a, abs=1e-7)) for kind, a in (("R1", -1), ("R4", 0), ("R3", 1.25), ("R2", 3))
    ]
    assert sum(region.stable for region in result.regions.numbered) == 1 and not result.warnings


def test_a_fold_flip_point_parts_the_regions():
    model = ct.Model({"x(t+1)": "y", "y(t+1)": "a - b*x - y^2 - 0.1*x*y"}, {"a": 0.2, "b": 0.3})
    result = ct.curves(model, {"a": (-0.3, 0.5), "b": (-1.3, -0.3)})
    (point,) = result.points
    assert (point.kind, point["a"], point["b"]) == ("LPPD", approx(0, abs=1e-8), approx(-1))
    assert not result.warnings


def test_a_curve_of_doublings_of_a_two_cycle_from_a_saved_point(tmp_path):
    ct.diagram(HENON, "a", (0, 1), cycles=True).save(tmp_path / "henon.h5")
    start = next(point for point in ct.load(tmp_path / "henon.h5").points if point.period == 2)
    (curve,) = ct.curves(HENON, {"a": (0, 2), "b": (0, 0.5)}, start=start).branches
    assert curve["a"] == approx((1 - curve["b"]) ** 2 + (1 + curve["b"]) ** 2 / 4)
    assert (curve.multiple, curve.period.tolist()) == (2, approx([2] * len(curve)))


def test_a_branch_that_doubles_and_halves_again_is_listed_once():
    """The Gauss map has one 2-cycle, since it has one hump and a negative Schwarzian derivative."""
    model = ct.Model({"x(t+1)": "exp(-6.2*x^2) + b"}, {"b": 0})
    result = ct.diagram(model, "b", (-1, 1), cycles=True, doublings=1, periods=2)
    (two,) = (branch for branch in result.cycles if branch.multiple == 2)
    assert sorted(two["b"][[0, -1]]) == approx(found(result, "PD"))
    assert [regime.stable for regime in result.regimes if regime.low < 0 < regime.high] == [
        ("period-2 cycle",)
    ]


def test_a_narrow_tongue_is_gone_round_once():
    model = ct.Model({"N(t+1)": "(N + M*exp(q*(1 - M)))/2", "M(t+1)": "N"}, {"q": 4.96}, nonnegative=True)
    result = ct.diagram(model, "q", (4.9, 5), cycles=True)
    assert len(found(result, "LPC", 28)) == 2
    assert max(len(regime.stable) for regime in result.regimes) == 1


def test_both_sides_of_a_pitchfork_of_periodic_points_are_followed_once():
    model = ct.Model({"x(t+1)": "y", "y(t+1)": "a*y - 0.2*x - y^3"}, {"a": 2})
    result = ct.diagram(model, "a", (-2.5, 2.4), cycles=True, doublings=1)
    assert len(found(result, "BPC", 4)) == 1
    for period in (4, 8):
        first, mirrored = found(result, "PD", period)
        assert first == approx(mirrored)


def test_year_classes_that_take_turns():
    """Their 3-cycle is born with the fixed point at f = 5. One class alone is unstable against the others."""
    rates = {
        "x": "f*z/(1 + 0.01*z + 0.02*x)",
        "y": "0.5*x/(1 + 0.01*x + 0.02*y)",
        "z": "0.4*y/(1 + 0.01*y + 0.02*z)",
    }
    result = ct.diagram(
        ct.Model(rates, {"f": 10}, time="discrete", nonnegative=True), "f", (1, 100), cycles=True
    )
    (branch,) = result.cycles
    assert (set(branch.ends), branch["f"].min()) == ({End.EQUILIBRIUM, End.RANGE}, approx(5, rel=1e-3))
    assert not (branch.points or branch.stable.any() or result.regimes[-1].flow or result.warnings)


@pytest.mark.parametrize(("rate", "time"), [("{}", "discrete"), ("{} - N", "continuous")])
def test_a_branch_that_meets_extinction_at_a_corner_ends_there(rate, time):
    rates = {"N": rate.format("max(N*exp(1.5*(1 - N)) - H, 0)")}
    result = ct.diagram(ct.Model(rates, {"H": 0.1}, nonnegative=True, time=time), "H", (0, 2))
    assert [regime.stable for regime in result.regimes[-2:]] == [("all present", "all zero"), ("all zero",)]


def test_curves_that_end_at_a_symmetric_resonance_leave_no_doubt():
    """Kaldor's business cycle. At rest, the multipliers are both 1 where a (1 - s) = 0.8 and s = 1/4."""
    invest = "atan(Y) - 0.6*K"
    model = ct.Model(
        {"Y(t+1)": f"Y + a*({invest} - s*Y)", "K(t+1)": f"0.8*K + {invest}"}, {"a": 1, "s": 0.15}
    )
    result = ct.curves(model, {"a": (0.1, 8), "s": (0.05, 0.5)})
    (point,) = result.points
    assert (point.kind, point["a"], point["s"]) == ("R1", approx(16 / 15), approx(0.25))
    assert sorted(curve.kind for curve in result.branches) == ["BP", "NS", "NS"] and not result.warnings
