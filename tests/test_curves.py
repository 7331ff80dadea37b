"""Two-parameter diagrams with known answers."""

import math
from functools import cache

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.bifurcation_curves import slices
from continuation.errors import ComputationError, InputError

BOX = {"p": (-0.7, 0.9), "q": (-0.6, 0.8)}
SHIFT = {"P": "p - 0.1", "Q": "q - 0.2"}
ORIGIN = (0.1, 0.2)


def hidden(*rates, unit=1.0):
    """The system a' = rates[0], b' = rates[1], ... in bent, rotated and shifted coordinates.

    The change is an isometry at the origin, so it keeps the coefficients of a normal form there.
    """
    rates = rates if len(rates) > 1 else (*rates, "-b")
    size = len(rates)
    turn = np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0].tolist()
    definitions = dict(SHIFT)
    for k, name in enumerate("abcd"[:size]):
        definitions[name] = " + ".join(f"({turn[k][j]})*(x{j}/{unit} - 1.5 - 0.1*p)" for j in range(size))
    definitions["b"] += " + 0.3*a^2"
    definitions |= {f"f{k}": rate for k, rate in enumerate(rates)}
    definitions["f1"] = f"{rates[1]} - 0.6*a*f0"
    equations = {f"x{j}": " + ".join(f"{unit}*({turn[k][j]})*f{k}" for k in range(size)) for j in range(size)}
    return ct.Model(equations, {"p": 0, "q": 0}, definitions=definitions)


def plain(*rates, **options):
    return ct.Model(dict(zip("abcd", rates, strict=False)), {"p": 0, "q": 0}, definitions=SHIFT, **options)


def order(point):
    return point[0], round(point[1], 7), point[2]


def check(result, kinds, *points):
    """The kinds of all the curves, and every point as (kind, first parameter, second parameter)."""
    assert not result.warnings
    expected = sorted(points, key=order)
    found = sorted(((p.kind, *p.parameters.values()) for p in result.points), key=order)
    assert found == [(kind, *(approx(v, rel=1e-8, abs=1e-10) for v in at)) for kind, *at in expected]
    assert sorted(curve.kind for curve in result.branches) == kinds.split()
    return result


def only(result, kind):
    (curve,) = (curve for curve in result.branches if curve.kind == kind)
    return curve


def grid(result):
    """Both parameters at the centres of the cells, and each cell's count of stable equilibria."""
    shares = (np.arange(len(result.regions.cells)) + 0.5) / len(result.regions.cells)
    axes = [
        low * (high / low) ** shares if result.log[name] else low + (high - low) * shares
        for name, (low, high) in result.ranges.items()
    ]
    return *np.meshgrid(*axes), np.array(result.regions.counts)[result.regions.cells]


R2 = "(a^2 + b^2)"
FORMS = {
    "CP": (("P + Q*a - 2*a^3",), "LP"),
    "BT": (("b", "P + Q*b + 2*a^2 - 3*a*b"), "HB LP"),
    "GH": ((f"a*(P + Q*{R2} - {R2}^2) - 3*b", f"b*(P + Q*{R2} - {R2}^2) + 3*a"), "HB"),
    "DT": (("a*(P + Q*a - a^2)",), "BP LP"),
    "ZH": (("(Q + c)*a - 2*b", "(Q + c)*b + 2*a", f"P - c^2 - {R2}"), "HB LP"),
    "HH": (
        (f"(P - {R2})*a - b", f"(P - {R2})*b + a", "(Q - c^2)*c - 1.7*d", "(Q - c^2)*d + 1.7*c"),
        "HB HB",
    ),
}


@cache
def normal_form(kind, build=hidden):
    model = build(*FORMS[kind][0])
    return model, ct.curves(model, BOX)


