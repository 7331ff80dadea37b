"""The regions between the curves, each with its stable equilibria.

The curves are drawn on a grid, and cut it into parts. The slices say what is stable along their
lines. So this is an audit too: within one part they must agree.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from continuation.bifurcation_curves.parameter_plane import Box
from continuation.bifurcation_curves.slices import Slice, share_of, take_slice, value_at
from continuation.diagrams.regimes import describe, label
from continuation.equilibrium.listing import equilibria
from continuation.model.model import Model
from continuation.results import Curve, End, Regions

CELLS = 400
#: Further slices each way, where the curves do not explain every change.
EXTRA_SLICES = 30
#: At most this many parts that no slice crosses get a search of their own. The rest are slivers.
_MOST_PARTS = 40


class _Map:
    def __init__(
        self, model: Model, names: Sequence[str], box: Box, log: Sequence[bool], curves: Sequence[Curve]
    ) -> None:
        self.model, self.names, self.box, self.log = model, names, box, log
        free = np.ones((CELLS, CELLS), dtype=bool)
        for curve in curves:
            x, y = (CELLS * share_of(box[k], log[k], curve[names[k]]) for k in (0, 1))
            along = np.append(0, np.cumsum(np.hypot(np.diff(x), np.diff(y))))
            fine = np.append(np.arange(0, along[-1], 0.4), along[-1])
            columns, rows = (np.interp(fine, along, z).astype(int).clip(0, CELLS - 1) for z in (x, y))
            free[rows, columns] = False
        self.parts = ndimage.label(free)[0]
        self.depth = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1]
        self.clear = ndimage.binary_erosion(free, iterations=2, border_value=1)
        self.known = np.full((CELLS, CELLS), -1, dtype=np.int16)
        self.labels: dict[str, int] = {}  # with the count of stable equilibria

    def _code(self, text: str, count: int) -> int:
        self.labels.setdefault(text, count)
        return list(self.labels).index(text)

    def add(self, piece: Slice) -> None:
        if any(End.STALLED in branch.ends for branch in piece.diagram.branches):
            return  # its branches may be cut short, or overlap
        axis = piece.axis
        line = min(
            int(CELLS * share_of(self.box[1 - axis], self.log[1 - axis], np.array(piece.value))), CELLS - 1
        )
        values = value_at(self.box[axis], self.log[axis], (np.arange(CELLS) + 0.5) / CELLS)
        known, clear = (self.known.T, self.clear.T) if axis else (self.known, self.clear)
        for regime in piece.diagram.regimes:
            inside = clear[line] & (regime.low <= values) & (values <= regime.high)
            if inside.any():
                known[line, inside] = self._code(regime.label, len(regime.stable))

    def conflict(self) -> tuple[int, int] | None:
        """A cell whose label differs from most in its part."""
        for part in np.unique(self.parts[self.known >= 0]):
            cells = (self.parts == part) & (self.known >= 0)
            odd = np.argwhere(cells & (self.known != np.bincount(self.known[cells]).argmax()))
            if len(odd):
                return tuple(odd[len(odd) // 2])
        return None

    def values(self, cell: tuple[int, int]) -> dict[str, float]:
        shares = (np.array(cell[::-1]) + 0.5) / CELLS
        return {self.names[k]: float(value_at(self.box[k], self.log[k], shares[k])) for k in (0, 1)}

    def finish(self) -> Regions:
        sizes = np.bincount(self.parts.ravel())
        unseen = sorted(
            set(range(1, len(sizes))) - set(self.parts[self.known >= 0].tolist()), key=lambda p: -sizes[p]
        )
        for part in unseen[:_MOST_PARTS]:
            cell = ndimage.maximum_position(self.depth, self.parts, part)
            found = equilibria(self.model.with_parameters(**self.values(cell)))
            stable = sorted(
                describe(self.model, {n: bool(x) for n, x in e.state.items()}) for e in found if e.stable
            )
            self.known[cell] = self._code(label(stable, any(e.stable is None for e in found)), len(stable))
        cells = np.full_like(self.known, -1)
        for part in np.unique(self.parts[self.known >= 0]):
            inside = self.parts == part
            own = np.where(inside, self.known, -1)
            cells[inside] = _spread(own)[inside] if len(np.unique(own)) > 2 else own.max()
        return Regions(labels=tuple(self.labels), counts=tuple(self.labels.values()), cells=_spread(cells))


def _spread(cells: np.ndarray) -> np.ndarray:
    """Give each cell without a label that of the nearest one with."""
    return cells[
        tuple(ndimage.distance_transform_edt(cells < 0, return_distances=False, return_indices=True))
    ]


def find_regions(
    model: Model,
    names: Sequence[str],
    box: Box,
    log: Sequence[bool],
    curves: Sequence[Curve],
    slices: Sequence[Slice],
) -> tuple[Regions, list[str]]:
    chart = _Map(model, names, box, log, curves)
    for piece in slices:
        chart.add(piece)
    if (cell := chart.conflict()) is None:
        return chart.finish(), []
    for axis in (0, 1):
        for value in value_at(
            box[1 - axis], log[1 - axis], (np.arange(EXTRA_SLICES) + 0.4142) / EXTRA_SLICES
        ):
            chart.add(take_slice(model, names, box, log, axis, float(value)))
    place = ", ".join(f"{name} = {value:.4g}" for name, value in chart.values(cell).items())
    return chart.finish(), [
        f"The region round {place} has an edge that is none of the curves, and is drawn roughly. There a "
        "stable equilibrium leaves the feasible region or runs to infinity, or else a curve is missing."
    ]
