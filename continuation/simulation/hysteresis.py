"""`hysteresis`: a parameter swept up and down, so slowly that the state settles at each value.

A sweep at any finite speed lingers on an equilibrium that has turned unstable, and never leaves an
invariant face. So the parameter moves in steps, and a state that rests on an unstable equilibrium is
pushed off along the unstable direction, as any noise would do.

A forced model never rests. It has settled once it repeats, and a jump is then one from response to response.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from continuation import progress
from continuation.arguments import check_resolution
from continuation.arrays import Floats
from continuation.attractors.landscape import CAREFUL, Landscape
from continuation.attractors.returns import Turn
from continuation.attractors.solution import Integrator, Stretch
from continuation.budget import Budget
from continuation.compiled.system import System
from continuation.diagrams.diagram import diagram
from continuation.engine.stability import boundary_of
from continuation.equilibrium.search.searcher import Searcher
from continuation.formats.provenance import provenance
from continuation.model.clock import CLOCK
from continuation.model.model import Model
from continuation.results import Behaviour, Hysteresis, Leg
from continuation.simulation.failures import Stopped
from continuation.simulation.runs import started
from continuation.simulation.start_plane import HIDDEN_RATE
from continuation.simulation.stroboscope import strobed_system

#: Shares of a state's size: the least that it counts as; the push; and the trace of an absent state.
_NEAR, _PUSH, _TRACE = 1e-3, 1e-2, 1e-8
#: Likewise: what rounding leaves of a zero push, and the least span.
_ZERO_PUSH, _LEAST_SPAN = 1e-12, 1e-6
#: A change by this share of a state's span is a jump, if so many halvings of the step do not remove it.
_JUMP, _HALVINGS = 0.02, 14
#: The legs differ where they are so far apart: when both are at rest; when both respond to a forcing, whose
#: extremes are known only at the solver's steps; and otherwise.
_APART_AT_REST, _APART_RESPONDING, _APART_MOVING = 1e-3, 0.02, 0.25


class _Stay(NamedTuple):
    """What the solution does at one value. The summary has rows of means, least and greatest values."""

    value: float
    last: Floats  # the states that the system keeps
    summary: Floats  # its columns are all the states, and then the definitions
    at_rest: bool
    responds: bool = False  # whether it repeats with a forcing

    @property
    def settled(self) -> bool:
        return self.at_rest or self.responds


@np.errstate(all="ignore")
def hysteresis(
    model: Model,
    parameter: str,
    range: tuple[float, float],
    *,
    start: Mapping[str, Any] | None = None,
    resolution: int = 101,
) -> Hysteresis:
    """Sweep `parameter` slowly from the low end of `range` to the high end, and back.

    The state settles at each of `resolution` values. It begins at the model's start values, which
    `start` overrides.
    """
    model, count = started(model, start), check_resolution(resolution)
    model._refuse_delays("hysteresis is not swept with them", "A diagram shows where it is bistable.")
    drawn = diagram(model, parameter, range)
    values = (np.geomspace if drawn.log else np.linspace)(*drawn.range, count)
    sweep = _Sweep(strobed_system(model, {drawn.parameter: drawn.range}), values)
    up = sweep.run(values, sweep.first)
    down = sweep.run(values[len(up) - 1 :: -1], up[-1].last) if up else []
    sizes = sweep.spans(up + down)
    legs = [sweep.leg(stays, sizes) for stays in (up, down)]
    windows = _windows(up[len(up) - len(down) :], down[::-1], sizes, np.vstack([leg.jumps for leg in legs]))
    if moving := [stay.value for stay in up + down if not stay.settled]:
        aim, does = ("repeat", "is irregular") if model._forced else ("come to rest", "oscillates")
        sweep.warnings.append(
            f"The state did not {aim} at {len(set(moving))} of the values of {drawn.parameter}, from "
            f"{min(moving):.6g} to {max(moving):.6g}. It {does} there, or settles very slowly."
        )
    return Hysteresis(
        parameter=drawn.parameter,
        up=legs[0],
        down=legs[1],
        windows=windows,
        diagram=drawn,
        warnings=(*dict.fromkeys(sweep.warnings), *drawn.warnings),
        provenance=provenance(sweep.system, resolution=count),
    )


class _Sweep:
    def __init__(self, system: System, values: Floats) -> None:
        model, kept = system.model, system.equations.states
        self.states = [name for name in model.states if name != CLOCK]
        self.system, self.parameter = system, system.equations.free[0]
        self.columns = [model.states.index(name) for name in kept if name != CLOCK]
        self.searcher = Searcher(system, values)
        self.scales = self.searcher.scales
        self.integrator = Integrator(system, self.searcher.faces, self.scales)
        self.low, self.high = system.limits[: system.size].T
        guess = 0 * self.scales if model.start else self.scales
        self.first = np.array([model.start.get(n, value) for n, value in zip(kept, guess, strict=True)])
        self.first[len(self.columns) :] = 0.0  # the clock
        self.warnings: list[str] = []

    def run(self, values: Floats, x: Floats) -> list[_Stay]:
        stays = []
        for value in values.tolist():
            progress.report(f"Sweeping: {self.parameter} = {value:.6g}")
            try:
                stays.append(self.settle(value, x))
            except Stopped as stop:
                self.warnings.append(f"The sweep could not reach {self.parameter} = {value:.6g}. {stop}")
                break
            x = stays[-1].last
        return stays

    def settle(self, value: float, x: Floats) -> _Stay:
        x = np.where((x >= 0) & (x < _TRACE * self.scales) & (self.high > 0), _TRACE * self.scales, x)
        for _ in range(3):
            landscape = Landscape(self.searcher, self.integrator, Budget(np.inf), bounded=False)
            end = landscape.follow(np.append(x, value), CAREFUL)
            if end.kind in (Behaviour.ESCAPE, Behaviour.OUTSIDE):
                raise Stopped(f"There solutions {end.kind.explanation}.")
            if end.stretch:
                stay = self._moving(end.u, end.stretch, end.turn)
                return stay._replace(responds=self.system.clocked and end.period is not None)
            if self.system.clocked:
                raise Stopped(f"There solutions {end.kind.explanation}.")
            if end.kind != Behaviour.EQUILIBRIUM or (pushed := self._pushed(value, end.u[:-1])) is None:
                return _Stay(value, end.u[:-1], np.tile(self._quantities(end.u[None]), (3, 1)), True)
            x = pushed
        return _Stay(value, end.u[:-1], np.tile(self._quantities(end.u[None]), (3, 1)), False)

    def _moving(self, u: Floats, stretch: Stretch, turn: Turn | None) -> _Stay:
        """The mean is over one turn of a cycle, or else over the whole stretch."""
        time = stretch.time.clip(turn.begin, turn.end) if turn else stretch.time
        shown = self._quantities(np.column_stack([stretch.states, np.full(len(time), u[-1])]))
        mean = np.diff(time) @ (shown[1:] + shown[:-1]) / (2 * np.ptp(time))
        if self.system.discrete:
            shown = shown[1:][np.diff(time) > 0]
            mean = shown.mean(axis=0)
        return _Stay(float(u[-1]), u[:-1], np.array([mean, shown.min(0), shown.max(0)]), False)

    def _quantities(self, rows: Floats) -> Floats:
        states, definitions = self.system.named(rows)
        return np.column_stack([*(states[name] for name in self.states), *definitions.values()])

    def _pushed(self, value: float, root: Floats) -> Floats | None:
        """A state a little way along the most unstable direction, on its feasible side. None if stable."""
        jacobian = self.system.linearise(np.append(root, value))[1][:, :-1]
        eigenvalues, vectors = np.linalg.eig(np.nan_to_num(jacobian, posinf=0.0, neginf=0.0))
        growth = boundary_of(self.system).exponents(eigenvalues.astype(complex)).real
        k = growth.argmax()
        if growth[k] <= HIDDEN_RATE * np.abs(eigenvalues).max():
            return None
        sizes = np.abs(root) + self.scales * (1.0 if eigenvalues[k].imag else _NEAR)
        share = vectors[:, k] / sizes
        push = _PUSH * sizes * (share / share[np.abs(share).argmax()]).real
        sides = [np.clip(root + sign * push, self.low, self.high) for sign in (1, -1)]
        # An absent state can only come from one side, however little of the push falls on it.
        lost = [np.count_nonzero((side == root) & (np.abs(push) > _ZERO_PUSH * sizes)) for side in sides]
        return np.asarray(sides[int(np.argmin(lost))])

    def spans(self, stays: list[_Stay]) -> Floats:
        """How far each state moves in the whole sweep, and so what a change in it is measured by."""
        size = len(self.states)
        seen = np.vstack([stay.summary[:, :size] for stay in stays] or [np.zeros(size)])
        spans = np.maximum(np.ptp(seen, axis=0), _NEAR * np.abs(seen).max(axis=0))
        spans[self.columns] = np.maximum(spans[self.columns], _LEAST_SPAN * self.scales[: len(self.columns)])
        return np.where(spans > 0, spans, np.inf)

    def leg(self, stays: list[_Stay], sizes: Floats) -> Leg:
        rows, jumps = stays[:1], []
        for before, after in pairwise(stays):
            if sides := self._jump(before, after, sizes):
                jumps.append([side.value for side in sides])
                rows += [side for side in sides if side is not before and side is not after]
            rows.append(after)
        names = [*self.states, *self.system.definition_names]
        table = np.reshape([stay.summary for stay in rows], (-1, 3, len(names)))
        means, least, greatest = (dict(zip(names, table[:, k].T.copy(), strict=True)) for k in range(3))
        return Leg(
            values=np.array([stay.value for stay in rows], dtype=float),
            quantities=means,
            least=least,
            greatest=greatest,
            at_rest=np.array([stay.at_rest for stay in rows], dtype=bool),
            jumps=np.reshape(jumps, (-1, 2)),
        )

    def _jump(self, before: _Stay, after: _Stay, sizes: Floats) -> tuple[_Stay, _Stay] | None:
        """The two sides of a jump from rest to rest. A change that is only steep shrinks with the step."""
        if not (before.settled and after.settled) or (whole := _distance(before, after, sizes)) < _JUMP:
            return None
        for _ in range(_HALVINGS):
            try:
                middle = self.settle((before.value + after.value) / 2, before.last)
            except Stopped:
                break
            if _distance(before, middle, sizes) > _distance(middle, after, sizes):
                after = middle
            else:
                before = middle
            if _distance(before, after, sizes) < max(_JUMP, whole / 8):
                return None
        return before, after


def _distance(a: _Stay, b: _Stay, sizes: Floats) -> float:
    return float((np.abs(a.summary - b.summary)[1:, : len(sizes)] / sizes).max())


def _windows(up: list[_Stay], down: list[_Stay], sizes: Floats, jumps: Floats) -> Floats:
    """Both legs are by rising value. A window ends at the jump beside it, if there is one."""
    apart = [
        _distance(a, b, sizes)
        > (
            _APART_AT_REST
            if a.at_rest and b.at_rest
            else _APART_RESPONDING
            if a.responds and b.responds
            else _APART_MOVING
        )
        for a, b in zip(up, down, strict=True)
    ]
    values, places = [stay.value for stay in up], jumps.mean(axis=1)
    windows = []
    for first, past in np.flatnonzero(np.diff([0, *apart, 0])).reshape(-1, 2):
        near = places[(places > values[max(first - 1, 0)]) & (places < values[min(past, len(values) - 1)])]
        windows.append([near.min(initial=values[first]), near.max(initial=values[past - 1])])
    return np.reshape(windows, (-1, 2))
