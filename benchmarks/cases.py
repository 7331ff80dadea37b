"""The models that are timed."""

from typing import NamedTuple

import continuation as ct


class Case(NamedTuple):
    model: ct.Model
    parameter: str
    span: tuple[float, float]


def chain(states: int, feed: float = 1.0) -> dict[str, str]:
    """Brusselator cells in a row, fed unevenly from the ends. An odd state is a product that decays."""
    cells, equations = states // 2, {}
    x = ["a", *(f"x{k}" for k in range(cells)), "a"]
    y = [repr(feed), *(f"y{k}" for k in range(cells)), "2"]
    for k in range(1, cells + 1):
        spread = [f"D*{(cells + 1) ** 2}*({v[k - 1]} - 2*{v[k]} + {v[k + 1]})" for v in (x, y)]
        equations[x[k]] = f"a - (b + 1)*{x[k]} + {x[k]}^2*{y[k]} + {spread[0]}"
        equations[y[k]] = f"b*{x[k]} - {x[k]}^2*{y[k]} + {spread[1]}"
    return equations | ({"z": "x0 - z"} if states % 2 else {})


CHAIN_PARAMETERS = {"a": 2.0, "b": 3.0, "D": 0.02}
CHAIN_SPAN = (2.0, 6.5)


def brusselator(states: int) -> Case:
    equations = chain(states)
    model = ct.Model(equations, CHAIN_PARAMETERS, start=dict.fromkeys(equations, 1.8), nonnegative=True)
    return Case(model, "b", CHAIN_SPAN)


def bundled(name: str) -> Case:
    parameter, span = {
        "sivs": ("beta", (0.2, 0.5)),
        "ecoepidemic": ("r", (2.05, 3.0)),
        "svitr": ("beta", (5.0, 26.0)),
        "svir": ("beta", (0.0005, 0.01)),
        "malaria": ("beta1", (0.01, 20.0)),
    }[name]
    return Case(ct.load_model(name), parameter, span)
