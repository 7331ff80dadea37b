"""Whether period doublings, torus points and folds of cycles are super- or subcritical."""

import json
import re
from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree
from test_cycles import R2, model_of, rotor

import continuation as ct
from continuation.compiled.system import System
from continuation.cycles import orbits
from continuation.cycles.mesh import node_times, sample
from continuation.cycles.normal_forms import criticality, normal_form
from continuation.cycles.stations import coordinates_of, profile_of
from continuation.equilibrium.domain import Domain
from continuation.formats.json import dumps

BASE = rotor(f"p + 1 - {R2}")  # the unit circle at p = 0, with period 2 pi
W2 = "(u^2 + v^2)"


def coefficient(*arguments):
    return normal_form(*arguments).value


def twisted(cubic):
    """On a Moebius band round the circle, w' = p w + cubic w^3."""
    return BASE | {
        "u": f"(p - 1 + x/sqrt{R2} + {cubic}*{W2})*u + (y/sqrt{R2} - 0.5)*v",
        "v": f"(p - 1 - x/sqrt{R2} + {cubic}*{W2})*v + (y/sqrt{R2} + 0.5)*u",
    }


def whirled(cubic, speed=0.37):
    return BASE | {
        "u": f"(p + {cubic}*{W2})*u - ({speed} + {W2})*v",
        "v": f"(p + {cubic}*{W2})*v + ({speed} + {W2})*u",
    }


def slaved(equations):
    """s settles at w^2, and adds 2 to the cubic coefficient."""
    rates = equations | {name: f"{equations[name]} + 2*s*{name}" for name in "uv"}
    return rates | {"s": f"{W2} - s"}


def bent(equations):
    """In the coordinates x + u^2 + u*v and y + v^3, which leave the cycle and its eigenfunction alone."""
    old = {"x": "(x - u^2 - u*v)", "y": "(y - v^3)"}
    rates = {name: re.sub(r"\b[xy]\b", lambda m: old[m[0]], rate) for name, rate in equations.items()}
    return rates | {
        "x": f"{rates['x']} + (2*u + v)*({rates['u']}) + u*({rates['v']})",
        "y": f"{rates['y']} + 3*v^2*({rates['v']})",
    }


def as_logs(equations):
    """Each state is the log of a population, which is then about 1 where u and v are."""
    rates = {name: re.sub(r"\b[xyuvs]\b", r"log(\g<0>)", rate) for name, rate in equations.items()}
    return ct.Model({n: f"{n}*({rate})" for n, rate in rates.items()}, {"p": 0.0}, nonnegative=True)


def point_of(model, kind, span=(-0.3, 0.2), start=None):
    start = start or {"x": 1.0}
    run = ct.simulate(model.with_parameters(p=span[0]), 120, start=start)
    result = ct.diagram(model, "p", span, orbits=[run], doublings=0)
    return next(point for point in result.points if point.kind == kind and abs(point["p"]) < 1e-6), result


@pytest.fixture
def located(monkeypatch):
    """The points of a diagram as the engine holds them."""
    seen = []
    monkeypatch.setattr(orbits, "criticality", lambda point: seen.append(point) or criticality(point))
    return seen


@pytest.mark.parametrize(
    ("kind", "suspension", "logged", "cubic"),
    [("PD", twisted, True, -2.5), ("NS", whirled, False, -2.5), ("NS", whirled, True, -1.5)],
)
def test_the_coefficient_of_a_suspended_normal_form(kind, suspension, logged, cubic, located):
    equations = bent(slaved(suspension(cubic)))
    start = dict.fromkeys(equations, 1.0) | {"x": 2.0} if logged else None
    point, result = point_of(as_logs(equations) if logged else model_of(equations), kind, start=start)
    assert coordinates_of(located[0].station).logged.all() == logged
    assert point.lyapunov == approx(cubic + 2, rel=1e-5)
    assert point.criticality == ("supercritical" if cubic < -2 else "subcritical")
    assert f"{point.criticality}, l1 = {cubic + 2}" in str(result)


@pytest.mark.parametrize(
    ("kind", "equations"),
    [
        ("NS", bent(slaved(whirled(f"(-2 - {W2})")))),
        ("NS", whirled(-1, speed=0.25)),
        ("PD", twisted("(-1 - abs(x))")),
    ],
    ids=["degenerate", "1:4", "not smooth"],
)
def test_no_side_is_claimed_where_the_cubic_term_does_not_decide(kind, equations):
    point, result = point_of(model_of(equations), kind)
    assert point.criticality is None and point.lyapunov is None
    assert "criticality undecided" in str(result)


def test_the_coefficient_passes_through_zero(located):
    point, _ = point_of(model_of(bent(slaved(twisted(f"(-2 - {W2})")))), "PD")
    assert point.criticality is None
    cycle = next(point.station for point in located if point.kind == "PD")
    assert coefficient("PD", coordinates_of(cycle), profile_of(cycle)) == approx(0, abs=1e-6)


