"""Models from the literature, with default options, against what elimination gives."""

from functools import cache

import pytest
from elimination import Found, Truth, read
from literature import CASES

import continuation as ct


@cache
def truth(name):
    case = CASES[name]
    return Truth(case.model, case.parameter, case.branches, case.totals)


def close(value):
    """To nine digits, however small the value; only a true zero is given an absolute margin."""
    return pytest.approx(value, rel=1e-9, abs=0 if value else 1e-12)


def in_order(rows):
    return sorted(rows, key=lambda row: [float(f"{value:.7g}") for value in row[1]])


def assert_same(found, expected):
    wanted = [(kind, [close(value) for value in values]) for kind, values in in_order(expected)]
    assert in_order(found) == wanted


@pytest.mark.parametrize("name", CASES)
def test_diagram_has_every_point_and_no_other(name):
    case = CASES[name]
    points = truth(name).points(*case.range) + [Found("LP", *corner) for corner in case.corners]
    assert points
    diagram = ct.diagram(ct.Model(**case.model), case.parameter, case.range)
    assert_same(
        [(p.kind, [p[case.parameter], *p.state.values(), p.frequency or 0]) for p in diagram.points],
        [(p.kind, [p.parameter, *p.state, p.frequency or 0]) for p in points],
    )
    # Where the predator's appetite is great, both species die out, at the 0/0 of the ratio.
    assert ["settle at a singular point" in w for w in diagram.warnings] == [True] * (
        name == "ratio_dependent"
    )


@pytest.mark.parametrize("name", CASES)
def test_equilibria_are_complete(name):
    expected = truth(name).equilibria()
    assert expected
    found = ct.equilibria(ct.Model(**CASES[name].model))
    assert_same([(e.stable, list(e.state.values())) for e in found], [(e.stable, e.state) for e in expected])
    assert found.warnings == ()


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.r0])
def test_r0_and_its_critical_value(name):
    case = CASES[name]
    values = {key: read(value, {}) for key, value in case.model["parameters"].items()}
    folds = [p.parameter for p in truth(name).points(*case.range) if p.kind == "LP"]
    at_folds = [float(read(case.r0, values | {case.parameter: fold})) for fold in folds]
    result = ct.r0(ct.Model(**case.model), case.parameter, case.range)
    assert (result.R0, result.R_c) == (
        close(float(read(case.r0, values))),
        close(min(at_folds)) if folds else None,
    )
    assert [p.direction for p in result.diagram.points if p.kind == "BP"] == [
        "backward" if folds else "forward"
    ]
    assert result.warnings == ()


def test_elimination_gives_selkovs_hopf_points():
    """The trace vanishes at b^2 = (1 - 2a ± sqrt(1 - 8a))/2."""
    expected = [("HB", close(((0.8 + sign * 0.2**0.5) / 2) ** 0.5)) for sign in (-1, 1)]
    assert [(p.kind, p.parameter) for p in truth("selkov").points(0.01, 2)] == expected
