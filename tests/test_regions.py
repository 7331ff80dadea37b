"""The regions of a two-parameter diagram: the faces between lines, and what is stable in each."""

import itertools
import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from pytest import approx

import continuation as ct
from continuation.bifurcation_curves import slices
from continuation.bifurcation_curves.arrangement import Arrangement
from continuation.cli.app import run
from continuation.formats.json import dumps

matplotlib.use("agg")
FIXTURES = Path(__file__).parent / "fixtures"
UNIT = {"p": (0, 1), "q": (0, 1)}


@pytest.fixture(autouse=True)
def few_slices(monkeypatch):
    monkeypatch.setattr(slices, "INNER_SLICES", 2)
    yield
    pyplot.close("all")


def areas(*lines):
    plane = Arrangement([np.array(line, dtype=float) for line in lines])
    inner = np.delete(plane.areas, plane.outside)
    return sorted(inner[inner > 1e-9])


def circle(x, y, radius):
    angles = np.linspace(0, 2 * np.pi, 400)
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


class TestArrangement:
    @pytest.mark.parametrize("seed", range(3))
    def test_straight_lines_make_one_face_for_each_choice_of_sides(self, seed):
        random = np.random.default_rng(seed)
        left, right = random.random((2, 9))
        plane = Arrangement([np.array([[0, a], [1, b]]) for a, b in zip(left, right, strict=True)])
        pairs = itertools.combinations(range(9), 2)
        crossings = sum((left[i] > left[j]) != (right[i] > right[j]) for i, j in pairs)
        faces = np.flatnonzero(plane.areas > 0)
        assert len(faces) == 1 + 9 + crossings and plane.areas.sum() == approx(1)

        def sides(place):
            return tuple(place[1] > left + (right - left) * place[0])

        face_of = {sides(plane.middle(face)): face for face in faces}
        places = random.random((300, 2))
        assert plane.faces_at(places).tolist() == [face_of[sides(place)] for place in places]

    def test_a_ring_has_a_face_inside_it(self):
        expected = [np.pi * 0.01, np.pi * 0.08, 1 - np.pi * 0.09]
        assert areas(circle(0.5, 0.5, 0.3), circle(0.5, 0.45, 0.1)) == approx(expected, rel=1e-3)

    def test_lines_that_coincide_or_lie_on_the_edge_add_nothing(self):
        line = [[0.25, 0], [0.25, 1]]
        assert areas(line, line[::-1], [[0, 0], [1, 0]], [[0.5, 0.5]]) == approx([0.25, 0.75])

    def test_a_line_divides_only_if_it_reaches_another(self):
        wall = [[0.5, 0], [0.5, 1]]
        assert areas(wall, [[0, 0.2], [0.499, 0.2]]) == approx([0.1, 0.4, 0.5])
        assert areas(wall, [[0, 0.2], [0.4, 0.2]]) == approx([0.5, 0.5])

    @pytest.mark.parametrize(("tip", "expected"), [(0.5 - 1e-8, [0.1, 0.4, 0.5]), (0.499, [0.5, 0.5])])
    def test_a_line_that_turns_back_divides_only_if_it_touches_another(self, tip, expected):
        assert areas([[0.5, 0], [0.5, 1]], [[0, 0.2], [tip, 0.2], [0, 0.2]]) == approx(expected)


@cache
def with_strip(width):
    """x' = c + e x - x^3 has three roots where |c| < 2 (e/3)^(3/2)."""
    e = 3 * (width / 4) ** (2 / 3)
    return ct.curves(ct.Model({"x": f"p - 0.3 - 0.2*q + {e}*x - x^3"}, {"p": 0, "q": 0}), UNIT)


@pytest.mark.parametrize("width", [3e-3, 1e-5])
def test_a_thin_strip_is_a_region(width):
    result = with_strip(width)
    assert not result.warnings
    right, left, strip = result.regions.numbered
    assert [(r.stable, r.share) for r in (right, left, strip)] == [
        (1, approx(0.6 - width / 2)),
        (1, approx(0.4 - width / 2)),
        (2, approx(width, rel=1e-4)),
    ]
    assert abs(strip.example["p"] - 0.3 - 0.2 * strip.example["q"]) < width / 4
    assert (result.regions.numbers[0, -1], result.regions.numbers[0, 0]) == (1, 2)
    assert "3  bistable" in repr(result)


