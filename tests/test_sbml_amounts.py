"""Species are nonnegative unless the file shows otherwise; and what programs write besides the equations."""

import math
import pickle

import pytest
from pytest import approx
from test_sbml import conc, sbml

import continuation as ct
from continuation.cli.app import run
from continuation.formats import toml
from continuation.formats.sbml import read_model

NONNEGATIVE = (0, math.inf)


def ruled(start, **rates):
    species = {name: conc(value) for name, value in start.items()}
    return read_model(sbml(species=species, rules={f"{name}'": rate for name, rate in rates.items()}))


def test_a_rate_that_is_negative_only_far_from_the_solution_leaves_a_species_bounded():
    """B = 2 - A is eliminated. At rest A^2 = 1 or A = 3, and only A = 1 leaves both nonnegative."""
    law = "cell*(1 - A^2)*(3 - A)"
    text = sbml(species={"A": conc(0.5), "B": conc(1.5)}, reactions=[({"B": -1, "A": 1}, law, {})])
    found = ct.equilibria(read_model(text))
    assert [(e["A"], e["B"]) for e in found] == [approx((1, 1))] and not found.warnings


@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
@pytest.mark.parametrize("pace", [1e-7, 1, 1e7])
def test_the_signed_species_in_any_units(unit, pace):
    rates = {"V": f"-{unit} - V", "W": "V - W", "A": f"V^2/{unit} - A", "D": "-1000*D", "N": f"{unit} - N"}
    start = {"V": unit, "W": 0, "A": 0, "D": unit, "N": -unit}
    model = ruled(start, **{name: f"{pace}*({rate})" for name, rate in rates.items()})
    assert model.bounds == {"A": NONNEGATIVE, "D": NONNEGATIVE}
    assert ct.simulate(model, 1 / pace).warnings[0].startswith("V, W, N are signed")


def test_a_passing_dip_shows_a_sign_and_a_solvers_overshoot_does_not():
    assert ruled({"X": 0, "Y": 3}, X="1 - Y - X", Y="-Y").bounds == {"Y": NONNEGATIVE}
    assert ruled({"S": 1, "P": 0}, S="-S/(1e-9 + S)", P="S - P").nonnegative


def test_a_share_of_a_species_is_an_amount():
    rules = {"x'": "1 - x", "f'": "1 - f^2", "v'": "1 - v^2", "a": "x*f"}
    text = sbml(species={"x": conc(1), "a": {}}, values={"f": 0.5, "v": 0.5}, rules=rules)
    assert read_model(text).bounds == {"x": NONNEGATIVE, "f": NONNEGATIVE}


def test_a_state_that_saturates_is_an_amount_unless_it_turns_negative():
    rules = {"m'": "1 - 2*m/(K + m)", "v'": "-1 - v/(5 + v)", "w'": "1/(w - 3) - w"}
    model = read_model(sbml(values={"m": 0.5, "v": 0.5, "w": 0.5, "K": 0.3}, rules=rules))
    assert model.bounds == {"m": NONNEGATIVE} and not ct.simulate(model, 1).warnings


def test_the_warning_survives_saving_and_converting(tmp_path):
    (tmp_path / "v.xml").write_text(sbml(species={"V": conc(-60)}, rules={"V'": "-70 - V"}))
    model = ct.load_model(tmp_path / "v.xml")
    ct.simulate(model, 1).save(tmp_path / "v.h5")
    assert run(["convert", str(tmp_path / "v.xml"), "-o", str(tmp_path / "v.toml")]) == 0
    copies = [ct.load_model(tmp_path / name) for name in ("v.h5", "v.toml")]
    for again in (*copies, pickle.loads(pickle.dumps(model))):
        assert again == model
        (warning,) = ct.simulate(again.with_start(V=1), 1).warnings
        assert warning.startswith("V is signed")


def test_each_analysis_names_a_signed_state_once():
    equations = {"I": "b*I*(1 - I) - I", "V": "-1 - V"}
    model = ct.Model(equations, {"b": 2, "c": 1}, infected=["I"], start={"I": 0.5, "V": 0}, signed=["V"])
    results = [
        ct.r0(model),
        ct.r0(model, "b", (0.5, 3)),
        ct.thresholds(model, time_limit=0),
        ct.thresholds(model, "b", (0.5, 3), time_limit=0),
        ct.sensitivity(model),
        ct.follow(model, "b", (2, 3)),
        ct.sweep(model, "b", (0.5, 3), grid={"c": [1, 2]}, workers=1),
    ]
    assert [sum("V is signed" in text for text in result.warnings) for result in results] == [1] * 7


def test_a_signed_state_cannot_be_kept_nonnegative():
    with pytest.raises(ct.InputError, match=r"line 1, signed: V is kept from negative values by \[bounds\]"):
        toml.read_model("signed = [V]\n[equations]\nV = -V\n[bounds]\nV = [0, inf]")


def test_a_package_of_level_3_on_a_file_of_level_2():
    plain = sbml(species={"A": conc(1)}, rules={"A'": "1 - A"}, level=(2, 4))
    marks = (
        'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false" '
        'xmlns:old="http://projects.eml.org/bcb/sbml/level2" old:required="false"'
    )
    assert read_model(plain.replace("<sbml ", f"<sbml {marks} ")) == read_model(plain)
    with pytest.raises(ct.InputError, match="package 'layout'"):
        read_model(plain.replace("<sbml ", f"<sbml {marks.replace('false', 'true')} "))


@pytest.mark.parametrize("level", [(3, 2), (3, 1), (2, 4)])
def test_a_rule_with_no_math_has_no_effect(level):
    rules = {"A'": "j + k + m - A", "j": None, "k'": None, "m(0)": None}
    given = {"species": {"A": conc(1)}, "values": {"j": 1, "k": 2, "m": 3}, "level": level}
    model = read_model(sbml(**given, rules=rules, edit=lambda model: model.createAlgebraicRule()))
    assert (model.states, model.parameters) == (("A",), {"j": 1, "k": 2, "m": 3, "cell": 2})
