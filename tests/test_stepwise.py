"""Simulations and figures of maps and forced models, against closed forms and plain NumPy and SciPy."""

import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.integrate import solve_ivp

import continuation as ct
from continuation.cli.app import run
from continuation.formats.xpp.reader import read_ode
from continuation.simulation.integration import steps
from continuation.simulation.runs import Run

LOGISTIC = ct.Model({"x(t+1)": "r*x*(1 - x)"}, {"r": 4}, start={"x": 0.3}, nonnegative=True)
HENON = ct.Model(
    {"x(t+1)": "1 - a*x^2 + y", "y(t+1)": "b*x"}, {"a": 1.4, "b": 0.3}, start={"x": 0.1, "y": 0.1}
)
DUFFING = ct.Model({"x": "y", "y": "-0.1*y - x - x^3 + 0.2*cos(w*t)"}, {"w": 1.4}, start={"x": 0.1, "y": 0})
#: Its response is (cos(w t) + w sin(w t)) / (1 + w^2).
LINEAR = ct.Model({"x": "cos(w*t) - x"}, {"w": 2}, start={"x": 1})


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def cascade():
    return ct.diagram(LOGISTIC, "r", (2.8, 4), cycles=True, doublings=1, periods=2)


def lines(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label() == label]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def period_two(r):
    return (r + 1 + np.array([[-1], [1]]) * np.sqrt(np.maximum((r - 3) * (r + 1), 0))) / (2 * r)


def test_a_map_is_iterated():
    result = ct.simulate(LOGISTIC, 12)
    assert result.time.tolist() == list(range(13))
    assert result["x"] == pytest.approx(np.sin(2.0**result.time * np.arcsin(0.3**0.5)) ** 2, abs=1e-10)
    assert ct.simulate(LOGISTIC, 12, times=[3, 12])["x"].tolist() == result["x"][[3, 12]].tolist()
    assert "12 steps of the map" in str(result) and not result.warnings


def test_a_map_may_use_the_step_and_keeps_tiny_values():
    model = ct.Model(
        {"n(t+1)": "n + t", "x(t+1)": "1e-20*x"}, definitions={"s": "n + t"}, start={"n": 0, "x": 1}
    )
    result = ct.simulate(model, 5000)
    assert (result["n"][-1], result["s"][-1]) == (4999 * 2500, 5001 * 2500)
    assert result["x"][5] == pytest.approx(1e-100, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("formula", "last", "words"), [("x^2", 9, "blows up"), ("log(x)", 2, "is undefined")]
)
def test_a_map_that_cannot_go_on_says_where(formula, last, words):
    result = ct.simulate(ct.Model({"x(t+1)": formula}, start={"x": 2}), 50)
    assert not result.complete and result.time[-1] == last
    assert f"x {words} at step {last + 1}" in result.warnings[0]


def test_a_collapse_by_rounding_is_reported():
    tent = ct.Model({"x(t+1)": "1 - abs(1 - 2*x)"}, start={"x": 0.3})
    for result in (ct.simulate(tent, 200), ct.lyapunov_exponents(tent, 200)):
        assert "exactly on an unstable fixed point" in result.warnings[0]
    assert not ct.simulate(LOGISTIC.with_parameters(r=3.2), 2000).warnings


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ct.simulate(HENON, 2.5), "number of steps"),
        (lambda: ct.simulate(HENON, 5, method="rk4", step=1), "no method or step"),
        (lambda: ct.simulate(HENON, 5, tolerance=1e-6), "no tolerance"),
        (lambda: ct.simulate(HENON, 5, times=[0.5]), "whole steps"),
        (lambda: ct.simulate(HENON, 1e12), "too many"),
        (lambda: ct.lyapunov_exponents(HENON, 10), "steps or more"),
        (lambda: ct.poincare(HENON, {"x": 0}, 50), "its own Poincaré section"),
        (lambda: ct.poincare(DUFFING), "needs an end time"),
        (lambda: ct.poincare(ct.Model({"x": "t - x"}, start={"x": 0}), until=5), "not periodically"),
        (lambda: ct.basins(ct.Model({"x(t+1)": "x/2 + t"})), "only be simulated"),
        (lambda: ct.phase_portrait(LINEAR), "needs 2 states, but the model has 1"),
        (lambda: ct.orbit_diagram(HENON), "over a Diagram"),
        (
            lambda: ct.orbit_diagram(ct.diagram(ct.Model({"x": "a - x"}, {"a": 0}), "a", (0, 1))),
            "needs a map",
        ),
        (lambda: next(steps(Run(HENON, 5, None, 1e-9).flow, np.zeros(2), 5, 1e-9)), "continuous time"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ct.InputError, match=words):
        call()