def test_a_small_region_that_no_slice_crosses_is_searched():
    """Each species is present where its rate at zero is positive. Both are in a small lens."""
    rates = {"x": "x*(q - 0.5 - x)", "y": "y*(0.502 - q - (p - 0.5)^2 - y)"}
    regions = ct.curves(ct.Model(rates, {"p": 0, "q": 0}, nonnegative=True), UNIT).regions.numbered
    labels = [region.label.removeprefix("stable: ") for region in regions]
    assert labels == ["without y", "without x", "all zero", "all zero", "all present"]
    assert regions[-1].share == approx(4 / 3 * 0.002**1.5, rel=0.03)


def test_where_nothing_is_stable_a_region_says_what_solutions_do(tmp_path):
    """Beyond the Hopf curve there is a circle of period pi. Beyond the fold, z runs away."""
    growth = "(p - 0.5 - x^2 - y^2)"
    rates = {"x": f"{growth}*x - 2*y", "y": f"{growth}*y + 2*x", "z": "q - 0.7 + z^2"}
    result = ct.curves(ct.Model(rates, {"p": 0, "q": 0}), UNIT)
    found = {(r.example["p"] > 0.5, r.example["q"] > 0.7): r for r in result.regions.numbered}
    assert [found[key].stable for key in sorted(found)] == [1, 0, 0]
    flow = {finding.kind: finding for finding in found[True, False].flow}
    assert flow["cycle"].period == approx(np.pi, rel=1e-3)
    assert flow["cycle"].maxima["x"] == approx(np.sqrt(flow["cycle"].parameters["p"] - 0.5), rel=1e-2)
    (above,) = (region for (_, high), region in found.items() if high)
    assert [finding.kind for finding in above.flow] == ["escape"]
    assert all(words in repr(result) for words in ("oscillate (period 3.14)", "escape to infinity"))

    result.save(tmp_path / "plane.h5")
    assert ct.load(tmp_path / "plane.h5") == result
    listed = json.loads(dumps(result))["numbered_regions"]
    assert [r["number"] for r in listed] == [1, 2, 3] and listed[2]["flow"][0]["kind"] == "escape"
    table = result.to_pandas("numbered_regions")
    assert table["share"].tolist() == approx([0.35, 0.35, 0.3])


def numbers_on(ax):
    ax.figure.canvas.draw()
    return {text.get_text(): text for text in ax.texts if text.get_gid() == "region" and text.get_visible()}


class TestFigure:
    def test_a_thin_region_has_a_number_that_points_to_it_and_its_shade(self):
        ax = with_strip(1e-5).plot(ax=pyplot.subplots()[1])
        numbers = numbers_on(ax)
        assert [numbers[k].arrow_patch.get_visible() for k in "123"] == [False, False, True]
        p, q = numbers["3"].xy
        assert abs(p - 0.3 - 0.2 * q) < 0.5e-5
        shades = {patch.get_label(): patch.get_facecolor() for patch in ax.patches}
        assert numbers["3"].get_bbox_patch().get_facecolor() == shades["bistable"]

    @pytest.mark.parametrize("across", ["p", "q"])
    def test_a_close_up_shows_a_shade_that_is_too_thin_to_see(self, across):
        ax, panel = with_strip(1e-5).plot(x=across).figure.axes
        assert (list(numbers_on(ax)), list(numbers_on(panel))) == (["1", "2"], ["3"])
        (mesh,) = panel.collections
        corners = mesh.get_coordinates()
        x, y = np.moveaxis((corners[1:, 1:] + corners[:-1, :-1]) / 2, -1, 0)
        p, q = (x, y) if across == "p" else (y, x)
        (shade,) = (patch.get_facecolor() for patch in ax.patches if patch.get_label() == "bistable")
        shaded = (mesh.to_rgba(mesh.get_array()) == shade).all(axis=-1)
        assert shaded.mean() > 0.1 and np.mean(shaded != (np.abs(p - 0.3 - 0.2 * q) < 0.5e-5)) < 1e-3

    def test_points_in_one_corner_share_a_label_and_have_a_close_up(self):
        saved = ct.load(FIXTURES / "curves-v1.h5")
        places = {"BT": (1.02, 0.12), "DT": (1.03, 0.135), "GH": (1.05, 0.125)}
        points = (
            replace(saved.points[0], kind=k, parameters={"beta": x, "k": y}) for k, (x, y) in places.items()
        )
        figure = replace(saved, points=tuple(points)).plot().figure
        figure.canvas.draw()
        whole, panel = ([text for text in ax.texts if text.get_visible()] for ax in figure.axes)
        assert [text.get_text() for text in whole] == ["BT, DT, GH (a)"]
        assert {text.get_text(): text.xy for text in panel} == places
        boxes = [Text.get_window_extent(text) for text in panel]
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