@pytest.mark.parametrize("build", [hidden, plain])
class TestNormalForms:
    def solved(self, kind, build):
        return check(normal_form(kind, build)[1], FORMS[kind][1], (kind, *ORIGIN))

    def test_cusp(self, build):
        result = self.solved("CP", build)
        assert result.points[0].coefficients == approx({"c": -2}, rel=1e-8)
        fold = only(result, "LP")
        assert 27 * (fold["p"] - 0.1) ** 2 == approx(2 * (fold["q"] - 0.2) ** 3, abs=1e-10)
        p, q, counts = grid(result)
        assert np.mean(counts != 1 + (27 * (p - 0.1) ** 2 < 2 * (q - 0.2) ** 3)) < 0.003

    def test_bogdanov_takens(self, build):
        result = self.solved("BT", build)
        assert result.points[0].coefficients == approx({"a": 2, "b": -3}, rel=1e-8)
        hopf = only(result, "HB")
        assert sorted(hopf.ends) == ["Bogdanov-Takens", "range"]
        assert hopf["p"] - 0.1 == approx(-2 / 9 * (hopf["q"] - 0.2) ** 2, abs=1e-10)
        assert hopf.frequency**2 == approx(-4 / 3 * (hopf["q"] - 0.2), abs=1e-10)
        assert (hopf.lyapunov[hopf.frequency > 1e-2] < 0).all()
        assert hopf.points == only(result, "LP").points == result.points

    def test_bautin(self, build):
        result = self.solved("GH", build)
        assert result.points[0].coefficients == approx({"l2": -4 / 3}, rel=1e-7)
        assert result.points[0].frequency == approx(3)
        hopf = only(result, "HB")
        away = np.abs(hopf["q"] - 0.2) > 1e-8
        assert hopf.lyapunov[away] == approx(2 / 3 * (hopf["q"][away] - 0.2), abs=1e-9)

    def test_change_of_direction(self, build):
        result = self.solved("DT", build)
        fold = only(result, "LP")
        assert 4 * (fold["p"] - 0.1) == approx(-((fold["q"] - 0.2) ** 2), abs=1e-9)
        assert (fold["q"].min(), fold["q"].max()) == approx(BOX["q"])
        assert only(result, "BP")["p"] == approx(0.1, abs=1e-10)

    def test_zero_hopf(self, build):
        result = self.solved("ZH", build)
        assert result.points[0].frequency == approx(2)
        hopf, fold = only(result, "HB"), only(result, "LP")
        assert hopf["p"] - 0.1 == approx((hopf["q"] - 0.2) ** 2, abs=1e-10)
        away = np.abs(fold["q"] - 0.2) > 1e-8
        assert (fold.other_unstable == 2 * (fold["q"] > 0.2))[away].all()

    def test_double_hopf(self, build):
        assert self.solved("HH", build).points[0].coefficients == approx({"omega1": 1.7, "omega2": 1})


class TestStart:
    @pytest.mark.parametrize("kind", FORMS)
    def test_from_a_point_of_a_map_fresh_and_loaded(self, kind, tmp_path):
        model, result = normal_form(kind, hidden)
        result.save(tmp_path / "map.h5")
        for source in (result, ct.load(tmp_path / "map.h5")):
            again = check(ct.curves(model, BOX, start=source.points[0]), FORMS[kind][1], (kind, *ORIGIN))
            assert again.regions is None

    @pytest.mark.parametrize(
        ("kind", "first"),
        [("BT", "LP"), ("BT", "HB"), ("DT", "BP"), ("DT", "LP"), ("ZH", "LP"), ("HH", "HB")],
    )
    def test_switches_to_the_other_curve(self, kind, first):
        model = hidden(*FORMS[kind][0])
        (point,) = (p for p in ct.diagram(model, "p", BOX["p"]).points if p.kind == first)
        check(ct.curves(model, BOX, start=point), FORMS[kind][1], (kind, *ORIGIN))

    def test_bad_starts(self):
        model, result = normal_form("CP", hidden)
        with pytest.raises(InputError, match="outside"):
            ct.curves(model, {"p": (1, 2), "q": (0, 1)}, start=result.points[0])
        with pytest.raises(InputError, match="another model"):
            ct.curves(plain("P - a^2 + Q"), BOX, start=result.points[0])
        with pytest.raises(InputError, match="start must be"):
            ct.curves(model, BOX, start=result)


