"""The two interval arithmetics of the proofs enclose what mpmath computes."""

import mpmath as mp
import numpy as np
import pytest
from flint import arb, ctx

from continuation.expressions.parse import parse
from continuation.proofs import balls, intervals

TRUTH = {
    "x + y - 0.1": lambda x, y: x + y - mp.mpf("0.1"),
    "x*y/(x - y)": lambda x, y: x * y / (x - y),
    "x^3 - y^-2 + x^4": lambda x, y: x**3 - y**-2 + x**4,
    "x^2.5": lambda x, y: x**2.5,
    "x^y": lambda x, y: x**y,
    "abs(x)*min(x, y) + max(x, y)": lambda x, y: abs(x) * min(x, y) + max(x, y),
    "where(x < y, x, 2) + heav(y) + sign(x)": lambda x, y: (x if x < y else 2) + (y >= 0) + mp.sign(x),
    "floor(x) + mod(x, y)": lambda x, y: mp.floor(x) + x - y * mp.floor(x / y),
    "atan2(x, y)": mp.atan2,
    **{
        f"{name}(x)": lambda x, y, name=name: getattr(mp, name)(x)
        for name in [
            "exp",
            "log",
            "log10",
            "sqrt",
            "sin",
            "cos",
            "tan",
            "asin",
            "acos",
            "atan",
            "sinh",
            "cosh",
            "tanh",
            "asinh",
            "acosh",
            "atanh",
        ]
    },
}


@pytest.mark.parametrize("text", TRUTH)
def test_both_arithmetics_enclose_the_truth(text):
    random, expression, checked = np.random.default_rng(0), parse(text), 0
    centres, widths = random.uniform(-3, 3, (2, 80)), 10.0 ** random.uniform(-17, 0.5, (2, 80))
    boxes = {
        name: intervals.Intervals(c - w, c + w) for name, c, w in zip("xy", centres, widths, strict=True)
    }
    with np.errstate(all="ignore"), ctx.workprec(256), mp.workdps(60):
        (ends,) = intervals.evaluate([expression], boxes)
        for k in range(80):
            for x, y in (
                (boxes["x"].low[k], boxes["y"].high[k]),
                centres[:, k],
                (boxes["x"].high[k], boxes["y"].low[k]),
            ):
                truth = TRUTH[text](mp.mpf(x), mp.mpf(y))
                low, high = balls.outward(balls.evaluate([expression], {"x": arb(x), "y": arb(y)})[0])
                if isinstance(truth, mp.mpc):
                    assert (low, high, ends.low[k], ends.high[k]) == (-np.inf, np.inf) * 2
                else:
                    assert ends.low[k] <= truth <= ends.high[k]
                    assert low <= truth <= high <= low + 1e-15 * abs(low)
                    checked += 1
    assert checked > 30


def test_a_negative_base_has_whole_powers():
    boxes = {"x": intervals.Intervals([-2.5], [-1.5]), "y": intervals.Intervals([2.5], [3.5])}
    with np.errstate(all="ignore"):
        (ends,) = intervals.evaluate([parse("x^y")], boxes)
    assert ends.low[0] <= -8 <= ends.high[0]
