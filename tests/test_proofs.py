"""True claims are proved with enclosures that hold the closed forms, and false ones fail."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest

import continuation as ct
from continuation.cli.app import run


def bounded(name, **bounds):
    return ct.Model(**{**ct.load_model(name)._source(), "bounds": bounds})


SIVS = bounded("sivs", I=(0, 153.6), V=(0, 153.6))


def holds(ends, value):
    low, high = map(Fraction, ends)
    return low <= Fraction(str(value)) <= high and high - low <= 1e-15 * abs(high)


def outcome(result, **changes):
    """Of the first point, after changing its claims."""
    changed = replace(result, points=(replace(result.points[0], **changes),))
    certificate = ct.certify(changed).points[0].certificate
    return certificate.status, certificate.reason


def test_fold_branch_point_and_critical_number():
    model = ct.Model({"I": "b*(1 - I)*I - I - 2*I/(1 + 10*I)"}, {"b": 2.7}, nonnegative=True, infected=["I"])
    result = ct.certify(ct.r0(model, "b", (1, 4)))
    fold, crossing = (point.certificate for point in result.diagram.points)
    with mp.workdps(40):
        exact = (300 + mp.sqrt(300**2 - 400 * 121)) / 242
        assert holds(fold.parameters["b"], exact)
        assert holds(result.fold.certificate.r0, exact / 3)
    assert holds(crossing.parameters["b"], 3)
    assert crossing.state["I"] == (0, 0)
    assert "it is transcritical and backward" in crossing.facts
    assert holds(result.certificate.r0, "0.9")
    assert result.diagram.certificate.status == "undecided"
    assert "no finite [bounds] for I" in result.diagram.certificate.reason


def test_a_decimal_is_exact():
    """In doubles, 0.1 + 0.2 - 0.3 is 5.6e-17."""
    model = ct.Model({"x": "p - 1 - 1e5*(a + b - c) - x^2"}, {"p": 2, "a": 0.1, "b": 0.2, "c": 0.3})
    assert holds(ct.certify(ct.diagram(model, "p", (0, 3))).points[0].certificate.parameters["p"], 1)


BRUSSELATOR = ct.Model({"x": "1.7 - (p + 1)*x + x^2*y", "y": "p*x - x^2*y"}, {"p": 1})


def test_hopf_point():
    diagram = ct.diagram(BRUSSELATOR, "p", (1, 6))
    certificate = ct.certify(diagram).points[0].certificate
    assert holds(certificate.parameters["p"], "3.89")
    assert "it is supercritical" in certificate.facts
    assert outcome(diagram, criticality="subcritical") == ("refuted", "it is supercritical, not subcritical")
    assert outcome(diagram, other_unstable=1)[0] == "refuted"
    assert outcome(diagram, kind="LP") == ("refuted", "no eigenvalue is zero there")


@pytest.mark.parametrize(
    ("name", "parameter", "span"),
    [("sivs_full", "eta", (1, 20)), ("ecoepidemic", "r", (0.5, 4)), ("malaria", "beta1", (1, 20))],
)
def test_every_point_of_the_papers(name, parameter, span):
    points = ct.certify(ct.diagram(ct.load_model(name), parameter, span)).points
    assert len(points) > 1
    for point in points:
        assert point.certificate.parameters[parameter] == pytest.approx((point[parameter],) * 2, 1e-13)


@pytest.mark.parametrize("shift", [1e-3, 1e-6, 3e-8])
def test_a_shifted_point_is_not_proved(shift):
    diagram = ct.diagram(ct.load_model("sivs"), "beta", (0.2, 0.5))
    status = outcome(diagram, parameters={"beta": diagram.points[0]["beta"] * (1 + shift)})[0]
    assert status == "refuted" if shift > 1e-7 else status != "proved"


def test_a_wrong_direction_is_refuted():
    diagram = ct.diagram(ct.load_model("sivs"), "beta", (0.33, 0.5))
    assert outcome(diagram, direction="forward") == ("refuted", "it is backward, not forward")


def test_a_neutral_saddle_is_no_hopf_point():
    focus = ct.diagram(ct.Model({"x": "y", "y": "-x + p*y - y^3"}, {"p": 0}), "p", (-1, 1))
    saddle = ct.diagram(ct.Model({"x": "y", "y": "x + p*y - y^3"}, {"p": 0}), "p", (-1, 1))
    assert outcome(focus)[0] == "proved"
    assert outcome(replace(saddle, points=focus.points)) == (
        "refuted",
        "no eigenvalue is on the imaginary axis there",
    )


@pytest.mark.parametrize(
    ("equations", "reason"),
    [
        ({"x": "p*x - x^3"}, "pitchfork"),
        ({"x": "p - abs(x - 1)"}, "not smooth"),
        ({"x": "p*x - y", "y": "x + p*y"}, "Lyapunov coefficient may be zero"),
        ({"x": "(x - 1)*(p - x + 1)"}, "no invariant face"),
    ],
)
def test_what_cannot_be_proved_is_undecided(equations, reason):
    result = ct.certify(ct.diagram(ct.Model(equations, {"p": 0.5}), "p", (-1, 1)))
    certificate = result.points[0].certificate
    assert (certificate.status, certificate.parameters, certificate.facts) == ("undecided", {}, ())
    assert reason in certificate.reason
    assert "proved" not in repr(result).split("Proofs")[1].replace("could be proved", "")


def test_sivs_has_exactly_three_equilibria():
    found = ct.equilibria(SIVS)
    result = ct.certify(found)
    assert result.certificate.facts == ("the bounds hold exactly these 3 equilibria",)
    assert [e.certificate.facts[-1] for e in result] == ["it is stable", "it is unstable", "it is stable"]
    for k in range(3):
        fewer = ct.certify(replace(found, equilibria=found.equilibria[:k] + found.equilibria[k + 1 :]))
        assert fewer.certificate.status == "refuted"
        assert f"I = {found[k]['I']:.9g}" in fewer.certificate.reason
    for listed in ((*found, found[1]), (replace(found[0], stable=False), *found.equilibria[1:])):
        assert ct.certify(replace(found, equilibria=listed)).certificate.status == "refuted"
    assert "budget ran out" in ct.certify(found, budget=10).certificate.reason


@pytest.mark.parametrize(
    ("rates", "count"),
    [
        ({"x": "sin(3*x) - y", "y": "x/4 - y"}, 7),
        ({"x": "exp(-x^2) - y", "y": "abs(x - 0.5) - y"}, 2),
        ({"x": "(x - 1)*(x - 1.000001)", "y": "x - y"}, 2),
        ({"x": "heav(x) - 0.5 - x", "y": "-y"}, None),
        ({"x": "(x - 1)^2", "y": "-y"}, None),
    ],
)
def test_lists_of_other_kinds_of_function(rates, count):
    result = ct.certify(ct.equilibria(ct.Model(rates, bounds={"x": (-5, 5), "y": (-5, 5)})))
    assert result.certificate.status == ("undecided" if count is None else "proved")
    assert count in (None, len(result))


def test_a_closed_population():
    rates = {"S": "-0.002*S*I + I", "I": "0.002*S*I - I"}
    model = ct.Model(rates, start={"S": 999, "I": 1}, bounds={"I": (0, 1000)}, nonnegative=True)
    result = ct.certify(ct.equilibria(model))
    assert result.certificate.status == "proved"
    assert holds(result[1].certificate.state["S"], 500)


def test_a_branch_that_the_search_missed_is_added():
    """The isola is a ten-thousandth of the range wide, round the model's own value."""
    model = ct.Model({"x": "(x - 2)*(1 - (20*x)^2 - ((p - 0.4)*2e4)^2)"}, {"p": 0.4}, bounds={"x": (-3, 3)})
    whole = ct.diagram(model, "p", (0, 1))
    assert whole.audit.added == 1
    diagram = replace(whole, branches=tuple(b for b in whole.branches if not b.points), points=())
    assert len(diagram.branches) == 1
    mended = ct.certify(diagram)
    assert (len(mended.branches), mended.certificate.status) == (2, "proved")
    assert all(map(holds, (p.certificate.parameters["p"] for p in mended.points), ["0.39995", "0.40005"]))
    assert len(mended.points) == 2


