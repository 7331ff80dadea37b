"""Diagrams with known answers, each built to break a continuation code in one way."""

import math

import numpy as np
import pytest
from pytest import approx

import continuation as ct


def hidden(rate, second="a^2 - b"):
    """The system a' = rate, b' = second in rotated and shifted coordinates."""
    definitions = {"a": "0.6*x + 0.8*y - 1.5 - 0.1*p", "b": "-0.8*x + 0.6*y - 0.5", "f": rate, "g": second}
    return ct.Model({"x": "0.6*f - 0.8*g", "y": "0.8*f + 0.6*g"}, {"p": 0}, definitions=definitions)


def plain(nonnegative=False, bounds=None, **equations):
    return ct.Model(equations, {"p": 1}, nonnegative=nonnegative, bounds=bounds)


def check(model, span, *expected, branches=None):
    diagram = ct.diagram(model, "p", span)
    assert [(p.kind, p["p"]) for p in diagram.points] == [
        (k, approx(v, rel=1e-11, abs=1e-12)) for k, v in expected
    ]
    assert not diagram.warnings
    assert branches in (None, len(diagram.branches))
    return diagram


def ends(diagram):
    return sorted(str(end) for branch in diagram.branches for end in branch.ends)


@pytest.mark.parametrize("build", [hidden, lambda rate: plain(a=rate)])
class TestNormalForms:
    def test_fold(self, build):
        diagram = check(build("p - 0.3 - a^2"), (-1, 2), ("LP", 0.3), branches=1)
        assert [r.label for r in diagram.regimes] == ["no stable equilibrium", "one stable equilibrium"]

    def test_transcritical(self, build):
        assert (
            check(build("(p - 0.3)*a - a^2"), (-1, 2), ("BP", 0.3), branches=2).points[0].type
            == "transcritical"
        )

    def test_pitchfork(self, build):
        diagram = check(build("(p - 0.3)*a - a^3"), (-1, 2), ("BP", 0.3), branches=2)
        assert diagram.points[0].type == "pitchfork"
        assert [b.points for b in diagram.branches] == [diagram.points] * 2
        assert diagram.regimes[-1].label == "bistable"

    def test_flat_pitchfork(self, build):
        assert (
            check(build("(p - 0.3)*a - a^5"), (-1, 2), ("BP", 0.3), branches=2).points[0].type == "degenerate"
        )

    @pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
    def test_fold_beside_branch_point(self, build, gap):
        check(build(f"a*(p - 0.3 + 2*{gap}*a - a^2)"), (-1, 2), ("LP", 0.3 - gap**2), ("BP", 0.3), branches=2)

    @pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
    def test_branches_that_only_come_close(self, build, gap):
        check(build(f"(p - 0.3)^2 - a^2 + {gap}^2"), (-1, 2), branches=2)
        diagram = ct.diagram(build(f"(p - 0.3)^2 - a^2 - {gap}^2"), "p", (-1, 2))
        assert [(p.kind, p["p"] - 0.3) for p in diagram.points] == [
            ("LP", approx(s * gap, 1e-7)) for s in (-1, 1)
        ]

    @pytest.mark.parametrize("width", [1e-2, 1e-3])
    def test_folds_near_a_cusp(self, build, width):
        model = build(f"p - 0.3 + 3*{width}^2*a - a^3")
        check(model, (-1, 2), ("LP", 0.3 - 2 * width**3), ("LP", 0.3 + 2 * width**3), branches=1)

    @pytest.mark.parametrize("centre", [0.07, 0.431, 0.5, 0.983])
    def test_isola_of_a_fiftieth_beside_a_branch(self, build, centre):
        model = build(f"(a - 2)*(1 - (a/0.05)^2 - ((p - {centre})/0.01)^2)")
        diagram = check(model, (0, 1), ("LP", centre - 0.01), ("LP", centre + 0.01), branches=2)
        isola = next(branch for branch in diagram.branches if branch.ends == ("closed", "closed"))
        angle = np.unwrap(np.arctan2(isola["a"] / 0.05, (isola["p"] - centre) / 0.01))
        assert abs(angle[-1] - angle[0]) == approx(2 * math.pi)

    def test_parallel_branches(self, build):
        check(build("(a - sin(5*p))*(a - sin(5*p) - 0.001)"), (0, 3), branches=2)

    def test_points_at_the_ends_of_the_range(self, build):
        check(build("p*a - a^3"), (0, 1), ("BP", 0))
        check(build("1 - p - a^2"), (0, 1), ("LP", 1), branches=1)

    def test_branch_to_infinity(self, build):
        assert ends(check(build("1 - (p - 0.3)*a"), (-1, 2), branches=2)) == ["infinity"] * 2 + ["range"] * 2


