"""A simulation gets through stiffness that LSODA fails to see, and names only an obstacle that is there."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import dawsn

import continuation as ct
from continuation.simulation import integration


@pytest.mark.parametrize("k", [1e6, 1e9, 1e12])
def test_stiffness_that_grows_from_nothing(k):
    """No transient shows the fast decay, so LSODA alone keeps to Adams formulas at their limit."""
    result = ct.simulate(ct.Model({"x": "1", "y": "1 - k*x*y"}, {"k": k}, start={"x": 0, "y": 0}), 50)
    assert result.complete and result.steps < 3000
    pace = np.sqrt(k / 2)
    stiff = pace * result.time > 1
    assert result["y"][stiff] == approx(dawsn(pace * result.time[stiff]) / pace, rel=1e-6, abs=0)


@pytest.mark.parametrize("rate", ["-1/x", "-1/x - abs(x)", "-1/x + heav(x - 5)", "-1 - sqrt(x)"])
def test_a_singularity_is_not_called_a_jump(rate):
    (warning,) = ct.simulate(ct.Model({"x": rate}, start={"x": 1}), 9).warnings
    assert "infinite or undefined" in warning and "jump" not in warning


@pytest.mark.parametrize("force", ["x", "max(x, 2*x)"])
def test_a_stall_with_no_obstacle_blames_none(force, monkeypatch):
    monkeypatch.setattr(integration, "PATIENCE", 500)
    model = ct.Model({"x": "w*y", "y": f"-w*{force}"}, definitions={"w": "1e9*heav(t - 1)"}, start={"x": 1})
    warning = ct.simulate(model, 2).warnings[-1]
    assert "too short" in warning and "jump" not in warning and "undefined" not in warning
