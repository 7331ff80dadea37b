"""Curves of bifurcations in two parameters."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation import services
from continuation.arrays import Floats, Mask
from continuation.results.audits import Finding
from continuation.results.base import Axes, _by_name, _Data, _Result
from continuation.results.branches import End, Point


class Curve(_Data):
    """A curve of one `kind`, such as LP. Every array has a row per step, and each point is a row."""

    kind: str
    parameters: dict[str, Floats]
    states: dict[str, Floats]
    definitions: dict[str, Floats]
    eigenvalues: NDArray[np.complex128]  # each row by falling real part
    other_unstable: NDArray[np.int64]  # unstable eigenvalues beside the critical ones
    frequency: Floats | None  # HB
    lyapunov: Floats | None  # HB, PD and NS; negative where it is supercritical, NaN where it is undecided
    backward: NDArray[np.int8] | None  # BP at R0 = 1: 1 backward, 0 forward, -1 neither
    points: tuple[Point, ...]
    ends: tuple[End, End]
    period: Floats | None = None  # of cycles; `states` are a point of each, and `eigenvalues` multipliers
    minima: dict[str, Floats] | None = None  # of the states and definitions on a cycle or a homoclinic orbit
    maxima: dict[str, Floats] | None = None
    angle: Floats | None = None  # NS: that of the critical multipliers
    saddle_quantity: Floats | None = None  # HOM, whose `states` and `eigenvalues` are those of the saddle
    multiple: int | None = None  # as `Orbit.multiple`

    def __len__(self) -> int:
        return len(self.other_unstable)

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(_by_name(name, self.parameters, self.states, self.definitions))

    def _extents(self) -> dict[str, Floats]:
        """Values that each state takes: on a curve of orbits their extremes, and not one point of each."""
        if not (self.minima and self.maxima):
            return self.states
        return {name: np.append(self.minima[name], self.maxima[name]) for name in self.states}

    def _special(self) -> NDArray[np.bool_]:
        """Which rows are special points."""
        special = np.zeros(len(self), dtype=bool)
        for point in self.points:
            special |= self._rows_of(point)
        return special

    def _rows_of(self, point: Point) -> NDArray[np.bool_]:
        return np.all([self[name] == value for name, value in point.parameters.items()], axis=0)

    def _sides(self) -> NDArray[np.int64]:
        """For each row: 1 if subcritical or backward, -1 if supercritical or forward, and else 0.

        A special point is on neither side: there a sign is that of round-off.
        """
        sides = np.zeros(len(self))
        if self.lyapunov is not None:
            sides = np.sign(np.nan_to_num(self.lyapunov))
        elif self.backward is not None:
            sides = np.select([self.backward == 1, self.backward == 0], [1, -1])
        return np.where(self._special(), 0, sides).astype(int)


class Region(_Data):
    """One connected part of the box between the curves."""

    label: str
    full_label: str  # which also says what diseases or species are present
    stable: int  # equilibria, and cycles if they were followed
    share: float  # of the box, on its own axes; 0 if it is too thin to measure
    example: dict[str, float]  # a place well inside it
    flow: tuple[Finding, ...] = ()  # what else solutions were seen to do in it


class Regions(_Data):
    """The stable states on a grid of cells that covers the box, evenly on each parameter's own axis."""

    labels: tuple[str, ...]  # as those of a diagram's regimes
    counts: tuple[int, ...]  # of stable equilibria, and of cycles if they were followed, for each label
    cells: NDArray[np.int16]  # positions in `labels`; a row for each value of the second parameter
    full_labels: tuple[str, ...] = ()  # as `Regime.full_label`, for each label; those may then repeat
    numbered: tuple[Region, ...] = ()  # largest first, from number 1. A thin one may have no cell
    numbers: NDArray[np.int16] | None = None  # of the region at the centre of each cell

    @property
    def titles(self) -> tuple[str, ...]:
        return self.full_labels or self.labels


class _Area(NamedTuple):
    """All the regions of one label."""

    label: str
    stable: int
    share: float  # of the box, on its own axes
    example: dict[str, float]  # a place well inside the largest
    full_label: str  # which also says what diseases or species are present
    numbers: tuple[int, ...]


class Curves(_Result):
    """The bifurcation curves over a box of two parameters, their points, and the regions between."""

    ranges: dict[str, tuple[float, float]]
    log: dict[str, bool]
    branches: tuple[Curve, ...]
    points: tuple[Point, ...]
    regions: Regions | None  # None if only the curves through one point were asked for
    slices: int  # one-parameter diagrams that were searched for curves
    resolution: float  # the widest gap between them, as a share of the box

    def plot(self, *, x: str | None = None, y: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw the diagram on `ax`, or on a new figure, and return the axes.

        `x` and `y` are the first and the second parameter, unless they name "R0" or the number of one
        disease, such as "R0_TB".
        """
        return services.plot_map(self, x, y, ax)

    def plot_portraits(self, *, x: str | None = None, y: str | None = None) -> Axes:
        """Draw the diagram on a new figure, and under it a small phase portrait for each numbered region.

        The model must have two states, beside conserved totals. `x` and `y` are as for `plot`. Returns the
        axes of the diagram.
        """
        return services.plot_portraits(self, x, y)

    def _shares(self, values: Mapping[str, Floats | float]) -> Floats:
        """How far along each axis these values of the two parameters lie, in pairs along the last axis."""
        shares = []
        for name, ends in self.ranges.items():
            with np.errstate(all="ignore"):
                low, high, value = (np.log(v) if self.log[name] else v for v in (*ends, values[name]))
            shares.append((value - low) / (high - low))
        return np.stack(shares, axis=-1)

    def _grid(self, axis: int, shares: Floats) -> Floats:
        """The values of the first or second parameter at these shares of its axis."""
        name, (low, high) = list(self.ranges.items())[axis]
        return np.asarray(low * (high / low) ** shares if self.log[name] else low + shares * (high - low))

    def _areas(self) -> list[_Area]:
        """The regions by label, largest first."""
        if (regions := self.regions) is None:
            return []
        areas = []
        for k, title in enumerate(regions.titles):
            own = {n: region for n, region in enumerate(regions.numbered, 1) if region.full_label == title}
            if own:
                share, place = sum(region.share for region in own.values()), own[min(own)].example
            elif share := float(np.mean(regions.cells == k)):  # a file from before they were numbered
                shares = deepest(regions.cells == k)
                place = {name: float(self._grid(i, shares[i])) for i, name in enumerate(self.ranges)}
            else:
                continue
            areas.append(_Area(regions.labels[k], regions.counts[k], share, place, title, tuple(own)))
        return sorted(areas, key=lambda area: -area.share)


def dividing(curve: Curve) -> bool:
    """Whether a curve is an edge of its own, and not a stretch of a saddle-node curve."""
    return curve.kind != "SNIC"


def deepest(cells: Mask, among: Mask | bool = True) -> Floats:
    """The centre of that cell which lies farthest inside some, as shares of the two axes."""
    from scipy.ndimage import distance_transform_edt

    depth = distance_transform_edt(np.pad(cells, 1))[1:-1, 1:-1] * among
    return np.asarray((np.array(np.unravel_index(depth.argmax(), cells.shape)) + 0.5) / cells.shape)[::-1]
