"""`basins`: which stable equilibrium each start on a plane leads to.

Solutions are followed from a coarse grid. A cell whose corners agree is filled in, and any other is halved.
The basins of a map often come in many pieces, so there every start is followed.
"""

from collections.abc import Callable, Mapping
from itertools import compress, pairwise, product
from typing import Any

import numpy as np

from continuation import progress
from continuation.arguments import check_resolution
from continuation.arrays import Floats, Integers
from continuation.attractors.attractor import Attractor
from continuation.attractors.landscape import CAREFUL, Landscape
from continuation.attractors.solution import Integrator
from continuation.budget import Budget
from continuation.compiled.system import System
from continuation.diagrams.listing import equilibria
from continuation.equilibrium.search.searcher import Searcher
from continuation.errors import InputError
from continuation.formats.provenance import provenance
from continuation.model.model import Model
from continuation.results import Basins, Behaviour, Equilibria
from continuation.results.simulations import ELSEWHERE, INFEASIBLE, LOST
from continuation.simulation.ends import Ends
from continuation.simulation.runs import started
from continuation.simulation.start_plane import Plane, choose_axes
from continuation.simulation.stroboscope import Stroboscope, strobed_system

_UNKNOWN = -4  # the fate of a start that has not been followed
_LOST = (Behaviour.ESCAPE, Behaviour.OUTSIDE, Behaviour.SINGULAR)
#: The first grid has at least so many cells a side.
_COARSE = 12


@np.errstate(all="ignore")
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

    Of a map, or of a forced model from time 0, every attractor that is reached has a basin: periodic and
    chaotic ones too. One state is then enough.
    """
    model, count = started(model, start), check_resolution(resolution)
    model._refuse_delays("a basin would be a set of whole histories", "Simulate from those that matter.")
    stepwise = model._discrete or model._forced
    system = strobed_system(model)
    on_line = stepwise and system.size - system.clocked == 1 and y is None
    names = choose_axes(system, [x] if on_line else [x, y])
    found = None if model._forced else equilibria(system.model)
    stable = [e for e in found or () if e.stable]
    judge: Callable[[Floats], int]
    if found is None or stepwise:
        ends = Ends(Stroboscope(system, np.zeros(1)), stable)
        plane, judge = Plane(system, found or (), names, ranges, ends.surroundings()), ends.fate
        elsewhere = "reached no attractor. They may keep to a face, or be very slow"
    else:
        ends, plane, judge = None, Plane(system, found, names, ranges), _judge(system, found)
        elsewhere = "reached no stable equilibrium. They may tend to a cycle, keep to a face, or be very slow"
        if not stable:
            raise InputError(
                f"{model.name}: no stable equilibrium was found at these values, so there are no basins to "
                "draw. Use phase_portrait or simulate to see where solutions go."
            )
    # The middles of the cells keep clear of the edges, which are often invariant.
    grids = [low + (high - low) * (np.arange(count) + 0.5) / count for low, high in plane.ranges]

    def fate_at(row: int, column: int) -> int:
        (states,) = plane.states(np.array([[grid[k] for grid, k in zip(grids, (column, row), strict=False)]]))
        return judge(states) if plane.feasible(states) else INFEASIBLE

    fate = (
        _each(1 if on_line else count, count, fate_at)
        if model._discrete or on_line
        else _fill(count, fate_at)
    )
    causes = {ELSEWHERE: elsewhere, LOST: "could not be continued. They may run to infinity"}
    feasible = np.count_nonzero(fate != INFEASIBLE)
    shares = {cause: np.count_nonzero(fate == code) / (feasible or 1) for code, cause in causes.items()}
    warnings = [f"The solutions from {100 * x:.3g}% of the starts {why}." for why, x in shares.items() if x]
    if not feasible:
        warnings.append("No start on this plane is feasible. Choose other ranges or start values.")
    return Basins(
        axes=dict(zip(names, grids, strict=True)),
        fixed=plane.fixed,
        fate=fate,
        attractors=tuple(stable),
        others=tuple(e for e in found or () if not e.stable),
        sets=ends.sets() if ends else (),
        warnings=(*(system.remarks if found is None else found.warnings), *warnings),
        provenance=provenance(system, resolution=count),
    )


def landscape_of(system: System, found: Equilibria, budget: Budget, backward: bool = False) -> Landscape:
    """For a system with no free parameter. Its `attractors` begin with those `found`, in their order."""
    system = system.backward() if backward else system
    searcher = Searcher(system, np.zeros(1))
    integrator = Integrator(system, searcher.faces, searcher.scales)
    landscape, listed = Landscape(searcher, integrator, budget, bounded=False), []
    for equilibrium in found:
        u = np.array([*(equilibrium[name] for name in system.equations.states), 0.0])
        listed.append(Attractor.at(Behaviour.EQUILIBRIUM, u))
        listed[-1].eigenvalues = -equilibrium.eigenvalues if backward else equilibrium.eigenvalues
    attracts = [
        e.stable is False and e.type in ("node", "focus") if backward else bool(e.stable) for e in found
    ]
    landscape.add_equilibria(listed, attracts, [searcher.sizes(attractor.u) for attractor in listed])
    return landscape


def _judge(system: System, found: Equilibria) -> Callable[[Floats], int]:
    """A function from a start, with all the model's states, to its fate."""
    landscape, kept = landscape_of(system, found, Budget(np.inf)), system.order[: system.size]
    fates = {a: k for k, a in enumerate(compress(landscape.attractors, (e.stable for e in found)))}

    def fate(start: Floats) -> int:
        end = landscape.follow(np.append(start[kept], 0.0), CAREFUL)
        return fates.get(end, LOST if end.kind in _LOST else ELSEWHERE)

    return fate


def _each(rows: int, columns: int, fate_at: Callable[[int, int], int]) -> Integers:
    fate = np.empty((rows, columns), dtype=np.int64)
    for i in range(rows):
        progress.report(f"Following solutions: {i * columns} starts")
        fate[i] = [fate_at(i, j) for j in range(columns)]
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