def test_exponents_of_maps():
    henon = ct.lyapunov_exponents(HENON, 30_000)
    assert henon.values[0] == pytest.approx(0.419, abs=0.01)  # the published value
    assert henon.values.sum() == pytest.approx(np.log(0.3), abs=1e-10)
    assert ct.lyapunov_exponents(LOGISTIC, 5000).values == pytest.approx([np.log(2)], abs=1e-3)
    doubled = ct.lyapunov_exponents(LOGISTIC.with_parameters(r=3.2), 1000)
    assert doubled.values == pytest.approx([np.log(4 + 2 * 3.2 - 3.2**2) / 2], abs=1e-6)
    superstable = ct.lyapunov_exponents(LOGISTIC.with_parameters(r=2), 100, start={"x": 0.5})
    assert superstable.values.tolist() == [-np.inf]


def test_the_exponent_under_a_square_wave_is_the_mean_rate():
    model = ct.Model({"x": "1 - (1 + 2*heav(0.25 - mod(t, 1)))*x"}, start={"x": 1})
    result = ct.lyapunov_exponents(model, 60)
    assert result.values == pytest.approx([-1.5], abs=1e-3) and not result.warnings


@pytest.mark.parametrize(("section", "phase"), [(None, 0.0), ({"t": 1}, 1.0)])
def test_a_stroboscopic_section(section, phase):
    result = ct.poincare(LINEAR, section, 40, transient=25)
    assert result.time == pytest.approx(phase + np.pi * np.arange(8, 13))
    assert result["x"] == pytest.approx((np.cos(2 * phase) + 2 * np.sin(2 * phase)) / 5, abs=1e-7)
    result.plot()


def test_basins_on_a_line():
    """Beyond the square root of 5 the first step changes the sign, and beyond 3 all escape."""
    result = ct.basins(ct.Model({"x(t+1)": "1.25*x - x^3/4"}), ranges={"x": (-3.5, 3.5)}, resolution=200)
    (x,), ends = result.axes.values(), np.array([point["x"] for point in result.attractors])
    (fate,), near = result.fate, np.abs(x) < 2.8
    assert ends[fate[near]] == pytest.approx(np.sign(x * (5 - x**2))[near])
    assert ((fate == -2) == (np.abs(x) > 3)).all()
    result.plot()


def test_basins_tell_a_periodic_orbit_from_the_chaos_around_it(tmp_path):
    result = ct.basins(HENON.with_parameters(a=1.07), resolution=24)
    assert sorted(own.multiple or 0 for own in result.sets) == [0, 6] and not result.attractors
    x, y = np.meshgrid(*result.axes.values())
    with np.errstate(all="ignore"):
        seen = []
        for _ in range(3000):
            x, y = 1 - 1.07 * x**2 + y, 0.3 * x
            seen.append(x)
        repeats = np.abs(x - seen[-7]) < 1e-9
    six = [own.multiple for own in result.sets].index(6)
    assert (result.fate == np.where(np.isfinite(x), np.where(repeats, six, 1 - six), -2)).all()
    result.save(tmp_path / "basins.h5")
    assert ct.load(tmp_path / "basins.h5") == result
    assert {"period 6", "no period"} <= set(legend(result.plot())) and "period 6" in str(result)


def test_a_map_that_keeps_areas_has_no_basins():
    with pytest.raises(ct.ComputationError, match="nothing is damped"):
        ct.basins(HENON.with_parameters(a=0.3, b=-1), resolution=24)


def test_basins_of_a_forced_model_begin_at_time_zero():
    result = ct.basins(DUFFING, ranges={"x": (-2, 2), "y": (-2, 2)}, resolution=4)
    starts = np.array(np.meshgrid(*result.axes.values())).ravel()

    def rates(t, u):
        x, y = u.reshape(2, -1)
        return np.append(y, -0.1 * y - x - x**3 + 0.2 * np.cos(1.4 * t))

    last = solve_ivp(rates, (0, 60 * 2 * np.pi / 1.4), starts, "DOP853", rtol=1e-7, atol=1e-9).y[:16, -1]
    assert [own.multiple for own in result.sets] == [1, 1] and set(result.fate.ravel()) == {0, 1}
    assert [result.sets[k]["x"][0] for k in result.fate.ravel()] == pytest.approx(last, abs=1e-3)


def test_hysteresis_of_a_map():
    model = ct.Model({"x(t+1)": "x + (a + x - x^3)/4"}, {"a": 0}, start={"x": -1})
    assert ct.hysteresis(model, "a", (-1, 1), resolution=21).windows == pytest.approx(
        np.array([[-1, 1]]) * 2 / 27**0.5, abs=1e-3
    )


