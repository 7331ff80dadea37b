"""Periodic orbits, against closed forms, direct integration and dense linear algebra."""

import re
from functools import cache

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import continuation as ct
from continuation.errors import InputError
from continuation.linalg import product
from continuation.linalg.condensation import condensation, condense, solve_condensed
from continuation.results import End

TURN = 2 * np.pi
R2 = "(x^2 + y^2)"
both_coordinates = pytest.mark.parametrize("hide", [False, True], ids=["plain", "hidden"])


def rotor(growth, speed="1"):
    """In polar coordinates, r' = r*growth and angle' = speed."""
    return {"x": f"({growth})*x - ({speed})*y", "y": f"({growth})*y + ({speed})*x"}


def model_of(equations, hide=False, **parameters):
    """With `hide`, in sheared and shifted coordinates, which have no invariant face or evident symmetry."""
    if hide:
        names, size = list(equations), len(equations)
        mixing = np.eye(size) + np.triu(np.ones((size, size)), 1)
        mixing = mixing @ mixing.T
        old = {
            name: "(" + " + ".join(f"({c:g})*q{k}" for k, c in enumerate(row)) + " - 0.25)"
            for name, row in zip(names, mixing, strict=True)
        }
        rates = [re.sub(rf"\b({'|'.join(names)})\b", lambda m: old[m[0]], equations[n]) for n in names]
        equations = {
            f"q{k}": " + ".join(f"({c:g})*({rate})" for c, rate in zip(row, rates, strict=True) if c)
            for k, row in enumerate(np.linalg.inv(mixing).round())
        }
    return ct.Model(equations, {"p": 0.0, **parameters})


def on_cycles(result, name="p"):
    """The kinds, values and periods of the bifurcations of cycles."""
    points = [point for point in result.points if point.period and point.kind != "UZ"]
    return [p.kind for p in points], [p[name] for p in points], [p.period for p in points]


def marked(result):
    return [point.orbit for point in result.points if point.period and point.kind == "UZ"]


def expect(result, *points):
    kinds, values, periods = on_cycles(result)
    assert kinds == [point[0] for point in points]
    assert values == pytest.approx([point[1] for point in points], abs=1e-7)
    assert periods == pytest.approx([point[2] for point in points], rel=1e-7)
    assert not result.warnings


def labels(result):
    return [regime.label for regime in result.regimes]