def oscillator(growth, frequency="2", cubic=-1):
    radial = f"({growth} + {cubic}*(a^2 + b^2))"
    return f"{radial}*a - ({frequency})*b", f"({frequency})*a + {radial}*b"


@pytest.mark.parametrize("cubic", [-1.5, 0.25])
def test_hopf_normal_form(cubic):
    (point,) = check(hidden(*oscillator("p - 0.3", cubic=cubic)), (0.29, 0.5), ("HB", 0.3)).points
    assert (point.frequency, point.lyapunov) == approx((2, 2 * cubic / 2))
    assert point.criticality == ("supercritical" if cubic < 0 else "subcritical")


def test_brusselator_lyapunov_coefficient():
    a = 1.7
    model = plain(x=f"{a} - (p + 1)*x + x^2*y", y="p*x - x^2*y")
    (point,) = check(model, (1, 6), ("HB", 1 + a**2)).points
    assert point.lyapunov == approx(-(2 + a**2) / (2 * a * (1 + a**2)) * (1 + a**2) / (1 + 2 * a**2))


def test_linear_hopf_is_degenerate():
    assert check(plain(x="p*x - y", y="x + p*y"), (-1, 1), ("HB", 0)).points[0].criticality == "degenerate"


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
def test_two_hopf_points_close_together(gap):
    diagram = ct.diagram(hidden(*oscillator(f"1000*(p - 0.6)*(0.6 + {gap} - p)")), "p", (0, 1))
    assert [(p.kind, p["p"]) for p in diagram.points] == [
        ("HB", approx(v, abs=1e-9)) for v in (0.6, 0.6 + gap)
    ]


def test_neutral_saddle_is_no_point():
    check(hidden("p*a", "-b"), (0.5, 2), branches=1)


def test_opposite_crossings_that_leave_the_count_unchanged():
    model = plain(x="p*x - y + z", y="x + p*y", z="-p*z - 3*w", w="3*z - p*w")
    diagram = check(model, (-1, 1), ("HB", 0), ("HB", 0))
    assert sorted(point.frequency for point in diagram.points) == approx([1, 3])


def test_double_hopf_of_identical_oscillators():
    model = plain(x="p*x - y - x^3", y="x + p*y", z="p*z - w - z^3", w="z + p*w")
    assert check(model, (-0.5, 0.5), ("HB", 0)).points[0].multiplicity == 2


def test_two_eigenvalues_cross_at_once_in_a_square_symmetry():
    model = plain(x="x*(p - 0.2 - x^2 - 3*y^2)", y="y*(p - 0.2 - y^2 - 3*x^2)")
    assert check(model, (-1, 1), ("BP", 0.2), branches=5).points[0].multiplicity == 2


def test_three_identical_cells():
    """Each of the three branches with two cells alike passes through the symmetric point, and folds."""
    rates = {x: f"1 - {x} + p*({x} - m) + ({x} - m)^2 - ({x} - m)^3" for x in "xyz"}
    model = ct.Model(rates, {"p": 0}, definitions={"m": "(x + y + z)/3"})
    fold = 1 - 1 / 12
    diagram = ct.diagram(model, "p", (0.5, 1.2))
    assert [(p.kind, p["p"], p.multiplicity) for p in diagram.points] == [
        *[("LP", approx(fold), 1)] * 3,
        ("BP", approx(1), 2),
    ]
    assert len(diagram.branches) == 4
    assert not diagram.warnings


