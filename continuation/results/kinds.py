"""One record for each kind of special point: what it is called, what is critical there, and how it looks."""

from typing import NamedTuple


class Marker(NamedTuple):
    shape: str  # as Matplotlib writes it
    size: float
    filled: bool


class Kind(NamedTuple):
    name: str
    marker: Marker
    codimension: int  # the parameters that must vary to meet it; 0 for a mark, which is no bifurcation
    critical: int = 0  # eigenvalues or multipliers on the stability boundary
    steady: int = 0  # how many of those are an eigenvalue 0, or a multiplier 1
    on_cycle: bool = False


KINDS = {
    "LP": Kind("saddle-node", Marker("o", 5.5, True), codimension=1, critical=1, steady=1),
    "BP": Kind("branch point", Marker("s", 5.5, False), codimension=1, critical=1, steady=1),
    "HB": Kind("Hopf", Marker("D", 5.0, True), codimension=1, critical=2),
    "BT": Kind("Bogdanov-Takens", Marker("o", 6.0, False), codimension=2, critical=2, steady=2),
    "CP": Kind("cusp", Marker("^", 6.5, True), codimension=2, critical=1, steady=1),
    "GH": Kind("Bautin", Marker("D", 5.0, False), codimension=2, critical=2),
    "ZH": Kind("zero-Hopf", Marker("v", 6.5, False), codimension=2, critical=3, steady=1),
    "HH": Kind("double Hopf", Marker("p", 6.5, False), codimension=2, critical=4),
    "DT": Kind("change of direction", Marker("s", 5.5, True), codimension=2, critical=1, steady=1),
    "LPC": Kind("fold of cycles", Marker("v", 5.5, True), codimension=1, critical=1, steady=1, on_cycle=True),
    "PD": Kind("period doubling", Marker("^", 5.5, False), codimension=1, critical=1, on_cycle=True),
    "NS": Kind("torus", Marker("*", 8.0, True), codimension=1, critical=2, on_cycle=True),
    "BPC": Kind("branch point of cycles", Marker("s", 4.5, True), 1, critical=1, steady=1, on_cycle=True),
    "UZ": Kind("marked value", Marker("o", 4.0, False), codimension=0),
    "TF": Kind("zero of a test function", Marker("^", 6.0, False), codimension=0),
}
