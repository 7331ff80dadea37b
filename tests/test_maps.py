"""What users see of a two-parameter diagram: the command, its tables, JSON, files and figure."""

import json
from dataclasses import replace
from pathlib import Path

import h5py
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import continuation as ct
from continuation.cli.app import run

matplotlib.use("agg")
FIXTURE = Path(__file__).parent / "fixtures" / "curves-v1.h5"
# R0 = beta / (1 + k). The endemic curve is beta = (1 + k / (1 + h I)) / (1 - I), whose slope at I = 0 is
# 1 + k - h k. So with h = 3 the direction changes at k = 1/2, beta = 3/2.
SIS = """nonnegative = true
infected = ["I"]
[parameters]
beta = 2.5
k = 2
h = 3
[equations]
I = "beta*(1 - I)*I - I - k*I/(1 + h*I)"
"""
BOX = "--vary beta=1:5 --vary k=0.1:3"
LABELS = {0: "stable: disease-free", 1: "bistable: disease-free, endemic", 2: "stable: endemic"}


def label_at(beta, k):
    infected = np.linspace(0, 0.99, 2000)
    least = ((1 + k / (1 + 3 * infected)) / (1 - infected)).min()
    return LABELS[int(beta > least) + int(beta > 1 + k)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sis.toml").write_text(SIS)
    yield
    pyplot.close("all")


@pytest.fixture
def call(capsys):
    def call(line, status=0):
        found = run(line.split())
        out, err = capsys.readouterr()
        assert found == status, err
        return err if status else out

    return call


def drawn(ax, name):
    lines = [line for line in ax.lines if line.get_label() == f"_{name}"]
    return [line for line in lines if np.isfinite(line.get_xydata()).all()]


def test_the_command_saves_what_it_prints(call):
    printed = call(f"curves sis.toml {BOX} -o map.h5 --plot map.svg --json")
    found = json.loads(printed)
    (turn,) = found["points"]
    assert (turn["kind"], turn["parameters"]) == ("DT", pytest.approx({"beta": 1.5, "k": 0.5}))
    assert {region["label"] for region in found["regions"]} == set(LABELS.values())
    assert all(region["label"] == label_at(**region["example"]) for region in found["regions"])
    shares = {region["label"]: region["share"] for region in found["regions"]}
    assert shares[LABELS[2]] == pytest.approx((5 - 2.55) / 4, abs=0.01)
    (crossing,) = (curve for curve in found["branches"] if curve["kind"] == "BP")
    sides = zip(crossing["parameters"]["k"], crossing["backward"], strict=True)
    assert all(backward is (k > 0.5) for k, backward in sides if abs(k - 0.5) > 1e-6)
    assert len(printed) < 100_000
    assert call("show map.h5 --json") == printed
    assert all(words in call("show map.h5") for words in ("change of direction (DT)", "backward", LABELS[1]))
    call("plot map.h5 -o again.svg")
    assert Path("again.svg").read_bytes() == Path("map.svg").read_bytes()
    assert "two-parameter diagram" in call("plot map.h5 -o again.svg --y I", 2)


def test_a_saved_point_brings_its_own_parameters(call):
    call("diagram sis.toml --vary beta=1:5 --set h=10 -o line.h5")
    found = json.loads(call(f"curves sis.toml {BOX} --from line.h5 --point LP --json"))
    assert found["points"][0]["parameters"] == pytest.approx({"beta": 10 / 9, "k": 1 / 9})
    assert found["regions"] is None
    assert "LP1 (beta = 2.08248), BP1 (beta = 3)" in call(f"curves sis.toml {BOX} --from line.h5", 2)
    assert "no point HB" in call(f"curves sis.toml {BOX} --from line.h5 --point HB", 2)
    assert "input" in call(f"curves sis.toml {BOX} --from line.h5 --point LP -o line.h5", 2)
    assert "other states" in call("curves sivs --vary beta=1:5 --vary phi=1:2 --from line.h5 --point LP", 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--vary beta=1:5", "two parameters"),
        ("--vary beta=1:5 --vary beta=1:2", "twice"),
        ("--vary beta=1:5 --vary kk=1:2", "'k'"),
        (f"{BOX} --point LP", "--from"),
        (f"{BOX} --from none.h5", "no file"),
        (f"{BOX} --from {Path(__file__).parent}/fixtures/diagram-v1.h5 --set h=1", "Leave out --set"),
    ],
)
def test_bad_input(call, options, words):
    assert words in call(f"curves sis.toml {options}", 2)


def test_a_file_of_version_1_still_opens_and_is_drawn():
    result = ct.load(FIXTURE)
    result.save("again.h5")
    assert ct.load("again.h5") == result
    ax = result.plot()
    assert (ax.get_xlim(), ax.get_ylim()) == ((1, 5), (0.1, 3))
    for side, span in (("forward", [0.1, 0.5]), ("backward", [0.5, 3])):
        (line,) = drawn(ax, f"$R_0 = 1$, {side}")
        assert [min(line.get_ydata()), max(line.get_ydata())] == pytest.approx(span)
    (mesh,) = ax.collections
    shade = {patch.get_label(): patch.get_facecolor() for patch in ax.patches}
    corners, colors = mesh.get_coordinates(), mesh.to_rgba(mesh.get_array())
    for row, column in ((390, 20), (390, 280), (20, 300)):
        assert tuple(colors[row, column]) == shade[label_at(*corners[row, column])]
    assert set(shade) == set(LABELS.values()) <= {text.get_text() for text in ax.get_legend().get_texts()}


def test_a_hopf_curve_changes_its_stroke_at_the_bautin_point():
    """The normal form with l1 = b - 1, on a log axis."""
    growth = "(a + (b - 1)*(x^2 + y^2) - (x^2 + y^2)^2)"
    equations = {"x": f"{growth}*x - y", "y": f"{growth}*y + x"}
    result = ct.curves(ct.Model(equations, {"a": 0, "b": 1}), {"a": (-1, 1), "b": (1e-3, 1e3)})
    assert "l2 = -" in repr(result)
    ax = result.plot()
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    for side, span in (("supercritical", [1e-3, 1]), ("subcritical", [1, 1e3])):
        (line,) = drawn(ax, f"Hopf, {side}")
        assert [min(line.get_ydata()), max(line.get_ydata())] == pytest.approx(span)
    (curve,) = result.branches
    hidden = replace(result, branches=(replace(curve, other_unstable=(curve["b"] > 100).astype(int)),))
    thin, thick = sorted(drawn(hidden.plot(), "Hopf, subcritical"), key=lambda line: line.get_linewidth())
    assert thin.get_linewidth() < thick.get_linewidth() and thin.get_ydata().max() == pytest.approx(1e3)


def test_an_empty_map_says_so():
    result = ct.curves(ct.Model({"x": "a + b - x"}, {"a": 0, "b": 0}), {"a": (0, 1), "b": (0, 1)})
    assert "No curve" in repr(result)
    assert any("No curve" in text.get_text() for text in result.plot().texts)


def test_a_cell_without_a_label_is_damage():
    ct.load(FIXTURE).save("map.h5")
    with h5py.File("map.h5", "r+") as file:
        file["regions/cells"][0, 0] = 3
    with pytest.raises(ct.InputError, match="damaged"):
        ct.load("map.h5")
