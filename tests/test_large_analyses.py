"""Each analysis on the sparse back end, against closed forms and against the dense one on the same model."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import continuation as ct
from continuation.compiled.sparse_system import SparseSystem
from continuation.compiled.system import System
from continuation.equilibrium import on_face
from continuation.expressions import kernel
from continuation.formats.json import dumps
from continuation.formats.toml import model_text, read_model

CONTACTS = np.array([[2, 1, 0.5], [1, 3, 0], [0.2, 1, 1]])


def ages():
    ageing = "{0}[i-1]/5 - (where(i < size(i), 1/5, 0) + mu[i])*{0}[i]".format
    return ct.Model(
        {
            "S[i]": f"where(i == 1, B, 0) - force[i]*S[i] + w*R[i] + {ageing('S')}",
            "E[i]": f"force[i]*S[i] - sigma*E[i] + {ageing('E')}",
            "I[i]": f"(1 - p)*sigma*E[i] - gamma*I[i] + {ageing('I')}",
            "R[i]": f"p*sigma*E[i] + gamma*I[i] - w*R[i] + {ageing('R')}",
        },
        {"beta": 1.5, "sigma": 2, "gamma": 1, "B": 100, "w": 0.3, "p": 0.2},
        indices={"i": 3, "j": "i"},
        arrays={"C[i,j]": CONTACTS, "mu[i]": [0.01, 0.02, 0.1]},
        definitions={
            "force[i]": "beta*sum(j, C[i,j]*I[j]/(S[j] + E[j] + I[j] + R[j]))",
            "all": "sum(i, I[i])",
        },
        edges=dict.fromkeys("SEIR", 0),
        start={"S": 500, "I": "i"},
        nonnegative=True,
        infected=["I", "E"],
    )


def groups(count=3):
    """Closed groups of N people each. The bifurcation is backward for large k."""
    cases = "beta*m*(1 + k*m)*S[i] - g*(1 + i/size(i))*I[i]"
    return ct.Model(
        {"S[i]": "-cases[i]", "I[i]": "cases[i]"},
        {"beta": 1, "k": 3, "g": 1, "N": 1},
        indices={"i": count},
        definitions={"m": "sum(i, I[i])/size(i)", "cases[i]": cases},
        start={"S": "N - 0.1", "I": 0.1},
        nonnegative=True,
        infected=["I"],
    )


def stays(count):
    return 1 / (1 + np.arange(1, count + 1) / count)


def infection(rate, count=3, **options):
    options = {"indices": {"i": count, "j": "i"}, "nonnegative": True, "infected": ["I"], **options}
    return ct.Model({"I[i]": rate}, {"beta": 2, "m": 0.7, "g": 1.3}, **options)


def assert_same_sensitivity(found, known):
    assert found.value == approx(known.value, rel=1e-8)
    assert found.derivatives == approx(known.derivatives, rel=1e-6, abs=1e-8, nan_ok=True)


def test_r0_and_its_sensitivities_with_ageing(kept):
    found, known = ct.r0(kept(ages)), ct.r0(ages())
    assert approx(known.R0, rel=1e-13) == found.R0
    assert found.disease_free == approx(known.disease_free, rel=1e-13)
    assert np.array([found.F, found.V]) == approx(np.array([known.F, known.V]), abs=1e-13)
    assert not found.warnings
    assert_same_sensitivity(ct.sensitivity(kept(ages)), ct.sensitivity(ages()))


@pytest.mark.parametrize(
    ("rate", "options"),
    [
        ("beta*(1 - I[i])*I[i]*i - g*I[i] + m*(I[i-1] - 2*I[i] + I[i+1])", {"edges": {"I": "reflecting"}}),
        (
            "I[i]*(beta*i*(1 - I[i]) - g) + m*sum(j, C[i,j]*I[j] - C[j,i]*I[i])",
            {"arrays": {"C[i,j]": CONTACTS}},
        ),
        ("m*(I[i-1] - I[i]) - g*I[i]", {"edges": {"I": "beta*(1 - I[1])*sum(j, j*I[j])"}}),
        ("beta*sum(j, I[j])*(1 - I[i]) - g*I[i]", {"new_infections": {"I": "sum(j, (beta + m*j)*I[j])"}}),
    ],
    ids=["diffusion", "travel", "age of infection", "given"],
)
def test_the_templates_are_split_as_the_model_written_out_is(kept, rate, options):
    found, known = ct.r0(kept(lambda: infection(rate, **options))), ct.r0(infection(rate, **options))
    assert np.array([found.F, found.V]) == approx(np.array([known.F, known.V]), abs=1e-13)
    assert found.warnings == known.warnings


def test_a_sum_that_mixes_infection_and_travel_is_refused():
    model = infection("sum(j, beta*(1 - I[i])*I[j] + m*(I[j] - I[i])) - g*I[i]", 101)
    with pytest.raises(ct.InputError, match="holds both new infections and other terms"):
        ct.r0(model)


def test_r0_without_its_matrices(tmp_path):
    model, stay = infection("beta*(1 - I[i])*sum(j, I[j])/size(i) - (g + i/size(i))*I[i]", 2000), stays(2000)
    found = ct.r0(model.with_parameters(g=1))
    assert approx(2 * stay.mean(), rel=1e-12) == found.R0
    assert found.F.size == 0
    assert "does not hold the matrices" in found.warnings[0]
    assert len(repr(found) + dumps(found)) < 100_000
    found.save(tmp_path / "r0.h5")
    assert ct.load(tmp_path / "r0.h5") == found
    slopes = ct.sensitivity(model.with_parameters(g=1)).derivatives
    assert slopes == approx({"beta": stay.mean(), "m": 0, "g": -2 * (stay**2).mean()}, rel=1e-10)


def test_r0_with_close_neighbours():
    """Slow diffusion with loss at the ends: R0 is beta over the least eigenvalue of V."""
    rate = "beta*(1 - I[i])*I[i] - g*I[i] + m*(I[i-1] - 2*I[i] + I[i+1])"
    least = 1.3 + 0.7 * 4 * np.sin(np.pi / 1202) ** 2
    assert approx(2 / least, rel=1e-12) == ct.r0(infection(rate, 600, edges={"I": 0})).R0


def test_strains_that_tie_have_no_sensitivities():
    found = ct.sensitivity(infection("beta*(1 - I[i])*I[i] - g*I[i]", 150))
    assert found.value == approx(2 / 1.3)
    assert np.isnan(list(found.derivatives.values())).all()


def test_thresholds_with_conserved_totals(kept):
    small, large = groups(), kept(groups)
    found, known = (ct.thresholds(model, "beta", (0.8, 2), time_limit=0) for model in (large, small))
    assert found.provenance.totals == known.provenance.totals
    assert found.threshold == approx(1 / stays(3).mean(), rel=1e-9)
    for name in ("R0", "R_c", "a", "b", "elimination"):
        assert getattr(found, name) == approx(getattr(known, name), rel=1e-8)
    assert found.onsets[0].w == approx(known.onsets[0].w, rel=1e-8)
    assert (found.direction, len(found.bistable)) == ("backward", 1)
    assert found.new_infections == {"I[i]": "1/3*beta*sum(i, I[i])*(1 + k*(sum(i, I[i])/3))*S[i]"}
    for ours, theirs in [(found, known), *zip(found.diagram.points, known.diagram.points, strict=True)]:
        assert_same_sensitivity(ct.sensitivity(large, ours), ct.sensitivity(small, theirs))
    with pytest.raises(ct.InputError, match="does not belong"):
        ct.sensitivity(large.with_parameters(g=1.1), found.fold)


@pytest.mark.parametrize("free", ["N", "total_S_2"])
def test_totals_move_with_the_free_parameter(kept, free):
    dense, sparse = System(groups(), [free]), SparseSystem(kept(groups), [free])
    assert (sparse.unknowns, sparse.parameters) == (dense.unknowns, dense.parameters)
    u, v, w = np.random.default_rng(0).uniform(0.1, 0.5, (3, 4))
    assert sparse.states(u) == approx(dense.states(u))
    first, second = sparse.gradients(u, w[:3], v)
    assert first.by_unknown == approx(w[:3] @ dense.linearise(u)[1])
    assert second.by_unknown == approx(dense.form(u, np.array([(v, e) for e in np.eye(4)])) @ w[:3])


def test_laws_that_overlap_or_span_a_mesh():
    rates = {"A[i]": "-r[i]", "B[i]": "-2*r[i]", "C[i]": "r[i]", "u[i]": "u[i-1] - 2*u[i] + u[i+1]"}
    model = ct.Model(
        rates,
        indices={"i": 40},
        definitions={"r[i]": "A[i]*B[i]^2 - i*C[i]"},
        edges={"u": "reflecting"},
        start={"A": 1, "B": 3, "u": "i"},
        nonnegative=True,
    )
    found = ct.equilibria(model.with_parameters(total_A_7=2))
    (state,), totals = (e.state for e in found), found.provenance.totals
    assert (len(totals), totals["total_B_7"]) == (81, "B_7 + 2*C_7")
    assert totals["total_u_1"] == "u_1 + u_2 + ... + u_40"
    assert (state["A_7"] + state["C_7"], state["A_8"] + state["C_8"], state["u_3"]) == approx((2, 1, 20.5))
    assert state["A_7"] * state["B_7"] ** 2 == approx(7 * state["C_7"])
    assert found[0].stable
    with pytest.raises(ct.InputError, match="'total_C_7' is no conserved total"):
        ct.equilibria(model.with_parameters(total_C_7=2))


def test_the_flow_finds_a_branch_that_meets_no_other():
    model = groups(60).with_parameters(k=12)
    diagram = ct.diagram(model.with_start(S=1, I=0), "beta", (0.8, 1))
    assert [regime.label for regime in diagram.regimes] == ["bistable: disease-free, endemic"]
    assert "too large for the search" in diagram.warnings[0]


def test_follow_from_a_guess_and_from_a_branch_point():
    model = infection("beta*(1 - I[i])*sum(j, I[j])/size(i) - g*I[i]", 110)
    healthy = ct.follow(model, "beta", (1, 2), start={"I": 0}, max_step=0.1)
    (point,) = healthy.points
    assert point["beta"] == approx(1.3, rel=1e-9)
    endemic = ct.follow(
        model, "beta", (1, 2), start=point, max_step=0.1, tests={"": lambda v: v["I_9"] - 0.2}
    )
    assert endemic["I_5"] == approx(1 - 1.3 / endemic["beta"], abs=1e-8)
    assert endemic.points[-1]["beta"] == approx(1.3 / 0.8)


def test_a_sweep():
    model = infection("beta*(1 - I[i])*sum(j, I[j])/size(i) - g*I[i]", 110)
    found = ct.sweep(model, "beta", (1, 2), grid={"g": [1.25]}, workers=1)
    assert (found.R0[0], found.threshold[0], found.direction[0]) == approx((1.6, 1.25, 1))


def test_a_simulation_agrees_with_the_dense_one(kept):
    times = np.linspace(0, 30, 7)
    found, known = (ct.simulate(model, 30, times=times, start={"E_2": 5}) for model in (kept(ages), ages()))
    for name in (*known.states, "all"):
        assert found[name] == approx(known[name], rel=1e-6)
    found, known = (ct.simulate(model, 3, method="rk4", step=0.1) for model in (kept(ages), ages()))
    assert found["I_3"] == approx(known["I_3"], rel=1e-12)


def test_a_stiff_simulation_with_a_pulse_that_spreads_from_one_cell():
    rate = "400*(u[i-1] - 2*u[i] + u[i+1]) + where(i == 1, heav(t - 0.5)*heav(0.501 - t), 0)"
    model = ct.Model({"u[i]": rate, "z": "z*(1 + u[1])"}, indices={"i": 120}, edges={"u": 0}, start={"u": 0})
    run = ct.simulate(model, 1, times=[1])
    matrix = 400 * (np.eye(120, k=1) + np.eye(120, k=-1) - 2 * np.eye(120))
    exact = np.linalg.solve(matrix, (expm(0.5 * matrix) - expm(0.499 * matrix))[:, 0])
    assert [run[f"u_{i}"][0] for i in range(1, 121)] == approx(exact, abs=1e-6 * exact.max())
    assert run["z"][0] == 0
    assert (
        "outside the stability region"
        in ct.simulate(model.with_start(u=1), 0.1, method="rk4", step=0.01).warnings[1]
    )


def test_a_long_simulation_holds_some_of_its_steps(monkeypatch):
    monkeypatch.setattr("continuation.simulation.integration._MOST_HELD", 0)
    run = ct.simulate(ct.Model({"u[i]": "cos(t)*u[i]"}, indices={"i": 101}, start={"u": 1}), 40)
    assert 100 <= len(run) <= 202 < run.steps
    assert run.time[[0, -1]].tolist() == [0, 40]
    assert run["u_7"] == approx(np.exp(np.sin(run.time)), rel=1e-5)
    assert "holds only" in run.warnings[0]


def test_single_entries_have_start_values():
    model = groups(60).with_start(I_7=0.5)
    assert (model.start["I_7"], model.start["I_8"], model.with_start(I=0).start["I_7"]) == (0.5, 0.1, 0)
    assert read_model(model_text(model)) == pickle.loads(pickle.dumps(model)) == model
    assert SparseSystem(model).parameters["total_S_7"] == approx(1.4)


def test_the_map_of_a_backward_bifurcation():
    result, stay = ct.curves(groups(51), {"beta": (1.1, 1.7), "k": (0.5, 2.5)}), stays(51)
    (point,) = result.points
    assert point.kind == "DT"
    assert (point["beta"], point["k"]) == approx(
        (1 / stay.mean(), (stay**2).mean() / stay.mean() ** 2), rel=1e-8
    )
    onset, fold = sorted(result.branches, key=lambda curve: curve.kind)
    assert (onset.kind, fold.kind) == ("BP", "LP")
    assert (onset.backward == (onset["k"] > point["k"]))[~onset._special()].all()
    assert sorted(result.regions.counts) == [1, 1, 2]
    assert ["sought in only a few diagrams" in warning for warning in result.warnings] == [True]


def test_curves_through_a_bogdanov_takens_point(kept):
    def make():
        rates = {"x": "y", "y": "p + q*y + 2*x^2 - 3*x*y"}
        return ct.Model(rates, {"p": -0.02, "q": -0.3}, indices={"i": 1}, start={"x": -0.1})

    small, large = make(), kept(make)
    hopf = next(point for point in ct.diagram(small, "p", (-0.03, 0.01)).points if point.kind == "HB")
    assert_same_sensitivity(ct.sensitivity(large, hopf), ct.sensitivity(small, hopf))
    result = ct.curves(large, {"p": (-0.03, 0.01), "q": (-0.35, 0.1)}, start=hopf)
    (point,), (curve, fold) = result.points, result.branches
    assert (point.kind, curve.kind, fold.kind) == ("BT", "HB", "LP")
    assert point.coefficients == approx({"a": 2, "b": -3}, rel=1e-8)
    assert curve["p"] == approx(-2 / 9 * curve["q"] ** 2, abs=1e-10)
    assert curve.frequency**2 == approx(-4 / 3 * curve["q"], abs=1e-10)
    assert np.interp(-0.3, *np.array(sorted(zip(curve["q"], curve.lyapunov, strict=True))).T) == approx(
        hopf.lyapunov, rel=1e-2
    )


def test_a_fold_curve_ends_on_a_cusp_in_the_corner_of_the_box(kept):
    model = kept(
        lambda: ct.Model({"x": "p - q*x + x^3"}, {"p": 1, "q": 1}, indices={"i": 1}, start={"x": 1.3})
    )
    (curve,) = ct.curves(model, {"p": (0, 2), "q": (0, 3)}).branches
    assert sorted(curve["q"][[0, -1]]) == approx([0, 3], abs=1e-12)
    assert curve["p"] == approx(2 * np.abs(curve["q"] / 3) ** 1.5, abs=1e-9)
    assert [point.kind for point in curve.points] == ["CP"]


def test_a_forward_bifurcation_has_no_critical_value(kept):
    result = ct.r0(kept(lambda: infection("beta*(1 - I[i])*sum(j, I[j])/3 - g*I[i]")), "beta", (1, 2))
    assert result.warnings
    assert "R_c: none" in str(result)


def test_the_cycles_of_a_model_with_a_sum(kept):
    def make():
        rates = {"x[i]": "(r - s)*x[i] - y[i]", "y[i]": "x[i] + (r - s)*y[i]"}
        return ct.Model(rates, {"r": 0}, indices={"i": 1}, definitions={"s": "sum(i, x[i]^2 + y[i]^2)"})

    (branch,) = ct.diagram(kept(make), "r", (-1, 1), cycles=True).cycles
    assert branch.maxima["x_1"] ** 2 == approx(branch["r"], abs=1e-6)


def test_nested_sums_stay_as_loops_and_are_not_written_out():
    rate = "1 - x[i] - sum(j, sum(k, sum(l, x[j]*x[k]*x[l])))/size(i)^3"
    model = ct.Model(
        {"x[i]": rate}, {"p": 0}, indices={"i": 20, "j": "i", "k": "i", "l": "i"}, start={"x": 1}
    )
    x = ct.simulate(model, 20)["x_3"][-1]
    assert x + x**3 == approx(1)
    with pytest.raises(ct.InputError, match="sums must be written out for Lyapunov exponents"):
        ct.lyapunov_exponents(model, 1)


def test_a_kernel_in_pieces(monkeypatch):
    monkeypatch.setattr(kernel, "_LONGEST_WHOLE", 0)
    monkeypatch.setattr(kernel, "_PIECE", 7)
    system = System(ages(), ["sigma"])
    u = np.random.default_rng(0).uniform(1, 2, 13)
    rates, jacobian = system.linearise(u)
    assert rates == approx(system.equations.rate_tape(u, system.constants), rel=1e-13)
    assert approx(system.form(u, np.eye(13)[:, None]), rel=1e-12) == jacobian.T


def test_an_ignited_state_far_above_the_cold_one_is_found(kept):
    rate = "heat*exp(u[i]/(1 + u[i]/8)) - 9*u[i]"
    model = kept(lambda: ct.Model({"u[i]": rate}, {"heat": 1}, indices={"i": 1}))
    assert [len(regime.stable) for regime in ct.diagram(model, "heat", (1, 2)).regimes] == [2]


def test_a_crossing_too_narrow_to_tell_is_warned_of(kept):
    """The second patch takes off at b = 2, and its trickle of imported cases parts the branches there."""
    rate = "b*I[i]*(1 - I[i]) - i*I[i] + 1e-30*sum(j, I[j])"
    options = {"indices": {"i": 2, "j": "i"}, "nonnegative": True, "start": {"I": 0.1}}
    result = ct.diagram(kept(lambda: ct.Model({"I[i]": rate}, {"b": 1.5}, **options)), "b", (1.5, 2.5))
    assert any("I_2 is all but zero" in warning for warning in result.warnings)
    assert [len(regime.stable) for regime in result.regimes] == [1]


def test_a_fold_is_one_though_noise_has_muted_the_test_for_a_turn(kept, monkeypatch):
    monkeypatch.setattr(on_face, "TANGENT_NOISE", 0.1)
    model = kept(lambda: ct.Model({"x[i]": "p - x[i]^2"}, {"p": 1}, indices={"i": 1}, start={"x": 1}))
    (point,) = ct.diagram(model, "p", (-1, 1)).points
    assert (point.kind, point["p"]) == ("LP", approx(0, abs=1e-9))


def test_a_steep_endemic_branch_in_raw_units_has_its_direction(kept):
    rates = {"S[i]": "400 - b*S[i]*I[i]/1e7 - S[i]/25000", "I[i]": "b*S[i]*I[i]/1e7 - I[i]/5"}
    options = {"indices": {"i": 1}, "start": {"S": 1e7, "I": 10}, "nonnegative": True, "infected": ["I"]}
    model = kept(lambda: ct.Model(rates | {"R[i]": "I[i]/5 - R[i]/25000"}, {"b": 0.15}, **options))
    (point,) = ct.diagram(model, "b", (0.1, 0.21)).points
    assert (point.type, point.direction) == ("transcritical", "forward")
