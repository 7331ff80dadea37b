"""A system with its exact numbers, in ball arithmetic."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import compress

import numpy as np
from flint import arb

from continuation.arrays import Floats, Mask
from continuation.compiled.equations import Equations
from continuation.compiled.feasible import bounded_definitions
from continuation.compiled.forms import form
from continuation.compiled.scales import state_scales
from continuation.compiled.system import System
from continuation.expressions.derivatives import gradients
from continuation.expressions.tree import Expr, apply, fold, rebuilt, symbol
from continuation.linalg.spectrum import spectrum_for
from continuation.proofs.balls import Ball, UndecidedError, Values, bound, eigenvalues, evaluate, sign_of
from continuation.proofs.krawczyk import cached_jacobian, krawczyk

CLAIMED = 1e-8  # a claim is about this neighbourhood of the listed values, relative to their units
_FAINT, _FAINT_UNIT = 1e-9, 1e-3  # a value below the first share of its scale has the second as its unit


@lru_cache(maxsize=32)
def _with_plain_switches(equations: Equations) -> Equations:
    """where(x, a, b) becomes where(x != 0, a, b), since only comparisons are watched for jumps."""
    structure = equations.structure

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "where" and gradients(args[:1], (*structure.states, *equations.free))[0]:
            args[0] = apply("ne", args[0], 0)
        return rebuilt(node, args)

    return equations.variant(replace(structure, rates=tuple(fold(structure.rates, visit))))


class Exact:
    """The equations as written, with no series in place of a removable singularity."""

    def __init__(self, system: System, known: Values | None = None) -> None:
        """`known` overrides constants, and gives free parameters that are not to be solved for."""
        self.system, self.equations = system, _with_plain_switches(system.equations)
        self.states, self.size = self.equations.states, system.size
        names = [*self.equations.constants, *(name for name in system.free if name in system.parameters)]
        given = dict(zip(names, evaluate(system.exact_values(names), {}), strict=True))
        self.constants: Values = {**dict.fromkeys(system.free, arb(0)), **given, **(known or {})}

    @cached_property
    def _scales(self) -> Floats:
        free = np.array([float(self.constants[name]) for name in self.equations.free])
        return np.append(state_scales(self.system, free), np.where(free == 0, 1.0, np.abs(free)))

    def units(self, u: Floats) -> Floats:
        return np.abs(u) + np.where(np.abs(u) < _FAINT * self._scales, _FAINT_UNIT * self._scales, 0.0)

    def around(self, u: Floats, names: Sequence[str]) -> Values:
        """The neighbourhood of `u` that a claim is about, in these of its unknowns, which come first."""
        return {name: arb(x, CLAIMED * unit) for name, x, unit in zip(names, u, self.units(u), strict=False)}

    def is_near(self, values: Values, u: Floats, names: Sequence[str]) -> bool:
        """Whether the balls lie in that neighbourhood."""
        entries = zip(names, u.tolist(), self.units(u).tolist(), strict=False)
        return all(abs(values[name] - x) < CLAIMED * unit for name, x, unit in entries)

    def face_at(self, u: Floats) -> Mask:
        """The states that are not zero, and those whose rates are not proved to vanish when the rest do."""
        face, near = u[: self.size] != 0, self.constants | self.around(u, self.equations.unknowns)
        while True:
            rates = evaluate(self.equations.rates, near | self.zeros_off(face))
            moving = ~face & [not rate.is_zero() for rate in rates]
            if not moving.any():
                return np.asarray(face)
            face = face | moving

    def zeros_off(self, face: Mask) -> Values:
        return dict.fromkeys(compress(self.states, ~face), arb(0))

    def solve(
        self, residuals: Sequence[Expr], guess: Mapping[str, float], units: Floats, face: Mask, given: Values
    ) -> Values:
        """The one solution near the guess, of a system that begins with the rates and the states.

        The states off the face are exactly zero, and their rates are left out.
        """
        kept = np.append(face, np.ones(len(guess) - self.size, dtype=bool))
        start, fixed = dict(compress(guess.items(), kept)), self.constants | self.zeros_off(face) | given
        values = krawczyk(list(compress(residuals, kept)), start, units[kept].tolist(), fixed)
        if not all(rate.is_zero() for rate in compress(evaluate(self.equations.rates, values), ~face)):
            raise UndecidedError("the face that it lies on could not be proved invariant")
        return values

    def equilibrium(self, u: Floats) -> Values:
        """The one equilibrium, within its face, that is near `u`."""
        guess = dict(zip(self.states, u.tolist(), strict=False))
        return self.solve(self.equations.rates, guess, self.units(u)[: self.size], self.face_at(u), {})

    def jacobian(self, values: Values) -> list[list[Ball]]:
        entries = evaluate(cached_jacobian(tuple(self.equations.rates), self.states), values)
        return [entries[k : k + self.size] for k in range(0, len(entries), self.size)]

    def spectrum(self, values: Values) -> list[Ball] | None:
        """Block by block, since equal eigenvalues of different blocks would be hard to tell apart."""
        matrix = self.jacobian(values)
        if not all(entry.is_finite() for row in matrix for entry in row):
            return None
        blocks, found = spectrum_for(np.array([[not entry.is_zero() for entry in row] for row in matrix])), []
        for members in np.split(blocks.order, blocks.edges[1:-1]):
            if (part := eigenvalues([[matrix[i][j] for j in members] for i in members])) is None:
                return None
            found += part
        return found

    def signs(self, values: Values) -> list[int]:
        """Of the real parts, 0 where that is not proved. Empty if the eigenvalues cannot be enclosed."""
        return [sign_of(value.real) for value in self.spectrum(values) or ()]

    def derivative(self, values: Values, *directions: Sequence[Ball]) -> list[Ball]:
        """A multilinear form in directions of the states."""
        roots, names = form(self.equations, len(directions))
        still = [arb(0)] * len(self.equations.free)
        padded = [entry for direction in directions for entry in (*direction, *still)]
        return evaluate(roots, {**values, **dict(zip(names, padded, strict=True))})

    def all_states(self, values: Values) -> Values:
        names = self.system.model.states
        balls = evaluate(self.equations.reduce([symbol(name) for name in names]), values)
        return dict(zip(names, balls, strict=True))

    @cached_property
    def excesses(self) -> list[Expr]:
        """What the bounds of definitions keep from being negative."""
        bounded = bounded_definitions(self.system.model, self.system.outputs)
        return self.equations.reduce([excess for _, excess in bounded])

    def feasibility(self, values: Values) -> bool | None:
        """Whether the states are within their limits; None if that is not certain.

        A definition often rests on its bound, so it counts only where it is certainly beyond.
        """
        if any(excess < 0 for excess in evaluate(self.excesses, values)):
            return False
        balls, names = self.all_states(values), (*self.states, *self.equations.eliminated)
        limits = zip(names, self.system.limits[: len(names)].tolist(), strict=True)
        pairs = [(balls[name], bound(low), bound(high)) for name, (low, high) in limits]
        if all(x >= low and x <= high for x, low, high in pairs):
            return True
        return False if any(x < low or x > high for x, low, high in pairs) else None