class TestShapes:
    @pytest.mark.parametrize("build", [hidden, plain])
    def test_closed_curves_away_from_the_models_values(self, build):
        ring = "(0.01 - (p - 0.5)^2 - (q - 0.5)^2)"
        for kind, rates in (
            ("LP", [f"{ring} - a^2"]),
            ("BP", [f"a*({ring} - a)"]),
            ("HB", [f"a*({ring} - {R2}) - b", f"b*({ring} - {R2}) + a"]),
        ):
            curve = only(check(ct.curves(build(*rates), BOX), kind), kind)
            z = curve["p"] - 0.5 + 1j * (curve["q"] - 0.5)
            assert curve.ends == ("closed", "closed")
            assert np.abs(z) == approx(0.1, abs=1e-9)
            assert abs(np.diff(np.unwrap(np.angle(z))).sum()) == approx(2 * math.pi)

    def test_lips(self):
        result = ct.curves(hidden("P + (0.09 - Q^2)*a - a^3 + 0.1*Q"), BOX)
        check(result, "LP", ("CP", 0.13, -0.1), ("CP", 0.07, 0.5))
        assert result.branches[0].ends == ("closed", "closed")

    def test_bautin_points_close_together(self):
        model = plain(*(rate.replace("Q*", "(Q^2 - 1e-4)*") for rate in FORMS["GH"][0]))
        check(ct.curves(model, BOX), "HB", ("GH", 0.1, 0.19), ("GH", 0.1, 0.21))

    def test_nothing(self):
        result = check(ct.curves(plain("P + Q - a"), BOX), "")
        assert result.regions.labels == ("one stable equilibrium",)

    def test_curve_through_the_corners_of_the_box(self):
        fold = only(check(ct.curves(plain("p - q - a^2"), {"p": (0, 1), "q": (0, 1)}), "LP"), "LP")
        assert sorted(fold["p"][[0, -1]]) == approx([0, 1], abs=1e-12)
        assert fold.ends == ("range", "range")

    def test_curve_that_clips_a_corner_of_the_box(self):
        check(ct.curves(plain("p + q - 1.99 - a^2"), {"p": (0, 1), "q": (0, 1)}), "LP")

    def test_point_on_the_edge_of_the_box(self):
        check(ct.curves(plain(*FORMS["BT"][0]), {"p": (-1, 1), "q": (-1, 0.2)}), "HB LP", ("BT", *ORIGIN))

    def test_corner_of_the_equations(self):
        fold = only(check(ct.curves(plain("P - abs(Q) - a^2"), BOX), "LP"), "LP")
        assert fold["p"] - 0.1 == approx(np.abs(fold["q"] - 0.2), abs=1e-10)
        assert (fold["q"].min(), fold["q"].max()) == approx((-0.6, 0.8))

    def test_folds_at_a_corner_are_not_passed_over_in_silence(self):
        assert ct.curves(plain("P + Q - abs(a)"), BOX).warnings


