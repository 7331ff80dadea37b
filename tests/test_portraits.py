"""Phase portraits in the plane, against invariant curves in closed form and SciPy's solutions."""

import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx
from scipy.integrate import solve_ivp

import continuation as ct
from continuation.compiled.system import System
from continuation.simulation import phase_plane
from continuation.simulation.skeleton import Skeleton
from continuation.view.figures.small_portrait import small_portrait


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def skeleton_of(model):
    with np.errstate(all="ignore"):
        return Skeleton(System(model), ct.equilibria(model), model.states[:2], None, 3.0)


def drawn(ax, name):
    return [line.get_xydata() for line in ax.lines if line.get_label().lstrip("_") == name]


def circles(squares, rate=1.0, centre=0.0, unit=1.0):
    """r' = -rate r (r^2 - a)(r^2 - b)(r^2 - c), turning at unit speed, with x shifted and in other units."""
    growth = "-k*(s - a)*(s - b)*(s - c)"
    return ct.Model(
        {"x": f"unit*(z*{growth} - y)", "y": f"y*{growth} + z"},
        dict(zip("abc", squares, strict=True)) | {"k": rate, "centre": centre, "unit": unit},
        definitions={"z": "(x - centre)/unit", "s": "z^2 + y^2"},
    )


@pytest.mark.parametrize(
    "squares, rate, centre, unit",
    [
        ((1, 4, 9), 1.0, 0, 1),
        ((1, 4, 9), 1e-6, 0, 1),  # no solution settles in 10,000 turns
        ((-1, 0.004, 0.006), 1.0, 0, 1),  # beside a Bautin point
        ((-1, 1, 1.02), 1.0, 0, 1),  # beside a fold of cycles
        ((-1, -1, 1e-4), 1.0, 0, 1),  # beside a Hopf point
        ((-1, 1, 4), 0.1, 5e6, 1e6),
        ((-1, -1, -1), 1.0, 0, 1),
    ],
)
def test_nested_circles_are_found_with_their_stability(squares, rate, centre, unit):
    skeleton = skeleton_of(circles(squares, rate, centre, unit))
    radii = [(np.hypot((path[:, 0] - centre) / unit, path[:, 1]), stable) for path, stable in skeleton.cycles]
    radii.sort(key=lambda cycle: -cycle[0][0])
    expected = [np.sqrt(square) for square in squares[::-1] if square > 0]
    assert [stable for _, stable in radii] == [True, False, True][: len(expected)]
    for (found, _), radius in zip(radii, expected, strict=True):
        assert found == approx(radius, rel=1e-5)
    for path, _ in skeleton.cycles:
        assert (skeleton.plane.ranges[:, 0] < path).all() and (path < skeleton.plane.ranges[:, 1]).all()
        assert path[0, 1] * (path[1, 0] - centre) < path[1, 1] * (path[0, 0] - centre)  # anticlockwise


def test_separatrices_are_the_invariant_manifolds():
    """The stable manifold is the y axis, and the unstable one the parabola y = x^2/3."""
    ax = ct.phase_portrait(ct.Model({"x": "x", "y": "x^2 - y"}), ranges={"x": (-2, 2), "y": (-1, 2)})
    stable, unstable = drawn(ax, "stable manifold"), drawn(ax, "unstable manifold")
    assert sorted(np.sign(path[0, 1]) for path in stable) == [-1, 1]
    assert sorted(np.sign(path[-1, 0]) for path in unstable) == [-1, 1]
    for path in stable:
        assert not path[:, 0].any() and abs(path[0, 1]) > 2 and not path[-1].any()
    for x, y in (path.T for path in unstable):
        assert abs(x[-1]) > 2 and y == approx(x**2 / 3, rel=1e-5, abs=1e-7)
    assert ax.get_xlim() == approx((-2, 2), abs=0.1)


def test_a_centre_has_no_limit_cycle_and_the_view_holds_its_loops():
    skeleton = skeleton_of(ct.Model({"x": "y", "y": "x - x^3"}))
    assert not skeleton.cycles and len(skeleton.separatrices) == 4
    for x, y in (path.T for path, _ in skeleton.separatrices):
        assert y**2 == approx(x**2 - x**4 / 2, abs=1e-6)
    assert (np.abs(skeleton.plane.ranges) > [[2**0.5], [2**-0.5]]).all()
    assert not skeleton_of(ct.Model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, nonnegative=True)).cycles


def test_a_cycle_round_three_equilibria_is_found_once():
    """The energy H tends to 1, and that level goes round both wells."""
    model = ct.Model({"x": "y", "y": "x - x^3 + y*(1 - H)"}, definitions={"H": "y^2/2 - x^2/2 + x^4/4"})
    ((path, stable),) = skeleton_of(model).cycles
    x, y = path.T
    assert stable and y**2 / 2 - x**2 / 2 + x**4 / 4 == approx(1, abs=1e-5)


