"""Where a click on the explorer's diagram starts, and how far the simulation runs."""

import numpy as np
import pytest
from explorer_server import BISTABLE, BUNDLED, CUSP, FORCED, LOGISTIC, SIVS, ask, reply, span
from explorer_server import port as port


def click(port, text, vary, name, x, y, on="", **more):
    at = {"x": str(x), "y": str(y), "on": on}
    return ask(port, "simulation", text=text, vary=span(*vary), y=name, at=at, **more)


def series(run):
    return np.array(run["series"]["lines"][0]["xy"])[:, 1]


def test_a_start_keeps_within_the_bounds_of_definitions(port):
    start = dict(click(port, SIVS, ("beta", 0.2, 0.5), "I", 0.33, 110)["start"])
    assert start["I"] == 110 and 0 <= 153.6 - start["I"] - start["V"] < 1
    shares = dict(click(port, BUNDLED["malaria"], ("beta1", 1, 30), "Ih", 10, 0.2)["start"])
    assert shares["Ih"] == 0.2 and shares["Ih"] + shares["Vh"] <= 1
    at = {"x": "0.33", "y": "160"}
    refused = reply(port, "simulation", text=SIVS, vary=span("beta", 0.2, 0.5), y="I", at=at)
    assert "No start with I = 160" in refused["error"]


def test_a_run_goes_on_until_it_settles_or_says_that_it_has_not(port):
    place = (SIVS, ("beta", 0.2, 0.5), "I", 0.347, 0.6)
    run = click(port, *place)
    assert series(run)[-1] == pytest.approx(64, abs=1) and not run["warnings"]
    short = click(port, *place, until="3")
    assert series(short)[-1] < 1 and "has not settled by t = 3" in short["warnings"][0]
    assert short["fate"] == run["fate"] and "equilibrium with I = 6" in run["fate"]


def test_a_click_on_the_stable_cycle_of_the_ecoepidemic_shows_that_oscillation(port):
    text, vary = BUNDLED["ecoepidemic"], ("r", 2, 4)
    probes = ask(port, "diagram", text=text, vary=span(*vary), y="s", cycles=True)["scene"]["probes"]
    drawn = [np.array(p["xy"])[p["stable"]] for p in probes if p["on"] == "cycle" and any(p["stable"])]
    through = [xy[xy[:, 0].argsort()] for xy in drawn if xy[:, 0].min() < 3.8 < xy[:, 0].max()]
    low, high = sorted(np.interp(3.8, *xy.T) for xy in through)
    for height in (low, high):
        run = click(port, text, vary, "s", 3.8, height, "cycle", cycles=True)
        for half in np.array_split(series(run), 2):
            assert (half.min(), half.max()) == pytest.approx((low, high), abs=0.02 * (high - low))
        assert "oscillate" in run["fate"] and not run["warnings"]


@pytest.mark.parametrize("on", ["cycle", "seen"])
def test_a_click_on_an_oscillation_beside_a_stable_equilibrium_starts_on_it(port, on):
    radius = (1 + 0.5**0.5) ** 0.5
    height = radius + 0.05 if on == "cycle" else 0.1
    text = f"{BISTABLE}[start]\nx = 2\ny = 0"
    run = click(port, text, ("r", -1.2, 0.2), "x", -0.5, height, on, cycles=on == "cycle")
    assert np.hypot(*dict(run["start"]).values()) == pytest.approx(radius, rel=5e-3)
    assert "period 6.28" in run["fate"]


def test_an_oscillation_that_is_not_reached_is_told(port):
    run = click(port, CUSP, ("r", -1, 1), "x", 0, 1, "seen")
    assert run["height"] == 1 and "was not reached again" in run["warnings"][0]


def test_a_click_on_a_response_or_a_periodic_point_starts_on_it(port):
    run = click(port, FORCED, ("a", 0.5, 2), "x", 1.5, 1.06, "cycle")
    assert run["height"] == pytest.approx(0.75, rel=1e-4) and not run["warnings"]
    run = click(port, LOGISTIC, ("r", 2, 3.4), "x", 3.2, 0.52, "cycle", cycles=True)
    points = (4.2 + np.array([-1, 1]) * (0.2 * 4.2) ** 0.5) / 6.4
    assert series(run)[:2] == pytest.approx(points, abs=2e-3) and "period 2" in run["fate"]


@pytest.mark.parametrize("side", [-1, 1])
def test_the_side_of_a_click_counts_for_a_definition(port, side):
    text = f'{CUSP}[definitions]\nw = "-x^3 - x"'
    for height in (0.1 * side, 12 * side):
        run = click(port, text, ("r", -1, 1), "w", 0, height)
        assert run["height"] == pytest.approx(height, rel=1e-5)
        assert series(run)[-1] == pytest.approx(side * 4 * 3**0.5, rel=1e-2)


def test_either_side_of_the_saddle_of_sivs_leads_to_its_own_branch(port):
    def end(height):
        run = click(port, SIVS, ("beta", 0.2, 0.5), "S", 0.33, height)
        assert run["height"] == pytest.approx(height, rel=1e-5)
        return series(run)[-1]

    scene = ask(port, "diagram", text=SIVS, vary=span("beta", 0.33, 0.34), y="S")["scene"]
    low, saddle, high = sorted(y for p in scene["probes"] for x, y in p["xy"] if x == 0.33)
    assert (end(0.97 * saddle), end(1.03 * saddle)) == pytest.approx((low, high), rel=2e-2)


def test_a_height_that_a_definition_cannot_have_is_told(port):
    run = click(port, f'{CUSP}[definitions]\nw = "2*a"', ("r", -1, 1), "w", 0, 5)
    assert run["warnings"] == ["No feasible start with w = 5 was found. This one has 6."]


def test_a_click_gives_a_model_with_a_delay_a_constant_history(port):
    text = 'nonnegative = true\n[parameters]\ntau = 1\n[equations]\nN = "N*(1 - N(t - tau))"'
    calm = click(port, text, ("tau", 0.5, 1.7), "N", 1, 1.5)
    assert calm["fate"] == "It tends to the equilibrium with N = 1." and not calm["warnings"]
    run = click(port, text, ("tau", 0.5, 1.7), "N", 1.65, 1.6, "cycle", cycles=True)
    assert "oscillate" in run["fate"] and "history is constant" in run["warnings"][0]
    assert series(run)[-300:].max() == pytest.approx(run["height"], rel=0.03)


def test_a_run_goes_on_until_it_shows_where_it_leaves_the_feasible_region(port):
    text = 'nonnegative = true\n[parameters]\nk = 1\n[equations]\nx = "-1e-3*(1 + x) + y/1000"\ny = "-k*y"'
    run = click(port, f"{text}\n[start]\ny = 1", ("k", 1, 2), "x", 1, 5)
    assert "leave the feasible region" in run["fate"] and series(run)[-1] < 0
