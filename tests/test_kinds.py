"""One entry in KINDS is all that tables, figures, files and the explorer need to know of a kind."""

import json
import re
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import continuation as ct
from continuation.formats.export import choose, csv_text
from continuation.formats.json import dumps
from continuation.results.kinds import DASHED, GREEN, KINDS, CurveLook, Kind, Marker, Stroke
from continuation.view.explorer.scenes import diagram_scene, map_scene

matplotlib.use("agg")
FIXTURES = Path(__file__).parent / "fixtures"
PLAIN = Stroke("novelties", GREEN, "-", 1.0, 2.2)


@pytest.fixture(autouse=True)
def no_figures_left():
    yield
    pyplot.close("all")


def relabelled(kind, **more):
    """A two-parameter diagram of one curve and some points, all of this kind."""
    saved = ct.load(FIXTURES / "curves-v1.h5")
    curve = next(curve for curve in saved.branches if curve.kind == "LP")
    points = tuple(replace(point, kind=kind) for point in saved.points)
    columns = {name: make(len(curve)) for name, make in more.items()}
    return replace(saved, branches=(replace(curve, kind=kind, **columns),), points=points)


def add(monkeypatch, code, look):
    monkeypatch.setitem(KINDS, code, Kind("novelty", Marker("v", 7.0, True), codimension=1, curve=look))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("code", ["NEW", "CP"])
def test_a_new_kind_of_curve_is_one_entry(code, monkeypatch, tmp_path):
    result = relabelled(code)
    result.save(tmp_path / "map.h5")
    with pytest.raises(ct.InputError, match="does not know" if code == "NEW" else "do not fit together"):
        ct.load(tmp_path / "map.h5")

    add(monkeypatch, code, CurveLook(PLAIN))
    assert ct.load(tmp_path / "map.h5") == result
    assert repr(result).count(f"novelty ({code})") == 1 + len(result.points)
    assert json.loads(dumps(result))["branches"][0]["kind"] == code
    assert csv_text(choose(result, "curves")[1]).splitlines()[1].startswith(f"1,{code},")
    ax = result.plot()
    assert legend(ax)[0] == "novelties"
    assert {line.get_color() for line in ax.lines if line.get_label() == "_novelties"} == {GREEN}
    assert {line.get_marker() for line in ax.lines if line.get_label() == f"_{code}"} == {"v"}
    scene = map_scene(result)
    assert (scene["lines"][0]["name"], scene["marks"][0]["name"]) == ("novelties", "novelty")


def test_a_new_kind_of_curve_may_have_two_sides(monkeypatch, tmp_path):
    soft, hard = PLAIN._replace(name="soft"), PLAIN._replace(name="hard", dashes=DASHED)
    add(monkeypatch, "NEW", CurveLook(PLAIN, sides="lyapunov", soft=soft, hard=hard))
    result = relabelled("NEW", lyapunov=lambda rows: np.linspace(-1, 1.1, rows))
    result.save(tmp_path / "map.h5")
    assert ct.load(tmp_path / "map.h5") == result
    assert legend(result.plot())[:2] == ["soft", "hard"]
    assert "supercritical" in repr(result) and "subcritical" in repr(result)


def test_a_point_of_a_later_release_is_still_shown():
    saved = ct.load(FIXTURES / "diagram-v1.h5")
    result = replace(saved, points=tuple(replace(point, kind="NEW") for point in saved.points))
    assert "NEW (NEW)" in repr(result)
    assert "_NEW" in [line.get_label() for line in result.plot().lines]
    assert diagram_scene(result, "", None)["marks"][0]["name"] == "NEW"


def test_a_curve_of_points_on_cycles_has_multipliers(monkeypatch):
    monkeypatch.setitem(KINDS, "PD", KINDS["PD"]._replace(curve=CurveLook(PLAIN)))
    result = relabelled("PD")
    assert "multiplier1.re" in choose(result, "curves")[1]
    curve = json.loads(dumps(result))["branches"][0]
    assert "multipliers" in curve and "eigenvalues" not in curve
    assert map_scene(result)["probes"][0]["spectrumName"] == "multipliers"


def test_the_explorer_has_a_shape_for_every_marker():
    script = (Path(ct.__file__).parent / "view/explorer/static/symbols.js").read_text(encoding="utf-8")
    shapes = set(re.findall(r'"?([^\s"]+)"?: polygon\(', script))
    assert {kind.marker.shape for kind in KINDS.values()} <= shapes
