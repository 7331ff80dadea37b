"""Contours of a sweep, and two-parameter diagrams whose axes are reproduction numbers."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.container import BarContainer
from matplotlib.contour import ContourSet

import continuation as ct
from continuation.cli.app import run
from continuation.formats.toml import model_text
from continuation.view.figures.regions import region_colors

matplotlib.use("agg")


def strains(first="b1", second="b2"):
    """R0_1 = first/2 and R0_2 = second/4. The greater excludes the other."""
    equations = {
        "S": f"1 - S - ({first})*S*I1 - ({second})*S*I2",
        "I1": f"({first})*S*I1 - 2*I1",
        "I2": f"({second})*S*I2 - 4*I2",
    }
    return ct.Model(equations, {"b1": 3, "b2": 3}, nonnegative=True, infected=["I1", "I2"])


@pytest.fixture(autouse=True)
def tidy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def competition():
    return ct.curves(strains(), {"b1": (0.5, 6), "b2": (1, 10)})


def drawn(ax, name):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_label() == f"_{name}"])


def note(ax):
    return next(text.get_text() for text in ax.texts if text.get_gid() == "note").replace("\n", " ")


def test_contours_lie_at_their_levels_with_each_threshold():
    result = ct.sweep(strains(), grid={"b1": np.linspace(1, 6, 11), "b2": np.geomspace(1, 8, 9)})
    ax = result.plot("R0_1", contours=[0.75, 1.25, 2.25])
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    lines = next(c for c in ax.collections if isinstance(c, ContourSet) and not c.filled)
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        np.testing.assert_allclose(path.vertices[:, 0], 2 * level)
    assert [text.get_text() for text in lines.labelTexts] == ["0.75", "1.25", "2.25"]
    ax = result.plot()
    first, second = (text.get_text() for text in ax.get_legend().get_texts())
    np.testing.assert_allclose(drawn(ax, first)[:, 0], 2)
    np.testing.assert_allclose(drawn(ax, second)[:, 1], 4)
    bars = next(
        c for c in result.plot(contours=False).figure.axes[1].containers if isinstance(c, BarContainer)
    )
    ends = sorted(segment[:, 0].tolist() for segment in bars.errorbar.lines[2][0].get_segments())
    np.testing.assert_allclose(ends, sorted([c.low, c.high] for c in result.correlation_tests("R0").values()))


def test_another_quantity_has_the_threshold_and_blanks():
    model = ct.Model({"I": "b*I*(1 - I) - g*I"}, {"b": 2, "g": 1}, nonnegative=True, infected=["I"])
    result = ct.sweep(model, of="I", grid={"b": [1, 2, 3], "g": [0.5, 1.5, 2.5]}, workers=1)
    np.testing.assert_allclose(result["I"], np.maximum(1 - result["g"] / result["b"], 0), atol=1e-12)
    holed = replace(result, values=result.values | {"I": np.where(result["b"] == 3, np.nan, result["I"])})
    ax = holed.plot()
    bands = next(c for c in ax.collections if isinstance(c, ContourSet) and c.filled)
    assert max(path.vertices[:, 0].max(initial=0) for path in bands.get_paths()) == 2
    assert "Blank where I" in note(ax) and [1.5, 1.5] in drawn(ax, "$R_{0}$ = 1").round(9).tolist()
    with pytest.raises(ct.InputError, match="two or more levels"):
        result.plot(contours=3)
    with pytest.raises(ct.InputError, match="grid of two parameters"):
        ct.sweep(model, hypercube="10%", samples=9).plot(contours=True)


def test_the_plane_of_two_strains(competition):
    ax = competition.plot(x="R0_1", y="R0_2")
    np.testing.assert_allclose([ax.get_xlim(), ax.get_ylim()], [(0.25, 3), (0.25, 2.5)])
    x, y = np.vstack(
        [
            line.get_xydata()
            for line in ax.lines
            if line.get_label()[:1] == "_" != line.get_label()[1:] != "guide"
        ]
    ).T
    assert np.nanmax(np.abs([x - 1, y - 1, x - y]).min(axis=0)) < 1e-8
    np.testing.assert_allclose(ax.collections[0].get_coordinates()[-1, 200], [3.25 / 2, 2.5])
    assert len({patch.get_facecolor() for patch in ax.patches}) == 3
    assert competition.plot(y="b1").get_ylim() == (0.5, 6)


@pytest.mark.parametrize(
    ("model", "axes", "message"),
    [
        (strains(), {"x": "R0"}, "collapses around"),
        (strains(), {"x": "R0_2"}, "collapse onto a line"),
        (strains("1 + (b1 - 3)^2"), {"x": "R0_1"}, "folds over around"),
        (strains(), {"x": "R0_3"}, "only b1, b2, R0, R0_1, R0_2"),
        (strains(), {"x": "R0_1", "y": "R0_1"}, "Both axes"),
    ],
)
def test_axes_that_do_not_tell_places_apart(competition, model, axes, message):
    result = replace(competition, provenance=replace(competition.provenance, model=model_text(model)))
    with pytest.raises(ct.InputError, match=message):
        result.plot(**axes)


def test_regions_with_diseases_have_distinct_shades():
    single = [f"stable: endemic with {name}" for name in ("A", "B", "A and B")]
    labels = ("stable: disease-free", *single, *(f"bistable: {k}" for k in range(4)))
    colors = np.array([to_rgb(color) for color in region_colors(labels, (1,) * 4 + (2,) * 4)])
    assert min(np.linalg.norm(a - b) for a, b in combinations(colors, 2)) > 0.14
    assert colors[4:].mean(axis=1).max() < colors[:4].mean(axis=1).min()


def test_the_commands(competition, capsys):
    competition.save("map.h5")
    assert run(["plot", "map.h5", "-o", "map.svg", "--x", "R0_1", "--y", "R0_2"]) == 0
    assert run(["sweep", "map.h5", "--grid", "b1=1:4:4", "--grid", "b2=1:8:4", "--plot", "r0.svg"]) == 0
    assert all("R_{0" in Path(name).read_text() for name in ("map.svg", "r0.svg"))
    assert (
        run(["curves", "map.h5", "--vary", "b1=1:4", "--vary", "b2=1:8", "--x", "S", "--plot", "no.png"]) == 2
    )
    assert "cannot be an axis" in capsys.readouterr().err