def test_raw_units_and_saved_files(tmp_path):
    """The states are in millions, but for s, which is in millionths."""
    units = dict.fromkeys("xyuv", 1e6) | {"s": 1e-6}
    rates = {
        name: f"{units[name]}*(" + re.sub(r"\b[xyuvs]\b", lambda m: f"({m[0]}/{units[m[0]]})", rate) + ")"
        for name, rate in bent(slaved(twisted(-1.5))).items()
    }
    point, result = point_of(model_of(rates), "PD", start={"x": 1e6})
    assert (point.criticality, point.lyapunov * 1e12) == ("subcritical", approx(0.5, rel=1e-5))
    result.save(tmp_path / "saved.h5")
    assert ct.load(tmp_path / "saved.h5") == result
    (entry,) = (entry for entry in json.loads(dumps(result))["points"] if entry["kind"] == "PD")
    assert (entry["criticality"], entry["lyapunov"]) == (point.criticality, point.lyapunov)


def test_a_rotation_has_a_coefficient():
    rates = {name: re.sub(r"\b[xy]/sqrt\(.*?\)", lambda m: {"x": "cos(a)", "y": "sin(a)"}[m[0][0]], rate)
             for name, rate in twisted(-0.7).items() if name in "uv"}  # fmt: skip
    point, _ = point_of(model_of({"a": "1"} | rates), "PD", start={"a": 0.1})
    assert point.lyapunov == approx(-0.7, rel=1e-5)


ROSSLER = ct.Model({"x": "-y - z", "y": "x + a*y", "z": "0.2 + z*(x - p)"}, {"p": 2.5, "a": 0.2})


def test_the_doubled_branch_grows_as_the_coefficient_says():
    """Beside the point, a^2 = -growth/l, where a is half the distance between the doubled orbit's turns."""
    value = next(p for p in ct.diagram(ROSSLER, "p", (2.5, 3), cycles=True).points if p.kind == "PD")["p"]
    result = ct.diagram(ROSSLER, "p", (2.5, 3), cycles=True, marks=[value + 1e-3])
    (point,) = (p for p in result.points if p.kind == "PD")
    single, double = sorted(
        (p.orbit for p in result.points if p.kind == "UZ" and p.orbit), key=lambda o: o.period
    )
    growth = np.log(np.abs(single.multipliers).max()) / single.period

    def dense(orbit, count):
        rows = np.transpose(list(orbit.states.values()))
        return CubicSpline(orbit.time, rows)(np.linspace(0, orbit.period, count, endpoint=False))

    distances = KDTree(dense(single, 100_000)).query(dense(double, 1000))[0]
    assert point.criticality == "supercritical"
    assert point.lyapunov == approx(-growth / np.mean(distances**2), rel=0.01)


def test_the_coefficient_is_that_of_the_cycle_and_not_of_its_mesh_phase_or_free_parameters(located):
    ct.diagram(ROSSLER, "p", (2.5, 3), cycles=True, doublings=0)
    (cycle,) = (point.station for point in located if point.kind == "PD")
    coordinates, profile = coordinates_of(cycle), profile_of(cycle)
    value = coefficient("PD", coordinates, profile)
    mesh = np.linspace(0, 1, 201)
    shifted = profile.through(mesh, sample(profile.mesh, profile.nodes, node_times(mesh) + 0.37))
    assert coefficient("PD", coordinates, shifted) == approx(value, rel=1e-5)
    domain = copy(coordinates.domain)
    Domain.__init__(
        domain, System(ROSSLER.with_parameters(a=0.1), ["p", "a"]), [(2, 3), (0, 1)], domain.steps
    )
    wider = profile._replace(u=np.append(profile.u, [0.2, 7.0]), scalars=4)
    assert coefficient("PD", replace(coordinates, domain=domain), wider) == approx(value, rel=1e-9)


@pytest.mark.parametrize(
    ("sign", "word", "side"), [(1, "supercritical", "higher"), (-1, "subcritical", "lower")]
)
def test_a_fold_of_cycles_says_on_which_side_its_cycles_are(sign, word, side, located):
    """With a = -4 (r - 1), the radius obeys a' = -4 sign dp + a^2."""
    result = ct.diagram(model_of(rotor(f"{sign}*p + 2*{R2} - {R2}^2")), "p", (-2, 2), cycles=True)
    (fold,) = (point for point in result.points if point.kind == "LPC")
    assert (fold["p"], fold.criticality, fold.lyapunov) == (approx(-sign), word, None)
    assert f"{word} (two cycles at {side} p)" in str(result)
    (point,) = (point for point in located if point.kind == "LPC")
    cycle = point.station
    assert coefficient("LPC", coordinates_of(cycle), profile_of(cycle)) == approx(-4 * sign, rel=1e-5)
    assert criticality(replace(point, details={})) == {"criticality": word}


def test_so_do_the_folds_on_canards():
    """Both Hopf points are subcritical, so the cycles lie between the folds."""
    model = ct.Model({"v": "v - v^3/3 - w + p", "w": "0.08*(v + 0.7 - 0.8*w)"}, {"p": 0.0})
    folds = [point for point in ct.diagram(model, "p", (0, 2), cycles=True).points if point.kind == "LPC"]
    assert [fold.criticality for fold in sorted(folds, key=lambda f: f["p"])] == [
        "supercritical",
        "subcritical",
    ]