def test_a_mended_diagram_renews_its_warnings_whatever_their_wording():
    model = ct.Model(
        {"I": "b*(1 - I)*I - I - 2*I/(1 + 10*I)"}, {"b": 2.5}, bounds={"I": (0, 1)}, infected=["I"]
    )
    result = ct.r0(model, "b", (1, 4))
    healthy = tuple(branch for branch in result.diagram.branches if not branch["I"].any())
    lacking = replace(result.diagram, branches=healthy, points=())
    stale = replace(result, diagram=lacking, fold=None, R_c=None, warnings=("No R_c, in an older wording.",))
    mended = ct.certify(stale)
    assert (mended.R_c, mended.warnings) == (pytest.approx(result.R_c), result.warnings)


def test_saved_certificates_are_checked_again(tmp_path, capsys):
    path = str(tmp_path / "proved.h5")
    assert run(["r0", "sivs", "--vary", "beta=0.2:0.5", "--certify", "-o", path]) == 0
    assert "R_c lies in [0.92037570228850" in capsys.readouterr().out
    assert run(["show", path, "--verify"]) == 0
    assert "Proved again from the file: 4 of 5" in capsys.readouterr().err

    saved = ct.load(path)
    (low, high), honest = saved.fold.certificate.r0, saved.fold.certificate
    edits = [{"r0": (low + 1e-14, high + 1e-14)}, {"r0": (0.0, 1.0)}, {"facts": ("it is stable",)}]
    forged = [replace(saved, fold=replace(saved.fold, certificate=replace(honest, **edit))) for edit in edits]
    promoted = replace(saved.diagram.certificate, status="proved")
    forged += [replace(saved, R_c=0.95), replace(saved, diagram=replace(saved.diagram, certificate=promoted))]
    forged += [replace(saved, provenance=ct.r0(ct.load_model("sivs").with_parameters(phi=16.001)).provenance)]
    for result in forged:
        result.save(path)
        assert run(["show", path, "--verify"]) == 1
        assert "do not hold" in capsys.readouterr().err
    ct.r0(SIVS).save(path)
    assert run(["show", path, "--verify"]) == 2


