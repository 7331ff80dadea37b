"""A system with its exact numbers, in ball arithmetic."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from flint import arb

from continuation.arrays import Floats, Mask
from continuation.compiled.equations import Equations
from continuation.compiled.forms import form
from continuation.compiled.scales import state_scales
from continuation.compiled.system import System
from continuation.expressions.derivatives import gradients
from continuation.expressions.tree import Expr, apply, fold, symbol
from continuation.linalg.spectrum import spectrum_for
from continuation.proofs.balls import Ball, UndecidedError, Values, bound, eigenvalues, evaluate, outward
from continuation.proofs.krawczyk import jacobian_entries, krawczyk


@lru_cache(maxsize=32)
def _with_plain_switches(equations: Equations) -> Equations:
    """where(x, a, b) becomes where(x != 0, a, b), since only comparisons are watched for jumps."""
    structure = equations.structure

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "where" and gradients(args[:1], (*structure.states, *equations.free))[0]:
            args[0] = apply("ne", args[0], 0)
        return node if tuple(args) == node.args else apply(node.op, *args)

    return equations.variant(replace(structure, rates=tuple(fold(structure.rates, visit))))


class Exact:
    """The equations as written, with no series in place of a removable singularity."""

    def __init__(self, system: System, known: Values | None = None) -> None:
        """`known` overrides constants, and gives free parameters that are not to be solved for."""
        self.system, self.equations = system, _with_plain_switches(system.equations.as_written)
        self.states, self.size = self.equations.states, system.size
        names = [
            *self.equations.constants,
            *(name for name in self.equations.free if name in system.parameters),
        ]
        self.constants: Values = dict(zip(names, evaluate(system.exact_values(names), {}), strict=True))
        self.constants = {**dict.fromkeys(self.equations.free, arb(0)), **self.constants, **(known or {})}

    @cached_property
    def _scales(self) -> Floats:
        free = np.array([float(self.constants[name]) for name in self.equations.free])
        return np.append(state_scales(self.system, free), np.abs(free) + (free == 0))

    def units(self, u: Floats) -> Floats:
        return np.asarray(np.abs(u) + 1e-3 * self._scales * (np.abs(u) < 1e-9 * self._scales))

    def face_at(self, u: Floats) -> Mask:
        """The states that are not zero, and those whose rates are not proved to vanish when the rest do."""
        face, units = u[: self.size] != 0, self.units(u)
        while True:
            near = {
                name: arb(x, 1e-8 * unit) if there else arb(0)
                for name, x, unit, there in zip(self.equations.unknowns, u, units, [*face, True], strict=True)
            }
            moving = ~face & [
                not rate.is_zero() for rate in evaluate(self.equations.rates, {**self.constants, **near})
            ]
            if not moving.any():
                return np.asarray(face)
            face = face | moving

    def on_face(self, face: Mask) -> Values:
        return {
            **self.constants,
            **{name: arb(0) for name, there in zip(self.states, face, strict=True) if not there},
        }

    def check_face(self, face: Mask, values: Values) -> None:
        rates = evaluate(self.equations.rates, values)
        if not all(rate.is_zero() for rate, there in zip(rates, face, strict=True) if not there):
            raise UndecidedError("the face that it lies on could not be proved invariant")

    def equilibrium(self, u: Floats) -> Values:
        """The one equilibrium, within its face, that is near `u`."""
        face = self.face_at(u)
        present = np.flatnonzero(face)
        rates, guess = (
            [self.equations.rates[k] for k in present],
            {self.states[k]: float(u[k]) for k in present},
        )
        values = krawczyk(rates, guess, self.units(u)[present].tolist(), self.on_face(face))
        self.check_face(face, values)
        return values

    def jacobian(self, values: Values) -> list[list[Ball]]:
        entries = evaluate(jacobian_entries(tuple(self.equations.rates), self.states), values)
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

    def derivative(self, values: Values, *directions: Sequence[Ball]) -> list[Ball]:
        """A multilinear form in directions of the states."""
        roots, names = form(self.equations, len(directions))
        padded = [
            entry for direction in directions for entry in (*direction, *[arb(0)] * len(self.equations.free))
        ]
        return evaluate(roots, {**values, **dict(zip(names, padded, strict=True))})

    def all_states(self, values: Values) -> Values:
        names = self.system.model.states
        return dict(
            zip(names, evaluate(self.equations.reduce([symbol(name) for name in names]), values), strict=True)
        )

    def enclosures(self, values: Values) -> dict[str, tuple[float, float]]:
        return {name: outward(ball) for name, ball in self.all_states(values).items()}

    def feasibility(self, values: Values) -> bool | None:
        """Whether the states are within their limits; None if that is not certain."""
        balls, names = self.all_states(values), (*self.states, *self.equations.eliminated)
        pairs = [
            (balls[name], *map(bound, limits))
            for name, limits in zip(names, self.system.limits.tolist(), strict=True)
        ]
        if all(x >= low and x <= high for x, low, high in pairs):
            return True
        return False if any(x < low or x > high for x, low, high in pairs) else None