# Linear algebra. The plain Python versions of the compiled functions run here.


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("scalars", [1, 2, 4])
@pytest.mark.parametrize(("intervals", "degree", "size"), [(1, 2, 2), (2, 4, 1), (7, 4, 3)])
def test_condensation_agrees_with_a_dense_solve(intervals, degree, size, scalars, periodic):
    rng, stride = np.random.default_rng(size), degree * size
    system = condensation(intervals, stride - size, size, scalars, periodic)
    system.blocks[:] = rng.normal(size=system.blocks.shape)
    length = intervals * stride + (0 if periodic else size)
    total = length + scalars
    dense = np.zeros((total, total))
    for j, block in enumerate(system.blocks):
        own = np.arange(j * stride, (j + 1) * stride)
        columns = [*own[size:], *own[:size], *(own[:size] + stride) % length, *range(length, total)]
        np.add.at(dense, np.ix_([*own, *range(intervals * stride, total)], columns), block[:, : len(columns)])
    side = rng.normal(size=total)
    expected = np.linalg.solve(dense, side)
    assert condense(system)
    solve_condensed(system, side)
    assert side == pytest.approx(expected, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_eigenvalues_of_a_product_keep_their_digits_over_hundreds_of_decades(seed):
    rng = np.random.default_rng(seed)
    bases = np.linalg.qr(rng.normal(size=(40, 5, 5)))[0]
    cores = np.triu(rng.normal(size=(40, 5, 5)), 1) + np.diag(np.exp([5, 0, 0, -0.01, -6]))
    cores[:, 1:3, 1:3] = [[np.cos(0.03), -np.sin(0.03)], [np.sin(0.03), np.cos(0.03)]]
    factors = np.roll(bases, -1, axis=0) @ cores @ bases.transpose(0, 2, 1)
    with mpmath.workdps(300):
        whole = mpmath.eye(5)
        for factor in factors:
            whole = mpmath.matrix(factor.tolist()) * whole
        exact = np.array([complex(mpmath.log(value)) for value in mpmath.eig(whole, right=False)])
    work, logs, angles = np.zeros((product.MATRICES, 5, 5)), np.zeros(5), np.zeros(5)
    work[product.BASIS] = np.eye(5)
    product.product_eigenvalues(factors, 0, work, logs, angles)
    exact = exact[np.argsort(-exact.real)]
    assert logs == pytest.approx(exact.real, abs=1e-7)
    assert np.abs(angles) == pytest.approx(np.abs(exact.imag), abs=1e-7)


# Bifurcations with closed forms

BAUTIN = rotor(f"p + 2*{R2} - {R2}^2", f"1 + {R2}/2")


@both_coordinates
def test_fold_of_cycles(hide):
    result = ct.diagram(model_of(BAUTIN, hide), "p", (-2, 1), cycles=True, marks=[-0.75, 1])
    expect(result, ("LPC", -1, TURN / 1.5))
    assert [branch.ends for branch in result.cycles] == [(End.HOPF, End.RANGE)]
    assert labels(result) == ["one stable equilibrium", "bistable: cycle, equilibrium", "stable: cycle"]
    orbits = sorted(marked(result), key=lambda orbit: -orbit.period)
    for orbit, square in zip(orbits, [0.5, 1.5, 1 + np.sqrt(2)], strict=True):
        assert orbit.period == pytest.approx(TURN / (1 + square / 2), rel=1e-9)
        assert np.log(orbit.multipliers) == pytest.approx(
            [0, 4 * square * (1 - square) * orbit.period], abs=1e-5
        )
        assert orbit.stable == (square > 1)


@pytest.mark.parametrize(("x", "y", "time", "p"), [(1e6, 1e-6, 1e-5, 1e-7), (1e-9, 1e-8, 1e7, 1e8)])
def test_units_do_not_matter(x, y, time, p):
    scaled = {
        name: f"{unit * time}*(" + re.sub(r"\b([xyp])\b", r"(\1/unit_\1)", BAUTIN[name]) + ")"
        for name, unit in (("x", x), ("y", y))
    }
    result = ct.diagram(model_of(scaled, unit_x=x, unit_y=y, unit_p=p), "p", (-2 * p, p), cycles=True)
    kinds, values, periods = on_cycles(result)
    assert (kinds, result.warnings) == (["LPC"], ())
    assert [values[0] / p, periods[0] * time] == pytest.approx([-1, TURN / 1.5], rel=1e-8)


@both_coordinates
def test_period_doubling(hide):
    """In a frame that turns at half speed, u + iv grows at the rates p - 1 + r and p - 1 - r."""
    twisted = {
        "u": "(p - 1 + x - u^2 - v^2)*u + (y - 0.5)*v",
        "v": "(p - 1 - x - u^2 - v^2)*v + (y + 0.5)*u",
    }
    model = model_of({**rotor(f"p + 1 - {R2}"), **twisted}, hide)
    result = ct.diagram(model, "p", (-1.5, 0.5), cycles=True, marks=[0.44])
    expect(result, ("PD", 0, TURN))
    single, double = sorted(marked(result), key=lambda orbit: orbit.period)
    assert (single.stable, double.stable, double.period) == (False, True, pytest.approx(2 * TURN))
    assert single.multipliers[1] == pytest.approx(-np.exp(0.64 * TURN), rel=1e-6)
    assert [branch.doublings for branch in result.cycles] == [0, 1]
    assert labels(result) == ["one stable equilibrium", "stable: cycle"]
    if not hide:
        assert np.hypot(double.states["u"], double.states["v"]) == pytest.approx(0.8, rel=1e-6)
        assert len(ct.diagram(model, "p", (-1.5, 0.5), cycles=True, doublings=0).cycles) == 1


@both_coordinates
def test_torus_point(hide):
    second = {"u": f"({R2} - 1 - u^2 - v^2)*u - 0.3*v", "v": f"({R2} - 1 - u^2 - v^2)*v + 0.3*u"}
    result = ct.diagram(model_of({**rotor(f"p - {R2}"), **second}, hide), "p", (-1, 2), cycles=True)
    expect(result, ("NS", 1, TURN))
    assert np.abs(np.angle(result.points[-1].eigenvalues[1:3])) == pytest.approx(0.3 * TURN)


@both_coordinates
@pytest.mark.parametrize(("power", "stable"), [(2, 2), (1, 1)], ids=["symmetry breaking", "transcritical"])
def test_branch_point_of_cycles(hide, power, stable):
    model = model_of({**rotor(f"p - {R2}", "1 + z^2"), "z": f"z*({R2} - 1 - z^{power})"}, hide)
    result = ct.diagram(model, "p", (-0.5, 2), cycles=True, marks=[1.25])
    assert on_cycles(result) == (["BPC"], pytest.approx([1], abs=1e-6), pytest.approx([TURN], rel=1e-6))
    assert not result.warnings
    periods = [orbit.period for orbit in marked(result) if orbit.stable]
    assert periods == pytest.approx([TURN / (1 + 0.25 ** (2 / power))] * stable)
    assert len(result.cycles) == 1 + stable


@both_coordinates
def test_a_half_turn_symmetry_breaks_into_two_cycles(hide):
    """z follows x, and its deviation from x has a pitchfork."""
    base = rotor(f"p - {R2}")
    model = model_of({**base, "z": f"{base['x']} + (z - x)*({R2} - 1 - (z - x)^2)"}, hide)
    result = ct.diagram(model, "p", (-0.5, 2), cycles=True, marks=[1.5])
    assert on_cycles(result)[:2] == (["BPC"], pytest.approx([1], abs=1e-6))
    assert sorted(orbit.stable for orbit in marked(result)) == [False, True, True]


@both_coordinates
def test_mirror_cycles_between_two_branch_points_are_computed_once(hide):
    model = model_of({**rotor(f"p - {R2}"), "z": f"z*(0.25 - ({R2} - 1)^2 - z^2)"}, hide)
    result = ct.diagram(model, "p", (-0.5, 2), cycles=True, marks=[1])
    assert on_cycles(result)[:2] == (["BPC", "BPC"], pytest.approx([0.5, 1.5], abs=1e-6))
    assert sorted(orbit.stable for orbit in marked(result)) == [False, True, True]
    assert not result.warnings


def test_a_pitchfork_of_cycles_is_found_from_its_side_branch():
    model = model_of({**rotor(f"2 - {R2}"), "z": "z*(p - z^2)"}, hide=True, p=0.5)
    run = ct.simulate(model, 60, start={"q0": 1, "q1": 1, "q2": 1})
    result = ct.diagram(model, "p", (-1, 1), orbits=[run], marks=[-0.5, 0.5])
    assert on_cycles(result)[:2] == (["BPC"], pytest.approx([0], abs=1e-5))
    assert sorted(orbit.stable for orbit in marked(result)) == [False, True, True, True]
    assert not result.warnings  # though q0 is rounding error at every equilibrium


def test_huge_and_tiny_multipliers_together():
    model = model_of({**rotor(f"p - {R2}"), "u": "(8 + x)*u", "v": "(y - 9)*v"}, hide=True)
    result = ct.diagram(model, "p", (-0.1, 0.2), cycles=True, marks=[0.1])
    expect(result)
    assert np.log(marked(result)[0].multipliers) == pytest.approx(TURN * np.array([0, 8, -0.2, -9]), abs=1e-4)


def test_a_neutral_saddle_cycle_is_no_torus_point():
    model = model_of({**rotor(f"p - {R2}"), "z": "z"}, hide=True)
    expect(ct.diagram(model, "p", (-1, 1), cycles=True))


# Ends


@both_coordinates
def test_a_branch_between_two_hopf_points_is_computed_once(hide):
    result = ct.diagram(model_of(rotor(f"1 - p^2 - {R2}"), hide), "p", (-2, 2), cycles=True)
    expect(result)
    (branch,) = result.cycles
    assert branch.ends == (End.HOPF, End.HOPF)
    assert branch["p"][[0, -1]] == pytest.approx([-1, 1], abs=1e-12)
    assert labels(result) == ["one stable equilibrium", "stable: cycle", "one stable equilibrium"]


@both_coordinates
def test_end_at_a_saddle(hide):
    """The cycles are the level curves on which the energy is p, and the saddle's energy is 0."""
    model = model_of({"x": "y", "y": "x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 - p)"}, hide)
    result = ct.diagram(model, "p", (-0.3, 0.2), cycles=True, marks=[-0.01])
    expect(result)
    (limit,) = result.cycles[0].limits
    assert (limit.kind, limit.value) == ("saddle", pytest.approx(0, abs=1e-7))
    a, b, c = np.sort(np.roots([-2 / 3, 1, 0, -0.02]))
    half = quad(lambda x: (2 / 3 * (x - a)) ** -0.5, b, c, weight="alg", wvar=(-0.5, -0.5))[0]
    assert marked(result)[0].period == pytest.approx(2 * half, rel=1e-8)


@both_coordinates
def test_end_at_a_saddle_node(hide):
    """The angle obeys angle' = 1 - r sin(angle), with r^2 = p."""
    result = ct.diagram(model_of(rotor(f"p - {R2}", "1 - y"), hide), "p", (-1, 2), cycles=True, marks=[0.99])
    expect(result)
    (limit,) = result.cycles[0].limits
    assert (limit.kind, limit.value) == ("saddle-node", pytest.approx(1, abs=1e-10))
    assert marked(result)[0].period == pytest.approx(10 * TURN, rel=1e-8)
    assert labels(result) == ["one stable equilibrium", "stable: cycle", "one stable equilibrium"]


def test_end_at_a_branch_point():
    """The orbit lingers by the disease-free state for a time that goes as 1/(R0 - 1)."""
    infection = "p*S*I/(1 + 0.01*I)"
    equations = {"S": f"16 - 0.1*S - {infection}", "I": f"{infection} - 0.82*I - 2*I/(1 + 0.5*I)"}
    result = ct.diagram(ct.Model(equations, {"p": 0.01}, nonnegative=True), "p", (0.005, 0.03), cycles=True)
    (limit,) = result.cycles[0].limits
    assert (limit.kind, limit.value) == ("branch point", pytest.approx(2.82 / 160, rel=1e-10))
    assert labels(result)[:2] == ["stable: without I", "stable: cycle"]


# Given orbits


@cache
def ring(p=0.0):
    """Cycles lie on p^2 + (r^2 - 2)^2 = c, which meets no Hopf point."""
    model = model_of(rotor(f"c - p^2 - ({R2} - 2)^2", f"1 + {R2}"), p=p, c=1.0)
    return model, ct.simulate(model, 40, start={"x": 2, "y": 0})


@pytest.mark.parametrize("p", [0.0, 0.6])
def test_an_isola_from_a_simulation(p):
    model, run = ring(p)
    result = ct.diagram(model, "p", (-2, 2), orbits=[run, run], marks=[p])
    expect(result, ("LPC", -1, TURN / 3), ("LPC", 1, TURN / 3))
    assert [branch.ends for branch in result.cycles] == [(End.CLOSED, End.CLOSED)]
    assert sorted(orbit.stable for orbit in marked(result)) == [False, True]
    assert labels(result)[1:] == ["bistable: cycle, equilibrium", "one stable equilibrium"]


def test_a_saved_orbit_goes_on_in_another_parameter(tmp_path):
    model, run = ring()
    ct.diagram(model, "p", (-2, 2), orbits=run, marks=[0]).save(tmp_path / "ring.h5")
    orbit = marked(ct.load(tmp_path / "ring.h5"))[0]
    result = ct.diagram(model, "c", (-1, 5), orbits=[orbit])
    assert on_cycles(result, "c") == (["LPC"], pytest.approx([0], abs=1e-8), pytest.approx([TURN / 3]))
    (branch,) = result.cycles
    assert set(branch.ends) == {End.HOPF, End.RANGE}


def test_a_start_at_a_fold_finds_that_fold_once():
    model, run = ring()
    fold = ct.diagram(model, "p", (-2, 2), orbits=[run]).points[-1]
    expect(ct.diagram(model, "p", (-2, 2), orbits=[fold]), ("LPC", -1, TURN / 3), ("LPC", 1, TURN / 3))
    expect(ct.diagram(model, "p", (0, 2), orbits=[fold]), ("LPC", 1, TURN / 3))


@pytest.mark.parametrize("span", [(0, 0.5), (-0.5, 0)])
def test_a_start_and_marks_at_the_ends_of_the_range(span):
    model, run = ring()
    result = ct.diagram(model, "p", span, orbits=[run], marks=span)
    assert [orbit.parameters["p"] for orbit in marked(result)] == list(span)
    assert labels(result) == ["bistable: cycle, equilibrium"]


def test_unfit_orbits_are_refused():
    model, run = ring()
    resting = ct.simulate(model, 40, start={"x": 0.1, "y": 0})
    other = ct.simulate(ct.Model({"z": "-p*z"}, {"p": 1}, start={"z": 1}), 1)
    for orbit, name, span, message in [
        (resting, "p", (-1, 1), "not settled on a cycle"),
        (other, "p", (-1, 1), "another model"),
        (run, "p", (1, 2), "outside the range"),
        (ring(0.6)[1], "c", (0, 2), "has p = 0.6, but the model has 0"),
        ("ring.h5", "p", (-1, 1), "must be a simulation"),
    ]:
        with pytest.raises(InputError, match=message):
            ct.diagram(model, name, span, orbits=[orbit])


def test_a_damped_oscillation_is_no_cycle():
    model = model_of(rotor(f"p - {R2}"), p=-0.002)
    with pytest.raises(ct.errors.ContinuationError, match="cycle"):
        ct.diagram(model, "p", (-1, 1), orbits=[ct.simulate(model, 200, start={"x": 0.01, "y": 0})])


# Models


def integrate(rates, orbit):
    start = [values[0] for values in orbit.states.values()]
    return solve_ivp(
        lambda t, u: rates(*u), (0, orbit.time[-1]), start, "LSODA", orbit.time, rtol=1e-11, atol=1e-13
    )


def test_amplitude_near_a_hopf_point_agrees_with_l1():
    model = ct.Model({"x": "1.5 - (p + 1)*x + x^2*y", "y": "p*x - x^2*y"}, {"p": 1}, nonnegative=True)
    result = ct.diagram(model, "p", (3, 4), cycles=True, marks=[3.2501])
    hopf, (orbit,) = next(p for p in result.points if p.kind == "HB"), marked(result)
    square = sum((np.ptp(values) / 4) ** 2 for values in orbit.states.values())  # x = 2 Re(z q), |q| = 1
    assert square == pytest.approx(-0.5e-4 / (hopf.lyapunov * hopf.frequency), rel=5e-3)


def test_a_third_species_invades_a_predator_prey_cycle():
    """z can invade once the mean of x over the cycle exceeds 1.5. At the equilibrium x is only 1."""
    equations = {
        "x": "x*(1 - x/p) - x*y/(1 + x) - 0.1*x*z",
        "y": "y*(x/(1 + x) - 0.5)",
        "z": "z*(x - 1.5 - z)",
    }
    result = ct.diagram(ct.Model(equations, {"p": 1}, nonnegative=True), "p", (2, 5), cycles=True, marks=[5])
    (point,) = [p for p in result.points if p.period and p.kind != "UZ"]
    assert (point.kind, result.warnings) == ("BPC", ())

    def rates(x, y, z, p):
        return x * (1 - x / p) - x * y / (1 + x) - 0.1 * x * z, y * (x / (1 + x) - 0.5), z * (x - 1.5 - z)

    run = integrate(lambda x, y, total: (*rates(x, y, 0, point["p"])[:2], x), point.orbit)
    assert run.y[2, -1] / point.period == pytest.approx(1.5, rel=1e-7)
    assert labels(result) == ["stable: without z", "stable: cycle without z", "stable: cycle"]
    (orbit,) = [orbit for orbit in marked(result) if orbit.stable]
    assert integrate(lambda *u: rates(*u, 5), orbit).y == pytest.approx(
        np.array([*orbit.states.values()]), rel=1e-5
    )


def test_an_invader_that_dies_out_again_joins_the_two_branch_points():
    equations = {
        "x": f"(p - {R2.replace('x', '(x - 3)').replace('y', '(y - 3)')})*(x - 3) - (y - 3)*(1 + z)",
        "y": f"(p - {R2.replace('x', '(x - 3)').replace('y', '(y - 3)')})*(y - 3) + (x - 3)*(1 + z)",
        "z": "z*(0.25 - ((x - 3)^2 + (y - 3)^2 - 1)^2 - z)",
    }
    result = ct.diagram(ct.Model(equations, {"p": 0}, nonnegative=True), "p", (-1, 2), cycles=True)
    expect(result, ("BPC", 0.5, TURN), ("BPC", 1.5, TURN))
    assert [branch.ends for branch in result.cycles] == [(End.HOPF, End.RANGE), (End.CYCLE, End.CYCLE)]
    assert labels(result)[1:] == ["stable: cycle without z", "stable: cycle", "stable: cycle without z"]


def test_a_conserved_total_holds_along_the_orbit():
    equations = {"x": "x*n - 4*x*y/(1 + x)", "y": "4*x*y/(1 + x) - y", "n": "y - x*n"}
    model = ct.Model(
        {k: rate.replace("4", "p") for k, rate in equations.items()},
        {"p": 4},
        start={"x": 1, "y": 1, "n": 4},
        nonnegative=True,
    )
    result = ct.diagram(model, "p", (1.1, 4), cycles=True, marks=[2.5])
    (orbit,) = marked(result)
    assert (len(orbit.multipliers), orbit.stable, result.warnings) == (2, True, ())
    assert sum(orbit.states.values()) == pytest.approx(6, rel=1e-12)
    run = integrate(
        lambda x, y, n: (x * n - 2.5 * x * y / (1 + x), 2.5 * x * y / (1 + x) - y, y - x * n), orbit
    )
    assert run.y == pytest.approx(np.array([*orbit.states.values()]), rel=1e-4)


@pytest.mark.parametrize("p", [350, 300, 283])
def test_the_symmetric_lorenz_cycle_splits_in_two(p):
    """No mesh has the orbit's symmetry, so the discrete problem has only an imperfect pitchfork."""
    equations = {"x": "10*(y - x)", "y": "p*x - y - x*z", "z": "x*y - 8/3*z"}
    model = ct.Model(equations, {"p": p}, start={"x": 1, "y": 1, "z": 300})
    result = ct.diagram(model, "p", (280, 360), orbits=[ct.simulate(model, 60)], marks=[290])
    assert on_cycles(result)[:2] == (["BPC"], pytest.approx([313], abs=0.1))
    assert sorted(orbit.stable for orbit in marked(result)) == [False, True, True]
    assert not result.warnings


def test_both_fitzhugh_nagumo_canards():
    model = ct.Model({"v": "v - v^3/3 - w + p", "w": "0.08*(v + 0.7 - 0.8*w)"}, {"p": 0})
    result = ct.diagram(model, "p", (0, 2), cycles=True)
    kinds, values, periods = on_cycles(result)
    assert (kinds, result.warnings) == (["LPC", "LPC"], ())
    assert [branch.ends for branch in result.cycles] == [(End.HOPF, End.HOPF)]
    assert [sum(values), periods[0]] == pytest.approx([1.75, periods[1]], rel=1e-6)  # by symmetry


def test_a_van_der_pol_canard_has_no_point():
    eps = 3e-3
    model = ct.Model({"x": "(y - x^3/3 + x)/eps", "y": "p - x"}, {"p": 0, "eps": eps})
    result = ct.diagram(model, "p", (0.99, 1.5), cycles=True)
    expect(result)
    (branch,) = result.cycles
    assert branch.ends == (End.HOPF, End.RANGE)
    explosion = branch["p"][np.argmax(branch.minima["x"] < -0.5)]
    assert explosion == pytest.approx(1 - eps / 8 - 3 * eps**2 / 32, abs=eps**3)
    assert labels(result) == ["stable: cycle", "one stable equilibrium"]


@pytest.mark.parametrize("eps", [1e-8, 1e-11])
def test_a_fast_intermediate_changes_nothing(eps):
    slow = {"x": "1.5 - (p + 1)*x + x^2*y", "y": "p*x - x^2*y"}
    fast = {"x": "1.5 - (p + 1)*x + x*z", "y": "p*x - x*z", "z": f"(x*y - z)/{eps}"}
    reduced, full = (
        ct.diagram(ct.Model(equations, {"p": 1}, nonnegative=True), "p", (1, 5), cycles=True, marks=[4.5])
        for equations in (slow, fast)
    )
    expect(full)
    assert marked(full)[0].period == pytest.approx(marked(reduced)[0].period, rel=1e-6)
    assert marked(full)[0].multipliers == pytest.approx([*marked(reduced)[0].multipliers, 0], abs=1e-5)
    assert len(marked(full)[0].time) < 3 * len(marked(reduced)[0].time)