def test_lotka_volterra_has_no_hopf_points():
    model = plain(True, x="p*x - 0.37*x*y", y="0.11*x*y - 0.0003*y")
    diagram = ct.diagram(model, "p", (0.5, 30))
    assert not diagram.points
    assert "imaginary axis" in diagram.warnings[0]
    assert max(map(len, diagram.branches)) < 2000
    assert [e.stable for e in ct.equilibria(model)] == [False, None]


def test_centre_in_hidden_coordinates():
    diagram = ct.diagram(hidden("(a + 2)*(p - 1 - b)", "(b + 1)*(a - 1)"), "p", (0.5, 3))
    assert not diagram.points
    assert any("imaginary axis" in warning for warning in diagram.warnings)


def test_singularities_end_a_branch():
    assert ends(check(plain(x="sqrt(x) - p"), (-1, 1), branches=1)) == ["range", "singularity"]
    assert ends(check(plain(x="(x - p)/(x - 1)"), (0, 3), branches=2)) == ["range"] * 2 + ["singularity"] * 2
    assert (
        ends(check(plain(x="p - x + heav(x - 1)"), (-1, 3), branches=2))
        == ["range"] * 2 + ["singularity"] * 2
    )


def test_removable_singularity_ends_nothing():
    diagram = check(plain(x="p - x/(1 - exp(-x))"), (0.2, 3), branches=1)
    assert ends(diagram) == ["range"] * 2
    (equilibrium,) = ct.equilibria(plain(x="p - x/(1 - exp(-x))"))
    assert (equilibrium["x"], *equilibrium.eigenvalues) == approx((0, -0.5))


def test_corners():
    diagram = ct.diagram(plain(x="p - 0.3 - abs(x - 1)"), "p", (-1, 2))
    assert [(p.kind, p.type, p["p"]) for p in diagram.points] == [("LP", "nonsmooth", approx(0.3))]
    assert ends(diagram) == ["range"] * 2
    assert ends(check(plain(x="p - x - 5*max(x - 1, 0)"), (-1, 3), branches=1)) == ["range"] * 2


@pytest.mark.parametrize(
    ("name", "span", "corner"), [("eta1", (1, 5), 10 / 3), ("eta2", (0, 2), 0.9), ("eta3", (0.1, 0.9), 1 / 3)]
)
def test_the_corner_of_stommels_model_is_a_fold_in_every_parameter(name, span, corner):
    diagram = ct.diagram(ct.load_model("stommel"), name, span)
    assert [p[name] for p in diagram.points if p.type == "nonsmooth"] == [approx(corner, 1e-9)]
    assert not diagram.warnings


def test_stability_that_jumps_at_a_corner_is_a_warning():
    diagram = ct.diagram(plain(x="-y - x + 2*max(x, 0)", y="x - p"), "p", (-1, 1))
    assert not diagram.points
    assert "jumps from 0 to 2" in diagram.warnings[0]


def test_what_cannot_be_resolved_is_a_warning():
    diagram = ct.diagram(plain(x="p - 0.3 - (x - 1)^3"), "p", (-1, 2))
    assert "no located point explains it" in diagram.warnings[0]
    diagram = ct.diagram(hidden(*oscillator("(p - 0.6)*(0.6 + 1e-9 - p)")), "p", (0, 1))
    assert "touches the imaginary axis" in diagram.warnings[0]


def test_vertical_branch_is_reported():
    diagram = ct.diagram(plain(x="p*x"), "p", (-1, 1))
    assert [(p.kind, p.type) for p in diagram.points] == [("BP", "degenerate")]
    assert any("not isolated" in warning for warning in diagram.warnings)


def test_no_equilibrium_is_an_answer():
    assert check(plain(x="1 + p^2 + x^2"), (0, 1), branches=0).regimes[0].label == "no stable equilibrium"
    for rate in ("exp(-x)", "1/(1 + x^2)", "1 - x/(1 + x)", "1 - tanh(x)"):
        found = ct.equilibria(plain(x=rate))
        assert (len(found), found.warnings) == (0, ())


def test_bounds_select_among_infinitely_many():
    model = plain(bounds={"x": (0, 7)}, x="p - sin(x)")
    diagram = check(model, (-2, 2), ("LP", -1), ("LP", 1), branches=1)
    assert sorted(diagram.branches[0]["x"][[0, -1]]) == [0, 7]


