"""`certify`: add proofs to a result."""

from typing import TypeVar, cast

import numpy as np

from continuation.arguments import positive_number
from continuation.errors import InputError
from continuation.extras import require
from continuation.formats.toml import read_model
from continuation.model.model import Model
from continuation.results import Branch, Diagram, Equilibria, Reproduction

Provable = Branch | Diagram | Equilibria | Reproduction
Result = TypeVar("Result", bound=Provable)
#: Boxes that the proof of completeness may test.
BUDGET = 1_000_000


def certify(result: Result, *, budget: int = BUDGET) -> Result:
    """The result with a `certificate` on each claim: proved, refuted, or undecided with the reason.

    Within the model's bounds, it is also proved that no equilibrium is missing: from a list, or from a
    diagram at a few values. One that a diagram lacks is followed and added. `budget` limits that work.
    """
    return cast(Result, with_proofs(result, budget, checking=False))


def check_provable(model: Model) -> None:
    model._refuse_delays("proofs cover only ordinary differential equations", "Leave out --certify.")
    if model._discrete or model._forced:
        kind = "map" if model._discrete else "forced model"
        raise InputError(
            f"{model.name}: proofs cover differential equations without forcing, and not a {kind}."
        )


def with_proofs(result: Provable, budget: int, checking: bool) -> Provable:
    """A check adds no branch. It works with twice the digits, so that its enclosures lie inside the first."""
    budget, mend = int(positive_number(budget, "budget")), not checking
    if not isinstance(result, Provable):
        raise InputError(
            f"Proofs cover the results of diagram, follow, equilibria and r0, not a {type(result).__name__}."
        )
    model = read_model(result.provenance.model, result.provenance.name)
    check_provable(model)
    require("flint", "certify")
    from flint import ctx

    from continuation.proofs import balls, whole

    with np.errstate(all="ignore"), ctx.workprec(balls.PRECISION * (2 if checking else 1)):
        if isinstance(result, Branch):
            return whole.certify_branch(model, result)
        if isinstance(result, Equilibria):
            return whole.certify_equilibria(model, result, budget)
        if isinstance(result, Diagram):
            return whole.certify_diagram(model, result, budget, mend)
        return whole.certify_reproduction(model, result, budget, mend)
