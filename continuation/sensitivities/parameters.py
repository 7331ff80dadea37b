"""Partial derivatives of a dense model, and how they become those by its parameters."""

from collections.abc import Sequence

import numpy as np

from continuation.arrays import Floats
from continuation.compiled.system import System
from continuation.expressions.derivatives import jacobian_entries
from continuation.expressions.tree import Expr, names_in
from continuation.model.conservation import find_laws
from continuation.sensitivities.slopes import (
    BREAKS_LAW,
    CORNER,
    Slopes,
)


def partials_of(system: System, roots: Sequence[Expr], names: Sequence[str], u: Floats) -> Floats:
    """A row for each root, and a column for each name."""
    entries = jacobian_entries(roots, names)
    return system.equations.tape(entries)(u, system.constants).reshape(len(roots), len(names))


def by_parameter(system: System, u: Floats, value: float, partials: Floats) -> Slopes:
    """From derivatives by the constants, as `with_parameters` changes them: a total follows its start."""
    equations, model = system.equations, system.model
    names, varied = equations.constants, [name for name in equations.free if name in system.parameters]
    slopes, tied = partials.copy(), []
    for law in system.laws:
        if law.name in names and law.name not in model.parameters:
            start = system._total(law, varied)
            if set(names_in([start])) & set(varied):
                tied.append(law.name)
            else:
                moves = partials_of(system, [start], names, u)[0]
                slopes += np.where(moves != 0, moves * partials[names.index(law.name)], 0.0)
    found = Slopes(value, dict(zip(names, slopes.tolist(), strict=True)))
    found.missing |= dict.fromkeys(tied, "the start values tie it to the varied parameter")
    for name in model.parameters if system.laws else ():
        if len(find_laws(model.parsed, [*varied, name])) < len(system.laws):
            found.missing[name] = BREAKS_LAW
    if not equations.smooth and not equations.guard_tapes[1](u, system.constants).all():
        found.warnings.append(CORNER)
    return found
