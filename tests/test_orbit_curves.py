"""Curves of cycles and of homoclinic orbits, against closed forms and shooting."""

import json
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from test_cycles import R2, TURN, both_coordinates, model_of, rotor

import continuation as ct
from continuation.bifurcation_curves import slices
from continuation.cli.app import run
from continuation.errors import InputError
from continuation.results import End

S2 = "(u^2 + v^2)"
BAUTIN = rotor(f"p + q*{R2} - {R2}^2")
TAKENS = {"x": "y", "y": "p + q*x + x^2 - x*y"}
BAZYKIN = {"x": "x - x*y/(1 + alpha*x) - 0.01*x^2", "y": "-y + x*y/(1 + alpha*x) - delta*y^2"}


@pytest.fixture(autouse=True)
def few_slices(monkeypatch):
    monkeypatch.setattr(slices, "INNER_SLICES", 1)


def of_kind(result, kind):
    return [curve for curve in result.branches if curve.kind == kind]


def places(result, kind):
    return np.array([[*point.parameters.values()] for point in result.points if point.kind == kind])


def through(model, kind, box, **options):
    """The curves through the first point of a kind along the first parameter."""
    name, span = next(iter(box.items()))
    points = ct.diagram(model, name, span, cycles=True, doublings=0).points
    return ct.curves(model, box, start=next(point for point in points if point.kind == kind), **options)


# Folds of cycles


@pytest.mark.parametrize("third", [{}, {"w": "x*y - 3*w"}], ids=["plane", "space"])
def test_the_fold_of_cycles_leaves_its_bautin_point(third):
    model = model_of(BAUTIN | third, hide=True, q=1)
    result = through(model, "HB", {"p": (-1, 1), "q": (-1, 1.5)}, cycles=True, marks={"q": [0.5, 1]})
    (curve,) = of_kind(result, "LPC")
    assert curve["p"] == approx(-(curve["q"] ** 2) / 4, abs=1e-8)
    assert curve.period == approx(TURN, rel=1e-7)
    assert set(curve.ends) == {End.BAUTIN, End.RANGE}
    assert (curve["q"].min(), curve["q"].max()) == approx((0, 1.5), abs=1e-9)
    marks = [(point.curve, point["q"], point["p"]) for point in result.points if point.kind == "UZ"]
    exact = [("HB", 0.5, 0), ("HB", 1, 0), ("LPC", 0.5, -1 / 16), ("LPC", 1, -1 / 4)]
    assert sorted(marks) == [(kind, q, approx(p, abs=1e-8)) for kind, q, p in exact]
    assert not result.warnings


def test_a_fold_of_cycles_leads_back_to_the_hopf_curve():
    result = through(model_of(BAUTIN, q=1), "LPC", {"p": (-1, 1), "q": (-1, 1.5)})
    assert sorted(curve.kind for curve in result.branches) == ["HB", "LPC"]
    assert places(result, "GH") == approx(np.zeros((1, 2)), abs=1e-9)
    (curve,) = of_kind(result, "LPC")
    assert curve.maxima["x"] ** 2 == approx(curve["q"] / 2, abs=1e-6)


@pytest.mark.parametrize("third", [{}, {"w": "x*y - 3*w"}], ids=["plane", "space"])
def test_a_cusp_of_cycles(third):
    model = model_of(rotor(f"p + q*({R2} - 1) - ({R2} - 1)^3") | third, q=0.5)
    result = through(model, "LPC", {"p": (-0.6, 0.6), "q": (-0.3, 0.6)})
    (curve,) = result.branches
    assert 27 * curve["p"] ** 2 == approx(4 * curve["q"] ** 3, abs=1e-7)
    assert [point.kind for point in result.points] == ["CPC"]
    assert places(result, "CPC") == approx(np.zeros((1, 2)), abs=1e-7)
    assert not result.warnings


# Doublings and tori


