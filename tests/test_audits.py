"""The audits by the flow, the index and a fresh solve. Some tests blind the search, to see them work."""

import json
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import continuation as ct
from continuation.audits import auditor
from continuation.diagrams import audited
from continuation.equilibrium.search.searcher import Searcher
from continuation.formats.json import dumps

matplotlib.use("agg")

CUBIC = ct.Model({"x": "p + x - x^3"}, {"p": 0.1})
LORENZ = ct.Model({"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}, {"r": 28})


def rotor(growth, **parameters):
    """r' = growth*r for s = r^2, turning once in 2 pi."""
    rates = {"x": f"({growth})*x - y", "y": f"x + ({growth})*y"}
    return ct.Model(rates, parameters, definitions={"s": "x^2 + y^2"})


def findings(result, kind):
    flows = [regime.flow for regime in result.regimes] if isinstance(result, ct.Diagram) else [result.flow]
    return [finding for flow in flows for finding in flow if finding.kind == kind]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def blind(monkeypatch):
    """Hide from the search the roots for which a test holds."""
    find = Searcher.find

    def hide(hidden):
        def blinded(self, *args, **kwargs):
            roots = find(self, *args, **kwargs)
            return roots.take(~hidden(roots.u))

        monkeypatch.setattr(Searcher, "find", blinded)

    return hide


class TestWhatTheSearchMisses:
    def test_the_flow_supplies_the_branches(self, blind):
        blind(lambda u: np.ones(len(u), bool))
        result = ct.diagram(CUBIC, "p", (-1, 1))
        assert [point["p"] for point in result.points] == pytest.approx(np.array([-2, 2]) / 27**0.5)
        assert (result.audit.added, result.warnings) == (1, ())

    def test_the_index_supplies_the_saddle_between_two_stable_roots(self, blind):
        blind(lambda u: np.abs(u[:, 0]) < 0.5)
        result = ct.equilibria(CUBIC)
        assert [e["x"] for e in result] == pytest.approx(sorted(np.roots([1, 0, -1, -0.1])))
        assert (result.audit.added, result.warnings) == (1, ())

    def test_a_source_that_nothing_finds_is_warned_of(self, blind):
        blind(lambda u: np.ones(len(u), bool))
        (warning,) = ct.equilibria(rotor("1 - s")).warnings
        assert "add up to 0" in warning

    def test_a_false_claim_of_stability_is_warned_of(self, monkeypatch):
        find = audited.find_regimes
        monkeypatch.setattr(
            audited, "find_regimes", lambda *a: tuple(replace(r, stable=()) for r in find(*a))
        )
        (warning,) = ct.diagram(CUBIC, "p", (1, 2)).warnings
        assert "finds 1 of the equilibria stable, where the diagram has 0" in warning


class TestWhatSolutionsDo:
    def test_without_cycles_a_regime_says_that_they_oscillate(self):
        result = ct.diagram(rotor("p - s", p=1), "p", (-1, 4))
        calm, lively = result.regimes
        assert (calm.flow, lively.label) == ((), "no stable equilibrium")
        assert len(lively.flow) >= 9
        for finding in lively.flow:
            assert (finding.kind, finding.period) == ("cycle", pytest.approx(2 * np.pi, rel=1e-5))
            assert finding.maxima["s"] == pytest.approx(finding.parameters["p"], rel=1e-3)
        assert "solutions oscillate" in repr(result)

    def test_a_weakly_damped_focus_is_no_cycle(self):
        result = ct.diagram(rotor("-p", p=1e-3), "p", (3e-4, 2e-3))
        assert [regime.flow for regime in result.regimes] == [()]

    def test_chaos_has_its_exponent_and_its_range(self):
        """Sprott (2003) gives 0.9056 for these values."""
        result = ct.equilibria(LORENZ)
        (chaos,) = result.flow
        assert (chaos.kind, chaos.exponent) == ("chaos", pytest.approx(0.9056, rel=0.1))
        assert 43 < chaos.maxima["z"] < 48.5
        assert "are chaotic (largest exponent 0." in repr(result)

    def test_two_frequencies_fill_a_torus(self):
        rates = {**rotor("1 - s").equations, "u": "u*(1 - q) - w*v", "v": "w*u + v*(1 - q)"}
        model = ct.Model(rates, {"w": "sqrt(2)"}, definitions={"s": "x^2 + y^2", "q": "u^2 + v^2"})
        result = ct.equilibria(model)
        assert not findings(result, "chaos")
        (torus,) = findings(result, "torus")
        assert (torus.maxima["x"], torus.minima["v"]) == pytest.approx((1, -1), abs=0.01)

    def test_escape(self):
        below, above = ct.diagram(ct.Model({"x": "p + x^2"}, {"p": 1}), "p", (-1, 1)).regimes
        assert (above.label, {finding.kind for finding in above.flow}) == (
            "no stable equilibrium",
            {"escape"},
        )
        assert below.label == "one stable equilibrium"

    def test_a_line_of_equilibria_that_attracts_is_not_called_unstable(self):
        model = ct.Model(
            {"S": "-b*S*I", "I": "b*S*I - I"}, {"b": 2}, start={"S": 1, "I": 0.01}, nonnegative=True
        )
        result = ct.diagram(model, "b", (1, 3))
        assert [regime.label for regime in result.regimes] == ["solutions settle on a line of equilibria"]
        assert sum("not isolated" in warning for warning in result.warnings) == 1

    def test_a_population_that_dies_out_at_a_zero_over_zero(self):
        rates = {"x": "-x - b*x*y/(x + y)", "y": "b*x*y/(x + y) - 2*y"}
        result = ct.equilibria(ct.Model(rates, {"b": 3}, start={"x": 1, "y": 1}, nonnegative=True))
        assert any("settle at a singular point" in warning for warning in result.warnings)


class TestWhatIsNotClaimed:
    def test_a_heteroclinic_cycle_is_not_passed_over(self):
        """May and Leonard's three competitors."""
        rates = {x: f"{x}*(1 - {x} - 0.8*{y} - 2*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
        assert [finding.kind for finding in ct.equilibria(ct.Model(rates, nonnegative=True)).flow] == [
            "trough"
        ]

    def test_a_state_that_is_constant_on_a_cycle_makes_no_torus(self):
        """Langford's model, just below its torus point at a = 0.697."""
        rates = {
            "x": "(z - 0.7)*x - 3.5*y",
            "y": "3.5*x + (z - 0.7)*y",
            "z": "0.6 + a*z - z^3/3 - (x^2 + y^2)*(1 + z/4)",
        }
        result = ct.diagram(ct.Model(rates, {"a": 0.6}), "a", (0.6, 0.685))
        assert findings(result, "cycle") and not findings(result, "torus")

    def test_a_damped_driven_pendulum_has_no_torus(self):
        """Its areas shrink, so none can exist. Here a cascade of doublings has just ended."""
        rates = {"x": "y", "y": "-y/2 - sin(x) + A*cos(2*s/3)", "s": "1"}
        result = ct.diagram(ct.Model(rates, {"A": 1.086}), "A", (1.078, 1.088))
        assert findings(result, "chaos") and not findings(result, "torus")
        assert all(finding.maxima["s"] <= 1.501 * np.pi for finding in findings(result, "chaos"))

    def test_a_conservative_flow_needs_no_equilibrium(self):
        """Nose and Hoover's oscillator."""
        result = ct.equilibria(ct.Model({"x": "y", "y": "-x + y*z", "z": "1 - y^2"}))
        assert (len(result), result.warnings) == (0, ())

    def test_a_cycle_that_can_be_invaded_is_no_finding(self):
        result = ct.diagram(ct.load_model("ecoepidemic"), "r", (2.2, 2.6))
        assert findings(result, "cycle") and all(
            finding.minima["i"] > 0.1 for finding in findings(result, "cycle")
        )


class TestCyclesWithNoHopfPoint:
    def test_an_isola_beside_a_stable_equilibrium(self):
        """The cycles have (s - 2)^2 + p^2 = 1."""
        result = ct.diagram(rotor("1 - p^2 - (s - 2)^2", p=2), "p", (-2, 2.5), cycles=True)
        assert [(p.kind, p["p"]) for p in result.points] == [
            ("LPC", pytest.approx(x, abs=1e-6)) for x in (-1, 1)
        ]
        assert [len(regime.stable) for regime in result.regimes] == [1, 2, 1]
        assert (len(result.cycles), findings(result, "cycle"), result.warnings) == (1, [], ())

    def test_a_cycle_whose_hopf_point_is_out_of_range(self):
        result = ct.diagram(rotor("p - s", p=1), "p", (1, 2), cycles=True)
        (cycle,) = result.cycles
        assert cycle.maxima["s"] == pytest.approx(cycle["p"], rel=1e-5)
        assert [regime.label for regime in result.regimes] == ["stable: cycle"]


class TestTheirRecord:
    def test_the_least_that_is_tried(self):
        audit = ct.diagram(CUBIC, "p", (-1, 1)).audit
        assert audit.values >= 12 and audit.solutions >= 3 * audit.values
        assert (audit.indices, audit.solves) == (audit.values, 3)
        with ct.effort(2):
            assert ct.diagram(CUBIC, "p", (-1, 1)).audit.solutions >= 24 * 6

    def test_at_the_budget_a_warning_says_what_is_left(self, monkeypatch):
        monkeypatch.setattr(auditor, "_BUDGET", 1e6)
        result = ct.diagram(CUBIC, "p", (-1, 1))
        assert len(result.points) == 2
        assert any("audit by the flow used up its budget" in warning for warning in result.warnings)

    def test_findings_repeat_and_are_saved_exported_and_drawn(self, tmp_path):
        result = ct.diagram(LORENZ, "r", (26, 30))
        assert result == ct.diagram(LORENZ, "r", (26, 30))
        result.save(tmp_path / "lorenz.h5")
        assert ct.load(tmp_path / "lorenz.h5") == result
        assert {f["kind"] for f in json.loads(dumps(result))["regimes"][0]["flow"]} == {"chaos"}
        table = result.to_pandas("flow")
        ax = result.plot("z")
        bars = [line.get_ydata().tolist() for line in ax.lines if line.get_label() == "_chaos seen"]
        assert bars == table[["z.min", "z.max"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("rate", "span", "place"), [("p - 1e-9", (0, 1), 1e-9), ("1 - 1e-6 - p", (0, 1), 1 - 1e-6)]
)
def test_a_figure_gives_room_to_a_point_beside_an_end(rate, span, place):
    result = ct.diagram(ct.Model({"x": f"x*({rate} - x)"}, {"p": 0.5}, nonnegative=True), "p", span)
    ax = result.plot()
    low, point, high = ax.transData.transform([(x, 0) for x in (span[0], place, span[1])])[:, 0]
    assert 0.05 < (point - low) / (high - low) < 0.95
    assert ct.diagram(CUBIC, "p", (-1, 1)).plot().get_xscale() == "linear"


def test_a_start_that_settles_where_an_absent_state_could_grow_for_ever():
    model = ct.Model({"x": "a - x", "s": "0.3*s"}, {"a": 1}, start={"x": 2, "s": 0}, nonnegative=True)
    (regime,) = ct.diagram(model, "a", (0.5, 2)).regimes
    assert (regime.label, regime.stable) == ("stable only while s = 0", ())
    (regime,) = ct.diagram(model.with_start(s=1), "a", (0.5, 2)).regimes
    assert regime.label == "no stable equilibrium"


def test_products_that_pile_up_far_beyond_their_sizes_have_not_escaped():
    """The source is used up, and a total gives it. Each stage multiplies by 1000, so p ends at 1e9."""
    rates = {"a": "-a", "b": "a", "m": "1000*a - m", "n": "1000*m - n", "p": "1000*n"}
    model = ct.Model(rates, start={"a": 1, "b": 0, "m": 0, "n": 0, "p": 0}, nonnegative=True)
    assert [e["p"] for e in ct.equilibria(model)] == [pytest.approx(1e9)]
    rates["p"] = (
        "1000*n^1.5*(1 + exp(-p))"  # it is in no total now, and its own rate keeps it from the outputs
    )
    model = ct.Model(rates, start=dict(model.start), nonnegative=True)
    found = ct.equilibria(model)
    assert [finding.kind for finding in found.flow] == ["line"] and found.flow[0].maxima["p"] > 1e11
    assert found.audit.steps < 40_000


def test_faces_without_equilibria_do_not_crowd_out_the_others():
    """Six species, each with a product that only decays without it, have 3^6 faces and 2^6 equilibria."""
    species = {f"x{k}": f"x{k}*({k + 1} - x{k})" for k in range(6)}
    products = {f"y{k}": f"x{k} - y{k}" for k in range(6)}
    found = ct.equilibria(ct.Model(species | products, nonnegative=True))
    assert len(found) == found.search.faces == 64 and not found.warnings
