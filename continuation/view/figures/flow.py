"""What the flow found beside the branches: a bar for the range that solutions cover, where they were seen."""

import numpy as np
from matplotlib.typing import ColorType

from continuation.results import Behaviour, Diagram, Finding
from continuation.results.simulations import is_of_map
from continuation.view.figures import style
from continuation.view.figures.sheet import Sheet
from continuation.view.tables.audits import by_kind
from continuation.view.tables.phrases import number

#: Pale and wide, so that the branches show through them.
STROKES = {
    Behaviour.CYCLE: style.Stroke("oscillation seen", "#8fd3bf", "-", 3.0, 1.6),
    Behaviour.TORUS: style.Stroke("torus seen", style.SKY, (0, (2, 0.5)), 3.0, 1.7),
    Behaviour.CHAOS: style.Stroke("chaos seen", style.ORANGE, (0, (0.5, 0.5)), 3.0, 1.7),
}
_OF_MAPS = STROKES | {Behaviour.TORUS: STROKES[Behaviour.TORUS]._replace(name="invariant circle seen")}


def findings_of(diagram: Diagram) -> list[Finding]:
    return [finding for regime in diagram.regimes for finding in regime.flow]


def bars(diagram: Diagram, y: str) -> list[tuple[np.ndarray, style.Stroke, Finding]]:
    """The two ends of each against the parameter, its stroke, and what it shows."""
    drawn = (f for f in findings_of(diagram) if f.kind in STROKES and y in f.minima)
    name, strokes = diagram.parameter, _OF_MAPS if is_of_map(diagram.provenance) else STROKES
    return [
        (np.array([(f.parameters[name], f.minima[y]), (f.parameters[name], f.maxima[y])]), strokes[f.kind], f)
        for f in drawn
    ]


def draw_flow(sheet: Sheet, diagram: Diagram, y: str, color: ColorType | None) -> None:
    for ends, stroke, _ in bars(diagram, y):
        sheet.curve(ends, stroke, color)
        if ends[0, 1] > 0 or sheet.ax.get_yscale() == "linear":
            sheet.show(None, (ends[0, 1], ends[1, 1]))


def flow_remark(diagram: Diagram, with_bars: bool) -> str:
    """What no bar shows."""
    parts = []
    for kind, findings in by_kind(findings_of(diagram)).items():
        exponents = [finding.exponent for finding in findings if finding.exponent]
        if kind not in STROKES or exponents or not with_bars:
            values = [finding.parameters[diagram.parameter] for finding in findings]
            span = " to ".join(dict.fromkeys(number(end, 3) for end in (min(values), max(values))))
            largest = f", with exponents up to {number(max(exponents), 2)}" if exponents else ""
            parts.append(f"{kind.explanation} at {diagram.parameter} = {span}{largest}")
    return f"Some solutions {'; some '.join(parts)}." if parts else ""