@both_coordinates
def test_a_generalised_doubling_sheds_a_fold_of_doubled_cycles(hide):
    """In a frame that turns half as fast, the distance s from the cycle has s'/s = p + q^2 + q s^2 - s^4."""
    growth = f"p + q^2 - 1 + q*{S2} - {S2}^2"
    twisted = {"u": f"({growth} + x)*u + (y - 0.5)*v", "v": f"({growth} - x)*v + (y + 0.5)*u"}
    model = model_of(rotor(f"1 - {R2}") | twisted, hide, q=-0.3)
    result = through(model, "PD", {"p": (-0.6, 0.3), "q": (-0.5, 0.5)})
    (doubling,), (fold,) = of_kind(result, "PD"), of_kind(result, "LPC")
    assert doubling["p"] == approx(-(doubling["q"] ** 2), abs=1e-7)
    clear = np.abs(doubling["q"]) > 1e-3
    assert (np.sign(doubling.lyapunov) == np.sign(doubling["q"]))[clear].all()
    assert places(result, "GPD") == approx(np.zeros((1, 2)), abs=1e-5)
    assert fold["p"] == approx(-1.25 * fold["q"] ** 2, abs=1e-7)
    assert fold.period == approx(2 * TURN, rel=1e-7)
    assert set(fold.ends) == {End.HALVED, End.RANGE}
    assert not result.warnings


def second_rotor(growth, speed):
    return {"u": f"({growth})*u - ({speed})*v", "v": f"({growth})*v + ({speed})*u"}


@both_coordinates
def test_a_torus_curve_passes_its_resonances(hide):
    model = model_of(rotor(f"1 - {R2}") | second_rotor(f"p - q^2 - {S2}", "q"), hide, q=0.3)
    result = through(model, "NS", {"p": (-0.2, 0.4), "q": (0.1, 0.45)})
    (curve,) = result.branches
    assert curve["p"] == approx(curve["q"] ** 2, abs=1e-7)
    assert curve.angle == approx(TURN * curve["q"], abs=1e-6)
    assert [point.kind for point in result.points] == ["R4", "R3"]
    assert [point["q"] for point in result.points] == approx([1 / 4, 1 / 3], abs=1e-7)
    assert not result.warnings


def test_a_torus_curve_begins_at_a_1_to_1_resonance():
    """Beside the rotor, a plane has a Bogdanov-Takens point."""
    equations = rotor(f"1 - {R2}") | {"u": "v", "v": "p + q*v + u^2 + u*v"}
    model = ct.Model(equations, {"p": -0.09, "q": -0.1}, start={"x": 1, "y": 0, "u": -0.3, "v": 0})
    result = through(model, "LPC", {"p": (-0.1, 0.1), "q": (-0.2, 0.2)})
    assert places(result, "R1") == approx(np.zeros((1, 2)), abs=1e-6)
    (torus,) = of_kind(result, "NS")
    assert torus["p"] == approx(-(torus["q"] ** 2), abs=1e-7)
    assert set(torus.ends) == {End.RESONANCE, End.RANGE}


def test_a_torus_curve_begins_at_a_1_to_2_resonance():
    """Here u + i v = exp(i angle/2) (a + i b), and to first order a' = b - q a and b' = p a - q b."""
    twisted = {
        "u": f"-(q + {S2})*u - p/2*v + (p + 1)/2*(x*v - y*u)",
        "v": f"-(q + {S2})*v + p/2*u + (p + 1)/2*(x*u + y*v)",
    }
    model = model_of(rotor(f"1 - {R2}") | twisted, hide=True, q=0.1)
    result = through(model, "PD", {"p": (-0.1, 0.1), "q": (-0.2, 0.2)})
    assert places(result, "R2") == approx(np.zeros((1, 2)), abs=1e-6)
    (doubling,), (torus,) = of_kind(result, "PD"), of_kind(result, "NS")
    assert doubling["p"] == approx(doubling["q"] ** 2, abs=1e-7)
    assert torus["q"] == approx(0, abs=1e-7)
    assert set(torus.ends) == {End.RESONANCE, End.RANGE}


def test_a_torus_curve_leaves_a_zero_hopf_point():
    model = model_of(rotor(f"q - w - {R2}/2") | {"w": f"p + w^2 + {R2}"}, hide=True, q=0.1)
    result = through(model, "LP", {"p": (-0.05, 0.05), "q": (-0.2, 0.2)}, cycles=True)
    (curve,) = of_kind(result, "NS")
    assert curve["p"] == approx(-curve["q"] - curve["q"] ** 2 / 4, abs=1e-7)
    assert set(curve.ends) == {End.ZERO_HOPF, End.RANGE}


