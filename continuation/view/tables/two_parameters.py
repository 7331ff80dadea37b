"""A two-parameter diagram as tables."""

from collections.abc import Iterator

from continuation.results import Curve, Curves, Provenance
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.branches import ends, point_table, zeros
from continuation.view.tables.phrases import counted, equations, from_to, heading, kind_title, totals
from continuation.view.tables.states import diseases_present


def describe_map(result: Curves) -> Iterator[Block]:
    yield heading(result, ", ".join(from_to(name, *span) for name, span in result.ranges.items()))
    yield from totals(result, varied=list(result.ranges))
    if result.branches:
        yield from point_table(result.points, (), result.provenance)
        yield _curves(result.branches, result.provenance)
    else:
        yield Line("No curve of bifurcations was found in this box.")
    if not result.slices:
        yield Line("Only the curves that are connected to the start were followed.", "aside")
    elif result.regions:
        rows = [
            [area.full_label, f"{area.share:.1%}" if area.share >= 1e-3 else "<0.1%", equations(area.example)]
            for area in result._areas()
        ]
        yield Table("Regions", ["stable states", "share", "for example at"], rows)
        yield Line(
            f"Searched {counted(result.slices, 'one-parameter diagram')} along the edges and across the box, "
            f"at most {result.resolution:.1%} of a range apart. "
            f"A region thinner than about {5 / len(result.regions.cells):.0%} of the box may be left out.",
            "aside",
        )


def _curves(curves: tuple[Curve, ...], origin: Provenance) -> Table:
    cells = ([kind_title(c.kind), str(len(c)), "\n".join(_details(c, origin)), ends(c)] for c in curves)
    rows = [[str(k), *row] for k, row in enumerate(cells, 1)]
    details = "details" if any(row[3] for row in rows) else ""
    return Table("Curves", ["", "kind", "steps", details, "ends"], rows)


def _details(curve: Curve, origin: Provenance) -> Iterator[str]:
    if origin.diseases:
        yield diseases_present(curve.states, origin)
    elif vanishing := zeros(curve, origin):
        yield f"on {vanishing}"
    words = ("forward", "backward") if curve.backward is not None else ("supercritical", "subcritical")
    yield from (word for word, side in zip(words, (-1, 1), strict=True) if side in curve._sides())
    plain = ~curve._special()
    if plain.any() and curve.other_unstable[plain].all():
        yield "always unstable"