class TestPortraits:
    HOPF = """[parameters]
p = 0
q = 1
size = 1
[equations]
x = "(p - 0.4 - (x^2 + y^2)/size)*x - (1 + q)*y"
y = "(p - 0.4 - (x^2 + y^2)/size)*y + (1 + q)*x"
"""

    def test_each_region_has_its_own(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        Path("hopf.toml").write_text(self.HOPF)
        line = "curves hopf.toml --vary p=0:1 --vary q=0:1 --set size=-1 -o hopf.h5 --portraits first.svg"
        assert run(line.split()) == 0
        whole, *small = pyplot.gcf().axes
        assert run(["plot", "hopf.h5", "--portraits", "-o", "again.svg"]) == 0
        assert Path("first.svg").read_bytes() == Path("again.svg").read_bytes()
        assert [list(numbers_on(own)) for own in (whole, *small)] == [["1", "2"], ["1"], ["2"]]
        drawn = [set(own.get_legend_handles_labels()[1]) for own in small]
        assert drawn == [{"unstable"}, {"stable", "unstable cycle"}]  # subcritical, with that size
        assert all(own.bbox.y1 < whole.get_tightbbox().y0 for own in small)

    @pytest.mark.parametrize(
        ("line", "words"),
        [
            ("curves svitr --vary beta=11:19 --vary theta=0.1:0.6 --portraits a.png", "need two states"),
            ("curves sivs --vary beta=1:2 --vary phi=1:2 --portraits a.txt", "End it in .png"),
            ("curves sivs --vary beta=1:2 --vary phi=1:2 --portraits a.png --plot a.png", "another output"),
            ("curves sivs --vary beta=1:2 --vary phi=1:2 --portraits a.png --from a.h5", "there are none"),
            (f"plot {FIXTURES}/diagram-v1.h5 --portraits -o a.png", "holds none"),
            (f"plot {FIXTURES}/curves-v1.h5 --portraits -o a.png", "no numbered regions"),
        ],
    )
    def test_bad_input(self, line, words, capsys, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        assert run(line.split()) == 2
        assert words in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_slice_that_misses_a_cycle_is_overruled_where_another_crosses_it(monkeypatch):
    """Here those along q are blind. The cycle exists where p > 0.4, and none of them has a Hopf point."""
    survey = slices.Slices.survey

    def blind_along_q(self, model, axis, given=()):
        self.cycles = axis == 0
        return survey(self, model, axis, given)

    monkeypatch.setattr(slices.Slices, "survey", blind_along_q)
    growth = "(p - 0.4 - x^2 - y^2)"
    model = ct.Model({"x": f"{growth}*x - (1 + q)*y", "y": f"{growth}*y + (1 + q)*x"}, {"p": 0, "q": 0})
    result = ct.curves(model, UNIT, cycles=True)
    found = [(region.label, region.share, region.flow) for region in result.regions.numbered]
    assert found == [("stable: cycle", approx(0.6), ()), ("one stable equilibrium", approx(0.4), ())]
    assert not result.warnings
