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
#: Those of cycles are green and purple, as their branches are.
_FOLD_OF_CYCLES = CurveLook(Stroke("fold of cycles", GREEN, "-", 1.5, 2.45))
_INVASION_OF_CYCLES = CurveLook(Stroke("branch point of cycles", GREEN, DASH_DOT, 2.0, 2.1))
_DOUBLING = CurveLook(
    Stroke("period doubling, undecided", ORANGE, DOTTED, 1.7, 2.32),
    sides="lyapunov",
    soft=Stroke("period doubling, supercritical", ORANGE, "-", 1.7, 2.32),
    hard=Stroke("period doubling, subcritical", ORANGE, DASHED, 1.7, 2.32),
)
_TORUS = CurveLook(
    Stroke("torus, undecided", SKY, DOTTED, 1.9, 2.31),
    sides="lyapunov",
    soft=Stroke("torus, supercritical", SKY, "-", 1.9, 2.31),
    hard=Stroke("torus, subcritical", SKY, DASHED, 1.9, 2.31),
)
_HOMOCLINIC = CurveLook(Stroke("homoclinic", PURPLE, "-", 1.5, 2.42))
#: It lies on a saddle-node curve, and shows on both sides of that.
_ON_CIRCLE = CurveLook(Stroke("saddle-node on a circle", PURPLE, DASHED, 3.6, 2.38))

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
    "LPPD": Kind("fold-flip", Marker("D", 7.0, False), codimension=2, critical=2, steady=1),
    "LPNS": Kind("fold-Neimark-Sacker", Marker("p", 7.0, True), codimension=2, critical=3, steady=1),
    "LPC": Kind(
        "fold of cycles", Marker("v", 5.5, True), 1, 1, steady=1, on_cycle=True, curve=_FOLD_OF_CYCLES
    ),
    "PD": Kind("period doubling", Marker("^", 5.5, False), 1, critical=1, on_cycle=True, curve=_DOUBLING),
    "NS": Kind("torus", Marker("*", 8.0, True), codimension=1, critical=2, on_cycle=True, curve=_TORUS),
    "BPC": Kind(
        "branch point of cycles",
        Marker("s", 4.5, True),
        1,
        1,
        steady=1,
        on_cycle=True,
        curve=_INVASION_OF_CYCLES,
    ),
    "CPC": Kind("cusp of cycles", Marker("<", 6.5, True), codimension=2, critical=1, steady=1, on_cycle=True),
    "GPD": Kind("generalised period doubling", Marker(">", 6.5, False), 2, critical=1, on_cycle=True),
    "R1": Kind("1:1 resonance", Marker("h", 6.5, False), codimension=2, critical=2, steady=2, on_cycle=True),
    "R2": Kind("1:2 resonance", Marker("h", 6.5, True), codimension=2, critical=2, on_cycle=True),
    "R3": Kind("1:3 resonance", Marker("H", 6.5, False), codimension=2, critical=2, on_cycle=True),
    "R4": Kind("1:4 resonance", Marker("H", 6.5, True), codimension=2, critical=2, on_cycle=True),
    "HOM": Kind("homoclinic", Marker("X", 6.5, True), codimension=1, curve=_HOMOCLINIC),
    "SNIC": Kind(
        "saddle-node on a circle", Marker("P", 7.0, False), 1, critical=1, steady=1, curve=_ON_CIRCLE
    ),
    "NSS": Kind("neutral saddle loop", Marker("X", 6.5, False), codimension=2),
    "SNL": Kind("saddle-node loop", Marker("P", 6.5, True), codimension=2, critical=1, steady=1),
    "UZ": Kind("marked value", Marker("o", 4.0, False), codimension=0),
    "TF": Kind("zero of a test function", Marker("^", 6.0, False), codimension=0),
}


def kind_of(code: str) -> Kind:
    """Also of a code that only a later release knows, so that its files can still be shown."""
    return KINDS.get(code) or Kind(code, Marker("^", 6.0, False), codimension=1)
