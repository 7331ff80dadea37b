"""The dense and the sparse back end give one answer. Decaying states make a small model a sparse one."""

import numpy as np
import pytest
from literature import CASES
from pytest import approx

import continuation as ct


def padded(arguments, count=101):
    equations = {**arguments["equations"], "pad[i]": "-i*pad[i]"}
    return ct.Model(**{**arguments, "equations": equations, "indices": {"i": count}})


def summary(points, name):
    return [
        (p.kind, p.type, p.direction, p.criticality, p.other_unstable, approx(p[name], rel=1e-7, abs=1e-10))
        for p in points
    ]


def connected(diagram):
    """The branches that meet the one with the most points, and so on."""
    found = [max(diagram.branches, key=lambda branch: len(branch.points))]
    for branch in found:
        for other in diagram.branches:
            meets = any(point is own for point in other.points for own in branch.points)
            if meets and not any(other is known for known in found):
                found.append(other)
    return found


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case.totals])
def test_literature(name):
    case = CASES[name]
    dense = ct.diagram(ct.Model(**case.model), case.parameter, case.range)
    branches = connected(dense)
    first = branches[0]
    rows = np.flatnonzero(np.abs(first.eigenvalues.real).min(axis=1) > 0)
    row = rows[np.abs(first.eigenvalues[rows]).min(axis=1).argsort()[-len(rows) // 4]]  # clear of folds
    start = {state: float(values[row]) for state, values in first.states.items()}
    model = padded({**case.model, "start": start}).with_parameters(
        **{case.parameter: first[case.parameter][row]}
    )
    sparse = ct.diagram(model, case.parameter, case.range)

    # The search by the flow may add branches. Their points must be the dense model's too.
    def reached(point):
        place = point.parameters | point.state
        return any({name: p[name] for name in place} == approx(place, abs=1e-6) for p in sparse.points)

    joined = [point for branch in branches for point in branch.points]
    expected = [p for p in dense.points if any(p is own for own in joined) or reached(p)]
    assert summary(sparse.points, case.parameter) == summary(expected, case.parameter)
    for found, known in zip(sparse.points, expected, strict=True):
        if known.criticality != "degenerate":  # where l1 is zero, both give rounding errors
            assert (found.lyapunov or 0) == approx(known.lyapunov or 0, rel=1e-5, abs=0)
    assert ["too large for the search" in warning for warning in sparse.warnings] == [True]
    if len(branches) == len(dense.branches):
        assert [len(r.stable) for r in sparse.regimes] == [len(r.stable) for r in dense.regimes]


@pytest.mark.parametrize("count", [2, 100])
@pytest.mark.parametrize("start", [0, 0.5])
@pytest.mark.parametrize("nonnegative", [True, False])
def test_a_faint_import_leaves_no_branch_point(count, start, nonnegative):
    """The positive root of (p - 1) I - I^2 + 1e-10 is stable for every p."""
    arguments = {"equations": {"I": "(p - 1)*I - I^2 + 1e-10"}, "parameters": {"p": 0.5}}
    model = padded({**arguments, "start": {"I": start}, "nonnegative": nonnegative}, count)
    diagram = ct.diagram(model, "p", (0, 2))
    assert not diagram.points
    assert [len(regime.stable) for regime in diagram.regimes] == [1]
    (branch,) = (branch for branch in diagram.branches if branch.stable.all())
    assert branch["I"].max() == approx(1)
    assert len(diagram.warnings) == (count == 100)