class TestBranchPoints:
    @pytest.mark.parametrize("build", [hidden, plain])
    def test_pitchfork(self, build):
        curve = only(check(ct.curves(build("a*(P - Q^2 - a^2)"), BOX), "BP"), "BP")
        assert curve["p"] - 0.1 == approx((curve["q"] - 0.2) ** 2, abs=1e-10)

    @pytest.mark.parametrize("build", [hidden, plain])
    def test_pitchfork_that_changes_direction_has_no_cusp(self, build):
        result = ct.curves(build("a*(P + Q*a^2 - a^4)"), BOX)
        assert not result.warnings
        assert "CP" not in [point.kind for point in result.points]
        folds = [curve for curve in result.branches if curve.kind == "LP"]
        for fold in folds:
            assert 4 * (fold["p"] - 0.1) == approx(-((fold["q"] - 0.2) ** 2), abs=1e-8)
            # The system is singular at the origin, so there the error is the corrector's last step.
            assert fold["q"] - 0.2 == approx(2 * fold["a"] ** 2, abs=1e-7)
        assert sorted(a for fold in folds for a in fold["a"][[0, -1]] if abs(a) > 0.1) == approx(
            [-(0.3**0.5), 0.3**0.5]
        )

    def test_fold_that_touches_a_branch_curve_twice_appears_once(self):
        result = ct.curves(hidden("a*(P + (Q^2 - 0.03^2)*a - a^2)"), BOX)
        assert sorted(point["q"] for point in result.points) == approx([0.17, 0.23])
        assert sum(np.ptp(curve["q"]) for curve in result.branches if curve.kind == "LP") == approx(1.4, 1e-2)

    def test_toggle_switch(self):
        model = ct.Model({"x": "k/(1 + y^n) - x", "y": "k/(1 + x^n) - y"}, {"k": 1, "n": 2}, nonnegative=True)
        curve = only(check(ct.curves(model, {"k": (0.5, 5), "n": (1.5, 4)}), "BP"), "BP")
        n = curve["n"]
        assert curve["k"] == approx(n * (n - 1) ** (-1 - 1 / n), rel=1e-9)
        assert (n.min(), n.max()) == approx((1.5, 4))

    def test_toggle_switch_whose_symmetry_is_broken(self):
        model = ct.Model({"x": "k/(1 + y^2) - x", "y": "m/(1 + x^2) - y"}, {"k": 1, "m": 1}, nonnegative=True)
        check(ct.curves(model, {"k": (0.5, 5), "m": (0.5, 5)}), "LP", ("CP", 2, 2))

    @pytest.mark.parametrize("build", [hidden, plain])
    def test_none_where_the_second_parameter_breaks_it(self, build):
        model = build("P*a - a^2 + q")
        result = check(ct.curves(model, BOX), "LP")
        assert 4 * result.branches[0]["q"] == approx(-((result.branches[0]["p"] - 0.1) ** 2), abs=1e-10)
        with pytest.raises(ComputationError, match="breaks"):
            ct.curves(model, BOX, start=ct.diagram(model, "p", BOX["p"]).points[0])

    def test_fold_of_residents_crosses_an_invasion_curve(self):
        result = ct.curves(plain("P - (a - 1)^2", "b*(Q + a - 1 - b)", nonnegative=True), BOX)
        assert not result.warnings and not result.points
        assert sorted(curve.kind for curve in result.branches) == ["BP", "LP", "LP"]

    def test_backward_bifurcation_with_a_conserved_total(self):
        """I' = I (N - I)(1 + k I) - I has R0 = N, and is backward where k > 1."""
        flow = "S*I*(1 + k*I) - I"
        model = ct.Model(
            {"S": f"-({flow})", "I": flow}, {"k": 1}, start={"S": 1, "I": 1}, nonnegative=True, infected=["I"]
        )
        (total,) = set(ct.diagram(model, "k", (0, 1)).provenance.parameters) - {"k"}
        result = check(ct.curves(model, {total: (0.3, 2), "k": (0, 4)}), "BP LP", ("DT", 1, 1))
        threshold, fold = only(result, "BP"), only(result, "LP")
        away = np.abs(threshold["k"] - 1) > 1e-8
        assert (threshold.backward == (threshold["k"] > 1))[away].all()
        assert fold[total] == approx(2 / np.sqrt(fold["k"]) - 1 / fold["k"], rel=1e-9)
        assert fold["S"] + fold["I"] == approx(fold[total])
        n, k, _ = grid(result)
        expected = np.select(
            [n > 1, (k > 1) & (n > 2 / np.sqrt(k) - 1 / k)],
            ["stable: endemic", "bistable: disease-free, endemic"],
            "stable: disease-free",
        )
        assert np.mean(np.array(result.regions.labels)[result.regions.cells] != expected) < 0.004


