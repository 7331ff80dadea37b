"""Models with known answers, hidden by mixing, units and shifts. benchmarks/hidden.py runs thousands."""

import runpy
from pathlib import Path

import pytest

Hidden = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "hidden_models.py"))["Hidden"]


@pytest.mark.parametrize("seed", [*range(40), 278, 439, 967, 1929])
def test_hidden_answers_are_found(seed):
    assert Hidden(seed).check() == ("right", [])


def test_a_missing_branch_counts_as_silently_wrong():
    hidden = next(h for h in map(Hidden, range(40)) if len(h.plain.equilibria(h.checked[0])) > 1)
    other = next(h for h in map(Hidden, range(40)) if len(h.plain.equilibria(h.checked[0])) == 1)
    hidden.model, hidden.span, hidden.marks = other.model, other.span, other.marks
    assert hidden.check()[0] == "silently wrong"