def test_a_sweep_leaves_a_fixed_point_whose_multiplier_is_below_minus_one():
    model = ct.Model({"x(t+1)": "x^3 - a*x"}, {"a": 0.5}, start={"x": 0})
    leg = ct.hysteresis(model, "a", (0.5, 1.25), resolution=3).up
    assert (leg.greatest["x"][-1], leg["x"][-1]) == pytest.approx((0.5, 0), abs=1e-4)


def test_hysteresis_of_a_resonance():
    """The folds are from shooting with DOP853."""
    result = ct.hysteresis(DUFFING, "w", (1.1, 1.7), resolution=13)
    assert result.windows == pytest.approx(np.array([[1.252015, 1.522448]]), abs=3e-3)
    assert list(result.up.quantities) == ["x", "y"] and not result.warnings
    assert lines(result.plot("x"), "sweep up")[0][:, 1].max() > 1.3


def test_a_cobweb_runs_between_the_graph_and_the_diagonal():
    ax = ct.phase_portrait(LOGISTIC.with_parameters(r=3.2))
    ((graph,), (web,)) = lines(ax, "the map"), lines(ax, "steps from the start")
    for x, y in (graph.T, web[1::2].T):
        assert y == pytest.approx(3.2 * x * (1 - x))
    assert web[0].tolist() == [0.3, 0.3] and (web[::2, 0] == web[::2, 1]).all()


def test_a_cobweb_of_a_state_that_a_total_gives():
    model = ct.Model(
        {"S(t+1)": "S - S*I + I/2", "I(t+1)": "I + S*I - I/2"}, start={"S": 0.9, "I": 0.1}, nonnegative=True
    )
    x, y = lines(ct.phase_portrait(model, "S"), "the map")[0].T
    assert y == pytest.approx(x + (1 - x) * (0.5 - x))


def test_the_portrait_of_a_map_marks_saddles_and_stable_orbits():
    ax = ct.phase_portrait(HENON.with_parameters(a=0.5))
    assert len(lines(ax, "saddle")[0]) == 2
    expected = 0.7 + np.array([-1, 1]) * (2 - 3 * 0.7**2) ** 0.5
    assert sorted(lines(ax, "stable, period 2")[0][:, 0]) == pytest.approx(expected, abs=1e-3)


def test_a_branch_of_period_two_is_two_curves(cascade):
    ax = cascade.plot()
    (key,) = (line for line in ax.lines if line.get_label() == "period 2")
    own = [line for line in ax.lines if line.get_color() == key.get_color() and line.get_label() == "_stable"]
    r, x = np.vstack([line.get_xydata() for line in own]).T
    gaps = np.abs(period_two(r) - x)
    assert gaps.min(axis=0).max() < 2e-3 and set(gaps.argmin(axis=0)) == {0, 1}
    assert r.max() == pytest.approx(1 + 6**0.5)
    assert any(np.allclose(point, [3, 2 / 3]) for point in lines(ax, "_PD"))


def test_curves_do_not_jump_where_an_orbit_begins_at_another_of_its_points(cascade):
    (cycle,) = (cycle for cycle in cascade.cycles if cycle.multiple == 2)
    x = cycle.states["x"].reshape(-1, 3).copy()
    x[-5:] = x[-5:, [1, 0, 1]]
    shifted = replace(cascade, cycles=(replace(cycle, states={"x": x.ravel()}),))
    drawn = [lines(result.plot(), "_unstable") for result in (shifted, replace(cascade, cycles=(cycle,)))]
    assert np.vstack(drawn[0]) == pytest.approx(np.vstack(drawn[1]))