def test_no_torus_curve_leaves_a_zero_hopf_point_of_the_other_sign():
    model = model_of(rotor(f"q + w - {R2}/2") | {"w": f"p + w^2 + {R2}"}, q=0.1)
    result = through(model, "LP", {"p": (-0.05, 0.05), "q": (-0.2, 0.2)}, cycles=True)
    assert len(places(result, "ZH")) == 1
    assert not of_kind(result, "NS") and not result.warnings


@both_coordinates
def test_two_torus_curves_leave_a_double_hopf_point(hide):
    equations = rotor(f"p - {R2} - 2*{S2}") | second_rotor(f"q - {S2} - 3*{R2}", "sqrt(2)")
    result = through(
        model_of(equations, hide, q=-0.1), "HB", {"p": (-0.3, 0.3), "q": (-0.3, 0.3)}, cycles=True
    )
    first, second = sorted(of_kind(result, "NS"), key=lambda curve: -curve.period[0])
    assert first["q"] == approx(3 * first["p"], abs=1e-7)
    assert second["p"] == approx(2 * second["q"], abs=1e-7)
    assert set(first.ends) == set(second.ends) == {End.DOUBLE_HOPF, End.RANGE}


def test_a_further_crossing_is_warned_of_and_its_curve_is_followed():
    equations = rotor(f"p + 2*{R2} - {R2}^2") | second_rotor(f"q - {S2}", "0.3")
    result = through(model_of(equations, hide=True, q=-0.1), "LPC", {"p": (-1.2, -0.5), "q": (-0.2, 0.2)})
    assert any("a further pair of multipliers crosses the unit circle" in w for w in result.warnings)
    (torus,) = of_kind(result, "NS")
    assert torus["q"] == approx(0, abs=1e-7)


# Homoclinic orbits


def splitting(p, q):
    """How far the two manifolds of the saddle of TAKENS miss each other on the axis beyond its focus."""
    saddle, ends = (-q + np.sqrt(q * q - 4 * p)) / 2, []
    for rate in np.roots([1, saddle, -q - 2 * saddle]):

        def axis(t, z):
            return z[1]

        axis.terminal = True
        start = [saddle - 1e-9, -1e-9 * rate]
        rates = lambda t, z: [z[1], p + q * z[0] + z[0] ** 2 - z[0] * z[1]]  # noqa: E731
        run = solve_ivp(rates, (0, 1e3 / rate), start, "DOP853", events=axis, rtol=1e-12, atol=1e-16)
        ends.append(run.y[0, -1])
    return ends[0] - ends[1]


@cache
def takens():
    box = {"p": (-0.5, 0.5), "q": (-1, 0.5)}
    return through(model_of(TAKENS, q=-0.5), "HB", box, cycles=True, marks={"q": [-0.8, -0.1]})


def test_the_homoclinic_curve_of_the_normal_form_follows_its_asymptote():
    (curve,) = of_kind(takens(), "HOM")
    assert set(curve.ends) == {End.BOGDANOV_TAKENS, End.RANGE}
    p, q = (curve[name][curve["q"] < -1e-9] for name in "pq")
    assert q.max() > -1e-3
    assert (np.abs(p / q**2 + 6 / 25) < 0.05 * np.abs(q) + 1e-5).all()
    assert (curve.saddle_quantity[1:-1] < 0).all()
    assert not takens().warnings


def test_its_marks_agree_with_shooting():
    marks = [point for point in takens().points if point.curve == "HOM"]
    assert len(marks) == 2
    for point in marks:
        exact = brentq(splitting, 1.01 * point["p"], 0.99 * point["p"], args=(point["q"],), xtol=1e-14)
        assert point["p"] == approx(exact, rel=1e-7)


def fish(third):
    """Sandstede's: at p = q^2 the loop is y^2 = x^2 (1 - x), and its saddle has the rates q + 1 and q - 1."""
    plane = {"x": "q*x + y - q*x^2", "y": "x + q*y - 1.5*x^2 - 1.5*q*x*y + (p - q^2)*y"}
    return ct.Model(plane | third, {"p": 0, "q": -0.2})


