"""The multilinear forms of the rates: their derivatives of any order, in given directions."""

from functools import lru_cache

from continuation.compiled.equations import Equations
from continuation.expressions.derivatives import along, fresh, gradients, total, vector
from continuation.expressions.kernel import compile_kernel
from continuation.expressions.tape import Tape
from continuation.expressions.tree import Expr


@lru_cache(maxsize=128)
def form(equations: Equations, order: int, plain: bool = False) -> tuple[list[Expr], list[str]]:
    """The expressions, and the names of the entries of their directions."""
    if order == 0:
        return equations.rates, []
    lower, names = form(equations, order - 1, plain)
    direction = fresh(f"d{order}", len(equations.unknowns))
    changes = dict(zip(equations.unknowns, vector(direction), strict=True))
    return along(lower, changes, plain), names + direction


@lru_cache(maxsize=128)
def form_tape(equations: Equations, order: int) -> Tape:
    """A function of `order` directions, each as long as `u`; then of `u` and the constants."""
    roots, names = form(equations, order)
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
