"""What the atlas owes every kind of curve: each crossing is accounted for, and no loss is silent."""

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.bifurcation_curves import regions
from continuation.bifurcation_curves.equilibrium_curves import EquilibriumCurves
from continuation.engine.stability import IMAGINARY_AXIS, UNIT_CIRCLE, Way
from continuation.equilibrium.branches import Branches

BOX = {"a": (-1, 1.1), "b": (-1, 1.2)}
SLOW = {"u": "b*u - w*v - u*(u^2 + v^2)", "v": "w*u + b*v - v*(u^2 + v^2)"}


def fold_beside_an_oscillator(frequency):
    model = ct.Model({"x": "a - x^2", **SLOW}, {"a": 0.3, "b": -0.2, "w": frequency})
    (fold,) = ct.diagram(model, "a", BOX["a"]).points
    return model, fold


def places(result):
    return [
        (point.kind, approx(point["a"], abs=1e-9), approx(point["b"], abs=1e-9)) for point in result.points
    ]


@pytest.mark.parametrize("frequency", [1.7, 1e-2, 1e-4, 1e-6])
class TestSlowFrequency:
    def test_two_oscillators_meet_in_a_double_hopf_point(self, frequency):
        fast = {"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)"}
        result = ct.curves(ct.Model(fast | SLOW, {"a": -0.3, "b": -0.2, "w": frequency}), BOX)
        assert places(result) == [("HH", 0, 0)]
        assert sorted(result.points[0].coefficients.values()) == approx(sorted([1, frequency]))
        assert ([curve.kind for curve in result.branches], result.warnings) == (["HB", "HB"], ())

    def test_a_fold_leads_to_its_zero_hopf_point_and_the_hopf_curve(self, frequency):
        model, fold = fold_beside_an_oscillator(frequency)
        result = ct.curves(model, BOX, start=fold)
        assert places(result) == [("ZH", 0, 0)]
        assert result.points[0].frequency == approx(frequency)
        assert ([curve.kind for curve in result.branches], result.warnings) == (["LP", "HB"], ())


def test_a_crossing_that_a_family_passes_over_is_warned_of(monkeypatch):
    monkeypatch.setattr(EquilibriumCurves, "explain", lambda self, event: None)
    model, fold = fold_beside_an_oscillator(1)
    (warning,) = ct.curves(model, BOX, start=fold).warnings
    assert "On a saddle-node curve near" in warning
    assert "no located point explains it" in warning


def test_a_failed_branch_switch_is_warned_of(monkeypatch):
    """A circle leaves x = 0 and comes back to it. No point off that line can be landed on."""
    model = ct.Model({"x": "x*(1e-6 - (p - 0.3)^2 - x^2)"}, {"p": 0}, bounds={"x": (-1, 1)})
    found = ct.diagram(model, "p", (0.2, 0.5))
    assert (len(found.branches), len(found.points), found.warnings) == (2, 2, ())
    land = Branches.land
    monkeypatch.setattr(Branches, "land", lambda self, u, *more: None if u[0] else land(self, u, *more))
    lost = ct.diagram(model, "p", (0.2, 0.5))
    assert len(lost.branches) == 1
    assert ["leave the point BP" in w and "were not followed" in w for w in lost.warnings[:2]] == [True, True]


def test_the_warnings_of_further_slices_are_kept():
    """The root leaves its bounds at a = b, which is no curve. For b near 0.21, y has a zero eigenvalue."""
    rates = {"x": "a - b - x", "y": "where(abs(b - 0.2138) < 0.004, -y^3, -y)"}
    model = ct.Model(rates, {"a": 0.5, "b": 0.1}, bounds={"x": (0, 5)})
    warnings = ct.curves(model, {"a": (0, 1), "b": (0, 1)}).warnings
    assert any("of the 88 diagrams" in warning and "imaginary axis" in warning for warning in warnings)


def test_the_warnings_of_a_region_that_no_slice_crosses_are_kept(monkeypatch):
    monkeypatch.setattr(regions._Survey, "_add", lambda self, piece: None)
    warnings = ct.curves(
        ct.Model({"x": "y", "y": "-(a + b)*x"}, {"a": 1, "b": 1}), {"a": (1, 2), "b": (1, 2)}
    ).warnings
    assert any("In the region round" in warning and "undecided" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("boundary", "old", "new", "way"),
    [
        (IMAGINARY_AXIS, -1e-6, 1e-6, Way.STEADY),
        (IMAGINARY_AXIS, -1e-6 + 1e-12j, 1e-6 + 1e-12j, Way.STEADY),
        (IMAGINARY_AXIS, -1e-6 + 1e-7j, 1e-6 + 1e-7j, Way.PAIR),
        (IMAGINARY_AXIS, -1e-6 + np.pi * 1j, 1e-6 + np.pi * 1j, Way.PAIR),
        (UNIT_CIRCLE, -1e-6, 1e-6, Way.STEADY),
        (UNIT_CIRCLE, -1e-6 + np.pi * 1j, 1e-6 + np.pi * 1j, Way.FLIP),
        (UNIT_CIRCLE, -1e-6 + 3j, 1e-6 + 3j, Way.PAIR),
    ],
)
def test_the_ways_to_cross_a_boundary(boundary, old, new, way):
    assert boundary.way(complex(old), complex(new)) == way


@pytest.mark.parametrize("b", [1, 2.24249, 5.13])
def test_a_branch_point_at_zero_is_exactly_there(b):
    """Lengyel and Epstein's reaction. At a = 0 its branch meets the line of equilibria x = 0."""
    rates = {"x": "a - x - 4*x*y/(1 + x^2)", "y": "b*x*(1 - y/(1 + x^2))"}
    result = ct.diagram(ct.Model(rates, {"a": 10, "b": b}), "a", (-10, 100))
    assert [(point["a"], point["x"]) for point in result.points if point.kind == "BP"] == [(0, 0)]