def test_a_relaxation_cycle_has_dorodnitsyns_amplitude():
    skeleton = skeleton_of(ct.Model({"x": "y", "y": "1000*(1 - x^2)*y - x"}))
    ((path, _),) = skeleton.cycles
    assert path[:, 0].max() == approx(2 + 2.33811 / 3 * 1000 ** (-4 / 3), abs=1e-5)
    assert skeleton.plane.ranges[1, 1] > path[:, 1].max() == approx(4000 / 3, rel=1e-2)


def test_a_rotation_is_drawn_within_one_turn():
    """v = 2 + cos(a) is invariant, and attracts."""
    ((path, stable),) = skeleton_of(ct.Model({"a": "v", "v": "2 + cos(a) - v - v*sin(a)"})).cycles
    a, v = path[np.isfinite(path).all(axis=1)].T
    assert stable and v == approx(2 + np.cos(a), abs=1e-5) and 6 < np.ptp(a) <= 2 * np.pi


def morris_lecar(t, state):
    v, w = state
    calcium = 2.2 * (1 + np.tanh((v + 1.2) / 18)) * (v - 120)
    opening = 0.04 * (0.5 * (1 + np.tanh((v - 2) / 30)) - w) * np.cosh((v - 2) / 60)
    return [(90 - 2 * (v + 60) - calcium - 8 * w * (v + 84)) / 20, opening]


def test_both_cycles_of_morris_and_lecar_are_those_that_scipy_settles_on():
    model = ct.Model(
        {
            "V": "(90 - 2*(V + 60) - 2.2*(1 + tanh((V + 1.2)/18))*(V - 120) - 8*w*(V + 84))/20",
            "w": "0.04*(0.5*(1 + tanh((V - 2)/30)) - w)*cosh((V - 2)/60)",
        },
        bounds={"V": (-100, 100), "w": (0, 1)},
    )
    cycles = skeleton_of(model).cycles
    assert sorted(stable for _, stable in cycles) == [False, True]
    for path, stable in cycles:
        start, until = ([20, 0.1], 600) if stable else ([-20, 0.15], -1500)
        run = solve_ivp(morris_lecar, (0, until), start, "DOP853", rtol=1e-9, atol=1e-11, dense_output=True)
        late = run.sol(np.linspace(0.75 * until, until, 20_000))
        assert path.max(axis=0) == approx(late.max(axis=1), rel=1e-3)


def test_separatrices_keep_to_the_feasible_states_of_a_closed_population():
    rates = {"S": "R/100 - 2*S*I/1e6", "I": "2*S*I/1e6 - I", "R": "I - R/100"}
    model = ct.Model(rates, start={"S": 999_990, "I": 10, "R": 0}, nonnegative=True)
    ax = ct.phase_portrait(model, "S", "I")
    (outbreak,), (waning,) = drawn(ax, "unstable manifold"), drawn(ax, "stable manifold")
    assert outbreak[0] == approx([1e6, 0]) and outbreak.min() >= 0 and not waning[:, 1].any()
    assert outbreak[outbreak[:, 1].argmax(), 0] == approx(5e5, rel=1e-2)  # where I' = 0


def test_endless_cycles_are_warned_of():
    model = ct.Model({"x": "y + x*sin(40*(x^2 + y^2))/20", "y": "-x + y*sin(40*(x^2 + y^2))/20"})
    assert "There may be more" in skeleton_of(model).warnings[-1]


def test_a_search_that_gives_up_says_so(monkeypatch):
    sticking = ct.Model({"x": "y", "y": "-x - sign(y - 1)*(1 + 1/(1 + abs(y - 1)))"})
    assert "No cycle that slides" in skeleton_of(sticking).warnings[-1]
    monkeypatch.setattr(phase_plane, "_WORK", 1.0)
    assert "used up its budget" in skeleton_of(circles((1, 4, 9))).warnings[-1]


def test_a_cycle_too_small_for_the_view_gets_a_close_up():
    _, panel = ct.phase_portrait(circles((-1, 1e-4, 1))).figure.axes
    (inner,) = drawn(panel, "unstable cycle")
    assert np.hypot(*inner.T) == approx(0.01, rel=1e-5)
    assert all(
        -0.03 < low < -0.01 and 0.01 < high < 0.03 for low, high in (panel.get_xlim(), panel.get_ylim())
    )


def test_a_small_portrait_stretches_a_small_cycle_and_keeps_the_nesting():
    _, ax = pyplot.subplots()
    assert small_portrait(circles((-1, 1e-4, 1)), ax) == ()
    (inner,), (outer,) = drawn(ax, "unstable cycle"), drawn(ax, "stable cycle")
    assert (np.ptp(inner, axis=0) > 0.08).all() and (outer.min(axis=0) < inner.min(axis=0)).all()
    assert 0 < outer.min() < outer.max() < 1 and not ax.get_legend() and not len(ax.get_xticks())
    with pytest.raises(ct.InputError, match="needs two states, but it has 1"):
        small_portrait(ct.Model({"x": "-x"}), ax)
