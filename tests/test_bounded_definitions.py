"""[bounds] on a definition: the search, branches, cycles, curves, basins and starts all keep to it."""

import numpy as np
import pytest

import continuation as ct
from continuation.compiled.feasible import Feasible

AT_LEAST_ZERO = (0, np.inf)
HOPF = {"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)"}


def cubic(definition, ends=AT_LEAST_ZERO):
    return ct.Model({"x": "a*x - x^3"}, {"a": 4}, definitions={"q": definition}, bounds={"q": ends})


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_the_search_leaves_out_what_a_definition_excludes_in_any_unit(unit):
    found = ct.equilibria(cubic(f"{unit}*(1 - x)"))
    assert sorted(e["x"] for e in found) == pytest.approx([-2, 0])
    assert not found.warnings


def test_the_search_reaches_a_region_that_does_not_hold_zero():
    assert sorted(e["x"] for e in ct.equilibria(cubic("x^2", (1, 9)))) == pytest.approx([-2, 2])


def test_a_definition_without_a_value_excludes_nothing():
    model = ct.Model(
        {"x": "x*(1 - x)", "y": "y*(1 - y)"},
        definitions={"share": "x/(x + y)"},
        bounds={"share": (0, 0.6)},
        nonnegative=True,
    )
    assert sorted((round(e["x"]), round(e["y"])) for e in ct.equilibria(model)) == [(0, 0), (0, 1), (1, 1)]


def test_a_branch_ends_where_a_definition_meets_its_bound():
    diagram = ct.diagram(cubic("1.5 - x"), "a", (-1, 4))
    assert max(branch["x"].max() for branch in diagram.branches) == pytest.approx(1.5, rel=1e-7)
    assert min(branch["x"].min() for branch in diagram.branches) == pytest.approx(-2)
    assert [point.kind for point in diagram.points] == ["BP"]
    assert not diagram.warnings


def test_a_branch_of_cycles_ends_where_an_orbit_touches_the_bound():
    model = ct.Model(HOPF, {"a": 0}, definitions={"q": "1 - x - y"}, bounds={"q": AT_LEAST_ZERO})
    (branch,) = ct.diagram(model, "a", (-1, 1), cycles=True).cycles
    assert branch["a"].max() == pytest.approx(0.5, rel=1e-2)  # the radius is sqrt(a)


def test_a_curve_ends_at_the_bound():
    model = ct.Model(
        {"x": "a + b*x - x^3"}, {"a": 0, "b": 1}, definitions={"q": "x"}, bounds={"q": (-0.5, np.inf)}
    )
    folds = np.concatenate([c["x"] for c in ct.curves(model, {"a": (-3, 3), "b": (-1, 3)}).branches])
    assert (folds.min(), folds.max()) == pytest.approx((-0.5, 1), rel=1e-6)


@pytest.mark.parametrize("total", [1, 3.3e8])
def test_a_branch_may_rest_on_the_bound(total):
    model = ct.Model(
        {"S": "mu*N - beta*S*I/N - (mu + v)*S", "V": "v*S - mu*V", "I": "beta*S*I/N - (mu + 1)*I"},
        {"beta": 1, "mu": 0.02, "v": 0.03, "N": total},
        definitions={"R": "N - S - V - I"},
        bounds={"R": AT_LEAST_ZERO},
        nonnegative=True,
    )
    diagram = ct.diagram(model, "v", (0, 0.1))
    (healthy,) = diagram.branches
    assert (healthy["v"].min(), healthy["v"].max()) == pytest.approx((0, 0.1))
    (point,) = ct.diagram(model, "beta", (1, 5)).points
    assert point["beta"] == pytest.approx(1.02 * 0.05 / 0.02)
    assert all(e.certificate.status == "proved" for e in ct.certify(ct.equilibria(model)))


def test_basins_count_only_starts_with_no_negative_susceptibles():
    model = ct.load_model("sivs")
    basins = ct.basins(model, "I", "V", ranges={"I": (0, 150), "V": (0, 150)}, resolution=12)
    infected, vaccinated = np.meshgrid(*basins.axes.values())
    assert ((basins.fate == -3) == (infected + vaccinated > 153.6)).all()


def test_a_simulation_says_when_a_definition_is_beyond_its_bound():
    sivs = ct.load_model("sivs")
    assert not ct.simulate(sivs, 100).warnings
    assert ct.simulate(sivs, 1, start={"I": 110, "V": 82.6}).warnings == (
        "S is -39 at the start, outside its bounds of 0 to inf.",
    )
    rising = ct.Model({"x": "1"}, definitions={"q": "2 - x"}, bounds={"q": AT_LEAST_ZERO}, start={"x": 0})
    (warning,) = ct.simulate(rising, 3, method="rk4", step=0.25).warnings
    assert warning.startswith("q is -0.25 at t = 2.25")


def test_a_start_gives_way_to_definitions_and_totals():
    sivs, held = ct.load_model("sivs"), np.array([True, False])
    assert Feasible(sivs).nearest(np.array([110, 82.6]), held) == pytest.approx([110, 43.6], rel=1e-6)
    assert Feasible(sivs).nearest(np.array([160, 82.6]), held) is None
    closed = ct.Model(
        {"a": "b - a", "b": "a - 2*b + c", "c": "b - c"},
        definitions={"q": "b*c"},
        bounds={"q": (0, 0.01)},
        start={"a": 1},
        nonnegative=True,
    )
    a, b, c = Feasible(closed).nearest(np.array([0.5, 0.6, 0.3]), np.array([True, False, False]))
    assert (a, b + c) == pytest.approx((0.5, 0.5))
    assert 0 <= b * c <= 0.01


def test_the_bound_is_saved_and_may_be_indexed(tmp_path, kept):
    ct.equilibria(cubic("1 - x")).save(tmp_path / "found.h5")
    assert ct.load_model(tmp_path / "found.h5").bounds == {"q": AT_LEAST_ZERO}

    def indexed():
        tables = {"definitions": {"q[i]": "1 - x[i]"}, "bounds": {"q[i]": AT_LEAST_ZERO}}
        return ct.Model({"x[i]": "4*x[i] - x[i]^3"}, indices={"i": 2}, **tables)

    assert len(ct.equilibria(indexed())) == 4
    with pytest.raises(ct.InputError, match="too many for a bound on a definition"):
        kept(indexed)
