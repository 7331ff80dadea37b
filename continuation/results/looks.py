"""The words in which a look is written down: colours, markers and lines. view/ draws them.

The colours are Okabe and Ito's, which colour-blind readers can tell apart. Line style and marker shape
carry the meaning alone, so a figure also survives printing in grey.
"""

from typing import Any, NamedTuple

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
