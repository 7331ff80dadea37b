"""A phase portrait a few centimetres wide, which shows how things lie and not how large they are.

Each axis is stretched round whatever would be too small to see, so there are no ticks.
"""

from itertools import product

import numpy as np
from matplotlib.axes import Axes

from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.diagrams.listing import equilibria
from continuation.errors import InputError
from continuation.model.model import Model
from continuation.simulation.skeleton import Skeleton
from continuation.simulation.start_plane import choose_axes
from continuation.view.figures import style
from continuation.view.figures.skeleton import arrow_along, draw_skeleton, mark_equilibria

#: Of the ink, against that of a whole figure.
_SCALE = 0.65
#: The turns of a separatrix, and those of any other path each way.
_LAPS, _OTHER_LAPS = 2.0, 1.0
#: At most so many other paths are drawn, each through the place of this grid that is furthest from all ink.
_OTHERS, _GRID = 5, np.linspace(0.06, 0.94, 12)
#: As shares of the width: the least gap that such a path fills, and the margin that frees an invariant edge.
_GAP, _MARGIN = 0.13, 0.06
#: Gaps are measured to so many decimals of the width.
_DIGITS = 2
#: A stretch is undone to rounding by so many halvings.
_HALVINGS = 60
#: Only what is nearer than this share of the view needs a stretch. Below the second, doubles overflow.
_NEAR, _NEAREST = 0.15, 1e-300
#: What lies close to an edge is lifted off it by a log scale, which reaches down to this power of its gap.
_BELOW_TROUGH = 1.4


@np.errstate(all="ignore")
def small_portrait(model: Model, ax: Axes, x: str | None = None, y: str | None = None) -> tuple[str, ...]:
    """Draw it on `ax`, and return its warnings. The model must have two states, beside conserved totals."""
    system = System(model)
    if system.size != 2:
        raise InputError(f"{model.name}: a small phase portrait needs two states, but it has {system.size}.")
    names, found = choose_axes(system, [x, y]), equilibria(model)
    skeleton = Skeleton(system, found, names, None, _LAPS)
    stretch = _Stretch(skeleton)
    ax.set(xlim=(-_MARGIN, 1 + _MARGIN), ylim=(-_MARGIN, 1 + _MARGIN), xticks=[], yticks=[])
    draw_skeleton(ax, skeleton, _SCALE, stretch)
    mark_equilibria(ax, found, names, _SCALE, stretch)
    _fill_gaps(ax, skeleton, stretch)
    return skeleton.warnings


class _Stretch:
    """Takes the view onto the unit square. Each axis is the mean of a linear scale and some log scales."""

    def __init__(self, skeleton: Skeleton) -> None:
        plane = skeleton.plane
        self._low, self._width = plane.ranges[:, 0], np.ptp(plane.ranges, axis=1)
        places = self._shares(plane.equilibria[:, plane.columns])
        cycles = self._shares(np.vstack([places[:0], *(path for path, _ in skeleton.cycles)]))
        cycles = cycles[np.isfinite(cycles).all(axis=1)]
        #: For each axis, the centre of each scale and the distance within which it is linear.
        self._scales: list[list[tuple[float, float]]] = [[], []]
        for place in places:
            offsets = np.abs(np.vstack([places, cycles]) - place).max(axis=1)
            if (gap := offsets.min(where=offsets > 0, initial=1.0)) < _NEAR:
                for scales, centre in zip(self._scales, place, strict=True):
                    scales.append((centre, gap))
        everything = np.vstack([places, cycles])
        troughs = everything.min(axis=0, where=everything > 0, initial=1.0)
        for scales, trough in zip(self._scales, troughs, strict=True):
            if trough < _MARGIN:
                scales.append((0.0, max(trough**_BELOW_TROUGH, _NEAREST)))

    def _shares(self, places: Floats) -> Floats:
        return np.asarray((places - self._low) / self._width)

    def __call__(self, places: Floats) -> Floats:
        columns = []
        for shares, scales in zip(self._shares(places).T, self._scales, strict=True):
            with_ends = np.append(shares, [0.0, 1.0])
            parts = np.array(
                [with_ends, *(np.arcsinh((with_ends - centre) / size) for centre, size in scales)]
            )
            columns.append(((parts[:, :-2] - parts[:, -2:-1]) / np.diff(parts[:, -2:])).mean(axis=0))
        return np.column_stack(columns)

    def undone(self, shown: Floats) -> Floats:
        """The places that are drawn at these."""
        places = np.tile(self._low, (len(shown), 1))
        for k in range(1, _HALVINGS):
            places += np.where(self(places + self._width / 2**k) < shown, self._width / 2**k, 0.0)
        return places


def _fill_gaps(ax: Axes, skeleton: Skeleton, stretch: _Stretch) -> None:
    grid = np.array(list(product(_GRID, _GRID)))

    def gaps_to(ink: Floats) -> Floats:
        near = np.unique((ink[(np.abs(ink - 0.5) < 1).all(axis=1)] @ [1, 1j]).round(_DIGITS))
        return np.asarray(np.abs((grid @ [1, 1j])[:, None] - near).min(axis=1, initial=1.0))

    places = stretch.undone(grid)
    gaps = gaps_to(np.vstack([grid[:0], *(line.get_xydata() for line in ax.lines)]))
    gaps *= skeleton.plane.feasible(skeleton.plane.states(places))
    for _ in range(_OTHERS):
        if gaps.max() < _GAP:
            return
        past, future = map(stretch, skeleton.through(places[gaps.argmax()], _OTHER_LAPS))
        path = np.vstack([past, future])
        ax.plot(*path.T, color=style.GREY, linewidth=0.5, zorder=1.5, label="_path")
        arrow_along(ax, future, style.GREY, _SCALE, _GAP)
        gaps = np.minimum(gaps, gaps_to(path))
