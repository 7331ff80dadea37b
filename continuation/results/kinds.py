"""One record for each kind of special point: what it is called, what is critical there, and how it looks."""

from typing import Any, NamedTuple

#: Okabe and Ito's colours, which colour-blind readers can tell apart. Line style and marker shape carry the
#: meaning alone, so a figure also survives printing in grey.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
DASHED, DOTTED, DASH_DOT = (0, (4, 2)), (0, (1, 1.4)), (0, (6, 1.5, 1, 1.5))


class Marker(NamedTuple):
    shape: str  # as Matplotlib writes it
    size: float
    filled: bool


class Stroke(NamedTuple):
    """A kind of line. `name` is its entry in the legend, and a higher `layer` is drawn on top."""

    name: str
    color: str
    dashes: Any  # as Matplotlib writes them
    width: float
    layer: float


class CurveLook(NamedTuple):
    """How a curve of such points is drawn and named in two parameters."""

    plain: Stroke  # where it is on neither side
    sides: str | None = None  # the field of `Curve` that tells two sides apart: "lyapunov" or "backward"
    soft: Stroke | None = None  # where it is supercritical, or forward
    hard: Stroke | None = None  # where it is subcritical, or backward


class Kind(NamedTuple):
    name: str
    marker: Marker
    codimension: int  # the parameters that must vary to meet it; 0 for a mark, which is no bifurcation
    critical: int = 0  # eigenvalues or multipliers on the stability boundary
    steady: int = 0  # how many of those are an eigenvalue 0, or a multiplier 1
    on_cycle: bool = False
    curve: CurveLook | None = None  # only a kind that has one can be that of a `Curve`

    @property
    def is_mark(self) -> bool:
        return self.codimension == 0


#: It often runs very close to another curve, so it is the narrower and lies on top.
_FOLD = CurveLook(Stroke("saddle-node", "#000000", "-", 1.3, 2.4))
_BRANCH = CurveLook(
    Stroke("branch point", BLUE, DASH_DOT, 2.0, 2.1),
    sides="backward",
    soft=Stroke("$R_0 = 1$, forward", BLUE, "-", 2.4, 2.1),
    hard=Stroke("$R_0 = 1$, backward", BLUE, DASHED, 2.4, 2.1),
)
_HOPF = CurveLook(
    Stroke("Hopf, undecided", VERMILION, DOTTED, 2.4, 2.3),
    sides="lyapunov",
    soft=Stroke("Hopf, supercritical", VERMILION, "-", 2.4, 2.3),
    hard=Stroke("Hopf, subcritical", VERMILION, DASHED, 2.4, 2.3),
)

KINDS = {
    "LP": Kind("saddle-node", Marker("o", 5.5, True), codimension=1, critical=1, steady=1, curve=_FOLD),
    "BP": Kind("branch point", Marker("s", 5.5, False), codimension=1, critical=1, steady=1, curve=_BRANCH),
    "HB": Kind("Hopf", Marker("D", 5.0, True), codimension=1, critical=2, curve=_HOPF),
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


def kind_of(code: str) -> Kind:
    """Also of a code that only a later release knows, so that its files can still be shown."""
    return KINDS.get(code) or Kind(code, Marker("^", 6.0, False), codimension=1)
