"""Cycles, separatrices and equilibria, as every figure of the state space draws them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation.arrays import Floats
from continuation.results import Equilibrium, Stability
from continuation.results.branches import STABILITY_WORDS
from continuation.simulation.skeleton import Skeleton
from continuation.view.figures import style
from continuation.view.figures.paths import draw_arrow

#: By whether it is stable, and by whether it leads into its saddle.
_CYCLES = {
    True: style.CYCLE_STROKES[Stability.STABLE]._replace(width=2.4, layer=2.5),
    False: style.CYCLE_STROKES[Stability.UNSTABLE]._replace(width=2.2, layer=2.55),
}
_SEPARATRICES = {
    True: style.Stroke("stable manifold", style.BLUE, "-", 1.3, 2.2),
    False: style.Stroke("unstable manifold", style.VERMILION, "-", 1.3, 2.3),
}
_FILLS = {"stable": "full", "saddle": "left", "unstable": "none", "undecided": "none"}
#: In points: an equilibrium's marker, and an arrowhead.
_MARKER, _ARROW = 7.0, 13.0
#: A separatrix has its arrow within this many widths of the view from its saddle.
_NEAR_SADDLE = 0.18
#: A path shorter than this share of the view has no arrow, and none is within the second of the frame.
_SHORT, _EDGE = 0.12, 0.015


def draw_skeleton(
    ax: Axes, skeleton: Skeleton, scale: float = 1.0, moved: Callable[[Floats], Floats] = np.asarray
) -> None:
    """On axes whose view is set. `scale` shrinks the ink, and `moved` takes rows of places onto the axes."""
    for paths, strokes in ((skeleton.cycles, _CYCLES), (skeleton.separatrices, _SEPARATRICES)):
        for kind, stroke in strokes.items():
            for k, path in enumerate(moved(path) for path, own in paths if own == kind):
                look: dict[str, Any] = {"linestyle": stroke.dashes, "linewidth": scale * stroke.width}
                label = "_" * bool(k) + stroke.name
                ax.plot(*path.T, color=stroke.color, zorder=stroke.layer, label=label, **look)
                if strokes is _CYCLES:
                    arrow_along(ax, path, stroke.color, 1.35 * scale)
                else:
                    arrow_along(ax, path, stroke.color, scale, -_NEAR_SADDLE if kind else _NEAR_SADDLE)


def arrow_along(ax: Axes, path: Floats, color: str, scale: float, within: float = np.inf) -> None:
    """Half way along what is in view, but `within` a length of the start; or, if negative, of the end."""
    shares = (ax.transScale + ax.transLimits).transform(path)
    shown = np.abs(shares - 0.5).max(axis=1) <= 0.5 - _EDGE
    steps = np.where(shown[1:] & shown[:-1], np.hypot(*np.diff(shares, axis=0).T), 0.0)
    if (whole := steps.sum()) > _SHORT:
        along = min(whole / 2, abs(within))
        at, ends = along if within > 0 else whole - along, np.cumsum(steps)
        k = int(np.searchsorted(ends, at))
        tip, step = path[k + 1] - (ends[k] - at) / steps[k] * (path[k + 1] - path[k]), path[k + 1] - path[k]
        draw_arrow(ax, tip - step, tip + step, color, scale * _ARROW)


def _kind(equilibrium: Equilibrium) -> str:
    word = STABILITY_WORDS[equilibrium.stable]
    last = equilibrium.eigenvalues[-1]
    return (
        "saddle"
        if word == "unstable" and (abs(last) < 1 if equilibrium.discrete else last.real < 0)
        else word
    )


def mark_equilibria(
    ax: Axes,
    found: Iterable[Equilibrium],
    names: Sequence[str],
    scale: float = 1.0,
    moved: Callable[[Floats], Floats] = np.asarray,
) -> None:
    kinds = [(_kind(e), [e[name] for name in names]) for e in found]
    for kind, fill in _FILLS.items():
        if places := [place for own, place in kinds if own == kind]:
            line = ax.plot(*moved(np.array(places)).T, linestyle="none", color="black", label=kind, zorder=3)[
                0
            ]
            line.set(marker="D" if kind == "undecided" else "o", markerfacecoloralt="white")
            line.set(markersize=scale * _MARKER, markeredgewidth=scale)
            line.set(**({"markerfacecolor": "white"} if fill == "none" else {"fillstyle": fill}))
