"""`basins`: which stable equilibrium each start on a plane leads to.

Solutions are followed from a coarse grid. A cell whose corners agree is filled in, and any other is halved.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise, product
from typing import Any

import numpy as np

from continuation import progress
from continuation.arguments import check_resolution
from continuation.arrays import Floats, Integers, Mask
from continuation.compiled.flow import Flow
from continuation.compiled.system import System
from continuation.diagrams.listing import equilibria
from continuation.errors import InputError
from continuation.formats.provenance import provenance
from continuation.model.model import Model
from continuation.results import Basins
from continuation.results.simulations import ELSEWHERE, INFEASIBLE, LOST
from continuation.simulation.integration import Stopped, quietly, steps, while_promising
from continuation.simulation.runs import started
from continuation.simulation.start_plane import Plane, choose_axes, slowest_rate

_UNKNOWN = -4  # the fate of a start that has not been followed
#: Of the integrator: far finer than `_ARRIVED`, and only a solution's end is kept.
_TOLERANCE = 1e-6
#: A solution has arrived within this share of the distance from an attractor to the next equilibrium.
_ARRIVED = 1e-3
#: A solution is followed for so many steps, or so many of the equilibria's slowest time scale.
_STEPS, _SPANS = 4000, 1000.0
#: The first grid has at least so many cells a side.
_COARSE = 12


def basins(
    model: Model,
    x: str | None = None,
    y: str | None = None,
    *,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    start: Mapping[str, Any] | None = None,
    resolution: int = 97,
) -> Basins:
    """Find the basins of attraction of the stable equilibria, in the plane of the states `x` and `y`.

    The grid has `resolution` starts a side, over `ranges` or else around the equilibria. Further states
    begin at the model's start values, which `start` overrides.
    """
    system = System(started(model, start))
    names, count = choose_axes(system, [x, y]), check_resolution(resolution)
    found = equilibria(system.model)
    plane = Plane(system, found, names, ranges)
    stable = np.array([bool(e.stable) for e in found], dtype=bool)
    if not stable.any():
        raise InputError(
            f"{model.name}: no stable equilibrium was found at these values, so there are no basins to draw. "
            "Use phase_portrait or simulate to see where solutions go."
        )
    # The middles of the cells keep clear of the edges, which are often invariant.
    across, up = (low + (high - low) * (np.arange(count) + 0.5) / count for low, high in plane.ranges)
    until = _SPANS / slowest_rate(np.concatenate([e.eigenvalues for e in found]))
    fate_of = _judge(Flow(system.model), plane, stable, until)
    with quietly():
        fate = _fill(count, lambda i, j: fate_of(plane.states(np.array([[across[j], up[i]]]))[0]))
    causes = {
        ELSEWHERE: "reached no stable equilibrium. They may tend to a cycle, keep to a face, or be very slow",
        LOST: "could not be continued. They may run to infinity",
    }
    feasible = np.count_nonzero(fate != INFEASIBLE)
    shares = {cause: np.count_nonzero(fate == code) / (feasible or 1) for code, cause in causes.items()}
    warnings = [f"The solutions from {100 * x:.3g}% of the starts {why}." for why, x in shares.items() if x]
    if not feasible:
        warnings.append("No start on this plane is feasible. Choose other ranges or start values.")
    return Basins(
        axes={names[0]: across, names[1]: up},
        fixed=plane.fixed,
        fate=fate,
        attractors=tuple(e for e in found if e.stable),
        others=tuple(e for e in found if not e.stable),
        warnings=(*found.warnings, *warnings),
        provenance=provenance(system, resolution=count),
    )


def _judge(flow: Flow, plane: Plane, stable: Mask, until: float) -> Callable[[Floats], int]:
    """A function from a start to its fate."""
    corners = plane.states(plane.ranges.T)
    sizes = np.abs(plane.equilibria).max(axis=0)
    sizes = np.where(sizes > 0, sizes, np.abs(corners).max(axis=0))
    sizes[sizes == 0] = np.inf  # such a state is zero at every equilibrium, and tells none apart
    attractors = plane.equilibria[stable]
    gaps = (np.abs(attractors[:, None] - plane.equilibria) / sizes).max(axis=2)
    reach = _ARRIVED * np.where(gaps > 0, gaps, 1.0).min(axis=1, initial=1.0)[:, None] * sizes

    def fate(start: Floats) -> int:
        if not plane.feasible(start):
            return INFEASIBLE
        try:
            for count, solver in enumerate(while_promising(steps(flow, start, until, _TOLERANCE), _STEPS)):
                if count % 8 == 0 or solver.t == until:
                    arrived = (np.abs(solver.y - attractors) <= reach).all(axis=1)
                    if arrived.any():
                        return int(arrived.argmax())
        except Stopped:
            return LOST
        return ELSEWHERE

    return fate


def _fill(count: int, fate_at: Callable[[int, int], int]) -> Integers:
    """Halve each cell on whose rim two fates are known, until none is left: so a thin basin is followed."""
    fate = np.full((count, count), _UNKNOWN, dtype=np.int64)
    marks = np.unique(np.linspace(0, count - 1, _COARSE + 1).round().astype(int)).tolist()
    sides = list(pairwise(marks))
    fresh = list(product(sides, sides))
    even = fresh[:0]
    while fresh:
        for rows, columns in fresh:
            for i, j in product(rows, columns):
                if fate[i, j] == _UNKNOWN:
                    fate[i, j] = fate_at(i, j)
            progress.report(f"Following solutions: {np.count_nonzero(fate != _UNKNOWN)} starts")
        cells, fresh, even = even + fresh, [], []
        for (a, b), (c, d) in cells:
            block = fate[a : b + 1, c : d + 1]
            if ((block == block[0, 0]) | (block == _UNKNOWN)).all():
                even.append(((a, b), (c, d)))
            elif max(b - a, d - c) > 1:
                fresh += product(_halves(a, b), _halves(c, d))
    for (a, b), (c, d) in even:
        fate[a : b + 1, c : d + 1] = fate[a, c]
    return fate


def _halves(low: int, high: int) -> list[tuple[int, int]]:
    middle = (low + high) // 2
    return [(low, middle), (middle, high)] if high - low > 1 else [(low, high)]
