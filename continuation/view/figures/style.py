"""What every figure shares: colours, line styles, sizes, and how names and users' text are set."""

import re
import unicodedata

from continuation.expressions.latex_names import latex_name
from continuation.results import Stability
from continuation.results.kinds import BLUE, DOTTED, GREEN, ORANGE, PURPLE, SKY, VERMILION, Stroke
from continuation.view.tables.blocks import printable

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

STROKES = {
    Stability.STABLE: Stroke("stable", BLUE, "-", 1.9, 2.2),
    Stability.UNSTABLE: Stroke("unstable", VERMILION, (0, (4, 2.4)), 1.4, 2.0),
    Stability.UNDECIDED: Stroke("undecided", GREY, DOTTED, 1.7, 2.1),
}
CYCLE_STROKES = {
    Stability.STABLE: Stroke("stable cycle", GREEN, "-", 1.2, 2.15),
    Stability.UNSTABLE: Stroke("unstable cycle", PURPLE, (0, (2.5, 1.5)), 1.1, 1.9),
    Stability.UNDECIDED: Stroke("undecided cycle", GREY, DOTTED, 1.1, 1.95),
}

#: For a map or a forced model, whose colours tell the periods apart; and the same beside an orbit diagram.
PERIODIC_STROKES = {kind: stroke._replace(width=0.75 * stroke.width) for kind, stroke in STROKES.items()}
UNDER_DOTS = {
    kind: stroke._replace(width=(0.75 if kind == Stability.STABLE else 0.5) * stroke.width)
    for kind, stroke in STROKES.items()
}
#: The dots of an orbit diagram lie over unstable branches, which are dense in chaos, and under stable ones.
DOTS_LAYER = 2.12
STROBED = "Seen once in each period of the forcing, from t = 0."

#: Of these, Matplotlib's mathematics has every one.
_DRAWABLE = re.compile(r"[A-Za-z0-9_α-ωΓΔΘΛΞΠΣΦΨΩ]+")


def symbol(name: str) -> str:
    """A model's name as Matplotlib text. `beta1` and `Ih` are set as in equations; a word stays as typed."""
    plain = unicodedata.normalize("NFKC", name)
    if not (_DRAWABLE.fullmatch(plain) and plain[0].isalpha()):
        return literal(name)
    typeset = latex_name(plain)
    return literal(name) if typeset.startswith(r"\mathit") else f"${typeset}$"


def literal(text: str) -> str:
    """Text that Matplotlib will draw as it stands, and never read as mathematics."""
    return printable(text).replace("$", r"\$")


def in_legend(text: str) -> str:
    """Matplotlib leaves out a label that starts with an underscore, unless something goes before it."""
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text
