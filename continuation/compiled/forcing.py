"""The forcing of a clocked system over one period: its signals, its jumps and its means.

A signal is a part of the rates that depends on the clock and on no state, such as a cosine or a square wave.
The rates are taken apart as far as they are linear in it, so that no amplitude is part of a signal.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from continuation.arrays import Floats, Integers
from continuation.compiled.flow import sign_changes
from continuation.compiled.system import System
from continuation.errors import InputError
from continuation.expressions.derivatives import gradients
from continuation.expressions.kernel import compile_kernel
from continuation.expressions.singularities import guards
from continuation.expressions.tape import Tape
from continuation.expressions.tree import COMPARISONS, Expr, fold, names_in, rebuilt, symbol
from continuation.model.clock import CLOCK, Clocked, clocked
from continuation.model.model import Model
from continuation.model.parsed import Structure

#: The parameter of `Forcing.growing`: how much of each signal's departure from its mean is felt.
STRENGTH = "strength#"
#: Jumps are sought between so many phases. Two of one guard that fall between the same neighbours are missed.
_GRID = 1 << 13
#: Jumps within this share of a period are one.
_SAME_PHASE = 1e-9
#: A guard passes through zero, and does not itself jump, if it is this share of its size on both sides.
_PASSES = 1e-6
#: Means are taken by Gauss's rule of this order, on the grid and between the jumps.
_ORDER = 8
#: A response may be constant while its multipliers feel every detail of the forcing. So over the intervals of
#: a mesh, a signal's difference of this order is at most this share of it, which holds it to about 1e-6.
_DIFFERENCE, _ACROSS = 5, 0.01
#: That is estimated from so many samples: from more, while one needs this share of an interval or none any.
_SAMPLES, _RESOLVED = (1 << 10, 1 << 13, 1 << 16, 1 << 19), 0.5
#: A pulse is where so many parts of the grid take less than this share of the period.
_TO_A_STOP, _NARROW = 12, 0.02
#: Signals of these kinds are constant between their jumps.
_STEPPED = (*COMPARISONS, "sign", "heav", "floor")
#: A difference below this is rounding error.
_ROUNDING = 1e-12
#: A mean below this share of its signal is rounding error.
_NO_MEAN = 1e-13


class Jumps(NamedTuple):
    """Jumps and corners, strictly within the period."""

    phases: Floats
    guards: Integers  # the one that vanishes at each


class Forcing:
    """Its methods take the values of the system's free parameters."""

    def __init__(self, system: System) -> None:
        self.system, structure = system, system.equations.structure
        states = set(structure.states) - {CLOCK}
        used = {guard: set(names_in([guard])) for guard in guards(structure.rates)[1]}
        self.guards = [guard for guard, names in used.items() if CLOCK in names and not names & states]
        self.signals = _signals(structure)
        self._varies = not set(system.free).isdisjoint(names_in([*self.guards, *self.signals]))
        self._has_shape = any(fold(self.signals, _has_shape))
        self._jumps: dict[tuple[float, ...], Jumps] = {}
        self._grids: dict[tuple[float, ...], tuple[Floats, Floats]] = {}

    def key(self, values: Floats) -> tuple[float, ...]:
        """It is the same for values at which the signals are."""
        return tuple(values.tolist()) if self._varies else ()

    def period(self, values: Floats) -> float:
        return float(1 / self.system.rates(np.append(np.ones(self.system.size), values))[-1])

    def _tape(self, roots: list[Expr]) -> Tape:
        return Tape(roots, [CLOCK, *self.system.free, *self.system.equations.constants])

    def _run(self, tape: Tape, values: Floats, phases: Floats) -> Floats:
        return tape(phases[:, None], np.append(values, self.system.constants))

    @cached_property
    def _signal_tape(self) -> Tape:
        return self._tape(self.signals)

    def signals_at(self, phases: Floats, values: Floats) -> Floats:
        return self._run(self._signal_tape, values, phases)

    @cached_property
    def guard_kernel(self) -> int:
        """Of the system's `u`. It writes the guards, and a row for each by the clock and the parameters."""
        equations, names = self.system.equations, (CLOCK, *self.system.free)
        rows = gradients(self.guards, names, plain=True)
        slopes = {i * len(names) + j: entry for i, row in enumerate(rows) for j, entry in row.items()}
        return compile_kernel(equations.unknowns, equations.constants, dict(enumerate(self.guards)), slopes)

    @cached_property
    def _guard_tapes(self) -> list[Tape]:
        return [self._tape([guard]) for guard in self.guards]

    def jumps(self, values: Floats) -> Jumps:
        if (key := self.key(values)) not in self._jumps:
            found = [(phase, k) for k in range(len(self.guards)) for phase in self._zeros(k, values)]
            phases, which = np.reshape(sorted(found), (-1, 2)).T
            apart = (np.diff(phases, prepend=0.0) > _SAME_PHASE) & (phases < 1 - _SAME_PHASE)
            self._jumps[key] = Jumps(phases[apart], which[apart].astype(np.int64))
        return self._jumps[key]

    def _zeros(self, guard: int, values: Floats) -> Floats:
        run = partial(self._run, self._guard_tapes[guard], values)
        phases = sign_changes(lambda times: run(times)[:, 0], 1.0, _GRID)
        size = np.abs(run(np.linspace(0, 1, _SAMPLES[0]))).max()
        beside = np.abs([run(phases + side * _SAME_PHASE)[:, 0] for side in (-1, 1)])
        return np.asarray(
            phases[((beside > 0) & (beside < _PASSES * size * max(1, len(phases)))).all(axis=0)]
        )

    def grid(self, values: Floats) -> tuple[Floats, Floats]:
        """Phases from 0 to 1, and how many intervals of a mesh the signals need up to each."""
        if (key := self.key(values)) not in self._grids:
            needs = np.zeros(1)
            for count in _SAMPLES if self._has_shape else _SAMPLES[:1]:
                own = self._needs(count, values)
                needs = np.maximum(np.repeat(needs, count // len(needs)) * len(needs) / count, own)
                if needs.any() and own.max() < _RESOLVED:
                    break
            before = np.append(0.0, (needs + 1 / len(needs)).cumsum())
            counts = np.linspace(0, before[-1], 2 * ceil(before[-1]) + 1)
            self._grids[key] = np.interp(counts, before, np.linspace(0, 1, len(before))), counts
        return self._grids[key]

    def _needs(self, count: int, values: Floats) -> Floats:
        """The intervals that each of so many parts of the period needs, going by differences across it."""
        phases = (np.arange(count + _DIFFERENCE) - _DIFFERENCE / 2 + 0.5) / count
        signals = self.signals_at(phases, values)
        for row in np.flatnonzero(np.isnan(signals).any(axis=1) & (phases > 0) & (phases < 1))[:1]:
            raise InputError(
                f"{self.system.model.name}: the forcing is not a real number at t = "
                f"{phases[row] * self.period(values):.4g}. Check its roots, powers and logarithms."
            )
        signals = np.nan_to_num(signals)
        signals /= np.where(signals.any(axis=0), np.abs(signals).max(axis=0), 1.0)
        differences = np.abs(np.diff(signals, _DIFFERENCE, axis=0)).max(axis=1, initial=0.0)
        for jump in np.append(self.jumps(values).phases, [0.0, 1.0] if self.guards else []) * count:
            differences[max(ceil(jump - 0.5 - _DIFFERENCE / 2), 0) : int(jump + 0.5 + _DIFFERENCE / 2)] = 0.0
        return np.asarray(
            (np.where(differences > _ROUNDING, differences, 0.0) / _ACROSS) ** (1 / _DIFFERENCE)
        )

    def stops(self, values: Floats) -> Floats:
        """The rising phases that an integrator must not step over: the jumps, and some within each pulse."""
        phases = self.grid(values)[0][::_TO_A_STOP]
        pulses = phases[1:][np.diff(phases) < _NARROW]
        return np.union1d(np.append(self.jumps(values).phases, pulses), [1.0] if self.guards else [])

    def quadrature(self, values: Floats) -> tuple[Floats, Floats]:
        """Phases and weights for the mean over a period."""
        edges = np.union1d(self.grid(values)[0], self.jumps(values).phases)
        points, weights = np.polynomial.legendre.leggauss(_ORDER)
        parts = [((a + b + (b - a) * points) / 2, (b - a) * weights / 2) for a, b in pairwise(edges)]
        phases, shares = np.concatenate(parts, axis=1)
        return phases, shares

    def _means(self, values: Floats) -> dict[str, float]:
        phases, shares = self.quadrature(values)
        samples = self.signals_at(phases, values)
        means = shares @ samples
        means[np.abs(means) < _NO_MEAN * np.abs(samples).max(axis=0)] = 0.0
        return {f"mean#{k}": mean for k, mean in enumerate(means.tolist())}

    def _blended(self, means: dict[str, float], strength: Expr | None) -> Structure:
        """With each signal replaced by its mean, and then by some strength of the rest."""
        structure, new = self.system.equations.structure, {}
        for signal, mean in zip(self.signals, map(symbol, means), strict=True):
            new[signal] = mean if strength is None else mean + strength * (signal - mean)
        return structure.mapped(lambda roots: fold(roots, lambda n, args: new.get(n) or rebuilt(n, args)))

    def averaged(self, values: Floats) -> Model:
        """The model with constant rates, and no clock. The means are those at these values, and stay so."""
        model, means = self.system.model, self._means(values)
        assert isinstance(model, Clocked)
        whole = self._blended(means, None)
        structure = replace(whole, states=whole.states[:-1], rates=whole.rates[:-1], period=None)
        return model.original._with_structure(structure, means)

    def growing(self, values: Floats, averaged_at: Floats) -> Model:
        """The model at these values, which goes from an averaged one to itself as STRENGTH goes to 1."""
        means, model = self._means(averaged_at), self.system.model
        model = model.with_parameters(**dict(zip(self.system.free, values.tolist(), strict=True)))
        blended = self._blended(means, symbol(STRENGTH))
        blended = replace(
            blended, parameters=model.parsed.structure.parameters
        )  # a total may have joined them
        return model._with_structure(blended, {**means, STRENGTH: 1.0})


forcing_of = lru_cache(maxsize=8)(Forcing)


def _has_shape(node: Expr, args: list[bool]) -> bool:
    """Whether a node may vary between the jumps."""
    return node.name == CLOCK or (node.op not in _STEPPED and any(args))


def _signals(structure: Structure) -> list[Expr]:
    states, uses = set(structure.states) - {CLOCK}, dict[Expr, tuple[bool, bool]]()

    def visit(node: Expr, args: list[tuple[bool, bool]]) -> tuple[bool, bool]:
        """Whether it depends on the clock, and whether on a state."""
        own = node.name == CLOCK, node.name in states
        uses[node] = own[0] or any(a[0] for a in args), own[1] or any(a[1] for a in args)
        return uses[node]

    def is_linear(node: Expr) -> bool:
        timed = [uses[arg][0] for arg in node.args]
        scaled = (node.op == "mul" and not all(timed)) or (node.op == "div" and not timed[1])
        return scaled or node.op in ("add", "sub", "neg")

    waiting = [*structure.rates, *(term for _, term in (*structure.definitions, *structure.new_infections))]
    fold(waiting, visit)
    found, seen = [], set()
    while waiting:
        if (node := waiting.pop()) not in seen and uses[node][0]:
            seen.add(node)
            if uses[node][1] or is_linear(node):
                waiting += node.args
            else:
                found.append(node)
    return found


def _at_own_values(model: Model) -> Forcing:
    return Forcing(System(clocked(model), reduced=False))


def averaged(model: Model) -> Model:
    """A forced model with each signal replaced by its mean."""
    return _at_own_values(model).averaged(np.zeros(1))


def forcing_period(model: Model) -> float | None:
    """None for a model that is not forced, or not periodically."""
    with suppress(InputError):
        if model._forced or (isinstance(model, Clocked) and not model._discrete):
            return _at_own_values(model).period(np.zeros(1))
    return None
