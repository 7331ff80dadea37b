"""Several diseases in one model: their numbers, invasion, and whose R_c is."""

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.formats.json import plain
from continuation.next_generation.diseases import diseases_of


def coinfection(**values):
    """Two SIS diseases that do not affect each other, so each invades the other with its own number."""
    return ct.Model(
        {
            "S": "1 - S - (fa + fb)*S + A + 2*B",
            "A": "fa*S - fb*A - 2*A + 2*AB",
            "B": "fb*S - fa*B - 3*B + AB",
            "AB": "fa*B + fb*A - 4*AB",
        },
        {"a": 3, "b": 6} | values,
        definitions={"flu": "A + AB", "cold": "B + AB", "fa": "a*flu", "fb": "b*cold"},
        nonnegative=True,
        infected=["A", "B", "AB"],
    )


def strains(**values):
    """They compete for hosts. Alone, strain 1 has a fold at b1 = 3/4 when k = 3."""
    return ct.Model(
        {"I1": "b1*I1*(1 + k*I1)*(1 - I1 - I2) - I1", "I2": "b2*I2*(1 - I1 - I2) - I2"},
        {"b1": 0.9, "b2": 0.95, "k": 3} | values,
        nonnegative=True,
        infected=["I1", "I2"],
        indices={"i": 1},
    )


def test_each_disease_has_its_number_and_its_invasion_number(tmp_path):
    result = ct.r0(coinfection())
    flu, cold = result.components
    assert [(c.name, c.infected, c.R0) for c in (flu, cold)] == [("flu", ("A",), 1.5), ("cold", ("B",), 2)]
    assert [(i.residents, i.number) for i in flu.invasions] == [(("cold",), approx(1.5))]
    assert [(i.residents, i.number) for i in cold.invasions] == [(("flu",), approx(2))]
    assert [part["R0"] for part in plain(result)["components"]] == [1.5, 2]
    result.save(tmp_path / "result.h5")
    assert ct.load(tmp_path / "result.h5") == result


def test_of_competing_strains_the_invasion_number_is_the_ratio():
    first, second = ct.r0(strains(b1=2, b2=3, k=0)).components
    assert (first.invasions[0].number, second.invasions[0].number) == approx((2 / 3, 3 / 2))


@pytest.mark.parametrize("other", [0.95, 0.5])
def test_r_c_is_the_number_of_the_disease_at_the_fold(other):
    model = strains(b2=other)
    result = ct.r0(model, "b1", (0.5, 1.5))
    assert (result.R_c, result.disease, result.fold.r0) == (approx(0.75), "1", approx(max(0.75, other)))
    assert [component.R0 for component in result.fold.components] == approx([0.75, other])
    indices = ct.sensitivity(model, result).indices  # R_c = 4 k/(1 + k)^2
    assert (indices["k"], indices["b2"]) == approx((-0.5, 0), abs=1e-12)
    low, high = ct.certify(result).fold.certificate.r0
    assert low <= 0.75 <= high < low + 1e-12
    ax = result.plot("I1")
    assert "1" in ax.get_xlabel()
    assert [line.get_xdata()[0] for line in ax.lines if line.get_label() == "_LP"] == approx([0.75])


def test_a_threshold_is_that_of_the_moved_disease_whatever_the_other_does():
    result = ct.thresholds(coinfection(), "a", time_limit=0)
    assert (result.threshold, result.direction, result.disease) == (approx(2), "forward", "flu")
    assert result.elimination is None


def test_regimes_and_regions_say_which_are_present(tmp_path):
    result = ct.diagram(coinfection(), "a", (1, 3))
    assert [(regime.label, regime.diseases) for regime in result.regimes] == [
        ("stable: endemic", (("cold",),)),
        ("stable: endemic", (("flu", "cold"),)),
    ]
    assert result.regimes[1].low == approx(2)
    colors = {line.get_color() for line in result.plot("flu").lines if line.get_label().endswith("_unstable")}
    assert len(colors) == 3
    result.save(tmp_path / "result.h5")
    assert ct.load(tmp_path / "result.h5") == result
    regions = ct.curves(coinfection(), {"a": (1, 3), "b": (2, 4)}).regions
    assert {title.removeprefix("stable: ") for title in regions.titles} == {
        "disease-free",
        *(f"endemic with {names}" for names in ("flu", "cold", "flu and cold")),
    }


def test_a_regime_says_which_species_is_absent():
    rates = {"S": "1 - S - 4*S*I", "I": "4*S*I - 2*I - I*P", "R": "I - R", "P": "c*I*P - P"}
    model = ct.Model(rates, {"c": 1}, nonnegative=True, infected=["I"])
    first, second = ct.diagram(model, "c", (1, 6)).regimes
    assert (first.title, second.title, second.low) == (
        "stable: endemic without P",
        "stable: endemic",
        approx(4),
    )


def test_the_diseases_of_a_large_model(kept):
    model = kept(strains)
    assert diseases_of(model) == {"1": ("I1",), "2": ("I2",)}
    result = ct.r0(model, "b1", (0.5, 1.5))
    assert [component.R0 for component in result.components] == approx([0.9, 0.95])
    assert (result.R_c, result.disease) == (approx(0.75), "1")
    assert ct.sensitivity(model, result)["k"] == approx(-0.5)


def test_a_vector_and_stages_without_infection_belong_to_no_further_disease():
    rates = {"Ih": "Iv*(1 - Ih) - Ih", "Iv": "3*Ih*(1 - Iv) - Iv", "Q": "Ih/2 - Q + T/2", "T": "Q/2 - T"}
    (only,) = ct.r0(ct.Model(rates, nonnegative=True, infected=list(rates))).components
    assert (only.infected, only.R0) == (("Ih", "Iv"), approx(np.sqrt(3)))


def test_the_window_of_bistability_is_told_in_the_number_of_its_own_strain():
    result = ct.thresholds(strains(), "b1", (0.5, 1.5), time_limit=0)
    assert approx((0.95, 1)) == result.bistable[0].R0  # the greater of the two, as at any point
    assert "from 0.75 (saddle-node, R0_1 = 0.75) to 1 (branch point, R0_1 = 1)" in str(result)


def test_a_parameter_that_moves_no_number_says_so_and_is_the_axis():
    result = ct.thresholds(strains(b1=1.5), "k", (0, 0.5), time_limit=0)
    assert "R_c of strain 1 is not known: R0_1 does not change with k. Vary another." in result.warnings
    assert result.plot().get_xlabel() == "$k$"
