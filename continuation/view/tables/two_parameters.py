"""A two-parameter diagram as tables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from continuation.results import Curve, Curves, Provenance, Region
from continuation.results.simulations import is_of_map
from continuation.view.tables.audits import flow_lines
from continuation.view.tables.blocks import Block, Line, Table
from continuation.view.tables.branches import ends, point_table, zeros
from continuation.view.tables.phrases import (
    counted,
    equations,
    from_to,
    heading,
    kind_title,
    totals,
)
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
        yield _regions(result)
        yield Line(
            f"Searched {counted(result.slices, 'one-parameter diagram')} along the edges and across the box, "
            f"at most {result.resolution:.1%} of a range apart.",
            "aside",
        )


def _regions(result: Curves) -> Table:
    heads = ["stable states", "share", "for example at"]
    if not (result.regions and result.regions.numbered):  # a file from before they were numbered
        rows = [[area.full_label, _share(area.share), equations(area.example)] for area in result._areas()]
        return Table("Regions", heads, rows)
    rows = []
    for k, region in enumerate(result.regions.numbered, 1):
        told = [finding for finding in region.flow if finding.kind.explanation not in region.label]
        brief = [replace(finding, parameters={}) for finding in told]
        flow = flow_lines(brief, alone=not region.stable and len(told) == len(region.flow), ranges=False)
        words = "\n  ".join([region.full_label, *flow])
        rows.append([str(k), words, _share(region.share), equations(region.example, _digits(region))])
    return Table("Regions", ["", *heads], rows)


def _share(share: float) -> str:
    return f"{share:.1%}" if share >= 1e-3 else "<0.1%"


def _digits(region: Region) -> int:
    """Enough that the example, as it is printed, is still inside."""
    return 6 if region.share >= 1e-3 else 10 if region.share else 16


def _curves(curves: tuple[Curve, ...], origin: Provenance) -> Table:
    cells = (
        [kind_title(c.kind, origin), str(len(c)), "\n".join(_details(c, origin)), ends(c)] for c in curves
    )
    rows = [[str(k), *row] for k, row in enumerate(cells, 1)]
    details = "details" if any(row[3] for row in rows) else ""
    return Table("Curves", ["", "kind", "steps", details, "ends"], rows)


def _details(curve: Curve, origin: Provenance) -> Iterator[str]:
    if origin.diseases:
        yield diseases_present(curve._extents(), origin)
    elif vanishing := zeros(curve, origin):
        yield f"on {vanishing}"
    words = ("forward", "backward") if curve.backward is not None else ("supercritical", "subcritical")
    yield from (word for word, side in zip(words, (-1, 1), strict=True) if side in curve._sides())
    plain = ~curve._special()
    if curve.multiple:
        yield (
            f"period {curve.multiple}"
            if is_of_map(origin)
            else f"{counted(curve.multiple, 'period')} of the forcing"
        )
    for name, values in (
        ("period", None if curve.multiple else curve.period),
        ("saddle quantity", curve.saddle_quantity),
    ):
        if values is not None and len(known := values[np.isfinite(values)]):
            yield from_to(name, known.min(), known.max(), 3)
    if plain.any() and curve.other_unstable[plain].all():
        yield "always unstable"
