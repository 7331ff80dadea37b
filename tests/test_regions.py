"""The regions of a two-parameter diagram: the faces between lines, and what is stable in each."""

import itertools
import json

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.bifurcation_curves import slices
from continuation.bifurcation_curves.arrangement import Arrangement
from continuation.formats.json import dumps

UNIT = {"p": (0, 1), "q": (0, 1)}


@pytest.fixture(autouse=True)
def few_slices(monkeypatch):
    monkeypatch.setattr(slices, "INNER_SLICES", 2)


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


@pytest.mark.parametrize("width", [3e-3, 1e-5])
def test_a_thin_strip_is_a_region(width):
    """x' = c + e x - x^3 has three roots where |c| < 2 (e/3)^(3/2)."""
    e = 3 * (width / 4) ** (2 / 3)
    model = ct.Model({"x": f"p - 0.3 - 0.2*q + {e}*x - x^3"}, {"p": 0, "q": 0})
    result = ct.curves(model, UNIT)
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