@pytest.mark.parametrize("third", [{}, {"w": "x*y - 3*w"}], ids=["plane", "space"])
def test_an_exact_loop_and_its_neutral_saddle(third):
    result = through(fish(third), "HOM", {"p": (-0.3, 0.4), "q": (-0.4, 0.4)})
    (curve,) = result.branches
    assert curve["p"] == approx(curve["q"] ** 2, abs=1e-8)
    assert curve.saddle_quantity == approx(2 * curve["q"], abs=1e-7)
    assert curve.maxima["x"] == approx(1, abs=1e-5)
    (point,) = result.points
    assert (point.kind, point["q"]) == ("NSS", approx(0, abs=1e-8))
    assert point.loop["y"] ** 2 == approx(point.loop["x"] ** 2 * (1 - point.loop["x"]), abs=1e-5)
    assert not result.warnings


def test_a_loop_warns_where_its_saddle_becomes_a_focus():
    """A stable pair with the real part -1.1 overtakes the rate q - 1."""
    pair = {"u": "-1.1*u - v + x^2", "v": "u - 1.1*v"}
    result = through(fish(pair), "HOM", {"p": (-0.3, 0.4), "q": (-0.4, -0.02)})
    assert ["between a saddle and a saddle-focus" in warning for warning in result.warnings] == [True]


def test_a_homoclinic_end_is_a_point_of_a_diagram(tmp_path):
    result = ct.diagram(fish({}), "p", (-0.3, 0.4), cycles=True)
    (point,) = (point for point in result.points if point.kind == "HOM")
    assert (point["p"], point.saddle_quantity, point.type) == (approx(0.04), approx(-0.4), "saddle")
    assert point.state == approx({"x": 0, "y": 0}, abs=1e-9)
    assert "saddle, saddle quantity = -0.4, one stable cycle ends here" in " ".join(str(result).split())
    result.save(tmp_path / "fish.h5")
    (again,) = (point for point in ct.load(tmp_path / "fish.h5").points if point.kind == "HOM")
    assert (again.loop["x"] == point.loop["x"]).all()
    with pytest.raises(InputError, match="homoclinic orbit"):
        ct.follow(fish({}), "p", (-0.3, 0.4), start=point)


def test_a_saddle_node_on_a_circle():
    model = model_of(rotor(f"1 - {R2}", "p - q^2*x"), q=1)
    diagram = ct.diagram(model, "p", (0.1, 2), cycles=True)
    (point,) = (point for point in diagram.points if point.kind == "SNIC")
    assert point["p"] == approx(1, abs=1e-9)
    assert "a stable cycle ends on a saddle-node" in str(diagram)
    (curve,) = of_kind(ct.curves(model, {"p": (0.1, 2), "q": (0.5, 1.3)}, start=point), "SNIC")
    assert curve["p"] == approx(curve["q"] ** 2, abs=1e-8)
    assert curve.ends == (End.RANGE, End.RANGE)


def test_the_pendulum_has_a_saddle_node_loop():
    """Tricomi's curve has the slope 4/pi at no damping, and meets the fold at 1.1914 (Urabe 1955)."""
    model = ct.Model({"phi": "w", "w": "torque - sin(phi) - damping*w"}, {"torque": 1.2, "damping": 0.5})
    result = through(model, "HOM", {"torque": (0.001, 1.5), "damping": (0.02, 2)})
    (loop,), (circle,) = of_kind(result, "HOM"), of_kind(result, "SNIC")
    least = loop["damping"].argmin()
    assert loop["torque"][least] == approx(0.02 * 4 / np.pi, rel=1e-3)
    assert places(result, "SNL") == approx(np.array([[1, 1.1914]]), abs=2e-3)
    assert circle["torque"] == approx(1, abs=1e-8)
    assert set(loop.ends) == set(circle.ends) == {End.SADDLE_NODE_LOOP, End.RANGE}


def test_each_bogdanov_takens_point_of_bazykins_model_has_its_loop(monkeypatch):
    monkeypatch.setattr(slices, "INNER_SLICES", 3)
    model = ct.Model(BAZYKIN, {"alpha": 0.3, "delta": 0.01}, start={"x": 10, "y": 3}, nonnegative=True)
    result = ct.curves(model, {"alpha": (0.1, 1.1), "delta": (0.001, 0.4)}, cycles=True)
    born = [point for curve in of_kind(result, "HOM") for point in curve.points if point.kind == "BT"]
    assert len(born) == len(places(result, "BT")) == 2
    (fold,) = of_kind(result, "LPC")
    assert set(fold.ends) == {End.NEUTRAL_SADDLE, End.RANGE}
    assert not result.warnings


