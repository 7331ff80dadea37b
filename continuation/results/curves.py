"""Curves of bifurcations in two parameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation.arrays import Floats
from continuation.results.base import Provenance, _by_name, _Data, _Result
from continuation.results.branches import End, Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve(_Data):
    """A curve of one `kind`: LP, HB or BP. Every array has a row per step, and each point is a row."""

    kind: str
    parameters: dict[str, Floats]
    states: dict[str, Floats]
    definitions: dict[str, Floats]
    eigenvalues: NDArray[np.complex128]  # each row by falling real part
    other_unstable: NDArray[np.int64]  # unstable eigenvalues beside the critical ones
    frequency: Floats | None  # HB
    lyapunov: Floats | None  # HB; negative where it is supercritical, NaN where it is undecided
    backward: NDArray[np.int8] | None  # BP at R0 = 1: 1 backward, 0 forward, -1 neither
    points: tuple[Point, ...]
    ends: tuple[End, End]

    def __len__(self) -> int:
        return len(self.other_unstable)

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(_by_name(name, self.parameters, self.states, self.definitions))


@dataclass(frozen=True, eq=False, kw_only=True)
class Regions(_Data):
    """The stable equilibria on a grid of cells that covers the box, evenly on each parameter's own axis."""

    labels: tuple[str, ...]  # as those of a diagram's regimes
    counts: tuple[int, ...]  # of stable equilibria, for each label
    cells: NDArray[np.int16]  # positions in `labels`; a row for each value of the second parameter


class _Area(NamedTuple):
    """All the cells of one label."""

    label: str
    stable: int
    share: float  # of the box, on its own axes
    example: dict[str, float]  # the place that is farthest from any other label and from the box's edge


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Curves(_Result):
    """The bifurcation curves over a box of two parameters, their points, and the regions between."""

    ranges: dict[str, tuple[float, float]]
    log: dict[str, bool]
    branches: tuple[Curve, ...]
    points: tuple[Point, ...]
    regions: Regions | None  # None if only the curves through one point were asked for
    slices: int  # one-parameter diagrams that were searched for curves
    resolution: float  # the widest gap between them, as a share of the box
    warnings: tuple[str, ...]
    provenance: Provenance

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the map on `ax`, or on a new figure, and return the axes."""
        from continuation.view.figures.two_parameters import plot

        return plot(self, ax=ax)

    def _grid(self, axis: int, shares: Floats) -> Floats:
        """The values of the first or second parameter at these shares of its axis."""
        name, (low, high) = list(self.ranges.items())[axis]
        return np.asarray(low * (high / low) ** shares if self.log[name] else low + shares * (high - low))

    def _areas(self) -> list[_Area]:
        """The regions in brief, largest first."""
        from scipy.ndimage import distance_transform_edt

        if self.regions is None:
            return []
        cells, areas = self.regions.cells, []
        for k in np.unique(cells):
            depth = distance_transform_edt(np.pad(cells == k, 1))[1:-1, 1:-1]
            shares = (np.array(np.unravel_index(depth.argmax(), cells.shape)) + 0.5) / cells.shape
            place = {name: float(self._grid(i, shares[1 - i])) for i, name in enumerate(self.ranges)}
            areas.append(
                _Area(self.regions.labels[k], self.regions.counts[k], float(np.mean(cells == k)), place)
            )
        return sorted(areas, key=lambda area: -area.share)