def test_the_first_format_still_verifies():
    saved = ct.load(Path(__file__).parent / "fixtures" / "certified-v1.h5")
    assert saved.diagram.certificate.status == "proved"
    assert ct.verify(saved) == []


def test_json(capsys):
    assert run(["diagram", "sivs", "--vary", "beta=0.2:0.5", "--certify", "--json"]) == 0
    point = json.loads(capsys.readouterr().out)["points"][0]
    assert point["certificate"]["status"] == "proved"
    assert point["certificate"]["parameters"]["beta"] == pytest.approx(
        [point["parameters"]["beta"]] * 2, 1e-14
    )
    assert run(["equilibria", "sivs", "--certify", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["certificate"]["status"] == "undecided"


@pytest.mark.parametrize("edge", ["0.3", "0.1", "1/3", "1e23"])
def test_an_equilibrium_on_a_bound_that_is_no_double(edge):
    found = ct.equilibria(ct.Model({"x": f"{edge} - x"}, bounds={"x": (0, edge)}))
    assert len(found) == 1
    for listed in (found, replace(found, equilibria=())):
        assert ct.certify(listed).certificate.status == "undecided"


def test_the_cut_of_atan2_hides_no_equilibrium():
    """The slopes are regular throughout, yet there is a root on either side of y = 0."""
    rates = {"x": "-2 - x", "y": "atan2(y, x) - 10*y"}
    found = ct.equilibria(ct.Model(rates, bounds={"x": (-3, -1), "y": (-0.31, 0.9)}))
    assert len(found) == 2
    fewer = replace(found, equilibria=found.equilibria[1:])
    assert ct.certify(fewer, budget=2000).certificate.status != "proved"


def test_a_condition_that_is_no_comparison_is_a_switch():
    """The first rate is x, so zero is unstable. The second vanishes at zero alone of its neighbours."""
    found = ct.equilibria(ct.Model({"x": "where(x, x, -x)"}))
    stable = replace(found, equilibria=(replace(found[0], stable=True),))
    assert ct.certify(stable)[0].certificate.status == "undecided"
    found = ct.equilibria(ct.Model({"x": "where(x, x - 5, 0) + 10*x"}, bounds={"x": (-1, 2)}))
    fewer = replace(found, equilibria=tuple(e for e in found if e["x"]))
    assert ct.certify(fewer, budget=2000).certificate.status != "proved"


def test_the_disease_free_state_is_the_listed_one():
    result = ct.r0(SIVS)
    assert ct.certify(replace(result, disease_free={"I": 0.0, "V": 100.0})).certificate.status == "refuted"
    assert ct.certify(replace(result, R0=np.nan)).certificate.status == "refuted"


def test_a_branch_must_pass_through_its_equilibrium():
    diagram = ct.diagram(ct.Model({"x": "p - x"}, {"p": 0.5}, bounds={"x": (-5, 5)}), "p", (0, 1))
    assert ct.certify(diagram).certificate.status == "proved"
    (branch,) = diagram.branches
    moved = replace(diagram, branches=(replace(branch, states={"x": branch["x"] + 3}),))
    assert ct.certify(moved).certificate.status == "undecided"
    narrow = ct.diagram(ct.Model({"x": "p - x"}, {"p": 0.5}, bounds={"x": (-5, 0.4)}), "p", (0, 1))
    assert ct.certify(replace(narrow, branches=diagram.branches)).certificate.status == "undecided"


def test_no_edit_escapes_the_check():
    """The parameter is called R0, like the enclosure beside it."""
    model = ct.Model(
        {"I": "R0*(1 - I)*I - I - 2*I/(1 + 10*I)"}, {"R0": 2.7}, nonnegative=True, infected=["I"]
    )
    result = ct.certify(ct.r0(model, "R0", (1, 4)))
    diagram = result.diagram
    assert ct.verify(result) == []

    def edited(part, **edit):
        point = part.points[0]
        point = replace(point, certificate=replace(point.certificate, **edit))
        return replace(part, points=(point, *part.points[1:]))

    forged = [
        edited(diagram, parameters={"R0": (1.0, 1.1)}),
        edited(diagram, status="Proved"),
        edited(diagram, status="undecided"),
        edited(diagram, status="refuted"),
        replace(diagram, branches=tuple(edited(b, facts=("it is stable",)) for b in diagram.branches)),
        replace(diagram, provenance=replace(diagram.provenance, parameters={"R0": 2.0})),
        replace(result, R_c=result.R_c * (1 + 1e-7), fold=replace(result.fold, r0=result.R_c * (1 + 1e-7))),
        replace(result, fold=replace(result.fold, r0=0.5)),
    ]
    assert [bool(ct.verify(one)) for one in forged] == [True] * len(forged)

    tiny = ct.certify(ct.equilibria(ct.Model({"x": "1e-60 - x"})))
    missed = replace(tiny[0].certificate, state={"x": (2e-60, 3e-60)})
    assert ct.verify(tiny) == []
    assert ct.verify(replace(tiny, equilibria=(replace(tiny[0], certificate=missed),)))


def test_a_large_model_keeps_its_result():
    model = ct.Model({"u[i]": "p - u[i]"}, {"p": 0.5}, indices={"i": 101})
    for result in (ct.equilibria(model), ct.diagram(model, "p", (0, 1))):
        certified = ct.certify(result)
        assert certified.certificate.reason.endswith("the budget allows 40 states at most")
        assert ct.verify(certified) == []


@pytest.fixture(scope="module")
def hopf_and_fold():
    model = ct.Model({"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)"}, {"a": 0.3})
    fold = ct.Model({"x": "a - x^2"}, {"a": 0.3})
    return [ct.diagram(one, "a", (-1, 1)).branches[0] for one in (model, fold)]


@pytest.mark.parametrize(
    ("which", "change", "reason"),
    [
        (0, {"multiplicity": 2}, "multiplicity is 1, not 2"),
        (1, {"multiplicity": 3}, "multiplicity is 1, not 3"),
        (0, {"lyapunov": 2.0}, "l1 is negative"),
        (0, {"relative_lyapunov": 2.0}, "relative l1 is negative"),
        (0, {"type": "pitchfork"}, "no type"),
        (1, {"type": "pitchfork"}, "no type"),
        (1, {"direction": "backward"}, "no direction"),
    ],
)
def test_every_verdict_beside_a_point_is_checked(hopf_and_fold, which, change, reason):
    assert outcome(hopf_and_fold[which])[0] == "proved"
    status, said = outcome(hopf_and_fold[which], **change)
    assert status == "refuted" and reason in said


def test_the_table_says_what_is_not_proved(hopf_and_fold):
    text = str(ct.certify(hopf_and_fold[0]))
    assert "l1 is negative" in text and "not proved: eigenvalues, the size of l1" in text


@pytest.mark.parametrize(("a", "kind"), [(1, "focus"), (0.1, "node"), (-1, "saddle")])
def test_the_type_of_an_equilibrium_is_checked(a, kind):
    found = ct.equilibria(ct.Model({"x": "y", "y": "-a*x - y"}, {"a": a}))
    assert f"it is a {kind}" in ct.certify(found)[0].certificate.facts
    for other in {"focus", "node", "saddle", "saddle-focus"} - {kind}:
        changed = replace(found, equilibria=(replace(found[0], type=other),))
        assert ct.certify(changed)[0].certificate.status == "refuted"


def test_a_kind_of_point_from_a_later_release_is_undecided(hopf_and_fold):
    assert outcome(hopf_and_fold[1], kind="ZZ") == (
        "undecided",
        "proofs do not cover this kind of point (ZZ)",
    )
