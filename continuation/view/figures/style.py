"""What every figure shares: colours, line styles, markers, and how names and users' text are set.

The colours are Okabe and Ito's, which colour-blind readers can tell apart. Line style and marker shape
carry the meaning alone, so a figure also survives printing in grey.
"""

import re
import unicodedata
from typing import NamedTuple

from matplotlib.typing import LineStyleType

from continuation.results import Stability
from continuation.view.tables.blocks import printable

BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
GREY, GUIDE, WARNING = "#707070", "#b8b8b8", "#a84300"
#: For results that share axes. Vermilion is last, since a first result may use it for what is unstable.
PALETTE = (BLUE, GREEN, PURPLE, ORANGE, SKY, VERMILION)

#: In inches. Text stays legible when this is shrunk to one column of a journal.
FIGURE_SIZE = (5.2, 3.7)
#: In points.
LABEL_SIZE, NOTE_SIZE, AXIS_SIZE = 8.5, 7.5, 12.0
#: For symbols. Without serifs, I and l are alike.
MATH_FONT = "dejavuserif"
#: The most intervals between ticks on a linear axis.
TICKS = 7


class Stroke(NamedTuple):
    """A kind of line. `name` is its entry in the legend, and a higher `layer` is drawn on top."""

    name: str
    color: str
    dashes: LineStyleType
    width: float
    layer: float


STROKES = {
    Stability.STABLE: Stroke("stable", BLUE, "-", 1.9, 2.2),
    Stability.UNSTABLE: Stroke("unstable", VERMILION, (0, (4, 2.4)), 1.4, 2.0),
    Stability.UNDECIDED: Stroke("undecided", GREY, (0, (1, 1.4)), 1.7, 2.1),
}
CYCLE_STROKES = {
    Stability.STABLE: Stroke("stable cycle", GREEN, "-", 1.2, 2.15),
    Stability.UNSTABLE: Stroke("unstable cycle", PURPLE, (0, (2.5, 1.5)), 1.1, 1.9),
    Stability.UNDECIDED: Stroke("undecided cycle", GREY, (0, (1, 1.4)), 1.1, 1.95),
}


class Marker(NamedTuple):
    shape: str
    size: float
    filled: bool


_MARKERS = {
    "LP": Marker("o", 5.5, True),
    "BP": Marker("s", 5.5, False),
    "HB": Marker("D", 5.0, True),
    "UZ": Marker("o", 4.0, False),
    "BT": Marker("o", 6.0, False),
    "CP": Marker("^", 6.5, True),
    "GH": Marker("D", 5.0, False),
    "ZH": Marker("v", 6.5, False),
    "HH": Marker("p", 6.5, False),
    "DT": Marker("s", 5.5, True),
    "LPC": Marker("v", 5.5, True),
    "PD": Marker("^", 5.5, False),
    "NS": Marker("*", 8.0, True),
    "BPC": Marker("s", 4.5, True),
}


def marker(kind: str) -> Marker:
    return _MARKERS.get(kind, Marker("^", 6.0, False))


_LOWER = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi rho "
    "sigma tau upsilon phi varphi chi psi omega"
)
_GREEK = f"{_LOWER} Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".split()
_SYMBOL = re.compile(
    rf"(?:(?P<greek>{'|'.join(_GREEK)})|(?P<letter>[A-Za-zα-ωΓΔΘΛΞΠΣΦΨΩ]))"
    r"(?:(?P<digits>[0-9]+)|_(?P<word>[A-Za-z0-9α-ω]+))?"
)


def symbol(name: str) -> str:
    """A model's name as Matplotlib text: `beta1` and `I_h` become symbols, and any other stays as typed."""
    match = _SYMBOL.fullmatch(unicodedata.normalize("NFKC", name))
    if not match:
        return literal(name)
    base = match["letter"] or "\\" + match["greek"]
    index = match["digits"] or match["word"]
    if not index:
        return f"${base}$"
    if index in _GREEK:
        index = "\\" + index
    elif len(index) > 1:
        index = rf"\mathrm{{{index}}}"
    return f"${base}_{{{index}}}$"


def literal(text: str) -> str:
    """Text that Matplotlib will draw as it stands, and never read as mathematics."""
    return printable(text).replace("$", r"\$")