class TestModels:
    def test_competition_has_no_fold(self):
        model = plain("a*(1 - a - (1 + P)*b)", "b*(1 - b - (1 + Q)*a)", nonnegative=True)
        result = check(ct.curves(model, BOX), "BP BP", ("DT", *ORIGIN))
        assert result.points[0].type == "degenerate"  # there all of a + b = 1 is at rest
        for curve in result.branches:
            assert curve.points == result.points
            assert not (curve["a"].any() and curve["b"].any())
        p, q, counts = grid(result)
        assert np.mean(counts != 1 + ((p > 0.1) & (q > 0.2))) < 0.004

    def test_a_line_of_equilibria_is_one_point_and_no_curve(self, monkeypatch):
        """In s, i and p/D the rates per head are linear. Where their matrix is singular, a line rests."""
        monkeypatch.setattr(slices, "INNER_SLICES", 1)  # the edges meet every curve
        result = ct.curves(ct.load_model("ecoepidemic"), {"r": (1, 1.5), "mu1": (1, 1.5)})
        assert sorted(point.kind for point in result.points) == ["DT", "ZH"]
        assert "LP" not in [curve.kind for curve in result.branches]
        r, mu1 = result.points[0].parameters.values()
        matrix = [[r / 80, r / 80 + 0.8, 1.2], [0.8, 0, -3.1], [4.45 - 3.1 * mu1, 3.25 - mu1, 0]]
        assert np.linalg.det(matrix) == approx(0, abs=1e-8)

    def test_an_invasion_at_a_fold_is_a_degenerate_bogdanov_takens_point(self):
        rates = "P - (a + 0.3*c - 1)^2 - b", "b*(Q + a - 1 - b)", "0.7*a - 1.3*c + b"
        result = ct.curves(plain(*rates, nonnegative=True), BOX)
        (point,) = (point for point in result.points if point.kind == "BT")
        assert (point.coefficients["a"], point.type) == (0, "degenerate")
        assert "degenerate, a = 0," in repr(result)

    def test_no_point_where_the_rates_are_undefined(self):
        rates = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - m*y"}
        result = ct.curves(ct.Model(rates, {"K": 1, "m": 0.5}, nonnegative=True), {"K": (0, 9), "m": (0, 1)})
        assert "DT" not in [point.kind for point in result.points]
        hopf = only(result, "HB")
        assert hopf["K"] == approx((1 + hopf["m"]) / (1 - hopf["m"]), rel=1e-8)

    def test_frequency_that_dies_away_at_infinity(self):
        rates = {"x": "A - (B + 1)*x + x^2*y", "y": "B*x - x^2*y"}
        model = ct.Model(rates, {"A": 1, "B": 1}, nonnegative=True)
        hopf = only(check(ct.curves(model, {"A": (0, 3), "B": (0, 6)}), "HB"), "HB")
        assert sorted(hopf.ends) == ["infinity", "range"]

    def test_gray_scott(self):
        rates = {"u": "F*(1 - u) - u*v^2", "v": "u*v^2 - (F + k)*v"}
        model = ct.Model(rates, {"F": 0.1, "k": 0.05}, nonnegative=True)
        result = ct.curves(model, {"F": (0.004, 0.3), "k": (0.01, 0.08)})
        check(result, "HB LP", ("BT", 1 / 16, 1 / 16), ("GH", 3 / 256, 9 / 256))


class TestScales:
    @pytest.mark.parametrize(("kind", "unit"), [("BT", 1e7), ("GH", 1e-7), ("DT", 1e7), ("CP", 1e-7)])
    def test_units_of_the_states(self, kind, unit):
        check(ct.curves(hidden(*FORMS[kind][0], unit=unit), BOX), FORMS[kind][1], (kind, *ORIGIN))

    @pytest.mark.parametrize(("kind", "speed"), [("BT", 1e-8), ("BT", 1e8), ("ZH", 1e-8), ("GH", 1e8)])
    def test_units_of_time(self, kind, speed):
        rates, kinds = FORMS[kind]
        result = ct.curves(plain(*(f"{speed}*({rate})" for rate in rates)), BOX)
        check(result, kinds, (kind, *ORIGIN))

    def test_stiff(self):
        result = ct.curves(plain("b", "P + Q*b + 2*c - 3*a*b", "1e8*(a^2 - c)"), BOX)
        check(result, "HB LP", ("BT", *ORIGIN))
        assert result.points[0].coefficients == approx({"a": 2, "b": -3}, rel=1e-6)

    def test_log_ranges(self):
        model = ct.Model({"x": "log(p/1e-3) + log(q/50)*x - x^3"}, {"p": 1, "q": 1})
        result = check(ct.curves(model, {"p": (1e-8, 1), "q": (1e-2, 1e5)}), "LP", ("CP", 1e-3, 50))
        assert result.log == {"p": True, "q": True}
        p, q, counts = grid(result)
        assert np.mean(counts != 1 + (27 * np.log(p / 1e-3) ** 2 < 4 * np.log(q / 50) ** 3)) < 0.004
