"""A map of two parameters as tables."""

from collections.abc import Iterator

import numpy as np

from continuation.results import Curve, Curves, End
from continuation.results.kinds import KINDS
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.describe import (
    _points,
    _totals,
    _values,
    _zeros,
    counted,
    number,
    warning_lines,
)


def describe_map(result: Curves) -> Iterator[Block]:
    box = ", ".join(f"{name} from {number(a)} to {number(b)}" for name, (a, b) in result.ranges.items())
    yield Line(f"{result.provenance.name}: {box}", "heading")
    yield from _totals(result.provenance, varied=list(result.ranges))
    if result.branches:
        yield from _points(result.points, ())
        yield _curves(result.branches)
    else:
        yield Line("No curve of bifurcations was found in this box.")
    if result.regions is None:
        yield Line("Only the curves that are connected to the start were followed.", "aside")
    else:
        rows = [
            [area.label, f"{area.share:.1%}" if area.share >= 1e-3 else "<0.1%", _values(area.example)]
            for area in result._areas()
        ]
        yield Table("Regions", ["stable states", "share", "for example at"], rows)
        yield Line(
            f"Searched {counted(result.slices, 'one-parameter diagram')} along the edges and across the box, "
            f"at most {result.resolution:.1%} of a range apart. "
            f"A region thinner than about {5 / len(result.regions.cells):.0%} of the box may be left out.",
            "aside",
        )
    yield from warning_lines(result.warnings)


def _curves(curves: tuple[Curve, ...]) -> Table:
    rows = [
        [str(k), f"{KINDS[c.kind].name} ({c.kind})", str(len(c)), "\n".join(_details(c)), _ends(c)]
        for k, c in enumerate(curves, 1)
    ]
    return Table("Curves", ["", "kind", "steps", "details" * any(row[3] for row in rows), "ends"], rows)


def _details(curve: Curve) -> Iterator[str]:
    """The rows of special points are left out: there a sign is that of round-off."""
    plain = np.ones(len(curve), dtype=bool)
    for point in curve.points:
        plain &= np.any([curve[name] != value for name, value in point.parameters.items()], axis=0)
    if zeros := _zeros(curve):
        yield f"on {zeros}"
    parts = {}
    if curve.lyapunov is not None:
        parts = {"supercritical": curve.lyapunov < 0, "subcritical": curve.lyapunov > 0}
    if curve.backward is not None:
        parts = {"forward": curve.backward == 0, "backward": curve.backward == 1}
    yield from (word for word, rows in parts.items() if rows[plain].any())
    if plain.any() and curve.other_unstable[plain].all():
        yield "always unstable"


def _ends(curve: Curve) -> str:
    if curve.ends == (End.CLOSED, End.CLOSED):
        return End.CLOSED.explanation
    return "\n".join(
        f"({', '.join(number(values[row]) for values in curve.parameters.values())}): {end.explanation}"
        for row, end in zip((0, -1), curve.ends, strict=True)
    )