def test_a_canard_beside_a_weak_source_is_no_homoclinic_end():
    model = ct.Model(BAZYKIN, {"alpha": 0.3, "delta": 0.0003}, nonnegative=True)
    result = ct.diagram(model, "alpha", (0.85, 1), cycles=True)
    assert len(result.cycles) == 1
    assert not [limit for limit in result.cycles[0].limits if limit.kind == "saddle"]


# Completeness

#: Li and Rinzel's calcium oscillator. Its large cycle coexists with a stable rest state.
CALCIUM = {
    "C": "(6*(IP3/(IP3 + 0.13)*C/(C + 0.08234)*h)^3 + 0.11)*(2 - 1.185*C) - 0.9*C^2/(K3^2 + C^2)",
    "h": "0.2*(1.049*(IP3 + 0.13)/(IP3 + 0.9434)*(1 - h) - C*h)",
}


def test_a_cycle_in_a_corner_with_no_hopf_point_gets_its_curve_and_its_region(monkeypatch):
    monkeypatch.setattr(slices, "INNER_SLICES", 6)
    model = ct.Model(CALCIUM, {"IP3": 0.5, "K3": 0.1}, nonnegative=True)
    result = ct.curves(model, {"IP3": (0.9, 1.5), "K3": (0.065, 0.12)}, cycles=True)
    assert [curve.kind for curve in result.branches] == ["LPC"]
    assert [region.stable for region in result.regions.numbered] == [1, 2]
    for region in result.regions.numbered:
        run = ct.simulate(model.with_parameters(**region.example), 3000, start={"C": 0.05, "h": 0.9})
        assert (np.ptp(run["C"][run.time > 2500]) > 0.1) == (region.stable == 2)
    assert not result.warnings


def test_a_symmetric_model_has_each_homoclinic_curve_once(monkeypatch):
    """FitzHugh and Nagumo's is the same under I -> 1.4/b - I, so its curves come in pairs."""
    monkeypatch.setattr(slices, "INNER_SLICES", 4)
    model = ct.Model({"v": "v - v^3/3 - w + I", "w": "0.08*(v + 0.7 - b*w)"}, {"I": 0, "b": 0.8})
    result = ct.curves(model, {"I": (0.3, 0.8), "b": (1.2, 1.6)}, cycles=True, marks={"b": 1.38})
    values = np.sort([point["I"] for point in result.points if point.curve == "HOM"])
    assert values + values[::-1] == approx([1.4 / 1.38] * 4, abs=1e-7)


# Arguments


def test_the_command_follows_a_saved_point_on_a_cycle(tmp_path, capsys):
    model, saved = tmp_path / "bautin.toml", tmp_path / "bautin.h5"
    rates = "\n".join(f'{name} = "{rate}"' for name, rate in BAUTIN.items())
    model.write_text(f"[equations]\n{rates}\n[parameters]\np = 0\nq = 1\n")
    ct.diagram(ct.load_model(model), "p", (-1, 1), cycles=True).save(saved)
    box = ["--vary", "p=-1:1", "--vary", "q=0.2:1.5"]
    start = ["--from", str(saved), "--point", "LPC"]
    assert run(["curves", str(model), *box, *start, "--mark", "q=1/2", "--json"]) == 0
    (mark,) = json.loads(capsys.readouterr().out)["points"]
    assert (mark["kind"], mark["curve"], mark["period"]) == ("UZ", "LPC", approx(TURN))
    assert mark["parameters"] == approx({"p": -1 / 16, "q": 0.5})
    assert run(["curves", str(model), *box, "--from", str(saved), "--json"]) == 0
    assert [curve["kind"] for curve in json.loads(capsys.readouterr().out)["branches"]] == ["HB"]


@pytest.mark.parametrize(
    ("marks", "message"),
    [([0.5], "by its name"), ({"q": 3}, "outside the range"), ({"r": 1}, "only p and q vary")],
)
def test_bad_marks_are_refused(marks, message):
    with pytest.raises(InputError, match=message):
        ct.curves(model_of(BAUTIN, q=1, r=1), {"p": (-1, 1), "q": (-1, 1)}, marks=marks)