def test_too_many_equilibria_is_a_warning():
    assert "there may be more" in ct.equilibria(plain(x="0.5 - sin(x + atan(x))")).warnings[0]


def test_feasibility_is_judged_on_each_scale():
    model = plain(True, S="1e6 - S", I="p - 1.0005 - I")
    assert len(ct.equilibria(model)) == 0
    assert ct.diagram(model, "p", (0, 2)).branches[0]["I"].min() == 0


def test_many_decades():
    model = plain(True, x="1 - log(x/1e-9)^2 - (log10(p) + 7.3)^2*4")
    assert check(model, (1e-12, 1e12), ("LP", 10**-7.8), ("LP", 10**-6.8), branches=1).log
    assert check(plain(True, x="p - x"), (1e-12, 1e12), branches=1).branches[0]["x"].min() == approx(
        1e-12, 1e-9, 0
    )


@pytest.mark.parametrize("eps", [1e-6, 1e-12])
def test_stiff_hopf(eps):
    """At eps = 0 this is the Brusselator, and the Hopf point moves by about eps."""
    diagram = ct.diagram(plain(x="1 - (p + 1)*x + x*z", y="p*x - x*z", z=f"(x*y - z)/{eps}"), "p", (1, 4))
    assert [(p.kind, p["p"]) for p in diagram.points] == [("HB", approx(2, abs=10 * eps))]
    assert not diagram.warnings


def test_marks():
    diagram = ct.diagram(plain(x="p - x^2"), "p", (-1, 4), marks=[2, 4, -0.5])
    marked = [(p["p"], p["x"]) for p in diagram.points if p.kind == "UZ"]
    assert marked == [(2, approx(-(2**0.5))), (2, approx(2**0.5)), (4, approx(-2)), (4, approx(2))]


def test_every_row_is_an_equilibrium_with_its_tangent():
    (branch,) = ct.diagram(plain(x="p - x^3 + x"), "p", (-2, 2)).branches
    x, p = branch["x"], branch["p"]
    assert p == approx(x**3 - x, abs=1e-13)
    assert branch.eigenvalues[:, 0] == approx(1 - 3 * x**2, abs=1e-13)
    assert branch.tangents[:, 1] == approx((3 * x**2 - 1) * branch.tangents[:, 0], abs=1e-8)
    assert (branch.stable == (3 * x**2 > 1 + 1e-9)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("p", (1, 1)), "empty"), (("p", (0, math.nan)), "finite"), (("q", (0, 1)), "unknown parameter 'q'")],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ct.InputError, match=message):
        ct.diagram(plain(x="p - x"), *arguments)


def test_time_is_refused():
    with pytest.raises(ct.InputError, match="depend on time"):
        ct.equilibria(plain(x="sin(t) - x"))


def test_sharp_corners_are_never_overshot():
    """Stommel's corner is where T = S, so at eta1 = eta2/eta3."""
    for eta2 in np.random.default_rng(0).uniform(0.5, 2.5, 20):
        diagram = ct.diagram(ct.load_model("stommel").with_parameters(eta2=eta2), "eta1", (0.75, 9))
        assert [p["eta1"] for p in diagram.points if p.type == "nonsmooth"] == [approx(eta2 / 0.3, 1e-8)]
        assert (len(diagram.branches), diagram.warnings) == (1, ())
        assert [len(regime.stable) for regime in diagram.regimes] == [1, 2, 1]


def test_a_state_that_underflows_on_its_way_to_zero():
    model = plain(a="1e-8*b", b="1e-8*(p - 0.1 + 0.4294562699999998*b + 2*a^2 - 3*a*b)")
    check(model, (-0.7, 0.9), ("LP", 0.1), branches=1)


def test_a_plane_of_equilibria_is_not_followed():
    rates = {x: f"{x}*(1 - {x} - p*(x + y + z - {x}))" for x in "xyz"}
    warnings = ct.diagram(plain(True, **rates), "p", (0.2, 2)).warnings
    assert "At p = 1 the equilibria are not isolated: they fill a curve or a surface." in warnings
    assert not any("could not be followed further" in warning for warning in warnings)
