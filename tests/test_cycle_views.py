"""Cycles as users meet them: the command, tables, JSON, files and figures.

The model has circles of radius R where a + 2 R^2 - R^4 = 0, all of period pi. They fold at a = -1.
"""

import json
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib import pyplot

import continuation as ct
from continuation.cli.app import run
from continuation.results import End, Limit

SAVED = Path(__file__).parent / "fixtures/cycles-v1.h5"
MODEL = """[parameters]
a = -0.75
[definitions]
q = "x^2 + y^2"
[equations]
x = "x*(a + 2*q - q^2) - 2*y"
y = "y*(a + 2*q - q^2) + 2*x"
[start]
x = 2
y = 0
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text(MODEL)
    yield
    pyplot.close("all")


def printed(capsys, *words):
    capsys.readouterr()
    assert run([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_and_show(capsys):
    found = printed(capsys, "diagram", "m.toml", "--vary=a=-2:1", "--cycles", "--mark=-0.75", "-o", "d.h5")
    assert printed(capsys, "show", "d.h5") == found
    fold, *marks = (point for point in found["points"] if "period" in point)
    assert (fold["kind"], "orbit" in fold) == ("LPC", False)
    assert [fold["parameters"]["a"], fold["period"]] == pytest.approx([-1, np.pi])
    radii = {mark["orbit"]["stable"]: mark["orbit"]["definitions"]["q"][0] for mark in marks}
    assert radii == pytest.approx({False: 0.5, True: 1.5})
    (cycle,) = found["cycles"]
    assert "states" not in cycle and len(cycle["maxima"]["x"]) == len(cycle["stable"]) == cycle["steps"]


@pytest.mark.parametrize("start", [["run.h5"], [SAVED, "--point", "LPC"]])
def test_a_cycle_with_no_hopf_point_in_range(start, capsys):
    assert run(["simulate", "m.toml", "--until", "40", "-o", "run.h5"]) == 0
    command = ["diagram", "m.toml", "--vary=a=-2:-0.5"]
    assert len(printed(capsys, *command, "--cycles")["cycles"]) == 1  # the flow finds it too
    (fold,) = printed(capsys, *command, "--from", *start)["points"]
    assert (fold["kind"], fold["parameters"]["a"]) == ("LPC", pytest.approx(-1))


def test_files_of_version_1_still_open():
    diagram = ct.load(SAVED)
    diagram.save("again.h5")
    assert ct.load("again.h5") == diagram
    (cycle,) = diagram.cycles
    for row in range(len(cycle)):
        q = cycle.orbit(row)["q"]
        np.testing.assert_allclose(cycle["a"][row] + 2 * q - q**2, 0, atol=1e-5)


def test_orbits_that_do_not_fit_are_damage():
    ct.load(SAVED).save("d.h5")
    with h5py.File("d.h5", "r+") as file:
        file["cycles/0/offsets"][1] += 1
    with pytest.raises(ct.InputError, match="damaged"):
        ct.load("d.h5")


def test_tables():
    diagram = ct.load(SAVED)
    assert "fold of cycles (LPC1) -1 3.14159" in " ".join(repr(diagram).split())
    folds = tuple(replace(diagram.points[0], parameters={"a": -k / 100}) for k in range(100, 0, -1))
    limits = (Limit(kind="saddle", value=0.625),)
    cycle = replace(diagram.cycles[0], points=folds, ends=(End.HOPF, End.PERIOD), limits=limits)
    text = " ".join(repr(replace(diagram, points=folds, cycles=(cycle,))).split())
    assert text.count("(LPC") == 6 and "(LPC100)" in text and "94 more LPC points" in text
    assert "a = 0.625: has a period that grows without bound as the orbit nears a saddle" in text


def test_the_envelope_changes_style_at_the_fold():
    lines = ct.load(SAVED).plot("x").lines
    for label, side in (("_stable cycle", 1), ("_unstable cycle", -1)):
        a, x = np.vstack([line.get_xydata() for line in lines if line.get_label() == label]).T
        np.testing.assert_allclose(a + 2 * x**2 - x**4, 0, atol=1e-3)
        assert (side * (x**2 - 1)).min() == pytest.approx(0, abs=1e-4)
        assert x.min() == pytest.approx(-x.max(), abs=1e-4)


def test_an_orbit_is_drawn_on_its_circle():
    line = ct.load(SAVED).points[0].orbit.plot_phase("x", "y").lines[0]
    np.testing.assert_allclose(np.hypot(*line.get_xydata().T), 1, atol=1e-5)


@pytest.mark.parametrize(
    "words",
    ["--period", "--phase x,y,q", "--multipliers", "--point UZ2", "--point UZ1 --multipliers"],
)
def test_figures(words):
    assert run(["plot", str(SAVED), "-o", "f.svg", *words.split()]) == 0
    assert Path("f.svg").stat().st_size


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plot SAVED -o f.png --point UZ", "Choose one with --point: LPC1"),
        ("plot SAVED -o f.png --cycle 2 --multipliers", "from 1 to 1"),
        ("plot SAVED -o f.png --phase x", "two or three"),
        ("plot SAVED -o f.png --phase x,w", "no quantity 'w'"),
        ("plot SAVED -o f.png --period --multipliers", "one of"),
        ("diagram m.toml --vary a=0:1 --doublings 1", "Add --cycles"),
        ("diagram m.toml --vary a=0:1 --point UZ", "Add --from"),
        ("diagram m.toml --vary a=0:1 --from SAVED --point LPC", "outside the range"),
        ("diagram sivs --vary beta=0.1:1 --from SAVED --point LPC", "other states"),
    ],
)
def test_bad_input(words, message, capsys):
    assert run([str(SAVED) if word == "SAVED" else word for word in words.split()]) == 2
    assert message in " ".join(capsys.readouterr().err.split())


def test_a_point_on_a_cycle_is_no_equilibrium():
    model, fold = ct.load_model("m.toml"), ct.load(SAVED).points[0]
    with pytest.raises(ct.InputError, match="on a cycle"):
        ct.follow(model, "a", (-2, 1), start=fold)
    with pytest.raises(ct.InputError, match="on a cycle"):
        ct.sensitivity(model, of=fold)


def test_a_loop_is_named_at_the_end_of_its_branch_of_cycles():
    """On the unit circle the angle has the rate a - y, so it comes to rest at x = 0 when a = 1."""
    rates = {"x": "x*(1 - x^2 - y^2) - y*(a - y)", "y": "y*(1 - x^2 - y^2) + x*(a - y)"}
    found = ct.diagram(ct.Model(rates, {"a": 2}), "a", (0.5, 2), cycles=True)
    (fold,) = (point for point in found.points if point.kind == "LP")
    diagram = replace(found, points=(fold, replace(fold, kind="SNIC")))
    for ax, height in ((diagram.plot("x"), 1), (diagram.plot_period(), found.cycles[0].period.max())):
        (marker,) = (line.get_xydata()[0] for line in ax.lines if line.get_label() == "_SNIC")
        assert marker == pytest.approx([1, height], rel=1e-5)
        assert "SNIC" in [text.get_text() for text in ax.texts]
    assert "_SNIC" not in [line.get_label() for line in diagram.plot("x", x="y").lines]
