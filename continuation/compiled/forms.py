"""The multilinear forms of the rates: their derivatives of any order, in given directions."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from math import prod

import numpy as np

from continuation.arrays import Array, Floats
from continuation.compiled.equations import Equations
from continuation.expressions.derivatives import along, fresh, gradients, total, vector
from continuation.expressions.kernel import compile_kernel
from continuation.expressions.tape import Tape
from continuation.expressions.tree import Expr, symbol


@lru_cache(maxsize=128)
def form(
    equations: Equations, order: int, plain: bool = False, logged: tuple[str, ...] = ()
) -> tuple[list[Expr], list[str]]:
    """The expressions, and the names of the entries of their directions.

    For a state that is `logged`, the rate and the directions are those of its logarithm.
    """
    if order == 0:
        rates = zip(equations.states, equations.rates, strict=True)
        return [rate / symbol(name) if name in logged else rate for name, rate in rates], []
    lower, names = form(equations, order - 1, plain, logged)
    direction = fresh(f"d{order}", len(equations.unknowns))
    changes = dict(zip(equations.unknowns, vector(direction), strict=True))
    changes |= {name: symbol(name) * changes[name] for name in logged}
    return along(lower, changes, plain), names + direction


@lru_cache(maxsize=128)
def form_tape(equations: Equations, order: int, logged: tuple[str, ...] = ()) -> Tape:
    """A function of `order` directions, each as long as `u`; then of `u` and the constants."""
    roots, names = form(equations, order, logged=logged)
    return Tape(roots, [*names, *equations.unknowns, *equations.constants])


@lru_cache(maxsize=64)
def form_kernel(equations: Equations, order: int) -> int:
    """The same as a kernel, whose unknowns are the directions and then `u`."""
    roots, names = form(equations, order, plain=True)
    return compile_kernel([*names, *equations.unknowns], equations.constants, dict(enumerate(roots)), {})


@lru_cache(maxsize=64)
def curvature_kernel(equations: Equations) -> int:
    """The gradient by `u` of w.[J, f_p] v, as a kernel whose unknowns are `u`, then v, then w."""
    v, w = fresh("v", len(equations.unknowns)), fresh("w", len(equations.rates))
    slopes = along(equations.rates, dict(zip(equations.unknowns, vector(v), strict=True)), plain=True)
    pairing = total([weight * slope for weight, slope in zip(vector(w), slopes, strict=True)])
    gradient = gradients([pairing], equations.unknowns, plain=True)[0]
    return compile_kernel([*equations.unknowns, *v, *w], equations.constants, gradient, {})


def real_parts(directions: Sequence[Array], width: int) -> tuple[Array, Floats]:
    """A form in complex directions is a sum of forms in real ones: their factors, and their directions.

    Those have the axes: term, any that the directions have before their last, direction, and `width` entries.
    """
    parts = [((1, d.real), (1j, d.imag)) if np.iscomplexobj(d) else ((1, d),) for d in directions]
    choices = list(product(*parts))
    real = np.zeros((len(choices), *np.shape(directions[0])[:-1], len(directions), width))
    for term, choice in zip(real, choices, strict=True):
        for k, (_, part) in enumerate(choice):
            term[..., k, : part.shape[-1]] = part
    return np.array([prod(factor for factor, _ in choice) for choice in choices]), real
