"""Models without births, and states that only accumulate, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import lambertw

import continuation as ct


def seir(**more):
    rates = {"S": "-beta*S*I/N", "E": "beta*S*I/N - E/3", "I": "E/3 - gamma*I", "R": "gamma*I"}
    parameters = {"beta": 0.5, "gamma": 0.2, "N": 1e6, "seed": 10}
    start = {"S": "N - I", "I": "seed"}
    return ct.Model(rates | more, parameters, start=start, nonnegative=True, infected=["E", "I"])


@pytest.mark.parametrize(
    "more", [{}, {"C": "beta*S*I/N"}, {"R": "0.9*gamma*I"}, {"Onsets": "E/3", "D": "I/99"}]
)
def test_r0_herd_immunity_and_final_size(more):
    result = ct.r0(seir(**more))
    assert (result.R0, result.disease_free["S"], result.warnings) == (approx(2.5, rel=1e-13), 1e6, ())
    assert result.outbreak.herd_immunity == approx(0.6)
    left = -lambertw(-2.5 * (1 - 1e-5) * np.exp(-2.5)).real / 2.5
    assert result.outbreak.final_size == approx(1e6 * (1 - left), rel=1e-7)
    assert "with the infected returned to S" in str(result)


def test_the_start_moves_with_the_parameters():
    indices = ct.sensitivity(seir()).indices
    assert [indices[name] for name in ("beta", "gamma", "N", "seed")] == approx([1, -1, 0, 0], abs=1e-12)


def test_a_share_that_changes_the_conservation_law_has_an_index():
    rates = {"S": "-2*S*I", "I": "2*p*S*I - I", "R": "I"}
    model = ct.Model(rates, {"p": 0.9}, start={"S": 1}, nonnegative=True, infected=["I"])
    assert ct.sensitivity(model)["p"] == approx(1)


def test_the_threshold_and_the_proof_of_an_outbreak(tmp_path):
    result = ct.thresholds(seir(), "gamma", time_limit=0)
    assert result.threshold == approx(0.5, rel=1e-12)
    result.save(tmp_path / "result.h5")
    assert ct.load(tmp_path / "result.h5") == result
    low, high = ct.certify(ct.r0(seir())).certificate.r0
    assert low <= 2.5 <= high < low + 1e-14


def test_hosts_and_vectors_each_take_back_their_own():
    model = ct.Model(
        {
            "Sh": "-a*Sh*Iv/Nh",
            "Ih": "a*Sh*Iv/Nh - Ih/5",
            "Rh": "Ih/5",
            "Sv": "(Sv + Iv)/10 - a*Sv*Ih/Nh - Sv/10",
            "Iv": "a*Sv*Ih/Nh - Iv/10",
        },
        {"a": 0.2},
        definitions={"Nh": "Sh + Ih + Rh"},
        start={"Sh": 990, "Ih": 10, "Sv": 1900, "Iv": 100},
        nonnegative=True,
        infected=["Ih", "Iv"],
    )
    result = ct.r0(model)
    assert (result.disease_free["Sh"], result.disease_free["Sv"], result.R0) == approx((1000, 2000, 2))
    assert (result.outbreak.alternates, result.outbreak.herd_immunity) == (True, approx(0.75))
    assert list(result.outbreak.attack_rates) == ["Sh"]


def test_the_infected_return_in_proportion_and_vaccination_is_warned_of():
    rates = {"S": "-S*I - nu*S", "V": "nu*S - V*I/4", "I": "(S + V/4)*I - I/2", "R": "I/2"}
    start = {"S": 0.6, "V": 0.2, "I": 0.2}
    model = ct.Model(rates, {"nu": 0}, start=start, nonnegative=True, infected=["I"])
    result = ct.r0(model)
    assert (result.disease_free["S"], result.R0, result.warnings) == (approx(0.75), approx(1.625), ())
    moving = ct.r0(model.with_parameters(nu=0.01))
    assert approx(1.625) == moving.R0 and moving.outbreak.final_size is None
    assert "R0 is that at the start" in moving.warnings[0] and "no final size" in moving.warnings[1]


def test_without_a_start_the_error_asks_for_one():
    model = ct.Model({"S": "-S*I", "I": "S*I - I"}, nonnegative=True, infected=["I"])
    with pytest.raises(ct.InputError, match=r"without births.*\[start\]"):
        ct.r0(model)


@pytest.mark.parametrize("sparse", [False, True])
def test_an_outbreak_in_age_groups(kept, sparse):
    def make():
        return ct.Model(
            {
                "S[i]": "-force*S[i]",
                "I[i]": "force*S[i] - i*I[i]",
                "R[i]": "0.9*i*I[i]",
                "D": "sum(i, I[i])/9",
            },
            {"beta": 1},
            indices={"i": 3},
            definitions={"force": "beta*sum(i, I[i])"},
            start={"S[i]": "1 - 1e-7*i", "I[i]": "1e-7*i"},
            nonnegative=True,
            infected=["I"],
        )

    model = kept(make) if sparse else make()
    result, number = ct.r0(model), 1 + 1 / 2 + 1 / 3
    assert (result.R0, result.disease_free["S_3"]) == approx((number, 1), rel=1e-12)
    share = brentq(lambda z: z - 1 + np.exp(-number * z), 0.1, 1)
    assert result.outbreak.attack_rate == approx(share, rel=1e-5)
    assert ct.sensitivity(model)["beta"] == approx(1)


def counted():
    """Cases and deaths obey a law with I, which is no total."""
    rates = {"S": "1 - beta*S*I - S", "I": "beta*S*I - 2*I", "C": "beta*S*I", "D": "I/2"}
    definitions = {"fatality": "D/C", "N": "S + I"}
    options = {"start": {"S": 1, "I": 0.1}, "indices": {"i": 1}, "nonnegative": True, "infected": ["I"]}
    return ct.Model(rates, {"beta": 4}, definitions=definitions, **options)


@pytest.mark.parametrize("sparse", [False, True])
def test_outputs_are_given_as_rates(kept, sparse):
    model = kept(counted) if sparse else counted()
    result = ct.diagram(model, "beta", (1, 5), marks=[4])
    assert (result.provenance.outputs, result.provenance.totals) == (("C", "D"), {})
    onset, *marks = result.points
    assert (onset["beta"], onset.direction) == (approx(2), "forward")
    endemic = max(marks, key=lambda point: point["I"])
    assert [endemic[name] for name in "SICDN"] == approx([0.5, 0.25, 0.5, 0.125, 0.75])
    assert np.isnan(endemic["fatality"])
    assert np.sort_complex(endemic.eigenvalues) == approx([-1 - 1j, -1 + 1j])
    assert [regime.label for regime in result.regimes] == ["stable: disease-free", "stable: endemic"]
    assert approx(2) == ct.r0(model).R0
    run = ct.simulate(model, 10, start={"S": 0.5, "I": 0.25})
    assert run["D"][-1] == approx(1.25)


def test_an_output_along_cycles_and_curves():
    rates = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - d*y", "catch": "d*y"}
    model = ct.Model(rates, {"K": 2, "d": 0.5}, nonnegative=True)
    result = ct.diagram(model, "K", (0.5, 3.5), cycles=True)
    labels = [regime.label for regime in result.regimes]
    assert (labels, result.warnings) == (["stable: without y", "stable: all present", "stable: cycle"], ())
    (cycles,) = result.cycles
    assert cycles.maxima["catch"] == approx(cycles.maxima["y"] / 2)
    (hopf,) = (c for c in ct.curves(model, {"K": (2, 4), "d": (0.4, 0.6)}).branches if c.kind == "HB")
    assert hopf["K"] == approx((1 + hopf["d"]) / (1 - hopf["d"]))
    assert all(e.certificate.status == "proved" for e in ct.certify(ct.equilibria(model)))
    assert ct.basins(model).warnings == ()


def test_a_sink_in_a_total_is_no_output():
    model = ct.Model({"A": "-A", "B": "A"}, start={"A": 3}, nonnegative=True)
    (only,) = found = ct.equilibria(model)
    assert (only["B"], found.provenance.outputs) == (3, ())


def with_counts(**start):
    """Deaths and cases bring conservation laws whose weights hold the parameters."""
    return ct.Model(
        {"S": "-new", "E": "new - s*E", "I": "s*E - (g + d)*I", "R": "g*I", "D": "d*I", "C": "s*E"},
        {"b": 0.7, "s": 0.3, "g": 0.2, "d": 0.03},
        definitions={"new": "b*S*I/(S + E + I + R)"},
        start=start,
        nonnegative=True,
        infected=["E", "I"],
    )


def test_conserved_totals_have_no_part_in_an_outbreaks_number():
    model = with_counts(S=1.945e7, I=100)
    assert ct.sensitivity(model).indices == approx({"b": 1, "s": 0, "g": -0.2 / 0.23, "d": -0.03 / 0.23})
    result = ct.r0(model)
    assert result.disease_free == {"S": 19450100, "E": 0, "I": 0, "R": 0, "D": 0, "C": 0}
    assert not result.provenance.totals and not result.warnings
    assert "total_C has no part in it" in ct.r0(model.with_parameters(total_C=5)).warnings[0]


@pytest.mark.parametrize("start", [{}, {"I": 100}, {"I": 100, "R": 5}])
def test_a_missing_start_is_asked_for_by_its_state(start):
    with pytest.raises(ct.InputError, match=r"under \[start\] \(S\)"):
        ct.r0(with_counts(**start))


def test_a_sweep_finds_the_threshold_of_an_outbreak():
    result = ct.sweep(with_counts(S=1e6, I=1), "b", (0, 1), grid={"d": [0.01, 0.1]}, workers=1)
    assert result.threshold == approx([0.21, 0.3]) and not result.warnings


def test_the_threshold_is_that_of_the_strain_which_the_parameter_moves():
    model = ct.Model(
        {"S": "-(a*I1 + b*I2)*S", "I1": "a*S*I1 - I1", "I2": "b*S*I2 - g*I2"},
        {"a": 3, "b": 2, "g": 0.5},
        start={"S": 1, "I1": 0, "I2": 0},
        nonnegative=True,
        infected=["I1", "I2"],
    )
    assert "R0_2 = 1 at b = 0.5" in str(ct.thresholds(model, "b", time_limit=0))
    assert ct.sensitivity(model, "threshold", parameter="b").indices == approx({"a": 0, "g": 1})


def test_herd_immunity_of_the_hosts_alone_where_they_also_infect_each_other():
    """With a share q of hosts immune, R0 = 1 at (1 - q)(c + a b) = 1; of vectors, (1 - q) a b = 1 - c."""
    model = ct.Model(
        {"S": "-(c*I + a*W)*S", "I": "(c*I + a*W)*S - I", "U": "-b*U*I", "W": "b*U*I - W"},
        {"a": 1.5, "b": 2, "c": 0.4},
        start={"S": 1, "U": 1},
        nonnegative=True,
        infected=["I", "W"],
    )
    assert ct.r0(model).outbreak.herd_immunities == approx({"S": 1 - 1 / 3.4, "U": 1 - 0.6 / 3})
    assert ct.r0(model.with_parameters(c=1.2)).outbreak.herd_immunities == approx({"S": 1 - 1 / 4.2})


def test_an_output_that_can_come_to_rest_is_warned_of():
    """z comes to rest in the first model, and grows for ever in the second."""
    resting, growing = (ct.Model({"x": "1 - x", "z": z}, nonnegative=True) for z in ("x^2 - 1", "x^2"))
    assert any("only a simulation gives the value that z keeps" in w for w in ct.equilibria(resting).warnings)
    assert not ct.equilibria(growing).warnings