def test_the_figures_of_a_map_have_points_and_moduli(cascade):
    (orbit, *_) = (cycle.orbit(len(cycle) // 2) for cycle in cascade.cycles if cycle.multiple == 2)
    (series,) = orbit.plot().lines
    assert series.get_xdata().tolist() == [0, 1, 2] and series.get_marker() == "o"
    assert ct.simulate(HENON, 50).plot_phase("x", "y").lines[0].get_linestyle() == "None"
    branch = max(cascade.branches, key=lambda branch: branch["x"].max())
    r, modulus = np.vstack(lines(branch.plot_eigenvalues(), "_negative")).T
    assert modulus == pytest.approx(r - 2)


def test_the_orbit_diagram_of_the_logistic_map(cascade):
    r, x = lines(ct.orbit_diagram(cascade, resolution=121), "_settled")[0].T
    single, double = r < 2.995, (r > 3.005) & (r < 3.445)
    assert x[single] == pytest.approx(1 - 1 / r[single], abs=1e-4)
    assert np.abs(period_two(r[double]) - x[double]).min(axis=0).max() < 1e-3
    assert double.sum() == 2 * 44 and np.isclose(r, 3.83).sum() == 3
    chaos = x[np.isclose(r, 3.9)]
    assert (chaos.min(), chaos.max()) == pytest.approx((3.9**2 * 0.1 / 16, 3.9 / 4), abs=5e-3)


def test_the_orbit_diagram_follows_an_orbit_that_only_the_diagram_knows():
    """The orbit of period 2 lies far from the start, and doubles on to chaos beyond the branch."""
    model = ct.Model({"x(t+1)": "where(x < 10, x/2, 20 + r*(x - 20)*(21 - x))"}, {"r": 3}, start={"x": 0.1})
    far = ct.simulate(model.with_parameters(r=3.2), 200, start={"x": 20.5})
    result = ct.diagram(model, "r", (3.1, 3.7), orbits=[far], doublings=0, periods=1)
    r, x = lines(ct.orbit_diagram(result, resolution=7), "_settled")[0].T
    assert x[r > 3.65].max() == pytest.approx(20 + 3.7 / 4, abs=1e-2)
    assert np.abs(x[r > 3.65]).min() < 1e-5


def test_the_orbit_diagram_says_where_all_escape():
    ax = ct.orbit_diagram(ct.diagram(LOGISTIC, "r", (3.5, 4.5)), resolution=6)
    assert any("3 values of r from 4.1 to 4.5" in " ".join(text.get_text().split()) for text in ax.texts)


def test_the_orbit_diagram_shows_both_responses_and_lies_on_the_branch():
    ax = ct.orbit_diagram(ct.diagram(DUFFING, "w", (1.1, 1.7)), "y", resolution=7)
    (dots,), stable = lines(ax, "_settled"), [line for line in lines(ax, "_stable") if len(line) > 2]
    assert np.unique(dots[:, 0], return_counts=True)[1].tolist() == [1, 1, 2, 2, 2, 1, 1]
    for w, y in dots:
        heights = [np.interp(w, *line[line[:, 0].argsort()].T) for line in stable]
        assert np.abs(np.array(heights) - y).min() < 0.02


def test_a_subharmonic_is_named_and_seen_in_each_period():
    """The response of period 2T to parametric forcing is odd under a shift of T."""
    model = ct.Model({"x": "y", "y": "-y/5 - (1 + e*cos(2*t))*x - x^3"}, {"e": 0.5}, start={"x": 0.1, "y": 0})
    result = ct.diagram(model, "e", (0.2, 0.7))
    assert {"period T", "period 2T"} <= set(legend(result.plot("x")))
    ax = result.plot("y", x="x")
    points = np.vstack(lines(ax, "_stable"))
    assert np.abs(points).max() > 0.3
    assert np.abs(points[:, None] + points).max(axis=2).min(axis=1).max() < 1e-5


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x(t+1)=x/2+t\n@ meth=euler", [1, 0.5, 1.25, 2.625]),
        ("x'=x/2+t\n@ dt=.1, METH=Disc", [1, 0.5, 1.25, 2.625]),
        ("x'=x+y\ny(T + 1)=1", [1, 1, 2, 3]),
        ("x'=2*x+.25\n@ meth=d,fold=x,tor_per=2", [1, 0.25, 0.75, 1.75]),
    ],
)
def test_maps_in_ode_files(text, expected):
    assert ct.simulate(read_ode(f"{text}\ninit x=1\ndone"), 3)["x"].tolist() == expected


def test_the_last_method_of_an_ode_file_counts():
    assert r"\frac{dx}{dt}" in read_ode("x'=-x\n@ meth=d\n@ meth=euler")._repr_latex_()
    assert "x(t + 1) &=" in read_ode("x'=-x\n@ meth=euler\n@ meth=d")._repr_latex_()


def test_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.ode").write_text("x(t+1)=r*x*(1-x)\npar r=2\ninit x=.25\n")
    assert run(["convert", "m.ode", "-o", "m.toml"]) == 0
    capsys.readouterr()
    assert run(["simulate", "m.toml", "--until", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["states"]["x"] == [0.25, 0.375, 0.46875]
    assert run(["diagram", "m.ode", "--vary", "r=2:2.9", "-o", "d.h5"]) == 0
    assert run(["plot", "d.h5", "--orbit-diagram", "-o", "d.svg"]) == 0
    assert "solutions" in (tmp_path / "d.svg").read_text()
    assert run(["plot", "d.h5", "--orbit-diagram", "--period", "-o", "d.svg"]) == 2
    (tmp_path / "f.ode").write_text("x'=y\ny'=cos(t)-x-y\n")
    assert run(["portrait", "f.ode", "--plot", "f.png"]) == 0 and (tmp_path / "f.png").exists()
