"""Bazykin's predator and prey in two parameters: its regions against SciPy, and what users see of it."""

import json

import numpy as np
import pytest
from scipy.integrate import odeint

import continuation as ct
from continuation.bifurcation_curves import slices
from continuation.bifurcation_curves.lookup import numbers_at
from continuation.formats.json import dumps
from continuation.view.explorer.scenes import map_scene

RATES = {"x": "x - x*y/(1 + alpha*x) - 0.01*x^2", "y": "-y + x*y/(1 + alpha*x) - delta*y^2"}
MODEL = ct.Model(RATES, {"alpha": 0.3, "delta": 0.01}, nonnegative=True)


def rates_per_head(logs, _, alpha, delta):
    x, y = np.exp(logs)
    return 1 - y / (1 + alpha * x) - 0.01 * x, -1 + x / (1 + alpha * x) - delta * y


def fate(start, alpha, delta):
    """What a solution settles on, in a region's words, and the greatest x there."""
    logs, before = np.log(start), np.inf
    for span in 100 * 2 ** np.arange(14):
        times = np.arange(0, span, 0.1)
        path = odeint(rates_per_head, logs, times, (alpha, delta), rtol=1e-9, atol=1e-9, hmax=1)
        logs, late = path[-1], path[len(path) // 2 :]
        (swing, of_predator), x = np.ptp(late, axis=0), np.exp(late[:, 0])
        if max(swing, of_predator) < 1e-5:
            return "all present", x.max()
        if swing < 1e-5 and logs[1] < min(late[0, 1], -20):
            return "without y", x.max()
        if abs(swing / before - 1) < 1e-3 and np.count_nonzero(np.diff(x > x.mean())) > 4:
            return "cycle", x.max()
        before = swing
    raise AssertionError(f"no end at alpha = {alpha}, delta = {delta}")


def reached(alpha, delta):
    """From afar, and from beside each equilibrium at which both are present. Each attractor is there once."""
    x = np.polynomial.Polynomial([0, 1])
    roots = (x - (1 + alpha * x) - delta * (1 - 0.01 * x) * (1 + alpha * x) ** 2).roots()
    rests = [(x, (1 - 0.01 * x) * (1 + alpha * x)) for x in roots[roots.imag == 0].real if 0 < x < 100]
    found = []
    for start in [(120, 40), *((1.0001 * x, y) for x, y in rests)]:
        kind, size = fate(start, alpha, delta)
        if not any(kind == other and abs(size / known - 1) < 0.02 for other, known in found):
            found.append((kind, size))
    return sorted(kind for kind, _ in found)


def listed(region):
    words = region.label.partition(": ")[2]
    return 2 * [words.removesuffix(" (2)")] if words.endswith("(2)") else sorted(words.split(", "))


@pytest.fixture(scope="module")
def result():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(slices, "INNER_SLICES", 1)
        return ct.curves(
            MODEL, {"alpha": (0.2, 0.6), "delta": (0.1, 0.3)}, cycles=True, marks={"delta": 0.19}
        )


def test_solutions_reach_what_their_regions_list(result):
    regions, random = result.regions.numbered, np.random.default_rng(16)
    assert not result.warnings
    assert sorted(map(listed, regions)) == [
        *3 * [["all present"]],
        ["all present", "all present"],
        ["all present", "cycle"],
        ["cycle"],
    ]
    places = {
        name: np.append(random.uniform(*ends, 14), [region.example[name] for region in regions])
        for name, ends in result.ranges.items()
    }
    for number, alpha, delta in zip(numbers_at(result, places), *places.values(), strict=True):
        assert reached(alpha, delta) == listed(regions[number - 1]), (alpha, delta)


def test_files_and_tables_hold_the_curves_of_orbits(result, tmp_path):
    result.save(tmp_path / "plane.h5")
    assert ct.load(tmp_path / "plane.h5") == result
    marks = [point for point in result.points if point.curve == "HOM"]
    assert len(marks) == 2  # the curve rises from the Bogdanov-Takens point, and falls again
    for words in ("homoclinic (HOM)", "(SNIC)", "saddle-node loop (SNL)", "on a curve of HOM"):
        assert words in repr(result)

    def trace(x, y, alpha, delta):
        """Of the Jacobian at an equilibrium. In the plane it is the saddle quantity."""
        return x * (alpha * y / (1 + alpha * x) ** 2 - 0.01) - delta * y

    points = result.to_pandas("points").query("curve == 'HOM'")
    steps = result.to_pandas("curves").query("kind == 'HOM'")
    for table in (points, steps):
        expected = trace(*(table[name].to_numpy() for name in ("x", "y", "alpha", "delta")))
        assert table["saddle_quantity"].to_numpy() == pytest.approx(expected, abs=1e-6)
    assert sorted(steps["point"].dropna()) == ["BT", "SNL", "UZ", "UZ"]
    listed = json.loads(dumps(result))["points"]
    assert [p["saddle_quantity"] for p in listed if p.get("curve") == "HOM"] == list(
        points["saddle_quantity"]
    )
    scene = map_scene(result)
    assert {"homoclinic", "saddle-node on a circle"} < {line["name"] for line in scene["lines"]}
    assert [region["number"] for region in scene["numbers"]] == [1, 2, 3, 4, 5, 6]
