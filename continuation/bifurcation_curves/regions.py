"""The regions between the curves, each with its stable equilibria.

The curves are drawn on a grid, and cut it into parts. The slices say what is stable along their
lines. So this is an audit too: within one part they must agree.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from continuation import budget
from continuation.bifurcation_curves.slices import Slice, Slices
from continuation.diagrams.presence import describe
from continuation.diagrams.regimes import regime_of
from continuation.results import Curve, End, Regime, Regions

CELLS = 400
#: Where further slices lie within their spacing: off round numbers, and off the first ones.
_EXTRA_PHASE = 0.4142
#: At most this many parts that no slice crosses get a search of their own. The rest are slivers.
_MOST_PARTS = 40


class _Grid:
    def __init__(self, slices: Slices, curves: Sequence[Curve]) -> None:
        self.slices, self.names = slices, slices.names
        self.warnings: list[str] = []
        free = np.ones((CELLS, CELLS), dtype=bool)
        for curve in curves:
            x, y = (CELLS * slices.share_of(k, curve[self.names[k]]) for k in (0, 1))
            along = np.append(0, np.cumsum(np.hypot(np.diff(x), np.diff(y))))
            fine = np.append(np.arange(0, along[-1], 0.4), along[-1])
            columns, rows = (np.interp(fine, along, z).astype(int).clip(0, CELLS - 1) for z in (x, y))
            free[rows, columns] = False
        self.parts = ndimage.label(free)[0]
        self.depth = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1]
        self.clear = ndimage.binary_erosion(free, iterations=2, border_value=1)
        self.known = np.full((CELLS, CELLS), -1, dtype=np.int16)
        self.kinds: dict[str, Regime] = {}  # by title

    def _code(self, regime: Regime) -> int:
        self.kinds.setdefault(regime.title, regime)
        return list(self.kinds).index(regime.title)

    def add(self, piece: Slice) -> None:
        if any(End.STALLED in branch.ends for branch in piece.diagram.branches):
            return  # its branches may be cut short, or overlap
        axis = piece.axis
        line = min(int(CELLS * self.slices.share_of(1 - axis, piece.value)), CELLS - 1)
        values = self.slices.value_at(axis, (np.arange(CELLS) + 0.5) / CELLS)
        known, clear = (self.known.T, self.clear.T) if axis else (self.known, self.clear)
        for regime in piece.diagram.regimes:
            inside = clear[line] & (regime.low <= values) & (values <= regime.high)
            if inside.any():
                known[line, inside] = self._code(regime)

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
        return {self.names[k]: float(self.slices.value_at(k, shares[k])) for k in (0, 1)}

    def place(self, cell: tuple[int, int]) -> str:
        return ", ".join(f"{name} = {value:.4g}" for name, value in self.values(cell).items())

    def finish(self) -> Regions:
        sizes = np.bincount(self.parts.ravel())
        seen = set(self.parts[self.known >= 0].tolist())
        unseen = sorted(set(range(1, len(sizes))) - seen, key=lambda part: -sizes[part])
        doubts = []
        for part in unseen[:_MOST_PARTS]:
            if budget.stopping.is_set():
                break
            cell = ndimage.maximum_position(self.depth, self.parts, part)
            found, notes = self.slices.equilibria(self.values(cell))
            doubts += [f"In the region round {self.place(cell)}: {warning}" for warning in notes[:1]]
            stable = [describe(self.slices.system, e.state) for e in found if e.stable]
            self.known[cell] = self._code(regime_of(stable, any(e.stable is None for e in found)))
        self.warnings += doubts[:1]  # the others are mostly the same
        cells = np.full_like(self.known, -1)
        for part in np.unique(self.parts[self.known >= 0]):
            inside = self.parts == part
            own = np.where(inside, self.known, -1)
            cells[inside] = _spread(own)[inside] if len(np.unique(own)) > 2 else own.max()
        kinds = self.kinds.values()
        return Regions(
            labels=tuple(kind.label for kind in kinds),
            counts=tuple(len(kind.stable) for kind in kinds),
            cells=_spread(cells),
            full_labels=tuple(self.kinds) if any(kind.full_label for kind in kinds) else (),
        )


def _spread(cells: np.ndarray) -> np.ndarray:
    """Give each cell without a label that of the nearest one with."""
    nearest = ndimage.distance_transform_edt(cells < 0, return_distances=False, return_indices=True)
    return cells[tuple(nearest)]


def find_regions(slices: Slices, curves: Sequence[Curve]) -> tuple[Regions, list[str]]:
    """Also the warnings of all the searches that the regions rest on."""
    grid, searched = _Grid(slices, curves), len(slices.taken)
    for piece in slices.taken:
        grid.add(piece)
    if (cell := grid.conflict()) is not None:
        slices.take_both_ways((np.arange(slices.extra) + _EXTRA_PHASE) / slices.extra)
        for piece in slices.taken[searched:]:
            grid.add(piece)
        grid.warnings.append(
            f"The region round {grid.place(cell)} has an edge that is none of the curves, and is drawn "
            "roughly. There a stable equilibrium leaves the feasible region or runs to infinity, or else a "
            "curve is missing."
        )
    return grid.finish(), [*grid.warnings, *slices.warnings()]
