"""Indexed models, and the sparse path against closed forms and against the dense one."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import continuation as ct
from continuation.compiled.sparse_system import SparseSystem
from continuation.compiled.system import System
from continuation.formats.json import dumps
from continuation.formats.toml import model_text, read_model
from continuation.linalg.krylov import Krylov
from continuation.linalg.rightmost import Rightmost, rectangle
from continuation.linalg.sparse_lu import Bordered, Factors

FIXTURE = Path(__file__).parent / "fixtures" / "indexed_v1.toml"


@pytest.fixture(autouse=True)
def no_dense_fallback(monkeypatch):
    monkeypatch.setattr("continuation.linalg.rightmost.MOST_FOR_DENSE", 0)


def brusselator(cells):
    return ct.Model(
        indices={"i": cells},
        parameters={"a": 2, "b": 4},
        definitions={"h": "0.5/(size(i) + 1)", "mean": "sum(i, u[i])/size(i)"},
        equations={
            "u[i]": "0.008*(u[i-1] - 2*u[i] + u[i+1])/h^2 + a - (b + 1)*u[i] + u[i]^2*v[i]",
            "v[i]": "0.004*(v[i-1] - 2*v[i] + v[i+1])/h^2 + b*u[i] - u[i]^2*v[i]",
        },
        edges={"u": "a", "v": "b/a"},
        start={"u": 1.8, "v": 2.2},
    )


def mode(k, cells):
    """Minus the k-th eigenvalue of the second difference on the unit interval."""
    return (2 * (cells + 1) * np.sin(k * np.pi / (2 * cells + 2))) ** 2


def heat(source, start=0, cells=120, **options):
    return ct.Model(
        {"u[i]": f"(u[i-1] - 2*u[i] + u[i+1])*(size(i) + 1)^2 + {source}"},
        {"r": 1},
        **{"indices": {"i": cells}, "edges": {"u": 0}, "start": {"u": start}, **options},
    )


@pytest.fixture(scope="module")
def waves():
    return ct.diagram(brusselator(150), "b", (4, 7.5), marks=[4.5])


def test_the_fixture_means_what_it_meant():
    model = ct.load_model(FIXTURE)
    assert model.states[:7] == ("S_1", "S_2", "S_3", "I_1", "I_2", "I_3", "x_1_1")
    assert model.infected == ("I_1", "I_2", "I_3")
    assert model.start == {"S_1": 4, "S_2": 9, "S_3": 14, "I_1": 1, "I_2": 1, "I_3": 1, "pool": 2}
    assert model.bounds["S_3"] == (0, 100)
    assert model.equations["S_1"] == "0.5 - beta*(0.1*I_2)*S_1 + S_3 - S_2"
    assert model.equations["I_1"] == "beta*(0.1*I_2)*S_1 - I_1 + I_1 + I_2"
    assert model.equations["I_3"] == "beta*(0.3*I_3)*S_3 - 3*I_3 + I_2 + 2*pool"
    assert model.equations["x_2_1"] == "3 - -x_2_1/2 - x_2_1"
    assert model.equations["x_2_2"] == "4 - x_2_1/2 - x_2_2"
    assert model.equations["pool"] == "I_1 + I_2 + I_3 - pool*I_3"
    assert model.new_infections["I_2"] == "beta*(0.2*I_3)*S_2"


def test_loops_agree_with_the_model_written_out(kept):
    small, large = ct.load_model(FIXTURE), kept(lambda: ct.load_model(FIXTURE))
    assert (large.states, large.start, large.bounds) == (small.states, small.start, small.bounds)
    dense, size = System(small, ["beta"]), len(small.states)
    u = np.random.default_rng(0).uniform(0.5, 2, size + 1)
    assert not dense.laws
    rates, jacobian, column = SparseSystem(large, ["beta"]).linearise(u)
    whole = np.column_stack([jacobian.toarray(), column])
    kept_columns, sums = [*range(size), -1], slice(size, len(whole))
    inner = np.linalg.solve(whole[sums, sums], whole[sums][:, kept_columns])
    assert rates == pytest.approx(dense.linearise(u)[0])
    assert whole[:size, kept_columns] - whole[:size, sums] @ inner == pytest.approx(dense.linearise(u)[1])


def test_a_large_model_survives_text_and_pickle():
    coupling = sparse.random_array((150, 150), density=0.02, rng=0)
    arrays = {"C[i,j]": coupling, "w[i]": np.linspace(0, 1, 150)}
    model = heat("r*w[i] + sum(j, C[i,j]*u[j])", "i", indices={"i": 150, "j": "i"}, arrays=arrays)
    assert type(model) is ct.Model
    assert model._sparse
    assert read_model(model_text(model)) == pickle.loads(pickle.dumps(model)) == model
    assert model.with_parameters(r=2) != model
    assert model.with_start(u="2*i").start["u_7"] == 14


def test_the_start_of_a_large_model_follows_its_parameters():
    model = heat("r", "r*i + sum(j, j)", indices={"i": 120, "j": 3})
    assert (model.start["u_7"], model.with_parameters(r=2).start["u_7"]) == (13, 20)
    assert model._start_state({"r": 3.0})[6] == 27
    assert model.with_parameters(r=2) == pickle.loads(pickle.dumps(model.with_parameters(r=2)))
    with pytest.raises(ct.InputError, match="start of u_2: it is not a finite number"):
        _ = heat("r", "1/(i - 2)").start


def test_hopf_points_match_the_closed_form(waves):
    hopf = [point for point in waves.points if point.kind == "HB"]
    assert [point.kind for point in waves.points] == ["UZ", "HB", "HB"]
    for k, point in enumerate(hopf, 1):
        assert point["b"] == pytest.approx(5 + 0.048 * mode(k, 150), rel=1e-10)
        determinant = 4 * point["b"] - (4 + 0.016 * mode(k, 150)) ** 2
        assert point.frequency == pytest.approx(np.sqrt(determinant), rel=1e-9)
        assert point.other_unstable == 2 * (k - 1)
    assert [regime.label for regime in waves.regimes] == ["one stable equilibrium", "no stable equilibrium"]
    assert waves.branches[0]["b"][[0, -1]].tolist() == [4, 7.5]
    assert len(waves.warnings) == 1
    assert "too large for the search" in waves.warnings[0]


def test_a_large_result_is_shown_saved_and_drawn(waves, tmp_path):
    from matplotlib.figure import Figure

    assert "Searched by the flow at 4 values of b" in repr(waves)
    assert json.loads(dumps(waves))["points"][0]["definitions"]["mean"] == pytest.approx(2)
    waves.save(tmp_path / "b.h5")
    assert ct.load(tmp_path / "b.h5") == waves
    assert ct.load_model(tmp_path / "b.h5") == brusselator(150)
    assert waves.plot(ax=Figure().subplots()).get_ylabel().startswith("$v_")


def test_l1_agrees_with_the_dense_path_where_a_sum_is_nonlinear(kept, monkeypatch):
    monkeypatch.setattr("continuation.linalg.rightmost.MOST_FOR_DENSE", 10)

    def make():
        rates = {
            "u[i]": "2 - (b + 1)*u[i] + u[i]^2*v[i] + sum(j, u[j]^2 - u[i]*u[j]*j/3)^2/900 - i*u[i]/9",
            "v[i]": "b*u[i] - u[i]^2*v[i]",
        }
        return ct.Model(
            rates, {"b": 2}, indices={"i": 5, "j": 5}, start={"u": 2, "v": 1}, bounds={"u": (1, 3)}
        )

    large = ct.diagram(kept(make), "b", (2, 4))
    dense = ct.follow(make(), "b", (2, 4))
    assert len(large.points) == len(dense.points) > 1
    for found, known in zip(large.points, sorted(dense.points, key=lambda p: p["b"]), strict=True):
        assert (found["b"], found.lyapunov) == pytest.approx((known["b"], known.lyapunov), rel=1e-7)


def test_a_fast_hopf_pair_is_not_lost_behind_slow_real_eigenvalues():
    rates = {"u[i]": "1 - i*u[i]/10", "x": "r*x - 30*y - x*(x^2 + y^2)", "y": "30*x + r*y - y*(x^2 + y^2)"}
    # A faint coupling both ways puts all the states in one block.
    rates["u[i]"] += " + 1e-20*x"
    rates["x"] += " + 1e-20*sum(i, u[i])"
    (point,) = ct.diagram(ct.Model(rates, {"r": -1}, indices={"i": 200}), "r", (-1, 0.3)).points
    assert (point.kind, point.criticality) == ("HB", "supercritical")
    assert (point["r"], point.frequency, point.lyapunov) == pytest.approx((0, 30, -2 / 30), abs=1e-9)


def test_the_fold_of_bratus_problem():
    diagram = ct.diagram(heat("r*exp(u[i])"), "r", (1, 4))
    (point,) = diagram.points
    assert point.kind == "LP"
    assert point["r"] == pytest.approx(3.513830719, abs=2 / 121**2)  # less the error of the mesh
    assert [regime.label for regime in diagram.regimes] == ["one stable equilibrium", "no stable equilibrium"]


def test_branches_are_switched_at_pitchforks():
    diagram = ct.diagram(heat("r*u[i] - u[i]^3"), "r", (1, 45))
    assert [(p.kind, p.type) for p in diagram.points] == [("BP", "pitchfork")] * 2
    assert [p["r"] for p in diagram.points] == pytest.approx([mode(1, 120), mode(2, 120)], rel=1e-9)
    assert len(diagram.branches) == 5
    assert len(diagram.warnings) == 1
    assert diagram.regimes[-1].label == "bistable"


def test_a_pitchfork_is_found_from_its_side_branch():
    diagram = ct.diagram(heat("r*u[i] - u[i]^3", 4).with_parameters(r=20), "r", (1, 20))
    assert [(p.kind, p.type) for p in diagram.points] == [("BP", "pitchfork")]
    assert diagram.points[0]["r"] == pytest.approx(mode(1, 120), rel=1e-7)
    assert [regime.label for regime in diagram.regimes] == ["one stable equilibrium", "bistable"]


@pytest.mark.parametrize("beta", [0.5, 3])
def test_an_epidemic_whose_force_couples_all_groups(beta):
    model = ct.Model(
        {"I[i]": "beta*sum(i, I[i])/size(i)*(1 - I[i]) - (1 + i/size(i))*I[i]"},
        {"beta": beta},
        indices={"i": 200},
        start={"I": 0.5},
        nonnegative=True,
        infected=["I"],
    )
    diagram = ct.diagram(model, "beta", (0.5, 3))
    (point,) = diagram.points
    assert (point.kind, point.type, point.direction) == ("BP", "transcritical", "forward")
    assert point["beta"] == pytest.approx(1 / np.mean(1 / (1 + np.arange(1, 201) / 200)), rel=1e-7)
    assert [regime.label for regime in diagram.regimes] == ["stable: disease-free", "stable: endemic"]
    assert len(diagram.warnings) == 1


def test_an_age_structured_population_with_births_at_the_edge():
    model = ct.Model(
        {"n[a]": "(n[a-1] - n[a])*size(a)/5 - n[a]"},
        {"r": 3},
        indices={"a": 300},
        definitions={"N": "sum(a, n[a])*5/size(a)"},
        edges={"n": "r*N*exp(-N)"},
        start={"n": 0.3},
        nonnegative=True,
    )
    diagram = ct.diagram(model, "r", (0.5, 3))
    (point,) = diagram.points
    assert point["r"] == pytest.approx(1 / (1 - (1 + 5 / 300) ** -300), rel=1e-7)
    assert [regime.label for regime in diagram.regimes] == ["stable: all zero", "stable: all present"]
    assert len(diagram.warnings) == 1


def test_a_double_crossing_on_a_ring_is_reported():
    diagram = ct.diagram(heat("r*u[i] - u[i]^3", edges={"u": "periodic"}), "r", (1, 45))
    (point,) = diagram.points
    assert point.multiplicity == 2
    assert point["r"] == pytest.approx((242 * np.sin(np.pi / 120)) ** 2, rel=1e-9)
    assert "were not followed" in diagram.warnings[1]


def test_equilibria_gives_the_one_that_the_start_leads_to():
    found = ct.equilibria(brusselator(100))
    assert (len(found), found[0].stable, found[0]["v_50"]) == (1, True, pytest.approx(2))
    assert found[0].eigenvalues[0].real == pytest.approx((-1 - 0.048 * mode(1, 100)) / 2)
    assert json.loads(dumps(found))["equilibria"][0]["characteristic_polynomial"] is None
    assert "there may be others" in repr(found)


def test_too_many_unstable_eigenvalues_are_admitted():
    found = ct.equilibria(ct.Model({"u[i]": "i*u[i] - 1"}, indices={"i": 150}))
    assert found[0].stable is False
    assert "not all eigenvalues" in found.warnings[1]


@pytest.mark.parametrize("seed", range(6))
def test_rightmost_eigenvalues_and_their_bounds_on_random_matrices(seed):
    random, size = np.random.default_rng(seed), 150
    a = sparse.random_array((size, size), density=0.02, rng=random, data_sampler=random.standard_normal)
    a = a - sparse.diags_array(np.arange(size) / 2 - 2)
    b, c = random.normal(size=(2, size, 1)) / 10
    jacobian = sparse.block_array([[a, b], [c.T, -np.eye(1)]], format="csc")
    exact, search, units = np.linalg.eigvals(a + b @ c.T), Rightmost(size), random.uniform(1, 3, size + 1)
    found = search(jacobian, units)
    wanted = exact[exact.real > -search.depth]
    right, height = rectangle(jacobian, size, units, search.depth)
    assert found.complete
    assert wanted.real.max() <= right
    assert wanted.imag.max() <= height
    assert np.sort_complex(found.values[: len(wanted)]) == pytest.approx(np.sort_complex(wanted))


@pytest.mark.parametrize("shift", [0.0, 0.3, 0.3 + 2j])
@pytest.mark.parametrize("hollow", [False, True])
def test_solves_agree_with_lapack(shift, hollow):
    random, size = np.random.default_rng(0), 30
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 0.3)
    np.fill_diagonal(matrix, 0.0 if hollow else 1.0)
    units, right = random.uniform(1, 3, size), random.normal(size=size) + 1j * random.normal(size=size)
    factors, shifted = Factors(sparse.csc_array(matrix), size, units, shift), matrix - shift * np.eye(size)
    assert factors.solve(right) == pytest.approx(np.linalg.solve(shifted, right), rel=1e-9)
    assert factors.solve(right.real, True) == pytest.approx(np.linalg.solve(shifted.T, right.real), rel=1e-9)
    assert factors.inverse()(right / units) * units == pytest.approx(factors.solve(right), rel=1e-9)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("spread", [0.0, 0.5])
def test_one_pass_of_arnoldi_finds_what_stands_out_of_a_crowd(kind, spread):
    """Without a spread, the Krylov space is invariant after three steps."""
    diagonal = np.append([3.0, -2.0], 1 - spread * np.linspace(0, 1, 198))
    krylov = Krylov(lambda x: diagonal * x, np.random.default_rng(0).normal(size=200).astype(kind), 40)
    krylov.largest(5, 2)
    values, errors = krylov.largest(40, 2)
    assert np.sort(values.real) == pytest.approx([-2, 3], rel=1e-12)
    assert errors.max() < 1e-12
    vectors = krylov.vectors(errors < 1)
    assert diagonal[:, None] * vectors == pytest.approx(vectors * values, abs=1e-12)


def test_a_bordered_solve_is_accurate_where_the_jacobian_is_singular():
    random = np.random.default_rng(0)
    matrix = np.diag([1.0, *[2.0] * 18, 1.0]) - np.eye(20, k=1) - np.eye(20, k=-1)
    column, row, vector = random.normal(size=20), random.normal(size=21), random.normal(size=21)
    exact = np.linalg.solve(np.vstack([np.column_stack([matrix, column]), row]), vector)
    Bordered(Factors(sparse.csc_array(matrix), 20, np.ones(20)), column, row).solve(vector)
    assert vector == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("size", [3, 200])
@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('u[i] = "u[i+1]"', r"line 5, equation u\[i\]: a subscript of u reaches .* under \[edges\]"),
        ('u[i] = "u"', r"u needs its indices. Write u\[i\]"),
        ('u[i] = "u[j]"', "the index j has no value here"),
        ('u[k] = "1"', r"'k' is not declared under \[indices\]"),
        ('u[i] = "u[i/2]"', "Make it a whole number"),
        ('u[i] = "u[u[i]]"', "may use only indices"),
        ('u[i] = "sum(u[i])"', r"as in sum\(j, "),
        ('u[i] = "1"\nu_2 = "1"', "u_2 has a name that is in use"),
        ('u[i] = "d"\n[definitions]\nd = "d + 1"', "circular"),
        ('u[i] = "1"\n[edges]\nu = ["periodic", "0"]', "both sides"),
        ('u[i] = "1"\n[arrays]\nw[i] = [1, 2]', r"line 7, array w\[i\]: its size is 2"),
        ('u[i] = "1"\n[arrays]\nC[i,j] = {rows = [0], columns = [1], values = [1]}', "from 1 to"),
    ],
)
def test_mistakes_are_named(size, lines, message):
    with pytest.raises(ct.InputError, match=message):
        read_model(f"[indices]\ni = {size}\nj = 2\n[equations]\n{lines}")


def test_what_cannot_handle_the_size_refuses():
    model = brusselator(251)
    with pytest.raises(ct.InputError, match=r"2,002 states are too many for cycles.*the limit is 2,000"):
        ct.diagram(brusselator(1001), "b", (1, 2), cycles=True)
    with pytest.raises(ct.InputError, match="502 states are too many for Lyapunov exponents"):
        ct.lyapunov_exponents(model, 1)
    with pytest.raises(ct.InputError, match=r"\[indices\]"):
        ct.equilibria(ct.Model({f"x{k}": f"1 - x{k}" for k in range(501)}))
    rates = {f"x{k}": f"1 - x{k}*all" for k in range(400)}
    with pytest.raises(ct.InputError, match="160,000 nonzero entries"):
        ct.equilibria(ct.Model(rates, definitions={"all": "+".join(rates)}))
    with pytest.raises(ct.ComputationError, match="no feasible equilibrium was reached"):
        ct.equilibria(heat("5*exp(u[i])"))


def test_thousands_of_columns_are_saved_as_one_matrix(tmp_path):
    found = ct.equilibria(brusselator(501))
    found.save(tmp_path / "wide.h5")
    assert ct.load(tmp_path / "wide.h5") == found
    earlier = ct.load(FIXTURE.with_name("large-v1.h5"))
    assert list(earlier[0].state) == list(found[0].state)
    assert earlier[0].state == pytest.approx(found[0].state)


def test_turing_points_between_reflecting_ends_are_pitchforks():
    rates = {
        "u[i]": "36*(u[i-1] - 2*u[i] + u[i+1]) + 2 - (b + 1)*u[i] + u[i]^2*v[i]",
        "v[i]": "360*(v[i-1] - 2*v[i] + v[i+1]) + b*u[i] - u[i]^2*v[i]",
    }
    edges = dict.fromkeys("uv", "reflecting")
    model = ct.Model(rates, {"b": 2}, indices={"i": 60}, edges=edges, start={"u": 2, "v": 1})
    points = ct.diagram(model, "b", (2.7, 2.82)).points
    squares = 4 * np.sin(np.array([3, 2]) * np.pi / 120) ** 2
    assert [point.type for point in points] == ["pitchfork"] * 2
    assert [point["b"] for point in points] == pytest.approx((1 + 36 * squares) * (1 + 1 / (90 * squares)))


def test_a_backward_bifurcation():
    model = ct.Model(
        {"I[i]": "beta*m*(1 + 4*m)*(1 - I[i]) - I[i]"},
        {"beta": 0.5},
        definitions={"m": "sum(i, I[i])/size(i)"},
        indices={"i": 120},
        nonnegative=True,
        infected=["I"],
    )
    diagram = ct.diagram(model, "beta", (0.3, 1.5))
    assert [(p.kind, p.direction) for p in diagram.points] == [("LP", None), ("BP", "backward")]
    assert [p["beta"] for p in diagram.points] == pytest.approx([16 / 25, 1], rel=1e-9)
    assert diagram.regimes[1].label == "bistable: disease-free, endemic"
